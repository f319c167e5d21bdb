"""`ggmts static`: the graph of one table."""

import argparse

from ggmts.cli.flags import (
    add_flags,
    add_output_flags,
    check_picture,
    deliver,
    given_options,
    protect_input,
)
from ggmts.io.output import atomic, write_json
from ggmts.static.api import static_graph
from ggmts.static.options import StaticOptions, TableFile
from ggmts.static.sin import plot_p_values


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags, which have the names of `static_graph`'s options."""
    parser.add_argument("file", metavar="FILE", help="a table with a row per sample")
    add_flags(parser, "the analysis", TableFile, StaticOptions)
    add_output_flags(parser)
    parser.add_argument("--plot-p-values", metavar="FILE", help="also draw SIN's p-value plot")
    parser.add_argument("--info", metavar="FILE", help="also save settings and summaries as JSON")


def run(args: argparse.Namespace) -> None:
    """Estimate the graph and print its edge table."""
    picture = args.plot_p_values
    protect_input(args.file, picture, args.info)
    check_picture("--plot-p-values", picture)
    graph = static_graph(args.file, **given_options(args, TableFile, StaticOptions))
    if picture:
        with atomic(picture) as temporary:
            plot_p_values(graph).savefig(temporary, dpi=150)
    if args.info:
        write_json(args.info, graph.info)
    deliver(graph, args)
