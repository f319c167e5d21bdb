"""A band's coefficients, with bursts turned down and channels shifted to make up for delays."""

from dataclasses import dataclass, field, replace

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.remarks import Remark, note
from ggmts.timeseries.steady import bursts
from ggmts.timeseries.steady.delays import seam_weights
from ggmts.timeseries.transform.coefficients import BandCoefficients

BURSTS_WEIGHTED = note(
    "bursts_weighted",
    "Gave bursts less weight, which took {share:.1%} of the total.",
    "Bursts were given less weight.",
)
DELAYS_ALIGNED = note(
    "delays_aligned",
    "Made up for delays of up to {shift} between coupled channels.",
    "Channels were shifted in time, to make up for delays between them.",
)
_LONGEST_SHIFT = 0.4  # of a segment. The rest must still hold a spectral matrix of full rank.


@dataclass(frozen=True)
class Steadying:
    """How a band is to be steadied."""

    n_lost: int = 0
    sfreq: float | None = None
    weigh: bool = False
    """Give bursts less weight."""
    diagnose: bool = False
    """Measure how far the band is from stationary."""
    n_jobs: int = 1


@dataclass(frozen=True)
class Steady:
    """A band that a stationary model suits."""

    coefficients: BandCoefficients
    original: BandCoefficients
    how: Steadying = field(default_factory=Steadying)
    downweighted: float | None = None
    """The share of the weight that bursts lost."""
    nonstationarity: float | None = None

    @property
    def remarks(self) -> list[Remark]:
        remarks = [BURSTS_WEIGHTED(share=self.downweighted)] if self.downweighted else []
        if self.coefficients.slopes is not None:
            shift = _shift(self.coefficients, self.coefficients.slopes)
            remarks.append(DELAYS_ALIGNED(shift=_duration(shift, self.how.sfreq)))
        return remarks

    def shifted(self, further: RealArray) -> "Steady | None":
        """Return the band with each channel gaining a further phase per bin, from a shift in time.

        The result is None if that would cost too much of the segments.
        """
        original, before = self.original, self.coefficients.slopes
        slopes = further if before is None else further + before
        lengths = original.framing.lengths
        if _shift(original, slopes) > _LONGEST_SHIFT * np.average(lengths, weights=lengths):
            return None
        turned = np.exp(1j * np.outer(slopes - slopes.min(), original.positions))
        turned *= original.take(slice(None))
        aligned = replace(original.holding(turned), slopes=slopes)
        return replace(steady(aligned, self.how), original=original)


def steady(coefficients: BandCoefficients, how: Steadying) -> Steady:
    """Look at a band in time, and weigh its moments."""
    found = Steady(coefficients, coefficients, how)
    if not (how.weigh or how.diagnose):
        return found
    signal = bursts.analytic_signal(coefficients, how.n_lost, how.n_jobs)
    loudness, nonstationarity = signal.loudness()
    found = replace(found, nonstationarity=nonstationarity if how.diagnose else None)
    if not how.weigh:
        return found

    seconds = sum(coefficients.framing.lengths) / how.sfreq if how.sfreq else None
    weights = bursts.burst_weights(signal, loudness, seconds)
    found = replace(found, downweighted=0.0 if weights is None else float(1 - weights.mean()))
    if coefficients.slopes is not None:
        weights = np.ones(len(loudness)) if weights is None else weights
        shift = _shift(coefficients, coefficients.slopes)
        for group, part in zip(signal.groups, signal.split(weights), strict=True):
            part *= seam_weights(coefficients.framing, group.n_times, part.shape[-1], shift)
    if weights is None:
        return found
    return replace(found, coefficients=coefficients.holding(bursts.weighted(signal, weights)))


def _shift(coefficients: BandCoefficients, slopes: RealArray) -> float:
    """Return the largest shift between two channels, in samples."""
    return float(np.ptp(slopes) * coefficients.framing.bins / (2 * np.pi))


def _duration(samples: float, sfreq: float | None) -> str:
    if not sfreq:
        return f"{samples:.3g} samples"
    seconds = samples / sfreq
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"
