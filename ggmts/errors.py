"""The error and the warning that ggmts raises about its input."""

import dis
import inspect
import sys
import warnings
from collections.abc import Collection, Iterable
from types import FrameType


class InputError(ValueError):
    """The input cannot be analysed. The message names the cause and the remedy."""

    def __init__(self, *args: object, kind: str = "") -> None:
        super().__init__(*args)
        # Errors are alike if one check raised them, in answer to alike errors.
        place, cause = _check_in(sys._getframe(1)), sys.exception()
        self.kind = kind or (f"{place} {kind_of(cause)}" if cause else place)


def _check_in(frame: FrameType) -> str:
    """Name the check that a function is at: "read" for its first, and "read 2" for its second.

    The name is stored with a cohort, so it must not change whenever a line moves.
    """
    steps = dis.get_instructions(frame.f_code)
    number = sum(step.argval == "InputError" for step in steps if step.offset < frame.f_lasti)
    return frame.f_code.co_name.lstrip("_") + (f" {number}" if number > 1 else "")


def kind_of(error: BaseException) -> str:
    """Return a name that alike faults share, whatever files and figures their messages give."""
    return error.kind if isinstance(error, InputError) else type(error).__name__


class AnalysisWarning(UserWarning):
    """The analysis went ahead, but its result needs care. Also kept in `Graph.info`."""


def emit(messages: Iterable[str]) -> None:
    """Raise each message as an `AnalysisWarning` at the caller of a public function."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("ggmts."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, AnalysisWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Return the first few items, and how many more there are."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}={value!r} is not known. Use one of: {', '.join(choices)}.")
