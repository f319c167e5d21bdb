"""The workflow's config: reading it, filling in defaults, and finding every fault at once."""

from collections.abc import Mapping
from typing import Any

from ggmts.cohort.options import CohortOptions, RecordingCohortOptions, TableCohortOptions
from ggmts.errors import InputError
from ggmts.group.options import GroupColumns, GroupFiles, GroupOptions
from ggmts.io.options import Reading
from ggmts.io.output import PathLike, plain
from ggmts.io.text import read_text
from ggmts.options.declare import Option, nearest, options_of
from ggmts.options.yaml_text import EXPONENT, parse_yaml
from ggmts.static.options import METHODS, StaticOptions
from ggmts.timeseries.settings import Family, Settings, Sliding, check_family, check_sliding

Config = dict[str, Any]

RECORDING_KEYS = options_of(
    RecordingCohortOptions, Family, Settings, Sliding, Reading, CohortOptions
)
TABLE_KEYS = options_of(TableCohortOptions, StaticOptions, CohortOptions)
GROUP_KEYS = options_of(GroupColumns, GroupOptions, GroupFiles)


def read_config(path: PathLike) -> Config:
    """Read a config file, in any common encoding."""
    config = parse_yaml(read_text(path), str(path))
    if not isinstance(config, dict | None):
        raise InputError(f"{path}: this is not a config. Write each setting as `key: value`.")
    return config or {}


def is_static(config: Mapping[str, Any]) -> bool:
    """Tell whether the cohort is one of tables."""
    return config.get("method") in METHODS


def complete(given: Mapping[Any, Any]) -> tuple[Config, list[str]]:
    """Return the config with its defaults, and a sentence for each of its problems."""
    # Snakemake's own YAML reader takes the key `null` for None.
    given = {"null" if key is None else str(key): value for key, value in given.items()}
    given.pop("_whole", None)
    group = given.pop("group", None)
    config, problems = _fill(given, TABLE_KEYS if is_static(given) else RECORDING_KEYS, "")
    config["group"], more = _fill(group if isinstance(group, Mapping) else {}, GROUP_KEYS, "group.")
    problems += more
    if not isinstance(group, Mapping | None):
        problems.append(f"config: group: {group!r} is not valid. Give a mapping, like {{seed: 1}}.")
    try:
        if not is_static(config):
            RecordingCohortOptions.among(config)
            check_family(config["family"], Settings.among(config))
            if config["sliding"]:
                check_sliding(config["sliding"], Settings.among(config))
            elif config["baseline"] and not given.get("sliding"):
                raise InputError(
                    "baseline chooses among sliding windows. Add sliding, or remove it."
                )
        elif config["method"] == "lasso":  # which has no tests, and so ignores their keys
            StaticOptions.among(config | {"alpha": StaticOptions.alpha, "correction": "auto"})
            config["correction"] = config["correction"].replace("auto", "holm")
        else:
            config["correction"] = StaticOptions.among(config).correction
    except InputError as error:
        problems.append(f"config: {error}")
    return config, problems


def settings_of(config: Config) -> dict[str, Any]:
    """Return the options of the method: keywords of `Settings`, or of `static_graph`."""
    names = options_of(StaticOptions if is_static(config) else Settings)
    return {name: config[name] for name in names if name != "n_jobs"}


def _fill(
    given: Mapping[str, Any], keys: Mapping[str, Option], prefix: str
) -> tuple[Config, list[str]]:
    config = {key: plain(declared.command) for key, declared in keys.items()}
    problems = []
    for key, value in given.items():
        if key not in keys:
            problems.append(f"config: the key {prefix + key!r} is unknown. {_hint(key, keys)}")
            continue
        declared, value = keys[key], plain(value)
        # Snakemake passes 1e-4 as text, and also true and false after --config.
        if value in ("true", "false") and not declared.kind.accepts(value):
            value = value == "true"
        elif isinstance(value, str) and EXPONENT.match(value):
            value = float(value)
        try:
            config[key] = declared.check(key, value)
        except InputError:
            problems.append(
                f"config: {prefix}{key}: {value!r} is not valid. Give {declared.kind.wanted}."
            )
    return config, problems


def _hint(key: str, keys: Mapping[str, Option]) -> str:
    if keys is GROUP_KEYS:
        return nearest(key, keys)
    if key in GROUP_KEYS and key not in TABLE_KEYS:
        return f"It belongs under group, as in group: {{{key}: ...}}."
    if key in TABLE_KEYS:
        return "It belongs to tables: set method to deviance, sin or lasso."
    if key in RECORDING_KEYS:
        return "It belongs to recordings, which the method matsuda analyses."
    return nearest(key, [*keys, "group"])
