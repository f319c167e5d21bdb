"""Runs joined, and cut as the plan orders."""

from dataclasses import replace

from ggmts.cohort.recordings.cleaned import examine, pool, ready_to_keep, remove_patterns
from ggmts.cohort.recordings.reading import Reader
from ggmts.cohort.records import Job, Orders, RankLoss, RecordingTask
from ggmts.io.recording import Recording
from ggmts.spectra.usable import Hole
from ggmts.timeseries.prepare import Prepared, prepare
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.survey import without_scraps


def read(reader: Reader, job: Job) -> tuple[Recording, list[str], list[RankLoss]]:
    """Return a job's clean segments, why any pooled run was left out, and each run's loss."""
    runs, skipped = reader.runs(job)
    losses = job.orders.runs or [examine(run) for run in runs if len(runs) > 1]
    recording = without_scraps(pool(runs, losses))
    return replace(recording, warnings=[*skipped, *recording.warnings]), skipped, losses


def prepare_as_planned(
    recording: Recording, orders: Orders, task: RecordingTask, settings: Settings, n_jobs: int
) -> Prepared:
    """Cut a recording to the plan's channels and duration, and transform it."""
    rows = list(orders.rows.values())
    own = {name: recording.names[index] for name, index in orders.rows.items()}
    patterns = examine(recording).patterns if orders.restore_rank else {}
    recording = ready_to_keep(recording.shorten(orders.lengths), own.values())
    unused = [name for name in recording.nodes if name not in {*own.values(), *orders.unusable}]
    whole = rows == list(range(len(recording.names)))
    recording = replace(
        recording,
        segments=[part if whole else part[rows] for part in recording.segments],
        names=list(own),
        nodes=task.channels,
        unusable=orders.unusable,
        left_out=recording.left_out
        | {name: recording.unusable.get(name, "not in the cohort's plan") for name in unused},
        positions={k: recording.positions[v] for k, v in own.items() if v in recording.positions},
    )
    if patterns and patterns.keys() >= set(own.values()):
        recording = remove_patterns(recording, [{k: patterns[v] for k, v in own.items()}])
    bands = [band.request for band in task.bands.values()]
    return prepare(recording, bands, settings, n_jobs, [Hole(*hole) for hole in task.holes_hz])
