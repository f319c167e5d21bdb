"""`ggmts nested`: test one graph against a larger one."""

import argparse
import sys

import pandas as pd

from ggmts.cli.static import add_table_flags, given_options
from ggmts.io.output import to_tsv
from ggmts.static.nested import nested_test

_OPTIONS = ["null", "alternative", "refit", "n", "names", "nodes", "exclude", "missing"]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags, which have the names of `nested_test`'s options."""
    add_table_flags(parser)
    add = parser.add_argument
    add("--null", metavar="EDGES", required=True, help="a file with the columns node1 and node2")
    add("--alternative", metavar="EDGES", help="likewise (default: every edge)")
    add(
        "--refit",
        action=argparse.BooleanOptionalAction,
        help="refit along the directional line (default); --no-refit gives the published digits",
    )


def run(args: argparse.Namespace) -> None:
    """Print a row for each of the four tests."""
    result = nested_test(args.file, **given_options(args, _OPTIONS))
    for kind in ("note", "warning"):
        for message in result.info[f"{kind}s"]:
            print(f"{kind}: {message}", file=sys.stderr)
    rows = [
        (test, getattr(result, test, None), result.df, getattr(result, f"p_{test}"))
        for test in ("w", "w_star", "w_star_star", "directional")
    ]
    sys.stdout.write(to_tsv(pd.DataFrame(rows, columns=["test", "statistic", "df", "p_value"])))
