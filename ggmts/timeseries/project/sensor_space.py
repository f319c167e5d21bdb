"""The space that a band's data span, in which a head model's places can be told apart.

A beamformer is a matched filter in this space. Everything here depends only on the real
covariance, which says nothing about lagged coupling, so no test is biased by it.
"""

from dataclasses import dataclass

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.head.leadfield import LeadField

# Whitening stops at this share of the total power. Less lets the errors of a head model cancel
# the sources; much more lets strong sources hide weak ones. It is 20% of the mean of 64 channels.
_REGULARISATION = 0.003
_EMPTY = 1e-8  # of the largest eigenvalue: what a reference, ICA or a Maxwell filter took
_MOST_DIMENSIONS = 80  # a brain's field has no more
_SILENT = 0.1  # an orientation this much weaker than a place's best, as a radial one is for MEG
_COMPONENTS = 3  # of a region, as Pellegrini and others (2023) found best
_SMALLEST_MODE = 1e-5  # sharpening must not lift what is only the head model's rounding


@dataclass(frozen=True)
class Covariance:
    """The real covariance of named channels in a band."""

    channels: list[str]
    values: RealArray

    def among(self, channels: list[str]) -> RealArray:
        rows = [self.channels.index(name) for name in channels]
        return self.values[np.ix_(rows, rows)]


@dataclass(frozen=True)
class SensorSpace:
    """A whitened view of the channels, and the head model in it."""

    head: LeadField
    whitener: RealArray
    """(dimensions, channels)."""
    variances: RealArray
    """Of the dimensions, in the covariance that the whitener was made from."""

    def topographies(self, sharpening: float = 0.0) -> RealArray:
        """Return an orthonormal basis of each place's fields, (places, dimensions, 3).

        The origins outside the brain follow the places. A skull that conducts better than the head
        model's makes EEG sharper, which a positive `sharpening` imitates.
        """
        head = self.head
        gain = head.gain.reshape(len(head.channels), -1)
        if sharpening:
            gain = _sharpened(gain, head.is_eeg, sharpening)
        fields = self.whitener @ np.hstack([gain, head.outside.reshape(len(gain), -1)])
        fields = fields.reshape(len(fields), -1, 3).swapaxes(0, 1)
        power, axes = np.linalg.eigh(fields.swapaxes(1, 2) @ fields)
        audible = power > _SILENT**2 * power[:, -1:]
        scale = np.where(audible, power, np.inf) ** -0.5
        return np.asarray(fields @ (axes * scale[:, None, :]))

    def region_filters(self) -> tuple[RealArray, list[int]]:
        """Return each region's leading components, (rows, dimensions), and how many each has."""
        places, filters = self.topographies()[: len(self.head.region)], []
        for index in range(len(self.head.regions)):
            own = np.hstack(list(places[self.head.region == index]))
            outputs = own * np.sqrt(self.variances)[:, None]
            power, vectors = np.linalg.eigh(outputs @ outputs.T)
            count = np.clip(np.sum(power > _SILENT**2 * power[-1]), 1, _COMPONENTS)
            leading = vectors[:, ::-1][:, :count]
            filters.append((own @ (outputs.T @ leading)).T if power[-1] else leading.T)
        return np.vstack(filters), [len(own) for own in filters]


def sensor_space(head: LeadField, covariance: RealArray, most: int) -> SensorSpace:
    """Whiten the channels, in at most so many dimensions.

    EEG gets an average reference, which undoes any other. Each type of sensor gets equal power.
    """
    mix, eeg = np.eye(len(covariance)), head.is_eeg
    mix[np.ix_(eeg, eeg)] -= 1 / max(1, eeg.sum())
    power, types = (
        np.einsum("ij,jk,ik->i", mix, covariance, mix, optimize=True),
        np.array(head.types),
    )
    for kind in set(head.types):
        mix[types == kind] /= np.sqrt(power[types == kind].sum())
    values, vectors = np.linalg.eigh(mix @ covariance @ mix.T)
    kept = np.flatnonzero(values > _EMPTY * values[-1])[-min(most, _MOST_DIMENSIONS) :]
    floored = values[kept] + _REGULARISATION * values.sum()
    return SensorSpace(head, (vectors[:, kept] / np.sqrt(floored)).T @ mix, values[kept] / floored)


def _sharpened(gain: RealArray, is_eeg: BoolArray, power: float) -> RealArray:
    """Raise the weak spatial modes of the EEG's gain, which are the fine ones."""
    eeg = gain[is_eeg] - gain[is_eeg].mean(axis=0)
    values, modes = np.linalg.eigh(eeg @ eeg.T)
    lift = (values / values[-1] + _SMALLEST_MODE) ** -power
    sharp = gain.copy()
    sharp[is_eeg] = (modes * lift) @ modes.T @ eeg
    return sharp
