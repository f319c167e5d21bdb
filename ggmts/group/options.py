"""The options of the group tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ggmts.options.declare import Declared, option
from ggmts.options.kinds import (
    CORRECTION,
    LABEL,
    LEVEL,
    NAME,
    NAMES,
    SEED,
    TEXT,
    Kind,
    choice,
    list_of,
    mapping_of,
    whole,
)

FIGURES = ("lost_rank", "weak_share", "downweighted", "censored")
"""The numbers about a graph that can be named as covariates, without a column of their own."""
_SETS = {
    "pairs": list_of(list_of(NAME, "", 2), ""),
    "between": list_of(NAMES, "", 2),
    "among": NAMES,
    "at": NAMES,
}
SET_KINDS = tuple(_SETS)
"""The ways to name a set of pairs. The first two take lists of lists."""


def _set_with(**others: Kind) -> Kind:
    """A mapping with one of `_SETS`, and any of some other keys."""
    keys = _SETS | others

    def accepts(given: Any) -> bool:
        if not isinstance(given, Mapping) or len(given.keys() & _SETS) != 1:
            return False
        return all(key in keys and keys[key].accepts(value) for key, value in given.items())

    properties = {key: kind.schema for key, kind in keys.items()}
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return Kind("", accepts, schema)


_PLANNED = mapping_of(
    _set_with(minus=_set_with(), band=NAME, measure=TEXT),
    "names with one set each: {pairs: [[C3, CP3]]}, {among: [nodes]}, {between: [[nodes], "
    "[nodes]]} or {at: [nodes]}. A set may also have a band, a measure, and minus with another set",
)


@dataclass(frozen=True)
class GroupOptions(Declared):
    """Keywords of `compare_groups`, and keys under `group` in a config."""

    correction: str = option("holm", CORRECTION, "The correction for the tests of presence.")
    alpha: float = option(
        0.05, LEVEL, "The level at which a difference is reported. It does not affect the graphs."
    )
    n_permutations: int = option(
        10_000,
        whole(100),
        "The number of labellings in each permutation test, the observed one included. A design "
        "that has no more than this uses each of its own once.",
    )
    nbs_threshold: float = option(
        0.01,
        replace(LEVEL, fault="is not a p-value"),
        "The two-sided p-value below which an edge may join a network.",
    )
    seed: int = option(0, SEED, "The seed of the permutations.")
    planned: Mapping[str, Any] | None = option(
        None,
        _PLANNED,
        "The tests that you name in advance, such as {hand: {among: [C3, CP3, FC3], band: beta}}. "
        "Each tests the mean over a set of pairs. They are corrected among themselves only.",
    )
    comparisons: Sequence[Sequence[Any]] | None = option(
        None,
        list_of(list_of(LABEL, "", 2), "a list of pairs of names, like [[rest, move]]"),
        "The pairs of groups or conditions to compare, in place of all. A difference is the second "
        "minus the first.",
    )


@dataclass(frozen=True)
class GroupColumns(Declared):
    """Keys under `group` that name columns of the sheet. `compare_groups` takes their values."""

    covariates: Sequence[str] = option(
        (),
        list_of(TEXT, "a list of column names"),
        "Columns of the sample sheet that the tests are adjusted for. "
        f"{', '.join(FIGURES[:-1])} and {FIGURES[-1]} need no column.",
    )
    predictors: Sequence[str] = option(
        (),
        list_of(TEXT, "a list of column names"),
        "Columns of the sample sheet that hold numbers, such as age or a score. Edges and networks "
        "are tested for varying with each.",
    )


@dataclass(frozen=True)
class GroupFiles(Declared):
    """Keys under `group` that say what the workflow writes."""

    exports: Sequence[str] = option(
        ("groups", "recordings", "long_tables"),
        list_of(
            choice("groups", "recordings", "long_tables"),
            "a list of any of groups, recordings and long_tables",
        ),
        "What to write for other programs: the matrices of the groups, the matrices and edge "
        "tables of the recordings, and the long_tables of edges and nodes. With [groups], an atlas "
        "takes far less space.",
    )
