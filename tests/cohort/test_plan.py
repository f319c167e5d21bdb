import errno

import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def test_a_cohorts_graph_is_that_of_the_recording_alone(lab):
    path = lab.add("one")
    cohort = lab.fill(1).run().graphs["one", "broad"]
    alone = ggmts.timeseries_graph(path, band=(1, 30), measures=["coherence"], profile=True)
    pd.testing.assert_frame_equal(cohort.edges, alone.edges)
    pd.testing.assert_frame_equal(cohort.profile, alone.profile, check_dtype=False)


def test_further_measures_and_quality_figures_are_passed_on(lab):
    lab.fill(1).add("average", lab.raw().set_eeg_reference(verbose="error"))
    result = lab.run(measures=["shrunk"], min_strength=0.6, evoked="keep", profile=False)
    graph = result.graphs["average", "broad"]
    assert {"coherence", "shrunk", "strength_low"} <= set(graph.edges)
    assert (graph.edges["present"].sum(), graph.info["evoked"], graph.profile) == (0, "keep", None)
    assert result.config["measures"] == result.config["timeseries"]["measures"] == ["shrunk"]
    row = pd.read_csv(lab.out / "recordings.tsv", sep="\t").iloc[1]
    assert row[["rank", "used_rank", "used_channels"]].tolist() == [9, 9, 10]
    for figure in ("weak_share", "downweighted"):
        assert row[f"{figure}_broad"] == round(graph.info["diagnostics"][figure], 4)


def test_a_messy_cohort_is_made_comparable(lab):
    lab.fill(2)
    lab.add("rounded", suffix=".edf")
    shuffled = lab.raw().reorder_channels(lab.raw().ch_names[::-1])
    lab.add("shuffled", shuffled.rename_channels({"T7": "EEG T3-Ref", "Fp1": "FP1"}))
    lab.add("missing", lab.raw().drop_channels(["O1"]))
    lab.add("fast", lab.raw(40).resample(320, verbose="error"))
    cut = lab.add("truncated", suffix=".edf")
    cut.write_bytes(cut.read_bytes()[:1000])
    lab.add("short", lab.raw(6))
    result = lab.run(common_channels=True)
    assert list(result.reasons) == ["truncated", "short"]
    assert "Too short: it has 6 clean seconds" in result.reasons["short"]
    assert "Dropped O1 from every recording: it is missing or unusable in missing" in result.said
    assert result.nodes == ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "T7", "T8", "O2"]
    infos = [graph.info for graph in result.graphs.values()]
    assert {info["n_times"] / info["sfreq"] for info in infos} == {30}
    assert np.ptp([info["bandwidth"] for info in infos]) < 1e-6
    for name in ("shuffled", "missing", "fast"):
        assert result.graphs[name, "broad"].edges["strength"][0] == pytest.approx(0.33, abs=0.06)


@pytest.mark.parametrize("common", [True, "auto"])
def test_a_recording_that_costs_too_much_is_excluded(lab, common):
    lab.fill(6).add("few", lab.raw().pick(["Fp1", "Fp2", "C3"]))
    lab.add("filtered", lab.raw().filter(None, 10, verbose="error"))
    result = lab.run(common_channels=common)
    assert "lacks F3, F4, C4" in result.reasons["few"]
    assert "stop band" in result.reasons["filtered"]
    assert len(result.nodes) == 10
    with pytest.raises(ggmts.InputError, match=r"(?s)strict is true.*few: "):
        lab.run(strict=True)


def test_a_bridge_in_the_analysed_part_only_is_found(lab):
    raw = lab.fill(2).raw(90)
    raw[3, : 40 * 128] = raw[2, : 40 * 128][0]
    lab.add("bridged", raw)
    assert lab.run().graphs["bridged", "broad"].info["unusable"] == {"F4": "a duplicate of F3"}


def test_options_reach_the_graphs(lab):
    config = {
        "bands": {"alpha": [8, 13], "gamma": [30, 100], "beyond": [70, 90]},
        "family": "all",
        "nodes": {"left": ["fp1", "T3"], "right": ["Fp2"], "back": ["O1", "O2"]},
        "known_absent": [["left", "back"]],
        "window": "parzen",
        "half_width": "cv",
        "duration": 20,
        "save_spectra": True,
    }
    result = lab.fill(2).run(**config)
    assert list(result.bands) == ["alpha", "gamma"]
    assert result.bands["gamma"]["high"] == 64
    assert "The band beyond cannot be tested" in result.said
    graph = result.graphs["s0", "alpha"]
    assert graph.edges["present"].tolist() == [True, False, False]
    assert graph.edges["p_value"].isna().tolist() == [False, True, False]
    assert (graph.info["window"], graph.info["n_times"]) == ("parzen", 20 * 128)
    spectra = ggmts.Spectra.load(lab.out / "graphs" / "s0.alpha.spectra.h5")
    assert spectra.names == ["Fp1", "T7", "Fp2", "O1", "O2"]


def test_ids_stay_as_typed_and_inside_the_folder(lab):
    ids = ["001", "NA", "a-b.c", "a b", "../../x", "$(touch y)", "=1+1", "{z}", "é" * 200]
    for name in ids:
        lab.add(name, lab.raw(10))
    before = set(lab.folder.parent.rglob("*"))
    assert [r["id"] for r in lab.run().recordings] == ids
    assert len(list((lab.out / "graphs").glob("*.h5"))) == len(ids)
    assert all(path.is_relative_to(lab.out) for path in set(lab.folder.parent.rglob("*")) - before)
    table = pd.read_csv(lab.out / "recordings.tsv", sep="\t", dtype=str, keep_default_na=False)
    assert table["id"].tolist() == [f"'{name}" if name == "=1+1" else name for name in ids]


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_transient_failure_is_no_exclusion(lab, monkeypatch, error):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(ggmts.Graph, "save", fail)
        with pytest.raises(type(error)):
            lab.fill(2).run()
    assert lab.run().reasons == {}


def test_graphs_follow_the_sheet_and_the_config(lab):
    lab.fill(3).run()
    first = lab.times("graphs/*")
    lab.fill(1).run()
    assert first.items() < lab.times("graphs/*").items()
    for alpha in (0.01, 0.05):
        assert lab.run(alpha=alpha).graphs["s0", "broad"].info["alpha"] == alpha
    lab.rows[0]["id"] = "renamed"
    lab.fill(1).run()
    assert not list(lab.out.glob("graphs/s0.*"))


def test_nothing_usable_is_an_error(lab):
    (lab.folder / "x.edf").write_text("no EDF")
    lab.list("x", lab.folder / "x.edf")
    with pytest.raises(ggmts.InputError, match=r"(?s)no recording can be analysed.*x: x.edf"):
        lab.run()


def test_an_exclusion_keeps_the_order_of_the_groups(lab):
    lab.add("broken").write_text("no FIF")
    lab.fill(4).run()
    write_group(lab.out / "cohort.json")
    differences = pd.read_csv(lab.out / "group" / "differences.tsv", sep="\t")
    assert set(zip(differences["group1"], differences["group2"], strict=True)) == {("a", "b")}


def test_a_failure_to_estimate_is_an_exclusion(lab):
    lab.add("long", lab.raw(60))
    lab.add("short", lab.raw(5))
    config = {"duration": "all", "bandwidth": 0.5}
    assert "10 channels need at least 10 spectral averages" in lab.run(**config).reasons["short"]
    with pytest.raises(ggmts.InputError, match=r"(?s)strict is true.*short: "):
        lab.run(**config, strict=True)


def test_results_that_no_recording_uses_are_deleted(lab):
    lab.fill(2).run()
    lab.run(alpha=0.01)
    assert len(list(lab.out.glob(".work/estimate/*/"))) == 2
