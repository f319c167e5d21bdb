"""The workflow takes the library's path through the engine, and takes each step once."""

import sys
import warnings
from collections import Counter

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ggmts
from tests.cohort.conftest import CHANNELS, Lab


def cleaned(raw, rng, average, components, weak, bridged):
    x = raw.get_data()
    if bridged:
        x[7] = x[6] + 0.01 * x[7]
    if average:
        x -= x.mean(axis=0)
    for share in [1] * components + [0.98] * weak:
        pattern = x @ rng.standard_normal(x.shape[1])
        unmixing = pattern @ np.linalg.pinv(np.cov(x), rtol=1e-9)
        x -= share * np.outer(pattern, unmixing @ x) / (unmixing @ pattern)
    return mne.io.RawArray(x, raw.info, verbose="error")


@given(
    seed=st.integers(0, 100),
    flaws=st.tuples(st.booleans(), st.integers(0, 2), st.booleans(), st.booleans()),
    reference=st.sampled_from([None, "average", ["O2"]]),
    picks=st.sampled_from([None, CHANNELS[:-2], CHANNELS[::-1]]),
    nodes=st.sampled_from(
        [
            None,
            {name: [name] for name in CHANNELS[6::-1]},
            {"a": ["F4", "Fp1"], "b": ["Fp2", "T8"], "c": ["C4", "C3", "F3"]},
        ]
    ),
    null=st.sampled_from(["robust", "calibrated"]),
)
def test_the_library_and_the_workflow_agree(
    tmp_path_factory, seed, flaws, reference, picks, nodes, null
):
    lab = Lab(tmp_path_factory.mktemp("lab"))
    path = lab.add("x", cleaned(lab.raw(20), np.random.default_rng(seed), *flaws))
    options = {"reference": reference, "picks": picks, "nodes": nodes, "null": null}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ggmts.AnalysisWarning)
        alone = ggmts.timeseries_graph(path, band=(1, 30), diagnostics=True, **options)
    planned = lab.run(duration="all", **options).graphs["x", "broad"]

    def tested(graph):
        return graph.edges.dropna(subset="p_value").reset_index(drop=True)

    columns = ["node1", "node2", "present", "statistic", "p_adjusted", "strength"]
    pd.testing.assert_frame_equal(tested(planned)[columns], tested(alone)[columns], atol=1e-7)
    assert planned.info["rank"] == alone.info["rank"]


@pytest.fixture
def calls(monkeypatch):
    """Count how often each stage is entered, under whichever name it was imported."""
    import ggmts.cohort.recordings  # noqa: F401

    counts = Counter()
    for home, name in [
        ("io.read", "read_spans"),
        ("io.repeats", "repeated_runs"),
        ("timeseries.fourier.transform", "survey"),
        ("timeseries.fourier.transform", "transform"),
        ("timeseries.diagnose", "diagnose"),
    ]:
        stage = getattr(sys.modules[f"ggmts.{home}"], name)

        def counted(*args, stage=stage, name=name, **keywords):
            counts[name] += 1
            return stage(*args, **keywords)

        for key, module in list(sys.modules.items()):
            if key.startswith("ggmts.") and vars(module).get(name) is stage:
                monkeypatch.setattr(module, name, counted)
    return counts


def test_a_file_is_read_twice_and_diagnosed_once_for_all_conditions_and_bands(lab, calls):
    marks = mne.Annotations([0, 10, 20], 10, ["one", "two", "three"])
    for run in range(2):
        raw = lab.raw().set_eeg_reference(verbose="error").set_annotations(marks)
        lab.add(f"run{run}", raw, subject="p", group=None)
    conditions = {name: name for name in marks.description.tolist()}
    bands = {"low": [1, 15], "high": [15, 40]}
    result = lab.run(conditions=conditions, pool_runs=True, bands=bands)
    assert [graph.info["rank"] for graph in result.graphs.values()] == [9] * 6
    assert calls == {
        "read_spans": 2 * 2,
        "repeated_runs": 3,
        "diagnose": 2,
        "survey": 2,
        "transform": 2 + 3,  # one for each survey, and one for each condition
    }


def test_delays_in_several_bands_cost_no_further_transform(calls):
    x = np.random.default_rng(0).standard_normal((3, 15_000))
    for row in (1, 2):
        x[row] += 2 * np.roll(x[row - 1], 20)
    graphs = ggmts.band_graphs(x, {"a": (1, 30), "b": (30, 60), "c": (60, 90)}, sfreq=250)
    for graph in graphs.values():
        assert "delays_aligned" in [remark["code"] for remark in graph.info["remarks"]]
    assert (calls["survey"], calls["transform"]) == (1, 1)
