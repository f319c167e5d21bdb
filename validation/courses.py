"""Time courses in made-up cohorts. Nothing is estimated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from ggmts.graph.series import GraphSeries
from ggmts.group.courses import Courses
from ggmts.group.covariates import encode
from ggmts.group.design import Cell, Roster
from ggmts.group.options import GroupOptions
from ggmts.group.planned import planned_sets
from ggmts.group.stack import EdgeStack
from validation.runner import repeat, table
from validation.synthetic import THRESHOLD, graph, to_strength

RUNS, SEED = 400, 2026
NODES, TIMES = list("abcdef"), np.arange(-2, 3.1, 0.5)
PLANNED = {"front": {"among": ["a", "b", "c"]}}
FRONT = [0, 1, 5]


def strengths(rng: np.random.Generator, n: int, shift: Any = 0.0) -> np.ndarray:
    """Return skewed values, (people, times, pairs). Windows overlap, and people differ widely.

    `shift` is each person's change in the front pairs after time 0, in the windows' own spread.
    """
    noise = rng.standard_normal((n, len(TIMES) + 1, 15))
    latent = signal.lfilter([0.5**0.5] * 2, [1], noise, axis=1)[:, 1:]
    latent[:, :, FRONT] += np.reshape(shift, (-1, 1, 1)) * (TIMES > 0)[:, None]
    return to_strength(latent + rng.standard_normal((n, 1, 15)))


def follow(
    values: np.ndarray,
    groups: Sequence[str],
    subjects: Sequence[str] | None = None,
    baseline: Sequence[float] | None = (-2.5, -0.5),
    **options: Any,
) -> tuple[pd.DataFrame, Courses]:
    """Return the table of courses, and what made it."""
    n, given = len(values), GroupOptions(**({"n_permutations": 2000} | options))
    stack = EdgeStack.empty(NODES, n)
    for row, own in enumerate(values):
        stack.put(row, graph(NODES, np.nanmean(own, axis=0), sfreq=100))

    def series(_: str, row: int) -> GraphSeries:
        present = np.where(np.isnan(values[row]), -1, values[row] > THRESHOLD)
        columns = {"raw_strength": values[row], "present": present}
        return GraphSeries(NODES, TIMES, {}, columns, [{}] * len(TIMES))

    ids = list(map(str, range(n)))
    roster = Roster(ids, list(map(Cell, groups)), list(subjects or ids), encode({}, n))
    sets = planned_sets(given.planned, NODES, [], ["band"], ["strength", "presence"])
    config = {"sliding": [1, 0.5], "baseline": baseline}
    courses = Courses({"band": stack}, sets, roster, given, config)
    return courses.table(series), courses


def run() -> str:
    people = list(map(str, range(12)))
    cases: dict[str, tuple[list[str], dict[str, Any]]] = {
        "One group of 16, with a planned set": (["a"] * 16, {"planned": PLANNED}),
        "The same without one": (["a"] * 16, {}),
        "Groups of 8 and 16, with a planned set": (["a"] * 8 + ["b"] * 16, {"planned": PLANNED}),
        "Two conditions in 12 people, without a baseline": (
            ["a"] * 12 + ["b"] * 12,
            {"planned": PLANNED, "subjects": people * 2, "baseline": None},
        ),
    }
    rows = []
    for name, (groups, options) in cases.items():

        def finds(rng: np.random.Generator, case: Any = (groups, options)) -> bool:
            _, courses = follow(strengths(rng, len(case[0])), case[0], **case[1])
            return any(test.significant for test in courses.tests)

        rows.append([name, f"{repeat(finds, RUNS, SEED).mean():.1%}"])
    return f"""## Time courses in a cohort

Each made-up recording has skewed strengths for 15 pairs in {len(TIMES)} windows that overlap by
half. The first three are the baseline, and nothing changes. Each row has {RUNS} cohorts.

{table(["Design", "Cohorts with any finding"], rows)}
"""
