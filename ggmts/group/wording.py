"""What a cohort's measures are called, and small pieces of English."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ggmts.graph.data import SIGNED
from ggmts.group.stack import EdgeStack
from ggmts.measures import MEASURES
from ggmts.measures.coherence import COHERENCE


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


@dataclass(frozen=True)
class Vocabulary:
    """The measures of one cohort."""

    direct: str
    """The size of the direct coupling: strength, or else the signed partial correlation."""
    leading: str
    """The measure whose omnibus test is the verdict."""
    nouns: dict[str, str]
    """What each measure is called, apart from strength and presence."""
    has_edges: bool = True
    """False for the bare matrices of another method, which have no tests of presence."""

    @classmethod
    def of(cls, stacks: Iterable[EdgeStack]) -> "Vocabulary":
        """Let lagged coherence lead for brain regions, where most strengths are 0 by selection."""
        stacks = list(stacks)
        nouns = {name: measure.noun for name, measure in MEASURES.items()}
        if stacks and all(stack.is_signed for stack in stacks):
            nouns |= {SIGNED: "partial correlation", COHERENCE.name: "squared correlation"}
            return cls(SIGNED, SIGNED, nouns)
        if any(stack.centres for stack in stacks):
            has_it = all(stack.has_everywhere(COHERENCE.name) for stack in stacks)
            nouns[COHERENCE.name] = "lagged coherence"
            return cls("strength", COHERENCE.name if has_it else "strength", nouns)
        return cls("strength", "strength", nouns, all(stack.has_edges for stack in stacks))

    def noun(self, measure: str) -> str:
        """Return what a measure is called."""
        return self.nouns.get(measure, measure)

    def title(self, measure: str) -> str:
        """Return the same, with a capital."""
        return self.noun(measure).capitalize()
