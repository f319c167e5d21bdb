"""Permutation of subjects, for paired, unpaired and partly paired groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.group.design import Contrast, average
from ggmts.group.regression import Regression, regression

_CHUNK_VALUES = 400_000


@dataclass(frozen=True)
class _Block:
    """The paired or the unpaired subjects, for outcomes that are missing in the same ones."""

    model: Regression
    subjects: IndexArray
    outcomes: IndexArray | slice


class Permutation:
    """The z scores of a group difference in many outcomes, as observed and under shuffling.

    Each shuffle is shared by all outcomes, which keeps their dependence. Where some subjects lack
    an outcome, the rest are shuffled among themselves. Paired and unpaired scores are added with
    weights fixed by the design, the square roots of their information.
    """

    def __init__(self, values: RealArray, covariates: RealArray, contrast: Contrast) -> None:
        pairs, n_first, n_second = contrast.sizes
        both = np.hstack([values, covariates])
        changes = average(both, contrast.paired[1]) - average(both, contrast.paired[0])
        others = average(both, contrast.unpaired[0] + contrast.unpaired[1])
        first = np.arange(len(others)) < n_first
        n_outcomes = values.shape[1]
        self._blocks = [
            *_blocks(changes, n_outcomes, np.zeros(pairs, dtype=bool), offset=0),
            *_blocks(others, n_outcomes, first, offset=pairs),
        ]
        self._n_subjects = pairs + n_first + n_second
        self._width = (2 + covariates.shape[1]) * max(n_outcomes, self._n_subjects)
        self._information = np.zeros(n_outcomes)
        self.n1, self.n2 = np.zeros((2, n_outcomes), dtype=int)

        unshuffled = np.linspace(0.6, 0.9, self._n_subjects)[None]
        total, weights = np.zeros((2, n_outcomes))
        for block in self._blocks:
            model = block.model
            effect, factor = model.shuffle(unshuffled[:, block.subjects], flip=True)
            # An outcome that is constant in this block has no standard error to weigh it by.
            weight = np.where(model.residuals.any(axis=0), factor[0], 1e-100)
            weight = weight * np.sqrt(model.information)
            total[block.outcomes] += weight * effect[0]
            weights[block.outcomes] += weight
            self._information[block.outcomes] += model.information
            self.n1[block.outcomes] += model.first.sum() or len(model.first)
            self.n2[block.outcomes] += np.sum(~model.first)
        self.tested: BoolArray = self._information > 0
        self.difference: RealArray = total / np.where(self.tested, weights, np.nan)
        self.observed: RealArray = self._scores(unshuffled, flip=True)[0]

    def shuffles(self, n_permutations: int, seed: int, flip: bool) -> Iterator[RealArray]:
        """Yield z scores in chunks of shuffles. The observed labelling counts as the first."""
        yield self.observed[None]
        generator = np.random.default_rng(seed)
        size = max(1, _CHUNK_VALUES // self._width)
        for start in range(1, n_permutations, size):
            count = min(size, n_permutations - start)
            yield self._scores(generator.random((count, self._n_subjects)), flip)

    def _scores(self, keys: RealArray, flip: bool) -> RealArray:
        """Return a row of z scores per row of keys, zero for outcomes that cannot be tested."""
        scores = np.zeros((len(keys), len(self.tested)))
        for block in self._blocks:
            effect, factor = block.model.shuffle(keys[:, block.subjects], flip)
            share = np.sqrt(block.model.information / self._information[block.outcomes])
            scores[:, block.outcomes] += share * effect * factor
        return scores


def _blocks(table: RealArray, n_outcomes: int, first: BoolArray, offset: int) -> Iterator[_Block]:
    """Yield a model per pattern of missing values. Covariates follow the outcomes in `table`."""
    known = ~np.isnan(table[:, :n_outcomes])
    patterns: dict[bytes, list[int]] = {}
    for outcome, column in enumerate(known.T):
        patterns.setdefault(column.tobytes(), []).append(outcome)
    for outcomes in patterns.values():
        rows = np.flatnonzero(known[:, outcomes[0]])
        if first.any() and not first[rows].any():
            continue  # Only the second group is left, which must not pass for paired differences.
        model = regression(table[rows[:, None], outcomes], table[rows, n_outcomes:], first[rows])
        if model is not None:
            columns = np.array(outcomes) if len(patterns) > 1 else slice(None)
            yield _Block(model, rows + offset, columns)
