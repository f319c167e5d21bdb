"""The quick ways to coefficients and matrices, against their literal definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

import ggmts
from ggmts.io.read import read_recording
from ggmts.timeseries.coupling.matrices import whole_matrices
from ggmts.timeseries.coupling.smoothing import Smoothing, make_grid
from ggmts.timeseries.fourier import band as coefficients
from ggmts.timeseries.fourier import nuisance as nuisances
from ggmts.timeseries.fourier import transform
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.framing import Framing
from ggmts.timeseries.fourier.nuisance import Nuisance
from ggmts.timeseries.fourier.transform import coefficients_of
from ggmts.timeseries.rank.precision import missing_part, precision_without
from ggmts.timeseries.settings import Settings

FILTERS = np.array([[1, -0.9, 0.2], [1, 0, 0], [1, 0.5, -0.3], [1, 0, 0]])


@pytest.mark.parametrize(
    "framing",
    [
        Framing((200,) * 3, 0.1, True),
        Framing((400,) * 8, 0.4, True),
        Framing((2001, 90, 2001), 0.3, True),
        Framing((101, 101), 1.0, True),
        Framing((301,), 0.0, True, padded=True),
    ],
)
def test_coefficients_are_those_of_cleaned_and_filtered_segments(framing):
    rng = np.random.default_rng(0)
    segments = [5 + rng.standard_normal((4, n)).cumsum(axis=1) for n in framing.lengths]
    nuisance = Nuisance(lines=(50.0, 60.0))
    framing = replace(framing, sfreq=250.0)

    cleaned = []
    for x in segments:
        time = np.arange(x.shape[1]) / 250
        powers = np.vander(time - time.mean(), 3 + int(len(time) / 500))
        waves = np.hstack([np.exp(2j * np.pi * line * time)[:, None] * powers for line in (50, 60)])
        design = np.column_stack([waves.real, waves.imag, np.ones(len(time))])
        cleaned.append(x - (design @ np.linalg.lstsq(design, x.T)[0]).T)
    found, _ = coefficients_of(segments, framing, 1, nuisance)
    np.testing.assert_allclose(found, coefficients_of(cleaned, framing)[0], atol=1e-7)

    filtered = [
        np.array([signal.lfilter(a, [1], row) for a, row in zip(FILTERS, x, strict=True)])
        for x in cleaned
    ]
    response = FILTERS @ np.exp(-2j * np.pi * np.outer(range(3), framing.positions) / framing.bins)
    found, _ = coefficients_of(segments, framing, 1, nuisance, FILTERS)
    np.testing.assert_allclose(found, coefficients_of(filtered, framing)[0] / response, atol=1e-7)


@pytest.mark.parametrize("window", ["parzen", "bartlett"])
@pytest.mark.parametrize("intervals", [None, ((50.0, 400.0), (500.0, 1400.0))])
def test_lag_windows_by_nodes_equal_their_weighted_sums(window, intervals):
    framing = Framing((3000,))
    values, _ = coefficients_of([np.random.default_rng(0).standard_normal((3, 3000))], framing)
    coefficients = BandCoefficients.of(values, framing, intervals)
    grid = make_grid(Smoothing(framing, intervals, window, 30.0, 15.0))
    one_by_one = [whole_matrices(coefficients, grid, c[None])[0] for c in grid.centres[::7]]
    found = whole_matrices(coefficients, grid, grid.centres)[::7]
    np.testing.assert_allclose(found, one_by_one, atol=2e-4)


@pytest.mark.parametrize("frequency", [0.0, 0.2, 0.5])
def test_a_basis_in_pieces_removes_what_a_whole_one_does(rng, monkeypatch, frequency):
    monkeypatch.setattr(nuisances, "_LONGEST_PIECE", 300)
    monkeypatch.setattr(Nuisance, "terms", lambda *_: [(4, frequency)])
    x, time = rng.standard_normal((3, 1999)).cumsum(axis=1), np.arange(1999)
    x -= x.mean(axis=1, keepdims=True)
    waves = np.exp(2j * np.pi * frequency * time)[:, None] * np.vander(time / 1000 - 1, 5)
    design = np.column_stack([waves.real, waves.imag, np.ones(1999)])
    expected = x - (design @ np.linalg.lstsq(design, x.T, rcond=1e-8)[0]).T
    Nuisance().remove(x[:, None], Framing((1999,)))
    np.testing.assert_allclose(x, expected, atol=1e-8)


@pytest.mark.parametrize("n_filters", [2, 7])
def test_a_band_mixed_in_parts_is_the_product_with_the_filters(rng, monkeypatch, n_filters):
    monkeypatch.setattr(coefficients, "_MOST_HELD", 0)
    monkeypatch.setattr(coefficients, "_CHUNK", 200)
    framing, filters = Framing((1000,)), rng.standard_normal((n_filters, 4))
    values, _ = coefficients_of([rng.standard_normal((4, 1000)).cumsum(axis=1)], framing)
    band = BandCoefficients.of(values, framing, ((20.0, 400.0),)).flattened(1)
    mixed, expected = band.mixed(filters), filters @ band.take(slice(None))
    np.testing.assert_allclose(mixed.take(slice(5, 200), slice(1, None)), expected[1:, 5:200])
    np.testing.assert_allclose(mixed.covariance(), (expected @ expected.conj().T).real / 381)


@pytest.mark.parametrize("n_epochs", [1, 20])
def test_single_precision_for_a_long_recording_changes_no_result(rng, monkeypatch, n_epochs):
    x = 1e-13 * rng.standard_normal((n_epochs, 20, 8000 // n_epochs)).cumsum(axis=2)
    x = np.squeeze(x - x.mean(axis=1, keepdims=True))
    options = {"sfreq": 100, "band": (1, 30), "null": "calibrated"}
    double = ggmts.timeseries_graph(x, **options)
    monkeypatch.setattr(transform, "_MOST_DOUBLE", 0)
    single = ggmts.timeseries_graph(x, **options)
    assert single.info["rank"] == 19
    assert 0 < np.abs(single.edges["statistic"] - double.edges["statistic"]).max() < 1e-4


@pytest.mark.parametrize(("integrations", "is_single"), [(0, True), (3, False)])
def test_single_precision_is_used_only_where_it_holds_every_frequency(rng, integrations, is_single):
    x = rng.standard_normal((8, 70_000))
    for _ in range(integrations):
        x = signal.lfilter([1], [1, -0.99], x)
    recording = read_recording(x)
    framing = Framing(recording.lengths, 0.1)
    quick, exact = (
        transform.transform(recording, framing, Nuisance(), [], is_quick).values
        for is_quick in (True, False)
    )
    assert (quick.dtype == np.complex64) == is_single
    assert np.median(np.abs(quick / exact - 1)) < 1e-5


def test_many_channels_are_evaluated_once_in_a_half_width_without_losing_power(rng):
    x = rng.standard_normal((6, 40, 4800))
    x[:, 1::2] += 0.15 * x[:, ::2]
    options = {"sfreq": 80, "band": (1, 30), "null": "calibrated"}
    quick = [ggmts.timeseries_graph(one, **options) for one in x]
    half_width = quick[0].info["half_width"]
    assert quick[0].info["step"] == half_width
    finer = {"half_width": half_width * 8 / 9, "step": 20}
    fine = [ggmts.timeseries_graph(one, **options, **finer) for one in x]
    links = [
        int(a) % 2 == 0 and int(b) == int(a) + 1
        for a, b in quick[0].edges[["node1", "node2"]].values
    ]
    scores = [np.mean([graph.edges["statistic"][links] for graph in own]) for own in (quick, fine)]
    assert scores[0] == pytest.approx(scores[1], rel=0.03)


def test_few_long_rows_are_transformed_one_at_a_time():
    night = 8 * 3600 * 256
    assert len(transform.row_chunks(19, night)) == 19
    assert len(transform.row_chunks(256, night)) == 64


@pytest.mark.parametrize("smallest", [0.5, -0.01])
def test_lost_rank_gives_the_inverse_within_the_remaining_space(rng, smallest):
    shapes = rng.standard_normal((6, 2))
    rest = linalg.null_space(shapes.T)
    within = np.diag([smallest, 1, 2, 3])
    matrix = rest @ within @ rest.T + shapes @ shapes.T
    found = precision_without(matrix[None], shapes[None])[0]
    np.testing.assert_allclose(found, rest @ np.linalg.inv(within) @ rest.T, atol=1e-9)


def test_nothing_is_missing_from_a_precision_that_is_taken_to_be_empty():
    ones = np.ones((1, 5, 1))
    _, missing = missing_part(precision_without(np.eye(5)[None], ones), ones, clear=np.inf)
    np.testing.assert_allclose(missing, 0)


def bursty_chain(rng, p=20, n_times=12_000):
    x = rng.standard_normal((p, n_times))
    x[1] += 0.5 * np.roll(x[0], 1)
    x[:, 3000:3600] *= 4
    return x


@pytest.mark.parametrize("common", [0, 300])
@pytest.mark.parametrize("referenced", [False, True])
def test_single_precision_for_weights_and_variances_changes_no_result(rng, common, referenced):
    x = bursty_chain(rng)
    x = x - referenced * x.mean(axis=0) + common * (not referenced) * rng.standard_normal(12_000)
    # Single precision cannot hold the second unit, so that is analysed in double.
    single, double = (ggmts.timeseries_graph(unit * x, sfreq=100) for unit in (1e-13, 1e-60))
    assert double.info["diagnostics"]["downweighted"] > 0.02
    assert 0 < np.abs(single.edges["statistic"] - double.edges["statistic"]).max() < 1e-3


@pytest.mark.parametrize("sfreq", [100, None])
def test_letting_go_of_high_frequencies_changes_no_result(rng, monkeypatch, sfreq):
    x, unit = bursty_chain(rng), (sfreq or 1) / 100
    bands = {"low": (2 * unit, 8 * unit), "high": (8 * unit, 20 * unit)}
    whole = ggmts.band_graphs(x, bands, sfreq=sfreq)
    monkeypatch.setattr(transform, "_MOST_KEPT", 0)
    for name, graph in ggmts.band_graphs(x, bands, sfreq=sfreq).items():
        assert graph.edges.equals(whole[name].edges)
    full = transform.survey(read_recording(x, sfreq=sfreq), Settings(), [None])
    kept = full.up_to(0.2 * full.framing.bins).values
    assert kept.shape[1] == pytest.approx(0.4 * full.values.shape[1], abs=2)


@pytest.mark.parametrize("humming", [slice(None), slice(3, 6)])
def test_mains_is_found_whether_or_not_the_first_channels_show_it(rng, monkeypatch, humming):
    x, passes = rng.standard_normal((30, 20, 400)), []
    x[:, humming] += np.sin(np.pi / 2 * np.arange(400) + rng.uniform(0, 6, (30, 1, 1)))

    def counted(segments, *arguments):
        passes.append(len(segments[0]))
        return coefficients_of(segments, *arguments)

    monkeypatch.setattr(transform, "coefficients_of", counted)
    found = transform.survey(read_recording(x, sfreq=200), Settings(), [None])
    assert found.nuisance.lines == (50.0,)
    assert passes[:2] == [2, 20]
    assert len(passes) == (2 if humming == slice(None) else 3)


def test_many_mixtures_are_smoothed_as_their_few_channels(rng):
    framing, filters = Framing((1000,)), rng.standard_normal((200, 4))
    values, _ = coefficients_of([rng.standard_normal((4, 1000))], framing)
    intervals = ((20.0, 400.0),)
    band, grid = (
        BandCoefficients.of(values, framing, intervals),
        make_grid(Smoothing(framing, intervals, "cosine", 30.0, 10.0)),
    )
    literal = BandCoefficients.of(filters @ values, framing, intervals)
    found, expected = (
        whole_matrices(one, grid, grid.centres) for one in (band.mixed(filters), literal)
    )
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
def test_a_band_that_must_be_widened_keeps_the_frequencies_above_it(rng, monkeypatch):
    x, options = (
        rng.standard_normal((40, 2000)),
        {"sfreq": 100, "band": (8, 10), "conditioning": "all"},
    )
    whole = ggmts.timeseries_graph(x, **options)
    assert whole.info["frequencies"][0][1] > 10.2
    monkeypatch.setattr(transform, "_MOST_KEPT", 0)
    assert ggmts.timeseries_graph(x, **options).edges.equals(whole.edges)


def test_an_offset_costs_no_digits_in_single_precision(rng):
    x = rng.standard_normal((40, 8, 2000))
    plain, raised = (ggmts.timeseries_graph(x + offset, sfreq=100) for offset in (0, 1e7))
    np.testing.assert_allclose(raised.edges["statistic"], plain.edges["statistic"], atol=1e-3)
