"""Brain regions against a known truth, beside a beamformer with the interaction measure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import mne
import numpy as np

import ggmts
from validation import artefacts, brain, lcmv
from validation.recordings import recordings
from validation.runner import each, repeat, table

RUNS, MEG_RUNS, PEER_RUNS, SEED = 100, 50, 10, 2027
Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class World(NamedTuple):
    """A brain, and how it is recorded. Without links, each run draws a tree of twelve patches."""

    links: list[tuple[int, int]] | None
    kind: int | str = 64
    strength: float = 1
    change: Change | None = None
    skull: float = 3


SILENT = {
    "64 electrodes": World(brain.SILENT),
    "With shared bursts and blinks": World(brain.SILENT, change=artefacts.with_bursts_and_blinks),
    "The same after an average reference and ICA": World(brain.SILENT, change=artefacts.after_ica),
    "With eye movements that lag each blink": World(brain.SILENT, change=artefacts.with_eyes),
    "With jaw muscles that lag each other": World(brain.SILENT, change=artefacts.with_muscles),
    "19 electrodes": World(brain.SILENT, 19),
    "MEG, Maxwell filtered": World(brain.SILENT, "meg", change=artefacts.maxwell_filtered),
}
LINKED = {
    "Two links": World(brain.TWO_LINKS),
    "Four links": World(brain.FOUR_LINKS),
    "A chain of three patches": World(brain.CHAIN),
    "A hub with five links": World(brain.HUB),
    "A tree of twelve patches": World(None),
    "Two links, a quarter of the power": World(brain.TWO_LINKS, strength=0.25),
    "Two links, the template's own skull": World(brain.TWO_LINKS, skull=1),
    "Two links, 32 electrodes": World(brain.TWO_LINKS, 32),
    "Two links, 19 electrodes": World(brain.TWO_LINKS, 19),
    "Two links, MEG": World(brain.TWO_LINKS, "meg"),
    "Four links, MEG": World(brain.FOUR_LINKS, "meg"),
    "A chain, MEG, Maxwell filtered": World(brain.CHAIN, "meg", change=artefacts.maxwell_filtered),
}


def simulate(
    world: World, rng: np.random.Generator
) -> tuple[mne.io.RawArray, list[int], list[tuple[int, int]]]:
    """Return a recording, the centres of its patches, and their links."""
    links = world.links
    links = [(int(rng.integers(k)), k) for k in range(1, 12)] if links is None else links
    centres = brain.patches(np.max(links) + 1 if links else 4, rng)
    gain = brain.gain_of(world.kind, int(rng.integers(2)), world.skull)
    x = brain.recording(world.kind, centres, links, rng, world.strength, gain)
    return brain.as_raw(world.kind, world.change(x, rng) if world.change else x), centres, links


def edges_of(graph: ggmts.Graph) -> Any:
    return graph.edges[graph.edges["present"]]


def pairs_of(graph: ggmts.Graph) -> list[tuple[str, str]]:
    return list(edges_of(graph)[["node1", "node2"]].itertuples(index=False, name=None))


def outcomes(world: World) -> np.ndarray:
    """Return, for each run: found, false, exact, ends, ends covered, leaders, leaders right."""

    def work(rng: np.random.Generator) -> list[float]:
        raw, centres, links = simulate(world, rng)
        graph = ggmts.timeseries_graph(raw, measures=["direction"], **brain.HEAD)
        return [*brain.score(pairs_of(graph), centres, links), *details(graph, centres, links)]

    for seed in (0, 1):  # solves the heads before the workers start
        brain.gain_of(world.kind, seed, world.skull)
    repeat(work, 1)
    return repeat(work, MEG_RUNS if world.kind == "meg" else RUNS, SEED)


def details(graph: ggmts.Graph, centres: list[int], links: Any) -> list[int]:
    cortex, counts = brain.cortex(), [0, 0, 0, 0]
    true = [cortex.region[centre] for centre in centres]
    for edge in edges_of(graph).itertuples():
        for name, others in ((edge.node1, edge.alternatives1), (edge.node2, edge.alternatives2)):
            counts[0] += 1
            counts[1] += any(cortex.names[k] in [name, *others.split(", ")] for k in true)
        if isinstance(edge.leader, str):
            follower = edge.node2 if edge.leader == edge.node1 else edge.node1
            ends = cortex.names.index(edge.leader), cortex.names.index(follower)
            right, wrong = (
                any(cortex.touches[ends[::way], (true[a], true[b])].all() for a, b in links)
                for way in (1, -1)
            )
            counts[2] += right or wrong
            counts[3] += right
    return counts


def beside_the_peer() -> str:
    lcmv.forward_of(tuple(brain.sensors(64).ch_names))
    silent, linked = World(brain.SILENT), World(brain.TWO_LINKS)
    names = np.array(brain.cortex().names)
    pairs = np.column_stack([names[ends] for ends in np.triu_indices(len(names), 1)])
    limit = repeat(lambda rng: lcmv.mim(simulate(silent, rng)[0]).max(), PEER_RUNS, SEED).max()

    def work(rng: np.random.Generator) -> list[float]:
        raw, centres, links = simulate(linked, rng)
        values = lcmv.mim(raw)
        choices = [pairs[values > limit], pairs[np.argsort(-values)[:2]]]
        choices.append(pairs_of(ggmts.timeseries_graph(raw, **brain.HEAD)))
        return [brain.score(list(map(tuple, one)), centres, links) for one in choices]

    labels = [
        "LCMV and MIM: pairs above the largest value of any silent brain",
        "LCMV and MIM: the two largest pairs, as if the number of links were known",
        "ggmts",
    ]
    means = repeat(work, PEER_RUNS, SEED).mean(axis=0)
    rows = [[label, *shown(mean)] for label, mean in zip(labels, means, strict=True)]
    return table(["Method", "Links found", "False edges", "Exact"], rows)


def shown(mean: np.ndarray) -> list[str]:
    return [f"{mean[0]:.0%}", f"{mean[1]:.2f}", f"{mean[2]:.0%}"]


def on_real_eeg() -> str:
    files = recordings("eegmmidb")
    first = next(iter(files.values()))
    info = mne.create_info(first.names, first.sfreq, "eeg")
    gain = brain.true_gain(info, 1)

    def graph_of(x: np.ndarray, **options: Any) -> ggmts.Graph:
        raw = mne.io.RawArray(x, info, verbose="error")
        return ggmts.timeseries_graph(raw, **(brain.HEAD | options))

    def plant(run: int) -> float:
        rng, real = np.random.default_rng((SEED, run)), list(files.values())[run % len(files)]
        centres = brain.patches(2, rng)
        x = artefacts.planted_in(real.segments[0], real.sfreq, gain, centres, rng)
        return brain.score(pairs_of(graph_of(x)), centres, [(0, 1)])[0]

    def describe(name: str) -> np.ndarray:
        edges = graph_of(files[name].segments[0], measures=["coherence"], band=(1, 30)).edges
        return np.append(edges["coherence"], edges["present"].sum())

    graph_of(first.segments[0])
    found = each(plant, range(RUNS)).mean()
    once, again = (each(describe, [n for n in files if n.endswith(run)]) for run in ("03", "11"))
    likeness = np.corrcoef(once[:, :-1], again[:, :-1])[: len(once), len(once) :]
    known = int(np.sum(likeness.argmax(axis=1) == np.arange(len(once))))
    counts = np.append(once[:, -1], again[:, -1])
    return f"""A link was added to {RUNS} runs of eegmmidb, with half of the power that the real EEG
has in 8–13 Hz. It was found in {found:.0%}. As recorded, the first and last runs of these
{len(once)} people give a median of {np.median(counts):.0f} edges in 1–30 Hz ({counts.min():.0f} to
{counts.max():.0f}) among 2,278 pairs. By `coherence`, the last run that is most like a person's
first is their own for {known} of them, although each run had its own spatial filters."""


def run() -> str:
    quiet = [[name, f"{np.mean(outcomes(one)[:, 1] > 0):.0%}"] for name, one in SILENT.items()]
    found = {name: outcomes(world) for name, world in LINKED.items()}
    rows = [[name, *shown(runs.mean(axis=0))] for name, runs in found.items()]
    ends, covered, leaders, right = np.vstack(list(found.values()))[:, 3:].sum(axis=0)
    return f"""## Brain regions

The test brain has 500 independent dipoles with a 1/f spectrum, and 1% sensor noise. A few
patches of 6 mm radius, at least 4 cm apart, carry a rhythm of 8–13 Hz. Together they are as strong
in that band as the background. A *link* adds one patch to another after 12–38 ms, for a squared
coherence of 0.5. Recordings last 2 minutes. The data come from another head than the analysis
assumes: the skull conducts three times as well, and the sensors are 4 mm off. There are 64
electrodes unless stated, and MEG has Neuromag's 306 sensors.
Each figure rests on {RUNS} runs, or {MEG_RUNS} for MEG, none of which was used to tune the method.

A *silent* brain has four patches but no link. The promise is that at most 5% of its graphs have an
edge.

{table(["Silent brain", "Any edge"], quiet)}

An edge *finds* a link if each end is the true region or touches it, as a random pair does in 2% of
cases. It is *exact* if both are the true regions. Every other edge is false, and the table gives
their mean number in a graph. An edge between patches that are linked only through others is false.

{table(["Brain", "Links found", "False edges", "Exact"], rows)}

Over all these runs, a true region was an edge's end or among its alternatives for
{covered / ends:.0%} of the ends. Of the {leaders:.0f} leaders that were named on found links,
{right / leaders:.1%} were right.

### Beside a beamformer

The usual practice is MNE's LCMV beamformer, three components of each region, and mne-connectivity's
multivariate interaction measure (MIM). That measure has no test, so it is given two thresholds that
a lab would not have. These are {PEER_RUNS} runs with two links and 64 electrodes, and {PEER_RUNS}
silent ones.

{beside_the_peer()}

### Real EEG

{on_real_eeg()}
"""
