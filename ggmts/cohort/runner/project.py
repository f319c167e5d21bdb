"""A checked config and sample sheet, and the keys that tell when work is out of date."""

import hashlib
import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from ggmts.cohort.graph_sets import GraphSet, bundles, covariate_problems, graph_sets
from ggmts.cohort.manifest import list_problems, read_record, write_record
from ggmts.cohort.options import named_covariates
from ggmts.cohort.records import Batch, Job, PlanRequest
from ggmts.cohort.runner.config import Config, complete, is_static, settings_of
from ggmts.cohort.runner.folders import COLLECTED, WORK, check_output_folder, file_state
from ggmts.errors import InputError, listing
from ggmts.group.options import FIGURES, GroupColumns
from ggmts.head.option import head_of, is_file_name
from ggmts.io.files import recording_files
from ggmts.io.output import plain, to_json
from ggmts.io.sheet import UNREADABLE, Sheet, SheetRow, read_sheet
from ggmts.options.declare import options_of
from ggmts.remarks import Remark
from ggmts.timeseries.settings import READING, Settings

_WORK_FORMAT = 5  # of the records in .work; results in another format are computed anew
_NOT_ANALYSIS = ("samples", "out", "n_jobs")
_OPTIONAL_READERS = ("antio", "curryreader", "pymef", "mffpy", "neo", "pyxdf")
_SAVED = f"{WORK}/project.json"
FILE_OPTIONS = ("nodes", "known_present", "known_absent")


class Project(Struct):
    """Everything that the Snakefile and its jobs need to know.

    The plan and the batches are named by a hash of what they come from. A changed input
    or setting therefore asks for a file that does not exist yet, whatever Snakemake remembers.
    """

    config: Config
    sets: list[GraphSet]
    remarks: list[Remark]
    batches: dict[str, Batch]
    origin: str = ""
    """Changes with the config and the sheet alone."""
    key: str = ""
    """Changes with everything that the results depend on."""

    def __post_init__(self) -> None:
        self.key = self.key or digest([self.job, self.config["group"]])

    @property
    def plan_name(self) -> str:
        return f"plan-{self.key}.json"

    def is_collected(self, out: Path) -> bool:
        """Tell whether the graphs in a folder are this project's."""
        stamp = out / COLLECTED
        return stamp.exists() and stamp.read_bytes() == self.plan_name.encode()

    @property
    def files(self) -> set[tuple[str, int, int]]:
        """The state of every file that is read."""
        return {state for one in self.sets for excerpt in one.excerpts for state in excerpt.files}

    @property
    def stated(self) -> Config:
        """The config without the keys that cannot change a result."""
        return {key: value for key, value in self.config.items() if key not in _NOT_ANALYSIS}

    @property
    def job(self) -> PlanRequest:
        """What the plan depends on."""
        config = {key: value for key, value in self.stated.items() if key != "group"}
        return PlanRequest(config, self.sets, self.remarks)


def load_project(given: Mapping[Any, Any]) -> Project:
    """Check the config and the sheet, and raise all their problems together."""
    config, problems = complete(given)
    origin, sheet = origin_of(config), _read_rows(config)
    sets = [] if sheet.problems else graph_sets(sheet, config)
    problems += map(str, sheet.problems + covariate_problems(sheet, config))
    if sheet.rows:
        problems += _sheet_problems(sheet, config)
    problems = problems or _settle_heads(config, sets)
    inputs = [config["samples"], *(row["path"] for row in sheet.rows)]
    problems += check_output_folder(Path(config["out"]), inputs)
    if problems:
        count = f"{len(problems)} problems" if len(problems) > 1 else "1 problem"
        raise InputError(list_problems(f"{count}, so nothing was run:", problems))
    for key in FILE_OPTIONS:  # jobs run in another folder
        if isinstance(config[key], str) and os.path.isfile(config[key]):  # noqa: PTH113
            config[key] = str(Path(config[key]).absolute())

    # Installing a reader, or making a file readable, must give an excluded recording another try.
    readers = [name for name in _OPTIONAL_READERS if find_spec(name)]
    empty = empty_batch(config)
    shared, options = [_WORK_FORMAT, empty, version("ggmts"), readers], _option_files(config)
    state_of, parts_of = cache(file_state), cache(lambda path: recording_files(path).paths)
    taken = defaultdict(list)
    for excerpt in (excerpt for one in sets for excerpt in one.excerpts):
        taken[excerpt.path].append(digest(excerpt))
    for one in sets:
        for excerpt in one.excerpts:
            own = list(map(state_of, parts_of(excerpt.path)))
            excerpt.size_bytes = sum(size for _, size, _ in own)
            excerpt.files += [*own, *map(state_of, excerpt.named_files), *options]
        readable = [os.access(state[0], os.R_OK) for e in one.excerpts for state in e.files]
        # A file is examined once, on all the stretches that are taken from it.
        one.key = digest(
            [one.excerpts, [sorted(taken[e.path]) for e in one.excerpts], readable, shared]
        )
    batches = make_batches([Job(s.key, s.excerpts) for s in sets], empty, config["batch_size"])
    return Project(config, sets, sheet.remarks, batches, origin)


def origin_of(config: Config) -> str:
    """Return a key that changes with the release, the config and the sheet."""
    return digest([version("ggmts"), config, file_state(config["samples"])])


def save_project(project: Project, out: Path) -> None:
    """Keep the project for the run's jobs, which must not depend on what the inputs become."""
    write_record(out / _SAVED, project)


def saved_project(out: Path) -> Project:
    """Return the project as it was when the run began."""
    return read_record(out / _SAVED, Project)


def empty_batch(config: Config) -> Batch:
    """Return a batch without jobs: the kind of data, and the settings that ingest depends on."""
    if is_static(config):
        own = settings_of(config)
        return Batch("static", {k: own[k] for k in own if k not in ("alpha", "correction")})
    reading = {name: config[name] for name in ("names", *READING)}
    # The config's rate is for files that state none, so that a mixed cohort can use it.
    reading["default_sfreq"] = config["sfreq"]
    settings, bands = Settings.among(config).for_diagnosis(), config["bands"]
    if not config["head"]:  # only the full band is diagnosed in another way
        bands = {"": "full" if all(band == "full" for band in bands.values()) else None}
    return Batch("timeseries", reading, settings=vars(settings), bands=bands)


def _option_files(config: Config) -> list[Any]:
    """Return the state of the files that a table's options name."""
    names = [config[key] for key in FILE_OPTIONS if isinstance(config.get(key), str)]
    return [file_state(name) for name in names if os.path.isfile(name)]  # noqa: PTH113


def _is_subject(config: Config, name: str) -> bool:
    """Tell a sheet's FreeSurfer subject from a note. A config that asks for a head settles it."""
    from ggmts.head.subject import TEMPLATE, subjects_folder

    is_asked = config.get("head") or config.get("subjects_dir") or name == TEMPLATE
    return bool(is_asked) or os.path.isdir(subjects_folder(None) / name)  # noqa: PTH112


def _read_rows(config: Config) -> Sheet:
    if not config.get("split_by"):
        return read_sheet(config["samples"], named_covariates(config), partial(_is_subject, config))
    from ggmts.static.comparable import group_values

    path, column = str(Path(config["samples"]).absolute()), config["split_by"]
    try:
        groups = group_values(path, column)
    except InputError as error:
        return Sheet(problems=[UNREADABLE(reason=str(error))])
    blank: Any = dict.fromkeys(SheetRow.__annotations__) | {"path": path, "covariates": {}}
    return Sheet([blank | {"id": name, "group": name, "subset": (column, name)} for name in groups])


def _sheet_problems(sheet: Sheet, config: Config) -> list[str]:
    columns = list(sheet.rows[0]["covariates"]) if sheet.rows else []
    return [
        f"config: group.{key} names {name!r}, but the sheet's own columns are: "
        f"{', '.join(columns) or 'none'}. Correct the name."
        for key in options_of(GroupColumns)
        for name in config["group"][key]
        if name not in columns and not (key == "covariates" and name in FIGURES)
    ]


_MOST_BYTES = 1 << 30


def digest(value: object) -> str:
    """Return a short name for a JSON value, which may hold records."""
    text = to_json(msgspec.to_builtins(value, enc_hook=plain))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]


def make_batches(jobs: Sequence[Job], empty: Batch, batch_size: int | str) -> dict[str, Batch]:
    """Return copies of an empty batch that share out the jobs, each named after its jobs' keys.

    Jobs that share a file stay together. These bundles are split by the bits of a hash of their
    first path until every batch is small enough. A new recording therefore changes one batch
    only, wherever it stands in the sheet.
    """
    hashed = [(int(digest(min(_files(bundle))), 16), bundle) for bundle in bundles(jobs)]
    if isinstance(batch_size, str):
        batch_size = 2 ** min(8, max(4, math.ceil(math.log2(max(1, len(_files(jobs))) / 3))))
    pending, batches = [(sorted(hashed, key=lambda item: item[0]), 0)], {}
    while pending:
        members, bit = pending.pop()
        kept = [job for _, bundle in members for job in bundle]
        too_large = len(_files(kept)) > batch_size or bytes_on_disk(kept) > _MOST_BYTES
        if too_large and len(members) > 1 and bit < 64:
            pending += [([m for m in members if m[0] >> bit & 1 == b], bit + 1) for b in (0, 1)]
        elif kept:
            batches[digest([job.key for job in kept])] = msgspec.structs.replace(empty, jobs=kept)
    return batches


def _files(jobs: Sequence[Job]) -> dict[tuple[str, ...], int]:
    return {(e.path, *(e.subset or ())): e.size_bytes for job in jobs for e in job.excerpts}


def bytes_on_disk(jobs: Sequence[Job]) -> int:
    """Return the size of the jobs' files, each counted once."""
    return sum(_files(jobs).values())


def _settle_heads(config: Config, sets: list[GraphSet]) -> list[str]:
    """Complete the config and the excerpts for brain regions, and return the problems.

    The template is fetched here, as the nodes of a cluster may have no network.
    """
    own = {one.labels.id: one.excerpts[0].head for one in sets}
    if "head" not in config or not (config["head"] or any(own.values())):
        return []
    from ggmts.head.forward import check_head, memory_of
    from ggmts.head.subject import TEMPLATE, subjects_folder

    if not config["head"] and (lacking := [name for name, head in own.items() if not head]):
        remedy = "Fill it in, or set head in the config for all who have none."
        return [f"{config['samples']}: the column head is empty for {listing(lacking)}. {remedy}"]
    # Jobs run in another folder, and perhaps with another home.
    config["subjects_dir"] = str(subjects_folder(config["subjects_dir"]))
    # Where all have their own, the config's serves only those who give just a transform.
    config["head"] = _absolute(config["head"] or TEMPLATE)

    problems, state_of = [], cache(file_state)
    try:
        settings = Settings.among(config)
        config |= {"coupling": settings.coupling, "measures": settings.measures}
    except InputError as error:
        problems.append(f"config: {error}")
    if config["save_spectra"]:
        problems.append("config: save_spectra saves channels, so it cannot be combined with head.")
    users = defaultdict(list)
    for one in sets:
        users[own[one.labels.id]].append(one.excerpts[0])
    for head, excerpts in users.items():
        try:
            given = head_of(head, config["head"])
            files = check_head(given, config["atlas"], config["subjects_dir"])
            memory = memory_of(given, config["subjects_dir"])
        except InputError as error:
            problems.append(str(error))
            continue
        for excerpt in excerpts:
            excerpt.files, excerpt.head_bytes = list(map(state_of, files)), memory
    return list(dict.fromkeys(problems))


def _absolute(head: Any) -> Any:
    if isinstance(head, list):
        return [_absolute(part) for part in head]
    return str(Path(head).expanduser().absolute()) if is_file_name(head) else head
