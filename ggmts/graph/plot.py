"""Graphs drawn on a head, a brain or a circle."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.errors import InputError, listing
from ggmts.graph.data import SIGNED, GraphData, is_signed, to_matrix
from ggmts.graph.layout import (
    CHARACTER,
    DISC,
    FONT_SIZE,
    LINE,
    Layout,
    arrange,
    arrange_regions,
    label,
)
from ggmts.spelling import setting

EDGE_COLOURS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.35, 1, 128)))
SIGNED_COLOURS = LinearSegmentedColormap.from_list(
    "signed", [(0, "#053061"), (0.499, "#92c5de"), (0.501, "#f4a582"), (1, "#800d20")]
)
"""Blue for negative and red for positive, with no white in which a weak edge would vanish."""
INK, OUTLINE = "#1b1f24", "#8a919a"
MOST_NAMED = 10
"""Regions in each hemisphere. More leave no room for the lines that point to them."""
_PANELS_ACROSS, _PANEL_INCHES = 3, 4.5
_DISC = (1, 1, 1, 0.75)
_STEPS, _ARROW_STEP = 17, 10  # An arrowhead lies past the middle, clear of the nodes.


class Marks(NamedTuple):
    """How to draw each of all pairs."""

    leads: RealArray
    """An arrow from the first node where it is positive, and from the second where negative."""
    dashed: BoolArray


def _zoom(ax: Axes, layout: Layout) -> float:
    return min(1, min(ax.bbox.width, ax.bbox.height) / ax.figure.dpi / layout.inches)


def _write(ax: Axes, xy: RealArray, names: Sequence[str], **style: Any) -> None:
    for name, (x, y) in zip(names, xy, strict=True):
        ax.text(x, y, name, **style)


def draw_nodes(ax: Axes, layout: Layout, marked: IndexArray | None = None) -> None:
    """Draw the outline and the labelled nodes, shrunk if the axes are smaller than the layout.

    The nodes in `marked` stand out. Nodes without labels are dots. On a brain only the marked are
    named, as many of the first as there is room for.
    """
    ax.set(xlim=(-layout.extent, layout.extent), ylim=(-layout.extent, layout.extent), aspect=1)
    ax.set_axis_off()
    zoom = _zoom(ax, layout)
    text: dict[str, Any] = {"size": FONT_SIZE * zoom, "color": INK, "va": "center", "zorder": 4}
    text |= {"parse_math": False, "usetex": False}
    xs, ys = layout.xy.T
    if layout.outline:
        outline = np.vstack([[*line, (np.nan, np.nan)] for line in layout.outline])
        ax.plot(*outline.T, color=OUTLINE, linewidth=1, zorder=1)
    if layout.views:
        _regions(ax, layout, np.empty(0, int) if marked is None else marked, text)
    elif layout.discs:
        disc: dict[str, Any] = {"ms": 72 * DISC * zoom, "zorder": 3}
        ax.plot(xs, ys, "o", mfc=_DISC, mec=OUTLINE, mew=0.6, **disc)
        if marked is not None:
            ax.plot(xs[marked], ys[marked], "o", mfc="none", mec=INK, mew=1.5, **disc)
        _write(ax, layout.xy, layout.labels, ha="center", **text)
    elif not any(layout.labels):
        ax.plot(xs, ys, "o", ms=2.5, mew=0, color=OUTLINE, zorder=1)
        if marked is not None:
            ax.plot(xs[marked], ys[marked], "o", ms=4.5, mew=0, color=INK, zorder=3)
    elif layout.head:
        box = {"boxstyle": "round", "fc": "white", "ec": OUTLINE, "lw": 0.6}
        _write(ax, layout.xy, layout.labels, ha="center", bbox=box, **text)
    else:
        ax.plot(xs, ys, "o", ms=3.7 * zoom, mew=0, color=INK, zorder=3)
        for name, (x, y) in zip(layout.labels, layout.xy * (1 + 0.08 / layout.radius), strict=True):
            angle = np.degrees(np.arctan2(y, x)) + (180 if x < 0 else 0)
            side = "right" if x < 0 else "left"
            if name:
                ax.text(x, y, name, ha=side, rotation=angle, rotation_mode="anchor", **text)


def _regions(ax: Axes, layout: Layout, marked: IndexArray, text: dict[str, Any]) -> None:
    """Draw regions as dots, with the names of the marked in a column on their own side."""
    text = text | {"size": max(text["size"], 0.85 * FONT_SIZE)}
    for xy in (layout.xy, *layout.views):
        ax.plot(*xy.T, "o", ms=2.2, mew=0, color=OUTLINE, alpha=0.6, zorder=1)
        ax.plot(*xy[marked].T, "o", ms=4, mew=0, color=INK, zorder=3)
    box = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7}
    inch = 1 / layout.radius / max(_zoom(ax, layout), 0.1)
    letter = 0.9 * inch * CHARACTER * text["size"] / FONT_SIZE
    pointers = []  # One line for all, since an annotation's own is slow to draw.
    for side, view, name in zip((-1, 1), layout.views, ("Left", "Right"), strict=True):
        own = marked[~np.isnan(view[marked, 0])][:MOST_NAMED]
        own = own[np.argsort(layout.xy[own, 1])]
        look: dict[str, Any] = text | {"ha": "left" if side < 0 else "right"}
        ax.text(0.98 * side, -0.96, name, **look)
        for node, y in zip(own, _spaced(layout.xy[own, 1], LINE * inch), strict=True):
            short = layout.labels[node].removesuffix("-lh" if side < 0 else "-rh")
            ax.text(0.98 * side, y, short, bbox=box, gid=f"node-{node}", **look)
            pointers += [
                layout.xy[node],
                (side * (0.98 - letter * len(short)), y),
                (np.nan, np.nan),
            ]
    ax.plot(*np.reshape(pointers, (-1, 2)).T, color=OUTLINE, lw=0.5, ls=":", zorder=3.8)


def _spaced(heights: RealArray, gap: float) -> RealArray:
    """Move ascending heights at least `gap` apart, within the view from above."""
    steps = gap * np.arange(len(heights))
    up = np.maximum.accumulate(heights - steps)
    down = np.minimum.accumulate((heights - steps)[::-1])[::-1]
    return np.asarray(np.minimum((up + down) / 2, 0.96 - steps.max(initial=0)) + steps)


def draw_edges(
    ax: Axes,
    layout: Layout,
    edges: IndexArray,
    weights: RealArray,
    colours: RealArray,
    bend: float = 0.16,
    marks: Marks | None = None,
) -> LineCollection:
    """Draw the pairs `edges`, with widths from `weights` (0 to 1) and the heaviest on top.

    So that a line which passes a node is not read as ending there, lines bend, show through the
    discs that they pass, and stop at the rims of their own.
    """
    order = np.argsort(weights, kind="stable")
    first, second = (ends[edges[order]] for ends in pair_indices(len(layout.xy)))
    start, end = (
        np.vstack([xy[own] for xy in (layout.xy, *layout.views)]) for own in (first, second)
    )
    seen = ~np.isnan(start + end)[:, 0]
    order = np.tile(order, 1 + len(layout.views))[seen]
    curves = _curves(layout, start[seen], end[seen], bend)
    widths = (0.6 + 2.6 * weights[order]) * max(0.6, _zoom(ax, layout))
    lines = LineCollection(list(curves), colors=colours[order], linewidths=widths, zorder=2)
    if marks is not None:
        lines.set_linestyle(
            [(0, (2, 1.5)) if own else "solid" for own in marks.dashed[edges[order]]] or "solid"
        )
        leads = np.nan_to_num(marks.leads[edges[order]])
        forward, shown = np.where(leads[:, None, None] > 0, curves, curves[:, ::-1]), leads != 0
        sizes = (4 + 1.7 * widths[shown]) / 72 / layout.radius / _zoom(ax, layout)
        heads = list(_arrowheads(forward[shown], sizes))
        ax.add_collection(
            PolyCollection(heads, fc=colours[order][shown], lw=0, zorder=3.5),
            autolim=False,
        )
    ax.add_collection(lines, autolim=False)
    return lines


def _curves(layout: Layout, start: RealArray, end: RealArray, bend: float) -> RealArray:
    """Return the points of each line, (lines, steps, 2)."""
    middle, across = (start + end) / 2, (end - start)[:, ::-1] * [1, -1]
    if layout.head:
        outward = np.where(np.sum(across * middle, axis=1) < 0, -1, 1)[:, None]
        control = middle + bend * (0.5 if layout.views else 1) * outward * across
    else:
        control = middle * np.clip(1 - 0.7 * np.hypot(*across.T), 0.1, 0.8)[:, None]
    rim = layout.discs * 0.46 * DISC / layout.radius / np.maximum(np.hypot(*across.T), 1e-9)
    t = np.linspace(rim, 1 - rim, _STEPS)[:, :, None]
    return np.asarray((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end).swapaxes(0, 1)


def _arrowheads(curves: RealArray, sizes: RealArray) -> RealArray:
    """Return a triangle that points along each curve, (lines, 3, 2)."""
    centre, along = curves[:, _ARROW_STEP], curves[:, _ARROW_STEP + 1] - curves[:, _ARROW_STEP - 1]
    along = along * (sizes / np.maximum(np.hypot(*along.T), 1e-9))[:, None]
    base, across = centre - along / 2, 0.42 * along[:, ::-1] * [1, -1]
    return np.stack([centre + along / 2, base + across, base - across], axis=1)


def busiest(n_nodes: int, edges: IndexArray, weights: RealArray) -> IndexArray:
    """Return the ends of some pairs, those with the most weight first."""
    ends = np.array(pair_indices(n_nodes))[:, edges].ravel()
    totals = np.bincount(ends, np.tile(weights, 2) + 1e-9, n_nodes)
    return np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]


def _pyplot_figure(figsize: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=figsize)


def _layout_of(graph: GraphData) -> Layout:
    channels, regions = graph.info.get("kind") == "timeseries", graph.info.get("regions") or {}
    if regions.keys() >= set(graph.nodes):
        return arrange_regions({node: regions[node] for node in graph.nodes})
    return arrange(graph.nodes, graph.info.get("positions"), channels=channels)


def plot_graph(
    graph: GraphData, *, ax: Axes | None = None, new_figure: Callable[..., Figure] = _pyplot_figure
) -> Figure:
    """Draw the present edges, darker and wider where they are stronger."""
    layout = _layout_of(graph)
    if ax is None:
        figure = new_figure(figsize=(layout.inches + 1, layout.inches))
        ax = figure.add_axes((0, 0, layout.inches / (layout.inches + 1), 1))
    return _draw_alike([(ax, graph)], layout)


def plot_graphs(graphs: Mapping[str, GraphData]) -> Figure:
    """Draw graphs of the same nodes, each under its title."""
    layout, across = _layout_of(next(iter(graphs.values()))), min(len(graphs), _PANELS_ACROSS)
    down, side = -(-len(graphs) // across), min(layout.inches, _PANEL_INCHES)
    figure = _pyplot_figure((across * side + 1, down * (side + 0.3)))
    room = {"left": 0, "right": across * side / (across * side + 1), "bottom": 0, "wspace": 0}
    grid = figure.add_gridspec(
        down, across, top=1 - 0.3 / figure.get_figheight(), hspace=0.3 / side, **room
    )
    axes = [figure.add_subplot(grid[at], title=title) for at, title in enumerate(graphs)]
    return _draw_alike(list(zip(axes, graphs.values(), strict=True)), layout)


def _draw_alike(panels: Sequence[tuple[Axes, GraphData]], layout: Layout) -> Figure:
    """Draw graphs on one scale, with its key beside the last."""
    ax, last = panels[-1]
    pairs, measure = pair_indices(len(last.nodes)), SIGNED if is_signed(last) else "strength"
    present = np.array([to_matrix(graph, "present")[pairs] == 1 for _, graph in panels])
    values = np.nan_to_num([to_matrix(graph, measure)[pairs] for _, graph in panels])
    scale, marks = edge_scale(values[present], is_signed(last)), [_marks(g) for _, g in panels]
    for index, (own, _) in enumerate(panels):
        edges, shown = np.flatnonzero(present[index]), values[index, present[index]]
        weights = np.abs(shown) / (np.abs(values[present]).max(initial=0) or 1)
        draw_nodes(own, layout, busiest(len(last.nodes), edges, weights) if layout.views else None)
        draw_edges(own, layout, edges, weights, scale.to_rgba(shown), marks=marks[index])
    title = measure.replace("_", " ").capitalize()
    ax.figure.colorbar(scale, cax=ax.inset_axes((1.02, 0.25, 0.03, 0.5)), label=title)
    if marks[0] is not None:
        key = ["Leader ▸ follower"] * any(one.leads.any() for one in marks if one)
        key += ["Dashed: induced"] * any(one.dashed.any() for one in marks if one)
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
            "This graph has no profile. Estimate it from a time series with "
            f"{setting('profile', True)}."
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
    return _with_legend(ax)


def plot_course(
    course: pd.DataFrame, pair: tuple[str, str], measure: str, unit: str, ax: Axes | None
) -> Figure:
    """Draw one pair's columns, which are indexed by time."""
    if ax is None:
        ax = _pyplot_figure((6, 3.2)).add_axes((0.13, 0.16, 0.84, 0.8))
    ax.axhline(0, color=OUTLINE, linewidth=0.6)
    name, is_edge = "–".join(map(label, pair)), (course["present"] == 1).tolist()
    (line,) = ax.plot(course[measure], marker=".", markersize=9, markevery=is_edge, label=name)
    if f"{measure}_low" in course:
        limits = course[f"{measure}_low"], course[f"{measure}_high"]
        ax.fill_between(course.index, *limits, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel=f"Centre of the window ({unit})", ylabel=measure.replace("_", " ").capitalize())
    return _with_legend(ax)


def _with_legend(ax: Axes) -> Figure:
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
