"""FIF, BrainVision, CNT and CTF files: what MNE's readers leave unchecked."""

import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ggmts.errors import InputError
from ggmts.io.formats.mne_objects import from_mne
from ggmts.io.opened import Cut, Opened
from ggmts.io.options import reader_option
from ggmts.io.segments.marks import is_bad
from ggmts.remarks import note, warning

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
                f"{reader_option(allow_maxshield=True)} to analyse it as it is."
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
            f"Set {reader_option(data_format='int16')}, or int32."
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


_TRIAL_FIELDS = 1288  # where the .res4 file states the samples in a trial, and then the rate


def open_ctf(path: Path, name: str, options: dict[str, Any]) -> Opened:
    """Open a .ds folder."""
    import mne

    raw = mne.io.read_raw_ctf(path, **options)
    source = from_mne(raw, name)
    _add_pauses(source, raw, path, 0.0)
    return source


def check_ctf(source: Opened, raw: Any, path: Path) -> None:
    """Add the pauses of the dataset from which the caller read a Raw, given its .meg4 file."""
    import mne

    _add_pauses(source, mne.io.read_raw_ctf(path.parent), path.parent, raw.first_time)


def _add_pauses(source: Opened, whole: Any, folder: Path, first_time: float) -> None:
    """Split where the system clock jumps, or between all trials if there is no clock."""
    with (folder / f"{folder.stem}.res4").open("rb") as stream:
        stream.seek(_TRIAL_FIELDS)
        (length,) = struct.unpack(">i", stream.read(4))
    borders = list(range(length, whole.n_times, length))
    clocks = [row for row, name in enumerate(whole.ch_names) if name.startswith("SCLK")][:1]
    pauses, reason = borders, "new trials, with no clock to show that they follow on"
    if borders and clocks and length > 2:
        steps = np.diff(whole.get_data(clocks, 0, length)[0])
        if (step := steps.mean()) > 0:
            jumps = [np.diff(whole.get_data(clocks, at - 1, at + 1)[0])[0] for at in borders]
            slack = step / 2 + np.abs(steps - step).max()
            pauses = [
                at for at, jump in zip(borders, jumps, strict=True) if abs(jump - step) > slack
            ]
            reason = "pauses between trials"
    assert source.sfreq is not None
    for pause in pauses:
        sample = round((pause / whole.info["sfreq"] - first_time) * source.sfreq)
        source.cuts.append(Cut(sample, sample, reason))
    is_as_recorded = not first_time and source.sfreq == whole.info["sfreq"]
    if is_as_recorded and borders and pauses == borders:
        source.trial_length = length
