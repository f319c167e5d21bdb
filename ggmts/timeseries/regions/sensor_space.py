"""The space that a band's data span, in which a head model's places can be told apart.

A beamformer is a matched filter in this space. Everything here depends only on the real
covariance, which says nothing about lagged coupling, so no test is biased by it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ggmts.core.arrays import BoolArray, IndexArray, RealArray, basis
from ggmts.head.leadfield import LeadField
from ggmts.head.sensors import type_of
from ggmts.io.channels.names import channel_key
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.transform import Spectrum
from ggmts.timeseries.fourier.usable import subtract
from ggmts.timeseries.settings import check_band

# Whitening stops at this share of the total power. Less lets the errors of a head model cancel
# the sources; more lets strong sources hide weak ones. It is 6% of the mean of 64 channels.
_REGULARISATION = 0.001
_EMPTY = 1e-8  # of the largest eigenvalue: what a reference, ICA or a Maxwell filter took
_FEWEST_DIMENSIONS = 12  # so that even a short recording can hold a few sources
_MOST_DIMENSIONS = 80  # a brain's field has no more
_SILENT = 0.003  # of a place's power; a weaker orientation, as a radial one is for MEG, fades out
_COMPONENTS = 3  # of a region, as Pellegrini and others (2023) found best
# A region's filters get so many times the regularisation, and no sharpening. A link's `coherence`
# then spreads enough to show in the same pairs of regions in different people.
_BROADER = 3
_WEAKEST_COMPONENT = 0.01  # of the strongest one's power
# EEG's fields are made as sharp as a skull would that conducts about three times as well as MNE's
# default. That costs little if the default is right, while fields that are too blunt cost much.
_SHARPENING = 0.1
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

    @cached_property
    def points(self) -> RealArray:
        """The places of the cortex, with those that the atlas leaves out last."""
        return np.vstack([self.head.points, self.head.unlabelled], dtype=float)

    @cached_property
    def sites(self) -> IndexArray:
        """For each place, and then each origin outside the cortex, its entry in `names`."""
        head = self.head
        origins = len(head.regions) + np.arange(len(head.origins))
        others, unlabelled = np.split(origins, [len(origins) - len(head.unlabelled)])
        return np.concatenate([head.region, unlabelled[:1].repeat(len(unlabelled)), others])

    @property
    def names(self) -> list[str]:
        """The regions, and then whatever else coupling can come from."""
        return [*self.head.regions, *self.head.origins]

    @cached_property
    def fields(self) -> RealArray:
        """Orthonormal bases of the whitened fields at each of `sites`, (all, 3, dimensions)."""
        head = self.head
        outside, unlabelled = np.split(head.outside, [len(self.sites) - len(self.points)], axis=1)
        gain = np.concatenate([head.gain, unlabelled], axis=1).reshape(len(outside), -1)
        sharp = _sharpened(self.whitener, gain, head.is_eeg)
        fields = np.vstack([(sharp @ gain).T, (self.whitener @ outside.reshape(len(gain), -1)).T])
        return _orthonormal(fields)

    def region_filters(self) -> tuple[RealArray, list[int]]:
        """Return each region's leading components, (rows, dimensions), and how many each has."""
        # These factors turn the whitener into the one with the larger ridge.
        softer = (1 + (_BROADER - 1) * (1 - self.variances)) ** -0.5
        gain = self.head.gain.reshape(len(self.head.channels), -1)
        places, filters = _orthonormal((softer[:, None] * self.whitener @ gain).T), []
        spread = (softer * np.sqrt(self.variances)).astype(np.float32)
        leading = (max(0, len(spread) - _COMPONENTS), len(spread) - 1)
        for index in range(len(self.head.regions)):
            outputs = places[self.head.region == index].reshape(-1, len(spread)) * spread
            power, vectors = linalg.eigh(
                outputs.T @ outputs, subset_by_index=leading, check_finite=False, driver="evx"
            )
            filters.append(vectors.T[power >= _WEAKEST_COMPONENT * power[-1]] / spread)
        return np.vstack(filters) * softer, [len(own) for own in filters]


def for_a_head(
    coefficients: BandCoefficients, is_eeg: BoolArray, prewhiten: bool
) -> BandCoefficients:
    """Flatten the spectrum with one filter, since a head needs the channels' relative sizes.

    EEG first gets an average reference, so that no other reference can shape that filter.
    """
    values, rows = coefficients.take(slice(None), dtype=None).astype(complex), is_eeg[:, None]
    mean = values.sum(axis=0, where=rows) / max(1, is_eeg.sum())
    np.subtract(values, mean, out=values, where=rows)
    referenced = coefficients.holding(values)
    return referenced.flattened(n_jobs=1, alike=True) if prewhiten else referenced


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
            channels = spectrum.recording.names
            is_eeg = np.array([type_of(spectrum.recording, one) == "eeg" for one in channels])
            covariance = for_a_head(coefficients, is_eeg, prewhiten).covariance()
            found[name] = Covariance(channels, covariance)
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
    most = max(_FEWEST_DIMENSIONS, coefficients.n_independent // 3)
    space = sensor_space(head, covariance, most, band.lost.topographies if band.lost else None)
    return space, seen_in(space, band)


def seen_in(space: SensorSpace, band: SmoothedBand) -> SmoothedBand:
    """Return a band of channels as a band of the space's dimensions."""
    coefficients = band.coefficients.mixed(space.whitener)
    return replace(band, coefficients=coefficients, sizes=[1] * len(space.whitener), lost=None)


def sensor_space(
    head: LeadField, covariance: RealArray, most: int, removed: RealArray | None = None
) -> SensorSpace:
    """Whiten the channels, in at most so many dimensions.

    EEG gets an average reference, which undoes any other. Each type of sensor gets equal power.
    The topographies that ICA `removed` are projected out, and so leave the head's fields too.
    """
    mix, eeg = np.eye(len(covariance)), head.is_eeg
    mix[np.ix_(eeg, eeg)] -= 1 / max(1, eeg.sum())
    power, types = (
        np.einsum("ij,jk,ik->i", mix, covariance, mix, optimize=True),
        np.array(head.types),
    )
    for kind in set(head.types):
        mix[types == kind] /= np.sqrt(power[types == kind].sum())
    if removed is not None:
        shapes = basis(mix @ removed)
        mix -= shapes @ (shapes.T @ mix)
    values, vectors = np.linalg.eigh(mix @ covariance @ mix.T)
    kept = np.flatnonzero(values > _EMPTY * values[-1])[-min(most, _MOST_DIMENSIONS) :]
    floored = values[kept] + _REGULARISATION * values.sum()
    return SensorSpace(head, (vectors[:, kept] / np.sqrt(floored)).T @ mix, values[kept] / floored)


def _sharpened(whitener: RealArray, gain: RealArray, is_eeg: BoolArray) -> RealArray:
    """Return a whitener that first raises the weak, fine spatial modes of the EEG's gain."""
    sharp = whitener.copy()
    if is_eeg.any():
        eeg = gain[is_eeg] - gain[is_eeg].mean(axis=0)
        values, modes = np.linalg.eigh(eeg @ eeg.T)
        lift = (values / values[-1] + _SMALLEST_MODE) ** -_SHARPENING
        sharp[:, is_eeg] = whitener[:, is_eeg] @ (modes * lift) @ modes.T
    return sharp


def _orthonormal(fields: RealArray) -> RealArray:
    """Return a basis of each three successive rows, (places, 3, dimensions)."""
    fields = fields.reshape(-1, 3, fields.shape[1])
    overlaps = fields @ fields.swapaxes(1, 2)
    power = np.trace(overlaps, axis1=1, axis2=2)
    overlaps += np.where(power > 0, _SILENT * power, 1)[:, None, None] * np.eye(3)
    return (np.linalg.inv(np.linalg.cholesky(overlaps)) @ fields).astype(np.float32)
