"""The options for reading a recording."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ggmts.errors import InputError, listing
from ggmts.io.output import PathLike
from ggmts.options.declare import Declared, option
from ggmts.options.kinds import (
    LABEL,
    NAMES,
    POSITIVE,
    TEXT,
    Kind,
    choice,
    list_of,
    mapping_of,
    number,
)
from ggmts.spelling import setting

Channels = str | Iterable[str | int]
Events = str | int | Iterable[str | int]
Reject = float | Mapping[str, float]


def _from_yaml(words: list[str]) -> Any:
    from ggmts.options.yaml_text import parse_yaml

    return parse_yaml(words[0], words[0])


_FILE = Kind(
    "the path of a file",
    lambda path: isinstance(path, str | os.PathLike),
    TEXT.schema,
    tidy=os.fspath,
)
_SOLUTION = Kind(
    "an mne.preprocessing.ICA, the path of its file, or that of an EEGLAB set",
    lambda value: _FILE.accepts(value) or hasattr(value, "current_fit"),
    TEXT.schema,
    tidy=lambda value: os.fspath(value) if _FILE.accepts(value) else value,
)


@dataclass(frozen=True)
class Reading(Declared):
    """Which channels and times of a recording to use."""

    sfreq: float | None = option(
        None,
        POSITIVE,
        "The sampling rate in Hz, for data that do not state it. Without any rate, frequencies "
        "are in cycles per sample.",
        "HZ",
    )
    names: Sequence[str] | None = option(
        None,
        list_of(LABEL, "a list with one name for each channel"),
        "A name for every channel, in place of those in the data.",
        "NAME",
    )
    picks: Channels | None = option(
        None,
        NAMES,
        "The channels to analyse, by name in any spelling or by MNE channel type. A named channel "
        "is analysed even if it does not look like a brain channel.",
        "NAME",
    )
    drop: Channels | None = option(None, NAMES, "Channels or channel types to leave out.", "NAME")
    rename: Mapping[str, str] | None = option(
        None,
        mapping_of(LABEL, "a mapping from old names to new ones"),
        "Old channel names and their new ones.",
        "OLD=NEW",
    )
    reference: Channels | None = option(
        None,
        choice("average") | NAMES,
        "Subtract the average of all channels, or the mean of the named ones.",
        "NAME",
    )
    ica_solution: Any = option(
        None,
        _SOLUTION,
        "The file of an ICA solution from MNE, or an EEGLAB set. Its excluded components are "
        "taken out, whether or not they already were.",
        "FILE",
    )
    annotations: PathLike | None = option(
        None,
        _FILE,
        "A separate file of events or sleep stages: a table with the columns onset, duration and "
        "trial_type, or any file of annotations that MNE reads.",
        "FILE",
    )
    events: Events | None = option(
        None,
        NAMES,
        "Use only these events or epochs, named by annotation, BIDS trial_type, trigger code or "
        "epoch label, or chosen by a column as in stim_type=face. tmin and tmax then count from "
        "each onset.",
        "LABEL",
    )
    tmin: float | None = option(
        None,
        number(),
        "Where to start, in seconds from the first sample, or from the onset of each event or "
        "epoch.",
        "SECONDS",
    )
    tmax: float | None = option(
        None, number(), "Where to stop, on the same axis as tmin. This time is excluded.", "SECONDS"
    )
    reject: Reject | None = option(
        None,
        POSITIVE | mapping_of(POSITIVE, "a mapping from channel types to such numbers"),
        "Leave out each second or epoch whose peak-to-peak amplitude exceeds this, in the units "
        "of the data. Each channel type may have its own limit, as in eeg=2e-4.",
        "LIMIT",
    )
    reader_options: Mapping[str, Any] | None = option(
        None,
        mapping_of(Kind("", lambda _: True, {}, _from_yaml), "a mapping of keywords"),
        "Keywords for the reader of the file's format.",
        "KEY=VALUE",
    )


def reader_option(**options: Any) -> str:
    """Spell some reader options for a message."""
    return setting("reader_options", options)


def check_options(given: Reading, known: tuple[str, ...], name: str) -> Mapping[str, Any]:
    """Return the reader options, and refuse any that would have no effect."""
    options = given.reader_options or {}
    if unknown := [repr(key) for key in options if key not in known]:
        raise InputError(
            f"{name}: reader_options has {listing(unknown)}, but this kind of input takes "
            f"{listing(known) or 'none'}. Correct or remove it."
        )
    return options
