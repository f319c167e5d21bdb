"""Rewrite the files that derive from the option declarations: `python -m tools.options`."""

import json
from pathlib import Path

from ggmts.cohort.options import CohortOptions, RecordingCohortOptions, TableCohortOptions
from ggmts.cohort.runner.config import GROUP_KEYS, RECORDING_KEYS, TABLE_KEYS
from ggmts.group.options import GroupColumns, GroupFiles, GroupOptions
from ggmts.io.options import Reading
from ggmts.options.declare import options_of
from ggmts.static.options import METHODS, NestedOptions, StaticOptions, TableFile
from ggmts.timeseries.settings import Call, Family, Settings, Sliding

ROOT = Path(__file__).resolve().parents[1]
_OPENING = """# Options

<!-- Written by `python -m tools.options` from the declarations in the source. -->

An option has one name everywhere. In Python it is a keyword, such as `half_width=8`. On the command
line it is a flag, such as `--half-width 8`, and a switch is turned off as in `--no-prewhiten`. In
a cohort's config it is a key, such as `half_width: 8`. A misspelt name is refused, and the message
offers the nearest one. An empty default means that the option is not set.
"""
_SECTIONS = [
    (
        "Reading a recording",
        "These apply to `timeseries_graph`, `band_graphs`, `spectral_matrices`, `ggmts estimate` "
        "and the config. [Inputs](inputs.md) explains them.",
        [Reading],
    ),
    (
        "Time series",
        "These apply in the same places. `bands` and `family` belong to `band_graphs`, and a "
        "config has `bands` in place of `band`. `sliding` belongs to `sliding_graphs`. "
        "[Time series](timeseries.md) explains them.",
        [Call, Family, Settings, Sliding],
    ),
    (
        "Tables",
        "These apply to `static_graph` and `ggmts static`. All but `n` and `names` are also config "
        "keys. [Tables](static.md) and [the lasso](lasso.md) explain them.",
        [TableFile, StaticOptions],
    ),
    (
        "Nested tests",
        "`nested_test` and `ggmts nested` take these, and also `n`, `names`, `nodes`, `exclude` "
        "and `missing` from the table above.",
        [NestedOptions],
    ),
    (
        "Group tests",
        "These apply to `compare_groups`, and stand under `group` in a config. In place of the "
        "names of columns, `compare_groups` takes their values, and it has no `exports`. "
        "[Groups](groups.md) explains them.",
        [GroupColumns, GroupOptions, GroupFiles],
    ),
    (
        "Every cohort",
        "These are config keys only. Paths are relative to the working directory. "
        "[Cohorts](workflow.md) explains them.",
        [CohortOptions],
    ),
    ("Cohorts of recordings", "These are config keys only.", [RecordingCohortOptions]),
    ("Cohorts of tables", "These are config keys only.", [TableCohortOptions]),
]


def reference() -> str:
    """Return the manual's page of options."""
    lines = [_OPENING]
    for title, text, records in _SECTIONS:
        lines += [f"## {title}\n\n{text}\n\n| Option | Default | Values | Meaning |"]
        lines += ["| --- | --- | --- | --- |"]
        for name, option in options_of(*records).items():
            default = "" if option.default in (None, ()) else _code(option.default)
            if option.command != option.default:
                default += f" in Python; {_code(option.command)} in commands and configs"
            methods = f" Only for {' and '.join(option.methods)}." if option.methods else ""
            lines += [f"| `{name}` | {default} | {option.kind.wanted} | {option.help}{methods} |"]
        lines += [""]
    return "\n".join(lines)


def schema() -> str:
    """Return a JSON schema of the config, for editors and the workflow catalog."""

    def properties(keys, indent):
        for name, option in keys.items():
            rule = option.kind.schema
            if option.default is None:
                rule = {"anyOf": [*rule.get("anyOf", [rule]), {"type": "null"}]}
            rule = {"description": option.help, "default": option.command, **rule}
            yield f'{" " * indent}"{name}": {json.dumps(rule, ensure_ascii=False)}'

    def branch(keys):
        return [
            "  additionalProperties: false\n  properties:\n    group: {$ref: '#/$defs/group'}",
            *properties(keys, 4),
        ]

    lines = [
        "# Written by `python -m tools.options` from the declarations, which ggmts checks against.",
        "$schema: https://json-schema.org/draft/2020-12/schema\ntype: object",
        f"if: {{required: [method], properties: {{method: {{enum: {json.dumps(METHODS)}}}}}}}",
        *("then:", *branch(TABLE_KEYS), "else:", *branch(RECORDING_KEYS)),
        "$defs:\n  group:\n    additionalProperties: false\n    properties:",
        *properties(GROUP_KEYS, 6),
    ]
    return "\n".join(lines) + "\n"


def _code(value: object) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


FILES = {"docs/options.md": reference, "workflow/schemas/config.schema.yaml": schema}

if __name__ == "__main__":
    for path, make in FILES.items():
        (ROOT / path).write_text(make(), encoding="utf-8")
