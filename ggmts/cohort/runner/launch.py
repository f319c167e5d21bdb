"""Running the packaged workflow through Snakemake."""

import argparse
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, NoReturn

import psutil
from msgspec.structs import replace

from ggmts.cohort.runner import ROOT, snakefile, snakemake_process
from ggmts.cohort.runner.config import read_config
from ggmts.cohort.runner.display import Display
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import ERROR, discard_damaged
from ggmts.cohort.runner.participants import adopt
from ggmts.cohort.runner.project import Project, save_project
from ggmts.cohort.runner.workers import ADDRESS, workers
from ggmts.errors import InputError, listing
from ggmts.io.output import write_json

_NO_JOBS = ("-n", "--dry-run", "--dryrun", "--unlock", "--report", "--lint", "--dag", "--summary")
_FLAGS = {
    "executor": ("--executor", "-e"),
    "cores": ("--cores", "-c"),
    "jobs": ("--jobs", "-j"),
    "software-deployment-method": ("--software-deployment-method", "--sdm", "--deployment"),
    "use-conda": ("--use-conda",),
    "use-apptainer": ("--use-apptainer", "--use-singularity"),
    "use-envmodules": ("--use-envmodules",),
}
_OTHER_SOFTWARE = list(_FLAGS)[3:]


class PassedOn(NamedTuple):
    """Snakemake's options, and where they have its jobs run."""

    words: list[str]
    runs_jobs: bool
    is_local: bool
    """The jobs run on this machine."""
    needs_cores: bool
    """On a cluster, the cores of the login node would cap those of each job."""
    shares_software: bool
    """The jobs run in this Python environment."""


def passed_on(extra: Sequence[str]) -> PassedOn:
    """Read Snakemake's options. It will itself complain of any that are wrong."""
    words = _from_here(extra)
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for key, flags in _FLAGS.items():
        parser.add_argument(*flags, dest=key, nargs="?", const=True, default=argparse.SUPPRESS)
    parser.add_argument("--profile", "--workflow-profile", nargs="?", action="append", default=[])
    typed = vars(parser.parse_known_args(words)[0])
    given: dict[str, Any] = {}
    for name in filter(None, typed.pop("profile") or [os.environ.get("SNAKEMAKE_PROFILE")]):
        given |= _profile(name)
    given |= typed
    runs_jobs = not set(words) & set(_NO_JOBS)
    is_local = given.get("executor", "local") in ("local", "dryrun", "touch")
    has_cores = "cores" in given or (is_local and "jobs" in given)
    needs_cores = (is_local or not runs_jobs) and not has_cores
    shares_software = not any(map(given.get, _OTHER_SOFTWARE))
    return PassedOn(words, runs_jobs, is_local, needs_cores, shares_software)


def _profile(name: str) -> dict[str, Any]:
    if name == "none":
        return {}
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"))  # noqa: PTH111
    for place in (Path(name), settings / "snakemake" / name, Path("/etc/xdg/snakemake") / name):
        for path in (place, *sorted(place.glob("*.v*+.yaml"))[::-1], *place.glob("*.yaml")):
            if path.is_file() and (path == place or path.name.startswith(("config.", "profile."))):
                try:
                    return read_config(path)
                except ValueError:
                    break
    return {"executor": "unknown"}  # most profiles are for clusters


def _from_here(extra: Sequence[str]) -> list[str]:
    """Snakemake runs inside the output folder, so point its path options back to this one."""
    words = [
        part for word in extra for part in (word.split("=", 1) if word[:2] == "--" else [word])
    ]
    for index, (flag, value) in enumerate(pairwise(tuple(words)), start=1):
        profile = flag in ("--profile", "--workflow-profile")
        if (profile and Path(value).exists()) or (flag == "--report" and value[:1] != "-"):
            words[index] = str(Path(value).absolute())
        elif profile and (packaged := ROOT / "workflow" / "profiles" / value).is_dir():
            words[index] = str(packaged)
    return words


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


BEAT_SECONDS = 4.0
_MISSED_BEATS = 5


@contextmanager
def locked(work: Path) -> Iterator[tuple[int, ...]]:
    """Hold a lock that dies with the run, where Snakemake's own would outlive a kill.

    The system's lock answers at once, but on a shared file system it may hold on one machine only,
    or not exist. So the run also keeps rewriting a file, which other machines watch. Yields the
    descriptors that Snakemake must inherit.
    """
    busy = InputError(
        f"{work.parent}: another run is still writing here. Wait for it to end, or stop its "
        "snakemake process, then run the same command again."
    )
    pulse, host, stop = work / "running", socket.gethostname(), threading.Event()

    def beat() -> None:
        for number in count(1):
            if stop.wait(BEAT_SECONDS):
                return
            with suppress(OSError):
                pulse.write_text(f"{host} {number}", encoding="utf-8")

    with (work / "lock").open("w") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held: tuple[int, ...] = (file.fileno(),)
        except BlockingIOError:
            raise busy from None
        except (ImportError, OSError):
            held = ()
        while not _create(pulse, f"{host} 0"):
            with suppress(FileNotFoundError):
                last = pulse.read_text(encoding="utf-8")
                if not (held and last.startswith(f"{host} ")) and _changes(pulse, last):
                    raise busy
                pulse.unlink()
        heart = threading.Thread(target=beat, daemon=True)
        heart.start()
        try:
            yield held
        finally:
            stop.set()
            heart.join()
            pulse.unlink(missing_ok=True)


def _create(path: Path, text: str) -> bool:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True


def _changes(pulse: Path, last: str) -> bool:
    """Watch the contents, since the clocks of two machines need not agree."""
    for _ in range(4 * _MISSED_BEATS):
        time.sleep(BEAT_SECONDS / 4)
        if pulse.read_text(encoding="utf-8") != last:
            return True
    return False


# Slurm kills a job 30 seconds after it has asked it to stop.
_PATIENCE_SECONDS = 20
_STOPPED = "ggmts: stopped. Finished work is kept: run the same command again to go on."
_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(SystemExit):
    """A signal asked the run to stop. The exit status is the shell's: 128 plus its number."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` at a request to stop, unless it is ignored or handled, as under nohup."""

    def stop(number: int, _: Any) -> NoReturn:
        signal.signal(number, lambda *_: None)  # a second request must not cut the tidying short
        raise Stopped(128 + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _REQUESTS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        try:
            yield
        except (Stopped, KeyboardInterrupt):
            with suppress(OSError):  # the terminal may be gone
                print(_STOPPED, file=sys.stderr)
            raise


@contextmanager
def supervised(snakemake: subprocess.Popen[Any], is_local: bool) -> Iterator[None]:
    """End Snakemake and its jobs if the block is left by an exception."""
    try:
        yield
    except BaseException as error:
        # Ctrl-C has reached Snakemake too, and a second one would keep it from cancelling its jobs.
        if not (is_local or isinstance(error, KeyboardInterrupt)) and os.name == "posix":
            snakemake.send_signal(signal.SIGINT)  # makes it cancel the jobs in the queue
        jobs = _descendants(snakemake) if is_local else []
        snakemake.terminate()  # makes it start no more jobs, and wait for those that run
        for _ in range(10 * _PATIENCE_SECONDS):
            for job in jobs:
                with suppress(psutil.Error):
                    job.terminate()
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(0.1)
                break
            jobs = _descendants(snakemake) if is_local else []
        snakemake.kill()
        snakemake.wait()
        raise


def _descendants(process: subprocess.Popen[Any]) -> list[psutil.Process]:
    with suppress(psutil.Error):
        if process.poll() is None:
            return psutil.Process(process.pid).children(recursive=True)
    return []
