"""Noticing that two recordings hold the same samples, which would pass for independent evidence."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.io.recording import Recording

_HASHES = 128
"""In a fingerprint. It then shows an overlap of a fifth with near certainty."""
_LEAST_SHARE = 0.1
"""Of one recording's samples. Trials that merely touch share far less."""
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # odd, and mixes all bits: 2^64 over the golden ratio
_COMPARED_SAMPLES = 2**15
_ALIGNED_SHARE, _ALIGNED_ERRORS = 0.25, 10
"""The share of frequencies at which two signals are in step, and the same in standard errors.
An evoked response or the mains hold far fewer frequencies in step."""


def fingerprint(recording: Recording) -> list[int]:
    """Return the smallest hashes of all runs of 16 steps in the first two channels.

    Recordings share these about as often as they share samples (Broder's MinHash), wherever they
    were cut. Steps, unlike values, outlast a baseline correction.
    """
    candidates: set[int] = set()
    for segment in recording.segments:
        steps = np.diff(segment[:2]).astype(np.float32)
        # The sign, the exponent and 6 binary digits outlast being stored in single precision.
        first, second = (steps.view(np.uint32) >> 17).astype(np.uint64)
        hashes = first << np.uint64(15) | second
        for lag in (1, 2, 4, 8):
            hashes = (hashes[:-lag] ^ hashes[:-lag] >> np.uint64(29)) * _MULTIPLIER + hashes[lag:]
        hashes = hashes * _MULTIPLIER >> np.uint64(11)  # JSON keeps 53 bits
        if len(hashes) > _HASHES:
            hashes = np.partition(hashes, _HASHES)[:_HASHES]
        candidates.update(hashes.tolist())
    return sorted(candidates)[:_HASHES]


def overlapping(fingerprints: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Return the pairs of fingerprints that share a good part of either one's samples."""
    owners = defaultdict(list)
    for index, hashes in enumerate(fingerprints):
        for value in hashes:
            owners[value].append(index)
    counts = Counter(pair for own in owners.values() for pair in combinations(own, 2))
    pairs = []
    for (one, two), shared in sorted(counts.items()):
        # Only hashes below the end of both lists could have been seen in both.
        limit = min(fingerprints[one][-1], fingerprints[two][-1])
        comparable = min(sum(value <= limit for value in fingerprints[i]) for i in (one, two))
        if shared >= _LEAST_SHARE * comparable:
            pairs.append((one, two))
    return pairs


def repeated_runs(runs: Sequence[Recording]) -> dict[int, int]:
    """Return each run that repeats an earlier one, even filtered or rescaled, with that one."""
    if len(runs) < 2:
        return {}
    pairs = set(overlapping([fingerprint(run) for run in runs]))
    names = [name for name in runs[0].names if all(name in run.names for run in runs)]
    if names:
        signals = [_whitened(run, names[0]) for run in runs]
        size = 2 ** (2 * max(map(len, signals)) - 1).bit_length()
        spectra = [np.fft.rfft(signal, size) for signal in signals]
        for one, two in combinations(range(len(runs)), 2):
            peak = np.abs(np.fft.irfft(spectra[one] * spectra[two].conj())).max()
            error = max(1, min(len(signals[one]), len(signals[two]))) ** -0.5
            if peak > max(_ALIGNED_SHARE, _ALIGNED_ERRORS * error):
                pairs.add((one, two))
    repeated: dict[int, int] = {}
    for one, two in sorted(pairs):
        if one not in repeated:
            repeated.setdefault(two, one)
    return repeated


def _whitened(run: Recording, name: str) -> RealArray:
    """Return the start of one channel with all frequencies equally strong, at unit length.

    The correlation of two such signals is the share of frequencies at which they are in step.
    """
    row, parts, count = run.names.index(name), [], 0
    for segment in run.segments:
        if count < _COMPARED_SAMPLES:
            parts.append(
                np.diff(segment[row, : _COMPARED_SAMPLES - count], prepend=segment[row, 0])
            )
            count += segment.shape[1]
    steps = np.concatenate(parts)
    spectrum = np.fft.rfft(_without_spikes(steps) * np.hanning(len(steps)))
    white = np.fft.irfft(spectrum / np.maximum(np.abs(spectrum), 1e-300), len(steps))
    white = _without_spikes(white)
    return white / (np.linalg.norm(white) or 1)


def _without_spikes(values: RealArray) -> RealArray:
    """Clip the largest twentieth, because any spike is in step with any other."""
    limit = np.quantile(np.abs(values), 0.95)
    return np.asarray(np.clip(values, -limit, limit))
