"""The options of the group tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ggmts.options.declare import Declared, option
from ggmts.options.kinds import CORRECTION, LEVEL, SEED, TEXT, list_of, whole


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


@dataclass(frozen=True)
class GroupColumns(Declared):
    """Keys under `group` that name columns of the sheet. `compare_groups` takes their values."""

    covariates: Sequence[str] = option(
        (),
        list_of(TEXT, "a list of column names"),
        "Columns of the sample sheet that the tests are adjusted for.",
    )
    predictors: Sequence[str] = option(
        (),
        list_of(TEXT, "a list of column names"),
        "Columns of the sample sheet that hold numbers, such as age or a score. Edges and networks "
        "are tested for varying with each.",
    )
