"""From a requested band and smoothing to the coefficients and windows that are used."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ggmts.errors import InputError
from ggmts.remarks import Remark, note, warning
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.smooth.grid import Smoothing, coarse_grid, make_grid
from ggmts.timeseries.smooth.windows import WINDOWS
from ggmts.timeseries.transform.framing import Framing
from ggmts.timeseries.transform.spectrum import Spectrum
from ggmts.timeseries.transform.support import Intervals, count_in
from ggmts.timeseries.transform.usable import Hole, subtract

_WIDEST_BRAIN_HZ = 10.0  # smoothing any wider merges the rhythms that a band is meant to separate
_NOTABLE_LOSS = 0.1  # of a band that the user named

_LEFT_OUT = "Left out {frequencies}.", "Frequencies without usable signal were left out."
HOLES_SKIPPED = note("frequencies_left_out", *_LEFT_OUT)
BAND_REDUCED = warning("band_reduced", *_LEFT_OUT)
BAND_WIDENED = warning(
    "band_widened",
    "The band {band} holds {found} spectral averages and {channels} channels need {needed}, so it "
    "was widened to {wider}.",
    "The band holds too few spectral averages for the channels, so it was widened.",
)
STEP_TOO_WIDE = warning(
    "step_too_wide", "The step is wider than the window, so some frequencies are not used."
)


@dataclass(frozen=True)
class Scope:
    """What a band's layout depends on, besides the settings."""

    source: str
    framing: Framing
    sfreq: float | None
    n_channels: int
    """Less any lost directions."""
    holes: list[Hole]
    is_brain: bool = False

    @classmethod
    def of(cls, spectrum: Spectrum, rank: int, holes_hz: Sequence[Hole] | None) -> "Scope":
        """Return a spectrum's scope, with its own holes or those that a cohort has settled."""
        recording, holes = spectrum.recording, spectrum.holes
        if holes_hz is not None:
            holes = [hole.scaled(1 / spectrum.bin_width) for hole in holes_hz]
        return cls(
            recording.source, spectrum.framing, recording.sfreq, rank, holes, recording.is_brain
        )

    @property
    def unit(self) -> float:
        """The width of a bin, in Hz or in cycles per sample."""
        return (self.sfreq or 1.0) / self.framing.bins

    def show(self, *positions: float) -> str:
        """Return a frequency or a range, given in bins, for a message."""
        values = [f"{min(x, self.framing.bins / 2) * self.unit:.4g}" for x in positions]
        return f"{'–'.join(values)} {'Hz' if self.sfreq else 'cycles per sample'}"

    @property
    def seconds(self) -> float | None:
        """The duration of the clean data, if the sampling rate is known."""
        return sum(self.framing.lengths) / self.sfreq if self.sfreq else None

    @property
    def extent(self) -> str:
        """The amount of clean data, for a message."""
        return f"{self.seconds:.4g} s" if self.sfreq else f"{sum(self.framing.lengths)} samples"

    def count(self, intervals: Intervals | None) -> int:
        """Return the number of independent coefficients in a band."""
        return self.framing.independent(count_in(self.framing, intervals))


@dataclass(frozen=True)
class Layout:
    """A band's smoothing, and what the user should know about it."""

    smoothing: Smoothing
    remarks: list[Remark]
    conditioning: str = "all"
    """What the smoothing has to carry."""


def lay_out(scope: Scope, band: Band, settings: Settings) -> Layout:
    """Settle the frequencies and the smoothing of one band, or say why it cannot be tested."""
    remarks: list[Remark] = []
    half_width = settings.half_width
    if settings.bandwidth:
        half_width = round(settings.bandwidth / scope.unit, 9)
    given = None if isinstance(half_width, str) else float(half_width)
    if given is None:
        _check_length(scope)
    intervals = None
    if band != "full":
        intervals = _usable_part(scope, band, remarks)
        intervals = _widened(scope, intervals, given, remarks)
    if settings.instant:  # one window of equal weights holds the whole band
        whole = scope.framing.bins / 2
        intervals = intervals or ((0.0, whole),)
        return Layout(Smoothing(scope.framing, intervals, "daniell", whole, whole, whole), remarks)
    width = given or auto_half_width(scope, intervals)
    smoothing = smoothing_with(scope, intervals, settings, width)
    _check_averages(scope, smoothing)
    if intervals is None and smoothing.step > scope.framing.bins / 4:
        raise InputError(
            f"{scope.source}: a step of {smoothing.step:g} bins skips nearly all of the "
            f"{scope.framing.bins // 2} Fourier frequencies. Use a smaller one."
        )
    if smoothing.step > 2 * width and len(make_grid(smoothing).centres) > 1:
        remarks.append(STEP_TOO_WIDE())
    return Layout(smoothing, remarks)


def count_in_band(scope: Scope, band: Band) -> int:
    """Return the number of independent coefficients that a band can use."""
    return scope.count(None if band == "full" else _usable_part(scope, band, []))


def auto_half_width(scope: Scope, intervals: Intervals | None) -> float:
    """Return M = max(2p, n^0.6) coefficients, in bins, for a band of n coefficients.

    The first term leaves three quarters of the degrees of freedom after conditioning. The
    second grows at a rate that Matsuda's theory allows. Neither depends on the sampling rate.
    """
    width = max(2 * scope.n_channels, scope.count(intervals) ** 0.6) / scope.framing.density
    width = 4 * np.ceil(width / 4) if width > 16 else np.ceil(width)
    return float(min(width, (scope.framing.bins - 1) // 2))


def smoothing_with(
    scope: Scope, intervals: Intervals | None, settings: Settings, half_width: float
) -> Smoothing:
    """Return the smoothing of a band at one half-width."""
    averages = 2 * half_width * scope.framing.density
    if settings.step == "auto":
        # The fewer averages per channel, the faster the divergence changes with frequency.
        plenty = averages / scope.n_channels
        per_half_width = 2 if plenty >= 8 else 3 if plenty >= 4 else 6 if plenty >= 2 else 12
        # The calibrated null is that of the sum as evaluated. Matsuda's is that of the full sum.
        if settings.null == "asymptotic":
            per_half_width = max(8, 3 * per_half_width)
        per_half_width *= 4 if settings.window == "daniell" else 1
        step = max(1.0, half_width // per_half_width)
        if settings.window == "cosine" and half_width >= 8 * per_half_width:
            step = half_width / per_half_width
    else:
        step = float(settings.step)
    # A window cut short by the band's end must still hold two coefficients per channel.
    inset = np.clip(np.ceil(2 * scope.n_channels / scope.framing.density - half_width), 0, None)
    inset = 0.0 if intervals is None else float(min(inset, np.ceil(half_width)))
    return Smoothing(scope.framing, intervals, settings.window, half_width, step, inset)


def fewest_averages(n_channels: int) -> int:
    """Return how many coefficients a band must hold to leave a useful test."""
    return n_channels + max(4, n_channels // 4)


def _check_length(scope: Scope) -> None:
    needed, total = fewest_averages(scope.n_channels), scope.count(None)
    per_bin = 2 * scope.framing.density
    if total < needed:
        detail = f"give {total} in all"
    elif scope.is_brain and scope.sfreq and needed / per_bin * scope.unit > _WIDEST_BRAIN_HZ:
        available = per_bin * _WIDEST_BRAIN_HZ / scope.unit
        detail = f"give {available:.0f} even when smoothed over ±{_WIDEST_BRAIN_HZ:g} Hz"
    else:
        return
    raise InputError(
        f"{scope.source}: it is too short: {scope.n_channels} channels need at least {needed} "
        f"spectral averages, but {scope.extent} {detail}. Use a longer recording or fewer channels."
    )


def _usable_part(scope: Scope, band: Band, remarks: list[Remark]) -> Intervals:
    nyquist = scope.framing.bins / 2
    low, high = (0.0, nyquist) if not isinstance(band, tuple) else np.divide(band, scope.unit)
    if isinstance(band, tuple) and high > nyquist * (1 + 1e-9):
        problem = f"the band {band[0]:g}–{band[1]:g} goes past the Nyquist frequency"
        if not scope.sfreq:
            raise InputError(
                f"{scope.source}: {problem}, 0.5 cycles per sample. Give sfreq to work in Hz."
            )
        raise InputError(
            f"{scope.source}: {problem}, {scope.show(nyquist)}. Lower the band, or check sfreq."
        )
    hit = [hole for hole in scope.holes if hole.low < high and hole.high > low]
    intervals = subtract(((float(low), float(high)),), hit)
    shown = ", ".join(
        f"{scope.show(max(hole.low, low), min(hole.high, high))} ({hole.reason})" for hole in hit
    )
    if not intervals:
        raise InputError(
            f"{scope.source}: the band has no usable signal: {shown}. Choose a band that the "
            "recording's filters pass."
        )
    if hit:
        lost = 1 - sum(b - a for a, b in intervals) / (high - low)
        kind = BAND_REDUCED if band is not None and lost > _NOTABLE_LOSS else HOLES_SKIPPED
        remarks.append(kind(frequencies=shown))
    return intervals


def _widened(
    scope: Scope, intervals: Intervals, half_width: float | None, remarks: list[Remark]
) -> Intervals:
    """A band with too few coefficients borrows its neighbours', up to twice its own width."""
    needed, found = fewest_averages(scope.n_channels), scope.count(intervals)
    if found >= needed:
        return intervals
    low, high = intervals[0][0], intervals[-1][1]
    most = max((high - low) / 2, half_width or 0)
    for extra in np.linspace(0, most, 33)[1:]:
        wider = subtract(
            ((max(0, low - extra), min(high + extra, scope.framing.bins / 2)),), scope.holes
        )
        if scope.count(wider) >= needed:
            shown = {"band": scope.show(low, high), "wider": scope.show(wider[0][0], wider[-1][1])}
            remarks.append(
                BAND_WIDENED(found=found, channels=scope.n_channels, needed=needed, **shown)
            )
            return wider
    raise InputError(
        f"{scope.source}: it is too short for this band: {scope.n_channels} channels need at "
        f"least {needed} spectral averages, but {scope.extent} give {found} in "
        f"{scope.show(low, high)}. Use a longer recording, a wider band or fewer channels."
    )


def _check_averages(scope: Scope, smoothing: Smoothing) -> None:
    smoothed = f"±{scope.show(smoothing.half_width)}"
    if smoothing.intervals is None and 2 * smoothing.half_width > scope.framing.bins:
        raise InputError(
            f"{scope.source}: a half-width of {smoothing.half_width:g} bins is more than half "
            f"of the {scope.framing.bins} Fourier frequencies. Use a smaller one."
        )
    if (found := count_averages(smoothing)) < scope.n_channels:
        raise InputError(
            f"{scope.source}: {scope.n_channels} channels need at least {scope.n_channels} "
            f"spectral averages, but {scope.extent} smoothed over {smoothed} give {found}. "
            "Use a longer recording, a wider bandwidth or fewer channels."
        )


@lru_cache(maxsize=64)
def count_averages(smoothing: Smoothing) -> int:
    """Return the number of coefficients with a positive weight in the poorest window."""
    grid = coarse_grid(smoothing)
    window = WINDOWS[smoothing.window]
    reach = smoothing.half_width + (1e-9 if window.shape(np.array([0.5]))[0] > 0 else -1e-9)
    ends = [np.searchsorted(grid.axis, grid.centres + side * reach) for side in (-1, 1)]
    return smoothing.framing.independent((ends[1] - ends[0]).min())
