"""A BIDS dataset as a sample sheet."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from ggmts.io.bids.design import Design, choose_design
from ggmts.io.bids.inheritance import DATATYPES, parse_name
from ggmts.io.bids.participants import read_facts
from ggmts.io.bids.recordings import OTHER_STAGE, Found, find_recordings, skip_remarks
from ggmts.io.bids.stages import stage_of
from ggmts.io.output import PathLike
from ggmts.io.sheet.rows import Sheet, SheetRow, near_duplicates
from ggmts.remarks import Remark, note, warning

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
