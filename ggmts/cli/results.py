"""How the single-file commands hand over a graph."""

import argparse
import sys
from pathlib import Path

from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.io.output import atomic, to_tsv


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `deliver` reads."""
    parser.add_argument("--save", metavar="FILE", help="also save the graph as HDF5")
    parser.add_argument("--plot", metavar="FILE", help="also draw the graph (.png, .svg, .pdf)")


def deliver(graph: Graph, args: argparse.Namespace) -> None:
    """Print notes on stderr and the edge table on stdout, and write the files asked for."""
    for target in (args.save, args.plot):
        if target and Path(target).exists() and Path(target).samefile(args.file):
            raise InputError(f"{target} is the input file. Choose another name for the output.")
    if args.plot and Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {args.plot}: the name must end in .png, .svg or .pdf.")
    for note in graph.info.get("notes", []):
        print(f"note: {note}", file=sys.stderr)
    for warning in graph.info.get("warnings", []):
        print(f"warning: {warning}", file=sys.stderr)
    if args.save:
        graph.save(args.save)
    if args.plot:
        with atomic(args.plot) as temporary:
            graph.plot().savefig(temporary, dpi=150)
    sys.stdout.write(to_tsv(graph.edges))
