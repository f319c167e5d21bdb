"""What a step says about its work: typed remarks, which become sentences only for a reader.

A step declares each kind of remark once, beside the code that makes it. Other code tells remarks
apart by their `code` and reads their fields. Nothing reads or rewrites their words.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from string import Formatter
from typing import Any, Literal, NamedTuple

from ggmts.errors import listing
from ggmts.spelling import setting

EACH_RUN = "each run"
"""The `run` of a remark that every pooled run made for itself."""


@dataclass(frozen=True)
class Remark:
    """One thing that was done or found. It carries its wording, so that it can be stored.

    `band`, `run` and `recording` say what it is about, unless it is about all of them.
    """

    code: str
    template: str
    gist: str
    is_warning: bool
    fields: dict[str, Any]
    band: str | None = None
    run: str | None = None
    recording: str | None = None

    @property
    def sentence(self) -> str:
        """Its words, for a place that already shows what it is about."""
        return _WORDING.format(self.template, **self.fields)

    def __str__(self) -> str:
        run = "In each run" if self.run == EACH_RUN else self.run
        places = [self.recording, run, self.band and f"Band {self.band}"]
        return "".join(f"{place}: " for place in places if place) + self.sentence

    def about(self, **places: Any) -> "Remark":
        """Return the remark with its `band`, `run` or `recording`."""
        return replace(self, **places)


@dataclass(frozen=True)
class RemarkKind:
    """Makes remarks when it is called with their fields, which are plain JSON values.

    `template` is a format string. A list is written out with commas, or only its first five items
    with `{names:5}`. `{count:#segment}` gives "1 segment" or "3 segments". `{=null:"robust"}` is a
    setting in the reader's spelling, with its value in JSON, and `{=tmax}` takes the value from the
    field `tmax`. `gist` is a whole sentence without fields that is true of every remark of the
    kind, to sum up many of them.
    """

    code: str
    template: str
    gist: str = ""
    is_warning: bool = False

    def __call__(self, **fields: Any) -> Remark:
        gist = self.gist or _WORDING.format(self.template, **fields)
        return Remark(self.code, self.template, gist, self.is_warning, fields)


def note(code: str, template: str, gist: str = "") -> RemarkKind:
    """Declare a routine decision. Without a gist, its sentence serves as one."""
    return RemarkKind(code, template, gist)


def warning(code: str, template: str, gist: str = "") -> RemarkKind:
    """Declare something that may make the result differ from what the user meant."""
    return RemarkKind(code, template, gist, is_warning=True)


def distinct(remarks: Iterable[Remark]) -> list[Remark]:
    """Return the remarks in order, each once."""
    return list({repr(remark): remark for remark in remarks}.values())


def pooled(said: Mapping[str, Sequence[Remark]], place: Literal["band", "run"]) -> list[Remark]:
    """Return what several bands or runs said. A remark names its own, unless all made it."""
    of_all = EACH_RUN if place == "run" else None
    return distinct(
        one.about(**{place: of_all if all(one in other for other in said.values()) else name})
        for name, own in said.items()
        for one in own
    )


def sentences(remarks: Iterable[Remark], *, warnings: bool) -> list[str]:
    """Return the words of the warnings, or of the notes, each once."""
    return list(dict.fromkeys(str(one) for one in remarks if one.is_warning == warnings))


def for_storage(remarks: Iterable[Remark]) -> dict[str, list[Any]]:
    """Return the keys `notes`, `warnings` and `remarks` of a result's `info`."""
    remarks = distinct(remarks)
    return {
        "notes": sentences(remarks, warnings=False),
        "warnings": sentences(remarks, warnings=True),
        "remarks": [{k: v for k, v in vars(one).items() if v is not None} for one in remarks],
    }


def from_storage(info: Mapping[str, Any]) -> list[Remark]:
    """Return the remarks of an `info`. A sentence that was stored alone is a kind of its own."""
    if "remarks" in info:
        return [Remark(**one) for one in info["remarks"]]
    return [
        Remark(text, "{text}", text, key == "warnings", {"text": text})
        for key in ("notes", "warnings")
        for text in info.get(key, ())
    ]


def by_code(said: Mapping[str, Iterable[Remark]]) -> dict[str, dict[str, list[Remark]]]:
    """Sort the remarks about many recordings by code and then by recording, commonest first."""
    kinds: dict[str, dict[str, list[Remark]]] = defaultdict(lambda: defaultdict(list))
    for recording, remarks in said.items():
        for remark in remarks:
            kinds[remark.code][recording].append(remark)
    return dict(sorted(kinds.items(), key=lambda item: -len(item[1])))


class _Setting(NamedTuple):
    name: str
    value: Any


class _Wording(Formatter):
    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        if isinstance(key, str) and key.startswith("="):
            return _Setting(key[1:], kwargs.get(key[1:]))
        return super().get_value(key, args, kwargs)

    def format_field(self, value: Any, spec: str) -> str:
        if isinstance(value, _Setting):
            return setting(value.name, json.loads(spec) if spec else value.value)
        if spec.startswith("#"):
            return f"{value:,} {spec[1:]}{'' if value == 1 else 's'}"
        if isinstance(value, list | tuple):
            return listing(value, int(spec or len(value)))
        return format(value, spec)


_WORDING = _Wording()
