import mne
import numpy as np
import pandas as pd
import pytest

from ggmts.cohort.channels import _differ
from ggmts.cohort.compare import write_group

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def with_bads(raw, *bads):
    raw.info["bads"] = list(bads)
    return raw


def bridged(raw):
    raw[3, :] = raw[2, :][0]
    return raw


def count_tested(result):
    return [graph.edges["present"].count() for graph in result.graphs.values()]


@pytest.mark.parametrize("common", ["auto", False])
def test_a_flawed_channel_stays_in_the_other_recordings(lab, common):
    lab.fill(1).add("missing", lab.raw().drop_channels(["O1"]))
    lab.add("bad", with_bads(lab.raw(), "C3"))
    lab.add("bridged", bridged(lab.raw()))
    result = lab.run(common_channels=common)
    assert (len(result.nodes), count_tested(result)) == (10, [45, 36, 36, 36])
    reasons = [graph.info["unusable"] for graph in result.graphs.values()]
    assert [list(one) for one in reasons] == [[], ["O1"], ["C3"], ["F4"]]
    assert reasons[3]["F4"] == "a duplicate of F3"
    assert count_tested(lab.run(common_channels=True, min_channel_share=0.5)) == [21] * 4


def test_a_chain_broken_in_one_group_gives_no_finding(lab):
    for index in range(16):
        chain = np.random.default_rng(index).standard_normal((3, 2560)).cumsum(axis=0)
        samples = np.vstack([chain, np.random.default_rng(99 + index).standard_normal(2560)])
        info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 128, "eeg")
        raw = mne.io.RawArray(1e-5 * samples, info, verbose="error")
        lab.add(f"s{index}", with_bads(raw, *["Cz"] * (index % 2)))

    def findings(**config):
        result = lab.run(**config)
        write_group(lab.out / "cohort.json")
        table = pd.read_csv(lab.out / "group" / "differences.tsv", sep="\t")
        return result, table.query("p_adjusted < 0.05")

    result, found = findings()
    assert (result.nodes, len(found)) == (["Fz", "Pz", "Oz"], 0)
    assert "Dropped Cz from every recording" in result.said
    assert "0 of 8 in a but 8 of 8 in b" in result.said
    shown = [g.edges["present"][1] for g in lab.run(common_channels=False).graphs.values()]
    assert (sum(shown[::2]), sum(shown[1::2])) == (0, 8)


def test_a_bridge_in_one_group_costs_both_of_its_ends(lab):
    for index in range(4):
        lab.add(f"s{index}", bridged(lab.raw(10)) if index % 2 else lab.raw(10))
    assert {"F3", "F4"}.isdisjoint(lab.run().nodes)


def test_one_persons_runs_are_no_evidence_about_their_group(lab):
    for index in range(20):
        group, subject = "ab"[index % 2], f"p{index if index > 15 or index % 2 else 0}"
        raw = with_bads(lab.raw(8), *["C3"] * (subject == "p0"))
        lab.add(f"s{index}", raw, group=group, subject=subject)
    assert "C3" in lab.run().nodes


@pytest.mark.parametrize("counts", [(7, 20, 1, 25), (3, 9, 8, 14), (0, 50, 9, 50)])
def test_gaps_are_compared_by_fishers_test(counts):
    from scipy.stats import fisher_exact

    a, m, b, n = counts
    first, second = {f"a{i}": i < a for i in range(m)}, {f"b{i}": i < b for i in range(n)}
    p_value = fisher_exact([[a, m - a], [b, n - b]]).pvalue
    assert [_differ(first, second, p_value * factor) for factor in (0.99, 1.01)] == [False, True]


def test_paired_gaps_are_compared_by_the_sign_test():
    before, after = ({f"p{i}": i < count for i in range(30)} for count in (10, 17))
    assert [_differ(before, after, factor * 2 / 2**7) for factor in (0.99, 1.01)] == [False, True]


def test_an_average_reference_costs_no_channel(lab):
    lab.fill(2)
    for name in "xy":
        lab.add(name, lab.raw().set_eeg_reference(verbose="error"), ".edf")
    result = lab.run()
    assert count_tested(result) == [45] * 4
    assert [entry["quality"]["rank"] for entry in result.recordings] == [10, 10, 9, 9]


def test_a_channel_dropped_from_an_average_reference_does_not_join_the_rest(lab):
    lab.add("average", lab.raw(60).set_eeg_reference(verbose="error"))
    lab.add("missing", lab.raw(60).drop_channels(["O1"]))
    edges = lab.run(common_channels=True).graphs["average", "broad"].edges
    assert len(edges) == 36
    assert edges["strength"][1:].mean() < 0.02
    assert edges["present"][0]


def test_a_copy_of_a_channel_in_no_node_is_kept(lab):
    lab.add("bridged", bridged(lab.raw()))
    graph = lab.run(nodes={"x": ["Fp1"], "y": ["F4"], "z": ["O1"]}).graphs["bridged", "broad"]
    assert graph.edges["present"].count() == 3


def test_a_channel_that_few_recordings_have_is_left_out(lab):
    lab.add("more")
    for index in range(4):
        lab.add(f"s{index}", lab.raw().drop_channels(["O1"]))
    assert "Left out O1: fewer than half" in lab.run().said


def test_many_small_montages_are_kept_with_a_warning(lab):
    for index in range(10):
        lab.add(f"s{index}", lab.raw(8).pick(range(5 if index < 4 else 10)))
    result = lab.run()
    assert (result.reasons, len(result.nodes)) == ({}, 10)
    assert "4 recordings have far fewer channels" in result.said


def test_a_channel_that_one_group_lacks_more_often_is_dropped_if_that_is_no_chance(lab):
    # Fisher's test gives p = 0.033 for 5 of 10 against 0 of 10.
    for index in range(20):
        bads = ["C3"] * (index in range(0, 10, 2))
        lab.add(f"s{index}", with_bads(lab.raw(6).pick(range(6)), *bads))
    assert "C3" not in lab.run(diagnostics=False).nodes
    lab.add("other", with_bads(lab.raw(6).pick(range(6)), "F3", "F4"), group="a")
    assert "C3" in lab.run(diagnostics=False).nodes


def test_the_costliest_recording_is_excluded_first(lab):
    lab.fill(3).add("one", lab.raw().drop_channels(["O1"]))
    lab.add("three", lab.raw().drop_channels(["C3", "C4", "T7"]))
    result = lab.run(common_channels=True, known_absent=[["O1", "O2"], ["C3", "C4"]])
    assert (list(result.reasons), len(result.nodes)) == (["three"], 9)
    assert result.graphs["s0", "broad"].edges["p_value"].isna().sum() == 1


def test_a_region_lies_amid_its_channels(lab):
    raw = lab.raw()
    points = dict(zip(raw.ch_names, np.arange(30).reshape(10, 3) / 300, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"), verbose="error")
    lab.add("x", with_bads(raw, "O1"))
    positions = lab.run(nodes={"front": ["Fp1", "F3"], "back": ["O2"]}).positions
    assert positions["front"] == pytest.approx(points["Fp2"])


def test_a_new_loss_in_one_condition_makes_the_others_graph_out_of_date(lab):
    raw = lab.raw(40).set_annotations(mne.Annotations([0, 20], 20, ["one", "two"]))
    raw[3, : 20 * 128] = raw[2, : 20 * 128][0]
    lab.add("x", raw)
    lab.add("y", lab.raw(40).set_annotations(raw.annotations))
    assert count_tested(lab.run(conditions={"b": "two"}, bandwidth=3)) == [45, 45]
    assert count_tested(lab.run(conditions={"a": "one", "b": "two"}, bandwidth=3)) == [
        36,
        36,
        45,
        45,
    ]


def test_a_channel_dropped_after_ica_does_not_join_the_rest(lab):
    raw, rng = lab.raw(60), np.random.default_rng(1)
    pattern = rng.uniform(0.2, 1, (10, 1))
    weights = pattern.T + 0.3 * rng.standard_normal((1, 10))
    raw[:, :] = (np.eye(10) - pattern @ weights / (weights @ pattern)) @ raw.get_data()
    lab.add("cleaned", raw)
    lab.add("missing", lab.raw(60).drop_channels(["O1"]))
    graph = lab.run(common_channels=True).graphs["cleaned", "broad"]
    assert (graph.info["n_channels"], graph.info["rank"]) == (9, 8)
    assert graph.edges["strength"][1:].mean() < 0.02


def test_a_few_channels_of_an_average_reference_are_referenced_anew(lab):
    lab.add("average", lab.raw(60).set_eeg_reference(verbose="error"))
    lab.add("few", lab.raw(60).pick(range(6)))
    graph = lab.run(common_channels=True, min_channel_share=0).graphs["average", "broad"]
    assert (graph.info["n_channels"], graph.info["rank"]) == (6, 5)


def test_a_channel_that_one_condition_lacks_is_dropped_from_all(lab):
    for person in range(6):
        for condition in ("before", "after"):
            raw = lab.raw(10)
            raw.info["bads"] = ["C3"] * (condition == "after")
            labels = {"subject": f"p{person}", "group": "ab"[person % 2], "condition": condition}
            lab.add(f"p{person}{condition}", raw, **labels)
    result = lab.run()
    assert "C3" not in result.nodes
    assert "0 of 6 in before but 6 of 6 in after" in result.said
