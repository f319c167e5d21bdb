"""FIF files: raw or epoched, whole or split into parts."""

import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

from ggmts.errors import InputError
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Opened
from ggmts.remarks import warning

_BLOCK_START, _BLOCK_END, _ROLE, _FILE_NAME = 104, 105, 115, 118
_ROLE_NEXT = struct.pack(">i", 2)
_FIF_TRUNCATED = warning(
    "fif_truncated",
    "The file is truncated: it breaks off after {seconds:g} s.",
    "The file is truncated.",
)


class Outline(NamedTuple):
    """What the tags of a FIF file tell without its samples."""

    is_closed: bool
    """Every block that it opens also ends. If not, MNE reads as far as it can."""
    next_part: str | None
    """The name of the file that continues it, or "" if that is only numbered."""


def open_fif(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open a FIF file by its content, whatever its name suggests."""
    import mne

    try:
        raw = mne.io.read_raw_fif(path, **options)
    except ValueError as error:
        if "allow_maxshield" in str(error):
            raise InputError(
                f"{name}: it was recorded with internal active shielding (MaxShield) and has not "
                "been Maxwell filtered. Filter it first, or set "
                "reader_options={'allow_maxshield': True} to analyse it as it is."
            ) from None
        if "No raw data" not in str(error):
            raise
    else:
        source = from_mne(raw, name)
        last = Path(raw.filenames[-1])
        if last.suffix.lower() != ".gz" and not read_outline(last).is_closed:  # gzip itself notices
            source.remarks.append(_FIF_TRUNCATED(seconds=float(raw.n_times / raw.info["sfreq"])))
        return source
    try:
        options = {"preload": False, "proj": False} | options
        return from_mne(mne.read_epochs(path, **options), name)
    except ValueError as error:
        if not re.search("Could not find (event|epoch|processed)", str(error)):
            raise
    if path.suffix.lower() != ".gz" and not read_outline(path).is_closed:
        raise InputError(f"{name}: the file is truncated before its samples. Copy it again.")
    raise InputError(
        f"{name}: this FIF file holds neither raw data nor epochs. Give the recording itself, "
        "not an average or a solution."
    )


def read_outline(path: Path) -> Outline:
    """Walk through the tags of an uncompressed file."""
    depth = position = 0
    next_part, is_next, seen = None, False, set()
    with path.open("rb", buffering=0) as stream:
        while position >= 0 and position not in seen:
            seen.add(position)
            stream.seek(position)
            if len(tag := stream.read(16)) < 16:
                break
            kind, _, size, following = struct.unpack(">4i", tag)
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if kind in (_ROLE, _BLOCK_END):
                is_next = kind == _ROLE and stream.read(4) == _ROLE_NEXT
                next_part = "" if is_next else next_part
            elif kind == _FILE_NAME and is_next:
                next_part = stream.read(min(size, 4096)).decode("latin-1")
            position = following or position + 16 + size
    return Outline(depth <= 0, next_part)


def name_of_part(first: str, count: int) -> str:
    """Return the usual name of the part that comes `count` files after the first."""
    if split := re.search(r"(?<=_split-)\d+", first):
        number = str(int(split[0]) + count).zfill(len(split[0]))
        return first[: split.start()] + number + first[split.end() :]
    return re.sub(r"(\.fif(\.gz)?)?$", rf"-{count}\g<0>", first, count=1, flags=re.I)
