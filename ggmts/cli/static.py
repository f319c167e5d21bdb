"""`ggmts static`: the graph of one table."""

import argparse
from dataclasses import fields

from ggmts.cli.results import add_output_flags, check_picture, deliver, protect_input
from ggmts.core.correction import CORRECTIONS
from ggmts.io.output import atomic, write_json
from ggmts.static.api import static_graph
from ggmts.static.options import CHOICES, Options
from ggmts.static.plot import plot_p_values

_SWITCH = argparse.BooleanOptionalAction


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the flags that say how to read it."""
    parser.add_argument("file", metavar="FILE", help="a table with a row per sample")
    add = parser.add_argument_group("the table").add_argument
    add("--n", type=int, help="FILE is a covariance or correlation matrix of N samples")
    add("--names", nargs="+", metavar="NAME", help="names for the numeric columns")
    add("--nodes", help="a file of node and variable, or a pattern such as '(.+)_'")
    add("--exclude", nargs="+", action="extend", metavar="COLUMN", help="columns to leave out")
    add("--missing", choices=CHOICES["missing"], help="default: drop rows; the lasso is pairwise")


def given_options(args: argparse.Namespace, names: list[str]) -> dict:
    """Return the options that were typed, so that the library's defaults apply to the rest."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags, which have the names of `static_graph`'s options."""
    add_table_flags(parser)
    parser.add_argument("--method", choices=CHOICES["method"], help="default: deviance")
    add = parser.add_argument_group("deviance and SIN").add_argument
    add("--correction", choices=CORRECTIONS, help="default: holm, and sidak for SIN")
    add("--alpha", type=float, help="the level (default: 0.05)")
    add("--null", choices=CHOICES["null"], help="the deviance's null law (default: exact)")
    add = parser.add_argument_group("SIN").add_argument
    add("--marginal", action=_SWITCH, help="select the covariance graph")
    add("--indeterminate", type=float, metavar="P", help="upper bound of class I (default: 0.25)")
    add("--known-present", metavar="EDGES", help="a file of edges known to be present")
    add("--known-absent", metavar="EDGES", help="a file of edges known to be absent")
    add = parser.add_argument_group("lasso").add_argument
    add("--penalty", type=_penalty, help="a number, bic (default), cv or stability")
    add("--standardize", action=_SWITCH, help="fit the correlation matrix (default: yes)")
    add("--penalize-diagonal", action=_SWITCH, help="also penalise within nodes (default: yes)")
    add("--refit", action=_SWITCH, help="BIC scores unpenalised fits (default: yes)")
    add("--covariance", choices=CHOICES["covariance"], help="default: pearson")
    add("--subsamples", type=int, metavar="N", help="for stability selection (default: 100)")
    add("--min-frequency", type=float, metavar="SHARE", help="to keep an edge (default: 0.95)")
    add("--tolerance", type=float, help="on the duality gap and optimality (default: 1e-4)")
    add("--max-iter", type=int, metavar="N", help="iterations per fit (default: 5000)")
    add("--seed", type=int, help="of folds and subsamples (default: 0)")
    add("--n-jobs", type=int, metavar="N", help="threads (default: 1; -1 for every core)")
    add = parser.add_argument_group("deviance and lasso").add_argument
    add("--interpret", action=_SWITCH, help="add canonical correlations, weights and classes")
    add("--class-threshold", type=float, metavar="T", help="for edge classes (default: 0.25)")
    add_output_flags(parser)
    parser.add_argument("--plot-p-values", metavar="FILE", help="also draw SIN's p-value plot")
    parser.add_argument("--info", metavar="FILE", help="also save settings and summaries as JSON")


def run(args: argparse.Namespace) -> None:
    """Estimate the graph and print its edge table."""
    picture = args.plot_p_values
    protect_input(args.file, picture, args.info)
    check_picture("--plot-p-values", picture)
    names = ["n", "names", *(field.name for field in fields(Options))]
    graph = static_graph(args.file, **given_options(args, names))
    if picture:
        with atomic(picture) as temporary:
            plot_p_values(graph).savefig(temporary, dpi=150)
    if args.info:
        write_json(args.info, graph.info)
    deliver(graph, args)


def _penalty(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
