"""Stating a fault once, however many recordings have it."""

from collections.abc import Iterable

from ggmts.cohort.manifest import Entry
from ggmts.errors import listing

_MOST_KINDS = 20


def list_reasons(headline: str, entries: Iterable[Entry], most: int = _MOST_KINDS) -> str:
    """Return a message with a line for each kind of reason why some of these are excluded."""
    kinds: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.reason:
            kinds.setdefault(entry.fault or entry.reason, []).append(entry)
    lines = []
    for first, *others in kinds.values():
        names = listing((entry.id for entry in (first, *others)), 6)
        if others:
            names += f" ({1 + len(others)} recordings)"
        if any(entry.reason != first.reason for entry in others):
            names += f", for one kind of reason. For {first.id}"
        lines.append(f"{names}: {first.reason}")
    if rest := len(lines[most:]):
        lines[most:] = [f"and {rest} more {'reason' if rest == 1 else 'reasons'}"]
    return "\n  - ".join([headline, *lines])


def list_problems(headline: str, problems: Iterable[str]) -> str:
    """Return a message with a line for each problem."""
    return "\n  - ".join([headline, *problems])
