"""Figures with axes: each recording's value, each pair's percentage, and curves by frequency."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ggmts.core.arrays import RealArray, runs
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import SIGNED
from ggmts.graph.layout import CHARACTER, LINE, label
from ggmts.graph.plot import OUTLINE, draw_nodes, with_gaps
from ggmts.group.stack import known_mean
from ggmts.group.wording import listing, p_text
from ggmts.report.figures import canvas, graphs
from ggmts.report.figures.canvas import WIDTH, Drawing, group_style, jitter, place
from ggmts.report.figures.graphs import BRAIN
from ggmts.report.results import Band, Effect, confounder, marked, number, select
from ggmts.report.summary import Comparison

_LEADING = 4
_SIDE, _HEIGHT = 3.45, 3.55
_BRAIN_INSET = 0.22  # A brain fills its corners, and would touch the legend.
_PLOT_TOP, _PLOT_HEIGHT = 0.55, 2.5


def draw_effect(effect: Effect, name: str) -> Drawing:
    """Draw the significant edges and networks, and each recording's value on the leading edges.

    With no significant edge, the leading ones are still shown, and marked as such.
    """
    band, figure = effect.band, Figure(figsize=(WIDTH, _HEIGHT))
    found = effect.named
    leading = (found if len(found) else effect.edges).head(_LEADING)
    _where(figure, effect, found, leading)

    cells = effect.comparison.cells if effect.comparison else band.groups
    cell = min((WIDTH - _SIDE - 0.45) / len(leading), 3.2)
    left = (WIDTH + _SIDE + 0.45 - cell * len(leading)) / 2
    room = (cell - 0.5) / len(cells)
    named = effect.comparison and all(CHARACTER * len(label(each)) < room for each in cells)
    values = band.values(effect.measure)[:, band.pairs(leading)]
    for column, edge in enumerate(leading.itertuples()):
        ax = place(figure, left + column * cell + 0.42, _PLOT_TOP, cell - 0.5, _PLOT_HEIGHT)
        ax.set_ylabel("" if column else band.words.title(effect.measure))
        if effect.comparison:
            _by_cell(ax, band, cells, values[:, column])
            ticks = list(map(label, cells)) if named else []
            ax.set_xticks(range(len(ticks)), ticks)
        else:
            _by_predictor(ax, band, effect.predictor, values[:, column], edge.size)
            ax.set_xlabel(label(effect.predictor))
        ends = band.label(edge.node1), band.label(edge.node2)
        if effect.measure == SIGNED:
            ax.axhline(0, color=OUTLINE, lw=0.6, zorder=0)
        canvas.pair_title(ax, *ends, f"corrected p = {p_text(edge.p_adjusted)}")
    if not named and len(cells) > 1:
        keys = {label(c): Line2D([], [], ls="", **group_style(band.groups.index(c))) for c in cells}
        canvas.legend(figure, keys, (WIDTH + _SIDE) / 2, WIDTH - _SIDE)
    return Drawing(name, _title(effect, found), _caption(effect, len(found)), figure)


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
    outcome = "; ".join(parts) or "no single connection is significant"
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
        which = f", {_LEADING} of {n_found} of which are" if n_found > _LEADING else ", also"
        text = (
            f"Wide lines are connections that are significant by themselves{which} shown at right."
        )
    else:
        text = (
            "No connection is significant by itself. The dotted ones, also shown at right, come "
            "closest, and being chosen for that makes them look larger than they are."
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


def _where(figure: Figure, effect: Effect, found: pd.DataFrame, leading: pd.DataFrame) -> None:
    band = effect.band
    inset = _BRAIN_INSET * band.has_regions
    ax = place(figure, inset / 2, 0, _SIDE - inset, _SIDE - inset)
    is_crowded = band.layout.inches > 1.15 * _SIDE and not band.has_regions
    layout = graphs.unlabelled(band.layout, _SIDE) if is_crowded else band.layout
    ends = graphs.ends_of(layout, band.pairs(leading))
    draw_nodes(ax, layout, marked=np.unique(ends))
    if is_crowded:
        lines = np.vstack([layout.xy[ends.ravel()], layout.xy[ends].mean(axis=0)])
        graphs.name_nodes(ax, layout, band.layout.labels, ends.T.ravel(), lines)
    shown = found if len(found) else leading
    around = effect.networks
    if len(effect.found) > len(found):
        around = effect.found.sort_values("size", key=np.abs).tail(graphs.MOST_LINES)
    for rows, weight in ((around, 0.08), (shown, 1)):
        sizes = rows["size"].to_numpy(float)
        graphs.draw_differences(ax, layout, band.pairs(rows), sizes, weight)
    if not len(found):
        ax.collections[-1].set_linestyle((0, (0.7, 0.5)))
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


def _by_cell(ax: Axes, band: Band, cells: list[str], values: RealArray) -> None:
    """Draw each cell's recordings side by side, and join those of a subject in a pair of cells."""
    points: dict[tuple[int, str], dict[int, tuple[float, float]]] = {}
    for index, cell in enumerate(cells):
        rows = band.members(cell)
        x = index + 0.3 * canvas.jitter(len(rows))
        ax.plot(
            x, values[rows], ls="", ms=4, mew=0, alpha=0.8, **group_style(band.groups.index(cell))
        )
        ax.plot([index - 0.3, index + 0.3], [known_mean(values[rows])] * 2, color="black", lw=1.8)
        for row, across in zip(rows, x, strict=True):
            if subject := band.recordings[row].subject:
                points.setdefault((index // 2, subject), {}).setdefault(
                    index, (across, values[row])
                )
    joins = [[*own.values(), (np.nan, np.nan)] for own in points.values() if len(own) == 2]
    ax.plot(*np.reshape(joins, (-1, 2)).T, color="#b9bfc7", lw=0.6, zorder=1)
    ax.set_xlim(-0.55, len(cells) - 0.45)


def _by_predictor(ax: Axes, band: Band, predictor: str, values: RealArray, slope: float) -> None:
    x = np.array([number(row.covariates.get(predictor)) for row in band.recordings])
    for index, group in enumerate(band.groups):
        rows = band.members(group)
        ax.plot(x[rows], values[rows], ls="", ms=4, mew=0, alpha=0.8, **group_style(index))
    if (known := np.isfinite(x + values)).any():
        span = np.array([x[known].min(), x[known].max()])
        ax.plot(
            span, values[known].mean() + slope * (span - x[known].mean()), color="black", lw=1.4
        )


_NAMED_PER_ROW = 64
_MOST_NAMED = 4 * _NAMED_PER_ROW
_UNNAMED_PER_ROW, _MOST_ROWS = 340, 6  # which holds 64 channels
_MOST_WITH_INTERVALS = 3


def percentages(band: Band) -> Drawing | None:
    """Draw the percentage of each group with each connection, if they fit in a few rows."""
    names = band.layout.labels
    first, second = pair_indices(len(names))
    named = len(first) <= _MOST_NAMED
    intervals = named and len(band.groups) <= min(_MOST_WITH_INTERVALS, len(band.membership) - 1)
    n_rows = -(-len(first) // (_NAMED_PER_ROW if named else _UNNAMED_PER_ROW))
    if n_rows > _MOST_ROWS or band.has_regions:
        return None
    per_row = -(-len(first) // n_rows)
    margin = 0.25 + CHARACTER * (max(map(len, names)) + 0.5) * (2 if named else 1)
    titles = [f"{label(group)} (n = {band.membership.count(group)})" for group in band.groups]
    columns = max(1, int(WIDTH // (0.7 + 0.08 * max(map(len, titles)))))
    top, height = 0.2 + 0.2 * -(-len(titles) // columns), 1.3 if n_rows > 1 else 2.2
    figure = Figure(figsize=(WIDTH, top + n_rows * (height + margin)))
    percent, low, high = (band.by_group(name) for name in ("percent", "ci_low", "ci_high"))
    for row in range(n_rows):
        ax = place(figure, 0.6, top + row * (height + margin), WIDTH - 0.7, height)
        x = np.arange(row * per_row, min((row + 1) * per_row, len(first)))
        for index, group in enumerate(band.groups):
            # A small offset keeps a group visible where its percentage equals another's.
            at, own = x + 0.7 * ((index + 0.5) / len(band.groups) - 0.5), percent[group][x]
            look = group_style(index)
            if intervals:
                spans = _strokes(at, low[group][x], high[group][x])
                ax.plot(*spans, color=look["color"], alpha=0.3, lw=1.2)
            if named:
                ax.plot(at, own, ls="", ms=3.6, mew=0, **look)
            else:
                # Round strokes of no length are points, and make a far smaller file than markers.
                dots = {"lw": 2.2, "solid_capstyle": "round", "color": look["color"]}
                ax.plot(*_strokes(at, own, own + 0.01), **dots)
        ax.set(xlim=(x[0] - 0.6, x[0] + per_row - 0.4), ylim=(-4, 104))
        ax.set(ylabel="Present (%)", yticks=[0, 50, 100])
        if named:
            _name_positions(ax, {i: f"{names[first[i]]}–{names[second[i]]}" for i in x.tolist()}, 0)
        else:
            starts = x[(second[x] == first[x] + 1) | (x == x[0])]
            _name_positions(ax, {i: names[first[i]] for i in starts}, per_row * LINE / (WIDTH - 1))
    handles = [Line2D([], [], ls="", **group_style(index)) for index in range(len(titles))]
    figure.legend(handles, titles, loc="upper center", ncols=columns, frameon=False)
    caption = "The percentage of each group's recordings in which a connection is present."
    if intervals:
        caption += " Pale bars are 95% Wilson intervals, which are not corrected for multiplicity."
    if not named:
        caption += " Connections are in table order; a label marks where those of a node begin."
    return Drawing("percentages", "Percentage per connection", caption, figure)


def _strokes(x: np.ndarray, low: RealArray, high: RealArray) -> tuple[RealArray, RealArray]:
    """Return vertical strokes as one broken line."""
    return np.repeat(x, 3), np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()


def _name_positions(ax: Axes, names: dict[int, str], spacing: float) -> None:
    """Label positions on the x axis, at least `spacing` apart."""
    kept: list[int] = []
    for x in names:
        if not kept or x - kept[-1] >= spacing:
            kept.append(x)
    ax.set_xticks(kept, [names[x] for x in kept], rotation=90, size=7)
    ax.tick_params("x", length=0)
    ax.grid(axis="x", color="#e3e6ea", linewidth=0.5)
    ax.set_axisbelow(True)


def overall(band: Band) -> Drawing:
    """Draw each recording's density and mean of the leading measure, by group."""
    names = [label(group) for group in band.groups]
    margin, height = 0.3 + 1.1 * CHARACTER * max(map(len, names)), 0.1 + 0.42 * len(names)
    width = (WIDTH - margin - 0.7) / 2
    figure = Figure(figsize=(WIDTH, height + 0.65))
    noun = band.words.noun(band.words.leading)
    measures = {
        "Density (% of tested pairs that are edges)": 100 * known_mean(band.stack.present, axis=1),
        f"Mean {noun} over all pairs": known_mean(band.values(band.words.leading), axis=1),
    }
    for column, (title, values) in enumerate(measures.items()):
        ax = place(figure, margin + column * (width + 0.4), 0.1, width, height)
        for index, group in enumerate(band.groups):
            own = values[band.members(group)]
            y = index + 0.5 * jitter(len(own))
            ax.plot(own, y, ls="", ms=4, mew=0, alpha=0.7, **group_style(index))
            ax.plot([known_mean(own)] * 2, [index - 0.36, index + 0.36], color="black", lw=1.4)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.set_yticks(range(len(names)), ["" if column else name for name in names])
        ax.set_xlabel(title)
    caption = "Each point is one recording, and each bar is the mean of a group."
    return Drawing("density", f"Density and mean {noun}", caption, figure)


_SHADE = "#faeec4"


def curves(band: Band, comparison: Comparison) -> Drawing | None:
    """Draw the two mean curves of each leading edge, and shade where they differ."""
    table = select(band.tables.curves, group1=comparison.group1, group2=comparison.group2)
    edges = [rows for _, rows in table.groupby("rank")]
    # Of brain regions, strengths are mostly 0, so the leading curves are chance unless they differ.
    if not edges or (band.has_regions and not band.significant(table).any()):
        return None
    figure, names = Figure(figsize=(WIDTH, 3.05)), (comparison.group1, comparison.group2)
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
        ends = band.label(rows["node1"].iloc[0]), band.label(rows["node2"].iloc[0])
        canvas.pair_title(ax, *ends, _ranges(spans, band.unit))
    keys = {label(n): Line2D([], [], color=c, lw=2) for n, c in zip(names, colours, strict=True)}
    canvas.legend(figure, keys, WIDTH / 2, WIDTH)
    caption = (
        "The connections with the best evidence of a difference, whether significant or not. Lines "
        "are means, with bands of one standard error between subjects. "
        "Yellow marks frequencies with a p of at most "
        f"{band.alpha:g}, corrected for the frequencies and for the choice of connections. "
        "Smoothing spreads an effect to neighbouring frequencies, so its limits are approximate."
    )
    title = marked(f"Strength by frequency: {comparison.title}", confounder(table))
    return Drawing("curves", title, caption, figure)


def _ranges(spans: list[tuple[float, float]], unit: str) -> str:
    if not spans:
        return "no frequency is significant"
    if len(spans) > 2:
        return f"differs in {len(spans)} ranges"
    words = ["–".join(dict.fromkeys(f"{limit:.3g}" for limit in span)) for span in spans]
    return f"differs at {', '.join(words)}{' Hz' if unit == 'Hz' else ''}"
