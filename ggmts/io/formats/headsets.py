"""The columns of the text files that headsets export."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ggmts.errors import InputError
from ggmts.io.channels.names import electrodes
from ggmts.io.formats import clock
from ggmts.io.text.tables import Table
from ggmts.remarks import Remark, note

# By the number of columns, where that tells it: the board,
# its EEG columns, and the column that counts its packets.
_BRAINFLOW = {
    15: ("Ganglion", range(1, 5), 0),
    19: ("Unicorn", range(8), 15),
    24: ("Cyton", range(1, 9), 0),
    32: ("Cyton Daisy", range(1, 17), 0),
}
_EMOTIV_BOOKKEEPING = re.compile(r"(?:eeg\.)?counter|(?:original)?timestamp", re.I)
_BRAINFLOW_COLUMNS = note(
    "brainflow_columns",
    "The {width} unnamed columns were read as BrainFlow writes them for a {board}, with the EEG "
    "in columns {first} to {last}.",
    "The unnamed columns were read as BrainFlow writes them.",
)


class Export(NamedTuple):
    """What is known of the columns once the device is recognised."""

    names: list[str]
    others: Collection[int] = ()
    """The columns that are not electrodes, a clock or a counter."""
    sfreq: float | None = None
    remarks: tuple[Remark, ...] = ()


def recognise(table: Table, remarks: str) -> Export | None:
    """Return the columns of an OpenBCI, Emotiv or BrainFlow file, or None for any other."""
    if "openbci" in remarks.lower():
        return Export(table.columns if table.has_header else _openbci_names(table, remarks))
    if re.search(r'^"?title:.*\b(?:sampling(?: rate)?|labels|headset type):', remarks, re.M | re.I):
        return _emotiv(table, remarks)
    if not table.has_header and len(table.columns) in _BRAINFLOW and ends_as_brainflow(table):
        return _brainflow(table)
    return None


def ends_as_brainflow(table: Table) -> bool:
    """Tell whether the last two columns are Unix times and markers."""
    if len(table.columns) < 5:
        return False
    times, markers = table.numbers(-2), table.numbers(-1)
    if times is None or markers is None:
        return False
    return clock.unix_unit(times) == 1 and bool(np.mean(markers == 0) > 0.5)


def _brainflow(table: Table) -> Export | None:
    width = len(table.columns)
    board, eeg, counter = _BRAINFLOW[width]
    counts = table.numbers(counter)
    if counts is None or np.any(counts % 1 > 0):
        return None
    others = set(range(width - 2)) - {*eeg, counter}
    # Each of these boards leaves some column idle, as a file that merely has this width does not.
    columns = (table.numbers(other) for other in others)
    if not any(column is not None and len(np.unique(column)) < 3 for column in columns):
        return None
    names = [str(number) for number in range(width - 3)]
    names.insert(counter, "Package")
    remark = _BRAINFLOW_COLUMNS(width=width, board=board, first=eeg[0] + 1, last=eeg[-1] + 1)
    return Export([*names, "Timestamp", "Marker"], others, remarks=(remark,))


def _emotiv(table: Table, remarks: str) -> Export | None:
    names = table.columns
    if not table.has_header:
        labels = re.search(r'\blabels:([^,;"\t\n]*)', remarks, re.I)
        names = labels[1].split() if labels else []
        if len(names) != len(table.columns):
            raise InputError(
                f"{table.source}: its first line lists {len(names)} labels, but it has "
                f"{len(table.columns)} columns. Export it again."
            )
    others = {
        position
        for position, name in enumerate(names)
        if not electrodes(name) and not _EMOTIV_BOOKKEEPING.fullmatch(name)
    }
    rate = re.search(r"\bsampling(?: rate)?: ?(?:eeg_)?(\d+)", remarks, re.I)
    return Export(names, others, float(rate[1]) if rate else None)


def _openbci_names(table: Table, remarks: str) -> list[str]:
    """Name the columns of an older OpenBCI file as the newer ones do."""
    width = len(table.columns)
    stated = re.search(r"number of channels\s*=\s*(\d+)", remarks, re.I)
    count = int(stated[1]) if stated else 16 if width > 16 else 8 if width > 9 else 4
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
    for position in range(len(names), width):
        values = table.numbers(position)
        is_time = values is None or clock.unix_unit(values)
        names.append(f"Timestamp {position}" if is_time else f"Aux {position - count - 1}")
    return names[:width]
