import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

import ggmts

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def test_one_family_spans_all_bands(lab):
    graphs = lab.fill(1).run(bands={"a": [4, 13], "b": [13, 30]}, family="all").graphs
    raw, adjusted = (
        np.concatenate([graph.edges[column] for graph in graphs.values()])
        for column in ("p_value", "p_adjusted")
    )
    np.testing.assert_allclose(adjusted, multipletests(raw, method="holm")[1])


def test_frequencies_that_one_recording_lacks_are_left_out_of_all(lab):
    raw = lab.raw(60)
    # These two are joined only where the other recording has a notch.
    rhythm = (
        raw.copy()
        .pick([8])
        .filter(19, 21, l_trans_bandwidth=0.5, h_trans_bandwidth=0.5, verbose="error")
    )
    raw[4:6, :] = raw[4:6, :][0] + 3 * rhythm.get_data()[:, ::-1]
    lab.add("rhythm", raw)

    def strength():
        edges = lab.run().graphs["rhythm", "broad"].edges
        return edges.set_index(["node1", "node2"])["strength"]["C3", "C4"]

    assert strength() > 0.04
    notch = {"l_trans_bandwidth": 0.5, "h_trans_bandwidth": 0.5, "verbose": "error"}
    lab.add("notched", lab.raw(60).filter(22.5, 17.5, **notch))
    assert strength() < 0.01


def test_the_smoothing_is_the_widest_that_any_recording_needs(lab):
    paths = [lab.add(f"s{seconds}", lab.raw(seconds)) for seconds in (60, 60 - 1, 15)]
    alone = [ggmts.timeseries_graph(path, band=(1, 30)).info["bandwidth"] for path in paths]
    assert alone[2] > 1.3 * alone[0]
    for graph in lab.run(duration="all").graphs.values():
        assert graph.info["bandwidth"] == pytest.approx(alone[2])


def test_split_half_tells_a_stable_graph_from_a_changing_one(lab):
    lab.add("stable", lab.raw(60))
    raw = lab.raw(60)
    raw[:, 30 * 128 :] = raw[:, 30 * 128 :][0][::-1]
    lab.add("changing", raw)
    stable, changing = (entry["quality"]["split_half_broad"] for entry in lab.run().recordings)
    assert changing < 0.3 < 0.8 < stable < 1


def test_cross_validation_gives_all_the_median_choice(lab):
    paths = []
    for index, delay in enumerate([0, 6, 24]):  # the longer, the faster the phase turns
        raw = lab.raw(60).pick(range(3))
        raw[2, :] = raw[2, :][0] + 2 * np.roll(raw[0, :][0], delay)
        paths.append(lab.add(f"s{index}", raw))
    graphs = [ggmts.timeseries_graph(path, band=(1, 30), half_width="cv") for path in paths]
    low, middle, high = sorted(graph.info["bandwidth"] for graph in graphs)
    assert low < middle < high
    assert lab.run(half_width="cv").bands["broad"]["bandwidth"] == pytest.approx(middle)


def test_a_band_too_narrow_for_one_recording_is_widened_for_all(lab):
    lab.fill(1).add("short", lab.raw(10))
    result = lab.run(bands={"thin": [10, 11]}, duration="all", conditioning="all")
    assert "Band thin: The band 10–11 Hz holds 10 spectral averages" in result.said
    assert result.bands["thin"]["low"] < 10 < 11 < result.bands["thin"]["high"]


def test_a_file_without_a_rate_is_excluded_among_files_with_one(lab):
    np.save(lab.folder / "bare.npy", lab.raw().get_data())
    lab.fill(2).list("bare", lab.folder / "bare.npy")
    assert "states no sampling rate" in lab.run().reasons["bare"]
