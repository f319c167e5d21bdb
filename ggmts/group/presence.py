"""How often an edge is present, and which end leads: intervals and exact tests."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaln, ndtri

from ggmts.core.arrays import RealArray
from ggmts.core.correction import adjust
from ggmts.group.design import CONFIDENCE, FEWEST, Contrast, Units, earliest
from ggmts.group.stack import Arrows, EdgeStack, known_mean

_TIE = 1e-7


def percentages(present: RealArray, units: Units) -> dict[str, RealArray]:
    """Return the share of one group's recordings with each edge, and Wilson's interval.

    The interval takes a subject's recordings to be copies of each other. Its sample size is then
    (Σm)² / Σm² for m recordings per subject: the number of subjects, if all have equally many.
    """
    counts = np.array([np.sum(~np.isnan(present[rows]), axis=0) for rows in units])
    n_tested = counts.sum(axis=0)
    n_present = np.sum(present[[row for rows in units for row in rows]] == 1, axis=0)
    with np.errstate(invalid="ignore"):
        share = n_present / n_tested
        prior = ndtri((1 + CONFIDENCE) / 2) ** 2 * np.sum(counts**2, axis=0) / n_tested**2
    centre = (share + prior / 2) / (1 + prior)
    half = np.sqrt(prior * share * (1 - share) + prior**2 / 4) / (1 + prior)
    return {
        "n_tested": n_tested,
        "n_present": n_present,
        "percent": 100 * share,
        "ci_low": 100 * np.where(share == 0, 0, centre - half),
        "ci_high": 100 * np.where(share == 1, 1, centre + half),
    }


def presence_test(present: RealArray, contrast: Contrast) -> dict[str, RealArray]:
    """Test each edge, and return the difference in percentage points (second minus first).

    For partly paired groups the difference is Mantel and Haenszel's weighted mean. The interval
    is Agresti and Caffo's, or for pairs Bonett and Price's, and the effect size is Cohen's h.
    """
    change = earliest(present, contrast.paired[1]) - earliest(present, contrast.paired[0])
    first, second = (earliest(present, units) for units in contrast.unpaired)
    change[:, _count(change) < FEWEST] = np.nan
    few = np.minimum(_count(first), _count(second)) < FEWEST
    first[:, few] = second[:, few] = np.nan

    pairs, n1, n2 = _count(change), _count(first), _count(second)
    gained, lost = np.sum(change == 1, axis=0), np.sum(change == -1, axis=0)
    k1, k2 = np.sum(first == 1, axis=0), np.sum(second == 1, axis=0)
    counts = np.column_stack([gained, lost, k1, n1, k2, n2])
    which = pd.DataFrame(counts).groupby(list(range(6)), sort=False).ngroup().to_numpy()
    p_value, least_p = (
        np.array(
            [
                (exact_p_value(up, down, a, m, b, n), least_p_value(up + down, a + b, m, n))
                for up, down, a, m, b, n in counts[np.unique(which, return_index=True)[1]].tolist()
            ]
        )
        .reshape(-1, 2)[which]
        .T
    )

    weight = n1 * n2 / np.maximum(n1 + n2, 1)
    paired = pairs / 2 / np.where(pairs + weight > 0, pairs / 2 + weight, np.nan)

    def mixed(within: RealArray, between: RealArray, power: int = 1) -> RealArray:
        return paired**power * np.nan_to_num(within) + (1 - paired) ** power * np.nan_to_num(
            between
        )

    difference = mixed(known_mean(change), known_mean(second) - known_mean(first))
    # Each kind of outcome gets one more subject, or a share of 0 or 1 would seem to be certain.
    up, down = (gained + 1) / (pairs + 2), (lost + 1) / (pairs + 2)
    one, two = (k1 + 1) / (n1 + 2), (k2 + 1) / (n2 + 2)
    variances = (
        (up + down - (up - down) ** 2) / (pairs + 2),
        one * (1 - one) / (n1 + 2) + two * (1 - two) / (n2 + 2),
    )
    centre = mixed(up - down, two - one)
    half = ndtri((1 + CONFIDENCE) / 2) * np.sqrt(mixed(*variances, power=2))
    before = known_mean(np.where(np.isnan(change), np.nan, earliest(present, contrast.paired[0])))
    before = mixed(before, known_mean(first))
    angles = 2 * np.arcsin(np.sqrt(np.clip([before, before + difference], 0, 1)))
    return {
        "difference": 100 * difference,
        "difference_low": 100 * np.clip(centre - half, -1, difference),
        "difference_high": 100 * np.clip(centre + half, difference, 1),
        "effect_size": angles[1] - angles[0],
        "p_value": np.where(np.isnan(difference), np.nan, p_value),
        "n1": pairs + n1,
        "n2": pairs + n2,
        "least_p": least_p,
    }


def exact_p_value(gained: int, lost: int, k1: int, n1: int, k2: int, n2: int) -> float:
    """Return the two-sided p-value of the count of subjects with an edge in the second group.

    Given the margins, the discordant pairs contribute a binomial count and the unpaired subjects
    (k1 of n1, k2 of n2) an independent hypergeometric one. With no pairs this is Fisher's test,
    and with only pairs it is the exact form of McNemar's.
    """
    return float(_p_values(gained + lost, k1 + k2, n1, n2)[gained + k2 - max(0, k1 + k2 - n1)])


def least_p_value(discordant: int, present: int, n1: int, n2: int) -> float:
    """Return the smallest p-value that an edge could have, given its margins.

    They are the pairs with the edge on one side only, and the unpaired subjects who have it.
    """
    return float(_p_values(discordant, present, n1, n2).min())


def adjust_presence(p_values: ArrayLike, least_p: ArrayLike, correction: str) -> RealArray:
    """Correct exact tests, given the smallest p-value that each could have had.

    Holm's and Bonferroni's methods multiply p by the number of tests that could give so small a
    p by chance. An edge on which too few subjects differ cannot, and does not count (Tarone, 1990).
    """
    adjusted = np.array(p_values, dtype=float)
    if correction not in ("holm", "bonferroni"):
        return adjust(adjusted, correction)
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    ranked = adjusted[order]
    counts = np.sort(np.asarray(least_p)[order]).searchsorted(ranked * (1 + _TIE), "right")
    if correction == "holm":  # which no longer counts the tests that it has passed
        counts -= np.arange(len(ranked))
    adjusted[order] = np.minimum(np.maximum.accumulate(counts * ranked), 1)
    return adjusted


@lru_cache(maxsize=2**12)
def _p_values(discordant: int, present: int, n1: int, n2: int) -> RealArray:
    """Return the p-value of each count that the second group could have, from the lowest."""
    counts = np.arange(max(0, present - n1), min(n2, present) + 1)
    unpaired = _log_choose(n2, counts) + _log_choose(n1, present - counts)
    paired = _log_choose(discordant, np.arange(discordant + 1))
    law = np.convolve(np.exp(unpaired - unpaired.max()), np.exp(paired - paired.max()))
    ranked = np.sort(law)
    tails = np.cumsum(ranked)
    return np.asarray(tails[ranked.searchsorted(law * (1 + _TIE), "right") - 1] / tails[-1])


def _log_choose(n: int, k: np.ndarray) -> RealArray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _count(values: RealArray) -> np.ndarray:
    return np.sum(~np.isnan(values), axis=0)


def directions(stack: EdgeStack, arrows: Arrows, units: Units) -> pd.DataFrame:
    """Return a row for each pair that is an edge in any of one group's recordings.

    A subject counts once, for the end that leads in more of their recordings. If neither end
    tends to lead, the subjects with a leader are tosses of a fair coin: the sign test.
    """
    rows = [row for unit in units for row in unit]
    pairs = np.flatnonzero((stack.present[rows] == 1).any(axis=0))
    leads, induced, delay = (
        np.array([known_mean(values[unit][:, pairs]) for unit in units])
        for values in (arrows.leads, arrows.induced, arrows.delay)
    )
    n_tested = np.sum(~np.isnan(leads), axis=0)
    first, second = np.sum(leads > 0, axis=0), np.sum(leads < 0, axis=0)
    counts = list(zip(first.tolist(), second.tolist(), strict=True))
    table = stack.pairs().iloc[pairs]
    share = 100 / np.where(n_tested > 0, n_tested, np.nan)
    return table.assign(
        n_subjects=n_tested,
        n_leader1=first,
        n_leader2=second,
        percent_leader1=share * first,
        percent_leader2=share * second,
        percent_induced=share * np.nansum(induced, axis=0),
        leader=table["node1"].where(first > second, table["node2"]).where(first != second),
        median_delay=pd.DataFrame(delay).median().to_numpy(),
        p_value=[exact_p_value(*own, 0, 0, 0, 0) if any(own) else np.nan for own in counts],
        least_p=[least_p_value(sum(own), 0, 0, 0) for own in counts],
    )


def first_leads(arrows: Arrows) -> RealArray:
    """Return 1 where `node1` leads and 0 where `node2` does.

    Without a leader the value is missing. Otherwise an edge that is merely commoner in one group
    would seem to differ in direction.
    """
    return np.where(arrows.leads == 0, np.nan, (arrows.leads + 1) / 2)
