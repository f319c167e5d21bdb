"""Graphs drawn on a head, a brain or a circle."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.errors import InputError, listing
from ggmts.graph.brain import arrange_regions
from ggmts.graph.data import SIGNED, GraphData, is_signed
from ggmts.graph.draw import (
    EDGE_COLOURS,
    OUTLINE,
    SIGNED_COLOURS,
    Marks,
    busiest,
    draw_edges,
    draw_nodes,
)
from ggmts.graph.layout import FONT_SIZE, arrange, label
from ggmts.graph.matrix import to_matrix


def _pyplot_figure(figsize: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=figsize)


def plot_graph(
    graph: GraphData, *, ax: Axes | None = None, new_figure: Callable[..., Figure] = _pyplot_figure
) -> Figure:
    """Draw the present edges, darker and wider where they are stronger."""
    channels, regions = graph.info.get("kind") == "timeseries", graph.info.get("regions") or {}
    if regions.keys() >= set(graph.nodes):
        layout = arrange_regions({node: regions[node] for node in graph.nodes})
    else:
        layout = arrange(graph.nodes, graph.info.get("positions"), channels=channels)
    if ax is None:
        figure = new_figure(figsize=(layout.inches + 1, layout.inches))
        ax = figure.add_axes((0, 0, layout.inches / (layout.inches + 1), 1))
    pairs, measure = pair_indices(len(graph.nodes)), SIGNED if is_signed(graph) else "strength"
    edges = np.flatnonzero(to_matrix(graph, "present")[pairs] == 1)
    values = np.nan_to_num(to_matrix(graph, measure)[pairs][edges])
    weights = np.abs(values) / (np.abs(values).max(initial=0) or 1)
    scale, marks = edge_scale(values, is_signed(graph)), _marks(graph)
    draw_nodes(ax, layout, busiest(len(graph.nodes), edges, weights) if layout.views else None)
    draw_edges(ax, layout, edges, weights, scale.to_rgba(values), marks=marks)
    title = measure.replace("_", " ").capitalize()
    ax.figure.colorbar(scale, cax=ax.inset_axes((1.02, 0.25, 0.03, 0.5)), label=title)
    if marks is not None:
        key = ["Leader ▸ follower"] * bool(marks.leads.any()) + ["Dashed: induced"] * bool(
            marks.dashed.any()
        )
        ax.text(1.02, 0.2, "\n".join(key), transform=ax.transAxes, size=0.9 * FONT_SIZE, va="top")
    return ax.figure.figure


def edge_scale(values: RealArray, has_sign: bool = False) -> ScalarMappable:
    """Return colours that reach to the largest of the values."""
    top = float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0
    return ScalarMappable(
        Normalize(-top if has_sign else 0, top), SIGNED_COLOURS if has_sign else EDGE_COLOURS
    )


def _marks(graph: GraphData) -> Marks | None:
    if "leader" not in graph.edges:
        return None
    pairs, leader = pair_indices(len(graph.nodes)), to_matrix(graph, "leader")
    dashed = (
        to_matrix(graph, "induced") == 1
        if "induced" in graph.edges
        else np.zeros(leader.shape, bool)
    )
    return Marks(np.nan_to_num(leader - leader.T)[pairs], dashed[pairs])


def plot_profile(graph: GraphData, node1: str, node2: str, ax: Axes | None) -> Figure:
    """Draw one pair's strength against frequency."""
    if graph.profile is None:
        raise InputError(
            "This graph has no profile. Estimate it from a time series with profile=True."
        )
    for node in (node1, node2):
        if node not in graph.nodes:
            raise InputError(f"{node!r} is not a node. The nodes are: {listing(graph.nodes, 70)}.")
    pair = next((p for p in [(node1, node2), (node2, node1)] if p in graph.profile.index), None)
    if pair is None or graph.profile.loc[pair].isna().all():
        raise InputError(f"{node1}–{node2} was not tested, so it has no profile. Try another pair.")
    if ax is None:
        ax = _pyplot_figure((6, 3.2)).add_axes((0.13, 0.16, 0.84, 0.8))
    freqs, values = graph.profile.columns.to_numpy(float), graph.profile.loc[pair].to_numpy(float)
    ax.axhline(0, color=OUTLINE, linewidth=0.6)
    ax.plot(
        *with_gaps(freqs, values), marker=".", markersize=3, label=f"{label(node1)}–{label(node2)}"
    )
    unit = "Hz" if graph.info.get("sfreq") else "cycles per sample"
    ax.set(xlabel=f"Frequency ({unit})", ylabel="Strength")
    lines = [line for line in ax.lines if line.get_marker() == "."]
    legend = ax.legend(lines, [str(line.get_label()) for line in lines], frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax.figure.figure


def with_gaps(freqs: RealArray, *curves: ArrayLike) -> list[RealArray]:
    """Put NaN where frequencies were left out, as at a mains line, so that a line breaks there."""
    steps = np.diff(freqs)
    gaps = 1 + np.flatnonzero(steps > 2.5 * np.median(steps if len(steps) else 0))
    return [np.insert(np.asarray(each, float), gaps, np.nan) for each in (freqs, *curves)]
