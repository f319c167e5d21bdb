"""The parts of group/summary.json, and of each graph's `info`, that the report reads."""

from typing import Any

from msgspec import Struct

from ggmts.group.findings import Finding, Verdict

_LEADING_VERDICTS = 3


class Group(Struct):
    """A group, a condition, or one condition within one group."""

    name: str
    n_recordings: int
    n_subjects: int


class Comparison(Struct):
    """`group2` against `group1`. An interaction has four `cells`: two conditions of two groups."""

    group1: str
    group2: str
    design: str
    n_paired: int
    n_only1: int
    n_only2: int
    contrast: str
    cells: list[str]
    title: str


class Association(Struct):
    """A number from the sample sheet that edges were related to."""

    predictor: str
    n_subjects: int


class Summary(Struct):
    """The settings, design and results of the group step."""

    alpha: float
    correction: str
    family: str
    n_permutations: int
    nbs_threshold: float
    seed: int
    covariates: list[str]
    measures: list[str]
    groups: list[Group]
    comparisons: list[Comparison]
    associations: list[Association]
    verdicts: list[Verdict]
    findings: list[Finding]
    no_findings: list[str]
    notes: list[str]
    warnings: list[str]
    map: dict[str, list[float]]
    """For each band, the share of the variance that the two axes of its map show."""
    leading_measure: str = "strength"

    def omnibus(self) -> list[Verdict]:
        """Return the leading omnibus test of each comparison and band, findings first."""
        found = [each for each in self.verdicts if each.measure == self.leading_measure]
        return sorted(found, key=lambda each: (not each.significant, bool(each.confounded_by)))

    def others(self) -> list[Finding | Verdict]:
        """Return the significant results of the other tests."""
        further = [v for v in self.verdicts if v.measure != self.leading_measure and v.significant]
        return [*self.findings, *further]

    def leading(self) -> list[Finding | Verdict]:
        """Return both, but of many omnibus tests only the first few ahead of the other results."""
        omnibus = self.omnibus()
        return [*omnibus[:_LEADING_VERDICTS], *self.others(), *omnibus[_LEADING_VERDICTS:]]


class Details(Struct):
    """How one graph came about. Tables, and graphs of earlier releases, lack some of these."""

    notes: list[str] = []
    warnings: list[str] = []
    diagnostics: dict[str, float | None] = {}
    null: str | None = None
    conditioning: str = "all"
    head: Any = None
    rank: int = 0
    n_channels: int = 0
    n_weak_directions: int = 0
    evoked_removed: bool = False
    events: Any = None
    tmin: float | None = None
    tmax: float | None = None
    columns: list[str] = []
    """Those of the edge table that have any value."""
    edges: Any = None
    """The edge table, if the cohort is small enough for the page to hold them all."""
    remarks: list[dict[str, Any]] = []

    @property
    def codes(self) -> set[str]:
        """The kinds of remark that were made."""
        return {remark["code"] for remark in self.remarks}
