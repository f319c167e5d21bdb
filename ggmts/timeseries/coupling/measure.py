"""The further measures that were asked for, which `ggmts.measures` declares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray, ComplexArray, RealArray, Stack
from ggmts.core.divergence import edge_divergence, lagged_alone, pair_indices
from ggmts.measures import MEASURES
from ggmts.measures.declare import Matrices, Pair
from ggmts.timeseries.coupling.matrices import SmoothedBand, SpectralMatrices
from ggmts.timeseries.coupling.scores import Ends, PairTests, Tests, as_strength, null_bias
from ggmts.timeseries.coupling.unevenness import Residuals, over_time
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.nodes import Known
from ggmts.timeseries.settings import Settings

_TINY_RIDGE = 1e-9  # two regions that hold a whole average reference are exactly dependent


def measure(
    tests: PairTests, settings: Settings, names: list[str], known: Known, n_windows: int
) -> PairTests:
    """Return the tests with the columns of the further measures. `names` are the usable nodes."""
    possible = (
        tests.columns["p_value"] <= settings.alpha if tests.selected is None else tests.selected
    )
    possible = known.present | possible & ~known.absent
    band = _Band(tests.band, settings, names, possible, tests.ends, settings.alpha / n_windows)
    columns: dict[str, NDArray[Any]] = dict(tests.columns)
    for name, declared in MEASURES.items():
        if name in (settings.measures or ()):
            columns |= declared.compute(band)
    return replace(tests, columns=columns)


@dataclass(frozen=True)
class _Band:
    """A smoothed band, as `declare.Band` describes it to a measure."""

    smoothed: SmoothedBand
    settings: Settings
    names: list[str]
    possible_edges: BoolArray
    ends: Ends | None
    alpha: float

    @property
    def frequencies(self) -> RealArray:
        return self.smoothed.coefficients.positions * self.smoothed.smoothing.framing.unit

    @property
    def segment_duration(self) -> float:
        framing = self.smoothed.smoothing.framing
        circles = [framing.circle(length) for length in framing.lengths]
        return float(np.average(circles, weights=circles)) / (framing.sfreq or 1)

    def pair(self, index: int) -> Pair:
        first, second = (int(nodes[index]) for nodes in pair_indices(len(self.names)))
        band, names = self.smoothed, (self.names[first], self.names[second])
        if self.ends is not None and index in self.ends.rows:
            band, (first, second) = self.ends.band, self.ends.rows[index]
        return Pair(self._node(band, first), self._node(band, second), names)

    @staticmethod
    def _node(band: SmoothedBand, node: int) -> ComplexArray:
        rows = slice(sum(band.sizes[:node]), sum(band.sizes[: node + 1]))
        values, slopes = band.coefficients.take(slice(None), rows), band.coefficients.slopes
        if slopes is None:
            return values
        return np.asarray(
            values * np.exp(-1j * np.outer(slopes[rows], band.coefficients.positions))
        )

    def burst_variance(self, first: ComplexArray, second: ComplexArray) -> float:
        own, rows = self.smoothed.coefficients, np.vstack([first, second])
        both = BandCoefficients(own.framing, own.intervals, rows, np.arange(len(own.columns)))
        return float(over_time(Residuals(both, np.eye(len(rows))), [len(first), len(second)])[0])

    @property
    def n_lost(self) -> int:
        return self.smoothed.n_lost

    def mean(self, at_frequencies: Callable[[Matrices], RealArray]) -> RealArray:
        sums = self.smoothed.sums(lambda some: {"value": at_frequencies(_Matrices(some, self))})
        return np.asarray(sums["value"][0] / self.smoothed.span)

    def chance(self) -> RealArray:
        band, tests = self.smoothed, Tests.saturated(self.smoothed.sizes)
        alone = replace(tests, given=np.zeros_like(tests.given))
        total = null_bias(alone, band.smoothing, False, band.grid.widths[None])
        is_one_part = self.settings.instant or self.settings.head is not None  # real or imaginary
        return np.asarray(total[0] / band.span / (2 if is_one_part else 1))

    def as_strength(self, divergence: RealArray) -> RealArray:
        return as_strength(divergence, Tests.saturated(self.smoothed.sizes))


@dataclass(frozen=True)
class _Matrices:
    """Some of its matrices, as `declare.Matrices` describes them."""

    some: SpectralMatrices
    band: _Band

    @property
    def values(self) -> Stack:
        matrices = self.some.matrices
        return matrices.real.astype(complex) if self.band.settings.instant else matrices

    def alone(self, matrices: Stack) -> RealArray:
        if self.band.settings.head is not None:
            return lagged_alone(matrices, self.band.smoothed.sizes)
        if self.some.lost is not None:
            matrices = matrices * (1 + _TINY_RIDGE * np.eye(matrices.shape[1]))
        # The edge kernel measures ordinary dependence when it is given the matrix itself.
        return edge_divergence(matrices, self.band.smoothed.sizes)

    def given_others(self, matrices: Stack) -> RealArray:
        precision = self.some.invert(matrices).precision
        return self.some.divergence(precision, self.band.smoothed.sizes, self.band.settings.lagged)
