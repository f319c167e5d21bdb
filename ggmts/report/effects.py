"""Comparisons and associations in one form, so that the main one can be chosen and drawn."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ggmts.group.stack import COMPARED
from ggmts.report.results import Band, select
from ggmts.report.summary import Comparison, Summary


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
    comparison: Comparison | None = None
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
    """Return every effect that was tested in a band, the most noteworthy first."""
    found = [*_of_comparisons(band, summary), *_of_predictors(band, summary)]
    return sorted((effect for effect in found if len(effect.edges)), key=priority)


def priority(effect: Effect) -> tuple[float, ...]:
    """Put findings first, sound ones before confounded ones, and the leading measure before others.

    A significant interaction leads, since it qualifies the comparisons that it is made of.
    Associations come last, so that the main figure answers the omnibus test above it.
    """
    return (
        not effect.significant,
        bool(effect.confounded_by),
        list(titles(effect.band)).index(effect.measure),
        not (effect.significant and effect.is_interaction),
        effect.comparison is None,
        effect.p_adjusted,
        -int(effect.band.significant(effect.edges).sum()),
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
    comparison: Comparison | None = None,
    predictor: str = "",
) -> Effect:
    tests = [select(table, measure=measure).rename(columns={size: "size"}) for table in tests]
    edges, networks = tests[0].dropna(subset="p_adjusted"), tests[1]
    evidence = -edges.get("statistic", edges["size"]).abs()
    edges = edges.iloc[np.lexsort([evidence, edges["p_value"], edges["p_adjusted"]])]
    least = np.fmin.reduce(np.concatenate([t["p_adjusted"].to_numpy(float) for t in tests]))
    networks = networks[band.significant(networks)]
    return Effect(band, measure, edges, networks, least, confounder(edges), comparison, predictor)
