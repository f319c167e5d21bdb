"""Figures with a cell for every pair of nodes, or of lobes."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.anatomy import LOBES, lobes
from ggmts.graph.data import square
from ggmts.graph.layout import CHARACTER, FONT_SIZE, LINE, Layout, label
from ggmts.group.result import ComparisonDesign
from ggmts.report.figures.canvas import WIDTH, Drawing, Names, colour_key, largest, panels, shows
from ggmts.report.results import Band, Coupling, confounder, marked, select

_SMALLEST_SIDE = 2.8
_LOBE_SIZE = 3.6, 0.85  # the side of such a matrix, and its margin
_MOST_CELLS = 400  # across a matrix; smaller ones are under two pixels, and would vanish
_UNTESTED = "#bfc4ca"


def group_matrices(band: Band) -> Iterator[Drawing]:
    """Draw each group's percentages, then its means of the leading measure."""
    leading, words = band.words.leading, band.words
    percent, means = band.by_group("percent"), band.by_group(f"mean_{leading}")
    if not band.has_regions:  # which have theirs by lobe
        key = "Recordings with the edge (%)"
        yield _by_group(band, "percent", "Percentage", key, percent, _scale(0, 100, "viridis"))
    top = largest(np.array(list(means.values())))
    scale = _scale(-top, top, "RdBu_r") if band.is_signed else _scale(0, top, "magma")
    yield _by_group(
        band, "strength", words.title(leading), f"Mean {words.noun(leading)}", means, scale
    )


def _by_group(
    band: Band, name: str, title: str, key: str, values: dict[str, RealArray], scale: ScalarMappable
) -> Drawing:
    side, margin = _size(band.layout, side_by_side=name != "percent")
    figure, axes = panels([label(group) for group in values], side, margin)
    for ax, own in zip(axes, values.values(), strict=True):
        _matrix(ax, band, own, scale, side)
    colour_key(figure, scale, key)
    caption = f"{key}, over the recordings in which the pair was tested. Grey cells have no test."
    return Drawing(f"{name}-matrices", f"{title} matrices", caption + _about_cells(band), figure)


def difference_matrices(band: Band, comparison: ComparisonDesign) -> Drawing:
    """Draw every difference in the leading measure and in presence, dotting the significant."""
    group1, group2 = comparison.group1, comparison.group2
    tests = select(band.tables.differences, group1=group1, group2=group2)
    side, margin = _size(band.layout)
    figure, axes = panels(
        [band.words.title(band.words.leading), "Presence"], side, margin, own_keys=True
    )
    keys = {
        band.words.leading: f"Difference in mean {band.words.noun(band.words.leading)}",
        "presence": "Difference in percentage points",
    }
    first, second = np.argsort(_order(band))[np.array(pair_indices(len(band.layout.labels)))]
    for ax, (measure, key) in zip(axes, keys.items(), strict=True):
        table = select(tests, measure=measure)
        values, chosen = table["difference"].to_numpy(float), band.significant(table)
        scale = _scale(-largest(values), largest(values), "RdBu_r")
        _matrix(ax, band, values, scale, side)
        ends = np.r_[first[chosen], second[chosen]], np.r_[second[chosen], first[chosen]]
        size = np.clip(0.55 * 72 * side / len(band.layout.labels), 2 if band.has_regions else 3, 5)
        ax.plot(*ends, "o", ms=size, mfc="black", mec="white", mew=size / 7)
        colour_key(figure, scale, key, below=ax, margin=margin)
    caption = (
        f"Red is higher in {group2}, blue is higher in {group1}, and grey has no test. Dots mark "
        f"a corrected p of at most {band.alpha:g}. Colour without a dot may be chance."
    )
    caption += _about_cells(band)
    title = marked(f"All differences: {comparison.title}", confounder(tests))
    return Drawing("difference-matrices", title, caption, figure)


def coupling_matrices(band: Band, coupling: Coupling) -> Drawing:
    """Draw the mean coherence of every pair beside its mean strength."""
    side, margin = _size(band.layout, side_by_side=True)
    figure, axes = panels(
        [band.words.title("coherence"), "Direct coupling"], side, margin, own_keys=True
    )
    means = {
        f"Mean {band.words.noun('coherence')}": coupling.coherence,
        "Mean strength": coupling.strength,
    }
    for ax, (key, values) in zip(axes, means.items(), strict=True):
        scale = _scale(0, largest(values), "magma")
        _matrix(ax, band, values, scale, side)
        colour_key(figure, scale, key, below=ax, margin=margin)
    caption = "Means over all recordings, each on its own scale. Grey cells have no value."
    caption += _about_cells(band)
    return Drawing(
        "coherence-matrices",
        f"{band.words.title('coherence')} and strength of every pair",
        caption,
        figure,
    )


def _size(layout: Layout, side_by_side: bool = False) -> tuple[float, float]:
    """Return the side of a matrix and the margin for its labels, in inches."""
    if layout.views:
        return _LOBE_SIZE
    margin = 0.12 + 1.1 * CHARACTER * max(map(len, layout.labels))
    room = WIDTH / (2 if side_by_side else 1) - margin - 0.26
    return max(_SMALLEST_SIDE, min(LINE * len(layout.labels), room)), margin


def _block(band: Band) -> int:
    return -(-len(band.layout.labels) // _MOST_CELLS)


def _about_cells(band: Band) -> str:
    pooled = f" A cell shows the most extreme of {_block(band)} × {_block(band)} pairs."
    return " Regions are sorted by lobe." * band.has_regions + pooled * (_block(band) > 1)


def _order(band: Band) -> IndexArray:
    """Return the nodes in the order of a matrix's rows."""
    if not band.has_regions:
        return np.arange(len(band.layout.labels))
    return np.argsort([LOBES.index(lobe) for lobe in lobes(band.stack.centres)], kind="stable")


def _matrix(ax: Axes, band: Band, values: RealArray, scale: ScalarMappable, side: float) -> None:
    n_nodes, order = len(band.layout.labels), _order(band)
    matrix = square(values, n_nodes)[np.ix_(order, order)]
    block = _block(band)
    if block > 1:
        padded = np.pad(matrix, (0, -n_nodes % block), constant_values=np.nan)
        cells = [padded[row::block, column::block] for row, column in np.ndindex(block, block)]
        low, high = np.fmin.reduce(cells), np.fmax.reduce(cells)
        matrix = np.asarray(np.where(high < -low, low, high))
    end = block * len(matrix) - 0.5
    image = scale.to_rgba(matrix, bytes=True)
    ax.imshow(image, interpolation="none", extent=(-0.5, end, end, -0.5))
    shows(ax)["rows"] = np.argsort(order).tolist()
    step = int(np.ceil(0.85 * LINE * n_nodes / side))
    names = [
        (float(row), band.layout.labels[row], f"node-{row}") for row in range(0, n_nodes, step)
    ]
    if band.has_regions:
        sizes = Counter(np.array(lobes(band.stack.centres))[order].tolist())
        ends = np.cumsum(list(sizes.values())) - 0.5
        names = [
            (end - n / 2, lobe, "") for end, (lobe, n) in zip(ends, sizes.items(), strict=True)
        ]
        for draw in (ax.hlines, ax.vlines):
            draw(ends[:-1], -0.5, n_nodes - 0.5, color=_UNTESTED, lw=0.6)
    _name_rows(ax, names, n_nodes, side)


def _name_rows(ax: Axes, names: list[tuple[float, str, str]], n_rows: int, side: float) -> None:
    edge = -0.5 - 0.04 * n_rows / side
    ax.set_axis_off()
    ax.add_artist(Names([(edge, *name) for name in names], 0))
    ax.add_artist(Names([(row, n_rows - 1 - edge, text, gid) for row, text, gid in names], 90))


def _scale(low: float, high: float, colours: str) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), colormaps[colours].with_extremes(bad=_UNTESTED))


def lobe_matrices(band: Band) -> Drawing | None:
    """Draw each group's percentage of recordings with any edge between two lobes."""
    table = band.tables.lobes
    if table.empty:
        return None
    names = pd.Index([lobe for lobe in LOBES if lobe in {*table["lobe1"], *table["lobe2"]}])
    figure, axes = panels([label(group) for group in band.groups], *_LOBE_SIZE)
    scale = ScalarMappable(Normalize(0, 100), "Blues")
    for ax, group in zip(axes, band.groups, strict=True):
        own = select(table, group=group).dropna(subset="percent")
        rows, columns = names.get_indexer(own["lobe2"]), names.get_indexer(own["lobe1"])
        matrix = np.full((len(names),) * 2, np.nan)
        matrix[rows, columns] = own["percent"]
        ax.imshow(scale.to_rgba(np.ma.masked_invalid(matrix), bytes=True), interpolation="none")
        for row, column, percent in zip(rows, columns, own["percent"], strict=True):
            ink, text = "white" if percent > 55 else "black", f"{percent:.0f}" * (percent > 0)
            ax.text(column, row, text, ha="center", va="center", size=FONT_SIZE, color=ink)
        _name_rows(
            ax, [(row, name, "") for row, name in enumerate(names)], len(names), _LOBE_SIZE[0]
        )
        shows(ax)["rows"] = names.get_indexer(pd.Index(lobes(band.stack.centres))).tolist()
    colour_key(figure, scale, "Recordings with any edge (%)")
    caption = (
        "The percentage of recordings with at least one edge between two lobes, or on the diagonal "
        "within one. A cell without a number has none. Larger lobes have more chances of an edge."
    )
    return Drawing("lobes", "Connectivity between lobes", caption, figure)
