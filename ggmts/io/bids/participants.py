"""What participants.tsv and sessions.tsv say of each recording."""

import os
from pathlib import Path

from ggmts.errors import InputError
from ggmts.io.bids.recordings import Found
from ggmts.io.output import PathLike
from ggmts.io.sheet.cells import row_problem
from ggmts.io.sheet.rows import UNREADABLE, Sheet
from ggmts.io.text.tables import read_table
from ggmts.remarks import Remark, note, warning

Facts = dict[str, str]
_WITHOUT_RECORDING = note(
    "participants_without_recording",
    "In participants.tsv, but without a recording: {participants:50}.",
    "Some participants have no recording.",
)
_SESSIONS_UNREAD = note(
    "sessions_unread",
    "A table of sessions was not read in full. {reason}",
    "A table of sessions was not read in full.",
)
_NO_KEY = warning(
    "missing_key_column",
    "{source}: the column {column!r} is missing. Add it.",
    "A table lacks the column that names its rows.",
)
_LISTED_TWICE = row_problem(
    "listed_twice", "{label} is listed twice. Keep one row.", "A row is listed twice."
)


def read_facts(
    root: PathLike, found: Found, sheet: Sheet, report_absent: bool
) -> dict[Path, Facts]:
    """Return the cells of both tables for each recording. A session's cell wins."""
    folder = _folder_of_tables(root)
    people = _keyed(folder / "participants.tsv", "participant_id", "sub", sheet.problems)
    subjects = dict.fromkeys(name.entities["sub"] for name in found.values())
    if report_absent and (absent := [f"sub-{label}" for label in people if label not in subjects]):
        sheet.remarks.append(_WITHOUT_RECORDING(participants=absent))
    tables = {label: folder / f"sub-{label}/sub-{label}_sessions.tsv" for label in subjects}
    faults: list[Remark] = []
    sessions = {label: _keyed(path, "session_id", "ses", faults) for label, path in tables.items()}
    sheet.remarks += [_SESSIONS_UNREAD(reason=str(fault)) for fault in faults]
    blank = dict.fromkeys(next(iter(people.values()), {}), "")
    spellings = {column.lower(): column for column in blank}
    facts = {}
    for path, name in found.items():
        subject = name.entities["sub"]
        facts[path] = cells = dict(people.get(subject, blank))
        for column, cell in sessions[subject].get(name.entities.get("ses", ""), {}).items():
            column = column if column in blank else spellings.setdefault(column.lower(), column)
            cells[column] = cell or cells.get(column, "")
    return facts


def _folder_of_tables(root: PathLike) -> Path:
    """Pipelines leave the tables in the dataset that holds, or links to, their derivatives."""
    real = Path(root).resolve()
    if not (real / "participants.tsv").exists():
        for folder in (Path(os.path.normpath(Path(root).absolute())), real):
            if folder.parent.name == "derivatives":
                return folder.parent.parent
    return real


def _keyed(path: Path, column: str, entity: str, faults: list[Remark]) -> dict[str, Facts]:
    """Return the rows of a table by the label in one column, with "n/a" as an empty cell."""
    if not path.exists():
        return {}
    try:
        table = read_table(path, header=True, expect=(column,), prefer_tabs=True)
    except InputError as error:
        faults.append(UNREADABLE(reason=str(error)))
        return {}
    key = next((name for name in table.columns if name.lower() == column), None)
    if key is None:
        faults.append(_NO_KEY(source=path.name, column=column))
        return {}
    rows: dict[str, Facts] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = {k: "" if v == "n/a" else v for k, v in zip(table.columns, row, strict=True) if k}
        label = cells.pop(key).removeprefix(f"{entity}-")
        if rows.setdefault(label, cells) != cells:
            faults.append(_LISTED_TWICE(source=path.name, line=line, label=f"{entity}-{label}"))
    return rows
