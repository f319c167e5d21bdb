"""Reading a sample sheet, and finding all of its problems at once."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from ggmts.errors import InputError
from ggmts.io.output import PathLike
from ggmts.io.sheet.cells import Cells, File, row_problem
from ggmts.io.sheet.columns import meaningful_columns
from ggmts.io.sheet.rows import UNREADABLE, Sheet, SheetRow, near_duplicates
from ggmts.io.text.tables import read_table
from ggmts.remarks import Remark, note, warning

_MOST_ROWS_NAMED = 3  # a fault of more rows than this is stated once
_HEAD_FILES = (".fif", ".fif.gz", ".h5")
_NO_ROWS = warning(
    "no_rows", "{source}: it lists no recordings. Add a row for each.", "The sheet has no rows."
)
_REPEATED_ID = row_problem(
    "repeated_id",
    "the id {id!r} is a duplicate of line {other}{spelling}. Give each row its own.",
    "An id is a duplicate.",
)
_REPEATED_FILE = row_problem(
    "repeated_file",
    "{path!r} is the same file as on line {other}. List it once, or give the rows different "
    "events, tmin or tmax.",
    "A file is listed twice.",
)
_TIMES_REVERSED = row_problem(
    "times_reversed",
    "tmin ({tmin:g}) is not before tmax ({tmax:g}). Correct them.",
    "tmin is not before tmax.",
)
_SHARED_SAMPLES = note(
    "rows_share_samples",
    "These rows share samples of one file, so they are not independent: {pairs:8}.",
    "Some rows share samples of one file, so they are not independent.",
)
_SUBJECT_NA = note(
    "subject_na",
    "The rows with the subject 'NA' count as one subject. Leave the cell empty if unknown.",
)


def read_sheet(path: PathLike, covariates: Collection[str] = ()) -> Sheet:
    """Read a sample sheet, collecting its problems instead of raising the first.

    `covariates` are the columns that the config names as covariates or predictors.
    """
    try:
        table = read_table(path, header=True, expect=("path",))
    except InputError as error:
        return Sheet(problems=[UNREADABLE(reason=str(error))])
    sheet = Sheet(remarks=list(table.remarks))
    known = meaningful_columns(table, covariates, sheet)
    others = {name: i for i, name in enumerate(table.columns) if name and i not in known.values()}
    if "condition" in known and not any(table.text(known["condition"])):
        del known["condition"]
    sheet.has_groups = "group" in known
    if not table.lines:
        sheet.problems.append(_NO_ROWS(source=table.source))
    rows = _Rows(Path(path).absolute().parent)
    for line, typed in zip(table.lines, table.rows, strict=True):
        cells = Cells({name: typed[i] for name, i in known.items()}, table.source, line)
        sheet.rows.append(rows.read(cells, {name: typed[i] for name, i in others.items()}))
        sheet.problems += cells.problems
    sheet.problems = _stated_once(sheet.problems)
    for column in ("group", "subject", "condition"):
        sheet.problems += near_duplicates((row[column] for row in sheet.rows), column, table.source)
    pairs = (pair for own in rows.by_file.values() for pair in combinations(own, 2))
    if shared := [f"{a['id']} and {b['id']}" for a, b in pairs if _share_samples(a, b)]:
        sheet.remarks.append(_SHARED_SAMPLES(pairs=shared))
    if sum(row["subject"] == "NA" for row in sheet.rows) > 1:
        sheet.remarks.append(_SUBJECT_NA())
    return sheet


class _Rows:
    """Reads the rows of one sheet in turn, and notices those that repeat an earlier one."""

    def __init__(self, folder: Path) -> None:
        self.by_file: dict[object, list[SheetRow]] = {}
        self._folder = folder
        self._ids: dict[str, tuple[int, str]] = {}
        self._spans: dict[object, int] = {}

    def read(self, cells: Cells, covariates: dict[str, str]) -> SheetRow:
        name, typed = cells.text("id", required=True), cells.text("path", required=True)
        group, condition = (cells.text(column, required=True) for column in ("group", "condition"))
        subject = cells.text("subject")
        self._check_id(cells, name)
        events, tmin, tmax = cells.labels("events"), cells.seconds("tmin"), cells.seconds("tmax")
        if tmin is not None and tmax is not None and tmin >= tmax:
            cells.refuse(_TIMES_REVERSED, tmin=tmin, tmax=tmax)
        file = cells.file("path", self._folder) if typed else File("")
        annotations, head = cells.optional("annotations"), cells.optional("head")
        if annotations:
            annotations = cells.file("annotations", self._folder).path
        if head and head.lower().endswith(_HEAD_FILES):
            head = cells.file("head", self._folder).path
        span = file.identity, annotations, frozenset(events), tmin, tmax
        if file.identity and (other := self._spans.setdefault(span, cells.line)) != cells.line:
            cells.refuse(_REPEATED_FILE, path=typed, other=other)
        sfreq, n = cells.positive("sfreq"), cells.positive("n", whole=True)
        row: SheetRow = {
            "id": name,
            "path": file.path,
            "group": group if "group" in cells.given else "all",
            "subject": None if subject.lower() in ("", "n/a", "#n/a") else subject,
            "condition": condition or None,
            "sfreq": sfreq,
            "n": None if n is None else int(n),
            "events": events or None,
            "tmin": tmin,
            "tmax": tmax,
            "annotations": annotations,
            "head": head,
            "covariates": covariates,
        }
        self.by_file.setdefault((file.identity or cells.line, annotations), []).append(row)
        return row

    def _check_id(self, cells: Cells, name: str) -> None:
        other, first = self._ids.setdefault(name.casefold(), (cells.line, name))
        if name and other != cells.line:
            spelling = "" if first == name else f" (as {first!r}; case does not count)"
            cells.refuse(_REPEATED_ID, id=name, other=other, spelling=spelling)


def _stated_once(problems: list[Remark]) -> list[Remark]:
    """State a fault that many rows have in one column for the first, with the others' lines."""
    kinds: dict[object, list[Remark]] = {}
    for problem in problems:
        kinds.setdefault((problem.code, problem.fields.get("column")), []).append(problem)
    kept = []
    for problem in problems:
        first, *others = kinds[problem.code, problem.fields.get("column")]
        if len(others) < _MOST_ROWS_NAMED or "line" not in problem.fields:
            kept.append(problem)
        elif problem is first:
            template = first.template + " The same holds for lines {lines:12}."
            lines = [other.fields["line"] for other in others]
            kept.append(replace(first, template=template, fields=first.fields | {"lines": lines}))
    return kept


def _share_samples(a: SheetRow, b: SheetRow) -> bool:
    """Tell whether two rows of one file are known to overlap."""
    if (a["events"] or b["events"]) and not set(a["events"] or ()) & set(b["events"] or ()):
        return False
    start = max(-math.inf if row["tmin"] is None else row["tmin"] for row in (a, b))
    return all(row["tmax"] is None or start < row["tmax"] for row in (a, b))
