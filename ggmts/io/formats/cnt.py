"""Neuroscan and ANT files, which share the suffix .cnt."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.errors import InputError
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Opened
from ggmts.remarks import note, warning

_SAMPLE_FORMAT_FOUND = note(
    "sample_format_found",
    "The header omits the sample format; the samples show it is {found}.",
    "The header omits the sample format, which was told from the samples.",
)
_SAMPLE_FORMAT_DOUBTED = warning(
    "sample_format_doubted",
    "Read as {chosen} on request, but the samples look like {found}.",
    "The samples do not look like the format that was asked for.",
)


def open_cnt(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open a Neuroscan or ANT file. Neuroscan's header often omits the width of a sample."""
    import mne

    with path.open("rb") as stream:
        header = stream.read(900)
        if header[:4] in (b"RIFF", b"RF64"):
            return from_mne(mne.io.read_raw_ant(path, **options), name)
        if len(header) < 900 or not header.startswith(b"Version"):
            raise ValueError("it starts as neither a Neuroscan nor an ANT file does")
        (n_channels,) = struct.unpack_from("<H", header, 370)
        (stated,) = struct.unpack_from("<i", header, 864)
        (end,) = struct.unpack_from("<I", header, 886)
        (block,) = struct.unpack_from("<i", header, 894)
        start, size = 900 + 75 * n_channels, path.stat().st_size
        if size >= 2e9:  # the offset of the events has overflowed
            end = size
        if not start < end <= size:
            raise InputError(
                f"{name}: the file is truncated; it has {size:,} bytes, but its header puts the "
                f"end of the samples at {end:,}. Copy it again."
            )
        stream.seek(start)
        words = np.frombuffer(stream.read(min(end - start, 2**22) // 4 * 4), "<i2")
    widths = {2 * stated * n_channels: "int16", 4 * stated * n_channels: "int32"}
    found = widths.get(end - start) or _cnt_width(words, n_channels, block)
    chosen = options.get("data_format", "auto")
    if chosen == "auto" and found is None:
        raise InputError(
            f"{name}: neither the header nor the samples show whether they have 16 or 32 bits. "
            "Set reader_options={'data_format': 'int16'} or 'int32'."
        )
    options = options | {"data_format": found if chosen == "auto" else chosen}
    needed = stated * n_channels * (4 if options["data_format"] == "int32" else 2)
    if size < 2e9:
        options.setdefault("recompute_n_samples", not 0 < needed <= end - start)
    source = from_mne(mne.io.read_raw_cnt(path, **options), name)
    source.positions = {}  # from the layout on the screen, not from the head
    if chosen == "auto" and end - start not in widths:
        source.remarks.append(_SAMPLE_FORMAT_FOUND(found=found))
    elif found and chosen not in ("auto", found):
        source.remarks.append(_SAMPLE_FORMAT_DOUBTED(chosen=chosen, found=found))
    return source


def _cnt_width(words: np.ndarray, n_channels: int, block: int) -> str | None:
    """Tell 16 from 32 bits by reading as 16, when 32-bit samples fall into unlike halves."""
    low, high = (np.abs(words[i::2].astype(float)).mean() for i in (0, 1))
    if high < 0.05 * low:
        return "int32"
    if block > 4:  # runs of one channel
        series = words[None, :].astype(float)
    else:
        series = words[: len(words) // n_channels * n_channels].reshape(-1, n_channels).T * 1.0
    if series.shape[1] < 50:
        return None
    # A signal is nearer to its last value than to the one before; interleaved halves are not.
    near = np.abs(series[:, 1:] - series[:, :-1]).mean(axis=1)
    far = np.abs(series[:, 2:] - series[:, :-2]).mean(axis=1)
    alternating = np.mean(near[near > 0] > 1.3 * far[near > 0]) if near.any() else 0.2
    return "int32" if alternating > 0.3 else "int16" if alternating < 0.1 else None
