"""What ingest, plan, estimate and collect hand to each other.

Frequencies are in Hz and durations in seconds. Without a sampling rate, they are in cycles per
sample and in samples.
"""

from typing import Any

from msgspec import Struct, field

from ggmts.cohort.graph_sets import Excerpt, GraphSet
from ggmts.cohort.manifest import KindName, Manifest, Quality
from ggmts.remarks import Remark
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.subspace.record import Subspace

Options = dict[str, Any]
"""Config keys and their checked values."""
HoleHz = tuple[float, float, str]
"""The limits of frequencies that cannot be used, and the reason."""


class Outcome(Struct):
    """A step's result for one graph set. With a `reason` it failed, and all else is empty."""

    reason: str = ""
    fault: str = ""
    """The kind of the reason, which alike failures share."""
    notes: list[str] = []
    warnings: list[str] = []
    remarks: list[Remark] = []
    """The typed form of the notes and warnings. Tables have none."""


class Summary(Outcome):
    """What ingest found: the usable channels or variables, and why others are unusable."""

    names: list[str] = []
    unusable: dict[str, str] = {}
    skipped: dict[int, str] = {}
    """The pooled runs that were left out, by their place among the excerpts, and why."""
    fingerprint: list[int] = []
    """Shows whether another graph set holds the same samples. Tables have none."""


class TableSummary(Summary):
    n_rows: int = 0


class RecordingSummary(Summary):
    """The fields that `Recording` also has mean the same here."""

    nodes: list[str] = []
    left_out: dict[str, str] = {}
    positions: dict[str, tuple[float, float, float]] = {}
    sfreq: float | None = None
    is_brain: bool = False
    lengths: tuple[int, ...] = ()
    locks: list[tuple[str, int] | None] = []
    observed_share: float = 1.0
    has_evoked: bool = False
    holes_hz: list[HoleHz] = []
    subspace: Subspace = field(default_factory=lambda: Subspace([]))
    regions: list[str] = []
    """Of its head model, if it has one."""

    @property
    def seconds(self) -> float:
        return sum(self.lengths) / (self.sfreq or 1)


class Estimated(Outcome):
    nodes: list[str] = []
    quality: Quality = {}


class PlannedBand(Struct):
    """What to ask of the engine, the limits that result, the smoothing and the conditioning."""

    request: tuple[float, float] | str | None
    low: float
    high: float
    bandwidth: float
    conditioning: str


class RecordingTask(Struct, tag=True):
    """How every recording is analysed. A duration of None keeps all the data."""

    settings: Options
    channels: list[str]
    duration_seconds: float | None
    holes_hz: list[HoleHz]
    bands: dict[str, PlannedBand]
    family: str
    save_spectra: bool


class TableTask(Struct, tag=True):
    """How every table is analysed."""

    settings: Options
    variables: list[str]
    max_rows: int | None


class Orders(Struct):
    """What the plan has decided for one recording. Channels have the cohort's names."""

    skipped: dict[int, str] = {}
    """The runs to leave out, as in its `Summary`."""
    names: dict[str, str] = {}
    """The cohort's name for each of the recording's own."""
    unusable: dict[str, str] = {}
    """Those of the cohort's channels that it cannot use, with the reason."""
    subspace: Subspace | None = None
    lengths: list[int] = []
    """The samples to use from the start of each segment."""
    subtract_evoked: bool = False
    same_filters: list[str] = []
    """The ingest keys of all the graph sets whose covariance makes its spatial filters."""


class Job(Struct):
    """One step on one graph set. It has no labels, so regrouping does not make it run again."""

    key: str
    excerpts: list[Excerpt]
    orders: Orders = field(default_factory=Orders)


class HeadTask(Struct):
    """What ingest needs to prepare for brain regions."""

    usual: str | list[str]
    """The head of those who have none of their own."""
    atlas: str
    subjects_dir: str
    bands: dict[str, Any]


class Batch(Struct):
    """The jobs that one process runs. `task` is None for ingest."""

    kind: KindName
    reading: Options
    task: RecordingTask | TableTask | None = None
    jobs: list[Job] = []
    screening: Screening = field(default_factory=Screening)
    head: HeadTask | None = None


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
