"""Where in frequency the leading edges differ."""

from itertools import chain

import numpy as np
import pandas as pd

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.group.confounds import Guard
from ggmts.group.design import Contrast, combine
from ggmts.group.options import GroupOptions
from ggmts.group.permutation import Permutation, tail, to_reach
from ggmts.group.stack import Profiles, known_mean

N_LEADING = 4
_FEWEST_PERMUTATIONS, _PERMUTATION_SHARE = 1000, 10
_CHUNK_VALUES = 500_000


def curves(
    profiles: Profiles, test: Permutation, contrast: Contrast, guard: Guard, options: GroupOptions
) -> pd.DataFrame:
    """Return a row per leading edge and frequency, indexed by pair.

    The leading edges are those with the largest z in `test`, so their curves differ more than
    others' even by chance. To allow for that, every shuffle chooses its own leading edges, and a
    frequency is tested against the largest z on any of their curves.
    """
    bins = np.flatnonzero(profiles.shared)
    size = min(N_LEADING, int(test.tested.sum())) * bool(len(bins))
    if not size:
        return pd.DataFrame()

    def values(pairs: IndexArray) -> RealArray:
        chosen = profiles.values[:, pairs][:, :, bins]
        return np.where(guard.hidden[:, pairs, None], np.nan, chosen)

    def leading(scores: RealArray) -> IndexArray:
        return np.argpartition(np.where(test.tested, -np.abs(scores), 1), size - 1)[..., :size]

    pairs = leading(test.observed)
    pairs = pairs[np.argsort(-np.abs(test.observed[pairs]), kind="stable")]
    own = Permutation(values(pairs), guard.model)
    count = options.n_permutations
    count = min(count, max(_FEWEST_PERMUTATIONS, count // _PERMUTATION_SHARE))
    corrected = np.zeros(own.observed.shape)
    for scheme in test.schemes:
        every = np.vstack(list(test.keys(count, options.seed, scheme)))
        n_chunks = 1 + len(every) * size * len(bins) * len(profiles.values) // _CHUNK_VALUES
        peaks = []
        for keys in np.array_split(every, min(n_chunks, len(every))):
            chosen = Permutation(values(leading(test.scores(keys, scheme)).ravel()), guard.model)
            scores = chosen.scores(np.repeat(keys, size, axis=0), scheme)
            peaks.append(np.abs(scores).reshape(len(keys), -1).max(axis=1))
        null = np.array([np.abs(own.observed).max(), *chain(*peaks)])
        corrected = np.maximum(corrected, tail(null, to_reach(own.observed)))

    columns = {"difference": own.effect, "p_adjusted": np.where(own.tested, corrected, np.nan)}
    for side in (0, 1):
        subjects = combine(values(pairs), contrast.paired[side] + contrast.unpaired[side])
        mean, spare = known_mean(subjects), np.sum(~np.isnan(subjects), axis=0) - 1
        variance = known_mean((subjects - mean) ** 2) / np.where(spare > 0, spare, np.nan)
        columns |= {f"mean{side + 1}": mean, f"se{side + 1}": np.sqrt(variance)}
    table = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
    return table.assign(
        rank=np.repeat(np.arange(size) + 1, len(bins)),
        frequency=np.tile(profiles.freqs[bins], size),
    ).set_axis(np.repeat(pairs, len(bins)))
