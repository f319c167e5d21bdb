"""What the words after `--`, which go to Snakemake, mean for the run.

Only documented flags, and the documented form of a profile, are read.
"""

import argparse
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ggmts.cohort.runner.config import read_config
from ggmts.cohort.runner.packaged import ROOT

_NO_JOBS = ("-n", "--dry-run", "--dryrun", "--unlock", "--report", "--lint", "--dag", "--summary")
_FLAGS = {
    "executor": ("--executor", "-e"),
    "cores": ("--cores", "-c"),
    "jobs": ("--jobs", "-j"),
    "software-deployment-method": ("--software-deployment-method", "--sdm", "--deployment"),
    "use-conda": ("--use-conda",),
    "use-apptainer": ("--use-apptainer", "--use-singularity"),
    "use-envmodules": ("--use-envmodules",),
}
_OTHER_SOFTWARE = list(_FLAGS)[3:]


class PassedOn(NamedTuple):
    """Snakemake's options, and where they have its jobs run."""

    words: list[str]
    runs_jobs: bool
    is_local: bool
    """The jobs run on this machine."""
    needs_cores: bool
    """On a cluster, the cores of the login node would cap those of each job."""
    shares_software: bool
    """The jobs run in this Python environment."""


def passed_on(extra: Sequence[str]) -> PassedOn:
    """Read Snakemake's options. It will itself complain of any that are wrong."""
    words = _from_here(extra)
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for key, flags in _FLAGS.items():
        parser.add_argument(*flags, dest=key, nargs="?", const=True, default=argparse.SUPPRESS)
    parser.add_argument("--profile", "--workflow-profile", nargs="?", action="append", default=[])
    typed = vars(parser.parse_known_args(words)[0])
    given: dict[str, Any] = {}
    for name in filter(None, typed.pop("profile") or [os.environ.get("SNAKEMAKE_PROFILE")]):
        given |= _profile(name)
    given |= typed
    runs_jobs = not set(words) & set(_NO_JOBS)
    is_local = given.get("executor", "local") in ("local", "dryrun", "touch")
    has_cores = "cores" in given or (is_local and "jobs" in given)
    needs_cores = (is_local or not runs_jobs) and not has_cores
    shares_software = not any(map(given.get, _OTHER_SOFTWARE))
    return PassedOn(words, runs_jobs, is_local, needs_cores, shares_software)


def _profile(name: str) -> dict[str, Any]:
    if name == "none":
        return {}
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"))  # noqa: PTH111
    for place in (Path(name), settings / "snakemake" / name, Path("/etc/xdg/snakemake") / name):
        for path in (place, *sorted(place.glob("*.v*+.yaml"))[::-1], *place.glob("*.yaml")):
            if path.is_file() and (path == place or path.name.startswith(("config.", "profile."))):
                try:
                    return read_config(path)
                except ValueError:
                    break
    return {"executor": "unknown"}  # most profiles are for clusters


def _from_here(extra: Sequence[str]) -> list[str]:
    """Snakemake runs inside the output folder, so point its path options back to this one."""
    words = [
        part for word in extra for part in (word.split("=", 1) if word[:2] == "--" else [word])
    ]
    for index, (flag, value) in enumerate(pairwise(tuple(words)), start=1):
        profile = flag in ("--profile", "--workflow-profile")
        if (profile and Path(value).exists()) or (flag == "--report" and value[:1] != "-"):
            words[index] = str(Path(value).absolute())
        elif profile and (packaged := ROOT / "workflow" / "profiles" / value).is_dir():
            words[index] = str(packaged)
    return words
