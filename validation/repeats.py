"""What repeats in real EEG, for electrodes and for brain regions, beside mne-connectivity."""

from collections.abc import Callable, Iterable
from itertools import permutations

import mne
import numpy as np

import ggmts
from validation import brain, lcmv
from validation.recordings import recordings
from validation.runner import each, table

PEOPLE, RUNS = range(9, 17), (3, 7, 11)  # the method for regions was tuned on the first eight
BANDS = {"8–13 Hz": (8, 13), "13–30 Hz": (13, 30)}
CHANGES = ["Without the first second", "Without one electrode", "With an average reference"]
PEERS = {"coh": "coherence", "wpli": "wPLI"}
Edges = set[tuple[str, str]]
Found = dict[tuple[str, str], list[Edges]]
"""For each method and band, a run's edges as recorded, and then after each change."""


def versions(person: int, run: int) -> list[mne.io.RawArray]:
    """Return a run as recorded, and after each change. Each run loses another electrode."""
    recording = recordings("eegmmidb")[f"S{person:03d}R{run:02d}"]
    info = mne.create_info(recording.names, recording.sfreq, "eeg")
    raw = mne.io.RawArray(recording.segments[0], info, verbose="error")
    lost = np.random.default_rng((person, run)).choice(raw.ch_names)
    average = raw.copy().set_eeg_reference(verbose="error")
    return [raw, raw.copy().crop(1), raw.copy().drop_channels(lost), average]


def edges_of(graph: ggmts.Graph) -> Edges:
    present = graph.edges[graph.edges["present"].fillna(False)]
    return set(zip(present["node1"], present["node2"], strict=True))


def largest(values: np.ndarray, names: list[str], count: int) -> Edges:
    """Return so many pairs, given values in the order of the edge table."""
    first, second = np.triu_indices(len(names), 1)
    return {(names[first[k]], names[second[k]]) for k in np.argsort(-values)[:count]}


def of_electrodes(raws: list[mne.io.RawArray]) -> Found:
    from mne_connectivity import spectral_connectivity_epochs

    found: Found = {}
    low, high = zip(*BANDS.values(), strict=True)
    for raw in raws:
        for band, graph in ggmts.band_graphs(raw, BANDS).items():
            found.setdefault(("Electrodes: ggmts", band), []).append(edges_of(graph))
        results = spectral_connectivity_epochs(
            lcmv.in_epochs(raw.get_data(), raw.info["sfreq"]),
            method=list(PEERS),
            indices=np.triu_indices(len(raw.ch_names), 1),
            sfreq=raw.info["sfreq"],
            mode="fourier",
            fmin=low,
            fmax=high,
            faverage=True,
            verbose="error",
        )
        for name, result in zip(PEERS.values(), results, strict=True):
            for band, values in zip(BANDS, result.get_data().T, strict=True):
                edges = largest(values, raw.ch_names, len(found["Electrodes: ggmts", band][0]))
                found.setdefault((f"Electrodes: {name}", band), []).append(edges)
    for edges in found.values():  # a lost electrode's own edges are not counted as lost
        edges[2] |= {edge for edge in edges[0] if not set(edge) <= set(raws[2].ch_names)}
    return found


def of_regions(raws: list[mne.io.RawArray]) -> Found:
    head = {"head": brain.SUBJECT, "subjects_dir": brain.SUBJECTS}
    graphs = [ggmts.band_graphs(raw, BANDS, **head) for raw in raws]
    return {("Regions: ggmts", band): [edges_of(own[band]) for own in graphs] for band in BANDS}


def of_run(key: tuple[int, int]) -> Found:
    raws, band = versions(*key), next(iter(BANDS))
    found = of_electrodes(raws) | of_regions(raws)
    count = len(found["Regions: ggmts", band][0])
    found["Regions: LCMV and MIM", band] = [largest(lcmv.mim(raws[0]), brain.cortex().names, count)]
    return found


def share(pairs: Iterable[tuple[Edges, Edges]], is_in: Callable[..., bool]) -> str:
    """Return the share of the first graphs' edges that the second ones have."""
    return f"{np.mean([is_in(edge, other) for own, other in pairs for edge in own]):.0%}"


def is_same(edge: tuple[str, str], edges: Edges) -> bool:
    return edge in edges


def is_near(edge: tuple[str, str], edges: Edges) -> bool:
    return any(brain.are_near(edge, other) for other in edges)


def row(method: str, band: str, runs: dict[tuple[int, int], list[Edges]]) -> list[str]:
    cells = [method, band, f"{np.median([len(own[0]) for own in runs.values()]):g}"]
    for change in range(1, len(CHANGES) + 1):
        pairs = [(own[0], own[change]) for own in runs.values() if change < len(own)]
        cells.append(share(pairs, is_same) if pairs else "")
    for is_in in (is_same, is_near):
        shares = [
            share(
                (
                    (runs[one][0], runs[other][0])
                    for one, other in permutations(runs, 2)
                    if one[1] != other[1] and (one[0] == other[0]) == is_own
                ),
                is_in,
            )
            for is_own in (True, False)
            if is_in is is_same or method.startswith("Regions")
        ]
        cells.append("; ".join(shares))
    return cells


def describe(found: dict[tuple[int, int], Found]) -> str:
    kinds = sorted(next(iter(found.values())), key=lambda kind: kind[0].startswith("Regions"))
    rows = [row(*kind, {key: own[kind] for key, own in found.items()}) for kind in kinds]
    header = ["Method", "Band", "Edges", *CHANGES, "Same pair: own; stranger", "Or touching"]
    cortex = brain.cortex()
    edges = [e for own in found.values() for band in BANDS for e in own["Regions: ggmts", band][0]]
    touching = np.mean([cortex.touches[tuple(map(cortex.names.index, edge))] for edge in edges])
    return f"""## What repeats

A result is worth publishing only if the same person would give it again. These are three runs of
2 minutes, with 64 electrodes and no cleaning, from each of people {PEOPLE[0]} to {PEOPLE[-1]} of
eegmmidb. The method for regions was tuned on the other eight.

"Edges" is the median number in a graph. The next three columns give the share of them that stays,
as the very same pair, after a change that should not matter. The last two give the share that
*recurs* in another run of the same person, and in a stranger's. In the last column, each end may
also be a region that touches it. Coherence, wPLI and MIM come from mne-connectivity. They have no
test, so each is given its largest pairs, as many as ggmts has edges in that run.

{table(header, rows)}

Of ggmts's edges between regions, {touching:.0%} join two that touch. The strongest lagged coupling
of this EEG is local, so an edge mostly marks an area, and seldom a long path. With only eight
people, the shares of edges between regions that recur are uncertain by about ten points either way.
"""


def run() -> str:
    keys = [(person, run) for person in PEOPLE for run in RUNS]
    lcmv.forward_of(tuple(versions(*keys[0])[0].ch_names))  # before the workers start
    return describe(dict(zip(keys, each(of_run, keys), strict=True)))
