import numpy as np
import pytest

import ggmts
from ggmts.graph.anatomy import lobes, named_lobe
from tests.group.cohorts import compare, graphs_of, measure, region_graphs, texts

GROUPS = ["a"] * 10 + ["b"] * 10
pytestmark = pytest.mark.filterwarnings("ignore:The tests of presence")


def background(n=20, size=24, seed=0):
    return 0.01 + 0.0005 * np.random.default_rng(seed).normal(size=(n, size, size))


def hill(one, two, size=24):
    rows, columns = np.indices((size, size))
    return np.exp(-((rows - one) ** 2 + (columns - two) ** 2) / 4)


def test_findings_name_the_largest_difference_of_each_cluster_and_not_the_largest_t():
    values = background()
    values[10:] += 0.05 * hill(2, 12) + 0.03 * hill(11, 21)
    values[10:, 2, 12] += np.tile([0.01, -0.01], 5)
    result = compare(region_graphs(values), GROUPS)
    tests = measure(result, "coherence")
    peaks = tests[tests["peak"]].sort_values("cluster")
    assert (peaks["node1"] + peaks["node2"]).tolist() == ["r02-lhr12-lh", "r11-lhr21-lh"]
    assert not tests["peak"][tests["statistic"].idxmax()]
    assert (tests["cluster"].notna() == (tests["p_adjusted"] <= 0.05)).all()
    assert tests["cluster"].count() > 30
    verdict, leading = repr(result).splitlines()[1:3]
    assert verdict.startswith("Lagged coherence differs between a and b")
    assert "2 clusters, with peaks at r02-lh–r12-lh (+0.05," in leading
    assert "around r02-lh–r12-lh is higher" in texts(result, "network")[0]


def test_a_bump_on_the_side_of_a_peak_is_no_cluster_and_a_fall_is_one():
    values = background()
    values[10:] += 0.05 * hill(2, 12) + 0.008 * hill(2, 12) ** 0.05 - 0.005 * (hill(15, 22) > 0.9)
    values[10:, 2, 15] += 0.004
    values[10:, 15, 22] -= 0.01
    tests = measure(compare(region_graphs(values), GROUPS), "coherence")
    peaks = tests[tests["peak"]]
    assert (peaks["node1"] + peaks["node2"]).tolist() == ["r02-lhr12-lh", "r15-lhr22-lh"]


def test_associations_have_peaks_too():
    score = np.arange(20) / 20
    values = background() + 0.05 * score[:, None, None] * hill(2, 12)
    result = compare(region_graphs(values), predictors={"score": score})
    assert "one cluster, with its peak at r02-lh–r12-lh" in result.info["headlines"][0]


def test_sparse_strengths_give_finite_tests_and_no_outliers():
    strength = np.zeros((20, 8, 8))
    strength[10:, 0, 5], strength[3, 1, 2], strength[[4, 12], 2, 6] = 0.3, 0.4, 0.2
    result = compare(region_graphs(background(size=8), strength=strength), GROUPS)
    tests = measure(result, "strength").set_index(["node1", "node2"])
    assert np.isfinite(tests[["statistic", "difference", "p_adjusted"]]).all(axis=None)
    assert tests.index[tests["p_adjusted"] <= 0.05].tolist() == [("r00-lh", "r05-lh")]
    assert tests.loc[("r03-lh", "r04-lh"), ["difference", "p_value"]].tolist() == [0, 1]
    assert not result.map["outlier"].any()


def test_percentages_by_region_and_lobe_count_each_recording_once():
    names = ["precentral-lh", "superiorfrontal-lh", "cuneus-lh", "cuneus-rh"]
    regions = dict(zip(names, np.eye(4, 3).tolist(), strict=True))
    strength = np.zeros((4, 6))
    strength[0, [1, 3]] = strength[1, 3] = strength[2, 0] = 0.5
    infos = [{"regions": regions}] * 4
    result = compare(graphs_of(strength, infos, names, coherence=strength))
    assert result.regions["percent"].tolist() == [50, 75, 50, 0]
    assert result.lobes.set_index(["lobe1", "lobe2"])["percent"].to_dict() == {
        ("frontal-lh", "frontal-lh"): 25,
        ("frontal-lh", "occipital-lh"): 50,
        ("frontal-lh", "occipital-rh"): 0,
        ("occipital-lh", "occipital-rh"): 0,
    }
    assert not any("lobe" in note for note in result.info["notes"])


@pytest.mark.parametrize(
    ("lobe", "names"),
    [
        ("frontal", "precentral_12-lh parsorbitalis_div2-rh S_central-lh G_and_S_paracentral-rh"),
        ("frontal", "G&S_frontomargin-lh S_orbital_med-olfact-lh Lat_Fis-ant-Vertical-rh"),
        ("parietal", "G_precuneus-lh S_intrapariet_and_P_trans-lh G_pariet_inf-Angular-rh"),
        ("occipital", "G_cuneus-lh G_oc-temp_med-Lingual-rh Pole_occipital-lh lingual_1-lh"),
        ("temporal", "G_oc-temp_lat-fusifor-lh Pole_temporal-rh G_temp_sup-Plan_tempo-lh"),
        ("cingulate", "G_and_S_cingul-Ant-lh S_pericallosal-rh isthmuscingulate-lh"),
        ("insula", "G_Ins_lg_and_S_cent_ins-lh S_circular_insula_ant-rh insula_3-rh"),
        (None, "7Networks_LH_Vis_1-lh L_V1_ROI-lh"),
    ],
)
def test_names_tell_their_lobe(lobe, names):
    assert {named_lobe(name) for name in names.split()} == {lobe}


def test_other_atlases_get_lobes_by_place_and_a_note():
    places = {"V1": [-0.01, -0.09, 0], "M1-rh": [0.037, -0.012, 0.05], "A1": [0.05, -0.02, 0.006]}
    assert lobes(places) == ["occipital-lh", "frontal-rh", "temporal-rh"]
    notes = compare(region_graphs(background(size=4))).info["notes"]
    assert any(note.startswith("The names of 4 regions") for note in notes)


def test_regions_without_coherence_are_warned_of():
    graphs = region_graphs(background(size=4))
    graphs[0].edges.pop("coherence")
    with pytest.warns(ggmts.AnalysisWarning, match="Not every graph of brain regions"):
        assert compare(graphs).info["leading_measure"] == "strength"


def cap(channels, kind="eeg"):
    return {f"E{index}": kind for index in channels}


FULL, HALF, RNG = cap(range(64)), cap(range(32)), np.random.default_rng(0)


@pytest.mark.parametrize(
    "sensors",
    [
        [FULL] * 10 + [HALF] * 10,
        [HALF] * 10 + [cap(range(32, 64))] * 10,
        [FULL] * 10 + [cap(range(64), "mag")] * 10,
        [FULL] * 10 + [cap(RNG.permutation(64)[:56]) for _ in range(10)],
    ],
    ids=["number", "set", "type", "many bad"],
)
def test_a_montage_that_goes_with_the_groups_confounds(sensors):
    values = background(size=6)
    values[10:, 0, 3] += 0.05
    with pytest.warns(ggmts.AnalysisWarning, match="differ in their montage"):
        result = compare(region_graphs(values, sensors), GROUPS)
    assert {each["confounded_by"] for each in result.info["findings"]} == {"montage"}
    assert result.differences["p_value"].notna().all()


@pytest.mark.parametrize(
    "sensors",
    [
        [FULL, HALF] * 10,
        [cap(RNG.permutation(64)[:61]) for _ in range(20)],
        [FULL] * 10 + [{name.lower(): kind for name, kind in FULL.items()}] * 10,
        [FULL] * 10 + [cap(np.delete(range(64), index)) for index in range(10)],
    ],
    ids=["even", "bad at random", "spelling", "one bad"],
)
def test_other_differences_in_sensors_do_not(sensors):
    result = compare(region_graphs(background(size=6), sensors), GROUPS)
    assert set(result.differences["confounded_by"]) == {"none"}
    assert result.differences["p_value"].notna().all()
