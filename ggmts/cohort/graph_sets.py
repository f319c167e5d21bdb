"""From the rows of the sample sheet to the graph sets that they stand for.

With `conditions`, one row gives several sets. With `pool_runs`, several rows give one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol, TypeVar

from msgspec import Struct
from msgspec.structs import fields

from ggmts.cohort.manifest import Labels
from ggmts.cohort.options import conditions_of, named_covariates
from ggmts.errors import InputError
from ggmts.io.ica import solution_files
from ggmts.io.sheet import NO_GROUPS, Sheet, SheetRow, category
from ggmts.io.sidecars import parse_name
from ggmts.remarks import Remark, note, warning


class Excerpt(Struct):
    """What is read from one file.

    `subset` is a column and the value that selects its rows. `events`, `tmin` and `tmax` are the
    row's own, or else the config's.
    """

    path: str
    sfreq: float | None = None
    n: int | None = None
    subset: tuple[str, str] | None = None
    events: tuple[str, ...] | None = None
    tmin: float | None = None
    tmax: float | None = None
    files: list[tuple[str, int, int]] = []
    """The `file_state` of each file that is read for it."""
    size_bytes: int = 0
    """Of the recording on disk."""
    head_bytes: int = 0
    """The memory that its head model takes to solve."""
    annotations: str | None = None
    """A separate file of events."""
    head: str | None = None
    """The name of a FreeSurfer subject, or the absolute path of a forward solution or transform."""
    ica_solution: str | None = None

    @property
    def named_files(self) -> list[str]:
        """The files that the row names besides its recording."""
        names = (getattr(self, column) for column in FILE_COLUMNS if column != "path")
        beside = solution_files(Path(self.ica_solution)) if self.ica_solution else []
        return [*(name for name in names if name and Path(name).is_absolute()), *map(str, beside)]


FILE_COLUMNS = [field.name for field in fields(Excerpt) if field.type in (str, str | None)]
"""The columns of the sheet, and keys of the config, that may name a file."""


class GraphSet(Struct):
    """The data that give one graph per band. `key` changes whenever ingest must run again."""

    labels: Labels
    excerpts: list[Excerpt]
    key: str = ""


SPAN = ("events", "tmin", "tmax")
"""The reading options that a row of the sheet, or a condition, may set for itself."""
READ_WITH = ("annotations", "ica_solution")
"""Those that name a further file, which a row may also set."""
_EVENTS_TWICE = warning(
    "events_twice",
    "config: conditions chooses the events, and so does the key or the sheet's column events. "
    "Keep one of them.",
)
_NO_FILE = warning(
    "missing_option_file",
    "config: the {key} file {path!r} does not exist. Correct the path.",
    "A file that the config names does not exist.",
)
_NAMES_CLASH = warning(
    "names_clash",
    "{source}: several graphs would be named {ids:8}. Rename a recording, subject, group or "
    "condition.",
    "Several graphs would have one name.",
)
_NO_SUBJECTS = warning(
    "pooling_without_subjects",
    "config: pool_runs needs to know whose recordings they are. Add a column subject to the sheet.",
)
_BAD_COVARIATE = warning(
    "bad_covariate", "{source}: {reason}", "A covariate or predictor cannot be used."
)
_SPANS_UNUSED = note("spans_unused", "The columns events, tmin and tmax mean nothing for tables.")
_AS_GROUPS = note(
    "conditions_as_groups",
    "The conditions {conditions:8} are compared as groups.",
    "The conditions are compared as groups.",
)
_UNPAIRED = note(
    "conditions_unpaired",
    "The sheet names no subjects, so the conditions are compared as if they had different people.",
)
_NOT_POOLED = note(
    "not_pooled",
    "Did not pool {ids:8}: the sheet names no subject.",
    "Recordings without a subject were not pooled.",
)
_COVARIATE_VARIES = note(
    "covariate_varies",
    "Where {columns:8} differs between pooled runs, it counts as missing.",
    "A covariate that differs between pooled runs counts as missing.",
)
_SESSIONS_POOLED = warning(
    "sessions_pooled",
    "The runs that are pooled for {ids:8} come from different sessions. To keep sessions apart, "
    "make them the condition.",
    "Pooled runs come from different sessions.",
)


def graph_sets(sheet: Sheet, config: dict[str, Any]) -> list[GraphSet]:
    """Return the graph sets, and add to the sheet's remarks and problems."""
    _check_options(sheet, config)
    pools = _pools(sheet) if config.get("pool_runs") else [(r["id"], [r]) for r in sheet.rows]
    sets = [one for name, rows in pools for one in _sets(name, rows, sheet.has_groups, config)]
    if not sheet.has_groups and any(one.labels.condition for one in sets):
        sheet.remarks = [remark for remark in sheet.remarks if remark.code != NO_GROUPS.code]
        groups = list(dict.fromkeys(one.labels.group for one in sets))
        sheet.remarks.append(_AS_GROUPS(conditions=groups))
    if sheet.has_conditions and not any(row["subject"] for row in sheet.rows):
        sheet.remarks.append(_UNPAIRED())
    counts = Counter(one.labels.id.casefold() for one in sets)
    if clashes := {one.labels.id: 0 for one in sets if counts[one.labels.id.casefold()] > 1}:
        sheet.problems.append(_NAMES_CLASH(source=config["samples"], ids=list(clashes)))
    return sets


def covariate_problems(sheet: Sheet, config: dict[str, Any]) -> list[Remark]:
    """Return what the group tests would refuse in the covariates and predictors that are named."""
    if not sheet.rows or not named_covariates(config):
        return []
    from ggmts.group.covariates import encode, predictor  # imports pandas

    problems = []
    for key in ("covariates", "predictors"):
        for name in filter(sheet.rows[0]["covariates"].__contains__, config["group"][key]):
            cells = [row["covariates"][name] for row in sheet.rows]
            try:
                encode({name: cells}, len(cells)) if key == "covariates" else predictor(name, cells)
            except InputError as error:
                source = Path(config["samples"]).name
                problems.append(_BAD_COVARIATE(source=source, reason=str(error)))
    return problems


class _Reads(Protocol):
    excerpts: list[Excerpt]


_Job = TypeVar("_Job", bound=_Reads)


def bundles(jobs: Iterable[_Job]) -> list[list[_Job]]:
    """Group the jobs that share a file, even through other jobs, so that it is read once."""
    owner: dict[object, list[_Job]] = {}
    for job in jobs:
        others = {id(b): b for e in job.excerpts if (b := owner.get((e.path, e.subset)))}
        bundle = [*(other for earlier in others.values() for other in earlier), job]
        owner |= {(e.path, e.subset): bundle for one in bundle for e in one.excerpts}
    return list({id(bundle): bundle for bundle in owner.values()}.values())


def _check_options(sheet: Sheet, config: dict[str, Any]) -> None:
    conditions = conditions_of(config).values()
    has_events = config.get("events") is not None or any(row["events"] for row in sheet.rows)
    if has_events and conditions and all("events" in own for own in conditions):
        sheet.problems.append(_EVENTS_TWICE())
    if "events" not in config and any(r.get(k) is not None for r in sheet.rows for k in SPAN):
        sheet.remarks.append(_SPANS_UNUSED())
    for key in READ_WITH:
        if (path := config.get(key)) and not Path(path).exists():
            sheet.problems.append(_NO_FILE(key=key, path=path))


def _sets(
    name: str, rows: list[SheetRow], has_groups: bool, config: dict[str, Any]
) -> Iterator[GraphSet]:
    first = rows[0]
    covariates = first["covariates"] | dict.fromkeys(_varying(rows), "")
    group, session = first["group"], first["condition"]
    if not config.get("conditions"):
        group = group if has_groups else session or group
        labels = Labels(name, group, first["subject"], session, covariates)
        yield GraphSet(labels, [_excerpt(row, config, {}) for row in rows])
    for condition, own in conditions_of(config).items():
        # There are two factors. Without groups, the sheet's conditions take their place.
        if not has_groups:
            cell = session or condition, condition
        else:
            cell = group, f"{session}_{condition}" if session else condition
        # The conditions of one recording are one person's, whether or not the sheet says whose.
        subject = first["subject"] or name
        labels = Labels(f"{name}_{condition}", cell[0], subject, cell[1], covariates)
        yield GraphSet(labels, [_excerpt(row, config, own) for row in rows])


def _excerpt(row: Mapping[str, Any], config: dict[str, Any], condition: dict[str, Any]) -> Excerpt:
    """What a condition sets comes before what the row sets, and that before the config."""
    chosen = config | {key: value for key, value in row.items() if value is not None} | condition
    events = chosen.get("events")
    files: dict[str, Any] = {k: str(Path(chosen[k]).absolute()) for k in READ_WITH if chosen.get(k)}
    if events is not None:
        events = tuple(map(str, events if isinstance(events, list) else [events]))
    return Excerpt(
        path=row["path"],
        sfreq=row["sfreq"],
        n=row["n"],
        subset=row.get("subset"),
        events=events,
        tmin=chosen.get("tmin"),
        tmax=chosen.get("tmax"),
        head=row["head"],
        **files,
    )


def _pools(sheet: Sheet) -> list[tuple[str, list[SheetRow]]]:
    """Return the name and the rows of each subject in each group and condition."""
    pools = defaultdict(list)
    for row in sheet.rows:
        alone = None if row["subject"] else row["id"]
        pools[row["subject"], row["group"], row["condition"], alone].append(row)
    if unnamed := [row["id"] for row in sheet.rows if not row["subject"]]:
        if len(unnamed) == len(sheet.rows):
            sheet.problems.append(_NO_SUBJECTS())
        sheet.remarks.append(_NOT_POOLED(ids=unnamed))
    if varying := {column: 0 for rows in pools.values() for column in _varying(rows)}:
        sheet.remarks.append(_COVARIATE_VARIES(columns=list(varying)))
    memberships = {(row["subject"], row["group"]) for row in sheet.rows if row["subject"]}
    by_group = len(memberships) > len({subject for subject, _ in memberships})
    named = [
        (alone or "_".join(filter(None, [subject, group * by_group, condition])), rows)
        for (subject, group, condition, alone), rows in pools.items()
    ]
    if joined := [name for name, rows in named if len(set(map(_session, rows))) > 1]:
        sheet.remarks.append(_SESSIONS_POOLED(ids=joined))
    return named


def _varying(rows: list[SheetRow]) -> list[str]:
    """Return the covariates that differ between pooled runs."""
    return [
        column
        for column in rows[0]["covariates"]
        if len({category(row["covariates"][column]) for row in rows}) > 1
    ]


def _session(row: SheetRow) -> str | None:
    """Return a row's session, as a covariate of that name or a BIDS file name gives it."""
    stated = {column.casefold(): cell for column, cell in row["covariates"].items()}.get("session")
    name = parse_name(Path(row["path"]).name)
    return stated or (name.entities.get("ses") if name else None)
