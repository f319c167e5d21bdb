"""What a reader must know of the tests: who is in them, and what they could not have found."""

from collections.abc import Iterator, Mapping, Sequence
from math import comb

import numpy as np
import pandas as pd

from ggmts.graph.data import SATURATED, SIGNED
from ggmts.group.confounds import amount
from ggmts.group.design import FEWEST, Association, Comparison, Roster
from ggmts.group.options import GroupOptions
from ggmts.group.presence import adjust_presence, exact_p_value
from ggmts.group.stack import DIRECTED, EdgeStack, known_mean
from ggmts.group.wording import count, listing, p_text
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
_ALL_EXCLUDED = warning(
    "group_excluded",
    "Every recording of group {group} was excluded, so it is in no table or test.",
    "Every recording of a group was excluded.",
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


def of_roster(
    roster: Roster, comparisons: Sequence[Comparison], are_named: bool
) -> Iterator[Remark]:
    """Describe groups that are in no test, repeated recordings and covariates."""
    units = {cell: roster.units(cell) for cell in roster.levels}
    yield from (_ALL_EXCLUDED(group=cell.label) for cell in roster.order if cell not in units)
    if lonely := [cell.label for cell, own in units.items() if len(own) < FEWEST]:
        yield _LONELY(groups=listing(lonely))
    compared = {cell for comparison in comparisons for cell in comparison.cells}
    unmatched = [cell.label for cell in units if cell not in compared]
    if len(units) > 1 and unmatched and not are_named:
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


_NOT_COMPARED = note(
    "not_compared",
    "{groups} were not compared: a test needs separate graphs from {fewest} subjects who are in "
    "both groups, or from {fewest} in each who are not in the other.",
    "Some groups have too few subjects to be compared.",
)
_DESIGN = note(
    "comparison_design",
    "The comparison of {title} {design}",
    "Subjects who are on both sides of a comparison are paired.",
)
_UNMATCHED_RECORDINGS = note(
    "unmatched_recordings",
    "The percentages include {recordings}, but tests of {title} leave them out: they have too few "
    "counterparts, paired or unpaired, in the other group.",
    "Recordings with too few counterparts count in the percentages, but not in the tests.",
)
_STRENGTH_UNTESTED = warning(
    "strength_untested",
    "Strength was not tested for {title}: {causes}.",
    "Strength could not be tested in some comparisons.",
)
_SUBJECTS_UNUSED = note(
    "subjects_unused",
    "The tests of strength for {title} use at most {most} of the {total} subjects matched in "
    "{side}: the others lack values, or their covariates leave no room to estimate a group effect.",
    "The tests of strength could not use all subjects.",
)
_DENSITY_UNTESTED = note(
    "density_untested",
    "Density was not tested for {title}: none of its pairs could be tested.",
    "Density could not be tested in some comparisons.",
)
_PREDICTOR_MISSING = warning(
    "predictor_missing",
    "Predictor {name} is missing for {recordings}, left out of its test.",
    "Recordings that lack a predictor are left out of its test.",
)
_ASSOCIATION_UNTESTED = warning(
    "association_untested",
    "The association with {name} was not tested: too few subjects have it, it does not vary, or "
    "the groups, conditions or covariates determine it.",
    "An association could not be tested.",
)
_ASSOCIATION_DESIGN = note(
    "association_design",
    "The association with {name} is estimated {design}, from {count:#subject}.{adjusted}",
    "Associations are estimated between subjects, and within them where the predictor changes.",
)


def of_comparison(
    roster: Roster,
    comparison: Comparison,
    tables: Mapping[str, pd.DataFrame],
    options: GroupOptions,
    n_tests: int,
    family: str,
) -> Iterator[Remark]:
    """Describe how a comparison was made, or why it was not."""
    title, cells = comparison.title, comparison.cells
    if comparison.plain.kind is None:
        # A group that is too small is named once for the cohort, and not for every comparison.
        if all(len(roster.units(cell)) >= FEWEST for cell in cells):
            sizes = [f"{c.label} ({count(roster.cells.count(c), 'graph')})" for c in cells]
            yield _NOT_COMPARED(groups=listing(sizes), fewest=FEWEST)
        return
    yield _DESIGN(title=title, design=_design(comparison))
    # The recordings whose covariates are unknown are likewise named once.
    used = {*comparison.model.recordings, *np.nonzero(np.isnan(roster.covariates.matrix))[0]}
    if unused := [
        roster.ids[i] for i, c in enumerate(roster.cells) if c in cells and i not in used
    ]:
        yield _UNMATCHED_RECORDINGS(recordings=named(unused), title=title)

    differences = tables["differences"]
    rows = _of(differences, comparison)
    strength = rows[rows["measure"].isin(["strength", SIGNED])]
    if strength["p_value"].isna().all():
        causes = ["too few subjects have it"]
        causes += ["absent channels confound it"] * bool(strength["confounded_by"].any())
        causes += ["the covariates determine the group"] * bool(roster.covariates.descriptions)
        yield _STRENGTH_UNTESTED(title=title, causes=", or ".join(causes))
    else:
        matched = sum(comparison.adjusted.sizes[:2])
        if (most := int(strength["n1"].max())) < matched:
            yield _SUBJECTS_UNUSED(title=title, most=most, total=matched, side=comparison.names[0])
        permuted = list(rows.loc[rows["exact"].ne(True), "measure"].unique())
        yield from of_permutations(comparison, permuted, options, n_tests)
    if _of(tables["density"], comparison)["n_pairs"].min() == 0:
        yield _DENSITY_UNTESTED(title=title)
    exact = differences[differences["exact"].eq(True) & differences["p_value"].notna()]
    exact = exact[exact["measure"] == "presence"]
    if len(_of(exact, comparison)):
        yield from of_presence(comparison, exact, options, family)
    if len(direction := rows[rows["measure"] == DIRECTED]):
        yield from of_direction(comparison, direction, options)


def of_association(
    roster: Roster, association: Association, table: pd.DataFrame
) -> Iterator[Remark]:
    """Describe how the edges were related to a predictor, or why they were not."""
    name = association.predictor
    if unknown := [roster.ids[row] for row in np.flatnonzero(np.isnan(association.values))]:
        yield _PREDICTOR_MISSING(name=name, recordings=named(unknown))
    if table.loc[table["predictor"] == name, "p_value"].isna().all():
        yield _ASSOCIATION_UNTESTED(name=name)
        return
    adjusted = " It is adjusted for group and condition, whose differences do not count."
    yield _ASSOCIATION_DESIGN(
        name=name,
        design=association.design,
        count=association.n_subjects,
        adjusted=adjusted if len(roster.levels) > 1 else "",
    )


def _design(comparison: Comparison) -> str:
    pairs, only1, only2 = comparison.plain.sizes
    one, two, _ = comparison.names
    if not comparison.by_side:
        return f"is {comparison.plain.kind}, with {pairs + only1 + only2} subjects."
    if not only1:
        return f"is paired, on the {pairs} subjects recorded in both."
    if not pairs:
        return f"is unpaired, with {only2} and {only1} independent subjects."
    return (
        f"is partly paired. It combines the changes within {pairs} subjects recorded in both with "
        f"the difference between {only2} recorded only in {two} and {only1} only in "
        f"{one}."
    )


def _of(table: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    one, two = comparison.sides
    return table[(table["group1"] == one) & (table["group2"] == two)]


_SMALL_GROUP = 6  # or fewer, against twice as many, miss large effects in the validation
POWERLESS = warning(
    "powerless",
    "The {name} for {title} cannot reach significance: even a complete separation would give a "
    "corrected p of {best}. That they find nothing is no evidence that the groups are alike."
    "{remedy}",
    "Some tests cannot reach significance, so it is no evidence that they find nothing.",
)
_FEW_SUBJECTS = warning(
    "few_subjects",
    "The comparison of {title} has only {count} unpaired subjects on one side. Their variance is "
    "so uncertain that even a large difference in strength may be missed.",
    "One side of a comparison has so few subjects that a large difference may be missed.",
)


def of_permutations(
    comparison: Comparison, measures: Sequence[str], options: GroupOptions, n_tests: int
) -> list[Remark]:
    """Warn if the subjects allow too few labellings. `measures` are those tested by permutation."""
    pairs, only1, only2 = comparison.adjusted.sizes
    orders = 2**pairs * comb(only1 + only2, only1) // (2 if only1 == only2 else 1)
    if (best := n_tests / min(orders, options.n_permutations)) > options.alpha:
        remedy = "Raise n_permutations" if orders > options.n_permutations else "Add subjects"
        return [
            POWERLESS(
                name="permutation tests",
                tests=["network", "density", *measures],
                title=comparison.title,
                best=p_text(min(best, 1)),
                remedy=f" {remedy}.",
            )
        ]
    if 0 < (fewest := min(only1, only2)) <= min(_SMALL_GROUP, max(only1, only2) / 2):
        return [_FEW_SUBJECTS(title=comparison.title, count=fewest)]
    return []


def of_direction(
    comparison: Comparison, tests: pd.DataFrame, options: GroupOptions
) -> list[Remark]:
    """Warn if no pair has a leader in enough subjects for a reversal to be significant."""
    sizes = {*tests.dropna(subset="p_value")[["n1", "n2"]].astype(int).itertuples(index=False)}
    is_paired = comparison.plain.kind == "paired"
    tables = [(n1, 0, 0, 0, 0, 0) if is_paired else (0, 0, 0, n1, n2, n2) for n1, n2 in sizes]
    best = min((exact_p_value(*table) for table in tables), default=1.0)
    if best <= options.alpha:
        return []
    fields = {"title": comparison.title, "best": p_text(best)}
    remedy = " Too few subjects have a leader on any one connection."
    return [POWERLESS(name="tests of direction", tests=[DIRECTED], remedy=remedy, **fields)]


def of_presence(
    comparison: Comparison, exact: pd.DataFrame, options: GroupOptions, family: str
) -> list[Remark]:
    """Warn if an edge that only one side has, in every subject, would not be significant.

    `exact` holds the exact tests of all comparisons, and their `weight` in the error rate.
    """
    pairs, only1, only2 = comparison.plain.sizes
    smallest = exact_p_value(pairs, 0, 0, only1, only2, only2)
    families = [exact] if family == "all" else [rows for _, rows in exact.groupby("band")]
    best = 1.0
    for rows in families:
        others = rows.sort_values("p_value")[1:]
        p_values, least_p = ([smallest, *others[column]] for column in ("p_value", "least_p"))
        adjusted = adjust_presence(p_values, least_p, options.correction)
        best = min(best, adjusted[0] * rows["weight"].iloc[0])
    if best <= options.alpha:
        return []
    fields = {"title": comparison.title, "best": p_text(best), "remedy": ""}
    return [POWERLESS(name="tests of presence", tests=["presence"], **fields)]
