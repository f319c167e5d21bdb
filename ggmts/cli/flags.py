"""Flags, derived from the declarations of the options."""

import argparse
from collections.abc import Collection
from typing import Any

from ggmts.errors import InputError
from ggmts.options.declare import Declared, options_of
from ggmts.spelling import flag_of


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    *records: type[Declared],
    required: str = "",
    only: Collection[str] = (),
) -> None:
    """Add a flag for each option of the records, under a heading."""
    group = parser.add_argument_group(title)
    for name, declared in options_of(*records).items():
        if only and name not in only:
            continue
        keywords, text = dict(declared.kind.flag), declared.description
        if declared.command not in (None, ()):
            default = declared.command
            text += f" Default: {('no', 'yes')[default] if isinstance(default, bool) else default}."
        if declared.metavar:
            keywords["metavar"] = declared.metavar
        group.add_argument(
            flag_of(name), help=text.replace("%", "%%"), required=name == required, **keywords
        )


def given_options(args: argparse.Namespace, *records: type[Declared]) -> dict[str, Any]:
    """Return the value of each option of the records, as typed or by default."""
    defaults = {name: declared.command for name, declared in options_of(*records).items()}
    return defaults | typed_options(args, *records)


def typed_options(args: argparse.Namespace, *records: type[Declared]) -> dict[str, Any]:
    """Return the value of each option of the records whose flag was typed."""
    options: dict[str, Any] = {}
    for name, declared in options_of(*records).items():
        if isinstance(typed := getattr(args, name, None), bool):
            options[name] = typed
        if not isinstance(typed, str | list):
            continue
        words = typed if isinstance(typed, list) else [typed]
        stated = " ".join([flag_of(name), *words])
        try:
            options[name] = declared.kind.parse(words)
        except InputError as error:
            raise InputError(f"{stated} is not valid. {error}") from None
        if not declared.kind.accepts(options[name]):
            raise InputError(f"{stated} is not valid. Give {declared.kind.wanted}.")
    return options
