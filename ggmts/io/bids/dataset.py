"""A BIDS dataset as a sample sheet."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ggmts.errors import InputError, listing
from ggmts.io.bids.inheritance import DATATYPES, parse_name
from ggmts.io.bids.recordings import Found, find_recordings, skip_notes
from ggmts.io.output import PathLike
from ggmts.io.sheet import COLUMNS, Sheet, near_duplicates
from ggmts.io.text.tables import read_table

_ENTITIES = {"task": "task", "session": "ses"}
Labels = Iterable[str] | str | None
Cells = dict[str, str]


def bids_rows(
    root: PathLike,
    *,
    participants: Labels = None,
    tasks: Labels = None,
    sessions: Labels = None,
    group_column: str | None = None,
) -> Sheet:
    """List the EEG, iEEG and MEG recordings of a BIDS dataset, as `read_sheet` would.

    Labels may be given with or without their prefix. `group_column` is a column of
    participants.tsv or sessions.tsv, "task" or "session"; by default it is the column "group",
    if there is one.
    """
    folder = Path(root).resolve()
    sheet = Sheet()
    if not folder.is_dir():
        sheet.problems.append(f"{root}: there is no such folder. Give the root of a BIDS dataset.")
        return sheet
    everything, skipped = find_recordings(folder)
    if not everything:
        sheet.problems.append(
            f"{root}: it has no recordings such as sub-01/eeg/sub-01_task-rest_eeg.edf. "
            + "".join(f"{note} " for note in skip_notes(dict(list(skipped.items())[:8])))
            + "Give the folder that holds the sub-* folders, or list the files in a sample sheet."
        )
        return sheet
    found = everything
    for entity, labels in (("sub", participants), ("task", tasks), ("ses", sessions)):
        if labels:
            wanted = _wanted(found, entity, labels, sheet)
            found = {p: name for p, name in found.items() if name.entities.get(entity) in wanted}
            skipped = {p: why for p, why in skipped.items() if _may_be(p, entity, wanted)}
    sheet.notes += skip_notes(skipped)
    # Ids and columns come from the whole dataset, so that a part of it gets the same ones.
    ids = _ids(everything)
    facts = _facts(folder, everything, sheet, report_absent=not participants)
    columns = list(dict.fromkeys(name for cells in facts.values() for name in cells))
    column = _group_column(columns, group_column, sheet)
    sheet.has_groups = column is not None
    covariates = _covariate_names([name for name in columns if name != column], sheet)
    ungrouped = []
    for path, name in found.items():
        group = "all"
        if column is not None:
            source = facts[path] if column in columns else name.entities
            group = source.get(column if column in columns else _ENTITIES[column], "")
        if not group:
            ungrouped.append(ids[path])
        sheet.rows.append(
            {
                "id": ids[path],
                "path": str(path),
                "group": group or "n/a",
                "subject": name.entities["sub"],
                "sfreq": None,
                "n": None,
                "events": None,
                "tmin": None,
                "tmax": None,
                "annotations": None,
                "head": None,
                "covariates": {new: facts[path].get(old, "") for old, new in covariates.items()},
            }
        )
    if ungrouped:
        sheet.notes.append(f"Without a {column}, and so in the group 'n/a': {listing(ungrouped)}.")
    groups = [row["group"] for row in sheet.rows]
    sheet.problems += near_duplicates(groups, "group", "participants.tsv")
    tasks_found = sorted({name.entities.get("task", "n/a") for name in found.values()})
    if len(tasks_found) > 1 and column != "task":
        sheet.notes.append(
            f"The tasks {listing(tasks_found)} are pooled. Choose one, or group by task."
        )
    derived = [(path, name) for path, name in found.items() if name.suffix not in DATATYPES]
    if early := [path.name for path, name in derived if name.entities.get("proc") != "clean"]:
        sheet.notes.append(f"Used, though not named as cleaned (proc-clean): {listing(early)}.")
    return sheet


def _ids(found: Found) -> dict[Path, str]:
    """Name each recording by its entities, and by its datatype if two would share a name."""
    stems = {
        path: "_".join(f"{key}-{label}" for key, label in name.entities.items() if key != "split")
        for path, name in found.items()
    }
    if max(Counter(stems.values()).values()) == 1:
        return stems
    return {path: f"{stem}_{path.parent.name}" for path, stem in stems.items()}


def _wanted(found: Found, entity: str, labels: Iterable[str] | str, sheet: Sheet) -> set[str]:
    listed = [labels] if isinstance(labels, str) else labels
    wanted = {str(label).removeprefix(f"{entity}-") for label in listed}
    present = {name.entities[entity] for name in found.values() if entity in name.entities}
    sheet.problems += [
        f"There is no recording of {entity}-{label}. Choose from: "
        f"{listing(sorted(present), 20) or 'none'}."
        for label in sorted(wanted - present)
    ]
    return wanted


def _may_be(path: Path, entity: str, wanted: set[str]) -> bool:
    name = parse_name(path.name)
    return name is None or name.entities.get(entity) in wanted


def _facts(root: Path, found: Found, sheet: Sheet, report_absent: bool) -> dict[Path, Cells]:
    """Return what participants.tsv and sessions.tsv say of each recording. A session's wins."""
    # Pipelines leave these tables in the dataset under which they write their derivatives.
    if root.parent.name == "derivatives" and not (root / "participants.tsv").exists():
        root = root.parent.parent
    people = _keyed(root / "participants.tsv", "participant_id", "sub", sheet.problems)
    subjects = dict.fromkeys(name.entities["sub"] for name in found.values())
    if report_absent and (absent := [f"sub-{label}" for label in people if label not in subjects]):
        sheet.notes.append(f"In participants.tsv, but without a recording: {listing(absent, 50)}.")
    tables = {label: root / f"sub-{label}/sub-{label}_sessions.tsv" for label in subjects}
    faults: list[str] = []
    sessions = {label: _keyed(path, "session_id", "ses", faults) for label, path in tables.items()}
    sheet.notes += [f"A table of sessions was not read in full. {fault}" for fault in faults]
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


def _keyed(path: Path, column: str, entity: str, faults: list[str]) -> dict[str, Cells]:
    """Return the rows of a table by the label in one column, with "n/a" as an empty cell."""
    if not path.exists():
        return {}
    try:
        table = read_table(path, header=True, expect=(column,), prefer_tabs=True)
    except InputError as error:
        faults.append(str(error))
        return {}
    key = next((name for name in table.columns if name.lower() == column), None)
    if key is None:
        faults.append(f"{path.name}: the column {column!r} is missing. Add it.")
        return {}
    rows: dict[str, Cells] = {}
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = {k: "" if v == "n/a" else v for k, v in zip(table.columns, row, strict=True) if k}
        label = cells.pop(key).removeprefix(f"{entity}-")
        if rows.setdefault(label, cells) != cells:
            faults.append(
                f"{path.name}, line {line}: {entity}-{label} is listed twice. Keep one row."
            )
    return rows


def _covariate_names(columns: list[str], sheet: Sheet) -> dict[str, str]:
    """Return each column's name as a covariate, which must mean nothing else in a sample sheet."""
    names = {}
    for column in columns:
        name = column
        while name.casefold() in COLUMNS or (name != column and name in columns):
            name = f"participant_{name}"
        names[column] = name
        if name != column:
            sheet.notes.append(f"The column {column!r} is the covariate {name!r}.")
    return names


def _group_column(columns: list[str], asked: str | None, sheet: Sheet) -> str | None:
    wanted = (asked or "group").lower()
    known = {name: name for name in _ENTITIES} | {name.lower(): name for name in columns}
    if wanted in known:
        return known[wanted]
    if asked:
        sheet.problems.append(
            f"Neither participants.tsv nor sessions.tsv has a column {asked!r} to group by. "
            f"Choose from: {listing(list(known.values()), 20)}."
        )
    else:
        sheet.notes.append(
            "participants.tsv gives no 'group' column, so all recordings form the group 'all'."
        )
    return None
