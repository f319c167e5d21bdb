"""Graphs after an average reference, ICA, interpolation and other losses of rank."""

import mne
import numpy as np
import pytest
from scipy import signal

import ggmts
from ggmts.io.read import read_recording
from ggmts.timeseries.rank.precision import missing_part, precision_without

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
EEG = {"sfreq": 160, "band": (1, 30)}


@pytest.fixture
def x(rng):
    """Sixteen channels of unequal variance. Only 0 and 1 are coupled, with a strength of 0.2."""
    x = signal.lfilter([1], [1, -0.9], rng.standard_normal((16, 9600)))
    x[1] += 0.5 * np.roll(x[0], 1)
    return x * 2 ** rng.uniform(-0.5, 0.5, (16, 1))


@pytest.fixture(scope="module")
def person(shared_data):
    return read_recording(shared_data / "eegmmidb" / "S010R03.edf")


def averaged(x):
    return x - x.mean(axis=0)


def without_sources(x, rng, count):
    shapes = rng.standard_normal((len(x), count))
    unmixing = shapes.T @ np.linalg.inv(np.cov(x))
    return x - shapes @ np.linalg.solve(unmixing @ shapes, unmixing @ x)


def only_the_true_edge(graph):
    strength = graph.edges["strength"]
    assert strength[0] == pytest.approx(0.2, abs=0.06)
    assert graph.edges["present"][0]
    assert graph.edges["present"].sum() <= 2
    assert strength[1:].mean() < 0.002


def remarks(graph):
    return " ".join(graph.info["notes"] + graph.info["warnings"])


def test_what_survives_of_the_precision_has_a_closed_form(rng):
    precision = np.diag(rng.uniform(1, 3, 12))
    shapes, unmixing = rng.standard_normal((12, 2)), rng.standard_normal((2, 12))
    keep = np.eye(12) - shapes @ np.linalg.solve(unmixing @ shapes, unmixing)
    found = precision_without((keep @ np.linalg.inv(precision) @ keep.T)[None], shapes[None])
    pulled = precision @ shapes
    expected = precision - pulled @ np.linalg.solve(shapes.T @ pulled, pulled.T)
    np.testing.assert_allclose(found[0], expected, atol=1e-10)
    whole = sum(missing_part(found, shapes[None]))[0]
    np.testing.assert_allclose(whole - np.diag(np.diag(whole)), 0, atol=0.01)


@pytest.mark.parametrize("store", [np.asarray, np.float32, lambda x: np.round(x / 0.1) * 0.1])
@pytest.mark.parametrize("null", ["robust", "calibrated"])
def test_an_average_reference_costs_no_channel_and_adds_no_edge(x, store, null):
    graph = ggmts.timeseries_graph(store(averaged(x)), null=null, **EEG)
    assert (graph.info["unusable"], graph.info["rank"]) == ({}, 15)
    assert "average reference" in remarks(graph)
    only_the_true_edge(graph)


def test_scores_stay_standard_normal_under_an_average_reference(rng):
    draws = (rng.standard_normal((12, 3000)) * 2 ** rng.uniform(-1, 1, (12, 1)) for _ in range(15))
    z = [ggmts.timeseries_graph(averaged(x), null="calibrated").edges["statistic"] for x in draws]
    assert -0.3 < np.mean(z) < 0.05  # a little conservative among so few channels
    assert np.std(z) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "options",
    [{"coupling": "lagged"}, {"half_width": "cv"}, {"band": "full", "null": "asymptotic"}],
)
def test_other_options_take_an_average_reference(x, options):
    before, after = (
        ggmts.timeseries_graph(data, **(EEG | options)).edges["strength"]
        for data in (x, averaged(x))
    )
    assert after[0] == pytest.approx(before[0], rel=0.25)
    assert after[1:].max() < 0.015


@pytest.mark.parametrize("used", [16, 12])
def test_regions_take_an_average_reference_even_if_they_leave_channels_out(x, used):
    nodes = {name: list(range(first, used, 4)) for first, name in enumerate("abcd")}
    graph = ggmts.timeseries_graph(averaged(x), nodes=nodes, **EEG)
    assert list(graph.to_networkx().edges) == [("a", "b")]


def test_removed_components_cost_no_channel_in_any_order(x, rng):
    cleaned, names = np.float32(without_sources(x, rng, 2)), list("abcdefghijklmnop")
    graph = ggmts.timeseries_graph(cleaned, names=names, **EEG)
    assert (graph.info["unusable"], graph.info["rank"]) == ({}, 14)
    assert "2 ICA" in remarks(graph)
    only_the_true_edge(graph)
    backwards = ggmts.timeseries_graph(cleaned[::-1], names=names[::-1], **EEG)
    assert backwards.edges["strength"].iloc[-1] == pytest.approx(graph.edges["strength"][0], 1e-3)


@pytest.mark.parametrize("weights", [[0.4, 0.3, 0.3], [1, -1, 0], [2, 3, 0.5]])
@pytest.mark.parametrize("mixed", [False, True])
def test_a_derived_channel_is_the_one_that_goes(x, rng, weights, mixed):
    x[7] = weights @ x[[4, 9, 12]]
    if mixed:
        rest = np.delete(np.arange(16), 7)
        x[rest] = without_sources(x[rest], rng, 1)
        x[7] = weights @ x[[4, 9, 12]]
    graph = ggmts.timeseries_graph(averaged(x) if mixed and sum(weights) == 1 else x, **EEG)
    assert list(graph.info["unusable"]) == ["7"]
    assert "interpolation" in graph.info["unusable"]["7"]
    assert graph.edges["present"].isna().sum() == 15
    only_the_true_edge(graph)


@pytest.mark.parametrize(("noise", "reason"), [(0, "a duplicate of 2"), (0.02, "bridged with 2")])
@pytest.mark.parametrize("reference", [np.asarray, averaged])
def test_twins_lose_one_channel(x, noise, reason, reference):
    x[7] = x[2] + noise * x[7]
    graph = ggmts.timeseries_graph(reference(x), **EEG)
    assert graph.info["unusable"] == {"7": reason}
    only_the_true_edge(graph)


def test_a_large_common_signal_costs_no_rank(x, rng):
    info = ggmts.timeseries_graph(x + 3000 * rng.standard_normal(9600)).info
    assert (info["unusable"], info["rank"]) == ({}, 16)


def test_a_weak_direction_is_removed_or_else_reported(x, rng):
    data = averaged(x) + 0.05 * rng.standard_normal(9600)
    graph = ggmts.timeseries_graph(data, **EEG)
    assert "1 weak direction dominated" in remarks(graph)
    assert graph.info["diagnostics"]["weak_share"] < 0.05
    assert graph.edges["strength"][1:].mean() < 0.005
    plain = ggmts.timeseries_graph(data, null="asymptotic", **EEG)
    assert plain.info["diagnostics"]["weak_share"] > 0.5
    assert "One weak direction" in remarks(plain)


def test_a_channel_driven_by_many_is_no_weak_direction(rng):
    x = rng.standard_normal((12, 9600))
    x[0] += x[1:8].sum(axis=0)
    graph = ggmts.timeseries_graph(x, **EEG)
    assert graph.info["n_weak_directions"] == 0
    assert graph.adjacency[0, 1:8].all()


def test_too_little_rank_is_refused_unless_nodes_are_regions(rng):
    sources = rng.standard_normal((16, 9600))
    sources[4:8] += 0.5 * sources[:4]
    x = np.kron(np.eye(4), np.ones((12, 4))) * rng.standard_normal((48, 16)) @ sources
    with pytest.raises(ggmts.InputError, match=r"rank of only 16.*sets.*fewer channels"):
        ggmts.timeseries_graph(x, **EEG)
    nodes = {name: list(range(12 * i, 12 * i + 12)) for i, name in enumerate("abcd")}
    graph = ggmts.timeseries_graph(x, nodes=nodes, alpha=0.001, **EEG)
    assert list(graph.to_networkx().edges) == [("a", "b")]
    assert "principal components" in remarks(graph)


def test_searches_refuse_lost_rank(x):
    with pytest.raises(ggmts.InputError, match=r'full rank.*search="single"'):
        ggmts.timeseries_graph(averaged(x), search="hybrid")


def test_spectra_keep_every_channel_and_the_true_partial_coherence(x, tmp_path):
    ggmts.spectral_matrices(averaged(x), **EEG).save(tmp_path / "spectra.h5")
    spectra = ggmts.Spectra.load(tmp_path / "spectra.h5")
    assert np.abs(spectra.matrices.sum(axis=2)).max() < 1e-3 * np.abs(spectra.matrices).max()
    mean = spectra.partial_coherence.mean(axis=0)
    assert mean[0, 1] == pytest.approx(0.2, abs=0.05)
    assert np.triu(mean[1:, 1:], 1).max() < 0.02


def test_real_strengths_survive_a_reference_and_interpolation(person):
    names = [name.strip(".") for name in person.names]
    raw = mne.io.RawArray(person.segments[0].copy(), mne.create_info(names, 160, "eeg"), verbose=0)
    before = ggmts.timeseries_graph(raw, band=(1, 30)).edges["strength"]
    raw.set_montage("standard_1005", match_case=False, verbose="error").info["bads"] = ["C3", "Iz"]
    raw.interpolate_bads(verbose="error")
    graph = ggmts.timeseries_graph(averaged(raw.get_data()), names=names, **EEG)
    assert sorted(graph.info["unusable"]) == ["C3", "Iz"]
    assert before.corr(graph.edges["strength"]) > 0.95


def test_real_strengths_survive_the_removal_of_components(person):
    x = person.segments[0]
    vectors = np.linalg.eigh(np.cov(np.diff(x)))[1]
    cleaned = x - vectors[:, -2:] @ vectors[:, -2:].T @ x
    before, after = (ggmts.timeseries_graph(data, **EEG).edges["strength"] for data in (x, cleaned))
    assert before.corr(after) > 0.9
    assert after.mean() < 1.5 * before.mean()


def test_coarse_rounding_hides_no_average_reference(shared_data):
    x = averaged(read_recording(shared_data / "eegmat" / "Subject03_2.edf").segments[0])
    exact, coarse = (
        ggmts.timeseries_graph(data, sfreq=500, band=(1, 30))
        for data in (x, np.round(x / 5e-7) * 5e-7)
    )
    assert coarse.info["rank"] == exact.info["rank"] == 18
    np.testing.assert_allclose(coarse.edges["strength"], exact.edges["strength"], atol=0.03)


def test_cleaned_files_keep_their_channels_and_a_usual_strength(shared_data):
    for name in ("Subject04_1", "Subject07_2", "Subject15_2"):
        graph = ggmts.timeseries_graph(shared_data / "eegmat" / f"{name}.edf", band=(1, 30))
        assert graph.edges["strength"].count() == 171
        assert graph.edges["strength"].mean() < 0.1


def test_topographies_follow_the_order_of_the_nodes(x, rng):
    cleaned = without_sources(x, rng, 2)
    nodes = {str(row): [row] for row in (0, 1, *rng.permutation(np.arange(2, 16)).tolist())}
    only_the_true_edge(ggmts.timeseries_graph(cleaned, nodes=nodes, **EEG))


def test_an_unstated_projection_leaves_few_false_edges(rng):
    counts = []
    for _ in range(4):
        x = rng.standard_normal((19, 9600)) * 2 ** rng.uniform(-1, 1, (19, 1))
        patterns = np.linalg.qr(rng.standard_normal((19, 3)))[0]
        graph = ggmts.timeseries_graph(x - patterns @ patterns.T @ x, null="calibrated", **EEG)
        counts.append(graph.edges["present"].mean())
    assert np.mean(counts) < 0.12


@pytest.mark.parametrize(("step", "reference"), [(1, averaged), (3, np.asarray)])
def test_interpolated_channels_are_found_without_names(person, step, reference):
    names = [name.strip(".") for name in person.names[::step]]
    x = person.segments[0][::step, :6000].copy()
    raw = mne.io.RawArray(x, mne.create_info(names, 160, "eeg"), verbose=0)
    raw.set_montage("standard_1005", match_case=False, verbose="error")
    raw.info["bads"] = [names[8], names[13]]
    x = reference(raw.interpolate_bads(verbose="error").get_data())
    assert sorted(ggmts.timeseries_graph(x, null="calibrated", **EEG).info["unusable"]) == [
        "13",
        "8",
    ]
