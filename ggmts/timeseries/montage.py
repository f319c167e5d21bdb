"""What kind of data a recording holds, and what its file or names say was done to them.

That decides what can have gone wrong, and what to call it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.io.channels.kinds import is_scalp
from ggmts.io.channels.names import bare_name, contacts, electrodes
from ggmts.io.ica import projected_patterns
from ggmts.io.opened import is_slow
from ggmts.io.recording import Recording
from ggmts.remarks import Remark, warning
from ggmts.timeseries.fourier.usable import Hole

_IMPLANT = re.compile(r"seeg|ecog|ieeg|grid|strip|depth", re.I)

Reference = Literal["as recorded", "changed", "bipolar", "Laplacian"]
# The codes of the FIF format. A CTF sensor's compensation grade is in the upper half of its code.
_BIPOLAR_LEAD, _CTF_GRADIOMETER, _GRADE_UNIT = 5, 5001, 1 << 16
_DERIVATION = re.compile(r"([A-Z][A-Z'_ ]*?) ?(\d+) ?- ?([A-Z][A-Z'_ ]*?)? ?(\d+)")
_AVERAGE_SUFFIX = re.compile(r"[-_:]\s*(?:ar|avg?|car)$", re.I)
SHARED_CONTACTS = warning(
    "bipolar_montage",
    "This is a bipolar montage, in which {channels:6} share contacts. A shared contact joins every "
    "pair along its chain, whatever the brain does. Give ggmts the contacts as they were recorded, "
    "or pick derivations that share none, such as {separate:6}.",
    "Bipolar derivations share contacts, which joins every pair along a chain.",
)
UNNAMED_DERIVATIONS = warning(
    "bipolar_unnamed",
    "The file calls {channels:6} bipolar. If derivations share a contact, that joins them whatever "
    "the brain does. Then give ggmts the contacts as they were recorded.",
    "Some channels are bipolar derivations, which are joined if they share a contact.",
)
COMMON_REFERENCE = warning(
    "reference_in_every_channel",
    "The data were re-referenced, and the reference cannot be recovered from these channels. Its "
    "activity is in all of them, which adds edges, above all among few channels. Set "
    '{=reference:"average"}, which takes out any reference that they all share.',
    "The activity of the reference is in every channel, which adds edges.",
)
SURFACE_LAPLACIAN = warning(
    "surface_laplacian",
    "The channels are a surface Laplacian (CSD), so each is a mixture of its neighbours. That "
    "multiplies the edges. Give ggmts the voltages from before the transform: conditioning on "
    "the other channels already takes out what they share.",
    "A surface Laplacian (CSD) mixes neighbouring channels, which multiplies the edges.",
)
UNCOMPENSATED = warning(
    "no_gradient_compensation",
    "These CTF sensors have compensation grade 0, so the room's field is in all of them and adds "
    "edges. Apply raw.apply_gradient_compensation(3) to every recording first.",
    "CTF sensors have compensation grade 0, so the room's field adds edges.",
)


@dataclass(frozen=True)
class Modality:
    """A kind of data. The phrases complete the remarks that name a likely cause."""

    name: str
    has_reference: bool
    """The channels may be voltages against a reference electrode."""
    may_be_scalp: bool
    """Gel can bridge the sensors, and splines can interpolate them."""
    is_mixed: bool = True
    """One source reaches several sensors at the same instant."""
    is_dense: bool = False
    """The sensors lie outside the head, so that no few of them screen off the rest."""
    is_oversampled: bool = False
    """The fields are so smooth that any sensor nearly follows from a few others."""
    component: str = "ICA or SSP component"
    """What costs one rank when it is removed."""
    low_rank: str = "the removal of most ICA components"
    weakening: str = "cleaning or by an average reference that included other channels"
    saturating: str = "A noisy reference, cleaning, volume conduction or a long recording"


SCALP = Modality("scalp EEG", has_reference=True, may_be_scalp=True, is_dense=True)
INTRACRANIAL = Modality("intracranial EEG", has_reference=True, may_be_scalp=False)
LAPLACIAN = Modality(
    "surface Laplacian",
    has_reference=False,
    may_be_scalp=False,
    is_dense=True,
    is_oversampled=True,
    component="smooth pattern",
    low_rank="a stiff surface Laplacian",
    weakening="the surface Laplacian",
    saturating="The surface Laplacian or a long recording",
)
MEG = Modality(
    "MEG",
    has_reference=False,
    may_be_scalp=False,
    is_dense=True,
    is_oversampled=True,
    component="Maxwell, SSP or ICA component",
    low_rank="a Maxwell filter",
    weakening="cleaning",
    saturating="The room's field, cleaning, field spread or a long recording",
)
SLOW = Modality(
    "slow signals",
    has_reference=False,
    may_be_scalp=False,
    is_mixed=False,
    component="global signal",
    low_rank="heavy denoising or smoothing",
    weakening="denoising, such as the regression of the global signal",
    saturating="Movement, a global signal, denoising or a long recording",
)
UNKNOWN = replace(
    SCALP,
    name="unknown",
    is_dense=False,
    low_rank="a Maxwell filter or the removal of most components",
    saturating="A signal that all channels share, cleaning, mixing or a long recording",
)
_BY_TYPE = {
    "csd": LAPLACIAN,
    **dict.fromkeys(["ecog", "seeg", "dbs"], INTRACRANIAL),
    **dict.fromkeys(["mag", "grad"], MEG),
}


def modalities(recording: Recording) -> Sequence[Modality]:
    """Return the kind of each usable channel."""
    names = tuple(recording.names)
    types, labels = tuple(map(recording.types.get, names)), map(recording.labels.get, names, names)
    return _modalities(names, tuple(labels), types, recording.sfreq)


@lru_cache(maxsize=16)
def _modalities(
    names: Sequence[str], labels: Sequence[str], types: Sequence[str | None], sfreq: float | None
) -> Sequence[Modality]:
    # Readers call a channel EEG for want of a type, so the names have the last word on those.
    undecided = _by_names(names, labels, sfreq)
    of_eeg = SCALP if undecided is UNKNOWN else undecided
    return tuple(of_eeg if kind == "eeg" else _BY_TYPE.get(kind or "", undecided) for kind in types)


def modality_of(recording: Recording) -> Modality:
    """Return the kind of most channels."""
    kinds = modalities(recording)
    return (
        kinds[0] if 2 * kinds.count(kinds[0]) > len(kinds) else Counter(kinds).most_common(1)[0][0]
    )


def array_of(name: str) -> str:
    """Return the name of a contact's grid or shaft: its own name without the number."""
    return bare_name(name).rstrip("0123456789 ")


def _by_names(names: Sequence[str], labels: Sequence[str], sfreq: float | None) -> Modality:
    if is_slow(sfreq):
        return SLOW
    if is_scalp(names):
        return SCALP
    # Without a rate, numbered names are as likely the parcels of an atlas.
    return INTRACRANIAL if sfreq and _are_implanted(labels) else UNKNOWN


def _are_implanted(labels: Sequence[str]) -> bool:
    """Caps also number their electrodes, but under one word (EEG 1) or single letters (A1, B1)."""
    if 2 * sum(bool(_IMPLANT.search(label)) for label in labels) > len(labels):
        return True
    numbered = contacts(labels)
    words = {array_of(contact) for contact in numbered if len(array_of(contact)) > 1}
    return len(words) > 1 and 2 * len(numbered) > len(labels)


@dataclass(frozen=True)
class Montage:
    """What is known to have been done to some channels of a recording."""

    reference: Reference
    derivations: dict[str, tuple[str, str]]
    """The two electrodes of each channel that is named after them."""
    unnamed: list[str]
    """The channels that are bipolar, but whose names do not say between what."""
    grade: int | None
    """Of CTF's gradient compensation."""

    @classmethod
    def of(cls, recording: Recording, channels: Sequence[str]) -> "Montage":
        kinds = dict(zip(recording.names, modalities(recording), strict=True))
        voltages = [name for name in channels if kinds[name].has_reference]
        stated = {
            name: recording.bipolar.get(recording.labels.get(name, name)) for name in voltages
        }
        derivations = {
            name: ends
            for name, other in stated.items()
            if (ends := _electrodes_of(name) or (other and _electrodes_of(f"{name}-{other}")))
        }
        coils = _coils(recording, channels)
        leads = [n for n in channels if coils[n] == _BIPOLAR_LEAD or stated.get(n) is not None]
        unnamed = [name for name in leads if name not in derivations]
        ctf = [coil for coil in coils.values() if coil % _GRADE_UNIT == _CTF_GRADIOMETER]
        grade = ctf[0] // _GRADE_UNIT if ctf else None

        reference: Reference = "as recorded"
        if any(kinds[name] is LAPLACIAN for name in channels):
            reference = "Laplacian"
        elif _have_common_reference(derivations):
            reference = "changed"
        elif len(derivations) + len(unnamed) > 1:
            reference = "bipolar"
        elif voltages and is_rereferenced(recording):
            reference = "changed"
        return cls(reference, derivations, unnamed, grade)

    def warnings(self, is_reference_allowed_for: bool) -> list[Remark]:
        """Return a warning for each transform that makes edges of its own."""
        remarks = [UNCOMPENSATED()] if self.grade == 0 else []
        if self.reference == "Laplacian":
            remarks.append(SURFACE_LAPLACIAN())
        if self.reference == "changed" and not is_reference_allowed_for:
            remarks.append(COMMON_REFERENCE())
        if self.reference == "bipolar" and (sharing := _sharing(self.derivations)):
            remarks.append(SHARED_CONTACTS(channels=sharing, separate=_separate(self.derivations)))
        if self.reference == "bipolar" and self.unnamed:
            remarks.append(UNNAMED_DERIVATIONS(channels=self.unnamed))
        return remarks


def is_rereferenced(recording: Recording) -> bool:
    """Tell whether the file, the names or the option `reference` say that it was changed."""
    info = recording.info or {}
    return bool(
        info.get("custom_ref_applied")
        or any(remark.code == "rereferenced" for remark in recording.remarks)
        or any(_AVERAGE_SUFFIX.search(label) for label in recording.labels.values())
        or any("average" in projector["desc"].lower() for projector in _projectors(recording))
    )


def projections(recording: Recording) -> RealArray:
    """Return the patterns that the file's applied SSP projectors took out, (channels, patterns)."""
    labels = [recording.labels.get(name, name) for name in recording.names]
    return projected_patterns(recording.info, labels)


def _projectors(recording: Recording) -> list[Any]:
    return [one for one in (recording.info or {}).get("projs", []) if one["active"]]


def _coils(recording: Recording, channels: Sequence[str]) -> dict[str, int]:
    stated = {one["ch_name"]: one["coil_type"] for one in (recording.info or {}).get("chs", [])}
    return {name: int(stated.get(recording.labels.get(name), 0)) for name in channels}


@lru_cache(maxsize=8192)
def _electrodes_of(name: str) -> tuple[str, str] | None:
    """Return the ends of a derivation such as Fp1-F7, LH1-LH2 or LH1-2."""
    if len(found := electrodes(name)) == 2:
        return found[0].upper(), found[1].upper()
    if match := _DERIVATION.fullmatch(bare_name(name).upper()):
        shaft, first, other_shaft, second = match.groups()
        return f"{shaft}{int(first)}", f"{other_shaft or shaft}{int(second)}"
    return None


def _have_common_reference(derivations: dict[str, tuple[str, str]]) -> bool:
    """As in F3-M2, C3-M2, F4-M1: electrodes are subtracted repeatedly, and never measured."""
    measured = {first for first, _ in derivations.values()}
    subtracted = {second for _, second in derivations.values()}
    return len(subtracted) < len(derivations) and measured.isdisjoint(subtracted)


def _sharing(derivations: dict[str, tuple[str, str]]) -> list[str]:
    uses = Counter(end for ends in derivations.values() for end in ends)
    return [name for name, ends in derivations.items() if any(uses[end] > 1 for end in ends)]


def _separate(derivations: dict[str, tuple[str, str]]) -> list[str]:
    chosen: list[str] = []
    used: set[str] = set()
    for name, ends in derivations.items():
        if used.isdisjoint(ends):
            chosen.append(name)
            used.update(ends)
    return chosen


def transforms_of(
    recording: Recording, montage: Montage, n_averages: int, holes: Sequence[Hole]
) -> dict[str, str]:
    """Return `info["transforms"]`, given how many averages the data show to be subtracted.

    What does not apply, or was not done, is left out.
    """
    reference: str = montage.reference
    if n_averages and reference in ("as recorded", "changed"):
        reference = "average" if n_averages == 1 else "average of each array or type"
    found = {"reference": reference} if reference != "as recorded" else {}
    if montage.grade is not None:
        found["compensation grade"] = str(montage.grade)
    info = recording.info or {}
    if any(step.get("max_info", {}).get("sss_info") for step in info.get("proc_history", [])):
        found["Maxwell filter"] = "applied"
    if info.get("highpass"):
        found["stated high-pass filter"] = f"{info['highpass']:.3g} Hz"
    if info and info["lowpass"] < info["sfreq"] / 2:
        found["stated low-pass filter"] = f"{info['lowpass']:.3g} Hz"
    return found | _filters(holes, "Hz" if recording.sfreq else "cycles per sample")


def _filters(holes: Sequence[Hole], unit: str) -> dict[str, str]:
    """Return where the stop bands begin, to half an octave so that chance seldom moves them."""
    edges = {}
    for hole in holes:
        if hole.low == 0 and hole.high < np.inf:
            edges["lower stop band"] = hole.high
        elif hole.low > 0 and hole.high == np.inf:
            edges["upper stop band"] = hole.low
    halves = {name: round(2 * np.log2(edge)) for name, edge in edges.items()}
    return {name: f"near {2 ** (half / 2):.2g} {unit}" for name, half in halves.items()}
