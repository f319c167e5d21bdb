"""Where a recording's sensors are, as MNE needs to know it, and whether they fit a head."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import EARS, electrodes, standard_positions
from ggmts.io.recording import Recording
from ggmts.remarks import Remark, warning

FEWEST_CHANNELS = 16  # fewer cannot tell even the lobes apart
# Metres from the nearest source. Electrodes lie 1.5–3 cm from the cortex, and coils 3–7 cm.
_USUAL_DISTANCE = {"eeg": (0.008, 0.04), "meg": (0.015, 0.09)}

STANDARD_POSITIONS = warning(
    "standard_positions",
    "The electrode positions in the file do not lie on the head, so the standard positions of "
    "their names were used.",
)


@dataclass(frozen=True)
class Sensors:
    """The channels that a head model can use."""

    names: list[str]
    info: Any
    """An `mne.Info` with these channels, in this order."""
    points: RealArray
    """In head coordinates."""
    is_eeg: np.ndarray
    unplaced: dict[str, str]
    remarks: list[Remark]


def type_of(recording: Recording, name: str) -> str:
    """Return "eeg", "mag" or "grad", and refuse a channel that no head model describes."""
    kind = recording.types.get(name, "eeg")
    if kind not in ("eeg", "mag", "grad"):
        raise InputError(
            f"{recording.source}: head needs scalp EEG or MEG, but {name} has the type {kind}. "
            "Give the data as they were before any Laplacian, or pick the EEG or MEG channels."
        )
    ends = electrodes(name)
    is_derivation = kind == "eeg" and len(ends) == 2 and ends[1] not in EARS
    if is_derivation and len({electrodes(other)[-1:] for other in recording.names}) > 2:
        raise InputError(
            f"{recording.source}: head needs electrodes with one common reference, but {name} is "
            "part of a bipolar montage. Give the data as they were recorded."
        )
    return kind


def sensors_of(recording: Recording, cortex: RealArray) -> Sensors:
    """Place all of a recording's sensors, bad ones too, given the sources in head coordinates."""
    import mne

    kinds = {name: type_of(recording, name) for name in recording.nodes}
    points, remarks = _electrodes(recording, [n for n in kinds if kinds[n] == "eeg"], cortex)
    if coils := [name for name in kinds if kinds[name] != "eeg" and name in recording.labels]:
        points |= _coils(recording, coils, cortex)
    names = [name for name in recording.nodes if name in points]
    unplaced = {name: "its position is not known" for name in kinds if name not in points}
    check_count(recording, names, unplaced)

    info = mne.create_info(names, recording.sfreq or 1, [kinds[name] for name in names])
    for channel, name in zip(info["chs"], names, strict=True):
        if kinds[name] == "eeg":
            channel["loc"][:] = [*points[name], *[0] * 9]
        else:
            own = recording.info["chs"][recording.info.ch_names.index(recording.labels[name])]
            # The upper bits of a CTF coil's type are its grade of compensation.
            coil = own["coil_type"] & 0xFFFF
            channel.update(loc=own["loc"], coil_type=coil, coord_frame=own["coord_frame"])
    if coils:
        info["dev_head_t"] = recording.info["dev_head_t"]
    is_eeg = np.array([kinds[name] == "eeg" for name in names])
    return Sensors(names, info, np.array([points[n] for n in names]), is_eeg, unplaced, remarks)


def check_count(recording: Recording, placed: list[str], unplaced: dict[str, str]) -> None:
    """Refuse a recording of which too few channels can be used."""
    count = sum(name in recording.names for name in placed)
    if count < FEWEST_CHANNELS and not unplaced:
        raise InputError(
            f"{recording.source}: brain regions need at least {FEWEST_CHANNELS} channels, and it "
            f"has {count}. Leave out head, to have the channels as nodes."
        )
    if count < max(FEWEST_CHANNELS, len(unplaced)):
        raise InputError(
            f"{recording.source}: head can use only {count} channels. It cannot use "
            f"{listing(unplaced)}: {next(iter(unplaced.values()))}. Give electrodes their 10-05 "
            "names with rename, or give an MNE object or file that has their positions."
        )


def _electrodes(
    recording: Recording, names: list[str], cortex: RealArray
) -> tuple[dict[str, RealArray], list[Remark]]:
    """Prefer the file's positions to the standard ones, if it has them for most electrodes."""
    own = {
        name: np.array(recording.positions[name]) for name in names if name in recording.positions
    }
    single = {name: (electrodes(name) or (name,))[0] for name in names}
    known = standard_positions(single.values()) if standard_positions(names) else {}
    standard = {name: np.array(known[one]) for name, one in single.items() if one in known}
    if not own or 2 * len(own) < len(standard):
        if standard:
            _check_fit(recording, standard, cortex, "eeg")
        return standard, []
    if 2 * len(standard) >= len(own) and not _fits(own, cortex, "eeg"):
        return standard, [STANDARD_POSITIONS()]
    _check_fit(recording, own, cortex, "eeg")
    return own, []


def _coils(recording: Recording, names: list[str], cortex: RealArray) -> dict[str, RealArray]:
    device = recording.info and recording.info["dev_head_t"]
    if not device or np.array_equal(device["trans"], np.eye(4)):
        raise InputError(
            f"{recording.source}: it does not say where the head was in the MEG helmet (it has no "
            "device-to-head transform). Give this person's forward solution as head."
        )
    points = {n: np.array(recording.positions[n]) for n in names if n in recording.positions}
    _check_fit(recording, points, cortex, "meg")
    return points


def _distance(points: dict[str, RealArray], cortex: RealArray) -> float:
    return float(np.median(KDTree(cortex).query(list(points.values()))[0]))


def _fits(points: dict[str, RealArray], cortex: RealArray, kind: str) -> bool:
    least, most = _USUAL_DISTANCE[kind]
    return least <= _distance(points, cortex) <= most


def _check_fit(
    recording: Recording, points: dict[str, RealArray], cortex: RealArray, kind: str
) -> None:
    if points and not _fits(points, cortex, kind):
        least, most = _USUAL_DISTANCE[kind]
        raise InputError(
            f"{recording.source}: its sensors do not match the head: they lie about "
            f"{100 * _distance(points, cortex):.3g} cm from the cortex, where {100 * least:g} to "
            f"{100 * most:g} cm is usual. Check the unit of their positions, and the transform."
        )
