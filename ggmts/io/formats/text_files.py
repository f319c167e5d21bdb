"""Recordings in text files and workbooks."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.errors import InputError
from ggmts.io.formats.arrays import check_options, from_array
from ggmts.io.formats.columns import are_regions, from_columns, is_known_column
from ggmts.io.formats.headsets import ends_as_brainflow, recognise
from ggmts.io.opened import Cut, Opened
from ggmts.io.text.numbers import to_float
from ggmts.io.text.tables import Table, read_table
from ggmts.remarks import note, warning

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


def open_text(path: Path, options: dict[str, Any], sfreq: float | None) -> Opened:
    """Open delimited text or xlsx."""
    check_options(options, ("header", "transpose"), path.name)
    table = read_table(path, header=options.get("header"))
    if not table.lines:
        raise InputError(f"{table.source}: it has a header but no samples. Export it again.")
    comments = "\n".join(table.comments)
    stated = None
    if match := _STATED_RATE.search(comments):
        stated = to_float(match[2]) * (1000 if match[1] or match[3] else 1)
    if options.get("transpose"):
        source = _from_rows(table)
        source.sfreq = stated
        return source
    if len(table.columns) > len(table.lines) and not are_regions(table.columns):
        raise InputError(
            f"{table.source}: it has {len(table.columns)} columns but only {len(table.lines)} "
            "rows of samples, so it is too short or transposed. If each row is a channel, set "
            "reader_options={'transpose': True}."
        )
    device = recognise(table, comments)
    names = table.columns if table.has_header else [""] * len(table.columns)
    if (unmarked := names[0].lstrip("% ")) and is_known_column(unmarked):
        names = [unmarked, *names[1:]]  # MATLAB's mark of a comment, before a header
    if device:
        names, stated = device.names, device.sfreq or stated
    others = device.others if device else ()
    source = from_columns(table.source, names, table.numbers, table.text, stated, sfreq, others)
    source.is_labelled, source.is_brain = table.has_header or bool(device), bool(device)
    if device:
        source.remarks += device.remarks
    elif not any(names) and ends_as_brainflow(table):
        source.remarks.append(_UNKNOWN_BOARD())
    source.remarks += table.remarks
    rows = np.searchsorted(table.lines, table.empty_lines)
    source.cuts += [Cut(int(row), int(row), "rows without values") for row in np.unique(rows)]
    if table.lines[-1] - table.lines[0] >= len(table.lines) + len(table.empty_lines):
        source.remarks.append(_BLANK_LINES())
    if table.ends_abruptly and _is_cut_short(table):
        source.cuts.append(Cut(len(table.lines) - 1, len(table.lines), "an incomplete last line"))
        source.remarks.append(_LAST_LINE_CUT(line=table.lines[-1]))
    elif table.ends_abruptly:
        source.remarks.append(_NO_LINE_END())
    return source


def _from_rows(table: Table) -> Opened:
    columns = [table.numbers(i) for i in range(len(table.columns))]
    if any(column is None for column in columns[1:]):
        raise InputError(
            f"{table.source}: with a row for each channel, only the first column may hold text. "
            "Remove the other text, or the transpose option."
        )
    source = from_array(np.array([c for c in columns if c is not None]).T, table.source)
    if columns[0] is None:
        source.channels, source.is_labelled = table.text(0), True
    source.remarks += table.remarks
    return source


def _is_cut_short(table: Table) -> bool:
    """Tell whether the last cell is missing, or shorter than all the cells just above it."""
    *above, last = table.text(len(table.columns) - 1)[-200:]
    return bool(above) and len(last) < min(map(len, above))
