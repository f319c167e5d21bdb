"""How the single-file commands hand over a graph."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path

from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.io.output import PathLike, atomic, to_tsv
from ggmts.remarks import from_storage, pooled, sentences


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `deliver` reads."""
    parser.add_argument("--save", metavar="FILE", help="also save the graph as HDF5")
    parser.add_argument("--plot", metavar="FILE", help="also draw the graph (.png, .svg, .pdf)")


def protect_input(source: str, *targets: str | None) -> None:
    """Refuse a target that is the input file, also under another case or through a link."""
    original = Path(source).resolve()
    for target in filter(None, targets):
        path = Path(target).resolve()
        if path == original or (path.exists() and original.exists() and path.samefile(original)):
            raise InputError(f"{target} is the input file. Choose another name for the output.")


def check_picture(flag: str, name: str | None) -> None:
    """Refuse a picture of unknown type."""
    if name and Path(name).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{flag} {name}: the name must end in .png, .svg or .pdf.")


def check_targets(args: argparse.Namespace, *others: str | None) -> None:
    """Refuse to write over the input, or a picture of unknown type."""
    protect_input(args.file, args.save, args.plot, *others)
    check_picture("--plot", args.plot)


def report(graphs: Mapping[str, Graph], args: argparse.Namespace) -> None:
    """Print the notes and warnings on stderr, each with its band unless it holds for all."""
    said = pooled({band: from_storage(graph.info) for band, graph in graphs.items()}, "band")
    for kind in ("note", "warning"):
        for line in sentences(said, warnings=kind == "warning"):
            print(f"{kind}: {line}", file=sys.stderr)


def write_files(graph: Graph, save: PathLike | None, plot: PathLike | None) -> None:
    """Save and draw the graph, where asked to."""
    if save:
        graph.save(save)
    if plot:
        with atomic(plot) as temporary:
            graph.plot().savefig(temporary, dpi=150)


def deliver(graph: Graph, args: argparse.Namespace) -> None:
    """Print notes on stderr and the edge table on stdout, and write the files asked for."""
    check_targets(args)
    report({"": graph}, args)
    write_files(graph, args.save, args.plot)
    sys.stdout.write(to_tsv(graph.edges))
