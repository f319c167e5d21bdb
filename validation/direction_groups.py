"""Error rates and power of the group tests of direction, on made-up leaders."""

from functools import partial

import numpy as np

import ggmts
from validation.runner import repeat, table
from validation.synthetic import THRESHOLD, graph

NODES, N_PAIRS, RUNS = list("abcdefgh"), 28, 200
FAIR = np.full(N_PAIRS, 0.5)


def with_leaders(leads):
    """Return a graph in which 1 makes `node1` lead, −1 makes `node2` lead, and 0 is no edge."""
    made = graph(NODES, 2 * THRESHOLD * np.abs(leads))
    ends = made.edges["node1"].where(leads > 0, made.edges["node2"])
    made.edges = made.edges.assign(leader=ends.where(leads != 0), delay=0.01 * leads, induced=False)
    return made


def draw(rng, n, first=FAIR, named=0.7):
    """Return `n` subjects, given each pair's chance of a leader, and that it is `node1`."""
    return (rng.random((n, N_PAIRS)) < named) * np.where(rng.random((n, N_PAIRS)) < first, 1, -1)


def unpaired(rng):
    return np.vstack([draw(rng, 20), draw(rng, 20)]), {}


def commoner(rng):
    first = rng.uniform(0.1, 0.9, N_PAIRS)
    return np.vstack([draw(rng, 20, first, 0.3), draw(rng, 20, first, 0.9)]), {}


def paired(rng):
    own = rng.choice([0.1, 0.9], (20, N_PAIRS))
    return np.vstack([draw(rng, 20, own), draw(rng, 20, own)]), {"subjects": [*range(20)] * 2}


def adjusted(rng):
    age = rng.normal(size=40) + np.repeat([0, 1], 20)
    first = 1 / (1 + np.exp(0.5 - age[:, None]))
    return draw(rng, 40, first), {"covariates": {"age": age}}


def commoner_adjusted(rng):
    return commoner(rng)[0], {"covariates": {"age": rng.normal(size=40)}}


def reversed_once(rng):
    one, two = np.r_[0.95, FAIR[1:]], np.r_[0.05, FAIR[1:]]
    return np.vstack([draw(rng, 20, one), draw(rng, 20, two)]), {}


SCENARIOS = {
    "Null: unpaired, either end leads": (unpaired, True),
    "Null: paired, each subject has their own leaders": (paired, True),
    "Null: the same directions, but three times as many edges in one group": (commoner, False),
    "Null: the same, adjusted for a covariate": (commoner_adjusted, False),
    "Null: direction goes with age, which differs and is adjusted for": (
        adjusted,
        False,
    ),
    "One pair is reversed: its leader is `node1` in 95% against 5%": (reversed_once, True),
}
"""Each with whether the test of agreement is of interest."""


def outcome(scenario, rng):
    """Return whether any direction is found to differ, and whether any is found consistent."""
    leads, design = scenario(rng)
    graphs = [with_leaders(row) for row in leads]
    result = ggmts.compare_groups(graphs, np.repeat(["a", "b"], 20), n_permutations=200, **design)
    tests = {finding["test"] for finding in result.info["findings"]}
    return "direction" in tests, "consistency" in tests


def run():
    rows = []
    for title, (scenario, has_both) in SCENARIOS.items():
        differs, agrees = repeat(partial(outcome, scenario), RUNS).mean(axis=0)
        rows.append([title, differs, agrees if has_both else ""])
    return f"""
## Group tests of direction

The share of {RUNS} cohorts with any finding at 0.05. Each has 20 graphs on each side,
with {N_PAIRS} pairs and made-up leaders. Agreement is left blank where the subjects do agree.
A rate of 0.05 is measured with a standard error of {(0.05 * 0.95 / RUNS) ** 0.5:.3f}.

{table(["Cohort", "A direction differs", "A group agrees on a direction"], rows)}
"""
