"""Selected neighbours, and coupling without lag."""

import numpy as np
import pytest
from scipy import signal, stats

import ggmts
from ggmts.core.neighbours import conditioning_sets, pair_blocks, select_neighbours
from ggmts.timeseries.coupling.unevenness import Residuals, over_frequency
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.framing import Framing
from tests.cohort.conftest import Lab

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
PLAIN = {"band": "full", "taper": 0, "prewhiten": False, "null": "calibrated"}


def chain(rng, p, n, lag=0, gain=0.6):
    x = rng.standard_normal((p, n))
    for row in range(1, p):
        x[row] = 0.8 * x[row] + gain * np.roll(x[row - 1], lag)
    return x


def found_and_false(graph):
    true = np.eye(len(graph.nodes), k=1, dtype=bool)
    return graph.adjacency[true].mean(), int(np.triu(graph.adjacency & ~true).sum())


def residual(matrix, rows, given):
    own, other = np.ix_(rows, rows), np.ix_(given, rows)
    fitted = matrix[other].conj().T @ np.linalg.solve(matrix[np.ix_(given, given)], matrix[other])
    return matrix[own] - fitted


def test_selection_and_conditioning_equal_their_literal_definitions(rng):
    z = rng.standard_normal((2, 7, 14)).view(complex) @ rng.standard_normal((2, 7, 60)).view(
        complex
    )
    z /= np.linalg.norm(z, axis=2, keepdims=True)
    stack, weights, sizes = z @ z.conj().swapaxes(1, 2), np.array([1.0, 2.0]), [2, 1, 1, 1, 2]
    chosen, owner = (
        select_neighbours(stack, weights, sizes, np.zeros(3)),
        np.repeat(range(5), sizes),
    )
    for row in range(7):
        given = []
        for _ in range(3):
            others = [k for k in range(7) if owner[k] != owner[row] and k not in given]
            left = [[residual(m, [row], [*given, k]).real.item() for m in stack] for k in others]
            given.append(others[np.argmin(np.log(left) @ weights)])
        assert chosen[row].tolist() == given

    every, _ = conditioning_sets(chosen, sizes)
    first, second = np.triu_indices(5, 1)
    for places, blocks, _ in pair_blocks(stack, sizes, every):
        for pair, block in zip(places, blocks, strict=True):
            rows = np.flatnonzero(np.isin(owner, [first[pair], second[pair]]))
            given = sorted(set(chosen[rows].ravel()) - set(rows))
            np.testing.assert_allclose(block[1], residual(stack[1], rows, given), atol=1e-8)


@pytest.mark.parametrize("coupling", ["total", "lagged"])
def test_a_chain_that_outnumbers_its_data_is_found_by_default(rng, coupling):
    graph = ggmts.timeseries_graph(
        chain(rng, 200, 3000, lag=2),
        sfreq=100,
        band=(8, 13),
        coupling=coupling,
        measures=["coherence", "shrunk"],
        profile=True,
    )
    share, false = found_and_false(graph)
    assert (share > 0.9, false <= 1, graph.info["conditioning"]) == (True, True, "neighbours")
    assert "selected neighbours" in " ".join(graph.info["notes"])
    links = graph.edges.query("present")
    assert links["coherence"].median() == pytest.approx(0.36, abs=0.03)
    assert links["shrunk"].min() > graph.edges["shrunk"].median() > 0
    assert graph.profile.to_numpy()[links.index].mean() == pytest.approx(links.strength.mean(), 0.1)


def test_all_nodes_are_kept_where_the_data_carry_them(rng):
    x = chain(rng, 20, 400)
    default, every = (ggmts.timeseries_graph(x, conditioning=one) for one in ("auto", "all"))
    assert default.edges.equals(every.edges)
    assert default.info["conditioning"] == "all"
    with pytest.raises(ggmts.InputError, match="too short"):
        ggmts.timeseries_graph(chain(rng, 100, 150), conditioning="all")


@pytest.mark.parametrize("coupling", ["total", "instant"])
def test_the_null_allows_for_the_selection(rng, coupling, monkeypatch):
    """Selection is made loose here. Without the second test, nearly every graph has an edge."""
    monkeypatch.setattr("ggmts.timeseries.coupling.neighbours._FALSE_NEIGHBOURS", 2)
    graphs = [
        ggmts.timeseries_graph(rng.standard_normal((60, 84)), coupling=coupling) for _ in range(25)
    ]
    assert sum(graph.adjacency.any() for graph in graphs) <= 4


@pytest.mark.parametrize("coupling", ["total", "instant"])
def test_regions_of_channels_take_neighbours(rng, coupling):
    x = chain(rng, 30, 600)
    nodes = {str(k): [2 * k, 2 * k + 1] for k in range(15)}
    graph = ggmts.timeseries_graph(x, nodes=nodes, conditioning="neighbours", coupling=coupling)
    assert found_and_false(graph) == (1, 0)


def test_instant_coupling_of_white_series_is_the_test_of_a_table(rng):
    x = chain(rng, 5, 1001, gain=-0.2)
    edges = ggmts.timeseries_graph(x, coupling="instant", **PLAIN).edges
    precision = np.linalg.inv(np.corrcoef(x))
    expected = -(precision / np.sqrt(np.outer(*[np.diag(precision)] * 2)))[np.triu_indices(5, 1)]
    np.testing.assert_allclose(edges["partial_correlation"], expected, atol=1e-9)
    table = ggmts.static_graph(x.T).edges
    np.testing.assert_allclose(edges["statistic"], stats.norm.isf(table["p_value"]), atol=0.02)
    assert edges.query("present")["partial_correlation"].max() < 0


def test_autocorrelation_costs_the_degrees_of_freedom_of_bartletts_formula(rng):
    x = signal.lfilter([1], [1, -0.7], rng.standard_normal((30, 4001)))
    graph = ggmts.timeseries_graph(x, coupling="instant", **PLAIN)
    assert graph.info["diagnostics"]["dof"] == pytest.approx(4000 * 0.51 / 1.49, rel=0.07)
    assert graph.edges["statistic"].std() == pytest.approx(1, abs=0.1)


def test_a_drift_leaves_instant_coupling_its_power(rng):
    graph = ggmts.timeseries_graph(chain(rng, 8, 1000).cumsum(axis=1), coupling="instant")
    assert found_and_false(graph) == (1, 0)


@pytest.mark.parametrize("options", [{"coupling": "instant"}, {"conditioning": "neighbours"}])
def test_channels_that_swell_together_keep_standard_scores(rng, options):
    """Too few channels swell for their loud half to be given less weight."""
    x = rng.standard_normal((100, 3000))
    x[:12, :1500] *= 4
    edges = ggmts.timeseries_graph(x, **options).edges
    assert (edges["p_value"][edges["node2"].astype(int) < 12] < 0.05).mean() < 0.11


def test_a_few_slow_channels_keep_standard_scores(rng):
    x = rng.standard_normal((60, 3000))
    x[:12] = signal.lfilter([1], [1, -0.9], x[:12])
    edges = ggmts.timeseries_graph(x, coupling="instant").edges
    assert (edges["p_value"][edges["node2"].astype(int) < 12] < 0.05).mean() < 0.11


def test_a_pair_that_stands_out_in_a_short_series_gets_part_of_its_own_factor(rng):
    """Both have power at 30 of 40 frequencies, for a factor of 4/3, which chance could give."""
    values = np.exp(2j * np.pi * rng.random((30, 40)))
    values[:2, 30:] = 0
    band = BandCoefficients.of(values, Framing((81,)), None)
    factors = over_frequency(Residuals(band, np.eye(30)), [1] * 30)
    assert 1.03 < factors[0] / np.median(factors) < 1.2


def test_instant_intervals_cover_and_a_least_strength_is_respected(rng):
    x = rng.standard_normal((80, 2000))
    x[1::2] += 0.5 * x[::2]
    options = {"coupling": "instant", "conditioning": "neighbours"}
    links = ggmts.timeseries_graph(x, **options).edges.nlargest(40, "strength")
    assert 0.85 <= ((links["strength_low"] < 0.2) & (links["strength_high"] > 0.2)).mean() <= 1
    assert not ggmts.timeseries_graph(x, min_strength=0.2, **options).adjacency.any()


def test_instant_coupling_takes_an_average_reference(rng):
    x = chain(rng, 20, 3000)
    assert found_and_false(ggmts.timeseries_graph(x - x.mean(axis=0), coupling="instant")) == (1, 0)


def test_a_cohort_makes_one_choice_for_everyone(tmp_path, rng):
    lab = Lab(tmp_path)
    for name, length in (("short", 100), ("long", 900)):
        np.save(tmp_path / f"{name}.npy", chain(rng, 30, length))
        lab.list(name, tmp_path / f"{name}.npy")
    result = lab.run(sfreq=0.5, duration="all")
    assert [graph.info["conditioning"] for graph in result.graphs.values()] == ["neighbours"] * 2
    assert "Band broad: The band holds 43 spectral averages" in result.said


def test_the_commonest_edges_of_real_scans_join_mirror_regions(shared_data):
    scans = [np.loadtxt(path, delimiter=",") for path in sorted(shared_data.glob("cni/*.csv"))[:20]]
    counts = sum(ggmts.timeseries_graph(x, coupling="instant").adjacency for x in scans)
    first, second = np.unravel_index(np.argsort(-np.triu(counts).ravel())[:10], counts.shape)
    assert np.sum((first % 2 == 0) & (second == first + 1)) >= 8


@pytest.mark.parametrize("coupling", ["total", "instant"])
def test_more_nodes_than_samples_and_a_duplicate_among_them(rng, coupling):
    x = rng.standard_normal((200, 150))
    x[1] = x[0]
    graph = ggmts.timeseries_graph(x, names=[f"r{k}" for k in range(200)], coupling=coupling)
    assert graph.info["unusable"] == {"r1": "a duplicate of r0"}
    assert not graph.edges["present"].any()


@pytest.mark.parametrize(
    ("lag", "reference", "codes"),
    [
        (0, None, []),
        (2, None, ["delays_among_neighbours"]),
        (50, None, ["delays_among_neighbours"]),
        (0, "average", ["lost_rank_among_neighbours"]),
    ],
)
def test_neighbours_warn_of_what_they_do_not_allow_for(rng, lag, reference, codes):
    options = {"sfreq": 100, "band": (1, 30), "conditioning": "neighbours", "reference": reference}
    graph = ggmts.timeseries_graph(chain(rng, 10, 6000, lag, gain=1.2), **options)
    said = [remark["code"] for remark in graph.info["remarks"]]
    assert [code for code in said if code.endswith("among_neighbours")] == codes


def test_a_narrow_band_does_not_change_the_conditioning_of_the_others(tmp_path, rng):
    np.save(tmp_path / "x.npy", chain(rng, 30, 2000))
    lab = Lab(tmp_path)
    lab.list("x", tmp_path / "x.npy")
    graphs = lab.run(sfreq=100, bands={"narrow": [1, 2.5], "broad": [1, 30]}).graphs
    assert [graph.info["conditioning"] for graph in graphs.values()] == ["neighbours", "all"]


def test_weak_directions_are_not_said_to_be_absent_where_they_cannot_be_measured(rng):
    short, long = (ggmts.timeseries_graph(rng.standard_normal((60, n))) for n in (100, 2000))
    assert short.info["diagnostics"]["weak_share"] is None
    assert long.info["diagnostics"]["weak_share"] == 0
