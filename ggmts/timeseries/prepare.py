"""From a recording to the whitened coefficients and windows of each band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.core.parallel import chunks, thread_map
from ggmts.io.recording import Recording
from ggmts.spectra import fourier
from ggmts.spectra.crossval import held_out_loss
from ggmts.spectra.grid import Intervals, support
from ggmts.spectra.rank import redundant_channels
from ggmts.spectra.smoothing import BandCoefficients, select
from ggmts.spectra.usable import Hole
from ggmts.spectra.whitening import band_gains
from ggmts.timeseries.bands import Layout, Scope, lay_out, smoothing_with
from ggmts.timeseries.nodes import Partition, partition, resolve_regions
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.survey import Survey, framing_of, survey, without_scraps


@dataclass(frozen=True)
class Prepared:
    """A transformed recording, ready for any number of bands."""

    recording: Recording
    """Its `unusable` channels include the redundant ones."""
    survey: Survey
    partition: Partition
    scope: Scope
    n_jobs: int

    def band(self, band: Band, settings: Settings) -> tuple[Layout, BandCoefficients]:
        """Lay out one band and whiten its coefficients."""
        layout = lay_out(self.scope, band, settings)
        coefficients = self._coefficients(layout.smoothing.intervals, settings.prewhiten)
        if settings.half_width == "cv":
            layout = self._cross_validated(layout, coefficients, settings)
        return layout, coefficients

    def _coefficients(self, intervals: Intervals | None, prewhiten: bool) -> BandCoefficients:
        values, framing = self.survey.values, self.survey.framing
        rows = self.partition.rows
        plain = BandCoefficients(values, None if np.array_equal(rows, range(len(values))) else rows)
        if not prewhiten:
            return plain
        band = support(framing, intervals)
        edges = band.cell_edges

        def power(part: slice) -> RealArray:
            some = values[part] if plain.rows is None else values[rows[part]]
            return fourier.cell_power(select(some, None, band.columns), edges)

        parts = chunks(len(rows), max(1, (1 << 17) // values.shape[1]))
        spectrum = np.vstack(thread_map(power, parts, self.n_jobs))
        gains = band_gains(spectrum, self.scope.count(intervals))
        if gains is None:
            return plain
        return replace(
            plain, gains=gains, cells=np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        )

    def _cross_validated(
        self, layout: Layout, coefficients: BandCoefficients, settings: Settings
    ) -> Layout:
        """Try half-widths in steps of √2, from p coefficients up to a quarter of the band."""
        scope, intervals = self.scope, layout.smoothing.intervals
        least = max(scope.n_channels, 4) / scope.framing.density
        most = max(least, scope.count(intervals) / 4 / scope.framing.density)
        widths = np.unique(np.ceil(least * 2 ** np.arange(0, np.log2(most / least) + 0.01, 0.5)))
        options = [smoothing_with(scope, intervals, settings, float(width)) for width in widths]
        losses = thread_map(lambda s: held_out_loss(coefficients, s), options, self.n_jobs)
        best = options[int(np.argmin(losses))]
        note = (
            f"Cross-validation chose smoothing over ±{scope.show(best.half_width)}, from "
            f"{len(options)} half-widths in {scope.show(widths[0], widths[-1])}."
        )
        return replace(layout, smoothing=best, notes=[*layout.notes, note])


def prepare(
    recording: Recording,
    bands: Sequence[Band],
    settings: Settings,
    n_jobs: int,
    planned_holes: Sequence[Hole] | None = None,
    ranks: bool = True,
) -> Prepared:
    """Transform a recording once, and drop the channels that add nothing to the others.

    A cohort's plan has settled the frequencies already; it passes its holes, in Hz.
    """
    recording = without_scraps(recording)
    regions = None
    if settings.nodes is not None:
        regions = resolve_regions(settings.nodes, recording.nodes, recording.source)
        recording = keep_channels(recording, regions)
    partition(recording, regions, recording.unusable)

    framing = framing_of(recording.lengths, settings)
    holes = any(band != "full" for band in bands)
    found = survey(recording, framing, holes=holes, ranks=ranks, n_jobs=n_jobs)
    recording = _without_redundant(recording, found)
    nodes = partition(recording, regions, recording.unusable)

    scope = Scope(
        recording.source, framing, recording.sfreq, len(nodes.rows), found.holes, recording.is_brain
    )
    if planned_holes is not None:
        scope = replace(scope, holes=[hole.scaled(1 / scope.unit) for hole in planned_holes])
    return Prepared(recording, found, nodes, scope, n_jobs)


def keep_channels(recording: Recording, regions: dict[str, list[str]]) -> Recording:
    """Leave out the channels that belong to no region."""
    wanted = {channel for group in regions.values() for channel in group}
    others = [name for name in recording.nodes if name not in wanted]
    if not others:
        return recording
    rows = [row for row, name in enumerate(recording.names) if name in wanted]
    return replace(
        recording,
        segments=[segment[rows] for segment in recording.segments],
        names=[recording.names[row] for row in rows],
        nodes=[name for name in recording.nodes if name in wanted],
        unusable={name: why for name, why in recording.unusable.items() if name in wanted},
        warnings=[
            *recording.warnings,
            f"Left out {', '.join(others)}: in no node, so the graph is not conditioned on them.",
        ],
    )


def _without_redundant(recording: Recording, found: Survey) -> Recording:
    if found.dependence is None:
        return recording
    reasons = {
        recording.names[row]: found.dependence.reason(row, recording.names)
        for row in redundant_channels([found.dependence], recording.names)
    }
    return replace(recording, unusable={**recording.unusable, **reasons})
