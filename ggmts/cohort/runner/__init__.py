"""Arranging a cohort's steps into Snakemake's jobs."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
ROOT = _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent
"""Where the workflow's own files are: inside an installed package, or beside a checkout."""


def snakefile() -> str:
    """Return the path of the workflow's Snakefile, for use as a Snakemake module."""
    return str(ROOT / "Snakefile")
