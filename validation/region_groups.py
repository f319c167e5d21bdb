"""Group tests on brain regions: a link that is switched on, and sources that only grow weaker."""

from functools import partial

import numpy as np

import ggmts
from validation import brain
from validation.runner import each, repeat, table

LINK = ("lateraloccipital-lh", "precentral-lh")
REGIONS = (*LINK, "superiortemporal-rh", "rostralmiddlefrontal-rh")
STATES = {
    "off": ([], 1.0),
    "on": ([(0, 1)], 1.0),
    "off, weaker": ([], 0.5),
    "on, weaker": ([(0, 1)], 0.5),
}
CHANGES = {
    "The link is switched on": ("off", "on"),
    "Unlinked sources lose half their power": ("off", "off, weaker"),
    "Linked sources lose half their power": ("on", "on, weaker"),
}
N_POOL, N_PEOPLE, RUNS, N_PERMUTATIONS = 75, 16, 100, 500


def person(seed):
    """Return a graph for each state. The patches lie anywhere in their regions."""
    rng, cortex = np.random.default_rng(seed), brain.cortex()
    places = (np.flatnonzero(cortex.region == cortex.names.index(name)) for name in REGIONS)
    centres, gain = [rng.choice(own) for own in places], brain.gain_of(64, seed % 2)
    graphs = {}
    for state, (links, power) in STATES.items():
        raw = brain.as_raw(64, brain.recording(64, centres, links, rng, power, gain))
        graphs[state] = ggmts.timeseries_graph(raw, measures=["coherence"], **brain.HEAD)
    return graphs


def outcome(pool, states, rng):
    """Return whether there is a verdict or any finding, and where the leading finding lies."""
    people = rng.choice(len(pool), N_PEOPLE, replace=False).tolist()
    result = ggmts.compare_groups(
        [pool[one][state] for state in states for one in people],
        conditions=np.repeat(states, N_PEOPLE),
        subjects=people * 2,
        n_permutations=N_PERMUTATIONS,
    )
    verdicts, findings = result.info["verdicts"], result.info["findings"]
    tests = result.differences.query("measure == 'coherence'")
    peak = tests.query("peak and cluster == 1")
    leads = bool(findings) and findings[0]["test"] == "coherence"
    ends = list(zip(peak["node1"], peak["node2"], strict=True)) if leads else []
    cortex = brain.cortex()
    centres = [np.flatnonzero(cortex.region == cortex.names.index(name))[0] for name in LINK]
    near, _, exact = brain.score(ends, centres, [(0, 1)])
    anything = bool(findings) or any(verdict["significant"] for verdict in verdicts)
    counts = (tests["p_adjusted"] <= 0.05).sum(), tests["peak"].sum()
    return verdicts[0]["significant"], anything, exact, near, *counts


def describe(pool):
    rows = []
    for title, states in CHANGES.items():
        means = repeat(partial(outcome, pool, states), RUNS).mean(axis=0)
        rows.append([title, *(f"{x:.0%}" for x in means[:4]), *(f"{x:.1f}" for x in means[4:])])
    header = ["Change", "Verdict", "Any finding", "Leading peak is the link", "Or touches it"]
    return f"""
## Groups of brain regions

Each cohort has {N_PEOPLE} simulated people, with 64 electrodes, in two conditions. Four patches
carry a rhythm, and the link runs from `{LINK[0]}` to `{LINK[1]}`. Each row has {RUNS} cohorts,
drawn from one pool of {N_POOL} people ({N_POOL * len(STATES)} graphs), so the cohorts overlap
and the rates are less certain than their number suggests. Each graph has its own spatial filters.
"Any finding" counts every test of every measure. The last two columns are means for lagged
coherence.

{table([*header, "Significant pairs", "Clusters"], rows)}

The last row is no null. Weaker sources stand out less from the background, so their coupling, as
the sensors see it, does fall. Most of those findings are of strength, and few of lagged coherence.
"""


def run():
    return describe(each(person, range(N_POOL)))
