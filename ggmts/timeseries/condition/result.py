"""What the conditioning of a band shows about the pairs of usable nodes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.remarks import Remark
from ggmts.timeseries.smooth.band import Smoothed
from ggmts.timeseries.smooth.grid import Grid

_MOST_PROFILE_POINTS = 64  # enough to draw, and it keeps a graph's file small


@dataclass(frozen=True)
class Known:
    """The pairs that are settled in advance, and are not tested."""

    present: BoolArray
    absent: BoolArray

    @property
    def either(self) -> BoolArray:
        return self.present | self.absent


@dataclass(frozen=True)
class Ends:
    """A band whose nodes stand for some of the graph's, or for none."""

    band: Smoothed
    nodes: list[int | None]


@dataclass(frozen=True)
class PairTests:
    """The tests of all pairs, before any correction."""

    band: Smoothed
    """As it was tested, which may be after its channels were shifted in time."""
    null: str
    columns: dict[str, NDArray[Any]]
    dof: float
    """The degrees of freedom that conditioning leaves, at one frequency or in a pooled band."""
    remarks: list[Remark] = field(default_factory=list)
    split_half: float | None = None
    profile: RealArray | None = None
    """Strength at the points of `profile_pool`, (points, pairs)."""
    blurred: BoolArray | None = None
    """The pairs whose strength could come from the delays of other edges."""
    selected: BoolArray | None = None
    """The outcome of a search. Without one, the corrected p-values decide."""
    ends: Ends | None = None
    """Cleaner signals than `band` has for the nodes that can have edges."""


def profile_pool(grid: Grid) -> RealArray:
    """Return the weights that average neighbouring centres into the points of a profile."""
    count = len(grid.centres)
    owner = np.arange(count) // -(-count // _MOST_PROFILE_POINTS)
    pool = (owner == np.arange(owner[-1] + 1)[:, None]) * grid.widths
    return np.asarray(pool / pool.sum(axis=1, keepdims=True))
