"""The precision of data that have lost some directions, to a reference or to cleaning.

Such data are y = x − Aξ, where the k columns of A are the topographies of what was subtracted.
What they still tell of the precision P of x is P_A = P − PA(AᴴPA)⁻¹AᴴP.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray, Stack
from ggmts.core.blas import invert_in_place
from ggmts.core.divergence import adjoint, hermitian, scaled_by

LEAST_GIVEN_BACK = 0.02
"""This share of the missing part keeps every block of the precision invertible."""

_CLEAR_EDGE = 0.1  # a squared partial coherence that neither noise nor the missing part reaches
_LARGEST_LEVERAGE = 0.9  # a channel that is nearly all of a topography has no diagonal to restore
_LARGEST_EIGENVALUE = 2.0  # of the missing part, as of any tree's precision
_ROUNDS, _PASSES = 5, 2
# A pass leaves about 4k/p of the error, with k topographies. Exact edges get this many times k/p.
_EXACT_PASSES = 96
_ROUNDING = 1e-14  # of a Gram matrix whose entries are near one


class Inverse(NamedTuple):
    """What stands for the inverses of some matrices. Only upper triangles need be valid."""

    precision: Stack
    """Each row and column may have any scale."""
    filters: Stack
    """Applied to the channels, these leave what the others cannot explain of each."""
    data_share: RealArray | None
    """Where rank is lost, the share of each diagonal, and so of the noise, that the data give."""


@dataclass(frozen=True)
class Lost:
    """The directions that a recording has lost."""

    topographies: RealArray
    """A, of shape (channels, k), in the units of the data."""
    give_back: float
    """The share of `missing_part` that is added to P_A."""
    edges: BoolArray
    """The pairs of channels that are clearly coupled over the whole spectrum."""
    is_exact: bool = False
    """Those are all the edges, so `missing_part` can be found exactly."""

    @property
    def count(self) -> int:
        return self.topographies.shape[1]

    def precision(self, matrices: Stack, factors: Stack | None = None) -> Inverse:
        """Return the precision of matrices whose channels were multiplied by `factors`."""
        shapes = self.topographies * (1 if factors is None else factors[..., None])
        precision = precision_without(matrices, shapes)
        if self.give_back > LEAST_GIVEN_BACK:
            scaled, lacking = _completion(precision, shapes, self.edges, self.is_exact, _CLEAR_EDGE)
        else:  # so little is given back that its first estimate will do
            scaled, shape = _standardised(precision, shapes)
            lacking = shape * _root(np.vecdot(shape, shape))
        scaled += _outer(self.give_back * lacking, lacking)
        return Inverse(scaled, precision, 1 / np.einsum("fii->fi", scaled).real)


def precision_without(matrices: Stack, topographies: Stack) -> Stack:
    """Return the whole of P_A, given the upper triangles of matrices that may be singular.

    P_A does not change if noise is added along A, and that makes the matrices invertible.
    """
    scale = np.sqrt(np.einsum("fii->fi", matrices).real)[:, :, None]
    noise = scale * np.linalg.qr(topographies / scale)[0]
    inverse = matrices + _outer(noise, noise)
    if invert_in_place(inverse) is None:
        inverse = hermitian(inverse)
    else:  # Cholesky is quicker, but needs them clearly positive
        inverse = np.linalg.inv(hermitian(matrices) + _outer(noise, noise))
    pulled = inverse @ noise
    inverse -= _outer(pulled @ np.linalg.inv(adjoint(noise) @ pulled), pulled)
    return inverse


def missing_part(
    precision: Stack,
    topographies: Stack,
    edges: BoolArray | bool = False,
    is_exact: bool = False,
    clear: float = _CLEAR_EDGE,
) -> tuple[Stack, Stack]:
    """Return P_A scaled to a unit diagonal, and an estimate of P − P_A on the same scale.

    The estimate needs PA. It takes P to consist of its diagonal, the given `edges` and its
    entries whose square passes `clear`, so it is exact for independent channels.
    """
    scaled, lacking = _completion(precision, topographies, edges, is_exact, clear)
    return scaled, _outer(lacking, lacking)


def _completion(
    precision: Stack, topographies: Stack, edges: BoolArray | bool, is_exact: bool, clear: float
) -> tuple[Stack, Stack]:
    """Return the scaled P_A, and the p × k factor F of the missing part FFᴴ."""
    scaled, shape = _standardised(precision, topographies)
    root = _root(np.vecdot(shape, shape))
    for _ in range(_ROUNDS - 1):
        wider = root * shape
        root = _root(np.vecdot(wider, wider @ np.linalg.inv(adjoint(wider) @ wider)))
    # `root` now scales P to a unit diagonal, on which `basis` spans A.
    lacking = basis = root * shape @ _straightening(root * shape)
    # Single precision is plenty for a guess at P, and halves the time.
    single = np.complex64 if np.iscomplexobj(scaled) else np.float32
    seen = scaled_by(scaled.astype(single), 1 / root[:, :, 0].astype(np.float32))
    # Large entries mean little until the estimate is near, so known edges bring it there first.
    p, k = topographies.shape[-2:]
    n_exact = _EXACT_PASSES * k // p if is_exact else 0
    for limit in [np.inf] * n_exact + [clear**0.5] * _PASSES:
        whole = _outer(lacking.astype(single), lacking.astype(single))
        whole += seen
        whole *= edges | (np.abs(whole) > limit)
        lacking = _lacking((whole @ basis.astype(single)).astype(scaled.dtype), basis)
    return scaled, lacking * root


def _standardised(precision: Stack, topographies: Stack) -> tuple[Stack, Stack]:
    """Return P_A with a unit diagonal, and an orthonormal basis of A on that scale."""
    size = np.sqrt(np.einsum("fii->fi", precision).real)
    return scaled_by(precision, 1 / size), np.linalg.qr(topographies * size[:, :, None])[0]


def _root(leverage: Stack) -> RealArray:
    return np.asarray(1 - np.minimum(leverage.real, _LARGEST_LEVERAGE))[:, :, None] ** -0.5


def _outer(left: Stack, right: Stack) -> Stack:
    """Return left @ rightᴴ. With a single column, NumPy's product is several times slower."""
    return left * adjoint(right) if left.shape[-1] == 1 else left @ adjoint(right)


def _lacking(pulled: Stack, basis: Stack) -> Stack:
    """Return the factor F of PA(AᴴPA)⁻¹AᴴP = FFᴴ, given PA and A.

    A sparse guess at P can leave AᴴPA near zero, so the result is bounded.
    """
    straighten = _straightening(pulled)
    values, vectors = np.linalg.eigh(adjoint(basis @ straighten) @ pulled @ straighten)
    roots = np.sqrt(np.maximum(values, 1 / _LARGEST_EIGENVALUE))
    return np.asarray(pulled @ (straighten @ vectors / roots[:, None, :]))


def _straightening(columns: Stack) -> Stack:
    """Return T such that `columns` @ T is orthonormal. Well-scaled columns need no QR."""
    gram = adjoint(columns) @ columns + _ROUNDING * np.eye(columns.shape[-1])
    return adjoint(np.linalg.inv(np.linalg.cholesky(gram)))
