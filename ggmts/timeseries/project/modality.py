"""The kind of data in a recording, which decides what can have gone wrong and what to call it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ggmts.io.channels.kinds import is_scalp
from ggmts.io.channels.names import bare_name, contacts
from ggmts.io.recording import Recording
from ggmts.io.segments.censoring import is_slow

_IMPLANT = re.compile(r"seeg|ecog|ieeg|grid|strip|depth", re.I)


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
    is_oversampled: bool = False
    """The fields are so smooth that any sensor nearly follows from a few others."""
    component: str = "ICA or SSP component"
    """What costs one rank when it is removed."""
    low_rank: str = "the removal of most ICA components"
    weakening: str = "cleaning or by an average reference that included other channels"
    saturating: str = "A noisy reference, cleaning, volume conduction or a long recording"


SCALP = Modality("scalp EEG", has_reference=True, may_be_scalp=True)
INTRACRANIAL = Modality("intracranial EEG", has_reference=True, may_be_scalp=False)
LAPLACIAN = Modality(
    "surface Laplacian",
    has_reference=False,
    may_be_scalp=False,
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
    low_rank="a Maxwell filter or the removal of most components",
    saturating="A signal that all channels share, cleaning, mixing or a long recording",
)
_BY_TYPE = {
    "csd": LAPLACIAN,
    **dict.fromkeys(["ecog", "seeg", "dbs"], INTRACRANIAL),
    **dict.fromkeys(["mag", "grad"], MEG),
}


def modalities(recording: Recording) -> list[Modality]:
    """Return the kind of each usable channel."""
    types = [recording.types.get(name, "") for name in recording.names]
    # Readers call a channel EEG for want of a type, so the names have the last word on those.
    labels = tuple(recording.labels.get(name, name) for name in recording.names)
    undecided = _by_names(tuple(recording.names), labels, recording.sfreq)
    of_eeg = SCALP if undecided is UNKNOWN else undecided
    return [of_eeg if kind == "eeg" else _BY_TYPE.get(kind, undecided) for kind in types]


def modality_of(recording: Recording) -> Modality:
    """Return the kind of most channels."""
    return Counter(modalities(recording)).most_common(1)[0][0]


def array_of(name: str) -> str:
    """Return the name of a contact's grid or shaft: its own name without the number."""
    return bare_name(name).rstrip("0123456789 ")


@lru_cache(maxsize=16)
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
