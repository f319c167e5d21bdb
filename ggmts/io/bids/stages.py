"""Choosing one of the stages of processing at which a recording is stored."""

import re
from pathlib import Path

from ggmts.io.bids.inheritance import DATATYPES, Name

_STAGE_ENTITIES = ("proc", "desc")
_PEERS = ("sub", "ses", "task", "acq")
# The files of MNE-BIDS-Pipeline, best first. None stands for BIDS's own suffixes, such as _eeg.
_PIPELINE = (
    *(("clean", "raw"), ("clean", "epo"), None, ("sss", "raw"), ("filt", "raw")),
    *((None, "raw"), (None, "epo"), ("ica", "epo"), ("ssp", "epo")),
)
# Words by which labs name a stage, latest first.
_LATE_STAGES = ("clean|final", "preproc", "sss", "filt")


def stage_of(name: Name) -> str:
    """Return the part of a name that tells its stage, such as "desc-filtered", or ""."""
    return "_".join(
        f"{key}-{name.entities[key]}" for key in _STAGE_ENTITIES if key in name.entities
    )


def other_stages(found: dict[Path, Name]) -> set[Path]:
    """Return all files but the best stage of each recording.

    A pipeline's epochs join the runs, so its stages are compared across a task's runs.
    """
    best: dict[object, int] = {}
    for path, name in found.items():
        peers = _peers(path, name)
        best[peers] = min(_pipeline_rank(name), best.get(peers, len(_PIPELINE)))
    candidates = [p for p, name in found.items() if _pipeline_rank(name) == best[_peers(p, name)]]
    chosen: dict[object, Path] = {}
    for path in sorted(candidates, key=lambda path: (_lateness_rank(found[path]), path)):
        entities = found[path].entities.items()
        own = frozenset(pair for pair in entities if pair[0] not in (*_STAGE_ENTITIES, "split"))
        chosen.setdefault((path.parent, own), path)
    return found.keys() - chosen.values()


def _peers(path: Path, name: Name) -> tuple[object, ...]:
    return path.parent, *(name.entities.get(entity) for entity in _PEERS)


def _pipeline_rank(name: Name) -> int:
    stage = None if name.suffix in DATATYPES else (name.entities.get("proc"), name.suffix)
    return _PIPELINE.index(stage) if stage in _PIPELINE else len(_PIPELINE)


def _lateness_rank(name: Name) -> int:
    """Prefer a stage that is known to be late, then the data as recorded, then any other."""
    stage = stage_of(name)
    for rank, words in enumerate(_LATE_STAGES):
        if re.search(rf"(?<!-un)(?<!-no)(?:{words})", stage, re.I):
            return rank
    return len(_LATE_STAGES) + bool(stage)
