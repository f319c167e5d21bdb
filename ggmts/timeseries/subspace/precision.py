"""The precision of data that have lost some directions, to a reference or to cleaning.

Such data are y = x − Aξ, where the k columns of A are the topographies of what was subtracted.
What they still tell of the precision P of x is P_A = P − PA(AᴴPA)⁻¹AᴴP.
"""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray, Stack
from ggmts.core.divergence import adjoint, unit_diagonal

_CLEAR_EDGE = 0.1  # a squared partial coherence that neither noise nor the missing part reaches
_LARGEST_LEVERAGE = 0.9  # a channel that is nearly all of a topography has no diagonal to restore
_LARGEST_EIGENVALUE = 2.0  # of the missing part, as of any tree's precision
_ROUNDS, _PASSES = 5, 2
# A pass leaves about 4k/p of the error, with k topographies. Exact edges get this many times k/p.
_EXACT_PASSES = 96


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
    basis = np.linalg.qr(topographies / scale)[0]
    outer = scale * scale.swapaxes(1, 2)
    inverse = np.linalg.inv(matrices / outer + basis @ adjoint(basis))
    pulled = inverse @ basis
    inverse -= pulled @ np.linalg.solve(adjoint(basis) @ pulled, adjoint(pulled))
    return np.asarray((inverse + adjoint(inverse)) / (2 * outer))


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
    scaled = unit_diagonal(precision)
    shape = topographies * np.sqrt(np.einsum("fii->fi", precision).real)[:, :, None]
    shape = np.linalg.qr(shape)[0]
    root = np.ones((*shape.shape[:2], 1))
    for _ in range(_ROUNDS):
        basis = np.linalg.qr(root * shape)[0]
        leverage = np.square(np.abs(basis)).sum(axis=2, keepdims=True)
        root = (1 - np.minimum(leverage, _LARGEST_LEVERAGE)) ** -0.5
    # `root` now scales P to a unit diagonal, on which `basis` spans A.
    basis = np.linalg.qr(root * shape)[0]
    outer = root * root.swapaxes(1, 2)
    whole = scaled / outer + basis @ adjoint(basis)
    # Large entries mean little until the estimate is near, so known edges bring it there first.
    p, k = topographies.shape[-2:]
    n_exact = _EXACT_PASSES * k // p if is_exact else 0
    for limit in [np.inf] * n_exact + [clear] * _PASSES:
        is_large = whole.real**2 + whole.imag**2 > limit
        missing = _lacking(whole * (edges | is_large), basis)
        whole = scaled / outer + missing
    return scaled, missing * outer


def _lacking(precision: Stack, basis: Stack) -> Stack:
    """Return PA(AᴴPA)⁻¹AᴴP. A sparse guess at P can leave AᴴPA near zero, so it is bounded."""
    directions, factor = np.linalg.qr(precision @ basis)
    inverse = adjoint(np.linalg.pinv(factor)) @ adjoint(basis) @ directions
    values, vectors = np.linalg.eigh(inverse)
    roots = np.sqrt(np.maximum(values, 1 / _LARGEST_EIGENVALUE))
    directions = directions @ vectors / roots[:, None, :]
    return np.asarray(directions @ adjoint(directions))
