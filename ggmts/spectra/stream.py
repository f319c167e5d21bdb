"""Every edge's divergence over a band, without holding all its spectral matrices at once."""

from collections.abc import Sequence

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.core.blas import invert_in_place
from ggmts.core.divergence import edge_divergence, lagged_divergence
from ggmts.core.parallel import chunks, thread_map
from ggmts.spectra.grid import Grid
from ggmts.spectra.smoothing import BandCoefficients, smooth, whole_matrices

_CENTRES_PER_CHUNK = 96
_CHUNK_COEFFICIENTS = 1 << 23


class SingularError(ArithmeticError):
    """A spectral matrix has no inverse."""

    def __init__(self, position: float) -> None:
        super().__init__(f"singular spectral matrix at bin {position:g}")
        self.position = position


def summed_divergence(
    coefficients: BandCoefficients, grid: Grid, sizes: Sequence[int], lagged: bool, n_jobs: int
) -> RealArray:
    """Return Σ width · divergence over the grid's centres, for each pair of nodes."""
    kernel = lagged_divergence if lagged else edge_divergence

    def work(part: slice) -> RealArray:
        centres, widths = grid.centres[part], grid.widths[part]
        total = np.zeros(len(sizes) * (len(sizes) - 1) // 2)
        for some, stack in smooth(coefficients, grid, centres):
            if (failed := invert_in_place(stack)) is not None:
                raise SingularError(centres[some][failed])
            total += widths[some] @ kernel(stack, sizes)
        return total

    return np.sum(thread_map(work, _parts(grid, coefficients.n_channels), n_jobs), axis=0)


def all_matrices(coefficients: BandCoefficients, grid: Grid, n_jobs: int) -> ComplexArray:
    """Return the whole Hermitian matrix at every centre."""
    p = coefficients.n_channels
    stack = np.empty((len(grid.centres), p, p), dtype=complex)

    def work(part: slice) -> None:
        stack[part] = whole_matrices(coefficients, grid, grid.centres[part])

    thread_map(work, _parts(grid, p), n_jobs)
    return stack


def _parts(grid: Grid, p: int) -> list[slice]:
    """Cut the centres into chunks. The cuts ignore `n_jobs`, so results do too, to the bit."""
    per_centre = p * len(grid.axis) / len(grid.centres)
    size = min(_CENTRES_PER_CHUNK, max(24, int(_CHUNK_COEFFICIENTS / per_centre)))
    count = -(-len(grid.centres) // size)
    # Eight chunks, or a multiple of it, keep two, four or eight cores evenly busy.
    count = count if count * p < 256 else 8 * -(-count // 8)
    return chunks(len(grid.centres), -(-len(grid.centres) // count))
