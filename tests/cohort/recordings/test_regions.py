"""Cohorts whose nodes are brain regions."""

import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.timeseries.regions import sensor_space as band
from tests.heads import simulated
from validation import brain

PLACES = ("lateraloccipital-lh", "precentral-rh")
ALPHA = {"bands": {"alpha": [8, 13]}}


@pytest.fixture
def config(head):
    return {"head": head["head"], "subjects_dir": str(head["subjects_dir"]), **ALPHA}


def raw_of(kind, seed, links=((0, 1),)):
    return brain.as_raw(kind, 1e3 * simulated(kind, PLACES, list(links), seed)[0])


def test_montages_share_a_cohort_and_each_is_solved_once(lab, head, config):
    paths = [lab.add(f"s{seed}", raw_of(kind, seed)) for seed, kind in enumerate((64, 32, 32))]
    result = lab.run(**config)
    assert (len(result.nodes), result.reasons) == (68, {})
    assert (result.config["coupling"], result.config["measures"]) == ("lagged", ["coherence"])
    assert len(list(lab.out.glob(".work/heads/*.npy"))) == 2
    alone = ggmts.timeseries_graph(paths[1], band=(8, 13), measures=["coherence"], **head).edges
    planned = result.graphs["s1", "alpha"].edges
    assert planned["present"].sum() == 1
    pd.testing.assert_frame_equal(planned, alone, rtol=1e-4)


def test_all_conditions_of_a_person_have_the_same_filters(lab, config, monkeypatch):
    whiteners, make = [], band.sensor_space
    monkeypatch.setattr(
        band, "sensor_space", lambda *a: whiteners.append(make(*a).whitener) or make(*a)
    )
    for seed, (person, condition) in enumerate([("p", "off"), ("p", "on"), ("q", "on")]):
        raw = raw_of(32, seed, [(0, 1)] * (condition == "on"))
        raw.info["bads"] = ["Cz"] * (seed == 0)
        lab.add(f"{person}{condition}", raw, subject=person, condition=condition, group=None)
    graphs = lab.run(**config).graphs
    assert [int(graph.edges["present"].sum()) for graph in graphs.values()] == [0, 1, 1]
    shared = [one for one in whiteners if one.shape[1] == 31]
    assert (len(whiteners), len(shared)) == (3, 2)
    np.testing.assert_array_equal(*shared)


def test_a_row_has_its_own_head_and_a_flaw_costs_only_that_row(lab, config):
    moved = mne.read_trans(brain.TRANS)
    moved["trans"][0, 3] += 0.005
    mne.write_trans(lab.folder / "own-trans.fif", moved)
    lab.add("usual", raw_of(32, 0))
    lab.add("own", raw_of(32, 1), head="own-trans.fif")
    lab.add("few", raw_of(32, 2).pick(range(8)))
    result = lab.run(**config)
    assert list(result.reasons) == ["few"]
    assert "at least 16 channels" in result.reasons["few"]
    assert result.graphs["own", "alpha"].info["head"] == [
        "coarse",
        str(lab.folder / "own-trans.fif"),
    ]


def test_a_head_that_is_missing_stops_the_run_before_any_job(lab, config):
    lab.add("known", raw_of(19, 0), head="coarse")
    lab.add("none", raw_of(19, 1))
    with pytest.raises(ggmts.InputError, match="column head is empty for none"):
        lab.run(subjects_dir=config["subjects_dir"])
    with pytest.raises(ggmts.InputError, match=r'nobody"\S? is neither a file nor'):
        lab.run(**(config | {"head": "nobody"}))
    assert not lab.out.exists()
