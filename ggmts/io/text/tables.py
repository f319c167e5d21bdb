"""The one reader of delimited text and xlsx, for sheets, tables, edge lists and recordings."""

import csv
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.io.output import PathLike
from ggmts.io.text import structure
from ggmts.io.text.decode import decode, read_bytes, workbook_text
from ggmts.io.text.numbers import decimal_mark, is_number, is_numeric, is_text, parse_column
from ggmts.io.text.structure import HEAD, Records, Row, split
from ggmts.remarks import Remark, note

_BLOCK_CELLS = 100_000
_TITLES_SKIPPED = note(
    "titles_skipped", "Skipped above the table: {titles:3}.", "Lines above the table were skipped."
)
_COMMENTS_SKIPPED = note(
    "comments_skipped", "Skipped as comments: line {lines:8}.", "Comment lines were skipped."
)
_COMMENT_AS_HEADER = note(
    "comment_as_header",
    "The comment on line {line} was taken as column names.",
    "A comment was taken as column names.",
)
_NUMBERS_AS_HEADER = note(
    "numbers_as_header",
    "The numbers on line {line} were taken as column names.",
    "A line of numbers was taken as column names.",
)
_UNITS_SKIPPED = note(
    "units_skipped", "Line {line} was taken as units and skipped.", "A line of units was skipped."
)
_TOTALS_SKIPPED = note(
    "totals_skipped",
    "Line {lines:8} was taken as totals or other summaries, and skipped.",
    "Lines of totals or other summaries were skipped.",
)
_SHORT_ROWS = note(
    "short_rows",
    "Rows that end early were filled with empty cells: line {lines:8}.",
    "Rows that end early were filled with empty cells.",
)


@dataclass
class Table:
    """A table as it was typed. Cells are split and converted when first asked for."""

    source: str
    columns: list[str]
    """Without a header, "0", "1", and so on. The name above R or pandas row labels is empty."""
    has_header: bool
    comments: list[str]
    """Comment lines and title rows."""
    remarks: list[Remark]
    lines: list[int]
    """The line in the file of each row."""
    empty_lines: list[int]
    """Lines between the rows that hold only separators or a comment."""
    ends_abruptly: bool
    """The last row has no line end, as when a file is cut short."""
    _texts: list[str] = field(repr=False)
    _separator: str = field(repr=False)
    _kept: list[int] = field(repr=False)

    @cached_property
    def rows(self) -> list[Row]:
        """The cells as lists, one for each row."""
        return self._split(self._texts)

    def text(self, position: int) -> list[str]:
        """Return the cells of one column."""
        if "rows" in vars(self) or not self._parsed:
            return [row[position] for row in self.rows]
        return [_cell(text, self._separator, self._kept[position]) for text in self._texts]

    def numbers(self, position: int) -> RealArray | None:
        """Return a column's values, NaN where missing, or None if it is a column of text."""
        position = range(len(self.columns))[position]
        if position in self._parsed:
            return self._parsed[position]
        values = parse_column(self.text(position), self.lines, self.columns[position], self.source)
        if values is not None and not self._parsed:
            _ = self._mark
        return values

    @cached_property
    def _mark(self) -> str:
        return decimal_mark(zip(*self.rows, strict=True), self.lines, self.source)

    def _split(self, texts: list[str]) -> list[Row]:
        rows = (split(text, self._separator) for text in texts)
        return [[row[i] if i < len(row) else "" for i in self._kept] for row in rows]

    @cached_property
    def _parsed(self) -> dict[int, RealArray]:
        """The numeric columns of a large table, from NumPy's C parser; empty if in any doubt."""
        if len(self._texts) * len(self.columns) < 5000:
            return {}
        head = list(zip(*self._split(self._texts[:50]), strict=True))
        numeric = [i for i, cells in enumerate(head) if is_numeric(cells)]
        if not numeric:
            return {}
        try:
            mark = decimal_mark(head, self.lines[:50], self.source)
            values = np.empty((len(numeric), len(self._texts)))
            step = max(1, _BLOCK_CELLS // len(numeric))
            for start in range(0, len(self._texts), step):
                block = self._texts[start : start + step]
                values[:, start : start + step] = self._parse_block(block, numeric, mark)
        except ValueError:
            return {}
        return dict(zip(numeric, values, strict=True))

    def _parse_block(self, texts: list[str], numeric: list[int], mark: str) -> RealArray:
        if mark == "." or (self._separator != "," and not any("." in text for text in texts)):
            try:
                return np.loadtxt(
                    texts if mark == "." else [text.replace(",", ".") for text in texts],
                    delimiter=None if self._separator == " " else self._separator,
                    usecols=[self._kept[i] for i in numeric],
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                ).T
            except ValueError:
                pass  # missing values, most often
        columns = list(zip(*self._split(texts), strict=True))
        other = "," if mark == "." else "."
        parsed = [parse_column(columns[i], range(len(texts)), "", "") for i in numeric]
        if any(v is None for v in parsed) or any(other in "".join(columns[i]) for i in numeric):
            raise ValueError("the block needs a closer look")
        return np.array(parsed)


def column_key(name: str) -> str:
    """Return a column's name as BIDS would write it, such as trial_type for "Trial Type"."""
    return "_".join(name.casefold().split())


def read_table(
    path: PathLike,
    *,
    header: bool | None = None,
    expect: Collection[str] = (),
    prefer_tabs: bool = False,
) -> Table:
    """Read a table from CSV, TSV, spaced text or xlsx.

    `header` says whether the first row under any titles names the columns; None detects it.
    `expect` holds lower-case column names, any one of which marks the header row.
    `prefer_tabs` is for formats that prescribe tabs, whose cells may be full of commas.
    """
    source = Path(path).name
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source}: this is an old or password-protected Excel file. Save it as xlsx or CSV."
        )
    is_workbook = content.startswith(b"PK\x03\x04")
    text, remarks = (workbook_text if is_workbook else decode)(content, source)
    del content
    abrupt = not text.endswith("\n")
    records = structure.find_records(unicodedata.normalize("NFC", text), source)
    del text
    if not records.texts:
        raise InputError(f"{source}: the file holds no table. Check that it was saved in full.")
    has_tabs = is_workbook or (prefer_tabs and "\t" in records.texts[0])
    separator = "\t" if has_tabs else records.separator or structure.find_separator(records.texts)
    try:
        structure.restore_named_rows(records, separator, "path" not in expect)
        table = _arrange(records, separator, source, header, expect, remarks)
    except csv.Error as error:
        raise InputError(f"{source}: its quoting is broken ({error}). Save it again.") from None
    table.ends_abruptly = abrupt
    return table


def _arrange(
    records: Records,
    separator: str,
    source: str,
    header: bool | None,
    expect: Collection[str],
    remarks: list[Remark],
) -> Table:
    texts, lines = records.texts, records.lines
    size = max(60, min(HEAD, _BLOCK_CELLS // max(1, len(split(texts[-1], separator)))))
    rows = [split(text, separator) for text in texts[:size]]
    start = structure.count_titles(rows, expect)
    comments = records.comments | dict(zip(lines[:start], texts, strict=False))
    if start:
        titles = [repr(" ".join(filter(None, row))[:60]) for row in rows[:start]]
        remarks.append(_TITLES_SKIPPED(titles=titles))
    first, where = rows[start], f"{source}, line {lines[start]}"
    if late := [str(line) for line in records.comments if line > lines[start]]:
        remarks.append(_COMMENTS_SKIPPED(lines=late))

    names = None
    comment = records.comments.get(lines[start] - 1, "")
    widths = [len(first), texts[start].count(separator) + 1]  # its last cells may be empty
    commented = structure.commented_header(comment, separator, widths, expect)
    lacks_header = bool(commented) and (
        structure.is_units(first, rows[start + 1 :])
        or (any(map(is_number, first)) and not structure.detect_header(rows[start:], where))
    )
    if expect and header is not False and _has(commented, expect) and not _has(first, expect):
        names = commented
    elif lacks_header and header is not False:
        names = commented
        if not comment.startswith(names[0]):
            remarks.append(_COMMENT_AS_HEADER(line=lines[start] - 1))
    elif header or (header is None and structure.detect_header(rows[start:], where)):
        names, start = first, start + 1
        if header is None and not any(map(is_text, names)):
            remarks.append(_NUMBERS_AS_HEADER(line=lines[start - 1]))
    if names and start < len(rows) and structure.is_units(rows[start], rows[start + 1 :]):
        remarks.append(_UNITS_SKIPPED(line=lines[start]))
        start += 1

    texts, lines, rows = texts[start:], lines[start:], rows[start:]
    if count := structure.count_summaries(
        [split(t, separator) for t in texts[1:][-12:]], names or []
    ):
        remarks.append(_TOTALS_SKIPPED(lines=lines[-count:]))
        texts, lines = texts[:-count], lines[:-count]
    widths = [_width(text, separator) for text in texts]
    if names and rows and min(widths) == len(names) + 1 and _are_labels([r[0] for r in rows]):
        names = ["", *names]
    width = len(names) if names else max(set(widths), key=widths.count)
    if not names and separator != " " and len({text.count(separator) for text in texts}) == 1:
        width = max(widths)  # the last column is mostly empty
    _check_widths(texts, lines, widths, width, separator, source, remarks)
    columns = names or [""] * width
    kept = [
        i
        for i, name in enumerate(columns)
        if name or any(_cell(text, separator, i) for text in texts)
    ]
    skipped = sorted([*records.empty, *records.comments])
    return Table(
        source=source,
        columns=[columns[i] if names else str(k) for k, i in enumerate(kept)],
        has_header=names is not None,
        comments=[comments[line] for line in sorted(comments)],
        remarks=remarks,
        lines=lines,
        empty_lines=[line for line in skipped if lines and lines[0] < line < lines[-1]],
        ends_abruptly=False,
        _texts=texts,
        _separator=separator,
        _kept=kept,
    )


def _check_widths(
    texts: list[str],
    lines: list[int],
    widths: list[int],
    width: int,
    separator: str,
    source: str,
    remarks: list[Remark],
) -> None:
    """Refuse rows whose cells cannot be assigned to columns."""
    short = []
    for text, line, count in zip(texts, lines, widths, strict=True):
        gap = count < width and (separator == " " or text.count(separator) + 1 < width)
        if count > width or (gap and separator == " " and line != lines[-1]):
            raise InputError(
                f"{source}, line {line}: {text.strip()[:60]!r} has {count} cells, but the table "
                f"has {width} columns. Name every column, give each row one cell for each, and "
                "quote any cell that holds the separator, such as a decimal comma."
            )
        if gap:
            short.append(str(line))
    if short:
        remarks.append(_SHORT_ROWS(lines=short))


def _width(text: str, separator: str) -> int:
    if separator == " " or '"' in text:
        return len(split(text, separator))
    return text.rstrip(f"{separator} \t\xa0").count(separator) + 1


def _cell(text: str, separator: str, position: int) -> str:
    row = split(text, separator)
    return row[position] if position < len(row) else ""


def _has(row: Row, expect: Collection[str]) -> bool:
    return any(cell.casefold() in expect for cell in row)


def _are_labels(cells: list[str]) -> bool:
    """Tell whether cells could be row names: distinct words, or rising whole numbers."""
    if all(cell.isdecimal() for cell in cells):
        return sorted(set(map(int, cells))) == list(map(int, cells))
    return len(set(cells)) == len(cells) and not is_numeric(cells)
