"""ICA solutions: the same graph from raw and from cleaned data, wherever the solution is kept."""

import json
import shutil

import mne
import numpy as np
import pytest
from pymatreader import read_mat
from scipy.io import savemat

import ggmts
from ggmts.io.files import recording_files
from ggmts.io.read import read_recording
from ggmts.io.sheet import read_sheet

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
NAMES = (  # noqa: SIM905
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8 O1 Oz O2"
).split()


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def person(seed):
    """Independent channels but for C3–C4, under two loud artefacts of random topography."""
    rng = np.random.default_rng(seed)
    x = rng.laplace(size=(len(NAMES), 6000))
    x[14, 1:] += 0.5 * x[12, :-1]
    x += 3 * rng.standard_normal((len(NAMES), 2)) @ rng.laplace(size=(2, 6000)) ** 3
    raw = mne.io.RawArray(1e-5 * x, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    return raw.set_montage("easycap-M1", verbose="error")


def fitted(raw, n_components=6):
    ica = mne.preprocessing.ICA(n_components, random_state=0, verbose="error")
    ica.fit(raw, verbose="error").exclude = [0, 1]
    return ica


@pytest.fixture(scope="module")
def raw():
    return person(0)


@pytest.fixture(scope="module")
def ica(raw):
    return fitted(raw)


@pytest.fixture
def cleaned(raw, ica):
    return ica.apply(raw.copy())


def graph(data, **options):
    return ggmts.timeseries_graph(data, band=(1, 45), **options)


def edges(found):
    rows = found.edges[found.edges["present"].fillna(False)]
    return [f"{a}-{b}" for a, b in zip(rows["node1"], rows["node2"], strict=True)]


def codes(found):
    return [remark["code"] for remark in found.info["remarks"]]


def assert_same(one, other):
    assert edges(one) == edges(other)
    strengths = (found.edges["strength"].astype(float) for found in (one, other))
    np.testing.assert_allclose(*strengths, atol=1e-4)


def test_reading_gives_the_samples_of_mnes_apply(raw, ica, cleaned):
    before = raw.get_data()
    (found,) = read_recording(raw, ica_solution=ica).segments
    np.testing.assert_allclose(np.diff(found), np.diff(cleaned.get_data()), atol=1e-13)
    np.testing.assert_array_equal(raw.get_data(), before)


def test_meg_of_two_units_is_cleaned_as_mne_does_with_its_projectors(raw):
    types = ["mag", "grad"] * 14
    x = raw.get_data() * np.array([1e-8, 1e-6] * 14)[:, None]
    meg = mne.io.RawArray(x, mne.create_info([f"MEG {i:03d}" for i in range(28)], 100, types))
    meg.add_proj(mne.compute_proj_raw(meg, n_mag=1, n_grad=0))
    ica = fitted(meg.copy().apply_proj())
    (found,) = read_recording(meg, ica_solution=ica).segments
    expected = ica.apply(meg.copy()).get_data()
    assert np.abs(np.diff(found - expected) / expected.std(axis=1)[:, None]).max() < 1e-4


@pytest.mark.parametrize(
    "options", [{}, {"drop": ["Fz"]}, {"reference": "average"}, {"reference": ["Cz"]}]
)
def test_raw_and_cleaned_data_give_the_true_graph(raw, ica, cleaned, options):
    found = graph(raw, ica_solution=ica, **options)
    assert_same(found, graph(cleaned, ica_solution=ica, **options))
    assert "ica_solution" in codes(found)
    if options.get("reference") != ["Cz"]:
        assert edges(found) == ["C3-C4"]
        assert found.info["n_channels"] - found.info["rank"] == 2 + ("reference" in options)
    json.dumps(found.info)


def test_a_later_average_reference_changes_nothing(raw, ica, cleaned):
    expected = graph(raw, ica_solution=ica, reference="average")
    assert_same(graph(cleaned.set_eeg_reference(), ica_solution=ica), expected)
    as_array = graph(cleaned.get_data(), sfreq=100, names=NAMES, ica_solution=ica)
    assert_same(as_array, expected)


def test_raw_data_get_the_average_reference_of_their_solution(raw):
    averaged = raw.copy().set_eeg_reference()
    ica = fitted(averaged)
    found = graph(raw, ica_solution=ica)
    assert_same(found, graph(ica.apply(averaged), ica_solution=ica))
    assert "ica_average_reference" in codes(found)


@pytest.mark.parametrize("average", [False, True])
def test_channels_interpolated_after_ica_are_dropped(raw, ica, cleaned, average):
    cleaned.info["bads"] = ["T7", "CP1", "Fz"]
    marked = raw.copy()
    marked.info["bads"] = cleaned.info["bads"]
    cleaned.interpolate_bads(origin=(0, 0, 0.04))
    found = graph(cleaned.set_eeg_reference() if average else cleaned, ica_solution=ica)
    assert set(found.info["unusable"]) == {"T7", "CP1", "Fz"}
    assert_same(found, graph(marked, ica_solution=ica, reference="average" if average else None))


def test_a_channel_that_the_solution_lacks_is_dropped(raw):
    found = graph(raw, ica_solution=fitted(raw.copy().drop_channels("Pz")))
    assert list(found.info["unusable"]) == ["Pz"]
    assert edges(found) == ["C3-C4"]


def test_a_few_picked_channels_are_cleaned_with_all_and_keep_their_rank(raw, ica, cleaned):
    picks = ["C3", "Cz", "C4", "Oz"]
    found = graph(raw, ica_solution=ica, picks=picks)
    assert_same(found, graph(cleaned, picks=picks))
    assert found.info["rank"] == 4


def test_reject_sees_the_cleaned_samples(raw, ica):
    assert read_recording(raw, ica_solution=ica, reject=5e-4).n_times == raw.n_times


def test_a_solution_that_does_not_belong_is_refused(raw, ica):
    other = person(1)
    for data, reason in [
        (other, "far from uncorrelated"),
        (fitted(other).apply(other.copy()), "cleaned of other components"),
        (raw.copy().pick(NAMES[:8]), "share only 8"),
    ]:
        with pytest.raises(ggmts.InputError, match=reason):
            read_recording(data, ica_solution=ica)


def test_a_bridge_that_formed_after_the_fit_is_only_a_bridge(raw, ica):
    x = raw.get_data()
    x[21:23] = x[21:23].mean(axis=0)
    later = mne.io.RawArray(x, raw.info)
    assert not read_recording(later, ica_solution=ica).unusable


def test_unusable_solutions_say_why(raw, ica, tmp_path):
    (tmp_path / "a-ica.fif").write_text("no solution")
    strayed = ica.copy()
    strayed.exclude = [6]
    for solution, reason in [
        (tmp_path / "a-ica.fif", "cannot be read as an ICA solution"),
        (tmp_path / "b-ica.fif", "no such ICA solution"),
        (mne.preprocessing.ICA(), "not been fitted"),
        (strayed, "excludes component 6"),
        (3, "mne.preprocessing.ICA"),
    ]:
        with pytest.raises(ggmts.InputError, match=reason):
            read_recording(raw, ica_solution=solution)
    strayed.exclude = []
    assert "ica_excludes_nothing" in codes(graph(raw, ica_solution=strayed))


def test_a_pipelines_cleaned_file_brings_its_solution_and_table(raw, ica, cleaned, tmp_path):
    path = tmp_path / "sub-01_task-rest_run-01_proc-clean_raw.fif"
    solution = tmp_path / "sub-01_proc-ica_ica.fif"
    table = tmp_path / "sub-01_proc-ica_components.tsv"
    cleaned.save(path)
    unmarked = ica.copy()
    unmarked.exclude = [0]
    unmarked.save(solution)
    table.write_text("component\tstatus\n0\tbad\n1\tbad\n2\tgood\n")
    assert_same(graph(path), graph(raw, ica_solution=ica))
    assert {solution, table} <= set(recording_files(path).paths)

    fitted(person(1)).save(solution, overwrite=True)
    found = graph(path)
    assert "ica_not_used" in codes(found)
    assert_same(found, graph(mne.io.read_raw(path)))


@pytest.fixture
def eeglab(shared_data, tmp_path):
    """Return a function that saves EEGLAB's tutorial epochs, changed by a function of the set."""
    source = shared_data / "eeglab_ica/eeglab_data_epochs_ica"
    stored = read_mat(source.with_suffix(".set"))
    stored = stored.get("EEG", stored)
    x = np.fromfile(source.with_suffix(".fdt"), "<f4").reshape(-1, 32).T.astype(float)
    labels = np.array([(label,) for label in stored["chanlocs"]["labels"]], [("labels", object)])

    def save(name, mixing, unmixing, flags=(), mix=None):
        fields = {"nbchan": 32, "trials": 1, "pnts": x.shape[1], "srate": 128.0, "xmin": 0.0}
        fields |= {"icawinv": mixing, "icaweights": unmixing, "icasphere": np.eye(32)}
        fields |= {"icachansind": np.arange(1.0, 33), "chanlocs": labels, "event": []}
        fields["data"] = ((mixing @ unmixing if mix is None else mix) @ x).astype("f4")
        savemat(tmp_path / name, fields | {"reject": {"gcompreject": np.array(flags, float)}})
        return tmp_path / name

    return save, stored["icawinv"], stored["icaweights"] @ stored["icasphere"]


def test_a_cleaned_eeglab_set_needs_no_option(eeglab):
    save, mixing, unmixing = eeglab
    blink = np.arange(32) == 2
    flagged = save("flagged.set", mixing, unmixing, blink)
    found = graph(save("pruned.set", mixing[:, ~blink], unmixing[~blink]))
    assert "ica_solution" in codes(found)
    assert_same(found, graph(flagged, ica_solution=flagged))
    assert "ica_flags_unused" in codes(uncleaned := graph(flagged))
    assert uncleaned.info["rank"] == found.info["rank"] + 1


def test_what_an_eeglab_set_never_had_is_not_taken_for_a_component(eeglab):
    save, mixing, _ = eeglab
    reduced = (mixing - mixing.mean(axis=0))[:, :29]
    unmixing = np.linalg.pinv(reduced)
    assert read_recording(save("reduced.set", reduced, unmixing)).removed is None
    found = read_recording(save("pruned.set", reduced[:, 1:], unmixing[1:]), picks="all").removed
    assert abs(np.corrcoef(found[:, 0], reduced[:, 0])[0, 1]) == pytest.approx(1)
    assert found.shape == (32, 1)


def test_the_sheets_column_names_files_or_else_stays_a_covariate(ica, cleaned, tmp_path):
    cleaned.save(tmp_path / "a_raw.fif")
    shutil.copy(tmp_path / "a_raw.fif", tmp_path / "b_raw.fif")
    ica.save(tmp_path / "a-ica.fif")
    sheet = tmp_path / "samples.tsv"
    sheet.write_text("id\tpath\tica_solution\na\ta_raw.fif\ta-ica.fif\nb\tb_raw.fif\t\n")
    assert [row["ica_solution"] for row in read_sheet(sheet).rows] == [
        str(tmp_path / "a-ica.fif"),
        None,
    ]
    sheet.write_text("id\tpath\tica_solution\na\ta_raw.fif\tinfomax\nb\tb_raw.fif\tpicard\n")
    assert read_sheet(sheet).rows[0]["covariates"] == {"ica_solution": "infomax"}


@pytest.fixture(scope="module")
def real(shared_data):
    recording = mne.io.read_raw(shared_data / "eegmmidb/S003R03.edf", preload=True, verbose="error")
    ica = mne.preprocessing.ICA(15, random_state=0, verbose="error")
    ica.fit(recording.copy().filter(1, None, verbose="error"), decim=4, verbose="error")
    ica.exclude = [0, 1]
    return recording, ica, ica.apply(recording.copy(), verbose="error")


def test_real_edges_survive_cleaning_best_with_the_solution(real):
    recording, ica, cleaned = real
    before, known, guessed = (
        ggmts.timeseries_graph(data, band=(1, 30), ica_solution=solution)
        for data, solution in [(recording, None), (recording, ica), (cleaned, None)]
    )
    new = [np.mean([edge not in edges(before) for edge in edges(one)]) for one in (known, guessed)]
    assert new[0] < min(0.15, new[1])
    assert new[1] < 0.28
    assert before.info["unusable"].keys() == guessed.info["unusable"].keys()


def test_the_guess_does_not_hang_on_a_sample_of_the_data(real):
    whole, cut = (ggmts.timeseries_graph(real[2], band=(1, 30), tmin=start) for start in (0, 1))
    assert whole.edges["strength"].corr(cut.edges["strength"]) > 0.995


def test_a_head_loses_the_topographies_and_shows_the_lost_rank(real, head):
    recording, ica, cleaned = real
    found, again, guessed = (
        ggmts.timeseries_graph(data, band=(8, 13), ica_solution=solution, **head)
        for data, solution in [(recording, ica), (cleaned, ica), (cleaned, None)]
    )
    np.testing.assert_allclose(found.edges["coherence"], again.edges["coherence"], atol=1e-4)
    assert edges(found) == edges(again)
    assert not np.allclose(found.edges["coherence"], guessed.edges["coherence"], atol=1e-4)
    assert [one.info["n_channels"] - one.info["rank"] for one in (found, guessed)] == [2, 2]


def test_a_head_gets_no_loud_or_bridged_channel_under_any_reference(real, head):
    loose = real[0].copy()
    noise = np.random.default_rng(0).standard_normal(loose.n_times)
    loose.apply_function(lambda x: 30 * x.std() * noise, picks="T7..")
    dropped = []
    for reference in (None, "average"):
        found = ggmts.timeseries_graph(loose, band=(8, 13), reference=reference, **head)
        said = [one["fields"] for one in found.info["remarks"] if one["code"] == "channels_dropped"]
        dropped.append({name: one["reason"] for one in said for name in one["channels"]})
    assert dropped[0] == dropped[1]
    assert "louder" in dropped[0].pop("T7")
    assert dropped[0]
    assert all("bridged" in reason for reason in dropped[0].values())
