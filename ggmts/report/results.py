"""What the group step wrote, read back for the report."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from ggmts.cohort.manifest import Entry, Manifest, read_record
from ggmts.cohort.stored import Cohort, frequency_unit
from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.graph.data import SIGNED, square
from ggmts.graph.layout import Layout
from ggmts.group.stack import EdgeStack
from ggmts.group.vocabulary import Vocabulary
from ggmts.io.text import is_number, to_float
from ggmts.report.summary import Details, Summary

_NAMES = [
    *("band", "id", "group", "group1", "group2", "node1", "node2"),
    *("measure", "predictor", "confounded_by", "region", "leader"),
]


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
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def number(value: object) -> float:
    """Return a cell of the sample sheet as a number, or NaN."""
    return to_float(str(value).strip()) if is_number(str(value).strip()) else np.nan


def band_title(manifest: Manifest, name: str) -> str:
    """Return "alpha (8–13 Hz)", or the bare name of a band without limits."""
    limits = manifest.bands[name]
    if limits.low is None or limits.high is None:
        return name
    return f"{name} ({limits.low:.4g}–{limits.high:.4g} {frequency_unit(manifest)})"


def read_results(cohort: Cohort, layout: Layout) -> tuple[Summary, list[Band]]:
    """Return the summary, and the results of each band that has any."""
    folder, manifest = cohort.folder / "group", cohort.manifest
    summary = read_record(folder / "summary.json", Summary)
    groups = [group.name for group in summary.groups]
    if not groups or len(manifest.nodes) < 2:
        return summary, []
    names = {*cohort.stacks, *groups, *manifest.nodes, *(row.id for row in cohort.recordings)}
    names |= {name for each in summary.comparisons for name in (each.group1, each.group2)}
    names |= {each.predictor for each in summary.associations}
    tables = {each.name: _read_table(folder / f"{each.name}.tsv", names) for each in fields(Tables)}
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


def _read_table(path: Path, names: set[str]) -> pd.DataFrame:
    """Read a table, with names such as NA, 001 and =1+1 as they were typed."""
    kinds = dict.fromkeys(_NAMES, object)
    table = pd.read_csv(path, sep="\t", dtype=kinds, keep_default_na=False, na_values=[""])
    if "confounded_by" in table:
        table["confounded_by"] = table["confounded_by"].where(table["confounded_by"] != "none")
    quoted = {f"'{name}": name for name in names if f"'{name}" not in names}
    for column in table.columns.intersection(_NAMES):
        if used := {cell: quoted[cell] for cell in table[column].unique() if cell in quoted}:
            table[column] = table[column].replace(used)
    return table
