"""The rows of a sample sheet, and what is said about them."""

import csv
import io
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypedDict

from ggmts.remarks import Remark, warning

UNREADABLE = warning(
    "unreadable_sheet", "{reason}", "A table that lists the cohort cannot be read."
)
_ALIKE_LABELS = warning(
    "alike_labels",
    "{source}: the {column} labels {labels} differ only in case, spacing or a full stop. Spell "
    "them alike, or make them clearly different.",
    "Some labels differ only in case, spacing or a full stop.",
)


class SheetRow(TypedDict):
    """One recording, or one span of it."""

    id: str
    path: str
    """Absolute."""
    group: str
    subject: str | None
    condition: str | None
    sfreq: float | None
    n: int | None
    events: list[str] | None
    tmin: float | None
    tmax: float | None
    annotations: str | None
    """An absolute path."""
    head: str | None
    """An absolute path, or the name of a FreeSurfer subject."""
    covariates: dict[str, str]


@dataclass
class Sheet:
    """The rows of a sample sheet, and everything that is wrong with it."""

    rows: list[SheetRow] = field(default_factory=list)
    problems: list[Remark] = field(default_factory=list)
    """With any, the rows must not be analysed. One that concerns a row has the field `line`."""
    remarks: list[Remark] = field(default_factory=list)
    has_groups: bool = True
    """False if all rows are in the group "all" for want of a column."""

    @property
    def has_conditions(self) -> bool:
        return any(row["condition"] for row in self.rows)


def sheet_text(rows: list[SheetRow], groups: bool = True) -> str:
    """Return the TSV of rows that have only a path, labels and covariates."""
    labels = ["id", "path", "group", "subject"] if groups else ["id", "path", "subject"]
    if any(row["condition"] for row in rows):
        labels.append("condition")
    covariates = list(dict.fromkeys(name for row in rows for name in row["covariates"]))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    writer.writerow([*labels, *covariates])
    for row in rows:
        cells = [row["covariates"].get(name, "") for name in covariates]
        writer.writerow([*map(row.get, labels), *cells])
    return stream.getvalue()


def category(label: str) -> str:
    """Return what is left of a label without the differences that a slip would make."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


def near_duplicates(given: Iterable[str | None], column: str, source: str) -> list[Remark]:
    """Report labels that differ only as a slip would: a group split in two misleads."""
    spellings: dict[str, dict[str, None]] = {}
    for label in filter(None, given):
        spellings.setdefault(category(label), {})[label] = None
    return [
        _ALIKE_LABELS(source=source, column=column, labels=" and ".join(map(repr, labels)))
        for labels in spellings.values()
        if len(labels) > 1
    ]
