"""The precision of data that have lost some directions, to a reference or to cleaning.

Such data are y = x − Aξ, where the k columns of A are the topographies of what was subtracted.
What they still tell of the precision P of x is P_A = P − PA(AᴴPA)⁻¹AᴴP.
"""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray, Stack
from ggmts.core.divergence import adjoint, unit_diagonal

_CLEAR_EDGE = 0.1  # squared partial coherence
_LARGEST_LEVERAGE = 0.9
_ROUNDS, _PASSES = 5, 2


@dataclass(frozen=True)
class Lost:
    """The directions that a recording has lost."""

    topographies: RealArray
    """A, of shape (channels, k), in the units of the data."""
    give_back: float
    """The share of `missing_part` that is added to P_A."""
    edges: BoolArray
    """The pairs of channels that are clearly coupled over the whole spectrum."""

    @property
    def count(self) -> int:
        return self.topographies.shape[1]

    def precision(self, matrices: Stack, factors: Stack | None = None) -> tuple[Stack, RealArray]:
        """Return the precision of whole matrices whose channels were multiplied by `factors`.

        It is scaled as by `missing_part`. The second result is the share of its diagonal that
        comes from the data, by which sampling noise shrinks.
        """
        shapes = self.topographies * (1 if factors is None else factors[..., None])
        scaled, missing = missing_part(precision_without(matrices, shapes), shapes, self.edges)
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
    precision: Stack, topographies: Stack, edges: BoolArray | bool = False
) -> tuple[Stack, Stack]:
    """Return P_A scaled to a unit diagonal, and an estimate of P − P_A on the same scale.

    The estimate needs PA. It takes P to consist of its diagonal, the given `edges` and its
    large entries, so it is exact for independent channels.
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
    for _ in range(_PASSES):
        pulled = (whole * (edges | (whole.real**2 + whole.imag**2 > _CLEAR_EDGE))) @ basis
        directions, factor = np.linalg.qr(pulled)
        inverse = np.linalg.pinv(factor)
        values, vectors = np.linalg.eigh(adjoint(inverse) @ adjoint(basis) @ directions)
        # Dropping the other entries can leave AᴴPA near zero, so bound the result's eigenvalues.
        directions = directions @ vectors / np.sqrt(np.maximum(values, 0.5))[:, None, :]
        missing = directions @ adjoint(directions)
        whole = scaled / outer + missing
    return scaled, missing * outer
