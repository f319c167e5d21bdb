"""How sure the places of a cohort's edges are."""

from collections import Counter
from functools import partial

import numpy as np
import pandas as pd

from ggmts.group.wording import listing
from ggmts.report.results import Band

_MOST_ALTERNATIVES = 3


def edge_places(band: Band) -> pd.DataFrame:
    """Return each edge, commonest first, with how often other places could be its ends."""
    tables = [own.edges for own in band.details if own.edges is not None]
    if not sum(map(len, tables)):
        return pd.DataFrame()
    by_pair = pd.concat(tables).groupby(["node1", "node2"], sort=False)
    ends = [name for name in ("alternatives1", "alternatives2") if name in tables[0]]
    tally = partial(_tally, regions=band.stack.nodes)
    table = by_pair.agg(recordings=("strength", "size"), **{end: (end, tally) for end in ends})
    return table.reset_index().iloc[np.argsort(-table["recordings"].to_numpy(), kind="stable")]


def _tally(cells: pd.Series, regions: list[str]) -> str:
    counts = Counter(name for cell in cells.dropna() for name in cell.split(", ") if name)
    # The eyes and muscles matter most to a reader, so they are never among "3 more".
    ranked = sorted(counts.most_common(), key=lambda item: item[0] in regions)
    return listing([f"{name} ({number})" for name, number in ranked], _MOST_ALTERNATIVES)
