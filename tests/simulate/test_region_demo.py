import sys

import pytest

import ggmts
from ggmts.cli import bids, demo, main
from ggmts.cohort.runner.workers import workers
from ggmts.simulate.region_demo import PLANTED, SHARED


def config_of(command, words, monkeypatch):
    """Return what a command hands to the workflow."""
    seen = {}
    monkeypatch.setattr(command, "run_workflow", lambda config, *_: seen.update(config))
    assert main(list(map(str, words))) == 0
    return seen


def test_the_demo_of_regions_has_its_links_and_keeps_its_files(tmp_path, monkeypatch, capsys):
    words = ["demo", "--regions", "--out", tmp_path, "--set", "alpha=0.01"]
    config = config_of(demo, words, monkeypatch)
    assert config["alpha"] == 0.01 and "made up" in capsys.readouterr().out
    options = {key: config[key] for key in ("head", "subjects_dir", "measures")}
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name, links in ("sub-01", {SHARED}), ("sub-24", {SHARED, PLANTED}):
        path = tmp_path / f"simulated-regions/{name}.edf"
        graph = ggmts.timeseries_graph(path, band=config["bands"]["alpha"], **options)
        assert set(graph.to_networkx().edges) == links

    def stamps():
        files = [*tmp_path.rglob("*.edf"), *tmp_path.rglob("*.fif")]
        return {path: path.stat().st_mtime_ns for path in files}

    before = stamps()
    config_of(demo, words, monkeypatch)
    assert stamps() == before


def test_bids_takes_a_head_over_the_config(tmp_path, monkeypatch):
    folder = tmp_path / "bids/sub-01/eeg"
    folder.mkdir(parents=True)
    (folder / "sub-01_task-rest_eeg.edf").write_bytes(b"0")
    (tmp_path / "bids/dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    flags = ["--head", "bert", "--atlas", "aparc.a2009s", "--subjects-dir", "fs", "--set", "head=x"]
    config = config_of(
        bids, ["bids", tmp_path / "bids", tmp_path / "out", "group", *flags], monkeypatch
    )
    assert [config[key] for key in ("head", "atlas", "subjects_dir")] == [
        "bert",
        "aparc.a2009s",
        "fs",
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks workers")
def test_no_worker_is_forked_once_numba_has_threads(tmp_path, monkeypatch):
    """MNE's forward solution starts them, and in a fork it then returns garbage."""
    monkeypatch.delitem(sys.modules, "numba.np.ufunc.omppool", raising=False)
    with workers(str(tmp_path), wanted=True) as (address, _):
        assert address
    monkeypatch.setitem(sys.modules, "numba.np.ufunc.omppool", None)
    with workers(str(tmp_path), wanted=True) as (address, _):
        assert not address
