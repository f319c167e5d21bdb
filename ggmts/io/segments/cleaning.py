"""From loaded samples to clean, re-referenced segments."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.opened import Cut, Opened, Pieces
from ggmts.io.options import Reject
from ggmts.io.segments import dropouts, overlap
from ggmts.io.segments.timeline import Faults, Timeline, marked, reject_windows, remove_faults
from ggmts.remarks import note, warning

_VOLTAGES = ("eeg", "ecog", "seeg", "dbs")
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
    """False for a channel that only serves as the reference."""
    is_reference: list[bool]


class Cleaned(NamedTuple):
    """What is left of the loaded pieces."""

    segments: list[RealArray]
    places: list[tuple[int, int]]
    """Each segment's piece, and its first sample in it."""
    unusable: dict[int, str]
    """The rows that were lost, with the reason."""


def clean(source: Opened, loaded: Loaded, average: bool, reject: Reject | None) -> Cleaned:
    """Return the clean segments of the wanted rows that are usable."""
    limits = dropouts.Limits.at(source.sfreq)
    pieces = loaded.pieces
    cuts = list(source.cuts)
    if source.may_overlap:
        shared = overlap.from_samples(pieces, thorough=source.is_labelled or source.name != "data")
        cuts += [Cut(0, n, overlap.REASON, piece) for piece, n in shared.items()]
    suspects = dropouts.suspects(pieces, limits)
    referenced = average or any(loaded.is_reference)
    if not (suspects or cuts or referenced) and reject is None:
        return Cleaned(list(pieces), [(piece, 0) for piece in range(len(pieces))], {})

    timeline = Timeline([piece.shape[1] for piece in pieces])
    faults = _apply_cuts(timeline, cuts, loaded)
    unusable = {}
    if faults or suspects:
        unusable = remove_faults(
            timeline, {i: pieces[i] for i in suspects}, faults, loaded.names, limits
        )
    if referenced:
        if not source.is_fresh:
            pieces = [piece.copy() for piece in pieces]
        _rereference(source, loaded, pieces, average, unusable)
    rows = [row for row, wanted in enumerate(loaded.is_wanted) if wanted and row not in unusable]
    if len(rows) < len(loaded.names):
        pieces = [_keep_rows(piece, rows, source.is_fresh or referenced) for piece in pieces]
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
    return Cleaned(segments, [span[:2] for span in spans], unusable)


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
    targets = [row for row in usable if loaded.types[row] in _VOLTAGES or not source.is_brain]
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
    if len({"volts" if kind in _VOLTAGES else kind for kind in types}) > 1:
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
