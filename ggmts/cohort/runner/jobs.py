"""What every job has in common: its log, the files that it keeps, and whose fault a failure is."""

import re
import shutil
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np

from ggmts.cohort.manifest import Entry, list_reasons, read_record
from ggmts.cohort.records import Batch, Job, Outcome, Plan
from ggmts.cohort.runner.folders import COLLECTED, WORK, checksum, file_state, file_stem
from ggmts.cohort.runner.project import saved_project
from ggmts.core.parallel import single_threaded_blas
from ggmts.core.progress import listening
from ggmts.errors import AnalysisWarning, InputError, kind_of, listing
from ggmts.io.failures import raise_if_transient
from ggmts.io.output import PathLike, plain, read_json, write_json, write_text
from ggmts.spelling import as_config, spelt

RESULT = "result.json"
ERROR = "error.txt"
PROGRESS = "progress.txt"
"""How far a long computation within a job has come, while it lasts."""


_CHECKSUMS = "checksums"
_LARGE_BLOCK = 30 << 20  # bytes; glibc adapts to blocks of up to 32 MiB
_MODULES = {"group": "ggmts.cohort.compare", "report": "ggmts.report.step"}


def run_step(step: str, key: str, threads: str, log: str, *outputs: str) -> None:
    """Write a rule's outputs, from the project that was saved when the run began.

    `key` is that of the batch or the project that the rule was asked for.
    """
    # Once it has freed one large block, glibc reuses its memory for the arrays of each recording,
    # where it would otherwise return it to the system and ask for it again.
    np.empty(_LARGE_BLOCK, dtype=np.uint8)
    with logged(log) as work:
        out, module = work.parent, import_module(_MODULES.get(step, "ggmts.cohort.steps"))
        project, manifest = saved_project(out), out / "cohort.json"
        plan, written = work / project.plan_name, list(map(Path, outputs))
        batches = read_record(plan, Plan).batches if step == "estimate" else project.batches
        if step not in _MODULES and key not in (*batches, project.key):
            raise InputError(
                f"{out}: another command began here with other inputs or settings. Let it end, "
                "then run this one again."
            )
        record = work / _CHECKSUMS / Path(log).stem
        record.unlink(missing_ok=True)
        if step == "ingest":
            module.ingest(batches[key], work, outputs[0])
        elif step == "plan":
            module.plan(project.job, work, plan, project.config["group"])
        elif step == "estimate":
            module.estimate(batches[key], work, outputs[0], int(threads))
        elif step == "collect":
            written += module.collect(project.stated, plan, manifest, out / COLLECTED)
        else:
            getattr(module, f"write_{step}")(manifest)
        if key not in batches:  # whose recordings each have their own
            write_json(record, {_CHECKSUMS: _checksums(out, written)})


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
        spelt(as_config),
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
        kept = {_CHECKSUMS: _checksums(folder, folder.rglob("*"))}
        write_json(folder / RESULT, msgspec.to_builtins(result, enc_hook=plain) | kept)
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
    return not (_damaged(folder / RESULT, folder) or read_record(folder / RESULT, Outcome).reason)


def check_graph_name(plan: Plan, work: Path, name: str) -> None:
    """Say why there will be no file of some name in `graphs/`."""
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
    if name.endswith(".tsv") and not all(batch.edge_tables for batch in plan.batches.values()):
        raise InputError(f"there is no graphs/{name}. Add recordings to group.exports.")


def stop_if_strict(strict: bool, entries: Sequence[Entry]) -> None:
    """Turn exclusions into an error, if the config asks for that."""
    if strict and any(entry.reason for entry in entries):
        raise InputError(list_reasons("strict is true, and recordings would be excluded:", entries))


def discard_damaged(out: Path) -> None:
    """Delete each kept file that is not as its step wrote it, so that it is made again.

    A power cut or a broken copy leaves such files, and Snakemake trusts any file that exists.
    """
    work, damaged = out / WORK, []
    for marker in work.glob("*/batch-*.json"):
        try:
            folders = [marker.parent / key for key in read_json(marker)]
            found = [path for folder in folders for path in _damaged(folder / RESULT, folder)]
        except ValueError:
            found = [marker]
        damaged += found
        if found:
            marker.unlink()
    for record in (work / _CHECKSUMS).glob("*"):
        # Snakemake sees for itself that a rule's output is missing, but graphs are no rule's.
        damaged += [p for p in _damaged(record, out) if p.exists() or p.parent.name == "graphs"]
    if damaged:
        names = listing((path.relative_to(out) for path in dict.fromkeys(damaged)), 3)
        print(f"Damaged files will be made again: {names}.", file=sys.stderr)
        later = [out / COLLECTED, *work.glob("plan-*.json"), *(work / _CHECKSUMS).glob("*")]
        for path in (*damaged, *later):
            path.unlink(missing_ok=True)


def _checksums(folder: Path, paths: Iterable[Path]) -> dict[str, int]:
    return {path.relative_to(folder).as_posix(): checksum(path) for path in paths if path.is_file()}


def _damaged(record: Path, folder: Path) -> list[Path]:
    """Return the files of a folder that are missing or differ from a record, or else the record."""
    try:
        listed = read_json(record).get(_CHECKSUMS, {})  # earlier releases listed none
    except (FileNotFoundError, ValueError):
        return [record]
    kept = {folder / name: number for name, number in listed.items()}
    return [path for path, number in kept.items() if not path.exists() or checksum(path) != number]
