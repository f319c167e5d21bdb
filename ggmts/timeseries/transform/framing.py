"""Which Fourier coefficients segments of given lengths have, and in which order they are kept."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ggmts.core.arrays import IndexArray, RealArray

MIN_SEGMENT = 16
"""A shorter segment has too few frequencies to be called a spectrum."""

_LONGEST_FILTERED = 1 << 14  # longer segments have ramps that are long enough to stop leakage
_MAX_LEAD = 16  # samples, and a sixteenth of the segment at most, which is little to lose
_FAST_SLACK = 5  # a quick FFT length may cost a fifth of the taper's share


@dataclass(frozen=True)
class Framing:
    """How segments of given lengths become coefficients. It does not depend on their values."""

    lengths: tuple[int, ...]
    taper: float = 0.0
    filtered: bool = False
    """Short segments give up their first samples to start a whitening filter."""
    padded: bool = False
    """Segments are padded with zeros to twice their length, so that no lag wraps around."""
    free_share: float = 1.0
    """The share of the degrees of freedom that censoring and the removal of a mean epoch leave."""

    def lead(self, length: int) -> int:
        """Return how many samples of a segment go to starting the filter."""
        short = self.filtered and length <= _LONGEST_FILTERED
        return min(_MAX_LEAD, length // 16) if short else 0

    def circle(self, length: int) -> int:
        """Return the length of a segment once its ends overlap."""
        length -= self.lead(length)
        if not self.taper:
            return length
        most = int(length * (1 - self.taper / 2))
        slack = int(length * self.taper / _FAST_SLACK)
        return _fast_length(most, least=max((length + 1) // 2, most - slack))

    def independent(self, count: int) -> int:
        """Return what so many coefficients are worth."""
        return int(count * self.free_share + 1e-6) // (1 + self.padded)

    @property
    def bins(self) -> int:
        """Fourier bins in one cycle per sample. Positions count in these: the longest segment's."""
        return self.circle(max(self.lengths))

    @property
    def density(self) -> float:
        """Independent coefficients per bin, over all segments."""
        return _layout(self).n_samples * self.free_share / self.bins

    @property
    def positions(self) -> RealArray:
        """The frequency of each coefficient in bins, ascending, without zero frequency."""
        return _layout(self).positions

    @property
    def cells(self) -> IndexArray:
        """The `cell_edges` of all positions."""
        return _layout(self).cells

    @property
    def groups(self) -> list[tuple[list[int], IndexArray]]:
        """Segments of one length, and their coefficients' columns, by frequency, then segment."""
        return _layout(self).groups

    @property
    def owners(self) -> IndexArray:
        """The segment of each coefficient."""
        owners = np.empty(len(self.positions), dtype=np.intp)
        for indices, columns in self.groups:
            owners[columns.reshape(-1, len(indices))] = indices
        return owners

    @property
    def columns(self) -> dict[int, IndexArray]:
        """For each length of segment, the columns of its coefficients: (frequencies, segments)."""
        return {
            self.lengths[group[0]]: columns.reshape(-1, len(group))
            for group, columns in self.groups
        }


@dataclass(frozen=True)
class _Layout:
    positions: RealArray
    cells: IndexArray
    groups: list[tuple[list[int], IndexArray]]
    n_samples: int


def cell_edges(positions: RealArray, most: int = 4096) -> IndexArray:
    """Cut ascending positions into at most `most` cells of equal width, never between equals."""
    span = positions[-1] - positions[0] + 1
    width = np.ceil(span / most)
    marks = positions[0] - 0.25 + width * np.arange(np.ceil(span / width))
    return np.unique(np.append(np.searchsorted(positions, marks), len(positions)))


@lru_cache(maxsize=1024)
def _fast_length(most: int, least: int) -> int:
    """Return the longest quick FFT length in a range, if there is one."""
    for real in (True, False):
        if (length := fft.prev_fast_len(most, real=real)) >= least:
            return int(length)
    return max(most, least)


@lru_cache(maxsize=8)
def _layout(framing: Framing) -> _Layout:
    members: dict[int, list[int]] = {}
    for index, length in enumerate(framing.lengths):
        members.setdefault(length, []).append(index)
    parts = []
    for length, indices in members.items():
        size = framing.circle(length) * (1 + framing.padded)
        parts.append(np.repeat(np.arange(1, size // 2 + 1) * framing.bins / size, len(indices)))
    positions, places = parts[0], np.arange(len(parts[0]))
    if len(parts) > 1:  # one length is in order already
        positions = np.concatenate(parts)
        order = np.argsort(positions, kind="stable")
        positions, places = positions[order], np.argsort(order)
    columns = np.split(places, np.cumsum([len(part) for part in parts])[:-1])
    groups = list(zip(members.values(), columns, strict=True))
    n_samples = sum(framing.circle(length) * len(indices) for length, indices in members.items())
    return _Layout(positions, cell_edges(positions), groups, n_samples)
