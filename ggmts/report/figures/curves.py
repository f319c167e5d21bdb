"""Each group's strength by frequency, on the edges that differ most."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ggmts.core.arrays import runs
from ggmts.graph.layout import label
from ggmts.graph.plot import with_gaps
from ggmts.report.effects import confounder, marked
from ggmts.report.figures import canvas
from ggmts.report.figures.canvas import WIDTH, Drawing, group_style, place
from ggmts.report.results import Band, select
from ggmts.report.summary import Comparison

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
        canvas.pair_title(ax, *ends, _where(spans, band.unit))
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


def _where(spans: list[tuple[float, float]], unit: str) -> str:
    if not spans:
        return "no frequency is significant"
    if len(spans) > 2:
        return f"differs in {len(spans)} ranges"
    words = ["–".join(dict.fromkeys(f"{limit:.3g}" for limit in span)) for span in spans]
    return f"differs at {', '.join(words)}{' Hz' if unit == 'Hz' else ''}"
