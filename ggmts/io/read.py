"""Reading a recording of any kind into clean segments."""

import math
import os
import re
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ggmts.errors import InputError, listing
from ggmts.io.channels.kinds import is_scalp
from ggmts.io.channels.names import count_unnamed
from ggmts.io.channels.selection import Selection, select
from ggmts.io.failures import reading
from ggmts.io.files import VENDOR_TEXT, RecordingFiles, find_files, header_of
from ggmts.io.formats import arrays, edf, vendors
from ggmts.io.formats.annotation_files import apply_annotations
from ggmts.io.formats.arrays import open_array
from ggmts.io.formats.columns import from_frame, open_text
from ggmts.io.formats.matlab import open_eeglab, open_matlab
from ggmts.io.formats.mne_objects import from_mne, quietly
from ggmts.io.formats.vendors import open_brainvision, open_cnt, open_ctf, open_fif
from ggmts.io.formats.xdf import open_xdf
from ggmts.io.ica import find_solution, places_in, subtraction
from ggmts.io.opened import Opened, is_slow
from ggmts.io.options import Reading, check_options
from ggmts.io.recording import Lock, Recording
from ggmts.io.segments.censoring import with_gaps_filled
from ggmts.io.segments.cleaning import Ica, Loaded, clean
from ggmts.io.segments.events import stimuli
from ggmts.io.segments.windows import Span, Window, cut_out, load_windows, narrowed
from ggmts.io.sidecars import apply_sidecars
from ggmts.remarks import Remark, warning
from ggmts.spelling import setting

__all__ = ["Span", "event_counts", "read_recording", "read_spans"]

_RAW_CHECKS = {".edf": edf.check_raw, ".bdf": edf.check_raw, ".meg4": vendors.check_ctf}
_ANNOTATIONS_IDLE = warning(
    "annotations_idle",
    "{file} has no effect, as no events were chosen and none of its names starts with BAD. Start "
    "the names of artefacts with BAD, or choose events.",
    "A file of annotations has no effect, as it marks nothing as BAD and no events were chosen.",
)
_MIXED_RATES = warning(
    "mixed_rates",
    "The channels have different sampling rates. Nothing above {limit:g} Hz can be analysed, "
    "because of {channels:8}.",
    "The channels have different sampling rates, and the slowest limits the frequencies.",
)


def read_recording(data: Any, **options: Any) -> Recording:
    """Read a recording, and account for every channel and stretch that is left out.

    `data` is a path, an MNE Raw or Epochs, a DataFrame with a row for each sample, an array of
    (channels, times) or (epochs, channels, times), or a list of (channels, times) segments. It is
    never modified. The options are those of `Reading`, and `default_sfreq` of `read_spans`.
    """
    (result,) = read_spans(data, [Span()], **options)
    if isinstance(result, InputError):
        raise result
    return result


def read_spans(
    data: Any, spans: Sequence[Span], *, default_sfreq: float | None = None, **options: Any
) -> list[Recording | InputError]:
    """Read a recording once, and return each span of it as `read_recording` would.

    A span that cannot be had gives its error in its place, whereas a fault of the whole recording
    is raised. What a span leaves as None is taken from the options. `default_sfreq` is
    the rate of data that state none.
    """
    given = Reading(**options)
    usual = Span(given.events, given.tmin, given.tmax)
    spans = [
        usual._replace(**{k: v for k, v in s._asdict().items() if v is not None}) for s in spans
    ]
    messages: list[Remark] = []
    results: dict[int, Recording | InputError] = {}
    with ExitStack() as stack:
        source = _open(data, given, default_sfreq, stack, messages)
        selection = select(source, given, is_slow(source.sfreq or given.sfreq or default_sfreq))
        _check_channels(source, selection, source.bad)
        header = header_of(Path(data)) if isinstance(data, str | os.PathLike) else None
        solution = find_solution(given.ica_solution, header, source)
        places = places_in(solution, source, selection.names) if solution else {}
        rows = sorted({*selection.wanted, *selection.reference, *places} - source.bad.keys())
        positions = {selection.names[i]: point for i, point in source.positions.items()}
        with reading(source.name, "a recording"):
            cuts = len(source.cuts)
            _add_annotations(source, given, default_sfreq)
            is_idle = given.annotations and len(source.cuts) == cuts
            source = narrowed(source, rows)
            _settle_rate(source, given.sfreq, default_sfreq)
            parts = {}
            for index, span in enumerate(spans):
                try:
                    parts[index] = cut_out(source, span)
                except InputError as error:
                    results[index] = error
            pieces, is_fresh = load_windows(source, rows, [w for _, w in parts.values()])
    for (index, (part, windows)), own in zip(parts.items(), pieces, strict=True):
        loaded = Loaded(
            pieces=own,
            names=[selection.names[i] for i in rows],
            labels=[source.channels[i] for i in rows],
            types=[source.types[i] for i in rows] if source.types else ["eeg"] * len(rows),
            is_wanted=[i in selection.wanted for i in rows],
            is_reference=[i in selection.reference for i in rows],
        )
        part = replace(part, is_fresh=is_fresh, remarks=part.remarks + messages)
        if is_idle and spans[index].events is None:
            part.remarks.append(_ANNOTATIONS_IDLE(file=Path(str(given.annotations)).name))
        own_places = [places.get(i) for i in rows]
        ica = partial(subtraction, solution, own_places, positions, part) if solution else None
        try:
            results[index] = _finish(part, windows, selection, rows, loaded, given, ica)
        except InputError as error:
            results[index] = error
    return [results[index] for index in range(len(spans))]


def event_counts(
    data: Any, *, default_sfreq: float | None = None, **options: Any
) -> dict[str, int]:
    """Return the labels that `events` can choose in a recording, with the number of each."""
    given = Reading(**options)
    counts: dict[str, int] = {}
    with ExitStack() as stack:
        source = _open(data, given, default_sfreq, stack, [])
        with reading(source.name, "a recording"):
            _add_annotations(source, given, default_sfreq)
            for _, read in reversed(source.marks):
                counts |= Counter(filter(None, stimuli(read())))
    return dict(sorted(counts.items()))


def _add_annotations(source: Opened, given: Reading, default_sfreq: float | None) -> None:
    if given.annotations:
        source.sfreq = source.sfreq or given.sfreq or default_sfreq
        apply_annotations(source, Path(given.annotations))


def _open(
    data: Any, given: Reading, default_sfreq: float | None, stack: ExitStack, messages: list[Remark]
) -> Opened:
    if default_sfreq and not given.sfreq:
        given = replace(given, sfreq=default_sfreq)
    if isinstance(data, str | os.PathLike):
        return open_file(Path(data), given, stack, messages)
    # An object of a library that was never imported cannot exist, so none is imported to ask.
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        check_options(given, ("transpose",), "data")
        return from_frame(data, given)
    if "mne" in sys.modules and hasattr(data, "info") and hasattr(data, "ch_names"):
        check_options(given, (), "data")
        stack.enter_context(quietly(messages))
        with reading("data", "an MNE object", "Check the file behind it."):
            source = from_mne(data)
            files = [] if source.epoched else [Path(file or "") for file in data.filenames]
            is_one_file = len(files) == 1 and files[0].is_file()
            if is_one_file and (check := _RAW_CHECKS.get(files[0].suffix.lower())):
                check(source, data, files[0])
        return source
    check_options(given, ("transpose",), "data")
    return open_array(data, "data", given)


def _finish(
    source: Opened,
    windows: list[Window],
    selection: Selection,
    rows: list[int],
    loaded: Loaded,
    given: Reading,
    ica: Ica | None,
) -> Recording:
    average = isinstance(given.reference, str) and given.reference.lower() == "average"
    cleaned = clean(source, loaded, average, given.reject, ica)
    reasons = source.bad | {rows[row]: reason for row, reason in cleaned.unusable.items()}
    _check_channels(source, selection, reasons)

    shown, wanted = selection.names, selection.wanted
    usable = [i for i in wanted if i not in reasons]
    max_frequency = None
    rates = source.rates
    if rates and (slowest := min(rates[i] for i in usable)) < 0.99 * (source.sfreq or 0):
        max_frequency = slowest / 2
        slow = [shown[i] for i in usable if rates[i] == slowest]
        source.remarks.append(_MIXED_RATES(limit=max_frequency, channels=slow))
    recording = Recording(
        source=source.name,
        segments=cleaned.segments,
        sfreq=source.sfreq,
        names=[shown[i] for i in usable],
        nodes=[shown[i] for i in wanted] + selection.absent,
        unusable={shown[i]: reasons[i] for i in wanted if i in reasons}
        | dict.fromkeys(selection.absent, "not in the recording"),
        left_out=dict(selection.left_out),
        remarks=source.remarks,
        types={shown[i]: source.types[i] for i in wanted} if source.types else {},
        labels={shown[i]: source.channels[i] for i in wanted},
        bipolar=source.bipolar,
        n_unnamed=count_unnamed(source.channels) if given.names is source.info is None else 0,
        info=source.info,
        positions={shown[i]: source.positions[i] for i in wanted if i in source.positions},
        to_head=source.to_head,
        is_brain=source.is_brain or (source.is_labelled and is_scalp(shown)),
        max_frequency=max_frequency,
        locks=[_lock(source, windows[piece], start) for piece, start in cleaned.places],
        onsets=[_onset(source, windows[piece], start) for piece, start in cleaned.places],
        removed=cleaned.removed,
    )
    return with_gaps_filled(recording, cleaned.places)


def _stored_trial(source: Opened, window: Window) -> int | None:
    """Return the length of the trials that a window holds end to end, if it does."""
    trial = source.trial_length
    return trial if window.event is None or window.stop - window.start > (trial or 0) else None


def _onset(source: Opened, window: Window, start: int) -> float:
    trial = _stored_trial(source, window)
    return ((window.start + start) % trial if trial else window.onset + start) / (source.sfreq or 1)


def _lock(source: Opened, window: Window, start: int) -> Lock | None:
    if trial := _stored_trial(source, window):
        return Lock(window.event or "", (window.start + start) % trial)
    return None if window.event is None else Lock(window.event, window.lead + start)


def _settle_rate(source: Opened, given: float | None, default: float | None) -> None:
    own = source.sfreq
    if own is not None and not 0 < own < math.inf:
        raise InputError(
            f"{source.name}: it states a sampling rate of {own:g} Hz. Export it again."
        )
    rate = given or default
    if rate is None:
        return
    if own is None or abs(rate / own - 1) <= source.sfreq_tolerance:
        source.sfreq = float(rate)
    elif given:
        raise InputError(
            f"{source.name}: {setting('sfreq', given)} contradicts its own sampling rate of "
            f"{own:g} Hz. Leave sfreq out, or correct it."
        )


def _check_channels(source: Opened, selection: Selection, unusable: dict[int, str]) -> None:
    for i in selection.reference:
        if i in source.bad:
            raise InputError(
                f"{source.name}: the reference {selection.names[i]} is {source.bad[i]}. Choose "
                "another."
            )
    count = sum(i not in unusable for i in selection.wanted)
    if count < 2:
        lost = {selection.names[i]: unusable[i] for i in selection.wanted if i in unusable}
        others = [f"{name} ({reason})" for name, reason in (lost | selection.left_out).items()]
        raise InputError(
            f"{source.name}: a graph needs at least 2 usable channels, and there "
            f"{'is 1' if count else 'are none'}. "
            + (f"Not used: {listing(others, 6)}. " if others else "")
            + "Give a recording with more, or name the channels to analyse in picks."
        )


Options = dict[str, Any]
_THROUGH_MNE: dict[str, tuple[str, Callable[[Path, str, Options], Opened]]] = {
    ".edf": ("EDF", edf.open_edf),
    ".bdf": ("BDF", edf.open_edf),
    ".fif": ("FIF", open_fif),
    ".fif.gz": ("FIF", open_fif),
    ".vhdr": ("BrainVision", open_brainvision),
    ".ahdr": ("BrainVision", open_brainvision),
    ".set": ("EEGLAB", open_eeglab),
    ".cnt": ("CNT", open_cnt),
    ".gdf": ("GDF", edf.open_gdf),
    ".ds": ("CTF", open_ctf),
}
_WITHOUT_MNE: dict[str, Callable[[Path, Reading, ExitStack], Opened]] = {
    ".mat": open_matlab,
    ".xdf": open_xdf,
    **dict.fromkeys([".npy", ".npz"], arrays.open_numpy),
    **dict.fromkeys([".h5", ".hdf5", ".hdf", ".he5"], arrays.open_hdf5),
}
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".gz")


def open_file(path: Path, given: Reading, stack: ExitStack, messages: list[Remark]) -> Opened:
    """Open a recording. What its `load` needs stays open, and MNE quiet, until `stack` closes."""
    name = path.name
    with reading(name, "a recording"):
        files = find_files(path)
    path, suffix = files.header, files.format
    kind = _THROUGH_MNE[suffix][0] if suffix in _THROUGH_MNE else f"a {suffix or 'recording'} file"
    with reading(name, kind):
        if suffix in _TEXT:
            source = open_text(path, given)
        elif suffix in _WITHOUT_MNE:
            source = _WITHOUT_MNE[suffix](path, given, stack)
        else:
            stack.enter_context(quietly(messages))
            options = dict(given.reader_options or {})
            source = _through_mne(_as_expected(files, stack), name, suffix, options)
        source.remarks += files.remarks
        apply_sidecars(source, files.sidecars)
        return source


def _through_mne(path: Path, name: str, suffix: str, options: Options) -> Opened:
    try:
        if suffix in _THROUGH_MNE:
            return _THROUGH_MNE[suffix][1](path, name, options)
        return from_mne(_read_other(path, suffix, options), name)
    except TypeError as error:
        if options and "unexpected keyword" in str(error):
            raise InputError(f"{name}: {error}. Correct reader_options.") from None
        raise


def _as_expected(files: RecordingFiles, stack: ExitStack) -> Path:
    """Return the header, or a stand-in among links that have the names that MNE insists on."""
    header, suffix = files.header.absolute(), files.format
    if suffix == ".boxy" or (header.name.endswith(suffix) and not files.redirects):
        return header
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    stem = header.name[: -len(suffix)] if header.name.lower().endswith(suffix) else header.stem
    stand_in = folder / (stem + suffix)
    links = {stem + file.suffix.lower(): file for file in files.parts if file.stem == stem}
    links |= {file.name: file for file in files.parts}
    if header.is_dir():
        stand_in.mkdir()
        folder, links = stand_in, links | files.redirects
    elif suffix in (".vhdr", ".ahdr", ".lay"):
        text = header.read_bytes()
        for named, file in files.redirects.items():
            alias = f"linked{Path(named).suffix.lower()}"
            links[alias] = file
            for spelling in {named.encode(), named.encode("latin-1", "replace")}:
                text = re.sub(rb"=[ \t]*" + re.escape(spelling), f"={alias}".encode(), text)
        stand_in.write_bytes(text)
    else:
        for named, file in files.redirects.items():
            if "/" not in named:
                links[named] = file
            elif suffix == ".set" and not (folder / named).exists():
                links[f"{stem}.fdt"] = file  # where MNE looks next
            else:
                raise InputError(
                    f"{header.name}: it looks for its data in {named}, and not beside itself in "
                    f"{file.name}. Save the recording again in one folder."
                )
        links[stand_in.name] = header
    for name, target in links.items():
        try:
            if not (folder / name).exists():
                (folder / name).symlink_to(target.absolute())
        except OSError:  # Windows lets few users make links
            shutil.copyfile(target, folder / name)
    return stand_in


def _read_other(path: Path, suffix: str, options: Options) -> Any:
    import mne

    if suffix == ".raw":
        return mne.io.read_raw_egi(path, **options)
    if suffix == ".asc":
        return mne.io.read_raw_eyelink(path, **options)
    if suffix == ".boxy":
        return mne.io.read_raw_boxy(path, **options)
    if suffix == ".ncs":
        return mne.io.read_raw_neuralynx(path.parent, **options)
    if path.is_dir() and suffix not in (".mff", ".mefd"):
        if any(path.glob("*.[nN][cC][sS]")):
            return mne.io.read_raw_neuralynx(path, **options)
        if any(path.glob("*.wl1")):
            return mne.io.read_raw_nirx(path, **options)
        runs = sorted(path.glob("*,rf*"))
        if len(runs) != 1:
            raise InputError(f"{path}: this folder is not one recording. Give a file within it.")
        path = runs[0]
    if ",rf" in path.name:
        shape = path.with_name("hs_file")
        beside = {"head_shape_fname": shape if shape.exists() else None}
        return mne.io.read_raw_bti(path, path.with_name("config"), **beside | options)
    if suffix == ".data":
        return mne.io.read_raw_nicolet(path, **{"ch_type": "eeg"} | options)
    if suffix == ".dat":  # read_raw would hide a missing package behind its second attempt
        with path.open("rb") as stream:
            if not re.match(VENDOR_TEXT, stream.read(20)):
                return mne.io.read_raw_curry(path, **options)
    try:
        return mne.io.read_raw(path, **options)
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise InputError(
            f"{path.name}: its format is not one that ggmts or MNE reads. Export the recording "
            "as EDF, FIF, BrainVision or CSV."
        ) from None
