"""Checks of what the methods say about regions, neighbours and instant coupling, with cohorts."""

import mne
import numpy as np
import pytest
from scipy import stats

import ggmts
from ggmts.simulate import region_demo
from ggmts.simulate.demo import write_edf
from ggmts.simulate.made_up_head import write_head
from tests.report.graph_claims import SOME, claim, holds_for


def delayed(lab):
    for index in range(2):
        raw = lab.raw()
        raw[2, :] = 0.2 * raw.get_data()[2] + np.roll(raw.get_data()[3], 12)
        lab.add(f"s{index}", raw)


def slow(lab):
    for index in range(2):
        x = np.random.default_rng(index).standard_normal((10, 600))
        x[1] -= 0.7 * x[0]
        np.save(path := lab.folder / f"{index}.npy", x)
        lab.list(f"s{index}", path, sfreq=0.5)


def on_head(lab):
    write_head(subjects := lab.folder / "subjects")
    cortex = region_demo.read_cortex(subjects)
    for index in range(2):
        signal = region_demo.recording(cortex, np.random.default_rng(index), planted=True)
        write_edf(path := lab.folder / f"{index}.edf", signal, region_demo.CHANNELS, 100)
        lab.list(f"s{index}", path)
    return {"subjects_dir": str(subjects)}


@claim("The strongest frequencies were turned down, by one gain for all signals")
def levelled(run):
    assert run.first.info["coupling"] == "instant"
    run.said["prewhiten"] = True


@claim(r"The Fourier coefficients of each band were pooled, after a (\S+)% taper")
def pooled_band(run, taper):
    assert run.first.profile is None
    run.said["taper"] = float(taper) / 100


@claim(f"In {SOME}, each pair was conditioned not on all other nodes, but on the neighbours .*")
def neighbours(run, some):
    holds_for(run, some, lambda info: info["conditioning"] == "neighbours")
    run.said["conditioning"] = "neighbours"


@claim("The evidence .* its partial correlation without lag, .* over frequency( and over time)?")
def instant(run, over_time):
    run.said |= {"coupling": "instant", "null": "robust" if over_time else "calibrated"}
    assert run.first.edges["partial_correlation"][0] == pytest.approx(-0.7 / 1.49**0.5, abs=0.08)


@claim("Strength is the squared partial correlation over the band, corrected for bias")
def instant_strength(run):
    bias = run.first.edges.eval("partial_correlation ** 2 - strength")
    assert 0 < bias.min() <= bias.max() < 0.01


@claim("The squared correlation was computed without conditioning on other nodes")
def correlation(run):
    run.said["measures"] = ["coherence"]
    assert run.first.edges["coherence"][0] == pytest.approx(0.49 / 1.49, abs=0.08)


@claim("Spectra were flattened, by one filter for all channels and then for each source")
def flattened_alike(run):
    assert run.first.info["regions"]
    run.said["prewhiten"] = True


@claim(r"The regions were those of the atlas (\S+), seen through the head (\S+)")
def head(run, atlas, name):
    run.said |= {"atlas": atlas, "head": name, "subjects_dir": run.config["subjects_dir"]}


@claim("Spatial filters were made from the real covariance .* that had the same montage")
def filters(run):
    """That conditions share them is checked in tests/cohort. Real filters ignore time's arrow."""
    raw = _first_raw(run)
    backward = raw.copy().apply_function(lambda x: x[::-1])
    options = {key: run.config[key] for key in ("head", "subjects_dir")}
    one, other = (
        ggmts.timeseries_graph(x, band=(8, 13), measures=["coherence"], **options).edges
        for x in (raw, backward)
    )
    assert one["coherence"].tolist() == pytest.approx(other["coherence"].tolist(), abs=0.005)


@claim("Pairs of sources were chosen at the peaks .* all other pairs had a strength of 0")
def located(run):
    edges = run.first.edges
    tested = edges.dropna(subset="statistic")
    regions = {*tested["node1"], *tested["node2"]}
    assert regions >= {*region_demo.PLANTED, *region_demo.SHARED}
    assert len(tested) < len(regions) * (len(regions) - 1) // 2
    assert (edges.drop(tested.index)["strength"] == 0).all()


@claim("The p-values were multiplied to allow for this search, .* the place of an edge")
def searched(run):
    tested = run.first.edges.dropna(subset="statistic").query("statistic < 30")
    assert (
        len(tested)
        and (tested["p_value"] >= np.minimum(100 * stats.norm.sf(tested["statistic"]), 1)).all()
    )


@claim("Lagged coherence was computed for every pair of regions, without conditioning, from .*")
def lagged_coherence(run):
    run.said["measures"] = ["coherence"]
    assert run.first.edges["coherence"].notna().all()


def _first_raw(run):
    return mne.io.read_raw_edf(
        run.folder / run.rows[0]["path"], infer_types=True, preload=True, verbose="error"
    )
