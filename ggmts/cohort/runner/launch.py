"""Running the packaged workflow through Snakemake."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, Literal

from msgspec.structs import replace

from ggmts.cohort.runner import snakemake_process
from ggmts.cohort.runner.display import Display
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import ERROR
from ggmts.cohort.runner.lock import locked
from ggmts.cohort.runner.packaged import snakefile
from ggmts.cohort.runner.participants import adopt
from ggmts.cohort.runner.passed_on import PassedOn, passed_on
from ggmts.cohort.runner.project import Project, save_project
from ggmts.cohort.runner.repair import discard_damaged
from ggmts.cohort.runner.stopping import stoppable, supervised
from ggmts.cohort.runner.workers import ADDRESS, workers
from ggmts.errors import InputError, listing
from ggmts.io.output import write_json

_LOG = "logs/snakemake.log"


class Unfinished(OSError):
    """A job failed for a reason that does not lie in the input."""


def launch(
    project: Project,
    cores: int | None,
    extra: Sequence[str],
    until: Literal["plan", "collect", ""] = "",
    verbose: bool = False,
) -> bool:
    """Run the workflow in the output folder, and tell whether it has left the project's graphs.

    With `until`, it ends after that rule. For the plan, tell whether it has left the plan.
    """
    shown = Path(project.config["out"])
    out, options = shown.resolve(), passed_on(extra)
    work = out / WORK
    work.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", snakemake_process.__name__, "--snakefile", snakefile()]
    command += ["--configfile", f"{WORK}/config.json", "--rerun-incomplete", "--nolock"]
    command += ["--cores", str(cores or "all")] if cores or options.needs_cores else []
    command += ["--quiet", "rules", "host"] if options.runs_jobs and not verbose else []
    command += ["--scheduler", "greedy", "--keep-going", *until.split(), *options.words]

    with stoppable(), locked(shown / WORK) as held:
        # Snakemake sees no user's path or id in a pattern or a command: only "." and hashes.
        project = replace(project, config={**project.config, "out": "."})
        save_project(project, out)
        write_json(work / "config.json", {**project.config, "_whole": True})
        (work / ERROR).unlink(missing_ok=True)
        if damaged := discard_damaged(out):
            names = listing((path.relative_to(out) for path in damaged), 3)
            print(f"Damaged files will be made again: {names}.", file=sys.stderr)
        adopt(out)
        environment = _environment(work, options.is_local)
        start = partial(subprocess.Popen, command, cwd=out, pass_fds=held)
        if options.runs_jobs:
            with closing(Display(project, out, sys.stderr.isatty() and not verbose)) as display:
                status = _watch(start, environment, options, display, verbose)
            if not (status or verbose or until == "plan" or display.has_begun()):
                print("Nothing to be done: the results are up to date.", file=sys.stderr)
        else:
            process = start(env=environment)
            with supervised(process, is_local=True):
                status = process.wait()

    if status and (work / ERROR).exists():
        raise InputError((work / ERROR).read_text(encoding="utf-8"))
    if status and options.runs_jobs and not verbose:
        print((out / _LOG).read_text(encoding="utf-8", errors="replace"), end="", file=sys.stderr)
    if status:
        raise Unfinished(
            f"the run did not finish. See the messages above and {shown / 'logs'}. Finished work "
            "is kept: run the same command again to go on."
        )
    last = project.plan_name if until == "plan" else project.stamp_name
    return options.runs_jobs and (work / last).exists()


def _environment(work: Path, is_local: bool) -> dict[str, str]:
    """Return Snakemake's environment. It and matplotlib need a cache, by default in the home."""
    own = {"XDG_CACHE_HOME": str(work / "cache"), "MPLCONFIGDIR": str(work / "cache")}
    stated = os.environ.get("XDG_CACHE_HOME")
    if not _is_writable(Path(stated or os.path.expanduser("~/.cache")) / "snakemake"):  # noqa: PTH111
        os.environ.update(own)  # this process draws the report
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    # The nodes of a cluster may have no home, even if this one has.
    return {**({} if is_local or stated else own), **os.environ, "PATH": path}


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _watch(
    start: Callable[..., subprocess.Popen[Any]],
    environment: dict[str, str],
    options: PassedOn,
    display: Display,
    verbose: bool,
) -> int:
    """Run Snakemake with its messages in the log. Meanwhile, start workers and show progress."""
    path, fork = display.out / _LOG, options.is_local and options.shares_software
    path.parent.mkdir(exist_ok=True)
    with ExitStack() as stack:
        log = stack.enter_context(path.open("w"))
        said = stack.enter_context(path.open(encoding="utf-8", errors="replace"))
        address, serve = stack.enter_context(workers(str(display.out), fork))
        process = start(env={**environment, ADDRESS: address}, stderr=log)
        stack.enter_context(supervised(process, options.is_local))
        while True:
            status = process.poll()
            if verbose:
                sys.stderr.write(said.read())
            if status is not None:
                return status
            serve(0.05)
            display.update()
