"""What a graph holds. Storage, plots and exports work on this, and `Graph` adds their methods."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ggmts.core.arrays import RealArray

SATURATED = 0.8  # the share of pairs that are edges, from which presence says little
SIGNED = "partial_correlation"
_UNSTORABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


@dataclass(eq=False, repr=False)
class GraphData:
    """The fields of a `Graph`, which describes them."""

    nodes: list[str]
    edges: pd.DataFrame
    info: dict[str, Any] = field(default_factory=dict)
    precision: RealArray | None = None
    profile: pd.DataFrame | None = None


def storable(name: str) -> str:
    """Spell out the characters that HDF5 or XML cannot hold, so that a NUL becomes \\x00."""
    return _UNSTORABLE.sub(lambda match: ascii(match[0])[1:-1], name)


def is_signed(graph: GraphData) -> bool:
    """Tell whether the coupling is instant, so that the column `SIGNED` describes it best."""
    return graph.info.get("coupling") == "instant" and SIGNED in graph.edges


def present_edges(graph: GraphData) -> pd.DataFrame:
    """Return the rows of the pairs that are edges."""
    return graph.edges[graph.edges["present"].fillna(False)].drop(columns="present")
