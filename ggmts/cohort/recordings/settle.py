"""The plan for a cohort of recordings: one duration, one set of channels, one smoothing."""

from collections import Counter, defaultdict
from dataclasses import astuple, replace
from itertools import compress
from statistics import median_low

import numpy as np

from ggmts.cohort.draft import Draft, Member
from ggmts.cohort.manifest import BandLimits, Quality
from ggmts.cohort.recordings import frequencies
from ggmts.cohort.recordings.duration import exclude_short, settle_duration
from ggmts.cohort.recordings.montage import match_names, settle_nodes
from ggmts.cohort.recordings.planned import joined, prepare_as_planned
from ggmts.cohort.recordings.reading import Reader
from ggmts.cohort.recordings.regions import settle_regions
from ggmts.cohort.records import Job, Options, PlannedBand, RecordingSummary, RecordingTask
from ggmts.errors import InputError, listing
from ggmts.measures import MEASURES
from ggmts.timeseries.condition.choice import choose
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.smooth.band import take_band
from ggmts.timeseries.transform.usable import Hole, subtract

_CROSS_VALIDATED = 5  # recordings
_FEWEST_EPOCHS = 5  # per event type; subtracting their mean costs the data of one


def settle_recordings(draft: Draft[RecordingSummary], reading: Options) -> RecordingTask:
    """Return the task of every estimate job, and state it in the draft's manifest."""
    config, labels = draft.config, match_names(draft)
    for member in draft.active:
        member.entry.quality = _quality(member)
    _exclude_rateless(draft)
    exclude_short(draft)
    frequencies.exclude_narrow(draft)
    _note_left_out(draft)
    names, settings = list[str](), Settings(**draft.settings)
    if settings.head is None:
        names, settings = settle_nodes(draft, labels, settings)
    else:
        settle_regions(draft)
    duration = settle_duration(draft)
    if settings.evoked == "auto":
        _settle_evoked(draft)
    stored = {name for name, measure in MEASURES.items() if measure.is_always_stored}
    settings = replace(settings, measures=sorted(stored.union(settings.measures or ())))

    shapes = {
        m: frequencies.Shape(
            tuple(filter(None, m.orders.lengths)),
            m.found.sfreq,
            min(len(names or m.found.names) - len(m.orders.unusable), m.found.subspace.rank),
            m.found.is_brain,
            m.found.observed_share,
        )
        for m in draft.active
    }
    holes = frequencies.common_holes(draft)
    bands = frequencies.settle_bands(draft, shapes, holes, settings)
    task = RecordingTask(
        vars(settings),
        names,
        duration,
        [*map(astuple, holes)],
        bands,
        config["family"],
        config["save_spectra"],
    )
    if settings.half_width == "cv":
        _cross_validate(draft, task, settings, reading)
    # Holes outside the bands change no graph, so they must not make any out of date.
    task.holes_hz = [astuple(h) for h in holes if any(_touches(h, band) for band in bands.values())]
    unit = "Hz" if draft.active[0].found.sfreq else "cycles per sample"
    for name, band in bands.items():
        how = "pooled" if settings.instant else f"smoothed over ±{band.bandwidth:.3g} {unit}"
        draft.notes.append(f"Band {name}: {band.low:.4g}–{band.high:.4g} {unit}, {how}.")
    if names:
        noun = "signals" if settings.instant else "channels"
        draft.notes.append(f"Analysed {len(names)} {noun}: {listing(names, 40)}.")
    stated = draft.manifest
    stated.bands = {name: BandLimits(b.low, b.high, b.bandwidth) for name, b in bands.items()}
    stated.duration = duration
    return task


def _touches(hole: Hole, band: PlannedBand) -> bool:
    if not isinstance(band.request, tuple):
        return True
    return hole.low < max(band.request[1], band.high) and hole.high > min(band.request[0], band.low)


def _quality(member: Member[RecordingSummary]) -> Quality:
    found = member.found
    usable = subtract(((0.0, np.inf),), frequencies.own_holes(member)) or ((0.0, 0.0),)
    return {
        "sfreq": found.sfreq,
        "n_channels": len(found.names),
        "rank": found.subspace.rank,
        "n_segments": len(found.lengths),
        "clean_seconds": found.seconds,
        "used_seconds": None,
        "usable_low": round(usable[0][0], 3),
        "usable_high": round(usable[-1][1], 3),
    }


def _exclude_rateless(draft: Draft[RecordingSummary]) -> None:
    active = draft.active
    if any(member.found.sfreq for member in active):
        for member in active:
            if not member.found.sfreq:
                member.entry.exclude(
                    "no_rate", "The file states no sampling rate. Give it in a column sfreq."
                )


def _note_left_out(draft: Draft[RecordingSummary]) -> None:
    """Say once, for the whole cohort, what was left out on reading."""
    active = draft.active
    counts = Counter(item for member in active for item in member.found.left_out.items())
    grouped = defaultdict(list)
    for (name, reason), count in counts.items():
        grouped[reason, count].append(name)
    draft.notes += [
        f"Left out {listing(names, 12)} in {count} of {len(active)} recordings: {reason}."
        for (reason, count), names in grouped.items()
    ]


def _settle_evoked(draft: Draft[RecordingSummary]) -> None:
    """Responses too weak to show in one recording add up in a group, so treat all alike."""
    active = draft.active
    if not (count := sum(member.found.has_evoked for member in active)):
        return
    for member in active:
        used = compress(member.found.locks, member.orders.lengths)
        events = [lock[0] for lock in used if lock and lock[1] == 0]
        member.orders.subtract_evoked = len(events) >= _FEWEST_EPOCHS * max(1, len(set(events)))
    if ordered := sum(member.orders.subtract_evoked for member in active):
        draft.notes.append(
            f"{count} of {len(active)} recordings show an evoked response, so each event's mean "
            f"epoch was subtracted in all {ordered} that have enough epochs."
        )


def _cross_validate(
    draft: Draft[RecordingSummary], task: RecordingTask, settings: Settings, reading: Options
) -> None:
    """Give each band the median of a few recordings' cross-validated half-widths."""
    chosen = defaultdict(list)
    sample = sorted(draft.active, key=lambda member: member.folder.name)[:_CROSS_VALIDATED]
    for member in sample:
        try:
            job = Job("", member.excerpts, member.orders)
            recording = joined(*Reader([job], reading).planned_runs(job))
            prepared = prepare_as_planned(recording, job, task, member.folder.parents[1], n_jobs=1)
            for name, band in task.bands.items():
                signals, request = prepared.signals, band.request
                own = replace(settings, conditioning=band.conditioning)
                scope = choose(prepared.scope, request, own, max(signals.sizes)).scope
                layout, _ = take_band(signals, scope, request, settings, n_jobs=1)
                chosen[name].append(layout.smoothing.half_width * prepared.scope.unit)
        except InputError:
            continue  # the estimate step meets the same fault, and reports it
    for name, widths in chosen.items():
        task.bands[name].bandwidth = median_low(widths)
        draft.notes.append(
            f"Band {name}: the smoothing is the median choice of cross-validation on "
            f"{len(widths)} recordings."
        )
