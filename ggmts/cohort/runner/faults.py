"""Stating a fault once, however many recordings have it."""

import re
from collections.abc import Iterable

from ggmts.cohort.manifest import Entry
from ggmts.errors import listing

_FILE = re.compile(r"^[^:\n]*\.\w{1,5}(, line \d+)?: |\(looked for .*\)")
_PARTICULARS = re.compile(r"`[^`]*`|(\d+(?:[.,]\d+)*|(?<!\w)'[^']*')")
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
    """Return a message with a line for each problem. One that many rows share stands once."""
    lines = []
    for same in _alike((problem, problem) for problem in problems):
        rows = [found[1] for text in same[1:] if (found := re.match(r".*?, line (\d+): ", text))]
        if len(rows) == len(same) - 1 > 2:
            same = [f"{same[0]} The same holds for lines {listing(rows, 12)}."]
        lines += same
    return "\n  - ".join([headline, *lines])


def _alike(named: Iterable[tuple[str, str]]) -> list[list[str]]:
    """Group the names of texts that have the same words and the same remedy."""
    kinds: dict[str, list[str]] = {}
    for name, text in named:
        kind = _PARTICULARS.sub(lambda found: "#" if found[1] else found[0], _FILE.sub("", text))
        kinds.setdefault(kind, []).append(name)
    return list(kinds.values())
