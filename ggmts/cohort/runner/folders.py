"""The output folder: what lives where, and what must never be overwritten."""

import hashlib
import math
import os
import re
import shutil
import stat
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from ggmts.io.output import PathLike, atomic

WORK = ".work"
"""Intermediate files, named after what they were computed from. Safe to delete."""
COLLECTED = "graphs/.complete"
"""Names the plan whose graphs are in the folder."""

_OUTPUTS = ("recordings.tsv", "cohort.json", "report.html", "graphs", "group", "exports", "figures")
_SAMPLE_BYTES = 16_384
_INPUT_SAMPLES = 8  # cover a header or a sidecar whole
_KEPT_SAMPLES = 64  # cover the graph of a hundred channels whole
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def file_stem(name: str) -> str:
    """Return a file name for an id: itself if it is plain, else percent-encoded."""
    stem = quote(name, safe="", errors="replace")
    if stem[0] in ".-" or _DEVICE.fullmatch(stem.split(".")[0]):
        stem = f"%{ord(stem[0]):02X}{stem[1:]}"
    if len(stem) > 150:
        stem = f"{stem[:120]}~{hashlib.sha256(stem.encode()).hexdigest()[:16]}"
    return stem


def file_state(path: PathLike) -> tuple[str, int, int]:
    """Return a file's path, its size (−1 if it is absent), and a number that changes with it.

    Files of one protocol, unpacked from an archive, have one size and one time of change. So the
    number also depends on samples of the contents, as reading all of a study would take hours.
    """
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        return str(path), -1, 0
    number = status.st_mtime_ns
    if stat.S_ISREG(status.st_mode):
        with suppress(PermissionError):
            number ^= checksum(path, _INPUT_SAMPLES)
    return str(path), status.st_size, number


def checksum(path: PathLike, samples: int = _KEPT_SAMPLES) -> int:
    """Return a number that depends on a file's size, and on even samples that include its ends."""
    with Path(path).open("rb", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        mark, last = hashlib.blake2b(str(size).encode(), digest_size=7), size - _SAMPLE_BYTES
        stride = max(_SAMPLE_BYTES, math.ceil(last / (samples - 1)))
        for start in (*range(0, last, stride), max(0, last)):
            file.seek(start)
            mark.update(file.read(_SAMPLE_BYTES))
    return int.from_bytes(mark.digest())


def link(source: Path, target: Path) -> None:
    """Give a file a second name, so that it keeps its time and takes no space; or else copy it."""
    if not (target.exists() and target.samefile(source)):
        with atomic(target) as temporary:
            try:
                os.link(source, temporary)
            except OSError:
                shutil.copy2(source, temporary)


def check_output_folder(out: Path, inputs: Sequence[str]) -> list[str]:
    """Return a sentence for each reason why writing into `out` could destroy something."""
    if out.exists() and not out.is_dir():
        return [f"{out}: the output folder is a file. Choose another."]
    problems = []
    roots = tuple(f"{out.resolve() / name}{os.sep}" for name in (*_OUTPUTS, WORK))
    if inside := [path for path in inputs if f"{Path(path).resolve()}{os.sep}".startswith(roots)]:
        problems.append(
            f"{inside[0]}: this input lies where the results are written. Choose another output "
            "folder."
        )
    ours = (out / WORK).is_dir() or (out / "cohort.json").is_file()
    if not ours and not inside and (taken := [n for n in _OUTPUTS if (out / n).exists()]):
        problems.append(
            f"{out}: it already has {', '.join(taken)}, which ggmts did not write and would "
            "replace. Choose another output folder."
        )
    return problems
