"""The graphs of sliding windows, as one result that can be drawn, saved and loaded."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.errors import InputError, check_choice, listing
from ggmts.graph import store
from ggmts.graph.data import SIGNED
from ggmts.graph.model import Graph, edge_table
from ggmts.io.hdf5 import format_of, read_versioned, write_versioned
from ggmts.io.output import PathLike, to_json
from ggmts.remarks import Remark, for_storage

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = "ggmts-series"
FORMAT_VERSION = 1
_MOST_PANELS = 6


@dataclass(eq=False, repr=False)
class GraphSeries:
    """A graph for each window of a recording, as `sliding_graphs` returns them.

    Attributes
    ----------
    nodes : list of str
        The names of the channels or regions.
    times : ndarray
        The centre of each window, in seconds from the event or from the first sample.
    info : dict
        What all windows share, as in a graph's `info`, with the `notes` and `warnings` of all.
        `resolution` has the `seconds` and the `hertz` that each estimate draws on.
    graphs : list of Graph
        The graph of each window. In one that was left out, no pair is tested.
    edges : pandas.DataFrame
        The edge tables of all windows, after a first column `time`.
    """

    nodes: list[str]
    times: RealArray
    info: dict[str, Any]
    _columns: dict[str, NDArray[Any]]
    """Each is (windows, pairs). `present` is 1 or 0, or −1 where a pair was not tested."""
    _windows: list[dict[str, Any]]
    """Each window's own part of `info`. Its remarks add to those of `info["of_all_windows"]`."""

    @cached_property
    def graphs(self) -> list[Graph]:
        return [self._graph(index) for index in range(len(self.times))]

    @cached_property
    def edges(self) -> pd.DataFrame:
        first, labels = self._graph(0).edges, pd.Index(self.nodes).array
        ends = (np.tile(end, len(self.times)) for end in pair_indices(len(self.nodes)))
        table: dict[str, Any] = {"time": self.times.repeat(len(first))}
        table |= dict(zip(("node1", "node2"), map(labels.take, ends), strict=True))
        table |= {name: self._columns[name].ravel() for name in first.columns[2:]}
        table["present"] = pd.arrays.BooleanArray(table["present"] == 1, table["present"] < 0)
        return pd.DataFrame(table)

    def _graph(self, index: int) -> Graph:
        columns = {name: values[index].copy() for name, values in self._columns.items()}
        present, own = columns.pop("present"), self._windows[index]
        info = self.info | own | {"time": float(self.times[index])}
        info |= for_storage(Remark(**one) for one in info.pop("of_all_windows") + own["remarks"])
        return Graph(self.nodes, edge_table(self.nodes, columns, present == 1, present < 0), info)

    def save(self, path: PathLike) -> None:
        """Write the whole series as an HDF5 file, which `ggmts.load` reads.

        Parameters
        ----------
        path : path-like
            The file to write, usually ending in `.h5`. An existing file is replaced.
        """
        with write_versioned(path, FORMAT, FORMAT_VERSION) as file:
            file["nodes"], file["times"] = json.dumps(self.nodes), self.times
            file["info"], file["windows"] = to_json(self.info), to_json(self._windows)
            edges = file.create_group("edges", track_order=True)
            for name, values in self._columns.items():
                edges[name] = to_json(values.tolist()) if values.dtype == object else values

    def plot(self, times: Sequence[float] | None = None) -> "Figure":
        """Draw the graph at some times, side by side and on one scale of colours.

        Parameters
        ----------
        times : list of float, optional
            Each chooses the window whose centre is nearest. By default up to six are spread evenly.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each time.
        """
        from ggmts.graph.plot import plot_graphs

        if times is None:
            times = np.linspace(self.times[0], self.times[-1], _MOST_PANELS).tolist()
        wanted, reach = np.array(times, float, ndmin=1), self.info["sliding"][0] / 2
        if not len(wanted) or not np.all(abs(wanted - wanted.clip(*self.times[[0, -1]])) <= reach):
            raise InputError(f"times must lie within the windows, whose centres are {self._span}.")
        chosen = dict.fromkeys(np.abs(self.times - wanted[:, None]).argmin(axis=1).tolist())
        return plot_graphs({f"{self.times[at]:g} {self._unit}": self._graph(at) for at in chosen})

    def plot_course(
        self, node1: str, node2: str, *, measure: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw one pair against time, with its 95% interval, and a dot where it is an edge.

        Parameters
        ----------
        node1, node2 : str
            The names of the two nodes, in either order.
        measure : str, optional
            A column of `edges`. By default it is `strength`, or with instant coupling
            `partial_correlation`.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. Give the same axes again to compare several pairs.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the curve.
        """
        from ggmts.graph.plot import plot_course

        first, second = (np.array(self.nodes)[end] for end in pair_indices(len(self.nodes)))
        found = np.isin(first, [node1, node2]) & np.isin(second, [node1, node2])
        if not found.any():
            raise InputError(
                f"{node1!r} and {node2!r} are not two nodes. The nodes are: "
                f"{listing(self.nodes, 70)}."
            )
        measure = measure or (SIGNED if SIGNED in self._columns else "strength")
        own = {name: values[:, found.argmax()] for name, values in self._columns.items()}
        check_choice("measure", measure, [name for name in own if own[name].dtype == float])
        pair = first[found][0], second[found][0]
        return plot_course(pd.DataFrame(own, self.times), pair, measure, self._unit, ax)

    @property
    def _unit(self) -> str:
        return "s" if self.info["sfreq"] else "samples"

    @property
    def _span(self) -> str:
        return f"from {self.times[0]:g} to {self.times[-1]:g} {self._unit}"

    def __repr__(self) -> str:
        count = int((self._columns["present"] == 1).any(axis=0).sum())
        return (
            f"<GraphSeries: {len(self.nodes)} nodes, {len(self.times)} windows {self._span}, "
            f"{count} pair{'s' * (count != 1)} with an edge in any>"
        )


def values_of(series: GraphSeries, column: str) -> RealArray:
    """Return a column as numbers, (windows, pairs), NaN where a pair was not tested."""
    return np.where(series._columns["present"] < 0, np.nan, series._columns[column])


def power_in(series: GraphSeries, nodes: Sequence[str]) -> RealArray:
    """Return the band power of some nodes, (windows, nodes), NaN where it is not known."""
    known = [window.get("power", {}) for window in series._windows]
    return np.array([[own.get(node, np.nan) for node in nodes] for own in known])


def read_series(path: PathLike) -> GraphSeries:
    """Read what `GraphSeries.save` wrote."""
    with read_versioned(path, FORMAT, FORMAT_VERSION) as file:
        nodes, info, windows = (json.loads(file[key][()]) for key in ("nodes", "info", "windows"))
        columns = {
            name: data[()] if data.shape else np.array(json.loads(data[()]), dtype=object)
            for name, data in file["edges"].items()
        }
        return GraphSeries(nodes, file["times"][()], info, columns, windows)


def load(path: PathLike) -> Any:
    """Read a graph, or a series of them, that `save`, the command line or the workflow wrote.

    Parameters
    ----------
    path : path-like
        An HDF5 file from this or any earlier release.

    Returns
    -------
    Graph or GraphSeries
        What was saved. A graph's `profile` is stored in single precision.

    Examples
    --------
    >>> import ggmts
    >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(8192, seed=0))
    >>> graph.save("graph.h5")
    >>> ggmts.load("graph.h5")
    <Graph: 5 nodes, 7 edges among 10 decided pairs>
    """
    if format_of(path) == FORMAT:
        return read_series(path)
    return Graph(**vars(store.read(path)))
