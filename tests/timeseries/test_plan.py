"""The choices of an analysis follow from the data, and each is made once."""

import mne
import numpy as np
import pytest
from scipy import stats

import ggmts

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def codes(graph):
    return [remark["code"] for remark in graph.info["remarks"]]


@pytest.mark.parametrize("has_names", [True, False])
def test_the_same_samples_get_the_same_test_in_any_container(shared_data, has_names):
    raw = mne.io.read_raw_edf(shared_data / "eegmmidb/S001R03.edf", verbose="error")
    raw.drop_channels("Af7.").crop(0, 20, include_tmax=False)
    names = raw.ch_names if has_names else None
    of_object = ggmts.timeseries_graph(raw, band=(8, 13))
    of_array = ggmts.timeseries_graph(raw.get_data(), sfreq=160, names=names, band=(8, 13))
    assert of_object.info["conditioning"] == of_array.info["conditioning"] == "all"
    np.testing.assert_allclose(of_array.edges["statistic"], of_object.edges["statistic"], atol=1e-4)


def test_a_short_intracranial_clip_is_conditioned_on_neighbours(rng):
    x = 1e-5 * rng.standard_normal((76, 2000))
    info = mne.create_info([f"G{k + 1}" for k in range(76)], 400, "ecog")
    graph = ggmts.timeseries_graph(mne.io.RawArray(x, info, verbose="error"), band=(8, 13))
    assert graph.info["conditioning"] == "neighbours"
    assert graph.info["plan"]["n_averages"] < graph.info["plan"]["needed_for_all"] == 76 + 19


def test_graphs_that_name_the_same_null_are_the_same(rng):
    x = rng.standard_normal((12, 8000))
    x[1] += 0.6 * x[0]
    x -= 0.97 * x.mean(axis=0)
    fallen_back, asked = (
        ggmts.timeseries_graph(x, sfreq=100, band=(10, 10.7), null=null)
        for null in ("robust", "calibrated")
    )
    assert fallen_back.info["null"] == asked.info["null"] == "calibrated"
    assert fallen_back.info["plan"]["n_averages"] < fallen_back.info["plan"]["needed_for_robust"]
    np.testing.assert_allclose(fallen_back.edges["p_value"], asked.edges["p_value"], rtol=1e-3)
    assert asked.edges["present"].sum() <= 1


@pytest.mark.parametrize(
    ("unused", "others"),
    [
        ({"profile": True}, {"coupling": "instant"}),
        ({"window": "daniell"}, {"coupling": "instant"}),
        ({"step": 2}, {"coupling": "instant"}),
        ({"atlas": "aparc.a2009s"}, {}),
        ({"correction": "fdr_bh"}, {"search": "backward"}),
    ],
)
def test_an_option_without_effect_is_remarked_on(rng, unused, others):
    x = rng.standard_normal((4, 600))
    plain, given = (ggmts.timeseries_graph(x, **others, **own) for own in ({}, unused))
    assert given.edges.equals(plain.edges)
    assert "option_unused" not in codes(plain)
    (remark,) = (one for one in given.info["remarks"] if one["code"] == "option_unused")
    assert remark["fields"]["option"] in unused


def test_instant_coupling_spends_a_degree_of_freedom_on_each_node_that_is_given(rng):
    """For white noise it is Student's test of a partial correlation."""
    x = rng.standard_normal((60, 201))
    x[1] += 0.5 * x[0]
    graph = ggmts.timeseries_graph(
        x, coupling="instant", band="full", null="calibrated", taper=0, prewhiten=False
    )
    correlation, dof = graph.edges["partial_correlation"][0], 200 - 58 - 1
    expected = 2 * stats.t.sf(abs(correlation) * np.sqrt(dof / (1 - correlation**2)), dof)
    assert np.log(graph.edges["p_value"][0]) == pytest.approx(np.log(expected), rel=0.1)


def test_band_power_is_the_variance_in_the_band_and_strength_is_kept_without_its_floor(rng):
    x = rng.standard_normal((12, 20_000)) * np.arange(1, 13)[:, None]
    graph = ggmts.timeseries_graph(x, sfreq=100, band=(10, 35))
    np.testing.assert_allclose(
        [*graph.info["power"].values()], np.arange(1, 13) ** 2 / 2, rtol=0.05
    )
    raw, floored = graph.edges["raw_strength"], graph.edges["strength"]
    assert floored.equals(raw.clip(lower=0))
    assert abs(raw.mean()) < floored.mean() / 2
