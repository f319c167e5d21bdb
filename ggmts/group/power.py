"""Which tests of a comparison could not have found anything, however large the difference."""

from collections.abc import Sequence
from math import comb

import pandas as pd

from ggmts.group.options import GroupOptions
from ggmts.group.presence import adjust_presence, exact_p_value
from ggmts.group.questions import Comparison
from ggmts.group.stack import DIRECTED
from ggmts.group.wording import p_text
from ggmts.remarks import Remark, warning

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
