"""Choosing and naming the channels to analyse."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Integral
from statistics import median

from ggmts.errors import InputError, listing
from ggmts.io.channels.kinds import BRAIN_TYPES, EAR, is_named_as_eeg, is_scalp, non_brain
from ggmts.io.channels.names import (
    channel_key,
    channel_keys,
    electrodes,
    is_numbered,
    terminated,
    tidy_name,
)
from ggmts.io.opened import Opened
from ggmts.io.options import Channels, Reading
from ggmts.remarks import warning
from ggmts.spelling import setting

_INTRACRANIAL = ("ecog", "seeg", "dbs")
_NEVER_BY_DEFAULT = (*_INTRACRANIAL, "mag", "grad")
_GROUPS = {"meg": ("mag", "grad"), "ieeg": _INTRACRANIAL}
_SLOW_HZ = 100.0  # below this, a minority of channels would take most of the EEG band from all
_PICKED_ABSENT = warning(
    "picked_absent",
    "Picked, but not in the recording: {channels:8}.",
    "Some picked channels are not in the recording.",
)
_DROPPED_ABSENT = warning(
    "dropped_absent",
    "{channel!r} was to be dropped, but no channel has that name.",
    "A channel that was to be dropped is not in the recording.",
)
_DOUBTFUL_CHANNELS = warning(
    "doubtful_channels",
    "Analysed, though the name may mean another kind of signal: {channels:8}. Use drop if they "
    "are not brain signals.",
    "Channels were analysed whose names may mean another kind of signal.",
)
_RENAMED_ABSENT = warning(
    "renamed_absent",
    "To be renamed, but not in the recording: {channels:8}.",
    "Some channels that were to be renamed are not in the recording.",
)
_UNUSUAL_CHANNELS = warning(
    "unusual_channels",
    "Analysed, though not 10-05 electrodes like the rest: {channels:8}. Use drop if they are not "
    "brain signals.",
    "Channels were analysed that are not 10-05 electrodes like the rest.",
)


@dataclass
class Selection:
    """The fate of each channel of a source, by position."""

    names: list[str]
    wanted: list[int]
    reference: list[int] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    """Picked, but not in the recording."""


def select(source: Opened, given: Reading, is_slow: bool) -> Selection:
    """Apply the channel options. Each may use the file's spelling, or the new name."""
    names, picks, drop = given.names, given.picks, given.drop
    rename, reference = given.rename, given.reference
    stated = source.channels if names is None else _given_names(names, source)
    original = [terminated(name) for name in stated]
    labelled = source.is_labelled and names is None
    shown = [tidy_name(name) for name in original] if labelled else list(original)
    finder = _Finder(source, original, shown)
    typed = set() if labelled else set(range(len(shown)))
    if rename is not None:
        typed |= _rename(finder, rename)

    reasons: dict[int, str] = {}
    is_named = labelled or names is not None or rename is not None or source.has_names
    doubtful: dict[int, str] = {}
    if is_named:
        by_name, doubtful = _suspects(source, original, shown, typed, labelled, is_slow)
        reasons = _slow(source) | by_name | source.auxiliary
    absent: list[str] = []
    if picks is not None:
        picked = set()
        for item in _items(picks, "picks"):
            if named := finder.find(item):
                picked.update(named)
            elif of_type := finder.of_type(item):
                picked.update(i for i in of_type if i not in reasons or i in source.auxiliary)
            elif item == "all":
                picked.update(range(len(shown)))
            elif item not in BRAIN_TYPES and item not in _GROUPS:
                absent.append(str(item))
        if absent and len(picked) < 2:
            raise finder.not_found("picks", absent)
        if absent:
            source.remarks.append(_PICKED_ABSENT(channels=absent))
        reasons = {i: reasons.get(i, "not picked") for i in range(len(shown)) if i not in picked}
    for item in _items(drop, "drop"):
        found = finder.find(item) or finder.of_type(item)
        reasons.update(dict.fromkeys(found, "dropped on request"))
        if not found and item not in source.ignored:
            source.remarks.append(_DROPPED_ABSENT(channel=str(item)))

    selection = Selection(shown, [i for i in range(len(shown)) if i not in reasons])
    selection.absent = list(dict.fromkeys(absent))
    if is_named:
        _check_collisions(source, original, selection, typed)
    kept = {shown[i] for i in selection.wanted}
    selection.left_out = source.ignored | {
        original[i] if shown[i] in kept else shown[i]: reasons[i] for i in sorted(reasons)
    }
    if not (isinstance(reference, str) and reference.lower() == "average"):
        for item in _items(reference, "reference"):
            if len(found := finder.find(item)) != 1:
                raise finder.not_found("reference", [str(item)])
            selection.reference += [i for i in found if i not in selection.reference]
    if picks is None:
        unsure = [f"{shown[i]} ({doubtful[i]})" for i in selection.wanted if i in doubtful]
        if unsure:
            source.remarks.append(_DOUBTFUL_CHANNELS(channels=unsure))
        if labelled:
            own = [i for i in selection.wanted if i not in typed and i not in doubtful]
            _warn_of_strangers(source, [shown[i] for i in own])
    return selection


_kept_non_brain = lru_cache(maxsize=16)(non_brain)  # a cohort has few montages


def _suspects(
    source: Opened,
    original: list[str],
    shown: list[str],
    typed: set[int],
    labelled: bool,
    is_slow: bool,
) -> tuple[dict[int, str], dict[int, str]]:
    """Return the channels to leave out for their names, and those that are only in doubt."""
    found = _kept_non_brain(
        tuple(shown[i] if i in typed else name for i, name in enumerate(original)),
        is_brain=source.is_brain,
        is_labelled=labelled,
        is_slow=is_slow,
        has_stated_types=source.has_stated_types,
    )
    # Readers call a channel EEG for want of a type, but never intracranial or MEG.
    settled = {i for i, kind in enumerate(source.types or []) if kind in _NEVER_BY_DEFAULT}
    certain = {i: f"its name marks it as {kind}" for i, kind in found.certain.items()}
    certain |= {i: EAR for i in certain if electrodes(shown[i])}
    return (
        {i: reason for i, reason in certain.items() if i not in settled},
        {i: kind for i, kind in found.doubtful.items() if i not in settled},
    )


@dataclass
class _Finder:
    source: Opened
    original: list[str]
    shown: list[str]

    def find(self, item: str | int) -> list[int]:
        """Return the channels of that name, or failing that of another spelling, or position."""
        name = str(item)
        for names in (self.shown, self.original):
            if name in names:
                return [i for i, other in enumerate(names) if other == name]
        if isinstance(item, Integral):
            return [int(item)] if 0 <= int(item) < len(self.shown) else []
        if self.of_type(item):
            return []
        # On a numbered electrode T3 is no other name for T7.
        key = (lambda n: tidy_name(n).casefold()) if is_numbered(self.shown) else channel_key
        pairs = enumerate(zip(self.shown, self.original, strict=True))
        return [i for i, pair in pairs if key(name) in map(key, pair)]

    def of_type(self, item: str | int) -> list[int]:
        kinds = _GROUPS.get(str(item), (item,))
        types = self.source.types or ["eeg"] * len(self.shown)
        return [i for i, kind in enumerate(types) if kind in kinds]

    def not_found(self, option: str, items: list[str]) -> InputError:
        return InputError(
            f"{self.source.name}: {option} has {listing([repr(i) for i in items])}, which names no "
            f"single channel. Choose from: {listing(self.shown, 40)}."
        )


def _items(value: Channels | None, option: str) -> list[str | int]:
    if value is None:
        return []
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not items and option != "drop":
        raise InputError(f"{setting(option, [])} names no channel. Give a list of their names.")
    return items  # type: ignore[return-value]


def _given_names(names: Sequence[str], source: Opened) -> list[str]:
    given = [str(name) for name in names]
    if len(given) != len(source.channels):
        hint = " or transpose the data" if len(given) == source.lengths[0] else ""
        raise InputError(
            f"{source.name}: there are {len(given)} names for {len(source.channels)} channels. "
            f"Give one name for each channel{hint}."
        )
    return given


def _rename(finder: _Finder, rename: Mapping[str, str]) -> set[int]:
    found = {str(old): finder.find(str(old)) for old in rename}
    # The file's own spelling is the most specific: it can tell `Fp1` from `EEG Fp1-Ref`.
    found |= {old: [finder.original.index(old)] for old in found if old in finder.original}
    for old, new in rename.items():
        for position in found[str(old)]:
            finder.shown[position] = terminated(str(new))
    if unused := [old for old, positions in found.items() if not positions]:
        finder.source.remarks.append(_RENAMED_ABSENT(channels=unused))
    return {position for positions in found.values() for position in positions}


def _slow(source: Opened) -> dict[int, str]:
    if source.rates is None:
        return {}
    named = non_brain(source.channels, is_brain=True, is_labelled=True).certain
    others = [i for i in range(len(source.rates)) if i not in named]
    # In a sleep study the slow sensors may outnumber the electrodes.
    brain = [i for i in others if is_named_as_eeg(source.channels[i])] or others
    usual = median([source.rates[i] for i in brain] or source.rates)
    return {
        i: f"sampled at {rate:g} Hz, where the brain's channels have {usual:g} Hz"
        for i, rate in enumerate(source.rates)
        if rate < min(usual, _SLOW_HZ)
    }


def _check_collisions(
    source: Opened, original: list[str], selection: Selection, typed: set[int]
) -> None:
    names = [selection.names[i] for i in selection.wanted]
    if not all(name.strip() for name in names):
        raise InputError(f"{source.name}: a channel has an empty name. Name it in names.")
    counts = Counter(names)
    if len(counts) < len(names):
        clash = [i for i in selection.wanted if counts[selection.names[i]] > 1]
    elif typed.issuperset(selection.wanted):
        return
    else:
        keys = zip(selection.wanted, channel_keys(names), strict=True)
        clash = [i for i, key in keys if key[0] == "=" and electrodes(selection.names[i])]
    if clash:
        raise InputError(
            f"{source.name}: the channels {listing([repr(original[i]) for i in clash])} have the "
            "same name, or name the same electrode, so they cannot be told apart. Use drop to "
            "leave one out, or rename or names to give it another name."
        )


def _warn_of_strangers(source: Opened, names: list[str]) -> None:
    strangers = [name for name in names if not electrodes(name)]
    only_eeg = BRAIN_TYPES.intersection(source.types or ["eeg"]) == {"eeg"}
    if only_eeg and 0 < len(strangers) <= len(names) / 2 and is_scalp(names):
        source.remarks.append(_UNUSUAL_CHANNELS(channels=strangers))
