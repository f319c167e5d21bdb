"""Brain regions in a cohort: percentages by region and by lobe, and the peaks of differences."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.anatomy import LOBES, Centres, lobes, named_lobe
from ggmts.graph.data import square
from ggmts.group.design import Units
from ggmts.group.presence import percentages
from ggmts.group.stack import EdgeStack
from ggmts.group.wording import Vocabulary
from ggmts.remarks import Remark, note, warning

_NEIGHBOURS = 6  # as many as touch a region, on average, in any map of a closed surface
_VALLEY = 0.5  # of a peak's height. Leakage falls off smoothly, so a dip this deep parts two peaks.
_QUESTION = ["band", "group1", "group2", "predictor", "measure"]
_LOBES_BY_PLACE = note(
    "lobes_by_place",
    "The names of {count:#region} ({regions:3}) do not tell their lobe. Each was put in the lobe "
    "of the nearest Desikan-Killiany region of the template, which may be wrong near a border.",
    "Some regions were put in lobes by their place.",
)
_ONLY_SPARSE = warning(
    "only_sparse_measures",
    "Not every graph of brain regions has its lagged coherence. Strength is 0 for all but a few "
    "pairs, which vary between people, so its tests may miss a real difference. Estimate the "
    'graphs with {=measures:["coherence"]}.',
    "Without lagged coherence, tests on brain regions may miss a real difference.",
)


def anatomy_tables(stack: EdgeStack, units: Units) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a group's percentages with any edge at each region, and between each two lobes."""
    own, ends = lobes(stack.centres), np.array(pair_indices(len(stack.nodes)))
    present = _any_of(stack.present, [(ends == node).any(axis=0) for node in range(len(own))])
    yield (
        "regions",
        pd.DataFrame({"region": stack.nodes, "lobe": own, **percentages(present, units)}),
    )

    low, high = np.sort(np.array([LOBES.index(lobe) for lobe in own])[ends], axis=0)
    joined = np.unique(np.column_stack([low, high]), axis=0)
    present = _any_of(stack.present, [(low == one) & (high == two) for one, two in joined])
    first, second = np.array(LOBES)[joined.T]
    yield "lobes", pd.DataFrame({"lobe1": first, "lobe2": second, **percentages(present, units)})


def _any_of(present: RealArray, sets: list[BoolArray]) -> RealArray:
    """Return, for each recording and set of pairs, whether one is an edge. NaN is untested."""
    return np.column_stack([np.fmax.reduce(present[:, pairs], axis=1) for pairs in sets])


def of_regions(stacks: Mapping[str, EdgeStack], words: Vocabulary) -> Iterator[Remark]:
    """Say which lobes were found by place, and warn if only sparse measures can be tested."""
    regions = next((stack.centres for stack in stacks.values() if stack.centres), {})
    if unknown := [name for name in regions if named_lobe(name) is None]:
        yield _LOBES_BY_PLACE(count=len(unknown), regions=unknown)
    if regions and words.leading == words.direct:
        yield _ONLY_SPARSE()


def with_clusters(tests: pd.DataFrame, size: str, centres: Centres, alpha: float) -> pd.DataFrame:
    """Add `cluster` and `peak` to a table that has a row for every pair in each test.

    A real difference leaks into the pairs around it. Its size falls with distance while its t
    need not, so the peak is the significant pair with the largest `size`.
    """
    adjacent, cluster = _adjacent_pairs(centres), np.zeros(len(tests), dtype=int)
    peak = np.zeros(len(tests), dtype=bool)
    sizes, significant = tests[size].to_numpy(float), tests["p_adjusted"].to_numpy(float) <= alpha
    for rows in tests.groupby([key for key in _QUESTION if key in tests]).indices.values():
        cluster[rows], peaks = _clusters(np.nan_to_num(sizes[rows]), significant[rows], adjacent)
        peak[rows[peaks]] = True
    return tests.assign(cluster=pd.arrays.IntegerArray(cluster, cluster == 0), peak=peak)


def _clusters(
    sizes: RealArray, significant: BoolArray, adjacent: sparse.csr_array
) -> tuple[IndexArray, list[int]]:
    """Number the clusters from 1, the highest first, and return their peaks too.

    A pair joins a higher one if a path leads there that never falls below half its own height.
    """
    cluster, peaks = np.zeros(len(sizes), dtype=np.intp), list[int]()
    for pair in np.flatnonzero(significant)[np.argsort(-np.abs(sizes[significant]), kind="stable")]:
        if cluster[pair]:
            continue
        high = np.flatnonzero(sizes * np.sign(sizes[pair]) >= _VALLEY * abs(sizes[pair]))
        labels = connected_components(adjacent[high][:, high], directed=False)[1]
        hill = high[labels == labels[high.searchsorted(pair)]]
        if not cluster[hill].any():
            peaks.append(int(pair))
        number = min(cluster[hill][cluster[hill] > 0], default=len(peaks))
        cluster[hill[significant[hill] & (cluster[hill] == 0)]] = number
    return cluster, peaks


def _adjacent_pairs(centres: Centres) -> sparse.csr_array:
    """Join two pairs if they share one end, and their other ends are neighbours."""
    points, (first, second) = np.array(list(centres.values())), pair_indices(len(centres))
    near = KDTree(points).query(points, min(_NEIGHBOURS + 1, len(points)))[1]
    numbers = square(np.arange(len(first), dtype=float), len(points))
    moved = np.hstack(
        [numbers[first[:, None], near[second]], numbers[second[:, None], near[first]]]
    )
    rows, columns = np.nonzero(~np.isnan(moved))
    ends = rows, moved[rows, columns].astype(np.intp)
    return sparse.csr_array((np.ones(len(rows), dtype=bool), ends), shape=(len(first),) * 2)
