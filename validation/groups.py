"""Error rates and power of the group tests, on simulated cohorts."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from ggmts.group.confounds import guard
from ggmts.group.covariates import encode
from ggmts.group.design import Cell, Roster, associations, comparisons
from ggmts.group.options import GroupOptions
from ggmts.group.pairwise import associate, compare
from ggmts.group.presence import adjust_presence
from ggmts.group.stack import EdgeStack, Profiles
from validation import absent_channels
from validation.runner import repeat, table
from validation.synthetic import THRESHOLD, to_strength

N_NODES, N_PAIRS, EDGE = 10, 45, 20
FIRST, SECOND = np.triu_indices(N_NODES, 1)
FREQS = np.arange(1.0, 31)
N_PERMUTATIONS, ALPHA = 200, 0.05
NULL_RUNS, POWER_RUNS = 600, 50
MEAN = to_strength(ndtri(np.arange(0.5, 500) / 500)).mean()
TESTS = ("omnibus", "presence", "strength", "networks", "density", "curves")
SLOPES = ("associations", "association_networks")


@dataclass(frozen=True)
class Scenario:
    """A cohort: subjects in both of the first two groups, and subjects in only one group."""

    title: str
    paired: int = 0
    only: tuple[int, ...] = (0, 0)
    conditions: bool = False  # Everyone is recorded in two conditions.
    repeats: int = 1  # The most recordings per subject in the last group.
    missing: float = 0.0  # The chance that a recording of the second group lacks the first node.
    scattered: float = 0.0  # The chance that any recording lacks any node.
    age: bool = False  # The second group is older by one standard deviation, and age matters.
    spread: float = 1.0  # The standard deviation in the second group, relative to the first.
    skewed: bool = True
    score: str = ""  # What a predictor varies between: "subjects" or "recordings".
    main: bool = (
        False  # Group and condition each shift half of the edges, and only the rest is null.
    )


UNPAIRED = Scenario("Unpaired, 20 and 20", only=(20, 20))
PAIRED = Scenario("Paired, 20", paired=20)
PARTLY = Scenario("Partly paired: 12 pairs, 8 and 5 unpaired", paired=12, only=(8, 5))
MESSY = Scenario(
    "28 and 14, adjusted for age, nodes missing", only=(28, 14), age=True, scattered=0.1
)
CROSSED = Scenario("Interaction, 24 and 12", only=(24, 12), conditions=True, main=True)
SCORED = Scenario("One group of 40", only=(40,), score="subjects")
UNEQUAL = Scenario("20 and 10, twice the SD in the 10, skewed", only=(20, 10), spread=2)
NULLS = [
    UNPAIRED,
    PAIRED,
    PARTLY,
    Scenario("30 and 8, a node often missing in the 8", only=(30, 8), missing=0.3),
    Scenario("24 and 12, nodes missing", only=(24, 12), scattered=0.15),
    Scenario("15 and 15, one group recorded up to 4 times", only=(15, 15), repeats=4),
    Scenario("20 and 10, twice the SD in the 10, normal", only=(20, 10), spread=2, skewed=False),
    UNEQUAL,
    Scenario("Three groups of 12", only=(12, 12, 12)),
    Scenario("12 pairs, 10 and 10 unpaired, adjusted for age", paired=12, only=(10, 10), age=True),
    MESSY,
    replace(CROSSED, title="Two groups by two conditions, all five comparisons", main=False),
    replace(CROSSED, title="Interaction, adjusted for age, nodes missing", age=True, scattered=0.1),
]
WITH_PROFILES = [UNPAIRED, PAIRED, UNEQUAL, MESSY, NULLS[-1]]
NULL_SLOPES = [
    SCORED,
    replace(MESSY, score="subjects", main=True),
    Scenario("20 subjects recorded up to 4 times", only=(20,), repeats=4, score="subjects"),
    Scenario("The same, with a score per recording", only=(20,), repeats=4, score="recordings"),
]


def cohort(scenario, rng, effect=0.0, peak=None):
    """Return graphs with an effect, in SDs of the latent score, of what the scenario is about.

    With `peak` the graphs have profiles, which differ by that much on one edge at 9–11 Hz.
    """
    rows = [(subject, group) for subject in range(scenario.paired) for group in (0, 1)]
    for group, size in enumerate(scenario.only):
        rows += [(len(rows) + subject, group) for subject in range(size)]
    rows = [(*row, condition) for row in rows for condition in range(1 + scenario.conditions)]
    last = len(scenario.only) - 1
    copies = [rng.integers(1, scenario.repeats + 1) if row[1] == last else 1 for row in rows]
    subject, group, condition = np.repeat(rows, copies, axis=0).T
    n, second = len(group), (group == 1)[:, None]

    def scores(count):
        return (rng.normal(size=(count, N_PAIRS)) + 0.5 * rng.normal(size=(count, 1))) / 1.25**0.5

    age = group + (rng.normal(size=n) if scenario.paired else rng.normal(size=n)[subject])
    score = to_strength(rng.normal(size=n))[subject if scenario.score == "subjects" else ...]
    score = (score - MEAN) / 0.035 + scenario.age * age
    cause = second * (condition[:, None] if scenario.conditions else 1) - 0.5
    cause = score[:, None] / score.std() if scenario.score else cause
    latent = np.sqrt(0.5) * (scores(subject.max() + 1)[subject] + scores(n)) + effect * cause
    strength = to_strength(latent) if scenario.skewed else THRESHOLD + latent / 200
    strength += (scenario.spread - 1) * second * (strength - (THRESHOLD, MEAN)[scenario.skewed])
    # With conditions, age acts in the second alone, so that it passes for an interaction.
    aged = (age - age.mean()) * (condition if scenario.conditions else 1)
    main = np.where(np.arange(N_PAIRS) % 2, group[:, None], condition[:, None])
    strength += 0.02 * (scenario.age * aged[:, None] + scenario.main * main)

    curves = strength[..., None]
    if peak is not None:
        # Neighbouring frequencies are correlated, and strength is their mean.
        noise = np.cumsum(rng.normal(size=(n, N_PAIRS, len(FREQS) + 3)), axis=2)
        noise = (noise[..., 3:] - noise[..., :-3]) / np.sqrt(3)
        curves = curves + 0.05 * (noise - noise.mean(axis=2, keepdims=True))
        curves[:, EDGE, 8:11] += peak * cause
        strength = curves.mean(axis=2)

    lacks = rng.random((n, N_NODES)) < scenario.scattered
    lacks[:, :1] |= second & (rng.random((n, 1)) < scenario.missing)
    untested = lacks[:, FIRST] | lacks[:, SECOND]
    strength[untested] = curves[untested] = np.nan
    present = np.where(untested, np.nan, strength > THRESHOLD)
    stack = EdgeStack([str(node) for node in range(N_NODES)], present, strength)
    if peak is not None:
        stack.profiles = Profiles(FREQS, n, N_PAIRS)
        stack.profiles.values[:] = curves
    cells = [
        Cell(str(g), str(c) if scenario.conditions else None)
        for g, c in zip(group, condition, strict=True)
    ]
    covariates = encode({"age": age} if scenario.age else {}, n)
    predictors = {"score": score} if scenario.score else {}
    ids, subjects = [str(row) for row in range(n)], [str(each) for each in subject]
    return stack, Roster(ids, cells, subjects, covariates, predictors)


def findings(scenario, rng, effect=0.0, peak=None):
    """Simulate one cohort, and return the significant rows of each test.

    This is `analyse` without the percentages and sentences, which would take most of the time.
    An interaction beside main effects must pass by itself, without the others' correction.
    """
    stack, roster = cohort(scenario, rng, effect, peak)
    seed = int(rng.integers(2**32))
    options = GroupOptions(alpha=ALPHA, n_permutations=N_PERMUTATIONS, seed=seed)
    questions = list(associations(roster) if scenario.score else comparisons(roster))
    questions = questions[-1:] if scenario.main else questions
    found = defaultdict(list)
    for question in questions:
        given = guard(stack, question), ["strength"], options, lambda _: None
        pieces = associate(stack, *given) if scenario.score else compare(stack, question, *given)
        for name, rows in pieces:
            exact = "exact" in rows and rows["exact"].iloc[0]
            p_values = (
                adjust_presence(rows["p_value"], rows["least_p"], "holm")
                if exact
                else rows["p_adjusted"].to_numpy()
            )
            if (hits := len(questions) * p_values <= ALPHA).any():
                test = rows["measure"].iloc[0] if name == "differences" else name
                found[test] += rows[hits].itertuples()
    return found


def false_findings(scenario, rng):
    """Return whether each test reports anything in a cohort with no effect."""
    profiles = scenario in WITH_PROFILES
    found = findings(scenario, rng, peak=0.0 if profiles else None)
    if scenario.score:
        return [test in found for test in SLOPES]
    return [np.nan if test == "curves" and not profiles else test in found for test in TESTS]


def true_findings(scenario, rng):
    """Return whether each test finds what was planted for it, and whether a wrong place too."""
    one, star, found = np.arange(N_PAIRS) == EDGE, FIRST == 0, partial(findings, scenario, rng)

    def on_edge(rows):
        return [row.Index == EDGE for row in rows]

    def on_star(rows):
        return any(star[row.Index] for row in rows)

    if scenario.score:
        edges, network = found(0.8 * one)["associations"], found(0.5 * star)["association_networks"]
        return [any(on_edge(edges)), on_star(network)]
    edges = found(2.5 * one)
    placed = [row.Index == EDGE and 9 <= row.frequency <= 11 for row in found(peak=0.3)["curves"]]
    return [
        "omnibus" in found(1.5 * one),
        "omnibus" in found(0.4 * rng.choice([-1, 1], N_PAIRS)),
        any(on_edge(edges["presence"])),
        any(on_edge(edges["strength"])),
        on_star(found(1.0 * star)["networks"]),
        "density" in found(0.6),
        any(placed),
        not all(on_edge(edges["strength"])),
        not all(placed),
    ]


def _rows(work, scenarios, runs, seed):
    return [
        [scenario.title, *repeat(partial(work, scenario), runs, seed + index).mean(axis=0)]
        for index, scenario in enumerate(scenarios)
    ]


def run() -> str:
    """Return the section on group tests, as Markdown."""
    tests = [name.capitalize() for name in TESTS]
    nulls = table(["Cohort", *tests], _rows(false_findings, NULLS, NULL_RUNS, 0)).replace(
        "nan", "–"
    )
    planted = ["Omnibus, one edge", "Omnibus, all edges", *tests[1:], "Wrong edge", "Wrong Hz"]
    designs = [UNPAIRED, PAIRED, PARTLY, MESSY, CROSSED]
    power = table(["Cohort", *planted], _rows(true_findings, designs, POWER_RUNS, 100))
    false = _rows(false_findings, NULL_SLOPES, NULL_RUNS, 200)
    true = _rows(true_findings, NULL_SLOPES, POWER_RUNS, 300)
    slopes = table(
        ["Cohort", "False edge", "False network", "Edge found", "Network found"],
        [[*a, *b[1:]] for a, b in zip(false, true, strict=True)],
    )
    error = np.sqrt(ALPHA * (1 - ALPHA) / NULL_RUNS)
    return f"""\
## Group tests

Each simulated graph has {N_PAIRS} skewed, correlated strengths, with an edge where the strength
passes a threshold. Recordings of one subject correlate at 0.5. Where nodes are missing, every
recording lacks each node with a chance of 10 or 15%. Where age is adjusted for, it raises strength
and one group is older. The tests use {N_PERMUTATIONS} permutations and α = {ALPHA}. The measures
`coherence` and `shrunk` are tested exactly as strength is.

The first table gives the share of {NULL_RUNS} cohorts with no difference in which a test reports
any finding, with a standard error of {error:.3f}. "Curves" is the test of frequencies, on profiles
at 1–30 Hz; a dash means that no profiles were simulated. In rows named "Interaction", group and
condition each have a real effect, and the interaction is judged by itself, without the correction
for the four other comparisons.

{nulls}

In the skewed row of unequal spread only the mean strengths are equal. The share of strengths above
the threshold is not, so there presence and density have a small real difference to find.

The next table gives the share of {POWER_RUNS} cohorts in which a planted difference is found, with
sizes in standard deviations (SD) between recordings. For the omnibus test, one edge differs by 1.5
SD, or all edges by 0.4 SD in random directions. For presence and strength, one edge differs by 2.5
SD, and only that edge counts. For networks, the 9 edges of one node differ by 1 SD, and for
density all edges by 0.6 SD. For curves, one edge differs at 9–11 Hz alone, which moves its
strength over the whole band by about 1 SD. "Wrong edge" is a finding of strength on any other
edge, and "Wrong Hz" is a finding at any other frequency or on any other curve.

{power}

The last table is for a skewed predictor. False findings are counted in {NULL_RUNS} cohorts in
which it has no effect; in the second row it goes with age and with the group, which both do. Then,
in {POWER_RUNS} cohorts each, one edge rises by 0.8 SD per SD of the predictor, or 9 edges by 0.5
SD.

{slopes}

{absent_channels.run()}"""


if __name__ == "__main__":
    print(run())
