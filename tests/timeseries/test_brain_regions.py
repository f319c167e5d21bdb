"""Links between brain regions, in data from another head than the one that is analysed."""

import operator
from functools import cache
from itertools import permutations

import mne
import numpy as np
import pytest
from scipy import linalg

import ggmts
from ggmts.core.divergence import lagged_alone
from ggmts.head.forward import lead_field
from ggmts.io.read import read_recording
from ggmts.timeseries.coupling.delays import LongDelays
from tests.heads import simulated, sphere_gain
from validation import artefacts, brain

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")
FOUR = ("lateraloccipital-lh", "precentral-rh", "rostralmiddlefrontal-lh", "inferiorparietal-rh")


def graph_of(kind, x, head, **options):
    return ggmts.timeseries_graph(brain.as_raw(kind, x), band=brain.BAND, **(head | options))


def pairs(graph):
    return list(graph.edges.query("present")[["node1", "node2"]].itertuples(index=False))


def codes(graph):
    return [remark["code"] for remark in graph.info["remarks"]]


def unchanged(x, rng):
    return x


def against_one_electrode(x, rng):
    return x - 0.999 * x[40]


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (64, unchanged),
        (64, against_one_electrode),
        (64, artefacts.after_ica),
        ("meg", artefacts.maxwell_filtered),
    ],
)
def test_two_links_are_found_and_nothing_else(head, kind, change):
    x, centres = simulated(kind, FOUR, brain.TWO_LINKS)
    graph = graph_of(kind, change(x, np.random.default_rng(0)), head)
    assert brain.score(pairs(graph), centres, brain.TWO_LINKS)[:2] == (1, 0)
    assert (len(graph.nodes), graph.info["coupling"]) == (68, "lagged")
    assert graph.edges["present"].notna().all()


def test_four_links_are_found_and_none_of_their_side_lobes(head):
    further = (
        "middletemporal-lh",
        "superiorparietal-lh",
        "parsopercularis-rh",
        "inferiortemporal-rh",
    )
    x, centres = simulated(64, (*FOUR, *further), brain.FOUR_LINKS)
    assert brain.score(pairs(graph_of(64, x, head)), centres, brain.FOUR_LINKS)[:2] == (1, 0)


def test_the_ends_of_a_chain_get_no_edge_and_its_drivers_lead(head):
    x, centres = simulated(64, FOUR[:3], brain.CHAIN)
    graph = graph_of(64, x, head, measures=["direction"])
    assert brain.score(pairs(graph), centres, brain.CHAIN)[:2] == (1, 0)
    cortex, true = brain.cortex(), brain.cortex().region[centres]
    leaders = [cortex.names.index(name) for name in graph.edges["leader"].dropna()]
    assert sorted(cortex.touches[leader, true].argmax() for leader in leaders) == [0, 1]


@pytest.mark.parametrize(
    ("change", "origin"),
    [
        (artefacts.with_bursts_and_blinks, None),
        (artefacts.with_eyes, "the eyes"),
        (artefacts.with_muscles, "a jaw muscle"),
    ],
)
def test_a_silent_brain_has_no_edge_whatever_the_eyes_and_muscles_do(head, change, origin):
    x, _ = simulated(64, FOUR, brain.SILENT)
    graph = graph_of(64, change(x, np.random.default_rng(1)), head)
    assert pairs(graph) == []
    assert origin is None or origin in " ".join(graph.info["notes"])


def test_coherence_peaks_at_the_link_and_the_true_regions_are_named(head, tmp_path):
    x, centres = simulated(64, FOUR, [(0, 1)])
    graph = graph_of(64, x, head, measures=["coherence"], profile=True)
    top = graph.edges.nlargest(1, "coherence")[["node1", "node2"]].itertuples(index=False)
    assert brain.score(list(top), centres, [(0, 1)])[0] == 1
    assert graph.edges["coherence"].median() < 0.2 * graph.edges["coherence"].max()
    (edge,) = graph.edges.query("present").itertuples()
    assert FOUR[0] in f"{edge.node1} {edge.alternatives1}"
    assert FOUR[1] in f"{edge.node2} {edge.alternatives2}"
    assert graph.profile.loc[edge.node1, edge.node2].mean() == pytest.approx(edge.strength, rel=0.2)
    graph.save(tmp_path / "graph.h5")
    assert ggmts.load(tmp_path / "graph.h5").edges.equals(graph.edges)


def test_bad_interpolated_and_unknown_channels_cost_no_region(head):
    x, centres = simulated(64, FOUR, brain.TWO_LINKS)
    raw = brain.as_raw(64, x).set_montage("colin27_1005")
    raw.info["bads"] = ["C3"]
    raw.interpolate_bads(verbose="error").info["bads"] = ["O2"]
    raw.set_montage(None).rename_channels({"Cz": "extra"})
    graph = ggmts.timeseries_graph(raw, band=brain.BAND, **head)
    assert brain.score(pairs(graph), centres, brain.TWO_LINKS)[:2] == (1, 0)
    assert (graph.info["n_channels"], graph.info["unusable"]) == (61, {})
    assert "C3" in " ".join(graph.info["warnings"])
    assert "extra: its position is not known" in " ".join(graph.info["warnings"])


def test_an_evoked_response_that_travels_is_no_link(head):
    x, _ = simulated(64, FOUR, brain.SILENT)
    response = np.tile(simulated(64, FOUR, brain.TWO_LINKS, seed=1)[0][:, :200], 60)
    epochs = (x + response).reshape(64, 60, 200).swapaxes(0, 1)
    epochs = mne.EpochsArray(epochs, brain.sensors(64), verbose="error")
    removed, kept = (
        ggmts.timeseries_graph(epochs, band=brain.BAND, evoked=evoked, **head)
        for evoked in ("auto", "keep")
    )
    assert pairs(removed) == []
    assert pairs(kept)


def test_a_link_outside_the_given_labels_is_not_lent_to_them(head):
    labels = mne.read_labels_from_annot("coarse", subjects_dir=head["subjects_dir"], verbose=0)
    wanted = [label for label in labels if label.name in (*FOUR[:2], "superiorfrontal-rh")]
    graph = graph_of(64, simulated(64, FOUR, brain.TWO_LINKS)[0], head, atlas=wanted)
    assert pairs(graph) == [FOUR[:2]]
    assert graph.info["atlas"] == "3 labels"
    assert "coupling_outside_brain" in codes(graph)


def test_a_driver_outside_the_given_labels_is_conditioned_on(head):
    labels = mne.read_labels_from_annot("coarse", subjects_dir=head["subjects_dir"], verbose=0)
    wanted = [label for label in labels if label.name in (FOUR[0], FOUR[2])]
    graph = graph_of(64, simulated(64, FOUR[:3], brain.CHAIN)[0], head, atlas=wanted)
    assert pairs(graph) == []
    assert "cortex outside the atlas" in " ".join(graph.info["notes"])


def test_a_link_within_one_region_is_not_lent_to_its_neighbour(head):
    labels = mne.read_labels_from_annot("coarse", subjects_dir=head["subjects_dir"], verbose=0)
    rest = [label for label in labels if label.name not in FOUR[:2]]
    both = operator.add(*(label for label in labels if label.name in FOUR[:2]))
    graph = graph_of(64, simulated(64, FOUR, [(0, 1)])[0], head, atlas=[both, *rest])
    assert pairs(graph) == []
    assert "coupling_within_region" in codes(graph)


@pytest.fixture(scope="module")
def real(head, shared_data):
    """Return the edges of a run of eegmmidb, with some options."""

    @cache
    def edges(person, run, **options):
        path = shared_data / f"eegmmidb/S{person:03d}R{run:02d}.edf"
        return set(pairs(ggmts.timeseries_graph(path, band=brain.BAND, **head, **options)))

    return edges


def test_real_edges_stay_when_a_second_is_cut(real):
    stay = [edge in real(person, 3, tmin=1) for person in (1, 2, 3, 7) for edge in real(person, 3)]
    assert len(stay) >= 8
    assert np.mean(stay) >= 0.8


@pytest.mark.parametrize("reference", ["average", ("T9", "T10")])
def test_the_reference_changes_no_real_edge(real, reference):
    for person in (1, 2):
        assert real(person, 3, reference=reference) == real(person, 3)


def test_real_edges_recur_in_the_same_person_and_less_in_others(real):
    def recur(people):
        pairs = [(edge, real(b, 11)) for a, b in people for edge in real(a, 3)]
        return np.mean([any(brain.are_near(edge, one) for one in other) for edge, other in pairs])

    own, strangers = recur((one, one) for one in (1, 2, 3, 7)), recur(permutations((1, 2, 3, 7), 2))
    # Four people cannot measure the gap, which the validation does.
    assert own > max(0.5, strangers)


def test_the_lagged_measure_of_single_signals_is_lagged_coherence(rng):
    z = rng.standard_normal((3, 3)) @ rng.standard_normal((3, 40)).view(complex)
    matrix = z @ z.conj().T
    coherency = matrix[0, 2] / np.sqrt(matrix[0, 0] * matrix[2, 2])
    expected = -np.log(1 - coherency.imag**2 / (1 - coherency.real**2))
    assert lagged_alone(matrix[None], [1, 1, 1])[0, 1] == pytest.approx(expected)


def test_the_lagged_measure_of_regions_ignores_how_each_is_mixed(rng):
    """A node of one row beside larger ones has the value that it has among nodes of its size."""
    z = rng.standard_normal((6, 80)).view(complex)
    mixed = linalg.block_diag(*(rng.standard_normal((size, size)) for size in (1, 3, 1, 1))) @ z
    found, expected = (lagged_alone((x @ x.conj().T)[None], [1, 3, 1, 1])[0] for x in (mixed, z))
    assert found == pytest.approx(expected)
    assert found[-1] == pytest.approx(lagged_alone((z @ z.conj().T)[None], [1] * 6)[0, -1])


@pytest.mark.parametrize(
    "clash", [{"nodes": {"a": [0]}}, {"coupling": "instant"}, {"conditioning": "all"}]
)
def test_options_that_a_head_rules_out_are_refused(clash):
    with pytest.raises(ggmts.InputError, match=f"head .* combined with {next(iter(clash))}"):
        ggmts.timeseries_graph(np.zeros((2, 9)), head="fsaverage", **clash)


def test_a_moment_of_data_is_refused(head):
    with pytest.raises(ggmts.InputError, match="regions need 24 spectral averages, but 3 s give"):
        graph_of(19, simulated(19, FOUR, [])[0], head, tmax=3)


def test_a_skull_that_conducts_better_is_allowed_for(head, rng):
    """The fields are the template's own, but with stronger fine modes."""
    raw = brain.as_raw(64, rng.standard_normal((64, 100)))
    field = lead_field(read_recording(raw), atlas="aparc", **head)
    gain = field.gain.reshape(64, -1) - field.gain.reshape(64, -1).mean(axis=0)
    modes, sizes, rest = np.linalg.svd(gain, full_matrices=False)
    sharp = ((modes * sizes**0.7) @ rest).reshape(field.gain.shape)
    sharp /= np.linalg.norm(sharp, axis=0) + 1e-30
    exact = []
    for _ in range(6):
        ends = rng.choice(len(field.points), 2, replace=False)
        signal = rng.standard_normal(12_000)
        x = sharp.reshape(64, -1)[:, ::20] @ rng.standard_normal((sharp[0].size // 20 + 1, 12_000))
        x = 0.1 * x + sharp[:, ends, 2] @ [signal, np.roll(signal, 2)]
        found = {name for pair in pairs(graph_of(64, x, head)) for name in pair}
        exact += [field.regions[region] in found for region in field.region[ends]]
    assert sum(exact) >= 10


def test_a_pair_much_weaker_than_an_adjoining_edge_is_set_aside(head, rng):
    """The middle of this chain has noise of its own, which joins the ends weakly."""
    background, centres = simulated(64, FOUR[:3], brain.SILENT)
    gain = sphere_gain(64)[:, centres]
    sources = rng.standard_normal((3, background.shape[1]))
    for row in (1, 2):
        sources[row] += 1.5 * np.roll(sources[row - 1], 2)
    sources[1] += 0.9 * rng.standard_normal(background.shape[1])
    fields = (gain - gain.mean(axis=0)) / gain.std(axis=0) / sources.std(axis=1)
    graph = graph_of(64, background + 2 * background.std() * fields @ sources, head)
    assert brain.score(pairs(graph), centres, brain.CHAIN)[:2] == (1, 0)
    assert "edges_within_leakage" in codes(graph)


def test_a_warning_from_the_test_among_sources_reaches_the_graph(head, monkeypatch):
    def beyond_any_shift(sources, half_width):
        return LongDelays(np.zeros(sources.n_channels), [(0, 1)], [(0, 1)])

    x, _ = simulated(64, FOUR, brain.TWO_LINKS)
    monkeypatch.setattr("ggmts.timeseries.run.long_delays", beyond_any_shift)
    assert "long_delays" in codes(graph_of(64, x, head))
