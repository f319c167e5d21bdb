"""Graphs in the formats of other programs."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.graph.data import REVERSED, GraphData, leads, present_edges, storable, to_matrix
from ggmts.io.output import PathLike, atomic, write_json, write_text

if TYPE_CHECKING:
    import networkx

_SOFTWARE = f"ggmts {version('ggmts')}"
_DESCRIPTIONS = {
    "present": "1 where the pair is an edge of the estimated graph, 0 where it is not",
    "strength": "Effect size of the dependence between the pair, from 0 to 1",
    "percent": "Percentage of the group's recordings with the edge, of those that tested the pair",
    "mean_strength": "Mean over the group's recordings of the effect size, from 0 to 1",
    "partial_correlation": "Correlation of the pair given other nodes, from -1 to 1",
    "mean_partial_correlation": "Mean over the group's recordings of the partial correlation",
    "leader": "1 where the row's node was shown to lead the column's, and otherwise 0",
    "percent_leader": "Percentage of subjects in whom the row's node leads the column's",
    "delay": "The time by which the row's node leads the column's",
}
_DIRECTED = ("leader", "percent_leader", *REVERSED)


def export(graph: GraphData, path: PathLike, measure: str) -> None:
    """Write GraphML or a matrix, as the suffix of `path` says."""
    suffix = Path(path).suffix.lower()
    if suffix == ".graphml":
        write_graphml(path, graph.nodes, present_edges(graph), {})
    elif suffix == ".tsv":
        write_matrix(path, to_matrix(graph, measure), graph.nodes, measure, {})
    else:
        raise InputError(
            f"{path}: the suffix {suffix!r} names no export format. Use .graphml or .tsv, "
            "or Graph.save for HDF5."
        )


def write_matrix(
    path: PathLike, matrix: RealArray, nodes: Sequence[str], measure: str, fields: Mapping[str, Any]
) -> None:
    """Write a matrix with no header, and beside it a JSON sidecar that names its rows."""
    lines = ("\t".join(["%.10g"] * len(row)) % tuple(row) + "\n" for row in matrix.tolist())
    write_text(path, "".join(lines).replace("nan", "n/a"))
    sidecar = {
        "RelationshipMeasure": measure,
        "MeasureDescription": _DESCRIPTIONS.get(measure, f"The {measure} of each pair"),
        "Weighted": measure not in ("present", "leader"),
        "Directed": measure in _DIRECTED,
        "ValidDiagonal": False,
        "NonNegative": not np.any(matrix < 0),
        "StorageFormat": "Full",
        "Software": _SOFTWARE,
        **fields,
        "Nodes": list(nodes),
    }
    write_json(Path(path).with_name(Path(path).stem.removesuffix(".dense") + ".json"), sidecar)


def to_networkx(nodes: Sequence[str], edges: pd.DataFrame, **about: str) -> "networkx.Graph":
    """Return the rows of `edges` as edges, with its other known values as their attributes.

    With a column `leader` the graph is directed, and an edge without one runs both ways.
    """
    import networkx

    is_directed = "leader" in edges
    graph = networkx.DiGraph(**about) if is_directed else networkx.Graph(**about)
    graph.add_nodes_from(nodes)
    for row, sign in zip(edges.to_dict("records"), leads(edges), strict=True):
        ends = row["node1"], row["node2"]
        known = {key: value for key, value in row.items() if pd.isna(value) is not True}
        if not is_directed:  # An arrow keeps them, since the sign of its delay refers to them.
            del known["node1"], known["node2"]
        if sign >= 0:
            graph.add_edge(*ends, **known)
        if sign <= 0 and is_directed:
            graph.add_edge(*ends[::-1], **known)
    return graph


def write_graphml(
    path: PathLike, nodes: Sequence[str], edges: pd.DataFrame, about: Mapping[str, str]
) -> None:
    """Write `to_networkx`. GraphML holds only scalars, so a list is written as text."""
    import networkx

    edges = edges.map(_attribute)
    graph = to_networkx(list(map(storable, nodes)), edges, **about)
    with atomic(path) as temporary:
        networkx.write_graphml(graph, temporary, named_key_ids=True)


def _attribute(value: object) -> object:
    is_number = pd.api.types.is_scalar(value) and not isinstance(value, str)
    return value if is_number else storable(str(value))


def to_mne_connectivity(graph: GraphData, measure: str) -> Any:
    """Return one measure as a `mne_connectivity.Connectivity`."""
    try:
        from mne_connectivity import Connectivity
    except ImportError as error:
        raise ImportError(
            "This export needs the connectivity extra. Install it with: "
            "pip install mne-connectivity h5netcdf"
        ) from error
    values = to_matrix(graph, measure).ravel()
    return Connectivity(
        values, len(graph.nodes), names=list(map(storable, graph.nodes)), method=f"ggmts {measure}"
    )
