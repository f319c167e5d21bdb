"""Who leads, by how long, and which edges conditioning made."""

from bisect import bisect
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import ggmts
from validation.direction import in_epochs, later, mixed

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
OPTIONS = {"sfreq": 250, "band": (1, 40), "measures": ["direction"]}


@pytest.fixture
def x(rng):
    return rng.standard_normal((4, 15_000))


def edges_of(data, **options):
    return ggmts.timeseries_graph(data, **(OPTIONS | options)).edges


@pytest.mark.parametrize(("gain", "mixing"), [(0.5, 0), (-0.5, 0), (0.5, -0.7), (3, 0)])
@pytest.mark.parametrize("delay", [0.031, -0.094])
def test_the_leader_and_its_delay_are_found(x, gain, mixing, delay):
    driver, follower = (0, 1) if delay > 0 else (1, 0)
    x[follower] += gain * later(x[driver], abs(delay)) + mixing * x[driver]
    edges = edges_of(x)
    edge = edges.iloc[0]
    assert (edge["leader"], edge["induced"]) == (str(driver), False)
    assert edge["delay"] == pytest.approx(delay, abs=0.001)
    assert edge["delay_low"] < edge["delay"] < edge["delay_high"] < edge["delay_low"] + 0.002
    assert edges[["leader", "delay"]][1:].isna().all(axis=None)


def test_the_interval_has_the_width_of_the_cramer_rao_bound(x):
    x[1] += 0.5 * later(x[0], 0.02)
    edge = edges_of(x).iloc[0]
    angular = 2 * np.pi * np.arange(1, 40, 1 / 57)
    error = np.sqrt(0.8 / (2 * 0.2) / np.sum(angular**2))
    assert edge["delay_high"] - edge["delay_low"] == pytest.approx(2 * 1.96 * error, rel=0.15)


def test_mixing_and_unequal_noise_fool_grangers_test_but_name_no_leader(rng):
    ours, grangers = np.sum([mixed(rng, reference=run % 2) for run in range(10)], axis=0)
    assert ours <= 1
    assert grangers >= 8


def test_coupling_without_lag_has_a_delay_of_zero_and_no_leader(x):
    x[1] += x[0]
    edge = edges_of(x).iloc[0]
    assert pd.isna(edge["leader"])
    assert abs(edge["delay"]) < 0.0005


def test_an_even_two_way_link_has_no_leader_and_an_uneven_one_the_stronger(x):
    def linked(back):
        first, second = x[0] + back * later(x[1], 0.04), x[1] + 0.5 * later(x[0], 0.04)
        return edges_of(np.array([first, second, *x[2:]])).iloc[0]

    assert linked(0.5)["present"]
    assert pd.isna(linked(0.5)["leader"])
    assert linked(0.2)["leader"] == "0"


def test_a_narrow_band_gives_neither_leader_nor_delay(x):
    x[1] += later(x[0], 0.025)
    edge = edges_of(x, band=(10, 10.6)).iloc[0]
    assert edge["present"]
    assert edge[["leader", "delay"]].isna().all()


@pytest.mark.parametrize("coupling", ["total", "instant"])
def test_the_parents_of_a_common_child_are_induced(x, coupling):
    x[2] += 0.6 * x[0] + 0.6 * later(x[1], 0.002)
    edges = edges_of(x, coupling=coupling).query("present")
    assert edges["induced"].tolist() == [True, False, False]
    assert edges[["leader", "delay"]].iloc[0].isna().all()


def test_regions_of_channels_have_leaders(x, tmp_path):
    x[0] += 0.5 * later(x[3] - x[2], 0.05)
    graph = ggmts.timeseries_graph(x, nodes={"a": [0, 1], "b": [2, 3]}, **OPTIONS)
    assert graph.edges["leader"][0] == "b"
    assert graph.edges["delay"][0] == pytest.approx(-0.05, abs=0.001)
    graph.save(tmp_path / "graph.h5")
    assert ggmts.load(tmp_path / "graph.h5").edges.equals(graph.edges)


@pytest.mark.parametrize("seconds", [0.5, 1, 4])
@pytest.mark.parametrize("band", [(4, 40), (8, 13)])
def test_epochs_give_the_delay_and_not_its_alias(x, seconds, band):
    x[1] += later(x[0], 0.02)
    edge = edges_of(in_epochs(x, seconds), band=band).iloc[0]
    assert edge["leader"] == "0"
    assert edge["delay"] == pytest.approx(0.02, abs=0.003)


def test_pressure_never_leads_the_heart_and_follows_it_within_a_beat(shared_data):
    recording = np.load(shared_data / "cardio" / "ecg_pressure.npy").astype(float)
    parts = np.split(recording, 5, axis=1)
    edges = pd.concat(edges_of(part, sfreq=125, band=(0.5, 10)) for part in parts)
    assert set(edges["leader"].dropna()) == {"0"}
    assert not (edges["delay"].abs() > 0.49).any()


@pytest.mark.parametrize("doubt", ["lag", "sign"])
def test_among_eight_edges_a_leader_needs_an_eighth_of_the_error_rate(rng, doubt):
    """The first pair's lag, or its sign, is barely shown. The other seven are beyond doubt."""
    x = rng.standard_normal((16, 8000))
    x[3::2] += x[2::2] if doubt == "lag" else np.roll(x[2::2], 5, axis=1)
    x[1] += later(x[0], 0.0008) if doubt == "lag" else later(x[0], 0.025)
    band = (1, 40) if doubt == "lag" else (9, 11.5)
    alphas = 0.2 / 2 ** np.arange(32)

    def halvings_borne(n_edges):
        links = [(2 * edge, 2 * edge + 1) for edge in range(n_edges)]
        others = [pair for pair in combinations(range(16), 2) if pair not in links]
        options = {
            "band": band,
            "null": "calibrated",
            "known_present": links,
            "known_absent": others,
        }
        return bisect(
            alphas, False, key=lambda a: pd.isna(edges_of(x, alpha=a, **options).leader[0])
        )

    assert 0 < halvings_borne(8) == halvings_borne(1) - 3


def test_a_note_says_why_an_edge_has_no_leader(rng):
    x = rng.standard_normal((8, 15_000))
    x[1] += x[0]
    x[2], x[3] = x[2] + 0.5 * later(x[3], 0.04), x[3] + 0.5 * later(x[2], 0.04)
    x[5] += later(x[4], 0.02)
    remarks = ggmts.timeseries_graph(x, **OPTIONS).info["remarks"]
    why = {one["code"]: one["fields"]["edges"] for one in remarks if "edges" in one["fields"]}
    why.pop("delays_blur_edges", None)
    assert why.pop("lag_within_chance") == ["0–1"]
    assert list(why.values()) == [["2–3"]]


def test_upstream_gauges_lead_on_the_danube(shared_data):
    flow = pd.read_csv(shared_data / "danube" / "flow.csv")
    graph = ggmts.timeseries_graph(shared_data / "danube" / "discharge.csv", measures=["direction"])
    leaders = {frozenset((e.node1, e.node2)): e.leader for e in graph.edges.itertuples()}
    assert sum(leaders[frozenset(link)] == link[0] for link in flow.to_numpy()) >= 24
