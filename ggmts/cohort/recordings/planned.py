"""Handing a recording to the engine, with what the plan has settled for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ggmts.cohort.recordings.regions import HEADS, load_covariances, mean_covariances
from ggmts.cohort.records import Job, RecordingTask
from ggmts.head.option import head_of
from ggmts.io.recording import Recording, join_runs
from ggmts.remarks import warning
from ggmts.timeseries.engine import Prepared, Settled, SettledBand, prepare
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.transform.spectrum import without_scraps
from ggmts.timeseries.transform.usable import Hole

RUN_LEFT_OUT = warning("run_left_out", "{reason}", "One of the pooled runs was left out.")


def joined(runs: Sequence[Recording], skipped: Mapping[int, str]) -> Recording:
    """Return a graph set's runs as one recording, given why any other was left out."""
    recording, scraps = without_scraps(join_runs(runs))
    left_out = [RUN_LEFT_OUT(reason=reason) for reason in skipped.values()]
    return replace(recording, remarks=[*left_out, *recording.remarks, *scraps])


def prepare_as_planned(
    recording: Recording, job: Job, task: RecordingTask, work: Path, n_jobs: int
) -> Prepared:
    """Prepare all of a recording's channels, for the duration that the plan orders."""
    settings, orders = Settings(**task.settings), job.orders
    if orders.subtract_evoked:
        settings = replace(settings, evoked="subtract")
    settled = Settled(
        channels=task.channels,
        unusable=orders.unusable,
        subspace=orders.subspace,
        is_shortened=sum(orders.lengths) < recording.n_times and settings.head is None,
        holes_hz=[Hole(*hole) for hole in task.holes_hz],
        bands={
            name: SettledBand(one.bandwidth, one.conditioning) for name, one in task.bands.items()
        },
        needs_intervals=True,
    )
    recording = _renamed(recording.shorten(orders.lengths), orders.names)
    if settings.head is not None:
        settings = replace(settings, head=head_of(job.excerpts[0].head, settings.head))
        channels = [name for name in recording.names if name not in orders.unusable]
        stored = [load_covariances(work / "ingest" / key) for key in orders.same_filters]
        covariances = mean_covariances(stored, channels)
        settled = replace(settled, covariances=covariances, heads=work / HEADS)
    bands = [band.request for band in task.bands.values()]
    return prepare(recording, bands, settings, settled, n_jobs)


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
