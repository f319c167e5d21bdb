"""cohort.json: what the plan decided, and what became of each graph set."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import msgspec
from msgspec import Struct

from ggmts.errors import InputError, listing
from ggmts.io.output import PathLike, plain, read_json, to_json, write_text
from ggmts.remarks import Remark, sentences

FORMAT_VERSION = 1
WINDOWS = ".windows.h5"
"""What replaces the suffix of a graph's file in the name of its sliding windows."""
KindName = Literal["timeseries", "static"]
Quality = dict[str, int | float | None]
"""Figures about one graph set, under the names of their columns in recordings.tsv."""
_Record = TypeVar("_Record")


class Labels(Struct):
    """What the sample sheet says about a graph set: the data that give one graph per band."""

    id: str
    group: str
    subject: str | None = None
    condition: str | None = None
    covariates: dict[str, Any] = {}


class Entry(Labels):
    """What became of a graph set. `graphs` maps bands to paths within the output folder."""

    status: Literal["ok", "excluded"] = "ok"
    reason: str = ""
    quality: Quality = {}
    notes: list[str] = []
    warnings: list[str] = []
    graphs: dict[str, str] = {}
    remarks: list[Remark] = []
    """The notes and warnings with their codes and fields. Releases up to 0.2.0 wrote none."""
    fault: str = ""
    """The kind of the reason, which alike exclusions share."""

    def tell(self, remarks: list[Remark]) -> None:
        """Keep the remarks about the graph set, and their sentences."""
        self.remarks = remarks
        self.notes, self.warnings = (sentences(remarks, warnings=kind) for kind in (False, True))

    def exclude(self, kind: str, reason: str) -> None:
        """Leave the graph set out of the analysis."""
        self.status, self.fault, self.reason = "excluded", kind, reason


class BandLimits(Struct):
    """A band as analysed, and the half-width of its smoothing, in Hz. Tables have neither."""

    low: float | None = None
    high: float | None = None
    bandwidth: float | None = None


class Manifest(Struct, kw_only=True):
    """The whole file. Without a sampling rate, Hz are cycles per sample and seconds are samples."""

    format_version: int = FORMAT_VERSION
    kind: KindName
    config: dict[str, Any]
    """The config as it was run. `config[kind]` repeats the options of the method."""
    bands: dict[str, BandLimits]
    nodes: list[str]
    known_nodes: list[str] = []
    """Those that any recording has, whether or not they are analysed."""
    positions: dict[str, list[float]] = {}
    duration: float | None = None
    """Clean seconds behind each graph, or None if each has all that there was."""
    notes: list[str] = []
    warnings: list[str] = []
    remarks: list[Remark] = []
    """The notes and warnings with their codes and fields. Releases up to 0.3.0 wrote none."""
    versions: dict[str, str] = {}
    recordings: list[Entry]


def read_manifest(path: PathLike) -> Manifest:
    """Read cohort.json, as this or any earlier release wrote it."""
    stored = read_record(path, dict[str, Any])
    if (found := stored.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{path}: its format version is {found}, but this ggmts reads {FORMAT_VERSION}. "
            "Run the workflow again."
        )
    with _intact(path):
        return msgspec.convert(stored, Manifest)


def read_record(path: PathLike, kind: type[_Record]) -> _Record:
    """Read a file that `write_record` wrote."""
    with _intact(path):
        return msgspec.convert(read_json(path), kind, str_keys=True)


@contextmanager
def _intact(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(
            f"{path}: this file is damaged ({error}). Delete it, and run the workflow again."
        ) from None


def write_record(path: PathLike, record: Struct) -> None:
    """Write a record as JSON, atomically. Unlike msgspec's own encoder, this keeps infinities."""
    indent = 1 if isinstance(record, Manifest) else None  # for people to read, but slow to write
    write_text(path, to_json(msgspec.to_builtins(record, enc_hook=plain), indent) + "\n")


_MOST_KINDS = 20


def list_reasons(headline: str, entries: Iterable[Entry], most: int = _MOST_KINDS) -> str:
    """Return a message with a line for each kind of reason why some of these are excluded."""
    kinds: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.reason:
            kinds.setdefault(entry.fault or entry.reason, []).append(entry)
    lines = []
    for first, *others in kinds.values():
        names = listing((entry.id for entry in (first, *others)), 6)
        if others:
            names += f" ({1 + len(others)} recordings)"
        if any(entry.reason != first.reason for entry in others):
            names += f", for one kind of reason. For {first.id}"
        lines.append(f"{names}: {first.reason}")
    if rest := len(lines[most:]):
        lines[most:] = [f"and {rest} more {'reason' if rest == 1 else 'reasons'}"]
    return "\n  - ".join([headline, *lines])


def list_problems(headline: str, problems: Iterable[str]) -> str:
    """Return a message with a line for each problem."""
    return "\n  - ".join([headline, *problems])
