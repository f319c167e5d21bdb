"""A program written against any release keeps working."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.cohort.runner.config import complete
from tests.cohort.conftest import Lab
from tests.release import surface

HERE = Path(__file__).parent
DEFAULTS_CHANGED_SINCE_0_1 = {
    ("ggmts.timeseries_graph", "null"),
    ("ggmts.static_graph", "correction"),
    ("ggmts.compare_groups", "groups"),
    ("matsuda", "null"),
    ("matsuda", "common_channels"),
}


@pytest.fixture(params=sorted(path.stem for path in HERE.glob("*.json")))
def released(request):
    promised = json.loads((HERE / f"{request.param}.json").read_text(encoding="utf-8"))
    return promised | {"changed": DEFAULTS_CHANGED_SINCE_0_1 if request.param == "0.1.0" else set()}


def test_names_and_arguments_keep_their_places_and_defaults(released):
    now = surface.arguments()
    for name, parameters in released["arguments"].items():
        for parameter, (place, default) in parameters.items():
            assert now[name][parameter][0] == place, (name, parameter)
            assert now[name][parameter][1] == default or (name, parameter) in released["changed"]
        added = [now[name][parameter] for parameter in now[name].keys() - parameters.keys()]
        assert not [default for _, default in added if "_empty" in default], name


def test_flags_stay(released):
    now = surface.flags()
    for command, flags in released["flags"].items():
        assert flags.items() <= now[command].items(), command


@pytest.mark.parametrize("method", ["matsuda", "sin", "lasso"])
def test_config_keys_stay_with_their_defaults(released, method):
    old, now = released["configs"][method], complete({"method": method})[0]
    assert complete(old)[1] == []
    assert old["group"].items() <= now["group"].items()
    changed = {(method, key) for key in old if key != "group" and now[key] != old[key]}
    assert changed <= released["changed"]


def test_results_keep_their_columns_and_keys(released):
    now = surface.results()
    for name, columns in released["results"].items():
        assert [column for column in columns if column not in now[name]] == [], name


def test_a_cohorts_files_keep_their_columns_and_keys(released, tmp_path):
    lab = Lab(tmp_path).fill(4)
    lab.run(group={"n_permutations": 100})
    write_group(lab.out / "cohort.json")
    now = surface.outputs(lab.out)
    for name, columns in released["outputs"].items():
        assert [column for column in columns if column not in now[name]] == [], name


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_a_stored_graph_opens_whole(version):
    graph = ggmts.load(HERE / f"graph-{version}.h5")
    with h5py.File(HERE / f"graph-{version}.h5") as file:
        assert set(graph.edges) == {"node1", "node2", *file["edges"]}
        for name in ("p_value", "strength_low", "coherence", "shrunk"):
            np.testing.assert_array_equal(graph.edges[name], file["edges"][name])
        np.testing.assert_array_equal(graph.profile, file["profile/strength"])
        assert graph.info == json.loads(file["info"][()])


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_stored_spectra_open_with_their_lost_rank(version):
    """They are those of five channels with an average reference, of which 0 and 1 are coupled."""
    spectra = ggmts.Spectra.load(HERE / f"spectra-{version}.h5")
    assert np.linalg.matrix_rank(spectra.matrices[0], hermitian=True, rtol=1e-9) == 4
    coherence = np.triu(spectra.partial_coherence.mean(axis=0), 1)
    assert coherence[0, 1] == coherence.max() < 0.9
