"""A band's analytic signal, in which bursts can be seen.

The inverse transform of a segment's coefficients in some range of frequencies gives as many
complex samples, evenly spaced over the segment.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.timeseries.transform.coefficients import BandCoefficients
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.support import Intervals, support


@dataclass(frozen=True)
class Segments:
    """Segments of one length."""

    members: IndexArray
    """Their coefficients among the band's, (segments, frequencies)."""
    starts: RealArray
    """When each begins, as a share of the recording."""
    share: float
    """The share of the recording that each takes."""
    n_times: int
    """The length of each, in samples of the recording."""


@lru_cache(maxsize=16)
def segments_of(framing: Framing, intervals: Intervals | None) -> list[Segments]:
    """Return a band's independent coefficients, by segment."""
    columns = support(framing, intervals).columns
    member = np.full(len(framing.positions), -1)
    member[columns] = np.arange(len(columns))
    shares = np.array(framing.lengths) / sum(framing.lengths)
    starts, found = np.cumsum(shares) - shares, []
    for indices, own in framing.groups:
        # Padding would look like a pause, and every second coefficient is that of the plain data.
        inside = member[own.reshape(-1, len(indices))[int(framing.padded) :: 1 + framing.padded]]
        if len(inside := inside[(inside >= 0).all(axis=1)]):
            first = indices[0]
            found.append(
                Segments(inside.T.copy(), starts[indices], shares[first], framing.lengths[first])
            )
    return found


@dataclass(frozen=True)
class Tile:
    """A range of the band's frequencies, over all segments."""

    members: IndexArray
    """By segment, then by frequency."""
    shapes: list[tuple[int, int]]
    """How many segments and frequencies each length of segment has here."""
    order: IndexArray
    """Puts the samples in order of time."""
    times: RealArray
    """Of the ordered samples, as a share of the recording."""
    low: float
    """Where it begins on the band's axis."""

    def analytic_signal(
        self, coefficients: BandCoefficients, channels: slice = slice(None), dtype: type = complex
    ) -> ComplexArray:
        """Return the channels' samples in this range, (channels, samples)."""
        block, parts, start = coefficients.take(self.members, channels, dtype), [], 0
        for shape in self.shapes:
            own = block[:, start : (start := start + shape[0] * shape[1])]
            parts.append(fft.ifft(own.reshape(-1, *shape), norm="ortho").reshape(len(own), -1))
        return parts[0] if len(parts) == 1 else np.hstack(parts).take(self.order, axis=1)

    def factors(self, coefficients: BandCoefficients) -> ComplexArray:
        """Return each channel's mean gain and phase in this range."""
        members = np.linspace(self.members.min(), self.members.max(), 9).astype(np.intp)
        return np.asarray(coefficients.factors(members[None])[0])


@lru_cache(maxsize=16)
def tiles_of(framing: Framing, intervals: Intervals | None, size: float) -> list[Tile]:
    """Cut a band into tiles of about `size` independent coefficients, or a little more."""
    axis, groups = support(framing, intervals).axis, segments_of(framing, intervals)
    used = np.sort(np.concatenate([group.members.ravel() for group in groups]))
    # A tile ends between two frequencies, so epochs make its size a multiple of their number.
    ends = np.flatnonzero(np.diff(axis[used], append=np.inf) > 1e-9) + 1
    step = len(used) / len(ends)
    count = max(1, int(len(ends) / np.ceil(size / step - 0.25)))
    cuts = np.unique(
        ends[np.searchsorted(ends, np.arange(1, count) * len(used) / count - step / 2)]
    )
    lows = axis[used[np.append(0, cuts[cuts < len(used)])]] - 1e-9
    bounds = [np.searchsorted(axis[group.members[0]], [*lows, np.inf]) for group in groups]
    tiles = []
    for index, low in enumerate(lows):
        members, times = [], []
        for group, edges in zip(groups, bounds, strict=True):
            if width := edges[index + 1] - edges[index]:
                members.append(group.members[:, edges[index] : edges[index + 1]])
                times.append(
                    group.starts[:, None] + (np.arange(width) + 0.01) * group.share / width
                )
        when, flat = (
            np.concatenate([part.ravel() for part in parts]) for parts in (times, members)
        )
        order, when = np.argsort(when, kind="stable"), when.astype(float)
        tiles.append(Tile(flat, [part.shape for part in members], order, when[order], float(low)))
    return tiles
