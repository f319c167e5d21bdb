"""The one reader of delimited text and xlsx, for sheets, tables, edge lists and recordings."""

import csv
import re
import unicodedata
from bisect import bisect
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.io.output import PathLike
from ggmts.io.text import (
    decimal_mark,
    decode,
    is_number,
    is_numeric,
    is_text,
    parse_column,
    read_bytes,
    to_float,
    workbook_text,
)
from ggmts.remarks import Remark, note

HEAD = 300
"""Rows that decide the layout."""
Row = list[str]

_COMMENT = re.compile(r" *(?:#(?![,;\t]|N/A|[A-Z/0]+[!?]|NV\b)|%(?![,;\t])|// |```)")
_SETTINGS = re.compile(r'"?title:[^,;\t]*[,;\t][ "]*[\w ]+:', re.I)  # Emotiv's first line
_PERCENT = re.compile(r"%[^\W\d][^:=]*")
_FILLED = re.compile(r'[^\s,;"]')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munµμkcfp]?(?:v|s|m|g|t|l|hz)|(?:micro|milli)?(?:volt|second)s?|sec|min|%|"
    r"units?|years?|°c|deg|a\.?u\.?|-?",
    re.I,
)
_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|mean|average|median):?", re.I)
_FURTHER_SUMMARY = re.compile(
    r"(?:s\.?d\.?|st\.? ?dev\w*|std\w*|standard \w+|s\.?e\.?m?\.?|var(?:iance)?|min(?:imum)?|"
    r"max(?:imum)?|range|iqr|cv|n|count|\d\d ?%):?",
    re.I,
)
_LABEL_NAME = re.compile(
    r"(?:sub(?:j|ject)?|participant|patient|sample|name|group)?[ _]?(?:id)?", re.I
)


@dataclass
class Records:
    """The lines of a file, sorted by kind."""

    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comments: dict[int, str] = field(default_factory=dict)
    empty: list[int] = field(default_factory=list)
    """Lines that hold separators only."""
    separator: str | None = None
    """From a `sep=` line."""


def find_records(text: str, source: str) -> Records:
    """Split text into rows, keeping a quoted cell whole across line ends."""
    records = Records()
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        if not records.texts and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', line, re.I)):
            records.separator = declared[1]
        elif _COMMENT.match(line) or (number < 10 and _SETTINGS.match(line)):
            records.comments[number] = line.strip()
        elif not _FILLED.search(line):
            if line.strip(" "):
                records.empty.append(number)
        else:
            parts, quotes = [line], line.count('"')
            if quotes % 2 and _OPEN_QUOTE.search(line):
                for _, more in numbered:
                    parts.append(more)
                    quotes += more.count('"')
                    if quotes % 2 == 0:
                        break
                else:
                    raise InputError(
                        f"{source}, line {number}: the quotation mark in {line[:60]!r} is never "
                        "closed. Close or remove it."
                    )
            records.texts.append("\n".join(parts))
            records.lines.append(number)
    if not records.texts:  # a list of names in which every line starts with one such as %fat
        records.lines = [
            line for line, text in records.comments.items() if _PERCENT.fullmatch(text)
        ]
        records.texts = [records.comments.pop(line) for line in records.lines]
    return records


def split(text: str, separator: str) -> Row:
    """Return a row's stripped cells, without empty ones at its end. " " is any whitespace."""
    if '"' in text:
        if separator == " ":
            text = text.replace("\t", " ").strip()
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(texts: list[str]) -> str:
    """Return the separator that cuts the most rows into the same number of cells."""
    head = [re.sub(r'"[^"]*"', "q", text) for text in texts[:HEAD]]

    def support(separator: str) -> tuple[bool, int]:
        counts = Counter(text.count(separator) for text in head if separator in text)
        return 2 * counts.total() > len(head), max(counts.values(), default=0)

    best = max("\t;,|", key=support)
    for other in "\t;":  # decimal commas can be as regular as the separator
        if best == "," and support(other)[0] and all(map(is_number, split(head[-1], other)[1:])):
            best = other
    words = head[-1].split()
    spaced_numbers = len(words) > 1 and all(map(is_number, words))
    if support(best)[0]:
        return " " if best == "," and spaced_numbers else best
    if support(best)[1] and not spaced_numbers and best in head[-1]:
        return best
    widths = Counter(len(text.split()) for text in head)
    width, count = widths.most_common(1)[0]
    return " " if spaced_numbers or (width > 1 and 2 * count >= len(head)) else best


def restore_named_rows(records: Records, separator: str, is_list_of_names: bool) -> None:
    """Take back the lines that only look like comments, because a name such as %fat leads them.

    The name must head a column too, as in a matrix, unless the whole table is a list of names.
    """
    head = [split(text, separator) for text in records.texts[:5]]
    marked = {line: split(text, separator) for line, text in records.comments.items()}
    marked = {
        line: row
        for line, row in marked.items()
        if len(row) > 1 and abs(len(row) - len(head[-1])) <= 1 and row[0].strip("#%/`")
    }
    rows = list(marked.values())
    names = {cell for row in head + rows[:1] for cell in row[1:]}
    if len(rows) > 1 and all(map(is_text, rows[0])):  # R gives no name to the column of labels
        names |= {row[0] for row in rows[1:] if len(row) == len(rows[0]) + 1} & {rows[0][0]}
    is_list_of_names &= not any(is_number(cell) for row in head for cell in row)
    for line, row in marked.items():
        is_pair = is_list_of_names and len(row) == len(head[-1]) and _PERCENT.fullmatch(row[0])
        if is_pair or (row[0] in names and is_text(row[0])):
            position = bisect(records.lines, line)
            records.lines.insert(position, line)
            records.texts.insert(position, records.comments.pop(line))


def commented_header(
    comment: str, separator: str, widths: list[int], expect: Collection[str], below: list[Row]
) -> Row:
    """Return the names in a header that starts as a comment does, as from `numpy.savetxt`."""
    typed, names = split(comment, separator), split(comment.lstrip("#%/ "), separator)
    is_hashed = 2 * sum(cell.startswith("#") for cell in typed) > max(2, len(typed))
    if is_hashed:  # as in AFNI's "#1 #2 #4"
        names = [cell.lstrip("# ") for cell in typed]
    if len(names) not in widths or len(names) < 2 or {":", "="} & set(comment):
        return []
    if is_hashed or all(map(str.isdecimal, names)):  # an atlas's labels, or a row of data
        return names if (is_hashed and all(names)) or _are_unlike(names, below) else []
    if not all(map(is_text, names)):
        return []
    is_name = _PERCENT.fullmatch(typed[0].replace("% ", "%", 1)) or typed[0].lower().startswith(
        "# of "
    )
    return typed if is_name and names[0].casefold() not in (*expect, "id") else names


def count_titles(rows: list[Row], expect: Collection[str]) -> int:
    """Return the number of title and metadata rows above the table."""
    for position, row in enumerate(rows[:50]):
        if any(cell.casefold() in expect for cell in row) and _filled(row) > 1:
            return position
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    for position, row in enumerate(rows[:50]):
        if _is_data(row) and 2 * len(row) > width:
            break
        if len(row) >= width and not any(map(is_number, row)) and not _is_metadata(row):
            if position and all(_is_above(title, row) for title in rows[:position]):
                return position
            if 2 * _filled(row) > len(row) or not row[0]:
                break
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for row in rows)
    position = 0
    while position < len(rows) - 1 and width - margin > 1:
        row = rows[position][margin:]
        lone = len(row) == 1 and is_text(row[0])
        pair = len(row) == 2 and width - margin > 3 and is_text(row[0]) and is_number(row[1])
        if not (lone or pair or _is_metadata(row)):
            break
        position += 1
    return position


def detect_header(rows: list[Row], where: str) -> bool:
    """Tell whether the first row names the columns."""
    first, body = rows[0], rows[1:]
    if not body:
        return any(map(is_text, first))
    width = max(map(len, body))
    if len(first) == width - 1 and all(map(is_text, filter(None, first))):
        return True
    columns = [[row[i] if i < len(row) else "" for row in body] for i in range(width)]
    numeric = [i for i in range(min(width, len(first))) if is_numeric(columns[i])]
    if not numeric:
        return not {cell for cell in first if cell} & {cell for row in body for cell in row}
    if _names_labels(first, columns, numeric) or _names_numbers(first, columns, numeric):
        return True
    text = [i for i in numeric if is_text(first[i])]
    numbers = [first[i] for i in numeric if is_number(first[i])]
    whole = all(cell.isdecimal() for cell in numbers)
    if text:  # one word among measurements is a stray cell, which is refused later
        return whole or len(text) >= len(numbers) or (text == [0] and first[0].isalpha())
    if not whole or len(numbers) < 2 or len(set(numbers)) < len(numbers):
        return False
    start = int(numbers[0])
    counting = start < 2 and [int(n) for n in numbers] == list(range(start, start + len(numbers)))
    below = [cell for i in numeric if first[i] for cell in columns[i] if is_number(cell)]
    whole_below = sum(cell.lstrip("+-").isdecimal() for cell in below) / len(below)
    if whole_below < 0.02 or (counting and (len(numbers) > 5 or not first[0])):
        return True
    if counting and len(numbers) > 2:
        raise InputError(
            f"{where}: {', '.join(numbers)} could be column names or data. Put a row of names "
            "that are not numbers at the top."
        )
    return False


def is_units(row: Row, below: list[Row]) -> bool:
    """Tell whether the row under a header gives the units of numeric columns."""
    if len(row) > 1 and all(cell and not cell.strip("-") for cell in row):
        return True
    return (
        bool(below)
        and all(_UNIT.fullmatch(cell) for cell in row)
        and sum(is_text(a) and is_number(b) for a, b in zip(row, below[0], strict=False)) > 0
    )


def count_summaries(rows: list[Row], names: Row) -> int:
    """Return how many last rows are a spreadsheet's totals, means and the like."""
    labels: list[str] = []
    for row in reversed(rows):
        label, *rest = list(filter(None, row)) or [""]
        known = _SUMMARY.fullmatch(label) or _FURTHER_SUMMARY.fullmatch(label)
        if not (known and rest and all(map(is_number, rest))) or label in (*names, *labels):
            break
        labels.append(label)
    return len(labels) if any(map(_SUMMARY.fullmatch, labels)) else 0


def _names_labels(first: Row, columns: list[Row], numeric: list[int]) -> bool:
    """A word such as `subject` above a column of labels makes a header, whatever follows it."""
    return any(
        cell and _LABEL_NAME.fullmatch(cell) and i not in numeric and cell not in column
        for i, (cell, column) in enumerate(zip(first, columns, strict=False))
    )


def _names_numbers(first: Row, columns: list[Row], numeric: list[int]) -> bool:
    """Rising numbers that lie far from the columns below them are atlas labels or frequencies."""
    if len(numeric) < 3 or len(columns[0]) < 10 or not all(is_number(first[i]) for i in numeric):
        return False
    heads = [to_float(first[i]) for i in numeric]
    far = 0
    for head, i in zip(heads, numeric, strict=True):
        below = [to_float(cell) for cell in columns[i] if is_number(cell)] or [head]
        far += not 1.5 * min(below) - max(below) / 2 <= head <= 1.5 * max(below) - min(below) / 2
    return heads == sorted(set(heads)) and 2 * far > len(heads)


def _are_unlike(whole: Row, below: list[Row]) -> bool:
    """Tell whether whole numbers are all different, and stand above numbers with decimals."""
    cells = [cell for row in below[:20] for cell in row if is_number(cell)]
    decimals = sum(not cell.lstrip("+-").isdecimal() for cell in cells)
    return len(set(whole)) == len(whole) and decimals > 0.8 * len(cells)


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_data(row: Row) -> bool:
    return 2 * sum(map(is_number, row)) > _filled(row)


def _is_metadata(row: Row) -> bool:
    return 0 < len(row) <= 3 and row[0].endswith((":", "="))


def _is_above(title: Row, header: Row) -> bool:
    return len(title) < len(header) or 2 * _filled(title) <= _filled(header) or _is_metadata(title)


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
    """Lines between the rows that hold only separators."""
    comment_lines: list[int]
    """Lines between the rows that hold a comment."""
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
    records = find_records(unicodedata.normalize("NFC", text), source)
    del text
    if not records.texts:
        raise InputError(f"{source}: the file holds no table. Check that it was saved in full.")
    has_tabs = is_workbook or (prefer_tabs and "\t" in records.texts[0])
    separator = "\t" if has_tabs else records.separator or find_separator(records.texts)
    try:
        restore_named_rows(records, separator, "path" not in expect)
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
    start = count_titles(rows, expect)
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
    commented = commented_header(comment, separator, widths, expect, rows[start:])
    lacks_header = bool(commented) and (
        is_units(first, rows[start + 1 :])
        or (any(map(is_number, first)) and not detect_header(rows[start:], where))
    )
    if expect and header is not False and _has(commented, expect) and not _has(first, expect):
        names = commented
    elif lacks_header and header is not False:
        names = commented
        if not comment.startswith(names[0]):
            remarks.append(_COMMENT_AS_HEADER(line=lines[start] - 1))
    elif header or (header is None and detect_header(rows[start:], where)):
        names, start = first, start + 1
        if header is None and not any(map(is_text, names)):
            remarks.append(_NUMBERS_AS_HEADER(line=lines[start - 1]))
    if names and start < len(rows) and is_units(rows[start], rows[start + 1 :]):
        remarks.append(_UNITS_SKIPPED(line=lines[start]))
        start += 1

    texts, lines, rows = texts[start:], lines[start:], rows[start:]
    if count := count_summaries([split(t, separator) for t in texts[1:][-12:]], names or []):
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
    between = range(lines[0], lines[-1]) if lines else range(0)
    return Table(
        source=source,
        columns=[columns[i] if names else str(k) for k, i in enumerate(kept)],
        has_header=names is not None,
        comments=[comments[line] for line in sorted(comments)],
        remarks=remarks,
        lines=lines,
        empty_lines=[line for line in records.empty if line in between],
        comment_lines=[line for line in records.comments if line in between],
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
