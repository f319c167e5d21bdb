"""What ingest, plan and estimate do with recordings: the engine's `diagnose`, `plan` and `run`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.cohort.draft import Draft
from ggmts.cohort.graph_sets import READ_WITH, SPAN, Excerpt, bundles
from ggmts.cohort.manifest import WINDOWS
from ggmts.cohort.records import Batch, Job, Options, RecordingSummary, RecordingTask
from ggmts.cohort.settle import settle_recordings
from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.head.forward import lead_field
from ggmts.head.leadfield import LeadField
from ggmts.head.option import head_of
from ggmts.io.output import atomic, plain
from ggmts.io.read import Span, read_spans
from ggmts.io.recording import Recording, join_runs, observed_in
from ggmts.io.repeats import fingerprint, repeated_runs
from ggmts.remarks import for_storage, from_storage, warning
from ggmts.timeseries.diagnose import Facts, diagnose, facts_as_read, of_parts, of_runs
from ggmts.timeseries.fourier.transform import Spectrum, survey, without_scraps
from ggmts.timeseries.plan import Plan, Trial
from ggmts.timeseries.rank.diagnosis import with_twins_in
from ggmts.timeseries.regions.sensor_space import Covariance, band_covariances, mean_covariances
from ggmts.timeseries.run import as_planned, cross_validate, run, sources_of
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.sliding import of_windows, run_windows
from ggmts.timeseries.spectra import band_spectra

HEADS = "heads"
"""The folder, beside those of the steps, that keeps the forward solutions."""
_FILE = "covariances.npz"
RUN_LEFT_OUT = warning("run_left_out", "{reason}", "One of the pooled runs was left out.")

Covariances = dict[str, Covariance]


class Steps:
    """The `Kind` of recordings."""

    summary = RecordingSummary

    def __init__(self, batch: Batch) -> None:
        self.batch, self.reader = batch, Reader(batch.jobs, batch.reading)
        self.settings = Settings(**batch.settings)
        self._diagnosed: dict[tuple[object, ...], tuple[list[Facts], Covariances]] = {}

    def describe(self, job: Job, folder: Path) -> RecordingSummary:
        runs, skipped = self.reader.runs(job)
        recording = _joined(runs, skipped)
        head = _head(recording, _with_own_head(self.settings, job), folder)
        facts, covariances = zip(*(self._diagnose(one, len(runs) > 1) for one in runs), strict=True)
        if head is not None:
            save_covariances(
                folder, mean_covariances(covariances, recording.names), recording.names
            )
        return RecordingSummary(
            remarks=recording.remarks,
            names=recording.names,
            unusable=recording.unusable,
            skipped=skipped,
            fingerprint=fingerprint(recording),
            n_unnamed=recording.n_unnamed,
            facts=of_runs(recording, facts, head),
            positions=recording.positions,
        )

    def settle(self, draft: Draft[RecordingSummary]) -> RecordingTask:
        def trials(job: Job) -> dict[str, Trial]:
            return cross_validate(*_as_planned(Reader([job], self.batch.reading), job, n_jobs=1))

        return settle_recordings(draft, trials)

    def estimate(
        self, job: Job, task: RecordingTask, folder: Path, n_jobs: int
    ) -> dict[str, Graph]:
        spectrum, plan = _as_planned(self.reader, job, n_jobs)
        stored = [load_covariances(folder.parents[1] / "ingest" / key) for key in job.same_filters]
        head = _head(spectrum.recording, plan.settings, folder)
        covariances = mean_covariances(stored, plan.nodes.channels)
        graphs, series = run(spectrum, plan, n_jobs, head, covariances), {}
        if job.windows is not None:
            sources = sources_of(spectrum, plan, n_jobs, head, covariances) if head else None
            recording, windows = _planned_recording(self.reader, job), job.windows.like(plan)
            series = run_windows(recording, windows, spectrum.probe, n_jobs, head, sources)
        reading = self.batch.reading | {
            k: plain(getattr(job.excerpts[0], k)) for k in (*SPAN, *READ_WITH)
        }
        for name, graph in graphs.items():
            graph.info.update(reading, band_name=name, duration=task.duration_seconds)
            if name in series:
                series[name].info.update(reading, band_name=name, duration=task.duration_seconds)
                series[name].save(folder / f"{name}{WINDOWS}")
                graph.info |= for_storage([*from_storage(graph.info), *of_windows(series[name])])
            if task.save_spectra:
                band_spectra(spectrum, plan, name, n_jobs).save(folder / f"{name}.spectra.h5")
        return graphs

    def _diagnose(self, run: Recording, is_pooled: bool) -> tuple[Facts, Covariances]:
        """A file is diagnosed once, on all the stretches that the cohort takes from it."""
        file, parts = self.reader.siblings(run)
        if (key := (file, *run.names)) not in self._diagnosed:
            segments = [segment for part in parts for segment in part.segments]
            locks = [lock for part in parts for lock in part.locks]
            whole = replace(parts[0], segments=segments, locks=locks, observed=observed_in(parts))
            settings, bands = self.settings, self.batch.bands
            try:
                spectrum = survey(whole, settings, bands.values())
            except InputError:
                if not is_pooled:
                    raise
                return facts_as_read(run), {}  # too short to tell by itself
            facts = of_parts(diagnose(spectrum, settings), spectrum, parts, settings)
            covariances = band_covariances(
                spectrum, bands if settings.head else {}, settings.prewhiten
            )
            self._diagnosed[key] = facts, covariances
        facts, covariances = self._diagnosed[key]
        return next(own for part, own in zip(parts, facts, strict=True) if part is run), covariances


def _joined(runs: Sequence[Recording], skipped: Mapping[int, str]) -> Recording:
    """Return a graph set's runs as one recording, given why any other was left out."""
    recording = without_scraps(join_runs(runs))
    left_out = [RUN_LEFT_OUT(reason=reason) for reason in skipped.values()]
    return replace(recording, remarks=[*left_out, *recording.remarks])


def _planned_recording(reader: "Reader", job: Job) -> Recording:
    return _renamed(_joined(*reader.planned_runs(job)), job.names)


def _as_planned(reader: "Reader", job: Job, n_jobs: int) -> tuple[Spectrum, Plan]:
    assert job.plan is not None
    plan = replace(job.plan, settings=_with_own_head(job.plan.settings, job))
    recording = _planned_recording(reader, job)
    spectrum = as_planned(recording, plan, n_jobs)
    if sum(plan.lengths) < recording.n_times and plan.settings.head is None:
        # A bridge may hold only in the part that is used, which ingest could not know.
        subspace = with_twins_in(plan.subspace, spectrum)
        nodes = plan.nodes.without(subspace.redundant_among(plan.nodes.channels), recording.source)
        plan = replace(plan, subspace=subspace, nodes=nodes)
    return spectrum, plan


def _renamed(recording: Recording, new: Mapping[str, str]) -> Recording:
    def keyed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {new[name]: value for name, value in values.items() if name in new}

    return replace(
        recording,
        names=[new[name] for name in recording.names],
        nodes=[new[name] for name in recording.nodes],
        unusable=keyed(recording.unusable),
        positions=keyed(recording.positions),
        types=keyed(recording.types),
        labels=keyed(recording.labels),
    )


def _with_own_head(settings: Settings, job: Job) -> Settings:
    if settings.head is None:
        return settings
    return replace(settings, head=head_of(job.excerpts[0].head, settings.head))


def _head(recording: Recording, settings: Settings, folder: Path) -> LeadField | None:
    if settings.head is None:
        return None
    store = folder.parents[1] / HEADS
    return lead_field(recording, settings.head, settings.atlas, settings.subjects_dir, store)


def save_covariances(folder: Path, covariances: Mapping[str, Covariance], names: list[str]) -> None:
    """Keep a graph set's covariances, which are all of these channels."""
    bands = {f"band {name}": one.values for name, one in covariances.items()}
    with atomic(folder / _FILE) as temporary:
        np.savez(temporary, allow_pickle=False, channels=names, **bands)


def load_covariances(folder: Path) -> dict[str, Covariance]:
    """Read what `save_covariances` kept."""
    with np.load(folder / _FILE) as file:
        channels, keys = file["channels"].tolist(), [key for key in file if key != "channels"]
        return {key.removeprefix("band "): Covariance(channels, file[key]) for key in keys}


class Reader:
    """Reads graph sets. It holds the samples of one bundle of jobs at a time."""

    def __init__(self, jobs: Iterable[Job], options: Options) -> None:
        self._options = {
            key: value for key, value in options.items() if key not in (*SPAN, *READ_WITH)
        }
        self._bundles = {job.key: bundle for bundle in bundles(jobs) for job in bundle}
        self._bundle: list[Job] = []
        self._held: dict[object, dict[Span, Recording | InputError]] = {}

    def runs(self, job: Job) -> tuple[list[Recording], dict[int, str]]:
        """Return a job's usable runs, and why each other excerpt is left out."""
        found = dict(enumerate(self._read(job)))
        faults = {place: one for place, one in found.items() if isinstance(one, InputError)}
        runs = {place: one for place, one in found.items() if isinstance(one, Recording)}
        if not runs:
            raise faults[0]
        places, read = list(runs), list(runs.values())
        for later, earlier in repeated_runs(read).items():
            faults[places[later]] = InputError(
                f"{read[later].source} holds samples that {read[earlier].source} has too, and they "
                "must not count twice. List each recording once, at one stage of processing."
            )
        skipped = {at: f"Left out one of the pooled runs. {fault}" for at, fault in faults.items()}
        return [run for place, run in runs.items() if place not in skipped], skipped

    def planned_runs(self, job: Job) -> tuple[list[Recording], dict[int, str]]:
        """Return what `runs` gave at ingest, without comparing the runs again."""
        runs = []
        for place, one in enumerate(self._read(job)):
            if place in job.skipped:
                continue
            if isinstance(one, InputError):
                raise one
            runs.append(one)
        return runs, job.skipped

    def siblings(self, run: Recording) -> tuple[object, list[Recording]]:
        """Return a run's file, and all that the jobs take from it with the same channels."""
        for file, spans in self._held.items():
            parts = [one for one in spans.values() if isinstance(one, Recording)]
            if any(one is run for one in parts):
                return file, [one for one in parts if one.names == run.names]
        raise LookupError("The run is not among those of the bundle at hand.")

    def _read(self, job: Job) -> list[Recording | InputError]:
        if self._bundles[job.key] is not self._bundle:
            self._bundle, self._held = self._bundles[job.key], {}
        return [self._excerpt(excerpt) for excerpt in job.excerpts]

    def _excerpt(self, wanted: Excerpt) -> Recording | InputError:
        file = _file(wanted)
        if file not in self._held:
            parts = (e for job in self._bundle for e in job.excerpts if _file(e) == file)
            spans = list(dict.fromkeys(map(_span, parts)))
            try:
                found = read_spans(
                    wanted.path,
                    spans,
                    sfreq=wanted.sfreq,
                    annotations=wanted.annotations,
                    ica_solution=wanted.ica_solution,
                    **self._options,
                )
            except InputError as error:
                found = [error] * len(spans)
            self._held[file] = dict(zip(spans, found, strict=True))
        return self._held[file][_span(wanted)]


def _file(excerpt: Excerpt) -> tuple[object, ...]:
    return excerpt.path, excerpt.sfreq, excerpt.annotations, excerpt.ica_solution


def _span(excerpt: Excerpt) -> Span:
    """People differ in which of a condition's events they have. The plan looks for slips."""
    return Span(excerpt.events, excerpt.tmin, excerpt.tmax, needs_all=False)
