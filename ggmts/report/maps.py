"""Figures with a place for every pair: matrices, and graphs on a head or a circle."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.layout import CHARACTER, FONT_SIZE, LINE, Layout, label
from ggmts.graph.matrix import square
from ggmts.graph.plot import EDGE_COLOURS, draw_edges, draw_nodes
from ggmts.report.canvas import Drawing, colour_key, panels
from ggmts.report.results import Band

EDGES_PER_NODE = 3
_SIDE_RANGE = 2.8, 8.7
_UNTESTED = "#bfc4ca"
_LOWER, _HIGHER = (0.0, 0.447, 0.698, 0.9), (0.835, 0.369, 0.0, 0.9)


def group_matrices(band: Band) -> Iterator[Drawing]:
    """Draw each group's percentages, then its mean strengths, as matrices."""
    for column, title, key, colours in (
        ("percent", "Percentage matrices", "Recordings with the edge (%)", "viridis"),
        ("mean_strength", "Strength matrices", "Mean strength", "magma"),
    ):
        values = band.by_group(column)
        top = 100 if column == "percent" else _largest(np.array(list(values.values())))
        scale = _scale(0, top, colours)
        figure, axes = panels([label(group) for group in values], *_matrix_size(band.layout))
        for ax, own in zip(axes, values.values(), strict=True):
            _matrix(ax, band.layout, own, scale)
        colour_key(figure, scale, key)
        caption = (
            f"{key}, over the recordings in which the pair was tested. Grey cells have no test."
        )
        yield Drawing(f"{column.removeprefix('mean_')}-matrices", title, caption, figure)


def group_graphs(band: Band) -> Drawing:
    """Draw each group's typical graph."""
    strength, layout = band.by_group("mean_strength"), band.layout
    top, most = _largest(np.array(list(strength.values()))), EDGES_PER_NODE * len(layout.labels)
    scale = ScalarMappable(Normalize(0, top), EDGE_COLOURS)
    common = {g: np.flatnonzero(percent >= 50) for g, percent in band.by_group("percent").items()}
    figure, axes = panels([label(group) for group in band.groups], layout.inches)
    for ax, (group, edges) in zip(axes, common.items(), strict=True):
        values = np.nan_to_num(strength[group])
        edges = edges[np.argsort(-values[edges], kind="stable")[:most]]
        draw_nodes(ax, layout)
        draw_edges(ax, layout, edges, values[edges] / top, scale.to_rgba(values[edges]))
    colour_key(figure, scale, "Mean strength")
    caption = "Connections present in at least half of a group's recordings."
    if crowded := [f"{len(e):,} in {group}" for group, e in common.items() if len(e) > most]:
        caption += f" Only the {most} strongest are drawn, of {' and '.join(crowded)}."
    return Drawing("graphs", "Group graphs", caption + _orientation(layout), figure)


def differences(band: Band, group1: str, group2: str) -> Iterator[Drawing]:
    """Draw the significant differences as graphs, if any, and then all of them as matrices."""
    tests, networks = (
        table[(table["group1"] == group1) & (table["group2"] == group2)]
        for table in (band.differences, band.networks)
    )
    strength, presence = (tests[tests["measure"] == name] for name in ("strength", "presence"))
    found = {"Strength": strength, "Presence": presence, "Networks": networks}
    found = {name: table[band.significant(table)] for name, table in found.items()}
    if found := {name: table for name, table in found.items() if len(table)}:
        yield _difference_graphs(band, found, group1, group2)

    side, margin = _matrix_size(band.layout)
    figure, axes = panels(["Strength", "Presence"], side, margin, own_keys=True)
    keys = "Difference in mean strength", "Difference in percentage points"
    first, second = pair_indices(len(band.layout.labels))
    for ax, table, key in zip(axes, (strength, presence), keys, strict=True):
        values, chosen = table["difference"].to_numpy(float), band.significant(table)
        scale = _scale(-_largest(values), _largest(values), "RdBu_r")
        _matrix(ax, band.layout, values, scale)
        ends = np.r_[first[chosen], second[chosen]], np.r_[second[chosen], first[chosen]]
        size = min(5, 0.55 * 72 * side / len(band.layout.labels))
        ax.plot(*ends, "o", ms=size, mfc="black", mec="white", mew=size / 7)
        colour_key(figure, scale, key, below=ax, margin=margin)
    caption = (
        f"Red is higher in {group2}, blue is higher in {group1}, and grey has no test. Dots mark "
        f"a corrected p of at most {band.alpha:g}. Colour without a dot may be chance."
    )
    yield Drawing("difference-matrices", f"All differences, {group2} − {group1}", caption, figure)


def _difference_graphs(
    band: Band, found: dict[str, pd.DataFrame], group1: str, group2: str
) -> Drawing:
    layout, nodes = band.layout, pd.Index(band.stack.nodes)
    numbers = square(np.arange(band.stack.present.shape[1], dtype=float), len(nodes))
    figure, axes = panels(list(found), layout.inches)
    for ax, table in zip(axes, found.values(), strict=True):
        ends = nodes.get_indexer(table["node1"]), nodes.get_indexer(table["node2"])
        values = table["difference"].to_numpy(float)
        colours = np.where(values[:, None] > 0, _HIGHER, _LOWER)
        draw_nodes(ax, layout, marked=np.union1d(*ends))
        weights = np.abs(values) / _largest(values)
        draw_edges(ax, layout, numbers[ends].astype(np.intp), weights, colours)
    lines = [axes[0].plot([], [], color=colour, lw=2.5)[0] for colour in (_HIGHER, _LOWER)]
    keys = [f"{way} in {label(group2)}" for way in ("Higher", "Lower")]
    figure.legend(lines, keys, loc="lower center", frameon=False)
    caption = f"Results with a corrected p of at most {band.alpha:g}. Wider lines differ more."
    if "Networks" in found:
        caption += " A network is significant as a whole, and none of its edges need be."
    title = f"Significant differences, {group2} − {group1}"
    return Drawing("difference-graphs", title, caption + _orientation(layout), figure)


def _orientation(layout: Layout) -> str:
    if not layout.head:
        return ""
    below = " Nodes below the head have no known position." if layout.xy[:, 1].min() < -1 else ""
    return " The head is seen from above, nose up." + below


def _matrix_size(layout: Layout) -> tuple[float, float]:
    """Return the side of a matrix and the margin for its labels, in inches."""
    side = float(np.clip(LINE * len(layout.labels), *_SIDE_RANGE))
    return side, 0.12 + 1.1 * CHARACTER * max(map(len, layout.labels))


def _matrix(ax: Axes, layout: Layout, values: RealArray, scale: ScalarMappable) -> None:
    n_nodes, side = len(layout.labels), _matrix_size(layout)[0]
    ax.imshow(scale.to_rgba(square(values, n_nodes), bytes=True), interpolation="none")
    ax.set_axis_off()
    edge = -0.5 - 0.04 * n_nodes / side
    for index in range(0, n_nodes, int(np.ceil(0.85 * LINE * n_nodes / side))):
        name = layout.labels[index]
        ax.text(edge, index, name, ha="right", va="center", size=FONT_SIZE)
        ax.text(index, n_nodes - 1 - edge, name, ha="center", va="top", rotation=90, size=FONT_SIZE)


def _scale(low: float, high: float, colours: str) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), colormaps[colours].with_extremes(bad=_UNTESTED))


def _largest(values: RealArray) -> float:
    return float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0
