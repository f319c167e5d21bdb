"""The space that a band's data span, in which a head model's places can be told apart.

A beamformer is a matched filter in this space. Everything here depends only on the real
covariance, which says nothing about lagged coupling, so no test is biased by it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.head.leadfield import LeadField
from ggmts.io.channels.names import channel_key
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.transform import Spectrum
from ggmts.timeseries.fourier.usable import subtract
from ggmts.timeseries.settings import check_band

# Whitening stops at this share of the total power. Less lets the errors of a head model cancel
# the sources; much more lets strong sources hide weak ones. It is 20% of the mean of 64 channels.
_REGULARISATION = 0.003
_EMPTY = 1e-8  # of the largest eigenvalue: what a reference, ICA or a Maxwell filter took
_FEWEST_DIMENSIONS = 12  # so that even a short recording can hold a few sources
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


def band_covariances(
    spectrum: Spectrum, bands: Mapping[str, Any], prewhiten: bool
) -> dict[str, Covariance]:
    """Return the covariance in each band that has signal, as the engine would find it."""
    found, framing = {}, spectrum.framing
    for name, given in bands.items():
        band = check_band(given)
        low, high = np.divide(band, framing.unit) if isinstance(band, tuple) else (0, np.inf)
        intervals = subtract(((float(low), min(float(high), framing.bins / 2)),), spectrum.holes)
        coefficients = BandCoefficients.of(spectrum.values, framing, intervals)
        if coefficients.n_independent > 1:
            if prewhiten:
                coefficients = coefficients.flattened(n_jobs=1, alike=True)
            channels = spectrum.recording.names
            found[name] = Covariance(channels, coefficients.covariance())
    return found


def mean_covariances(
    several: Sequence[Mapping[str, Covariance]], channels: Sequence[str]
) -> dict[str, Covariance]:
    """Average over runs or conditions, each scaled to the same power, on channels that all have."""
    parts = defaultdict(list)
    for covariances in several:
        for band, one in covariances.items():
            own = {channel_key(name): name for name in one.channels}
            own |= {name: name for name in one.channels}
            values = one.among([own.get(name) or own[channel_key(name)] for name in channels])
            parts[band].append(values / np.trace(values))
    return {band: Covariance(list(channels), np.mean(own, axis=0)) for band, own in parts.items()}


def in_sensor_space(
    head: LeadField, band: SmoothedBand, shared: Covariance | None
) -> tuple[SensorSpace, SmoothedBand]:
    """Whiten the channels, by their own covariance or by that of all of a person's conditions."""
    coefficients = band.coefficients
    covariance = coefficients.covariance() if shared is None else shared.among(head.channels)
    space = sensor_space(head, covariance, max(_FEWEST_DIMENSIONS, coefficients.n_independent // 3))
    sizes = [1] * len(space.whitener)
    return space, replace(
        band, coefficients=coefficients.mixed(space.whitener), sizes=sizes, lost=None
    )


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
