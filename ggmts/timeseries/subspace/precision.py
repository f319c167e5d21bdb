"""The precision of data that have lost some directions, to a reference or to cleaning.

Such data are y = x − Aξ, where the k columns of A are the topographies of what was subtracted.
What they still tell of the precision P of x is P_A = P − PA(AᴴPA)⁻¹AᴴP.
"""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray, Stack
from ggmts.core.blas import invert_in_place
from ggmts.core.divergence import adjoint, hermitian, scaled_by

_CLEAR_EDGE = 0.1  # a squared partial coherence that neither noise nor the missing part reaches
_LARGEST_LEVERAGE = 0.9  # a channel that is nearly all of a topography has no diagonal to restore
_LARGEST_EIGENVALUE = 2.0  # of the missing part, as of any tree's precision
_ROUNDS, _PASSES = 5, 2
# A pass leaves about 4k/p of the error, with k topographies. Exact edges get this many times k/p.
_EXACT_PASSES = 96
_ROUNDING = 1e-14  # of a Gram matrix whose entries are near one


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

    def precision(self, matrices: Stack, factors: Stack | None = None) -> tuple[Stack, RealArray]:
        """Return the precision of whole matrices whose channels were multiplied by `factors`.

        It is scaled as by `missing_part`. The second result is the share of its diagonal that
        comes from the data, by which sampling noise shrinks.
        """
        shapes = self.topographies * (1 if factors is None else factors[..., None])
        precision = precision_without(matrices, shapes)
        scaled, missing = missing_part(precision, shapes, self.edges, self.is_exact)
        scaled += self.give_back * missing
        return scaled, 1 / np.einsum("fii->fi", scaled).real


def precision_without(matrices: Stack, topographies: Stack) -> Stack:
    """Return P_A of whole Hermitian matrices, which may be singular.

    P_A does not change if noise is added along A, and that makes the matrices invertible.
    """
    scale = np.sqrt(np.einsum("fii->fi", matrices).real)[:, :, None]
    noise = scale * np.linalg.qr(topographies / scale)[0]
    inverse = _inverse(matrices + noise @ adjoint(noise))
    pulled = inverse @ noise
    inverse -= pulled @ np.linalg.inv(adjoint(noise) @ pulled) @ adjoint(pulled)
    return hermitian(inverse)


def _inverse(matrices: Stack) -> Stack:
    """Invert Hermitian matrices. Cholesky is quicker, but needs them clearly positive."""
    upper = matrices.copy()
    return hermitian(upper) if invert_in_place(upper) is None else np.linalg.inv(matrices)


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
    size = np.sqrt(np.einsum("fii->fi", precision).real)
    scaled = scaled_by(precision, 1 / size)
    shape = np.linalg.qr(topographies * size[:, :, None])[0]
    root = np.ones((*shape.shape[:2], 1))
    for _ in range(_ROUNDS):
        basis = _orthonormal(root * shape)
        leverage = np.vecdot(basis, basis).real[:, :, None]
        root = 1 / np.sqrt(1 - np.minimum(leverage, _LARGEST_LEVERAGE))
    # `root` now scales P to a unit diagonal, on which `basis` spans A.
    basis = _orthonormal(root * shape)
    seen, lacking = scaled_by(scaled, 1 / root[:, :, 0]), basis
    # Large entries mean little until the estimate is near, so known edges bring it there first.
    p, k = topographies.shape[-2:]
    n_exact = _EXACT_PASSES * k // p if is_exact else 0
    for limit in [np.inf] * n_exact + [clear] * _PASSES:
        whole = seen + lacking @ adjoint(lacking)
        whole *= edges | (np.abs(whole) > np.sqrt(limit))
        lacking = _lacking(whole, basis)
    lacking *= root
    return scaled, lacking @ adjoint(lacking)


def _lacking(precision: Stack, basis: Stack) -> Stack:
    """Return the p × k factor F of PA(AᴴPA)⁻¹AᴴP = FFᴴ.

    A sparse guess at P can leave AᴴPA near zero, so the result is bounded.
    """
    pulled = precision @ basis
    straighten = _straightening(pulled)
    values, vectors = np.linalg.eigh(adjoint(basis @ straighten) @ pulled @ straighten)
    roots = np.sqrt(np.maximum(values, 1 / _LARGEST_EIGENVALUE))
    return np.asarray(pulled @ (straighten @ vectors / roots[:, None, :]))


def _straightening(columns: Stack) -> Stack:
    """Return T such that `columns` @ T is orthonormal. Well-scaled columns need no QR."""
    gram = adjoint(columns) @ columns + _ROUNDING * np.eye(columns.shape[-1])
    return adjoint(np.linalg.inv(np.linalg.cholesky(gram)))


def _orthonormal(columns: Stack) -> Stack:
    return columns @ _straightening(columns)
