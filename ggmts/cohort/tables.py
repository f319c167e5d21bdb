"""What ingest, plan and estimate do with tables: one set of variables, one number of rows."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ggmts.cohort.channels import common_channels
from ggmts.cohort.draft import Draft
from ggmts.cohort.graph_sets import Excerpt
from ggmts.cohort.manifest import BandLimits
from ggmts.cohort.records import Batch, Job, Options, TableSummary, TableTask
from ggmts.errors import InputError, listing
from ggmts.graph.model import Graph
from ggmts.remarks import from_storage, note, warning
from ggmts.static.comparable import describe, estimate

_EQUAL_ROWS = note(
    "equal_rows",
    "Used the first {count} usable rows of every table, since more would show more edges. Set "
    '{=rows:"all"} to use every row.',
)
_UNEQUAL_ROWS = warning(
    "unequal_rows", "The graphs rest on {least} to {most} rows. More rows show more edges."
)
_NO_ERROR_RATE = warning(
    "lasso_has_no_error_rate",
    "The lasso gives no p-values, so alpha and correction have no effect on its graphs.",
)
_ANALYSED = note("variables_analysed", "Analysed {count} variables: {names:40}.")


@dataclass
class Steps:
    """The `Kind` of tables."""

    batch: Batch
    summary = TableSummary

    def describe(self, job: Job, folder: Path) -> TableSummary:
        return _summarise(job.excerpts[0], self.batch.reading)

    def settle(self, draft: Draft[TableSummary]) -> TableTask:
        return _settle(draft)

    def estimate(self, job: Job, task: TableTask, folder: Path, n_jobs: int) -> dict[str, Graph]:
        (one,) = job.excerpts
        shared: Options = {"variables": task.variables, "max_rows": task.max_rows, **task.settings}
        return {"static": estimate(one.path, n=one.n, subset=one.subset, n_jobs=n_jobs, **shared)}


def _summarise(excerpt: Excerpt, options: Options) -> TableSummary:
    found = describe(excerpt.path, n=excerpt.n, subset=excerpt.subset, **options)
    shared = {key: found[key] for key in ("unusable", "lacking", "n_unnamed")}
    return TableSummary(
        remarks=from_storage(found), names=found["variables"], n_rows=found["n"], **shared
    )


def _settle(draft: Draft[TableSummary]) -> TableTask:
    config = draft.config
    _refuse_unknown_variables(draft)
    asks_for_tests = config["alpha"] != 0.05 or config["correction"] not in ("auto", "holm")
    if config["method"] == "lasso" and asks_for_tests:
        draft.say(_NO_ERROR_RATE())
    for member in draft.active:
        member.rows = {name: row for row, name in enumerate(member.found.names)}
        member.entry.quality = {"n_variables": len(member.rows)}
    orders = Counter(tuple(member.rows) for member in draft.active)
    order = list(dict.fromkeys(key for keys, _ in orders.most_common() for key in keys))
    variables = common_channels(draft, order, {name: name for name in order}, "variable")
    _recount_rows(draft, variables)
    fixed = None if isinstance(config["rows"], str) else config["rows"]
    equal = bool(fixed) or (config["rows"] == "auto" and not config["split_by"])
    if equal:
        draft.exclude_short(lambda member: member.found.n_rows, "usable rows", fixed)

    counts = [member.found.n_rows for member in draft.active]
    raw = all(member.excerpts[0].n is None for member in draft.active)
    max_rows = (fixed or min(counts)) if equal and raw else None
    if max_rows and max_rows < max(counts):
        draft.say(_EQUAL_ROWS(count=max_rows))
    elif not max_rows and min(counts) < 0.9 * max(counts):
        draft.say(_UNEQUAL_ROWS(least=min(counts), most=max(counts)))
    for member in draft.active:
        member.entry.quality["used_rows"] = max_rows or member.found.n_rows
    draft.say(_ANALYSED(count=len(variables), names=variables))
    draft.manifest.bands = {"static": BandLimits()}
    return TableTask(draft.settings, variables, max_rows)


def _refuse_unknown_variables(draft: Draft[TableSummary]) -> None:
    lacking = [set(member.found.lacking) for member in draft.active]
    if unknown := sorted(set.intersection(*lacking)):
        raise InputError(f"config: nodes lists {listing(unknown)}, which no table has. Correct it.")


def _recount_rows(draft: Draft[TableSummary], variables: list[str]) -> None:
    """Gaps in a variable that the cohort has dropped must not cost a table its rows."""
    for member in draft.active:
        if len(member.rows) > len(variables) and member.excerpts[0].n is None:
            options = {"variables": variables, **draft.settings}
            try:
                member.found.n_rows = _summarise(member.excerpts[0], options).n_rows
            except InputError as error:
                member.entry.exclude(error.kind, str(error))
        member.entry.quality["n_rows"] = member.found.n_rows
