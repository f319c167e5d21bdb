"""Finding the events that labels name."""

import operator
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.opened import Mark, MarkSet, Opened
from ggmts.io.options import Events
from ggmts.io.tables import column_key
from ggmts.io.text import MISSING, is_number, to_float
from ggmts.remarks import note, warning
from ggmts.spelling import setting

_BRAINVISION_STIMULUS = re.compile(r"(?:stimulus/)?s ?(\d+)", re.I)
_COMPARISON = re.compile(r"([^=!<>]+?) ?(==?|!=|[<>]=?) ?(.+)")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRIALS_OF_A_STIMULUS = 5
"""With fewer trials each, the values beside one name count items or times, and not stimuli.
Removing each one's own mean would then cost over a fifth of the data."""
EVENTS_ABSENT = note(
    "events_absent",
    "There is no event {label!r}, so only the others were used.",
    "Some of the chosen events do not occur, so only the others were used.",
)
_FOUND_IN_COLUMN = note(
    "events_in_column",
    "The events {label!r} were found in the column {column!r}.",
    "Events were found in a further column.",
)
_SIMILAR_EVENTS = warning(
    "similar_events",
    "Events {labels:8} were not used, though they are spelt almost like those that were. List "
    "them in events if they are the same.",
    "Events were not used that are spelt almost like those that were.",
)
Spelling = Callable[[str], str]
Hits = dict[int, str]
"""The position of each chosen event in its set, and the stimulus that it counts as."""


def find_events(source: Opened, events: Events, needs_all: bool = True) -> list[Mark]:
    """Return the events that have any of the labels, in order of time.

    Each gets one name, that of its stimulus: trials that share it share an evoked response.
    """
    asked = events if isinstance(events, Iterable) and not isinstance(events, str) else [events]
    labels = list(dict.fromkeys(plain_label(str(label)) for label in asked))
    if not labels:
        raise InputError(f"{setting('events', [])} names no event. Give labels, or leave it out.")
    found: dict[tuple[int, int], Mark] = {}
    alike: dict[tuple[int, int], str] = {}
    absent = []
    for label in labels:
        hits: Hits = {}
        for index, (_, read) in enumerate(source.marks):
            hits = _choose(read(), label, plain_label)
            for i, stimulus in _choose(read(), label, _loosely).items():
                alike[index, i] = _as_spelt(read()[i], label) or stimulus
            if hits:
                break
        else:
            index, hits = _in_a_column(source, label)
        marks = source.marks[index].read() if hits else []
        for i, stimulus in hits.items():
            found.setdefault((index, i), marks[i]._replace(names=(stimulus,)))
        if not hits:
            absent.append(label)
    if absent and (needs_all or not found):
        known = "".join(map(_described, source.marks))
        raise InputError(
            f"{source.name}: it has no event {listing(map(repr, absent))}. {known}"
            + (
                "Choose events from these."
                if known
                else "It has no events at all. Leave events out."
            )
        )
    used = {name for index, i in found for name in source.marks[index].read()[i].names}
    # The same events may be kept in several places, of which only the first is used.
    if unused := sorted({name for key, name in alike.items() if key not in found} - used):
        source.remarks.append(_SIMILAR_EVENTS(labels=list(map(repr, unused))))
    source.remarks += [EVENTS_ABSENT(label=label) for label in absent]
    return sorted(found.values(), key=lambda mark: (mark.piece or 0, mark.onset))


def stimuli(marks: list[Mark]) -> list[str]:
    """Return each event's name, with its code where one name stands for several stimuli."""
    trials, codes = Counter(mark.name for mark in marks), _codes_of_names(marks)
    several = {n for n, own in codes.items() if 1 < own <= trials[n] / _TRIALS_OF_A_STIMULUS}
    return [_with_code(mark) if mark.name in several else mark.name for mark in marks]


def column_marks(cells: Any) -> list[Mark]:
    """Return each run of one label in a table's column as an event that lasts as long."""
    texts = np.array(list(map(str, cells)))
    edges = [0, *(np.flatnonzero(texts[1:] != texts[:-1]) + 1).tolist(), len(texts)]
    return [
        Mark((plain_label(str(texts[start])),), start, stop - start)
        for start, stop in pairwise(edges)
        if texts[start].lower() not in MISSING
    ]


@lru_cache(maxsize=4096)
def plain_label(label: str) -> str:
    """Return a label with single spaces, and a whole number without decimals."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(label.split()))


@lru_cache(maxsize=4096)
def _loosely(label: str) -> str:
    return unicodedata.normalize("NFKC", plain_label(label)).casefold().rstrip(".")


def _choose(marks: list[Mark], label: str, spell: Spelling) -> Hits:
    """A label is a name, or else a code, or else conditions on columns."""
    usual, wanted = stimuli(marks), spell(label)
    if named := [i for i, mark in enumerate(marks) if _is_called(mark.names, wanted, spell)]:
        return {i: usual[i] for i in named}
    codes = _codes_of_names(marks)
    if coded := {
        i: _with_code(mark) if codes[mark.name] > 1 else mark.name
        for i, mark in enumerate(marks)
        if mark.code
        and (_is_called((mark.code,), wanted, spell) or spell(_with_code(mark)) == wanted)
    }:
        return coded
    terms = re.split(r" ?& ?| and ", label)
    if not any(map(_COMPARISON.fullmatch, terms)):
        return {}
    chosen = set(range(len(marks)))
    for term in terms:
        if comparison := _COMPARISON.fullmatch(term):
            column, sign, value = comparison.groups()
            cells = (mark.columns.get(column_key(column), "") for mark in marks)
            chosen &= {i for i, cell in enumerate(cells) if _holds(cell, sign, value, spell)}
        else:
            chosen &= _choose(marks, term, spell).keys()
    return {i: f"{usual[i]} ({label})" if usual[i] else label for i in sorted(chosen)}


def _holds(cell: str, sign: str, value: str, spell: Spelling) -> bool:
    """Compare a cell with a value. A missing cell is never different, more or less."""
    value = value.strip("'\"")
    are_numbers = is_number(cell) and is_number(value)
    if sign in _ORDERS:
        return are_numbers and bool(_ORDERS[sign](to_float(cell), to_float(value)))
    is_equal = to_float(cell) == to_float(value) if are_numbers else spell(cell) == spell(value)
    return bool(cell) and is_equal != (sign == "!=")


def _in_a_column(source: Opened, label: str) -> tuple[int, Hits]:
    """Look for a label in the further columns of events whose names do not tell them apart.

    A number could stand in any column by chance, so it is looked for only where nothing is named.
    """
    for index, (origin, read) in enumerate(source.marks):
        names = {mark.name for mark in read()}
        if len(names) > 1 or (is_number(label) and any(names)):
            continue
        cells = {pair for mark in read() for pair in mark.columns.items()}
        columns = sorted({column for column, cell in cells if plain_label(cell) == label})
        if len(columns) > 1:
            raise InputError(
                f"{source.name}: in its {origin}, {label!r} is in the columns {listing(columns)}. "
                f"Name one, as in '{columns[0]}={label}'."
            )
        if columns:
            source.remarks.append(_FOUND_IN_COLUMN(label=label, column=columns[0]))
            return index, _choose(read(), f"{columns[0]}={label}", plain_label)
    return 0, {}


def _is_called(names: tuple[str, ...], wanted: str, spell: Spelling) -> bool:
    """As in MNE, "left" names "auditory/left", and 1 names BrainVision's "Stimulus/S  1"."""
    for name in map(spell, names):
        code = _BRAINVISION_STIMULUS.fullmatch(name)
        if set(wanted.split("/")) <= set(name.split("/")) or (code and code[1] == wanted):
            return True
    return False


def _codes_of_names(marks: list[Mark]) -> Counter[str]:
    return Counter(name for name, _ in {(mark.name, mark.code) for mark in marks})


def _with_code(mark: Mark) -> str:
    """Return the name that MNE-BIDS gives an event, such as "stimulus/11"."""
    return f"{mark.name}/{mark.code}" if mark.code else mark.name


def _as_spelt(mark: Mark, label: str) -> str:
    """Return the cell of an event that a condition on one column nearly chose."""
    comparison = _COMPARISON.fullmatch(label)
    return mark.columns.get(column_key(comparison[1]), "") if comparison else mark.name


def _described(events: MarkSet) -> str:
    marks = events.read()
    counts = Counter(tuple(filter(None, [*mark.names, mark.code])) for mark in marks if mark.names)
    shown = [f"{' or '.join(map(repr, labels))} ({n})" for labels, n in sorted(counts.items())]
    text = f"In its {events.origin} it has {listing(shown, 30)}. " if shown else ""
    if cells := {column: cell for mark in reversed(marks) for column, cell in mark.columns.items()}:
        column, cell = list(cells.items())[-1]
        text += f"A label such as '{column}={cell}' chooses by a column of its {events.origin}: "
        text += f"{listing(cells, 30)}. "
    return text
