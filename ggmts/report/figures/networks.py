"""Keeping a drawing readable when it has too many nodes to name, or too many lines to follow."""

from dataclasses import replace
from os.path import commonprefix

import numpy as np
from matplotlib.axes import Axes

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.layout import CHARACTER, LINE, Layout
from ggmts.graph.plot import busiest, draw_edges, draw_nodes
from ggmts.report.figures import canvas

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
    ax: Axes, layout: Layout, pairs: IndexArray, sizes: RealArray, weight: float = 1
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
    widths = weight * np.abs(sizes[top]) / canvas.largest(sizes)
    draw_edges(ax, layout, pairs[top], widths, canvas.by_sign(sizes[top], 0.75))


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
        ax.text(x, y, names[node], ha="center", va="center", weight="bold", bbox=box, zorder=5)
