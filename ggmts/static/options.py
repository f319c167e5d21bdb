"""The options of `static_graph`, checked once for the library, command line and workflow."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ggmts.core.correction import check_correction
from ggmts.errors import InputError, check_choice

NodeSpec = Mapping[Any, Any] | str | os.PathLike[str] | None
EdgeSpec = Iterable[Any] | str | os.PathLike[str] | None

CHOICES = {
    "method": ("deviance", "sin", "lasso"),
    "missing": ("auto", "drop", "pairwise", "error"),
    "null": ("exact", "box"),
    "covariance": ("pearson", "spearman", "kendall"),
}
SELECTORS = ("bic", "cv", "stability")
_METHODS_OF = {
    **dict.fromkeys(("correction", "alpha"), ("deviance", "sin")),
    **dict.fromkeys(("interpret", "class_threshold"), ("deviance", "lasso")),
    "null": ("deviance",),
    **dict.fromkeys(("marginal", "indeterminate", "known_present", "known_absent"), ("sin",)),
    **dict.fromkeys(("penalty", "standardize", "penalize_diagonal", "covariance"), ("lasso",)),
    **dict.fromkeys(("subsamples", "min_frequency", "tolerance", "max_iter"), ("lasso",)),
    **dict.fromkeys(("refit", "seed", "n_jobs"), ("lasso",)),
}
_HARMLESS = ("seed", "n_jobs", "standardize")  # these cannot change a test's result


class _Unstated(str):
    """A default that can be told from the same word given by the caller."""


HOLM = _Unstated("holm")
"""The default correction. SIN replaces it by Šidák's, unless Holm's was asked for."""


@dataclass
class Options:
    """Checked options; `static_graph` documents them."""

    nodes: NodeSpec = None
    exclude: Sequence[str] = ()
    missing: str = "auto"
    method: str = "deviance"
    correction: str = HOLM
    alpha: float = 0.05
    null: str = "exact"
    marginal: bool = False
    indeterminate: float = 0.25
    known_present: EdgeSpec = None
    known_absent: EdgeSpec = None
    penalty: float | str = "bic"
    standardize: bool = True
    penalize_diagonal: bool = True
    refit: bool = True
    covariance: str = "pearson"
    subsamples: int = 100
    min_frequency: float = 0.95
    tolerance: float = 1e-4
    max_iter: int = 5000
    interpret: bool = False
    class_threshold: float = 0.25
    seed: int = 0
    n_jobs: int = 1

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            check_choice(option, getattr(self, option), choices)
        check_correction(self.correction, self.alpha)
        self._check_values()
        self._check_relevance()
        if self.missing == "auto":
            self.missing = "pairwise" if self.method == "lasso" else "drop"
        if self.missing == "pairwise" and self.method != "lasso":
            raise InputError(
                "missing='pairwise' gives no valid p-values. Use missing='drop', or method='lasso'."
            )
        if self.correction is HOLM:
            self.correction = "sidak" if self.method == "sin" else "holm"
        self.exclude = as_names(self.exclude)

    def settings(self) -> dict[str, Any]:
        """Return the options that the method uses as JSON values, but for nodes and edges."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in values.items()
            if self.method in _METHODS_OF.get(name, (self.method,))
            and name not in ("nodes", "known_present", "known_absent")
        }

    def _check_values(self) -> None:
        for option in ("marginal", "standardize", "penalize_diagonal", "refit", "interpret"):
            check_flag(option, getattr(self, option))
        tops = {"indeterminate": 1, "min_frequency": 1, "tolerance": 1, "class_threshold": 0.5}
        for option, top in tops.items():
            value = getattr(self, option)
            if not _is_number(value) or not 0 < value <= top:
                raise InputError(f"{option}={value!r} must be a number above 0 and at most {top}.")
        for option, least in (("subsamples", 2), ("max_iter", 1), ("seed", 0)):
            setattr(self, option, whole_number(option, getattr(self, option), least))
        if self.n_jobs != -1:
            self.n_jobs = whole_number("n_jobs", self.n_jobs, 1)
        penalty: Any = self.penalty
        if not (0 < penalty < np.inf if _is_number(penalty) else str(penalty) in SELECTORS):
            raise InputError(
                f"penalty={penalty!r} is not known. Give a positive number, or one of: "
                f"{', '.join(SELECTORS)}."
            )

    def _check_relevance(self) -> None:
        for field in fields(self):
            methods, value = _METHODS_OF.get(field.name), getattr(self, field.name)
            if methods is None or self.method in methods or field.name in _HARMLESS:
                continue
            if value is not None if field.default is None else value != field.default:
                raise InputError(
                    f"{field.name} has no effect with method={self.method!r}. Leave it out, or "
                    f"use method={' or '.join(map(repr, methods))}."
                )


def whole_number(option: str, value: Any, least: int) -> int:
    """Return a count, or refuse what is not one."""
    whole = _is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or value < least:
        raise InputError(f"{option}={value!r} must be a whole number of at least {least}.")
    return int(value)


def check_flag(option: str, value: object) -> None:
    """Refuse anything but true or false; the text "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option}={value!r} must be True or False.")


def as_names(value: Any) -> list[str]:
    """Return one name, several or none as a list of text."""
    if value is None:
        return []
    single = isinstance(value, str) or not isinstance(value, Iterable)
    return [str(name).strip() for name in ([value] if single else value)]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
