"""Which columns of a sample sheet have a meaning, and which are covariates."""

import re
import unicodedata
from collections.abc import Collection

from ggmts.io.sheet.rows import Sheet
from ggmts.io.text.numbers import is_numeric
from ggmts.io.text.tables import Table
from ggmts.remarks import note, warning

COLUMNS = ("id", "path", "group", "subject", "sfreq", "n", "events", "tmin", "tmax")
"""The columns that always have a meaning."""
ADDED_COLUMNS = ("condition", "annotations", "head")
"""These have a meaning too, unless they serve as covariates, as they could in release 0.2."""
# A column so named would quietly become a covariate, and the pairing or grouping would be lost.
_NEAR = {
    "group": r"groups|grp|grou?p_?(name|id|label)|gruop|cohort|diagnosis",
    "subject": r"subjects|subj|sub|participant|(subject|subj|participant|patient)_?id|patient",
    "condition": r"conditions|cond|session|ses|visit|time_?point",
    "sfreq": r"fs|srate|sampl(e|ing)_?(rate|freq(uency)?)",
    "events": r"event|event_?(ids?|labels?|codes?)|trial_type",
    "annotations": r"annotation|hypnogram|(annotations?|events?|hypnogram)_(file|path)",
    "tmin": r"t_min|t_?start|start(_time)?",
    "tmax": r"t_max|t_?(stop|end)|(stop|end)(_time)?",
}
NO_GROUPS = note("no_groups", "There is no 'group' column, so all recordings form the group 'all'.")
_UNNAMED = note("unnamed_column", "A column without a name was ignored.")
_NEAR_NAME = note(
    "near_column",
    "The column {column!r} is taken as a covariate. If it is the {name}, name it {name!r}.",
    "A column that is named almost like one with a meaning is taken as a covariate.",
)
_NUMBERS = note(
    "numeric_column",
    "The column {column!r} holds numbers, and is taken as a covariate.",
    "A column of numbers is taken as a covariate, although its name has a meaning.",
)
_MISSING = warning(
    "missing_column",
    "{source}: the column {name!r} is missing; the header has {found:8}. Name the columns id, "
    "path and group.",
    "A column is missing.",
)
_REPEATED = warning(
    "repeated_column",
    "{source}: two columns are named {name!r}. Keep one.",
    "Two columns have one name.",
)


def meaningful_columns(table: Table, covariates: Collection[str], sheet: Sheet) -> dict[str, int]:
    """Return the position of each column that has a meaning, by its name in lower case."""
    names, known = list(table.columns), {}
    for position, typed in enumerate(table.columns):
        name = unicodedata.normalize("NFKC", typed).casefold()
        if name in ("annotations", "head") and is_numeric(table.text(position)):
            sheet.remarks.append(_NUMBERS(column=typed))
        elif name in COLUMNS or (name in ADDED_COLUMNS and typed not in covariates):
            names[position], known[name] = name, position
    found = list(map(repr, table.columns))
    for name in ("id", "path"):
        if name not in known:
            sheet.problems.append(_MISSING(source=table.source, name=name, found=found))
    for name in sorted({name for name in names if name and names.count(name) > 1}):
        sheet.problems.append(_REPEATED(source=table.source, name=name))
    if "" in names:
        sheet.remarks.append(_UNNAMED())
    if "group" not in known:
        sheet.remarks.append(NO_GROUPS())
    for name, pattern in _NEAR.items():
        sheet.remarks += [
            _NEAR_NAME(column=column, name=name)
            for column in names
            if name not in known and re.fullmatch(pattern, column.lower().replace(" ", "_"))
        ]
    return known
