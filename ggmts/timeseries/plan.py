"""Every choice of an analysis, made once for all the recordings that are to be compared.

One recording is a cohort of one. `plan` is a pure function of `Facts` and `Settings`. For each band
it settles, in this order, the frequencies, what pairs are conditioned on, the smoothing and the
null. All but the null are the same for everyone, so that their graphs answer one question.

An *average* is one independent Fourier coefficient, and a *row* is one signal of a node.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from statistics import median_low
from typing import NamedTuple, TypeVar

import numpy as np

from ggmts.errors import InputError, listing
from ggmts.io.opened import is_slow
from ggmts.remarks import Remark, note, warning
from ggmts.spelling import setting
from ggmts.timeseries.coupling.smoothing import (
    Smoothing,
    count_averages,
    fewest_averages,
    make_grid,
)
from ggmts.timeseries.diagnose import Facts
from ggmts.timeseries.fourier.evoked import share_spent_on_means
from ggmts.timeseries.fourier.framing import Framing, Intervals, framing_of
from ggmts.timeseries.fourier.nuisance import Nuisance
from ggmts.timeseries.fourier.usable import Hole, merged, subtract
from ggmts.timeseries.nodes import Nodes, group_channels, known_pairs
from ggmts.timeseries.rank.subspace import Subspace
from ggmts.timeseries.settings import Band, Settings

Found = TypeVar("Found")

_FEWEST_EPOCHS = 5  # per event type, to subtract a mean that only others' epochs have shown
_NOTABLE_LOSS = 0.1  # of a band that the user named

# Conditioning
_FEWEST_TO_SELECT_FROM = 9  # rows. A pair's neighbours would be all of fewer.
_SAMPLES_PER_ROW = 2  # with fewer, conditioning on all takes over half of the data
_SHORTEST_CLIP = 8.0  # seconds of scalp EEG or MEG; less shows no neighbours
_MOST_NEIGHBOURS = 10  # the cost grows with its cube, and a node with more is no longer sparse
_SAMPLES_PER_NEIGHBOUR = 12  # so that both ends' neighbours take a sixth of the data at most
_MOST_SEARCHED = {"backward": 20, "hybrid": 40}  # nodes; each candidate graph is refitted
_REGION_ROWS = 12  # a few sources, each with its components
_FEWEST_FOR_REGIONS = 24  # averages, which a single pair of sources needs

# Smoothing
_WIDEST_BRAIN_HZ = 10.0  # smoothing any wider merges the rhythms that a band is meant to separate
# From so many rows, inverses take most of the time. A band of several windows is then evaluated
# only once in each half-width, and a window that is an eighth wider wins back the power.
_MANY_ROWS, _WIDENING, _FEWEST_STEPS = 32, 9 / 8, 6
_REGION_BANDWIDTH = 2.5  # Hz. Delays of 40 ms hardly blur it, and narrower windows lose power.

_FEWEST_FOR_ROBUST = 64  # averages; with fewer, a variance cannot be told from chance

_LEFT_OUT = "Left out {frequencies}.", "Frequencies without usable signal were left out."
HOLES_SKIPPED = note("frequencies_left_out", *_LEFT_OUT)
BAND_REDUCED = warning("band_reduced", *_LEFT_OUT)
BAND_WIDENED = warning(
    "band_widened",
    "The band {band} holds {found} spectral averages and {channels} channels need {needed}, so it "
    "was widened to {wider}.",
    "The band holds too few spectral averages for the channels, so it was widened.",
)
NEIGHBOURS_CHOSEN = note(
    "neighbours_chosen",
    "The band holds {found} {samples}, and conditioning on all {rows} {noun} needs {needed}. So "
    'each pair is conditioned on its selected neighbours ({=conditioning:"neighbours"}).',
    "The data cannot carry all nodes, so each pair is conditioned on its selected neighbours.",
)
CROSS_VALIDATED = note(
    "cross_validated",
    "Cross-validation chose smoothing over ±{chosen}, from half-widths of {tried}{median}.",
    "Cross-validation chose the smoothing.",
)
STEP_TOO_WIDE = warning(
    "step_too_wide", "The step is wider than the window, so some frequencies are not used."
)
NOT_ROBUST = note(
    "calibrated_null_used",
    "Used the calibrated null in place of the robust one: {reason}.",
    "The calibrated null was used in place of the robust one.",
)
OPTION_UNUSED = note(
    "option_unused", "The option {option} has no effect {where}.", "An option had no effect."
)


@dataclass(frozen=True)
class BandPlan:
    """How one band of one recording is tested, with the counts that decided it."""

    request: Band
    smoothing: Smoothing
    conditioning: str
    """One of all, neighbours and active regions."""
    null: str
    n_averages: int
    needed_for_all: int
    """With fewer averages in any recording, pairs are conditioned on their neighbours."""
    needed_for_robust: int
    """With fewer averages in this one, it gets the calibrated null."""
    n_rows: int
    """The complex rows that the smoothing has to carry."""
    most_neighbours: int
    remarks: list[Remark]


@dataclass(frozen=True)
class Plan:
    """All that `run` needs to know about one recording, besides its samples."""

    settings: Settings
    lengths: tuple[int, ...]
    """The samples to use from the start of each segment."""
    subtract_evoked: bool
    framing: Framing
    nuisance: Nuisance
    holes: list[Hole]
    """The recording's own, in Hz."""
    nodes: Nodes
    subspace: Subspace
    """Of all the recording's channels, whether or not they are nodes."""
    components: dict[str, int]
    """If little rank is left, how many principal components stand for each channel set."""
    remarks: list[Remark]
    bands: dict[str, BandPlan] = field(default_factory=dict)
    family: str = "band"
    intervals: bool = False
    """Give each strength its limits. That takes time, so the quick nulls do without."""

    @cached_property
    def rows(self) -> dict[str, list[str]]:
        """The names of each usable node's rows."""
        return {
            region: [f"{region} component {index + 1}" for index in range(count)]
            for region, count in self.components.items()
        } or self.nodes.members

    @cached_property
    def span(self) -> Subspace:
        """The subspace of those rows."""
        names = [name for own in self.rows.values() for name in own]
        return Subspace(names) if self.components else self.subspace.among(names)

    @property
    def sizes(self) -> list[int]:
        return [len(names) for names in self.rows.values()]


class Trial(NamedTuple):
    """The half-width that cross-validation chose in one recording, and the range that it tried."""

    chosen: float
    least: float
    most: float


class BandRefused(InputError):
    """No recording can carry a band."""

    def __init__(self, reason: str, band: str = "", kind: str = "", source: str = "") -> None:
        super().__init__(f"{source}: {reason}" if source else reason, kind=kind)
        self.reason, self.band = reason, band


class _Data(NamedTuple):
    """What a band's choices depend on. Most recordings of a cohort have the same."""

    framing: Framing
    rank: int
    largest_node: int
    is_dense: bool
    """They are known to be scalp EEG or MEG, in which no few channels screen off the rest."""


def plan(
    cohort: Sequence[Facts],
    settings: Settings,
    bands: Mapping[str, Band],
    family: str = "band",
    trials: Mapping[str, Sequence[Trial]] | None = None,
) -> list[Plan | InputError]:
    """Return each recording's plan, or why it can have none.

    `trials` are each band's results of cross-validation, which itself runs on a first plan.
    """
    any_evoked = any(facts.has_evoked for facts in cohort)
    plans: list[Plan | InputError] = []
    for facts in cohort:
        try:
            plans.append(_plan_recording(facts, settings, any_evoked, family))
        except InputError as error:
            plans.append(error)
    for name, band in bands.items():
        active = {at: one for at, one in enumerate(plans) if isinstance(one, Plan)}
        data = {at: _data_of(one, cohort[at]) for at, one in active.items()}
        if not data:
            break
        commonest_first = [one for one, _ in Counter(data.values()).most_common()]
        holes = merged([hole for at in active for hole in holes_of(cohort[at])])
        try:
            found = _plan_band(band, commonest_first, holes, settings, (trials or {}).get(name, ()))
        except InputError as error:
            source = cohort[0].source if len(cohort) == 1 else "The cohort's data"
            raise BandRefused(str(error), name, error.kind, source) from None
        for at, one in active.items():
            if isinstance(own := found[data[at]], BandPlan):
                one.bands[name] = own
            else:
                plans[at] = InputError(f"{cohort[at].source}: {own}", kind=own.kind)
    return plans


def holes_of(facts: Facts) -> list[Hole]:
    """Return all the frequencies that a recording cannot use, in Hz."""
    return [*facts.holes, Hole((facts.sfreq or 1) / 2, np.inf, "above the Nyquist frequency")]


def _plan_recording(facts: Facts, settings: Settings, any_evoked: bool, family: str) -> Plan:
    """Settle the nodes, the rank and the evoked response, which all bands share."""
    nodes = group_channels(facts.nodes, settings.nodes, facts.left_out, facts.source)
    nodes = replace(nodes, regions=facts.regions).without(facts.unusable, facts.source)
    nodes = nodes.without(facts.subspace.redundant_among(nodes.channels), facts.source)
    known_pairs(settings, nodes.names)
    span = facts.subspace.among(nodes.channels)
    _check_search(facts.source, settings.search, nodes, span)

    spent = _spent_on_evoked(facts, settings.evoked, any_evoked)
    framing = framing_of(tuple(filter(None, facts.lengths)), facts.sfreq, settings)
    return Plan(
        settings=settings,
        lengths=facts.lengths,
        subtract_evoked=spent > 0,
        framing=replace(framing, free_share=facts.observed_share * (1 - spent)),
        nuisance=facts.nuisance,
        holes=facts.holes,
        nodes=nodes,
        subspace=facts.subspace,
        components=_components(facts, nodes, span.rank) if span.is_hopeless else {},
        remarks=list(_unused_options(settings)),
        family=family,
        intervals=bool(settings.min_strength) or settings.null == "robust",
    )


def _spent_on_evoked(facts: Facts, evoked: str, any_evoked: bool) -> float:
    """Return the share of the data that subtracting the mean epochs takes, or 0 to keep them.

    Responses too weak to show in one recording add up in a group, so all are treated alike.
    """
    follows_others = any_evoked and has_many_epochs(facts)
    if evoked == "keep" or (evoked == "auto" and not (facts.has_evoked or follows_others)):
        return 0.0
    if not (spent := share_spent_on_means(facts.locks, facts.lengths)) and evoked == "subtract":
        raise InputError(
            f"{facts.source}: {setting('evoked', 'subtract')} needs at least two epochs of one "
            f"event. Give epochs, choose them with events, or use {setting('evoked', 'auto')}."
        )
    return spent


def has_many_epochs(facts: Facts) -> bool:
    """Tell whether subtracting the mean epochs would cost little."""
    events = [
        lock.event for lock in compress(facts.locks, facts.lengths) if lock and not lock.start
    ]
    return len(events) >= _FEWEST_EPOCHS * max(1, len(set(events)))


def _components(facts: Facts, nodes: Nodes, rank: int) -> dict[str, int]:
    """Share half the rank among the sets. With all their channels, a few would fix the rest."""
    total = len(nodes.channels)
    if total == len(nodes.members):
        dropped = f" (without {listing(nodes.dropped)})" if nodes.dropped else ""
        raise InputError(
            f"{facts.source}: its {total} channels{dropped} have a rank of only {rank}, as after "
            f"{facts.modality.low_rank}. That is too little for channels to be nodes. Group them "
            f"into sets with nodes, or pick fewer channels: about {max(2, rank // 2)}, evenly "
            "spread."
        )
    return {name: max(1, rank * len(own) // (2 * total)) for name, own in nodes.members.items()}


def _check_search(source: str, search: str, nodes: Nodes, span: Subspace) -> None:
    if search == "single":
        return
    lead, single = f"{source}: {setting('search', search)}", setting("search", "single")
    if len(nodes.members) > (most := _MOST_SEARCHED[search]):
        raise InputError(
            f"{lead} refits every candidate graph and takes at most {most} nodes, not "
            f"{len(nodes.members)}. Use {single} or fewer nodes."
        )
    if span.patterns:
        raise InputError(
            f"{lead} needs channels of full rank, and these have lost some, as after an average "
            f"reference or ICA. Use {single}, or give the data as they were before that step.",
            kind="search_of_lost_rank",
        )


def _unused_options(settings: Settings) -> Iterator[Remark]:
    """Earlier releases accepted these, so they are remarked on and not refused."""
    unused = []
    if settings.instant:
        where = "with instant coupling, which pools the whole band"
        unused += [(name, where) for name in ("profile", "window", "step")]
    if settings.head is None:
        unused += [(name, "without a head") for name in ("atlas", "subjects_dir")]
    if settings.search == "backward":
        unused.append(("correction", "in a backward search, which uses Šidák's levels"))
    for name, where in unused:
        if getattr(settings, name) != getattr(Settings, name):
            yield OPTION_UNUSED(option=name, where=where)


def _data_of(plan: Plan, facts: Facts) -> _Data:
    rank = sum(plan.sizes) - plan.span.n_patterns
    return _Data(plan.framing, rank, max(plan.sizes), facts.modality.is_dense)


def _plan_band(
    band: Band, cohort: list[_Data], holes: list[Hole], settings: Settings, trials: Sequence[Trial]
) -> Mapping[_Data, BandPlan | InputError]:
    """Give everyone what the most demanding recording needs, and refuse those that cannot."""
    refused: dict[_Data, InputError] = {}

    def of_each(step: Callable[[_Data], Found]) -> dict[_Data, Found]:
        found: dict[_Data, Found] = {}
        for data in cohort:
            try:
                found |= {} if data in refused else {data: step(data)}
            except InputError as error:
                refused[data] = error
        if not found:
            raise refused[cohort[0]]
        return found

    usual = cohort[0].framing
    usable, remarks = _usable_part(band, holes, max((d.framing for d in cohort), key=_nyquist))
    conditioning, why = _conditioning(cohort, usable, settings)
    rows = of_each(lambda data: _rows_to_carry(data, usable, conditioning, settings))
    remarks = [*why, *remarks]

    bandwidth = _given_bandwidth(settings, usual)
    if bandwidth is None:
        of_each(lambda data: _check_length(data, rows[data]))
    if usable is not None:
        narrow = usable
        wider = of_each(lambda data: _widened(data.framing, rows[data], narrow, holes, bandwidth))
        usable, said = max(wider.values(), key=lambda one: one[0][-1][1] - one[0][0][0])
        remarks += said
    if trials:
        bandwidth = median_low(trial.chosen for trial in trials)
        remarks.append(_of_trials(trials, bandwidth, usual))
    width = bandwidth or max(
        of_each(lambda d: _bandwidth(d.framing, rows[d], usable, settings)).values()
    )

    def finish(data: _Data) -> BandPlan:
        framing, n_rows = data.framing, rows[data]
        smoothing = _smoothing(framing, n_rows, usable, width, settings)
        n_averages = framing.count(smoothing.intervals)
        needed = _needed_for_robust(n_rows, conditioning, settings)
        null, own = _null(settings, framing, n_averages, needed)
        if smoothing.step > 2 * smoothing.half_width and len(make_grid(smoothing).centres) > 1:
            own = [STEP_TOO_WIDE(), *own]
        return BandPlan(
            request=band,
            smoothing=smoothing,
            conditioning=conditioning,
            null=null,
            n_averages=n_averages,
            needed_for_all=-(-_needed_for_all(data) // _parts(settings)),
            needed_for_robust=needed,
            n_rows=n_rows,
            most_neighbours=_neighbours_to_select(data, n_averages, n_rows, settings),
            remarks=[*remarks, *own],
        )

    return {**of_each(finish), **refused}


# Frequencies. Their intervals are in Hz until a `Smoothing` is made.


def _nyquist(framing: Framing) -> float:
    return (framing.sfreq or 1) / 2


def _in_bins(intervals: Intervals | None, framing: Framing) -> Intervals | None:
    return intervals and tuple((low / framing.unit, high / framing.unit) for low, high in intervals)


def _count(framing: Framing, intervals: Intervals | None) -> int:
    return framing.count(_in_bins(intervals, framing))


def _usable_part(
    band: Band, holes: list[Hole], fastest: Framing
) -> tuple[Intervals | None, list[Remark]]:
    """Return the band without its holes, or None for the paper's full circle."""
    if band == "full":
        return None, []
    show, nyquist = fastest.show, _nyquist(fastest)
    low, high = band if isinstance(band, tuple) else (0.0, nyquist)
    if high > nyquist * (1 + 1e-9):
        remedy = "Lower the band, or check sfreq" if fastest.sfreq else "Give sfreq to work in Hz"
        raise InputError(
            f"the band {low:g}–{high:g} goes past the Nyquist frequency, {show(nyquist)}. {remedy}."
        )
    high = min(high, nyquist)
    hit = [hole for hole in holes if hole.low < high and hole.high > low]
    usable = subtract(((low, high),), hit)
    shown = ", ".join(f"{show(max(h.low, low), min(h.high, high))} ({h.reason})" for h in hit)
    if not usable:
        raise InputError(
            f"the band has no usable signal: {shown}. Choose a band that the recording's filters "
            "pass.",
            kind="no_signal",
        )
    lost = 1 - sum(stop - start for start, stop in usable) / (high - low)
    kind = BAND_REDUCED if band is not None and lost > _NOTABLE_LOSS else HOLES_SKIPPED
    return usable, [kind(frequencies=shown)] if hit else []


def _widened(
    framing: Framing, n_rows: int, usable: Intervals, holes: list[Hole], bandwidth: float | None
) -> tuple[Intervals, list[Remark]]:
    """A band with too few averages borrows its neighbours', up to twice its own width."""
    needed, found = fewest_averages(n_rows), _count(framing, usable)
    if found >= needed:
        return usable, []
    low, high, show = usable[0][0], usable[-1][1], framing.show
    for extra in np.linspace(0, max((high - low) / 2, bandwidth or 0), 33)[1:]:
        wider = subtract(((max(0, low - extra), high + extra),), holes)
        if _count(framing, wider) >= needed:
            shown = {"band": show(low, high), "wider": show(wider[0][0], wider[-1][1])}
            return wider, [BAND_WIDENED(found=found, channels=n_rows, needed=needed, **shown)]
    raise InputError(
        f"it is too short for this band: {n_rows} channels need at least {needed} spectral "
        f"averages, but {framing.extent} give {found} in {show(low, high)}. Use a longer "
        "recording, a wider band or fewer channels."
    )


# Conditioning


def _parts(settings: Settings) -> int:
    """Instant coupling takes the real and the imaginary part of an average as two samples."""
    return 2 if settings.instant else 1


def _is_fast(data: _Data) -> bool:
    return bool(data.framing.sfreq) and not is_slow(data.framing.sfreq)


def _needed_for_all(data: _Data) -> int:
    """Electrical signals have a dense precision, so they keep all rows for as long as they can.

    Only the rate tells them from slow signals such as fMRI, so that the container does not matter.
    `fewest_averages` is about a quarter more than the rank.
    """
    return fewest_averages(data.rank) if _is_fast(data) else _SAMPLES_PER_ROW * data.rank


def _conditioning(
    cohort: list[_Data], usable: Intervals | None, settings: Settings
) -> tuple[str, list[Remark]]:
    """Condition on all other nodes, unless some recording cannot carry them and can select.

    A clip of scalp EEG or MEG cannot select. Its band is widened, or it alone is refused.
    """
    if settings.head is not None:
        return "active regions", []
    if settings.conditioning != "auto":
        return settings.conditioning, []
    if settings.search != "single" or settings.null == "asymptotic":
        return "all", []
    for data in cohort:
        found, needed = _parts(settings) * _count(data.framing, usable), _needed_for_all(data)
        is_clip = data.is_dense and (data.framing.seconds or _SHORTEST_CLIP) < _SHORTEST_CLIP
        if found < needed and data.rank >= _FEWEST_TO_SELECT_FROM and not is_clip:
            samples = "independent samples" if settings.instant else "spectral averages"
            noun = "channels" if _is_fast(data) else "signals"
            why = {"found": found, "samples": samples, "rows": data.rank, "needed": needed}
            return "neighbours", [NEIGHBOURS_CHOSEN(noun=noun, **why)]
    return "all", []


def _most_neighbours(n_samples: float) -> int:
    return int(np.clip(n_samples // _SAMPLES_PER_NEIGHBOUR, 1, _MOST_NEIGHBOURS))


def _rows_to_carry(
    data: _Data, usable: Intervals | None, conditioning: str, settings: Settings
) -> int:
    """Return the complex rows in the largest test of one pair."""
    found, rows = _count(data.framing, usable), data.rank
    if conditioning == "neighbours":
        each = _most_neighbours(_parts(settings) * found / data.largest_node)
        rows = min(rows, 2 * data.largest_node * (1 + each))
    if conditioning != "active regions":
        return -(-rows // _parts(settings))
    if not data.framing.sfreq:
        raise InputError("head needs the sampling rate. Give sfreq.", kind="no_rate")
    if found < _FEWEST_FOR_REGIONS:
        raise InputError(
            f"it is too short: brain regions need {_FEWEST_FOR_REGIONS} spectral averages, but "
            f"{data.framing.extent} give {found}. Use a longer recording or a wider band."
        )
    return _REGION_ROWS


def _neighbours_to_select(data: _Data, n_averages: int, n_rows: int, settings: Settings) -> int:
    if settings.instant:
        return _most_neighbours(2 * n_averages / data.largest_node)
    return max(1, min(_most_neighbours(n_averages), n_rows // (2 * data.largest_node)))


# Smoothing


def _given_bandwidth(settings: Settings, usual: Framing) -> float | None:
    """Return the half-width in Hz, unless the data are to decide. Bins are those of most."""
    if not isinstance(settings.half_width, str):
        return settings.half_width * usual.unit
    return settings.bandwidth or (None if settings.head is None else _REGION_BANDWIDTH)


def _check_length(data: _Data, n_rows: int) -> None:
    framing, needed = data.framing, fewest_averages(n_rows)
    available = 2 * framing.density * _WIDEST_BRAIN_HZ / framing.unit
    if (total := framing.count(None)) < needed:
        detail = f"give {total} in all"
    elif data.is_dense and framing.sfreq and available < needed:
        detail = f"give {available:.0f} even when smoothed over ±{_WIDEST_BRAIN_HZ:g} Hz"
    else:
        return
    raise InputError(
        f"it is too short: {n_rows} channels need at least {needed} spectral averages, but "
        f"{framing.extent} {detail}. Use a longer recording or fewer channels."
    )


def _is_coarse(n_rows: int, settings: Settings) -> bool:
    return n_rows >= _MANY_ROWS and settings.null != "asymptotic"


def _bandwidth(
    framing: Framing, n_rows: int, usable: Intervals | None, settings: Settings
) -> float:
    """Return M = max(2p, n^0.6) averages, in Hz, for p rows and a band of n averages.

    The first term leaves three quarters of the degrees of freedom after conditioning. The
    second grows at a rate that Matsuda's theory allows. Neither depends on the sampling rate.
    """
    bins = max(2 * n_rows, _count(framing, usable) ** 0.6) / framing.density
    bins = 4 * np.ceil(bins / 4) if bins > 16 else np.ceil(bins)
    bins *= _WIDENING if _is_coarse(n_rows, settings) else 1
    return float(min(bins, (framing.bins - 1) // 2)) * framing.unit


def half_widths_to_try(band: BandPlan, settings: Settings) -> list[Smoothing]:
    """Return smoothings in steps of √2, from one average for each row to a quarter of the band."""
    density = band.smoothing.framing.density
    least = max(band.n_rows, 4) / density
    most = max(least, band.n_averages / 4 / density)
    widths = np.unique(np.ceil(least * 2 ** np.arange(0, np.log2(most / least) + 0.01, 0.5)))
    return [_evaluated(band.smoothing, float(width), band.n_rows, settings) for width in widths]


def _of_trials(trials: Sequence[Trial], bandwidth: float, usual: Framing) -> Remark:
    tried = usual.show(min(one.least for one in trials), max(one.most for one in trials))
    median = f", as the median choice in {len(trials)} recordings" if len(trials) > 1 else ""
    return CROSS_VALIDATED(chosen=usual.show(bandwidth), tried=tried, median=median)


def _smoothing(
    framing: Framing, n_rows: int, usable: Intervals | None, bandwidth: float, settings: Settings
) -> Smoothing:
    intervals, whole = _in_bins(usable, framing), framing.bins / 2
    if settings.instant:  # one window of equal weights holds the whole band
        return Smoothing(framing, intervals or ((0.0, whole),), "daniell", whole, whole, whole)
    half_width = round(bandwidth / framing.unit, 9)
    if intervals is None and half_width > whole:
        raise InputError(
            f"a half-width of {half_width:g} bins is more than half of the {framing.bins} Fourier "
            "frequencies. Use a smaller one."
        )
    window = Smoothing(framing, intervals, settings.window, half_width, half_width)
    smoothing = _evaluated(window, half_width, n_rows, settings)
    if (found := count_averages(smoothing)) < n_rows:
        raise InputError(
            f"{n_rows} channels need at least {n_rows} spectral averages, but {framing.extent} "
            f"smoothed over ±{framing.show(bandwidth)} give {found}. Use a longer recording, a "
            "wider bandwidth or fewer channels.",
            kind="narrow_smoothing",
        )
    if intervals is None and smoothing.step > whole / 2:
        raise InputError(
            f"a step of {smoothing.step:g} bins skips nearly all of the {framing.bins // 2} "
            "Fourier frequencies. Use a smaller one.",
            kind="wide_step",
        )
    return smoothing


def _evaluated(window: Smoothing, half_width: float, n_rows: int, settings: Settings) -> Smoothing:
    """Return a window of this half-width, with the places at which it is evaluated."""
    density = window.framing.density
    if settings.step == "auto":
        # The fewer averages per row, the faster the divergence changes with frequency.
        plenty = 2 * half_width * density / n_rows
        per_half_width = 2 if plenty >= 8 else 3 if plenty >= 4 else 6 if plenty >= 2 else 12
        # The calibrated null is that of the sum as evaluated. Matsuda's is that of the full sum.
        if settings.null == "asymptotic":
            per_half_width = max(8, 3 * per_half_width)
        per_half_width *= 4 if settings.window == "daniell" else 1
        step = max(1.0, half_width // per_half_width)
        if settings.window == "cosine" and half_width >= 8 * per_half_width:
            step = half_width / per_half_width
        is_long = window.framing.count(window.intervals) >= _FEWEST_STEPS * half_width * density
        is_wide = settings.window == "cosine" and plenty >= 4 * _WIDENING - 1e-6
        if is_long and is_wide and _is_coarse(n_rows, settings):
            step = max(1.0, half_width)
    else:
        step = float(settings.step)
    # A window cut short by the band's end must still hold two averages per row.
    inset = np.clip(np.ceil(2 * n_rows / density - half_width), 0, np.ceil(half_width))
    inset = 0.0 if window.intervals is None else float(inset)
    return replace(window, half_width=half_width, step=step, inset=inset)


# The null


def _needed_for_robust(n_rows: int, conditioning: str, settings: Settings) -> int:
    """Instant coupling and neighbours allow for bursts without an inverse of all rows."""
    if settings.instant or conditioning == "neighbours":
        return 0
    return max(_FEWEST_FOR_ROBUST, n_rows + n_rows // 4 + 8)


def _null(
    settings: Settings, framing: Framing, n_averages: int, needed: int
) -> tuple[str, list[Remark]]:
    """Return the null that was asked for, unless that is the robust one and cannot be had.

    One short recording must not cost the others their robust null, so each gets its own.
    """
    if settings.null != "robust":
        return settings.null, []
    if settings.search != "single":
        why = f"{setting('search', settings.search)} cannot use it"
    elif framing.padded:
        why = f"{setting('window', settings.window)} with {setting('taper', 0)} cannot use it"
    elif n_averages < needed:
        why = (
            f"the recording is too short, with {n_averages} spectral averages where it needs "
            f"{needed}"
        )
    else:
        return "robust", []
    return "calibrated", [NOT_ROBUST(reason=why)]
