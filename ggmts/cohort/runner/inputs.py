"""The files that a cohort reads, as the inputs of Snakemake's jobs.

Other rules of a pipeline may make the sample sheet, and the files that it names. The project's keys
depend on those files, so it is loaded only once a checkpoint has found them up to date.
"""

import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ggmts.cohort.graph_sets import FILE_COLUMNS
from ggmts.cohort.manifest import list_problems
from ggmts.cohort.records import Batch
from ggmts.cohort.runner.config import Config, complete
from ggmts.cohort.runner.folders import WORK, file_state
from ggmts.cohort.runner.project import (
    FILE_OPTIONS,
    Project,
    digest,
    load_project,
    origin_of,
    saved_project,
)
from ggmts.errors import InputError
from ggmts.io.output import read_json
from ggmts.io.tables import read_table
from ggmts.spelling import as_config, spelt


class Inputs:
    """What a cohort needs from a pipeline whose rules have these output patterns.

    `reach(key)` raises until the files `awaited[key]` are up to date.
    """

    def __init__(self, outputs: Sequence[Any], reach: Callable[[str], object]) -> None:
        self._outputs, self._reach = outputs, reach
        self._folders = [output for output in outputs if output.is_directory]
        self._made: dict[str, str] = {}
        """The name under which a rule makes a file, by the file's real path."""
        self._occasion = uuid.uuid4().hex
        """Names a checkpoint for this run alone: one that was passed asks for no missing file."""
        self.awaited: dict[str, list[str]] = {}

    @spelt(as_config)
    def project(self, given: Mapping[Any, Any]) -> Project:
        """Return the project, after waiting for each file that a rule makes."""
        config, problems = complete(given)
        self._wait(self._made_among([config["samples"]]))
        named = self._made_among(_named_files(config))
        if named and problems:
            raise InputError(list_problems("nothing was run:", problems))
        if not all(map(os.path.exists, named)):
            if saved := _saved_if_current(config):  # `temp` files are deleted once they have served
                self._wait(named)
                return saved
            self._wait(named, occasion=self._occasion)
        self._wait(named)
        project = load_project(given)
        # Sidecars, further parts and a head's files are known only now.
        read = self._made_among(path for path, *_ in project.files)
        self._wait(sorted({*read} - {*named}))
        return project

    def of(self, batch: Batch) -> list[str]:
        """Return the files that a batch reads."""
        excerpts = [excerpt for job in batch.jobs for excerpt in job.excerpts]
        paths = {path for e in excerpts for path in (e.path, *(state[0] for state in e.files))}
        made = {path: self._made.get(os.path.realpath(path)) for path in paths if self._made}
        return sorted({made.get(p) or p for p in paths if made.get(p) or _can_be_input(p)})

    def _wait(self, made: list[str], occasion: str = "") -> None:
        if made:
            self.awaited[key := digest([made, occasion])] = made
            self._reach(key)

    def _made_among(self, paths: Iterable[str]) -> list[str]:
        made = {path: name for path in set(paths) if (name := self._name_in_rules(path))}
        self._made |= {os.path.realpath(path): name for path, name in made.items()}
        return sorted(set(made.values()))

    def _name_in_rules(self, path: str) -> str | None:
        """Rules match names, and not files. Try each name of a file, and of its folders."""
        for name in _names_of(path):
            if any(output.match(name) for output in self._outputs):
                return name
            while name != (name := os.path.dirname(name)):  # noqa: PTH120
                if name and any(output.match(name) for output in self._folders):
                    return name
        return None


def saved_for(given: Mapping[Any, Any], is_job: bool) -> Project:
    """Return the project of a cluster's job, or of Snakemake as `ggmts run` starts it."""
    out = Path(complete(given)[0]["out"])
    if not is_job and given != read_json(out / WORK / "config.json"):
        raise InputError("give the settings before --, with --config FILE or --set KEY=VALUE.")
    return saved_project(out)


def _named_files(config: Config) -> Iterator[str]:
    """Yield what may be files in the config and the sheet, as it is written there."""
    for value in map(config.get, (*FILE_COLUMNS, *FILE_OPTIONS)):
        parts = value if isinstance(value, list) else [value]
        yield from (part for part in parts if isinstance(part, str) and Path(part).suffix)
    with suppress(InputError):  # loading the project will say what is wrong
        table = read_table(config["samples"], header=True, expect=("path",))
        for place, column in enumerate(name.casefold() for name in table.columns):
            for cell in table.text(place) if column in FILE_COLUMNS else ():
                if Path(cell).suffix or (cell and column == "path"):
                    own = os.path.expanduser(cell.replace("\\", "/"))  # noqa: PTH111
                    yield str(Path(config["samples"]).parent / own)


def _names_of(path: str) -> Iterator[str]:
    for whole in dict.fromkeys([os.path.abspath(path), os.path.realpath(path)]):  # noqa: PTH100
        with suppress(ValueError):  # it is on another drive
            yield Path(os.path.relpath(whole)).as_posix()
        yield Path(whole).as_posix()


def _saved_if_current(config: Config) -> Project | None:
    """Return the last run's project if nothing has changed, but for files that were deleted."""
    out = Path(config["out"])
    with suppress(OSError, InputError):
        saved = saved_project(out)
        is_finished = saved.is_collected(out) and (out / WORK / saved.plan_name).exists()
        changed = (s for s in saved.files if file_state(s[0]) not in (s, (s[0], -1, 0)))
        if is_finished and saved.origin == origin_of(config) and not any(changed):
            return saved
    return None


def _can_be_input(path: str) -> bool:
    """Snakemake would fail a whole batch for one odd file. The keys still follow its changes.

    It takes braces for wildcards, logs names as UTF-8, reads small files, and refuses one that is
    dated in the future.
    """
    if "{" in path or not path.isprintable() or not os.access(path, os.R_OK):
        return False
    return max(Path(path).stat().st_mtime, Path(path).lstat().st_mtime) <= time.time()
