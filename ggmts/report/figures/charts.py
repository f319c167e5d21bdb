"""Figures with axes: each recording's value, each pair's percentage, and curves by frequency."""

from collections.abc import Sequence
from typing import get_type_hints

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ggmts.core.arrays import IndexArray, RealArray, runs
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import SIGNED
from ggmts.graph.layout import CHARACTER, Layout, label
from ggmts.graph.plot import OUTLINE, draw_nodes, with_gaps
from ggmts.group.result import ComparisonDesign, PersonValue, PlannedTest
from ggmts.group.stack import known_mean
from ggmts.group.wording import listing, p_text
from ggmts.report.figures import canvas, graphs
from ggmts.report.figures.canvas import (
    WIDTH,
    Drawing,
    Names,
    Sheet,
    group_style,
    place,
    shows,
)
from ggmts.report.figures.graphs import BRAIN
from ggmts.report.results import Band, Effect, confounder, marked, number, select

N_PANELS = 4
_SIDE, _HEIGHT = 3.45, 3.55
_BRAIN_INSET = 0.22  # A brain fills its corners, and would touch the legend.
_PLOT_TOP, _PLOT_HEIGHT = 0.55, 2.4
_SET, _MINUS = (0.0, 0.62, 0.45, 0.8), (0.47, 0.27, 0.62, 0.8)
_PAIRS_PER_ROW, _MOST_ROWS = 64, 4  # which holds 23 nodes
_MOST_WITH_INTERVALS = 3
_SHADE = "#faeec4"


def draw_planned(band: Band, tests: Sequence[PlannedTest], cells: Sequence[list[str]]) -> Drawing:
    """Draw a planned set, and every person's value in each of its tests, which compare `cells`."""
    figure, first, tables = Sheet(WIDTH, _HEIGHT), tests[0], []
    added, taken = (
        band.pairs(pd.DataFrame(own, columns=["node1", "node2"]))
        for own in (first.pairs, first.minus)
    )
    ax, layout = _place_graph(figure, band, np.r_[added, taken])
    keys = {}
    for pairs, colour, key in ((added, _SET, "The set"), (taken, _MINUS, "The set subtracted")):
        if len(pairs):
            looks = np.full(len(pairs), 0.15), np.tile(colour, (len(pairs), 1))
            some = np.arange(0, len(pairs), 1 + len(pairs) // graphs.MOST_EDGES)
            graphs.draw_lines(ax, layout, pairs, *looks, some)
            keys[key] = Line2D([], [], color=colour, lw=2.5)
    canvas.legend(figure, keys, _SIDE / 2, _SIDE)

    recordings = enumerate(zip(band.recordings, band.membership, strict=True))
    rows = {(own.subject or own.id, cell): row for row, (own, cell) in recordings}
    measure = f"{'Contrast in' if first.minus else 'Mean'} {band.words.noun(first.measure)}"
    axes = _place_points(figure, band, cells, measure)
    for ax, test, own in zip(axes, tests, cells, strict=True):
        points = pd.DataFrame(map(vars, test.people), columns=list(get_type_hints(PersonValue)))
        points.index = pd.Index([rows.get((one.subject, one.group), -1) for one in test.people])
        _draw_points(ax, band, points, own, test.predictor, test.difference)
        parts = (f"{test.group2} ", f"against {test.group1}")
        parts = ("Against ", label(test.predictor)) if test.predictor else parts
        outcome = f"corrected p = {p_text(test.p_adjusted)}" if test.p_adjusted >= 0 else "not run"
        canvas.title(ax, *parts, outcome)
        tables.append(points.assign(test="".join(parts)))
    caption = (
        f"Each point is one person's mean {band.words.noun(first.measure)} over "
        f"{first.definition}, not adjusted for covariates."
    )
    caption += " Bars are means." * any(not test.predictor for test in tests)
    caption += " The black line has the tested slope." * any(test.predictor for test in tests)
    doubt = next((test.confounded_by for test in tests if test.confounded_by), "")
    title = marked(f"Planned test: {first.name}", doubt)
    return Drawing("planned", title, caption + BRAIN * band.has_regions, figure, pd.concat(tables))


def draw_effect(effect: Effect, name: str) -> Drawing:
    """Draw the significant edges and networks, and each recording's value on the leading edges.

    With no significant edge, the leading ones are still shown, and marked as such.
    """
    band, figure, found, tables = effect.band, Sheet(WIDTH, _HEIGHT), effect.named, []
    leading = (found if len(found) else effect.edges).head(N_PANELS)
    _where(figure, effect, found, leading)
    cells = effect.comparison.cells if effect.comparison else band.groups
    axes = _place_points(figure, band, [cells] * len(leading), band.words.title(effect.measure))
    values = band.values(effect.measure)[:, band.pairs(leading)]
    for ax, edge, own in zip(axes, leading.itertuples(), values.T, strict=True):
        points = _of_recordings(band, own, effect.predictor).query("group in @cells")
        _draw_points(ax, band, points, cells, effect.predictor, edge.size)
        if effect.measure == SIGNED:
            ax.axhline(0, color=OUTLINE, lw=0.6, zorder=0)
        _name_pair(ax, band, edge.node1, edge.node2, f"corrected p = {p_text(edge.p_adjusted)}")
        tables.append(points.assign(node1=edge.node1, node2=edge.node2, measure=effect.measure))
    caption = _caption(effect, len(found)) + _size(effect, leading)
    return Drawing(name, _title(effect, found), caption, figure, pd.concat(tables))


def _name_pair(ax: Axes, band: Band, node1: str, node2: str, remark: str) -> None:
    canvas.title(ax, f"{band.label(node1)}–", band.label(node2), remark)
    shows(ax)["pair"] = [band.stack.nodes.index(node) for node in (node1, node2)]


def _size(effect: Effect, leading: pd.DataFrame) -> str:
    edge = leading.iloc[0]
    if pd.isna(edge.get("difference_low")):
        return ""
    return (
        f" At {effect.band.label(edge['node1'])}–{effect.band.label(edge['node2'])} the "
        f"difference is {edge['size']:+.2g} (95% interval {edge['difference_low']:+.2g} to "
        f"{edge['difference_high']:+.2g}, effect size {edge['effect_size']:+.2g}). As the best of "
        "many pairs, it is probably overstated."
    )


def _title(effect: Effect, found: pd.DataFrame) -> str:
    """Name the effect, and say what was found."""
    what = f", {effect.comparison.title}" if effect.comparison else f" against {effect.predictor}"
    parts = []
    for up, edges in found.groupby(found["size"] > 0, sort=False):
        ends = zip(edges["node1"], edges["node2"], strict=True)
        names = listing(["–".join(map(effect.band.label, pair)) for pair in ends], 2)
        parts.append(f"{_word(effect, bool(up))} at {names}")
    if not parts:
        parts = [
            f"{_word(effect, up)} in a network" for up in (effect.networks["size"] > 0).unique()
        ]
    outcome = "; ".join(parts) or "no single pair is significant"
    return marked(
        f"{effect.band.words.title(effect.measure)}{what}: {outcome}", effect.confounded_by
    )


def _word(effect: Effect, up: bool) -> str:
    if not effect.comparison:
        return "rises" if up else "falls"
    if effect.is_interaction or effect.measure == SIGNED:
        return "more positive" if up else "more negative"
    return "higher" if up else "lower"


def _caption(effect: Effect, n_found: int) -> str:
    if len(effect.found) > n_found:
        return (
            f"A difference leaks into nearby pairs, and {len(effect.found):,} are significant. "
            "Wide lines are the peaks of their clusters, the highest of which are shown at right. "
            f"Thin lines are the largest of the others.{BRAIN}{_points(effect)}"
        )
    if n_found:
        which = f", {N_PANELS} of {n_found} of which are" if n_found > N_PANELS else ", also"
        text = f"Wide lines are pairs that are significant by themselves{which} shown at right."
    else:
        text = (
            "No pair is significant by itself. The dashed ones, also shown at right, come closest."
        )
    if len(effect.networks):
        text += " Thin lines form a network that is significant as a whole."
    text += graphs.thinning(n_found, len(effect.networks))
    return text + BRAIN * effect.band.has_regions + _points(effect)


def _points(effect: Effect) -> str:
    if effect.comparison:
        paired = effect.comparison.n_paired or effect.is_interaction
        joins = " Grey lines join the recordings of one subject." if paired else ""
        return f" Each point is a recording, and bars are means.{joins}"
    return " Each point is a recording, unadjusted, and the line has the adjusted slope."


def _place_graph(figure: Sheet, band: Band, pairs: IndexArray) -> tuple[Axes, Layout]:
    """Add the nodes at the left, with the ends of some pairs marked, and named if they can be."""
    inset = _BRAIN_INSET * band.has_regions
    ax = place(figure, inset / 2, 0, _SIDE - inset, _SIDE - inset)
    is_crowded = band.layout.inches > 1.15 * _SIDE and not band.has_regions
    layout = graphs.unlabelled(band.layout, _SIDE) if is_crowded else band.layout
    ends = graphs.ends_of(layout, pairs)
    marked_nodes = np.unique(ends)
    draw_nodes(ax, layout, marked=marked_nodes)
    if is_crowded and len(marked_nodes) <= 2 * N_PANELS:
        lines = np.vstack([layout.xy[ends.ravel()], layout.xy[ends].mean(axis=0)])
        graphs.name_nodes(ax, layout, band.layout.labels, ends.T.ravel(), lines)
    return ax, layout


def _where(figure: Sheet, effect: Effect, found: pd.DataFrame, leading: pd.DataFrame) -> None:
    band = effect.band
    ax, layout = _place_graph(figure, band, band.pairs(leading))
    shown = found if len(found) else leading
    has_peaks = len(effect.found) > len(found)
    around = effect.found if has_peaks else effect.networks
    pairs, sizes = band.pairs(around), around["size"].to_numpy(float)
    if has_peaks:
        looks = np.full(len(pairs), 0.05), canvas.by_sign(sizes, 0.75)
        graphs.draw_lines(ax, layout, pairs, *looks, np.argsort(-abs(sizes))[: graphs.MOST_LINES])
    else:
        graphs.draw_differences(ax, layout, pairs, sizes, 0.08)
    sizes = shown["size"].to_numpy(float)
    graphs.draw_differences(ax, layout, band.pairs(shown), sizes, dashed=found.empty)
    signs = {*(shown["size"] > 0), *(around["size"] > 0)}
    keys = {
        _direction(effect, up): Line2D([], [], color=canvas.HIGHER if up else canvas.LOWER, lw=2.5)
        for up in sorted(signs, reverse=True)
    }
    canvas.legend(figure, keys, _SIDE / 2, _SIDE)


def _direction(effect: Effect, up: bool) -> str:
    word = _word(effect, up).capitalize()
    if effect.comparison:
        return f"{word} in {label(effect.comparison.group2)}"
    return f"{word} with {label(effect.predictor)}"


def _of_recordings(band: Band, values: RealArray, predictor: str = "") -> pd.DataFrame:
    """Return points as `PersonValue` has them, indexed by the row of their recording."""
    rows = band.recordings
    points = {"id": [row.id for row in rows], "subject": [row.subject or row.id for row in rows]}
    scores = [number(row.covariates.get(predictor)) for row in rows]
    return pd.DataFrame(points).assign(group=band.membership, value=values, predictor=scores)


def _place_points(
    figure: Sheet, band: Band, cells: Sequence[list[str]], measure: str
) -> list[Axes]:
    """Add a panel for each list of cells, to the right of a graph, and a key to their colours."""
    width = min((WIDTH - _SIDE - 0.45) / len(cells), 3.2)
    lefts = (WIDTH + _SIDE + 0.45) / 2 + width * (np.arange(len(cells)) - len(cells) / 2)
    axes = [place(figure, left + 0.42, _PLOT_TOP, width - 0.5, _PLOT_HEIGHT) for left in lefts]
    axes[0].set_ylabel(measure)
    _key(figure, band, [cell for own in cells for cell in own], _SIDE)
    return axes


def _key(figure: Sheet, band: Band, cells: Sequence[str], left: float) -> None:
    keys = {label(c): Line2D([], [], ls="", **group_style(band.groups.index(c))) for c in cells}
    canvas.legend(figure, keys, (WIDTH + left) / 2, WIDTH - left)


def _draw_points(
    ax: Axes,
    band: Band,
    points: pd.DataFrame,
    cells: list[str],
    predictor: str | None = None,
    slope: float = 0,
) -> None:
    """Draw points against a predictor, or else side by side with each subject's points joined."""
    groups, y = points["group"].to_numpy(), points["value"].to_numpy(float)
    x = points["predictor"].to_numpy(float, copy=True)
    for index, cell in enumerate(cells):
        own = groups == cell
        if not predictor:
            x[own] = index + 0.3 * canvas.jitter(own.sum())
            ax.plot([index - 0.3, index + 0.3], [known_mean(y[own])] * 2, "k", lw=1.8, zorder=3)
        look = group_style(band.groups.index(cell))
        ax.plot(x[own], y[own], ls="", ms=4, mew=0, alpha=0.8, **look)
    known = np.isfinite(x + y)
    shows(ax)["points"] = np.column_stack([points.index, x, y])[known].round(7).tolist()
    if not predictor:
        subjects = pd.factorize(points["subject"])[0]
        order = np.lexsort([x, subjects])
        joined = (np.diff(subjects[order]) == 0) & (np.diff(x[order]) > 0.5)
        xy = np.column_stack([x, y])[order]
        lines = np.stack([xy[:-1], xy[1:], np.nan * xy[1:]], axis=1)[joined]
        ax.plot(*lines.reshape(-1, 2).T, color="#b9bfc7", lw=0.6, zorder=1)
        room = ax.bbox.width / ax.figure.dpi / len(cells)
        ticks = [label(c) for c in cells] * all(CHARACTER * len(label(c)) < room for c in cells)
        ax.set_xticks(range(len(ticks)), ticks)
        ax.set_xlim(-0.55, len(cells) - 0.45)
    elif known.any():
        span = np.array([x[known].min(), x[known].max()])
        ax.plot(span, y[known].mean() + slope * (span - x[known].mean()), "k", lw=1.4)
        ax.set_xlabel(label(predictor), labelpad=1)


def overall(band: Band) -> Drawing:
    """Draw each recording's density and mean of the leading measure, by group."""
    figure, noun, tables = Sheet(WIDTH, 2.9), band.words.noun(band.words.leading), []
    measures = {
        "Density (% of tested pairs)": 100 * band.stack.present,
        f"Mean {noun}": band.values(band.words.leading),
    }
    for column, (title, values) in enumerate(measures.items()):
        ax = place(figure, 0.8 + column * WIDTH / 2, 0.1, WIDTH / 2 - 1, 2.1)
        ax.set_ylabel(title)
        tables.append(_of_recordings(band, known_mean(values, axis=1)).assign(measure=title))
        _draw_points(ax, band, tables[-1], band.groups)
    _key(figure, band, band.groups, 0)
    caption = "Each point is one recording, over all its pairs, and each bar is a group's mean."
    return Drawing("density", f"Density and mean {noun}", caption, figure, pd.concat(tables))


def percentages(band: Band) -> Drawing | None:
    """Draw the percentage of each group with each connection, if all of them can be named."""
    names = band.layout.labels
    first, second = pair_indices(len(names))
    intervals = len(band.groups) <= min(_MOST_WITH_INTERVALS, len(band.membership) - 1)
    n_rows = -(-len(first) // _PAIRS_PER_ROW)
    if n_rows > _MOST_ROWS or band.has_regions:
        return None
    per_row = -(-len(first) // n_rows)
    margin = 0.25 + 2 * CHARACTER * (max(map(len, names)) + 0.5)
    titles = [f"{label(group)} (n = {band.membership.count(group)})" for group in band.groups]
    columns = max(1, int(WIDTH // (0.7 + 0.08 * max(map(len, titles)))))
    top, height = 0.2 + 0.2 * -(-len(titles) // columns), 1.3 if n_rows > 1 else 2.2
    figure = Sheet(WIDTH, top + n_rows * (height + margin))
    percent, low, high = (band.by_group(name) for name in ("percent", "ci_low", "ci_high"))
    for row in range(n_rows):
        ax = place(figure, 0.6, top + row * (height + margin), WIDTH - 0.7, height)
        x = np.arange(row * per_row, min((row + 1) * per_row, len(first)))
        for index, group in enumerate(band.groups):
            # A small offset keeps a group visible where its percentage equals another's.
            at, own = x + 0.7 * ((index + 0.5) / len(band.groups) - 0.5), percent[group][x]
            look = group_style(index)
            if intervals:
                spans = np.column_stack([low[group][x], high[group][x], np.full(len(x), np.nan)])
                ax.plot(np.repeat(at, 3), spans.ravel(), color=look["color"], alpha=0.3, lw=1.2)
            ax.plot(at, own, ls="", ms=3.6, mew=0, **look)
        ax.set(xlim=(x[0] - 0.6, x[0] + per_row - 0.4), ylim=(-4, 104), xticks=[])
        ax.set(ylabel="Present (%)", yticks=[0, 50, 100])
        ax.vlines(x, -4, 104, color="#e3e6ea", lw=0.5, zorder=0)
        pairs = np.column_stack([x, first[x], second[x]]).tolist()
        shows(ax)["columns"] = pairs
        ax.add_artist(Names([(at, -7, f"{names[a]}–{names[b]}", "") for at, a, b in pairs], 90))
    handles = [Line2D([], [], ls="", **group_style(index)) for index in range(len(titles))]
    figure.legend(handles, titles, loc="upper center", ncols=columns, frameon=False)
    caption = "The percentage of each group's recordings in which a connection is present."
    if intervals:
        caption += " Pale bars are 95% Wilson intervals, which are not corrected for multiplicity."
    return Drawing("percentages", "Percentage per connection", caption, figure)


def curves(band: Band, comparison: ComparisonDesign) -> Drawing | None:
    """Draw the two mean curves of each leading edge, and shade where they differ."""
    table = select(band.tables.curves, group1=comparison.group1, group2=comparison.group2)
    edges = [rows for _, rows in table.groupby("rank")]
    # Of brain regions, strengths are mostly 0, so the leading curves are chance unless they differ.
    if not edges or (band.has_regions and not band.significant(table).any()):
        return None
    figure, names = Sheet(WIDTH, 3.05), (comparison.group1, comparison.group2)
    cell = min((WIDTH - 0.3) / len(edges), 4)
    colours = [
        group_style(band.groups.index(name) if name in band.groups else index)["color"]
        for index, name in enumerate(names)
    ]
    for column, rows in enumerate(edges):
        left = (WIDTH + 0.3 - cell * len(edges)) / 2 + column * cell + 0.42
        ax = place(figure, left, 0.5, cell - 0.55, 1.75)
        freqs = rows["frequency"].to_numpy(float)
        for side, colour in enumerate(colours, 1):
            x, mean, error = with_gaps(freqs, rows[f"mean{side}"], rows[f"se{side}"])
            ax.fill_between(x, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
            ax.plot(x, mean, color=colour, lw=1.3, marker="o" if len(freqs) < 3 else "")
        half = np.median(np.diff(freqs)) / 2 if len(freqs) > 1 else 0
        spans = [(freqs[start], freqs[stop - 1]) for start, stop in runs(band.significant(rows))]
        for low, high in spans:
            ax.axvspan(low - half, high + half, color=_SHADE, lw=0, zorder=0)
        measure = "Change in strength" if comparison.contrast == "interaction" else "Strength"
        ax.set(xlabel=f"Frequency ({band.unit})", ylabel="" if column else measure)
        remark = "differs where shaded" if spans else "no frequency is significant"
        _name_pair(ax, band, rows["node1"].iloc[0], rows["node2"].iloc[0], remark)
    keys = {label(n): Line2D([], [], color=c, lw=2) for n, c in zip(names, colours, strict=True)}
    canvas.legend(figure, keys, WIDTH / 2, WIDTH)
    caption = (
        "The pairs with the best evidence of a difference, whether significant or not. Lines "
        "are means, with bands of one standard error between subjects. "
        "Yellow marks frequencies with a p of at most "
        f"{band.alpha:g}, corrected for the frequencies and for the choice of pairs. "
        "Smoothing spreads an effect to neighbouring frequencies, so its limits are approximate."
    )
    title = marked(f"Strength by frequency: {comparison.title}", confounder(table))
    return Drawing("curves", title, caption, figure, table)
