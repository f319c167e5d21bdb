"""What each place in the brain looks like at the sensors."""

from dataclasses import dataclass, replace

import numpy as np

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.remarks import Remark


@dataclass(frozen=True)
class LeadField:
    """The fields of dipoles along three axes, at places about a centimetre apart."""

    channels: list[str]
    types: list[str]
    """Of the channels: "eeg", "mag" or "grad"."""
    gain: RealArray
    """(channels, places, 3)."""
    points: RealArray
    """The places, (places, 3), in metres in the MRI's frame."""
    region: IndexArray
    """The region of each place."""
    regions: list[str]
    outside: RealArray
    """Fields that do not come from the brain, (channels, origins, 3). Unused axes are zero."""
    origins: list[str]
    """What each of those is, such as "the eyes"."""
    unlabelled: RealArray
    """The places of the last origins, which are cortex that the atlas leaves out."""
    unplaced: dict[str, str]
    """The recording's other channels, each with the reason why the head cannot use it."""
    remarks: list[Remark]

    @property
    def is_eeg(self) -> BoolArray:
        return np.array(self.types) == "eeg"

    def of(self, channels: list[str]) -> "LeadField":
        """Return the lead field of some of the channels."""
        rows = [self.channels.index(name) for name in channels]
        types, gain, outside = [self.types[r] for r in rows], self.gain[rows], self.outside[rows]
        return replace(self, channels=channels, types=types, gain=gain, outside=outside)

    @property
    def centres(self) -> dict[str, list[float]]:
        """The mean place of each region."""
        return {
            name: self.points[self.region == index].mean(axis=0).tolist()
            for index, name in enumerate(self.regions)
        }
