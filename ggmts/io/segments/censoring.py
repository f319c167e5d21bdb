"""Censored volumes in slow recordings, such as fMRI.

A volume is censored if it is missing or zero in every region, or if a sidecar marks it.
Splitting a scan at each would leave mostly scraps. The gaps are filled instead, with the same
weights on the neighbouring volumes in every channel, which joins no channels. The null then counts
only the volumes that were observed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ggmts.core.arrays import BoolArray, RealArray, runs
from ggmts.io.opened import Cut, Opened, Pieces, is_slow
from ggmts.io.recording import Recording
from ggmts.remarks import note

# A series of unknown rate may well be EEG, unless it is as short as a scan and has several gaps.
_LONGEST_SCAN, _FEWEST_GAPS = 2048, 3
_LONGEST_GAP = 16  # beyond the autoregression's reach, splitting loses less
_ORDER, _ROUNDS = 16, 8  # enough to follow a band-pass filter into its stop band
_RARE_ZEROS = 0.01  # counts and rainfall have more, and may well be zero everywhere at once

_FILLED = note(
    "censored_filled",
    "Bridged {count:#censored sample} by interpolation, so as not to split the series. They do not "
    "count as data.",
    "Censored samples were bridged by interpolation, and do not count as data.",
)


def _is_scan(sfreq: float | None, n_times: int, n_gaps: int) -> bool:
    return is_slow(sfreq) if sfreq else n_times <= _LONGEST_SCAN and n_gaps >= _FEWEST_GAPS


def censored(pieces: Pieces, sfreq: float | None) -> list[Cut]:
    """Return the volumes of a scan in which no region has a value other than zero."""
    n_times = sum(piece.shape[1] for piece in pieces)
    if not _is_scan(sfreq, n_times, _FEWEST_GAPS):
        return []
    cuts = []
    for index, piece in enumerate(pieces):
        has_value = np.abs(piece) > 0
        is_blank = np.asarray(~has_value.any(axis=0))
        if is_blank.any() and not is_blank.all():
            if np.mean(piece[np.ix_(has_value.any(axis=1), ~is_blank)] == 0) > _RARE_ZEROS:
                is_blank = np.asarray(np.isnan(piece).all(axis=0))
            reason = "censoring (every channel is missing or zero)"
            cuts += [Cut(start, stop, reason, index) for start, stop in runs(is_blank).tolist()]
    return cuts if _is_scan(sfreq, n_times, len(cuts)) else []


def restore_gaps(source: Opened, is_deleted: BoolArray) -> None:
    """Give a continuous recording missing values in the places of samples that were deleted."""
    load, places = source.load, np.append(np.flatnonzero(~is_deleted), len(is_deleted))

    def with_gaps(rows: list[int], start: int, stop: int) -> Pieces:
        first, last = np.searchsorted(places[:-1], [start, stop]).tolist()
        values = np.full((len(rows), len(is_deleted[start:stop])), np.nan)
        values[:, places[first:last] - start] = load(rows, first, last)[0]
        return [values]

    source.load, source.lengths = with_gaps, [len(is_deleted)]
    source.cuts = [
        cut._replace(start=int(places[cut.start]), stop=int(places[cut.stop]))
        for cut in source.cuts
    ]


def with_gaps_filled(recording: Recording, places: Sequence[tuple[int, int]]) -> Recording:
    """Join the segments that short gaps keep apart. `places` are their pieces and first samples."""
    if not _is_scan(recording.sfreq, recording.n_times, len(places) - 1) or any(recording.locks):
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
    onsets = [recording.onsets[chain[0]] for chain in chains]
    return replace(
        recording, segments=segments, locks=[], onsets=onsets, observed=observed, remarks=remarks
    )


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
