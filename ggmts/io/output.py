"""Writing files so that a reader never sees half of one."""

import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
_ROWS_AT_ONCE = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move it to `path` once the block has succeeded."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically.

    A byte of a file's name that is not UTF-8 becomes an escape, which JSON reads back as it was.
    """
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def to_json(value: object, indent: int | None = None) -> str:
    """Return JSON text, accepting NumPy values and paths."""
    text = json.dumps(value, indent=indent, ensure_ascii=False, default=_encode)
    return text.encode(errors="backslashreplace").decode()  # see `write_text`


def plain(value: object) -> Any:
    """Return a value as it reads back from JSON."""
    is_plain = value is None or type(value) in (str, int, float, bool)
    return value if is_plain else json.loads(to_json(value))


def write_json(path: PathLike, value: object) -> None:
    """Write JSON atomically."""
    write_text(path, to_json(value, indent=1) + "\n")


def read_json(path: PathLike) -> Any:
    """Read a file written by `write_json`."""
    return json.loads(Path(path).read_text(encoding="utf-8"))


def to_tsv(table: "pd.DataFrame") -> str:
    """Return a table as TSV. Text that a spreadsheet would run as a formula gets a leading '."""
    return "".join(_pieces(table))


def write_tsv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write a table atomically, as `to_tsv` formats it."""
    with (
        atomic(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file,
    ):
        file.writelines(_pieces(table))


def _pieces(table: "pd.DataFrame") -> Iterator[str]:
    """Yield the header and then blocks of rows, several times as fast as pandas."""
    yield "\t".join(map(_cell, table.columns)) + "\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [
            _cells(column) for _, column in table.iloc[start : start + _ROWS_AT_ONCE].items()
        ]
        yield "\n".join(map("\t".join, zip(*columns, strict=True))) + "\n"


def _cells(column: "pd.Series") -> list[str]:
    if column.dtype != np.float64:
        codes, distinct = column.factorize()
        return list(np.array([*map(_cell, distinct.array), ""], dtype=object)[codes].tolist())
    # JSON has the shortest text that reads back as each float, and null for the others.
    values = column.to_numpy()
    texts = msgspec.json.encode(values.tolist())[1:-1].decode().replace("null", "").split(",")
    for row in np.flatnonzero(np.isinf(values)):
        texts[row] = str(values[row])
    return texts


def _cell(value: object) -> str:
    text = str(as_text(value))
    return '"' + text.replace('"', '""') + '"' if re.search('[\t\r\n"]', text) else text


def as_text(value: object) -> object:
    """Return a cell that a spreadsheet would not run as a formula."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def _encode(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    return str(value)
