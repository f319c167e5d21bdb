"""What the page needs to draw any one recording's graph by itself."""

from base64 import b64encode

import numpy as np
from msgspec import Struct

from ggmts.graph.layout import DISC, FONT_SIZE
from ggmts.graph.plot import EDGE_COLOURS, MOST_NAMED, SIGNED_COLOURS
from ggmts.report.figures.graphs import most_edges
from ggmts.report.figures.networks import on_page
from ggmts.report.results import Band


class LayoutData(Struct):
    """The layout in points, with y downward."""

    names: list[str]
    labels: list[str]
    """The names that there is room for, and "" for the others."""
    xy: list[list[float]]
    views: list[list[list[float] | None]]
    outline: list[list[list[float]]]
    half: float
    font: float
    disc: float | None
    colours: list[list[int]]
    signed: list[list[int]] | None
    """With instant coupling, the colours from the most negative edge to the most positive."""
    most: int
    most_named: int


def layout_data(band: Band) -> LayoutData:
    """Return what draws a graph as the figures do."""
    layout = on_page(band.layout)
    scale = 72 * layout.radius * np.array([1, -1])
    views = [(view * scale).round(1).tolist() for view in layout.views]
    signed = SIGNED_COLOURS(np.linspace(0, 1, 32), bytes=True)[:, :3].tolist()
    return LayoutData(
        names=band.layout.labels,
        labels=layout.labels,
        xy=(layout.xy * scale).round(1).tolist(),
        views=[[None if np.isnan(point[0]) else point for point in view] for view in views],
        outline=[(line * scale).round(1).tolist() for line in layout.outline],
        half=round(36 * layout.inches, 1),
        font=FONT_SIZE,
        disc=36 * DISC if layout.discs else None,
        colours=EDGE_COLOURS(np.linspace(0, 1, 32), bytes=True)[:, :3].tolist(),
        signed=signed if band.is_signed else None,
        most=most_edges(layout),
        most_named=MOST_NAMED,
    )


def edge_sizes(band: Band) -> np.ndarray:
    """Return what sets the width of each line."""
    values = np.nan_to_num(band.values(band.words.direct))
    return np.abs(values) if band.is_signed else values.clip(0)


def packed_graphs(band: Band) -> list[str]:
    """Return each recording's pairs as bytes: 0 untested, 1 absent, 2 to 255 present.

    Present edges hold the square root of their size, as a share of the band's greatest.
    A 0 or a 1 is followed by the length of its run, since most pairs of a large graph are absent.
    """
    sizes, present = edge_sizes(band), band.stack.present
    levels = 2 + np.rint(253 * np.sqrt(sizes / (sizes.max() or 1)))
    codes = np.where(present == 1, levels, present == 0)
    return [b64encode(_in_runs(row)).decode() for row in codes.astype(np.uint8)]


def packed_marks(band: Band) -> list[str]:
    """Return a byte per edge: 1 or 2 if that end leads, plus 4 if induced and 8 if negative."""
    codes, arrows = np.zeros(band.stack.present.shape, dtype=np.uint8), band.stack.arrows
    if arrows:
        codes[:] = (arrows.leads > 0) + 2 * (arrows.leads < 0) + 4 * (arrows.induced == 1)
    if band.is_signed:
        codes[band.values(band.words.direct) < 0] += 8
    edges = (own[present == 1] for own, present in zip(codes, band.stack.present, strict=True))
    return [b64encode(own.tobytes().rstrip(b"\0")).decode() for own in edges]


def _in_runs(codes: np.ndarray) -> bytes:
    begins = (codes > 1) | (np.arange(len(codes)) % 255 == 0)
    begins[1:] |= codes[1:] != codes[:-1]
    starts = np.flatnonzero(begins)
    runs = np.column_stack([codes[starts], np.diff(starts, append=len(codes))]).astype(np.uint8)
    return runs[np.column_stack([np.ones(len(starts), dtype=bool), codes[starts] <= 1])].tobytes()
