"""The plan's choice of how much data each graph rests on, and of which segments.

More data show more edges, so every graph of a cohort gets the same number of seconds.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import harmonic_mean, median_low

from ggmts.cohort.draft import Draft, Member, some_ids
from ggmts.cohort.options import CohortOptions
from ggmts.cohort.records import RecordingSummary
from ggmts.errors import InputError
from ggmts.remarks import note, warning
from ggmts.spelling import setting
from ggmts.timeseries.fourier.framing import MIN_SEGMENT
from ggmts.timeseries.fourier.transform import shortest_segment

_NEARLY_USUAL = 0.75  # a recording with this share of the usual duration is never too short

_EQUAL = note("equal_duration", "Used {used}, since more data would show more edges.")
_CUT_TO_SHORTEST = warning(
    "cut_to_shortest",
    "Used {used}, because {shortest} has no more; most have {usual:.4g}. Set duration to exclude "
    "short recordings instead.",
)
_UNEQUAL = warning(
    "unequal_duration",
    "duration is all, and recordings have {least:.4g} to {most:.4g} clean {unit}. Longer ones show "
    "more edges, which biases the percentages.",
)
_LONGER_CHOSEN = warning(
    "longer_duration_chosen",
    "Chose {kept} recordings of {gained:.4g} {unit} over {total} of {least:.4g} {unit}, and so "
    "excluded {ids}. Set duration to choose otherwise.",
)


def unit_of(draft: Draft[RecordingSummary]) -> str:
    """Return the unit of the cohort's durations."""
    return "seconds" if draft.active[0].facts.sfreq else "samples"


def exclude_short(draft: Draft[RecordingSummary]) -> None:
    """Exclude recordings that are too short, or whose shortness costs the others too much."""
    config, asked = draft.config, draft.config["duration"]
    if asked != "all":
        fixed = None if asked == "auto" else asked
        draft.exclude_short(_seconds, f"clean {unit_of(draft)}", fixed)
    wants_all = config["strict"] or config["min_length_share"] < CohortOptions.min_length_share
    if asked == "auto" and not wants_all:
        _weigh(draft)


def _seconds(member: Member[RecordingSummary]) -> float:
    return member.facts.seconds


def _weigh(draft: Draft[RecordingSummary]) -> None:
    """Exclude the shortest recordings, as far as that raises group size × √duration.

    The precision of a comparison grows with the harmonic mean of its groups' sizes. It grows
    more slowly with the duration, since people also differ from each other.
    """
    ranked, unit = sorted(draft.active, key=_seconds), unit_of(draft)
    short = sum(_seconds(m) < _NEARLY_USUAL * draft.usual(_seconds) for m in ranked)
    sizes, worth = Counter(member.cell for member in ranked), []
    for member in ranked[: short + 1]:
        worth.append(harmonic_mean(list(sizes.values())) * math.sqrt(_seconds(member)))
        sizes[member.cell] -= 1
    if not (count := worth.index(max(worth))):
        return
    least, gained = _seconds(ranked[0]), _seconds(ranked[count])
    for member in ranked[:count]:
        enough = math.floor(100 * _seconds(member)) / 100
        enough = int(enough) if enough.is_integer() else enough
        member.entry.exclude(
            "shortest",
            f"Too short: it has {_seconds(member):.4g} clean {unit}, and without it the others can "
            f"use {gained:.4g}. Set {setting('duration', enough)} to keep it.",
        )
    counts = {"kept": len(ranked) - count, "total": len(ranked), "ids": some_ids(ranked[:count])}
    draft.say(_LONGER_CHOSEN(gained=gained, least=least, unit=unit, **counts))


def settle_duration(draft: Draft[RecordingSummary]) -> float | None:
    """Return the cohort's duration, and order the lengths of each recording's segments."""
    duration = _choose(draft)
    for member in draft.active:
        found, rate = member.facts, member.facts.sfreq or 1
        budget = sum(found.lengths) if duration is None else round(duration * rate)
        if member.excerpts[0].events:
            events = [lock[0] if lock else "" for lock in found.locks]
            lengths = spread_lengths(found.lengths, events, budget)
        else:
            lengths = first_lengths(found.lengths, budget)
        least = min(shortest_segment(lengths, found.sfreq), max(lengths))
        member.lengths = [length if length >= least else 0 for length in lengths]
        member.entry.quality["used_seconds"] = sum(member.lengths) / rate
        member.entry.quality["used_segments"] = sum(map(bool, member.lengths))
    return duration


def first_lengths(lengths: Sequence[int], budget: int) -> list[int]:
    """Return how much of each segment the first `budget` samples take."""
    kept = []
    for length in lengths:
        kept.append(min(length, budget))
        budget -= kept[-1]
    return kept


def spread_lengths(lengths: Sequence[int], events: Sequence[str], budget: int) -> list[int]:
    """Return how much of each segment to use, so that all types and times give up alike.

    The first epochs alone would make a frequent condition an early one too.
    """
    by_type = defaultdict(list)
    for index, event in enumerate(events):
        by_type[event].append(index)
    total, kept, seen, spent = sum(lengths), [0] * len(lengths), 0, 0
    # Epochs stay whole. Where each type is a long block or two, each is shortened instead.
    step = max(lengths) if budget >= 2 * max(lengths) * len(by_type) else 1
    for indices in sorted(by_type.values(), key=lambda some: sum(lengths[i] for i in some)):
        own = sum(lengths[index] for index in indices)
        seen += own
        due = budget if seen == total else step * round(seen * budget / total / step)
        # No less than the later types leave over, and no more than this one has.
        quota = min(max(due - spent, budget - spent - (total - seen), 0), own)
        for count in range(max(1, quota // max(lengths)), len(indices) + 1):
            chosen = [indices[(2 * k + 1) * len(indices) // (2 * count)] for k in range(count)]
            if sum(sizes := [lengths[index] for index in chosen]) >= quota:
                break
        for index, length in zip(chosen, first_lengths(sizes, quota), strict=True):
            kept[index] = length
        spent += quota
    return kept


def _choose(draft: Draft[RecordingSummary]) -> float | None:
    active, unit, asked = draft.active, unit_of(draft), draft.config["duration"]
    lengths = [_seconds(member) for member in active]
    least = min(lengths)
    if asked == "all":
        if least < 0.9 * max(lengths):
            draft.say(_UNEQUAL(least=least, most=max(lengths), unit=unit))
        return None
    by_events = all(member.excerpts[0].events for member in active)
    epoch = _epoch_seconds(active) if by_events else None
    # Whole seconds or epochs, so that a new recording of much the same length changes nothing.
    step = epoch or (1 if least >= 20 else least)
    duration = float(step * math.floor(least / step + 1e-9) if asked == "auto" else asked)
    if duration * min(member.facts.sfreq or 1 for member in active) < MIN_SEGMENT:
        raise InputError(
            f"config: a duration of {duration:g} is too short for a spectrum. Raise it."
        )
    used = f"the first {duration:g} clean {unit} of every recording"
    if by_events:
        count = f" ({duration / epoch:.4g} epochs)" if epoch else ""
        used = f"{duration:g} clean {unit}{count} for every graph, spread over its events"
    if asked == "auto" and duration < 0.75 * median_low(lengths):
        shortest = min(active, key=_seconds).entry.id
        draft.say(_CUT_TO_SHORTEST(used=used, shortest=shortest, usual=median_low(lengths)))
    else:
        draft.say(_EQUAL(used=used))
    return duration


def _epoch_seconds(members: Sequence[Member[RecordingSummary]]) -> float | None:
    """Return the length of the epochs, if all recordings consist mostly of such whole ones."""
    longest = [max(m.facts.lengths) / (m.facts.sfreq or 1) for m in members]
    whole = all(median_low(m.facts.lengths) == max(m.facts.lengths) for m in members)
    several = min(map(_seconds, members)) >= 5 * max(longest)
    return min(longest) if whole and several and min(longest) > 0.99 * max(longest) else None
