"""`ggmts bids`: the workflow as a BIDS app."""

import argparse
import os
from pathlib import Path

from ggmts.cli.flags import add_flags, typed_options
from ggmts.cli.run import add_workflow_flags, config_from, run_workflow
from ggmts.cohort.manifest import list_problems
from ggmts.cohort.options import RecordingCohortOptions, named_covariates
from ggmts.cohort.runner import participants
from ggmts.cohort.runner.folders import WORK, check_output_folder
from ggmts.errors import InputError
from ggmts.io.bids import bids_rows, write_description
from ggmts.io.options import Reading
from ggmts.io.output import write_text
from ggmts.io.sheet import NO_GROUPS, sheet_text
from ggmts.timeseries.settings import Settings

_FLAGS = ("conditions", "pool_runs", "events", "tmin", "tmax")
_REGION_FLAGS = ("head", "atlas", "subjects_dir")
_SHEET = "ggmts_samples.tsv"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("bids_dir", metavar="BIDS_DIR", help="the dataset")
    parser.add_argument("out_dir", metavar="OUT_DIR", help="the output folder")
    parser.add_argument(
        "level",
        choices=("participant", "group"),
        help="participant stops at each recording's graphs; group adds group tables and the report",
    )
    for name in ("participant", "session", "task"):
        flags = (f"--{name}-label", f"--{name}_label")
        parser.add_argument(
            *flags, nargs="+", metavar="LABEL", help=f"the {name}s to analyse (default: all)"
        )
    parser.add_argument(
        "--group-column",
        metavar="NAME",
        help="a column of participants.tsv, or task or session (default: group)",
    )
    parser.add_argument(
        "--condition-column",
        nargs="+",
        metavar="NAME",
        help="task, session, a column of sessions.tsv, or none (default: session, if most "
        "participants have the same sessions)",
    )
    add_flags(parser, "conditions, over the config", RecordingCohortOptions, Reading, only=_FLAGS)
    add_flags(parser, "brain regions, over the config", Settings, only=_REGION_FLAGS)
    add_workflow_flags(parser)


def run(args: argparse.Namespace) -> None:
    """List the dataset as a sample sheet, and run the workflow on it."""
    config, out = config_from(args), Path(args.out_dir)
    config |= typed_options(args, RecordingCohortOptions, Reading, Settings)
    sheet = bids_rows(
        args.bids_dir,
        participants=args.participant_label,
        tasks=args.task_label,
        sessions=args.session_label,
        group_column=args.group_column,
        condition_columns=args.condition_column,
        covariates=named_covariates(config),
        pool_runs=bool(config.get("pool_runs")),
    )
    if problems := list(map(str, sheet.problems)) + check_output_folder(out, []):
        raise InputError(list_problems("the dataset cannot be analysed:", problems))
    for path in (row["path"] for row in sheet.rows):
        if os.fsencode(path).decode(errors="replace") != path:
            raise InputError(f"{path!a}: a sheet cannot list a path that is not UTF-8. Rename it.")
    write_description(out, args.bids_dir)
    (out / WORK).mkdir(exist_ok=True)
    labels = {"sub": args.participant_label, "ses": args.session_label, "task": args.task_label}
    graphs_only = args.level == "participant"
    is_apart = any(labels.values()) or (out / "report.html").exists()
    own = participants.own_folder(out, labels) if graphs_only and is_apart else out
    has_conditions = sheet.has_conditions or config.get("conditions")
    groups = sheet.has_groups or not has_conditions  # else the conditions are the groups
    for remark in sheet.remarks:
        if groups or remark.code != NO_GROUPS.code:
            kind = "warning" if remark.is_warning else "note"
            print(f"{kind}: {remark}", flush=True)
    write_text(own / _SHEET, sheet_text(sheet.rows, groups))
    config |= {"samples": str(own / _SHEET), "out": str(own)}
    if run_workflow(config, args, graphs_only) and own != out:
        if participants.share(own):
            print(f"They are also in {(out / 'graphs').absolute()}.")
        else:
            print(
                f"{out / 'graphs'} keeps the graphs of the whole cohort until group is run again."
            )
