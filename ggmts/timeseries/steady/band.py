"""A band's coefficients, with bursts turned down and channels shifted to make up for delays."""

from dataclasses import dataclass, field, replace

from ggmts.core.arrays import RealArray
from ggmts.remarks import Remark, note
from ggmts.timeseries.steady import bursts
from ggmts.timeseries.steady.shifting import Samples, in_samples, shifted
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
    samples: Samples | None = None
    """None if the rows are not the recording's own channels."""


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
            shift = in_samples(self.coefficients, self.coefficients.slopes).max()
            remarks.append(DELAYS_ALIGNED(shift=_duration(shift, self.how.sfreq)))
        return remarks

    def shifted(self, further: RealArray) -> "Steady | None":
        """Return the band with each channel gaining a further phase per bin, from a shift in time.

        The result is None if that would cost too much of the segments.
        """
        original, before = self.original, self.coefficients.slopes
        slopes = further if before is None else further + before
        if (aligned := shifted(original, slopes, self.how.samples)) is None:
            return None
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
    if weights is None:
        return found
    return replace(found, coefficients=coefficients.holding(bursts.weighted(signal, weights)))


def _duration(samples: float, sfreq: float | None) -> str:
    if not sfreq:
        return f"{samples:.3g} samples"
    seconds = samples / sfreq
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"
