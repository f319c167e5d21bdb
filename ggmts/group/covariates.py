"""Covariates and predictors, from text as typed to columns of a regression."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError
from ggmts.io.sheet import category
from ggmts.io.text import MISSING, decimal_mark, is_number, to_float
from ggmts.remarks import Remark, note

_UNKNOWN = MISSING - {"none", "-"}  # These two are common names of categories.
_CAPPED = note(
    "capped", "In {name}, {text!r} counts as {number}.", "A value such as 89+ counts as its number."
)
_ONE_CATEGORY = note(
    "one_category",
    "In {name}, {spellings} count as one category.",
    "Spellings that differ only in case count as one category.",
)


@dataclass(frozen=True)
class Covariates:
    """Regressors with a row per recording, NaN where a value is missing."""

    matrix: RealArray
    descriptions: list[str]
    names: list[str]
    """The covariate that each column belongs to."""

    def without(self, name: str) -> RealArray:
        """Return the columns of all other covariates."""
        return self.matrix[:, [own != name for own in self.names]]


def encode(columns: Mapping[str, Sequence[Any]], n_recordings: int) -> Covariates:
    """Return numbers standardised, and anything else as an indicator per category."""
    parts, descriptions = [np.empty((n_recordings, 0))], []
    names: list[str] = []
    for name, values in columns.items():
        known, filled = _filled(f"Covariate {name!r}", values)
        categorical = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
        if categorical or not any(map(is_number, filled)):
            filled = filled if categorical else list(map(category, filled))
            levels = sorted(set(filled))
            block = np.array(filled)[:, None] == np.array(levels[1:], dtype=str)
            descriptions.append(f"{name} ({len(levels)} categor{'ies' if levels[1:] else 'y'})")
        else:
            numbers = _numbers(f"Covariate {name!r}", filled, "name every category with letters")
            spread = numbers.std() if np.ptp(numbers) else np.inf
            block = ((numbers - numbers.mean()) / spread)[:, None]
            descriptions.append(f"{name} (as a number)")
        parts.append(np.full((n_recordings, max(block.shape[1], 1)), np.nan))
        parts[-1][known] = block if block.size else 0
        names += [name] * parts[-1].shape[1]
    return Covariates(np.hstack(parts), descriptions, names)


def predictor(name: str, values: Sequence[Any]) -> RealArray:
    """Return a column of numbers in its own units, NaN where a value is missing."""
    known, filled = _filled(f"Predictor {name!r}", values)
    if filled and not any(map(is_number, filled)):
        raise InputError(
            f"Predictor {name!r} holds text, such as {filled[0]!r}, and a predictor is a number. "
            "Give numbers, or compare the categories as groups."
        )
    numbers = np.full(len(known), np.nan)
    numbers[known] = _numbers(f"Predictor {name!r}", filled, "compare categories as groups")
    return numbers


def as_read(values: Sequence[Any]) -> list[str | None]:
    """Return a column of the sheet as the tests read it, spelt so that R and pandas agree."""
    texts = ["" if pd.isna(value) else str(value).strip() for value in values]
    known = {text: text for text in texts if text.lower() not in _UNKNOWN}
    if all(text.lower() in ("true", "false") for text in known):
        known = {text: text.upper() for text in known}
    elif all(is_number(_without_cap(text)) for text in known):
        known = {text: _without_cap(text).replace(",", ".").replace("−", "-") for text in known}
    else:
        first = {category(text): text for text in reversed(known)}
        known = {text: first[category(text)] for text in known}
    return [known.get(text) for text in texts]


def readings(columns: Mapping[str, Sequence[Any]]) -> Iterator[Remark]:
    """Say where values were not taken as they were typed."""
    for name, values in columns.items():
        if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
            continue
        texts = list(dict.fromkeys(_filled(f"Column {name!r}", values)[1]))
        if any(map(is_number, texts)):
            capped = [text for text in texts if _without_cap(text) != text]
            yield from (_CAPPED(name=name, text=t, number=_without_cap(t)) for t in capped)
            continue
        spellings: dict[str, list[str]] = {}
        for text in texts:
            spellings.setdefault(category(text), []).append(repr(text))
        for alike in spellings.values():
            if len(alike) > 1:
                yield _ONE_CATEGORY(name=name, spellings=" and ".join(alike))


def _without_cap(text: str) -> str:
    """BIDS has the very old give their age as 89+, so that they cannot be recognised."""
    return re.sub(r"^(?:[>≥]=? ?(\d+)|(\d+) ?\+)$", r"\1\2", text)


def _filled(title: str, values: Sequence[Any]) -> tuple[BoolArray, list[str]]:
    texts = ["" if pd.isna(value) else str(value).strip() for value in values]
    known = np.array([text.lower() not in _UNKNOWN for text in texts], dtype=bool)
    if texts and not known.any():
        raise InputError(f"{title} has no values. Fill it in, or leave it out.")
    return known, [text for text, keep in zip(texts, known, strict=True) if keep]


def _numbers(title: str, texts: list[str], otherwise: str) -> RealArray:
    texts = list(map(_without_cap, texts))
    for text in texts:
        if not is_number(text) or not np.isfinite(to_float(text)):
            raise InputError(
                f"{title} holds numbers, but also {text!r}. Write a finite number, "
                f"leave the value empty if it is unknown, or {otherwise}."
            )
    decimal_mark([texts], range(1, len(texts) + 1), f"Values of {title[0].lower()}{title[1:]}")
    return np.array([to_float(text) for text in texts])
