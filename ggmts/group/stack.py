"""The edges of many graphs, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.anatomy import Centres
from ggmts.graph.data import SIGNED, GraphData, induced, is_signed, leads
from ggmts.measures import MEASURES

COMPARED = {name: measure for name, measure in MEASURES.items() if not measure.is_directed}
"""The further measures that are tested as strength is."""
DIRECTED = next(name for name, measure in MEASURES.items() if measure.is_directed)
"""The measure that names leaders."""
_BULKY_INFO = ("positions", "regions", "versions", "power")
_MOST_PROFILE_VALUES = 30_000_000
_FEWEST_BINS, _MOST_BINS = 8, 96
_FITTING_ROUNDS = 20  # Each leaves about the missing share of the error.


class Profiles:
    """Strength by frequency, shape (n_recordings, n_pairs, n_bins), on one grid for all.

    The grid is that of the first recording. Where it is very fine, or the cohort very large,
    neighbouring frequencies are averaged into bins.
    """

    def __init__(self, grid: RealArray, n_recordings: int, n_pairs: int) -> None:
        room = np.clip(_MOST_PROFILE_VALUES // (n_recordings * n_pairs), _FEWEST_BINS, _MOST_BINS)
        self._grid, self._bins = grid, np.array_split(np.arange(len(grid)), min(len(grid), room))
        self.freqs: RealArray = np.array([grid[members].mean() for members in self._bins])
        self.values = np.full((n_recordings, n_pairs, len(self._bins)), np.nan, dtype=np.float32)
        self.shared: BoolArray = np.ones(len(self._bins), dtype=bool)
        """The bins within the range of every recording."""

    def put(self, row: int, pairs: IndexArray, freqs: RealArray, values: RealArray) -> None:
        """Fill some pairs of one recording, interpolating between its own frequencies."""
        weights = np.array([np.interp(self._grid, freqs, unit) for unit in np.eye(len(freqs))])
        weights = np.column_stack([weights[:, members].mean(axis=1) for members in self._bins])
        self.values[row, pairs] = values @ weights
        margin = np.ptp(freqs) / len(freqs) + 1e-9
        self.shared &= (self.freqs >= freqs[0] - margin) & (self.freqs <= freqs[-1] + margin)


class Arrows(NamedTuple):
    """What a directed measure says, (n_recordings, n_pairs). NaN is untested, or no delay."""

    leads: RealArray
    """1 where the pair's first node leads, −1 where its second does, and otherwise 0."""
    induced: RealArray
    delay: RealArray


@dataclass
class EdgeStack:
    """Arrays of shape (n_recordings, n_pairs), NaN where a pair was not tested."""

    nodes: list[str]
    present: RealArray
    strength: RealArray
    measures: dict[str, RealArray] = field(default_factory=dict)
    """Those that any graph has of `COMPARED`, `raw_strength` and the signed value."""
    infos: dict[int, dict[str, Any]] = field(default_factory=dict)
    """The `info` of the graph in each row."""
    profiles: Profiles | None = None
    arrows: Arrows | None = None
    places: dict[str, list[Sequence[float]]] = field(default_factory=dict)
    """The centre of each brain region in every graph that has it."""
    power: RealArray | None = None
    """Band power, (n_recordings, n_nodes), if any graph has it."""

    @classmethod
    def empty(cls, nodes: Sequence[str], n_recordings: int) -> "EdgeStack":
        """Return a stack in which nothing is tested yet."""
        shape = n_recordings, len(nodes) * (len(nodes) - 1) // 2
        return cls(list(nodes), np.full(shape, np.nan), np.full(shape, np.nan))

    def put(self, row: int, graph: GraphData) -> None:
        """Fill one row from a graph, matching nodes by name."""
        edges = graph.edges
        pairs = self.places_of(edges["node1"], edges["node2"])
        self.present[row, pairs] = edges["present"].to_numpy(float, na_value=np.nan)
        untested = np.isnan(self.present[row])
        for name in edges.columns.intersection(
            ["strength", "raw_strength", *COMPARED, *[SIGNED] * is_signed(graph)]
        ):
            if name != "strength" and name not in self.measures:
                self.measures[name] = np.full_like(self.strength, np.nan)
            self.measure(name)[row, pairs] = edges[name].to_numpy(float, na_value=np.nan)
            self.measure(name)[row, untested] = np.nan
        if "leader" in edges:
            self._put_arrows(row, pairs, edges)
        for region, centre in (graph.info.get("regions") or {}).items():
            self.places.setdefault(region, []).append(centre)
        if power := graph.info.get("power"):
            if self.power is None:
                self.power = np.full((len(self.present), len(self.nodes)), np.nan)
            self.power[row] = [power.get(node, np.nan) for node in self.nodes]
        self.infos[row] = {k: v for k, v in graph.info.items() if k not in _BULKY_INFO}
        if graph.profile is not None and graph.profile.size:
            freqs, index = graph.profile.columns.to_numpy(float), graph.profile.index
            self.profiles = self.profiles or Profiles(freqs, *self.present.shape)
            pairs = self.places_of(index.get_level_values(0), index.get_level_values(1))
            self.profiles.put(row, pairs, freqs, graph.profile.to_numpy(float))
            self.profiles.values[row, untested] = np.nan

    def _put_arrows(self, row: int, pairs: IndexArray, edges: pd.DataFrame) -> None:
        self.arrows = self.arrows or Arrows(*np.full((3, *self.present.shape), np.nan))
        first, second = (pd.Index(self.nodes).get_indexer(edges[end]) for end in ("node1", "node2"))
        order = np.where(np.isnan(self.present[row, pairs]), np.nan, np.sign(second - first))
        self.arrows.leads[row, pairs] = order * leads(edges)
        self.arrows.induced[row, pairs] = np.abs(order) * induced(edges)
        self.arrows.delay[row, pairs] = order * np.asarray(edges.get("delay", np.nan), float)

    @property
    def centres(self) -> Centres:
        """The mean centre of each node, if all are brain regions."""
        if not self.places.keys() >= set(self.nodes):
            return {}
        return {node: np.mean(self.places[node], axis=0).tolist() for node in self.nodes}

    @property
    def is_signed(self) -> bool:
        """Whether every graph has instant coupling."""
        return self.has_everywhere(SIGNED)

    @property
    def has_edges(self) -> bool:
        """Whether these are graphs, and not the bare matrices of another method."""
        return all(info.get("kind") != "matrix" for info in self.infos.values())

    def has_everywhere(self, measure: str) -> bool:
        """Tell whether every graph that tested a pair has a further measure."""
        if measure not in self.measures:
            return False
        lacking = np.isnan(self.measures[measure]).all(axis=1)
        return bool(np.isnan(self.present[lacking]).all())

    def measure(self, name: str) -> RealArray:
        """Return `presence`, `strength`, or one of the further measures."""
        return {"presence": self.present, "strength": self.strength, **self.measures}[name]

    def pairs(self) -> pd.DataFrame:
        """Return the names at the two ends of every pair."""
        first, second = pair_indices(len(self.nodes))
        names = pd.Index(self.nodes)
        return pd.DataFrame({"node1": names[first], "node2": names[second]})

    def names(self, places: IndexArray) -> list[tuple[str, str]]:
        """Return the names at the ends of some pairs."""
        first, second = (ends[places] for ends in pair_indices(len(self.nodes)))
        return [(self.nodes[one], self.nodes[two]) for one, two in zip(first, second, strict=True)]

    def places_among(self, nodes: Sequence[str]) -> IndexArray:
        """Return the places of all pairs of some nodes, taken in their own order."""
        return self.places_of(*(np.array(nodes)[end] for end in pair_indices(len(nodes))))

    def places_of(self, node1: Any, node2: Any) -> IndexArray:
        """Return the places of some pairs among all pairs, given the names at their ends."""
        names = pd.Index(self.nodes)
        return pair_places(names.get_indexer(node1), names.get_indexer(node2), len(names))


def pair_places(first: IndexArray, second: IndexArray, n_nodes: int) -> IndexArray:
    """Return the places of some pairs among all pairs, given the numbers of their ends."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    return low * (2 * n_nodes - low - 3) // 2 + high - 1


def known_mean(values: RealArray, axis: int = 0) -> RealArray:
    """Return the mean of the values that are not NaN, and NaN where there are none."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.sum(~np.isnan(values), axis)


def set_mean(values: RealArray) -> RealArray:
    """Return each row's mean over the columns, allowing for those that it lacks.

    A recording that lacks a strong pair must not seem weaker. So the values are fitted as a level
    for each row plus one for each column, and a row's mean is that of its fit over all columns.
    """
    values = values[:, ~np.isnan(values).all(axis=0)]
    means = known_mean(values, axis=1)
    for _ in range(_FITTING_ROUNDS * bool(np.isnan(values[~np.isnan(means)]).any())):
        usual = known_mean(values - means[:, None])
        means = known_mean(values - usual, axis=1) + usual.mean()
    return means
