"""Grouping recordings into jobs."""

import hashlib
import math
from collections.abc import Sequence

import msgspec

from ggmts.cohort.graph_sets import bundles
from ggmts.cohort.records import Batch, Job
from ggmts.io.output import plain, to_json

_MOST_BYTES = 1 << 30


def digest(value: object) -> str:
    """Return a short name for a JSON value, which may hold records."""
    text = to_json(msgspec.to_builtins(value, enc_hook=plain))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:20]


def make_batches(jobs: Sequence[Job], empty: Batch, batch_size: int | str) -> dict[str, Batch]:
    """Return copies of an empty batch that share out the jobs, each named after its jobs' keys.

    Jobs that share a file stay together. These bundles are split by the bits of a hash of their
    first path until every batch is small enough. A new recording therefore changes one batch
    only, wherever it stands in the sheet.
    """
    hashed = [(int(digest(min(_files(bundle))), 16), bundle) for bundle in bundles(jobs)]
    if isinstance(batch_size, str):
        batch_size = 2 ** min(8, max(4, math.ceil(math.log2(max(1, len(_files(jobs))) / 3))))
    pending, batches = [(sorted(hashed, key=lambda item: item[0]), 0)], {}
    while pending:
        members, bit = pending.pop()
        kept = [job for _, bundle in members for job in bundle]
        too_large = len(_files(kept)) > batch_size or bytes_on_disk(kept) > _MOST_BYTES
        if too_large and len(members) > 1 and bit < 64:
            pending += [([m for m in members if m[0] >> bit & 1 == b], bit + 1) for b in (0, 1)]
        elif kept:
            batches[digest([job.key for job in kept])] = msgspec.structs.replace(empty, jobs=kept)
    return batches


def _files(jobs: Sequence[Job]) -> dict[tuple[str, ...], int]:
    return {(e.path, *(e.subset or ())): e.size_bytes for job in jobs for e in job.excerpts}


def bytes_on_disk(jobs: Sequence[Job]) -> int:
    """Return the size of the jobs' files, each counted once."""
    return sum(_files(jobs).values())
