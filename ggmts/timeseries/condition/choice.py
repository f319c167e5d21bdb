"""The choice of what each pair is conditioned on."""

from ggmts.timeseries.condition.all_others import given_all_others
from ggmts.timeseries.condition.result import Known, PairTests
from ggmts.timeseries.condition.search import check_search, searched
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.smooth.band import Smoothed


def condition(band: Smoothed, settings: Settings, known: Known, intervals: bool) -> PairTests:
    """Test every pair of usable nodes. With `intervals`, also give each strength its limits."""
    if settings.search == "single":
        return given_all_others(band, settings, intervals)
    check_search(band, settings.search)
    return searched(given_all_others(band, settings, intervals=False), settings, known)
