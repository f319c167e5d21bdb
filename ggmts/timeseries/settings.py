"""The options of a time-series analysis."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import lt
from typing import Any

from ggmts.errors import InputError
from ggmts.io.options import Reading
from ggmts.measures import MEASURES
from ggmts.options import kinds
from ggmts.options.declare import Declared, option, options_of, refuse_unknown
from ggmts.options.kinds import (
    NAME,
    NAMES,
    SWITCH,
    Kind,
    choice,
    list_of,
    mapping_of,
    number,
    whole,
)
from ggmts.spelling import setting

Band = tuple[float, float] | str | None
Pairs = Sequence[Sequence[str | int]]
Regions = Mapping[str, Sequence[str | int]]

READING = tuple(name for name in options_of(Reading) if name not in ("sfreq", "names"))
"""The reading options that a graph's `info` records."""

_TWO = list_of(number(0), "two frequencies with low < high", length=2)
_BAND = choice("full") | replace(
    _TWO, accepts=lambda x: hasattr(x, "__getitem__") and _TWO.accepts(x) and lt(*x)
)
_BAND_OR_NONE = _BAND | Kind("", lambda x: x is None, {"type": "null"})
BANDS = mapping_of(_BAND_OR_NONE, f"a mapping from names to bands, each {_BAND.wanted}")
_PAIRS = list_of(list_of(NAME, "", length=2), "a list of pairs of different nodes")
_PATH = replace(kinds.TEXT, wanted="a path", accepts=lambda x: isinstance(x, str | os.PathLike))
_HEAD = replace(
    _PATH | list_of(_PATH, "", length=2),
    wanted="a subject, a forward solution or its file, or a subject and a transform's file",
    accepts=lambda x: (
        _PATH.accepts(x)
        or (isinstance(x, Mapping) and "sol" in x)
        or (isinstance(x, list | tuple) and len(x) == 2 and all(map(_PATH.accepts, x)))
    ),
)
_ATLAS = replace(
    kinds.TEXT,
    wanted="the name of a parcellation, or a list of MNE labels",
    accepts=lambda x: (
        isinstance(x, str) or (isinstance(x, list | tuple) and all(hasattr(y, "hemi") for y in x))
    ),
)


@dataclass(frozen=True)
class Settings(Declared):
    """How the spectra are estimated and the edges tested."""

    half_width: float | str = option(
        "auto",
        number(1) | choice("auto", "cv"),
        "Half the width of the smoothing window, in Fourier bins of the longest segment "
        "(Matsuda's M). With cv it is chosen by cross-validation.",
        "M",
    )
    bandwidth: float | None = option(
        None, kinds.POSITIVE, "Half the width of the smoothing window, in Hz.", "HZ"
    )
    window: str = option(
        "cosine",
        choice("cosine", "daniell", "bartlett-priestley", "parzen", "bartlett"),
        "The shape of the smoothing window.",
    )
    nodes: Regions | None = option(
        None,
        mapping_of(NAMES, "a mapping from each set's name to its channels"),
        "Named channel sets, each tested as one node. Channels in no set are left out.",
        "NAME=A,B",
    )
    coupling: str = option(
        "total",
        choice("total", "lagged", "instant"),
        "Which coupling makes an edge. Lagged coupling is blind to mixing without delay, such as "
        "volume conduction. Instant coupling has no lag and keeps its sign, which suits slow "
        "signals such as fMRI.",
    )
    conditioning: str = option(
        "auto",
        choice("auto", "all", "neighbours"),
        "What each pair is conditioned on: all other nodes, or a selected few. With auto it is all "
        "of them where the data can carry that.",
    )
    head: Any = option(
        None,
        _HEAD,
        "Make the nodes brain regions, with lagged coupling. It is a FreeSurfer subject such as "
        "fsaverage, which MNE fetches if it is absent, or a forward solution.",
        "SUBJECT",
    )
    atlas: Any = option(
        "aparc", _ATLAS, "With head, the parcellation whose regions are the nodes.", "NAME"
    )
    subjects_dir: Any = option(
        None, _PATH, "The folder of FreeSurfer subjects. By default it is MNE's.", "DIR"
    )
    null: str = option(
        "robust",
        choice("robust", "calibrated", "asymptotic"),
        "The distribution that gives the p-values. The robust one allows for bursts and "
        "delays. The calibrated one is quicker, and assumes stationary data without "
        "strong delays. The asymptotic one is Matsuda's, and finds false edges at practical sizes.",
    )
    min_strength: float = option(
        0.0,
        number(0, below=1),
        "An edge is present only if its strength is shown to exceed this.",
        "STRENGTH",
    )
    evoked: str = option(
        "auto",
        choice("auto", "subtract", "keep"),
        "What to do with the mean over the epochs of each event. With auto it is subtracted if it "
        "is larger than chance, as it is when the epochs are time-locked to a response.",
    )
    measures: Sequence[str] | None = option(
        None,
        list_of(choice(*MEASURES), f"a list of some of {', '.join(MEASURES)}"),
        f"Further columns of the edge table: {', '.join(m.noun for m in MEASURES.values())}.",
        "NAME",
    )
    profile: bool = option(
        False, SWITCH, "Keep each pair's strength by frequency with the graph.", command=True
    )
    search: str = option(
        "single",
        choice("single", "backward", "hybrid"),
        "How edges are selected. Only single, which tests each edge once, controls the "
        "family-wise error rate.",
    )
    correction: str = option("holm", kinds.CORRECTION, "The correction for testing every edge.")
    alpha: float = option(0.05, kinds.LEVEL, "The error rate of each graph.")
    prewhiten: bool = option(
        True, SWITCH, "Flatten each channel's spectrum first, which leaves the true graph as it is."
    )
    taper: float = option(
        0.1, kinds.SHARE, "The share of each segment that is faded in or out.", "SHARE"
    )
    step: int | str = option(
        "auto", whole(1) | choice("auto"), "Fourier bins between evaluated frequencies.", "BINS"
    )
    known_present: Pairs | None = option(
        None, _PAIRS, "Pairs of nodes that are known to have an edge, and are not tested.", "A,B"
    )
    known_absent: Pairs | None = option(
        None, _PAIRS, "Pairs of nodes that are known to have no edge, and are not tested.", "A,B"
    )
    diagnostics: bool = option(
        False,
        SWITCH,
        "Also measure non-stationarity, and how well the two halves of the recording agree.",
        command=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bandwidth is not None and self.half_width != "auto":
            raise InputError("half_width and bandwidth both set the smoothing. Give only one.")
        if self.min_strength and (self.search != "single" or self.null == "asymptotic"):
            raise InputError(
                f"min_strength needs {setting('search', 'single')}, and the robust or the "
                "calibrated null."
            )
        if self.head is not None:
            # Only selected pairs get a strength, so groups are compared on coherence.
            object.__setattr__(self, "measures", sorted({"coherence", *(self.measures or ())}))
            object.__setattr__(self, "coupling", self.coupling.replace("total", "lagged"))
        for why, others, remedy in self._exclusions():
            if clashes := [name for name, is_given in others.items() if is_given]:
                raise InputError(f"{why}, so it cannot be combined with {clashes[0]}. {remedy}")

    def _exclusions(self) -> Iterator[tuple[str, dict[str, bool], str]]:
        """Yield why an option rules out others, which of those are given, and the remedy."""

        def given(**clashes: bool) -> dict[str, bool]:
            return {setting(name, getattr(self, name)): is_set for name, is_set in clashes.items()}

        is_searched, is_matsudas = self.search != "single", self.null == "asymptotic"
        if self.head is not None:
            others = {"nodes": self.nodes is not None} | given(
                coupling=self.instant,
                half_width=self.half_width == "cv",
                conditioning=self.conditioning != "auto",
                search=is_searched,
                null=is_matsudas,
            )
            yield (
                "head finds its own nodes and selects among them",
                others,
                "Leave out one of them.",
            )
        if is_searched:
            why = f"{setting('search', self.search)} fits whole graphs of total coupling"
            others = given(
                coupling=self.coupling != "total", conditioning=self.conditioning == "neighbours"
            )
            yield why, others, f"Use {setting('search', 'single')}."
        if self.instant:
            why = f"{setting('coupling', 'instant')} pools the whole band"
            others = {"half_width": self.half_width != "auto", "bandwidth": bool(self.bandwidth)}
            yield why, others | given(null=is_matsudas), "Leave out one of them."

    @property
    def removes_weak(self) -> bool:
        """Nearly lost directions count as lost, except in the paper's own tests and searches."""
        return self.null != "asymptotic" and self.search == "single"

    def for_diagnosis(self) -> "Settings":
        """Return only the settings on which a recording's `Facts` depend."""
        kept = ["null", "taper", "prewhiten", "search", "head", "atlas", "subjects_dir"]
        kept += [] if self.taper else ["window"]
        return Settings(**{name: getattr(self, name) for name in kept})

    @property
    def lagged(self) -> bool:
        return self.coupling == "lagged"

    @property
    def instant(self) -> bool:
        return self.coupling == "instant"


@dataclass(frozen=True)
class Family(Declared):
    """What the error rate covers, where there are several bands."""

    family: str = option(
        "band", choice("band", "all"), "Correct within each band, or over all bands together."
    )


@dataclass(frozen=True)
class Call(Declared):
    """The options of one call, which a cohort sets in another way."""

    band: Sequence[float] | str | None = option(
        None,
        _BAND,
        "The frequencies to test, by default all that have signal. Stop bands, notches and mains "
        "lines are left out and reported, except with full.",
        "HZ",
    )
    bands: Mapping[str, Any] | None = option(
        None, BANDS, "Several named bands, each of which gets a graph.", "NAME=LOW,HIGH"
    )
    n_jobs: int = option(1, kinds.CORES, "The cores to use. The result does not depend on it.", "N")


@dataclass(frozen=True)
class Sliding(Declared):
    """The windows in which coupling is followed over time."""

    sliding: Sequence[float] | None = option(
        None,
        list_of(kinds.POSITIVE, "a length and a stride in seconds, both above 0", length=2),
        "The length of the windows and the stride from one to the next, in seconds. With events "
        "or epochs, each window pools that part of every trial.",
        "SECONDS",
    )


def check_sliding(sliding: Any, settings: Settings) -> tuple[float, float]:
    """Return the length and the stride, or refuse them or a setting that windows cannot share."""
    length, stride = map(float, options_of(Sliding)["sliding"].kind.check("sliding", sliding))
    for name, fault in (
        ("search", settings.search != "single"),
        ("half_width", settings.half_width == "cv"),
    ):
        if fault:
            raise InputError(
                f"{setting(name, getattr(settings, name))} would decide each window by itself, so "
                f"it cannot be combined with sliding. Use {setting(name, getattr(Settings, name))}."
            )
    return length, stride


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """Separate the options of the analysis from those of `read_recording`."""
    refuse_unknown(options, options_of(Reading, Settings))
    return Settings.among(options), dict(vars(Reading.among(options)))


def check_family(family: str, settings: Settings) -> None:
    """Refuse an unknown family, or one that the search cannot correct over."""
    if Family(family).family == "all" and settings.search != "single":
        raise InputError(
            f"{setting('search', settings.search)} decides each band by itself, so the family "
            f"cannot span bands. Use {setting('family', 'band')} or {setting('search', 'single')}."
        )


def check_band(band: Any) -> Band:
    """Return a band as None, "full" or a pair of floats."""
    if _BAND_OR_NONE.check("band", band) is None or isinstance(band, str):
        return band
    return float(min(band)), float(max(band))
