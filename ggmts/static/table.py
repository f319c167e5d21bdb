"""A file, DataFrame or array as named numeric columns, or as a matrix of covariances."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import count_unnamed
from ggmts.io.tables import read_table
from ggmts.remarks import Remark, note
from ggmts.static.options import as_names

_BLANKS = ("", "na", "n/a", "nan", "null", "none")
_ASYMMETRY = 1e-6
_EXCLUDED = note("excluded", "Left out as asked: {names:8}.", "Columns were left out as asked.")
_NO_HEADER = note(
    "no_header",
    "Found no row of column names, so line {line} was taken as data.",
    "The table has no row of column names.",
)
_ONE_GROUP = note(
    "rows_of_group", "Used the {count:#row} with {column} = {group}.", "One group's rows were used."
)
_MIRRORED = note("mirrored", "Blank entries of the matrix were taken from across its diagonal.")


@dataclass
class SourceTable:
    """Numeric columns with their names, and the columns that are not numeric."""

    label: str
    names: list[str]
    values: RealArray
    rows: Sequence[Any]
    row_word: str = "row"
    text: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)  # of `names`, among all columns
    n_unnamed: int = 0  # the columns of a file that only counts them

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
        source.remarks.append(_EXCLUDED(names=list(exclude)))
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
    label, remarks = table.source, table.remarks
    columns = [str(name) for name in table.columns]
    if not table.has_header:
        remarks.append(_NO_HEADER(line=table.lines[0]))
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
        remarks.append(_ONE_GROUP(count=int(keep.sum()), column=subset[0], group=subset[1]))
    parsed = {}
    for i in positions:
        labels_rows = i == 0 and sorted(table.text(0)) == sorted(columns[1:])  # of a matrix
        numbers = None if labels_rows and table.has_header else table.numbers(i)
        parsed[i] = list(compress(table.text(i), keep)) if numbers is None else numbers[keep]
    source = SourceTable(
        label, [], np.empty(0), list(compress(table.lines, keep)), "line", remarks=remarks
    )
    source.n_unnamed = count_unnamed(columns)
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


def looks_like_matrix(values: RealArray) -> bool:
    """Tell whether a table is square and symmetric, or a triangle, as samples never are."""
    if len(values) != values.shape[1] or len(values) < 2 or not (values.diagonal() > 0).all():
        return False
    blank = np.isnan(values)
    return bool((blank | blank.T | np.isclose(values, values.T, rtol=_ASYMMETRY, atol=0)).all())


def symmetric_matrix(source: SourceTable) -> RealArray:
    """Return the whole matrix, with its rows in the order of its columns."""
    values, label, names = source.values, source.label, source.names
    if len(values) != len(names):
        raise InputError(
            f"{label}: n was given, so the data must be a square covariance or correlation "
            f"matrix, but they have {len(values)} rows and {len(names)} numeric columns. Leave "
            "out n for a table of samples."
        )
    if np.isinf(values).any() or (values.diagonal() < 0).any():
        raise InputError(
            f"{label}: the matrix has an infinite entry or a negative variance. Give a "
            "covariance or correlation matrix."
        )
    blank = np.isnan(values)
    if blank.any():
        # pandas leaves the row and column of a constant variable blank.
        empty = np.asarray(blank.all(axis=0) & blank.all(axis=1))
        values = np.where(empty | empty[:, None], 0, values)
    if np.isnan(values).any():
        values = np.where(np.isnan(values), values.T, values)
        source.remarks.append(_MIRRORED())
    if np.isnan(values).any():
        i, j = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"{label}: the matrix has no entry for {names[i]!r} and {names[j]!r}. Fill it in; the "
            "diagonal of a correlation matrix is 1."
        )
    spread = np.sqrt(values.diagonal())
    excess = np.abs(values - values.T) - _ASYMMETRY * np.outer(spread, spread)
    if (excess > 0).any():
        i, j = np.unravel_index(np.argmax(excess), excess.shape)
        raise InputError(
            f"{label}: the matrix is not symmetric: {names[i]!r} and {names[j]!r} have "
            f"{values[i, j]:g} and {values[j, i]:g}. Correct it, or leave out n if the rows are "
            "samples."
        )
    return (values + values.T) / 2


def align_rows(source: SourceTable, exclude: list[str]) -> None:
    """Put labelled rows in the order of the columns, and drop those of excluded variables."""
    candidates = [(None, [str(row) for row in source.rows])] if source.row_word == "row" else []
    for column, labels in [*source.text.items(), *candidates]:
        if sorted(set(labels) - set(exclude)) == sorted(source.names):
            order = [labels.index(name) for name in source.names]
            if len(labels) == len(set(labels)):
                source.values = source.values[order]
                if column is not None:
                    del source.text[column]
                return
    if not source.text and len(source.values) == len(source.names) + len(exclude):
        source.values = source.values[source.positions]


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known name, or lists them."""
    folded = {option.casefold(): option for option in known}
    close = get_close_matches(name.casefold(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Use one of: {listing(folded.values())}."
