"""The path from a recording to its graphs. The library and the workflow both take it.

A recording has been read (stage 1) before it comes here. Each later stage has its folder.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from ggmts.graph.model import Graph
from ggmts.io.recording import Recording
from ggmts.timeseries.condition.choice import choose, condition
from ggmts.timeseries.condition.robust import usable_null
from ggmts.timeseries.measure import measure
from ggmts.timeseries.project.nodes import project
from ggmts.timeseries.project.sensor_space import Covariance
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.smooth.band import Smoothed, in_sensor_space, singular, take_band
from ggmts.timeseries.smooth.layout import Layout, Scope, count_in_band, fewest_averages
from ggmts.timeseries.smooth.matrices import SingularError
from ggmts.timeseries.steady.band import Steadying, steady
from ggmts.timeseries.steady.evoked import without_evoked
from ggmts.timeseries.steady.shifting import Samples
from ggmts.timeseries.subspace.diagnosis import find_subspace, with_twins_in
from ggmts.timeseries.subspace.record import Subspace
from ggmts.timeseries.subspace.signals import Signals, signals_of
from ggmts.timeseries.test.graphs import graphs_of, known_among
from ggmts.timeseries.transform.spectrum import Spectrum, transform
from ggmts.timeseries.transform.usable import Hole


@dataclass(frozen=True)
class SettledBand:
    """How all recordings of a cohort analyse one band."""

    bandwidth: float
    conditioning: str


@dataclass(frozen=True)
class Settled:
    """What a cohort has decided for a recording. Alone, a recording decides all this itself."""

    channels: Sequence[str] | None = None
    """The channels that every graph has."""
    unusable: Mapping[str, str] = field(default_factory=dict)
    subspace: Subspace | None = None
    is_shortened: bool = False
    """The subspace was found on more data than are analysed."""
    holes_hz: Sequence[Hole] | None = None
    bands: Mapping[str, SettledBand] = field(default_factory=dict)
    needs_intervals: bool = False
    covariances: Mapping[str, Covariance] = field(default_factory=dict)
    """With a head model, that of all of this person's conditions in each band."""
    heads: Path | None = None
    """Where forward solutions are kept."""


@dataclass(frozen=True)
class Prepared:
    """A recording after the stages that all its bands share."""

    signals: Signals
    scope: Scope
    settings: Settings
    screening: Screening
    settled: Settled
    n_jobs: int

    def settings_for(self, name: str) -> Settings:
        """Return the settings with what a cohort has chosen for a band."""
        if (band := self.settled.bands.get(name)) is None:
            return self.settings
        return replace(self.settings, conditioning=band.conditioning).smoothed_over(band.bandwidth)


def prepare(
    recording: Recording, bands: Sequence[Band], settings: Settings, settled: Settled, n_jobs: int
) -> Prepared:
    """Take a recording through project, transform, subspace and the first part of steady."""
    screening = Screening.of(settings, bands)
    nodes = project(recording, settings, settled.channels, settled.unusable, settled.heads)
    # A cohort may have settled all that the untouched spectrum would show, so it is made on demand.
    untouched = cache(partial(transform, recording, screening, n_jobs))
    subspace = settled.subspace or find_subspace(untouched(), screening)
    subspace = with_twins_in(subspace, untouched()) if settled.is_shortened else subspace
    spectrum = without_evoked(recording, untouched, settings.evoked, screening, n_jobs)
    spectrum = _without_unused(spectrum, bands, settled)
    signals = signals_of(nodes, spectrum, subspace)
    scope = Scope.of(spectrum, signals.rank, settled.holes_hz)
    return Prepared(signals, scope, settings, screening, settled, n_jobs)


def _without_unused(spectrum: Spectrum, bands: Sequence[Band], settled: Settled) -> Spectrum:
    """Save memory above the bands, unless one is so narrow that it may have to be widened."""
    if (smaller := spectrum.for_bands(bands)) is spectrum:
        return spectrum
    scope = Scope.of(spectrum, len(spectrum.values), settled.holes_hz)
    needed = fewest_averages(scope.n_channels)
    return smaller if all(count_in_band(scope, band) >= needed for band in bands) else spectrum


def estimate(prepared: Prepared, bands: Mapping[str, Band], family: str) -> dict[str, Graph]:
    """Take each band through steady, smooth, condition and measure, and then test them all."""
    nodes, found = prepared.signals.nodes, {}
    known = known_among(nodes, prepared.settings)
    for name, band in bands.items():
        smoothed, settings = _steady_and_smooth(prepared, name, band)
        try:
            tests = condition(smoothed, settings, known, _wants_intervals(prepared))
            found[name] = measure(tests, settings, nodes.usable, known)
        except SingularError as error:
            raise singular(smoothed.scope, error.position) from error
    return graphs_of(found, bands, prepared.signals, prepared.settings, family)


def _steady_and_smooth(prepared: Prepared, name: str, band: Band) -> tuple[Smoothed, Settings]:
    """Return a band's matrices, and the settings with the conditioning and null that fit it."""
    signals, n_jobs = prepared.signals, prepared.n_jobs
    choice = choose(prepared.scope, band, prepared.settings_for(name), max(signals.sizes))
    settings, scope = choice.settings, choice.scope
    layout, coefficients = take_band(signals, scope, band, settings, n_jobs)
    null, remarks = usable_null(settings, layout, scope)
    settings = settings if null == settings.null else replace(settings, null=null)
    conditioning = "active regions" if signals.nodes.head else settings.conditioning
    layout = Layout(layout.smoothing, [*choice.remarks, *layout.remarks, *remarks], conditioning)

    space, sizes = None, signals.sizes
    if signals.nodes.head is not None:
        covariance = prepared.settled.covariances.get(name)
        space, coefficients = in_sensor_space(signals.nodes.head, coefficients, covariance)
        sizes = [1] * coefficients.n_channels
    steadied = steady(coefficients, _steadying(prepared, settings))
    return Smoothed(steadied, layout, scope, sizes, signals.lost, n_jobs, space), settings


def _steadying(prepared: Prepared, settings: Settings) -> Steadying:
    signals, n_jobs = prepared.signals, prepared.n_jobs
    are_channels = signals.values is signals.spectrum.values and signals.nodes.head is None
    return Steadying(
        n_lost=len(signals.rows) - signals.rank,
        sfreq=prepared.scope.sfreq,
        weigh=settings.null == "robust",
        diagnose=settings.diagnostics,
        n_jobs=n_jobs,
        samples=Samples(signals, prepared.screening, n_jobs) if are_channels else None,
    )


def _wants_intervals(prepared: Prepared) -> bool:
    """Intervals take time, so the quick nulls have them only in a cohort or for a size test."""
    settings = prepared.settings
    return bool(
        prepared.settled.needs_intervals or settings.min_strength or settings.null == "robust"
    )
