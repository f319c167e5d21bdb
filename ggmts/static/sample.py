"""From a source to the rows and variables that are analysed, with a reason for each one lost."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError, listing
from ggmts.graph.model import versions
from ggmts.remarks import Remark, for_storage, note, warning
from ggmts.spelling import setting
from ggmts.static.nodes import resolve_nodes
from ggmts.static.options import StaticOptions, whole_number
from ggmts.static.table import (
    SourceTable,
    align_rows,
    counted,
    looks_like_matrix,
    suggestion,
    symmetric_matrix,
)

_IDENTIFIER = re.compile(
    r"(|unnamed: ?\d+|index|rownames|id|(row|subject|subj|sub|participant|patient|sample|case|obs)"
    r"[ _.-]?(id|no|nr|number)?)",
    re.IGNORECASE,
)
_FEWEST_ROWS = 3
_COLUMNS_LEFT_OUT = note(
    "columns_left_out",
    "Left out {count:#column} ({reason}): {names:8}.",
    "Columns that are not variables were left out.",
)
_NOT_SHARED = note(
    "variables_not_shared",
    "Left out, as the cohort does not share them: {names:8}.",
    "Variables that the cohort does not share were left out.",
)
_VARIABLES_DROPPED = warning(
    "variables_dropped",
    "Left out {count:#variable}: {causes:8}.",
    "Variables that cannot be used were left out.",
)
_ROWS_DROPPED = warning(
    "rows_dropped",
    "Left out {count} of {total} rows with missing values: {rows}. Missing by variable: {worst:8}.",
    "Rows with missing values were left out.",
)
_ROWS_CUT = note(
    "rows_cut",
    "Kept the first {kept} of {total} usable rows, so that the cohort shares one sample size.",
    "Only the first rows were kept, so that the cohort shares one sample size.",
)
_MATRIX_UNCUT = note(
    "matrix_uncut",
    "A matrix cannot be cut to {rows} rows; it keeps n = {n}.",
    "A matrix cannot be cut to the cohort's sample size.",
)
_NOT_MEASUREMENTS = warning(
    "not_measurements",
    "{sign} in {names:8}, but the model is for Gaussian measurements. Name labels and codes in "
    "exclude.",
    "Some variables look like labels or row numbers, but the model is for Gaussian measurements.",
)


@dataclass
class UsableSample:
    """What a method works on. Variables are ordered node by node.

    Exactly one of `values` (rows of samples) and `matrix` (a covariance) is set.
    """

    label: str
    members: dict[str, list[str]]
    n: int
    values: RealArray | None = None
    matrix: RealArray | None = None
    absent: set[str] = field(default_factory=set)
    dropped: dict[str, str] = field(default_factory=dict)
    unusable: dict[str, str] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)
    """The variables that the option `nodes` lists, and that are not columns of this table."""
    remarks: list[Remark] = field(default_factory=list)
    remedy: str = ""

    @property
    def nodes(self) -> list[str]:
        """Every node, also those left without a variable."""
        return list(self.members)

    @property
    def kept(self) -> list[int]:
        """The positions of the nodes that have a variable."""
        return [i for i, names in enumerate(self.members.values()) if names]

    @property
    def sizes(self) -> list[int]:
        """The number of variables in each kept node."""
        return [len(names) for names in self.members.values() if names]

    @property
    def variables(self) -> list[str]:
        """The names of the columns of `values` or `matrix`."""
        return [name for names in self.members.values() for name in names]

    def without(self, names: Collection[str]) -> "UsableSample":
        """Return the sample less some variables. It shares its remarks with this one."""
        if not names:
            return self
        keep = np.array([name not in names for name in self.variables])
        return replace(
            self,
            members={n: [v for v in own if v not in names] for n, own in self.members.items()},
            values=None if self.values is None else self.values[:, keep],
            matrix=None if self.matrix is None else self.matrix[np.ix_(keep, keep)],
        )

    def drop(self, reasons: Mapping[str, str]) -> None:
        """Leave out variables, and warn with the reason for each."""
        if not reasons:
            return
        rest = self.without(reasons)
        for node, names in self.members.items():
            if names and not rest.members[node]:
                self.unusable[node] = "; ".join(dict.fromkeys(reasons[name] for name in names))
        self.members, self.values, self.matrix = rest.members, rest.values, rest.matrix
        self.dropped.update(reasons)
        causes = [f"{name} ({reason})" for name, reason in reasons.items()]
        self.remarks.append(_VARIABLES_DROPPED(count=len(reasons), causes=causes))
        self.require_two_nodes()

    def require_two_nodes(self) -> None:
        """Refuse a sample in which no pair is left."""
        if len(self.kept) < 2:
            causes = listing(f"{name} ({reason})" for name, reason in self.dropped.items())
            raise InputError(
                f"{self.label}: found {counted(len(self.kept), 'usable node')}, and a graph needs "
                f"two. {f'Left out: {causes}. ' if causes else ''}Give a table with a row per "
                "sample and a numeric column per variable."
            )

    def require_rows(self, needed: int, purpose: str, advice: str) -> None:
        """Refuse a sample with fewer than `needed` rows."""
        if self.n < needed:
            raise InputError(
                f"{self.label}: too few samples. {purpose} needs at least {needed} rows, and "
                f"there {'is' if self.n == 1 else 'are'} {self.n}. {self.remedy}{advice}"
            )

    def report(self) -> dict[str, Any]:
        """Return the entries of `info` that describe the data."""
        return {
            "source": self.label,
            "input": "matrix" if self.values is None else "samples",
            "n": self.n,
            "nodes": {node: names for node, names in self.members.items() if names},
            "variables": self.variables,
            "dropped": self.dropped,
            "unusable": self.unusable,
            **for_storage(self.remarks),
            "versions": versions(),
        }


def usable_sample(
    source: SourceTable,
    options: StaticOptions,
    n: int | None = None,
    *,
    cohort: bool = False,
    variables: Sequence[str] | None = None,
    max_rows: int | None = None,
) -> UsableSample:
    """Choose the variables and rows.

    In a `cohort`, a table may lack variables that `nodes` lists, and `variables` keeps only
    those that all tables share, in that order.
    """
    if n is not None:
        n = whole_number("n", n, _FEWEST_ROWS)
        align_rows(source, list(options.exclude))
        source.values = symmetric_matrix(source)
    elif looks_like_matrix(source.values):
        raise InputError(
            f"{source.label}: this is a symmetric matrix, not a table of samples. Give n, the "
            "number of samples behind the covariance or correlation matrix."
        )
    remarks = [*options.unused(), *source.remarks]
    sample = UsableSample(source.label, {}, n or len(source.values), remarks=remarks)
    sample.require_rows(_FEWEST_ROWS, "A graph", "Give a table with a row per sample.")
    _choose_variables(sample, source, options, cohort, rows_are_samples=n is None)
    if variables is not None:
        _restrict(sample, variables)
    sample.require_two_nodes()
    position = {name: i for i, name in enumerate(source.names)}
    columns = [position[name] for name in sample.variables]
    if n is None:
        in_order = columns == list(range(len(position)))
        sample.values = source.values if in_order else source.values[:, columns]
        _choose_rows(sample, source, options.missing, max_rows)
        _check_spread(sample)
    else:
        sample.matrix = source.values[np.ix_(columns, columns)]
        flat = np.flatnonzero(sample.matrix.diagonal() == 0)
        sample.drop({sample.variables[i]: "constant" for i in flat})
        if max_rows is not None and n > max_rows:
            sample.remarks.append(_MATRIX_UNCUT(rows=max_rows, n=n))
    return sample


def _choose_variables(
    sample: UsableSample,
    source: SourceTable,
    options: StaticOptions,
    cohort: bool,
    rows_are_samples: bool,
) -> None:
    skipped = dict.fromkeys(source.text, "not numeric")
    members = resolve_nodes(
        options.nodes, source.names, source.label, options.exclude, sample.remarks
    )
    if options.nodes is None and rows_are_samples:
        for i, name in enumerate(source.names):
            if _IDENTIFIER.fullmatch(name) and _are_labels(source.values[:, i]):
                skipped[name] = "row identifiers"
                del members[name]
    known = set(source.names)
    for node, names in members.items():
        for name in names:
            if name in known or name in options.exclude:
                continue
            cause = "not numeric" if name in source.text else "not a column"
            if not cohort:
                raise InputError(
                    f"{source.label}: {name!r}, of node {node!r}, is {cause}. "
                    f"{suggestion(name, source.names)}"
                )
            skipped[name] = cause
            if name not in source.text:
                sample.lacking.append(name)
        if usable := [name for name in names if name in known]:
            sample.members[node] = usable
    sample.absent = {*members, *options.exclude} - set(sample.members) if cohort else set()
    placed = {*sample.variables, *skipped}
    skipped.update({name: "in no node" for name in source.names if name not in placed})
    sample.dropped.update(skipped)
    for reason in dict.fromkeys(skipped.values()):
        names = [name or "(unnamed)" for name, cause in skipped.items() if cause == reason]
        sample.remarks.append(_COLUMNS_LEFT_OUT(count=len(names), reason=reason, names=names))


def _are_labels(column: RealArray) -> bool:
    return bool((column == np.round(column)).all())


def _restrict(sample: UsableSample, variables: Sequence[str]) -> None:
    owner = {name: node for node, names in sample.members.items() for name in names}
    members: dict[str, list[str]] = {}
    for name in variables:
        if name not in owner:
            raise InputError(
                f"{sample.label}: {name!r} is not a variable. {suggestion(name, owner)}"
            )
        members.setdefault(owner[name], []).append(name)
    if lost := [name for name in owner if name not in set(variables)]:
        sample.dropped.update(dict.fromkeys(lost, "not shared by the cohort"))
        sample.remarks.append(_NOT_SHARED(names=lost))
    sample.absent |= set(sample.members) - set(members)
    sample.members = members


def _choose_rows(
    sample: UsableSample, source: SourceTable, missing: str, max_rows: int | None
) -> None:
    assert sample.values is not None
    if not np.isfinite(sample.values).all():
        refused = ~np.isfinite(sample.values) if missing == "error" else np.isinf(sample.values)
        if refused.any():
            row, column = np.argwhere(refused)[0]
            value = sample.values[row, column]
            raise InputError(
                f"{sample.label}: {sample.variables[column]!r} is "
                f"{'missing' if np.isnan(value) else value} in {source.locate([row])}. Correct "
                f"it, or leave it blank and use {setting('missing', 'drop')}."
            )
        seen = np.count_nonzero(~np.isnan(sample.values), axis=0)
        sample.drop(
            {
                sample.variables[i]: f"only {counted(seen[i], 'value')}" if seen[i] else "empty"
                for i in np.flatnonzero(seen < _FEWEST_ROWS)
            }
        )
        _drop_incomplete(sample, source, missing)
    if max_rows is not None and len(sample.values) > max_rows:
        sample.remarks.append(_ROWS_CUT(kept=max_rows, total=len(sample.values)))
        sample.values = sample.values[:max_rows]
    sample.n = len(sample.values)
    advice = f"Or use {setting('method', 'lasso')}, which takes gaps."
    sample.require_rows(_FEWEST_ROWS, "A graph", advice)


def _drop_incomplete(sample: UsableSample, source: SourceTable, missing: str) -> None:
    assert sample.values is not None
    blank = np.isnan(sample.values)
    lost = blank.all(axis=1) if missing == "pairwise" else blank.any(axis=1)
    if not lost.any():
        return
    counts, names = blank[lost].sum(axis=0), sample.variables
    worst = [f"{names[i]} ({counts[i]})" for i in np.argsort(-counts) if counts[i]]
    count, rows = int(lost.sum()), source.locate(np.flatnonzero(lost))
    sample.remarks.append(_ROWS_DROPPED(count=count, total=len(blank), rows=rows, worst=worst))
    sample.remedy = (
        f"Missing values cost {counted(count, 'row')}; exclude some of {listing(worst)}. "
    )
    sample.values = sample.values[~lost]


def _check_spread(sample: UsableSample) -> None:
    """Drop constant variables, and warn of those that cannot be Gaussian measurements."""
    assert sample.values is not None
    low, high = np.fmin.reduce(sample.values), np.fmax.reduce(sample.values)
    constant = ~(high - low > 1e-14 * np.abs(high))
    names, two_valued, counting = sample.variables, [], []
    if sample.n >= 10:
        head = sample.values[:10]
        extreme = ((head == low) | (head == high) | np.isnan(head)).all(axis=0) & ~constant
        for i in np.flatnonzero(extreme):
            column = sample.values[:, i]
            if not ((column > low[i]) & (column < high[i])).any():
                two_valued.append(names[i])
        counting = [names[i] for i in np.flatnonzero((np.diff(head, axis=0) == 1).all(axis=0))]
    for suspects, sign in ((two_valued, "Only two values"), (counting, "Row numbers")):
        if suspects:
            sample.remarks.append(_NOT_MEASUREMENTS(sign=sign, names=suspects))
    sample.drop({names[i]: "constant" for i in np.flatnonzero(constant)})


@dataclass
class Estimate:
    """Edge columns and decisions for the pairs of usable nodes.

    `covariance` is the matrix that the method analysed, and `precision` the lasso's estimate.
    """

    columns: dict[str, NDArray[Any]]
    present: BoolArray
    covariance: RealArray
    info: dict[str, Any] = field(default_factory=dict)
    precision: RealArray | None = None


def strength(deviance: RealArray, null_mean: RealArray | float) -> RealArray:
    """Return 1 − Λ after taking from −log Λ what it would average without the edge."""
    return -np.expm1(-np.maximum(deviance - null_mean, 0))
