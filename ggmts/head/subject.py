"""Finding a FreeSurfer subject's files, and fetching the template."""

import os
from dataclasses import dataclass
from pathlib import Path

from ggmts.errors import InputError, listing
from ggmts.io.output import PathLike

TEMPLATE = "fsaverage"
TEMPLATE_FILES = (
    "bem/fsaverage-5120-5120-5120-bem-sol.fif",
    "bem/fsaverage-ico-5-src.fif",
    "bem/fsaverage-trans.fif",
    "label/lh.aparc.annot",
    "label/rh.aparc.annot",
    "surf/lh.white",
    "surf/rh.white",
)
"""What ggmts reads of MNE's download."""


@dataclass(frozen=True)
class Subject:
    """A subject's folder."""

    folder: Path

    @property
    def is_template(self) -> bool:
        return self.folder.name.startswith(TEMPLATE)

    def source_space(self) -> Path:
        """Return the finest source space of the cortex."""
        found = [path for path in self._find("*-src.fif") if "vol" not in path.name]
        return self._largest(found, "source space (*-src.fif)", "mne.setup_source_space")

    def conductor(self) -> Path:
        """Return the BEM solution with the most layers, or else such surfaces."""
        found = self._find("*-bem-sol.fif") or self._find("*-bem.fif")
        return self._largest(found, "head model (*-bem-sol.fif or *-bem.fif)", "mne.make_bem_model")

    def transform(self) -> Path:
        """Return the one transform between head and MRI."""
        if len(found := self._find("*trans.fif")) != 1:
            raise InputError(
                f"{self.folder / 'bem'}: it has {len(found)} transforms (*-trans.fif), and ggmts "
                "needs to know where the sensors lie on this head. Put one there, or give head as "
                f"[{self.folder.name}, FILE-trans.fif]. `mne coreg` makes such a file."
            )
        return found[0]

    def _find(self, pattern: str) -> list[Path]:
        return sorted((self.folder / "bem").glob(pattern))

    def _largest(self, found: list[Path], what: str, maker: str) -> Path:
        if not found:
            raise InputError(f"{self.folder / 'bem'}: it has no {what}. Make one with {maker}.")
        return max(found, key=lambda path: path.stat().st_size)


def find_subject(name: str, subjects_dir: PathLike | None) -> Subject:
    """Return a subject. MNE fetches the template if it is absent."""
    root = subjects_folder(subjects_dir)
    if name == TEMPLATE and not _has_template(root / name):
        _fetch_template(root)
    if not (root / name / "surf").is_dir() and not (root / name / "label").is_dir():
        known = sorted(path.parent.name for path in root.glob("*/surf"))
        raise InputError(
            f"head={name!r} is neither a file nor a FreeSurfer subject in {root}, which has "
            f"{listing(known) or 'none'}. Correct the name, or give subjects_dir."
        )
    return Subject(root / name)


def subjects_folder(given: PathLike | None) -> Path:
    """Return the folder that was given, or else the one where MNE keeps or would put subjects."""
    import mne

    if named := given or os.environ.get("SUBJECTS_DIR") or mne.get_config("SUBJECTS_DIR"):
        return Path(named).expanduser().absolute()
    data = mne.get_config("MNE_DATA") or Path.home() / "mne_data"
    return Path(data).expanduser().absolute() / "MNE-fsaverage-data"


def _has_template(folder: Path) -> bool:
    """FreeSurfer's own copy of the template has no bem folder, and so does not count."""
    return all(
        any(folder.glob(pattern)) for pattern in ("bem/*-src.fif", "bem/*-bem*.fif", "label/*")
    )


def _fetch_template(root: Path) -> None:
    import mne

    try:
        root.mkdir(parents=True, exist_ok=True)
        mne.datasets.fetch_fsaverage(root, verbose="error")
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"The template head {TEMPLATE} is not in {root}, and MNE could not fetch it "
            f"({type(error).__name__}). On a machine with a network, run: python -c 'import mne; "
            "print(mne.datasets.fetch_fsaverage())'. Copy the folder that it prints to "
            f"{root / TEMPLATE}, or to another place whose parent you give as subjects_dir. These "
            f"files of it are enough: {', '.join(TEMPLATE_FILES)}."
        ) from error
