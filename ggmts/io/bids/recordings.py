"""Finding the recordings in a BIDS dataset or its derivatives, and naming those passed over."""

import re
from collections.abc import Iterator
from pathlib import Path

from ggmts.io.bids.inheritance import DATATYPES, Name, parse_name
from ggmts.io.bids.stages import other_stages
from ggmts.remarks import Remark, note

# The file that stands for a recording, in order of preference. "" is a BTi folder.
_HEADERS = (
    *(".vhdr", ".edf", ".bdf", ".set", ".fif", ".fif.gz", ".ds", ".con", ".sqd", ".mefd", ""),
    *(".gdf", ".cnt", ".mff", ".xdf", ".nwb"),
)
_DERIVED = ("raw", "epo")
_LOOKS_RECORDED = re.compile(
    r"(?i).*(?:_(?:i?eeg|meg)(?!\.(?:json|html|png)$)(?:\..*)?|\.(?:vhdr|edf|bdf|set|ds|con|xdf))"
)
OTHER_STAGE = "another stage of the same recording was used"
Found = dict[Path, Name]
_FILES_SKIPPED = note(
    "files_skipped",
    "Left out because {reason}: {files}.",
    "Some files of the dataset were left out.",
)


def find_recordings(root: Path) -> tuple[Found, dict[Path, str]]:
    """Return the recordings under the sub-* folders, and why each other candidate is skipped."""
    found: Found = {}
    skipped: dict[Path, str] = {}
    unplaced = []
    for path in _entries(root):
        name = parse_name(path.name)
        if name and _is_recording(name) and path.parent.name in DATATYPES:
            found[path] = name
        elif _LOOKS_RECORDED.fullmatch(path.name):
            unplaced.append((path, name))
    stems = {(path.parent, path.name.partition(".")[0]) for path in found}
    for path, name in unplaced:
        if path.parent.name not in DATATYPES:
            skipped[path] = "it is not in a folder named eeg, ieeg or meg"
        elif name is None or "sub" not in name.entities or name.suffix not in DATATYPES:
            skipped[path] = "its name does not follow BIDS"
        elif not _is_auxiliary(name) and (path.parent, path.name.partition(".")[0]) not in stems:
            skipped[path] = "it has no header file, or is in a format that BIDS does not have"
    found = {path: name for path, name in found.items() if not _is_auxiliary(name)}
    firsts: dict[tuple[Path, str], Path] = {}
    for path in sorted(found, key=lambda path: _HEADERS.index(found[path].extension.lower())):
        entities = found[path].entities
        if "split" in entities and entities["split"].lstrip("0") != "1":
            first = re.sub(r"(?<=_split-)\d+", lambda n: "1".zfill(len(n[0])), path.name)
            if path.with_name(first) not in found or first == path.name:
                skipped[path] = "the first part of this split file is missing"
        elif entities["sub"] == "emptyroom" or (
            path.parent.name == "meg" and entities.get("task") == "noise"
        ):
            skipped[path] = "it is an empty-room recording"
        elif (
            first_path := firsts.setdefault((path.parent, path.name.partition(".")[0]), path)
        ) != path:
            skipped[path] = f"it is another copy of {first_path.name}"
    kept = {path: found[path] for path in sorted(firsts.values())}
    skipped |= dict.fromkeys(other_stages(kept), OTHER_STAGE)
    return {path: name for path, name in kept.items() if path not in skipped}, skipped


def skip_remarks(skipped: dict[Path, str]) -> list[Remark]:
    """Return a remark for each reason, which names every file."""
    reasons: dict[str, list[str]] = {}
    for path, reason in sorted(skipped.items()):
        reasons.setdefault(reason, []).append(path.name)
    return [_FILES_SKIPPED(reason=why, files=files) for why, files in reasons.items()]


def _entries(root: Path) -> Iterator[Path]:
    """Yield what lies in each subject's folder, its sessions and their folders of one datatype."""
    pending = sorted(path for path in root.glob("sub-*") if path.is_dir())
    while pending:
        for path in sorted(pending.pop().glob("[!.]*")):
            is_level = path.name.startswith("ses-") or path.name in DATATYPES
            if is_level and path.parent.name not in DATATYPES and path.is_dir():
                pending += [path] if len(path.relative_to(root).parts) <= 3 else []
            else:
                yield path


def _is_recording(name: Name) -> bool:
    extension = name.extension.lower()
    is_derived = name.suffix in _DERIVED and extension.startswith(".fif")
    is_data = (name.suffix in DATATYPES or is_derived) and extension in _HEADERS
    return is_data and "sub" in name.entities


def _is_auxiliary(name: Name) -> bool:
    return name.entities.get("acq") in ("calibration", "crosstalk")
