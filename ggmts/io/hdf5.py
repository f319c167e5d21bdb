"""HDF5 files that state their format and its version.

Each file has one writer and appears by renaming, so locks are not needed. They are turned
off because many cluster file systems refuse them.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from ggmts.errors import InputError
from ggmts.io.output import PathLike, atomic


@contextmanager
def write_versioned(path: PathLike, kind: str, version: int) -> Iterator[h5py.File]:
    """Yield a new file, which appears at `path` once the block has succeeded."""
    with atomic(path) as temporary, temporary.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs["format"] = kind
        file.attrs["format_version"] = version
        yield file


def format_of(path: PathLike) -> str | None:
    """Return the format that a file states, if it exists and states one."""
    if not Path(path).is_file():
        return None
    with Path(path).open("rb") as stream, _open(stream, path) as file:
        return file.attrs.get("format")


@contextmanager
def read_versioned(path: PathLike, kind: str, version: int) -> Iterator[h5py.File]:
    """Yield a file of the given format, of `version` or older."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with Path(path).open("rb") as stream, _open(stream, path) as file:
        if file.attrs.get("format") != kind:
            raise InputError(f"{path}: this is not a {kind} file. Give a file that ggmts saved.")
        if file.attrs["format_version"] > version:
            raise InputError(
                f"{path}: its format version is {file.attrs['format_version']}, but this ggmts "
                f"reads up to {version}. Upgrade ggmts."
            )
        try:
            yield file
        except KeyError as error:
            raise InputError(f"{path}: the file is incomplete ({error}). Save it again.") from error


def _open(stream: io.BufferedReader, path: PathLike) -> h5py.File:
    try:
        return h5py.File(stream, "r")
    except OSError as error:
        raise InputError(
            f"{path}: this is not an HDF5 file, or it is damaged. Give a file that ggmts saved."
        ) from error
