"""The graph sets of a cohort while the plan decides about them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_high
from typing import Any, Generic, TypeVar

from ggmts.cohort.graph_sets import Excerpt
from ggmts.cohort.manifest import Entry, Manifest, list_reasons
from ggmts.cohort.records import Options, Orders, Summary
from ggmts.errors import InputError, listing

S = TypeVar("S", bound=Summary)


@dataclass(eq=False)
class Member(Generic[S]):
    """A graph set, what ingest found and left in `folder`, and what the plan decides."""

    entry: Entry
    excerpts: list[Excerpt]
    found: S
    folder: Path
    rows: dict[str, int] = field(default_factory=dict)
    """The rows of its data, by the keys that match channels or variables across the cohort."""
    unusable: dict[str, str] = field(default_factory=dict)
    bridged: set[str] = field(default_factory=set)
    orders: Orders = field(default_factory=Orders)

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
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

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
