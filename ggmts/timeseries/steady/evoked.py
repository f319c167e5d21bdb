"""The response that repeats in every epoch. Channels that share it would seem to be coupled."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from ggmts.core.arrays import ComplexArray, IndexArray, RealArray
from ggmts.errors import InputError
from ggmts.io.recording import Lock, Recording
from ggmts.remarks import note
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.transform.spectrum import Spectrum, transform, without_scraps

EVOKED_REMOVED = note(
    "evoked_removed",
    "Removed the evoked response, the mean over the epochs{each}.",
    "The evoked response, the mean over the epochs of each event, was removed.",
)
_CHANCE = 1e-3  # of finding a response in a recording that has none
_FEWEST_EPOCHS = 2  # one epoch is its own mean


def without_evoked(
    recording: Recording,
    untouched: Callable[[], Spectrum],
    evoked: str,
    screening: Screening,
    n_jobs: int,
) -> Spectrum:
    """Return the spectrum without the evoked response, if there is one or `evoked` says so."""
    if evoked == "keep" or (evoked == "auto" and not responding_events(untouched(), screening)):
        return untouched()
    recording, scraps = without_scraps(recording)
    recording, free_share, n_events = _subtracted(recording)
    each = f" of each of the {n_events} event types" if n_events > 1 else ""
    remarks = [*scraps, EVOKED_REMOVED(each=each)]
    return replace(transform(recording, screening, n_jobs, free_share), remarks=remarks)


def responding_events(spectrum: Spectrum, screening: Screening) -> set[str]:
    """Return the events whose mean epoch is larger than chance.

    The mean's share of a coefficient's power is a beta variable. Shares are summed over runs of
    1, 4, 16, … frequencies, which finds a steady response as well as a brief one.
    """
    if (trimmed := _cut_alike(spectrum.recording)) is not None:
        spectrum = transform(trimmed, screening, n_jobs=1)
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
                chance = _smallest_chance(spectrum.values, table[used].take(places, axis=1))
                chances.append((lock.event, chance))
    return {event for event, chance in chances if chance * len(chances) < _CHANCE}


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


def _smallest_chance(values: ComplexArray, columns: IndexArray) -> float:
    """`columns` holds the places of one event's coefficients, (frequencies, epochs)."""
    (n_freqs, n), shape = columns.shape, (len(values), len(columns))
    total, power = np.empty(shape, dtype=complex), np.empty(shape)
    for index, row in enumerate(values):
        own = row.take(columns).astype(complex, copy=False)
        total[index] = own @ np.ones(n, dtype=complex)
        power[index] = np.vecdot(own.view(float), own.view(float))
    share = (total.real**2 + total.imag**2) / np.maximum(n * power, 1e-300)
    # Each of these is exponential with mean 1.
    surprise = -(n - 1) * np.log1p(-np.minimum(share, 1 - 1e-12))
    widths = 4 ** np.arange(int(np.log(n_freqs) / np.log(4)) + 1)
    chances = []
    for width in widths:
        sums = surprise[:, : n_freqs // width * width].reshape(-1, width).sum(axis=1)
        chances.append(special.gammaincc(width, sums.max()) * len(sums) * len(widths))
    return float(min(chances))


def _subtracted(recording: Recording) -> tuple[Recording, float, int]:
    """Subtract each event's mean epoch. Also return the free share, and the number of events.

    Where fewer than two epochs reach, there is no mean, and the samples stay as they are.
    """
    events: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for index, lock in enumerate(recording.locks):
        if lock:
            events[lock.event].append((index, lock.start))
    segments, spent = list(recording.segments), 0
    for members in events.values():
        spans = {i: slice(start, start + segments[i].shape[1]) for i, start in members}
        mean, counts = _mean_epoch(segments, spans)
        spent += int((counts >= _FEWEST_EPOCHS).sum())
        for index, span in spans.items():
            segments[index] = segments[index] - mean[:, span]
    if not spent:
        raise InputError(
            f'{recording.source}: evoked="subtract" needs at least two epochs of one event. Give '
            'epochs, choose them with events, or use evoked="auto".'
        )
    return replace(recording, segments=segments), 1 - spent / recording.n_times, len(events)


def _mean_epoch(segments: list[RealArray], spans: dict[int, slice]) -> tuple[RealArray, RealArray]:
    """Average the segments without their offsets, which would leave steps where one ends."""
    counts = np.zeros(max(span.stop for span in spans.values()))
    total = np.zeros((len(segments[0]), len(counts)))
    for index, span in spans.items():
        total[:, span] += segments[index] - segments[index].mean(axis=1, keepdims=True)
        counts[span] += 1
    return total * (counts >= _FEWEST_EPOCHS) / np.maximum(counts, 1), counts
