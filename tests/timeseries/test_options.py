import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from statsmodels.stats.multitest import multipletests

import ggmts
from ggmts import simulate

X = simulate.random_var(6, k=3, seed=4).sample(1500, seed=0)
NAMES = list("abcdef")


def by_pair(graph):
    edges = graph.edges
    pairs = ["".join(sorted(pair)) for pair in zip(edges["node1"], edges["node2"], strict=True)]
    return edges.set_axis(pairs).sort_index().drop(columns=["node1", "node2"])


@given(
    order=st.permutations(range(6)),
    powers=st.lists(st.integers(-14, 9), min_size=6, max_size=6),
    coupling=st.sampled_from(["total", "lagged"]),
)
def test_channel_order_and_units_do_not_matter(order, powers, coupling):
    changed = (X * 10.0 ** np.array(powers)[:, None])[order]
    graph = ggmts.timeseries_graph(changed, names=[NAMES[i] for i in order], coupling=coupling)
    expected = ggmts.timeseries_graph(X, names=NAMES, coupling=coupling)
    # Variances are estimated in single precision, whose rounding grows in a p-value's far tail.
    logs = [np.log(by_pair(one).filter(like="p_") + 1e-300) for one in (graph, expected)]
    pd.testing.assert_frame_equal(*logs, rtol=1e-5, atol=1e-5)
    others = [by_pair(one).drop(columns=logs[0].columns) for one in (graph, expected)]
    pd.testing.assert_frame_equal(*others, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("coupling", ["total", "lagged"])
def test_order_of_regions_does_not_matter(coupling):
    nodes = {"a": [0, 1], "b": [2, 3], "c": [4, 5]}
    backwards = {name: rows[::-1] for name, rows in reversed(nodes.items())}
    one, other = (ggmts.timeseries_graph(X, nodes=n, coupling=coupling) for n in (nodes, backwards))
    pd.testing.assert_frame_equal(by_pair(one), by_pair(other), rtol=1e-7)


def test_n_jobs_changes_no_bit(rng):
    x = signal.lfilter([1], [1, -0.8], rng.standard_normal((24, 60_000)))
    one, two = (ggmts.timeseries_graph(x, half_width=64, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.edges, two.edges, check_exact=True)


def test_input_is_not_modified():
    x = X.copy()
    ggmts.timeseries_graph(x, diagnostics=True)
    np.testing.assert_array_equal(x, X)


@pytest.fixture
def alpha_coupled(rng):
    x = rng.standard_normal((5, 15_000))
    rhythm = signal.sosfiltfilt(
        signal.butter(4, (9, 11), "band", fs=250, output="sos"), rng.standard_normal(15_000)
    )
    x[:2] += 2 * np.array([rhythm, np.roll(rhythm, 5)])
    return x


def test_a_10_hz_coupling_shows_in_alpha_only(alpha_coupled):
    bands = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
    graphs = ggmts.band_graphs(alpha_coupled, bands, sfreq=250)
    assert {name: list(g.to_networkx().edges) for name, g in graphs.items()} == {
        "theta": [],
        "alpha": [("0", "1")],
        "beta": [],
    }
    alone = ggmts.timeseries_graph(alpha_coupled, sfreq=250, band=(8, 13))
    pd.testing.assert_frame_equal(graphs["alpha"].edges, alone.edges)


def test_the_family_can_span_bands(alpha_coupled):
    graphs = ggmts.band_graphs(
        alpha_coupled, {"a": (8, 13), "b": (13, 30)}, sfreq=250, family="all"
    )
    edges = pd.concat([graph.edges for graph in graphs.values()])
    np.testing.assert_allclose(
        edges["p_adjusted"], multipletests(edges["p_value"], method="holm")[1]
    )


def test_lagged_coupling_ignores_mixing_and_finds_a_delay(rng):
    sources = rng.standard_normal((5, 6000))
    mixed = (np.eye(5) + 0.3 * rng.standard_normal((5, 5))) @ sources
    assert ggmts.timeseries_graph(mixed).edges["present"].sum() >= 7
    assert not ggmts.timeseries_graph(mixed, coupling="lagged").adjacency.any()
    regions = {"a": [0, 1], "b": [2, 3], "c": [4]}
    assert not ggmts.timeseries_graph(mixed, coupling="lagged", nodes=regions).adjacency.any()
    sources[2, 3:] += 0.4 * sources[0, :-3]
    assert list(ggmts.timeseries_graph(sources, coupling="lagged").to_networkx().edges) == [
        ("0", "2")
    ]
    graph = ggmts.timeseries_graph(sources, coupling="lagged", nodes=regions)
    assert list(graph.to_networkx().edges) == [("a", "b")]


def test_known_edges_leave_the_family():
    known = {"known_present": [("b", "a")], "known_absent": [(0, 2), ("e", "f")]}
    edges = by_pair(ggmts.timeseries_graph(X, names=NAMES, **known))
    assert edges.loc[["ab", "ac", "ef"], "present"].tolist() == [True, False, False]
    tested = edges.dropna(subset="p_value")
    assert len(tested) == 12
    np.testing.assert_allclose(
        tested["p_adjusted"], multipletests(tested["p_value"], method="holm")[1]
    )


def test_smoothing_in_hz_does_not_depend_on_the_rate(rng):
    x = rng.standard_normal((6, 12_000))
    slow = ggmts.timeseries_graph(x, sfreq=200, band=(1, 30))
    fast = ggmts.timeseries_graph(signal.resample(x, 30_000, axis=1), sfreq=500, band=(1, 30))
    assert fast.info["bandwidth"] == pytest.approx(slow.info["bandwidth"], rel=0.05)
    assert np.corrcoef(slow.edges["statistic"], fast.edges["statistic"])[0, 1] > 0.97


def test_diagnostics_measure_shared_bursts(rng):
    x = rng.standard_normal((8, 20_000))
    x[1] += x[0]
    calm = ggmts.timeseries_graph(x, diagnostics=True).info["diagnostics"]
    assert calm["nonstationarity"] == pytest.approx(1, abs=0.01)
    assert calm["split_half"] > 0.99
    padded = ggmts.timeseries_graph(x[:, :4000], window="parzen", taper=0, diagnostics=True)
    assert padded.info["diagnostics"]["nonstationarity"] == pytest.approx(1, abs=0.02)
    gain = np.where(np.arange(20_000) // 1000 % 2, 2.0, 1.0)
    with pytest.warns(ggmts.AnalysisWarning) as caught:
        graph = ggmts.timeseries_graph(x * gain, diagnostics=True, null="calibrated")
    assert any("not stationary" in str(warning.message) for warning in caught)
    expected = np.mean(gain**4) / np.mean(gain**2) ** 2
    assert graph.info["diagnostics"]["nonstationarity"] == pytest.approx(expected, abs=0.04)


def test_a_saturated_graph_is_flagged(rng):
    with pytest.warns(ggmts.AnalysisWarning, match="saturated: 100%"):
        ggmts.timeseries_graph(rng.standard_normal((6, 9000)) + rng.standard_normal(9000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "hann"}, "window='hann' is not known"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"band": (13, 8)}, "low < high"),
        ({"band": (8, 13)}, "Give sfreq"),
        ({"band": (8, 130), "sfreq": 100}, "Nyquist frequency, 50 Hz"),
        ({"half_width": 2, "band": "full"}, "6 channels need at least 6 spectral averages"),
        ({"half_width": 900, "band": "full"}, "more than half"),
        ({"half_width": 20, "bandwidth": 1}, "only one"),
        ({"band": (10, 10.1), "sfreq": 100}, "too short for this band"),
        ({"min_strength": 1}, "below 1"),
        ({"min_strength": 0.1, "null": "asymptotic"}, "min_strength needs"),
        ({"measures": ["plv"]}, "coherence, shrunk"),
        ({"evoked": "subtract"}, "at least two epochs"),
        ({"taper": 2}, "from 0 to 1"),
        ({"step": 0.5}, "whole number"),
        ({"step": 1000, "band": "full"}, "skips nearly all"),
        ({"n_jobs": 0}, "number of cores"),
        ({"search": "backward", "coupling": "lagged"}, "cannot be combined"),
        ({"nodes": {"a": [0, 1], "b": [1, 2]}}, "in both"),
        ({"nodes": {"a": ["x"], "b": [1]}}, "not among the channels"),
        ({"known_absent": [("0", "0")]}, "different nodes"),
        ({"known_absent": np.array([0, 1])}, "different nodes"),
        ({"known_absent": [(1, 2)], "names": list("123456")}, "could be the name"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.timeseries_graph(X, **options)
