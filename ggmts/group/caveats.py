"""How each question was asked, who was left out of it, and why any was not asked."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ggmts.graph.data import SIGNED
from ggmts.group import power
from ggmts.group.cohort_caveats import named
from ggmts.group.design import FEWEST, Roster
from ggmts.group.options import GroupOptions
from ggmts.group.questions import Association, Comparison
from ggmts.group.stack import DIRECTED
from ggmts.group.wording import count, listing
from ggmts.remarks import Remark, note, warning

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
        yield from power.of_permutations(comparison, permuted, options, n_tests)
    if _of(tables["density"], comparison)["n_pairs"].min() == 0:
        yield _DENSITY_UNTESTED(title=title)
    exact = differences[differences["exact"].eq(True) & differences["p_value"].notna()]
    exact = exact[exact["measure"] == "presence"]
    if len(_of(exact, comparison)):
        yield from power.of_presence(comparison, exact, options, family)
    if len(direction := rows[rows["measure"] == DIRECTED]):
        yield from power.of_direction(comparison, direction, options)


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
