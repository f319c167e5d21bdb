"""What a comparison of groups returns: its tables, and the records that sum them up."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

import msgspec
import pandas as pd

from ggmts.remarks import Remark, for_storage, from_storage, sentences

_WHICH, _PAIR = ["band", "group1", "group2"], ["node1", "node2"]
_RESULT = ["difference", "p_value", "p_adjusted", "statistic", "n1", "n2"]
_SHARES = ["n_tested", "n_present", "percent", "ci_low", "ci_high"]
_LEADERS = [
    *("n_subjects", "n_leader1", "n_leader2", "percent_leader1", "percent_leader2"),
    *("percent_induced", "leader", "median_delay"),
]
_NETWORK = ["network", "n_edges", "p_adjusted", *_PAIR]
_CURVE = ["frequency", "mean1", "se1", "mean2", "se2", "difference", "p_adjusted"]
_RELATED = ["band", "predictor", "measure"]
_LAST = ["contrast", "confounded_by"]
_SIZES = ["difference_low", "difference_high", "effect_size"]
COLUMNS = {
    "planned": [
        *("name", "band", "measure", "group1", "group2", "difference", *_SIZES),
        *("p_value", "p_adjusted", "predictor", *_LAST),
    ],
    "connectivity": ["band", "group", *_PAIR, *_SHARES, "mean_strength"],
    "differences": [*_WHICH, *_PAIR, "measure", *_RESULT, *_LAST, *_SIZES],
    "density": [*_WHICH, *_RESULT, "n_pairs", *_LAST],
    "networks": [*_WHICH, *_NETWORK, "difference", "measure", *_LAST],
    "omnibus": [*_WHICH, "measure", "p_value", "p_adjusted", "pattern", "n_pairs", *_LAST],
    "curves": [*_WHICH, "rank", *_PAIR, *_CURVE, *_LAST],
    "associations": [*_RELATED, *_PAIR, "slope", "p_value", "p_adjusted", "confounded_by"],
    "association_networks": [*_RELATED, *_NETWORK, "slope", "confounded_by"],
    "map": ["band", "id", "group", "x", "y", "distance", "outlier"],
    "regions": ["band", "group", "region", "lobe", *_SHARES],
    "lobes": ["band", "group", "lobe1", "lobe2", *_SHARES],
    "directions": ["band", "group", *_PAIR, *_LEADERS, "p_value", "p_adjusted"],
}
LONG_TABLES = "edges.tsv.gz", "nodes.tsv.gz"
_ROWS_SHOWN = 5


@dataclass(frozen=True)
class Group:
    """A group, a condition, or one condition within one group."""

    name: str
    group: str
    condition: str | None
    n_recordings: int
    n_subjects: int


@dataclass(frozen=True)
class ComparisonDesign:
    """`group2` against `group1`. An interaction has four `cells`: two conditions of two groups."""

    group1: str
    group2: str
    contrast: str
    design: str
    title: str
    cells: list[str]
    n_paired: int
    n_only1: int
    n_only2: int


@dataclass(frozen=True)
class AssociationDesign:
    """A number that the edges were related to, and where the evidence comes from."""

    predictor: str
    n_subjects: int
    design: str


@dataclass(frozen=True)
class PowerChange:
    """The change in band power at a result's nodes, by the result's own model, with its interval.

    It is in decibels, or decibels per unit of a predictor. `text` is a whole sentence.
    """

    nodes: list[str]
    decibels: float
    low: float
    high: float
    text: str


@dataclass(frozen=True)
class Finding:
    """A significant result, of a comparison or of a predictor."""

    test: str
    measure: str
    band: str
    group1: str | None
    group2: str | None
    predictor: str | None
    confounded_by: str
    text: str
    leads: bool = True
    """Whether it says best where the graphs differ. The rest of its band and question back it."""
    pairs: list[tuple[str, str]] = field(default_factory=list)
    """The first few pairs that it is about, the clearest first."""
    are_edges: bool = True
    """Whether each of its pairs is an edge in someone, and so may be called a connection."""
    power: PowerChange | None = None
    """At the ends of its first pair, if it leads and the graphs have their power."""


@dataclass(frozen=True)
class Verdict:
    """The result of an omnibus test, significant or not."""

    band: str
    group1: str
    group2: str
    measure: str
    p_adjusted: float
    significant: bool
    confounded_by: str
    text: str


@dataclass(frozen=True)
class PersonValue:
    """One subject's value of a planned set in one `Group`, not adjusted for covariates."""

    subject: str
    group: str
    value: float
    predictor: float | None = None


@dataclass(frozen=True)
class PlannedTest:
    """One planned set in one band, for one comparison or one predictor.

    The interval is at 95%, and is not corrected for the number of tests. For a predictor the
    difference is a slope, and the effect size is a partial correlation in place of Cohen's d.
    """

    name: str
    band: str
    measure: str
    group1: str | None
    group2: str | None
    predictor: str | None
    contrast: str
    """One of "groups", "conditions", "interaction" and "association"."""
    difference: float
    difference_low: float
    difference_high: float
    effect_size: float
    p_value: float
    p_adjusted: float
    significant: bool
    confounded_by: str
    definition: str
    """Such as "the pairs among C3, C1 and CP3, minus the pairs among C4, C2 and CP4"."""
    pairs: list[tuple[str, str]]
    minus: list[tuple[str, str]]
    before_floor: bool
    """Whether strength was averaged from before its floor at zero."""
    people: list[PersonValue]
    power: PowerChange | None
    """At the set's nodes, minus that at the nodes of `minus`."""
    text: str


@dataclass(frozen=True)
class CourseTest:
    """One time course in one group or comparison, by its clearest window."""

    name: str
    band: str
    measure: str
    group: str
    planned: bool
    time: float
    p_adjusted: float
    significant: bool
    confounded_by: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The settings, design and results of the tests: `GroupComparison.info` and summary.json."""

    correction: str
    alpha: float
    n_permutations: int
    nbs_threshold: float
    seed: int
    family: str
    measures: list[str]
    leading_measure: str = "strength"
    covariates: list[str]
    predictors: list[str]
    groups: list[Group]
    comparisons: list[ComparisonDesign]
    associations: list[AssociationDesign]
    map: dict[str, list[float]]
    """For each band, the share of the variance that the two axes of its map show."""
    planned: list[PlannedTest] = field(default_factory=list)
    """One family, corrected by Holm's method. If there are any, all else is exploratory."""
    courses: list[CourseTest] = field(default_factory=list)
    """With sliding windows, the planned courses and any other that is significant."""
    verdicts: list[Verdict]
    findings: list[Finding]
    no_findings: list[str]
    headlines: list[str]
    remarks: list[Remark]

    @property
    def notes(self) -> list[str]:
        """The routine decisions, in words."""
        return sentences(self.remarks, warnings=False)

    @property
    def warnings(self) -> list[str]:
        """The warnings, in words."""
        return sentences(self.remarks, warnings=True)

    def omnibus(self) -> list[Verdict]:
        """Return the omnibus tests of the leading measure, clear and unconfounded ones first."""
        found = [each for each in self.verdicts if each.measure == self.leading_measure]
        return sorted(found, key=lambda each: (not each.significant, bool(each.confounded_by)))

    def to_info(self) -> dict[str, Any]:
        """Return the summary as plain values."""
        return asdict(self) | for_storage(self.remarks)

    @classmethod
    def from_info(cls, info: Mapping[str, Any]) -> "Summary":
        """Read summary.json, as this or an earlier release wrote it."""
        return msgspec.convert({**info, "remarks": from_storage(info)}, cls)


@dataclass(eq=False, repr=False)
class GroupComparison:
    """Percentages and tests for groups of graphs. Differences are `group2` minus `group1`.

    Printing it gives the findings in words. Every table exists, and is empty if its test was
    not asked for or could not be run.

    Attributes
    ----------
    connectivity : pandas.DataFrame
        Per group and pair: the percentage of graphs with the edge, and its mean strength.
    differences : pandas.DataFrame
        Per comparison and pair: the tests of presence (in percentage points), of strength, and
        of the further measures that the graphs have. With instant coupling, the signed partial
        correlation is tested instead of strength. Brain regions add `cluster` and `peak`.
    density : pandas.DataFrame
        Per comparison: the test of the percentage of pairs that are edges.
    networks : pandas.DataFrame
        The network-based statistic: a row per edge of each candidate network.
    info : dict
        Settings, the design of each comparison, `verdicts`, `findings`, `notes` and `warnings`.
    omnibus : pandas.DataFrame
        Per comparison and measure: one test of whether the graphs differ at all.
    curves : pandas.DataFrame
        Per comparison, leading edge and frequency: the mean profiles and a test of their
        difference. It needs graphs estimated with `profile=True`.
    associations, association_networks : pandas.DataFrame
        Per predictor: the slope of each pair with its test, and the networks that slopes form.
    map : pandas.DataFrame
        Per graph: a place in the plane, near the graphs like it, and whether it is an outlier.
    regions, lobes : pandas.DataFrame
        For brain regions, per group: the percentage of graphs with any edge at each region, and
        between each two lobes.
    directions : pandas.DataFrame
        Per group and edge, if the graphs name leaders: the percentage of subjects with each
        leader, and a test of whether they agree.
    planned : pandas.DataFrame
        Per planned set and comparison or predictor: the difference with its 95% interval, its
        effect size and its test. `info["planned"]` also has every subject's value.
    """

    connectivity: pd.DataFrame
    differences: pd.DataFrame
    density: pd.DataFrame
    networks: pd.DataFrame
    info: dict[str, Any]
    omnibus: pd.DataFrame
    curves: pd.DataFrame
    associations: pd.DataFrame
    association_networks: pd.DataFrame
    map: pd.DataFrame
    regions: pd.DataFrame = field(default_factory=pd.DataFrame)
    lobes: pd.DataFrame = field(default_factory=pd.DataFrame)
    directions: pd.DataFrame = field(default_factory=pd.DataFrame)
    planned: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return "\n".join(["<GroupComparison>", *self._verdicts(), *self.info["headlines"]])

    def _repr_html_(self) -> str:
        sizes = ", ".join(f"{g['name']} ({g['n_recordings']})" for g in self.info["groups"])
        parts = [f"<p><b>GroupComparison</b> of {escape(sizes)}</p>"]
        parts += [f"<p><b>{escape(text)}</b></p>" for text in self._verdicts()]
        parts.append(_bullets(self.info["headlines"]))
        for name in ("differences", "associations"):
            if len(table := getattr(self, name).dropna(subset="p_value")):
                best = table.sort_values(["p_adjusted", "p_value"]).head(_ROWS_SHOWN)
                best = best.loc[:, best.ne("none").any()].drop(columns="contrast", errors="ignore")
                parts.append(f"<p>The smallest p-values in <code>{name}</code>:</p>")
                parts.append(best.to_html(index=False, na_rep="", float_format="{:.3g}".format))
        for name, state in (("warnings", " open"), ("notes", "")):
            if texts := self.info[name]:
                title = f"<summary>{name.capitalize()} ({len(texts)})</summary>"
                parts.append(f"<details{state}>{title}{_bullets(texts)}</details>")
        return f"<div>{''.join(parts)}</div>"

    def _verdicts(self) -> list[str]:
        leading = self.info["leading_measure"]
        omnibus = [each["text"] for each in self.info["verdicts"] if each["measure"] == leading]
        planned = [each["text"] for each in self.info.get("planned", ())]
        return [*planned, "The other tests are exploratory.", *omnibus] if planned else omnibus


def _bullets(texts: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
