"""The sample sheet: which recordings there are, and what is known about each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import TypedDict

from ggmts.errors import InputError, listing
from ggmts.io.failures import raise_if_transient
from ggmts.io.output import PathLike
from ggmts.io.text.numbers import MISSING, is_number, is_numeric, to_float
from ggmts.io.text.tables import Table, read_table

COLUMNS = ("id", "path", "group", "subject", "sfreq", "n", "events", "tmin", "tmax")
"""The columns that have a meaning. Any other is a covariate."""
ADDED_COLUMNS = ("annotations", "head")
"""These have a meaning too, unless they serve as covariates, as they could in release 0.2."""
_HEAD_FILES = (".fif", ".fif.gz", ".h5")
# A column so named would quietly become a covariate, and the pairing or grouping would be lost.
_NEAR = {
    "group": r"groups|grp|grou?p_?(name|id|label)|gruop|condition|cohort|diagnosis",
    "subject": r"subjects|subj|sub|participant|(subject|subj|participant|patient)_?id|patient",
    "sfreq": r"fs|srate|sampl(e|ing)_?(rate|freq(uency)?)",
    "events": r"event|event_?(ids?|labels?|codes?)|annotation|trial_type",
    "tmin": r"t_min|t_?start|start(_time)?",
    "tmax": r"t_max|t_?(stop|end)|(stop|end)(_time)?",
}


class SheetRow(TypedDict):
    """One recording, or one span of it."""

    id: str
    path: str
    """Absolute."""
    group: str
    subject: str | None
    sfreq: float | None
    n: int | None
    events: list[str] | None
    tmin: float | None
    tmax: float | None
    annotations: str | None
    """An absolute path."""
    head: str | None
    """An absolute path, or the name of a FreeSurfer subject."""
    covariates: dict[str, str]


@dataclass
class Sheet:
    """The rows of a sample sheet, and everything that is wrong with it."""

    rows: list[SheetRow] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Sentences. With any, the rows must not be analysed."""
    notes: list[str] = field(default_factory=list)
    has_groups: bool = True
    """False if all rows are in the group "all" for want of a column."""


def read_sheet(path: PathLike, covariates: Collection[str] = ()) -> Sheet:
    """Read a sample sheet, collecting its problems instead of raising the first.

    `covariates` are the columns that the config names as covariates or predictors.
    """
    try:
        table = read_table(path, header=True, expect=("path",))
    except InputError as error:
        return Sheet(problems=[str(error)])
    sheet = Sheet(notes=list(map(str, table.remarks)))
    meaningful = _meaningful(table, covariates)
    columns = _columns(table, meaningful, sheet)
    sheet.has_groups = "group" in columns
    if not table.lines:
        sheet.problems.append(f"{table.source}: it lists no recordings. Add a row for each.")
    folder = Path(path).absolute().parent
    folders: dict[Path, Path] = {}
    ids: dict[str, tuple[int, str]] = {}
    files: dict[object, int] = {}
    spans: dict[object, list[SheetRow]] = {}
    for line, cells in zip(table.lines, table.rows, strict=True):
        given = {name: cell for name, cell in zip(columns, cells, strict=True) if name}
        faults = [
            f"the {name} is empty. Fill it in or remove the row."
            for name in ("id", "path", "group")
            if given.get(name) == ""
        ]
        faults += [
            f"the {name} {given[name]!r} holds a line break or control character. Remove it."
            for name in ("id", "path", "group", "subject")
            if re.search(r"[\x00-\x1f\x7f]", given.get(name, ""))
        ]
        if name := given.get("id", ""):
            other, spelling = ids.setdefault(name.casefold(), (line, name))
            if other != line:
                case = "" if spelling == name else f" (as {spelling!r}; case does not count)"
                faults.append(
                    f"the id {name!r} is a duplicate of line {other}{case}. Give each row its own."
                )
        events = _labels(given.get("events", ""))
        tmin, tmax = _seconds(given, "tmin", faults), _seconds(given, "tmax", faults)
        if tmin is not None and tmax is not None and tmin >= tmax:
            faults.append(f"tmin ({tmin:g}) is not before tmax ({tmax:g}). Correct them.")
        own = {key: given[key] for key in ADDED_COLUMNS if key in meaningful and key in given}
        extras = {key: cell for key, cell in own.items() if cell.lower() not in MISSING}
        for key, cell in extras.items():
            if key == "annotations" or cell.lower().endswith(_HEAD_FILES):
                extras[key], found = _locate(cell, folder, folders)
                if found is None:
                    faults.append(
                        f"the {key} file {cell!r} does not exist or cannot be reached (looked for "
                        f"{extras[key]}). Paths are relative to the sheet."
                    )
        file, identity = "", None
        if typed := given.get("path"):
            file, identity = _locate(typed, folder, folders)
            if identity is None:
                faults.append(
                    f"the file {typed!r} does not exist or cannot be reached (looked for {file}). "
                    "Paths are relative to the sheet."
                )
            elif (
                first := files.setdefault((identity, frozenset(events), tmin, tmax), line)
            ) != line:
                faults.append(
                    f"{typed!r} is the same file as on line {first}. List it once, or give the "
                    "rows different events, tmin or tmax."
                )
        subject = given.get("subject", "")
        sheet.rows.append(
            {
                "id": name,
                "path": file,
                "group": given.get("group", "all"),
                "subject": None if subject in ("", "n/a") else subject,
                "sfreq": _positive(given, "sfreq", faults),
                "n": None if (n := _positive(given, "n", faults)) is None else int(n),
                "events": events or None,
                "tmin": tmin,
                "tmax": tmax,
                "annotations": extras.get("annotations"),
                "head": extras.get("head"),
                "covariates": {key: cell for key, cell in given.items() if key not in meaningful},
            }
        )
        spans.setdefault(identity or line, []).append(sheet.rows[-1])
        sheet.problems += [f"{table.source}, line {line}: {fault}" for fault in faults]
    sheet.problems += near_duplicates([row["group"] for row in sheet.rows], "group", table.source)
    subjects = [row["subject"] for row in sheet.rows]
    sheet.problems += near_duplicates(subjects, "subject", table.source)
    pairs = (pair for rows in spans.values() for pair in combinations(rows, 2))
    if shared := [f"{a['id']} and {b['id']}" for a, b in pairs if _share_samples(a, b)]:
        sheet.notes.append(
            f"These rows share samples of one file, so they are not independent: {listing(shared)}."
        )
    if sum(row["subject"] == "NA" for row in sheet.rows) > 1:
        sheet.notes.append(
            "The rows with the subject 'NA' count as one subject. Leave the cell empty if unknown."
        )
    return sheet


def sheet_text(rows: list[SheetRow], groups: bool = True) -> str:
    """Return the TSV of rows that have only an id, a path, a group, a subject and covariates."""
    covariates = list(dict.fromkeys(name for row in rows for name in row["covariates"]))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    first = [name for name in COLUMNS[:4] if groups or name != "group"]
    writer.writerow([*first, *covariates])
    for row in rows:
        cells = [row["covariates"].get(name, "") for name in covariates]
        writer.writerow([*map(row.get, first), *cells])
    return stream.getvalue()


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _meaningful(table: Table, covariates: Collection[str]) -> set[str]:
    """Return the names that are no covariates in this sheet."""
    meaningful = {*COLUMNS, *ADDED_COLUMNS}
    for position, name in enumerate(table.columns):
        if _folded(name) in ADDED_COLUMNS and (
            name in covariates or is_numeric(table.text(position))
        ):
            meaningful.discard(_folded(name))
    return meaningful


def _columns(table: Table, meaningful: set[str], sheet: Sheet) -> list[str]:
    """Return the column names, with the known ones in lower case."""
    columns = [_folded(name) if _folded(name) in meaningful else name for name in table.columns]
    found = listing([repr(name) for name in table.columns])
    for name in ("id", "path"):
        if name not in columns:
            sheet.problems.append(
                f"{table.source}: the column {name!r} is missing; the header has {found}. "
                "Name the columns id, path and group."
            )
    for name in sorted({name for name in columns if name and columns.count(name) > 1}):
        sheet.problems.append(f"{table.source}: two columns are named {name!r}. Keep one.")
    if "" in columns:
        sheet.notes.append("A column without a name was ignored.")
    if "group" not in columns:
        sheet.notes.append("There is no 'group' column, so all recordings form the group 'all'.")
    for name, pattern in _NEAR.items():
        sheet.notes += [
            f"The column {column!r} is taken as a covariate. If it is the {name}, name it {name!r}."
            for column in columns
            if name not in columns and re.fullmatch(pattern, column.lower().replace(" ", "_"))
        ]
    return columns


def _locate(typed: str, folder: Path, folders: dict[Path, Path]) -> tuple[str, object]:
    """Return the absolute path, and what identifies the file if it exists.

    The last part is not resolved: a link into a data store loses its suffix and its sidecars.
    """
    forward = typed.replace("\\", "/")
    for spelling in dict.fromkeys([typed, forward, unicodedata.normalize("NFD", forward)]):
        try:
            file = folder / (Path(spelling).expanduser() if spelling[:2] == "~/" else spelling)
            status = file.stat()
        except (OSError, ValueError) as error:
            raise_if_transient(error)
            continue
        if file.parent not in folders:
            folders[file.parent] = file.parent.resolve()
        located = str(folders[file.parent] / file.name)
        return located, (status.st_dev, status.st_ino) if status.st_ino else located
    return str(folder / forward), None


def _labels(cell: str) -> list[str]:
    """Return the labels in a cell such as `T1, T2` or `["T1", "T2"]`."""
    if cell.lower() in ("na", "n/a", "#n/a", "nan", "-"):
        return []
    inner = cell[1:-1] if cell[:1] + cell[-1:] == "[]" else cell
    return list(filter(None, (label.strip(" '\"") for label in re.split("[,;|]", inner))))


def _seconds(given: dict[str, str], name: str, faults: list[str]) -> float | None:
    cell = given.get(name, "")
    if cell.lower() in MISSING:
        return None
    number = re.sub(r"\s*s(ec)?$", "", cell)
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", number):
        faults.append(f"the {name} {cell!r} could have decimals or thousands. Write it plainly.")
    elif not is_number(number) or not math.isfinite(to_float(number)):
        faults.append(
            f"the {name} {cell!r} is not a number of seconds. Correct it or leave it empty."
        )
    else:
        return to_float(number)
    return None


def _share_samples(a: SheetRow, b: SheetRow) -> bool:
    """Tell whether two rows of one file are known to overlap."""
    if (a["events"] or b["events"]) and not set(a["events"] or ()) & set(b["events"] or ()):
        return False
    start = max(-math.inf if row["tmin"] is None else row["tmin"] for row in (a, b))
    return all(row["tmax"] is None or start < row["tmax"] for row in (a, b))


def _positive(given: dict[str, str], name: str, faults: list[str]) -> float | None:
    cell = given.get(name, "")
    if cell.lower() in MISSING:
        return None
    number = re.sub(r"\s*hz$", "", cell, flags=re.I) if name == "sfreq" else cell
    value = to_float(number) if is_number(number) else math.nan
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}|[1-9]\d?\.000", number):
        faults.append(f"the {name} {cell!r} could have decimals or thousands. Write it plainly.")
    elif not 0 < value < math.inf or (name == "n" and not value.is_integer()):
        kind = "whole number" if name == "n" else "number of Hz"
        faults.append(
            f"the {name} {cell!r} is not a positive {kind}. Correct it or leave it empty."
        )
    else:
        return value
    return None


def near_duplicates(given: Iterable[str | None], column: str, source: str) -> list[str]:
    """Report labels that differ only as a slip would: a group split in two misleads."""
    spellings: dict[str, dict[str, None]] = {}
    for label in given:
        if label:
            key = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
            spellings.setdefault(key, {})[label] = None
    return [
        f"{source}: the {column} labels {' and '.join(map(repr, labels))} differ only in case, "
        "spacing or a full stop. Spell them alike, or make them clearly different."
        for labels in spellings.values()
        if len(labels) > 1
    ]
