"""Graphs on a head or a circle."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import square
from ggmts.graph.layout import Layout, label
from ggmts.graph.plot import Marks, draw_edges, edge_scale
from ggmts.group.stack import DIRECTED
from ggmts.report.coupling import Coupling
from ggmts.report.effects import confounder, marked, titles
from ggmts.report.figures import canvas, networks
from ggmts.report.figures.canvas import WIDTH, Drawing, colour_key, largest, panels
from ggmts.report.results import Band, select
from ggmts.report.summary import Comparison

_EDGES_PER_NODE, _MOST_EDGES = 3, 200  # the strongest edges are short, and so seldom cross
_ROOMY_NODES = 100  # beyond this, a wide line would cover several nodes
_MOST_ON_BRAIN = 25  # these are long, and cross
_MOST_IN_HAZE = 2000
_PARTNERS = 4
_SMALLEST_ZOOM = 0.7


def most_edges(layout: Layout) -> int:
    """Return how many edges of a graph can be told apart."""
    return min(
        _EDGES_PER_NODE * len(layout.labels), _MOST_ON_BRAIN if layout.views else _MOST_EDGES
    )


def group_graphs(band: Band) -> Drawing:
    """Draw each group's typical graph."""
    layout, percent = band.layout, band.by_group("percent")
    if band.has_regions:  # Hardly any one pair of regions is an edge in half of the recordings.
        values, key, scale = (
            percent,
            "Recordings with the edge (%)",
            edge_scale(np.array(list(percent.values()))),
        )
        least = {group: min(2, band.membership.count(group)) for group in band.groups}
        common = {group: n >= least[group] for group, n in band.by_group("n_present").items()}
        caption = "Connections present in at least two of a group's recordings, or in its only one."
    else:
        values, key = (
            band.by_group(f"mean_{band.words.direct}"),
            f"Mean {band.words.noun(band.words.direct)}",
        )
        scale = edge_scale(np.array(list(values.values())), band.is_signed)
        common = {group: own >= 50 for group, own in percent.items()}
        caption = "Connections present in at least half of a group's recordings."
    figure, axes = panels([label(group) for group in band.groups], _side(layout, len(common)))
    for ax, (group, chosen) in zip(axes, common.items(), strict=True):
        _graph(ax, layout, values[group], chosen, scale, marks=_marks(band, group))
    colour_key(figure, scale, key)
    if band.stack.arrows:
        caption += (
            " An arrow points from the end that leads in most subjects with the edge, and a line "
            "is dashed if it is induced in most."
        )
    caption += _crowding(layout, common) + _orientation(layout)
    return Drawing("graphs", "Group graphs", caption, figure)


def _marks(band: Band, group: str) -> Marks | None:
    if not band.stack.arrows:
        return None
    table = select(band.tables.directions, group=group)
    pairs, shares = band.pairs(table), np.zeros((3, band.stack.present.shape[1]))
    shares[:, pairs] = table[["percent_leader1", "percent_leader2", "percent_induced"]].T
    first, second, induced = shares > band.by_group("percent")[group] / 2
    return Marks(first.astype(float) - second, induced)


def coupling_graphs(band: Band, coupling: Coupling) -> Drawing:
    """Draw the coherent pairs beside the direct edges, with the indirect pairs picked out."""
    layout, side = band.layout, _side(band.layout, 2)
    coherent = (coupling.coherence >= coupling.least) | coupling.direct
    noun, title = band.words.noun("coherence"), band.words.title("coherence")
    caption = (
        "The direct graph has the pairs that are an edge in at least half of some group. The other "
        f"adds every pair with a mean of at least {coupling.least:g}, in orange if it is rarely an "
        "edge."
    )
    figure, (left, right) = panels([title, "Direct coupling"], side, own_keys=True)
    if coherent.sum() > most_edges(layout):
        # The strongest pairs overall would crowd the middle, and leave the rim looking incoherent.
        matrix = np.nan_to_num(square(coupling.coherence, len(layout.labels)))
        best = matrix >= np.sort(matrix, axis=1)[:, [-_PARTNERS]]
        coherent &= (best | best.T)[pair_indices(len(matrix))]
        _haze(left, networks.on_page(layout), coupling.indirect & ~coherent)
        caption += (
            f" The strongest among each node's top {_PARTNERS} pairs are drawn in full, "
            f"over a haze that stands for the {coupling.indirect.sum():,} that are rarely an edge."
        )
    scales = edge_scale(coupling.coherence), edge_scale(coupling.strength)
    _graph(left, layout, coupling.coherence, coherent, scales[0], coupling.indirect)
    _graph(right, layout, coupling.strength, coupling.direct, scales[1])
    colour_key(figure, scales[0], f"Mean {noun} (orange: rarely an edge)", below=left)
    colour_key(figure, scales[1], "Mean strength", below=right)
    caption += _crowding(layout, {"the direct graph": coupling.direct}) + _orientation(layout)
    return Drawing("coherence-graphs", f"{title} beside the direct graph", caption, figure)


def difference_graphs(band: Band, comparison: Comparison) -> Drawing | None:
    """Draw the significant edges of each measure and the significant networks, if there are any."""
    tests, joined = (
        select(table[band.significant(table)], group1=comparison.group1, group2=comparison.group2)
        for table in (band.tables.differences, band.tables.networks)
    )
    named = titles(band) | {DIRECTED: band.words.title(DIRECTED)}
    found = {title: select(tests, measure=name) for name, title in named.items()}
    found |= {f"{title}: networks": select(joined, measure=name) for name, title in named.items()}
    if not (found := {f"{title} ({len(t):,})": t for title, t in found.items() if len(t)}):
        return None
    layout = band.layout
    figure, axes = panels(list(found), _side(layout, len(found)))
    for ax, table in zip(axes, found.values(), strict=True):
        values, pairs = table["difference"].to_numpy(float), band.pairs(table)
        drawn = networks.draw_network_nodes(ax, layout, pairs, len(pairs) <= networks.MOST_LINES)
        if table["measure"].iloc[0] == DIRECTED:
            _reversals(ax, drawn, pairs, values)
        else:
            networks.draw_differences(ax, drawn, pairs, values)
    ways = (
        ("Higher or more positive", "Lower or more negative")
        if band.is_signed
        else ("Higher", "Lower")
    )
    keys = {
        f"{way} in {label(comparison.group2)}": Line2D([], [], color=colour, lw=2.5)
        for way, colour in zip(ways, (canvas.HIGHER, canvas.LOWER), strict=True)
    }
    canvas.legend(figure, keys, figure.get_figwidth() / 2, figure.get_figwidth())
    caption = (
        f"Results with a corrected p of at most {band.alpha:g}, with their number of connections. "
        "Wider lines differ more."
    )
    caption += networks.thinning(*map(len, found.values()))
    if len(select(tests, measure=DIRECTED)):
        caption += f" A black arrow points the way that is commoner in {comparison.group2}."
    if len(joined):
        caption += " A network is significant as a whole, and none of its edges need be."
    doubt = confounder(tests) or confounder(joined)
    title = marked(f"Significant differences: {comparison.title}", doubt)
    return Drawing("difference-graphs", title, caption + _orientation(layout), figure)


def _reversals(ax: Axes, layout: Layout, pairs: IndexArray, differences: RealArray) -> None:
    leads = np.zeros(len(layout.labels) * (len(layout.labels) - 1) // 2)
    leads[pairs], black = differences, np.tile([0.0, 0, 0, 1], (len(pairs), 1))
    marks = Marks(leads, np.zeros(len(leads), dtype=bool))
    draw_edges(ax, layout, pairs, np.abs(differences) / 200, black, marks=marks)


def _graph(
    ax: Axes,
    layout: Layout,
    values: RealArray,
    chosen: BoolArray,
    scale: ScalarMappable,
    flagged: BoolArray | None = None,
    marks: Marks | None = None,
) -> None:
    """Draw the strongest of the `chosen` pairs, in orange where they are `flagged`."""
    values, edges = np.nan_to_num(values), np.flatnonzero(chosen)
    edges = edges[np.argsort(-np.abs(values[edges]), kind="stable")[: most_edges(layout)]]
    layout = networks.draw_network_nodes(ax, layout, edges)
    if flagged is not None:
        # A wider bend takes these clear of the nodes that they pass through in truth.
        apart, edges = edges[flagged[edges]], edges[~flagged[edges]]
        orange = np.tile(canvas.HIGHER, (len(apart), 1))
        draw_edges(ax, layout, apart, values[apart] / largest(values), orange, bend=0.3)
    weights = np.abs(values[edges]) / scale.get_clim()[1]
    weights *= min(1, _ROOMY_NODES / len(layout.labels))
    draw_edges(ax, layout, edges, weights, scale.to_rgba(values[edges]), marks=marks)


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


def _crowding(layout: Layout, chosen: dict[str, BoolArray]) -> str:
    most = most_edges(layout)
    crowded = [f"{own.sum():,} in {name}" for name, own in chosen.items() if own.sum() > most]
    top = "commonest" if layout.views else "strongest"
    return f" Only the {most} {top} are drawn, of {' and '.join(crowded)}." if crowded else ""


def _orientation(layout: Layout) -> str:
    if layout.views:
        return networks.BRAIN
    unnamed = " Only the nodes with most lines are named." * (layout.inches > WIDTH)
    if not layout.head:
        return unnamed
    below = " Nodes below the head have no known position." if layout.xy[:, 1].min() < -1 else ""
    return " The head is seen from above, nose up." + below + unnamed
