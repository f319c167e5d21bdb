"""The response that repeats in every epoch. Channels that share it would seem to be coupled."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.core.parallel import chunks
from ggmts.io.recording import Lock, Recording
from ggmts.remarks import note
from ggmts.timeseries.fourier.band import select
from ggmts.timeseries.fourier.transform import Spectrum, transform

EVOKED_REMOVED = note(
    "evoked_removed",
    "Removed the evoked response, the mean over the epochs{each}.",
    "The evoked response, the mean over the epochs of each event, was removed.",
)
_CHUNK = 1 << 18  # coefficients that fit the cache
_CHANCE = 1e-3  # of finding a response in a recording that has none
_FEWEST_EPOCHS = 2  # one epoch is its own mean


def responding_events(spectrum: Spectrum) -> list[str]:
    """Return the events whose mean epoch is larger than chance.

    The mean's share of a coefficient's power is a beta variable. Shares are summed over runs of
    1, 4, 16, … frequencies, which finds a steady response as well as a brief one.
    """
    if not any(spectrum.recording.locks):
        return []
    if (trimmed := _cut_alike(spectrum.recording)) is not None:
        framing = replace(spectrum.framing, lengths=trimmed.lengths)
        holes = [hole.scaled(framing.bins / spectrum.framing.bins) for hole in spectrum.holes]
        spectrum = transform(trimmed, framing, spectrum.nuisance, holes, is_quick=True)
    framing, locks, chances = spectrum.framing, spectrum.recording.locks, []
    usable = np.zeros(len(framing.positions), dtype=bool)
    usable[spectrum.usable_columns] = True
    for indices, columns in framing.groups:
        alike: dict[Lock, list[int]] = defaultdict(list)
        for place, index in enumerate(indices):
            if lock := locks[index]:
                alike[lock].append(place)
        table = columns.reshape(-1, len(indices))
        # A mains line can repeat in every epoch, so only usable frequencies count.
        used = np.flatnonzero(usable[table[:, 0]])[:: 1 + framing.padded]
        for lock, places in alike.items():
            if len(places) >= _FEWEST_EPOCHS and len(used):
                chance = _smallest_chance(spectrum.values, table.take(places, axis=1), used)
                chances.append((lock.event, chance))
    return sorted({event for event, chance in chances if chance * len(chances) < _CHANCE})


def _cut_alike(recording: Recording) -> Recording | None:
    """Cut epochs of unequal length to what most of them reach. Return None if they are alike.

    They are alike if, for every event, at least half of the epochs have one length.
    """
    lengths: dict[str, list[int]] = defaultdict(list)
    starting = [lock if lock and lock.start == 0 else None for lock in recording.locks]
    for lock, length in zip(starting, recording.lengths, strict=True):
        if lock:
            lengths[lock.event].append(length)
    if all(2 * max(Counter(own).values()) >= len(own) for own in lengths.values()):
        return None
    reach = {event: sorted(own)[len(own) // 4] for event, own in lengths.items()}
    return recording.shorten(
        reach[lock.event] if lock and length >= reach[lock.event] else 0
        for lock, length in zip(starting, recording.lengths, strict=True)
    )


def _smallest_chance(values: ComplexArray, columns: IndexArray, used: IndexArray) -> float:
    """`columns` holds the places of one event's coefficients, (frequencies, epochs).

    Only the `used` frequencies count.
    """
    (n_freqs, n), shape = columns.shape, (len(values), len(columns))
    total, power = np.empty(shape, dtype=complex), np.empty(shape)
    for rows in chunks(len(values), _CHUNK // columns.size):
        own = select(values, rows, columns.ravel()).reshape(-1, n_freqs, n)
        parts = own.view(own.real.dtype)
        total[rows], power[rows] = own @ np.ones(n, dtype=own.dtype), np.vecdot(parts, parts)
    share, n_freqs = (np.abs(total) ** 2 / np.maximum(n * power, 1e-300))[:, used], len(used)
    # Each of these is exponential with mean 1.
    surprise = -(n - 1) * np.log1p(-np.minimum(share, 1 - 1e-12))
    widths = 4 ** np.arange(int(np.log(n_freqs) / np.log(4)) + 1)
    chances = []
    for width in widths:
        sums = surprise[:, : n_freqs // width * width].reshape(-1, width).sum(axis=1)
        chances.append(special.gammaincc(width, sums.max()) * len(sums) * len(widths))
    return float(min(chances))


def share_spent_on_means(locks: Sequence[Lock | None], lengths: Sequence[int]) -> float:
    """Return the share of the samples that `without_evoked` would take as means."""
    events = _spans(locks, lengths).values()
    return sum(int((_reached(spans) >= _FEWEST_EPOCHS).sum()) for spans in events) / sum(lengths)


def without_evoked(recording: Recording) -> Recording:
    """Subtract each event's mean epoch, wherever at least two epochs reach."""
    segments, events = list(recording.segments), _spans(recording.locks, recording.lengths)
    for spans in events.values():
        counts = _reached(spans)
        total = np.zeros((len(segments[0]), len(counts)))
        for index, span in spans.items():  # offsets would leave steps where a segment ends
            total[:, span] += segments[index] - segments[index].mean(axis=1, keepdims=True)
        mean = total * (counts >= _FEWEST_EPOCHS) / np.maximum(counts, 1)
        for index, span in spans.items():
            segments[index] = segments[index] - mean[:, span]
    each = f" of each of the {len(events)} event types" if len(events) > 1 else ""
    remarks = [*recording.remarks, EVOKED_REMOVED(each=each)]
    return replace(recording, segments=segments, remarks=remarks)


def _spans(locks: Sequence[Lock | None], lengths: Sequence[int]) -> dict[str, dict[int, slice]]:
    """Return, for each event, where each of its segments lies within an epoch."""
    events: dict[str, dict[int, slice]] = defaultdict(dict)
    for index, (lock, length) in enumerate(zip(locks, lengths, strict=True)):
        if lock and length:
            events[lock.event][index] = slice(lock.start, lock.start + length)
    return events


def _reached(spans: dict[int, slice]) -> RealArray:
    counts = np.zeros(max(span.stop for span in spans.values()))
    for span in spans.values():
        counts[span] += 1
    return counts
