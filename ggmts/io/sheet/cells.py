"""The cells of one row of a sample sheet, as people type them."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ggmts.io.failures import raise_if_transient
from ggmts.io.text.numbers import MISSING, is_number, to_float
from ggmts.remarks import Remark, RemarkKind, warning


def row_problem(code: str, template: str, gist: str) -> RemarkKind:
    """Declare a fault of one row."""
    return warning(code, "{source}, line {line}: " + template, gist)


_EMPTY = row_problem(
    "empty_cell", "the {column} is empty. Fill it in or remove the row.", "A cell is empty."
)
_CONTROL = row_problem(
    "control_character",
    "the {column} {cell!r} holds a line break or control character. Remove it.",
    "A cell holds a line break or control character.",
)
_AMBIGUOUS = row_problem(
    "ambiguous_number",
    "the {column} {cell!r} could have decimals or thousands. Write it plainly.",
    "A number could have decimals or thousands.",
)
_NO_NUMBER = row_problem(
    "not_a_number",
    "the {column} {cell!r} is not a {wanted}. Correct it or leave it empty.",
    "A cell does not hold the number that it should.",
)
_NO_FILE = row_problem(
    "missing_file",
    "the {what} {cell!r} does not exist or cannot be reached (looked for {path}). Paths are "
    "relative to the sheet.",
    "A file does not exist or cannot be reached.",
)


class File(NamedTuple):
    """A file that a cell names."""

    path: str
    """Absolute."""
    identity: object = None
    """Equal for all links to one file, and None if there is no such file."""


@dataclass
class Cells:
    """One row, by the names of its meaningful columns. Reading a cell collects its problems."""

    given: dict[str, str]
    source: str
    line: int
    problems: list[Remark] = field(default_factory=list)

    def refuse(self, kind: RemarkKind, **fields: Any) -> None:
        self.problems.append(kind(source=self.source, line=self.line, **fields))

    def text(self, column: str, *, required: bool = False) -> str:
        """Return a cell, which must be filled if it is `required` and the sheet has the column."""
        cell = self.given.get(column, "")
        if required and self.given.get(column) == "":
            self.refuse(_EMPTY, column=column)
        elif re.search(r"[\x00-\x1f\x7f]", cell):
            self.refuse(_CONTROL, column=column, cell=cell)
        return cell

    def optional(self, column: str) -> str | None:
        """Return a cell, unless it marks a missing value."""
        cell = self.given.get(column, "")
        return None if cell.lower() in MISSING else cell

    def labels(self, column: str) -> list[str]:
        """Return the labels in a cell such as `T1, T2` or `["T1", "T2"]`."""
        cell = self.given.get(column, "")
        if cell.lower() in ("na", "n/a", "#n/a", "nan", "-"):
            return []
        inner = cell[1:-1] if cell[:1] + cell[-1:] == "[]" else cell
        return list(filter(None, (label.strip(" '\"") for label in re.split("[,;|]", inner))))

    def seconds(self, column: str) -> float | None:
        if (cell := self.optional(column)) is None:
            return None
        number = re.sub(r"\s*s(ec)?$", "", cell)
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", number):
            self.refuse(_AMBIGUOUS, column=column, cell=cell)
        elif not is_number(number) or not math.isfinite(to_float(number)):
            self.refuse(_NO_NUMBER, column=column, cell=cell, wanted="number of seconds")
        else:
            return to_float(number)
        return None

    def positive(self, column: str, *, whole: bool = False) -> float | None:
        """Return a whole number, or else a number of Hz."""
        if (cell := self.optional(column)) is None:
            return None
        number = cell if whole else re.sub(r"\s*hz$", "", cell, flags=re.I)
        value = to_float(number) if is_number(number) else math.nan
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}|[1-9]\d?\.000", number):
            self.refuse(_AMBIGUOUS, column=column, cell=cell)
        elif not 0 < value < math.inf or (whole and not value.is_integer()):
            wanted = "positive whole number" if whole else "positive number of Hz"
            self.refuse(_NO_NUMBER, column=column, cell=cell, wanted=wanted)
        else:
            return value
        return None

    def file(self, column: str, folder: Path) -> File:
        """Return the file that a filled cell names, from the sheet's folder."""
        typed = self.given[column]
        forward = typed.replace("\\", "/")
        for spelling in dict.fromkeys([typed, forward, unicodedata.normalize("NFD", forward)]):
            try:
                file = folder / (Path(spelling).expanduser() if spelling[:2] == "~/" else spelling)
                status = file.stat()
            except (OSError, ValueError) as error:
                raise_if_transient(error)
                continue
            path = str(_without_detours(file))
            return File(path, (status.st_dev, status.st_ino) if status.st_ino else path)
        what = "file" if column == "path" else f"{column} file"
        self.refuse(_NO_FILE, column=column, what=what, cell=typed, path=str(folder / forward))
        return File(str(folder / forward))


def _without_detours(file: Path) -> Path:
    """Follow the links in a path, up to any participant's folder of a BIDS dataset.

    That folder keeps its place, below the dataset's sidecars. So does the file itself, as a link
    into a data store would lose its suffix.
    """
    nearest = file.parents[:3]
    participant = next((folder for folder in nearest if folder.name.startswith("sub-")), file)
    rest = file.relative_to(participant.parent)
    if ".." in rest.parts:
        return file.parent.resolve() / file.name
    return participant.parent.resolve() / rest
