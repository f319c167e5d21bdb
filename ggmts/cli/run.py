"""`ggmts run`: the workflow on a sample sheet."""

import argparse
import sys
from itertools import takewhile
from pathlib import Path
from typing import Literal

from ggmts.cohort.runner.config import Config, read_config
from ggmts.cohort.runner.launch import launch
from ggmts.cohort.runner.project import Project, load_project
from ggmts.errors import InputError
from ggmts.io.output import write_text
from ggmts.options.yaml_text import parse_yaml
from ggmts.report import terminal


def add_workflow_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that runs the workflow."""
    parser.add_argument("--config", metavar="FILE", help="settings as YAML")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, over the config: alpha=0.01, 'bands={alpha: [8, 13]}', group.seed=1",
    )
    parser.add_argument("--cores", type=int, metavar="N", help="the cores to use (default: all)")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="only show what each recording holds, and what the plan would choose",
    )
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="show every finding, warning and note, and Snakemake's output",
    )
    parser.epilog = "Options after -- go to Snakemake, such as: -- --profile slurm"


def config_from(args: argparse.Namespace) -> Config:
    """Return the config file with the `--set` flags applied."""
    if "--config" in (words := args.snakemake):  # Snakemake's own flag for single settings
        start = words.index("--config")
        settings = list(takewhile(lambda word: word[:1] != "-" and "=" in word, words[start + 1 :]))
        args.set, words[start : start + 1 + len(settings)] = [*args.set, *settings], []
    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores {args.cores}: give 1 or more.")
    config = read_config(args.config) if args.config else {}
    if args.config and not config:
        print(f"note: {args.config} sets nothing, so the defaults apply.", file=sys.stderr)
    for setting in args.set:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, such as alpha=0.01.")
        value = parse_yaml(text, f"--set {key}")
        if key.startswith("group."):
            group = config["group"] if isinstance(config.get("group"), dict) else {}
            key, value = "group", {**group, key.removeprefix("group."): value}
        config[key] = value
    return config


def run_workflow(config: Config, args: argparse.Namespace, graphs_only: bool = False) -> bool:
    """Run the workflow and print its summary. Tell whether there are results."""
    project = load_project(config)
    if args.dry_run:
        _preview(project, args)
        return False
    until: Literal["collect", ""] = "collect" if graphs_only else ""
    if finished := launch(project, args.cores, args.snakemake, until, args.verbose):
        out = Path(project.config["out"])
        said = terminal.closing(out)
        write_text(out / terminal.WHOLE, said.whole() + "\n")
        print(said.whole() if args.verbose else said.brief())
    return finished


def _preview(project: Project, args: argparse.Namespace) -> None:
    """Read and plan. What the recordings hold is of most use when the plan fails."""
    from ggmts.cli.preview import choices, holdings

    try:
        is_planned = launch(project, args.cores, args.snakemake, "plan", args.verbose)
    except InputError:
        print(holdings(project), end="\n\n", flush=True)
        raise
    if is_planned:
        print(holdings(project), choices(project), sep="\n\n")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("--samples", metavar="SHEET", help="a table of id, path and group")
    parser.add_argument("--out", metavar="DIR", help="the output folder (default: results)")
    add_workflow_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Run the workflow."""
    config = config_from(args)
    config |= {key: value for key in ("samples", "out") if (value := getattr(args, key))}
    if "samples" not in config:
        raise InputError("there is no sample sheet. Give --samples SHEET.")
    run_workflow(config, args)
