"""What ingest, plan and estimate do with recordings."""

from dataclasses import astuple, fields
from pathlib import Path

from ggmts.cohort.draft import Draft
from ggmts.cohort.graph_sets import SPAN
from ggmts.cohort.recordings.examine import Examined, examine
from ggmts.cohort.recordings.planned import joined, prepare_as_planned
from ggmts.cohort.recordings.reading import Reader
from ggmts.cohort.recordings.regions import HEADS, mean_covariances, save_covariances
from ggmts.cohort.recordings.settle import settle_recordings
from ggmts.cohort.records import Batch, Job, RecordingSummary, RecordingTask
from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.head.forward import lead_field
from ggmts.head.option import head_of
from ggmts.io.channels.names import channel_keys
from ggmts.io.output import plain
from ggmts.io.recording import Recording
from ggmts.io.repeats import fingerprint
from ggmts.remarks import sentences
from ggmts.timeseries.engine import estimate
from ggmts.timeseries.spectra import band_spectra
from ggmts.timeseries.subspace.record import Subspace, pooled
from ggmts.timeseries.transform.usable import merged

_AS_READ = {field.name for field in fields(Recording)} & set(RecordingSummary.__struct_fields__)


class Steps:
    """The `Kind` of recordings."""

    summary = RecordingSummary

    def __init__(self, batch: Batch) -> None:
        self.batch, self.reader = batch, Reader(batch.jobs, batch.reading)
        self._examined: dict[tuple[object, ...], list[Examined]] = {}

    def describe(self, job: Job, folder: Path) -> RecordingSummary:
        runs, skipped = self.reader.runs(job)
        recording = joined(runs, skipped)
        found = [self._examine(run, is_pooled=len(runs) > 1) for run in runs]
        subspaces = [
            (run.source, one.subspace.renamed(_spelling(run, recording)))
            for run, one in zip(runs, found, strict=True)
        ]
        regions = []
        if head := self.batch.head:
            own = head_of(job.excerpts[0].head, head.usual)
            store = folder.parents[1] / HEADS
            regions = lead_field(recording, own, head.atlas, head.subjects_dir, store).regions
            covariances = mean_covariances([one.covariances for one in found], recording.names)
            save_covariances(folder, covariances, recording.names)
        return RecordingSummary(
            **{name: getattr(recording, name) for name in _AS_READ},
            notes=sentences(recording.remarks, warnings=False),
            warnings=sentences(recording.remarks, warnings=True),
            skipped=skipped,
            fingerprint=fingerprint(recording),
            lengths=recording.lengths,
            observed_share=recording.observed_share,
            has_evoked=any(one.has_evoked for one in found),
            holes_hz=[astuple(hole) for hole in merged([h for f in found for h in f.holes_hz])],
            subspace=pooled(subspaces),
            regions=regions,
        )

    def settle(self, draft: Draft[RecordingSummary]) -> RecordingTask:
        return settle_recordings(draft, self.batch.reading)

    def estimate(
        self, job: Job, task: RecordingTask, folder: Path, n_jobs: int
    ) -> dict[str, Graph]:
        recording = joined(*self.reader.planned_runs(job))
        prepared = prepare_as_planned(recording, job, task, folder.parents[1], n_jobs)
        bands = {name: band.request for name, band in task.bands.items()}
        graphs = estimate(prepared, bands, task.family)
        reading = self.batch.reading | {
            k: plain(getattr(job.excerpts[0], k)) for k in (*SPAN, "annotations")
        }
        for name, graph in graphs.items():
            graph.info.update(reading, band_name=name, duration=task.duration_seconds)
            if task.save_spectra:
                spectra = band_spectra(prepared, bands[name], prepared.settings_for(name))
                spectra.save(folder / f"{name}.spectra.h5")
        return graphs

    def _examine(self, run: Recording, is_pooled: bool) -> Examined:
        file, parts = self.reader.siblings(run)
        key, bands = (file, *run.names), self.batch.head.bands if self.batch.head else {}
        if key not in self._examined:
            try:
                self._examined[key] = examine(parts, self.batch.screening, bands)
            except InputError:
                if not is_pooled:
                    raise
                return Examined(Subspace(run.names), [], False)  # too short to tell by itself
        return next(f for part, f in zip(parts, self._examined[key], strict=True) if part is run)


def _spelling(run: Recording, pooled: Recording) -> dict[str, str]:
    """Return the pooled recording's name for each of a run's channels that it can use."""
    named = dict(zip(channel_keys(pooled.nodes), pooled.nodes, strict=True))
    pairs = zip(run.nodes, map(named.get, channel_keys(run.nodes)), strict=True)
    return {own: name for own, name in pairs if name and name in pooled.names}
