"""The few settings on which a recording's coefficients and rank depend.

A cohort examines its recordings before it plans, and again only if one of these changes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ggmts.timeseries.settings import Band, Settings

Weak = Literal["ignore", "measure", "remove"]
"""What to do about directions that have little signal but not none."""


@dataclass(frozen=True)
class Screening:
    """How a recording is transformed and examined."""

    taper: float = 0.1
    prewhiten: bool = True
    by_lag: bool = False
    """The smoothing window is defined by its lags."""
    find_holes: bool = True
    """Look for drift, mains lines and frequencies without signal. The full band does not."""
    weak: Weak = "remove"
    find_rank: bool = True
    """A head model needs no diagnosis, as it works in whatever space the data span."""

    @classmethod
    def of(cls, settings: Settings, bands: Iterable[Band]) -> "Screening":
        weak: Weak = "measure" if settings.diagnostics or settings.null == "robust" else "ignore"
        if settings.null == "robust" and settings.search == "single":
            weak = "remove"
        by_lag = settings.window in ("parzen", "bartlett")
        find_holes = any(band != "full" for band in bands)
        return cls(
            float(settings.taper),
            bool(settings.prewhiten),
            by_lag,
            find_holes,
            weak,
            settings.head is None,
        )
