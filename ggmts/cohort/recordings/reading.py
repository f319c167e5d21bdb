"""From a job to the samples of its runs. Each file is read once."""

from collections.abc import Iterable

from ggmts.cohort.graph_sets import SPAN, Excerpt, bundles
from ggmts.cohort.records import Job, Options
from ggmts.errors import InputError
from ggmts.io.read import Span, read_spans
from ggmts.io.recording import Recording
from ggmts.io.repeats import repeated_runs


class Reader:
    """Reads graph sets. It holds the samples of one bundle of jobs at a time."""

    def __init__(self, jobs: Iterable[Job], options: Options) -> None:
        self._options = {
            key: value for key, value in options.items() if key not in (*SPAN, "annotations")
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
            if place in job.orders.skipped:
                continue
            if isinstance(one, InputError):
                raise one
            runs.append(one)
        return runs, job.orders.skipped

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
                    **self._options,
                )
            except InputError as error:
                found = [error] * len(spans)
            self._held[file] = dict(zip(spans, found, strict=True))
        return self._held[file][_span(wanted)]


def _file(excerpt: Excerpt) -> tuple[object, ...]:
    return excerpt.path, excerpt.sfreq, excerpt.annotations


def _span(excerpt: Excerpt) -> Span:
    """People differ in which of a condition's events they have. The plan looks for slips."""
    return Span(excerpt.events, excerpt.tmin, excerpt.tmax, needs_all=False)
