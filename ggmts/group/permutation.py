"""Permutation of subjects, for any model made of independent parts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.group.design import Model, combine
from ggmts.group.labellings import all_labellings
from ggmts.group.regression import Regression, Scheme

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
        for part, regression in self._parts:
            fit, scale = regression.observed, regression.scale
            own = np.broadcast_to(regression.information, fit.effect.shape).reshape(shape)
            # An outcome that is constant in this part has no standard error to weigh it by.
            precision = fit.factor.reshape(shape) / np.where(scale > 0, scale, np.inf)
            weight = np.where(scale > 0, precision, 1e-100) * np.sqrt(own)
            total += weight * fit.effect.reshape(shape) * scale
            weights += weight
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

    def keys(self, n_permutations: int, seed: int, scheme: Scheme) -> Iterator[RealArray]:
        """Yield the keys of the shuffles in chunks. The observed labelling counts as one more.

        A design with no more than `n_permutations` labellings gets each of them once.
        """
        # Freeing one large block makes glibc keep the memory of later, smaller ones. Otherwise
        # half of the time goes to handing the same pages back and forth in every chunk.
        np.empty(_HEAP_BYTES, dtype=np.uint8)
        generator, n_rows = np.random.default_rng(seed), self._bounds[-1]
        size = max(_FEWEST_IN_CHUNK, _CHUNK_VALUES // max(self.tested.size, n_rows))
        every = all_labellings(self._model, scheme.flip, n_permutations)
        if every is not None:
            yield from (every[start : start + size] for start in range(1, len(every), size))
            return
        for start in range(1, n_permutations, size):
            yield generator.random((min(size, n_permutations - start), n_rows))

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
