import numpy as np

from tests.group.cohorts import compare, graphs_of, noise, region_graphs, texts

GROUPS = ["x"] * 12 + ["y"] * 12
SECOND_GROUP = np.arange(24)[:, None] >= 12


def test_one_difference_leads_once_however_many_tests_show_it():
    values = noise(24) + 0.05 * SECOND_GROUP * (np.arange(15) < 4)
    info = compare(graphs_of(values, coherence=2 * values), GROUPS).info
    (lead,) = (each for each in info["findings"] if each["leads"])
    assert (lead["test"], len(lead["pairs"])) == ("strength", 4)
    assert {each["test"] for each in info["findings"]} >= {"presence", "network", "coherence"}
    assert info["headlines"][:2] == [
        lead["text"],
        f"There are {len(info['findings'])} findings in all.",
    ]


def test_a_measure_that_differs_as_a_whole_is_not_said_not_to_differ():
    info = compare(noise(24, 3) + 0.003 * SECOND_GROUP, GROUPS).info
    assert info["verdicts"][0]["significant"]
    assert [text for text in info["no_findings"] if "edge strength" in text] == [
        "No single pair differs significantly (corrected p ≤ 0.05) in edge strength."
    ]


def test_a_pair_that_is_an_edge_in_nobody_is_no_connection():
    coherence = np.random.default_rng(0).uniform(0.1, 0.11, (24, 6, 6))
    coherence[12:, 0, 5] += 0.1
    strength = np.zeros_like(coherence)
    for word in "pair", "connection":
        result = compare(region_graphs(coherence, strength=strength), GROUPS)
        assert texts(result, "coherence")[0].startswith(
            f"The lagged coherence of 1 {word} is higher"
        )
        strength[0, 0, 5] = 0.2


def test_frequencies_are_no_finer_than_the_smoothing():
    profiles = np.random.default_rng(0).normal(0.05, 0.01, (24, 15, 30))
    profiles[12:, 0, [10, 11, 13, 14]] += 0.1
    graphs = graphs_of(profiles.mean(2), [{"bandwidth": 1.0, "sfreq": 100}] * 24, profiles=profiles)
    for each in graphs:
        each.profile.columns = 15.9 + 0.3 * np.arange(30)
    (text,) = texts(compare(graphs, GROUPS), "frequency")
    assert "at about 19–20 Hz" in text
