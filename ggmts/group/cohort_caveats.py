"""What bears on all questions about a cohort: its subjects, covariates and graphs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ggmts.graph.data import SATURATED
from ggmts.group.confounds import amount
from ggmts.group.design import FEWEST, Roster
from ggmts.group.questions import Comparison
from ggmts.group.stack import EdgeStack, known_mean
from ggmts.group.wording import count, listing
from ggmts.remarks import Remark, note, warning

_UNEQUAL_AMOUNTS = 1.2  # the same ratio as for a predictor, in confounds.py
_LONELY = note(
    "lonely_groups",
    "No test involves {groups}: one table, or one subject's recordings, cannot show how much "
    "graphs vary within a group.",
    "A group with one subject is in no test.",
)
_UNMATCHED = warning(
    "unmatched_groups",
    "No test involves {groups}: a comparison needs two conditions of one group, or two groups in "
    "one condition.",
    "Some graphs share neither their group nor their condition with others, and are in no test.",
)
_REPEATED = note(
    "repeated_recordings",
    "{count:#subject} had several recordings in one group. The tests count each subject once: the "
    "recordings are averaged, except that the exact test of presence takes the first one listed. "
    "Percentages count every recording, with intervals widened as if a subject's recordings were "
    "copies.",
    "The tests count each subject once, however many recordings they have in a group.",
)
_ADJUSTED = note(
    "adjusted",
    "The tests are adjusted for {covariates}. Percentages and means are not adjusted.",
    "The tests are adjusted for covariates. Percentages and means are not.",
)
_COVARIATE_MISSING = warning(
    "covariate_missing",
    "A covariate is missing for {recordings}, left out of the adjusted tests.",
    "Recordings that lack a covariate are left out of the adjusted tests.",
)
_PAIRS_UNTESTED = note(
    "pairs_untested",
    "{count:#pair} of nodes could not be tested in every recording{where}. Each pair uses the "
    "recordings in which it was tested.",
    "Each pair of nodes uses the recordings in which it was tested.",
)
_SATURATED = warning(
    "graphs_saturated",
    "The graphs{where} are saturated: {density:.0%} of pairs are edges, so presence says little. "
    "Read the results on strength.{advice}",
    "The graphs are saturated, so presence says little. Read the results on strength.",
)
_WHY_SATURATED = (
    " Long recordings show even trifling edges, and volume conduction, the reference and cleaning "
    "all add some. Set min_strength to count only the edges that exceed a size."
)
_AMOUNTS_DIFFER = warning(
    "amounts_differ",
    "The groups have unequal amounts of data per graph: on average {sizes}. More data reveal more "
    "edges, and less data inflate weak strengths, so this alone can make groups differ.",
    "The groups have unequal amounts of data per graph, which alone can make them differ.",
)
_OUTLIERS = note(
    "outliers",
    "{recordings} {verb} far from the typical graph, and stayed in the tests. Check the data and "
    "cleaning.",
    "Some recordings are far from the typical graph, and stayed in the tests.",
)


def of_roster(roster: Roster, comparisons: Sequence[Comparison]) -> Iterator[Remark]:
    """Describe groups that are in no test, repeated recordings and covariates."""
    units = {cell: roster.units(cell) for cell in roster.levels}
    if lonely := [cell.label for cell, own in units.items() if len(own) < FEWEST]:
        yield _LONELY(groups=listing(lonely))
    compared = {cell for comparison in comparisons for cell in comparison.cells}
    if len(units) > 1 and (unmatched := [cell.label for cell in units if cell not in compared]):
        yield _UNMATCHED(groups=listing(unmatched))
    if repeated := {who for own in units.values() for who, rows in own.items() if len(rows) > 1}:
        yield _REPEATED(count=len(repeated))
    if roster.covariates.descriptions:
        yield _ADJUSTED(covariates=listing(roster.covariates.descriptions, 99))
    yield from roster.remarks
    if unknown := np.flatnonzero(np.isnan(roster.covariates.matrix).any(axis=1)).tolist():
        yield _COVARIATE_MISSING(recordings=named([roster.ids[row] for row in unknown]))


def of_graphs(roster: Roster, stacks: Mapping[str, EdgeStack]) -> Iterator[Remark]:
    """Describe untested pairs, saturation and unequal amounts of data."""
    for band, stack in stacks.items():
        where = f" in band {band}" if len(stacks) > 1 else ""
        if partial := int(np.isnan(stack.present).any(axis=0).sum()):
            yield _PAIRS_UNTESTED(count=partial, where=where)
        if (density := float(known_mean(stack.present.ravel()))) >= SATURATED:
            is_series = any(info.get("kind") == "timeseries" for info in stack.infos.values())
            yield _SATURATED(where=where, density=density, advice=_WHY_SATURATED * is_series)
    for stack in list(stacks.values())[:1]:  # a recording has the same length in every band
        yield from _amounts(roster, stack)


def of_outliers(places: pd.DataFrame) -> Iterator[Remark]:
    """Name the recordings that lie far from all the others."""
    if ids := list(places.loc[places["outlier"].astype(bool), "id"].unique()):
        yield _OUTLIERS(recordings=named(ids), verb="is" if len(ids) == 1 else "are")


def named(ids: Sequence[str]) -> str:
    """Return a phrase such as "2 recordings (a and b)"."""
    return f"{count(len(ids), 'recording')} ({listing(ids)})"


def _amounts(roster: Roster, stack: EdgeStack) -> Iterator[Remark]:
    amounts: dict[str, list[float]] = {}
    for row, info in stack.infos.items():
        if own := amount(info):
            amounts.setdefault(roster.cells[row].label, []).append(own)
    means = {group: float(np.mean(values)) for group, values in amounts.items()}
    if means and max(means.values()) > _UNEQUAL_AMOUNTS * min(means.values()):
        unit = "s" if any(info.get("sfreq") for info in stack.infos.values()) else "samples"
        sizes = [f"{mean:,.0f} {unit} in {group}" for group, mean in means.items()]
        yield _AMOUNTS_DIFFER(sizes=listing(sizes))
