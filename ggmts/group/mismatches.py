"""Differences between graphs that were made one by one, which the workflow rules out."""

from collections.abc import Iterator, Sequence

from ggmts.graph.model import Graph
from ggmts.group.confounds import BANDWIDTH, FIGURE_CONFOUNDS
from ggmts.group.wording import listing
from ggmts.remarks import Remark, warning

_SHARED_SETTINGS = dict.fromkeys(
    ("method", "marginal", "band", "coupling", "null", "search", "correction", "alpha", "window")
) | {"min_strength": 0, "conditioning": "all"}
"""The settings that graphs must share, each with the value it has in a graph that lacks it."""
_UNEQUAL_BANDWIDTHS = 1.5
_NODES_DIFFER = warning(
    "nodes_differ",
    "Not every graph has {nodes}. An edge is conditional on all other nodes, so graphs on "
    "different nodes answer different questions. Estimate them on the same.",
    "The graphs have different nodes, and so answer different questions.",
)
_BANDWIDTHS_DIFFER = warning(
    "bandwidths_differ",
    "The graphs differ in bandwidth ({least:.3g} to {most:.3g}). Smoothing changes strength and "
    "presence, so this adds noise. Estimate them with the same.",
    "The graphs differ in bandwidth, which adds noise.",
)
_SETTINGS_DIFFER = warning(
    "settings_differ",
    "The graphs differ in {setting} ({values}), which can pass for a group difference. Estimate "
    "them with the same settings.",
    "The graphs were estimated with different settings, which can pass for a group difference.",
)


def mismatches(
    graphs: Sequence[Graph], nodes: Sequence[str], said: Sequence[Remark]
) -> Iterator[Remark]:
    """Warn of differences between the graphs, beyond those that the tests have `said`."""
    common = set(nodes).intersection(*(graph.nodes for graph in graphs))
    if partial := [node for node in nodes if node not in common]:
        yield _NODES_DIFFER(nodes=listing(partial))
    widths = [width for graph in graphs if (width := graph.info.get("bandwidth"))]
    confounders = [one.fields["figure"] for one in said if one.code == FIGURE_CONFOUNDS.code]
    are_unequal = widths and max(widths) > _UNEQUAL_BANDWIDTHS * min(widths)
    if are_unequal and BANDWIDTH.name not in confounders:
        yield _BANDWIDTHS_DIFFER(least=min(widths), most=max(widths))
    for setting, default in _SHARED_SETTINGS.items():
        values = list(dict.fromkeys(str(graph.info.get(setting) or default) for graph in graphs))
        if len(values) > 1:
            yield _SETTINGS_DIFFER(setting=setting, values=listing(values))
