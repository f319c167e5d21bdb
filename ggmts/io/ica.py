"""ICA solutions: reading them, and taking their excluded components out of a recording.

The data are d = Aξ + Bs, where A holds the topographies of the excluded components and B those of
the rest. Reading subtracts ALd, where L is the generalised least-squares inverse of A under the
covariance BBᵀ. With all channels, L is the unmixing matrix. With fewer, LA is still the identity,
so the samples are the same whether or not Aξ had been subtracted before.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray, basis, evenly, rounding_noise
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import channel_finder, standard_positions
from ggmts.io.channels.splines import SPLINE_MISFIT, misfits, points_of, spline_residuals
from ggmts.io.failures import reading
from ggmts.io.formats.matlab import eeglab_fields
from ggmts.io.opened import Opened, Position
from ggmts.io.segments.cleaning import VOLTAGES, Loaded, Subtraction
from ggmts.io.sidecars import names_in, parse_name
from ggmts.io.tables import read_table
from ggmts.remarks import note, warning
from ggmts.spelling import setting

_CLEANED_STAGES = ("clean", "ica")  # of MNE-BIDS-Pipeline
_CHANGES, _MOST_SEGMENTS = 2048, 64  # enough to measure a correlation to 0.03
_LAG_SECONDS = 0.025  # differences over this lag lose drifts, and keep rhythms
_EMPTY = 1e-6  # of the channels' variance; files in single precision leave far less
_NEARLY_EMPTY, _CLEARLY_THERE = 4, 100  # times what counts as empty
_UNCHANGED = 1e-10  # of the variance: subtracting so little would only cost time
_OWN_LEVERAGE = 0.5  # a channel that is this much of an empty combination follows from the others
_MOST_WANTED = 2 / 3  # so many of the channels have nearly the same average as all
# The kept components' root-mean-square correlation is 0.05 in the run that they were fitted to,
# 0.06 to 0.18 in another run of that person, and 0.13 to 0.6 in another person (eegmmidb).
_DOUBTFUL, _FOREIGN = 0.15, 0.25

_TAKEN_OUT = note(
    "ica_solution",
    "Took out {count:#ICA component} along the topographies in {solution}.",
    "ICA components were taken out along the topographies in their solution.",
)
_AVERAGED = note(
    "ica_average_reference",
    "The ICA solution has another reference than the data, so both got an average reference.",
)
_FLAGS_UNUSED = note(
    "ica_flags_unused",
    "The set flags {count:#ICA component} for rejection, but still holds them. To take them out, "
    "give {=ica_solution}.",
    "The set flags ICA components for rejection, but they were not taken out.",
)
_NOTHING_EXCLUDED = warning(
    "ica_excludes_nothing",
    "{solution} does not say that any component is excluded, so it has no effect. In MNE, set "
    "ica.exclude before saving. In EEGLAB, give a set whose components are flagged, or the one "
    "that was saved right after their removal.",
    "An ICA solution excludes no component, so it has no effect.",
)
_NOT_USED = warning(
    "ica_not_used",
    "The ICA solution in {solution} was not used, because {reason}.",
    "An ICA solution that came with the data does not belong to them, and was not used.",
)
_POOR_FIT = warning(
    "ica_fits_poorly",
    "The components of {solution} are correlated in these data (by {correlation:.2f}). Check that "
    "it was fitted to this person and session.",
    "The components of an ICA solution are correlated in the data, so it may be another's.",
)


@dataclass(frozen=True)
class Solution:
    """An ICA decomposition, with a row for each of its channels, in the units of the data."""

    name: str
    labels: list[str]
    removed: RealArray
    """A. It includes any SSP projectors that the solution applies."""
    kept: RealArray
    """B. It includes the principal components that ICA was not fitted to."""
    n_excluded: int
    is_rereferenced: bool | None = None
    """Whether its data stated a new reference, where that is known."""
    is_asked_for: bool = True


class _Foreign(Exception):
    """The solution does not belong to the recording. The argument says how that shows."""


# Reading


def solution_files(path: Path) -> list[Path]:
    """Return what MNE-BIDS-Pipeline keeps beside a solution, or beside data that it has cleaned."""
    if path.name.endswith("_ica.fif"):
        table = path.with_name(path.name.removesuffix("ica.fif") + "components.tsv")
        return [table] if table.is_file() else []
    name = parse_name(path.name)
    if not name or name.entities.get("proc") not in _CLEANED_STAGES:
        return []
    own = (name.entities | {"proc": "ica"}).items()
    found = [
        file
        for file in names_in(path.parent)
        if file.endswith("_ica.fif") and "_proc-ica_" in file
        if (other := parse_name(file)) and other.entities.items() <= own
    ]
    if not found:
        return []
    solution = path.with_name(max(found, key=len))
    return [solution, *solution_files(solution)]


def find_solution(given: Any, header: Path | None, source: Opened) -> Solution | None:
    """Return the solution that was given, or else the one that a cleaned file brings."""
    if given is not None:
        solution = _read(Path(given)) if isinstance(given, str | os.PathLike) else _of_mne(given)
        if not solution.n_excluded:
            source.remarks.append(_NOTHING_EXCLUDED(solution=solution.name))
        return solution if solution.n_excluded else None
    if header is None:
        return None
    try:
        if files := solution_files(header):
            solution = _read(files[0])
        elif header.suffix.lower() == ".set":
            with reading(header.name, "an ICA solution"):
                fields = eeglab_fields(header)
                if not np.size(fields.get("icaweights", [])):
                    return None
                if count := int(_flags(fields).sum()):
                    source.remarks.append(_FLAGS_UNUSED(count=count, ica_solution=header.name))
                solution = _of_eeglab(fields | {"reject": {}}, header.name, source.channels)
        else:
            return None
    except InputError as error:
        reason = f"it cannot be read ({str(error).rstrip('.')})"
        source.remarks.append(_NOT_USED(solution="the recording's files", reason=reason))
        return None
    return replace(solution, is_asked_for=False) if solution.n_excluded else None


def _read(path: Path) -> Solution:
    import mne

    if not path.is_file():
        raise InputError(f"{path}: there is no such ICA solution. Check the path.", kind="no_file")
    remedy = "Give a file that MNE's ica.save wrote, or an EEGLAB set."
    with reading(path.name, "an ICA solution", remedy):
        if path.suffix.lower() == ".set":
            return _of_eeglab(eeglab_fields(path), path.name)
        ica = mne.preprocessing.read_ica(path, verbose="error")
        for file in solution_files(path):  # the pipeline goes by this table, which users edit
            table = read_table(file, header=True, expect=("component",), prefer_tabs=True)
            rows = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
            ica.exclude = [int(row["component"]) for row in rows if row["status"].lower() == "bad"]
        return _of_mne(ica, path.name)


def _of_mne(ica: Any, name: str = "the ICA object") -> Solution:
    if ica.current_fit == "unfitted":
        raise InputError(f"{name} has not been fitted. Call its method fit first.", kind="unfitted")
    count, excluded = ica.n_components_, sorted({int(index) for index in ica.exclude})
    if strays := [index for index in excluded if not 0 <= index < count]:
        raise InputError(
            f"{name} excludes component {listing(strays)}, but has only those from 0 to "
            f"{count - 1}. Correct the list.",
            kind="no_such_component",
        )
    sizes = np.sqrt(np.maximum(ica.pca_explained_variance_, 0))
    rest = (ica.pca_components_.T * sizes)[:, count:][:, sizes[count:] > _EMPTY * sizes[0]]
    mixing = np.hstack([ica.pca_components_[:count].T @ ica.mixing_matrix_, rest])
    whitener = ica.pre_whitener_
    is_scale = whitener.shape[1] == 1
    mixing = whitener * mixing if is_scale else np.linalg.pinv(whitener, rcond=1e-14) @ mixing
    removed = np.hstack([mixing[:, excluded], projected_patterns(ica.info, ica.ch_names)])
    kept, stated = np.delete(mixing, excluded, axis=1), bool(ica.info["custom_ref_applied"])
    return Solution(name, list(ica.ch_names), removed, kept, len(excluded), stated)


def _of_eeglab(fields: dict[str, Any], name: str, labels: list[str] | None = None) -> Solution:
    """A set keeps only the remaining components, whose unmixing matrix annuls the removed ones.

    It also annuls what the data never had, as after an average reference or PCA. That part is
    orthogonal to the remaining topographies, and a removed one is not. Re-referencing a set or
    dropping its channels recomputes the matrix, which leaves only that part.
    """
    if not np.size(fields.get("icaweights", [])):
        raise InputError(f"{name}: the set has no ICA weights. Run ICA and save it again.")
    unmixing = np.atleast_2d(fields["icaweights"]) @ np.atleast_2d(fields["icasphere"])
    count, p = unmixing.shape
    stored = fields.get("icawinv", [])
    mixing = np.reshape(stored, (p, count)) if np.size(stored) else np.linalg.pinv(unmixing)
    annulled = np.linalg.svd(unmixing)[2][count:].T
    _, overlaps, turn = np.linalg.svd(basis(mixing).T @ annulled, full_matrices=False)
    flags = _flags(fields) if len(_flags(fields)) == count else np.zeros(count, dtype=bool)
    removed = np.hstack([annulled @ turn[overlaps > 1e-4].T, mixing[:, flags]])
    places = np.ravel(fields.get("icachansind", [])).astype(int) - 1
    labels = labels or [str(label) for label in fields["chanlocs"]["labels"]]
    labels = [labels[place] for place in (places if len(places) else range(p))]
    return Solution(name, labels, removed, mixing[:, ~flags], removed.shape[1])


def _flags(fields: dict[str, Any]) -> BoolArray:
    marks = fields.get("reject")
    return np.ravel(marks.get("gcompreject", []) if isinstance(marks, dict) else []) > 0


def projected_patterns(info: Any, labels: list[str]) -> RealArray:
    """Return the patterns that applied SSP projectors took out, (channels, patterns)."""
    patterns = []
    for projector in (info or {}).get("projs", []):
        for vector in projector["data"]["data"] if projector["active"] else ():
            weights = dict(zip(projector["data"]["col_names"], vector, strict=True))
            patterns.append([weights.get(label, 0.0) for label in labels])
    return np.array(patterns, dtype=float).reshape(-1, len(labels)).T


# Taking components out


def places_in(solution: Solution, source: Opened, names: list[str]) -> dict[int, int]:
    """Return the solution's row for each channel of a file that it has, by any of their names."""
    found = []
    for known_as in (source.channels, names):
        places = map(channel_finder(known_as), solution.labels)
        found.append({place: row for row, place in enumerate(places) if place is not None})
    return max(found, key=len)


def subtraction(
    solution: Solution,
    places: list[int | None],
    positions: dict[str, Position],
    source: Opened,
    loaded: Loaded,
    segments: list[RealArray],
    unusable: dict[int, str],
    average: bool,
) -> Subtraction | None:
    """Return what to subtract from the loaded rows, given the place of each in the solution.

    With `average`, they are about to get an average reference.
    """
    own = {row: at for row, at in enumerate(places) if at is not None and row not in unusable}
    kinds = {loaded.types[row] for row in own}
    wanted = [row for row, chosen in enumerate(loaded.is_wanted) if chosen and row not in unusable]
    covered = [row for row in wanted if loaded.types[row] in kinds]
    lost = {row: f"not in the ICA solution {solution.name}" for row in covered if row not in own}
    try:
        if len(own) < max(len(solution.labels) / 2, solution.removed.shape[1] + 2, 2 * len(lost)):
            raise _Foreign(
                f"they share only {len(own)} usable channels: it has "
                f"{listing(solution.labels, 4)}, and the recording has {listing(loaded.names, 4)}. "
                "Channels are matched by name"
            )
        if not covered:
            raise _Foreign("it has none of the channels that are analysed")
        if max(segment.shape[1] for segment in segments) < 2:
            raise InputError(f"{source.name}: it is too short, with no two samples in a row.")
        sample = _Sample.of(segments, source.sfreq, unusable)
        groups, is_unasked = _references(solution, own, source, loaded, sample, average)
        stated = np.hstack([groups, projected_patterns(source.info, loaded.labels)])
        fit = _Fit.of(solution, own, stated, sample)
        while (place := fit.interpolated(loaded.names, positions)) is not None:
            del own[fit.rows[place]]
            lost[fit.rows[place]] = "interpolated from other channels after ICA"
            fit = _Fit.of(solution, own, stated, sample)
        if (correlation := fit.correlation) > _FOREIGN:
            raise _Foreign(f"its components are far from uncorrelated ({correlation:.2f})")
    except _Foreign as reason:
        if solution.is_asked_for:
            raise InputError(
                f"{source.name}: {solution.name} is not the ICA solution of this recording, "
                f"because {reason}. Give the one that was fitted to it, with the components that "
                f"were removed, or set {setting('ica_solution', None)}.",
                kind="foreign_solution",
            ) from None
        source.remarks.append(_NOT_USED(solution=solution.name, reason=str(reason)))
        return None
    source.remarks.append(_TAKEN_OUT(count=solution.n_excluded, solution=solution.name))
    source.remarks += [_AVERAGED()] * is_unasked
    if correlation > _DOUBTFUL:
        source.remarks.append(_POOR_FIT(solution=solution.name, correlation=correlation))
    return fit.subtraction(np.array(loaded.is_wanted), groups.shape[1], lost)


@dataclass(frozen=True)
class _Sample:
    """How the loaded rows vary together."""

    covariance: RealArray
    floor: RealArray
    """The variance of each that counts as nothing."""
    count: int

    @classmethod
    def of(
        cls, segments: list[RealArray], sfreq: float | None, unusable: dict[int, str]
    ) -> "_Sample":
        segments = [segments[at] for at in evenly(np.arange(len(segments)), _MOST_SEGMENTS)]
        longest = max(segments, key=np.size)
        lag = max(1, min(round(_LAG_SECONDS * (sfreq or 0)), longest.shape[1] // 2))
        share = _CHANGES / sum(segment.shape[1] for segment in segments)
        step = max(lag, int(1 / share))
        with np.errstate(invalid="ignore"):
            changes = np.hstack([one[:, lag::step] - one[:, :-lag:step] for one in segments])
            noise = rounding_noise(longest)
        changes[list(unusable)] = 0
        squares = np.square(changes)
        power = squares.mean(axis=1) + 1e-300
        # Equal weight for each moment keeps a few artefacts from deciding the correlations.
        weights = 1 / (1 / power @ squares + 1e-300)
        covariance = changes * (weights / weights.sum()) @ changes.T
        variance = np.diag(covariance) + 1e-300
        # A difference has twice the noise of a sample, and data may be rounded more than once.
        floor = np.clip(np.nan_to_num(6 * noise), _EMPTY * variance, variance / _CLEARLY_THERE)
        return cls(covariance, floor, changes.shape[1])

    def twins(self, scale: RealArray) -> BoolArray:
        """Mark the rows that differ from an earlier one by little more than the floor."""
        covariance, floor = self.covariance * np.outer(scale, scale), self.floor * scale**2
        differences = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
        return np.asarray(np.triu(differences < _NEARLY_EMPTY * (floor[:, None] + floor), 1).any(0))

    def sums_to_zero(self, rows: BoolArray) -> bool:
        return bool(rows.sum() > 2 and rows @ self.covariance @ rows <= self.floor @ rows)


def _references(
    solution: Solution,
    own: dict[int, int],
    source: Opened,
    loaded: Loaded,
    sample: _Sample,
    average: bool,
) -> tuple[RealArray, bool]:
    """Return the sets of rows whose reference may not be that of the solution, as columns.

    Also tell whether their average is a new reference, which nobody asked for.
    """
    types, wanted = np.array(loaded.types), np.array(loaded.is_wanted)
    shared = np.isin(np.arange(len(types)), list(own))
    mixing = np.zeros((len(types), solution.kept.shape[1]))
    mixing[list(own)] = solution.kept[list(own.values())]
    stated = bool(source.info and source.info["custom_ref_applied"])
    is_other = solution.is_rereferenced not in (None, stated) and source.info is not None
    groups, is_new = [], False
    for kind in sorted(set(VOLTAGES) & set(types[shared])):
        alike, with_eyes = types == kind, (types == kind) | (types == "eog")
        sets = [alike, alike & shared, alike & wanted, with_eyes, with_eyes & shared]
        in_data = [rows for rows in sets if sample.sums_to_zero(rows)]
        in_solution = [rows for rows in sets if _cancel(mixing[rows])]
        if in_data or in_solution or average or is_other or _cancel(solution.kept):
            groups.append([*in_data, *in_solution, alike][0] & shared)
            is_new |= not (in_data or average or any(loaded.is_reference))
    return np.array(groups, dtype=float).reshape(-1, len(types)).T, is_new


def _cancel(topographies: RealArray) -> bool:
    return bool(np.square(topographies.sum(axis=0)).sum() < _EMPTY * np.square(topographies).sum())


@dataclass(frozen=True)
class _Fit:
    """A solution and the data on the rows that they share, each divided by its `scale`."""

    rows: list[int]
    scale: RealArray
    removed: RealArray
    kept: RealArray
    stated: RealArray
    """The patterns of references and projectors, in the units of the data."""
    sample: _Sample
    components: RealArray
    """The covariance in the data of the columns of `kept`."""

    @classmethod
    def of(
        cls, solution: Solution, own: dict[int, int], stated: RealArray, sample: _Sample
    ) -> "_Fit":
        rows, places = list(own), list(own.values())
        scale = np.linalg.norm(solution.kept[places], axis=1)[:, None]
        scale = np.maximum(scale, 1e-30 * scale.max())
        removed, kept = solution.removed[places] / scale, solution.kept[places] / scale
        covariance = sample.covariance[np.ix_(rows, rows)] / scale / scale.T
        shapes = basis(np.hstack([removed, stated[rows] / scale]))
        rest = kept - shapes @ (shapes.T @ kept)
        unmixing = np.linalg.solve(_invertible(rest @ rest.T), rest).T
        scaled = _Sample(covariance, sample.floor[rows] / scale[:, 0] ** 2, sample.count)
        components = unmixing @ covariance @ unmixing.T
        return cls(rows, scale, removed, kept, stated, scaled, components)

    @property
    def correlation(self) -> float:
        """The root-mean-square correlation of the kept components, beyond chance."""
        variances, count = np.diag(self.components) + 1e-300, len(self.components)
        total = np.sum(self.components**2 / variances / variances[:, None]) - count
        # Neighbouring differences are not independent, and missing channels tie components.
        missing = max(0, count + self.removed.shape[1] - len(self.rows))
        chance = 4 / self.sample.count + missing / (count * len(self.rows))
        return float(np.sqrt(max(0, total / max(1, count * (count - 1)) - chance)))

    def interpolated(self, names: list[str], positions: dict[str, Position]) -> int | None:
        """Return the place of a channel that was computed from the others after ICA.

        It shows as a combination that is empty in the data, but not in the kept components.
        """
        if self.sample.count < 2 * len(self.rows):
            return None
        root = np.sqrt(self.sample.floor)[:, None]
        # Gel may bridge two electrodes in one run only. That is for the diagnosis to find.
        twins = np.eye(len(root))[:, self.sample.twins(self.scale[:, 0])]
        ignored = basis(np.hstack([self.stated[self.rows] / self.scale / root, twins]))
        free = np.linalg.svd(ignored)[0][:, ignored.shape[1] :] / root
        values, vectors = np.linalg.eigh(free.T @ self.sample.covariance @ free)
        empty = free @ vectors[:, values <= 1]
        expected = empty.T @ self.kept * np.sqrt(np.diag(self.components))
        values, vectors = np.linalg.eigh(expected @ expected.T)
        if not (is_odd := values > _CLEARLY_THERE).any():
            return None
        explained = empty @ vectors[:, ~is_odd]
        usual, every = basis(explained / self.scale), basis(empty / self.scale)
        odd = basis(empty @ vectors[:, is_odd] / self.scale)
        odd = basis(odd - usual @ (usual.T @ odd))
        own = [names[row] for row in self.rows]
        placed = positions.keys() | standard_positions(own).keys()
        on_scalp = [place for place, name in enumerate(own) if name in placed]
        if points := points_of([own[place] for place in on_scalp], positions):
            residuals = np.zeros((len(own), len(on_scalp)))
            residuals[on_scalp] = spline_residuals(points)
            misfit = misfits(residuals, every) + (misfits(residuals, usual) < SPLINE_MISFIT)
            if misfit.min() < SPLINE_MISFIT:
                return on_scalp[int(misfit.argmin())]
        # Where the solution's own components are gone too, the diagnosis deals with the rest.
        is_cleaned = np.abs(basis(explained).T @ basis(self.removed)).max(initial=0) > 1e-2
        leverage = np.square(odd).sum(axis=1)
        if leverage.max() > _OWN_LEVERAGE and (is_cleaned or not points):
            return int(leverage.argmax())
        if is_cleaned:
            return None
        raise _Foreign("the data were cleaned of other components than those that it excludes")

    def subtraction(
        self, wanted: BoolArray, n_references: int, lost: dict[int, str]
    ) -> Subtraction:
        """Take out the components, and whatever the references and projectors bring back."""
        rows, scale, stated = self.rows, self.scale, self.stated[self.rows]
        others = basis(stated / scale)
        removed, kept = (one - others @ (others.T @ one) for one in (self.removed, self.kept))
        is_new = np.linalg.norm(removed, axis=0) > 1e-4 * np.linalg.norm(self.removed, axis=0)
        removed = basis(removed[:, is_new])
        pulled = np.linalg.solve(_invertible(kept @ kept.T + removed @ removed.T), removed)
        unmixing = np.linalg.solve(pulled.T @ removed, pulled.T) / scale.T

        # An average is that of the channels to analyse, so that the diagnosis can find it.
        over = stated.copy()
        for group in over.T[:n_references]:
            group *= wanted[rows] | (group @ wanted[rows] < _MOST_WANTED * group.sum())
        means = np.linalg.pinv(over.T @ stated) @ over.T
        topographies = removed * scale - stated @ (means @ (removed * scale))

        shapes = np.zeros((len(wanted), removed.shape[1] + len(means)))
        filters = np.zeros_like(shapes.T)
        shapes[rows], filters[:, rows] = (
            np.hstack([topographies, stated]),
            np.vstack([unmixing, means]),
        )
        change = shapes[rows] / scale @ (filters[:, rows] * scale.T)
        covariance = self.sample.covariance
        is_needed = np.vdot(change @ covariance, change) > _UNCHANGED * np.trace(covariance)
        return Subtraction(shapes, filters if is_needed else None, removed.shape[1], lost)


def _invertible(covariance: RealArray) -> RealArray:
    return covariance + 1e-9 * np.eye(len(covariance))
