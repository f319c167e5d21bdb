"""The plan for a cohort of recordings.

The cohort chooses the data: who stays, with which channels, and for how long. The engine's `plan`
then makes every choice about those data, as it does for a single recording.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import median_low

import numpy as np

from ggmts.cohort.channels import match_names, settle_nodes, settle_regions
from ggmts.cohort.draft import Draft, Member
from ggmts.cohort.duration import exclude_short, settle_duration
from ggmts.cohort.manifest import BandLimits, Quality
from ggmts.cohort.options import RecordingCohortOptions
from ggmts.cohort.records import Job, RecordingSummary, RecordingTask
from ggmts.errors import InputError
from ggmts.group.courses import in_baseline
from ggmts.io.opened import is_slow
from ggmts.io.output import plain
from ggmts.measures import MEASURES
from ggmts.remarks import note, warning
from ggmts.spelling import setting
from ggmts.timeseries.diagnose import Facts
from ggmts.timeseries.fourier.usable import subtract
from ggmts.timeseries.plan import BandRefused, Plan, Trial, holes_of, plan
from ggmts.timeseries.settings import Band, Settings, check_band, check_sliding
from ggmts.timeseries.sliding import plan_windows

_CROSS_VALIDATED = 5  # recordings
_LEAST_BAND_SHARE = 0.75  # of the part of a band that the typical recording can use

_TOO_SLOW = warning(
    "too_slow_for_default_band",
    "The sampling rate cannot hold the default band of 1–30 Hz, so every usable frequency was "
    "analysed. Set bands to choose others.",
)
_NO_RATE = warning(
    "no_rate_for_default_band",
    "The files state no sampling rate, so every usable frequency was analysed in place of the "
    "default band of 1–30 Hz. To work in Hz, add a column sfreq to the sheet. If the files are "
    'tables of independent samples, set {=method:"deviance"}.',
)
_NOT_FULL = warning(
    "rates_differ",
    "The sampling rates differ, so the band {name} is not the full circle but the usable "
    "frequencies below {top:g} Hz.",
)
_BAND_CUT = warning("band_cut", "The band {name} ends at the lowest Nyquist frequency, {top:g} Hz.")
_BAND_DROPPED = warning("band_dropped", "The band {name} cannot be tested. {reason}")
_LEFT_OUT = note(
    "left_out_on_reading", "Left out {names:12} in {count} of {total} recordings: {reason}."
)
_EVOKED = note(
    "evoked_in_cohort",
    "{count} of {total} recordings show an evoked response, so each event's mean epoch was "
    "subtracted in all {subtracted} that have enough epochs.",
)
_SMOOTHED = note(
    "band_smoothed", "{low:.4g}–{high:.4g} {unit}, smoothed over ±{bandwidth:.3g} {unit}."
)
_POOLED = note("band_pooled", "{low:.4g}–{high:.4g} {unit}, pooled.")
_ANALYSED = note("channels_analysed", "Analysed {count} {noun}: {names:40}.")

Recordings = Draft[RecordingSummary]


def settle_recordings(
    draft: Recordings, cross_validate: Callable[[Job], Mapping[str, Trial]]
) -> RecordingTask:
    """Give every job its plan, and state the choices in the draft's manifest."""
    labels = match_names(draft)
    for member in draft.active:
        member.entry.quality = _quality(member)
    _exclude_rateless(draft)
    exclude_short(draft)
    _exclude_narrow(draft)
    _note_left_out(draft)
    names, settings = list[str](), Settings(**draft.settings)
    if settings.head is None:
        names, settings = settle_nodes(draft, labels, settings)
    else:
        settle_regions(draft)
    draft.manifest.duration = settle_duration(draft)
    stored = {name for name, measure in MEASURES.items() if measure.is_always_stored}
    settings = replace(settings, measures=sorted(stored.union(settings.measures or ())))

    bands = _plan(draft, names, settings, _bands(draft), {})
    if settings.half_width == "cv":
        trials = defaultdict(list)
        for member in sorted(draft.active, key=lambda one: one.folder.name)[:_CROSS_VALIDATED]:
            with suppress(InputError):  # the estimate step meets the same fault, and reports it
                for name, trial in cross_validate(member.job).items():
                    trials[name].append(trial)
        _plan(draft, names, settings, bands, trials)
    if draft.config["sliding"] and draft.active:
        _plan_windows(draft, names, settings, bands)
    _state(draft, [m.job.plan for m in draft.active if m.job.plan], names)
    return RecordingTask(draft.manifest.duration, draft.config["save_spectra"])


def _plan(
    draft: Recordings,
    channels: list[str],
    settings: Settings,
    bands: dict[str, Band],
    trials: Mapping[str, Sequence[Trial]],
) -> dict[str, Band]:
    """Plan the bands that can be tested, and return them. Exclude who cannot be planned."""
    members = draft.active
    cohort = [_as_chosen(member, channels) for member in members]
    while bands:
        try:
            plans = plan(cohort, settings, bands, draft.config["family"], trials)
        except BandRefused as error:
            draft.say(_BAND_DROPPED(name=error.band, reason=str(error)))
            del bands[error.band]
            continue
        for member, own in zip(members, plans, strict=True):
            if isinstance(own, Plan):
                member.job.plan = replace(own, intervals=True)
            else:
                member.entry.exclude(own.kind, str(own))
        return bands
    raise InputError(" ".join(str(r) for r in draft.remarks if r.code == _BAND_DROPPED.code))


def _plan_windows(
    draft: Recordings, channels: list[str], settings: Settings, bands: dict[str, Band]
) -> None:
    """Plan everyone's sliding windows at once, and check the baseline against them."""
    members, config = draft.active, draft.config
    sliding, cohort = (
        check_sliding(config["sliding"], settings),
        [_as_chosen(m, channels) for m in members],
    )
    settings, times = replace(settings, profile=False, diagnostics=False), set[float]()
    plans = plan_windows(cohort, settings, bands, config["family"], sliding)
    for member, own in zip(members, plans, strict=True):
        if isinstance(own, InputError):
            member.entry.exclude(own.kind, str(own))
        else:
            member.job.windows = own
            times |= {window.time for window in own.windows if not window.left_out}
    in_baseline(np.array(sorted(times)), sliding[0], config["baseline"])


def _as_chosen(member: Member[RecordingSummary], channels: list[str]) -> Facts:
    """Return the facts of what the cohort takes from a recording, under the cohort's names."""
    facts = member.facts.renamed(member.job.names)
    channels = channels or facts.nodes
    others = [name for name in facts.nodes if name not in channels]
    left_out = {name: facts.unusable.get(name, "not in the cohort's plan") for name in others}
    return replace(
        facts,
        lengths=tuple(member.lengths),
        nodes=channels,
        unusable=facts.unusable | member.unusable,
        left_out=facts.left_out | left_out,
    )


def _state(draft: Recordings, plans: list[Plan], channels: list[str]) -> None:
    """Say what holds for all the plans."""
    usual = Counter(one.framing for one in plans).most_common(1)[0][0]
    typical = next(one for one in plans if one.framing == usual)
    is_instant = typical.settings.instant
    draft.remarks += typical.remarks
    if typical.settings.evoked == "auto" and (subtracted := sum(p.subtract_evoked for p in plans)):
        count = sum(member.facts.has_evoked for member in draft.active)
        draft.say(_EVOKED(count=count, total=len(plans), subtracted=subtracted))
    for name, band in typical.bands.items():
        shared = [one for one in band.remarks if all(one in p.bands[name].remarks for p in plans)]
        intervals = band.smoothing.intervals or ((0, usual.bins / 2),)
        low, high = (round(edge * usual.unit, 9) for edge in (intervals[0][0], intervals[-1][1]))
        bandwidth = band.smoothing.half_width * usual.unit
        draft.manifest.bands[name] = BandLimits(low, high, bandwidth)
        unit = "Hz" if usual.sfreq else "cycles per sample"
        kind = _POOLED if is_instant else _SMOOTHED
        shared.append(kind(low=low, high=high, bandwidth=bandwidth, unit=unit))
        draft.remarks += [one.about(band=name) for one in shared]
    if channels:
        noun = "signals" if is_instant else "channels"
        draft.say(_ANALYSED(count=len(channels), noun=noun, names=channels))


def _requested(draft: Recordings) -> dict[str, Band]:
    """Return the config's bands. The default is made for EEG, so slower data get all they have."""
    bands, rates = draft.config["bands"], [member.facts.sfreq for member in draft.active]
    is_default = plain(bands) == RecordingCohortOptions().bands
    if is_default and all(rate is None or is_slow(rate) for rate in rates):
        draft.say(_TOO_SLOW() if rates[0] else _NO_RATE())
        return dict.fromkeys(bands)
    return {name: check_band(band) for name, band in bands.items()}


def _bands(draft: Recordings) -> dict[str, Band]:
    """Return the requested bands, as far as every recording's sampling rate holds them."""
    rates = {member.facts.sfreq for member in draft.active}
    bands, top = dict[str, Band](), min(rate or 1 for rate in rates) / 2
    for name, band in _requested(draft).items():
        if band == "full" and len(rates) > 1:
            draft.say(_NOT_FULL(name=name, top=top))
            bands[name] = None
        elif not isinstance(band, tuple) or band[1] <= top:
            bands[name] = band
        elif None in rates:
            reason = (
                "The files state no sampling rate. Add a column sfreq to the sheet; or, if they "
                f"are tables of independent samples, set {setting('method', 'deviance')}."
            )
            draft.say(_BAND_DROPPED(name=name, reason=reason))
        elif band[0] >= top:
            reason = f"It lies above the lowest Nyquist frequency, {top:g} Hz."
            draft.say(_BAND_DROPPED(name=name, reason=reason))
        else:
            draft.say(_BAND_CUT(name=name, top=top))
            bands[name] = band[0], top
    return bands


def _exclude_narrow(draft: Recordings) -> None:
    """Exclude recordings that can use much less of a band than the others can."""
    top = min(member.facts.sfreq or 1 for member in draft.active) / 2
    for name, band in _requested(draft).items():
        if isinstance(band, str):
            continue
        low, high = band or (0, top)
        holes = {member: holes_of(member.facts) for member in draft.active}
        widths = {m: sum(b - a for a, b in subtract(((low, high),), holes[m])) for m in holes}
        usual = median_low(widths.values())
        for member, width in widths.items():
            if width < _LEAST_BAND_SHARE * usual:
                shown = ", ".join(
                    f"{max(hole.low, low):.4g}–{min(hole.high, high):.4g} Hz ({hole.reason})"
                    for hole in holes[member]
                    if hole.low < high and hole.high > low
                )
                member.entry.exclude(
                    "narrow_band",
                    f"It has no signal in {shown}, which the others need for the band {name}. "
                    "Narrow the band to keep it.",
                )


def _exclude_rateless(draft: Recordings) -> None:
    active = draft.active
    if any(member.facts.sfreq for member in active):
        for member in active:
            if not member.facts.sfreq:
                member.entry.exclude(
                    "no_rate", "The file states no sampling rate. Give it in a column sfreq."
                )


def _note_left_out(draft: Recordings) -> None:
    """Say once, for the whole cohort, what was left out on reading."""
    active, grouped = draft.active, defaultdict(list)
    counts = Counter(item for member in active for item in member.facts.left_out.items())
    for (name, reason), count in counts.items():
        grouped[reason, count].append(name)
    for (reason, count), names in grouped.items():
        draft.say(_LEFT_OUT(names=names, count=count, total=len(active), reason=reason))


def _quality(member: Member[RecordingSummary]) -> Quality:
    facts = member.facts
    usable = subtract(((0.0, np.inf),), holes_of(facts)) or ((0.0, 0.0),)
    return {
        "sfreq": facts.sfreq,
        "n_channels": len(member.found.names),
        "rank": facts.subspace.rank,
        "n_segments": len(facts.lengths),
        "clean_seconds": facts.seconds,
        "used_seconds": None,
        "usable_low": round(usable[0][0], 3),
        "usable_high": round(usable[-1][1], 3),
    }
