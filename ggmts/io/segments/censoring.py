"""Censored volumes in slow recordings, such as fMRI."""

_SLOW_HZ = 20.0  # fMRI and most fNIRS are sampled more slowly, and no EEG is


def is_slow(sfreq: float | None) -> bool:
    """Tell whether a sampling rate is too low for electrophysiology."""
    return sfreq is not None and sfreq < _SLOW_HZ
