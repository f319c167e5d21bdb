"""The figure of one effect: where it lies, and the recordings behind its leading edges."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ggmts.core.arrays import RealArray
from ggmts.graph.data import SIGNED
from ggmts.graph.layout import CHARACTER, label
from ggmts.graph.plot import OUTLINE, draw_nodes
from ggmts.group.stack import known_mean
from ggmts.group.wording import listing, p_text
from ggmts.report.effects import Effect, marked
from ggmts.report.figures import canvas, networks
from ggmts.report.figures.canvas import WIDTH, Drawing, group_style, place
from ggmts.report.figures.networks import BRAIN
from ggmts.report.results import Band, number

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
    text += networks.thinning(n_found, len(effect.networks))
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
    layout = networks.unlabelled(band.layout, _SIDE) if is_crowded else band.layout
    ends = networks.ends_of(layout, band.pairs(leading))
    draw_nodes(ax, layout, marked=np.unique(ends))
    if is_crowded:
        lines = np.vstack([layout.xy[ends.ravel()], layout.xy[ends].mean(axis=0)])
        networks.name_nodes(ax, layout, band.layout.labels, ends.T.ravel(), lines)
    shown = found if len(found) else leading
    around = effect.networks
    if len(effect.found) > len(found):
        around = effect.found.sort_values("size", key=np.abs).tail(networks.MOST_LINES)
    for rows, weight in ((around, 0.08), (shown, 1)):
        sizes = rows["size"].to_numpy(float)
        networks.draw_differences(ax, layout, band.pairs(rows), sizes, weight)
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
