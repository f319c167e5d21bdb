"""`ggmts init`: a project of one's own that uses the workflow as a Snakemake module."""

import argparse
from pathlib import Path

from ggmts.cohort.runner import ROOT
from ggmts.errors import InputError
from ggmts.io.output import write_text

_SNAKEFILE = """import ggmts


configfile: "config/config.yaml"


module graphs:
    snakefile:
        ggmts.snakefile()
    config:
        config


use rule * from graphs as ggmts_*


# Add rules of your own here. They can read any result, such as results/graphs/ID.BAND.h5.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("folder", metavar="DIR", help="where to put the project")


def run(args: argparse.Namespace) -> None:
    """Write a Snakefile, a config, a sample sheet and the Slurm profile."""
    copies = {
        "config/config.yaml": "config/config.yaml",
        "config/samples.tsv": "config/samples.tsv",
        "profiles/slurm/config.yaml": "workflow/profiles/slurm/config.yaml",
    }
    files = {name: (ROOT / source).read_text(encoding="utf-8") for name, source in copies.items()}
    files["Snakefile"] = _SNAKEFILE
    folder = Path(args.folder)
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder}: it already has {', '.join(taken)}. Choose an empty folder.")
    for name, text in files.items():
        write_text(folder / name, text)
    print(
        f"List your recordings in {folder / 'config' / 'samples.tsv'}, then run "
        f"`snakemake --cores all` in {folder}."
    )
