"""The workflow's steps, each run from the project that was saved when the run began."""

from importlib import import_module
from pathlib import Path

import numpy as np

from ggmts.cohort.manifest import read_record
from ggmts.cohort.records import Plan
from ggmts.cohort.runner.folders import WORK
from ggmts.cohort.runner.jobs import logged
from ggmts.cohort.runner.project import saved_project
from ggmts.errors import InputError

_LARGE_BLOCK = 30 << 20  # bytes; glibc adapts to blocks of up to 32 MiB
_MODULES = {"group": "ggmts.cohort.compare", "report": "ggmts.report.step"}


def run_step(step: str, outputs: list[str], log: str, threads: int) -> None:
    """Write a rule's outputs. Those in `.work` are named after what they are computed from."""
    # Once it has freed one large block, glibc reuses its memory for the arrays of each recording,
    # where it would otherwise return it to the system and ask for it again.
    np.empty(_LARGE_BLOCK, dtype=np.uint8)
    with logged(log) as work:
        project, manifest = saved_project(work.parent), work.parent / "cohort.json"
        module = import_module(_MODULES.get(step, f"ggmts.cohort.{step}"))
        plan, stamp = work / project.plan_name, work / project.stamp_name
        batches = read_record(plan, Plan).batches if step == "estimate" else project.batches
        named = next((Path(path) for path in outputs if WORK in Path(path).parts[-3:]), stamp)
        batch = batches.get(named.stem.removeprefix("batch-"))
        if batch is None and named.name not in (plan.name, stamp.name):
            raise InputError(
                f"{work.parent}: another command began here with other inputs or settings. Let it "
                "end, then run this one again."
            )
        if step == "ingest":
            module.ingest(batch, work, named)
        elif step == "plan":
            module.plan(project.job, work, plan, project.config["group"])
        elif step == "estimate":
            module.estimate(batch, work, named, threads)
        elif step == "collect":
            module.collect(project.stated, plan, manifest, stamp)
        else:
            getattr(module, f"write_{step}")(manifest)
