"""Stage 8: the further measures that were asked for, which `ggmts.measures` declares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggmts.core.arrays import RealArray, Stack
from ggmts.core.divergence import edge_divergence, lagged_alone
from ggmts.measures import MEASURES
from ggmts.measures.declare import Matrices
from ggmts.timeseries.condition.result import PairTests
from ggmts.timeseries.condition.scores import Tests, as_strength, null_bias
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.smooth.band import Smoothed
from ggmts.timeseries.smooth.matrices import SpectralMatrices

_TINY_RIDGE = 1e-9  # two regions that hold a whole average reference are exactly dependent


def measure(tests: PairTests, settings: Settings) -> PairTests:
    """Return the tests with the columns of the further measures."""
    band = _Band(tests.band, settings)
    columns: dict[str, NDArray[Any]] = dict(tests.columns)
    for name, declared in MEASURES.items():
        if name in (settings.measures or ()):
            columns |= declared.compute(band)
    return replace(tests, columns=columns)


@dataclass(frozen=True)
class _Band:
    """A smoothed band, as `declare.Band` describes it to a measure."""

    smoothed: Smoothed
    settings: Settings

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
        precision, _ = self.some.invert(matrices)
        return self.some.divergence(precision, self.band.smoothed.sizes, self.band.settings.lagged)
