"""Graphs drawn on a head or on a circle."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.errors import InputError, listing
from ggmts.graph.data import GraphData
from ggmts.graph.layout import DISC, FONT_SIZE, Layout, arrange, label
from ggmts.graph.matrix import to_matrix

EDGE_COLOURS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.35, 1, 128)))
_INK, _OUTLINE = "#1b1f24", "#8a919a"
_DISC = (1, 1, 1, 0.75)


def _pyplot_figure(figsize: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=figsize)


def plot_graph(
    graph: GraphData, *, ax: Axes | None = None, new_figure: Callable[..., Figure] = _pyplot_figure
) -> Figure:
    """Draw the present edges, darker and wider where they are stronger."""
    channels = graph.info.get("kind") == "timeseries"
    layout = arrange(graph.nodes, graph.info.get("positions"), channels=channels)
    if ax is None:
        figure = new_figure(figsize=(layout.inches + 1, layout.inches))
        ax = figure.add_axes((0, 0, layout.inches / (layout.inches + 1), 1))
    pairs = pair_indices(len(graph.nodes))
    edges = np.flatnonzero(to_matrix(graph, "present")[pairs] == 1)
    strength = np.nan_to_num(to_matrix(graph, "strength")[pairs][edges])
    scale = ScalarMappable(Normalize(0, strength.max(initial=0) or 1), EDGE_COLOURS)
    draw_nodes(ax, layout)
    draw_edges(
        ax, layout, edges, strength / (strength.max(initial=0) or 1), scale.to_rgba(strength)
    )
    ax.figure.colorbar(scale, cax=ax.inset_axes((1.02, 0.25, 0.03, 0.5)), label="Strength")
    return ax.figure.figure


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
    ax.axhline(0, color=_OUTLINE, linewidth=0.6)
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


def _zoom(ax: Axes, layout: Layout) -> float:
    return min(1, min(ax.bbox.width, ax.bbox.height) / ax.figure.dpi / layout.inches)


def _write(ax: Axes, xy: RealArray, names: Sequence[str], **style: Any) -> None:
    for name, (x, y) in zip(names, xy, strict=True):
        ax.text(x, y, name, **style)


def draw_nodes(ax: Axes, layout: Layout, marked: IndexArray | None = None) -> None:
    """Draw the outline and the labelled nodes, shrunk if the axes are smaller than the layout.

    The nodes in `marked` stand out. Nodes without labels are dots.
    """
    ax.set(xlim=(-layout.extent, layout.extent), ylim=(-layout.extent, layout.extent), aspect=1)
    ax.set_axis_off()
    zoom = _zoom(ax, layout)
    text: dict[str, Any] = {"size": FONT_SIZE * zoom, "color": _INK, "va": "center", "zorder": 4}
    text |= {"parse_math": False, "usetex": False}
    xs, ys = layout.xy.T
    if layout.head:
        outline = np.vstack([[*line, (np.nan, np.nan)] for line in head_outline()])
        ax.plot(*outline.T, color=_OUTLINE, linewidth=1, zorder=1)
    if layout.discs:
        disc: dict[str, Any] = {"ms": 72 * DISC * zoom, "zorder": 3}
        ax.plot(xs, ys, "o", mfc=_DISC, mec=_OUTLINE, mew=0.6, **disc)
        if marked is not None:
            ax.plot(xs[marked], ys[marked], "o", mfc="none", mec=_INK, mew=1.5, **disc)
        _write(ax, layout.xy, layout.labels, ha="center", **text)
    elif not any(layout.labels):
        ax.plot(xs, ys, "o", ms=2.5, mew=0, color=_OUTLINE, zorder=1)
        if marked is not None:
            ax.plot(xs[marked], ys[marked], "o", ms=4.5, mew=0, color=_INK, zorder=3)
    elif layout.head:
        box = {"boxstyle": "round", "fc": "white", "ec": _OUTLINE, "lw": 0.6}
        _write(ax, layout.xy, layout.labels, ha="center", bbox=box, **text)
    else:
        ax.plot(xs, ys, "o", ms=3.7 * zoom, mew=0, color=_INK, zorder=3)
        for name, (x, y) in zip(layout.labels, layout.xy * (1 + 0.08 / layout.radius), strict=True):
            angle = np.degrees(np.arctan2(y, x)) + (180 if x < 0 else 0)
            side = "right" if x < 0 else "left"
            if name:
                ax.text(x, y, name, ha=side, rotation=angle, rotation_mode="anchor", **text)


def draw_edges(
    ax: Axes,
    layout: Layout,
    edges: IndexArray,
    weights: RealArray,
    colours: RealArray,
    bend: float = 0.16,
) -> LineCollection:
    """Draw the pairs `edges`, with widths from `weights` (0 to 1) and the heaviest on top.

    So that a line which passes a node is not read as ending there, lines bend, show through the
    discs that they pass, and stop at the rims of their own.
    """
    order = np.argsort(weights, kind="stable")
    start, end = (layout.xy[ends[edges[order]]] for ends in pair_indices(len(layout.xy)))
    middle, across = (start + end) / 2, (end - start)[:, ::-1] * [1, -1]
    if layout.head:
        outward = np.where(np.sum(across * middle, axis=1) < 0, -1, 1)[:, None]
        control = middle + bend * outward * across
    else:
        control = middle * np.clip(1 - 0.7 * np.hypot(*across.T), 0.1, 0.8)[:, None]
    rim = layout.discs * 0.46 * DISC / layout.radius / np.hypot(*across.T)
    t = np.linspace(rim, 1 - rim, 17)[:, :, None]
    curves = ((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1)
    widths = (0.6 + 2.6 * weights[order]) * max(0.6, _zoom(ax, layout))
    lines = LineCollection(list(curves), colors=colours[order], linewidths=widths, zorder=2)
    ax.add_collection(lines, autolim=False)
    return lines


def head_outline() -> list[RealArray]:
    """Return the skull, nose and ears as lines."""
    turn, half = np.linspace(0, 2 * np.pi, 91), np.linspace(-np.pi / 2, np.pi / 2, 15)
    ear = np.column_stack([0.99 + 0.07 * np.cos(half), 0.15 * np.sin(half)])
    nose = np.array([[-0.1, 0.995], [0, 1.11], [0.1, 0.995]])
    return [np.column_stack([np.cos(turn), np.sin(turn)]), nose, ear, ear * [-1, 1]]
