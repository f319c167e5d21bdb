from functools import lru_cache
from pathlib import Path

from ggmts import InputError
from ggmts.cohort import batches, folders
from ggmts.cohort.project import load_project, placeholder_project
from ggmts.io.output import read_json

# Faults stop the run when jobs are first asked for, so --lint and --unlock work without data.
try:
    PROJECT, FAULTS = load_project(config), None
except InputError as error:
    PROJECT, FAULTS = placeholder_project(config), f"ggmts: {error}"

OUT = Path(PROJECT.config["out"])
WORK = OUT / folders.WORK
LOGS = OUT / "logs"


# Batches are named by a hash of their contents, so a changed input or setting is a new file.
wildcard_constraints:
    batch="[0-9a-f]{20}",


@lru_cache(maxsize=1)
def planned_batches(path, modified):
    return read_json(path)["batches"]


def estimate_batches():
    path = WORK / "plan.json"
    return planned_batches(path, path.stat().st_mtime_ns)


def ingest_batch(wildcards):
    return PROJECT.batches[wildcards.batch]


def estimate_batch(wildcards):
    return estimate_batches()[wildcards.batch]


def ingest_markers(wildcards):
    if FAULTS:
        raise WorkflowError(FAULTS)
    return expand(rules.ingest.output, batch=PROJECT.batches)


def estimate_markers(wildcards):
    checkpoints.plan.get()
    return expand(rules.estimate.output, batch=estimate_batches())


def batch_memory(find):
    return lambda wildcards, attempt: batches.memory_mb(find(wildcards), attempt)


def batch_runtime(find):
    return lambda wildcards, attempt: batches.runtime_minutes(find(wildcards), attempt)


def cohort_memory(wildcards, attempt):
    return batches.cohort_memory_mb(len(PROJECT.rows), attempt)


def cohort_runtime(wildcards, attempt):
    return batches.cohort_minutes(len(PROJECT.rows), attempt)


def as_is(value):
    """Pass a value to a script without Snakemake reading braces in it as wildcards."""
    return lambda wildcards: value
