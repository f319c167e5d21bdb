"""The options for tables of independent samples."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ggmts.errors import InputError
from ggmts.options import kinds
from ggmts.options.declare import Declared, option, options_of
from ggmts.options.kinds import LABEL, SWITCH, choice, file_or, list_of, mapping_of, number, whole
from ggmts.remarks import Remark, warning
from ggmts.spelling import setting

NodeSpec = Mapping[Any, Any] | str | os.PathLike[str] | None
EdgeSpec = Iterable[Any] | str | os.PathLike[str] | None

METHODS = ("deviance", "sin", "lasso")
_TESTS, _FITS, _SIN, _LASSO = ("deviance", "sin"), ("deviance", "lasso"), ("sin",), ("lasso",)
_HARMLESS = ("seed", "n_jobs", "standardize")  # these cannot change a test's result
_NEEDS: dict[str, tuple[str, Any]] = {
    "standardize": ("method", "lasso"),
    "refit": ("penalty", "bic"),
    "subsamples": ("penalty", "stability"),
    "min_frequency": ("penalty", "stability"),
    "class_threshold": ("interpret", True),
}
"""Options that take effect only beside another setting."""
_UNUSED = warning(
    "option_unused",
    "{name} has no effect without {needed}.",
    "An option has no effect with the other settings.",
)
_COLUMNS = list_of(LABEL, "a list of names") | LABEL
_SHARE = number(above=0, most=1)
_PAIRS = replace(list_of(list_of(LABEL, "", length=2), ""), fault="has an item that is not a pair")
_EDGES = file_or(_PAIRS, "pairs of nodes, or a file of them")


@dataclass(frozen=True)
class TableFile(Declared):
    """What one file holds. In a cohort, the sample sheet says so."""

    n: int | None = option(
        None, whole(), "The data are a covariance or correlation matrix of this many samples."
    )
    names: Sequence[str] | None = option(None, _COLUMNS, "Names for the numeric columns.", "NAME")


@dataclass(frozen=True)
class TableOptions(Declared):
    """Which columns and rows of a table to use."""

    nodes: NodeSpec = option(
        None,
        file_or(mapping_of(_COLUMNS, ""), "a mapping, a file or a pattern"),
        "The variables of each node, by default one. A file has the columns node and variable. A "
        "pattern's first group picks the node from a column's name, as in '(.+)_'.",
    )
    exclude: Sequence[str] = option(
        (),
        replace(_COLUMNS, accepts=lambda value: value is None or _COLUMNS.accepts(value)),
        "Columns to leave out, such as numeric labels and covariates.",
        "COLUMN",
    )
    missing: str = option(
        "auto",
        choice("auto", "drop", "pairwise", "error"),
        "What to do with missing values. With auto the tests drop incomplete rows, and the lasso "
        "uses the rows that each pair has.",
    )


@dataclass(frozen=True)
class StaticOptions(TableOptions):
    """How the graph of a table is estimated."""

    method: str = option(
        "deviance",
        choice(*METHODS),
        "Exact deviance tests, Drton and Perlman's SIN, or the graphical lasso.",
    )
    correction: str = option(
        "auto",
        choice("auto") | kinds.CORRECTION,
        "The correction for testing every edge. With auto it is holm, and sidak for SIN.",
        methods=_TESTS,
    )
    alpha: float = option(0.05, kinds.LEVEL, "The error rate of each graph.", methods=_TESTS)
    null: str = option(
        "exact",
        choice("exact", "box"),
        "The distribution that gives the p-values: a product of betas, or Box's series.",
        methods=("deviance",),
    )
    marginal: bool = option(
        False, SWITCH, "Select the covariance graph, of marginal dependence.", methods=_SIN
    )
    indeterminate: float = option(
        0.25, _SHARE, "The largest p-value of the indeterminate class I.", "P", methods=_SIN
    )
    known_present: EdgeSpec = option(
        None, _EDGES, "Edges that are known to be present.", "EDGES", methods=_SIN
    )
    known_absent: EdgeSpec = option(
        None, _EDGES, "Edges that are known to be absent.", "EDGES", methods=_SIN
    )
    penalty: float | str = option(
        "bic",
        kinds.POSITIVE | choice("bic", "cv", "stability"),
        "The penalty, or the way to choose it.",
        methods=_LASSO,
    )
    standardize: bool = option(
        True, SWITCH, "Fit the correlation matrix in place of the covariance.", methods=_LASSO
    )
    penalize_diagonal: bool = option(
        True, SWITCH, "Also penalise the blocks within nodes.", methods=_LASSO
    )
    refit: bool = option(
        True,
        SWITCH,
        "BIC scores each graph by its unpenalised fit, with the extended BIC's term. Otherwise it "
        "scores the penalised fit, as Kolar, Liu and Xing do.",
        methods=_LASSO,
    )
    covariance: str = option(
        "pearson",
        choice("pearson", "spearman", "kendall"),
        "The last two estimate the covariance from ranks, for data that are not Gaussian.",
        methods=_LASSO,
    )
    subsamples: int = option(
        100, whole(2), "The number of subsamples in stability selection.", "N", methods=_LASSO
    )
    min_frequency: float = option(
        0.95, _SHARE, "The share of subsamples that must have an edge.", "SHARE", methods=_LASSO
    )
    tolerance: float = option(
        1e-4, _SHARE, "The bound on the duality gap and the optimality conditions.", methods=_LASSO
    )
    max_iter: int = option(5000, whole(1), "The most iterations in one fit.", "N", methods=_LASSO)
    interpret: bool = option(
        False, SWITCH, "Add canonical correlations, attribute weights and classes.", methods=_FITS
    )
    class_threshold: float = option(
        0.25,
        number(above=0, most=0.5),
        "An edge takes an attribute's class if its squared weight exceeds 1 minus this.",
        "T",
        methods=_FITS,
    )
    seed: int = option(0, kinds.SEED, "The seed of the folds and subsamples.", methods=_LASSO)
    n_jobs: int = option(1, kinds.CORES, "The cores to use.", "N", methods=_LASSO)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_relevance()
        if self.missing == "auto":
            object.__setattr__(self, "missing", "pairwise" if self.method == "lasso" else "drop")
        if self.missing == "pairwise" and self.method != "lasso":
            raise InputError(
                f"{setting('missing', 'pairwise')} gives no valid p-values. Use "
                f"{setting('missing', 'drop')}, or {setting('method', 'lasso')}."
            )
        if self.correction == "auto":
            object.__setattr__(self, "correction", "sidak" if self.method == "sin" else "holm")
        object.__setattr__(self, "exclude", as_names(self.exclude))

    def settings(self) -> dict[str, Any]:
        """Return the options that the method uses as JSON values, but for nodes and edges."""
        return {
            name: getattr(self, name)
            for name, declared in options_of(StaticOptions).items()
            if self.method in (declared.methods or METHODS)
            and name not in ("nodes", "known_present", "known_absent")
        }

    def unused(self) -> list[Remark]:
        """Return a warning for each option that was set, but that the others leave no effect."""
        declared = options_of(StaticOptions)
        return [
            _UNUSED(name=name, needed=setting(other, value))
            for name, (other, value) in _NEEDS.items()
            if getattr(self, name) != declared[name].default and getattr(self, other) != value
        ]

    def _check_relevance(self) -> None:
        for name, declared in options_of(StaticOptions).items():
            if self.method in (declared.methods or METHODS) or name in _HARMLESS:
                continue
            value, usual = getattr(self, name), "holm" if name == "correction" else declared.default
            if value is not None if usual is None else value not in (declared.default, usual):
                methods = " or ".join(setting("method", method) for method in declared.methods)
                raise InputError(
                    f"{name} has no effect with {setting('method', self.method)}. Leave it out, "
                    f"or use {methods}."
                )


@dataclass(frozen=True)
class NestedOptions(Declared):
    """The two graphs of a nested test."""

    null: EdgeSpec = option(
        None, _EDGES, "The smaller graph. A file has the columns node1 and node2.", "EDGES"
    )
    alternative: EdgeSpec = option(
        None, _EDGES, "The larger graph, by default the one with every edge.", "EDGES"
    )
    refit: bool = option(
        True,
        SWITCH,
        "Refit the larger graph along the directional line. Otherwise the two fits are "
        "interpolated, which gives the digits of Di Caterina, Reid and Sartori but is not exact.",
    )


def whole_number(name: str, value: Any, least: int) -> int:
    """Return a count, or refuse what is not one."""
    return int(whole(least).check(name, value))


def as_names(value: Any) -> list[str]:
    """Return one name, several or none as a list of text."""
    if value is None:
        return []
    single = isinstance(value, str) or not isinstance(value, Iterable)
    return [str(name).strip() for name in ([value] if single else value)]
