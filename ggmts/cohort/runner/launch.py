"""Running the packaged workflow through Snakemake."""

import io
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import (
    ExitStack,
    closing,
    contextmanager,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, NoReturn

import psutil
from msgspec.structs import replace

from ggmts.cohort.runner import ROOT, snakefile
from ggmts.cohort.runner.config import is_static
from ggmts.cohort.runner.display import Display
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import ERROR, discard_damaged
from ggmts.cohort.runner.participants import adopt
from ggmts.cohort.runner.project import Project, save_project
from ggmts.cohort.runner.workers import ADDRESS, start_snakemake, workers
from ggmts.errors import InputError
from ggmts.io.output import write_json

_NO_JOBS = ("dryrun", "unlock", "report", "lint", "dag", "rulegraph", "summary", "list_rules")
_OTHER_SOFTWARE = ("software_deployment_method", "use_conda", "use_apptainer", "use_envmodules")
_LOG = "logs/snakemake.log"


class PassedOn(NamedTuple):
    """Snakemake's options, and where they have its jobs run."""

    words: list[str]
    runs_jobs: bool = True
    executor: str = "local"
    needs_cores: bool = True
    """On a cluster, the cores of the login node would cap those of each job."""
    shares_software: bool = True
    """The jobs run in this Python environment."""

    @property
    def is_local(self) -> bool:
        return self.executor in ("local", "dryrun", "touch")


def passed_on(extra: Sequence[str]) -> PassedOn:
    """Have Snakemake read its options, with any profile."""
    if not (extra or os.environ.get("SNAKEMAKE_PROFILE")):
        return PassedOn([])
    with redirect_stdout(sys.__stdout__):  # which Snakemake keeps, for its jobs to write to
        from snakemake.cli import parse_args

    words = _from_here(extra)
    with redirect_stderr(io.StringIO()) as said:  # it will name its profile again
        try:
            given = vars(parse_args(["--workflow-profile", "none", *words])[1])
        except (SystemExit, Exception) as error:
            if getattr(error, "code", 1) == 0:  # --help
                raise
            reason = said.getvalue().strip().rpartition("\n")[2] or error
            raise InputError(f"Snakemake refuses the options after --. {reason}") from None
    options = PassedOn(words, not any(map(given.get, _NO_JOBS)), given["executor"] or "local")
    has_cores = given["cores"] or (options.is_local and given["jobs"])
    return options._replace(
        needs_cores=(options.is_local or not options.runs_jobs) and not has_cores,
        shares_software=not any(map(given.get, _OTHER_SOFTWARE)),
    )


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
    target = [f"{WORK}/{project.plan_name}"] if until == "plan" else until.split()
    words = [*target, "--snakefile", snakefile(), "--configfile", f"{WORK}/config.json"]
    words += ["--cores", str(cores or "all")] if cores or options.needs_cores else []
    words += ["--quiet", "rules", "host"] if options.runs_jobs and not verbose else []
    words += ["--rerun-incomplete", "--nolock", "--scheduler", "greedy", "--keep-going"]
    words += options.words

    with stoppable(), locked(shown / WORK) as held:
        # Snakemake sees no user's path or id in a pattern or a command: only "." and hashes.
        project = replace(project, config={**project.config, "out": "."})
        save_project(project, out)
        write_json(work / "config.json", {**project.config, "_whole": True})
        (work / ERROR).unlink(missing_ok=True)
        discard_damaged(out)
        adopt(out)
        environment = _environment(work, options.is_local)
        start = partial(start_snakemake, words, str(out), held)
        if options.runs_jobs:
            with closing(Display(project, out, sys.stderr.isatty() and not verbose)) as display:
                status = _watch(start, environment, options, display, verbose)
        else:
            with supervised(process := start(environment), PassedOn([]), out):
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
    if until == "plan" or not options.runs_jobs:
        return options.runs_jobs and (work / project.plan_name).exists()
    if (is_finished := project.is_collected(out)) and not (verbose or display.has_begun()):
        print("Nothing to be done: the results are up to date.", file=sys.stderr)
    return is_finished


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
    start: Callable[..., psutil.Process],
    environment: dict[str, str],
    options: PassedOn,
    display: Display,
    verbose: bool,
) -> int:
    """Run Snakemake with its messages in the log. Meanwhile, start workers and show progress."""
    project, out = display.project, display.out
    path, fork = out / _LOG, options.is_local and options.shares_software
    will_read = not (is_static(project.config) or project.is_collected(out))
    path.parent.mkdir(exist_ok=True)
    with ExitStack() as stack:
        log = stack.enter_context(path.open("w"))
        said = stack.enter_context(path.open(encoding="utf-8", errors="replace"))
        address, serve = stack.enter_context(workers(str(out), fork, will_read))
        process = start({**environment, ADDRESS: address}, log.fileno())
        stack.enter_context(supervised(process, options, out))
        while True:
            status = _status(process, 0)
            if verbose:
                sys.stderr.write(said.read())
            if status is not None:
                return status
            serve(0.05)
            display.update()


def _status(process: psutil.Process, seconds: float) -> int | None:
    """Return the exit status, if the process ends within some time."""
    with suppress(psutil.TimeoutExpired):
        return int(process.wait(seconds) or 0)
    return None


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
        f"{work.parent}: another run is still writing here. Wait for it to end, or stop it, then "
        "run the same command again."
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
def supervised(snakemake: psutil.Process, options: PassedOn, out: Path) -> Iterator[None]:
    """End Snakemake and its jobs if the block is left by an exception."""
    try:
        yield
    except BaseException as error:
        started: set[psutil.Process] = set()
        with suppress(psutil.NoSuchProcess):
            # Ctrl-C has reached Snakemake too, and a second would keep it from cancelling its jobs.
            if not (options.is_local or isinstance(error, KeyboardInterrupt) or psutil.WINDOWS):
                snakemake.send_signal(signal.SIGINT)  # makes it cancel the jobs in the queue
            snakemake.terminate()  # makes it start no more jobs, and wait for those that run
            for _ in range(10 * _PATIENCE_SECONDS):
                started.update(snakemake.children(recursive=True))
                for job in started if options.is_local else ():
                    with suppress(psutil.Error):
                        job.terminate()
                if _status(snakemake, 0.1) is not None:
                    break
            snakemake.kill()
            snakemake.wait()
        if options.executor == "slurm":
            psutil.wait_procs(list(started), timeout=5)  # such as an sbatch
            _cancel_queued(out)
        raise


def _cancel_queued(out: Path) -> None:
    """Snakemake overlooks the jobs that it is submitting, or asking about, when it is stopped."""
    with suppress(OSError):
        asked = ["squeue", "--me", "--noheader", "--format", "%i|%Z|%k"]
        lines = subprocess.run(asked, capture_output=True).stdout.splitlines()
        ours = os.fsencode(f"|{out}|rule_")
        if numbers := [line.partition(b"|")[0] for line in lines if ours in line]:
            subprocess.run([b"scancel", *numbers], capture_output=True)
