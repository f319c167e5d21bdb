"""The config keys that only a cohort has."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import lt
from typing import Any

from ggmts.group.options import GroupColumns
from ggmts.options.declare import Declared, option, options_of
from ggmts.options.kinds import (
    NAMES,
    POSITIVE,
    SHARE,
    SWITCH,
    TEXT,
    Kind,
    choice,
    list_of,
    mapping_of,
    number,
    whole,
)
from ggmts.options.yaml_text import parse_yaml
from ggmts.static.options import METHODS
from ggmts.timeseries.settings import BANDS


def _name_files(bands: Mapping[str, Any]) -> bool:
    plain = all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name) for name in bands)
    return plain and 0 < len(bands) == len({name.lower() for name in bands})


def _is_condition(given: Any) -> bool:
    """Accept events, or a mapping with any of `events`, `tmin` and `tmax`."""
    own = given if isinstance(given, Mapping) else {"events": given}
    is_valid = all(key in _SPAN and _SPAN[key].accepts(value) for key, value in own.items())
    if not own or not is_valid or own.get("events") in ([], ""):
        return False
    return bool(own.get("tmin", -math.inf) < own.get("tmax", math.inf))


def _parse_condition(words: list[str]) -> Any:
    text = ",".join(words)
    return parse_yaml(text, text) if text.startswith("{") else NAMES.parse(words)


def _are_conditions(conditions: Mapping[str, Any]) -> bool:
    return bool(conditions) and all(name.strip() and name.isprintable() for name in conditions)


_TIMES = list_of(number(), "a start and a later stop, in seconds", length=2)
_SPAN = {"events": NAMES, "tmin": number(), "tmax": number()}
_OWN_TIMES = {
    "type": "object",
    "properties": {key: kind.schema for key, kind in _SPAN.items()},
    "additionalProperties": False,
}
_CONDITIONS = mapping_of(
    Kind(
        "",
        _is_condition,
        {"anyOf": [*NAMES.schema["anyOf"], _OWN_TIMES]},
        _parse_condition,
        NAMES.flag,
    ),
    "names with one or more events each, like {rest: [T0], move: [T1]}, or with events and a tmin "
    "that is before their tmax, like {before: {events: T1, tmin: -1, tmax: 0}}",
)


def conditions_of(config: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return what each condition sets of `events`, `tmin` and `tmax`."""
    conditions = config.get("conditions") or {}
    return {
        name: dict(own) if isinstance(own, Mapping) else {"events": own}
        for name, own in conditions.items()
    }


def named_covariates(config: Mapping[str, Any]) -> list[str]:
    """Return the columns that a config, checked or not, names as covariates or predictors."""
    group = config.get("group")
    lists = [group.get(key) for key in options_of(GroupColumns)] if isinstance(group, dict) else []
    return [str(name) for names in lists if isinstance(names, list | tuple) for name in names]


@dataclass(frozen=True)
class CohortOptions(Declared):
    """The keys of every cohort."""

    samples: str = option("config/samples.tsv", TEXT, "The sample sheet.")
    out: str = option("results", TEXT, "The output folder.")
    method: str = option(
        "matsuda",
        choice("matsuda", *METHODS),
        "The method matsuda analyses recordings. The others analyse tables of independent samples.",
    )
    strict: bool = option(False, SWITCH, "Stop with an error if any recording has to be excluded.")
    min_channel_share: float = option(
        0.75,
        SHARE,
        "Exclude a recording that has, or would leave the cohort, less than this share of the "
        "usual channels.",
    )
    min_length_share: float = option(
        0.5,
        SHARE,
        "Exclude a recording with less than this share of the usual clean duration, or of the "
        "usual number of rows. Unless you lower it, the plan may exclude a few more recordings "
        "where that gives all the others much more data.",
    )
    batch_size: int | str = option(
        "auto",
        whole(1) | choice("auto"),
        "The most recordings in one job. With auto it is 16 to 256, by the size of the cohort.",
    )
    n_jobs: int = option(1, whole(1), "The cores of each job that estimates graphs.")


@dataclass(frozen=True)
class RecordingCohortOptions(Declared):
    """The keys of a cohort of recordings."""

    bands: Mapping[str, Any] = option(
        {"broad": [1, 30]},
        replace(
            BANDS,
            wanted=f"{BANDS.wanted}; names have letters, digits, _ and -, and must differ in more "
            "than case",
            accepts=lambda bands: BANDS.accepts(bands) and _name_files(bands),
        ),
        "Named bands in Hz, such as {alpha: [8, 13]}. A band of null is every usable frequency.",
    )
    duration: float | str = option(
        "auto",
        POSITIVE | choice("auto", "all"),
        "The clean seconds to use from each recording. With auto the plan chooses one duration "
        "for all of them.",
    )
    common_channels: bool | str = option(
        "auto",
        choice("auto") | SWITCH,
        "If true, use only the channels that every recording can use. If false, each keeps its "
        "own. With auto each keeps its own, except channels whose loss goes with the groups.",
    )
    conditions: Mapping[str, Any] | None = option(
        None,
        replace(
            _CONDITIONS,
            accepts=lambda given: _CONDITIONS.accepts(given) and _are_conditions(given),
        ),
        "Named sets of events, such as {rest: [T0], move: [T1, T2]}. Each recording gives one "
        "graph for each, from whichever of the events it has. A condition may have times of its "
        "own, as in {before: {events: T1, tmin: -1, tmax: 0}}. Without a group column, the "
        "conditions are the groups.",
        "NAME=EVENT,EVENT",
    )
    pool_runs: bool = option(
        False,
        SWITCH,
        "Estimate one graph from all of a subject's recordings in a group or condition.",
    )
    baseline: Sequence[float] | None = option(
        None,
        replace(_TIMES, accepts=lambda given: _TIMES.accepts(given) and lt(*given)),
        "With sliding, the windows that lie wholly between these two times are the baseline, with "
        "which the others are compared.",
    )
    save_spectra: bool = option(False, SWITCH, "Also save each recording's spectral matrices.")


@dataclass(frozen=True)
class TableCohortOptions(Declared):
    """The keys of a cohort of tables."""

    split_by: str | None = option(
        None,
        TEXT,
        "The sample sheet is itself one table of subjects, in the groups of this column.",
    )
    rows: int | str = option(
        "auto",
        whole(2) | choice("auto", "all"),
        "The rows to use from each table. With auto all tables get the same number, except the "
        "groups of split_by, which keep theirs.",
    )
