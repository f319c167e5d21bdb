"""What every job has in common: its log, and the line between a bad recording and a failure."""

import re
import shutil
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from ggmts.cohort.manifest import Entry, list_reasons, read_manifest, read_record, write_record
from ggmts.cohort.records import Batch, Job, Outcome, Plan
from ggmts.cohort.runner.folders import WORK, file_state, file_stem
from ggmts.core.parallel import single_threaded_blas
from ggmts.core.progress import listening
from ggmts.errors import AnalysisWarning, InputError, kind_of, listing
from ggmts.io.failures import raise_if_transient
from ggmts.io.output import PathLike, read_json, write_json, write_text
from ggmts.spelling import as_config, spelt

RESULT = "result.json"
ERROR = "error.txt"
PROGRESS = "progress.txt"
"""How far a long computation within a job has come, while it lasts."""


@contextmanager
def logged(log: PathLike) -> Iterator[Path]:
    """Send a job's output to its log in OUT/logs, and yield the folder of intermediate files.

    The cause of a failure also goes to the terminal, and to that folder for `ggmts run` to show.
    """
    work = Path(log).parents[1] / WORK
    Path(log).parent.mkdir(parents=True, exist_ok=True)

    def tell(line: str) -> None:
        if line:
            write_text(work / PROGRESS, line)
        else:
            (work / PROGRESS).unlink(missing_ok=True)

    with (
        Path(log).open("w", encoding="utf-8", errors="backslashreplace", buffering=1) as stream,
        warnings.catch_warnings(),
        listening(tell),
    ):
        warnings.simplefilter("ignore", AnalysisWarning)  # they are kept in the results
        try:
            with redirect_stdout(stream), redirect_stderr(stream), single_threaded_blas():
                yield work
        except InputError as error:
            for place in (stream, sys.stderr):
                print(f"ggmts: {error}", file=place)
            write_text(work / ERROR, str(error))
            raise SystemExit(2) from None
        except Exception as error:
            print(f"ggmts: {type(error).__name__}: {error}", file=sys.stderr)
            traceback.print_exc(file=stream)
            raise SystemExit(1) from None


def run_batch(
    batch: Batch, store: Path, marker: PathLike, work: Callable[[Job, Path], Outcome]
) -> None:
    """Run `work` on each job whose folder in `store` has no result yet.

    A fault of the recording becomes its `reason` for exclusion. A fault of the machine fails
    the job, so that it is tried again.
    """
    for job in batch.jobs:
        folder, path = store / job.key, job.excerpts[0].path
        if is_complete(folder):
            continue
        print(path)
        _check_unchanged(job)
        shutil.rmtree(folder, ignore_errors=True)
        try:
            with spelt(as_config):
                result = work(job, folder)
        except InputError as error:
            result = Outcome(str(error), fault=error.kind)
        except Exception as error:
            raise_if_transient(error)
            if isinstance(error, OSError | ImportError):
                raise
            traceback.print_exc()
            result = Outcome(
                f"{Path(path).name}: ggmts failed on it unexpectedly "
                f"({type(error).__name__}: {error}). The log has the details; please report them.",
                fault=kind_of(error),
            )
        write_record(folder / RESULT, result)
    write_json(marker, [job.key for job in batch.jobs])


def _check_unchanged(job: Job) -> None:
    """The job's key and the plan's orders hold only for the files as the run first saw them."""
    for state in {state for excerpt in job.excerpts for state in excerpt.files}:
        if file_state(state[0]) != state:
            raise InputError(
                f"{state[0]}: it was changed or removed after the run began. Run the same command "
                "again; finished work is kept."
            )


def is_complete(folder: Path) -> bool:
    """Tell whether a recording's step has succeeded. Exclusions are worth another try."""
    return (folder / RESULT).is_file() and not read_record(folder / RESULT, Outcome).reason


def stored_file(plan: Plan, work: Path, name: str) -> str:
    """Return where the estimate step leaves a file of `graphs/`, or say why it leaves none."""
    bands = "|".join(map(re.escape, plan.manifest.bands))
    parts = re.fullmatch(rf"(.+)\.((?:{bands})\.(?:h5|tsv|spectra\.h5))", name)
    entries = (e for e in plan.manifest.recordings if parts and file_stem(e.id) == parts[1])
    if not parts or not (entry := next(entries, None)):
        raise InputError(
            f"graphs/{name} is not ID.BAND.h5 or ID.BAND.tsv for this cohort. The ids are "
            f"{listing(e.id for e in plan.manifest.recordings)}, and the bands are "
            f"{listing(plan.manifest.bands)}."
        )
    folder = work / "estimate" / plan.estimate_keys.get(entry.id, "")
    result = read_record(folder / RESULT, Outcome) if (folder / RESULT).exists() else Outcome()
    if reason := entry.reason or result.reason:
        raise InputError(f"there is no graphs/{name}, as {entry.id} was excluded. {reason}")
    return str(folder / parts[2])


def stop_if_strict(strict: bool, entries: Sequence[Entry]) -> None:
    """Turn exclusions into an error, if the config asks for that."""
    if strict and any(entry.reason for entry in entries):
        raise InputError(list_reasons("strict is true, and recordings would be excluded:", entries))


_RESULTS = ("cohort.json", "recordings.tsv", "report.html", "group/*.*", "graphs/*.*.*")


def discard_damaged(out: Path) -> list[Path]:
    """Delete each damaged file, with the files that vouch for it, and return the damaged ones."""
    work = out / WORK
    steps = [path for path in work.glob("*/*/*") if (path.parent / RESULT).exists()]
    steps = list(filter(_is_damaged, steps))
    for path in steps:
        shutil.rmtree(path.parent, ignore_errors=True)
        for marker in [*path.parents[1].glob("batch-*.json"), *work.glob("plan-*.json")]:
            marker.unlink()
    patterns = (*_RESULTS, f"{WORK}/plan-*.json", f"{WORK}/*/batch-*.json")
    others = [path for pattern in patterns for path in out.glob(pattern) if _is_damaged(path)]
    for path in others:
        path.unlink()
    if steps or _lacks_graphs(out):
        for stamp in work.glob("collected-*"):
            stamp.unlink()
    return steps + others


def _is_damaged(path: Path) -> bool:
    try:
        if path.suffix == ".json":
            read_json(path)
    except ValueError:
        return True
    return path.is_file() and not path.stat().st_size


def _lacks_graphs(out: Path) -> bool:
    """Tell whether graphs that the manifest lists have since been deleted."""
    recordings = read_manifest(path).recordings if (path := out / "cohort.json").exists() else []
    paths = [out / name for entry in recordings for name in entry.graphs.values()]
    return not all(path.exists() and path.with_suffix(".tsv").exists() for path in paths)
