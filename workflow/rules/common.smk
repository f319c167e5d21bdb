import sys
import uuid
from functools import cache, lru_cache
from pathlib import Path

from snakemake_interface_executor_plugins.settings import ExecMode

from ggmts import InputError
from ggmts.cohort.manifest import read_record
from ggmts.cohort.records import Plan
from ggmts.cohort.runner import folders, jobs, resources as requests, workers
from ggmts.cohort.runner.config import complete
from ggmts.cohort.runner.inputs import Inputs, saved_for
from ggmts.cohort.runner.project import Project, digest, save_project
from ggmts.io.output import write_text

# A cluster job reads this file again, and must find the project as it was when the run began.
IS_JOB = workflow.workflow_settings.exec_mode != ExecMode.DEFAULT
# `ggmts run` has checked and saved the project, and has no other rules to wait for.
IS_SAVED = IS_JOB or config.get("_whole")
MAY_WRITE = not (IS_JOB or workflow.output_settings.dryrun)

CONFIG = complete(config)[0]
OUT = Path(CONFIG["out"])
WORK = OUT / folders.WORK
LOGS = OUT / "logs"
READY = WORK / "ready" / "{key}"
BEGUN = READY.with_name(digest(None))
PLAN = WORK / "plan-{key}.json"
OUTDATED = WORK / "outdated"
STEP = "{params.step:q} {threads} {log:q} {output:q}"

if MAY_WRITE and not IS_SAVED:
    jobs.discard_damaged(OUT)


wildcard_constraints:
    key="[0-9a-f]{20}",


class Unmade(Exception):
    """Holds the output of a checkpoint that has yet to run."""


def reached(gate, pattern, key):
    """Return a checkpoint's output, once it is up to date.

    Snakemake makes a missing file only for a job that it knows must run, and it does not examine
    a job that awaits a checkpoint. So a missing output is asked for as a plain file.
    """
    path = pattern.with_name(pattern.name.format(key=key))
    if not path.exists():
        raise Unmade(path)
    if not IS_JOB:
        gate.get(key=key)
    return path


@cache
def inputs():
    outputs = [output for rule in workflow.rules for output in rule.output]
    return Inputs(outputs, lambda key: reached(checkpoints.ready, READY, key))


KNOWN = [Project(CONFIG, [], [], {})]  # until the real one is, for the jobs' resources


@cache
def the_project():
    """Faults stop the run only here, so --lint and --unlock work without data."""
    # Snakemake lets old results stand if it cannot make a file that they come from, unless it
    # finds that out after a checkpoint. This one waits for nothing.
    if not IS_SAVED and BEGUN.exists():
        checkpoints.ready.get(key=BEGUN.name)
    try:
        project = saved_for(config, IS_JOB) if IS_SAVED else inputs().project(config)
    except InputError as error:
        raise WorkflowError(f"ggmts: {error}") from None
    if MAY_WRITE and not IS_SAVED:
        save_project(project, OUT)
        write_text(BEGUN, "")
    KNOWN.append(project)
    return project


@lru_cache(maxsize=1)
def read_plan(path, modified):
    return read_record(path, Plan)


def the_plan():
    path = WORK / KNOWN[-1].plan_name
    return read_plan(path, path.stat().st_mtime_ns) if path.exists() else None


def results(wildcards):
    return [*rules.collect.output, *rules.group.output, *rules.report.output]


def awaited_files(wildcards):
    return inputs().awaited.get(wildcards.key, [])


def ingest_batch(wildcards):
    return the_project().batches[wildcards.key]


def ingest_markers(wildcards):
    return expand(rules.ingest.output, key=the_project().batches)


def estimate_batch(wildcards):
    the_project()
    return the_plan().batches[wildcards.key]


def files_of(batch):
    return lambda wildcards: inputs().of(batch(wildcards))


def estimates(wildcards):
    """Return what `collect` needs, or else the next step towards knowing that."""
    try:
        project = the_project()
        needed = [reached(checkpoints.plan, PLAN, project.key)]
        needed += expand(rules.estimate.output, key=the_plan().batches)
        is_current = project.is_collected(OUT)
    except Unmade as unmade:
        needed, is_current = list(unmade.args), False
    # A newer input has the job run even where Snakemake has no records, or is told to ignore them.
    if MAY_WRITE and not is_current:
        write_text(OUTDATED, uuid.uuid4().hex)
    return [*needed, *filter(Path.exists, [OUTDATED])]


def checked_name(wildcards):
    try:
        if plan := the_plan():
            jobs.check_graph_name(plan, WORK, wildcards.name)
    except InputError as error:
        raise WorkflowError(f"ggmts: {error}") from None
    return wildcards.name


def step(name):
    """Return the words that start a step, with the key of what it is to compute."""
    is_deployed = workflow.deployment_settings.deployment_method
    start = ["python" if is_deployed else sys.executable, "-P", workers.__file__, name]

    def words(wildcards):
        own = KNOWN[-1].key if name == "collect" else wildcards.get("key", "-")
        return [*start, own]

    return words


def ingest_request(wildcards):
    return requests.for_batch(ingest_batch(wildcards))


def plan_request(wildcards):
    return requests.for_plan(the_project())


def estimate_request(wildcards):
    return requests.for_batch(estimate_batch(wildcards))


def cohort_request(wildcards):
    return requests.for_cohort(the_project() if IS_SAVED else KNOWN[-1])


def group_request(wildcards):
    usual = cohort_request(wildcards)  # Snakemake asks again when the job is ready
    return (
        requests.for_groups(KNOWN[-1], plan.manifest) if (plan := the_plan()) else usual
    )


def memory(request):
    return lambda wildcards, attempt: request(wildcards).on_attempt(attempt).mem_mb


def runtime(request):
    return lambda wildcards, attempt: request(wildcards).on_attempt(attempt).runtime
