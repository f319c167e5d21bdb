"""A BIDS dataset as a sample sheet, and an output folder as BIDS derivatives."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from ggmts.errors import InputError
from ggmts.io.output import PathLike, read_json, write_json
from ggmts.io.sheet import (
    ADDED_COLUMNS,
    COLUMNS,
    NO_GROUPS,
    UNREADABLE,
    Sheet,
    SheetRow,
    near_duplicates,
    row_problem,
)
from ggmts.io.sidecars import DATATYPES, Name, parse_name
from ggmts.io.tables import read_table
from ggmts.remarks import Remark, note, warning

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


_STAGE_ENTITIES = ("proc", "desc")
_PEERS = ("sub", "ses", "task", "acq")
# The files of MNE-BIDS-Pipeline, best first. None stands for BIDS's own suffixes, such as _eeg.
_PIPELINE = (
    *(("clean", "raw"), ("clean", "epo"), None, ("sss", "raw"), ("filt", "raw")),
    *((None, "raw"), (None, "epo"), ("ica", "epo"), ("ssp", "epo")),
)
# Words by which labs name a stage, latest first.
_LATE_STAGES = ("clean|final", "preproc", "sss", "filt")


def stage_of(name: Name) -> str:
    """Return the part of a name that tells its stage, such as "desc-filtered", or ""."""
    return "_".join(
        f"{key}-{name.entities[key]}" for key in _STAGE_ENTITIES if key in name.entities
    )


def other_stages(found: dict[Path, Name]) -> set[Path]:
    """Return all files but the best stage of each recording.

    A pipeline's epochs join the runs, so its stages are compared across a task's runs.
    """
    best: dict[object, int] = {}
    for path, name in found.items():
        peers = _peers(path, name)
        best[peers] = min(_pipeline_rank(name), best.get(peers, len(_PIPELINE)))
    candidates = [p for p, name in found.items() if _pipeline_rank(name) == best[_peers(p, name)]]
    chosen: dict[object, Path] = {}
    for path in sorted(candidates, key=lambda path: (_lateness_rank(found[path]), path)):
        entities = found[path].entities.items()
        own = frozenset(pair for pair in entities if pair[0] not in (*_STAGE_ENTITIES, "split"))
        chosen.setdefault((path.parent, own), path)
    # The epochs that ICA was fitted to may join all tasks, and so have no peers.
    fitted = {path for path, name in found.items() if name.entities.get("proc") == "icafit"}
    folders = {path.parent for path in found.keys() - fitted}
    return (found.keys() - chosen.values()) | {path for path in fitted if path.parent in folders}


def _peers(path: Path, name: Name) -> tuple[object, ...]:
    return path.parent, *(name.entities.get(entity) for entity in _PEERS)


def _pipeline_rank(name: Name) -> int:
    stage = None if name.suffix in DATATYPES else (name.entities.get("proc"), name.suffix)
    return _PIPELINE.index(stage) if stage in _PIPELINE else len(_PIPELINE)


def _lateness_rank(name: Name) -> int:
    """Prefer a stage that is known to be late, then the data as recorded, then any other."""
    stage = stage_of(name)
    for rank, words in enumerate(_LATE_STAGES):
        if re.search(rf"(?<!-un)(?<!-no)(?:{words})", stage, re.I):
            return rank
    return len(_LATE_STAGES) + bool(stage)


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
            twice = f"{entity}-{label}"
            faults.append(_LISTED_TWICE(source=path.name, line=line, label=twice, also=""))
    return rows


_ENTITIES = {"task": "task", "session": "ses"}
_NO_GROUPS = note(
    NO_GROUPS.code,
    "participants.tsv gives no 'group' column, so all recordings form the group 'all'.",
)
_RENAMED = note(
    "covariate_renamed",
    "The column {column!r} is the covariate {name!r}.",
    "A column whose name has a meaning in a sample sheet got a prefix.",
)
_SESSIONS_AS_CONDITIONS = note(
    "sessions_as_conditions",
    "The sessions are the conditions. Give --condition-column none to count them as repeats.",
)
_UNKNOWN_COLUMN = warning(
    "unknown_design_column",
    "Neither participants.tsv nor sessions.tsv has a column {column!r} to take the {role} from. "
    "Choose from: {known:20}.",
    "The column that should give the groups or conditions does not exist.",
)
_CONDITION_TAKEN = warning(
    "condition_is_covariate",
    "The config names 'condition' as a covariate or predictor, so there can be no "
    "--condition-column. Rename that column.",
)


class Design(NamedTuple):
    """Where the labels of a recording come from."""

    values: dict[Path, Facts]
    """Of each recording: its task, its session, and its cells in the tables."""
    group: str | None
    conditions: list[str]
    covariates: dict[str, str]
    """The name under which each remaining column of the tables is a covariate."""

    def group_of(self, path: Path) -> str:
        """Return a recording's group, or "" if its cell is empty."""
        return "all" if self.group is None else self.values[path].get(self.group, "")

    def condition_of(self, path: Path) -> str | None:
        return "_".join(self.values[path].get(name) or "n/a" for name in self.conditions) or None


def choose_design(
    found: Found,
    facts: dict[Path, Facts],
    sheet: Sheet,
    *,
    group_column: str | None,
    condition_columns: Sequence[str] | None,
    covariates: Collection[str],
) -> Design:
    """Settle the columns that were asked for, or else the usual ones."""
    columns = list(dict.fromkeys(name for cells in facts.values() for name in cells))
    known = {name: name for name in _ENTITIES} | {name.lower(): name for name in columns}
    values = {
        path: {word: name.entities.get(key, "") for word, key in _ENTITIES.items()} | facts[path]
        for path, name in found.items()
    }

    def column(asked: str, role: str) -> str | None:
        if asked.lower() not in known:
            choices = list(known.values())
            sheet.problems.append(_UNKNOWN_COLUMN(column=asked, role=role, known=choices))
        return known.get(asked.lower())

    group = column(group_column, "groups") if group_column else known.get("group")
    if group is None and not group_column:
        sheet.remarks.append(_NO_GROUPS())
    others = [name for name in columns if name != group]
    design = Design(values, group, [], _covariate_names(others, covariates, sheet))
    is_taken = any(name.casefold() == "condition" for name in covariates)
    if condition_columns is None:
        if not is_taken and _sessions_are_planned(found, design):
            design.conditions.append("session")
            sheet.remarks.append(_SESSIONS_AS_CONDITIONS())
    elif asked := [name for name in condition_columns if name.lower() != "none"]:
        design.conditions.extend(filter(None, (column(name, "conditions") for name in asked)))
        if is_taken:
            sheet.problems.append(_CONDITION_TAKEN())
    return design


def _sessions_are_planned(found: Found, design: Design) -> bool:
    """Tell sessions such as pre and post, which most people have, from those named by date.

    Sessions that already make the groups are no conditions as well.
    """
    sessions: dict[tuple[str, str], set[str]] = {}
    for path, name in found.items():
        own = sessions.setdefault((name.entities["sub"], design.group_of(path)), set())
        own.add(design.values[path]["session"])
    counts = Counter(session for own in sessions.values() for session in own)
    return sum(2 * count > len(sessions) for count in counts.values()) > 1


def _covariate_names(columns: list[str], named: Collection[str], sheet: Sheet) -> dict[str, str]:
    """Return each column's name as a covariate, which must mean nothing else in a sample sheet."""
    names = {}
    for column in columns:
        name, taken = column, COLUMNS if column in named else COLUMNS + ADDED_COLUMNS
        while name.casefold() in taken or (name != column and name in columns):
            name = f"participant_{name}"
        names[column] = name
        if name != column:
            sheet.remarks.append(_RENAMED(column=column, name=name))
    return names


Labels = Iterable[str] | str | None
_NO_FOLDER = warning(
    "no_dataset",
    "{root}: there is no such folder. Give the root of a BIDS dataset.",
    "The dataset does not exist.",
)
_NO_RECORDINGS = warning(
    "no_recordings",
    "{root}: it has no recordings such as sub-01/eeg/sub-01_task-rest_eeg.edf. {skipped}Give the "
    "folder that holds the sub-* folders, or list the files in a sample sheet.",
    "The dataset has no recordings.",
)
_UNKNOWN_LABEL = warning(
    "unknown_label",
    "There is no recording of {label}. Choose from: {known:20}.",
    "A participant, session or task that was asked for has no recording.",
)
_SESSIONS_UNASKED = warning(
    "sessions_pooled_unasked",
    "pool_runs would join different sessions of {participants:8}. Give --condition-column session "
    "to keep them apart, or --condition-column none to join them.",
    "pool_runs would join different sessions.",
)
_UNGROUPED = note(
    "ungrouped",
    "Without a {column}, and so in the group 'n/a': {ids:8}.",
    "Some recordings have no group.",
)
_TASKS_POOLED = note(
    "tasks_pooled",
    "The tasks {tasks:8} are pooled. Choose one, or give --condition-column task.",
    "Several tasks are pooled.",
)
_NOT_CLEANED = note(
    "not_cleaned",
    "Used, though not named as cleaned (proc-clean): {files:8}.",
    "Some of the pipeline's files are not named as cleaned.",
)
_STAGE_CHOSEN = warning(
    "stage_chosen",
    "Recordings are stored at several stages of processing. Each counts once, at the stage "
    "{stages}. To analyse another, list its files in a sample sheet.",
    "Recordings are stored at several stages of processing, of which one was chosen.",
)


def bids_rows(
    root: PathLike,
    *,
    participants: Labels = None,
    tasks: Labels = None,
    sessions: Labels = None,
    group_column: str | None = None,
    condition_columns: Sequence[str] | None = None,
    covariates: Collection[str] = (),
    pool_runs: bool = False,
) -> Sheet:
    """List the EEG, iEEG and MEG recordings of a BIDS dataset, as `read_sheet` would.

    Labels may be given with or without their prefix. `group_column` and `condition_columns` are
    columns of participants.tsv or sessions.tsv, "task" or "session". By default they are any
    column "group", and the sessions if most participants have the same ones.
    """
    folder, sheet = Path(root).resolve(), Sheet()
    if not folder.is_dir():
        return Sheet(problems=[_NO_FOLDER(root=str(root))])
    everything, skipped = find_recordings(folder)
    if not everything:
        reasons = "".join(f"{one} " for one in skip_remarks(dict(list(skipped.items())[:8])))
        return Sheet(problems=[_NO_RECORDINGS(root=str(root), skipped=reasons)])
    found = everything
    for entity, labels in (("sub", participants), ("task", tasks), ("ses", sessions)):
        if labels:
            wanted = _wanted(found, entity, labels, sheet)
            found = {p: name for p, name in found.items() if name.entities.get(entity) in wanted}
            skipped = {p: why for p, why in skipped.items() if _may_be(p, entity, wanted)}
    sheet.remarks += skip_remarks(skipped)
    # Ids and columns come from the whole dataset, so that a part of it gets the same ones.
    ids = _ids(everything)
    design = choose_design(
        everything,
        read_facts(root, everything, sheet, report_absent=not participants),
        sheet,
        group_column=group_column,
        condition_columns=condition_columns,
        covariates=covariates,
    )
    sheet.has_groups = design.group is not None
    sheet.rows = [
        _row(path, ids[path], name.entities["sub"], design) for path, name in found.items()
    ]
    if ungrouped := [ids[path] for path in found if not design.group_of(path)]:
        sheet.remarks.append(_UNGROUPED(column=design.group, ids=ungrouped))
    sheet.problems += near_duplicates((r["group"] for r in sheet.rows), "group", "participants.tsv")
    if pool_runs and condition_columns is None:
        sheet.problems += _joined_sessions(found, design)
    tasks_found = sorted({name.entities.get("task", "n/a") for name in found.values()})
    if len(tasks_found) > 1 and "task" not in (design.group, *design.conditions):
        sheet.remarks.append(_TASKS_POOLED(tasks=tasks_found))
    sheet.remarks += _of_stages(found, OTHER_STAGE in skipped.values())
    return sheet


def _row(path: Path, name: str, subject: str, design: Design) -> SheetRow:
    return {
        "id": name,
        "path": str(path),
        "group": design.group_of(path) or "n/a",
        "subject": subject,
        "condition": design.condition_of(path),
        "sfreq": None,
        "n": None,
        "events": None,
        "tmin": None,
        "tmax": None,
        "annotations": None,
        "ica_solution": None,
        "head": None,
        "covariates": {
            new: design.values[path].get(old, "") for old, new in design.covariates.items()
        },
    }


def _joined_sessions(found: Found, design: Design) -> list[Remark]:
    sessions: dict[tuple[str, str, str | None], set[str | None]] = {}
    for path, name in found.items():
        pool = f"sub-{name.entities['sub']}", design.group_of(path), design.condition_of(path)
        sessions.setdefault(pool, set()).add(name.entities.get("ses"))
    joined = sorted({pool[0] for pool, own in sessions.items() if len(own) > 1})
    return [_SESSIONS_UNASKED(participants=joined)] if joined else []


def _of_stages(found: Found, has_others: bool) -> list[Remark]:
    """Say which stages of processing are used, unless they are a pipeline's last."""
    remarks = []
    stages = {stage_of(name) for name in found.values() if name.suffix in DATATYPES}
    if has_others and stages:
        remarks.append(_STAGE_CHOSEN(stages=sorted(s or "without desc or proc" for s in stages)))
    derived = [(path, name) for path, name in found.items() if name.suffix not in DATATYPES]
    if early := [path.name for path, name in derived if name.entities.get("proc") != "clean"]:
        remarks.append(_NOT_CLEANED(files=early))
    return remarks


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
        _UNKNOWN_LABEL(label=f"{entity}-{label}", known=sorted(present) or ["none"])
        for label in sorted(wanted - present)
    ]
    return wanted


def _may_be(path: Path, entity: str, wanted: set[str]) -> bool:
    name = parse_name(path.name)
    return name is None or name.entities.get(entity) in wanted


def write_description(out_dir: PathLike, source_root: PathLike) -> None:
    """Write the dataset_description.json that marks a folder as derivatives."""
    target = Path(out_dir) / "dataset_description.json"
    if Path(out_dir).resolve() == Path(source_root).resolve() or not _may_replace(target):
        raise InputError(
            f"{out_dir}: this folder belongs to another dataset. Choose a new one, such as "
            f"{Path(source_root) / 'derivatives' / 'ggmts'}."
        )
    write_json(
        target,
        {
            "Name": "ggmts conditional-independence graphs",
            "BIDSVersion": "1.9.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "ggmts", "Version": version("ggmts")}],
            "SourceDatasets": [{"URL": Path(source_root).resolve().as_uri()}],
        },
    )


def _may_replace(description: Path) -> bool:
    try:
        return bool(read_json(description)["GeneratedBy"][0]["Name"] == "ggmts")
    except FileNotFoundError:
        return True
    except (ValueError, LookupError, TypeError):
        return False
