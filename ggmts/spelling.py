"""How a message names a setting: as a Python keyword, a line of a config, or a flag.

A message is made in its reader's spelling, which the edge of the program chooses with `spelt`.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Spelling = Callable[[str, Any], str]


def setting(name: str, value: Any) -> str:
    """Return an option with a value, as the reader would write it."""
    return _READERS.get()(name, value)


@contextmanager
def spelt(spelling: Spelling) -> Iterator[None]:
    """Make the messages of this block in another spelling."""
    token = _READERS.set(spelling)
    try:
        yield
    finally:
        _READERS.reset(token)


def as_keyword(name: str, value: Any) -> str:
    """Spell a setting as an argument in Python."""
    return f"{name}={_json(value) if isinstance(value, str) else repr(value)}"


_READERS: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


def as_config(name: str, value: Any) -> str:
    """Spell a setting as a line of a config file."""
    return f"`{name}: {_json(value)}`"


def as_set_flag(name: str, value: Any) -> str:
    """Spell a setting for a command that runs the workflow."""
    return f"--set {shlex.quote(f'{name}={_word(value)}')}"


def as_flag(name: str, value: Any) -> str:
    """Spell a setting as its own flag."""
    if isinstance(value, bool):
        return flag_of(name if value else f"no_{name}")
    if isinstance(value, dict):
        part = _word if name == "reader_options" else _commas
        words = [f"{key}={part(item)}" for key, item in value.items()]
    else:
        words = list(map(_commas, value if isinstance(value, list | tuple) else [value]))
    return shlex.join([flag_of(name), *words])


def flag_of(name: str) -> str:
    """Return an option's flag."""
    return f"--{name.replace('_', '-')}"


def _commas(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _word(value: Any) -> str:
    bare = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value)
    return value if bare else _json(value)


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
