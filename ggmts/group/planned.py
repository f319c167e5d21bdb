"""Tests that were named in advance: the mean over a set of pairs, or one such mean minus another.

They are one family, and share the error rate with no other test.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.correction import adjust
from ggmts.errors import InputError
from ggmts.group.confounds import Guard
from ggmts.group.design import Association, Question, Roster
from ggmts.group.findings import planned_text, power_change
from ggmts.group.options import SET_KINDS, GroupOptions
from ggmts.group.permutation import Permutation, infer_one
from ggmts.group.result import PersonValue, PlannedTest
from ggmts.group.stack import EdgeStack, known_mean, pair_places, set_mean
from ggmts.group.wording import Vocabulary, listing, p_text
from ggmts.io.channels.names import channel_finder
from ggmts.remarks import Remark, note, warning

_DROPPED = warning(
    "planned_nodes_dropped",
    "The planned test {name} names {nodes}, which the analysis left out. It uses its other pairs.",
    "A planned test names nodes that the analysis left out.",
)
_UNTESTED = warning(
    "planned_untested",
    "The planned test {name} was not run for {title}: too few subjects have any of its pairs, or "
    "absent channels or the covariates determine the result.",
    "A planned test could not be run.",
)
_CONSTANT = warning(
    "planned_constant",
    "The planned test {name} can find nothing for {title}, since its {measure} does not vary. "
    "Choose another measure, or more pairs.",
    "A planned test is of values that do not vary.",
)
UNASKED = warning(
    "planned_unasked",
    "No planned test was run, since there are no groups or conditions to compare and no predictor.",
)
_POWERLESS = warning(
    "planned_powerless",
    "The planned tests for {title} cannot reach significance: even a complete separation would "
    "give a corrected p of {best}. Plan fewer tests, or add subjects or permutations.",
    "Some planned tests cannot reach significance.",
)
_FLOORED = note(
    "planned_floored",
    "Not every graph has raw_strength, so the planned tests average strength, which stops at zero. "
    "That raises the means of weak pairs, and more so in graphs that rest on less data.",
)


class Pairs(NamedTuple):
    """A set of pairs, by their places among all pairs, and the nodes by which it was named."""

    places: IndexArray
    nodes: list[int]
    definition: str


@dataclass(frozen=True)
class PlannedSet:
    """What one name of the option `planned` stands for. A second of `sets` is subtracted."""

    name: str
    bands: list[str]
    measure: str | None
    sets: list[Pairs]
    dropped: list[str]


def planned_sets(
    planned: Mapping[Any, Any] | None,
    nodes: Sequence[str],
    dropped: Sequence[str],
    bands: Collection[str],
    measures: Collection[str],
) -> list[PlannedSet]:
    """Find the planned pairs, or refuse a name. Any of `dropped` may be named, but has no pairs."""
    found = []
    for name, given in (planned or {}).items():
        band, measure = (given.get(key) and str(given[key]) for key in ("band", "measure"))
        for key, value, known in ("band", band, bands), ("measure", measure, measures):
            if value and value not in known:
                raise InputError(
                    f"The planned test {name} has the {key} {value!r}, which the graphs do not "
                    f"have. Give one of: {', '.join(known)}."
                )
        lacking: list[str] = []
        sides = filter(None, [given, given.get("minus")])
        sets = [_pairs(str(name), side, nodes, dropped, lacking) for side in sides]
        if sets[1:] and not lacking and np.array_equal(sets[0].places, sets[1].places):
            raise InputError(f"The planned test {name} subtracts a set from itself. Change one.")
        lacking = list(dict.fromkeys(lacking))
        found.append(PlannedSet(str(name), [band] if band else list(bands), measure, sets, lacking))
    return found


def _pairs(
    name: str,
    given: Mapping[str, Any],
    nodes: Sequence[str],
    dropped: Sequence[str],
    lacking: list[str],
) -> Pairs:
    """Resolve one set, and add the dropped nodes that it names to `lacking`."""
    among_nodes = channel_finder(nodes)
    known = [*nodes, *(node for node in dropped if among_nodes(node) is None)]
    find = channel_finder(known)

    def numbers(names: Any) -> list[int]:
        found = []
        for node in [names] if np.isscalar(names) else names:
            if (number := find(str(node))) is None:
                spelt = {each.casefold(): each for each in nodes}
                close = [spelt[each] for each in get_close_matches(str(node).casefold(), spelt, 3)]
                hint = f"Did you mean {listing(close, last='or')}?"
                raise InputError(
                    f"The planned test {name} names {node!r}, which is not a node. "
                    + (hint if close else f"The nodes are {listing(nodes, 80)}.")
                )
            found.append(number)
        return list(dict.fromkeys(found))

    kind = next(key for key in SET_KINDS if key in given)
    lists = [numbers(each) for each in (given[kind] if kind in SET_KINDS[:2] else [given[kind]])]
    words = [listing([known[number] for number in each], len(each)) for each in lists]
    if kind == "pairs":
        ends = [(each[0], each[-1]) for each in lists]
        pairs = [f"{known[one]}–{known[two]}" for one, two in ends]
        definition = f"the pair{'s' * bool(ends[1:])} {listing(pairs, len(pairs))}"
    elif kind == "between":
        ends, definition = (
            list(product(lists[0], lists[1])),
            f"the pairs that join {words[0]} to {words[1]}",
        )
    elif kind == "among":
        ends, definition = list(combinations(lists[0], 2)), f"the pairs among {words[0]}"
    else:
        ends, definition = list(product(lists[0], range(len(nodes)))), f"the pairs at {words[0]}"
    if not (ends := [pair for pair in ends if pair[0] != pair[1]]):
        raise InputError(f"The planned test {name} has a set without a pair. Name two nodes.")
    named = sorted({number for each in lists for number in each})
    lacking += [known[number] for number in named if number >= len(nodes)]
    usable = np.array([pair for pair in ends if max(pair) < len(nodes)], int).reshape(-1, 2)
    places = np.unique(pair_places(usable[:, 0], usable[:, 1], len(nodes)))
    return Pairs(places, [number for number in named if number < len(nodes)], definition)


class PlannedTests:
    """Gathers the planned tests band by band and question by question, then corrects them."""

    def __init__(
        self, sets: list[PlannedSet], roster: Roster, options: GroupOptions, words: Vocabulary
    ) -> None:
        self._sets, self._roster, self._options, self._words = sets, roster, options, words
        self._asked: list[tuple[PlannedTest, Question, float]] = []

    def ask(self, band: str, stack: EdgeStack, question: Question, guard: Guard) -> None:
        """Test the sets of one band."""
        for each in (each for each in self._sets if band in each.bands):
            measure = each.measure or self._words.leading
            is_raw = measure == "strength" and stack.has_everywhere("raw_strength")
            values = guard.usable(stack.measure("raw_strength" if is_raw else measure), measure)
            one, *other = (set_mean(values[:, pairs.places]) for pairs in each.sets)
            means = (one - sum(other)) * (100 if measure == "presence" else 1)
            test = Permutation(means[:, None], guard.model)
            result, least_p = infer_one(test, self._options)
            if isinstance(question, Association):
                result["effect_size"] = float(test.correlation[0])
            is_hidden = any(guard.hidden[:, pairs.places].any() for pairs in each.sets)
            pairs, *minus = (stack.names(pairs.places) for pairs in each.sets)
            record = PlannedTest(
                each.name,
                band,
                measure,
                *question.key,
                question.contrast,
                **result,
                significant=False,
                confounded_by=guard.channels if is_hidden and not test.tested else guard.confounder,
                definition=", minus ".join(pairs.definition for pairs in each.sets),
                pairs=pairs,
                minus=minus[0] if minus else [],
                before_floor=is_raw,
                people=list(self._people(means, question)),
                power=power_change(stack, question, *(pairs.nodes for pairs in each.sets)),
                text="",
            )
            self._asked.append((record, question, least_p))

    def results(self, bands: list[str]) -> tuple[list[PlannedTest], list[Remark]]:
        """Return the tests in the order of the plan, corrected by Holm's method."""
        order = [each.name for each in self._sets]
        asked = sorted(self._asked, key=lambda each: order.index(each[0].name))
        adjusted = adjust(np.array([test.p_value for test, _, _ in asked], float), "holm")
        remarks = [_DROPPED(name=s.name, nodes=listing(s.dropped)) for s in self._sets if s.dropped]
        remarks += [UNASKED()] * bool(self._sets and not asked)
        tests = []
        for (test, question, least_p), p in zip(asked, adjusted.tolist(), strict=True):
            test = replace(test, p_adjusted=p, significant=p <= self._options.alpha)
            tests.append(replace(test, text=planned_text(test, question, self._words, bands)))
            best = min(1, least_p * np.count_nonzero(~np.isnan(adjusted)))
            if np.isnan(p):
                remarks.append(_UNTESTED(name=test.name, title=question.title))
            elif np.isnan(test.effect_size):
                remarks.append(
                    _CONSTANT(name=test.name, title=question.title, measure=test.measure)
                )
            elif best > self._options.alpha and not test.significant:
                remarks.append(_POWERLESS(title=question.title, best=p_text(best)))
            if test.measure == "strength" and not test.before_floor and self._words.has_edges:
                remarks.append(_FLOORED())
        return tests, remarks

    def _people(self, means: RealArray, question: Question) -> Iterator[PersonValue]:
        roster = self._roster
        used = [row for row in question.model.recordings if not np.isnan(means[row])]
        for cell in roster.levels:
            for rows in roster.units(cell, used).values():
                score = question.values[rows].mean() if isinstance(question, Association) else None
                who = roster.subjects[rows[0]] or roster.ids[rows[0]]
                value = float(known_mean(means[rows]))
                yield PersonValue(who, cell.label, value, score if score is None else float(score))
