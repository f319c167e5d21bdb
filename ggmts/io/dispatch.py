"""Handing a file to the reader of its format."""

import re
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ggmts.errors import InputError
from ggmts.io.bids.sidecars import apply_sidecars
from ggmts.io.failures import reading
from ggmts.io.files import RecordingFiles, find_files
from ggmts.io.formats import arrays, edf
from ggmts.io.formats.brainvision import open_brainvision
from ggmts.io.formats.cnt import open_cnt
from ggmts.io.formats.ctf import open_ctf
from ggmts.io.formats.fif import open_fif
from ggmts.io.formats.identify import VENDOR_TEXT
from ggmts.io.formats.matlab import open_eeglab, open_matlab
from ggmts.io.formats.mne_objects import from_mne, quietly
from ggmts.io.formats.text_files import open_text
from ggmts.io.formats.xdf import open_xdf
from ggmts.io.opened import Opened
from ggmts.remarks import Remark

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
_WITHOUT_MNE: dict[str, Callable[[Path, Options, ExitStack], Opened]] = {
    ".mat": open_matlab,
    ".xdf": open_xdf,
    **dict.fromkeys([".npy", ".npz"], arrays.open_numpy),
    **dict.fromkeys([".h5", ".hdf5", ".hdf", ".he5"], arrays.open_hdf5),
}
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".gz")


def open_file(
    path: Path, options: Options, sfreq: float | None, stack: ExitStack, messages: list[Remark]
) -> Opened:
    """Open a recording. What its `load` needs stays open, and MNE quiet, until `stack` closes."""
    name = path.name
    with reading(name, "a recording"):
        files = find_files(path)
    path, suffix = files.header, files.format
    kind = _THROUGH_MNE[suffix][0] if suffix in _THROUGH_MNE else f"a {suffix or 'recording'} file"
    with reading(name, kind):
        if suffix in _TEXT:
            source = open_text(path, options, sfreq)
        elif suffix in _WITHOUT_MNE:
            source = _WITHOUT_MNE[suffix](path, options, stack)
        else:
            stack.enter_context(quietly(messages))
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
        if not (folder / name).exists():
            (folder / name).symlink_to(target.absolute())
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
