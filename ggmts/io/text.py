"""Text as people and spreadsheets write it: encodings, workbooks and numbers."""

import codecs
import csv
import gzip
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.io.failures import reading
from ggmts.io.output import PathLike
from ggmts.remarks import Remark, note

MAX_TEXT_BYTES = 2**31
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accents one or two at a time; other code pages, read as it, give runs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7fÀ-ÿŒœŠšŽžµ°²³±§©®«»ºª·–—‘’“”„…€\xa0]|[^\x00-\x7f]{3}")
_UTF8_PAIR = re.compile(rb"[\xc2\xc3][\x80-\xbf]")
_NOT_UTF8 = note(
    "not_utf8",
    "The file is not UTF-8 and was read as Windows-1252, in which line {line} reads {text!r}. If "
    "that is wrong, save it as UTF-8.",
    "The file is not UTF-8 and was read as Windows-1252.",
)
_ONE_WORKSHEET = note(
    "one_worksheet",
    "Of {count} worksheets, only {title!r} was read.",
    "Only the first filled worksheet was read.",
)


def read_text(path: PathLike) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, gzipped or not."""
    return decode(read_bytes(path), Path(path).name)[0]


def read_bytes(path: PathLike) -> bytes:
    """Return the content of a file, unpacked if it is gzipped."""
    file = Path(path)
    with reading(file.name, "text"):
        if not file.exists():
            raise InputError(f"{path}: there is no such file. Check the path.")
        if file.is_dir():
            raise InputError(f"{path}: this is a folder. Give a file.")
        _check_size(file.stat().st_size, file.name)
        content = file.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as stream:
                unpacked = io.BytesIO()
                while block := stream.read(2**24):
                    unpacked.write(block)
                    _check_size(unpacked.tell(), file.name)
            content = unpacked.getvalue()
    return content


def decode(content: bytes, source: str) -> tuple[str, list[Remark]]:
    """Return text with plain line ends, and a note if its encoding had to be assumed."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[0:2000:2], content[1:2000:2]
    if encoding is None and odd:
        if odd.count(0) > 0.7 * len(odd) and even.count(0) < 0.1 * len(even):
            encoding = "utf-16-le"
        elif even.count(0) > 0.7 * len(even) and odd.count(0) < 0.1 * len(odd):
            encoding = "utf-16-be"
    if encoding is None and re.search(rb"[\x00-\x08]", content[:2000]):
        raise InputError(
            f"{source}: it holds binary data or control characters where text should be. "
            "Save it as CSV UTF-8."
        )
    remarks = []
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = content.decode("cp1252", errors="replace")
        line = content.count(b"\n", 0, error.start) + 1
        shown = text.split("\n", line)[line - 1].strip()[:60]
        if encoding or _NOT_WESTERN.search(text) or _UTF8_PAIR.search(content):
            raise InputError(
                f"{source}, line {line}: the text is damaged or in an encoding that the file does "
                f"not name; it reads {shown!r}. Save the file as UTF-8."
            ) from None
        remarks.append(_NOT_UTF8(line=line, text=shown))
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line}: there is a NUL character, so the file is damaged or is not "
            "text. Save it again as CSV UTF-8."
        )
    return text, remarks


def workbook_text(content: bytes, source: str) -> tuple[str, list[Remark]]:
    """Return the first filled sheet of an xlsx workbook as tab-separated text, and remarks."""
    with reading(source, "an xlsx workbook", "Save it as xlsx or CSV."), warnings.catch_warnings():
        import openpyxl

        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        text, remarks = "", []
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers state a wrong extent
            stream = io.StringIO()
            csv.writer(stream, delimiter="\t", lineterminator="\n").writerows(
                [*map(_shown, row), "", ""] for row in sheet.iter_rows()
            )
            text = stream.getvalue()
            if text.strip():
                if len(sheets) > 1:
                    remarks.append(_ONE_WORKSHEET(count=len(sheets), title=sheet.title))
                break
        book.close()
    return text, remarks


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return re.sub(r"[\r\n]+", " ", str(value))


def _check_size(size: int, source: str) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{source}: text files are read up to {MAX_TEXT_BYTES / 2**30:g} GiB, and this one is "
            "larger. Save the data as FIF, EDF or .npy."
        )


MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", ".", "-", "?"]
)
_NUMBER = re.compile(r"[-+−]?(?:(?:\d+\.?\d*|\d*[.,]\d+)(?:e[-+−]?\d+)?|inf(?:inity)?)", re.I)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(?:[,.'’ \xa0\u202f]\d{3})+(?:[.,]\d+)?")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a marker of a missing value."""
    return cell.lower() not in MISSING and not is_number(cell)


def is_numeric(cells: Sequence[str]) -> bool:
    """Tell whether a column has numbers, and no more text than numbers."""
    return sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))


def to_float(cell: str) -> float:
    """Return the value of a cell that `is_number`."""
    return float(cell.replace(",", ".").replace("−", "-"))


def decimal_mark(columns: Iterable[Sequence[str]], lines: Sequence[int], source: str) -> str:
    """Return the one decimal mark of a table's numeric columns, or refuse if it is in doubt."""
    point = comma = None
    certain = False
    for cells in columns:
        if not is_numeric(cells[:200]):
            continue
        for line, cell in zip(lines, cells, strict=True):
            if point is None and "." in cell and is_number(cell):
                point = line, cell
            elif not certain and "," in cell and is_number(cell):
                comma = comma or (line, cell)
                certain = not _THOUSANDS.fullmatch(cell)
    if comma and point:
        raise InputError(
            f"{source}, line {comma[0]}: {comma[1]!r} has a comma, but {point[1]!r} on line "
            f"{point[0]} has a point. Use one decimal mark and no thousands separators."
        )
    if comma and not certain:
        raise InputError(
            f"{source}, line {comma[0]}: the comma in {comma[1]!r} could mark decimals or "
            "thousands. Save the file with decimal points and no thousands separators."
        )
    return "," if comma else "."


def parse_column(
    cells: Sequence[str], lines: Sequence[int], name: str, source: str
) -> RealArray | None:
    """Return a column's values, or None for text. The table's decimal mark must be settled."""
    values = np.full(len(cells), np.nan)
    text = []
    for row, cell in enumerate(cells):
        if is_number(cell):
            values[row] = to_float(cell)
        elif cell.lower() not in MISSING:
            text.append(row)
    if not text:
        return values
    grouped = sum(_GROUPED.fullmatch(cells[row]) is not None for row in text)
    if np.count_nonzero(~np.isnan(values)) + grouped < len(text) - grouped:
        return None
    remedy = "Remove the thousands separators" if grouped else "Correct it, or leave the cell empty"
    raise InputError(
        f"{source}, line {lines[text[0]]}: {cells[text[0]]!r} in column {name!r} is not a number, "
        f"unlike the rest of the column. {remedy}."
    )
