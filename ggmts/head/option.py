"""The forms that the option `head` takes."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ggmts.head.contents import SUFFIXES, contents_of
from ggmts.head.subject import TEMPLATE
from ggmts.io.output import PathLike

_TRANSFORM = re.compile(r"trans[^-_]*$")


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
        path = Path(head)
        # A file that is yet to be made, or is damaged, has only its name to go by.
        found = contents_of(path)
        if found.kind == "transform" or (not found.is_whole and _TRANSFORM.search(path.name)):
            return cls(TEMPLATE, path)
        return cls(forward=path)


def is_file_name(head: PathLike) -> bool:
    """Tell a forward solution's or a transform's file from a subject's name."""
    return os.fspath(head).lower().endswith((*SUFFIXES, ".h5"))


def head_of(own: str | None, usual: Any) -> Any:
    """Return a person's head. A transform of their own goes with the cohort's subject."""
    if own is None:
        return usual
    transform, subject = Head.of(own).transform, Head.of(usual).subject
    return [subject, str(transform)] if transform and subject else own
