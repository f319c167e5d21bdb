"""The graph sets of a cohort while the plan decides about them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_high
from typing import Any, Generic, TypeVar

from ggmts.cohort.graph_sets import Excerpt
from ggmts.cohort.manifest import Entry, Manifest, list_reasons
from ggmts.cohort.records import Job, Options, RecordingSummary, Summary
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import other_widths
from ggmts.io.repeats import overlapping
from ggmts.io.segments.events import EVENTS_ABSENT, plain_label
from ggmts.remarks import EACH_RUN, Remark, warning
from ggmts.timeseries.diagnose import Facts

S = TypeVar("S", bound=Summary)

_LABEL_UNUSED = warning(
    "label_unused",
    "No recording has the event {labels:8}. Check the spelling.",
    "An event that was asked for is in no recording.",
)
_SAME_SAMPLES = warning(
    "same_samples",
    "These graphs are made from the same samples, in part or whole: {pairs:6}. That hides "
    "differences, or counts evidence twice. Check the events, the times and the files.",
    "Some graphs are made from the same samples.",
)


@dataclass(eq=False)
class Member(Generic[S]):
    """A graph set, what ingest found and left in `folder`, and what the plan decides."""

    entry: Entry
    found: S
    folder: Path
    job: Job
    rows: dict[str, int] = field(default_factory=dict)
    """The rows of its data, by the keys that match channels or variables across the cohort."""
    unusable: dict[str, str] = field(default_factory=dict)
    bridged: set[str] = field(default_factory=set)
    lengths: list[int] = field(default_factory=list)
    """The samples to use from the start of each segment."""

    @property
    def excerpts(self) -> list[Excerpt]:
        return self.job.excerpts

    @property
    def facts(self) -> Facts:
        """Of a recording that could be read."""
        assert isinstance(self.found, RecordingSummary) and self.found.facts
        return self.found.facts

    def can_use(self, key: str) -> bool:
        return key in self.rows and key not in self.unusable

    @property
    def cell(self) -> tuple[str, str | None]:
        """Its place in the design."""
        return self.entry.group, self.entry.condition


@dataclass
class Draft(Generic[S]):
    """A plan in the making. `settings` are the options of the method."""

    members: list[Member[S]]
    config: Options
    settings: Options
    manifest: Manifest
    remarks: list[Remark]

    def say(self, remark: Remark) -> None:
        """Keep a remark about the whole cohort."""
        self.remarks.append(remark)

    @property
    def active(self) -> list[Member[S]]:
        """The recordings that are still in."""
        if active := [member for member in self.members if not member.entry.reason]:
            return active
        raise InputError(list_reasons("no recording can be analysed:", self.manifest.recordings))

    def usual(self, length: Callable[[Member[S]], float]) -> float:
        """Return the shortest group's median length, so that a brief task is not excluded whole.

        A group counts as no shorter than a quarter of the median in the shortest condition.
        """
        cells, conditions = defaultdict(list), defaultdict(list)
        for member in self.active:
            cells[member.cell].append(length(member))
            conditions[member.entry.condition].append(length(member))
        cell, condition = (min(map(median_high, some.values())) for some in (cells, conditions))
        return max(cell, condition / 4)

    def exclude_short(
        self, length: Callable[[Member[S]], float], unit: str, wanted: float | None
    ) -> None:
        """Exclude recordings shorter than `wanted`, or far shorter than is usual."""
        usual = self.usual(length)
        least = wanted or self.config["min_length_share"] * usual
        for member in self.active:
            if length(member) < least * (1 - 1e-9):
                rule = (
                    f"the config asks for {wanted:g}"
                    if wanted
                    else f"most have {usual:.4g} or more, and all would be cut to its length. "
                    "Lower min_length_share to keep it"
                )
                reason = f"Too short: it has {length(member):.4g} {unit}, but {rule}."
                member.entry.exclude("too_short", reason)


def some_ids(members: Iterable[Member[Any]], most: int = 4) -> str:
    """Name a few recordings."""
    return listing((member.entry.id for member in members), most)


def check_selection(draft: Draft[Summary]) -> list[Remark]:
    """Refuse conditions and labels that choose nothing, and warn of samples that count twice."""
    for member, reason in other_widths({m: m.found.n_unnamed for m in draft.active}).items():
        member.entry.exclude("other_width", reason)
    _refuse_empty_conditions(draft)
    members, remarks = draft.active, []
    if unused := [repr(label) for label in _unused_labels(members)]:
        # One person, as in a job of a cluster, may well lack a sleep stage.
        if len({member.entry.subject or member.entry.id for member in members}) > 1:
            raise InputError(
                f"no recording has the event {listing(unused)}. Correct the spelling, or remove it."
            )
        remarks.append(_LABEL_UNUSED(labels=unused))
    if pairs := overlapping([member.found.fingerprint for member in members]):
        ids = [member.entry.id for member in members]
        remarks.append(_SAME_SAMPLES(pairs=[f"{ids[one]} and {ids[two]}" for one, two in pairs]))
    return remarks


def _refuse_empty_conditions(draft: Draft[Summary]) -> None:
    """Stop at a condition that no recording has, which is most likely a misspelt event."""
    found = {member.entry.condition for member in draft.active}
    for condition in dict.fromkeys(member.entry.condition for member in draft.members):
        if draft.config.get("conditions") and condition not in found:
            own = (m.entry for m in draft.members if m.entry.condition == condition)
            headline = f"no recording has usable data for the condition {condition}:"
            raise InputError(list_reasons(headline, own))


def _unused_labels(members: list[Member[Summary]]) -> list[str]:
    used, absent = set(), set()
    for member in members:
        said = [one for one in member.found.remarks if one.code == EVENTS_ABSENT.code]
        lacking = {one.fields["label"] for one in said if one.run in (None, EACH_RUN)}
        used |= {plain_label(label) for e in member.excerpts for label in e.events or ()} - lacking
        absent |= lacking
    return sorted(absent - used)
