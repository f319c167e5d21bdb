"""Rewrite the files that derive from the option declarations: `python -m tools.options`."""

import json
from pathlib import Path

from ggmts.cohort.options import CohortOptions, RecordingCohortOptions, TableCohortOptions
from ggmts.cohort.runner.config import GROUP_KEYS, RECORDING_KEYS, TABLE_KEYS
from ggmts.group.options import GroupColumns, GroupFiles, GroupOptions
from ggmts.io.options import Reading
from ggmts.options.declare import Option, options_of
from ggmts.static.options import METHODS, NestedOptions, StaticOptions, TableFile
from ggmts.timeseries.settings import Call, Family, Settings, Sliding

ROOT = Path(__file__).resolve().parents[1]
_OPENING = """# Options

<!-- Written by `python -m tools.options` from the declarations in the source. -->

Most studies need only the first table. An option has one name everywhere: it is a keyword in
Python, as in `min_strength=0.05`, a flag, as in `--min-strength 0.05`, and a key in a cohort's
config. A switch is turned off as in `--no-prewhiten`. Defaults stand in brackets.
"""
_RECORDING = [Reading, Call, Family, Settings, Sliding]
_GROUP = [GroupColumns, GroupOptions, GroupFiles]
_USUAL = "band bands events tmin tmax reject head coupling measures min_strength"
_USUAL_IN_COHORTS = "conditions pool_runs planned covariates"
_FOR_PAPERS = "null half_width window prewhiten taper step search"
_TABLES_FOR_PAPERS = "null refit standardize penalize_diagonal"

# Each section has a title, a text, and parts. A part is some records with the names to take from
# them, or with none for all that no section names.
_SECTIONS = [
    (
        "What a lab needs",
        "The last four are for cohorts, whose config has `bands` in place of `band`, and "
        "`planned` and `covariates` under `group`.",
        [(_RECORDING, _USUAL), ([RecordingCohortOptions, *_GROUP], _USUAL_IN_COHORTS)],
    ),
    (
        "Reading a recording",
        "[Inputs](inputs.md) explains these.",
        [([Reading], "")],
    ),
    (
        "Time series",
        "[One recording](timeseries.md) explains these. `family` belongs to `band_graphs`, and "
        "`sliding` to `sliding_graphs`.",
        [([Call, Family, Settings, Sliding], "")],
    ),
    (
        "Cohorts",
        "These are config keys only, and [Cohorts](workflow.md) explains them. The last two are "
        "for tables.",
        [([CohortOptions, RecordingCohortOptions, TableCohortOptions], "")],
    ),
    (
        "Group tests",
        "These stand under `group` in a config, and [Groups](groups.md) explains them. "
        "`compare_groups` takes values in place of the names of columns, and has no `exports`.",
        [(_GROUP, "")],
    ),
    (
        "Tables",
        "These apply to [`static_graph`](static.md). All but `n` and `names` are also config keys.",
        [([TableFile, StaticOptions], "")],
    ),
    (
        "Nested tests",
        "`nested_test` takes these, and `n`, `names`, `nodes`, `exclude` and `missing` from above.",
        [([NestedOptions], "")],
    ),
    (
        "Reproducing the papers",
        "Leave these alone unless you are repeating a [published analysis](references.md) or "
        "studying the method. Wolstenholme and Walden's test is "
        '`null="asymptotic", band="full", prewhiten=False, taper=0`, with their `half_width`.',
        [(_RECORDING, _FOR_PAPERS), ([StaticOptions], _TABLES_FOR_PAPERS)],
    ),
]


def reference() -> str:
    """Return the manual's page of options."""
    named = {
        id(options_of(*records)[name])
        for *_, parts in _SECTIONS
        for records, names in parts
        for name in names.split()
    }
    lines = [_OPENING]
    for title, text, parts in _SECTIONS:
        lines += [f"## {title}\n\n{text}\n\n| Option | Meaning |\n| --- | --- |"]
        for records, names in parts:
            options = options_of(*records)
            rest = [name for name, option in options.items() if id(option) not in named]
            lines += [_row(name, options[name]) for name in names.split() or rest]
        lines += [""]
    return "\n".join(lines)


def _row(name: str, option: Option) -> str:
    default = "" if option.default in (None, ()) else _code(option.default)
    if option.command != option.default:
        default += f", but {_code(option.command)} in commands and configs"
    return f"| `{name}`{f' ({default})' if default else ''} | {option.description} |"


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
