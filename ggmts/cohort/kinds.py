"""The one interface behind which recordings and tables go through the same steps."""

from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from ggmts.cohort.draft import Draft
from ggmts.cohort.records import Batch, Job, RecordingTask, Summary, TableTask
from ggmts.graph.model import Graph


class Kind(Protocol):
    """A kind of data. Its steps may keep further files in the `folder` of a job."""

    summary: type[Summary]

    def describe(self, job: Job, folder: Path) -> Summary:
        """Return what the plan needs to know about one graph set."""

    def settle(self, draft: Draft[Any]) -> RecordingTask | TableTask:
        """Decide what makes the graph sets comparable, and record it in the draft."""

    def estimate(self, job: Job, task: Any, folder: Path, n_jobs: int) -> dict[str, Graph]:
        """Return the graph of each band."""


def kind_of(batch: Batch) -> Kind:
    """Return the steps for a batch's kind of data, importing only what that kind needs."""
    name = {"timeseries": "recordings", "static": "tables"}[batch.kind]
    kind: Kind = import_module(f"ggmts.cohort.{name}").Steps(batch)
    return kind
