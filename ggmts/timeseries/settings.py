"""The options of a time-series analysis, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ggmts.core.correction import check_correction
from ggmts.errors import InputError, check_choice
from ggmts.spectra.windows import WINDOWS

Band = tuple[float, float] | str | None
Pairs = Sequence[Sequence[str | int]]
Regions = Mapping[str, Sequence[str | int]]

COUPLINGS = ("total", "lagged")
NULLS = ("calibrated", "asymptotic")
SEARCHES = ("single", "backward", "hybrid")
FAMILIES = ("band", "all")
READING = ("picks", "drop", "rename", "reference", "tmin", "tmax", "reject", "reader_options")


@dataclass(frozen=True)
class Settings:
    """See `timeseries_graph` for the meaning of each field."""

    half_width: float | str = "auto"
    bandwidth: float | None = None
    window: str = "cosine"
    nodes: Regions | None = None
    coupling: str = "total"
    null: str = "calibrated"
    search: str = "single"
    correction: str = "holm"
    alpha: float = 0.05
    prewhiten: bool = True
    taper: float = 0.1
    step: int | str = "auto"
    known_present: Pairs | None = None
    known_absent: Pairs | None = None
    diagnostics: bool = False

    def __post_init__(self) -> None:
        check_choice("window", self.window, WINDOWS)
        check_choice("coupling", self.coupling, COUPLINGS)
        check_choice("null", self.null, NULLS)
        check_choice("search", self.search, SEARCHES)
        check_correction(self.correction, self.alpha)
        if self.half_width not in ("auto", "cv") and not _between(self.half_width, 1, np.inf):
            _refuse("half_width", self.half_width, 'a number of bins from 1 up, "auto" or "cv"')
        if self.bandwidth is not None:
            if not _between(self.bandwidth, 1e-300, np.inf):
                _refuse("bandwidth", self.bandwidth, "a positive half-width in Hz")
            if self.half_width != "auto":
                raise InputError("half_width and bandwidth both set the smoothing. Give only one.")
        if not _between(self.taper, 0, 1):
            _refuse("taper", self.taper, "the share of each segment that is faded, from 0 to 1")
        if self.step != "auto" and not (isinstance(self.step, Integral) and self.step >= 1):
            _refuse("step", self.step, 'a whole number of bins from 1 up, or "auto"')
        for name in ("prewhiten", "diagnostics"):
            if getattr(self, name) not in (True, False):
                _refuse(name, getattr(self, name), "True or False")
        if self.search != "single" and self.lagged:
            raise InputError(
                f'search="{self.search}" fits graphs of total coupling, so it cannot be combined '
                'with coupling="lagged". Use search="single".'
            )

    def smoothed_over(self, bandwidth: float) -> "Settings":
        """Return the same settings with another half-width, in Hz."""
        return replace(self, half_width="auto", bandwidth=bandwidth)

    @property
    def lagged(self) -> bool:
        return self.coupling == "lagged"


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """Separate the options of the analysis from those of `read_recording`."""
    reading = {name: options.get(name) for name in ("sfreq", "names", *READING)}
    return Settings(**{k: v for k, v in options.items() if k not in reading}), reading


def check_family(family: str, settings: Settings) -> None:
    """Refuse an unknown family, or one that the search cannot correct over."""
    check_choice("family", family, FAMILIES)
    if family == "all" and settings.search != "single":
        raise InputError(
            f'search="{settings.search}" decides each band by itself, so the family cannot span '
            'bands. Use family="band" or search="single".'
        )


def check_band(band: Any) -> Band:
    """Return a band as None, "full" or a pair of floats."""
    if band is None or (isinstance(band, str) and band == "full"):
        return band
    pair = list(band) if isinstance(band, list | tuple | np.ndarray) else []
    if len(pair) != 2 or not all(_between(x, 0, np.inf) for x in pair) or pair[0] >= pair[1]:
        _refuse("band", band, '(low, high) with 0 ≤ low < high, "full" or None')
    return float(pair[0]), float(pair[1])


def _between(value: Any, low: float, high: float) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return bool(is_number and np.isfinite(value) and low <= float(value) <= high)


def _refuse(option: str, value: object, wanted: str) -> None:
    raise InputError(f"{option}={value!r} cannot be used. Give {wanted}.")
