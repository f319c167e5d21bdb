"""Sampling rates and gaps, from columns of timestamps and sample counters."""

import re
from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import IndexArray, RealArray
from ggmts.io.opened import Elapsed

_UNITS = (
    (r"ns|nanos(?:ec(?:ond)?s?)?", 1e-9),
    (r"[uµμ]s|micros(?:ec(?:ond)?s?)?", 1e-6),
    (r"ms|msecs?|millis(?:ec(?:ond)?s?)?", 1e-3),
    (r"s|secs?|seconds?", 1.0),
    (r"min(?:ute)?s?", 60.0),
)
_WINDOW = 128
_CHUNKS = 8
"""Of so many chunks in a row, one is nearly sure to have been stamped on time."""
_LONGEST_STALL = 100
"""In multiples of the jitter. A step back that is longer still is a clock that was reset."""
_LONGEST_WAIT = 2.5
"""Seconds between two packets."""


@dataclass
class Clock:
    """What a column of times says, in its own unit."""

    step: float
    breaks: IndexArray
    """Rows that do not follow on from the row before."""
    is_regular: bool
    """Each sample has its own time. If not, the times say when a packet arrived."""
    is_exact: bool


def read_clock(times: RealArray, unit: float = 1.0, sfreq: float | None = None) -> Clock | None:
    """Find the step and the gaps in timestamps, or return None if they do not advance.

    The unit in seconds and the expected rate only help to tell packets from separate trials.
    """
    known = np.isfinite(times)
    if known.sum() < 3:
        return None
    if not known.all():
        rows = np.flatnonzero(known)
        times = np.interp(np.arange(len(times)), rows, times[rows])
    times = times - times[0]
    steps = np.diff(times)
    usual = float(np.median(steps))
    regular = usual > 0 and bool(np.mean(np.abs(steps - usual) < 0.55 * usual) > 0.97)
    if bursts := _read_bursts(times, steps, unit, sfreq, regular):
        return bursts
    if (shifts := _lasting_shifts(times, steps, usual)) is not None:
        broken = shifts
    elif regular:
        broken = (steps > 1.6 * usual) | (steps < 0.3 * usual)
        broken &= _is_lasting(steps, float(steps[~broken].mean()))
    else:
        broken = _jumps(times, steps)
    step = _slope(times, broken, np.arange(len(times)))
    if step <= 0 or np.mean(steps < 0) > 0.25:
        return None
    exact = bool(np.ptp(steps[~broken]) < 1e-3 * step)
    return Clock(step, np.flatnonzero(broken) + 1, regular, exact)


def elapsed(times: RealArray, clock: Clock, unit: float, sfreq: float) -> tuple[float, Elapsed]:
    """Return the time of the first sample, and those of the others, without their jitter.

    A straight line runs through each unbroken stretch. Times that start again tell nothing.
    """
    firsts, ends = np.r_[0, clock.breaks], np.r_[clock.breaks, len(times)]
    lateness = times - clock.step * np.arange(len(times))
    offsets = [np.nanmedian(own) for own in np.split(lateness, clock.breaks)]
    rows = np.column_stack([firsts, ends]).ravel()
    moments = unit * (clock.step * rows + np.repeat(offsets, 2))
    if not np.all(np.diff(moments) > 0):
        return float(moments[0]), Elapsed()
    return float(moments[0]), Elapsed(moments - moments[0], rows / sfreq)


def counter_breaks(values: RealArray) -> IndexArray | None:
    """Return where a sample counter skips, allowing it to wrap; None if it is no counter."""
    if len(values) < 3 or not np.isfinite(values).all() or np.any(values != np.round(values)):
        return None
    steps = np.diff(values)
    step = np.median(steps)
    if step <= 0 or np.mean(steps == step) < 0.9:
        return None
    top, bottom = values.max(), values.min()
    wraps = (values[:-1] == top) & (values[1:] == bottom)
    if top not in (127, 128, 199, 200, 254, 255, 65535):  # anything else restarts with an epoch
        wraps[:] = False
    return np.flatnonzero((steps != step) & ~wraps) + 1


def seconds_per_unit(name: str, times: RealArray) -> float | None:
    """Return the unit of a time column, if its name or a Unix date gives it away."""
    words = re.findall(r"[a-zµμ]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for pattern, seconds in _UNITS:
        if any(re.fullmatch(pattern, word) for word in words):
            return seconds
    return unix_unit(times)


def unix_unit(times: RealArray) -> float | None:
    """Return the unit in which the times fall between the years 1998 and 2096."""
    first = next((t for t in times[:100] if np.isfinite(t)), 0.0)
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 9e8 < first * unit < 4e9), None)


def rate(clock: Clock, unit: float) -> float:
    """Return the rate in Hz, as a whole number where the timestamps cannot tell it from one."""
    estimate = 1 / (clock.step * unit)
    tolerance = 1e-6 if clock.is_exact else 5e-4 if clock.is_regular else 2e-3
    whole = round(estimate)
    return float(whole) if abs(whole - estimate) <= tolerance * estimate else estimate


def _read_bursts(
    times: RealArray, steps: RealArray, unit: float, sfreq: float | None, regular: bool
) -> Clock | None:
    """Read the times of samples that were stamped as they reached the computer, in large packets.

    The waits between packets are short, but take nearly all of the time.
    """
    mean = float(steps.clip(0).mean())
    waits = steps > mean
    firsts = np.flatnonzero(waits) + 1
    if len(firsts) < 8 or np.mean(steps < 0) > 0.01 or waits.mean() > 0.2:
        return None
    size, wait = float(np.median(np.diff(firsts))), float(np.median(steps[waits]))
    inner = float(np.abs(steps[~waits]).mean())
    busy = size * inner / (size * inner + wait)
    as_expected = sfreq is not None and abs((size * inner + wait) * unit * sfreq / size - 1) < 0.05
    limit = 0.5 if as_expected or inner * unit < 1.1e-4 else 0.05
    if busy > limit or wait * unit > _LONGEST_WAIT or not (regular or size > _WINDOW / 2):
        return None
    # A packet is stamped when its last sample arrives, so the last samples keep the true time.
    ends = np.r_[firsts - 1, len(times) - 1]
    step = float(np.median(np.diff(times[ends[:-1]]) / np.diff(ends[:-1])))
    lateness = times[ends] - step * ends
    spread = float(np.quantile(np.abs(np.diff(lateness)), 0.75))
    least = np.minimum.accumulate(lateness[::-1])[::-1]
    before = np.array([lateness[max(0, i - 3) : i + 1].min() for i in range(len(ends) - 1)])
    limit = max(4 * spread, 1.5 * step)
    lost = (np.diff(lateness) > limit) & (least[1:] - before > limit)
    broken = np.zeros(len(steps), dtype=bool)
    broken[firsts[lost] - 1] = True
    return Clock(_slope(times[ends], lost, ends), np.flatnonzero(broken) + 1, False, False)


def _slope(times: RealArray, broken: np.ndarray, rows: IndexArray) -> float:
    """Fit one step to all the stretches between gaps, each with its own start."""
    stretch = np.r_[0, np.cumsum(broken)]
    sizes = np.bincount(stretch)
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (rows, times))
    return float(x @ y / (x @ x)) if x.any() else 0.0


def _lasting_shifts(times: RealArray, steps: RealArray, step: float) -> np.ndarray | None:
    """Find the gaps among evenly stamped chunks that each came a little late, if there are such.

    A gap only lengthens a step, so the steps that are too short show the jitter alone. A gap
    stands out from that jitter, and is not made up for in the chunks that follow.
    """
    excess = steps - step
    early, late = -excess[excess < -0.5 * step], excess[excess > 0.5 * step]
    is_even = np.mean(np.abs(excess) < 0.1 * step) > 0.5
    if step <= 0 or not is_even or min(len(early), len(late)) < max(_CHUNKS, len(early) / 2):
        return None
    limit = max(1.5 * step, 3 * float(np.median(early)))
    lateness = times - step * np.arange(len(times))
    reach = _CHUNKS * len(steps) // np.count_nonzero(np.abs(excess) > 0.1 * step)
    broken = excess < -_LONGEST_STALL * limit
    for row in np.flatnonzero(excess > limit):
        broken[row] = lateness[row + 1 : row + 1 + reach].min() - lateness[row] > limit
    return broken


def _is_lasting(steps: RealArray, step: float) -> np.ndarray:
    """Tell a gap from one late timestamp, which the next makes up for."""
    excess = np.pad(steps - step, 1)
    undone = np.minimum(np.abs(excess[1:-1] + excess[2:]), np.abs(excess[1:-1] + excess[:-2]))
    return (undone > 0.3 * step) | (np.abs(excess[1:-1]) > 2 * step)


def _jumps(times: RealArray, steps: RealArray) -> np.ndarray:
    """Find gaps in arrival times: a delay is made up for, but a loss shifts all that follow."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    span = max(1, min(4 * _WINDOW, len(times) // 4))
    step = float(np.median(times[span:] - times[:-span])) / span
    if (steps > 0).any():
        # The median window may itself span gaps, which stand far above the other steps.
        ordinary = np.abs(steps) <= 5 * np.median(steps[steps > 0])
        if ordinary.mean() > 0.9 and steps[ordinary].mean() < 0.8 * step:
            step = float(steps[ordinary].mean())
    lateness = times - step * np.arange(len(times))
    size = max(2, min(_WINDOW, len(times) // 4))
    spread = np.median(maximum_filter1d(lateness, size) - minimum_filter1d(lateness, size))
    before = minimum_filter1d(lateness, size, origin=(size - 1) // 2, mode="nearest")[:-1]
    after = minimum_filter1d(lateness, size, origin=-(size // 2), mode="nearest")[1:]
    limit = max(1.5 * spread, 1.5 * step)
    shift = after - before
    return ((steps > limit) & (shift > limit)) | ((steps < -limit) & (shift < 0))
