"""Coupling over time: the graphs of windows along a recording, or along all of its trials.

A recording is diagnosed once, as a whole. Its windows are then a cohort, which is planned once, so
that all of them answer the same question. Windows of the same shape share one `Plan`.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ggmts.core.arrays import ComplexArray
from ggmts.core.parallel import thread_map
from ggmts.core.progress import progress
from ggmts.errors import InputError
from ggmts.graph.series import GraphSeries
from ggmts.head.leadfield import LeadField
from ggmts.io.recording import Lock, Recording
from ggmts.measures.declare import REMARKS
from ggmts.remarks import Remark, distinct, for_storage, from_storage, note, warning
from ggmts.spelling import setting
from ggmts.timeseries.describe import (
    Columns,
    Doubts,
    blank,
    corrected,
    describe,
    for_the_table,
    of_edges,
    of_samples,
    of_tests,
)
from ggmts.timeseries.diagnose import Facts
from ggmts.timeseries.fourier.evoked import without_evoked
from ggmts.timeseries.fourier.framing import MIN_SEGMENT
from ggmts.timeseries.fourier.transform import shortest_segment
from ggmts.timeseries.nodes import Known, known_among
from ggmts.timeseries.plan import (
    BAND_WIDENED,
    NOT_ROBUST,
    OPTION_UNUSED,
    BandRefused,
    Plan,
    has_many_epochs,
    plan,
)
from ggmts.timeseries.run import Sources, as_planned, tests_of
from ggmts.timeseries.settings import Band, Settings

# Of the data that the fullest window has. All get the smoothing and conditioning that the emptiest
# needs, and less data show fewer edges, which would pass for a change.
_LEAST_SHARE = 0.75
_LONGER = (
    1.25,
    1.5,
    2,
    3,
    4,
    6,
    10,
    20,
    50,
    100,
)  # the factors tried on a window that is too short
_WIDER = (1.5, 2, 3, 4, 6)  # those tried on the width of its band

RESOLUTION = note(
    "window_resolution",
    "Each of the {count:#window} lasts {length}{pooled}, and each of its estimates spans {width}. "
    "Changes are blurred over as much time and frequency.",
    "Changes are blurred over the length of a window.",
)
WINDOWS_LEFT_OUT = warning(
    "windows_left_out",
    "Left out {count} of {total} windows, at {times:5} {unit}: {reason}",
    "Some windows were left out.",
)
IN_SOME_WINDOWS = note(
    "in_windows", "In {count} of {total} windows: {gist}", "Some windows have remarks of their own."
)
BURSTS_UNCHECKED = warning(
    "windows_not_robust",
    "In {count} of {total} windows the robust null could not be used, so a burst in a window can "
    "make a false edge there. Use longer windows or a wider band.",
    "Some windows could not have the robust null, so a burst can make a false edge in them.",
)
_TOO_EMPTY = (
    f"they hold less than {_LEAST_SHARE:.0%} of the clean data of the fullest, and would show "
    "fewer edges for that reason alone."
)


class Grid(NamedTuple):
    """Where windows lie, in seconds or else in samples."""

    length: float
    stride: float
    origin: float
    """The start of the first."""


class Window(NamedTuple):
    """The samples of one window, and which of its recording's plans it has."""

    time: float
    parts: list[tuple[int, int, int]]
    """The segment, start and stop of each part."""
    shape: int = 0
    left_out: str = ""
    """Why it has no plan."""


@dataclass(frozen=True)
class WindowPlans:
    """All that `run_windows` needs to know about one recording, besides its samples."""

    grid: Grid
    windows: list[Window]
    plans: dict[int, Plan]
    """For each shape of window."""

    def like(self, whole: Plan) -> "WindowPlans":
        """Return the plans with the head and the channels that the whole recording came to have."""
        plans = {
            shape: replace(
                own,
                settings=replace(own.settings, head=whole.settings.head),
                nodes=whole.nodes,
                subspace=whole.subspace,
            )
            for shape, own in self.plans.items()
        }
        return replace(self, plans=plans)


def plan_windows(
    cohort: Sequence[Facts],
    settings: Settings,
    bands: Mapping[str, Band],
    family: str,
    sliding: tuple[float, float],
) -> list[WindowPlans | InputError]:
    """Return the plans of each recording's windows, or why it can have none.

    If no recording can carry a band in such windows, the error says what would do.
    """
    origin = min(facts.onsets[at] for facts in cohort for at, n in enumerate(facts.lengths) if n)
    grid = Grid(*sliding, origin)
    try:
        return _plan(cohort, settings, bands, family, grid)
    except BandRefused as error:
        remedies = list(_remedies(cohort, settings, bands[error.band], grid))
        advice = f" It would work with {', or with '.join(remedies)}." if remedies else ""
        reason = f"in windows of {_lasting(grid.length, cohort[0].sfreq)}, {error.reason}{advice}"
        source = cohort[0].source if len(cohort) == 1 else "The cohort's data"
        raise BandRefused(reason, error.band, error.kind, source) from None


def _plan(
    cohort: Sequence[Facts], settings: Settings, bands: Mapping[str, Band], family: str, grid: Grid
) -> list[WindowPlans | InputError]:
    cuts = [_cut(facts, grid, next(iter(bands))) for facts in cohort]
    every = [facts for cut in cuts if not isinstance(cut, InputError) for facts in cut[1]]
    if not every:
        raise next(cut for cut in cuts if isinstance(cut, InputError))
    planned = iter(plan(every, replace(settings, profile=False), bands, family))
    unused = [OPTION_UNUSED(option="profile", where="in sliding windows")] * settings.profile
    found: list[WindowPlans | InputError] = []
    for cut in cuts:
        if isinstance(cut, InputError):
            found.append(cut)
            continue
        own = dict(enumerate(next(planned) for _ in cut[1]))
        faults = {shape: one for shape, one in own.items() if isinstance(one, InputError)}
        plans = {
            k: replace(v, remarks=v.remarks + unused) for k, v in own.items() if isinstance(v, Plan)
        }
        windows = [w._replace(left_out=w.left_out or str(faults.get(w.shape, ""))) for w in cut[0]]
        found.append(WindowPlans(grid, windows, plans) if plans else faults[0])
    return found


def _cut(facts: Facts, grid: Grid, band: str) -> tuple[list[Window], list[Facts]] | InputError:
    """Return a recording's windows, and the facts of each shape that they have."""
    rate, lengths = facts.sfreq or 1, np.array(facts.lengths)
    size, onsets = round(grid.length * rate), np.array(facts.onsets) * rate
    lead = f"{facts.source}: {setting('sliding', [grid.length, grid.stride])}"
    if size < MIN_SEGMENT:
        reason = f"there are {size} samples, and a spectrum needs {MIN_SEGMENT}."
        return BandRefused(reason, band, "short_windows", facts.source)
    if grid.stride * rate < 1 - 1e-9:
        return InputError(f"{lead} moves by less than one sample. Use a longer stride.")
    # A length or a tmax may fall between samples, so the last window may lack one.
    room = (onsets + lengths)[lengths > 0].max() - grid.origin * rate - size + 1.01
    windows, shapes = [], []
    for start in grid.origin + grid.stride * np.arange(math.floor(room / rate / grid.stride) + 1):
        first = np.floor(start * rate - onsets + 0.5 + 1e-6).astype(int)
        starts, stops = np.maximum(first, 0), np.minimum(first + size, lengths)
        used = np.flatnonzero(stops - starts >= shortest_segment([size], facts.sfreq))
        parts = list(zip(used.tolist(), starts[used].tolist(), stops[used].tolist(), strict=True))
        own = tuple(stop - start for _, start, stop in parts)
        filled = sum(a <= t < b for at, a, b in parts if facts.filled for t in facts.filled[at])
        # The window serves as an epoch, within which each part has its place.
        places = zip((facts.locks[at] for at in used), (starts - first)[used].tolist(), strict=True)
        locks = tuple(lock and Lock(lock.event, place) for lock, place in places)
        windows.append(Window(round(start + grid.length / 2, 9), parts))
        shapes.append((own, locks, sum(own) - filled))
    if not any(max(own, default=0) >= _LEAST_SHARE * size for own, _, _ in shapes):
        return InputError(
            f"{lead} needs windows of {_lasting(grid.length, facts.sfreq)}, but the longest clean "
            f"stretch or trial has {_lasting(lengths.max() / rate, facts.sfreq)}. Use shorter "
            "windows, or take more of each trial with tmin and tmax."
        )
    least = _LEAST_SHARE * max(observed for _, _, observed in shapes)
    numbers = {
        s: at for at, s in enumerate(s for s, _ in Counter(shapes).most_common() if s[2] >= least)
    }
    windows = [
        window._replace(shape=numbers[s]) if s in numbers else window._replace(left_out=_TOO_EMPTY)
        for window, s in zip(windows, shapes, strict=True)
    ]
    # A response that is too brief to show in whole trials can fill a window.
    events = sorted({lock.event for lock in facts.locks if lock})
    facts = replace(facts, responding=events) if has_many_epochs(facts) else facts
    return windows, [
        replace(facts, lengths=own, locks=list(locks), observed_share=observed / sum(own))
        for own, locks, observed in numbers
    ]


def _remedies(cohort: Sequence[Facts], settings: Settings, band: Band, grid: Grid) -> Iterator[str]:
    """Yield the least change of the length, the band and the conditioning that would work."""

    def works(length: float = grid.length, band: Band = band, asked: Settings = settings) -> bool:
        try:
            found = _plan(cohort, asked, {"": band}, "band", Grid(length, length, grid.origin))
        except InputError:
            return False
        plans = [own for one in found if isinstance(one, WindowPlans) for own in one.plans.values()]
        return bool(plans) and BAND_WIDENED.code not in [r.code for r in plans[0].bands[""].remarks]

    if length := next(filter(works, (round(grid.length * factor, 6) for factor in _LONGER)), None):
        yield setting("sliding", [length, grid.stride])
    if isinstance(band, tuple):
        wider = ((band[0], round(band[0] + (band[1] - band[0]) * by, 6)) for by in _WIDER)
        if found := next((one for one in wider if works(band=one)), None):
            yield f"the band {found[0]:g}–{found[1]:g}"
    can_select = settings.head is None and settings.conditioning != "neighbours"
    if can_select and works(asked=replace(settings, conditioning="neighbours")):
        yield setting("conditioning", "neighbours")


def _lasting(duration: float, sfreq: float | None) -> str:
    return f"{duration:.4g} s" if sfreq else f"{duration:.0f} samples"


class _Tested(NamedTuple):
    """What is kept of one band in one window, once its coefficients are let go."""

    columns: Columns
    doubts: Doubts
    info: dict[str, Any]
    remarks: list[Remark]


def run_windows(
    recording: Recording,
    planned: WindowPlans,
    probe: ComplexArray,
    n_jobs: int = 1,
    head: LeadField | None = None,
    sources: Mapping[str, Sources] | None = None,
) -> dict[str, GraphSeries]:
    """Return each band's series.

    The `probe` of the whole recording gives channel sets the same components in every
    window, and with a head its `sources` give all windows the same regions.
    """
    windows, usual = list(planned.windows), next(iter(planned.plans.values()))
    head, infos = head and head.of(usual.nodes.channels), dict[int, dict[str, dict[str, Any]]]()
    order = sorted(
        (at for at, w in enumerate(windows) if not w.left_out), key=lambda at: windows[at].shape
    )
    faults: list[InputError] = []
    if usual.subtract_evoked:  # once, since windows may overlap
        recording = without_evoked(recording)

    def test(at: int) -> dict[str, _Tested] | None:
        window, own = windows[at], planned.plans[windows[at].shape]
        try:
            part = as_planned(recording.parts(window.parts), replace(own, subtract_evoked=False))
            spectrum = replace(part, probe=probe)
            found = tests_of(spectrum, own, 1, head, sources=sources, n_windows=len(order))
        except InputError as error:
            faults.append(error)
            windows[at] = window._replace(left_out=str(error))
            return None
        finally:
            advance()
        if not infos:
            infos[at] = {name: describe(spectrum, own, name, found[name], head) for name in found}
        return {
            name: _Tested(
                {key: values for key, values in tests.columns.items() if key != REMARKS},
                Doubts(tests.blurred, tests.columns.get(REMARKS)),
                of_samples(spectrum, own, name, tests),
                list(of_tests(own, name, tests)),
            )
            for name, tests in found.items()
        }

    with progress("Windows", len(order), "windows") as advance:
        done = [test(order[0]), *thread_map(test, order[1:], n_jobs)]
    if not infos:
        raise faults[0]
    tested = {at: own for at, own in zip(order, done, strict=True) if own}
    bands = {
        name: [tested[at][name] if at in tested else None for at in range(len(windows))]
        for name in usual.bands
    }
    known = known_among(usual.nodes, usual.settings)
    tables = corrected({name: _stacked(own) for name, own in bands.items()}, usual, known)
    first, planned = min(infos, key=order.index), replace(planned, windows=windows)
    return {
        name: _series(recording, planned, known, tables[name], own, infos[first][name], first)
        for name, own in bands.items()
    }


def _stacked(tested: Sequence[_Tested | None]) -> Columns:
    """Move the windows' columns into arrays of (windows, pairs), blank where one was left out."""
    table = {}
    for name, model in list(next(filter(None, tested)).columns.items()):
        empty = np.full_like(model, blank(model))
        table[name] = np.array([own.columns.pop(name, empty) if own else empty for own in tested])
    return table


def _series(
    recording: Recording,
    planned: WindowPlans,
    known: Known,
    table: Columns,
    tested: Sequence[_Tested | None],
    info: dict[str, Any],
    described: int,
) -> GraphSeries:
    """Return one band's result. `info` is that of the window that was `described` in full."""
    usual, windows, model = next(iter(planned.plans.values())), planned.windows, tested[described]
    assert model is not None
    shared = [remark for remark in from_storage(info) if remark not in model.remarks]
    shared.append(_resolution(recording, planned.grid, len(windows), info))
    said, parts = [], []
    for window, own, present in zip(windows, tested, table["present"], strict=True):
        if own is None:
            remarks = list(_left_out([window], len(windows), recording.sfreq))
            part = {"n_times": 0, "n_segments": 0, "power": {}, "diagnostics": {}}
        else:
            density, remarks = of_edges(recording, usual, own.doubts, present, known)
            said.append(remarks := own.remarks + remarks)
            part = own.info | {"diagnostics": own.info["diagnostics"] | {"density": density}}
        parts.append(part | {"remarks": for_storage(remarks)["remarks"]})

    columns = for_the_table(table, usual.nodes)
    is_tested = np.outer([own is not None for own in tested], usual.nodes.usable_pairs)
    columns["present"] = np.where(is_tested, columns["present"], -1).astype(np.int8)
    info = {key: value for key, value in info.items() if key not in ("power", "diagnostics")}
    info |= {"family": usual.family, "sliding": [planned.grid.length, planned.grid.stride]}
    info["resolution"] = {"seconds": planned.grid.length, "hertz": _width(info, planned.grid)}
    info["of_all_windows"] = for_storage(shared)["remarks"]
    lost = _left_out(windows, len(windows), recording.sfreq)
    info |= for_storage([*shared, *lost, *_summed_up(said)])
    times = np.array([window.time for window in windows])
    return GraphSeries(usual.nodes.names, times, info, columns, parts)


def _width(info: Mapping[str, Any], grid: Grid) -> float:
    """Return the range of frequencies behind one estimate: the smoothing's, within the band."""
    band = info["frequencies"][-1][1] - info["frequencies"][0][0]
    return float(max(min(2 * info["bandwidth"], band), 1 / grid.length))


def _resolution(recording: Recording, grid: Grid, count: int, info: Mapping[str, Any]) -> Remark:
    trials = info["n_segments"] if any(recording.locks) else 1
    return RESOLUTION(
        count=count,
        length=_lasting(grid.length, recording.sfreq),
        pooled=f" in each of {trials} trials" * (trials > 1),
        width=f"{_width(info, grid):.2g} {'Hz' if recording.sfreq else 'cycles per sample'}",
    )


def _left_out(windows: Sequence[Window], total: int, sfreq: float | None) -> Iterator[Remark]:
    for reason in dict.fromkeys(window.left_out for window in windows if window.left_out):
        times, unit = (
            [f"{w.time:g}" for w in windows if w.left_out == reason],
            "s" if sfreq else "samples",
        )
        yield WINDOWS_LEFT_OUT(count=len(times), total=total, times=times, unit=unit, reason=reason)


def _summed_up(said: Sequence[Sequence[Remark]]) -> Iterator[Remark]:
    """Yield what all windows say alike, and the gist of anything else, with its count."""
    kinds: dict[str, list[Remark]] = {}
    for remark in (remark for own in said for remark in {one.code: one for one in own}.values()):
        kinds.setdefault(remark.code, []).append(remark)
    for own in kinds.values():
        if own[0].code == NOT_ROBUST.code:  # among many windows, some will hold a burst
            yield BURSTS_UNCHECKED(count=len(own), total=len(said))
        summed = IN_SOME_WINDOWS(count=len(own), total=len(said), gist=own[0].gist)
        if len(own) == len(said) and len(distinct(own)) == 1:
            summed = replace(own[0], template=f"In every window: {own[0].template}")
        code, gist = f"{own[0].code}_in_windows", f"In sliding windows: {own[0].gist}"
        yield replace(summed, code=code, gist=gist, is_warning=own[0].is_warning)


def of_windows(series: GraphSeries) -> list[Remark]:
    """Return what a series has to say that the graph of its whole recording has not."""
    shared = from_storage({"remarks": series.info["of_all_windows"]})
    return [r for r in from_storage(series.info) if r not in shared or r.code == RESOLUTION.code]
