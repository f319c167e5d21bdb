"""The channels that a head model can use, as MNE needs to know them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError, listing
from ggmts.head.placement import (
    Frame,
    Placed,
    Surface,
    check_names,
    has_device_transform,
    is_in_head_frame,
    place_coils,
    place_electrodes,
)
from ggmts.io.channels.names import EARS, channel_key, channel_keys, electrodes
from ggmts.io.frames import moved
from ggmts.io.recording import Recording
from ggmts.remarks import Remark

FEWEST_CHANNELS = 16  # fewer cannot tell even the lobes apart
_MOST_APART = 0.02  # metres between a forward solution's sensors and the recording's


@dataclass(frozen=True)
class Sensors:
    """The channels that a head model can use, in the head's frame."""

    names: list[str]
    types: list[str]
    points: RealArray
    axes: RealArray
    """Three directions for each coil, (channels, 3, 3). Zero for an electrode."""
    coils: list[int]
    """MNE's code for the shape of each coil."""
    unplaced: dict[str, str]
    remarks: list[Remark]

    @property
    def is_eeg(self) -> BoolArray:
        return np.array(self.types) == "eeg"

    def info(self) -> Any:
        """Return an `mne.Info` with these channels."""
        import mne

        info = mne.create_info(self.names, 1, self.types)
        info["dev_head_t"] = mne.Transform("meg", "head")
        for row, channel in enumerate(info["chs"]):
            channel["loc"][:] = [*self.points[row], *self.axes[row].flat]
            channel["coil_type"] = self.coils[row] or channel["coil_type"]
        return info


def type_of(recording: Recording, name: str) -> str:
    """Return "eeg", "mag" or "grad", and refuse a channel that no head model describes."""
    kind = recording.types.get(name, "eeg")
    if kind not in ("eeg", "mag", "grad"):
        raise InputError(
            f"{recording.source}: head needs scalp EEG or MEG, but {name} has the type {kind}. "
            "Give the data as they were before any Laplacian, or pick the EEG or MEG channels.",
            kind="channel_type",
        )
    ends = electrodes(name)
    is_derivation = kind == "eeg" and len(ends) == 2 and ends[1] not in EARS
    if is_derivation and len({electrodes(other)[-1:] for other in recording.names}) > 2:
        raise InputError(
            f"{recording.source}: head needs electrodes with one common reference, but {name} is "
            "part of a bipolar montage. Give the data as they were recorded.",
            kind="bipolar_montage",
        )
    return kind


def sensors_on(
    recording: Recording, frame: Frame, scalp: Callable[[], Surface], skull: Callable[[], Surface]
) -> Sensors:
    """Place all of a recording's sensors on a subject's head, bad ones too."""
    types = {name: type_of(recording, name) for name in recording.nodes}
    on_scalp = around = Placed({})
    if names := [name for name in types if types[name] == "eeg"]:
        on_scalp = place_electrodes(recording, names, frame, scalp())
    channels = {one["ch_name"]: one for one in recording.info["chs"]} if recording.info else {}
    coils = {
        name: channel
        for name in types
        if types[name] != "eeg" and (channel := channels.get(recording.labels.get(name)))
        if np.isfinite(channel["loc"]).all() and channel["loc"][:3].any()
    }
    device = _device(recording.info)
    if coils:
        own = {name: moved(device, channel["loc"][:3]) for name, channel in coils.items()}
        around = place_coils(recording, own, frame, skull())
    points, reasons = on_scalp.points | around.points, on_scalp.unplaced | around.unplaced
    unplaced = {n: reasons.get(n, "its position is not known") for n in types if n not in points}
    placed = Placed(points, on_scalp.remarks + around.remarks, unplaced)
    return _sensors(recording, types, placed, coils, frame.to_head @ device)


def sensors_in(recording: Recording, forward: Any, frame: Frame) -> tuple[Sensors, list[int]]:
    """Return a recording's sensors as a forward solution has them, and their rows in its gain."""
    import mne

    # The gain has MEG before EEG, whatever the order of the solution's own channels.
    info, row_names = forward["info"], list(forward["sol"]["row_names"])
    row_of = dict(zip(channel_keys(row_names), range(len(row_names)), strict=True))
    row_of |= {f"={name}": row for row, name in enumerate(row_names)}
    rows = {}
    for name, key in zip(recording.nodes, channel_keys(recording.nodes), strict=True):
        label = recording.labels.get(name, name)
        keys = [f"={label}", f"={name}", key, channel_key(label)]
        if found := [row_of[one] for one in keys if one in row_of]:
            rows[name] = found[0]
    places = {name: info["ch_names"].index(row_names[row]) for name, row in rows.items()}
    types = {name: mne.channel_type(info, place) for name, place in places.items()}
    coils = {name: info["chs"][place] for name, place in places.items() if types[name] != "eeg"}
    device = _device(info)
    points = {name: info["chs"][place]["loc"][:3] for name, place in places.items()}
    points |= {name: moved(device, points[name]) for name in coils}
    _check_same_sensors(recording, points, types)

    remarks = check_names({name: points[name] for name in rows if name not in coils}, frame)
    unplaced = {n: "it is not in the forward solution" for n in recording.nodes if n not in rows}
    points = {name: moved(frame.to_head, point) for name, point in points.items()}
    placed = Placed(points, remarks, unplaced)
    return _sensors(recording, types, placed, coils, frame.to_head @ device), list(rows.values())


def _check_same_sensors(
    recording: Recording, points: dict[str, RealArray], types: dict[str, str]
) -> None:
    """Refuse another recording's solution. Positions in an unknown frame cannot show that."""
    known = {True: is_in_head_frame(recording), False: has_device_transform(recording)}
    for is_eeg, is_known in known.items():
        apart = [
            np.linalg.norm(point - recording.positions[name])
            for name, point in points.items()
            if is_known and name in recording.positions and (types[name] == "eeg") == is_eeg
        ]
        if apart and np.median(apart) > _MOST_APART:
            raise InputError(
                f"{recording.source}: its sensors do not match the head: they lie about "
                f"{100 * np.median(apart):.3g} cm from those of the forward solution. Give the "
                "solution that was made for this recording."
            )


def _device(info: Any) -> RealArray:
    return info["dev_head_t"]["trans"] if info and info["dev_head_t"] else np.eye(4)


def _sensors(
    recording: Recording,
    types: dict[str, str],
    placed: Placed,
    coils: dict[str, Any],
    device: RealArray,
) -> Sensors:
    names = [name for name in recording.nodes if name in placed.points]
    check_count(recording, names, placed.unplaced)
    axes = [coils[name]["loc"][3:] if name in coils else np.zeros(9) for name in names]
    return Sensors(
        names=names,
        types=[types[name] for name in names],
        points=np.array([placed.points[name] for name in names]),
        axes=np.reshape(axes, (-1, 3, 3)) @ device[:3, :3].T,
        # The upper bits of a CTF coil's type are its grade of compensation.
        coils=[int(coils[name]["coil_type"]) & 0xFFFF if name in coils else 0 for name in names],
        unplaced=placed.unplaced,
        remarks=placed.remarks,
    )


def check_count(recording: Recording, placed: list[str], unplaced: dict[str, str]) -> None:
    """Refuse a recording of which too few channels can be used."""
    count = len(set(placed) & set(recording.names))
    if count < FEWEST_CHANNELS and not unplaced:
        raise InputError(
            f"{recording.source}: brain regions need at least {FEWEST_CHANNELS} channels, and it "
            f"has {count}. Leave out head, to have the channels as nodes.",
            kind="too_few_channels",
        )
    if count < max(FEWEST_CHANNELS, len(unplaced)):
        raise InputError(
            f"{recording.source}: head can use only {count} channels. It cannot use "
            f"{listing(unplaced)}: {next(iter(unplaced.values()))}. Give channels their standard "
            "names with rename, or give an MNE object or file that has their positions.",
            kind="unplaced_channels",
        )
