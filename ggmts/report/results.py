"""What the group step wrote, read back for the report."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from ggmts.cohort.manifest import Entry, Manifest
from ggmts.cohort.stored import Cohort, frequency_unit
from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import SIGNED, square
from ggmts.graph.layout import Layout
from ggmts.group.result import ComparisonDesign, Summary
from ggmts.group.stack import COMPARED, EdgeStack, known_mean
from ggmts.group.wording import Vocabulary
from ggmts.io.output import read_json
from ggmts.io.text import is_number, to_float
from ggmts.remarks import Remark
from ggmts.report.opening import Answer

_NAMES = [
    *("band", "id", "group", "group1", "group2", "node1", "node2"),
    *("measure", "predictor", "confounded_by", "region", "leader", "name"),
]
RARE = 20
"""A pair is rarely an edge if no group has it in more than this percentage."""


class Details(msgspec.Struct):
    """How one graph came about, from its `info`. Tables and earlier releases lack some of it."""

    notes: list[str] = []
    warnings: list[str] = []
    remarks: list[Remark] = []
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

    @property
    def codes(self) -> set[str]:
        """The kinds of remark that were made."""
        return {remark.code for remark in self.remarks}


@dataclass(frozen=True)
class Tables:
    """One band's rows of each file in group/. Within a group or test, pairs keep their order."""

    connectivity: pd.DataFrame
    omnibus: pd.DataFrame
    differences: pd.DataFrame
    density: pd.DataFrame
    networks: pd.DataFrame
    associations: pd.DataFrame
    association_networks: pd.DataFrame
    curves: pd.DataFrame
    map: pd.DataFrame
    regions: pd.DataFrame
    lobes: pd.DataFrame
    directions: pd.DataFrame


@dataclass(frozen=True)
class Band:
    """The results of one band. `membership`, `details` and `stack` have a row per recording."""

    name: str
    title: str
    unit: str
    layout: Layout
    alpha: float
    groups: list[str]
    recordings: list[Entry]
    membership: list[str]
    details: list[Details]
    stack: EdgeStack
    tables: Tables
    words: Vocabulary

    @property
    def has_regions(self) -> bool:
        """Whether the nodes are brain regions."""
        return bool(self.layout.views)

    @property
    def is_signed(self) -> bool:
        """Whether edges are described by their signed partial correlation."""
        return self.words.direct == SIGNED

    def by_group(self, column: str) -> dict[str, RealArray]:
        """Return a column of `connectivity` for each group."""
        values = self.tables.connectivity[column].to_numpy(float).reshape(len(self.groups), -1)
        return dict(zip(self.groups, values, strict=True))

    def significant(self, table: pd.DataFrame) -> BoolArray:
        """Return which rows of a table of tests are findings."""
        return table["p_adjusted"].to_numpy(float) <= self.alpha

    def pairs(self, table: pd.DataFrame) -> IndexArray:
        """Return the place of each row's pair among all pairs."""
        nodes = pd.Index(self.stack.nodes)
        numbers = square(np.arange(self.stack.present.shape[1], dtype=float), len(nodes))
        ends = nodes.get_indexer(table["node1"]), nodes.get_indexer(table["node2"])
        return numbers[ends].astype(np.intp)

    def label(self, node: str) -> str:
        """Return a node's name as figures show it."""
        return self.layout.labels[self.stack.nodes.index(node)]

    def values(self, measure: str) -> RealArray:
        """Return a measure for every recording and pair."""
        stack = self.stack
        return {"presence": stack.present, "strength": stack.strength, **stack.measures}[measure]

    def members(self, group: str) -> IndexArray:
        """Return the rows of a group's recordings."""
        return np.flatnonzero([own == group for own in self.membership])


def select(table: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """Return the rows that have these values."""
    kept = np.logical_and.reduce([table[column] == value for column, value in wanted.items()])
    return table if kept.all() else table[kept]


def number(value: object) -> float:
    """Return a cell of the sample sheet as a number, or NaN."""
    return to_float(str(value).strip()) if is_number(str(value).strip()) else np.nan


def band_title(manifest: Manifest, name: str) -> str:
    """Return "alpha (8–13 Hz)", or the bare name of a band without limits."""
    limits = manifest.bands[name]
    if limits.low is None or limits.high is None:
        return name
    return f"{name} ({limits.low:.4g}–{limits.high:.4g} {frequency_unit(manifest)})"


def read_summary(out: Path) -> Summary:
    """Return the summary of the group step."""
    return Summary.from_info(read_json(out / "group" / "summary.json"))


def read_results(cohort: Cohort, layout: Layout) -> tuple[Summary, list[Band]]:
    """Return the summary, and the results of each band that has any."""
    folder, manifest = cohort.folder / "group", cohort.manifest
    summary = read_summary(cohort.folder)
    groups = [group.name for group in summary.groups]
    if not groups or len(manifest.nodes) < 2:
        return summary, []
    names = {*cohort.stacks, *groups, *manifest.nodes, *(row.id for row in cohort.recordings)}
    names |= {name for each in summary.comparisons for name in (each.group1, each.group2)}
    names |= {each.predictor for each in summary.associations}
    tables = {each.name: read_table(folder / f"{each.name}.tsv", names) for each in fields(Tables)}
    membership = cohort.cells
    return summary, [
        Band(
            name=band,
            title=band_title(manifest, band),
            unit=frequency_unit(manifest),
            layout=layout,
            alpha=summary.alpha,
            groups=groups,
            recordings=cohort.recordings,
            membership=membership,
            details=msgspec.convert(cohort.details[band], list[Details]),
            stack=stack,
            words=Vocabulary.of(cohort.stacks.values()),
            tables=Tables(**{name: select(table, band=band) for name, table in tables.items()}),
        )
        for band, stack in cohort.stacks.items()
    ]


def read_table(path: Path, names: set[str]) -> pd.DataFrame:
    """Read a table, with names such as NA, 001 and =1+1 as they were typed."""
    kinds = dict.fromkeys(_NAMES, object)  # Read as categories, names like 1 would become numbers.
    table = pd.read_csv(path, sep="\t", dtype=kinds, keep_default_na=False, na_values=[""])
    quoted = {f"'{name}": name for name in names if f"'{name}" not in names}
    for column in table.columns.intersection(_NAMES):
        # Categories make a million rows quick to search.
        table[column] = table[column].astype("category").cat.rename_categories(quoted)
    if "confounded_by" in table:
        table["confounded_by"] = table["confounded_by"].where(table["confounded_by"] != "none")
    return table


def titles(band: Band) -> dict[str, str]:
    """Return what each measure is called, in the order of their claim to be the main finding."""
    words, conditional = band.words, [name for name, own in COMPARED.items() if own.is_conditional]
    order = [words.leading, words.direct, *conditional, "presence", *COMPARED]
    return {name: words.title(name) for name in order}


@dataclass(frozen=True)
class Effect:
    """How one measure differs in a `comparison`, or else how it varies with a `predictor`.

    `edges` holds the tested pairs, best evidence first, and `networks` the edges of significant
    networks. Their column `size` is a difference or a slope. `p_adjusted` is the least of all the
    effect's tests.
    """

    band: Band
    measure: str
    edges: pd.DataFrame
    networks: pd.DataFrame
    p_adjusted: float
    confounded_by: str = ""
    comparison: ComparisonDesign | None = None
    predictor: str = ""

    @property
    def significant(self) -> bool:
        """Whether any test of the effect is a finding."""
        return self.p_adjusted <= self.band.alpha

    @property
    def found(self) -> pd.DataFrame:
        """The edges that are significant by themselves."""
        return self.edges[self.band.significant(self.edges)]

    @property
    def named(self) -> pd.DataFrame:
        """Those of them that stand for the rest: for brain regions the peaks, highest first."""
        found = self.found
        return found[found["peak"]].sort_values("cluster") if "peak" in found else found

    @property
    def is_interaction(self) -> bool:
        """Whether the effect is that two groups change differently between conditions."""
        return self.comparison is not None and self.comparison.contrast == "interaction"


def effects(band: Band, summary: Summary) -> list[Effect]:
    """Return every effect that was tested in a band. That of a sound verdict comes first."""
    found = [*_of_comparisons(band, summary), *_of_predictors(band, summary)]
    verdict = next((each for each in Answer.of(summary).verdicts if each.band == band.name), None)

    def answers(effect: Effect) -> bool:
        if not (verdict and verdict.significant and effect.comparison) or verdict.confounded_by:
            return False
        asked = effect.comparison.group1, effect.comparison.group2, effect.measure
        return asked == (verdict.group1, verdict.group2, verdict.measure)

    tested = (effect for effect in found if len(effect.edges))
    return sorted(tested, key=lambda effect: (not answers(effect), priority(effect)))


def priority(effect: Effect) -> tuple[float, ...]:
    """Put findings first, sound ones before confounded ones, and then the leading measure."""
    return (
        not effect.significant,
        bool(effect.confounded_by),
        list(titles(effect.band)).index(effect.measure),
        effect.comparison is None,
        effect.p_adjusted,
        -len(effect.found),
    )


def marked(title: str, confounded_by: str) -> str:
    """Return a figure's title, with a warning if its result is confounded."""
    return f"{title} (confounded by {confounded_by})" if confounded_by else title


def confounder(rows: pd.DataFrame) -> str:
    """Return what casts doubt on those of these tests that have a p-value, or ""."""
    doubted = rows.loc[rows["p_adjusted"].notna(), "confounded_by"].dropna()
    return ", ".join(doubted.unique())


def _of_comparisons(band: Band, summary: Summary) -> Iterator[Effect]:
    for each in summary.comparisons:
        tests = [
            select(table, group1=each.group1, group2=each.group2)
            for table in (band.tables.differences, band.tables.networks, band.tables.omnibus)
        ]
        for measure in filter(titles(band).__contains__, tests[0]["measure"].unique()):
            yield _effect(band, measure, tests, "difference", comparison=each)


def _of_predictors(band: Band, summary: Summary) -> Iterator[Effect]:
    for each in summary.associations:
        tests = [
            select(table, predictor=each.predictor)
            for table in (band.tables.associations, band.tables.association_networks)
        ]
        for measure in tests[0]["measure"].unique():
            yield _effect(band, measure, tests, "slope", predictor=each.predictor)


def _effect(
    band: Band,
    measure: str,
    tests: list[pd.DataFrame],
    size: str,
    comparison: ComparisonDesign | None = None,
    predictor: str = "",
) -> Effect:
    tests = [select(table, measure=measure).rename(columns={size: "size"}) for table in tests]
    edges, networks = tests[0].dropna(subset="p_adjusted"), tests[1]
    evidence = -edges.get("statistic", edges["size"]).abs()
    edges = edges.iloc[np.lexsort([evidence, edges["p_value"], edges["p_adjusted"]])]
    least = np.fmin.reduce(np.concatenate([t["p_adjusted"].to_numpy(float) for t in tests]))
    networks = networks[band.significant(networks)]
    return Effect(band, measure, edges, networks, least, confounder(edges), comparison, predictor)


@dataclass(frozen=True)
class Coupling:
    """A value per pair. `percent` is that of the group in which the edge is commonest."""

    coherence: RealArray
    strength: RealArray
    percent: RealArray

    @property
    def least(self) -> float:
        """The coherence from which a pair counts as coherent, since no test says which are."""
        return float(np.clip(np.nan_to_num(self.coherence).max() / 10, 0.01, 0.05).round(2))

    @property
    def direct(self) -> BoolArray:
        """Which pairs are edges in at least half of some group."""
        return self.percent >= 50

    @property
    def indirect(self) -> BoolArray:
        """Which pairs are coherent, but rarely an edge."""
        return (self.coherence >= self.least) & (self.percent <= RARE)


def coupling(band: Band) -> Coupling | None:
    """Return the means over all recordings, or None if the graphs hold no coherence.

    Brain regions have none to set against their edges, since leakage joins nearly all of them.
    """
    if "coherence" not in band.stack.measures or band.has_regions:
        return None
    coherence, strength = (known_mean(band.values(name)) for name in ("coherence", "strength"))
    return Coupling(coherence, strength, np.fmax.reduce(list(band.by_group("percent").values())))


def indirect_pairs(band: Band, found: Coupling) -> pd.DataFrame:
    """Return the coherent pairs that are rarely an edge, the most coherent first.

    `through` is the node with the strongest direct edges to both ends, if there is one.
    """
    nodes, chosen = np.array(band.stack.nodes, dtype=object), found.indirect
    first, second = (ends[chosen] for ends in pair_indices(len(nodes)))
    links = np.nan_to_num(square(found.strength * found.direct, len(nodes)))
    paths = links[first] * links[second]
    table = band.stack.pairs()[chosen].assign(
        mean_coherence=found.coherence[chosen],
        mean_strength=found.strength[chosen],
        edge_percent=found.percent[chosen],
        through=np.where(paths.max(axis=1) > 0, nodes[paths.argmax(axis=1)], None),
    )
    return table.sort_values("mean_coherence", ascending=False, kind="stable")
