"""Time courses of coupling in a cohort, tested against a baseline and between its groups.

Each window is tested against the largest z that any window has under permutation. So a significant
window is a finding by itself, which a part of a significant cluster would not be.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.parallel import single_threaded_blas
from ggmts.errors import InputError
from ggmts.graph.series import GraphSeries, power_in, values_of
from ggmts.group.confounds import guard
from ggmts.group.design import FEWEST, Model, Part, Roster, Terms, combine, comparisons
from ggmts.group.options import GroupOptions
from ggmts.group.pairwise import N_LEADING
from ggmts.group.permutation import Permutation, tail, to_reach
from ggmts.group.planned import PlannedSet
from ggmts.group.result import CourseTest
from ggmts.group.stack import EdgeStack, known_mean, set_mean
from ggmts.group.wording import Vocabulary, count, p_text
from ggmts.remarks import Remark, note, warning
from ggmts.spelling import setting

ALL_PAIRS = "all pairs"
COLUMNS = [
    *("name", "band", "measure", "group", "time", "mean", "change", "p_adjusted"),
    *("mean_low", "mean_high", "change_low", "change_high", "percent", "power_change"),
    *("n_subjects", "planned", "contrast", "confounded_by"),
]
PLANNED_SHARE = 0.8
"""Of the one error rate of all courses. The leading pairs and all pairs halve the rest."""
_MOST_VALUES = 10_000_000  # in one band's search for leading pairs, which takes a minute
_FEWEST_PERMUTATIONS, _BEYOND_ALPHA = (
    1000,
    10,
)  # for that search; a tenth of alpha is still in reach
_COLUMN_OF = {"presence": "present", "strength": "raw_strength"}

_STRONGEST_ONLY = note(
    "courses_of_strongest",
    "The leading pairs over time were sought among the {count:,} strongest of the {total:,}.",
    "The leading pairs over time were sought among the strongest only.",
)
_POWERLESS = warning(
    "courses_powerless",
    "The time courses cannot reach significance for {title}: the least corrected p is {best}. Add "
    "subjects or permutations, or test fewer bands and comparisons.",
    "Some time courses cannot reach significance.",
)
_NO_SHARED_WINDOW = warning(
    "courses_lack_windows",
    "The time courses were not tested for {title}: too few subjects have both the baseline and "
    "another window, or the same windows on both sides. Check each condition's tmin and tmax.",
    "Some time courses were not tested, for lack of windows.",
)
_UNTESTED = note(
    "courses_untested",
    "The time courses are described and not tested. That takes a baseline and two subjects, or two "
    "groups or conditions.",
)


def in_baseline(times: RealArray, length: float, baseline: Sequence[float] | None) -> BoolArray:
    """Return which windows lie wholly within the baseline. Refuse one that has none, or all."""
    if baseline is None:
        return np.zeros(len(times), dtype=bool)
    slack = 0.02 * length  # the first window starts on a sample, which tmin need not
    starts, stops = times - length / 2, times + length / 2
    inside = (starts >= baseline[0] - slack) & (stops <= baseline[1] + slack)
    if inside.all() or not inside.any():
        raise InputError(
            f"config: {setting('baseline', list(baseline))} wholly holds "
            f"{'every' if inside.all() else 'no'} window. The first runs from {starts[0]:g} "
            f"to {stops[0]:g}, and the last ends at {stops[-1]:g}. Change baseline or sliding."
        )
    return inside


@dataclass(frozen=True)
class _Windows:
    """One band's windows of all recordings. Values are NaN where nothing was tested."""

    times: RealArray
    places: IndexArray
    """The pairs that are kept, ascending."""
    measures: dict[str, RealArray]
    """(recordings, times, `places` and then the mean of all pairs)."""
    decibels: RealArray
    """The power, (recordings, times, nodes)."""


def _read_windows(
    read: Callable[[int], GraphSeries | None],
    stack: EdgeStack,
    needed: IndexArray,
    names: list[str],
) -> _Windows:
    """Keep the `needed` pairs, and as many of the strongest as there is room for."""
    n_rows, n_pairs = stack.present.shape
    times, places, parts = np.zeros(0), None, {}
    for row in range(n_rows):
        if (series := read(row)) is None:
            continue
        if places is None:
            room = max(N_LEADING, _MOST_VALUES // (n_rows * len(series.times)))
            size = np.nan_to_num(np.abs(known_mean(stack.measure(names[0]))))
            places = np.union1d(needed, np.argsort(-size, kind="stable")[:room])
        own, parts[row] = stack.places_among(series.nodes), [power_in(series, stack.nodes)]
        for name in names:
            values = np.full((len(series.times), n_pairs), np.nan)
            values[:, own] = values_of(series, _COLUMN_OF.get(name, name))
            values *= 100 if name == "presence" else 1
            parts[row].append(np.column_stack([values[:, places], known_mean(values, axis=1)]))
        times = max(times, series.times, key=len)  # all have one origin and one stride

    def stacked(at: int) -> RealArray:
        values = np.full((n_rows, len(times), next(iter(parts.values()))[at].shape[1]), np.nan)
        for row, own in parts.items():
            values[row, : len(own[at])] = own[at]
        return values

    assert places is not None
    measures = {name: stacked(at) for at, name in enumerate(names, 1)}
    return _Windows(times, places, measures, 10 * np.log10(np.maximum(stacked(0), 1e-300)))


class _Course(NamedTuple):
    """The mean over some of the kept pairs, less that over any second set."""

    name: str
    measure: str
    columns: list[IndexArray]
    nodes: list[list[int]]
    is_planned: bool = False


def _mean_of(values: RealArray, sets: Sequence[Any]) -> RealArray:
    """Return the first set's mean on the last axis less any second's, (recordings, times)."""
    flat = values.reshape(-1, values.shape[2])
    one, *other = (set_mean(flat[:, own]) for own in sets)
    return np.asarray(one - sum(other)).reshape(values.shape[:2])


class _Question(NamedTuple):
    """One group against its baseline, or a comparison."""

    label: str
    title: str
    contrast: str
    model: Model
    subjects: list[Terms] = []  # noqa: RUF012
    """Those of a single group."""
    usable: Callable[[RealArray, str], RealArray] = lambda values, _: values
    confounder: str = ""


def _questions(
    roster: Roster, stack: EdgeStack, options: GroupOptions, places: IndexArray
) -> Iterator[_Question]:
    for cell in roster.levels:
        subjects: list[Terms] = [[(1.0, rows)] for rows in roster.units(cell).values()]
        parts = [Part.within(subjects, np.ones(len(subjects)))] * (len(subjects) >= FEWEST)
        model = Model(parts, np.zeros((len(roster.ids), 0)))
        yield _Question(cell.label, cell.label, "baseline", model, subjects)
    for each in comparisons(roster, options.comparisons):
        if each.model.parts:
            guarded = guard(stack, each, roster.covariates.names)
            hidden = np.pad(guarded.hidden[:, None, places], [(0, 0), (0, 0), (0, 1)])
            usable, label = (
                replace(guarded, hidden=hidden).usable,
                " against ".join(each.sides[::-1]),
            )
            yield _Question(
                label, each.title, each.contrast, guarded.model, [], usable, guarded.confounder
            )


def _over_time(
    values: RealArray, model: Model, options: GroupOptions
) -> tuple[RealArray, RealArray, float]:
    """Test (recordings, times, courses) as one family. Return z, p and the least possible p."""
    test = Permutation(values.reshape(len(values), -1), model)
    reach, corrected, least = to_reach(test.observed), np.zeros(test.observed.shape), 0.0
    for scheme in test.schemes if test.tested.any() else []:
        null = np.concatenate([np.abs(z).max(axis=1) for z in test.every(options, scheme)])
        corrected = np.maximum(corrected, tail(null, reach))
        least = max(least, tail(null, to_reach(null.max(keepdims=True)))[0])
    corrected[~test.tested] = np.nan
    return test.observed.reshape(values.shape[1:]), corrected.reshape(values.shape[1:]), least


class Courses:
    """Follows the planned sets, the leading pairs and all pairs, band by band."""

    def __init__(
        self,
        stacks: Mapping[str, EdgeStack],
        sets: Sequence[PlannedSet],
        roster: Roster,
        options: GroupOptions,
        config: Mapping[str, Any],
    ) -> None:
        self._stacks, self._sets, self._roster, self._options = stacks, sets, roster, options
        self._length, self._baseline = config["sliding"][0], config.get("baseline")
        self._words = Vocabulary.of(stacks.values())
        self._rows: list[pd.DataFrame] = []
        self.tests: list[CourseTest] = []
        self.remarks: list[Remark] = []

    def table(self, read: Callable[[str, int], GraphSeries | None]) -> pd.DataFrame:
        """Return group/courses.tsv, given the series of each band and recording."""
        with single_threaded_blas():
            for band in self._stacks:
                self._follow(band, lambda row, band=band: read(band, row))  # type: ignore[misc]
        return pd.concat(self._rows, ignore_index=True).reindex(columns=COLUMNS)

    def _follow(self, band: str, read: Callable[[int], GraphSeries | None]) -> None:
        stack, leading = self._stacks[band], self._words.leading
        sets = [each for each in self._sets if band in each.bands]
        needed = np.concatenate([np.zeros(0, int), *(p.places for s in sets for p in s.sets)])
        names = dict.fromkeys([leading, "presence", *(each.measure or leading for each in sets)])
        windows = _read_windows(read, stack, needed, list(names))
        if len(windows.places) < (total := stack.present.shape[1]):
            self.remarks.append(_STRONGEST_ONLY(count=len(windows.places), total=total))
        planned = [
            _Course(
                each.name,
                each.measure or leading,
                [windows.places.searchsorted(pairs.places) for pairs in each.sets],
                [pairs.nodes for pairs in each.sets],
                is_planned=True,
            )
            for each in sets
        ]
        base = in_baseline(windows.times, self._length, self._baseline)
        questions = list(_questions(self._roster, stack, self._options, windows.places))
        p_values, clarity = self._test(windows, planned, questions, base)
        for at, course in [
            *enumerate(planned),
            *self._leading(stack, windows, clarity, len(planned)),
        ]:
            for question in questions:
                z, p = p_values.get(question.label, np.full((2, len(base), at + 1), np.nan))[
                    ..., at
                ]
                rows = _rows(windows, course, question, base).assign(band=band, p_adjusted=p)
                self._rows.append(rows)
                self._judge(rows, z, question, stack)

    def _test(
        self, windows: _Windows, planned: list[_Course], questions: list[_Question], base: BoolArray
    ) -> tuple[dict[str, RealArray], RealArray]:
        """Return each question's z and p, (2, times, planned and then kept), and each pair's merit.

        Questions and bands are joined by Bonferroni's inequality.
        """
        options, leading, found = self._options, self._words.leading, {}
        asked = [q for q in questions if q.model.parts and (base.any() or not q.subjects)]
        if not asked:
            self.remarks.append(_UNTESTED())
            return {}, np.abs(known_mean(known_mean(windows.measures[leading])))[:-1]
        n_planned = len({band for each in self._sets for band in each.bands})
        for question in asked:
            usable = {name: question.usable(own, name) for name, own in windows.measures.items()}
            factor = 2 * len(asked) * len(self._stacks) / (1 - PLANNED_SHARE * bool(n_planned))
            enough = max(_FEWEST_PERMUTATIONS, int(_BEYOND_ALPHA * factor / options.alpha))
            fewer = replace(options, n_permutations=min(options.n_permutations, enough))
            pairs, overall = np.split(usable[leading], [-1], axis=2)
            families = [(pairs, fewer, factor), (overall, options, factor)]
            if planned:
                means = np.dstack([_mean_of(usable[c.measure], c.columns) for c in planned])
                families.insert(0, (means, options, len(asked) * n_planned / PLANNED_SHARE))
            parts, best = [], 1.0
            for values, own, factor in families:
                z, p, least = _over_time(_to_test(values, base), question.model, own)
                if question.subjects and base.sum() > 1:
                    _, of_ranks, _ = _over_time(_to_test(_ranks(values), base), question.model, own)
                    p = np.maximum(p, of_ranks)
                parts.append([z, np.minimum(factor * p, 1)])
                best = min(best, factor * least)
            found[question.label] = np.concatenate(parts, axis=2)
            if np.isnan(found[question.label][1]).all():
                self.remarks.append(_NO_SHARED_WINDOW(title=question.title))
            elif best > options.alpha:
                self.remarks.append(_POWERLESS(title=question.title, best=p_text(best)))
        return found, np.abs([z for z, _ in found.values()]).max(axis=(0, 1))[len(planned) : -1]

    def _leading(
        self, stack: EdgeStack, windows: _Windows, merit: RealArray, start: int
    ) -> Iterator[tuple[int, _Course]]:
        """Yield the course of all pairs and those of the best, each with its place in the tests."""
        leading, n_kept = self._words.leading, len(windows.places)
        every = list(range(len(stack.nodes)))
        yield start + n_kept, _Course(ALL_PAIRS, leading, [np.array([n_kept])], [every])
        for at in np.argsort(-np.nan_to_num(merit), kind="stable")[:N_LEADING].tolist():
            (pair,) = stack.names(windows.places[[at]])
            ends = [stack.nodes.index(node) for node in pair]
            yield start + at, _Course("–".join(pair), leading, [np.array([at])], [ends])

    def _judge(
        self, rows: pd.DataFrame, z: RealArray, question: _Question, stack: EdgeStack
    ) -> None:
        """Put a planned course's test into words, and any other's if it is significant."""
        if rows["p_adjusted"].isna().all():
            return
        best = rows.iloc[np.where(rows["p_adjusted"].notna(), np.abs(z), -1).argmax()]
        n_found = int((rows["p_adjusted"] <= self._options.alpha).sum())
        if not (n_found or best["planned"]):
            return
        noun = (
            "percentage of edges"
            if best["measure"] == "presence"
            else self._words.noun(best["measure"])
        )
        what = f"the planned set {best['name']}" if best["planned"] else best["name"]
        subject, p = f"the {noun} of {what}", f"corrected p = {p_text(best['p_adjusted'])}"
        size = best["mean" if self._baseline is None else "change"]
        if question.subjects:
            where = f" in {question.title}" * (len(self._roster.levels) > 1)
            claim, none = (
                f"{'rises above' if size > 0 else 'falls below'} its baseline{where}",
                f"leaves its baseline{where}",
            )
        else:
            subject = f"the change from baseline in {subject}" if self._baseline else subject
            claim, none = (
                f"is {'higher' if size > 0 else 'lower'} for {question.title}",
                f"differs for {question.title}",
            )
        text = f"Over time, there is no clear evidence that {subject} {none} ({p})."
        if n_found:
            unit = "s" if any(info.get("sfreq") for info in stack.infos.values()) else "samples"
            text = (
                f"Over time, {subject} {claim}, most clearly in the window at {best['time']:g} "
                f"{unit}: {size:+.2g} ({p}; significant in {count(n_found, 'window')})."
            )
            if not np.isnan(best["power_change"]):
                text += f" Power at its nodes then differs by {best['power_change']:+.2g} dB."
        text = f"Band {best['band']}: o{text[1:]}" if len(self._stacks) > 1 else text
        test = CourseTest(
            **{key: best[key] for key in ("name", "band", "measure", "group")},
            planned=bool(best["planned"]),
            time=float(best["time"]),
            p_adjusted=float(best["p_adjusted"]),
            significant=bool(n_found),
            confounded_by=question.confounder,
            text=text,
        )
        self.tests.append(test)


def _from_baseline(values: RealArray, base: BoolArray) -> RealArray:
    """Subtract each recording's mean over the baseline's windows, if there are any."""
    return values - known_mean(values[:, base], axis=1)[:, None] if base.any() else values


def _to_test(values: RealArray, base: BoolArray) -> RealArray:
    return np.where(base[:, None], np.nan, _from_baseline(values, base))


def _ranks(values: RealArray) -> RealArray:
    """Return each window's rank among those of its recording, as a share of their number.

    One skewed value less the mean of several is skewed, and flipping its sign then finds too much.
    A change in rank is not, so a change from a baseline of several windows must show in both.
    """
    from scipy.stats import rankdata

    is_missing = np.isnan(values)
    ranks = rankdata(np.where(is_missing, np.inf, values), axis=1)
    return np.where(is_missing, np.nan, ranks / (1 + np.sum(~is_missing, axis=1, keepdims=True)))


def _rows(windows: _Windows, course: _Course, question: _Question, base: BoolArray) -> pd.DataFrame:
    """Describe one course in one group, or the difference that a comparison finds in it."""

    def estimate(values: RealArray) -> list[RealArray]:
        """Return the mean or the difference, and the limits of its 95% interval."""
        sizes = [np.full(len(base), np.nan)] * 3
        if question.model.parts:
            sizes = list(Permutation(values, question.model).sizes().values())[:3]
        return (
            [known_mean(combine(values, question.subjects)), *sizes[1:]]
            if question.subjects
            else sizes
        )

    values, percent = (
        _mean_of(question.usable(windows.measures[name], name), course.columns)
        for name in (course.measure, "presence")
    )
    table: dict[str, Any] = {"time": windows.times, "percent": estimate(percent)[0]}
    table |= dict(zip(("mean", "mean_low", "mean_high"), estimate(values), strict=True))
    if base.any():
        changes = estimate(_from_baseline(values, base))
        table |= dict(zip(("change", "change_low", "change_high"), changes, strict=True))
    decibels = _from_baseline(_mean_of(windows.decibels, course.nodes), base)
    table["power_change"] = estimate(decibels)[0] if base.any() or not question.subjects else np.nan
    subjects = question.subjects or [row for part in question.model.parts for row in part.rows]
    table["n_subjects"] = np.sum(~np.isnan(combine(values, subjects)), axis=0)
    labels = {"name": course.name, "measure": course.measure, "planned": course.is_planned}
    labels |= {"group": question.label, "contrast": question.contrast}
    return pd.DataFrame(table | labels | {"confounded_by": question.confounder or "none"})
