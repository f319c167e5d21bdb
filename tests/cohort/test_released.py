"""The output folder of each release, from the four arrays below, less its report and figures."""

import tarfile
from pathlib import Path

import numpy as np
import pytest

from ggmts.cli import main
from ggmts.cohort.compare import write_group
from ggmts.cohort.manifest import BandLimits, read_manifest
from ggmts.report.step import write_report
from ggmts.report.terminal import closing


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def released(request, lab):
    lab.version = request.param
    for index in range(4):
        path = lab.folder / f"{index}.npy"
        np.save(path, np.random.default_rng(index).standard_normal((3, 1280)))
        lab.list(f"s{index}", path)
    with tarfile.open(Path(__file__).with_name(f"output-{lab.version}.tar.xz")) as archive:
        archive.extractall(lab.out, filter="data")
    return lab


def test_its_manifest_opens(released):
    manifest = read_manifest(released.out / "cohort.json")
    assert (manifest.versions["ggmts"], manifest.duration) == (released.version, 10)
    assert manifest.bands == {"broad": BandLimits(1, 30, pytest.approx(3.4, abs=0.2))}
    entry = manifest.recordings[1]
    assert (entry.id, entry.group, entry.condition, entry.status) == ("s1", "b", None, "ok")
    assert (entry.graphs, entry.quality["rank"]) == ({"broad": "graphs/s1.broad.h5"}, 3)


def test_its_graphs_give_a_report(released):
    write_group(path := released.out / "cohort.json")
    write_report(path)
    assert "Connectivity percentages" in (released.out / "report.html").read_text(encoding="utf-8")
    assert "Analysed 4 of 4" in closing(released.out).brief()


def test_a_run_over_it_finishes_with_the_same_graphs(released):
    before = released.result().graphs
    run = ["run", "--samples", str(released.sheet), "--out", str(released.out)]
    null = before["s0", "broad"].info["null"]
    assert main([*run, "--set", "sfreq=128", "--set", f"null={null}"]) == 0
    assert (released.out / "report.html").exists()
    after = released.result().graphs
    assert len(after) == 4
    assert all(time > 1.71e18 for time in released.times("graphs/*.h5").values())
    moved = 0.05 if null == "robust" else 1e-5  # its variances are now estimated in another way
    for name, graph in after.items():
        np.testing.assert_allclose(graph.edges["p_value"], before[name].edges["p_value"], moved)
