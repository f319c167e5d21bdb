"""Flags, derived from the declarations of the options."""

import argparse
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.graph.series import GraphSeries
from ggmts.io.output import PathLike, atomic, to_tsv
from ggmts.options.declare import options_of
from ggmts.remarks import from_storage, pooled, sentences
from ggmts.spelling import flag_of


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    *records: type,
    required: str = "",
    only: Collection[str] = (),
) -> None:
    """Add a flag for each option of the records, under a heading."""
    group = parser.add_argument_group(title)
    for name, declared in options_of(*records).items():
        if only and name not in only:
            continue
        keywords, text = dict(declared.kind.flag), declared.description
        if declared.command not in (None, ()):
            default = declared.command
            text += f" Default: {('no', 'yes')[default] if isinstance(default, bool) else default}."
        if declared.metavar:
            keywords["metavar"] = declared.metavar
        group.add_argument(
            flag_of(name), help=text.replace("%", "%%"), required=name == required, **keywords
        )


def given_options(args: argparse.Namespace, *records: type) -> dict[str, Any]:
    """Return the value of each option of the records, as typed or by default."""
    defaults = {name: declared.command for name, declared in options_of(*records).items()}
    return defaults | typed_options(args, *records)


def typed_options(args: argparse.Namespace, *records: type) -> dict[str, Any]:
    """Return the value of each option of the records whose flag was typed."""
    options: dict[str, Any] = {}
    for name, declared in options_of(*records).items():
        if isinstance(typed := getattr(args, name, None), bool):
            options[name] = typed
        if not isinstance(typed, str | list):
            continue
        words = typed if isinstance(typed, list) else [typed]
        stated = " ".join([flag_of(name), *words])
        try:
            options[name] = declared.kind.parse(words)
        except InputError as error:
            raise InputError(f"{stated} is not valid. {error}") from None
        if not declared.kind.accepts(options[name]):
            raise InputError(f"{stated} is not valid. Give {declared.kind.wanted}.")
    return options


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


def report(graphs: Mapping[str, Graph | GraphSeries], args: argparse.Namespace) -> None:
    """Print the notes and warnings on stderr, each with its band unless it holds for all."""
    said = pooled({band: from_storage(graph.info) for band, graph in graphs.items()}, "band")
    for kind in ("note", "warning"):
        for line in sentences(said, warnings=kind == "warning"):
            print(f"{kind}: {line}", file=sys.stderr)


def write_files(graph: Graph | GraphSeries, save: PathLike | None, plot: PathLike | None) -> None:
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
