"""One pass over a band's spectral matrices, which never holds all of them at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.core.blas import invert_in_place
from ggmts.core.divergence import edge_divergence, lagged_divergence
from ggmts.core.parallel import chunks, thread_map
from ggmts.timeseries.smooth.averaging import smooth, whole_matrices
from ggmts.timeseries.smooth.grid import Grid
from ggmts.timeseries.subspace.precision import Lost
from ggmts.timeseries.transform.coefficients import BandCoefficients

# These size the pieces of work for each thread, and bound the memory.
_CENTRES_PER_CHUNK = 96
_CHUNK_COEFFICIENTS = 1 << 23
_MOST_LAG_ELEMENTS = 1 << 25


class SingularError(ArithmeticError):
    """A spectral matrix has no inverse."""

    def __init__(self, position: float) -> None:
        super().__init__(f"singular spectral matrix at bin {position:g}")
        self.position = position


@dataclass(frozen=True)
class SpectralMatrices:
    """The spectral matrices at a few successive centres. Only upper triangles are valid."""

    matrices: ComplexArray
    centres: RealArray
    coefficients: BandCoefficients
    grid: Grid
    lost: Lost | None

    def invert(self, matrices: ComplexArray) -> tuple[ComplexArray, RealArray | None]:
        """Return the precision of these or similar matrices, which are overwritten.

        Where rank is lost, also return the share of each diagonal that comes from the data.
        """
        if self.lost is None:
            if (failed := invert_in_place(matrices)) is not None:
                raise SingularError(self.centres[failed])
            return matrices, None
        factors = self.grid.window_factors(self.coefficients, self.centres)
        try:
            with np.errstate(invalid="raise", divide="raise"):
                return self.lost.precision(matrices, factors)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise SingularError(self.centres[0]) from error

    def divergence(self, precision: ComplexArray, sizes: list[int], lagged: bool) -> RealArray:
        """Return the total or lagged divergence of each pair of nodes, (centres, pairs)."""
        if lagged:
            return lagged_divergence(self.with_delays(precision), sizes)
        return edge_divergence(precision, sizes)

    def with_delays(self, stack: ComplexArray) -> ComplexArray:
        """Return matrices with the phases that they would have without the alignment."""
        if self.coefficients.slopes is None:
            return stack
        turn = np.exp(1j * np.angle(self.grid.window_factors(self.coefficients, self.centres)))
        return np.asarray(stack * turn.conj()[:, :, None] * turn[:, None, :])


def pooled_sums(
    coefficients: BandCoefficients,
    grid: Grid,
    lost: Lost | None,
    measure: Callable[[SpectralMatrices], Mapping[str, Stack]],
    pools: Mapping[str, RealArray],
    n_jobs: int,
) -> dict[str, Stack]:
    """Return weighted sums, over the centres, of what `measure` finds at each of them.

    `measure` returns named arrays of shape (centres, values). `pools` has their weights, of
    shape (sums, all centres), for the names that need more than the one sum over the band.
    """
    weights = {"": grid.widths[None], **pools}

    def work(part: slice) -> dict[str, dict[int, Stack]]:
        sums: dict[str, dict[int, Stack]] = {}
        for some, stack in smooth(coefficients, grid, grid.centres[part]):
            centres = grid.centres[part][some]
            found = measure(SpectralMatrices(stack, centres, coefficients, grid, lost))
            for name, values in found.items():
                own = weights.get(name, weights[""])[:, part][:, some]
                rows, totals = np.flatnonzero(own.any(axis=1)), sums.setdefault(name, {})
                added = (own[rows] @ values.view(float)).view(values.dtype)
                for row, total in zip(rows.tolist(), added, strict=True):
                    totals[row] = totals[row] + total if row in totals else total
        return sums

    result: dict[str, Stack] = {}
    for sums in thread_map(work, _parts(grid, coefficients.n_channels), n_jobs):
        for name, totals in sums.items():
            while totals:
                row, total = totals.popitem()
                if name not in result:
                    count = len(weights.get(name, weights[""]))
                    result[name] = np.zeros((count, len(total)), dtype=total.dtype)
                result[name][row] += total
    return result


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
    if grid.window.by_lag:  # each chunk reads the whole band
        return chunks(len(grid.centres), max(24, _MOST_LAG_ELEMENTS // p**2))
    per_centre = p * len(grid.axis) / len(grid.centres)
    size = min(_CENTRES_PER_CHUNK, max(24, int(_CHUNK_COEFFICIENTS / per_centre)))
    count = -(-len(grid.centres) // size)
    # Eight chunks, or a multiple of it, keep two, four or eight cores evenly busy.
    count = count if count * p < 256 else 8 * -(-count // 8)
    return chunks(len(grid.centres), -(-len(grid.centres) // count))
