"""Finding a FreeSurfer subject's files, and fetching the template."""

import errno
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.head.contents import SUFFIXES, Contents, Kind, contents_of
from ggmts.head.store import state_of
from ggmts.io.failures import raise_if_transient, reading
from ggmts.io.output import PathLike
from ggmts.spelling import setting

TEMPLATE = "fsaverage"
_FREESURFER_FILES = (
    "label/lh.aparc.annot",
    "label/rh.aparc.annot",
    "surf/lh.white",
    "surf/rh.white",
)
TEMPLATE_FILES = (
    "bem/fsaverage-5120-5120-5120-bem-sol.fif",
    "bem/fsaverage-ico-5-src.fif",
    "bem/fsaverage-trans.fif",
    *_FREESURFER_FILES,
)
"""What ggmts needs of MNE's download."""
_HEAD_MODEL_FILES = (
    *TEMPLATE_FILES[:3],
    "bem/fsaverage-5120-5120-5120-bem.fif",
    "bem/fsaverage-inner_skull-bem.fif",
)
"""What it may read of that download's folder `bem`."""
_NOT_WRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST)


@dataclass(frozen=True)
class Subject:
    """A subject's folder. Its files are taken for what they hold, and not for their names."""

    folder: Path

    def source_space(self) -> Path:
        """Return the finest source space of the cortex."""
        lack = "source space of the cortex. Make one with mne.setup_source_space."
        return max(self._holding("cortex", lack), key=lambda one: sum(one.sizes)).path

    def conductor(self, with_eeg: bool) -> Contents:
        """Return the finest head model, solved if one is. MEG needs only the innermost layer."""
        found = self._holding("conductor", "head model. Make one with mne.make_bem_model.")
        layers = 3 if with_eeg else 1
        if not (enough := [one for one in found if len(one.sizes) >= layers]):
            raise InputError(
                f"{found[0].path}: EEG needs a head model of three layers, and this has one. Make "
                "it with mne.make_bem_model and conductivity=(0.3, 0.006, 0.3)."
            )
        return max(
            enough, key=lambda one: (one.is_solved and len(one.sizes) == layers, one.sizes[0])
        )

    def conductors(self) -> list[Contents]:
        """Return the head models that MEG and, if there is one for it, EEG would take."""
        has_scalp = any(one.kind == "conductor" and len(one.sizes) >= 3 for one in self.files())
        return [self.conductor(with_eeg=False), self.conductor(with_eeg=has_scalp)]

    def transform(self) -> Path:
        """Return the one transform between head and MRI."""
        remedy = f"give {setting('head', [self.folder.name, 'FILE-trans.fif'])}."
        lack = (
            "transform, which says where the sensors lie on this head. Make one with `mne coreg`, "
            f"and put it there or {remedy}"
        )
        first, *others = (one.path for one in self._holding("transform", lack))
        if any(not np.allclose(read_transform(path), read_transform(first)) for path in others):
            raise InputError(
                f"{first.parent}: its transforms differ "
                f"({listing(path.name for path in (first, *others))}). To choose one, {remedy}"
            )
        return first

    def files(self) -> list[Contents]:
        """Return what the FIF files in its folder `bem` hold."""
        paths = sorted((self.folder / "bem").glob("[!.]*"))
        return [contents_of(path) for path in paths if path.name.lower().endswith(SUFFIXES)]

    def _holding(self, kind: Kind, lack: str) -> list[Contents]:
        files = self.files()
        found = [one for one in files if one.kind == kind]
        # A coarser file must not take the place of a damaged one in silence.
        suspects = found or [one for one in files if one.kind == "other"]
        if damaged := [one.path for one in suspects if not one.is_whole]:
            raise InputError(
                f"{damaged[0]}: it is cut short, damaged or may not be read. Copy or make it "
                "again, or remove it.",
                kind="damaged_head_file",
            )
        if not found:
            raise InputError(f"{self.folder / 'bem'}: it has no {lack}", kind=f"no_{kind}")
        return found


def read_transform(path: Path) -> RealArray:
    """Return a file's transform from the head to the MRI, whichever way round it is stored."""
    return _transform(path, state_of(path))


@lru_cache(maxsize=16)
def _transform(path: Path, state: object) -> RealArray:
    import mne
    from mne.io.constants import FIFF

    with reading(str(path), "a transform", "`mne coreg` makes one."):
        transform = mne.read_trans(path, verbose="error")
        frames = transform["from"], transform["to"]
        if frames == (FIFF.FIFFV_COORD_MRI, FIFF.FIFFV_COORD_HEAD):
            return np.asarray(np.linalg.inv(transform["trans"]))
    if frames != (FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_MRI):
        raise InputError(
            f"{path}: this transform is from {transform.from_str} to {transform.to_str}, and not "
            "between head and MRI. `mne coreg` makes the right one."
        )
    return np.asarray(transform["trans"])


def find_subject(name: str, subjects_dir: PathLike | None) -> Subject:
    """Return a subject. MNE fetches the template if it is absent or incomplete."""
    root = subjects_folder(subjects_dir)
    if name == TEMPLATE:
        return _template(root)
    if not (root / name / "surf").is_dir() and not (root / name / "label").is_dir():
        known = sorted(path.parent.name for path in root.glob("*/surf"))
        raise InputError(
            f"{setting('head', name)} is neither a file nor a FreeSurfer subject in {root}, which "
            f"has {listing(known) or 'none'}. Correct the name, or give subjects_dir."
        )
    return Subject(root / name)


def atlas_files(atlas: str, name: str, subjects_dir: PathLike | None) -> list[Path]:
    """Return the two files of a subject's parcellation."""

    def files(folder: Path) -> list[Path]:
        return [folder / "label" / f"{side}.{atlas}.annot" for side in ("lh", "rh")]

    # A lab's copy of the template may have its own atlases, though it has no head model.
    if name == TEMPLATE:
        own = files(subjects_folder(subjects_dir) / name)
        if all(path.is_file() and _can_be_read(path, state_of(path)) for path in own):
            return own
    folder = find_subject(name, subjects_dir).folder
    if not all(map(Path.is_file, files(folder))):
        left, right = ({p.name[3:-6] for p in folder.glob(f"label/{s}h.*.annot")} for s in "lr")
        raise InputError(
            f"{setting('atlas', atlas)} is not a parcellation of both hemispheres of {folder}, "
            f"which has {listing(sorted(left & right)) or 'none'}. Choose one of those, or give "
            "MNE labels."
        )
    return files(folder)


def subjects_folder(given: PathLike | None) -> Path:
    """Return the folder that was given, or else the one where MNE keeps or would put subjects."""
    import mne

    named = given or mne.get_config("SUBJECTS_DIR")
    return Path(named).expanduser().absolute() if named else _mnes_folder()


def _mnes_folder() -> Path:
    import mne

    data = mne.get_config("MNE_DATA") or Path.home() / "mne_data"
    return Path(data).expanduser().absolute() / "MNE-fsaverage-data"


def _template(root: Path) -> Subject:
    """Return a whole template from `root` or MNE's own folder, or fetch it into one of them."""
    if _is_whole(subject := Subject(root / TEMPLATE)):
        return subject
    if _is_whole(usual := Subject(_mnes_folder() / TEMPLATE)):
        return usual
    for one in dict.fromkeys([subject, usual]):
        try:
            _fetch(one.folder)
        except (OSError, ValueError, RuntimeError) as error:
            if getattr(error, "errno", None) in _NOT_WRITABLE:
                continue
            raise _not_fetched(one.folder, error) from error
        return one
    raise InputError(
        f"The template head {TEMPLATE} has to be fetched, but neither {subject.folder} nor MNE's "
        "own folder can be written to. Give a folder that you can write to as subjects_dir.",
        kind="template_not_writable",
    )


def _is_whole(subject: Subject) -> bool:
    """FreeSurfer's own copy of the template has no head model, and so is not whole."""
    files = subject.files()
    kinds = {one.kind for one in files if one.kind != "conductor" or len(one.sizes) >= 3}
    return (
        kinds >= {"cortex", "conductor", "transform"}
        and all((subject.folder / name).is_file() for name in _FREESURFER_FILES)
        and not _half_unpacked(subject.folder)
    )


def _half_unpacked(folder: Path) -> list[Path]:
    """Return the template's files that are there, but cannot be read to their end."""
    paths = [folder / name for name in (*_FREESURFER_FILES, *_HEAD_MODEL_FILES)]
    return [path for path in paths if path.is_file() and not _can_be_read(path, state_of(path))]


@lru_cache(maxsize=16)
def _can_be_read(path: Path, state: object) -> bool:
    if path.name.endswith(SUFFIXES):
        return contents_of(path).is_whole

    from nibabel import freesurfer

    read: Callable[[Path], Any] = (
        freesurfer.read_annot if path.suffix == ".annot" else freesurfer.read_geometry
    )
    try:
        read(path)
    except Exception as error:  # nibabel has no error of its own for a file that ends early
        raise_if_transient(error)
        return False
    return True


def _fetch(folder: Path) -> None:
    import mne

    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):  # MNE would find that out only after its download
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(folder))
    # MNE fetches only what is absent, and so would keep a file that it had half unpacked.
    for path in _half_unpacked(folder):
        path.unlink()
    # Unless it finds a SUBJECTS_DIR, MNE makes this folder the user's default for good.
    before = os.environ.get("SUBJECTS_DIR")
    os.environ["SUBJECTS_DIR"] = str(folder.parent)
    try:
        mne.datasets.fetch_fsaverage(folder.parent, verbose="error")
    finally:
        del os.environ["SUBJECTS_DIR"]
        os.environ.update({} if before is None else {"SUBJECTS_DIR": before})


def _not_fetched(folder: Path, error: Exception) -> InputError:
    state = "incomplete" if any(folder.glob("*")) else "not"
    start = (
        f"The template head {TEMPLATE} is {state} in {folder.parent}, and MNE could not fetch it"
    )
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return InputError(f"{start}, as a disk is full. Make room, or give another subjects_dir.")
    return InputError(
        f"{start} ({type(error).__name__}). On a machine with a network, run: SUBJECTS_DIR=. "
        "python -c 'import mne; print(mne.datasets.fetch_fsaverage())'. Copy the folder that it "
        f"prints to {folder}, or to another place whose parent you give as subjects_dir. These "
        f"files of it are enough: {', '.join(TEMPLATE_FILES)}."
    )
