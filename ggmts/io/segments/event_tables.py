"""Tables with a row for each event, such as a BIDS events.tsv or a hypnogram."""

import math
import re
from collections.abc import Sequence
from unicodedata import normalize

from ggmts.io.channels.names import channel_finder
from ggmts.io.opened import Opened
from ggmts.io.segments.annotations import Annotation
from ggmts.io.segments.events import plain_label
from ggmts.io.text.numbers import is_number, is_text, to_float
from ggmts.remarks import warning

Row = dict[str, str]
"""Cells by the names that BIDS gives their columns, in lower case."""
_UNTIMED_EVENTS = warning(
    "untimed_events",
    "In {file}, an onset or duration is not a number, so these events were left out or given no "
    "duration: {rows:3}.",
    "Some events have an onset or duration that is not a number.",
)


def table_annotations(
    source: Opened, rows: Sequence[Row], file: str, delimiter: str | None = None
) -> list[Annotation]:
    """Return the events of a table. `delimiter` parts the names in its column `channel`."""
    find, annotations, untimed = channel_finder(source.channels), [], []
    has_codes = not _are_renumbered(rows)
    for row in rows:
        times = [normalize("NFKC", row.get(column, "")) for column in ("onset", "duration")]
        onset, duration = (to_float(cell) if is_number(cell) else math.nan for cell in times)
        if not math.isfinite(onset) or is_text(times[1]):
            untimed.append(repr(" ".join(row.values())))
        if not math.isfinite(onset):
            continue
        cells = {name: cell for name, cell in row.items() if name and cell not in ("", "n/a")}
        value = plain_label(cells.get("value", ""))
        name = cells.get("trial_type", value)
        listed = cells.get("channel", "")
        separator = re.escape(delimiter) if delimiter else "[,;|]"
        parts = [listed] if find(listed) is not None else re.split(separator, listed.strip("[]"))
        channels = [part.strip(" '\"") for part in parts if part]
        code = value if has_codes and value != name else ""
        annotations.append(
            Annotation(onset, duration if duration > 0 else 0.0, name, channels, code, cells)
        )
    if untimed:
        source.remarks.append(_UNTIMED_EVENTS(file=file, rows=untimed))
    return annotations


def _are_renumbered(rows: Sequence[Row]) -> bool:
    """Tell whether the values only count the types 1, 2, 3 and so on, though these are numbers."""
    pairs = {(row.get("trial_type", ""), row.get("value", "")) for row in rows}
    counted = {str(number + 1) for number in range(len(pairs))}
    return {value for _, value in pairs} == counted and any(name.isdecimal() for name, _ in pairs)
