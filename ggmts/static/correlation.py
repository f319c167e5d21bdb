"""The correlation matrix of complete rows, and its inverse without redundant variables.

A duplicate or a total adds nothing to the other columns, and leaving it out restores their
graph. Under a constraint, as in shares that add up to 1, no one column is to blame: leaving any
out adds its precision to every other pair, which shows as edges that are not there.
"""

import re
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
from scipy import special

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.core.blas import factorise, invert
from ggmts.errors import InputError, listing
from ggmts.remarks import warning
from ggmts.spelling import setting
from ggmts.static.sample import UsableSample

COLLINEAR = 1e-10
"""The share of its variance that a variable must keep, given the others, to be analysed."""
_FEW_SPARE_ROWS = 30  # with fewer, partial correlations may not show a rounded sum
_NEARLY_COLLINEAR = 1e-6
_CHANCE = 1e-6  # at most this share of unconstrained tables may pass for constrained ones
_SHORT_FORMULA = 5  # a relation among so few of a table's columns is taken for a formula
_TOTAL = re.compile(r"(?<![a-z])(total|sum|mean|average|avg)(?![a-z])", re.IGNORECASE)
_NEAR_SUM, _ROUNDED_SUM = 0.8, 0.99  # partial correlations that earn a warning and a refusal
_ROUNDING = 1e-3  # the variance that rounding may leave in a sum, as a share of its terms'
_ALMOST_DETERMINED = warning(
    "nearly_collinear",
    "Nearly collinear: {names:8}. The other variables explain all but a millionth of their "
    "variance, so their edges may reflect rounding. If one is computed from the rest, name it in "
    "exclude. If a component was removed from them all, give the values from before that step.",
    "Some variables are nearly collinear, so their edges may reflect rounding.",
)
_NEARLY_CONSTANT = warning(
    "nearly_constant_sum",
    "A sum of {names:8} is nearly constant, which joins them all by edges. If they are rounded "
    "shares of a whole, or were centred in each row, those edges are false: give the values from "
    "before that step.",
    "A sum of variables is nearly constant, which joins them all by edges.",
)


def use_lasso() -> str:
    """Return the remedy for too few rows."""
    lasso = setting("method", "lasso")
    return f"Use {lasso}, which works with more variables than samples, or fewer variables."


def as_correlation(covariance: RealArray) -> RealArray:
    """Scale rows and columns to a unit diagonal; a variable without variance keeps its zeros."""
    spread = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    return covariance / np.outer(spread, spread)


def correlation_of(sample: UsableSample) -> tuple[RealArray, RealArray]:
    """Return the correlation matrix, and the standard deviations (divisor n − 1)."""
    if sample.values is None:
        assert sample.matrix is not None
        covariance, unit = sample.matrix, np.ones(1)
    else:
        centred = sample.values - sample.values.mean(axis=0)
        unit = np.maximum(centred.max(axis=0), -centred.min(axis=0))
        centred /= unit
        covariance = centred.T @ centred / (sample.n - 1)
    return as_correlation(covariance), np.sqrt(covariance.diagonal()) * unit


def invertible_correlation(sample: UsableSample, spare_rows: int) -> tuple[RealArray, RealArray]:
    """Return the correlation matrix and its inverse, dropping collinear variables from `sample`.

    The method needs `spare_rows` more rows than variables.
    """
    q = len(sample.variables)
    sample.require_rows(q + spare_rows, f"Testing {q} variables", use_lasso())
    correlation, spread = correlation_of(sample)
    reasons, keep, precision = _without_redundancy(sample, correlation, spread)
    sample.drop(reasons)
    correlation = correlation[np.ix_(keep, keep)] if reasons else correlation
    close = np.flatnonzero(precision.diagonal() > 1 / _NEARLY_COLLINEAR)
    if len(close):
        sample.remarks.append(_ALMOST_DETERMINED(names=[sample.variables[i] for i in close]))
    return correlation, precision


def screen_rank(sample: UsableSample, linear: bool = True) -> dict[str, str]:
    """Refuse a constraint, and return the redundant variables, for a method that inverts nothing.

    Without more complete rows than variables, or unless the method is `linear` in the values,
    only plain sums are found.
    """
    if sample.values is not None:
        complete = sample.values[~np.isnan(sample.values).any(axis=1)]
        if len(complete) < 3 or not np.ptp(complete, axis=0).all():
            return {}
        sample = replace(sample, values=complete, n=len(complete))
    correlation, spread = correlation_of(sample)
    if linear and sample.n > len(spread) and _least_eigenvalue(sample, correlation) == 0:
        return _without_redundancy(sample, correlation, spread)[0]
    check_plain_sums(sample, _in_common_units(correlation, spread))
    return {}


def refuse_indefinite(sample: UsableSample, correlation: RealArray) -> None:
    """Refuse a given matrix that no samples can have produced."""
    if smallest := _least_eigenvalue(sample, correlation):
        raise InputError(
            f"{sample.label}: the matrix is not positive definite (as a correlation matrix it has "
            f"the eigenvalue {smallest:.3g}), so it is not that of complete samples. Check it for "
            "typing errors, give more digits or the samples themselves, or use "
            f"{setting('method', 'lasso')}."
        )


def _least_eigenvalue(sample: UsableSample, correlation: RealArray) -> float:
    """Return the most negative eigenvalue of a given matrix, or 0 if rounding explains it."""
    if sample.matrix is None or factorise(correlation) is not None:
        return 0.0
    smallest = float(np.linalg.eigvalsh(correlation)[0])
    return smallest if smallest < -1e-8 else 0.0


def _in_common_units(correlation: RealArray, spread: RealArray) -> RealArray:
    return correlation * np.outer(spread / spread.max(), spread / spread.max())


def _without_redundancy(
    sample: UsableSample, correlation: RealArray, spread: RealArray
) -> tuple[dict[str, str], IndexArray, RealArray]:
    """Return the redundant variables with reasons, the positions of the rest, and their inverse."""
    reasons, keep, factor = {}, np.arange(len(correlation)), factorise(correlation)
    if factor is None or factor[0].diagonal().min() ** 2 < COLLINEAR:
        refuse_indefinite(sample, correlation)
        reasons = redundant_variables(sample, correlation, spread)
        keep = np.flatnonzero([name not in reasons for name in sample.variables])
        correlation = correlation[np.ix_(keep, keep)]
        factor = factorise(correlation)
        assert factor is not None
    precision, rest = invert(factor[0]), sample.without(reasons)
    if sample.n - len(keep) < _FEW_SPARE_ROWS:
        check_plain_sums(rest, _in_common_units(correlation, spread[keep]))
    check_near_sums(rest, precision)
    return reasons, keep, precision


@dataclass(frozen=True)
class _Relation:
    """Standardised variables whose weighted sum is zero; the last has the weight −1."""

    terms: IndexArray
    weights: RealArray
    precision: RealArray
    """Of the terms, with the last one left out of the table and given zeros."""
    rank: int
    """The number of variables in the table that earlier ones do not determine."""


def redundant_variables(
    sample: UsableSample, correlation: RealArray, spread: RealArray
) -> dict[str, str]:
    """Return each duplicate or derived variable with its reason, or refuse a constraint."""
    names = sample.variables
    reasons: dict[str, str] = {}
    while relations := _relations(correlation, [name not in reasons for name in names]):
        before = len(reasons)
        for relation in sorted(relations, key=lambda relation: len(relation.terms)):
            terms, last = relation.terms, len(relation.terms) - 1
            place = last if _is_harmless(sample, terms) else _derived(sample, relation, spread)
            if place is not None:
                others = (names[i] for i in np.delete(terms, place))
                reasons[names[terms[place]]] = f"collinear with {listing(others, 4)}"
                if place != last:
                    break  # The remaining relations may be written in terms of this variable.
        if len(reasons) == before:
            _refuse(sample, relations[0].terms, is_sum=bool((relations[0].weights < 0).all()))
    return reasons


def check_near_sums(sample: UsableSample, precision: RealArray) -> None:
    """Refuse a constant sum that only rounding hides, and warn of one that is nearly constant.

    The variables of such a sum have partial correlations near −1 with each other.
    """
    shape = (sample.n - len(precision)) / 2
    by_chance = np.sqrt(1 - special.betaincinv(shape, 0.5, _CHANCE / len(precision) ** 2))
    bound = max(_NEAR_SUM, by_chance)
    root = np.sqrt(precision.diagonal())
    warned = np.zeros(len(precision), dtype=bool)
    for i in np.flatnonzero(precision.diagonal() > 1 / (1 - bound**2 + COLLINEAR)):
        opposed = precision[i] / (root[i] * root)
        terms = np.flatnonzero(opposed > bound)
        if len(terms) < 3 or opposed.min() < -bound or _is_harmless(sample, terms):
            continue
        if (opposed[terms] > _ROUNDED_SUM).sum() >= 3:
            _refuse(sample, terms, is_sum=True)
        warned[terms] = True
    if warned.any():
        sample.remarks.append(_NEARLY_CONSTANT(names=np.array(sample.variables)[warned].tolist()))


def check_plain_sums(sample: UsableSample, covariance: RealArray) -> None:
    """Refuse neighbouring variables whose plain sum is constant.

    With few rows some weighted sum is always constant, so only these sums say anything.
    """
    half, variance = (sample.n - 1) / 2, covariance.diagonal()
    bound = min(_ROUNDING, special.gammaincinv(half, _CHANCE / len(variance) ** 2) / half)
    sums = np.zeros(len(variance))  # the variance of the sum from each variable to `last`
    begin = 0
    for last in range(len(variance)):
        run = slice(begin, last + 1)
        sums[run] += 2 * covariance[last, run][::-1].cumsum()[::-1] - variance[last]
        constant = np.flatnonzero(np.abs(sums[run]) < bound * variance[run][::-1].cumsum()[::-1])
        if len(constant):
            terms = np.arange(begin + constant[-1], last + 1)
            if not _is_harmless(sample, terms[variance[terms] > 10 * abs(sums[terms[0]])]):
                _refuse(sample, terms, is_sum=True)
            begin = last + 1


def _relations(correlation: RealArray, used: list[bool]) -> list[_Relation]:
    """Find each variable that earlier ones determine, by a Cholesky factorisation that skips it."""
    found, whiten = [], np.zeros_like(correlation)
    for i in np.flatnonzero(used):
        loading = whiten[:i, :i] @ correlation[:i, i]
        weights, left = np.append(loading @ whiten[:i, :i], -1), 1 - loading @ loading
        if left < 2 * COLLINEAR:
            terms = np.append(np.flatnonzero(np.abs(weights[:i]) > 1e-5), i)
            found.append((terms, weights[terms]))
        else:
            whiten[i, : i + 1] = weights / np.sqrt(left)
    precision, rank = whiten.T @ whiten, sum(used) - len(found)
    return [_Relation(t, weights, precision[np.ix_(t, t)], rank) for t, weights in found]


def _is_harmless(sample: UsableSample, terms: IndexArray) -> bool:
    """Tell whether it is all the same which of these variables is left out.

    That holds for duplicates, within one node, and for the indicator columns of one category.
    """
    owner = np.repeat(np.arange(len(sample.sizes)), sample.sizes)
    if len(terms) < 3 or len(set(owner[terms])) == 1:
        return True
    values = sample.values
    return values is not None and all(len(np.unique(values[:, i])) == 2 for i in terms)


def _derived(sample: UsableSample, relation: _Relation, spread: RealArray) -> int | None:
    """Return the place of the term that was computed from the others, if there is one.

    The algebra is the same for every term. So the evidence is a sign that stands alone, as a
    total's does, its name, the last place, and what leaving the term out does to the others.
    """
    terms, weights = relation.terms, relation.weights
    positive, last = weights > 0, len(terms) - 1
    if not positive.any():
        return None
    lone = next((int(side.argmax()) for side in (positive, ~positive) if side.sum() == 1), None)
    totals = [place for place, i in enumerate(terms) if _TOTAL.search(sample.variables[i])]
    if totals == [lone]:
        return lone

    def leaves_no_imprint(place: int, errors: float) -> bool:
        size, error = _imprint(relation, place)
        return size < 0.02 + errors * error / (sample.n - relation.rank) ** 0.5

    raw = np.delete(weights / spread[terms], lone or 0)
    plain_sum = lone is not None and np.allclose(raw / raw[0], 1, rtol=1e-3)
    short = len(terms) <= max(3, min(_SHORT_FORMULA, relation.rank))
    if lone is not None and len(terms) > 3 and (plain_sum or not short):
        if leaves_no_imprint(lone, 3):
            return lone
    elif plain_sum and lone == 0 and leaves_no_imprint(0, 2) and not leaves_no_imprint(last, 2):
        return 0  # The three terms are a + b, a, b rather than a, b, a − b.
    if short or (plain_sum and lone == last):
        return last
    heaviest = int(np.abs(weights).argmax())
    return heaviest if heaviest in (0, last) and leaves_no_imprint(heaviest, 1) else None


def _imprint(relation: _Relation, place: int) -> tuple[float, float]:
    """Return how far the others' partial correlations follow the relation, without one term.

    This is their weighted median, signed as a constraint would make them, with its standard
    error for one spare row. It is near 0 or below for a derived variable.
    """
    ratios = relation.weights / relation.weights[place]
    moved = relation.precision - np.outer(ratios, relation.precision[place])
    moved -= np.outer(moved[:, place], ratios)
    rest = np.delete(np.arange(len(ratios)), place)
    first, second = (rest[ends] for ends in np.triu_indices(len(rest), 1))
    scale = np.sqrt(moved[first, first] * moved[second, second])
    products = ratios[first] * ratios[second] / scale
    signed, size = np.sign(products) * moved[first, second] / scale, np.abs(products)
    median = np.quantile(signed, 0.5, weights=size, method="inverted_cdf")
    return float(median), float(1.25 * np.linalg.norm(size) / size.sum())


def _refuse(sample: UsableSample, terms: IndexArray, is_sum: bool) -> NoReturn:
    names = listing(sample.variables[i] for i in terms)
    cause = (
        f"{names} add up to a constant, as shares of a whole and row-centred data do"
        if is_sum
        else f"{names} are tied by one linear constraint, as after removing a component or a "
        "common signal"
    )
    raise InputError(
        f"{sample.label}: {cause}. No single variable is the redundancy, and leaving one out "
        "would give false edges among the rest. Give the values from before that step, such as "
        "absolute amounts, or put these variables in one node. Only if one of them was computed "
        "from the others, name it in exclude."
    )
