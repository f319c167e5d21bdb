"""How often the lobes of the brain are joined."""

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ggmts.graph.anatomy import LOBES
from ggmts.graph.layout import FONT_SIZE, label
from ggmts.report.figures.canvas import Drawing, colour_key, panels
from ggmts.report.results import Band, select

_SIDE, _MARGIN = 3.4, 0.9


def lobe_matrices(band: Band) -> Drawing | None:
    """Draw each group's percentage of recordings with any edge between two lobes."""
    table = band.tables.lobes
    if table.empty:
        return None
    names = pd.Index([lobe for lobe in LOBES if lobe in {*table["lobe1"], *table["lobe2"]}])
    figure, axes = panels([label(group) for group in band.groups], _SIDE, _MARGIN)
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
        ax.set_xticks(range(len(names)), names, rotation=90)
        ax.set_yticks(range(len(names)), names)
    colour_key(figure, scale, "Recordings with any edge (%)")
    caption = (
        "The percentage of recordings with at least one edge between two lobes, or on the diagonal "
        "within one. A cell without a number has none. Larger lobes have more chances of an edge."
    )
    return Drawing("lobes", "Connectivity between lobes", caption, figure)
