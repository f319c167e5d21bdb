"""The `Graph` that every method returns, and how it looks in a notebook."""

import io
from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from html import escape
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray
from ggmts.core.divergence import pair_indices
from ggmts.graph import export, store
from ggmts.graph.data import SIGNED, GraphData, is_signed, present_edges, to_matrix
from ggmts.io.output import PathLike

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MEASURES = ("divergence", "statistic", "p_value", "p_adjusted", "strength")


class Graph(GraphData):
    """An estimated graph, with the evidence for each edge.

    Two nodes are joined by an edge if they depend on each other given all the other nodes.
    `timeseries_graph`, `band_graphs`, `static_graph` and `load` return graphs.

    Parameters
    ----------
    nodes : list of str
        The names of the channels, regions or variables.
    edges : pandas.DataFrame
        A row for every pair of nodes, ordered as `numpy.triu_indices`. `present` says whether the
        pair is an edge, and is missing where the pair could not be tested. `strength` is the size
        of the dependence, from 0 to 1, and `p_adjusted` is the p-value corrected for the number
        of pairs.
    info : dict
        Every setting used, the versions of the software, and the `notes` and `warnings`.
    precision : ndarray or None
        The estimated inverse covariance of a lasso graph.
    profile : pandas.DataFrame or None
        With `profile=True`, the strength of each pair (a row, indexed by `node1` and `node2`) at
        each frequency (a column). The mean that chance gives is subtracted, so a value can be
        slightly negative.

    References
    ----------
    Dahlhaus R (2000). Graphical interaction models for multivariate time series. Metrika 51,
    157–172.

    Examples
    --------
    >>> import ggmts
    >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(8192, seed=0))
    >>> graph
    <Graph: 5 nodes, 7 edges among 10 decided pairs>
    >>> int(graph.adjacency.sum())
    14
    """

    @property
    def adjacency(self) -> BoolArray:
        """Symmetric matrix that is true where an edge is present, in the order of `nodes`."""
        return to_matrix(self, "present") == 1

    def save(self, path: PathLike) -> None:
        """Write the whole graph as an HDF5 file, which `ggmts.load` reads.

        Parameters
        ----------
        path : path-like
            The file to write, usually ending in `.h5`. An existing file is replaced.

        Examples
        --------
        >>> import ggmts
        >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(2048, seed=0))
        >>> graph.save("graph.h5")
        """
        store.save(self, path)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the edges: on a brain for regions, on a head for sensors, or else on a circle.

        An arrow points from a leader to its follower, and an induced edge is dashed. With instant
        coupling, positive edges are red and negative ones blue.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, in which stronger edges are darker and wider.

        Examples
        --------
        >>> import ggmts
        >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(2048, seed=0))
        >>> figure = graph.plot()
        """
        from ggmts.graph.plot import plot_graph

        return plot_graph(self, ax=ax)

    def plot_profile(self, node1: str, node2: str, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the strength of one pair against frequency. The graph needs `profile=True`.

        Parameters
        ----------
        node1, node2 : str
            The names of the two nodes, in either order.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. Give the same axes again to compare several pairs.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the curve.

        Examples
        --------
        >>> graph.plot_profile("C3", "CP3")  # doctest: +SKIP
        """
        from ggmts.graph.plot import plot_profile

        return plot_profile(self, node1, node2, ax)

    def to_networkx(self) -> "networkx.Graph":
        """Convert the graph for NetworkX.

        Returns
        -------
        networkx.Graph
            Every node, and the present edges with the columns of `edges` as their attributes.
            If there is a column `leader`, it is a `DiGraph` with an arrow from each leader to its
            follower, and arrows both ways for the other edges.

        Examples
        --------
        >>> import ggmts
        >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(8192, seed=0))
        >>> graph.to_networkx().number_of_edges()
        7
        """
        return export.to_networkx(self.nodes, present_edges(self))

    def to_mne_connectivity(self, *, measure: str = "strength") -> Any:
        """Convert one measure for MNE-Connectivity. This needs the `connectivity` extra.

        Parameters
        ----------
        measure : str
            Any numeric column of `edges`, or "leader", as for `export`.

        Returns
        -------
        mne_connectivity.Connectivity
            The matrix of the measure, with NaN on the diagonal and for untested pairs.

        Examples
        --------
        >>> import ggmts
        >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(2048, seed=0))
        >>> graph.to_mne_connectivity().get_data("dense").shape
        (5, 5)
        """
        return export.to_mne_connectivity(self, measure)

    def export(self, path: PathLike, *, measure: str = "strength") -> None:
        """Write the graph in a format that other programs read.

        Parameters
        ----------
        path : path-like
            A `.graphml` file gets the present edges with all their columns. A `.tsv` file gets
            the matrix of `measure`, and a `.json` file beside it names the rows.
        measure : str
            For a matrix, any numeric column of `edges`, or "leader". That is 1, and `delay` is
            positive, where the row leads the column.

        Examples
        --------
        >>> import ggmts
        >>> graph = ggmts.timeseries_graph(ggmts.simulate.model_a().sample(2048, seed=0))
        >>> graph.export("p.tsv", measure="p_adjusted")
        """
        export.export(self, path, measure)

    def __repr__(self) -> str:
        return f"<Graph: {_summary(self)}>"

    def _repr_html_(self) -> str:
        return _to_html(self)


def edge_table(
    nodes: Sequence[str],
    columns: Mapping[str, NDArray[Any]],
    present: BoolArray,
    untested: BoolArray | None = None,
) -> pd.DataFrame:
    """Build `Graph.edges`. Measures not in `columns` are missing; other columns come last."""
    first, second = _pair_labels(tuple(nodes))
    mask = np.zeros(len(first), dtype=bool) if untested is None else untested
    table: dict[str, Any] = {"node1": first.copy(), "node2": second.copy()}
    for name in MEASURES:
        table[name] = columns[name] if name in columns else np.full(len(first), np.nan)
    table["present"] = pd.arrays.BooleanArray(present & ~mask, mask.copy())
    table.update({name: values for name, values in columns.items() if name not in MEASURES})
    return pd.DataFrame(table, copy=False)


@lru_cache(maxsize=2)
def _pair_labels(nodes: tuple[str, ...]) -> list[Any]:
    return [pd.Index(nodes).array.take(ends) for ends in pair_indices(len(nodes))]


def spread(values: NDArray[Any], kept: Sequence[int], n_nodes: int, fill: Any = np.nan) -> Any:
    """Place values for the pairs of the nodes `kept` (ascending) among all pairs of nodes."""
    if len(kept) == n_nodes:
        return values
    inside = np.isin(np.arange(n_nodes), kept)
    first, second = pair_indices(n_nodes)
    result = np.full(len(first), fill, dtype=values.dtype)
    result[inside[first] & inside[second]] = values
    return result


def versions() -> dict[str, str]:
    """Return the versions of the packages that decide a result."""
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("ggmts", "numpy", "scipy", "pandas", "mne")}


_MOST_ROWS = 10
_MOST_DRAWN_NODES = 130
_COLUMNS = ["node1", "node2", "strength", "strength_low", "strength_high", "p_adjusted"]
_FURTHER = ["leader", "delay", "induced", "alternatives1", "alternatives2"]


def _summary(graph: GraphData) -> str:
    """Return the size of a graph in words."""
    present = graph.edges["present"]
    return f"{len(graph.nodes)} nodes, {present.sum()} edges among {present.count()} decided pairs"


def _to_html(graph: GraphData) -> str:
    """Return the size, a drawing, the strongest edges, the warnings and the notes."""
    edges = present_edges(graph).sort_values("strength", ascending=False, kind="stable")
    shown = edges.filter(_COLUMNS + [SIGNED] * is_signed(graph) + _FURTHER)
    shown = shown.dropna(axis="columns", how="all").head(_MOST_ROWS)
    table = shown.to_html(index=False, border=0, na_rep="", float_format="{:.3g}".format)
    if len(edges) > _MOST_ROWS:
        table += f"<p>The {_MOST_ROWS} strongest edges. <code>.edges</code> has every pair.</p>"
    parts = [
        f"<p><strong>Graph:</strong> {_summary(graph)}</p>",
        '<div style="display: flex; flex-wrap: wrap; gap: 1em; align-items: center">',
        _picture(graph) if len(graph.nodes) <= _MOST_DRAWN_NODES else "",
        f"<div>{table if len(edges) else ''}</div></div>",
    ]
    for kind, state in (("warnings", " open"), ("notes", "")):
        if items := "".join(f"<li>{escape(text)}</li>" for text in graph.info.get(kind, [])):
            parts.append(
                f"<details{state}><summary>{kind.title()}</summary><ul>{items}</ul></details>"
            )
    return "\n".join(parts)


def _picture(graph: GraphData) -> str:
    from matplotlib.figure import Figure

    from ggmts.graph.plot import plot_graph

    # A figure that pyplot does not know is not shown a second time below the cell.
    figure, stream = plot_graph(graph, new_figure=Figure), io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, facecolor="white")
    source = f"data:image/png;base64,{b64encode(stream.getvalue()).decode()}"
    width = min(640, round(90 * figure.get_figwidth()))
    return f'<img alt="The graph" width="{width}" src="{source}">'
