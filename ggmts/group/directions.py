"""Who leads in a group: percentages, and a test of whether its subjects agree."""

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.group.design import Units
from ggmts.group.presence import exact_p_value, least_p_value
from ggmts.group.stack import Arrows, EdgeStack, known_mean


def directions(stack: EdgeStack, arrows: Arrows, units: Units) -> pd.DataFrame:
    """Return a row for each pair that is an edge in any of one group's recordings.

    A subject counts once, for the end that leads in more of their recordings. If neither end
    tends to lead, the subjects with a leader are tosses of a fair coin: the sign test.
    """
    rows = [row for unit in units for row in unit]
    pairs = np.flatnonzero((stack.present[rows] == 1).any(axis=0))
    leads, induced, delay = (
        np.array([known_mean(values[unit][:, pairs]) for unit in units])
        for values in (arrows.leads, arrows.induced, arrows.delay)
    )
    n_tested = np.sum(~np.isnan(leads), axis=0)
    first, second = np.sum(leads > 0, axis=0), np.sum(leads < 0, axis=0)
    counts = list(zip(first.tolist(), second.tolist(), strict=True))
    table = stack.pairs().iloc[pairs]
    share = 100 / np.where(n_tested > 0, n_tested, np.nan)
    return table.assign(
        n_subjects=n_tested,
        n_leader1=first,
        n_leader2=second,
        percent_leader1=share * first,
        percent_leader2=share * second,
        percent_induced=share * np.nansum(induced, axis=0),
        leader=table["node1"].where(first > second, table["node2"]).where(first != second),
        median_delay=pd.DataFrame(delay).median().to_numpy(),
        p_value=[exact_p_value(*own, 0, 0, 0, 0) if any(own) else np.nan for own in counts],
        least_p=[least_p_value(sum(own), 0, 0, 0) for own in counts],
    )


def first_leads(arrows: Arrows) -> RealArray:
    """Return 1 where `node1` leads and 0 where `node2` does.

    Without a leader the value is missing. Otherwise an edge that is merely commoner in one group
    would seem to differ in direction.
    """
    return np.where(arrows.leads == 0, np.nan, (arrows.leads + 1) / 2)
