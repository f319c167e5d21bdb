"""Who is compared with whom. The unit of every test is the subject, never the recording."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, permutations, product
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import expit

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError
from ggmts.group.covariates import Covariates
from ggmts.group.stack import known_mean
from ggmts.remarks import Remark

CONFIDENCE = 0.95
FEWEST = 2
"""The fewest pairs, or unpaired subjects on each side, that give a variance."""

_RIDGE, _NEWTON_STEPS = 0.01, 25

Units = list[list[int]]
"""For each subject, the rows of their recordings in one group."""

Terms = list[tuple[float, list[int]]]
"""One subject's value, as a weighted sum of the means of some of their recordings."""


class Cell(NamedTuple):
    """A group in one condition. Tables and sentences know it by its label."""

    group: str
    condition: str | None = None

    @property
    def label(self) -> str:
        """The group and the condition, or one name where there is only one."""
        return self.group if self.condition is None else f"{self.group}, {self.condition}"


def cells_of(groups: Sequence[str], conditions: Sequence[str | None]) -> list[Cell]:
    """Pair groups with conditions, unless the conditions are the groups, or only describe them."""
    pairs = set(zip(groups, conditions, strict=True))
    is_nested = len(pairs) == len(set(groups)) and len(set(conditions)) > 1
    crossed = not is_nested and any(condition not in (None, group) for group, condition in pairs)
    return [Cell(g, c if crossed else None) for g, c in zip(groups, conditions, strict=True)]


@dataclass(frozen=True)
class Roster:
    """The recordings of a cohort. A recording with no subject is a subject of its own."""

    ids: list[str]
    cells: list[Cell]
    subjects: list[str | None]
    covariates: Covariates
    predictors: Mapping[str, RealArray] = field(default_factory=dict)
    order: tuple[Cell, ...] = ()
    """The cells of the whole sheet, so that an exclusion cannot flip the sign of a difference."""
    remarks: Sequence[Remark] = ()
    """How the covariates and predictors were read."""

    @cached_property
    def levels(self) -> list[Cell]:
        """The cells, by the first appearance of their group and then of their condition."""
        groups, conditions = zip(*self.order, *self.cells, strict=True) if self.cells else ((), ())
        return sorted(
            set(self.cells), key=lambda c: (groups.index(c.group), conditions.index(c.condition))
        )

    def units(
        self, cell: Cell | None, rows: Iterable[int] | None = None
    ) -> dict[Hashable, list[int]]:
        """Return each subject's rows in a cell, or in any, among `rows` if they are given."""
        units: dict[Hashable, list[int]] = {}
        for row in range(len(self.ids)) if rows is None else rows:
            if cell in (None, self.cells[row]):
                subject = self.subjects[row]
                units.setdefault(row if subject is None else subject, []).append(row)
        return units


@dataclass(frozen=True)
class Part:
    """Independent rows of a linear model, one per subject."""

    rows: list[Terms]
    regressor: RealArray
    fixed: RealArray
    """The columns that the design itself adds to the covariates, such as an intercept."""
    first: BoolArray
    """The rows of the first group, which has its own variance. All false without groups."""

    @property
    def exchangeable(self) -> bool:
        """Whether rows can change places. Changes within subjects can only change sign."""
        return self.fixed.shape[1] > 0

    @classmethod
    def within(cls, rows: list[Terms], regressor: RealArray) -> "Part":
        """Return the model of changes within subjects, which has no intercept."""
        return cls(rows, regressor, np.empty((len(rows), 0)), np.zeros(len(rows), dtype=bool))


@dataclass(frozen=True)
class Model:
    """The parts that hold evidence on one effect, and covariates with a row per recording."""

    parts: list[Part]
    covariates: RealArray

    @property
    def recordings(self) -> list[int]:
        """The recordings that the model uses."""
        return rows_of(terms for part in self.parts for terms in part.rows)

    @cached_property
    def nuisances(self) -> list[RealArray]:
        """For each part, all that its effect is adjusted for.

        Where changes are compared between subjects, the level of a covariate matters as well as
        its change: older people may change less.
        """
        found = []
        for part in self.parts:
            columns = [part.fixed, combine(self.covariates, part.rows)]
            if part.exchangeable and len(part.rows[0]) > 1:
                levels = [[(abs(weight), rows) for weight, rows in terms] for terms in part.rows]
                columns.append(combine(self.covariates, levels))
            found.append(np.hstack(columns))
        return found

    @property
    def adjusts(self) -> bool:
        """Whether any covariate varies among the rows, and so has a bearing on the effect."""
        for part, nuisance in zip(self.parts, self.nuisances, strict=True):
            if np.any(np.abs(nuisance - part.exchangeable * nuisance[0]) > 1e-9):
                return True
        return False


def balanced(model: Model) -> Model:
    """Return the model with each subject's propensity score as a further covariate.

    That is their chance of being in the second group, given their covariates. Adjusting for it
    removes confounding even where the outcome is far from linear in the covariates, as a yes or
    no must be.
    """
    parts = []
    for part, nuisance in zip(model.parts, model.nuisances, strict=True):
        weights = np.zeros(nuisance.shape[1])
        for _ in range(_NEWTON_STEPS):
            chance = expit(nuisance @ weights)
            curvature = (nuisance.T * chance * (1 - chance)) @ nuisance + _RIDGE * np.eye(
                len(weights)
            )
            gradient = nuisance.T @ (~part.first - chance) - _RIDGE * weights
            weights += np.linalg.solve(curvature, gradient)
        scored = replace(part, fixed=np.column_stack([part.fixed, chance]))
        parts.append(scored if part.first.any() else part)
    return Model(parts, model.covariates)


@dataclass(frozen=True)
class Contrast:
    """Two sides, split into the subjects seen on both and those seen on one.

    The two parts share no subject, so their evidence is independent. A part that is too small
    to use is empty.
    """

    paired: tuple[list[Terms], list[Terms]]
    unpaired: tuple[list[Terms], list[Terms]]

    @classmethod
    def between(cls, one: Mapping[Hashable, Terms], two: Mapping[Hashable, Terms]) -> "Contrast":
        """Match the subjects of two sides."""
        both = [subject for subject in one if subject in two]
        paired = [one[subject] for subject in both], [two[subject] for subject in both]
        unpaired = (
            [terms for subject, terms in one.items() if subject not in two],
            [terms for subject, terms in two.items() if subject not in one],
        )
        return cls(*(p if min(map(len, p)) >= FEWEST else ([], []) for p in (paired, unpaired)))

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The number of pairs, and of unpaired subjects on each side."""
        return len(self.paired[0]), len(self.unpaired[0]), len(self.unpaired[1])

    @property
    def kind(self) -> str | None:
        """The name of the design, or None if nothing can be compared."""
        pairs, unpaired, _ = self.sizes
        if pairs:
            return "partly paired" if unpaired else "paired"
        return "unpaired" if unpaired else None

    @property
    def parts(self) -> list[Part]:
        """The model of the second side minus the first."""
        pairs, n_first, n_second = self.sizes
        changes = [change(one, two) for one, two in zip(*self.paired, strict=True)]
        first = np.arange(n_first + n_second) < n_first
        others = self.unpaired[0] + self.unpaired[1]
        parts = [
            Part.within(changes, np.ones(pairs)),
            Part(others, (~first).astype(float), np.ones((len(first), 1)), first),
        ]
        return [part for part in parts if part.rows]


def change(before: Terms, after: Terms) -> Terms:
    """Return `after` minus `before`."""
    return [*after, *((-weight, rows) for weight, rows in before)]


def rows_of(subjects: Iterable[Terms]) -> list[int]:
    """Return the recordings behind some subjects' values, in order."""
    return sorted({row for terms in subjects for _, rows in terms for row in rows})


def combine(values: RealArray, subjects: list[Terms]) -> RealArray:
    """Return a row of values per subject, missing where any of its terms is."""
    result = np.zeros((len(subjects), *values.shape[1:]))
    for index, terms in enumerate(subjects):
        for weight, rows in terms:
            result[index] += weight * (known_mean(values[rows]) if rows[1:] else values[rows[0]])
    return result


def earliest(values: RealArray, subjects: list[Terms]) -> RealArray:
    """Return each subject's first value that is not missing.

    A majority vote would not do for presence: its chance of success depends on the number of
    recordings, so a group that was recorded more often would seem to differ.
    """
    result = np.full((len(subjects), values.shape[1]), np.nan)
    for index, terms in enumerate(subjects):
        for row in rows_of([terms]):
            result[index] = np.where(np.isnan(result[index]), values[row], result[index])
    return result


@dataclass(frozen=True)
class Comparison:
    """Two cells, or the four of an interaction: group by group, and within it by condition."""

    contrast: Literal["groups", "conditions", "interaction"]
    cells: tuple[Cell, ...]
    plain: Contrast
    """All the subjects who can be compared."""
    adjusted: Contrast
    """Those of them whose covariates are known."""
    model: Model
    by_side: bool = True
    """Whether the two sides of `adjusted` are those that `sides` names."""

    @property
    def sides(self) -> tuple[str, str]:
        """The values of `group1` and `group2` in the tables."""
        return _sides(self.cells)

    @property
    def key(self) -> "Key":
        """What tells it from other questions."""
        return *self.sides, None

    @property
    def names(self) -> tuple[str, str, str]:
        """The two things compared, and a phrase that says where, if there are conditions."""
        one, two = self.cells[0], self.cells[-1]
        if self.contrast == "conditions":
            return str(one.condition), str(two.condition), f" within {one.group}"
        during = self.contrast == "groups" and one.condition is not None
        return one.group, two.group, f" during {one.condition}" * during

    @property
    def step(self) -> str:
        """The change that an interaction compares between groups."""
        return f"the change from {self.cells[0].condition} to {self.cells[1].condition}"

    @property
    def title(self) -> str:
        """A phrase such as "move against rest within patient"."""
        one, two, where = self.names
        return f"{self.step} in " * (self.contrast == "interaction") + f"{two} against {one}{where}"


@dataclass(frozen=True)
class Association:
    """The slope of the edges on one number."""

    predictor: str
    values: RealArray
    model: Model
    contrast = "association"

    @property
    def key(self) -> "Key":
        """What tells it from other questions."""
        return None, None, self.predictor

    @property
    def title(self) -> str:
        """A phrase such as "the association with age"."""
        return f"the association with {self.predictor}"

    @property
    def design(self) -> str:
        """Where the evidence comes from."""
        where = ["between" if part.exchangeable else "within" for part in self.model.parts]
        return f"{' and '.join(where)} subjects"

    @property
    def n_subjects(self) -> int:
        """The number of subjects whose predictor and covariates are known."""
        return max((len(part.rows) for part in self.model.parts), default=0)


Question = Comparison | Association
Key = tuple[str | None, str | None, str | None]
"""A question's `group1`, `group2` and `predictor`."""


def comparisons(
    roster: Roster, named: Sequence[Sequence[Any]] | None = None
) -> Iterator[Comparison]:
    """Yield the comparisons of `cells_to_compare` that have recordings in every cell."""
    everyone, covariates = range(len(roster.ids)), roster.covariates.matrix
    complete = _complete(covariates)
    for cells in cells_to_compare([*roster.order, *roster.cells], named):
        if not set(cells) <= set(roster.levels):
            continue
        if cells[2:]:
            yield _interaction(roster, cells, complete)
            continue
        plain, adjusted = (
            Contrast.between(*(_levels(roster, cell, rows) for cell in cells))
            for rows in (everyone, complete)
        )
        model, same = Model(adjusted.parts, covariates), cells[0].group == cells[1].group
        yield Comparison("conditions" if same else "groups", cells, plain, adjusted, model)


def cells_to_compare(
    sheet: Sequence[Cell], named: Sequence[Sequence[Any]] | None
) -> list[tuple[Cell, ...]]:
    """Return conditions within each group, groups within each condition, and the interactions.

    A `named` pair is two groups, two conditions, or the two sides of one comparison. Naming both
    its groups and its conditions also asks for an interaction.
    """
    groups, conditions = (list(dict.fromkeys(own)) for own in zip(*sheet, strict=True))
    pairs: Any = combinations if named is None else permutations
    every = [
        tuple(Cell(*each) for each in product(*both))
        for both in (
            *product(zip(groups), pairs(conditions, 2)),
            *product(pairs(groups, 2), zip(conditions)),
            *product(pairs(groups, 2), pairs(conditions, 2)),
        )
    ]
    every = list(filter(set(sheet).issuperset, every))
    if named is None:
        return every
    wanted = {tuple(str(name).replace("−", "-") for name in pair): pair for pair in named}
    used, found = set(), dict[frozenset[Cell], tuple[Cell, ...]]()
    for cells in every:
        ends = [pair for pair in zip(cells[0], cells[-1], strict=True) if pair[0] != pair[1]]
        for names in [_sides(cells)], ends:
            typed = {tuple(str(name).replace("−", "-") for name in pair) for pair in names}
            if typed <= wanted.keys():
                found.setdefault(frozenset(cells), cells)
                used |= typed
    for one, two in (pair for typed, pair in wanted.items() if typed not in used):
        known = dict.fromkeys(filter(None, [*groups, *conditions]))
        raise InputError(
            f"comparisons has {one!r} and {two!r}, which are not two groups, or two conditions, "
            f"that can be compared. The names are: {', '.join(known)}."
        )
    return list(found.values())


def _sides(cells: Sequence[Cell]) -> tuple[str, str]:
    if not cells[2:]:
        return cells[0].label, cells[1].label
    one, two = (f"{cells[i + 1].label} − {cells[i].condition}" for i in (0, 2))
    return one, two


def associations(roster: Roster) -> Iterator[Association]:
    """Yield a model per predictor, adjusted for the covariates and for group and condition.

    Subjects' means show how the edges vary between people. Where the predictor changes between a
    subject's recordings, each subject's own slope is evidence too.
    """
    cells = np.array([[cell == level for level in roster.levels[1:]] for cell in roster.cells])
    for name, values in roster.predictors.items():
        covariates = np.column_stack([roster.covariates.without(name), cells])
        units = roster.units(None, _complete(np.column_stack([covariates, values]))).values()
        means: list[Terms] = [[(1.0, rows)] for rows in units]
        slopes, lengths = [], []
        for rows in units:
            if np.ptp(values[rows]):
                centred = values[rows] - values[rows].mean()
                lengths.append(float(np.linalg.norm(centred)))
                slopes.append([(c / lengths[-1], [r]) for c, r in zip(centred, rows, strict=True)])
        levels, n = combine(values, means), len(means)
        parts = []
        if n > FEWEST and np.ptp(levels) > 1e-12 * np.abs(levels).max():
            parts.append(Part(means, levels - levels.mean(), np.ones((n, 1)), np.zeros(n, bool)))
        if len(slopes) >= FEWEST:
            parts.append(Part.within(slopes, np.array(lengths)))
        yield Association(name, values, Model(parts, covariates))


def _interaction(roster: Roster, cells: tuple[Cell, ...], complete: list[int]) -> Comparison:
    """Compare changes within subjects between the groups, or failing that the four cells."""
    covariates = roster.covariates.matrix
    for by_side, (a, b, c, d) in ((True, cells), (False, [cells[i] for i in (0, 2, 1, 3)])):
        plain, adjusted = (
            Contrast.between(_changes(roster, a, b, rows), _changes(roster, c, d, rows))
            for rows in (range(len(roster.ids)), complete)
        )
        if plain.kind:
            model = Model(adjusted.parts, covariates)
            return Comparison("interaction", cells, plain, adjusted, model, by_side)
    # With both main effects in the model, the interaction is twice the diagonals' difference.
    own = [_levels(roster, cell, complete) for cell in cells]
    own = [{s: t for s, t in each.items() if sum(s in o for o in own) == 1} for each in own]
    enough = min(map(len, own)) >= FEWEST
    diagonals = Contrast.between(own[1] | own[2], own[0] | own[3] if enough else {})
    place = np.repeat([1, 2, 0, 3], [len(own[index]) for index in (1, 2, 0, 3)])
    fixed = np.column_stack([np.ones(len(place)), place // 2, place % 2])
    parts = [replace(part, regressor=part.regressor / 2, fixed=fixed) for part in diagonals.parts]
    return Comparison("interaction", cells, diagonals, diagonals, Model(parts, covariates), False)


def _levels(roster: Roster, cell: Cell, rows: Sequence[int]) -> dict[Hashable, Terms]:
    return {subject: [(1.0, own)] for subject, own in roster.units(cell, rows).items()}


def _changes(roster: Roster, one: Cell, two: Cell, rows: Sequence[int]) -> dict[Hashable, Terms]:
    before, after = _levels(roster, one, rows), _levels(roster, two, rows)
    return {who: change(before[who], after[who]) for who in before if who in after}


def _complete(columns: RealArray) -> list[int]:
    return np.flatnonzero(~np.isnan(columns).any(axis=1)).tolist()
