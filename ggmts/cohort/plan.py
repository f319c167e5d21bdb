"""Step 2: settle what makes the recordings comparable, and write each one's orders."""

from collections import Counter
from pathlib import Path
from typing import Any

from ggmts.cohort.batches import digest, make_batches
from ggmts.cohort.channels import settle_channels
from ggmts.cohort.config import is_static, settings_of
from ggmts.cohort.jobs import RESULT, stop_if_strict
from ggmts.cohort.members import Draft, Member
from ggmts.cohort.plan_recordings import plan_recordings
from ggmts.cohort.project import option_files
from ggmts.io.failures import listing
from ggmts.io.output import PathLike, read_json, write_json


def plan(job: dict[str, Any], work: PathLike, target: PathLike) -> None:
    """Write the plan. `job` is `Project.job`."""
    config, store = job["config"], Path(work) / "ingest"
    members = []
    for row in job["rows"]:
        found = read_json(store / row["key"] / RESULT)
        members.append(Member(row, found, found["reason"]))
    draft = Draft(members, config, list(job["notes"]))
    task, stated = _plan_tables(draft) if is_static(config) else plan_recordings(draft, store)
    stop_if_strict(config["strict"], draft.reasons)

    common, rows = digest([task, option_files(config)]), {}
    for member in draft.active:
        own = digest([common, member.row["key"], member.orders])
        rows[member] = {**member.row, **member.orders, "estimate": own}
    recordings = [
        {
            **{key: member.row[key] for key in ("id", "group", "subject", "covariates", "key")},
            "estimate": rows[member]["estimate"] if member in rows else None,
            "reason": member.reason,
            "quality": member.quality,
            "notes": member.found.get("notes", []),
            "warnings": member.found.get("warnings", []),
        }
        for member in members
    ]
    batches = make_batches(list(rows.values()), "estimate", task, config["batch_size"])
    outcome = {"notes": draft.notes, "warnings": draft.warnings, "recordings": recordings}
    write_json(target, {**stated, **outcome, "batches": batches})


def _plan_tables(draft: Draft) -> tuple[dict[str, Any], dict[str, Any]]:
    config = draft.config
    for member in draft.active:
        member.keys = member.found["variables"]
        member.quality = {"n_variables": len(member.keys), "n_rows": member.found["n"]}
    fixed = None if isinstance(config["rows"], str) else config["rows"]
    equal = bool(fixed) or (config["rows"] == "auto" and not config["split_by"])
    if equal:
        draft.exclude_short(lambda member: member.found["n"], "usable rows", fixed)
    orders = Counter(tuple(member.keys) for member in draft.active)
    order = list(dict.fromkeys(key for keys, _ in orders.most_common() for key in keys))
    variables = settle_channels(draft, order, {name: name for name in order}, "variable")

    counts = [member.found["n"] for member in draft.active]
    raw = all(member.row["n"] is None for member in draft.active)
    max_rows = (fixed or min(counts)) if equal and raw else None
    if max_rows and max_rows < max(counts):
        draft.notes.append(
            f"Used the first {max_rows} usable rows of every table, since more would show more "
            "edges. Set rows: all to use every row."
        )
    elif not max_rows and min(counts) < 0.9 * max(counts):
        draft.warnings.append(
            f"The graphs rest on {min(counts)} to {max(counts)} rows. More rows show more edges."
        )
    for member in draft.active:
        member.quality["used_rows"] = max_rows or member.found["n"]
    draft.notes.append(f"Analysed {len(variables)} variables: {listing(variables, 40)}.")
    task = {
        "static": True,
        "settings": settings_of(config),
        "variables": variables,
        "max_rows": max_rows,
    }
    bands = {"static": {"low": None, "high": None, "bandwidth": None}}
    return task, {"bands": bands, "nodes": None, "positions": {}, "duration": None}
