"""Error rates, intervals and power of planned tests, on simulated cohorts."""

from dataclasses import replace
from functools import partial

import numpy as np

from ggmts.group.confounds import guard
from ggmts.group.design import associations, comparisons
from ggmts.group.options import GroupOptions
from ggmts.group.planned import PlannedTests, planned_sets
from ggmts.group.wording import Vocabulary
from validation import absent_channels, groups
from validation.groups import CROSSED, MESSY, PAIRED, PARTLY, SCORED, UNEQUAL, UNPAIRED, Scenario
from validation.runner import repeat, table

NULL_RUNS, POWER_RUNS, N_PERMUTATIONS, EFFECT = 1500, 200, 400, 0.4
SET = {"among": list("01234")}
CHANGED = (groups.FIRST < 4) & (groups.SECOND >= 5)  # 20 pairs
SCENARIOS = [
    UNPAIRED,
    PAIRED,
    PARTLY,
    UNEQUAL,
    MESSY,
    Scenario(
        "20 and 20, adjusted for age, a node missing in 40% of one group",
        only=(20, 20),
        age=True,
        missing=0.4,
    ),
    CROSSED,
    replace(SCORED, title="A score in one group of 40"),
]
RINGS = {
    "Rings, a channel absent in half of one group": (12, 20, absent_channels.one_channel(0.5)),
    "Rings, a channel absent in a fifth of one group": (12, 20, absent_channels.one_channel(0.2)),
    "Rings, on average 0.5 channels absent in one group and 2 in the other": (
        24,
        20,
        absent_channels.random_channels(0.5, 2),
    ),
}


def planned_test(stack, roster, pairs, rng):
    """Return the test of a cohort's last question. The tests of single pairs are left out."""
    options = GroupOptions(n_permutations=N_PERMUTATIONS, seed=int(rng.integers(2**32)))
    sets = planned_sets({"set": pairs}, stack.nodes, [], [""], [])
    tests = PlannedTests(sets, roster, options, Vocabulary.of([stack]))
    *_, question = *comparisons(roster), *associations(roster)
    tests.ask("", stack, question, guard(stack, question))
    return tests.results([""])[0][0]


def without_effect(make, rng):
    test = planned_test(*make(rng), SET, rng)
    return test.significant, test.difference_low <= 0 <= test.difference_high


def with_effect(scenario, rng):
    cohort = groups.cohort(scenario, rng, EFFECT * CHANGED)
    test = planned_test(*cohort, {"between": [list("0123"), list("56789")]}, rng)
    single = groups.findings(scenario, rng, EFFECT * CHANGED)["strength"]
    return test.significant, any(CHANGED[row.Index] for row in single)


def run() -> str:
    """Return the section on planned tests, as Markdown."""
    makers = {each.title: partial(groups.cohort, each) for each in SCENARIOS}
    makers |= {title: partial(absent_channels.cohort, *case) for title, case in RINGS.items()}
    nulls = [
        [title, *repeat(partial(without_effect, make), NULL_RUNS, seed).mean(axis=0)]
        for seed, (title, make) in enumerate(makers.items())
    ]
    power = [
        [each.title, *repeat(partial(with_effect, each), POWER_RUNS, seed).mean(axis=0)]
        for seed, each in enumerate([UNPAIRED, PAIRED, MESSY], 100)
    ]
    return f"""\
## Planned tests

The cohorts are those of the [group tests](#group-tests), with skewed strengths, and the planned set
is the ten pairs among five nodes. In the rings, an absent channel also changes the pairs around it.
Each row has {NULL_RUNS:,} cohorts without an effect, so its standard error is \
{np.sqrt(0.05 * 0.95 / NULL_RUNS):.3f}.

{table(["Cohort", "False finding", "The 95% interval holds 0"], nulls)}

Next, 20 of the 45 pairs change by {EFFECT} SD, in {POWER_RUNS} cohorts. The planned set is those
pairs. The test of single pairs counts as a success if it finds any one of them.

{table(["Cohort", "Planned set", "Single pairs"], power)}
"""
