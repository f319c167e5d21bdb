"""One band of a recording: its layout, its coefficients, and their spectral matrices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ggmts.core.arrays import ComplexArray, RealArray, Stack
from ggmts.errors import InputError
from ggmts.head.leadfield import LeadField
from ggmts.timeseries.project.sensor_space import Covariance, SensorSpace, sensor_space
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.smooth.crossval import cross_validated
from ggmts.timeseries.smooth.grid import Grid, Smoothing, make_grid
from ggmts.timeseries.smooth.layout import Layout, Scope, lay_out
from ggmts.timeseries.smooth.matrices import SpectralMatrices, all_matrices, pooled_sums
from ggmts.timeseries.steady.band import Steady
from ggmts.timeseries.subspace.precision import Lost
from ggmts.timeseries.subspace.signals import Signals
from ggmts.timeseries.transform.coefficients import BandCoefficients

_LEVELLED_FROM = 0.85  # the quantile of power that is kept; a drift then leaves a quarter or more
_FEWEST_DIMENSIONS = 12  # so that even a short recording can hold a few sources


def take_band(
    signals: Signals, scope: Scope, band: Band, settings: Settings, n_jobs: int
) -> tuple[Layout, BandCoefficients]:
    """Lay out one band, and whiten its coefficients."""
    layout = lay_out(scope, band, settings)
    intervals = layout.smoothing.intervals
    coefficients = BandCoefficients.of(signals.values, scope.framing, intervals, signals.rows)
    if settings.prewhiten and settings.instant:
        coefficients = _levelled(coefficients)
    elif settings.prewhiten:  # a head model needs all channels to keep their relative size
        coefficients = coefficients.flattened(n_jobs, alike=settings.head is not None)
    coefficients = coefficients.compact()
    if settings.half_width == "cv":
        layout = cross_validated(layout, scope, coefficients, signals.lost, settings, n_jobs)
    return layout, coefficients


def _levelled(coefficients: BandCoefficients) -> BandCoefficients:
    """Turn down the strongest frequencies, alike in all channels, and lift none.

    Whitening would lift frequencies that hold only noise. Without any, a drift would leave a pooled
    band hardly any degrees of freedom.
    """
    power = np.abs(coefficients.take(slice(None))) ** 2
    level = np.mean(power / power.mean(axis=1, keepdims=True), axis=0)
    # Each level is then a mean of at least 30 values, so chance hardly moves the gains.
    level = uniform_filter1d(level, 1 + 2 * max(1, 15 // len(power)), mode="reflect")
    gains = np.minimum(np.quantile(level, _LEVELLED_FROM) / level, 1) ** 0.5
    return coefficients.holding(coefficients.take(slice(None)) * gains)


def in_sensor_space(
    head: LeadField, coefficients: BandCoefficients, shared: Covariance | None
) -> tuple[SensorSpace, BandCoefficients]:
    """Whiten the channels, by their own covariance or by that of all of a person's conditions."""
    covariance = coefficients.covariance() if shared is None else shared.among(head.channels)
    space = sensor_space(head, covariance, max(_FEWEST_DIMENSIONS, coefficients.n_independent // 3))
    return space, coefficients.mixed(space.whitener)


@dataclass(frozen=True)
class Smoothed:
    """A band's spectral matrices. They are formed a few at a time, whenever they are needed."""

    steady: Steady
    layout: Layout
    scope: Scope
    sizes: list[int]
    """The rows of each node."""
    lost: Lost | None
    n_jobs: int
    space: SensorSpace | None = None
    """With a head model, the rows are its dimensions, and the nodes are still to be found."""

    @property
    def coefficients(self) -> BandCoefficients:
        return self.steady.coefficients

    @property
    def smoothing(self) -> Smoothing:
        return self.layout.smoothing

    @property
    def grid(self) -> Grid:
        return make_grid(self.smoothing)

    @property
    def span(self) -> float:
        """The number of Fourier frequencies that a sum over the band stands for."""
        return float(self.grid.widths.sum())

    @property
    def n_lost(self) -> int:
        return self.lost.count if self.lost else 0

    def sums(
        self,
        at_centres: Callable[[SpectralMatrices], Mapping[str, Stack]],
        pools: Mapping[str, RealArray] | None = None,
    ) -> dict[str, Stack]:
        """Return the `pooled_sums` of what is found at each centre."""
        grid, pools = self.grid, pools or {}
        return pooled_sums(self.coefficients, grid, self.lost, at_centres, pools, self.n_jobs)

    def matrices(self) -> ComplexArray:
        """Return all the matrices at once."""
        return all_matrices(self.coefficients, self.grid, self.n_jobs)


def singular(scope: Scope, position: float) -> InputError:
    """Return the error for a spectral matrix that has no inverse."""
    return InputError(
        f"{scope.source}: near {scope.show(position)} some channels are exact filtered copies of "
        "others, or carry no signal, so the spectral matrix has no inverse. Choose a band with "
        "signal, or drop the derived channels."
    )
