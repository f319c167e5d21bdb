"""Which way round a table or an array lies: one rule for every format that does not say.

By custom a table has a column for each channel, and an array has a row. In order, these decide:
the option `transpose`; a shape that leaves no doubt; the side that has names; and the direction in
which each value follows better from the ones before it, as only time makes it do.
"""

import re
from collections.abc import Callable, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.io.opened import MAX_CHANNELS, is_slow
from ggmts.io.options import Reading, reader_option
from ggmts.remarks import Remark, note, warning

CORNER = 256
"""The rows and the columns that are looked at."""
_FEWEST_VOLUMES = 32  # so few channels could not be the volumes of a scan
_USUAL_CHANNELS = 128  # beside more samples than there can be channels, so few need no evidence
_ORDER = 4  # enough to see a band-pass filter, or mains noise near the Nyquist frequency
# Differences in `_smoothness`. White noise gives under 0.1, unfiltered fMRI about 0.3, and
# filtered fMRI over 2. Only the last needs no warning: a chain of coupled channels can give 0.5.
_CLEAR, _BEYOND_DOUBT = 0.1, 1.0
_COUNTS_ANYTHING = re.compile(
    r"|[stvx]|tr|tp|var|col(umn)?|row|obs|unnamed|vol(ume)?|frame|scan|sample|time(point)?"
)
_TURNED = note(
    "time_first",
    "It was transposed, to {channels:#channel} of {times:#sample}, as {reason}.",
    "The data were transposed.",
)
_TURNED_IN_DOUBT = warning(
    "transposed",
    "It was transposed, to {channels:#channel} of {times:#sample}, as {reason}. If that is wrong, "
    "set {keep}.",
    "The data were transposed, although they might have been meant as they lay.",
)
_LOOKS_TURNED = warning(
    "looks_transposed",
    "It was read as {channels:#channel} of {times:#sample}, but may be transposed, as {reason}. "
    "Set {turn} if it is, and otherwise {keep}.",
    "The data may be transposed, so that the nodes are points in time.",
)


class Grid(NamedTuple):
    """Values as custom would read them, (channels, times), and what is known about them."""

    name: str
    shape: tuple[int, ...]
    corner: Callable[[], RealArray]
    """Return the first `CORNER` channels and times."""
    is_named: tuple[bool, bool] = (False, False)
    """Whether each side has labels that name channels."""
    sfreq: float | None = None


def is_transposed(grid: Grid, given: Reading, remarks: list[Remark]) -> bool:
    """Tell whether the grid is (times, channels), or refuse if that cannot be told."""
    if (stated := (given.reader_options or {}).get("transpose")) is not None:
        if stated not in (True, False):
            raise InputError(
                f"{grid.name}: {reader_option(transpose=stated)} is not true or false. Correct it."
            )
        return bool(stated)
    channels, times = grid.shape
    sfreq, fits = grid.sfreq or given.sfreq, channels <= times
    is_fast = sfreq is not None and not is_slow(sfreq)
    if fits and (channels < _FEWEST_VOLUMES or times > MAX_CHANNELS or is_fast):
        return False
    turn, keep = reader_option(transpose=True), reader_option(transpose=False)

    def turned(reason: str, is_sure: bool = not fits) -> bool:
        shape: dict[str, Any] = {"channels": times, "times": channels, "reason": reason}
        remarks.append(_TURNED(**shape) if is_sure else _TURNED_IN_DOUBT(**shape, keep=keep))
        return True

    count = len(given.names) if isinstance(given.names, Sized) else None
    for usual, other in (grid.is_named, (count == channels, count == times)):
        if usual != other:
            return other and turned("the names lie that way")
    if channels > max(MAX_CHANNELS, 8 * times) and 1 < times <= _USUAL_CHANNELS:
        return turned("there cannot be so many channels")
    values = _centred(grid.corner())
    lead = _smoothness(values.T) - _smoothness(values)
    smooth, is_narrow = "the values run smoothly that way", times < _FEWEST_VOLUMES
    if fits and lead > _BEYOND_DOUBT and is_slow(sfreq):
        return turned(smooth)
    if not fits and lead > _CLEAR:
        return turned(smooth, is_sure=is_narrow or lead > _BEYOND_DOUBT)
    if not fits and (is_narrow or lead > -_CLEAR):
        raise InputError(
            f"{grid.name}: as it lies it has {channels:,} channels of only {times:,} samples, and "
            f"nothing shows whether it is transposed. If it is, set {turn}. If not, set {keep}, or "
            "give a name for each channel in names."
        )
    if lead > (_CLEAR if fits else -_BEYOND_DOUBT):
        reason = "its values run more smoothly the other way" if fits else "that is a short series"
        doubt = {"reason": reason, "turn": turn, "keep": keep}
        remarks.append(_LOOKS_TURNED(channels=channels, times=times, **doubt))
    return False


def are_names(labels: Sequence[str]) -> bool:
    """Tell names of channels, such as Mean_1, from labels that count off anything, such as V1."""
    if len(labels) > MAX_CHANNELS and len(set(map(_stem, labels))) < 3:
        return False
    is_clock = all(re.search(r"\d:\d\d|\d-\w+-\d", label) for label in labels)
    is_worded = not all(_COUNTS_ANYTHING.fullmatch(_stem(label)) for label in labels)
    return is_worded and not is_clock and 2 * len(set(labels)) > len(labels)


def _stem(label: str) -> str:
    return re.sub(r"[\W\d_]+", "", label.lower())


def _centred(values: RealArray) -> RealArray:
    """Take out each row's and each column's level. Missing and censored values become 0."""
    seen = np.isfinite(values) & (values != 0)
    values = np.where(seen, values, 0) / np.abs(values[seen]).max(initial=1e-300)
    for axis in (0, 1, 0, 1):  # with gaps, taking out one level brings back some of the other
        count = np.maximum(seen.sum(axis, keepdims=True), 1)
        values = (values - values.sum(axis, keepdims=True) / count) * seen
    return values


def _smoothness(series: RealArray) -> float:
    """Return −log of the share of variance that one autoregression for all rows leaves."""
    order, spread = min(_ORDER, series.shape[1] // 8), series.std(axis=1)
    if not order or spread.max() < 1e-12:
        return 0.0
    series = series[spread > 1e-12] / spread[spread > 1e-12, None]
    lagged = sliding_window_view(series, order + 1, axis=1).reshape(-1, order + 1)
    products = lagged.T @ lagged + 1e-9 * len(lagged) * np.eye(order + 1)
    return float(np.log(products[0, 0] * np.linalg.inv(products)[0, 0]))
