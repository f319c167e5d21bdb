"""Recordings laid out as a table: a DataFrame, a text file or a headset's export."""

import re
import warnings
from collections.abc import Callable, Collection
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.io.channels.names import electrodes
from ggmts.io.formats import clock
from ggmts.io.formats.orientation import CORNER, Grid, are_names, is_transposed
from ggmts.io.opened import MAX_CHANNELS, Cut, Mark, MarkSet, Opened, Pieces
from ggmts.io.options import Reading, check_options, reader_option
from ggmts.io.segments.censoring import restore_gaps
from ggmts.io.segments.events import column_marks, plain_label
from ggmts.io.tables import Table, read_table
from ggmts.io.text import to_float
from ggmts.remarks import Remark, note, warning

_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[\s_]*(?:rate|freq(?:uency)?)|sfreq|srate|fs)\b[\s\"]*(?:[(\[](k?)hz[)\]])?"
    r"[\s:=,;\"]*(\d+(?:\.\d+|,\d{1,2}(?!\d))?)(?![.,]?\d)\s*(k?)",
    re.I,
)
_UNKNOWN_BOARD = warning(
    "unknown_board",
    "The columns have no names, and end as in a BrainFlow file of an unknown board. All were "
    "analysed, though some may be other sensors. Choose the EEG with picks.",
)
_BLANK_LINES = note(
    "blank_lines", "Blank lines between the samples were ignored; they are not gaps."
)
_LAST_LINE_CUT = warning(
    "last_line_cut",
    "The file stops within line {line}, so it may be truncated.",
    "The file stops within a line, so it may be truncated.",
)
_NO_LINE_END = note(
    "no_line_end", "The last line has no line end. Check that the file is complete."
)


class _Cells(NamedTuple):
    """A table, whether of a file or of pandas. Columns are converted when they are asked for."""

    name: str
    header: list[str]
    width: int
    height: int
    numbers: Callable[[int], RealArray | None]
    text: Callable[[int], Any]


def open_text(path: Path, given: Reading) -> Opened:
    """Open delimited text or xlsx."""
    options = check_options(given, ("header", "transpose"), path.name)
    table = read_table(path, header=options.get("header"))
    if not table.lines:
        raise InputError(f"{table.source}: it has a header but no samples. Export it again.")
    comments = "\n".join(table.comments)
    stated = None
    if match := _STATED_RATE.search(comments):
        stated = to_float(match[2]) * (1000 if match[1] or match[3] else 1)
    device = None if options.get("transpose") else recognise(table, comments)
    header, remarks = table.columns if table.has_header else [], list(table.remarks)
    cells = _Cells(
        table.source, header, len(table.columns), len(table.lines), table.numbers, table.text
    )
    if not device and (turned := _turned(cells, stated, given, remarks)):
        source = from_columns(turned, stated, given.sfreq)
        source.is_labelled, source.remarks = any(turned.header), remarks + source.remarks
        return source
    names = header or [""] * cells.width
    if (unmarked := names[0].lstrip("% ")) and is_known_column(unmarked):
        names = [unmarked, *names[1:]]  # MATLAB's mark of a comment, before a header
    if device:
        names, stated = device.names, device.sfreq or stated
    others = device.others if device else ()
    source = from_columns(cells._replace(header=names), stated, given.sfreq, others)
    source.is_labelled, source.is_brain = table.has_header or bool(device), bool(device)
    if device:
        source.remarks += device.remarks
    elif not any(names) and ends_as_brainflow(table):
        source.remarks.append(_UNKNOWN_BOARD())
    source.remarks += remarks
    has_own_times = bool(source.ignored or source.marks)
    _add_breaks(source, np.unique(np.searchsorted(table.lines, table.comment_lines)), "comments")
    n_lines = len(table.lines) + len(table.empty_lines) + len(table.comment_lines)
    if table.lines[-1] - table.lines[0] >= n_lines:
        source.remarks.append(_BLANK_LINES())
    if table.ends_abruptly and _is_cut_short(table):
        source.cuts.append(Cut(len(table.lines) - 1, len(table.lines), "an incomplete last line"))
        source.remarks.append(_LAST_LINE_CUT(line=table.lines[-1]))
    elif table.ends_abruptly:
        source.remarks.append(_NO_LINE_END())
    rows = np.searchsorted(table.lines, table.empty_lines)
    if has_own_times:
        _add_breaks(source, np.unique(rows), "rows without values")
    elif len(rows):  # as pandas writes missing values
        restore_gaps(source, np.insert(np.zeros(len(table.lines), dtype=bool), rows, True))
    return source


def _turned(
    cells: _Cells, sfreq: float | None, given: Reading, remarks: list[Remark]
) -> _Cells | None:
    """Return the table transposed, if its rows are the channels."""
    name, header, width, height, numbers, text = cells
    if width <= MAX_CHANNELS < height and not given.reader_options:
        return None  # as the rule would say, after a long recording's first columns were parsed
    first = int(_has_row_labels(cells))

    def columns(stop: int | None) -> list[RealArray | None]:
        return [numbers(position) for position in range(first, width)[:stop]]

    def corner() -> RealArray:
        numeric = [column[:CORNER] for column in columns(CORNER) if column is not None]
        return np.array(numeric or [np.zeros(1)])

    labels = list(map(str, text(0))) if first else []
    is_timed = bool(header and _TIME.fullmatch(header[0]))
    is_named = is_timed or are_names(header[first:]), are_names(labels)
    if not is_transposed(
        Grid(name, (width - first, height), corner, is_named, sfreq), given, remarks
    ):
        return None
    if any(column is None for column in columns(None)):
        raise InputError(
            f"{name}: with a row for each channel, only the first column may hold text. Remove "
            f"the other text, or set {reader_option(transpose=False)}."
        )
    rows = np.array(columns(None)).T
    labels = [plain_label(str(label)) for label in text(0)] if first else [""] * height
    return _Cells(name, labels, height, width - first, rows.__getitem__, rows.__getitem__)


def _has_row_labels(cells: _Cells) -> bool:
    """Tell whether the first column holds words, or numbers that count or name the rows."""
    if cells.width < 2:
        return False
    try:
        first, second = cells.numbers(0), cells.numbers(1)
    except InputError:  # labels may mix words and whole numbers
        return not any(re.fullmatch(r"-?\d*[.,]\d+", str(cell)) for cell in cells.text(0))
    if first is None or second is None or cells.header[:1] == [""]:
        return True
    is_whole = [np.array_equal(one[:CORNER], np.round(one[:CORNER])) for one in (first, second)]
    return is_whole == [True, False] and len(set(first[:CORNER])) == len(first[:CORNER])


def _is_cut_short(table: Table) -> bool:
    """Tell whether the last cell is missing, or shorter than all the cells just above it."""
    *above, last = table.text(len(table.columns) - 1)[-200:]
    return bool(above) and len(last) < min(map(len, above))


_TIME = re.compile(
    r"(?:(?:unix|lsl|original|elapsed|device|system|sample)[\s_.]*)?"
    r"(?:time[\s_]?stamps?|times?|date[\s_]?time|date|seconds|secs?|zeit|temps|tiempo)"
    r"(?:[\W_].*|ms|s|sec|us)?|(?-i:t)(?:[\s_]*[(\[]?(?:s|ms|sec)[)\]]?)?|ms",
    re.I,
)
_INDEX = re.compile(
    r"unnamed: \d+|index|idx|#|(?:eeg\.)?counter|(?:sample|frame|packet|package|row)s?"
    r"(?:[\s_.]*(?:index|idx|id|no\.?|num|number|count|counter|#))?",
    re.I,
)
_EPOCH = re.compile(
    r"(?:epoch|trial|segment|block|run)(?:[\s_.]*(?:index|id|no|num|number))?", re.I
)
_MARKER = re.compile(
    r"(?:label|class|condition|target|marker|event|trigger|annotation|comment|note|element|subject)s?"
    r"(?:[\W_]?(?:id|code|type|value(?:int)?))?",
    re.I,
)
_LABELS = "its name marks it as a column of labels"
_CLOCK_STANDS_STILL = warning(
    "clock_stands_still",
    "The times in {column!r} do not advance, and were not used.",
    "The timestamps do not advance, and were not used.",
)
_CLOCK_UNIT_UNKNOWN = warning(
    "clock_unit_unknown",
    "The column {column!r} advances by {step:g} in an unknown unit, so frequencies are in cycles "
    "per sample. Give sfreq, or name the column time_s or time_ms.",
    "The timestamps have an unknown unit, so frequencies are in cycles per sample.",
)
_RATE_FROM_CLOCK = note(
    "rate_from_clock",
    "The timestamps in {column!r} give a rate of {sfreq:g} Hz.",
    "The sampling rate was taken from the timestamps.",
)
_CLOCK_DISAGREES = warning(
    "clock_disagrees",
    "The header's rate of {sfreq:g} Hz was used, but the timestamps in {column!r} give "
    "{estimate:.4g} Hz. Samples may have been lost.",
    "The timestamps disagree with the header's rate. Samples may have been lost.",
)


def is_known_column(name: str) -> bool:
    """Tell whether a name is that of an electrode, a clock or a counter."""
    return bool(electrodes(name) or _TIME.fullmatch(name) or _INDEX.fullmatch(name))


def from_frame(frame: Any, given: Reading) -> Opened:
    """Open a DataFrame. Its index is read as a clock or a sample counter."""
    import pandas as pd

    if frame.empty:
        raise InputError(
            f"data: the DataFrame has {frame.shape[1]} columns and {frame.shape[0]} rows. It needs "
            "a column for each channel and a row for each sample."
        )
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    names = [str(name) for name in frame.columns]
    for level, name in enumerate(frame.index.names):
        index = pd.Series(frame.index.get_level_values(level))
        if not isinstance(frame.index, pd.RangeIndex) and index.dtype.kind in "iufmM":
            usual = "index" if index.dtype.kind in "iu" else "time"
            known = any(p.fullmatch(str(name)) for p in (_TIME, _EPOCH))
            names.append(str(name) if known else usual)
            series.append(index)

    def numbers(position: int) -> RealArray | None:
        column = series[position]
        if column.dtype.kind == "c":
            raise InputError(f"data: column {names[position]!r} is complex. Give the real signal.")
        if column.dtype.kind in "mM":
            return None
        values = pd.to_numeric(column, errors="coerce")
        stray = column[values.isna() & column.notna()]
        if len(stray) > values.count():
            return None
        if len(stray):
            raise InputError(
                f"data: {stray.iloc[0]!r} in column {names[position]!r}, row {stray.index[0]}, is "
                "not a number, unlike the rest of the column. Correct it or set it to NaN."
            )
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))

    height, width = frame.shape
    cells = _Cells("data", names, len(names), height, numbers, series.__getitem__)
    own = cells._replace(header=names[:width], width=width)
    if not frame.index.equals(pd.RangeIndex(height)):  # as in a file, the index is the first column
        title = next(iter(names[width:]), "") if frame.index.dtype.kind in "fmM" else ""
        own = _Cells(
            "data",
            [title, *own.header],
            width + 1,
            height,
            lambda position: numbers(position - 1) if position else None,
            lambda position: frame.index,
        )
    remarks: list[Remark] = []
    source = from_columns(_turned(own, None, given, remarks) or cells, None, given.sfreq)
    source.remarks += remarks
    return source


def from_columns(
    cells: _Cells, stated: float | None, given: float | None, others: Collection[int] = ()
) -> Opened:
    """Open named columns, telling signals from times, counters and labels.

    `others` are the columns that the format is known to use for anything but electrodes.
    """
    name, names, _, _, numbers, text = cells
    columns: list[RealArray] = []

    def load(rows: list[int], start: int, stop: int) -> Pieces:
        return [np.array([columns[row][start:stop] for row in rows])]

    def marks(position: int) -> list[Mark]:
        return column_marks(text(position))

    source = Opened(name, [], [], load, sfreq=stated, is_fresh=True, has_names=any(names))
    clocks: list[tuple[str, RealArray, float | None]] = []
    for position, label in enumerate(names):
        shown = label or f"column {position + 1}"
        is_marker = _MARKER.fullmatch(label)
        if is_marker or position in others:
            try:
                codes = numbers(position)
            except InputError:  # labels may mix words and numbers
                codes = None
            if is_marker:
                source.marks.append(MarkSet(f"column {label!r}", cache(partial(marks, position))))
            if codes is None:
                source.ignored[shown] = "text"
            else:
                source.auxiliary[len(columns)] = (
                    _LABELS if is_marker else "not an electrode of this device"
                )
                source.channels.append(label)
                columns.append(codes)
            continue
        if _EPOCH.fullmatch(label):
            epochs = np.asarray(text(position), dtype=str)
            borders = np.flatnonzero(epochs[1:] != epochs[:-1]) + 1
            _add_breaks(source, borders, f"a new {label}")
            sizes = set(np.diff([0, *borders, len(epochs)]).tolist())
            if len(borders) and len(sizes) == 1 and label.lower().startswith(("epoch", "trial")):
                source.trial_length = sizes.pop()
            source.ignored[shown] = "epoch numbers"
            continue
        values, is_time = numbers(position), bool(_TIME.fullmatch(label))
        if values is None:
            seconds = _parse_dates(text(position)) if is_time or not label else None
            if seconds is not None:
                clocks.append((shown, seconds, 1.0))
            source.ignored[shown] = "text" if seconds is None else "timestamps"
        elif is_time and (len(label) > 2 or _rises(values)):  # MS is also a brain region
            clocks.append((shown, values, clock.seconds_per_unit(label, values)))
            source.ignored[shown] = "timestamps"
        elif (skips := clock.counter_breaks(values)) is not None or _INDEX.fullmatch(label):
            _add_breaks(source, skips, f"skips in {shown!r}")
            source.ignored[shown] = "a sample counter"
        elif _is_clock(values):
            clocks.append((shown, values, clock.seconds_per_unit(label, values)))
            source.ignored[shown] = "timestamps"
        elif not label and any(names):
            raise InputError(f"{name}: {shown} holds numbers but has no name. Name or remove it.")
        else:
            source.channels.append(label or str(len(columns)))
            columns.append(values)
    if not columns:
        raise InputError(
            f"{name}: none of its columns holds a signal. Give a recording with a column of "
            "numbers for each channel."
        )
    source.lengths = [len(columns[0])]
    # Prefer a clock with a known unit, and then the finest.
    clocks.sort(key=lambda c: (c[2] is None, -np.count_nonzero(np.diff(c[1]))))
    if clocks:
        _apply_clock(source, *clocks[0], given)
    return source


def _apply_clock(
    source: Opened, label: str, times: RealArray, unit: float | None, given: float | None
) -> None:
    expected = source.sfreq or given
    found = clock.read_clock(times, unit or 1.0, expected)
    if found is None:
        if np.any(np.diff(times) < 0):
            raise InputError(
                f"{source.name}: the times in {label!r} do not advance. Sort the rows by time."
            )
        source.remarks.append(_CLOCK_STANDS_STILL(column=label))
        return
    _add_breaks(source, found.breaks, f"gaps in {label!r}")
    if unit is None and expected:
        if found.step == 1 and found.is_exact:  # sample numbers
            return
        unit = min((1.0, 1e-3, 1e-6), key=lambda u: abs(np.log(found.step * u * expected)))
    elif unit is None and found.step > 0.04:
        source.remarks.append(_CLOCK_UNIT_UNKNOWN(column=label, step=found.step))
        return
    estimate = clock.rate(found, unit or 1.0)
    if source.sfreq is None:
        source.sfreq, source.sfreq_tolerance = estimate, 0.005 if found.is_regular else 0.03
        source.remarks.append(_RATE_FROM_CLOCK(column=label, sfreq=estimate))
    elif abs(estimate / source.sfreq - 1) > 0.03:
        source.remarks.append(_CLOCK_DISAGREES(sfreq=source.sfreq, column=label, estimate=estimate))
    if len(found.breaks):
        source.elapsed = clock.elapsed(times, found, unit or 1.0, source.sfreq)[1]


def _add_breaks(source: Opened, rows: Any, reason: str) -> None:
    if rows is not None:
        source.cuts += [Cut(int(row), int(row), reason) for row in rows]


def _rises(values: RealArray) -> bool:
    with np.errstate(invalid="ignore"):
        moves = len(values) > 2 and values[-1] != values[0]
        return bool(moves and np.mean(np.diff(values) >= 0) > 0.9)


def _is_clock(values: RealArray) -> bool:
    """Recognise times under any name: even steps, or Unix dates that move on."""
    if len(values) < 10 or not _rises(values[:1000]):
        return False
    found = clock.read_clock(values)
    if found is None:
        return False
    if clock.unix_unit(values):
        return True
    # Rounding leaves a clock within a step of a straight line; a drifting signal wanders off.
    run = values[: found.breaks[0] if len(found.breaks) else None]
    line = np.linspace(run[0], run[-1], len(run))
    return found.is_regular and len(run) > 9 and bool(np.abs(run - line).max() < 0.6 * found.step)


def _parse_dates(cells: Any) -> RealArray | None:
    """Return seconds for dates or times of day, or None for other text."""
    import pandas as pd

    column = pd.Series(cells)
    if column.dtype.kind not in "mM":
        column = column.astype(str).str.replace(r"(?<=:\d\d)[,:](?=\d{3})", ".", regex=True)
        first = str(column.iloc[0])
        if re.fullmatch(r"(?:\d+ days? )?\d+:\d\d:\d\d(?:\.\d+)?", first):
            seconds = pd.to_timedelta(column, errors="coerce").dt.total_seconds().to_numpy()
            midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -86000)
            return np.asarray(seconds + 86400 * midnights)
        if not re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d", first):
            return None
        style = "ISO8601" if re.match(r"\d{4}-", first) else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # day or month first: only the differences count
            column = pd.to_datetime(column, errors="coerce", format=style, utc=True)
    if column.count() < len(column) / 2:
        return None
    return np.asarray((column - column.min()).dt.total_seconds().to_numpy())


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
