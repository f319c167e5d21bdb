"""Options as the fields of frozen records, and the public functions that take them."""

import difflib
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, wraps
from typing import Any, ParamSpec, Self, TypeVar, cast

from ggmts.errors import InputError
from ggmts.options.kinds import Kind

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class UnknownOption(InputError, TypeError):
    """A keyword that is no option. Python itself raises a TypeError for one."""


@dataclass(frozen=True)
class Option:
    """One declaration; `option` describes its fields."""

    default: Any
    kind: Kind
    help: str
    metavar: str | None
    command: Any
    methods: tuple[str, ...]

    @property
    def description(self) -> str:
        """The help, with the methods that it concerns and the words that it takes."""
        methods = f"For {' and '.join(self.methods)}. " if self.methods else ""
        parts = self.kind.schema.get("anyOf", [self.kind.schema])
        words = f" Give {self.kind.wanted}." if any("enum" in part for part in parts) else ""
        return f"{methods}{self.help}{words}"

    def check(self, name: str, value: Any) -> Any:
        """Return the value, or refuse it. None is allowed where it is the default."""
        return value if value is self.default else self.kind.check(name, value)


def option(
    default: Any,
    kind: Kind,
    help: str,
    metavar: str | None = None,
    *,
    command: Any = None,
    methods: tuple[str, ...] = (),
) -> Any:
    """Declare a field of a `Declared` record.

    `help` is whole sentences, which read well in `--help` and in the reference. `metavar` shows
    the flag's value. `command` is the default of the command line and the workflow, if theirs is
    another. `methods` lists the only methods that use the option.
    """
    command = default if command is None else command
    metadata = {"option": Option(default, kind, help, metavar, command, methods)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Declared:
    """A record of options, each checked when the record is made."""

    def __post_init__(self) -> None:
        for name, declared in options_of(type(self)).items():
            object.__setattr__(self, name, declared.check(name, getattr(self, name)))

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """Make the record from those of the given options that are its own."""
        return cls(**{name: given[name] for name in options_of(cls) if name in given})


def options_of(*records: type[Declared]) -> Mapping[str, Option]:
    """Return the records' declarations by name. Of two with one name, the later counts."""
    return _options_of(cast("tuple[Any, ...]", records))


@cache
def _options_of(records: tuple[Any, ...]) -> Mapping[str, Option]:
    return {each.name: each.metadata["option"] for record in records for each in fields(record)}


def nearest(name: str, known: Collection[str]) -> str:
    """Return a sentence that offers the known name nearest to a misspelt one, or lists them."""
    close = difflib.get_close_matches(name.lower(), known, 1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."


def refuse_unknown(given: Collection[str], known: Collection[str]) -> None:
    """Refuse the first name that is not known."""
    for name in given:
        if name not in known:
            raise UnknownOption(f"The option {name!r} is unknown. {nearest(name, known)}")


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function answer a misspelt option with the nearest name."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        refuse_unknown(kwargs, known)
        return function(*args, **kwargs)

    return call
