"""The plan's choice of frequencies and smoothing, in Hz, so that sampling rates do not matter."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median_low
from typing import Any

import numpy as np

from ggmts.cohort.draft import Draft, Member
from ggmts.cohort.options import RecordingCohortOptions
from ggmts.cohort.records import PlannedBand, RecordingSummary
from ggmts.errors import InputError
from ggmts.io.output import plain
from ggmts.io.segments.censoring import is_slow
from ggmts.remarks import sentences
from ggmts.timeseries.condition.choice import Choice, choose
from ggmts.timeseries.screening import Screening
from ggmts.timeseries.settings import Band, Settings, check_band
from ggmts.timeseries.smooth.layout import Scope, lay_out
from ggmts.timeseries.transform.spectrum import framing_of
from ggmts.timeseries.transform.usable import Hole, merged, subtract

_LEAST_BAND_SHARE = 0.75  # of the part of a band that the typical recording can use
_TOO_SLOW = (
    "The sampling rate cannot hold the default band of 1–30 Hz, so every usable frequency was "
    "analysed. Set bands to choose others."
)
_NO_RATE = (
    "The files state no sampling rate, so every usable frequency was analysed in place of the "
    "default band of 1–30 Hz. To work in Hz, add a column sfreq to the sheet. If the files are "
    "tables of independent samples, set method: deviance in the config."
)


@dataclass(frozen=True)
class Shape:
    """All that the layout of a band needs to know about a recording."""

    lengths: tuple[int, ...]
    sfreq: float | None
    rank: int
    is_brain: bool
    observed_share: float

    def scope(self, source: str, holes: list[Hole], settings: Settings) -> Scope:
        framing = framing_of(self.lengths, Screening.of(settings, []))
        framing = replace(framing, free_share=self.observed_share)
        scope = Scope(source, framing, self.sfreq, self.rank, [], self.is_brain)
        return replace(scope, holes=[hole.scaled(1 / scope.unit) for hole in holes])


def own_holes(member: Member[RecordingSummary]) -> list[Hole]:
    """Return the frequencies that a recording cannot use, in Hz."""
    nyquist = Hole((member.found.sfreq or 1) / 2, np.inf, "above the Nyquist frequency")
    return [*(Hole(*hole) for hole in member.found.holes_hz), nyquist]


def _requested(draft: Draft[RecordingSummary]) -> Mapping[str, Any]:
    """Return the config's bands. The default is made for EEG, so slower data get all they have."""
    bands: Mapping[str, Any] = draft.config["bands"]
    rates = [member.found.sfreq for member in draft.active]
    is_default = plain(bands) == RecordingCohortOptions().bands
    are_slow = all(rate is None or is_slow(rate) for rate in rates)
    return dict.fromkeys(bands) if is_default and are_slow else bands


def exclude_narrow(draft: Draft[RecordingSummary]) -> None:
    """Exclude recordings that can use much less of a band than the others can."""
    top = min(member.found.sfreq or 1 for member in draft.active) / 2
    for name, band in _requested(draft).items():
        if band == "full":
            continue
        band = band or [0, top]
        whole = ((band[0], band[1]),)
        widths = {m: sum(b - a for a, b in subtract(whole, own_holes(m))) for m in draft.active}
        usual = median_low(widths.values())
        for member, width in widths.items():
            if width < _LEAST_BAND_SHARE * usual:
                lost = [h for h in own_holes(member) if h.low < band[1] and h.high > band[0]]
                shown = ", ".join(
                    f"{max(h.low, band[0]):.4g}–{min(h.high, band[1]):.4g} Hz ({h.reason})"
                    for h in lost
                )
                member.entry.exclude(
                    "narrow_band",
                    f"It has no signal in {shown}, which the others need for the band {name}. "
                    "Narrow the band to keep it.",
                )


def common_holes(draft: Draft[RecordingSummary]) -> list[Hole]:
    """Return the frequencies that any recording cannot use."""
    return merged([hole for member in draft.active for hole in own_holes(member)])


def _with_conditioning(
    draft: Draft[RecordingSummary], name: str, band: Band, scopes: list[Scope], settings: Settings
) -> Settings:
    """Make one choice for everyone in a band: neighbours, if any recording needs them."""
    if settings.conditioning != "auto" or settings.head is not None:
        return settings
    for scope in scopes:
        with suppress(InputError):  # the layout meets the same fault, and reports it
            choice = _choice(scope, band, settings)
            if choice.settings.conditioning == "neighbours":
                (why,) = choice.remarks
                draft.notes.append(f"Band {name}: {why} That holds for all recordings.")
                return choice.settings
    return replace(settings, conditioning="all")


def _choice(scope: Scope, band: Band, settings: Settings) -> Choice:
    largest_node = max(map(len, settings.nodes.values())) if settings.nodes else 1
    return choose(scope, band, settings, largest_node)


def settle_bands(
    draft: Draft[RecordingSummary],
    shapes: dict[Member, Shape],
    holes: list[Hole],
    settings: Settings,
) -> dict[str, PlannedBand]:
    """Return each testable band's request and smoothing. Others are dropped, with a warning."""
    rates = {shape.sfreq or 1 for shape in shapes.values()}
    bands, failures = {}, []
    if (requested := _requested(draft)) != draft.config["bands"]:
        draft.warnings.append(_TOO_SLOW if draft.active[0].found.sfreq else _NO_RATE)
    for name, given in requested.items():
        try:
            band = _within_nyquist(check_band(given), name, rates, shapes, draft)
            bands[name] = _settle_band(draft, name, band, shapes, holes, settings)
        except InputError as error:
            failures.append(f"The band {name} cannot be tested. {error}")
    if not bands:
        raise InputError(" ".join(failures))
    draft.warnings += failures
    return bands


def _within_nyquist(
    band: Band,
    name: str,
    rates: set[float],
    shapes: dict[Member, Shape],
    draft: Draft[RecordingSummary],
) -> Band:
    top = min(rates) / 2
    if band == "full" and len(rates) > 1:
        draft.warnings.append(
            f"The sampling rates differ, so the band {name} is not the full circle but the "
            f"usable frequencies below {top:g} Hz."
        )
        return None
    if isinstance(band, tuple) and band[1] > top:
        if not all(shape.sfreq for shape in shapes.values()):
            raise InputError(
                "The files state no sampling rate. Add a column sfreq to the sheet; or, if they "
                "are tables of independent samples, set method: deviance in the config."
            )
        if band[0] >= top:
            raise InputError(f"It lies above the lowest Nyquist frequency, {top:g} Hz.")
        draft.warnings.append(f"The band {name} ends at the lowest Nyquist frequency, {top:g} Hz.")
        return band[0], top
    return band


def _settle_band(
    draft: Draft[RecordingSummary],
    name: str,
    band: Band,
    shapes: dict[Member, Shape],
    holes: list[Hole],
    settings: Settings,
) -> PlannedBand:
    """Smooth as widely as the most demanding recording needs, or as a given M means for most."""
    counts = Counter(shapes[member] for member in draft.active)
    scopes = [
        shape.scope("The cohort's data", holes, settings) for shape, _ in counts.most_common()
    ]
    settings = _with_conditioning(draft, name, band, scopes, settings)
    layouts, errors = [], []
    for scope in scopes:
        try:
            choice = _choice(scope, band, settings)
            layouts.append((lay_out(choice.scope, band, choice.settings), scope.unit))
        except InputError as error:
            errors.append(error)
    if not layouts:
        raise errors[0]
    spans = [
        np.array(one.smoothing.intervals)[[0, -1], [0, 1]] * unit
        for one, unit in layouts
        if one.smoothing.intervals
    ]
    if isinstance(band, tuple):
        wider = (min(band[0], np.min(spans)), max(band[1], np.max(spans)))
        if not np.allclose(wider, band):
            draft.warnings.append(
                f"Band {name} was widened to {wider[0]:.4g}–{wider[1]:.4g} for all, because some "
                "recordings have too few spectral averages in it for their channels."
            )
            return _settle_band(
                draft, name, (float(wider[0]), float(wider[1])), shapes, holes, settings
            )
    widths = [layout.smoothing.half_width * unit for layout, unit in layouts]
    layout, unit = layouts[0]
    draft.notes += [f"Band {name}: {text}" for text in sentences(layout.remarks, warnings=False)]
    draft.warnings += [f"Band {name}: {text}" for text in sentences(layout.remarks, warnings=True)]
    intervals = layout.smoothing.intervals or ((0, layout.smoothing.framing.bins / 2),)
    low, high = (round(float(edge * unit), 9) for edge in (intervals[0][0], intervals[-1][1]))
    width = max(widths) if isinstance(settings.half_width, str) else widths[0]
    return PlannedBand(band, low, high, float(width), settings.conditioning)
