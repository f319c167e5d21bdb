"""A file, DataFrame or array as named numeric columns, before anything is left out."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.text.tables import read_table
from ggmts.static.options import as_names
from ggmts.static.wording import counted, suggestion

_BLANKS = ("", "na", "n/a", "nan", "null", "none")


@dataclass
class SourceTable:
    """Numeric columns with their names, and the columns that are not numeric."""

    label: str
    names: list[str]
    values: RealArray
    rows: Sequence[Any]
    row_word: str = "row"
    text: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # of `names`, among all columns

    def locate(self, positions: Sequence[int] | np.ndarray) -> str:
        """Name some rows as the user knows them."""
        word = self.row_word + ("" if len(positions) == 1 else "s")
        return f"{word} {listing(self.rows[i] for i in positions)}"


def read_source(
    data: Any,
    names: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    subset: tuple[str, str] | None = None,
) -> SourceTable:
    """Read `data` without the columns in `exclude`; `subset` keeps one group's rows of a file."""
    if isinstance(data, str | os.PathLike):
        source = _from_file(data, names, exclude, subset)
    elif isinstance(data, pd.DataFrame):
        source = _from_frame(data, names, exclude)
    else:
        source = _from_array(data, names, exclude)
    if exclude:
        source.notes.append(f"Left out as asked: {listing(exclude)}.")
    return source


def group_column(label: str, columns: Sequence[str], column: str) -> int:
    """Return the position of the column that names each row's group."""
    for fold in (str, str.casefold):
        found = [i for i, name in enumerate(columns) if fold(name) == fold(column.strip())]
        if len(found) == 1:
            return found[0]
    raise InputError(f"{label}: there is no group column {column!r}. {suggestion(column, columns)}")


def _from_file(
    path: Any, names: Sequence[str] | None, exclude: Sequence[str], subset: tuple[str, str] | None
) -> SourceTable:
    table = read_table(path)
    label, notes = str(table.source), list(map(str, table.remarks))
    columns = [str(name) for name in table.columns]
    if not table.has_header:
        notes.append(f"Found no row of column names, so line {table.lines[0]} was taken as data.")
    keep = np.ones(len(table.lines), dtype=bool)
    positions = _positions(label, columns, exclude)
    if subset is not None:
        position = group_column(label, columns, subset[0])
        groups = table.text(position)
        keep = np.array([group == str(subset[1]) for group in groups], dtype=bool)
        if not keep.any():
            raise InputError(
                f"{label}: no row has {subset[1]!r} in column {subset[0]!r}. "
                f"{suggestion(str(subset[1]), groups)}"
            )
        positions = [i for i in positions if i != position]
        notes.append(f"Used the {counted(keep.sum(), 'row')} with {subset[0]} = {subset[1]}.")
    parsed = {}
    for i in positions:
        labels_rows = i == 0 and sorted(table.text(0)) == sorted(columns[1:])  # of a matrix
        numbers = None if labels_rows and table.has_header else table.numbers(i)
        parsed[i] = list(compress(table.text(i), keep)) if numbers is None else numbers[keep]
    source = SourceTable(
        label, [], np.empty(0), list(compress(table.lines, keep)), "line", notes=notes
    )
    return _fill(source, columns, parsed, names)


def _from_frame(
    frame: pd.DataFrame, names: Sequence[str] | None, exclude: Sequence[str]
) -> SourceTable:
    columns = [
        "_".join(map(str, name)) if isinstance(name, tuple) else str(name).strip()
        for name in frame.columns
    ]
    source = SourceTable("the table", [], np.empty(0), frame.index.tolist())
    if names is not None and len(as_names(names)) == len(columns):
        columns, names = as_names(names), None
    parsed = {
        i: _frame_column(frame.iloc[:, i], columns[i], source)
        for i in _positions(source.label, columns, exclude)
    }
    return _fill(source, columns, parsed, names)


def _frame_column(column: pd.Series, name: str, source: SourceTable) -> RealArray | list[str]:
    kinds = pd.api.types
    if kinds.is_complex_dtype(column):
        raise InputError(
            f"{source.label}: column {name!r} is complex. Give its real and imaginary parts as "
            "two variables of one node."
        )
    if kinds.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    words = [str(value).strip() for value in column]
    if not (kinds.is_object_dtype(column) or kinds.is_string_dtype(column.dtype)):
        return words
    numbers = pd.to_numeric(pd.Series(words, dtype=object), errors="coerce").to_numpy(dtype=float)
    blank = column.isna().to_numpy() | np.isin(np.char.lower(words or [""]), _BLANKS)
    unread = np.flatnonzero(np.isnan(numbers) & ~blank)
    if not len(unread):
        return numbers
    if len(unread) > np.isfinite(numbers).sum():
        return words
    raise InputError(
        f"{source.label}: column {name!r} holds numbers, but {source.locate(unread[:1])} has "
        f"{words[unread[0]]!r}. Correct it, set it to NaN, or name the column in exclude."
    )


def _from_array(data: Any, names: Sequence[str] | None, exclude: Sequence[str]) -> SourceTable:
    try:
        array = np.asanyarray(data)
        if np.iscomplexobj(array):
            raise TypeError("they are complex")
        values = np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The data ({type(data).__name__}) are not a table of real numbers: {error}. Give a "
            "path, a DataFrame or an array of shape (samples, variables)."
        ) from None
    if values.ndim != 2:
        raise InputError(
            f"The array has shape {values.shape}. Give one of shape (samples, variables), and "
            "group the variables with nodes."
        )
    label = "the array"
    columns = _renamed(label, [str(i) for i in range(values.shape[1])], names)
    positions = _positions(label, columns, exclude)
    if exclude:
        values = values[:, positions]
    kept = _distinct(label, [columns[i] for i in positions])
    return SourceTable(label, kept, values, range(len(values)), positions=positions)


def _positions(label: str, columns: Sequence[str], exclude: Sequence[str]) -> list[int]:
    for name in exclude:
        if name not in columns:
            raise InputError(
                f"{label}: exclude names {name!r}, which is not a column. "
                f"{suggestion(name, columns)}"
            )
    return [i for i, name in enumerate(columns) if name not in exclude]


def _fill(
    source: SourceTable, columns: Sequence[str], parsed: dict[int, Any], names: Sequence[str] | None
) -> SourceTable:
    numeric = [i for i, column in parsed.items() if isinstance(column, np.ndarray)]
    source.names = _distinct(
        source.label, _renamed(source.label, [columns[i] for i in numeric], names)
    )
    source.values = np.array([parsed[i] for i in numeric]).reshape(len(numeric), len(source.rows)).T
    source.positions = numeric
    source.text = {columns[i]: words for i, words in parsed.items() if isinstance(words, list)}
    return source


def _renamed(label: str, columns: list[str], names: Sequence[str] | None) -> list[str]:
    if names is None:
        return columns
    given = as_names(names)
    if len(given) != len(columns):
        raise InputError(
            f"{label}: {counted(len(given), 'name')} for "
            f"{counted(len(columns), 'numeric column')}. Give one name per variable; rows are "
            "samples and columns are variables."
        )
    return given


def _distinct(label: str, names: list[str]) -> list[str]:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(
            f"{label}: more than one column is named {repeated[0]!r}. Give each its own name."
        )
    return names
