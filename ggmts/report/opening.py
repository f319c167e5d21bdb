"""What the report's first screen says about the graphs themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ggmts.group.stack import known_mean
from ggmts.group.wording import listing
from ggmts.report.effects import Effect
from ggmts.report.results import Band

_STRONGEST = 3
_CONNECTIONS = 7  # the rows that fit beside the verdict


class Percentages(NamedTuple):
    """Each group's percentage of recordings with an edge, in a few rows. None is untested."""

    band: str
    groups: list[str]
    rows: list[tuple[str, list[float | None]]]
    n_from_finding: int


def percentages(band: Band, main: Effect | None) -> Percentages:
    """Return the mean over all pairs, the connections of the main finding, then the commonest."""
    percent = np.array(list(band.by_group("percent").values()))
    found = band.pairs(main.found).tolist()[: _CONNECTIONS // 2] if main else []
    usual, strength = np.nan_to_num(known_mean(percent)), known_mean(band.stack.strength)
    commonest = np.lexsort([-np.nan_to_num(strength), -usual])[:_CONNECTIONS]
    chosen = list(dict.fromkeys([*found, *commonest[usual[commonest] > 0]]))[:_CONNECTIONS]
    ends = band.stack.pairs().iloc[chosen].itertuples(index=False)
    names = ["Mean of all pairs", *(f"{band.label(one)}–{band.label(two)}" for one, two in ends)]
    values = np.vstack([known_mean(percent, axis=1), percent[:, chosen].T])
    cells = np.where(np.isnan(values), np.array(None), values).tolist()
    return Percentages(band.name, band.groups, list(zip(names, cells, strict=True)), len(found))


def descriptions(bands: Sequence[Band]) -> list[str]:
    """Describe each band's graphs."""
    found = []
    for band in bands:
        shares = {group: known_mean(values) for group, values in band.by_group("percent").items()}
        parts = [f"{share:.1f}% in {group}" for group, share in shares.items() if share >= 0]
        if not parts:
            continue
        lead = f"Band {band.name}: the" if len(bands) > 1 else "The"
        found.append(f"{lead} share of pairs that are edges averages {listing(parts)}.")
        strength = np.nan_to_num(known_mean(band.stack.strength)) * (band.stack.present == 1).any(0)
        pairs = band.stack.pairs().assign(strength=strength).query("strength > 0")
        top = pairs.nlargest(_STRONGEST, "strength").itertuples(index=False)
        if names := [f"{one}–{two} ({value:.2g})" for one, two, value in top]:
            found[-1] += f" Strongest overall: {listing(names)}."
    return found
