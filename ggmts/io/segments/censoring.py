"""Censored volumes in slow recordings, such as fMRI.

Splitting a scan at each would leave mostly scraps. The gaps are filled instead, with the same
weights on the neighbouring volumes in every channel, which joins no channels. The null then counts
only the volumes that were observed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.io.opened import is_slow
from ggmts.io.recording import Recording
from ggmts.remarks import note

# A series of unknown rate may well be EEG, unless it is as short as a scan and has several gaps.
_LONGEST_SCAN, _FEWEST_GAPS = 2048, 3
_LONGEST_GAP = 16  # beyond the autoregression's reach, splitting loses less
_ORDER, _ROUNDS = 16, 8  # enough to follow a band-pass filter into its stop band

_FILLED = note(
    "censored_filled",
    "Bridged {count:#censored sample} by interpolation, so as not to split the series. They do not "
    "count as data.",
    "Censored samples were bridged by interpolation, and do not count as data.",
)


def with_gaps_filled(recording: Recording, places: Sequence[tuple[int, int]]) -> Recording:
    """Join the segments that short gaps keep apart. `places` are their pieces and first samples."""
    looks_censored = recording.n_times <= _LONGEST_SCAN and len(places) > _FEWEST_GAPS
    is_scan = is_slow(recording.sfreq) if recording.sfreq else looks_censored
    if not is_scan or any(recording.locks):
        return recording
    chains, lengths = [[0]], recording.lengths
    for index in range(1, len(places)):
        (last_piece, last_start), (piece, start) = places[index - 1], places[index]
        gap = start - last_start - lengths[index - 1]
        if piece == last_piece and 0 < gap <= _LONGEST_GAP:
            chains[-1].append(index)
        else:
            chains.append([index])
    if len(chains) == len(places):
        return recording

    segments, observed = [], []
    for chain in chains:
        times = np.concatenate([places[i][1] + np.arange(lengths[i]) for i in chain])
        observed.append(np.isin(np.arange(times[0], times[-1] + 1), times))
        segments.append(_filled(np.hstack([recording.segments[i] for i in chain]), observed[-1]))
    remarks = [*recording.remarks, _FILLED(count=sum(int(np.sum(~seen)) for seen in observed))]
    return replace(recording, segments=segments, locks=[], observed=observed, remarks=remarks)


def _filled(values: RealArray, observed: BoolArray) -> RealArray:
    """Return the series that one autoregression for all channels finds most likely."""
    if observed.all():
        return values
    mean = values.mean(axis=1, keepdims=True)
    scale = np.maximum(values.std(axis=1, keepdims=True), 1e-300)
    series = np.zeros((len(values), len(observed)))
    series[:, observed] = (values - mean) / scale
    for _ in range(_ROUNDS):
        series[:, ~observed] = _least_surprising(series, observed, _prediction_filter(series))
    return series * scale + mean


def _prediction_filter(series: RealArray) -> RealArray:
    """Return the filter, with a first tap of 1, that leaves the least power in all channels."""
    order = min(_ORDER, series.shape[1] // 8)
    lagged = sliding_window_view(series, order + 1, axis=1)
    products = (lagged.swapaxes(1, 2) @ lagged).sum(axis=0)
    products = products + products[::-1, ::-1]  # backwards as well as forwards
    return np.append(1.0, np.linalg.lstsq(products[1:, 1:], -products[1:, 0])[0])


def _least_surprising(series: RealArray, observed: BoolArray, taps: RealArray) -> RealArray:
    """Return the missing samples that minimise the filter's output, forwards and backwards."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    shape = len(observed) - len(taps) + 1, len(observed)
    offsets = np.arange(len(taps))
    filters = (taps, taps[::-1])
    both_ways = [sparse.diags_array(own, offsets=offsets, shape=shape) for own in filters]
    errors = sparse.vstack(both_ways, format="csc")
    of_missing = errors[:, np.flatnonzero(~observed)]
    from_observed = errors @ (series * observed).T
    normal = splu((of_missing.T @ of_missing).tocsc())
    return np.asarray(-normal.solve(of_missing.T @ from_observed).T)
