"""Permutation of subjects, and from it the p-values of edges, of networks and of whole graphs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product, starmap
from math import factorial, prod
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri, stdtrit

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.group.design import CONFIDENCE, Model, Part, combine
from ggmts.group.options import GroupOptions
from ggmts.group.regression import Regression, Scheme, to_student

_CHUNK_VALUES, _FEWEST_IN_CHUNK = 500_000, 32
_HEAP_BYTES = 30 << 20
_UNEQUAL_SPREAD, _SPREADS = 1.2, np.geomspace(0.1, 10, 41)
_FLIP = Scheme(flip=True)


class Permutation:
    """The z scores of one effect on many outcomes, as observed and under shuffling.

    Each shuffle is shared by all outcomes, which keeps their dependence. A subject's missing
    values move with the subject. The scores of the parts, such as paired and unpaired subjects,
    are added with weights fixed by the design: the square roots of their information.
    """

    def __init__(self, values: RealArray, model: Model) -> None:
        self._model = model
        self._parts = [
            (part, Regression(combine(values, part.rows), part.regressor, nuisance, part.first))
            for part, nuisance in zip(model.parts, model.nuisances, strict=True)
        ]
        self._bounds = np.cumsum([0, *(len(part.rows) for part in model.parts)])
        shape = values.shape[1:]
        information, total, weights = np.zeros((3, *shape))
        self.n1, self.n2 = np.zeros((2, *shape), dtype=int)
        self._weights = []
        for part, regression in self._parts:
            fit, scale = regression.observed, regression.scale
            own = np.broadcast_to(regression.information, fit.effect.shape).reshape(shape)
            # An outcome that is constant in this part has no standard error to weigh it by.
            precision = fit.factor.reshape(shape) / np.where(scale > 0, scale, np.inf)
            weight = np.where(scale > 0, precision, 1e-100) * np.sqrt(own)
            total += weight * fit.effect.reshape(shape) * scale
            weights += weight
            self._weights.append(weight)
            information += own
            self.n1 += (own > 0) * regression.counts[not part.first.any()]
            self.n2 += (own > 0) * regression.counts[1]
        self.tested: BoolArray = information > 0
        self.effect: RealArray = total / np.where(self.tested, weights, np.nan)
        information[~self.tested] = 1
        self._shares = [np.sqrt(each.information / information) for _, each in self._parts]
        self.observed: RealArray = np.zeros(shape)
        for share, (_, each) in zip(self._shares, self._parts, strict=True):
            self.observed += (share * each.observed.effect * each.observed.factor).reshape(shape)

    @cached_property
    def uncertainty(self) -> tuple[RealArray, RealArray]:
        """The effect's standard error, and Satterthwaite's degrees of freedom. NaN if constant."""
        fits = [(each.observed, each.scale) for _, each in self._parts]
        parts = [
            share**2 * fit.variance.ravel() * scale**2
            for share, (fit, scale) in zip(self._effect_shares, fits, strict=True)
        ]
        variance = np.where(sum(parts) > 0, sum(parts), np.nan)
        spread = sum(
            (own / variance) ** 2 / fit.welch.ravel()
            for own, (fit, _) in zip(parts, fits, strict=True)
        )
        return np.sqrt(variance), 1 / (spread + 0 * variance)

    @property
    def _effect_shares(self) -> list[RealArray]:
        total = np.where(self.tested, sum(self._weights), np.nan)
        return [weight / total for weight in self._weights]

    @property
    def correlation(self) -> RealArray:
        """The partial correlation of each outcome with the regressor."""
        error, dof = self.uncertainty
        return self.effect / np.sqrt(self.effect**2 + dof * error**2)

    def sizes(self, reach: float | None = None) -> dict[str, RealArray]:
        """Return the effects with intervals of `reach` standard errors, by default Student's t."""
        error, dof = self.uncertainty
        distinct, which = np.unique(dof, return_inverse=True)
        half = error * (reach or stdtrit(distinct, (1 + CONFIDENCE) / 2)[which])
        shares = zip(self._effect_shares, self._parts, strict=True)
        size = sum(share * each.effect_size.ravel() for share, (_, each) in shares)
        return {
            "difference": self.effect,
            "difference_low": self.effect - half,
            "difference_high": self.effect + half,
            "effect_size": np.where(np.isnan(error), np.nan, size),
        }

    @cached_property
    def schemes(self) -> list[Scheme]:
        """The ways of shuffling, all of which a result must pass.

        Moving subjects is exact when they share one distribution, however skewed, but too liberal
        when the smaller group varies more. Flipping signs is the reverse. Skew and unequal spread
        together defeat both, so then subjects also move while taking on their new group's spread.
        """
        if not any(part.exchangeable for part, _ in self._parts):
            return [_FLIP]
        spreads = dict.fromkeys([1.0, self.spread])
        return [_FLIP, *(Scheme(False, spread) for spread in spreads)]

    @property
    def spread(self) -> float:
        """The second group's standard deviation over the first's, or 1 where that does no harm.

        It does harm where it is plainly not 1 and the values are skewed. One outcome tells little
        about it, so it is pooled over all: it is the ratio at which the second group, scaled down
        by it, has its due share of the variance.
        """
        for part, regression in self._parts:
            fit = regression.observed
            usable = fit.tested & (np.sum(fit.squares, axis=0) > 1e-9)
            if not (part.first.any() and usable.any()):
                continue
            first, second = (np.maximum(own[usable], 1e-9) for own in fit.squares)
            dof = [np.broadcast_to(own, usable.shape)[usable] for own in fit.dof]
            shares = np.mean(second / (second + first * _SPREADS[:, None] ** 2), axis=1)
            spread = float(np.interp(-np.mean(dof[1] / sum(dof)), -shares, _SPREADS))
            error = np.sqrt(sum(0.5 / own.mean() for own in dof) / min(len(first), 10))
            if abs(np.log(spread)) > max(np.log(_UNEQUAL_SPREAD), 2 * error) and regression.skewed:
                return spread
        return 1.0

    def count(self, n_permutations: int, scheme: Scheme) -> int:
        """Return the number of labellings that a test uses."""
        return min(n_permutations, prod(starmap(_count, _freedom(self._model, scheme.flip))))

    def keys(self, n_permutations: int, seed: int, scheme: Scheme) -> Iterator[RealArray]:
        """Yield the keys of the shuffles in chunks. The observed labelling counts as one more.

        A design with no more than `n_permutations` labellings gets each of them once.
        """
        # Freeing one large block makes glibc keep the memory of later, smaller ones. Otherwise
        # half of the time goes to handing the same pages back and forth in every chunk.
        np.empty(_HEAP_BYTES, dtype=np.uint8)
        generator, n_rows = np.random.default_rng(seed), self._bounds[-1]
        # Reading the data once for many shuffles pays only if there are many rows.
        size = max(
            min(_FEWEST_IN_CHUNK, 1 + n_rows // 4), _CHUNK_VALUES // max(self.tested.size, n_rows)
        )
        every = all_labellings(self._model, scheme.flip, n_permutations)
        if every is not None:
            yield from (every[start : start + size] for start in range(1, len(every), size))
            return
        for start in range(1, n_permutations, size):
            yield generator.random((min(size, n_permutations - start), n_rows))

    def every(self, options: GroupOptions, scheme: Scheme) -> Iterator[np.ndarray]:
        """Yield the z scores of all labellings in chunks, the observed first."""
        yield self.observed[None]
        for keys in self.keys(options.n_permutations, options.seed, scheme):
            yield self.scores(keys, scheme)

    def scores(self, keys: RealArray, scheme: Scheme) -> np.ndarray:
        """Return a row of z scores per row of keys, zero for outcomes that cannot be tested."""
        total = np.zeros((len(keys), self.tested.shape[-1]), dtype=np.float32)
        for index, (part, regression) in enumerate(self._parts):
            own = keys[:, self._bounds[index] : self._bounds[index + 1]]
            fit = regression.shuffle(own, scheme if part.exchangeable else _FLIP)
            total += fit.effect * fit.factor * self._shares[index].astype(np.float32)
        return total


def to_reach(scores: RealArray) -> RealArray:
    """Return the size that a shuffled score must reach to count, allowing for rounding in a tie."""
    return np.abs(scores) - 1e-5 * (1 + scores**2)


def tail(null: np.ndarray, observed: np.ndarray) -> RealArray:
    """Return the share of `null` that is at least each observed value."""
    return (len(null) - np.searchsorted(np.sort(null), observed)) / len(null)


_KEPT, _FLIPPED = 0.75, 0.25


def _freedom(model: Model, flip: bool) -> list[tuple[int, list[list[int]] | None]]:
    """Return each part's size, and its groups of alike rows, or None if a labelling picks signs."""
    return [
        (len(part.rows), _alike_rows(part, nuisance) if part.exchangeable and not flip else None)
        for part, nuisance in zip(model.parts, model.nuisances, strict=True)
    ]


def all_labellings(model: Model, flip: bool, most: int) -> RealArray | None:
    """Return a row of keys for each labelling, the observed first, or None if too many."""
    parts = _freedom(model, flip)
    if prod(starmap(_count, parts)) > most:
        return None
    keys = [
        list(product((_KEPT, _FLIPPED), repeat=size)) if own is None else _moves(size, own)
        for size, own in parts
    ]
    return np.array([sum(parts, ()) for parts in product(*keys)])


def _alike_rows(part: Part, nuisance: RealArray) -> list[list[int]]:
    """Group the rows that the model cannot tell apart, so that their order does not matter."""
    rows: dict[tuple[float, ...], list[int]] = {}
    for row, values in enumerate(np.column_stack([part.regressor, part.first, nuisance]).tolist()):
        rows.setdefault(tuple(values), []).append(row)
    return list(rows.values())


def _count(size: int, alike: list[list[int]] | None) -> int:
    if alike is None:
        return int(2**size)
    return factorial(size) // prod(factorial(len(rows)) for rows in alike)


def _moves(size: int, alike: list[list[int]]) -> list[tuple[float, ...]]:
    """Return keys that put the subjects in each arrangement, starting with their own places."""

    def arrangements(subjects: list[int], groups: list[list[int]]) -> Iterator[dict[int, int]]:
        if not groups:
            yield {}
            return
        for chosen in combinations(subjects, len(groups[0])):
            rest = [subject for subject in subjects if subject not in chosen]
            for others in arrangements(rest, groups[1:]):
                yield dict(zip(chosen, groups[0], strict=True)) | others

    every = arrangements([row for rows in alike for row in rows], alike)
    return [tuple((places[row] + 0.5) / size for row in range(size)) for places in every]


Advance = Callable[[int], None]
_PATTERNS = {
    "peak": "a few connections",
    "fourth powers": "a few connections",
    "squares": "many connections",
    "sum": "the overall level",
    "network": "a network",
}
"""The summaries of a graph of z scores that the omnibus test joins, and what each finds best."""


@dataclass(frozen=True)
class Inference:
    """The tests of one effect on one measure, corrected over its edges alone."""

    edges: pd.DataFrame
    networks: pd.DataFrame
    """A row per edge of a candidate network, indexed as in `edges`."""
    omnibus: pd.DataFrame


def infer(
    test: Permutation, options: GroupOptions, n_nodes: int = 0, advance: Advance | None = None
) -> Inference:
    """Test every outcome, and with `n_nodes` the networks that the outcomes form as edges."""
    threshold = -float(ndtri(options.nbs_threshold / 2))
    found = networks(test.observed, threshold, n_nodes) if n_nodes else []
    sizes = np.array([len(edges) for edges in found], dtype=int)
    reach, schemes = to_reach(test.observed), test.schemes
    raw, corrected = np.zeros((2, len(reach)))
    of_networks, omnibus, pattern = np.zeros(len(sizes)), 0.0, ""
    for scheme in schemes if test.tested.any() else []:
        exceeded, chunks = np.zeros(len(reach)), []
        # A small design has fewer labellings than were asked for, so each counts for more.
        worth = options.n_permutations / test.count(options.n_permutations, scheme) / len(schemes)
        for scores in test.every(options, scheme):
            exceeded += np.sum(np.abs(scores) >= reach.astype(scores.dtype), axis=0, dtype=np.int32)
            chunks.append(_summaries(scores, threshold, n_nodes))
            if advance:
                advance(round(len(scores) * worth))
        summaries = np.hstack(chunks)
        raw = np.maximum(raw, exceeded / summaries.shape[1])
        corrected = np.maximum(corrected, tail(summaries[0], reach))
        of_networks = np.maximum(of_networks, tail(summaries[-1], sizes))
        omnibus, pattern = max((omnibus, pattern), _omnibus(summaries))

    results = {**test.sizes(), "p_value": raw, "p_adjusted": corrected}
    edges = pd.DataFrame({**results, "statistic": test.observed})
    edges.loc[~test.tested] = np.nan
    members: IndexArray = np.concatenate([np.empty(0, dtype=int), *found])
    in_networks = {
        "network": np.repeat(np.arange(len(found)) + 1, sizes),
        "n_edges": np.repeat(sizes, sizes),
        "p_adjusted": np.repeat(of_networks, sizes),
        "difference": test.effect[members],
    }
    whole = dict.fromkeys(["p_value", "p_adjusted"], omnibus or np.nan)
    return Inference(
        edges.assign(n1=test.n1, n2=test.n2),
        pd.DataFrame(in_networks, index=members),
        pd.DataFrame([{**whole, "pattern": pattern, "n_pairs": int(test.tested.sum())}]),
    )


def infer_one(test: Permutation, options: GroupOptions) -> tuple[dict[str, Any], float]:
    """Test a single outcome, and also return the smallest p-value that it could have had.

    The interval takes its width from the shuffles, so that it agrees with the p-value where skew
    makes Student's t a poor guide. Student's serves where the shuffles are too few.
    """
    p_value, least_p, critical = np.nan, np.nan, 0.0
    for scheme in test.schemes if test.tested[0] else []:
        null = np.sort(np.abs(np.concatenate(list(test.every(options, scheme)))[:, 0]))
        own, least = tail(null, to_reach(np.array([test.observed[0], null[-1]])))
        p_value, least_p = np.fmax(p_value, own), np.fmax(least_p, least)
        critical = max(critical, null[-1 - int((1 - CONFIDENCE) * len(null))])
    reach = to_student(critical, test.uncertainty[1][0]) if least_p <= 1 - CONFIDENCE else None
    sizes = {name: float(values[0]) for name, values in test.sizes(reach).items()}
    return sizes | dict.fromkeys(["p_value", "p_adjusted"], float(p_value)), float(least_p)


def _summaries(scores: RealArray, threshold: float, n_nodes: int) -> RealArray:
    """Return a row for each of `_PATTERNS`, with a column per shuffle."""
    squares = scores**2
    return np.array(
        [
            np.sqrt(squares.max(axis=1)),
            np.einsum("ij,ij->i", squares, squares) ** 0.25,
            np.sqrt(squares.sum(axis=1)),
            np.abs(scores.sum(axis=1)),
            largest_network(scores, threshold, n_nodes) if n_nodes else np.zeros(len(scores)),
        ],
        dtype=float,
    )


def _omnibus(summaries: RealArray) -> tuple[float, str]:
    """Return the p-value of the first shuffle's most extreme summary, and what that suggests.

    Every shuffle picks its own most extreme summary, so the choice needs no further correction.
    """
    p_values = np.array([tail(row, row * (1 - 1e-4) - 1e-5) for row in summaries])
    smallest = p_values.min(axis=0)
    excess = (summaries[:, 0] - summaries.mean(axis=1)) / (summaries.std(axis=1) + 1e-9)
    best = np.lexsort([-excess, p_values[:, 0]])[0]
    return float(np.mean(smallest <= smallest[0])), list(_PATTERNS.values())[best]


def networks(scores: RealArray, threshold: float, n_nodes: int) -> list[IndexArray]:
    """Return the edges of each network, largest first. Increases and decreases never join."""
    _, edges, labels = _components(np.stack([scores > threshold, scores < -threshold]), n_nodes)
    found = [edges[labels == label] for label in np.unique(labels)]
    return sorted(found, key=lambda members: (-len(members), members[0]))


def largest_network(scores: RealArray, threshold: float, n_nodes: int) -> IndexArray:
    """Return, for each row of z scores, the most edges in a network of either direction."""
    rows, _, labels = _components(np.vstack([scores > threshold, scores < -threshold]), n_nodes)
    largest = np.zeros(len(scores), dtype=np.intp)
    np.maximum.at(largest, rows % len(scores), np.bincount(labels)[labels])
    return largest


def _components(chosen: BoolArray, n_nodes: int) -> tuple[IndexArray, IndexArray, IndexArray]:
    """Return the row, pair and component of every chosen edge, solving all rows as one graph."""
    first, second = pair_indices(n_nodes)
    rows, edges = np.divmod(np.flatnonzero(chosen), chosen.shape[1])
    ends = rows * n_nodes + first[edges], rows * n_nodes + second[edges]
    graph = coo_array((np.ones(len(rows)), ends), shape=(len(chosen) * n_nodes,) * 2)
    return rows, edges, connected_components(graph, directed=False)[1][ends[0]]
