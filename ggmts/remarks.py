"""What a step says about its work: typed remarks, which become sentences only for a reader.

A step declares each kind of remark once, beside the code that makes it. Other code tells remarks
apart by their `code` and reads their `fields`. Nothing reads their words.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from string import Formatter
from typing import Any, TypeVar

from ggmts.errors import listing


@dataclass(frozen=True)
class Remark:
    """One thing that was done or found. It carries its wording, so that it can be stored."""

    code: str
    template: str
    gist: str
    is_warning: bool
    fields: dict[str, Any]

    def __str__(self) -> str:
        return _WORDING.format(self.template, **self.fields)


Said = TypeVar("Said", Remark, str)


@dataclass(frozen=True)
class RemarkKind:
    """Makes remarks when it is called with their fields, which are plain JSON values.

    `template` is a format string. A list is written out with commas, or only its first five items
    with `{names:5}`. `{count:#segment}` gives "1 segment" or "3 segments". `gist` is a whole
    sentence without fields that is true of every remark of the kind, to sum up many of them.
    """

    code: str
    template: str
    gist: str = ""
    is_warning: bool = False

    def __call__(self, **fields: Any) -> Remark:
        gist = self.gist or self.template
        return Remark(self.code, self.template, gist, self.is_warning, fields)


def note(code: str, template: str, gist: str = "") -> RemarkKind:
    """Declare a routine decision. A template without fields is its own gist."""
    return RemarkKind(code, template, gist)


def warning(code: str, template: str, gist: str = "") -> RemarkKind:
    """Declare something that may make the result differ from what the user meant."""
    return RemarkKind(code, template, gist, is_warning=True)


def distinct(remarks: Iterable[Remark]) -> list[Remark]:
    """Return the remarks in order, each once."""
    return list({repr(remark): remark for remark in remarks}.values())


def pooled(said: Mapping[str, Sequence[Said]], of_all: str = "") -> list[Said]:
    """Return what several sources said. Each remark names its source, unless all of them made it.

    Then it is given once, after the words `of_all`.
    """
    found = (
        _after(of_all if all(one in other for other in said.values()) else f"{source}: ", one)
        for source, own in said.items()
        for one in own
    )
    return list({repr(one): one for one in found}.values())


def _after(words: str, said: Said) -> Said:
    if isinstance(said, Remark):
        return replace(said, template=words.replace("{", "{{").replace("}", "}}") + said.template)
    return words + said


def sentences(remarks: Iterable[Remark], *, warnings: bool) -> list[str]:
    """Return the words of the warnings, or of the notes, each once."""
    return list(dict.fromkeys(str(one) for one in remarks if one.is_warning == warnings))


def by_code(said: Mapping[str, Iterable[Remark]]) -> dict[str, dict[str, list[Remark]]]:
    """Sort the remarks about many recordings by code and then by recording, commonest first."""
    kinds: dict[str, dict[str, list[Remark]]] = defaultdict(lambda: defaultdict(list))
    for recording, remarks in said.items():
        for remark in remarks:
            kinds[remark.code][recording].append(remark)
    return dict(sorted(kinds.items(), key=lambda item: -len(item[1])))


class _Wording(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        if spec.startswith("#"):
            return f"{value:,} {spec[1:]}{'' if value == 1 else 's'}"
        if isinstance(value, list | tuple):
            return listing(value, int(spec or len(value)))
        return format(value, spec)


_WORDING = _Wording()
