"""The choice of what each pair is conditioned on, and how much data each choice needs."""

from dataclasses import dataclass, replace

from ggmts.errors import InputError
from ggmts.remarks import Remark, note
from ggmts.timeseries.condition.active_regions import given_active_regions
from ggmts.timeseries.condition.all_others import given_all_others
from ggmts.timeseries.condition.instant import without_lag
from ggmts.timeseries.condition.neighbours import given_neighbours, most_neighbours
from ggmts.timeseries.condition.result import Known, PairTests
from ggmts.timeseries.condition.search import check_search, searched
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.smooth.band import Smoothed
from ggmts.timeseries.smooth.layout import Scope, count_in_band, fewest_averages

NEIGHBOURS_CHOSEN = note(
    "neighbours_chosen",
    "The band holds {found} {samples}, and conditioning on all {rows} {noun} needs {needed}. So "
    'each pair is conditioned on its selected neighbours (conditioning="neighbours").',
    "The data cannot carry all nodes, so each pair is conditioned on its selected neighbours.",
)
_FEWEST_TO_SELECT_FROM = 9  # rows. A pair's neighbours would be all of fewer.
_SAMPLES_PER_ROW = 2  # with fewer, conditioning on all takes over half of the data
_SHORTEST_CLIP = 8.0  # seconds of EEG or MEG; less shows no neighbours, and is refused as before
_REGION_BANDWIDTH = 2.5  # Hz. Delays of 40 ms hardly blur it, and narrower windows lose power.
_FEWEST_FOR_REGIONS = 24  # coefficients, which a single pair of sources needs
_REGION_ROWS = 6  # the components of two regions


@dataclass(frozen=True)
class Choice:
    """The settings with a definite conditioning, and the scope of one pair's test."""

    settings: Settings
    scope: Scope
    remarks: list[Remark]


def choose(scope: Scope, band: Band, settings: Settings, largest_node: int) -> Choice:
    """Decide what pairs are conditioned on. `scope.n_channels` is the rank of all nodes."""
    if settings.head is not None:
        return _for_regions(scope, band, settings)
    per_coefficient = 2 if settings.instant else 1
    found, rank, remarks = per_coefficient * count_in_band(scope, band), scope.n_channels, []
    conditioning = settings.conditioning
    if conditioning == "auto":
        # The precision of EEG is dense, so it keeps all channels for as long as that is possible.
        needed = fewest_averages(rank) if scope.is_brain else _SAMPLES_PER_ROW * rank
        can_select = rank >= _FEWEST_TO_SELECT_FROM and settings.search == "single"
        can_select &= settings.null != "asymptotic"
        can_select &= not scope.is_brain or (scope.seconds or _SHORTEST_CLIP) >= _SHORTEST_CLIP
        conditioning = "neighbours" if found < needed and can_select else "all"
        if conditioning == "neighbours":
            samples = "independent samples" if settings.instant else "spectral averages"
            noun = "channels" if scope.is_brain else "signals"
            remarks = [
                NEIGHBOURS_CHOSEN(found=found, samples=samples, rows=rank, noun=noun, needed=needed)
            ]
    rows = rank
    if conditioning == "neighbours":
        rows = min(rank, 2 * largest_node * (1 + most_neighbours(found / largest_node)))
    scope = replace(scope, n_channels=-(-rows // per_coefficient))
    if conditioning != settings.conditioning:
        settings = replace(settings, conditioning=conditioning)
    return Choice(settings, scope, remarks)


def _for_regions(scope: Scope, band: Band, settings: Settings) -> Choice:
    if not scope.sfreq:
        raise InputError(f"{scope.source}: head needs the sampling rate. Give sfreq.")
    if (found := count_in_band(scope, band)) < _FEWEST_FOR_REGIONS:
        raise InputError(
            f"{scope.source}: it is too short: brain regions need {_FEWEST_FOR_REGIONS} spectral "
            f"averages, but {scope.extent} give {found}. Use a longer recording or a wider band."
        )
    if settings.half_width == "auto" and settings.bandwidth is None:
        settings = settings.smoothed_over(_REGION_BANDWIDTH)
    return Choice(settings, replace(scope, n_channels=2 * _REGION_ROWS), [])


def condition(band: Smoothed, settings: Settings, known: Known, intervals: bool) -> PairTests:
    """Test every pair of usable nodes. With `intervals`, also give each strength its limits."""
    if band.space is not None:
        return given_active_regions(band, band.space, settings)
    if settings.instant:
        return without_lag(band, settings)
    if settings.conditioning == "neighbours":
        return given_neighbours(band, settings, intervals)
    if settings.search == "single":
        return given_all_others(band, settings, intervals)
    check_search(band, settings.search)
    return searched(given_all_others(band, settings, intervals=False), settings, known)
