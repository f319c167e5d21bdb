"""The kinds of value that an option can take. Join kinds with `|`."""

import argparse
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from ggmts.errors import InputError


@dataclass(frozen=True)
class Kind:
    """A set of values, and how to ask for one in Python, in a config and on the command line."""

    wanted: str
    """Completes the sentence "Give …"."""
    accepts: Callable[[Any], bool]
    schema: Mapping[str, Any]
    parse: Callable[[list[str]], Any] = lambda words: words[0] if len(words) == 1 else words
    """From the words after a flag to a value, which may still be refused."""
    flag: Mapping[str, Any] = field(default_factory=dict)
    """Keywords for argparse."""
    tidy: Callable[[Any], Any] = lambda value: value
    fault: str = "is not valid"

    def check(self, name: str, value: Any) -> Any:
        """Return the value, or refuse it."""
        if not self.accepts(value):
            shown = text if len(text := repr(value)) <= 80 else f"{text[:80]}…"
            raise InputError(f"{name}={shown} {self.fault}. Give {self.wanted}.")
        return self.tidy(value)

    def __or__(self, other: "Kind") -> "Kind":
        def parse(words: list[str]) -> Any:
            first = self.parse(words)
            return first if self.accepts(first) else other.parse(words)

        return Kind(
            " or ".join(filter(None, [self.wanted, other.wanted])),
            lambda value: self.accepts(value) or other.accepts(value),
            {"anyOf": [s for k in (self, other) for s in k.schema.get("anyOf", [k.schema])]},
            parse,
            {**self.flag, **other.flag},
            lambda value: (self if self.accepts(value) else other).tidy(value),
        )


def choice(*words: str) -> Kind:
    """One of some words."""
    return Kind(
        f"one of {', '.join(words)}" if len(words) > 2 else " or ".join(words),
        lambda value: isinstance(value, str) and value in words,
        {"enum": list(words)},
        fault="is not known",
    )


def number(
    least: float | None = None,
    most: float | None = None,
    *,
    above: float | None = None,
    below: float | None = None,
) -> Kind:
    """A finite number. `least` and `most` are allowed themselves; `above` and `below` are not."""
    limits = [
        ("minimum", "of at least", least),
        ("exclusiveMinimum", "above", above),
        ("maximum", "up to", most),
        ("exclusiveMaximum", "below", below),
    ]
    given = [(key, word, limit) for key, word, limit in limits if limit is not None]

    def accepts(value: Any) -> bool:
        if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
            return False
        x = float(value)
        low = (least is None or x >= least) and (above is None or x > above)
        return low and (most is None or x <= most) and (below is None or x < below)

    bounds = " and ".join(f"{word} {limit:g}" for _, word, limit in given)
    schema = {"type": "number", **{key: limit for key, _, limit in given}}
    return Kind(f"a number {bounds}".strip(), accepts, schema, _parse_number, tidy=_builtin)


def whole(least: int | None = None) -> Kind:
    """A whole number, also when it is written like 1e4."""
    kind = number(least)
    return replace(
        kind,
        wanted="a whole number" if least is None else f"a whole number of at least {least}",
        accepts=lambda value: kind.accepts(value) and value == int(value),
        schema={**kind.schema, "type": "integer"},
        tidy=int,
    )


def list_of(item: Kind, wanted: str, length: int | None = None) -> Kind:
    """Any number of items, or exactly `length`. After a flag, commas part an item's own items."""

    def accepts(value: Any) -> bool:
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            return False
        if not isinstance(value, Collection):
            return True  # a look at an iterator would use it up
        sized = getattr(value, "ndim", 1) > 0 and length in (None, len(value))
        return sized and all(map(item.accepts, value))

    size = {"minItems": length, "maxItems": length} if length else {}
    return Kind(
        wanted,
        accepts,
        {"type": "array", "items": item.schema, **size},
        lambda words: [_parse_part(item, word) for word in words],
        {"nargs": "+"} if length else _MANY,
    )


def mapping_of(item: Kind, wanted: str) -> Kind:
    """Names with an item each. After a flag, each is written NAME=VALUE."""

    def parse(words: list[str]) -> Any:
        parts = [word.partition("=") for word in words]
        found = {key: _parse_part(item, text) for key, equals, text in parts if key and equals}
        if len(found) < len(words):
            raise InputError(f"Give {wanted}. Write NAME=VALUE, and each name once.")
        return found

    return Kind(
        wanted,
        lambda value: isinstance(value, Mapping) and all(map(item.accepts, value.values())),
        {"type": "object", "additionalProperties": item.schema},
        parse,
        _MANY,
    )


def file_or(kind: Kind, wanted: str) -> Kind:
    """A path or other text, which is all that the flag takes; a `kind`; or a library's object."""
    either = TEXT | kind
    return Kind(
        wanted,
        lambda value: either.accepts(value) or not isinstance(value, list | dict | Real),
        either.schema,
        fault=kind.fault,
    )


def _parse_number(words: list[str]) -> Any:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(" ".join(words))
    return " ".join(words)


def _parse_part(kind: Kind, text: str) -> Any:
    return kind.parse(text.split(",") if "nargs" in kind.flag else [text])


def _builtin(value: Any) -> Any:
    return value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value


_MANY = {"nargs": "+", "action": "extend"}

SWITCH = Kind(
    "true or false",
    lambda value: isinstance(_builtin(value), Real) and value in (0, 1),
    {"type": "boolean"},
    flag={"action": argparse.BooleanOptionalAction},
    tidy=bool,
)
TEXT = Kind("text", lambda value: isinstance(value, str), {"type": "string"})
NAME = Kind(
    "a name",
    lambda value: isinstance(value, str | Integral) and not isinstance(value, bool),
    {"type": ["string", "integer"]},
)
LABEL = replace(NAME, accepts=lambda value: not isinstance(value, list | dict | None))
"""Anything that has a name when printed, such as a column label of a DataFrame."""
NAMES = replace(list_of(NAME, "") | NAME, wanted="a name or a list of names")
POSITIVE = replace(number(above=0), wanted="a positive number")
LEVEL = replace(number(above=0, below=1), wanted="a number between 0 and 1")
SHARE = replace(number(0, 1), wanted="a number from 0 to 1")
SEED = replace(whole(0), fault="is not a seed")
CORRECTION = choice("holm", "adaptive_holm", "bonferroni", "sidak", "fdr_bh", "fdr_by", "none")
CORES = replace(
    whole(),
    wanted="a number of cores, -1 for all of them or -2 for all but one",
    accepts=lambda value: whole().accepts(value) and value != 0,
)
