"""The sample sheet: which recordings there are, and what is known about each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from ggmts.errors import InputError, listing
from ggmts.io.failures import raise_if_transient
from ggmts.io.output import PathLike
from ggmts.io.tables import Table, read_table
from ggmts.io.text import MISSING, is_number, is_numeric, to_float
from ggmts.remarks import Remark, RemarkKind, note, warning

UNREADABLE = warning(
    "unreadable_sheet", "{reason}", "A table that lists the cohort cannot be read."
)
_ALIKE_LABELS = warning(
    "alike_labels",
    "{source}: the {column} labels {labels} differ only in case, spacing or a full stop. Spell "
    "them alike, or make them clearly different.",
    "Some labels differ only in case, spacing or a full stop.",
)


class SheetRow(TypedDict):
    """One recording, or one span of it."""

    id: str
    path: str
    """Absolute."""
    group: str
    subject: str | None
    condition: str | None
    sfreq: float | None
    n: int | None
    events: list[str] | None
    tmin: float | None
    tmax: float | None
    annotations: str | None
    ica_solution: str | None
    """Both are absolute paths."""
    head: str | None
    """An absolute path, or the name of a FreeSurfer subject."""
    covariates: dict[str, str]


@dataclass
class Sheet:
    """The rows of a sample sheet, and everything that is wrong with it."""

    rows: list[SheetRow] = field(default_factory=list)
    problems: list[Remark] = field(default_factory=list)
    """With any, the rows must not be analysed. One that concerns a row has the field `line`."""
    remarks: list[Remark] = field(default_factory=list)
    has_groups: bool = True
    """False if all rows are in the group "all" for want of a column."""

    @property
    def has_conditions(self) -> bool:
        return any(row["condition"] for row in self.rows)


def sheet_text(rows: list[SheetRow], groups: bool = True) -> str:
    """Return the TSV of rows that have only a path, labels and covariates."""
    labels = ["id", "path", "group", "subject"] if groups else ["id", "path", "subject"]
    if any(row["condition"] for row in rows):
        labels.append("condition")
    covariates = list(dict.fromkeys(name for row in rows for name in row["covariates"]))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerow([*labels, *covariates])
    for row in rows:
        cells = [row["covariates"].get(name, "") for name in covariates]
        writer.writerow([*map(row.get, labels), *cells])
    return stream.getvalue()


def category(label: str) -> str:
    """Return what is left of a label without the differences that a slip would make."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


def near_duplicates(given: Iterable[str | None], column: str, source: str) -> list[Remark]:
    """Report labels that differ only as a slip would: a group split in two misleads."""
    spellings: dict[str, dict[str, None]] = {}
    for label in filter(None, given):
        spellings.setdefault(category(label), {})[label] = None
    return [
        _ALIKE_LABELS(source=source, column=column, labels=" and ".join(map(repr, labels)))
        for labels in spellings.values()
        if len(labels) > 1
    ]


COLUMNS = ("id", "path", "group", "subject", "sfreq", "n", "events", "tmin", "tmax")
"""The columns that always have a meaning."""
ADDED_COLUMNS = ("condition", "annotations", "head", "ica_solution")
"""These have a meaning too, unless their cells or the config show them to be covariates."""
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")
_FILE_NAME = re.compile(r"[^\s.]\.[a-z][a-z0-9]{1,4}$", re.I)
_HEAD_FILES = (".fif", ".fif.gz", ".h5")
# A column so named would quietly become a covariate, and the pairing or grouping would be lost.
_NEAR = {
    "group": r"groups|grp|grou?p_?(name|id|label)|gruop|cohort|diagnosis",
    "subject": r"subjects|subj|sub|participant|(subject|subj|participant|patient)_?id|patient",
    "condition": r"conditions|cond|session|ses|visit|time_?point",
    "sfreq": r"fs|srate|sampl(e|ing)_?(rate|freq(uency)?)",
    "events": r"event|event_?(ids?|labels?|codes?)|trial_type",
    "annotations": r"annotation|hypnogram|(annotations?|events?|hypnogram)_(file|path)",
    "ica_solution": r"ica|ica_?(file|path|weights)",
    "tmin": r"t_min|t_?start|start(_time)?",
    "tmax": r"t_max|t_?(stop|end)|(stop|end)(_time)?",
}
NO_GROUPS = note("no_groups", "There is no 'group' column, so all recordings form the group 'all'.")
_UNNAMED = note("unnamed_column", "A column without a name was ignored.")
_NEAR_NAME = note(
    "near_column",
    "The column {column!r} is taken as a covariate. If it is the {name}, name it {name!r}.",
    "A column that is named almost like one with a meaning is taken as a covariate.",
)
_AS_COVARIATE = warning(
    "column_as_covariate",
    "The column {column!r} is taken as a covariate, as {reason}. Correct that if the column is to "
    "have its usual meaning, and otherwise rename it.",
    "A column is taken as a covariate, although its name has a meaning.",
)
_MISSING = warning(
    "missing_column",
    "{source}: the column {name!r} is missing; the header has {found:8}. Name the columns id, "
    "path and group.",
    "A column is missing.",
)
_REPEATED = warning(
    "repeated_column",
    "{source}: two columns are named {name!r}. Keep one.",
    "Two columns have one name.",
)


def _why_covariate(name: str, cells: list[str], is_subject: Callable[[str], bool]) -> str:
    """Say why a later release's column cannot have its meaning, so that an older sheet runs."""
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    if name == "condition":
        if any(cells) and not all(cells):
            return "some of its cells are empty"
        is_text = near_duplicates(cells, name, "") or any(map(_CONTROL_CHARACTER.search, cells))
        return "its labels differ only in case, spacing or line breaks" if is_text else ""
    if is_numeric(cells):
        return "it holds numbers"
    if name == "head":
        is_head = (cell.lower().endswith(_HEAD_FILES) or is_subject(cell) for cell in filled)
        return (
            "it names no FreeSurfer subject in subjects_dir" if filled and not any(is_head) else ""
        )
    n_files = sum(bool(_FILE_NAME.search(cell)) for cell in filled)
    return "most of its cells are not names of files" if 2 * n_files < len(filled) else ""


def meaningful_columns(
    table: Table, covariates: Collection[str], is_subject: Callable[[str], bool], sheet: Sheet
) -> dict[str, int]:
    """Return the position of each column that has a meaning, by its name in lower case."""
    names, known = list(table.columns), {}
    for position, typed in enumerate(table.columns):
        name = unicodedata.normalize("NFKC", typed).casefold()
        is_added = name in ADDED_COLUMNS and typed not in covariates
        if is_added and (reason := _why_covariate(name, table.text(position), is_subject)):
            sheet.remarks.append(_AS_COVARIATE(column=typed, reason=reason))
        elif is_added or name in COLUMNS:
            names[position], known[name] = name, position
    found = list(map(repr, table.columns))
    for name in ("id", "path"):
        if name not in known:
            sheet.problems.append(_MISSING(source=table.source, name=name, found=found))
    for name in sorted({name for name in names if name and names.count(name) > 1}):
        sheet.problems.append(_REPEATED(source=table.source, name=name))
    if "" in names:
        sheet.remarks.append(_UNNAMED())
    if "group" not in known:
        sheet.remarks.append(NO_GROUPS())
    for name, pattern in _NEAR.items():
        sheet.remarks += [
            _NEAR_NAME(column=column, name=name)
            for column in names
            if name not in known and re.fullmatch(pattern, column.lower().replace(" ", "_"))
        ]
    return known


def row_problem(code: str, template: str, gist: str) -> RemarkKind:
    """Declare a fault of one row. The field `also` may name further rows that have it."""
    return warning(code, "{source}, line {line}: " + template + "{also}", gist)


_EMPTY = row_problem(
    "empty_cell", "the {column} is empty. Fill it in or remove the row.", "A cell is empty."
)
_CONTROL = row_problem(
    "control_character",
    "the {column} {cell!r} holds a line break or control character. Remove it.",
    "A cell holds a line break or control character.",
)
_AMBIGUOUS = row_problem(
    "ambiguous_number",
    "the {column} {cell!r} could have decimals or thousands. Write it plainly.",
    "A number could have decimals or thousands.",
)
_NO_NUMBER = row_problem(
    "not_a_number",
    "the {column} {cell!r} is not a {wanted}. Correct it or leave it empty.",
    "A cell does not hold the number that it should.",
)
_NO_FILE = row_problem(
    "missing_file",
    "the {what} {cell!r} does not exist or cannot be reached (looked for {path}). Paths are "
    "relative to the sheet.",
    "A file does not exist or cannot be reached.",
)


class File(NamedTuple):
    """A file that a cell names."""

    path: str
    """Absolute."""
    identity: object = None
    """Equal for all links to one file, and None if there is no such file."""


@dataclass
class Cells:
    """One row, by the names of its meaningful columns. Reading a cell collects its problems."""

    given: dict[str, str]
    source: str
    line: int
    problems: list[Remark] = field(default_factory=list)

    def refuse(self, kind: RemarkKind, **fields: Any) -> None:
        self.problems.append(kind(source=self.source, line=self.line, also="", **fields))

    def text(self, column: str, *, required: bool = False) -> str:
        """Return a cell, which must be filled if it is `required` and the sheet has the column."""
        cell = self.given.get(column, "")
        if required and self.given.get(column) == "":
            self.refuse(_EMPTY, column=column)
        elif _CONTROL_CHARACTER.search(cell):
            self.refuse(_CONTROL, column=column, cell=cell)
        return cell

    def optional(self, column: str) -> str | None:
        """Return a cell, unless it marks a missing value."""
        cell = self.given.get(column, "")
        return None if cell.lower() in MISSING else cell

    def labels(self, column: str) -> list[str]:
        """Return the labels in a cell such as `T1, T2` or `["T1", "T2"]`."""
        cell = self.given.get(column, "")
        if cell.lower() in ("na", "n/a", "#n/a", "nan", "-"):
            return []
        inner = cell[1:-1] if cell[:1] + cell[-1:] == "[]" else cell
        return list(filter(None, (label.strip(" '\"") for label in re.split("[,;|]", inner))))

    def seconds(self, column: str) -> float | None:
        if (cell := self.optional(column)) is None:
            return None
        number = re.sub(r"\s*s(ec)?$", "", cell)
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", number):
            self.refuse(_AMBIGUOUS, column=column, cell=cell)
        elif not is_number(number) or not math.isfinite(to_float(number)):
            self.refuse(_NO_NUMBER, column=column, cell=cell, wanted="number of seconds")
        else:
            return to_float(number)
        return None

    def positive(self, column: str, *, whole: bool = False) -> float | None:
        """Return a whole number, or else a number of Hz."""
        if (cell := self.optional(column)) is None:
            return None
        number = cell if whole else re.sub(r"\s*hz$", "", cell, flags=re.I)
        value = to_float(number) if is_number(number) else math.nan
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}|[1-9]\d?\.000", number):
            self.refuse(_AMBIGUOUS, column=column, cell=cell)
        elif not 0 < value < math.inf or (whole and not value.is_integer()):
            wanted = "positive whole number" if whole else "positive number of Hz"
            self.refuse(_NO_NUMBER, column=column, cell=cell, wanted=wanted)
        else:
            return value
        return None

    def file(self, column: str, folder: Path) -> File:
        """Return the file that a filled cell names, from the sheet's folder."""
        typed = self.given[column]
        forward = typed.replace("\\", "/")
        for spelling in dict.fromkeys([typed, forward, unicodedata.normalize("NFD", forward)]):
            try:
                file = folder / (Path(spelling).expanduser() if spelling[:2] == "~/" else spelling)
                status = file.stat()
            except (OSError, ValueError) as error:
                raise_if_transient(error)
                continue
            path = str(_without_detours(file))
            return File(path, (status.st_dev, status.st_ino) if status.st_ino else path)
        what = "file" if column == "path" else f"{column} file"
        self.refuse(_NO_FILE, column=column, what=what, cell=typed, path=str(folder / forward))
        return File(str(folder / forward))


def _without_detours(file: Path) -> Path:
    """Follow the links in a path, up to any participant's folder of a BIDS dataset.

    That folder keeps its place, below the dataset's sidecars. So does the file itself, as a link
    into a data store would lose its suffix.
    """
    nearest = file.parents[:3]
    participant = next((folder for folder in nearest if folder.name.startswith("sub-")), file)
    rest = file.relative_to(participant.parent)
    if ".." in rest.parts:
        return file.parent.resolve() / file.name
    return participant.parent.resolve() / rest


_MOST_ROWS_NAMED = 3  # a fault of more rows than this is stated once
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


def read_sheet(
    path: PathLike, covariates: Collection[str] = (), is_subject: Callable[[str], bool] = bool
) -> Sheet:
    """Read a sample sheet, collecting its problems instead of raising the first.

    `covariates` are the columns that the config names as covariates or predictors. `is_subject`
    tells the name of a FreeSurfer subject from other words.
    """
    try:
        table = read_table(path, header=True, expect=("path",))
    except InputError as error:
        return Sheet(problems=[UNREADABLE(reason=str(error))])
    sheet = Sheet(remarks=list(table.remarks))
    known = meaningful_columns(table, covariates, is_subject, sheet)
    others = {name: i for i, name in enumerate(table.columns) if name and i not in known.values()}
    sheet.has_groups = "group" in known
    if not table.lines:
        sheet.problems.append(_NO_ROWS(source=table.source))
    rows = _Rows(Path(path).absolute().parent)
    for line, typed in zip(table.lines, table.rows, strict=True):
        cells = Cells({name: typed[i] for name, i in known.items()}, table.source, line)
        sheet.rows.append(rows.read(cells, {name: typed[i] for name, i in others.items()}))
        sheet.problems += cells.problems
    sheet.problems = _stated_once(sheet.problems)
    for column in ("group", "subject"):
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
        group, condition = cells.text("group", required=True), cells.text("condition")
        subject = cells.text("subject")
        self._check_id(cells, name)
        events, tmin, tmax = cells.labels("events"), cells.seconds("tmin"), cells.seconds("tmax")
        if tmin is not None and tmax is not None and tmin >= tmax:
            cells.refuse(_TIMES_REVERSED, tmin=tmin, tmax=tmax)
        file = cells.file("path", self._folder) if typed else File("")
        annotations, head = cells.optional("annotations"), cells.optional("head")
        if annotations:
            annotations = cells.file("annotations", self._folder).path
        if solution := cells.optional("ica_solution"):
            solution = cells.file("ica_solution", self._folder).path
        if head and head.lower().endswith(_HEAD_FILES):
            head = cells.file("head", self._folder).path
        span = file.identity, annotations, solution, frozenset(events), tmin, tmax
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
            "ica_solution": solution,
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
            lines = listing((other.fields["line"] for other in others), 12)
            also = {"also": f" The same holds for lines {lines}."}
            kept.append(replace(first, fields=first.fields | also))
    return kept


def _share_samples(a: SheetRow, b: SheetRow) -> bool:
    """Tell whether two rows of one file are known to overlap."""
    if (a["events"] or b["events"]) and not set(a["events"] or ()) & set(b["events"] or ()):
        return False
    start = max(-math.inf if row["tmin"] is None else row["tmin"] for row in (a, b))
    return all(row["tmax"] is None or start < row["tmax"] for row in (a, b))
