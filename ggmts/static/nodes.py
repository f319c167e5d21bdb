"""The nodes and graphs that the user supplies: as mappings, patterns, pairs, tables or files."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray
from ggmts.core.naming import name_at
from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.io.tables import read_table
from ggmts.io.text import read_text
from ggmts.remarks import Remark, warning
from ggmts.spelling import setting
from ggmts.static.options import NodeSpec
from ggmts.static.table import suggestion

_NODE_HEADS = ("node", "nodes", "region", "roi")
_HEADS = {("node1", "node2"), ("from", "to"), ("source", "target"), ("a", "b"), ("i", "j")}
_TRUE, _FALSE = ("true", "1", "1.0", "yes"), ("false", "0", "0.0", "no", "", "<na>", "nan", "na")
_TAKEN_FOR_POSITION = warning(
    "taken_for_position",
    "{doubt} It was taken for the position.",
    "A number that is also a name was taken for a position.",
)


def resolve_nodes(
    spec: NodeSpec,
    columns: Sequence[str],
    label: str,
    exclude: Sequence[str],
    remarks: list[Remark],
) -> dict[str, list[str]]:
    """Return each node's variables. Names that are not columns are left for the caller."""
    if spec is None:
        return {name: [name] for name in columns}
    if isinstance(spec, re.Pattern):
        return _from_pattern(spec, columns, label)
    # Path.is_file would raise on a pattern too long to be a file name.
    if isinstance(spec, str) and "(" in spec and not os.path.isfile(spec):  # noqa: PTH113
        return _from_pattern(spec, columns, label)
    if isinstance(spec, str | os.PathLike):
        spec = _from_file(Path(spec), columns)
    if not isinstance(spec, Mapping):
        raise InputError(
            f"nodes is a {type(spec).__name__}. Give a mapping from each node to its variables, "
            "a file of node and variable, or a pattern such as '(.+)_'."
        )
    return _from_mapping(spec, columns, label, exclude, remarks)


def names_meant(
    groups: Sequence[Sequence[Any]],
    names: Sequence[str],
    ignored: Collection[str],
    remarks: list[Remark],
) -> list[list[str]]:
    """Return the names in each group of items, reading integers as `name_at` does.

    Where `name_at` refuses to guess, a table settles the doubt if it can. The integers are
    names if they all are and every name is a number, and positions if some name is a word.
    """
    integers = {str(item) for group in groups for item in group if isinstance(item, Integral)}
    numbered = all(name.isdecimal() for name in names)
    as_text = numbered and integers <= {*names, *ignored}

    def meant(item: Any) -> str:
        try:
            return name_at(str(item) if as_text else item, names).strip()
        except InputError as doubt:
            if numbered:
                raise
            remarks.append(_TAKEN_FOR_POSITION(doubt=str(doubt)))
            return names[item]

    return [[meant(item) for item in group] for group in groups]


def _from_mapping(
    spec: Mapping[Any, Any],
    columns: Sequence[str],
    label: str,
    exclude: Sequence[str],
    remarks: list[Remark],
) -> dict[str, list[str]]:
    given: dict[str, list[Any]] = {}
    for key, value in spec.items():
        node = str(key).strip()
        items = [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)
        if value is None or not items or node in given:
            raise InputError(f"nodes: {node!r} is empty or given twice. List its variables once.")
        given[node] = items
    members = dict(
        zip(given, names_meant(list(given.values()), columns, exclude, remarks), strict=True)
    )
    owner: dict[str, str] = {}
    for node, names in members.items():
        if exclude and names != [str(item).strip() for item in given[node]]:
            raise InputError(
                "nodes gives variables by position, which exclude would shift. Give their names."
            )
        for name in names:
            if name in owner:
                raise InputError(
                    f"{label}: nodes lists {name!r} in {owner[name]!r} and again in {node!r}. "
                    "Put each variable in one node."
                )
            owner[name] = node
    return members


def _from_pattern(
    pattern: str | re.Pattern[str], columns: Sequence[str], label: str
) -> dict[str, list[str]]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"{setting('nodes', pattern)} is neither a file nor a regular expression: {error}."
        ) from None
    members: dict[str, list[str]] = {}
    for name in columns if compiled.groups else ():
        match = compiled.search(name)
        if match and (node := match["node" if "node" in compiled.groupindex else 1]):
            members.setdefault(node, []).append(name)
    if not members:
        raise InputError(
            f"{label}: {setting('nodes', compiled.pattern)} is not a file, and as a pattern it "
            "picks a node from no column name. Its first group must match the node, as '(.+)_' "
            "does in 'gene1_rna'."
        )
    return members


def _from_yaml(path: Path) -> dict[str, Any]:
    import yaml

    # YAML forbids the tabs with which editors indent JSON, and this loader keeps names as text.
    text = read_text(path).expandtabs().replace("\xa0", " ")
    try:
        loader = yaml.BaseLoader(text)
        root = loader.get_single_node()
        nodes: Any = root and loader.construct_document(root)
    except yaml.YAMLError as error:
        raise InputError(f"{path}: the nodes cannot be read: {error}") from None
    if not isinstance(root, yaml.MappingNode) or len(nodes) < len(root.value):
        raise InputError(
            f"{path}: it names no node, or one twice. List each once, as in `V1: [area, depth]`."
        )
    return dict(nodes)


def _from_file(path: Path, columns: Sequence[str]) -> Any:
    if not path.is_file():
        raise InputError(
            f"{setting('nodes', str(path))}: there is no such file. A pattern needs a group in "
            "brackets, such as '(.+)_'."
        )
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return _from_yaml(path)
    rows = read_table(path, header=False).rows
    if len(rows[0]) != 2:
        raise InputError(f"{path}: found {len(rows[0])} columns. Give two: node and variable.")
    known, heads = set(columns), [cell.casefold() for cell in rows[0]]
    hits = [sum(row[side] in known for row in rows) for side in (0, 1)]
    side = (
        1 if heads[1] in _NODE_HEADS or (hits[0] > hits[1] and heads[0] not in _NODE_HEADS) else 0
    )
    members: dict[str, list[str]] = {}
    for row in rows[1:] if heads[side] in _NODE_HEADS and known.isdisjoint(rows[0]) else rows:
        if not all(row):
            raise InputError(f"{path}: {''.join(row)!r} stands alone. Give a node and a variable.")
        members.setdefault(row[side], []).append(row[1 - side])
    return members


def read_adjacency(
    spec: Any,
    nodes: Sequence[str],
    option: str,
    remarks: list[Remark],
    ignored: Collection[str] = (),
) -> BoolArray:
    """Return the symmetric adjacency matrix of `spec`, skipping pairs with a node in `ignored`."""
    if isinstance(spec, np.ndarray) and _is_adjacency(spec, len(nodes)):
        return spec.astype(bool) & ~np.eye(len(nodes), dtype=bool)
    adjacency = np.zeros((len(nodes),) * 2, dtype=bool)
    where = f"{option} ({spec})" if isinstance(spec, str | os.PathLike) else option
    position = {name: i for i, name in enumerate(nodes)}
    pairs = _pairs(spec, nodes, where)
    for pair in pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"{where}: {pair!r} is not a pair. Give pairs such as [('a', 'b')].")
    for pair, ends in zip(pairs, names_meant(pairs, nodes, ignored, remarks), strict=True):
        if any(end in ignored for end in ends):
            continue
        if not all(ends):
            raise InputError(f"{where}: the pair {ends} lacks an end. Fill it in, or remove it.")
        for end, given in zip(ends, pair, strict=True):
            if end not in position:
                hint = suggestion(end, nodes) if isinstance(given, str) else "Count them from 0."
                raise InputError(f"{where}: {end!r} is not one of the {len(nodes)} nodes. {hint}")
        if ends[0] == ends[1]:
            raise InputError(f"{where}: {ends[0]!r} is paired with itself. Remove that pair.")
        adjacency[position[ends[0]], position[ends[1]]] = True
    return adjacency | adjacency.T


def named_pairs(adjacency: BoolArray, nodes: Sequence[str]) -> list[list[str]]:
    """Return the edges as JSON pairs of names."""
    return [[nodes[i], nodes[j]] for i, j in np.argwhere(np.triu(adjacency, 1)).tolist()]


def _pairs(spec: Any, nodes: Sequence[str], where: str) -> list[Any]:
    if spec is None:
        return []
    if isinstance(spec, str | os.PathLike):
        return _pairs_in_file(spec, nodes, where)
    if isinstance(spec, Graph):
        spec = spec.edges
    if isinstance(spec, pd.DataFrame):
        if _is_adjacency(spec.to_numpy(), len(nodes)) and spec.index.equals(spec.columns):
            return [spec.columns[pair] for pair in np.argwhere(np.triu(spec.to_numpy(), 1))]
        return _from_rows([str(name) for name in spec.columns], spec.to_numpy(object), where)
    try:
        return list(spec.edges() if hasattr(spec, "edges") else spec)
    except TypeError:
        raise InputError(
            f"{where}: {spec!r} is not a graph. Give pairs, or a file of them."
        ) from None


def _is_adjacency(array: np.ndarray, size: int) -> bool:
    square = array.shape == (size, size) and array.dtype.kind in "biuf"
    if not square or (size == 2 and array.dtype != bool):
        return False
    return bool(np.isin(array, (0, 1)).all() and (array == array.T).all())


def _pairs_in_file(path: Any, nodes: Sequence[str], where: str) -> list[Any]:
    known = set(nodes)
    # Tables that ggmts writes have a ' before each name that a spreadsheet would run as a formula.
    rows = [
        [cell if cell in known else cell.removeprefix("'") for cell in row]
        for row in read_table(path, header=False).rows
    ]
    heads = [cell.casefold().replace(" ", "").replace("_", "") for cell in rows[0]]
    unknown = known.isdisjoint(rows[0])
    if {"node1", "node2"} <= set(heads) or (unknown and tuple(heads[:2]) in _HEADS):
        return _from_rows(heads, rows[1:], where)
    return _from_rows([""] * len(heads), rows, where)


def _from_rows(heads: list[str], rows: Any, where: str) -> list[Any]:
    """Return the pairs of an edge list, or those marked present in a table of all pairs."""
    if len(heads) < 2 or (len(heads) > 2 and not heads[0] and "node1" not in heads):
        raise InputError(
            f"{where}: found {len(heads)} columns. Give two, or name the ends node1 and node2."
        )
    named = {"node1", "node2"} <= set(heads)
    first, second = (heads.index("node1"), heads.index("node2")) if named else (0, 1)
    pairs = []
    for row in rows:
        mark = str(row[heads.index("present")]).casefold() if "present" in heads else "true"
        if mark not in _TRUE + _FALSE:
            raise InputError(f"{where}: present is {mark!r}. Write true or false.")
        if mark in _TRUE:
            pairs.append((row[first], row[second]))
    return pairs
