"""Graphs as HDF5 files. Datasets that older readers can ignore need no new format version."""

import json
from typing import Any

import h5py
import numpy as np
import pandas as pd

from ggmts.core.divergence import pair_indices
from ggmts.graph.data import GraphData, storable
from ggmts.io.hdf5 import read_versioned, write_versioned
from ggmts.io.output import PathLike, to_json

FORMAT = "ggmts-graph"
FORMAT_VERSION = 1


def save(graph: GraphData, path: PathLike) -> None:
    """Write a graph atomically."""
    with write_versioned(path, FORMAT, FORMAT_VERSION) as file:
        names = list(map(storable, graph.nodes))
        file.create_dataset("nodes", data=names, dtype=h5py.string_dtype())
        if names != list(graph.nodes):
            file["exact_nodes"] = json.dumps(list(graph.nodes))
        file["info"] = to_json(graph.info)
        edges = file.create_group("edges", track_order=True)
        # A user may have sorted the table; the file always holds the order of the pairs.
        for name, column in _in_pair_order(graph.edges, graph.nodes).items():
            _write_column(edges, str(name), column)
        if graph.precision is not None:
            file["precision"] = graph.precision
        if graph.profile is not None:
            values = _in_pair_order(graph.profile.reset_index(), graph.nodes)
            file["profile/strength"] = values.to_numpy(np.float32)
            file["profile/freqs"] = graph.profile.columns.to_numpy(float)


def read(path: PathLike, with_profile: bool = True) -> GraphData:
    """Read what `save` wrote. The profile is the largest part, and may be left out."""
    with read_versioned(path, FORMAT, FORMAT_VERSION) as file:
        nodes = list(file["nodes"].asstr()[()])
        if "exact_nodes" in file:
            nodes = json.loads(file["exact_nodes"][()])
        labels = pd.Index(nodes).array
        first, second = pair_indices(len(nodes))
        table = {"node1": labels.take(first), "node2": labels.take(second)}
        table.update({name: _read_column(data) for name, data in file["edges"].items()})
        precision = file["precision"][()] if "precision" in file else None
        graph = GraphData(
            nodes, pd.DataFrame(table, copy=False), json.loads(file["info"][()]), precision
        )
        if with_profile and "profile" in file:
            pairs = pd.MultiIndex([labels, labels], [first, second], names=["node1", "node2"])
            values, freqs = (file["profile"][name][()] for name in ("strength", "freqs"))
            graph.profile = pd.DataFrame(values.astype(float), pairs, freqs)
        return graph


def _in_pair_order(rows: pd.DataFrame, nodes: list[str]) -> pd.DataFrame:
    labels = pd.Index(nodes)
    first, second = pair_indices(len(labels))
    table = rows.drop(columns=["node1", "node2"])
    found = labels.get_indexer(rows["node1"]) * len(labels)
    found += labels.get_indexer(rows["node2"])
    wanted = first * len(labels) + second
    return table if np.array_equal(found, wanted) else table.set_axis(found).reindex(wanted)


def _write_column(group: h5py.Group, name: str, column: pd.Series) -> None:
    if isinstance(column.dtype, pd.BooleanDtype):
        group[name] = column.to_numpy(dtype=np.int8, na_value=-1)
        group[name].attrs["kind"] = "boolean"
    elif pd.api.types.is_numeric_dtype(column):
        group[name] = column.to_numpy()
    else:
        group[name] = to_json(column.astype(object).where(column.notna(), None).tolist())
        group[name].attrs["kind"] = "json"


def _read_column(data: h5py.Dataset) -> Any:
    values = data[()]
    kind = None if data.dtype == float else data.attrs.get("kind")
    if kind == "boolean":
        return pd.arrays.BooleanArray(values == 1, values < 0)
    return pd.Series(json.loads(values)) if kind == "json" else values
