"""`ggmts estimate`: the graph of one recording."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ggmts.cli.flags import (
    add_flags,
    add_output_flags,
    check_targets,
    given_options,
    report,
    typed_options,
    write_files,
)
from ggmts.cohort.runner.folders import file_stem
from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.graph.series import GraphSeries
from ggmts.io.options import Reading
from ggmts.io.output import to_tsv
from ggmts.timeseries.api import estimate_bands, estimate_series
from ggmts.timeseries.settings import Call, Family, Settings, Sliding


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags, which have the names of `timeseries_graph`'s options."""
    parser.add_argument("file", metavar="FILE", help="a recording")
    add_flags(parser, "the recording", Reading)
    add_flags(parser, "the analysis", Call, Family, Settings, Sliding)
    add_output_flags(parser)
    parser.add_argument("--save-spectra", metavar="FILE", help="also save the spectral matrices")


def run(args: argparse.Namespace) -> None:
    """Estimate the graphs and print their edge table."""
    options = given_options(args, Reading, Call, Family, Settings)
    check_targets(args, args.save_spectra)
    band, bands = options.pop("band"), options.pop("bands")
    if band and bands:
        raise InputError("--band and --bands both choose frequencies. Give only one.")
    if not bands:
        del options["family"]
    graphs: Mapping[str, Graph | GraphSeries]
    if sliding := given_options(args, Sliding)["sliding"]:
        if args.save_spectra:
            raise InputError("Windows keep no spectra. Leave out --save-spectra or --sliding.")
        options["profile"] = typed_options(args, Settings).get("profile", False)
        graphs = estimate_series(args.file, bands or {"": band}, sliding, **options)
    else:
        graphs, spectra = estimate_bands(args.file, bands or {"": band}, **options)
    report(graphs, args)
    for name, graph in graphs.items():
        write_files(graph, _tagged(args.save, name), _tagged(args.plot, name))
        if target := _tagged(args.save_spectra, name):
            spectra(name).save(target)
    tables = pd.concat({name: graph.edges for name, graph in graphs.items()}, names=["band", None])
    sys.stdout.write(to_tsv(tables.reset_index("band", drop=not bands)))


def _tagged(target: str | None, band: str) -> Path | str | None:
    if not (target and band):
        return target
    return Path(target).with_suffix(f".{file_stem(band)}{Path(target).suffix}")
