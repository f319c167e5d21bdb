"""What a FIF file holds, whatever it is called.

MNE tells that only by reading all of it, and a subject's folder has hundreds of megabytes.
"""

import gzip
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from ggmts.head.store import state_of
from ggmts.io.failures import raise_if_transient

SUFFIXES = (".fif", ".fif.gz")
_HEADER = 56  # where the last of the tags begins that open every file
Kind = Literal["forward", "cortex", "conductor", "transform", "other"]


@dataclass(frozen=True)
class Contents:
    """What one file holds."""

    path: Path
    kind: Kind
    is_whole: bool
    sizes: tuple[int, ...] = ()
    """The sources of each hemisphere, or the vertices of each layer from the inside out."""
    is_solved: bool = False
    subject: str = ""
    """Whose cortex a forward solution has."""


def contents_of(path: Path) -> Contents:
    """Look into a file. One that cannot be opened counts as cut short."""
    try:
        return _contents(path, state_of(path))
    except OSError as error:
        raise_if_transient(error)
        return Contents(path, "other", is_whole=False)


@lru_cache(maxsize=256)
def _contents(path: Path, state: object) -> Contents:
    from mne.io.constants import FIFF

    tags: dict[int, list[bytes]] = defaultdict(list)
    try:
        for tag, start in _tags(path):
            tags[tag].append(start)
        is_whole = len(tags[FIFF.FIFF_BLOCK_START]) == len(tags[FIFF.FIFF_BLOCK_END])
    except (struct.error, EOFError, zlib.error, gzip.BadGzipFile):
        is_whole = False

    def numbers(tag: int) -> list[int]:
        return [int.from_bytes(start[:4], signed=True) for start in tags[tag]]

    if FIFF.FIFFB_MNE_FORWARD_SOLUTION in (blocks := numbers(FIFF.FIFF_BLOCK_START)):
        name = b"".join(tags[FIFF.FIFF_SUBJ_HIS_ID][-1:]).decode("latin-1")
        return Contents(path, "forward", is_whole, subject=name)
    if types := numbers(FIFF.FIFF_MNE_SOURCE_SPACE_TYPE)[:2]:
        if set(types) == {FIFF.FIFFV_MNE_SPACE_SURFACE} and (len(types) == 2 or not is_whole):
            sizes = numbers(FIFF.FIFF_MNE_SOURCE_SPACE_NUSE)[:2]
            return Contents(path, "cortex", is_whole, tuple(sizes))
    elif layers := numbers(FIFF.FIFF_BEM_SURF_ID):
        if FIFF.FIFFV_BEM_SURF_ID_BRAIN in layers or not is_whole:
            outward = sorted(zip(layers, numbers(FIFF.FIFF_BEM_SURF_NNODE), strict=False))
            is_solved = bool(tags[FIFF.FIFF_BEM_POT_SOLUTION])
            return Contents(path, "conductor", is_whole, tuple(n for _, n in outward), is_solved)
    elif not blocks and tags[FIFF.FIFF_COORD_TRANS]:
        return Contents(path, "transform", is_whole)
    return Contents(path, "other", is_whole)


def _tags(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield the kind of each tag, and the start of its value. Fail if the file ends early."""
    end = -1 if path.suffix == ".gz" else path.stat().st_size
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        while True:
            place = file.tell()
            kind, _, size, following = struct.unpack(">4i", file.read(16))
            if kind <= 0 or size < 0 or 0 < following <= place:
                raise EOFError
            yield kind, file.read(min(size, 256))
            if following < 0:
                return
            file.seek(following or place + 16 + size)
            # Other programs than MNE-Python may end a file without a closing tag.
            if file.tell() == end and place > _HEADER:
                return
