"""What ingest, plan and estimate do with recordings."""

from dataclasses import astuple, fields, replace
from pathlib import Path

from ggmts.cohort.draft import Draft
from ggmts.cohort.graph_sets import SPAN
from ggmts.cohort.recordings.pooled import prepare_as_planned, read
from ggmts.cohort.recordings.reading import Reader
from ggmts.cohort.recordings.settle import settle_recordings
from ggmts.cohort.records import Batch, Job, RecordingSummary, RecordingTask
from ggmts.graph.model import Graph
from ggmts.io.output import plain
from ggmts.io.recording import Recording
from ggmts.timeseries.analysis import analyse
from ggmts.timeseries.evoked import has_evoked
from ggmts.timeseries.lost_rank import diagnose
from ggmts.timeseries.matrices import band_spectra
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.survey import framing_of, survey

_AS_READ = {field.name for field in fields(Recording)} & set(RecordingSummary.__struct_fields__)


class Steps:
    """The `Kind` of recordings."""

    summary = RecordingSummary

    def __init__(self, batch: Batch) -> None:
        self.batch, self.reader = batch, Reader(batch.jobs, batch.reading)

    def describe(self, job: Job, folder: Path) -> RecordingSummary:
        recording, skipped, runs = read(self.reader, job)
        names, framing = recording.names, framing_of(recording.lengths, Settings())
        found = survey(recording, framing, holes=True, n_jobs=1)
        bin_hz = (recording.sfreq or 1) / framing.bins
        summary = RecordingSummary(
            **{name: getattr(recording, name) for name in _AS_READ},
            skipped=skipped,
            runs=runs,
            lengths=recording.lengths,
            has_evoked=has_evoked(recording, found),
            holes_hz=[astuple(hole.scaled(bin_hz)) for hole in found.holes],
            rank=len(names),
        )
        if (dependence := found.dependence) is not None:
            diagnosis = diagnose(dependence, recording)
            summary.redundant, summary.rank = diagnosis.dropped, diagnosis.rank
            summary.bridges = [(names[i], names[j]) for i, j in dependence.bridges]
        return summary

    def settle(self, draft: Draft[RecordingSummary]) -> RecordingTask:
        return settle_recordings(draft, self.batch.reading)

    def estimate(
        self, job: Job, task: RecordingTask, folder: Path, n_jobs: int
    ) -> dict[str, Graph]:
        settings, recording = Settings(**task.settings), read(self.reader, job)[0]
        if job.orders.subtract_evoked:
            settings = replace(settings, evoked="subtract")
        prepared = prepare_as_planned(recording, job.orders, task, settings, n_jobs)
        bands = {name: band.request for name, band in task.bands.items()}
        widths = {name: band.bandwidth for name, band in task.bands.items()}
        graphs = analyse(prepared, bands, settings, task.family, widths)
        reading = self.batch.reading | {k: plain(getattr(job.excerpts[0], k)) for k in SPAN}
        for name, graph in graphs.items():
            graph.info.update(reading, band_name=name, duration=task.duration_seconds)
            if task.save_spectra:
                spectra = band_spectra(prepared, bands[name], settings.smoothed_over(widths[name]))
                spectra.save(folder / f"{name}.spectra.h5")
        return graphs
