"""Which measures answer a cohort's question, and what sentences call them."""

from collections.abc import Iterable
from dataclasses import dataclass

from ggmts.graph.data import SIGNED
from ggmts.group.stack import EdgeStack
from ggmts.measures import MEASURES
from ggmts.measures.coherence import COHERENCE


@dataclass(frozen=True)
class Vocabulary:
    """The measures of one cohort."""

    direct: str
    """The size of the direct coupling: strength, or else the signed partial correlation."""
    leading: str
    """The measure whose omnibus test is the verdict."""
    nouns: dict[str, str]
    """What each measure is called, apart from strength and presence."""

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
        return cls("strength", "strength", nouns)

    def noun(self, measure: str) -> str:
        """Return what a measure is called."""
        return self.nouns.get(measure, measure)

    def title(self, measure: str) -> str:
        """Return the same, with a capital."""
        return self.noun(measure).capitalize()
