"""False group findings where recordings lack channels, which changes the pairs around them."""

from collections import defaultdict
from functools import partial

import numpy as np
from scipy.special import chdtri

from ggmts.group.confounds import Guard, guard
from ggmts.group.covariates import encode
from ggmts.group.design import Cell, Roster, comparisons
from ggmts.group.options import GroupOptions
from ggmts.group.pairwise import compare
from ggmts.group.presence import adjust_presence
from ggmts.group.stack import EdgeStack
from validation.runner import repeat, table

RUNS, N_SAMPLES, ALPHA = 300, 1000, 0.05
TESTS = ("omnibus", "presence", "strength", "networks", "density")


def one_channel(share):
    return lambda rng, p, second: [0] * (second and rng.random() < share)


def random_channels(first, other):
    return lambda rng, p, second: rng.choice(p, rng.poisson(other if second else first), False)


CASES = {
    "One channel absent in all of one group": (12, 20, one_channel(1)),
    "The same in half of one group": (12, 20, one_channel(0.5)),
    "The same in a fifth of one group": (12, 20, one_channel(0.2)),
    "Random channels absent: on average 0.5 in one group, 2 in the other": (
        24,
        20,
        random_channels(0.5, 2),
    ),
    "Two random channels of 32 absent in each of 100 recordings": (
        32,
        50,
        lambda rng, p, second: rng.choice(p, 2, False),
    ),
}


def cohort(p, size, absent, rng):
    """Return graphs of a ring of channels, each estimated without those that it lacks."""
    first, second = np.triu_indices(p, 1)
    strength = np.full((2 * size, p, p), np.nan)
    for row in range(2 * size):
        ring = np.roll(np.diag(rng.uniform(0.25, 0.45, p)), 1, axis=1)
        mixing = np.linalg.cholesky(np.linalg.inv(np.eye(p) - ring - ring.T))
        kept = np.setdiff1d(np.arange(p), absent(rng, p, row >= size))
        data = mixing[kept] @ rng.normal(size=(p, N_SAMPLES))
        precision = np.linalg.inv(data @ data.T)
        power = np.diag(precision)
        strength[row][np.ix_(kept, kept)] = precision**2 / np.outer(power, power)
    strength = strength[:, first, second]
    present = N_SAMPLES * strength > chdtri(1, ALPHA / len(first))
    stack = EdgeStack(list(map(str, range(p))), np.where(strength >= 0, present, np.nan), strength)
    cells = [Cell(str(row // size)) for row in range(2 * size)]
    return stack, Roster([""] * len(cells), cells, [None] * len(cells), encode({}, len(cells)))


def false_findings(case, rng):
    """Return whether each test reports anything, and whether strength would without the guard."""
    stack, roster = cohort(*case, rng)
    options = GroupOptions(n_permutations=200, seed=int(rng.integers(2**32)))
    (question,) = comparisons(roster)
    found = []
    for each in guard(stack, question), Guard(question.model, np.zeros(stack.present.shape, bool)):
        found.append(defaultdict(bool))
        for name, rows in compare(stack, question, each, ["strength"], options, lambda _: None):
            exact = "exact" in rows and rows["exact"].iloc[0]
            p_values = (
                adjust_presence(rows["p_value"], rows["least_p"], "holm")
                if exact
                else rows["p_adjusted"]
            )
            test = rows["measure"].iloc[0] if name == "differences" else name
            found[-1][test] = (p_values <= ALPHA).any()
    return [*(found[0][test] for test in TESTS), found[1]["omnibus"]]


def run() -> str:
    """Return the table and its introduction, as Markdown."""
    rows = [
        [title, *repeat(partial(false_findings, case), RUNS, seed).mean(axis=0)]
        for seed, (title, case) in enumerate(CASES.items())
    ]
    header = ["Cohort", *map(str.capitalize, TESTS), "Omnibus, unguarded"]
    return f"""\
Channels that are absent change the pairs around them. Here every subject's true graph is a ring,
and strengths are squared partial correlations of {N_SAMPLES:,} samples of the channels that the
recording has. There are 20 subjects in each of two groups unless stated. The table gives the share
of {RUNS} cohorts with any finding; the last column switches off the guard against absent channels.

{table(header, rows)}
"""
