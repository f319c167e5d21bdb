"""Shrunk partial coherence, which varies less than strength but admits some indirect coupling."""

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import unit_diagonal
from ggmts.measures.declare import Band, Matrices, Measure

_EMPTY = 1e-10  # an eigenvalue that is only rounding, as where rows outnumber spectral averages


def _shrunk(band: Band) -> dict[str, RealArray]:
    def divergence(matrices: Matrices) -> RealArray:
        """Add to each coherency matrix its median eigenvalue, in the matrix's own units."""
        shrunk, rows = matrices.values.copy(), np.arange(matrices.values.shape[1])
        values = np.linalg.eigvalsh(unit_diagonal(shrunk))[:, band.n_lost :]
        ridge = np.nanmedian(np.where(values > _EMPTY, values, np.nan), axis=1)
        shrunk[:, rows, rows] *= 1 + ridge[:, None]
        return matrices.given_others(shrunk)

    return {"shrunk": band.as_strength(band.mean(divergence))}


SHRUNK = Measure(
    name="shrunk",
    noun="shrunk partial coherence",
    method="Shrunk partial coherence was computed after adding to the diagonal of each coherency "
    "matrix its median eigenvalue, which lowers the variance but admits some indirect coupling.",
    columns=("shrunk",),
    compute=_shrunk,
    is_conditional=True,
)
