"""Writing files so that a reader never sees half of one."""

import json
import os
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
    from pandas.api.types import is_numeric_dtype

    safe = table.rename(columns=as_text)
    for column in safe.columns:
        if safe[column].dtype == np.float64:
            safe[column] = _digits(safe[column].to_numpy())
        elif not is_numeric_dtype(safe[column]):
            changes = {v: as_text(v) for v in safe[column].unique() if isinstance(v, str)}
            changes = {old: new for old, new in changes.items() if old != new}
            if changes:
                safe[column] = safe[column].astype(object).replace(changes)
    return str(safe.to_csv(sep="\t", index=False, lineterminator="\n"))


def write_tsv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write a table atomically, as `to_tsv` formats it."""
    write_text(path, to_tsv(table))


def _digits(values: np.ndarray) -> np.ndarray:
    """Return the shortest text that reads back as each float, ten times faster than pandas."""
    texts = np.empty(len(values), dtype=object)
    texts[:] = msgspec.json.encode(values.tolist())[1:-1].decode().split(",")
    texts[np.isnan(values)], texts[values == np.inf], texts[values == -np.inf] = "", "inf", "-inf"
    return texts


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
