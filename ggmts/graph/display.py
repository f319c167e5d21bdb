"""How a graph looks in a notebook."""

import io
from base64 import b64encode
from html import escape

from ggmts.graph.data import SIGNED, GraphData, is_signed, present_edges

_MOST_ROWS = 10
_MOST_DRAWN_NODES = 130
_COLUMNS = ["node1", "node2", "strength", "strength_low", "strength_high", "p_adjusted"]
_FURTHER = ["leader", "delay", "induced", "alternatives1", "alternatives2"]


def summary(graph: GraphData) -> str:
    """Return the size of a graph in words."""
    present = graph.edges["present"]
    return f"{len(graph.nodes)} nodes, {present.sum()} edges among {present.count()} decided pairs"


def to_html(graph: GraphData) -> str:
    """Return the size, a drawing, the strongest edges, the warnings and the notes."""
    edges = present_edges(graph).sort_values("strength", ascending=False, kind="stable")
    shown = edges.filter(_COLUMNS + [SIGNED] * is_signed(graph) + _FURTHER)
    shown = shown.dropna(axis="columns", how="all").head(_MOST_ROWS)
    table = shown.to_html(index=False, border=0, na_rep="", float_format="{:.3g}".format)
    if len(edges) > _MOST_ROWS:
        table += f"<p>The {_MOST_ROWS} strongest edges. <code>.edges</code> has every pair.</p>"
    parts = [
        f"<p><strong>Graph:</strong> {summary(graph)}</p>",
        '<div style="display: flex; flex-wrap: wrap; gap: 1em; align-items: center">',
        _picture(graph) if len(graph.nodes) <= _MOST_DRAWN_NODES else "",
        f"<div>{table if len(edges) else ''}</div></div>",
    ]
    for kind, state in (("warnings", " open"), ("notes", "")):
        if items := "".join(f"<li>{escape(text)}</li>" for text in graph.info.get(kind, [])):
            parts.append(
                f"<details{state}><summary>{kind.title()}</summary><ul>{items}</ul></details>"
            )
    return "\n".join(parts)


def _picture(graph: GraphData) -> str:
    from matplotlib.figure import Figure

    from ggmts.graph.plot import plot_graph

    # A figure that pyplot does not know is not shown a second time below the cell.
    figure, stream = plot_graph(graph, new_figure=Figure), io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, facecolor="white")
    source = f"data:image/png;base64,{b64encode(stream.getvalue()).decode()}"
    width = min(640, round(90 * figure.get_figwidth()))
    return f'<img alt="The graph" width="{width}" src="{source}">'
