"""The forms that the option `head` takes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ggmts.head.subject import TEMPLATE
from ggmts.io.output import PathLike


@dataclass(frozen=True)
class Head:
    """The option `head`, taken apart. It has a subject or a forward solution."""

    subject: str | None = None
    transform: Path | None = None
    forward: Any = None
    """An `mne.Forward`, or the path of one."""

    @classmethod
    def of(cls, head: Any) -> "Head":
        if isinstance(head, list | tuple):
            return cls(str(head[0]), Path(head[1]))
        if not isinstance(head, str | os.PathLike):
            return cls(forward=head)
        if not is_file_name(head):
            return cls(os.fspath(head))
        if "trans" in Path(head).name.rsplit("-", 1)[-1].rsplit("_", 1)[-1]:
            return cls(TEMPLATE, Path(head))
        return cls(forward=Path(head))


def is_file_name(head: PathLike) -> bool:
    """Tell a forward solution's or a transform's file from a subject's name."""
    return os.fspath(head).lower().endswith((".fif", ".fif.gz", ".h5"))


def head_of(own: str | None, usual: Any) -> Any:
    """Return a person's head. A transform of their own goes with the cohort's subject."""
    if own is None:
        return usual
    transform, subject = Head.of(own).transform, Head.of(usual).subject
    return [subject, str(transform)] if transform and subject else own
