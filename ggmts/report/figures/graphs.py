"""Graphs on a head or a circle."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.draw import EDGE_COLOURS, draw_edges
from ggmts.graph.layout import Layout, label
from ggmts.graph.matrix import square
from ggmts.report.coupling import Coupling
from ggmts.report.effects import TITLES, confounder, marked
from ggmts.report.figures import canvas, networks
from ggmts.report.figures.canvas import WIDTH, Drawing, colour_key, largest, panels
from ggmts.report.results import Band, select
from ggmts.report.summary import Comparison

_EDGES_PER_NODE, _MOST_EDGES = 3, 200  # the strongest edges are short, and so seldom cross
_ROOMY_NODES = 100  # beyond this, a wide line would cover several nodes
_MOST_IN_HAZE = 2000
_PARTNERS = 4
_SMALLEST_ZOOM = 0.7


def most_edges(layout: Layout) -> int:
    """Return how many edges of a graph can be told apart."""
    return min(_EDGES_PER_NODE * len(layout.labels), _MOST_EDGES)


def group_graphs(band: Band) -> Drawing:
    """Draw each group's typical graph."""
    strength, layout = band.by_group("mean_strength"), band.layout
    scale = _scale(np.array(list(strength.values())))
    common = {group: percent >= 50 for group, percent in band.by_group("percent").items()}
    figure, axes = panels([label(group) for group in band.groups], _side(layout, len(common)))
    for ax, (group, chosen) in zip(axes, common.items(), strict=True):
        _graph(ax, layout, strength[group], chosen, scale)
    colour_key(figure, scale, "Mean strength")
    caption = "Connections present in at least half of a group's recordings."
    caption += _crowding(layout, common) + _orientation(layout)
    return Drawing("graphs", "Group graphs", caption, figure)


def coupling_graphs(band: Band, coupling: Coupling) -> Drawing:
    """Draw the coherent pairs beside the direct edges, with the indirect pairs picked out."""
    layout, side = band.layout, _side(band.layout, 2)
    coherent = (coupling.coherence >= coupling.least) | coupling.direct
    caption = (
        "The direct graph has the pairs that are an edge in at least half of some group. Coherence "
        f"adds every pair with a mean of at least {coupling.least:g}, in orange if it is rarely an "
        "edge."
    )
    figure, (left, right) = panels(["Ordinary coherence", "Direct coupling"], side, own_keys=True)
    if coherent.sum() > most_edges(layout):
        # The strongest pairs overall would crowd the middle, and leave the rim looking incoherent.
        matrix = np.nan_to_num(square(coupling.coherence, len(layout.labels)))
        best = matrix >= np.sort(matrix, axis=1)[:, [-_PARTNERS]]
        coherent &= (best | best.T)[pair_indices(len(matrix))]
        _haze(left, networks.on_page(layout), coupling.indirect & ~coherent)
        caption += (
            f" The strongest of each node's {_PARTNERS} most coherent pairs are drawn in full, "
            f"over a haze that stands for the {coupling.indirect.sum():,} that are rarely an edge."
        )
    scales = _scale(coupling.coherence), _scale(coupling.strength)
    _graph(left, layout, coupling.coherence, coherent, scales[0], coupling.indirect)
    _graph(right, layout, coupling.strength, coupling.direct, scales[1])
    colour_key(figure, scales[0], "Mean coherence (orange: rarely an edge)", below=left)
    colour_key(figure, scales[1], "Mean strength", below=right)
    caption += _crowding(layout, {"the direct graph": coupling.direct}) + _orientation(layout)
    return Drawing("coherence-graphs", "Coherence beside the direct graph", caption, figure)


def difference_graphs(band: Band, comparison: Comparison) -> Drawing | None:
    """Draw the significant edges of each measure and the significant networks, if there are any."""
    tests, joined = (
        select(table[band.significant(table)], group1=comparison.group1, group2=comparison.group2)
        for table in (band.tables.differences, band.tables.networks)
    )
    found = {title: select(tests, measure=name) for name, title in TITLES.items()}
    found |= {f"{title}: networks": select(joined, measure=name) for name, title in TITLES.items()}
    if not (found := {f"{title} ({len(t):,})": t for title, t in found.items() if len(t)}):
        return None
    layout = band.layout
    figure, axes = panels(list(found), _side(layout, len(found)))
    for ax, table in zip(axes, found.values(), strict=True):
        values, pairs = table["difference"].to_numpy(float), band.pairs(table)
        drawn = networks.draw_network_nodes(ax, layout, pairs, len(pairs) <= networks.MOST_LINES)
        networks.draw_differences(ax, drawn, pairs, values)
    keys = {
        f"{way} in {label(comparison.group2)}": Line2D([], [], color=colour, lw=2.5)
        for way, colour in (("Higher", canvas.HIGHER), ("Lower", canvas.LOWER))
    }
    canvas.legend(figure, keys, figure.get_figwidth() / 2, figure.get_figwidth())
    caption = (
        f"Results with a corrected p of at most {band.alpha:g}, with their number of connections. "
        "Wider lines differ more."
    )
    caption += networks.thinning(*map(len, found.values()))
    if len(joined):
        caption += " A network is significant as a whole, and none of its edges need be."
    doubt = confounder(tests) or confounder(joined)
    title = marked(f"Significant differences: {comparison.title}", doubt)
    return Drawing("difference-graphs", title, caption + _orientation(layout), figure)


def _graph(
    ax: Axes,
    layout: Layout,
    values: RealArray,
    chosen: BoolArray,
    scale: ScalarMappable,
    flagged: BoolArray | None = None,
) -> None:
    """Draw the strongest of the `chosen` pairs, in orange where they are `flagged`."""
    values, edges = np.nan_to_num(values), np.flatnonzero(chosen)
    edges = edges[np.argsort(-values[edges], kind="stable")[: most_edges(layout)]]
    layout = networks.draw_network_nodes(ax, layout, edges)
    if flagged is not None:
        # A wider bend takes these clear of the nodes that they pass through in truth.
        apart, edges = edges[flagged[edges]], edges[~flagged[edges]]
        orange = np.tile(canvas.HIGHER, (len(apart), 1))
        draw_edges(ax, layout, apart, values[apart] / largest(values), orange, bend=0.3)
    weights = values[edges] / scale.get_clim()[1]
    weights *= min(1, _ROOMY_NODES / len(layout.labels))
    draw_edges(ax, layout, edges, weights, scale.to_rgba(values[edges]))


def _haze(ax: Axes, layout: Layout, chosen: BoolArray) -> None:
    """Draw pairs as hairlines, too many to follow but enough to see how far they reach."""
    pairs = np.flatnonzero(chosen)
    ends = networks.ends_of(layout, pairs[:: 1 + len(pairs) // _MOST_IN_HAZE])
    points = np.stack([*layout.xy[ends], np.full((ends.shape[1], 2), np.nan)], axis=1)
    width = np.clip(60 * layout.radius / max(ends.shape[1], 1), 0.01, 0.5)
    ax.plot(*points.reshape(-1, 2).T, color=canvas.HIGHER, lw=width, alpha=0.6, zorder=0)


def _side(layout: Layout, n_panels: int) -> float:
    """Shrink graphs so that two stand side by side, if their labels stay legible."""
    layout = networks.on_page(layout)
    side = min(layout.inches, WIDTH / 2 - 0.26)
    return side if n_panels > 1 and side >= _SMALLEST_ZOOM * layout.inches else layout.inches


def _scale(values: RealArray) -> ScalarMappable:
    return ScalarMappable(Normalize(0, largest(values)), EDGE_COLOURS)


def _crowding(layout: Layout, chosen: dict[str, BoolArray]) -> str:
    most = most_edges(layout)
    crowded = [f"{own.sum():,} in {name}" for name, own in chosen.items() if own.sum() > most]
    return f" Only the {most} strongest are drawn, of {' and '.join(crowded)}." if crowded else ""


def _orientation(layout: Layout) -> str:
    unnamed = " Only the nodes with most lines are named." * (layout.inches > WIDTH)
    if not layout.head:
        return unnamed
    below = " Nodes below the head have no known position." if layout.xy[:, 1].min() < -1 else ""
    return " The head is seen from above, nose up." + below + unnamed
