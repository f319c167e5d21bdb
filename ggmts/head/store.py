"""Keeping what takes seconds to compute, for the other recordings and jobs that need it."""

import hashlib
import io
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.io.output import atomic

Arrays = Sequence[Any]
# Seconds to wait for another job, which may have stopped. A forward solution takes 5 to 10.
_PATIENCE = 20
_CHECKSUM = 4  # bytes
_unwritten: dict[Path, Arrays] = {}


def state_of(path: Path) -> tuple[str, int, int, int]:
    """Return what changes with a file, even if a copy of another keeps its size and date."""
    status = path.stat()
    return str(path.absolute()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def kept(folder: Path, suffix: str, inputs: Sequence[Any], make: Callable[[], Arrays]) -> Arrays:
    """Return the arrays that were made of these inputs. If they are absent or damaged, make them.

    The inputs are arrays, or values that their `repr` gives in full.
    """
    key = hashlib.sha256(_versions())
    for part in inputs:
        key.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    path = folder / f"{key.hexdigest()[:20]}{suffix}"
    if arrays := _unwritten.get(path) or _read(path):
        return arrays

    from filelock import FileLock

    with ExitStack() as stack:
        # The lock only saves work, so no failure of it matters. It must be the system's own, which
        # ends with its process: a marker file would outlive a job that is killed on another node.
        with suppress(OSError, NotImplementedError):
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path.with_suffix(".lock"), timeout=_PATIENCE, fallback_to_soft=False)
            stack.enter_context(lock)
        if arrays := _read(path):
            return arrays
        arrays = [np.asarray(array) for array in make()]
        try:
            _write(path, arrays)
        except OSError:
            _unwritten[path] = arrays
            if len(_unwritten) > 4:
                del _unwritten[next(iter(_unwritten))]
    return arrays


@cache
def _versions() -> bytes:
    return f"{version('ggmts')} {version('mne')}".encode()


def _write(path: Path, arrays: Arrays) -> None:
    """Write the arrays one after another, and then a checksum."""
    content = io.BytesIO()
    for array in arrays:
        np.save(content, array, allow_pickle=False)
    with atomic(path) as temporary:
        temporary.write_bytes(content.getvalue() + _checksum(path, content.getvalue()))


def _read(path: Path) -> Arrays:
    try:
        whole = path.read_bytes()
    except OSError:
        return []
    content, arrays = memoryview(whole)[:-_CHECKSUM], []
    if whole[-_CHECKSUM:] == _checksum(path, content):
        file = io.BytesIO(whole)
        while file.tell() < len(content):
            arrays.append(np.load(file))
    return arrays


def _checksum(path: Path, content: bytes | memoryview) -> bytes:
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(_CHECKSUM)
