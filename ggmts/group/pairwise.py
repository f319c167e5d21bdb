"""The tests of one question in one band, before correction across questions and bands."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.group.confounds import Guard
from ggmts.group.design import Comparison, Contrast, balanced, combine
from ggmts.group.options import GroupOptions
from ggmts.group.permutation import Advance, Permutation, infer, tail, to_reach
from ggmts.group.presence import first_leads, presence_test
from ggmts.group.stack import DIRECTED, EdgeStack, Profiles, known_mean

Tables = Iterator[tuple[str, pd.DataFrame]]
"""Pieces of the result, each with the name of its table."""


def compare(
    stack: EdgeStack,
    comparison: Comparison,
    guard: Guard,
    measures: Sequence[str],
    options: GroupOptions,
    advance: Advance,
) -> Tables:
    """Yield the tests of presence, direction, density and each measure.

    `p_adjusted` allows for the edges of this comparison, and is missing where `exact` is true.
    """
    pairs = stack.pairs()
    if stack.has_edges:
        yield from _of_edges(stack, comparison, guard, options)
    for measure in measures:
        test = Permutation(guard.usable(stack.measure(measure), measure), guard.model)
        found = infer(test, options, len(stack.nodes), advance)
        labels = {"measure": measure, "confounded_by": guard.confounder}
        edges = found.edges.assign(measure=measure, confounded_by=guard.marks(test.tested))
        yield "differences", pairs.join(edges).assign(exact=False)
        yield "networks", found.networks.join(pairs).assign(**labels)
        yield "omnibus", found.omnibus.assign(**labels)
        if measure == "strength" and stack.profiles and comparison.by_side:
            table = curves(stack.profiles, test, comparison.adjusted, guard, options)
            timed = any(info.get("sfreq") for info in stack.infos.values())
            unit = "Hz" if timed else "cycles per sample"
            yield "curves", table.join(pairs).assign(**labels, unit=unit)


def _of_edges(
    stack: EdgeStack, comparison: Comparison, guard: Guard, options: GroupOptions
) -> Tables:
    """Yield the tests of presence, direction and density."""
    pairs, present = stack.pairs(), guard.usable(stack.present)
    presence = _yes_or_no(present, comparison, guard, options)
    tested = presence["p_value"].notna().to_numpy()
    yield "differences", pairs.join(presence).assign(measure="presence")
    if stack.arrows:
        direction = _yes_or_no(guard.usable(first_leads(stack.arrows)), comparison, guard, options)
        yield "differences", pairs.join(direction).assign(measure=DIRECTED)

    density, n_pairs = _density(present, guard.model.recordings, tested)
    model = balanced(guard.model) if comparison.contrast == "interaction" else guard.model
    overall = infer(Permutation(density[:, None], model), options).edges
    overall = overall.assign(p_adjusted=overall["p_value"], confounded_by=guard.confounder)
    yield "density", overall.assign(n_pairs=n_pairs)


def _yes_or_no(
    values: RealArray, comparison: Comparison, guard: Guard, options: GroupOptions
) -> pd.DataFrame:
    """Test values of 0 and 1, exactly if nothing has to be adjusted for."""
    exact = comparison.contrast != "interaction" and not guard.model.adjusts
    if exact:
        # A pair is its own control, so it counts even where a covariate is unknown.
        contrast = comparison.plain if comparison.plain.kind == "paired" else comparison.adjusted
        tests = pd.DataFrame(presence_test(values, contrast))
    else:
        tests = infer(Permutation(100 * values, balanced(guard.model)), options).edges
        tests = tests.assign(least_p=0.0)
    return tests.assign(exact=exact, confounded_by=guard.marks(tests["p_value"].notna().to_numpy()))


def associate(
    stack: EdgeStack, guard: Guard, measures: Sequence[str], options: GroupOptions, advance: Advance
) -> Tables:
    """Yield the slopes of each measure on one predictor, and the networks that they form."""
    pairs = stack.pairs()
    for measure in measures:
        test = Permutation(guard.usable(stack.measure(measure), measure), guard.model)
        found = infer(test, options, len(stack.nodes), advance)
        edges = found.edges.assign(confounded_by=guard.marks(test.tested))
        networks = found.networks.assign(confounded_by=guard.confounder)
        for name, table in ("associations", edges), ("association_networks", networks):
            table = table.join(pairs).rename(columns={"difference": "slope"})
            yield name, table.assign(measure=measure)


def _density(present: RealArray, rows: list[int], tested: BoolArray) -> tuple[RealArray, int]:
    """Return each recording's percentage of edges, and the number of pairs it is taken over.

    A recording that lacks likely edges must not seem sparser. So only the pairs tested in all of
    `rows` count. Where that would lose most pairs, each pair counts where it was tested, by its
    departure from its own mean.
    """
    compared = present[rows]
    common = ~np.isnan(compared[~np.isnan(compared).all(axis=1)]).any(axis=0)
    counted = tested & (common if 2 * common.sum() >= tested.sum() else True)
    if not counted.any():
        return np.full(len(present), np.nan), 0
    usual = known_mean(compared[:, counted])
    share = usual.mean() + known_mean(present[:, counted] - usual, axis=1)
    return np.round(100 * share, 9), int(counted.sum())  # Equal counts must stay exactly equal.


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
