"""The `ggmts` command. Each subcommand is a module with `configure(parser)` and `run(args)`."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import ggmts
from ggmts.spelling import as_config, as_flag, as_set_flag, spelt

_COMMANDS = {
    "estimate": "estimate the graph of one recording",
    "static": "estimate the graph of one table of samples",
    "nested": "test one graph against a larger one",
    "run": "analyse a cohort listed in a sample sheet",
    "bids": "analyse a BIDS dataset",
    "demo": "simulate a two-group cohort and analyse it",
    "init": "start a project that uses the workflow as a Snakemake module",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # whatever the locale
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="ggmts", description=ggmts.__doc__.splitlines()[0])
    parser.add_argument("--version", action="version", version=f"ggmts {ggmts.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            import_module(f"ggmts.cli.{name}").configure(command)

    passed_on: list[str] = []
    if "--" in words and words[0] in ("run", "bids", "demo"):
        words, passed_on = words[: words.index("--")], words[words.index("--") + 1 :]
    args = parser.parse_args(words, argparse.Namespace(snakemake=passed_on))
    spelling = as_flag if "set" not in args else as_config if args.config else as_set_flag
    try:
        with warnings.catch_warnings(), spelt(spelling):
            # Commands print a result's warnings themselves, as plain sentences.
            warnings.simplefilter("ignore", ggmts.AnalysisWarning)
            return int(import_module(f"ggmts.cli.{args.command}").run(args) or 0)
    except ggmts.InputError as error:
        print(f"ggmts: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (OSError, MemoryError) as error:
        print(f"ggmts: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
