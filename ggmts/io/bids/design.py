"""The groups, conditions and covariates of a BIDS dataset."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from ggmts.io.bids.participants import Facts
from ggmts.io.bids.recordings import Found
from ggmts.io.sheet.columns import ADDED_COLUMNS, COLUMNS, NO_GROUPS
from ggmts.io.sheet.rows import Sheet
from ggmts.remarks import note, warning

_ENTITIES = {"task": "task", "session": "ses"}
_NO_GROUPS = note(
    NO_GROUPS.code,
    "participants.tsv gives no 'group' column, so all recordings form the group 'all'.",
)
_RENAMED = note(
    "covariate_renamed",
    "The column {column!r} is the covariate {name!r}.",
    "A column whose name has a meaning in a sample sheet got a prefix.",
)
_SESSIONS_AS_CONDITIONS = note(
    "sessions_as_conditions",
    "The sessions are the conditions. Give --condition-column none to count them as repeats.",
)
_UNKNOWN_COLUMN = warning(
    "unknown_design_column",
    "Neither participants.tsv nor sessions.tsv has a column {column!r} to take the {role} from. "
    "Choose from: {known:20}.",
    "The column that should give the groups or conditions does not exist.",
)
_CONDITION_TAKEN = warning(
    "condition_is_covariate",
    "The config names 'condition' as a covariate or predictor, so there can be no "
    "--condition-column. Rename that column.",
)


class Design(NamedTuple):
    """Where the labels of a recording come from."""

    values: dict[Path, Facts]
    """Of each recording: its task, its session, and its cells in the tables."""
    group: str | None
    conditions: list[str]
    covariates: dict[str, str]
    """The name under which each remaining column of the tables is a covariate."""

    def group_of(self, path: Path) -> str:
        """Return a recording's group, or "" if its cell is empty."""
        return "all" if self.group is None else self.values[path].get(self.group, "")

    def condition_of(self, path: Path) -> str | None:
        return "_".join(self.values[path].get(name) or "n/a" for name in self.conditions) or None


def choose_design(
    found: Found,
    facts: dict[Path, Facts],
    sheet: Sheet,
    *,
    group_column: str | None,
    condition_columns: Sequence[str] | None,
    covariates: Collection[str],
) -> Design:
    """Settle the columns that were asked for, or else the usual ones."""
    columns = list(dict.fromkeys(name for cells in facts.values() for name in cells))
    known = {name: name for name in _ENTITIES} | {name.lower(): name for name in columns}
    values = {
        path: {word: name.entities.get(key, "") for word, key in _ENTITIES.items()} | facts[path]
        for path, name in found.items()
    }

    def column(asked: str, role: str) -> str | None:
        if asked.lower() not in known:
            choices = list(known.values())
            sheet.problems.append(_UNKNOWN_COLUMN(column=asked, role=role, known=choices))
        return known.get(asked.lower())

    group = column(group_column, "groups") if group_column else known.get("group")
    if group is None and not group_column:
        sheet.remarks.append(_NO_GROUPS())
    others = [name for name in columns if name != group]
    design = Design(values, group, [], _covariate_names(others, covariates, sheet))
    is_taken = any(name.casefold() == "condition" for name in covariates)
    if condition_columns is None:
        if not is_taken and _sessions_are_planned(found, design):
            design.conditions.append("session")
            sheet.remarks.append(_SESSIONS_AS_CONDITIONS())
    elif asked := [name for name in condition_columns if name.lower() != "none"]:
        design.conditions.extend(filter(None, (column(name, "conditions") for name in asked)))
        if is_taken:
            sheet.problems.append(_CONDITION_TAKEN())
    return design


def _sessions_are_planned(found: Found, design: Design) -> bool:
    """Tell sessions such as pre and post, which most people have, from those named by date.

    Sessions that already make the groups are no conditions as well.
    """
    sessions: dict[tuple[str, str], set[str]] = {}
    for path, name in found.items():
        own = sessions.setdefault((name.entities["sub"], design.group_of(path)), set())
        own.add(design.values[path]["session"])
    counts = Counter(session for own in sessions.values() for session in own)
    return sum(2 * count > len(sessions) for count in counts.values()) > 1


def _covariate_names(columns: list[str], named: Collection[str], sheet: Sheet) -> dict[str, str]:
    """Return each column's name as a covariate, which must mean nothing else in a sample sheet."""
    names = {}
    for column in columns:
        name, taken = column, COLUMNS if column in named else COLUMNS + ADDED_COLUMNS
        while name.casefold() in taken or (name != column and name in columns):
            name = f"participant_{name}"
        names[column] = name
        if name != column:
            sheet.remarks.append(_RENAMED(column=column, name=name))
    return names
