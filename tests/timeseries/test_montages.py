"""References, montages and kinds of data: each is allowed for, or named with its remedy."""

import mne
import numpy as np
import pytest
from scipy import signal

import ggmts

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")

SCALP = "Fp1 Fp2 F3 Fz F4 C3 Cz C4 P3 Pz P4 O1".split()  # noqa: SIM905
SHAFTS = [f"{shaft}{number}" for shaft in ("LH", "RH") for number in range(1, 9)]
CHAINS = {(0, 1), (1, 2), (3, 4), (4, 5)}


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def chains(rng, p, edges=CHAINS, n=12_000):
    x = signal.lfilter([1], [1, -0.7], rng.standard_normal((p, n)))
    for first, second in sorted(edges):
        x[second] += 0.6 * np.roll(x[first], first % 3)
    return x * 1e-5 * 2 ** rng.uniform(-0.5, 0.5, (p, 1))


def raw_of(x, names, kind="eeg"):
    return mne.io.RawArray(x, mne.create_info(names, 200, kind))


def analyse(data, **options):
    return ggmts.timeseries_graph(data, **{"sfreq": 200, "band": (1, 30), "alpha": 0.005} | options)


def edges_of(graph):
    return set(map(tuple, np.argwhere(np.triu(graph.adjacency)).tolist()))


def warned(graph):
    return {remark["code"] for remark in graph.info["remarks"] if remark["is_warning"]}


def averaged(x, *groups):
    x = x.copy()
    for group in groups:
        x[group] -= x[group].mean(axis=0)
    return x


def rest(raw):
    sphere = mne.make_sphere_model("auto", "auto", raw.set_montage("easycap-M1").info)
    sources = mne.setup_volume_source_space(sphere=sphere, exclude=30.0, pos=30.0)
    return raw.set_eeg_reference(
        "REST", forward=mne.make_forward_solution(raw.info, None, sources, sphere)
    )


def with_projector(raw):
    vector = np.cos(2.0 * np.arange(len(raw.ch_names)))[None]
    data = {"nrow": 1, "ncol": vector.size, "row_names": None, "col_names": raw.ch_names}
    return raw.add_proj(mne.Projection(data=data | {"data": vector / np.linalg.norm(vector)}))


@pytest.mark.parametrize("p", [7, 10, 20])
def test_an_average_over_few_channels_makes_no_false_edges(rng, p):
    links = {(row, row + 1) for row in range(p - 1)}
    for _ in range(3):
        graph = analyse(chains(rng, p, links), reference="average")
        assert (edges_of(graph), warned(graph)) == (links, set())


@pytest.mark.parametrize(
    ("p", "edges"),
    [(4, {(0, 1), (1, 2)}), (5, {(0, 1)}), (6, CHAINS), (7, {(0, 1), (0, 2), (0, 3)})],
)
def test_an_average_over_too_few_channels_is_warned_of(rng, p, edges):
    graph = analyse(chains(rng, p, edges), reference="average")
    assert "reference_over_few_channels" in warned(graph)
    assert not warned(analyse(chains(rng, p, set()), reference="average"))


def test_an_average_over_a_small_dense_graph_is_warned_of(rng):
    mixed = (np.eye(8) + 0.3 * rng.standard_normal((8, 8))) @ chains(rng, 8)
    assert "reference_over_few_channels" in warned(analyse(mixed, reference="average"))


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
        lambda raw: raw.set_eeg_reference(["Fz", "Cz", "Pz"]),
        lambda raw: raw.set_eeg_reference(["C3", "Cz", "C4"]),
        rest,
        lambda raw: with_projector(raw).apply_proj(),
        lambda raw: with_projector(raw).set_eeg_reference(projection=True).apply_proj(),
    ],
)
def test_references_and_projectors_that_cost_rank_are_allowed_for(rng, change):
    graph = analyse(change(raw_of(chains(rng, 12), SCALP)))
    assert (edges_of(graph), warned(graph)) == (CHAINS, set())


@pytest.mark.parametrize("electrodes", [["O1"], ["P4", "O1"]])
def test_a_reference_that_stays_in_the_channels_is_named_and_its_remedy_works(rng, electrodes):
    raw = raw_of(chains(rng, 12), SCALP).set_eeg_reference(electrodes).drop_channels(electrodes)
    assert "reference_in_every_channel" in warned(analyse(raw))
    cured = analyse(raw, reference="average")
    assert (edges_of(cured), warned(cured)) == (CHAINS, set())


def test_a_removed_component_is_not_taken_for_the_stated_reference(rng):
    raw = raw_of(chains(rng, 12), SCALP).set_eeg_reference(["O1"]).drop_channels(["O1"])
    x, shape = raw.get_data(), rng.standard_normal(11)
    unmixing = np.linalg.solve(np.cov(x), shape)
    raw[:] = x - np.outer(shape, unmixing @ x) / (unmixing @ shape)
    assert "1 ICA" in " ".join(analyse(raw).info["notes"])


@pytest.mark.parametrize(
    ("names", "kind", "groups", "said"),
    [
        (SHAFTS, "seeg", [slice(0, 8), slice(8, 16)], "each of LH1 to LH8, RH1 to RH8"),
        (sorted(SHAFTS, key=lambda name: name[2]), "eeg", [slice(0, 16, 2)], "within LH1 to LH8"),
        (SHAFTS[:8] + SCALP[:8], ["ecog"] * 8 + ["eeg"] * 8, [slice(8), slice(8, 16)], "each of"),
        (None, None, [slice(2, 12)], "an average reference within 2 to 11"),
    ],
)
def test_an_average_within_a_shaft_grid_or_type_is_recognised(rng, names, kind, groups, said):
    links = CHAINS | {(6, 13)}
    x = averaged(chains(rng, 16, links), *groups)
    graph = analyse(raw_of(x, names, kind) if names else x)
    assert said in " ".join(graph.info["notes"])
    assert (edges_of(graph), warned(graph)) == (links, set())


def test_sensors_in_another_unit_are_no_part_of_an_average(rng):
    x = averaged(chains(rng, 14), slice(2, 12))
    x[[0, 1, 12, 13]] *= 1e-9
    graph = analyse(x)
    assert "within 2 to 11" in " ".join(graph.info["notes"])


def test_a_bipolar_chain_is_named_and_its_remedy_works(rng):
    raw = raw_of(chains(rng, 8, set()), SHAFTS[:8], "seeg")
    bipolar = mne.set_bipolar_reference(raw, SHAFTS[:7], SHAFTS[1:8])
    [remark] = [one for one in analyse(bipolar).info["remarks"] if one["code"] == "bipolar_montage"]
    cured = analyse(bipolar, picks=remark["fields"]["separate"])
    assert (len(cured.nodes), edges_of(cured), warned(cured)) == (4, set(), set())
    renamed = mne.set_bipolar_reference(raw, SHAFTS[:7], SHAFTS[1:8], ch_name=list("abcdefg"))
    assert "bipolar_unnamed" in warned(analyse(renamed))


@pytest.mark.parametrize(
    ("references", "described", "codes"),
    [
        (["LH2", "LH3", "LH4", "LH5"], "n/a", {"bipolar_montage"}),
        (["n/a"] * 4, "Bipolar, to the next contact", {"bipolar_unnamed"}),
        (["LH9"] * 4, "not bipolar", set()),
    ],
)
def test_sidecars_may_declare_a_bipolar_montage(rng, tmp_path, references, described, codes):
    names, path = ["LH1", "LH2", "LH3", "LH4"], tmp_path / "sub-01_ieeg.fif"
    raw_of(chains(rng, 4, set(), n=2000), names, "seeg").save(path, verbose="error")
    rows = "".join(f"{name}\t{other}\n" for name, other in zip(names, references, strict=True))
    (tmp_path / "sub-01_channels.tsv").write_text(f"name\treference\n{rows}")
    (tmp_path / "sub-01_ieeg.json").write_text(f'{{"iEEGReference": "{described}"}}')
    assert warned(analyse(path)) == codes


@pytest.mark.parametrize(
    ("names", "codes"),
    [
        (["Fp1-F7", "F7-T7", "T7-P7"], {"bipolar_montage"}),
        (["LH1-2", "LH2-3", "LH3-4"], {"bipolar_montage"}),
        (["F3-M2", "C3-M2", "C4-M1"], {"reference_in_every_channel"}),
        (["EEG F3-AVG", "EEG C3-AVG", "EEG C4-AVG"], {"reference_in_every_channel"}),
        (["Fpz-Cz", "Pz-Oz", "F3-C3"], set()),
        (["V1-lh", "V2-lh", "V3-lh"], set()),
    ],
)
def test_names_imply_a_montage(rng, names, codes):
    assert warned(analyse(raw_of(chains(rng, 3, set(), n=2000), names))) == codes


def test_a_laplacian_is_named_and_loses_no_channel(shared_data):
    raw = mne.io.read_raw_edf(shared_data / "eegmmidb" / "S001R03.edf").crop(0, 30).load_data()
    mne.datasets.eegbci.standardize(raw)
    raw.set_montage("standard_1005")
    graph = analyse(mne.preprocessing.compute_current_source_density(raw), sfreq=None)
    assert "surface_laplacian" in warned(graph)
    assert graph.info["unusable"] == {}
    assert "ICA" not in " ".join(graph.info["notes"] + graph.info["warnings"])


def ctf(rng, grade):
    raw = raw_of(chains(rng, 4, {(0, 1)}, n=2000), ["MLC11", "MLF23", "MRC53", "MRF55"], "mag")
    for channel in raw.info["chs"]:
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_CTF_GRAD + (grade << 16)
    assert raw.compensation_grade == grade
    return raw


def test_ctf_without_compensation_is_named(rng):
    assert [warned(analyse(ctf(rng, grade))) for grade in (0, 3)] == [
        {"no_gradient_compensation"},
        set(),
    ]


@pytest.mark.parametrize(
    ("change", "confounder"),
    [
        (lambda rng: ctf(rng, 3), "none"),
        (lambda rng: ctf(rng, 1), "compensation grade"),
        (lambda rng: ctf(rng, 3).filter(0.5, None), "stated high-pass filter"),
        (lambda rng: ctf(rng, 3).apply_function(low_passed), "upper stop band"),
    ],
)
def test_groups_that_differ_in_a_transform_are_confounded(rng, change, confounder):
    graphs = [analyse(ctf(rng, 3)) for _ in range(4)] + [analyse(change(rng)) for _ in range(4)]
    assert confounders(graphs) == {confounder}


def confounders(graphs):
    result = ggmts.compare_groups(graphs, list("aaaabbbb"), n_permutations=100)
    return set(result.differences["confounded_by"])


def low_passed(x):
    return signal.sosfiltfilt(signal.butter(6, 45, fs=200, output="sos"), x)


def test_groups_that_differ_in_their_reference_are_confounded(rng):
    references = [None] * 4 + ["average"] * 4
    graphs = [analyse(chains(rng, 8, n=2000), reference=reference) for reference in references]
    assert confounders(graphs) == {"reference"}
    assert confounders(graphs[::2] + graphs[1::2]) == {"none"}


@pytest.mark.parametrize(("kind", "dropped"), [("eeg", 1), ("seeg", 0), ("mag", 0)])
def test_only_the_scalp_has_bridges(rng, kind, dropped):
    x = chains(rng, 12, n=3000)
    x[9] = x[8] + 0.03 * x[9]
    assert len(analyse(raw_of(x, SCALP, kind)).info["unusable"]) == dropped


def test_a_duplicate_is_dropped_from_any_kind_of_data(rng):
    x = chains(rng, 12, n=3000)
    x[9] = x[8]
    assert analyse(raw_of(x, SHAFTS[:12], "seeg")).info["unusable"] == {"RH2": "a duplicate of RH1"}


def test_seizures_keep_their_contacts(shared_data):
    for path in shared_data.glob("ecog/*.mat"):
        assert analyse(path, sfreq=400, null="calibrated").info["unusable"] == {}


def test_magnetometers_of_low_rank_are_not_interpolated(shared_data):
    raw = mne.io.read_raw_fif(shared_data / "formats" / "fif" / "empty_room_raw.fif").del_proj()
    raw = mne.preprocessing.maxwell_filter(raw, coord_frame="meg", origin=(0, 0, 0.04))
    info = ggmts.timeseries_graph(raw, picks="mag", null="calibrated").info
    assert info["unusable"] == {}
    assert "Maxwell" in " ".join(info["notes"])
    assert "Maxwell filter" in info["transforms"]


def test_slow_signals_are_spoken_of_in_their_own_words(rng):
    x = rng.standard_normal((8, 2000))
    shared = ggmts.timeseries_graph(x + 3 * rng.standard_normal(2000), sfreq=0.5).info
    demeaned = ggmts.timeseries_graph(x - x.mean(axis=0), sfreq=0.5).info
    said = " ".join(shared["warnings"] + demeaned["notes"])
    assert "saturated" in said
    assert "mean subtracted" in said
    assert not any(word in said for word in ("conduction", "reference", "lagged"))
