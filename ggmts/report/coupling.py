"""Ordinary coherence against direct coupling, over the whole cohort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import square
from ggmts.group.stack import known_mean
from ggmts.report.results import Band

RARE = 20
"""A pair is rarely an edge if no group has it in more than this percentage."""


@dataclass(frozen=True)
class Coupling:
    """A value per pair. `percent` is that of the group in which the edge is commonest."""

    coherence: RealArray
    strength: RealArray
    percent: RealArray

    @property
    def least(self) -> float:
        """The coherence from which a pair counts as coherent, since no test says which are."""
        return float(np.clip(np.nan_to_num(self.coherence).max() / 10, 0.01, 0.05).round(2))

    @property
    def direct(self) -> BoolArray:
        """Which pairs are edges in at least half of some group."""
        return self.percent >= 50

    @property
    def indirect(self) -> BoolArray:
        """Which pairs are coherent, but rarely an edge."""
        return (self.coherence >= self.least) & (self.percent <= RARE)


def coupling(band: Band) -> Coupling | None:
    """Return the means over all recordings, or None if the graphs hold no coherence.

    Brain regions have none to set against their edges, since leakage joins nearly all of them.
    """
    if "coherence" not in band.stack.measures or band.has_regions:
        return None
    coherence, strength = (known_mean(band.values(name)) for name in ("coherence", "strength"))
    return Coupling(coherence, strength, np.fmax.reduce(list(band.by_group("percent").values())))


def indirect_pairs(band: Band, found: Coupling) -> pd.DataFrame:
    """Return the coherent pairs that are rarely an edge, the most coherent first.

    `through` is the node with the strongest direct edges to both ends, if there is one.
    """
    nodes, chosen = np.array(band.stack.nodes, dtype=object), found.indirect
    first, second = (ends[chosen] for ends in pair_indices(len(nodes)))
    links = np.nan_to_num(square(found.strength * found.direct, len(nodes)))
    paths = links[first] * links[second]
    table = band.stack.pairs()[chosen].assign(
        mean_coherence=found.coherence[chosen],
        mean_strength=found.strength[chosen],
        edge_percent=found.percent[chosen],
        through=np.where(paths.max(axis=1) > 0, nodes[paths.argmax(axis=1)], None),
    )
    return table.sort_values("mean_coherence", ascending=False, kind="stable")
