"""What ingest, plan, estimate and collect hand to each other.

Frequencies are in Hz and durations in seconds. Without a sampling rate, they are in cycles per
sample and in samples.
"""

from typing import Any

from msgspec import Struct

from ggmts.cohort.graph_sets import Excerpt, GraphSet
from ggmts.cohort.manifest import KindName, Manifest, Quality
from ggmts.remarks import Remark
from ggmts.timeseries.diagnose import Facts
from ggmts.timeseries.plan import Plan as RecordingPlan
from ggmts.timeseries.sliding import WindowPlans

Options = dict[str, Any]
"""Config keys and their checked values."""


class Outcome(Struct):
    """A step's result for one graph set. With a `reason` it failed, and all else is empty."""

    reason: str = ""
    fault: str = ""
    """The kind of the reason, which alike failures share."""
    remarks: list[Remark] = []


class Summary(Outcome):
    """What ingest found: the usable channels or variables, and why others are unusable."""

    names: list[str] = []
    unusable: dict[str, str] = {}
    skipped: dict[int, str] = {}
    """The pooled runs that were left out, by their place among the excerpts, and why."""
    fingerprint: list[int] = []
    """Shows whether another graph set holds the same samples. Tables have none."""
    n_unnamed: int = 0
    """The number of its columns, if they have no names."""


class TableSummary(Summary):
    n_rows: int = 0
    lacking: list[str] = []
    """The variables that the config's nodes name, and that are no column of it."""


class RecordingSummary(Summary):
    facts: Facts | None = None
    positions: dict[str, tuple[float, float, float]] = {}


class Estimated(Outcome):
    nodes: list[str] = []
    quality: Quality = {}


class RecordingTask(Struct, tag=True):
    """What is stored with every graph. A duration of None keeps all the data."""

    duration_seconds: float | None
    save_spectra: bool


class TableTask(Struct, tag=True):
    """How every table is analysed."""

    settings: Options
    variables: list[str]
    max_rows: int | None


class Job(Struct):
    """One step on one graph set. It has no labels, so regrouping does not make it run again."""

    key: str
    excerpts: list[Excerpt]
    skipped: dict[int, str] = {}
    """The runs to leave out, as in its `Summary`."""
    names: dict[str, str] = {}
    """The cohort's name for each of its channels."""
    same_filters: list[str] = []
    """The ingest keys of all the graph sets whose covariance makes its spatial filters."""
    plan: RecordingPlan | None = None
    windows: WindowPlans | None = None


class Batch(Struct):
    """The jobs that one process runs. `task` is None for ingest."""

    kind: KindName
    reading: Options
    task: RecordingTask | TableTask | None = None
    jobs: list[Job] = []
    settings: Options = {}
    """Those on which the diagnosis of a recording depends."""
    bands: Options = {}
    """As far as the diagnosis depends on them."""
    edge_tables: bool = True
    """Whether each graph is also stored as a TSV."""


class PlanRequest(Struct):
    """All that the plan depends on."""

    config: Options
    sets: list[GraphSet]
    remarks: list[Remark]


class Plan(Struct):
    """The manifest before any graph exists, the keys of each id's results, and the work to do."""

    manifest: Manifest
    ingest_keys: dict[str, str]
    estimate_keys: dict[str, str]
    batches: dict[str, Batch]
