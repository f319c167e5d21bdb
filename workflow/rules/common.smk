from functools import cache, lru_cache
from pathlib import Path

from snakemake_interface_executor_plugins.settings import ExecMode

from ggmts import InputError
from ggmts.cohort.manifest import read_record
from ggmts.cohort.records import Plan
from ggmts.cohort.runner import folders, resources as requests
from ggmts.cohort.runner.jobs import stored_file
from ggmts.cohort.runner.project import SAVED, open_project, save_project

# A cluster job reads this file again, and must find the project as it was when the run began.
IS_JOB = workflow.workflow_settings.exec_mode != ExecMode.DEFAULT
# Faults stop the run when jobs are first asked for, so --lint and --unlock work without data.
PROJECT, FAULTS = open_project(config, IS_JOB)

OUT = Path(PROJECT.config["out"])
WORK = OUT / folders.WORK
LOGS = OUT / "logs"
PLAN = WORK / PROJECT.plan_name
STAMP = WORK / PROJECT.stamp_name


wildcard_constraints:
    batch="[0-9a-f]{20}",


@lru_cache(maxsize=1)
def read_plan(modified):
    return read_record(PLAN, Plan)


def the_plan():
    return read_plan(PLAN.stat().st_mtime_ns)


@cache
def begin():
    if FAULTS:
        raise WorkflowError(f"ggmts: {FAULTS}")
    if not (IS_JOB or workflow.output_settings.dryrun or config.get("_whole")):
        save_project(PROJECT, OUT)


def ingest_markers(wildcards):
    begin()
    return expand(rules.ingest.output, batch=PROJECT.batches)


def estimate_markers(wildcards):
    checkpoints.plan.get()
    return expand(rules.estimate.output, batch=the_plan().batches)


def graph_sources(wildcards):
    """Snakemake remakes a graph for a newer project, but not for a missing stamp alone."""
    begin()
    return [STAMP, *filter(Path.exists, [OUT / SAVED])]


def stored_graph(wildcards):
    try:
        return stored_file(the_plan(), WORK, wildcards.name) if PLAN.exists() else ""
    except InputError as error:
        raise WorkflowError(f"ggmts: {error}") from None


def ingest_request(wildcards):
    return requests.for_batch(PROJECT.batches[wildcards.batch])


def plan_request(wildcards):
    return requests.for_plan(PROJECT)


def estimate_request(wildcards):
    return requests.for_batch(the_plan().batches[wildcards.batch])


def cohort_request(wildcards):
    return requests.for_cohort(PROJECT)


def group_request(wildcards):
    if not PLAN.exists():  # Snakemake asks again when the job is ready
        return requests.for_cohort(PROJECT)
    return requests.for_groups(PROJECT, the_plan().manifest)


def memory(request):
    return lambda wildcards, attempt: request(wildcards).on_attempt(attempt).mem_mb


def runtime(request):
    return lambda wildcards, attempt: request(wildcards).on_attempt(attempt).runtime
