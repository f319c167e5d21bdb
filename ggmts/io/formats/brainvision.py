"""BrainVision files, checked for truncation and for marks that concern one channel."""

import re
from pathlib import Path
from typing import Any

from ggmts.errors import InputError
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Cut, Opened
from ggmts.io.segments.annotations import is_bad
from ggmts.remarks import warning

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MARKER = re.compile(r"^Mk\d+=([^,]*),([^,]*),(\d+),(\d+),(\d+)", re.M)
_BRAINVISION_TRUNCATED = warning(
    "brainvision_truncated",
    "The data file is truncated: it {fault}.",
    "The data file is truncated.",
)


def open_brainvision(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open a BrainVision header. MNE takes the length from the data file, whole or not."""
    import mne

    raw = mne.io.read_raw_brainvision(path, **options)
    source = from_mne(raw, name)
    text = path.read_text(encoding="latin-1")
    settings = {k.lower(): v.strip() for k, v in re.findall(r"^(\w+)\s*=(.*)$", text, re.M)}
    markers = path.parent / settings.get("markerfile", "")
    if source.cuts and markers.is_file():
        source.cuts = _by_channel(source, markers.read_text(encoding="latin-1"))
    width = _SAMPLE_BYTES.get(settings.get("binaryformat", ""))
    if width is None or settings.get("dataformat", "").upper() != "BINARY":
        return source
    frame = width * (int(settings["numberofchannels"]) + (path.suffix == ".ahdr"))
    held, rest = divmod(Path(raw.filenames[0]).stat().st_size, frame)
    stated = int(settings.get("datapoints") or 0)
    if rest or held < stated:
        fault = f"holds {held:,} of {stated:,} samples" if held < stated else "ends within a sample"
        if settings.get("dataorientation", "").upper() == "VECTORIZED":
            raise InputError(
                f"{name}: its data file is truncated (it {fault}), and as channels are stored one "
                "after another, they cannot be told apart. Copy it again."
            )
        source.remarks.append(_BRAINVISION_TRUNCATED(fault=fault))
    return source


def _by_channel(source: Opened, markers: str) -> list[Cut]:
    """Narrow each bad interval to the channel that its marker names, which MNE does not read."""
    channels: dict[tuple[int, int], set[int]] = {}
    for kind, text, position, size, channel in _MARKER.findall(markers):
        if is_bad(f"{kind}/{text}"):
            start = int(position) - 1
            stop = min(start + int(size), source.lengths[0])
            channels.setdefault((start, stop), set()).add(int(channel))
    cuts = []
    for cut in source.cuts:
        numbers = channels.get((cut.start, cut.stop), {0})
        if cut.is_bad and 0 < min(numbers) <= max(numbers) <= len(source.channels):
            cuts += [cut._replace(channel=source.channels[n - 1], is_bad=False) for n in numbers]
        else:
            cuts.append(cut)
    return cuts
