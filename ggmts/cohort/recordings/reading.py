"""From a job to the samples of its runs. Each file is read once."""

from collections.abc import Iterable

from ggmts.cohort.excerpts import Excerpt
from ggmts.cohort.graph_sets import SPAN, bundles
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

    def runs(self, job: Job) -> tuple[list[Recording], list[str]]:
        """Return a job's runs, and why any pooled run was left out."""
        if self._bundles[job.key] is not self._bundle:
            self._bundle, self._held = self._bundles[job.key], {}
        found = [self._excerpt(excerpt) for excerpt in job.excerpts]
        faults = [one for one in found if isinstance(one, InputError)]
        if not (runs := [one for one in found if isinstance(one, Recording)]):
            raise faults[0]
        repeated = repeated_runs(runs)
        faults += [
            InputError(
                f"{runs[later].source} holds samples that {runs[earlier].source} has too, and they "
                "must not count twice. List each recording once, at one stage of processing."
            )
            for later, earlier in repeated.items()
        ]
        runs = [run for index, run in enumerate(runs) if index not in repeated]
        return runs, [f"Left out one of the pooled runs. {fault}" for fault in faults]

    def siblings(self, run: Recording) -> tuple[object, list[Recording]]:
        """Return a run's file, and all that the jobs take from it with the same channels."""
        for file, spans in self._held.items():
            parts = [one for one in spans.values() if isinstance(one, Recording)]
            if any(one is run for one in parts):
                return file, [one for one in parts if one.names == run.names]
        raise LookupError("The run is not among those of the bundle at hand.")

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
