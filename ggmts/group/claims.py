"""How a sentence says that something differs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ggmts.graph.data import SIGNED
from ggmts.group.questions import Comparison
from ggmts.group.vocabulary import Vocabulary

_VERBS = {
    "presence": ("present less often", "present more often"),
    "strength": ("weaker", "stronger"),
}


@dataclass(frozen=True)
class Claims:
    """Words the rows of a cohort's tests."""

    comparisons: Mapping[tuple[str, str], Comparison]
    words: Vocabulary

    def comparison(self, row: Any) -> Comparison:
        """Return the comparison that a row belongs to."""
        return self.comparisons[row.group1, row.group2]

    def of(self, row: Any, connections: str, plural: bool) -> str:
        """Say how some connections differ, given a row with their `measure` and `up`."""
        quantity = f"the {self.words.noun(row.measure)} of {connections}"
        if hasattr(row, "predictor"):
            return f"{quantity} {'rises' if row.up else 'falls'} with {row.predictor}"
        comparison = self.comparison(row)
        if comparison.contrast == "interaction" or row.measure not in _VERBS:
            return self.higher(quantity, row.up, comparison, row.measure == SIGNED)
        verb = f"{'are' if plural else 'is'} {_VERBS[row.measure][int(row.up)]}"
        return f"{connections} {verb} {than(comparison)}"

    @staticmethod
    def higher(quantity: str, up: bool, comparison: Comparison, is_signed: bool = False) -> str:
        """Say that a quantity is higher or lower. One with a sign is more positive or negative."""
        if comparison.contrast == "interaction":
            quantity, is_signed = f"{comparison.step} in {quantity}", True
        ways = ("more negative", "more positive") if is_signed else ("lower", "higher")
        return f"{quantity} is {ways[int(up)]} {than(comparison)}"


def than(comparison: Comparison) -> str:
    """Return a phrase such as "in patient than in control during rest"."""
    one, two, where = comparison.names
    return f"in {two} than in {one}{where}"
