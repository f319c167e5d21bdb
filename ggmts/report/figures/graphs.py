"""Graphs on a head, a brain or a circle, kept readable however many nodes and lines they have."""

import math
from dataclasses import replace
from os.path import commonprefix
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import square
from ggmts.graph.layout import CHARACTER, LINE, Layout, label
from ggmts.graph.plot import Marks, busiest, draw_edges, draw_nodes, edge_scale
from ggmts.group.result import ComparisonDesign
from ggmts.group.stack import DIRECTED
from ggmts.report.figures import canvas
from ggmts.report.figures.canvas import WIDTH, Drawing, colour_key, largest, panels
from ggmts.report.results import Band, Coupling, confounder, marked, select, titles

_EDGES_PER_NODE, MOST_EDGES = 3, 200  # the strongest edges are short, and so seldom cross
_ROOMY_NODES = 100  # beyond this, a wide line would cover several nodes
_MOST_ON_BRAIN = 25  # these are long, and cross
_MOST_IN_HAZE = 2000
_PARTNERS = 4
_SMALLEST_ZOOM = 0.7
MOST_LINES = 40
"""Lines between distant nodes cross, and more than about this many make a blot."""
BRAIN = (
    " The brain is a sketch. It is seen from above, front up, and each hemisphere's own "
    "connections from its side."
)
_LINES_OF_MANY = 20
_COMPACT_RADIUS = 2.6  # inches; with its labels, such a circle still fits one screen
_LONGEST_LABEL = 22
_NAMED_HUBS = 8
_LARGEST_DISC = 0.5  # inches


def most_edges(layout: Layout) -> int:
    """Return how many edges of a graph can be told apart."""
    return min(_EDGES_PER_NODE * len(layout.labels), _MOST_ON_BRAIN if layout.views else MOST_EDGES)


def draw_lines(
    ax: Axes,
    layout: Layout,
    pairs: IndexArray,
    weights: RealArray,
    colours: RealArray,
    drawn: BoolArray | IndexArray,
    marks: Marks | None = None,
    bend: float = 0.16,
) -> None:
    """Draw some of the pairs. The page keeps them all, to show every line of a chosen node."""
    draw_edges(ax, layout, pairs[drawn], weights[drawn], colours[drawn], bend, marks)
    canvas.shows(ax).setdefault("lines", []).append(_lines(layout, pairs, weights, colours, marks))


def _lines(
    layout: Layout, pairs: IndexArray, weights: RealArray, colours: RealArray, marks: Marks | None
) -> np.ndarray:
    codes = mark_codes(*marks)[pairs] if marks else np.zeros(len(pairs))
    looks = np.column_stack([255 * weights.clip(0, 1), codes, 255 * colours[:, :3]])
    return np.column_stack([*ends_of(layout, pairs), looks.round()]).astype(np.uint16)


def mark_codes(leads: RealArray, dashed: BoolArray) -> IndexArray:
    """Return 1 or 2 where that end leads, plus 4 for a dashed line."""
    return np.asarray((leads > 0) + 2 * (leads < 0) + 4 * dashed)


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
        _graph(ax, layout, values[group], chosen, scale, marks=(marks := _marks(band, group)))
        seen = np.flatnonzero(percent[group] > 0)
        looks = percent[group][seen] / 100, scale.to_rgba(np.nan_to_num(values[group][seen]))
        canvas.shows(ax)["lines"] = [_lines(layout, seen, *looks, marks)]
    colour_key(figure, scale, key)
    if band.stack.arrows:
        caption += (
            " An arrow points from the end that leads in most subjects with the edge, and a line "
            "is dashed if it is induced in most."
        )
    caption += _crowding(layout, common) + _orientation(layout)
    caption += " Click a node for every edge that it has in anyone, the commoner the wider."
    return Drawing("graphs", "Group graphs", caption, figure)


def percent_graphs(
    band: Band, percent: dict[str, RealArray], across: int
) -> tuple[canvas.Sheet, str]:
    """Draw the commoner edges of some sets of graphs under their titles, and give a caption."""
    layout, scale = band.layout, edge_scale(np.array([100.0]))
    common = {name: own > 0 if band.has_regions else own >= 50 for name, own in percent.items()}
    figure, axes = panels(
        list(percent), canvas.WIDTH / across - 0.3 if across > 2 else _side(layout, 2)
    )
    for ax, (name, chosen) in zip(axes, common.items(), strict=True):
        _graph(ax, layout, percent[name], chosen, scale)
    colour_key(figure, scale, "Recordings with the edge (%)")
    share = "any" if band.has_regions else "at least half"
    caption = f"Connections present in {share} of a group's recordings."
    return figure, caption + _crowding(layout, common) + _orientation(layout)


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
    partners = None
    if coherent.sum() > most_edges(layout):
        # The strongest pairs overall would crowd the middle, and leave the rim looking incoherent.
        matrix = np.nan_to_num(square(coupling.coherence, len(layout.labels)))
        best = matrix >= np.sort(matrix, axis=1)[:, [-_PARTNERS]]
        partners = (best | best.T)[pair_indices(len(matrix))]
        _haze(left, on_page(layout), coupling.indirect & ~partners)
        caption += (
            f" The strongest among each node's top {_PARTNERS} pairs are drawn in full, "
            f"over a haze that stands for the {coupling.indirect.sum():,} that are rarely an edge."
        )
    scales = edge_scale(coupling.coherence), edge_scale(coupling.strength)
    _graph(left, layout, coupling.coherence, coherent, scales[0], coupling.indirect, partners)
    _graph(right, layout, coupling.strength, coupling.direct, scales[1])
    colour_key(figure, scales[0], f"Mean {noun} (orange: rarely an edge)", below=left)
    colour_key(figure, scales[1], "Mean strength", below=right)
    caption += _crowding(layout, {"the direct graph": coupling.direct}) + _orientation(layout)
    return Drawing("coherence-graphs", f"{title} beside the direct graph", caption, figure)


def difference_graphs(band: Band, comparison: ComparisonDesign) -> Drawing | None:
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
        drawn = draw_network_nodes(ax, layout, pairs, len(pairs) <= MOST_LINES)
        if table["measure"].iloc[0] == DIRECTED:
            _reversals(ax, drawn, pairs, values)
        else:
            draw_differences(ax, drawn, pairs, values)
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
        f"Results with a corrected p of at most {band.alpha:g}, with their number of pairs. "
        "Wider lines differ more."
    )
    caption += thinning(*map(len, found.values()))
    if len(select(tests, measure=DIRECTED)):
        caption += f" A black arrow points the way that is commoner in {comparison.group2}."
    if len(joined):
        caption += " A network is significant as a whole, and none of its edges need be."
    doubt = confounder(tests) or confounder(joined)
    title = marked(f"Significant differences: {comparison.title}", doubt)
    return Drawing("difference-graphs", title, caption + _orientation(layout), figure)


def _reversals(ax: Axes, layout: Layout, pairs: IndexArray, differences: RealArray) -> None:
    leads = np.zeros(math.comb(len(layout.labels), 2))
    leads[pairs], black = differences, np.tile([0.0, 0, 0, 1], (len(pairs), 1))
    marks = Marks(leads, np.zeros(len(leads), dtype=bool))
    draw_lines(ax, layout, pairs, np.abs(differences) / 200, black, np.arange(len(pairs)), marks)


def _graph(
    ax: Axes,
    layout: Layout,
    values: RealArray,
    chosen: BoolArray,
    scale: ScalarMappable,
    flagged: BoolArray | None = None,
    among: BoolArray | None = None,
    marks: Marks | None = None,
) -> None:
    """Draw the strongest `chosen` pairs, or those `among` some, in orange where `flagged`."""
    values, pairs = np.nan_to_num(values), np.flatnonzero(chosen)
    offered = pairs if among is None else np.flatnonzero(chosen & among)
    top = offered[np.argsort(-np.abs(values[offered]), kind="stable")[: most_edges(layout)]]
    layout = draw_network_nodes(ax, layout, top)
    if flagged is not None:
        # A wider bend takes these clear of the nodes that they pass through in truth.
        apart, pairs = pairs[flagged[pairs]], pairs[~flagged[pairs]]
        orange, weights = np.tile(canvas.HIGHER, (len(apart), 1)), values[apart] / largest(values)
        draw_lines(ax, layout, apart, weights, orange, np.isin(apart, top), bend=0.3)
    weights = np.abs(values[pairs]) / scale.get_clim()[1]
    weights *= min(1, _ROOMY_NODES / len(layout.labels))
    draw_lines(ax, layout, pairs, weights, scale.to_rgba(values[pairs]), np.isin(pairs, top), marks)


def _haze(ax: Axes, layout: Layout, chosen: BoolArray) -> None:
    """Draw pairs as hairlines, too many to follow but enough to see how far they reach."""
    pairs = np.flatnonzero(chosen)
    ends = ends_of(layout, pairs[:: 1 + len(pairs) // _MOST_IN_HAZE])
    points = np.stack([*layout.xy[ends], np.full((ends.shape[1], 2), np.nan)], axis=1)
    width = np.clip(60 * layout.radius / max(ends.shape[1], 1), 0.01, 0.5)
    ax.plot(*points.reshape(-1, 2).T, color=canvas.HIGHER, lw=width, alpha=0.6, zorder=0)


def _side(layout: Layout, n_panels: int) -> float:
    """Shrink graphs so that two stand side by side, if their labels stay legible."""
    layout = on_page(layout)
    side = min(layout.inches, WIDTH / 2 - 0.26)
    return side if n_panels > 1 and side >= _SMALLEST_ZOOM * layout.inches else layout.inches


def _crowding(layout: Layout, chosen: dict[str, BoolArray]) -> str:
    most = most_edges(layout)
    crowded = [f"{own.sum():,} in {name}" for name, own in chosen.items() if own.sum() > most]
    top = "commonest" if layout.views else "strongest"
    return f" Only the {most} {top} are drawn, of {' and '.join(crowded)}." if crowded else ""


def _orientation(layout: Layout) -> str:
    if layout.views:
        return BRAIN
    unnamed = " Only the nodes with most lines are named." * (layout.inches > WIDTH)
    if not layout.head:
        return unnamed
    below = " Nodes below the head have no known position." if layout.xy[:, 1].min() < -1 else ""
    return " The head is seen from above, nose up." + below + unnamed


def ends_of(layout: Layout, pairs: IndexArray) -> IndexArray:
    """Return the nodes at the two ends of some pairs, shape (2, n_pairs)."""
    return np.array(pair_indices(len(layout.labels)))[:, pairs]


def degrees(layout: Layout, pairs: IndexArray) -> IndexArray:
    """Return how many of the pairs each node has."""
    return np.bincount(ends_of(layout, pairs).ravel(), minlength=len(layout.labels))


def unlabelled(layout: Layout, side: float) -> Layout:
    """Return the layout as bare dots, in a square of `side` inches."""
    extent = 1.35 if layout.xy[:, 1].min() < -1 or not layout.head else 1.14
    return replace(
        layout, labels=[""] * len(layout.labels), radius=side / 2 / extent, extent=extent
    )


def on_page(layout: Layout, claims: IndexArray | None = None) -> Layout:
    """Return a layout that is no wider than the page.

    A circle keeps the labels that have room, and first those of the nodes with the greatest
    `claims`. A head keeps none.
    """
    if layout.inches <= canvas.WIDTH:
        return layout
    if layout.head:
        return unlabelled(layout, canvas.WIDTH / 2 - 0.26)
    names, n_nodes = layout.labels, len(layout.labels)
    gap = int(np.ceil(LINE * n_nodes / (2 * np.pi * _COMPACT_RADIUS)))
    labels, free = [""] * n_nodes, np.ones(n_nodes, dtype=bool)
    for node in range(n_nodes) if claims is None else np.argsort(-claims, kind="stable"):
        if free[node] and (claims is None or claims[node]):
            labels[node] = names[node]
            free[np.arange(node - gap + 1, node + gap) % n_nodes] = False
    margin = 0.2 + 1.1 * CHARACTER * max(map(len, names))
    return replace(
        layout, labels=labels, radius=_COMPACT_RADIUS, extent=1 + margin / _COMPACT_RADIUS
    )


def with_short_labels(layout: Layout) -> Layout:
    """For a layout too large for the page, cut long names, and any first words that all share."""
    if layout.inches <= canvas.WIDTH:
        return layout
    labels = layout.labels
    shared = commonprefix(labels).rfind("_") + 1  # noqa: RUF071
    half = _LONGEST_LABEL // 2
    names = (label[shared:] for label in labels)
    short = [n if len(n) <= _LONGEST_LABEL else f"{n[:half]}…{n[1 - half :]}" for n in names]
    return replace(layout, labels=short)


def draw_network_nodes(ax: Axes, layout: Layout, pairs: IndexArray, mark: bool = False) -> Layout:
    """Draw the nodes, naming at least those with most of `pairs`. Return the layout as drawn."""
    degree = degrees(layout, pairs)
    if layout.views:
        draw_nodes(ax, layout, busiest(len(degree), pairs, np.ones(len(pairs))))
        return layout
    drawn = on_page(layout, degree)
    draw_nodes(ax, drawn, marked=np.flatnonzero(degree) if mark else None)
    if drawn.head and drawn is not layout:
        hubs = np.argsort(-degree, kind="stable")[: min(_NAMED_HUBS, np.count_nonzero(degree))]
        name_nodes(ax, drawn, layout.labels, hubs, drawn.xy[hubs])
    return drawn


def draw_differences(
    ax: Axes,
    layout: Layout,
    pairs: IndexArray,
    sizes: RealArray,
    weight: float = 1,
    dashed: bool = False,
) -> None:
    """Draw connections in the colour of their sign, and wider where they are larger.

    Of too many, only the largest are drawn, and a disc on each node has the area of its number.
    """
    top = np.argsort(-np.abs(sizes), kind="stable")
    if len(pairs) > MOST_LINES:
        top, weight = top[:_LINES_OF_MANY], min(weight, 0.15)
        most = degrees(layout, pairs).max()
        radius = ax.bbox.width / ax.figure.dpi / layout.extent / 2
        spacing = 1.5 * radius / np.sqrt(len(layout.labels))  # of nodes spread over a head
        widest = 72 * min(_LARGEST_DISC, spacing if layout.head else radius / 6)
        for sign, colour in ((sizes > 0, canvas.HIGHER), (sizes <= 0, canvas.LOWER)):
            degree = degrees(layout, pairs[sign])
            areas = widest**2 * degree[degree > 0] / most
            x, y = layout.xy[degree > 0].T
            ax.scatter(x, y, s=areas, color=colour, alpha=0.45, lw=0, zorder=3.5)
    widths = weight * np.abs(sizes) / canvas.largest(sizes)
    n_pairs = math.comb(len(layout.labels), 2)
    marks = Marks(np.zeros(n_pairs), np.ones(n_pairs, bool)) if dashed else None
    draw_lines(ax, layout, pairs, widths, canvas.by_sign(sizes, 0.75), top, marks)


def thinning(*counts: int) -> str:
    """Return what a caption must say if `draw_differences` left lines out."""
    if max(counts) <= MOST_LINES:
        return ""
    return (
        f" Of more than {MOST_LINES} connections only the {_LINES_OF_MANY} largest are drawn, and "
        "the area of a coloured disc shows how many of them all end at its node."
    )


def name_nodes(
    ax: Axes, layout: Layout, names: list[str], nodes: IndexArray, avoid: RealArray
) -> None:
    """Label a few nodes, each on the side that is furthest from other labels and from `avoid`."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    taken = [*avoid, np.full(2, 9.0)]  # one far point, in case there is no other
    for node in dict.fromkeys(nodes):
        half = np.array([0.6 * CHARACTER * len(names[node]) + 0.07, LINE]) / layout.radius
        reach = layout.extent - half
        spots = np.clip(layout.xy[node] + around * half, -reach, reach)
        others = np.array([point for point in taken if (point != layout.xy[node]).any()])
        clearance = np.abs((spots[:, None] - others) / half).max(axis=2).min(axis=1)
        x, y = spots[clearance.argmax()]
        taken.append(np.array([x, y]))
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}
        look: dict[str, Any] = {"ha": "center", "va": "center", "weight": "bold", "zorder": 5}
        ax.text(x, y, names[node], bbox=box, gid=f"node-{node}", **look)
