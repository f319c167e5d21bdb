"""`Graph.info` for a time series: what was done, what was left out, and what to beware of."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ggmts.core.arrays import BoolArray
from ggmts.graph.model import versions
from ggmts.io.output import plain
from ggmts.remarks import Remark, distinct, note, sentences, warning
from ggmts.timeseries.condition.result import PairTests
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.subspace.signals import Signals

_OBJECTS = ("head", "atlas")
LEFT_OUT = note(
    "channels_left_out",
    "Left out {channels}: {reason}.",
    "Channels that are no part of the graph were left out.",
)
DROPPED = warning(
    "channels_dropped",
    "Dropped {channels}: {reason}.{consequence}",
    "Some channels could not be used, and were dropped from their own recording only.",
)


@dataclass(frozen=True)
class Diagnostics:
    """`info["diagnostics"]`, which the manual's page on outputs describes."""

    dof: float
    density: float | None
    nonstationarity: float | None
    split_half: float | None
    weak_share: float | None
    downweighted: float | None


def diagnostics_of(signals: Signals, tests: PairTests, selected: BoolArray) -> Diagnostics:
    """Return a band's diagnostics, given which of its tested pairs are edges."""
    band = tests.band
    return Diagnostics(
        dof=tests.dof,
        density=float(selected.mean()) if len(selected) else None,
        nonstationarity=band.steady.nonstationarity,
        split_half=tests.split_half,
        weak_share=signals.subspace.weak_share,
        downweighted=band.steady.downweighted,
    )


def describe(
    signals: Signals,
    tests: PairTests,
    asked: Band,
    settings: Settings,
    diagnostics: Diagnostics,
    cautions: Iterable[Remark] = (),
) -> dict[str, Any]:
    """Describe the analysis of one band. This is where its remarks become sentences."""
    recording, nodes, band = signals.spectrum.recording, signals.nodes, tests.band
    scope, smoothing = band.scope, band.smoothing
    intervals = smoothing.intervals or ((0.0, scope.framing.bins / 2),)
    remarks = distinct([*_remarks(signals, tests), *cautions])
    return {
        "kind": "timeseries",
        "method": "matsuda",
        "source": recording.source,
        **{name: plain(value) for name, value in vars(settings).items() if name not in _OBJECTS},
        **_head(signals, settings),
        "conditioning": tests.band.layout.conditioning,
        "null": tests.null,
        "evoked_removed": scope.framing.free_share < recording.observed_share,
        "censored": 1 - recording.observed_share,
        "sfreq": recording.sfreq,
        "band": plain(asked),
        "frequencies": [[round(end * scope.unit, 10) for end in pair] for pair in intervals],
        "half_width_rule": settings.half_width if isinstance(settings.half_width, str) else None,
        "half_width": smoothing.half_width,
        "bandwidth": smoothing.half_width * scope.unit,
        "step": smoothing.step,
        "nodes": signals.members if nodes.are_regions else None,
        "n_times": round(recording.n_times * recording.observed_share),
        "n_segments": len(recording.segments),
        "n_channels": len(signals.rows),
        "rank": signals.subspace.rank,
        "n_weak_directions": signals.subspace.n_weak,
        "transforms": signals.transforms,
        "n_frequencies": len(band.grid.centres),
        "left_out": nodes.left_out,
        "unusable": nodes.unusable,
        "positions": _positions(signals),
        "diagnostics": dict(vars(diagnostics)),
        "notes": sentences(remarks, warnings=False),
        "warnings": sentences(remarks, warnings=True),
        "remarks": [plain(vars(remark)) for remark in remarks],
        "versions": versions(),
    }


def _head(signals: Signals, settings: Settings) -> dict[str, Any]:
    """Describe the head and the atlas, which may be MNE's objects, and the regions' places."""
    head, atlas, found = settings.head, settings.atlas, signals.nodes.head
    return {
        "head": "a forward solution" if isinstance(head, Mapping) else plain(head),
        "atlas": atlas if isinstance(atlas, str) else f"{len(atlas)} labels",
        "regions": found.centres if found else None,
        "sensors": dict(zip(found.channels, found.types, strict=True)) if found else None,
    }


def _remarks(signals: Signals, tests: PairTests) -> Iterable[Remark]:
    """Yield what the stages said, in their order."""
    spectrum, nodes = signals.spectrum, signals.nodes
    yield from spectrum.recording.remarks
    yield from nodes.remarks
    for reason, channels in _by_reason(nodes.left_out).items():
        yield LEFT_OUT(channels=channels, reason=reason)
    consequence = (
        "" if nodes.are_regions or nodes.head else " Pairs with a dropped channel are untested."
    )
    for reason, channels in _by_reason(nodes.dropped).items():
        yield DROPPED(channels=channels, reason=reason, consequence=consequence)
    yield from spectrum.remarks
    yield from spectrum.nuisance.remarks
    yield from signals.remarks
    yield from tests.band.layout.remarks
    yield from tests.band.steady.remarks
    yield from tests.remarks


def _by_reason(reasons: Mapping[str, str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return names


def _positions(signals: Signals) -> dict[str, list[float]]:
    known, nodes = signals.spectrum.recording.positions, signals.nodes
    groups = {name: nodes.members.get(name, [name]) for name in nodes.wanted}
    if nodes.head or not known:
        return {}
    return {
        name: np.mean([known[channel] for channel in group], axis=0).tolist()
        for name, group in groups.items()
        if all(channel in known for channel in group)
    }
