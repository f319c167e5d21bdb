"""Small pieces of English."""

from collections.abc import Sequence


def count(number: int, noun: str) -> str:
    """Return "1 edge" or "2 edges"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Sequence[str], most: int = 8, last: str = "and") -> str:
    """Return "a, b and c", naming no more than `most` items."""
    shown = list(items[:most]) + ([f"{len(items) - most} more"] if len(items) > most else [])
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def p_text(p_value: float) -> str:
    """Return a p-value with two significant digits."""
    return f"{p_value:.2g}" if p_value >= 1e-4 else f"{p_value:.1e}"
