import io

import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cli import main
from ggmts.timeseries import api

NAMES = ["Fp1", "Fp2", "C3", "C4", "O1"]
X = 1e-5 * ggmts.simulate.model_a().sample(6000, seed=0)


@pytest.fixture
def recording(tmp_path):
    path = tmp_path / "a_raw.fif"
    raw = mne.io.RawArray(X, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    raw.save(path, verbose="error")
    return path


def run(capsys, *words):
    assert main(["estimate", *map(str, words)]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out), sep="\t")


def test_flags_give_the_librarys_graph(recording, capsys, tmp_path):
    flags = "--band 2 40 --bandwidth 2 --coupling lagged --no-prewhiten --rename O1=Oz --tmax 50"
    flags += " --nodes a=Fp1,Fp2 b=C3 c=C4,Oz --known-absent a,b --reject 1 --correction fdr_bh"
    table = run(capsys, recording, *flags.split(), "--save", tmp_path / "g.h5")
    expected = ggmts.timeseries_graph(
        X[:, :5000].astype(np.float32),
        sfreq=100,
        band=(2, 40),
        bandwidth=2,
        coupling="lagged",
        prewhiten=False,
        nodes={"a": [0, 1], "b": [2], "c": [3, 4]},
        known_absent=[("a", "b")],
        correction="fdr_bh",
    )
    pd.testing.assert_frame_equal(table, expected.edges, check_dtype=False)
    pd.testing.assert_frame_equal(ggmts.load(tmp_path / "g.h5").edges, expected.edges)


def test_several_bands_add_a_column(recording, capsys, tmp_path):
    table = run(
        capsys, recording, "--bands", "a=8,13", "b=full", "--save-spectra", tmp_path / "s.h5"
    )
    assert table["band"].tolist() == ["a"] * 10 + ["b"] * 10
    assert ggmts.Spectra.load(tmp_path / "s.a.h5").freqs.min() >= 8


def test_a_remark_names_its_band_unless_it_holds_for_all(recording, capsys):
    raw = mne.io.read_raw(recording, preload=True, verbose="error")
    raw.filter(None, 30, verbose="error").save(recording, overwrite=True, verbose="error")
    main(["estimate", str(recording), "--tmax", "50", "--bands", "low=8,13", "high=20,45"])
    cropped, *others = capsys.readouterr().err.splitlines()
    assert cropped == "note: Cropped to 0–50 s."
    assert [line.split(": ")[1] for line in others if "stop band" in line] == ["Band high"]


@pytest.mark.parametrize("suffix", [".edf", ".vhdr", ".set", ".csv"])
def test_every_format_gives_one_graph(recording, capsys, suffix):
    other = recording.with_suffix(suffix)
    if suffix == ".csv":
        pd.DataFrame({"time": np.arange(6000) / 100, **dict(zip(NAMES, X, strict=True))}).to_csv(
            other, index=False
        )
    else:
        mne.io.read_raw(recording, verbose="error").export(other, verbose="error")
    expected, found = run(capsys, recording), run(capsys, other)
    assert found[["node1", "node2", "present"]].equals(expected[["node1", "node2", "present"]])
    np.testing.assert_allclose(found["statistic"], expected["statistic"], atol=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--band", "8"], "--band 8 is not valid"),
        (["--save", None], "is the input file"),
        (["--nodes", "x"], "NAME=VALUE"),
    ],
)
def test_bad_input_exits_2_with_a_message(recording, capsys, flags, message):
    assert main(["estimate", str(recording), *(flag or str(recording) for flag in flags)]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_the_input_is_protected_under_another_name(recording, capsys):
    alias = recording.with_name("alias.h5")
    alias.hardlink_to(recording)
    assert main(["estimate", str(recording), "--save", str(alias)]) == 2
    assert "is the input file" in capsys.readouterr().err
    assert alias.samefile(recording)


def test_saved_spectra_come_from_the_one_reading(recording, capsys, tmp_path, monkeypatch):
    calls, read = [], api.read_recording
    monkeypatch.setattr(api, "read_recording", lambda *a, **k: calls.append(a) or read(*a, **k))
    run(capsys, recording, "--band", 5, 20, "--save-spectra", tmp_path / "s.h5")
    assert len(calls) == 1
    expected = ggmts.spectral_matrices(recording, band=(5, 20))
    np.testing.assert_array_equal(ggmts.Spectra.load(tmp_path / "s.h5").matrices, expected.matrices)


def test_the_command_has_defaults_of_its_own(recording, capsys, tmp_path):
    for flags, expected in (([], True), (["--no-diagnostics"], False)):
        run(capsys, recording, *flags, "--save", tmp_path / "g.h5")
        assert bool(ggmts.load(tmp_path / "g.h5").info["diagnostics"]["split_half"]) == expected
