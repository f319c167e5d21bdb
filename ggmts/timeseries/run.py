"""From a recording and its plan to its graphs: arithmetic, and no choice.

A recording is transformed once. Each band is then whitened, its bursts are turned down, its pairs
are tested and measured, and at last the p-values are corrected.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray
from ggmts.core.parallel import thread_map
from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.head.leadfield import LeadField
from ggmts.io.recording import Recording
from ggmts.timeseries.coupling import all_others
from ggmts.timeseries.coupling.bursts import weighed
from ggmts.timeseries.coupling.crossval import held_out_loss, spanning
from ggmts.timeseries.coupling.delays import LONG_DELAYS, long_delays, shifted
from ggmts.timeseries.coupling.instant import without_lag
from ggmts.timeseries.coupling.matrices import SingularError, SmoothedBand
from ggmts.timeseries.coupling.measure import measure
from ggmts.timeseries.coupling.neighbours import given_neighbours
from ggmts.timeseries.coupling.scores import PairTests
from ggmts.timeseries.coupling.search import searched
from ggmts.timeseries.describe import graphs_of
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.evoked import without_evoked
from ggmts.timeseries.fourier.transform import Spectrum, transform, without_scraps
from ggmts.timeseries.nodes import Known, known_among
from ggmts.timeseries.plan import Plan, Trial, half_widths_to_try
from ggmts.timeseries.regions.peaks import Chosen
from ggmts.timeseries.regions.sensor_space import (
    Covariance,
    SensorSpace,
    for_a_head,
    in_sensor_space,
    seen_in,
)
from ggmts.timeseries.regions.sources import among_regions, choose_sources, of_sources
from ggmts.timeseries.settings import Settings

_ALIGNMENTS = 3  # a rough shift, and two refinements


class Sources(NamedTuple):
    """The few sources that were chosen in one band, and the space in which they were."""

    space: SensorSpace
    chosen: Chosen


def run(
    spectrum: Spectrum,
    plan: Plan,
    n_jobs: int = 1,
    head: LeadField | None = None,
    covariances: Mapping[str, Covariance] | None = None,
) -> dict[str, Graph]:
    """Return each band's graph, given the recording `as_planned`.

    With a head, `covariances` may give each band that of all of a person's conditions.
    """
    head = head and head.of(plan.nodes.channels)
    return graphs_of(tests_of(spectrum, plan, n_jobs, head, covariances), spectrum, plan, head)


def tests_of(
    spectrum: Spectrum,
    plan: Plan,
    n_jobs: int,
    head: LeadField | None,
    covariances: Mapping[str, Covariance] | None = None,
    sources: Mapping[str, Sources] | None = None,
    n_windows: int = 1,
) -> dict[str, PairTests]:
    """Return each band's tests and measures, in a recording or in one of its windows."""
    known, found = known_among(plan.nodes, plan.settings), {}
    for name, planned in plan.bands.items():
        settings = plan.settings
        settings = (
            settings if planned.null == settings.null else replace(settings, null=planned.null)
        )
        band = whitened(spectrum, plan, name, n_jobs, head)
        try:
            if head is None:
                tests = _of_channels(band, spectrum, plan, name, settings, known)
            elif sources is None:
                found_in = _choose_sources(band, head, (covariances or {}).get(name), settings)
                tests = _of_regions(*found_in, settings)
            else:
                band = weighed(seen_in(sources[name].space, band), settings)
                tests = _of_regions(band, sources[name], settings)
            found[name] = measure(tests, settings, plan.nodes.usable, known, n_windows)
        except SingularError as error:
            near = plan.framing.show(error.position * plan.framing.unit)
            raise InputError(
                f"{spectrum.recording.source}: near {near} some channels are exact filtered copies "
                "of others, or carry no signal, so the spectral matrix has no inverse. Choose a "
                "band with signal, or drop the derived channels.",
                kind="singular",
            ) from error
    return found


def as_planned(
    recording: Recording, plan: Plan, n_jobs: int = 1, surveyed: Spectrum | None = None
) -> Spectrum:
    """Return the coefficients that a plan asks for. Those of the survey serve if they can."""
    if surveyed is None or surveyed.framing != plan.framing:
        recording = without_scraps(recording).shorten(plan.lengths)
        recording = without_evoked(recording) if plan.subtract_evoked else recording
        holes = [hole.scaled(1 / plan.framing.unit) for hole in plan.holes]
        is_quick = plan.settings.null == "robust"
        surveyed = transform(recording, plan.framing, plan.nuisance, holes, is_quick, n_jobs)
    bands = [band.smoothing.intervals for band in plan.bands.values()]
    return surveyed.up_to(max(own[-1][1] if own else np.inf for own in bands))


def whitened(
    spectrum: Spectrum,
    plan: Plan,
    name: str,
    n_jobs: int,
    head: LeadField | None = None,
    alike: bool = False,
) -> SmoothedBand:
    """Return one band of the nodes' rows, flattened each by itself, or `alike` as for a head."""
    settings, smoothing = plan.settings, plan.bands[name].smoothing
    values, rows = _rows(spectrum, plan)
    coefficients = BandCoefficients.of(values, plan.framing, smoothing.intervals, rows)
    if head is not None:
        coefficients = for_a_head(coefficients, head.is_eeg, settings.prewhiten)
    elif settings.prewhiten and settings.instant:
        coefficients = coefficients.levelled()
    elif settings.prewhiten:
        coefficients = coefficients.flattened(n_jobs, alike)
    lost = plan.span.lost(plan.span.channels)
    return SmoothedBand(coefficients.compact(), smoothing, plan.sizes, lost, n_jobs)


def _rows(spectrum: Spectrum, plan: Plan) -> tuple[ComplexArray, IndexArray]:
    """Return an array of coefficients, and its rows that stand for the nodes, node by node."""
    if not plan.components:
        return spectrum.values, spectrum.rows_of(plan.nodes.channels)
    components = []
    for region, count in plan.components.items():
        own = spectrum.rows_of(plan.nodes.members[region])
        parts = spectrum.probe[own].astype(complex).view(float)
        scale = np.linalg.norm(parts, axis=1, keepdims=True)
        vectors = np.linalg.svd(parts / scale, full_matrices=False)[0][:, :count]
        components.append((vectors / scale).T @ spectrum.values[own])
    return np.vstack(components), np.arange(sum(plan.sizes))


def _of_channels(
    band: SmoothedBand, spectrum: Spectrum, plan: Plan, name: str, settings: Settings, known: Known
) -> PairTests:
    planned, intervals = plan.bands[name], plan.intervals
    most = planned.most_neighbours if planned.conditioning == "neighbours" else 0
    if settings.instant:
        return without_lag(weighed(band, settings), settings, most)
    if most:
        return given_neighbours(weighed(band, settings), settings, most, intervals)
    samples = None if plan.components else (spectrum, spectrum.rows_of(plan.nodes.channels))
    if settings.search == "single":
        return _given_all_others(band, weighed(band, settings), settings, intervals, samples)
    single = _given_all_others(band, weighed(band, settings), settings, False, samples)
    return searched(single, settings, known, spectrum.recording.source)


def sources_of(
    spectrum: Spectrum,
    plan: Plan,
    n_jobs: int,
    head: LeadField,
    covariances: Mapping[str, Covariance] | None = None,
) -> dict[str, Sources]:
    """Return the sources that `run` would choose in each band, for windows to share."""
    head, found = head.of(plan.nodes.channels), {}
    for name in plan.bands:
        band, covariance = (
            whitened(spectrum, plan, name, n_jobs, head),
            (covariances or {}).get(name),
        )
        found[name] = _choose_sources(band, head, covariance, plan.settings)[1]
    return found


def _choose_sources(
    band: SmoothedBand, head: LeadField, covariance: Covariance | None, settings: Settings
) -> tuple[SmoothedBand, Sources]:
    space, band = in_sensor_space(head, band, covariance)
    band = weighed(band, settings)
    return band, Sources(space, choose_sources(band, space, settings))


def _of_regions(band: SmoothedBand, given: Sources, settings: Settings) -> PairTests:
    """Test a few sources as if they were channels. The band is that of their space."""
    (space, chosen), among = given, None
    if chosen.pairs:
        sources, inner = of_sources(band, chosen, settings), replace(settings, diagnostics=False)
        among = _given_all_others(sources, sources, inner, True, None)
    return among_regions(band, space, chosen, among, settings)


def _given_all_others(
    plain: SmoothedBand,
    band: SmoothedBand,
    settings: Settings,
    intervals: bool,
    samples: tuple[Spectrum, IndexArray] | None,
) -> PairTests:
    """Test each pair of a band, which is `plain` with its bursts turned down.

    Smoothing blurs an edge whose delay turns its phase, and false edges appear beside it. So the
    robust null shifts the channels in time and starts again, until the phases stand still.
    """

    def moved(further: np.ndarray) -> SmoothedBand | None:
        before = band.coefficients.slopes
        found = shifted(
            plain.coefficients, further if before is None else further + before, samples
        )
        return weighed(replace(plain, coefficients=found), settings) if found else None

    remarks, half_width = [], band.smoothing.half_width
    if settings.null == "robust" and (long := long_delays(band.coefficients, half_width)):
        aligned = moved(long.slopes)
        band, left = (aligned, long.left) if aligned else (band, long.pairs)
        remarks = [LONG_DELAYS(count=len(left))] if left else []
    for attempt in range(_ALIGNMENTS + 1):
        sums = all_others.sum_over_band(band, settings)
        further = all_others.further_shift(sums, band, attempt) if attempt < _ALIGNMENTS else None
        if further is None or (aligned := moved(further)) is None:
            break
        band = aligned
    return replace(all_others.test_pairs(sums, band, settings, intervals), remarks=remarks)


def cross_validate(spectrum: Spectrum, plan: Plan, n_jobs: int = 1) -> dict[str, Trial]:
    """Return the half-width that predicts each band best, for a second plan to use."""
    trials = {}
    for name, planned in plan.bands.items():
        band = whitened(spectrum, plan, name, n_jobs)
        rows = band.coefficients if band.lost is None else spanning(band.coefficients, band.lost)
        options = half_widths_to_try(planned, plan.settings)
        losses = thread_map(partial(held_out_loss, rows), options, n_jobs)
        widths = [option.half_width * plan.framing.unit for option in options]
        trials[name] = Trial(widths[int(np.argmin(losses))], widths[0], widths[-1])
    return trials
