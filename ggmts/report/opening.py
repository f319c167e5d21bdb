"""What the report's first screen says about the graphs themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.group.stack import known_mean
from ggmts.group.wording import listing
from ggmts.report.results import Band, Effect

_STRONGEST = 3
_CONNECTIONS = 7  # the rows that fit beside the verdict


class Percentages(NamedTuple):
    """Each group's percentage of recordings with an edge, in a few rows. None is untested."""

    band: str
    groups: list[str]
    rows: list[tuple[str, list[float | None]]]
    from_finding: range
    measure: str
    """What the main finding is about, which is seldom the percentages."""
    of_lobes: bool = False


def percentages(band: Band, main: Effect | None) -> Percentages:
    """Return the mean over all pairs, the connections of the main finding, then the commonest."""
    if band.has_regions:
        return _of_lobes(band, main)
    percent = np.array(list(band.by_group("percent").values()))
    found = band.pairs(main.found).tolist()[: _CONNECTIONS // 2] if main else []
    usual, strength = np.nan_to_num(known_mean(percent)), known_mean(band.stack.strength)
    commonest = np.lexsort([-np.nan_to_num(strength), -usual])[:_CONNECTIONS]
    chosen = list(dict.fromkeys([*found, *commonest[usual[commonest] > 0]]))[:_CONNECTIONS]
    ends = band.stack.pairs().iloc[chosen].itertuples(index=False)
    names = ["Mean of all pairs", *(f"{band.label(one)}–{band.label(two)}" for one, two in ends)]
    values = np.vstack([known_mean(percent, axis=1), percent[:, chosen].T])
    rows, measure = _rows(names, values), band.words.noun(main.measure) if main else ""
    return Percentages(band.name, band.groups, rows, range(1, 1 + len(found)), measure)


def _of_lobes(band: Band, main: Effect | None) -> Percentages:
    """Return the lobes of the main finding's peaks, and then the commonest pairs of lobes."""
    table, regions = band.tables.lobes, band.tables.regions
    percent = table["percent"].to_numpy(float).reshape(len(band.groups), -1)
    ends = list(zip(table["lobe1"], table["lobe2"], strict=True))[: percent.shape[1]]
    lobe = dict(zip(regions["region"], regions["lobe"], strict=True))
    peaks = [{lobe[e.node1], lobe[e.node2]} for e in main.named.itertuples()] if main else []
    found = list(dict.fromkeys(list(map(set, ends)).index(pair) for pair in peaks))
    found = found[: _CONNECTIONS // 2]
    usual = np.nan_to_num(known_mean(percent))
    commonest = np.argsort(-usual, kind="stable")[: np.count_nonzero(usual)]
    chosen = list(dict.fromkeys([*found, *commonest]))[:_CONNECTIONS]
    names = [
        " – ".join(ends[row]) if len(set(ends[row])) > 1 else f"within {ends[row][0]}"
        for row in chosen
    ]
    rows = _rows(names, percent[:, chosen].T)
    measure = band.words.noun(main.measure) if main else ""
    return Percentages(band.name, band.groups, rows, range(len(found)), measure, of_lobes=True)


def _rows(names: list[str], values: RealArray) -> list[tuple[str, list[float | None]]]:
    cells = np.where(np.isnan(values), np.array(None), values).tolist()
    return list(zip(names, cells, strict=True))


def descriptions(bands: Sequence[Band]) -> list[str]:
    """Describe each band's graphs."""
    found = []
    for band in bands:
        shares = {group: known_mean(values) for group, values in band.by_group("percent").items()}
        parts = [
            f"{share:.{1 if share >= 1 else 2}f}% in {group}"
            for group, share in shares.items()
            if share >= 0
        ]
        if not parts:
            continue
        lead = f"Band {band.name}: the" if len(bands) > 1 else "The"
        found.append(
            f"{lead} connectivity percentage, averaged over all pairs, is {listing(parts)}."
        )
        means = np.nan_to_num(known_mean(band.values(band.words.direct)))
        sizes = (np.abs(means) if band.is_signed else means) * (band.stack.present == 1).any(axis=0)
        pairs = band.stack.pairs().assign(mean=means, size=sizes).query("size > 0")
        top, sign = pairs.nlargest(_STRONGEST, "size").itertuples(index=False), "+" * band.is_signed
        if names := [f"{one}–{two} ({value:{sign}.2g})" for one, two, value, _ in top]:
            found[-1] += f" Strongest overall: {listing(names)}."
    return found
