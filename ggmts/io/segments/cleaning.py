"""From loaded samples to clean, re-referenced segments, with an account of the rest."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import BoolArray, IndexArray, RealArray, runs
from ggmts.errors import InputError, listing
from ggmts.io.opened import Cut, Opened, Pieces
from ggmts.io.options import Reject
from ggmts.io.segments import overlap
from ggmts.io.segments.censoring import censored
from ggmts.remarks import note, warning


@dataclass(frozen=True)
class Limits:
    """Lengths in samples. Coarsely quantised signals repeat a value for a while by chance."""

    flat: int
    """One channel that is constant for this long has dropped out or saturated."""
    padding: int
    """All channels constant for this long is padding."""
    margin: int
    """Left out on each side of a constant stretch, where filters ring."""

    @classmethod
    def at(cls, sfreq: float | None) -> "Limits":
        if sfreq is None:
            return cls(flat=128, padding=16, margin=0)
        return cls(max(64, round(sfreq / 2)), max(16, round(sfreq / 20)), round(sfreq / 10))


def suspect_channels(pieces: Pieces, limits: Limits) -> list[int]:
    """Return the pieces that may have missing values or constant stretches, from about one pass."""
    blocks = [piece[None] for piece in pieces] if isinstance(pieces, list) else [pieces]
    return np.flatnonzero(np.concatenate([_is_suspect(b, limits) for b in blocks])).tolist()


def _is_suspect(block: RealArray, limits: Limits) -> BoolArray:
    n_times = block.shape[-1]
    if n_times < 4:
        return np.ones(len(block), dtype=bool)
    return np.asarray(
        ~np.isfinite(_row_sums(block)).all(axis=1)
        | _repeats(block, min(limits.flat, n_times)).any(axis=(1, 2))
        | np.any(_repeats(block[:, :2], min(limits.padding, n_times)).all(axis=1), axis=1)
        | (block[..., -1] == block[..., -3]).all(axis=1)
    )


def missing_runs(piece: RealArray) -> dict[int, IndexArray]:
    """Return the runs of NaN or infinity of each channel that has any."""
    suspects = np.flatnonzero(~np.isfinite(_row_sums(piece)))
    return {int(row): runs(~np.isfinite(piece[row])) for row in suspects}


def flat_runs(piece: RealArray, limits: Limits) -> dict[int, IndexArray]:
    """Return the long constant runs of each channel that has any."""
    length = min(limits.flat, piece.shape[1])
    if length < 8:
        return {}
    repeats, step = _repeats(piece, length), length // 3
    rows, cells = np.flatnonzero(repeats.any(axis=1)), np.flatnonzero(repeats.any(axis=0))
    if not len(rows):
        return {}
    first, last = max(0, (cells[0] - 1) * step), (cells[-1] + 3) * step
    found: dict[int, IndexArray] = {}
    stretch = piece[:, first:last]
    width = stretch.shape[1]
    for batch in np.array_split(rows, min(len(rows), 1 + len(rows) * width // 2**20)):
        values, same = stretch[batch], np.zeros((len(batch), width), dtype=bool)
        same[:, :-1] = values[:, 1:] == values[:, :-1]  # the last column keeps the rows apart
        spans = runs(same.ravel()) + np.array([0, 1])
        spans = spans[spans[:, 1] - spans[:, 0] >= length]
        owners = spans[:, 0] // width
        spans += (first - owners * width)[:, None]
        found |= {int(batch[owner]): spans[owners == owner] for owner in np.unique(owners).tolist()}
    return found


def padding_runs(piece: RealArray, absent: list[int], limits: Limits) -> IndexArray:
    """Return the runs in which all channels but the `absent` ones are constant."""
    n_times = piece.shape[1]
    if n_times < 3 or len(absent) == len(piece):
        return np.empty((0, 2), dtype=np.intp)
    first, *others = (piece[row] for row in range(len(piece)) if row not in absent)
    at = np.flatnonzero(first[1:] == first[:-1])
    for values in others:
        at = at[values[at + 1] == values[at]]
        if not len(at):
            break
    still = np.zeros(n_times - 1, dtype=bool)
    still[at] = True
    spans = runs(still) + np.array([0, 1])
    lengths = spans[:, 1] - spans[:, 0]
    # The last record of a file may be filled up with only a few samples.
    fills_up = (spans[:, 1] == n_times) & (lengths >= 3) & (len(at) < n_times / 100)
    return spans[(lengths >= limits.padding) | fills_up]


def _row_sums(block: RealArray) -> RealArray:
    with np.errstate(all="ignore"):
        return block @ np.ones(block.shape[-1])


def _repeats(block: RealArray, length: int) -> BoolArray:
    """Mark three equal values on a grid so fine that a constant run of `length` holds three."""
    step = max(1, length // 3)
    grid = block[..., ::step]
    same = grid[..., 1:] == grid[..., :-1]
    found = np.asarray(same[..., 1:] & same[..., :-1])
    if found.any():  # integer samples meet on the grid by chance, but not also next to it
        *others, cell = places = np.nonzero(found)
        at = cell * step
        found[places] = block[(*others, at)] == block[(*others, at + 1)]
        found[places] &= block[(*others, at)] == block[(*others, at + 2 * step - 1)]
    return found


_MISSING, _FLAT, _MARKED = "missing (NaN or infinite)", "flat", "marked bad by annotations"
Faults = dict[int, dict[str, list[IndexArray]]]
"""For each channel, the runs of each kind of fault."""


class Timeline:
    """All pieces end to end: which samples are kept, and where nothing may be joined."""

    def __init__(self, lengths: list[int]) -> None:
        self.offsets = [0, *np.cumsum(lengths).tolist()]
        self.keep = np.ones(self.offsets[-1], dtype=bool)
        self.breaks: dict[int, str] = {}
        self.lost: Counter[str] = Counter()

    def remove(self, spans: Iterable[Iterable[int]], reason: str) -> None:
        """Leave out (start, stop) spans, counting each sample under its first reason."""
        for start, stop in spans:
            if count := int(np.count_nonzero(self.keep[start:stop])):
                self.lost[reason] += count
                self.keep[start:stop] = False

    def touches(self, spans: IndexArray) -> bool:
        """Tell whether any of the spans holds a sample that is still kept."""
        return any(self.keep[start:stop].any() for start, stop in spans)

    def spans(self) -> Iterator[tuple[int, int, int]]:
        """Yield (piece, start, stop) for each clean segment, counted within its piece."""
        breaks = np.array(sorted(self.breaks), dtype=int)
        for piece, (first, last) in enumerate(pairwise(self.offsets)):
            for start, stop in runs(self.keep[first:last]) + first:
                inside = breaks[breaks.searchsorted(start, "right") : breaks.searchsorted(stop)]
                for a, b in pairwise([start, *inside, stop]):
                    yield piece, int(a - first), int(b - first)

    def mask(self, spans: Iterable[IndexArray]) -> BoolArray:
        """Return a mask of the samples in any of the spans."""
        mask = np.zeros(len(self.keep), dtype=bool)
        for group in spans:
            for start, stop in group:
                mask[start:stop] = True
        return mask


def remove_faults(
    timeline: Timeline,
    suspects: dict[int, RealArray],
    faults: Faults,
    names: list[str],
    limits: Limits,
) -> dict[int, str]:
    """Leave out padding, and each fault's stretch or its channel. Return the lost channels."""
    for index, piece in suspects.items():
        offset = timeline.offsets[index]
        missing = missing_runs(piece)
        absent = [row for row, spans in missing.items() if np.ptp(spans[0]) == piece.shape[1]]
        padding = padding_runs(piece, absent, limits) + offset
        timeline.remove(_widen(timeline, padding, limits.margin), "constant padding")
        for kind, found in ((_MISSING, missing), (_FLAT, flat_runs(piece, limits))):
            for row, spans in found.items():
                if timeline.touches(spans + offset):
                    faults.setdefault(row, {}).setdefault(kind, []).append(spans + offset)
    unusable = _choose_channels(timeline, faults, len(names), limits)
    for kind in (_MISSING, _MARKED, _FLAT):
        rows = [row for row in sorted(faults) if row not in unusable and kind in faults[row]]
        by_row = {row: np.concatenate(faults[row][kind]) for row in rows}
        if kind == _FLAT:
            by_row = {row: _widen(timeline, s, limits.margin) for row, s in by_row.items()}
        rows = [row for row in rows if timeline.touches(by_row[row])]
        who = ", ".join(names[row] for row in rows) if len(rows) < 6 else f"{len(rows)} channels"
        for row in rows:
            timeline.remove(by_row[row], f"{who} being {kind}")
    return unusable


def marked(faults: Faults, row: int, start: int, stop: int) -> None:
    """Record that an annotation marks one channel as bad for a while."""
    faults.setdefault(row, {}).setdefault(_MARKED, []).append(np.array([[start, stop]]))


def reject_windows(
    timeline: Timeline, pieces: Pieces, limit: RealArray, window: int | None
) -> IndexArray:
    """Leave out windows, or whole segments, beyond a peak-to-peak limit. Count them by channel."""
    counts = np.zeros(len(limit), dtype=np.intp)
    for piece, start, stop in list(timeline.spans()):
        # A last short window joins the one before, so that a jump in it is seen in full.
        edges = np.arange(0, max(1, stop - start - (window or 0) // 2), window or stop - start)
        values = pieces[piece][:, start:stop]
        with np.errstate(invalid="ignore"):
            swing = np.maximum.reduceat(values, edges, 1) - np.minimum.reduceat(values, edges, 1)
        beyond = swing > limit[:, None]
        counts += beyond.sum(axis=1)
        bounds = np.append(edges, stop - start) + start + timeline.offsets[piece]
        spans = [bounds[i : i + 2] for i in np.flatnonzero(beyond.any(axis=0))]
        timeline.remove(spans, "amplitudes beyond the reject limit")
    return counts


def _widen(timeline: Timeline, spans: IndexArray, margin: int) -> IndexArray:
    """Add the margin, within each piece, to constant runs that annotations have not covered."""
    offsets = np.array(timeline.offsets)
    piece = offsets.searchsorted(spans[:, 0], "right") - 1
    new = np.array([np.count_nonzero(timeline.keep[a:b]) > 1 for a, b in spans], dtype=bool)
    starts = np.maximum(spans[:, 0] - margin, offsets[piece])
    stops = np.minimum(spans[:, 1] + margin, offsets[piece + 1])
    return np.column_stack([starts, stops])[new]


def _choose_channels(
    timeline: Timeline, faults: Faults, n_channels: int, limits: Limits
) -> dict[int, str]:
    """Give up the worst channels until the rest share half of the time that could be had."""

    def dead(row: int) -> BoolArray:
        return timeline.mask(spans for group in faults[row].values() for spans in group)

    def describe(row: int, when: str) -> str:
        return f"{' or '.join(faults[row])} {when}"

    if not faults or not timeline.keep.any():
        return {}
    unusable = {}
    count = np.zeros(len(timeline.keep), dtype=np.int16)
    for row in faults:
        mask = dead(row)
        if mask[timeline.keep].all():
            unusable[row] = describe(row, "throughout")
        else:
            count += mask
    # Time that most channels lack is a gap in the recording, and no channel's fault.
    possible = timeline.keep & (2 * count <= n_channels - len(unusable))
    total = int(np.count_nonzero(possible))
    costs = {}
    for row in faults.keys() - unusable.keys():
        spans = runs(dead(row) & possible)
        if len(spans):  # what is left between faults close together is of no use either
            apart = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] >= limits.flat)
            costs[row] = np.column_stack(
                [spans[np.r_[0, apart + 1], 0], spans[np.r_[apart, -1], 1]]
            )
    shares = {r: np.count_nonzero(timeline.mask([s]) & possible) / total for r, s in costs.items()}
    for row in sorted(costs, key=lambda row: (shares[row], row)):
        remaining = possible & ~timeline.mask([costs[row]])
        if 2 * np.count_nonzero(remaining) >= total:
            possible = remaining
        else:
            unusable[row] = describe(row, f"in stretches that cover {shares[row]:.0%} of the time")
    return unusable


VOLTAGES = ("eeg", "ecog", "seeg", "dbs")
_REJECT_CHANNELS = note(
    "reject_channels",
    "The reject limit was passed most often by {channels}.",
    "Some channels passed the reject limit.",
)
_REREFERENCED = note(
    "rereferenced", "Re-referenced to {reference}.", "The data were re-referenced."
)
_STRETCH_LEFT_OUT = note(
    "stretch_left_out", "Left out {loss}.", "Stretches that are marked or faulty were left out."
)
_SPLIT = note(
    "split",
    "Split at {count:#place} for {reason}.",
    "The data were split where the recording is not continuous.",
)
_EPOCHS_OVERLAP = warning(
    "epochs_overlap",
    "Epochs overlap in time: {length} were cut so that no sample counts twice.",
    "Epochs overlap in time, and were cut so that no sample counts twice.",
)
_MUCH_LEFT_OUT = warning(
    "much_left_out",
    "{share:.0%} of the recording was left out: {losses:8}.",
    "More than a quarter of the recording was left out.",
)


@dataclass
class Loaded:
    """The channels that were loaded. Every list has an entry for each row of a piece."""

    pieces: Pieces
    names: list[str]
    labels: list[str]
    """The source's own names, which its cuts use."""
    types: list[str]
    is_wanted: list[bool]
    """False for a channel that only serves the reference or an ICA solution."""
    is_reference: list[bool]


class Subtraction(NamedTuple):
    """What an ICA solution takes from the loaded rows d: `shapes @ filters @ d`."""

    shapes: RealArray
    filters: RealArray | None
    """None if the data already lack it."""
    n_components: int
    """The first so many shapes are topographies. The others are references and projectors."""
    unusable: dict[int, str]


Ica = Callable[[Loaded, list[RealArray], dict[int, str], bool], Subtraction | None]
"""Takes the clean segments, the unusable rows, and whether an average reference follows."""


class Cleaned(NamedTuple):
    """What is left of the loaded pieces."""

    segments: list[RealArray]
    places: list[tuple[int, int]]
    """Each segment's piece, and its first sample in it."""
    unusable: dict[int, str]
    """The rows that were lost, with the reason."""
    removed: RealArray | None = None
    """As in `Recording`."""


def clean(
    source: Opened, loaded: Loaded, average: bool, reject: Reject | None, ica: Ica | None = None
) -> Cleaned:
    """Return the clean segments of the wanted rows that are usable."""
    limits = Limits.at(source.sfreq)
    pieces = loaded.pieces
    cuts = source.cuts + censored(pieces, source.sfreq)
    if source.may_overlap:
        shared = overlap.from_samples(pieces, thorough=source.is_labelled or source.name != "data")
        cuts += [Cut(0, n, overlap.REASON, piece) for piece, n in shared.items()]
    suspects = suspect_channels(pieces, limits)
    referenced = average or any(loaded.is_reference)
    if not (suspects or cuts or referenced or ica) and reject is None:
        return Cleaned(list(pieces), [(piece, 0) for piece in range(len(pieces))], {})

    timeline = Timeline([piece.shape[1] for piece in pieces])
    faults = _apply_cuts(timeline, cuts, loaded)
    unusable = {}
    if faults or suspects:
        unusable = remove_faults(
            timeline, {i: pieces[i] for i in suspects}, faults, loaded.names, limits
        )
    taken, removed = None, []
    if ica and (kept := [pieces[at][:, start:stop] for at, start, stop in timeline.spans()]):
        taken = ica(loaded, kept, unusable, average)
    is_changed = referenced or (taken is not None and taken.filters is not None)
    if is_changed and not source.is_fresh:
        pieces = [piece.copy() for piece in pieces]
    if taken is not None:
        unusable |= taken.unusable
        removed = [taken.shapes[:, : taken.n_components].copy()]
        _subtract(taken, pieces)
    if referenced:
        _rereference(source, loaded, [*pieces, *removed], average, unusable)
    rows = [row for row, wanted in enumerate(loaded.is_wanted) if wanted and row not in unusable]
    if len(rows) < len(loaded.names):
        pieces = [_keep_rows(piece, rows, source.is_fresh or is_changed) for piece in pieces]
    remedy = "Check the recording, its annotations, and tmin and tmax."
    if reject is not None and rows:
        limit = _limits(reject, [loaded.types[row] for row in rows], source)
        window = None if source.epoched else max(2, round(source.sfreq or 0))
        counts = reject_windows(timeline, pieces, limit, window)
        if counts.any():
            worst = [loaded.names[rows[i]] for i in np.argsort(-counts)[:3] if counts[i]]
            source.remarks.append(_REJECT_CHANNELS(channels=worst))
            remedy = (
                f"Raise reject, which is in the data's units (volts for MNE), or drop {worst[0]}."
            )
    spans = list(timeline.spans())
    segments = [pieces[piece][:, start:stop] for piece, start, stop in spans]
    _report(source, timeline, remedy)
    return Cleaned(
        segments, [span[:2] for span in spans], unusable, *(one[rows] for one in removed)
    )


def _apply_cuts(timeline: Timeline, cuts: list[Cut], loaded: Loaded) -> Faults:
    faults: Faults = {}
    for cut in cuts:
        start, stop = (timeline.offsets[cut.piece] + sample for sample in cut[:2])
        if cut.channel is not None and cut.channel not in loaded.labels:
            continue
        if start == stop:
            timeline.breaks.setdefault(start, cut.reason)
        elif cut.channel is None:
            timeline.remove([(start, stop)], cut.reason)
        else:
            marked(faults, loaded.labels.index(cut.channel), start, stop)
    return faults


def _subtract(taken: Subtraction, pieces: Pieces) -> None:
    """Subtract in place, a cacheful at a time. Other rows may hold NaN, and are not touched."""
    if taken.filters is None:
        return
    used = taken.filters.any(axis=0) | taken.shapes.any(axis=1)
    rows = slice(None) if used.all() else used
    shapes, filters = taken.shapes[rows], taken.filters[:, rows]
    with np.errstate(invalid="ignore", over="ignore"):
        for piece in pieces:
            for start in range(0, piece.shape[1], 1024):
                block = piece[:, start : start + 1024]
                block[rows] -= shapes @ (filters @ block[rows])


def _rereference(
    source: Opened, loaded: Loaded, pieces: Pieces, average: bool, unusable: dict[int, str]
) -> None:
    """Subtract the reference in place from the electrodes; MEG sensors have none."""
    reference = [row for row, chosen in enumerate(loaded.is_reference) if chosen]
    for row in reference:
        if row in unusable:
            raise InputError(
                f"{source.name}: the reference {loaded.names[row]} is {unusable[row]}. Choose "
                "another; if the data already have this reference, leave the option out."
            )
    usable = [r for r, wanted in enumerate(loaded.is_wanted) if wanted and r not in unusable]
    targets = [row for row in usable if loaded.types[row] in VOLTAGES or not source.is_brain]
    if not targets and usable:
        raise InputError(
            f"{source.name}: a reference applies to EEG and iEEG, and there is none. Leave it out."
        )
    groups = [(reference, targets)]
    if average:  # scalp and depth electrodes each get their own
        kinds = dict.fromkeys(loaded.types[row] for row in targets)
        rows_by_kind = [[row for row in targets if loaded.types[row] == kind] for kind in kinds]
        groups = [(rows, rows) for rows in rows_by_kind]
    for reference, targets in groups:
        for piece in pieces:
            with np.errstate(invalid="ignore", over="ignore"):
                mean = sum(piece[row] for row in reference) / len(reference)
                for row in targets:
                    piece[row] -= mean
        if len(reference) == 1 and reference[0] in targets:
            unusable[reference[0]] = "flat, because it is the reference"
        names = listing([loaded.names[row] for row in reference])
        what = f"the average of {len(reference)} channels" if average else names
        source.remarks.append(_REREFERENCED(reference=what))


def _keep_rows(piece: RealArray, rows: list[int], in_place: bool) -> RealArray:
    if not in_place:
        return piece[rows]
    for new, old in enumerate(rows):
        piece[new] = piece[old]
    return piece[: len(rows)]


def _limits(reject: Reject, types: list[str], source: Opened) -> RealArray:
    if source.sfreq is None and not source.epoched:
        raise InputError(f"{source.name}: reject works on 1 s windows, so it needs sfreq. Give it.")
    if isinstance(reject, Mapping):
        if not set(reject) & set(types):
            raise InputError(
                f"{source.name}: reject has limits for {listing(list(reject))}, but the channels "
                f"are {listing(sorted(set(types)))}. Give a limit for those."
            )
        return np.array([reject.get(kind, np.inf) for kind in types], dtype=float)
    if len({"volts" if kind in VOLTAGES else kind for kind in types}) > 1:
        raise InputError(
            f"{source.name}: one reject limit cannot suit {listing(sorted(set(types)))}, whose "
            "units differ. Give one for each type, such as {'mag': 4e-12, 'grad': 4e-10}."
        )
    return np.full(len(types), float(reject))


def _report(source: Opened, timeline: Timeline, remedy: str) -> None:
    def length(samples: int) -> str:
        return f"{samples / source.sfreq:.4g} s" if source.sfreq else f"{samples} samples"

    losses = [f"{length(count)} for {reason}" for reason, count in timeline.lost.items()]
    if not timeline.keep.any():
        raise InputError(
            f"{source.name}: no clean data remain after leaving out {listing(losses)}. {remedy}"
        )
    source.remarks += [_STRETCH_LEFT_OUT(loss=loss) for loss in losses]
    for reason, count in Counter(timeline.breaks.values()).items():
        source.remarks.append(_SPLIT(count=count, reason=reason))
    shared = timeline.lost[overlap.REASON]
    if shared > len(timeline.offsets):  # more than the one sample at which epochs meet
        source.remarks.append(_EPOCHS_OVERLAP(length=length(shared)))
    share = (timeline.lost.total() - shared) / (len(timeline.keep) - shared)
    if share > 0.25:
        source.remarks.append(_MUCH_LEFT_OUT(share=share, losses=losses))
