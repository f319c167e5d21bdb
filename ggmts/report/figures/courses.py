"""Coupling over time: each course with its interval, and the groups' graphs at a few times."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ggmts.cohort.stored import Cohort, series_of
from ggmts.core.arrays import RealArray
from ggmts.graph.layout import label
from ggmts.graph.plot import OUTLINE
from ggmts.graph.series import values_of
from ggmts.group.result import Summary
from ggmts.group.stack import known_mean
from ggmts.report.figures import canvas, graphs
from ggmts.report.figures.canvas import WIDTH, Drawing, Sheet, group_style, place
from ggmts.report.results import Band, read_table, select

_ACROSS, _MOST_COURSES, _MOST_GROUPS = 3, 12, 3
_ROW, _TOP, _PLOT, _BELOW = 3.2, 0.5, 1.5, 0.55  # inches: a course, with its percentage below it
_BASELINE = "#eceff2"


def over_time(cohort: Cohort, band: Band, summary: Summary) -> Iterator[Drawing]:
    """Yield the figures of a band, if the cohort has sliding windows."""
    config = cohort.manifest.config
    if not config.get("sliding"):
        return
    names = {*band.groups, band.name, *(test.name for test in summary.courses)}
    table = select(read_table(cohort.folder / "group" / "courses.tsv", names), band=band.name)
    unit = "s" if band.unit == "Hz" else "samples"
    yield _courses(band, table, config.get("baseline"), f"{config['sliding'][0]:g} {unit}", unit)
    tests = sorted((t for t in summary.courses if t.band == band.name), key=lambda t: t.p_adjusted)
    times = np.unique(table["time"])
    middle = next((test.time for test in tests if test.significant), times[len(times) // 2])
    yield _graphs(
        cohort,
        band,
        {at: times[at] for at in (0, abs(times - middle).argmin(), len(times) - 1)},
        unit,
    )


def _courses(
    band: Band, table: pd.DataFrame, baseline: list[float] | None, length: str, unit: str
) -> Drawing:
    every = [rows for _, rows in table.groupby(["name", "planned"], sort=False, observed=True)]
    courses, shown = every[:_MOST_COURSES], "change" if baseline else "mean"
    figure, cell = Sheet(WIDTH, -(-len(courses) // _ACROSS) * _ROW + 0.3), WIDTH / _ACROSS
    for at, rows in enumerate(courses):
        left, top = at % _ACROSS * cell + 0.75, at // _ACROSS * _ROW + _TOP
        ax = place(figure, left, top, cell - 0.9, _PLOT)
        below = place(figure, left, top + _PLOT + 0.12, cell - 0.9, _BELOW)
        _draw_course(ax, below, band, rows, shown)
        first = rows.iloc[0]
        noun = band.words.noun(first["measure"])
        ax.set(ylabel=f"Change in {noun}" if baseline else noun.capitalize(), xticklabels=[])
        if baseline:
            ax.axhline(0, color=OUTLINE, lw=0.6, zorder=1)
            ax.axvspan(*np.clip(baseline, *ax.get_xlim()), color=_BASELINE, lw=0, zorder=0)
        below.set(xlabel=f"Centre of the window ({unit})", ylabel="Edges (%)", xlim=ax.get_xlim())
        canvas.title(ax, label(first["name"]), "", "planned" if first["planned"] else "exploratory")
    keys = {
        label(group): Line2D([], [], color=group_style(index)["color"], lw=2)
        for index, group in enumerate(band.groups)
    }
    canvas.legend(figure, keys, WIDTH / 2, WIDTH)
    caption = (
        "Lines are means over the subjects, with 95% intervals. Below each is the percentage of "
        "its pairs that are edges. The single pairs are those with the best evidence, whether "
        "significant or not, or else the strongest."
    )
    caption += " Grey is the baseline, and a dot marks a window that differs from it." * bool(
        baseline
    )
    caption += " A black triangle marks a window in which groups or conditions differ." * (
        len(keys) > 1
    )
    caption += (
        f" Each window lasts {length}, and a weak change goes unnoticed, so the first significant "
        "window does not tell when a change begins."
    )
    caption += f" group/courses.tsv has all {len(every)} courses." * (len(every) > len(courses))
    return Drawing("courses", "Time courses", caption, figure, table)


def _draw_course(ax: Axes, below: Axes, band: Band, rows: pd.DataFrame, shown: str) -> None:
    for index, group in enumerate(band.groups):
        own, colour = select(rows, group=group, contrast="baseline"), group_style(index)["color"]
        limits = own[f"{shown}_low"], own[f"{shown}_high"]
        ax.fill_between(own["time"], *limits, color=colour, alpha=0.2, lw=0)
        dots = band.significant(own).tolist()
        ax.plot(own["time"], own[shown], "o-", color=colour, lw=1.3, ms=4, markevery=dots)
        below.plot(own["time"], own["percent"], color=colour, lw=1)
    is_group = rows["contrast"] == "baseline"
    differing = rows["time"][band.significant(rows) & ~is_group].unique()
    if len(differing):
        along = ax.get_xaxis_transform()
        ax.plot(differing, [0.98] * len(differing), "kv", ms=3.5, transform=along)
    ax.set_xlim(ax.get_xlim())
    below.set_ylim(
        min(0, 1.1 * rows["percent"][is_group].min()), max(1, 1.1 * rows["percent"][is_group].max())
    )
    below.locator_params(axis="y", nbins=2)


def _graphs(cohort: Cohort, band: Band, times: dict[int, float], unit: str) -> Drawing:
    groups, percent = band.groups[:_MOST_GROUPS], dict[str, RealArray]()
    for group in groups:
        present = np.full(
            (len(times), len(band.members(group)), band.stack.present.shape[1]), np.nan
        )
        for place_in_group, row in enumerate(band.members(group)):
            if series := series_of(cohort, band.name, row):
                values, pairs = values_of(series, "present"), band.stack.places_among(series.nodes)
                for panel, at in enumerate(times):
                    present[panel, place_in_group, pairs] = (
                        values[at] if at < len(values) else np.nan
                    )
        for time, own in zip(times.values(), present, strict=True):
            percent[f"{label(group)}, " * (len(band.groups) > 1) + f"{time:g} {unit}"] = (
                100 * known_mean(own)
            )
    figure, caption = graphs.percent_graphs(band, percent, len(times))
    caption += (
        " The times are those of the first window, of the clearest change or else the middle, "
        "and of the last."
    )
    caption += f" Only the first {_MOST_GROUPS} groups are drawn." * (
        len(band.groups) > len(groups)
    )
    return Drawing("graphs-over-time", "The graphs at three times", caption, figure)
