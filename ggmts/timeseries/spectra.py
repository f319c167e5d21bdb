"""Spectral matrices and partial coherence spectra, for users who want to see them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.core.parallel import count_jobs, single_threaded_blas
from ggmts.errors import InputError, emit
from ggmts.io.hdf5 import read_versioned, write_versioned
from ggmts.io.output import PathLike, to_json
from ggmts.io.read import read_recording
from ggmts.timeseries.condition.all_others import residual_dof
from ggmts.timeseries.condition.choice import choose
from ggmts.timeseries.condition.result import PairTests
from ggmts.timeseries.engine import Prepared, Settled, prepare
from ggmts.timeseries.settings import Band, Settings, check_band, split_options
from ggmts.timeseries.smooth.band import Smoothed, take_band
from ggmts.timeseries.smooth.grid import make_grid, true_positions
from ggmts.timeseries.steady.band import Steady
from ggmts.timeseries.subspace.precision import Lost
from ggmts.timeseries.test.info import describe, diagnostics_of
from ggmts.timeseries.transform.coefficients import BandCoefficients

FORMAT = "ggmts-spectra"
FORMAT_VERSION = 1
_MOST_BYTES = 8 << 30


@dataclass(eq=False, repr=False)
class Spectra:
    """Smoothed spectral matrices.

    Attributes
    ----------
    names : list of str
        The channels.
    freqs : ndarray, shape (n_freqs,)
        In Hz, or in cycles per sample where the sampling rate is unknown.
    matrices : ndarray, shape (n_freqs, p, p)
        Two-sided spectra per cycle per sample: white noise of variance 1 gives the identity.
    info : dict
        As `Graph.info`.

    Examples
    --------
    >>> import ggmts, numpy as np
    >>> noise = np.random.default_rng(0).standard_normal((3, 6000))
    >>> ggmts.spectral_matrices(noise, sfreq=100, band=(8, 13)).save("spectra.h5")
    >>> ggmts.Spectra.load("spectra.h5").names
    ['0', '1', '2']
    """

    names: list[str]
    freqs: RealArray
    matrices: ComplexArray
    info: dict[str, Any]
    _lost: Lost | None = field(default=None, kw_only=True)

    @property
    def partial_coherence(self) -> RealArray:
        """|γ|² of each pair given all others, shape (n_freqs, p, p), with no bias removed."""
        lost = self._lost
        precision = lost.precision(self.matrices)[0] if lost else np.linalg.inv(self.matrices)
        power = np.einsum("fii->fi", precision).real
        return np.abs(precision) ** 2 / (power[:, :, None] * power[:, None, :])

    def save(self, path: PathLike) -> None:
        """Write the spectra as HDF5, for `Spectra.load`."""
        with write_versioned(path, FORMAT, FORMAT_VERSION) as file:
            file.create_dataset("names", data=self.names, dtype=h5py.string_dtype())
            file["freqs"], file["matrices"] = self.freqs, self.matrices
            file["info"] = to_json(self.info)
            for name, value in vars(self._lost).items() if self._lost else ():
                file[f"lost/{name}"] = value

    @classmethod
    def load(cls, path: PathLike) -> "Spectra":
        """Read spectra written by `save` or by the workflow."""
        with read_versioned(path, FORMAT, FORMAT_VERSION) as file:
            names, info = list(file["names"].asstr()[()]), json.loads(file["info"][()])
            lost = Lost(**{k: v[()] for k, v in file["lost"].items()}) if "lost" in file else None
            return cls(names, file["freqs"][()], file["matrices"][()], info, _lost=lost)

    def __repr__(self) -> str:
        return f"<Spectra: {len(self.names)} channels, {len(self.freqs)} frequencies>"


def spectral_matrices(
    data: Any, *, band: Sequence[float] | str | None = None, n_jobs: int = 1, **options: Any
) -> Spectra:
    """Return the smoothed spectral matrices of a recording, in the units of the data.

    They are those that `timeseries_graph` tests with the same options, before it gives bursts
    less weight and makes up for delays.

    Parameters
    ----------
    data : path, mne.io.Raw, mne.Epochs or array
        As for `timeseries_graph`.
    band : (low, high) or "full", optional
        The frequencies, by default all that have signal.
    n_jobs : int
        The cores to use, or -1 for all.
    **options
        Any other option of `timeseries_graph`.

    Returns
    -------
    Spectra
        A matrix for each evaluated frequency, and the partial coherences that follow from them.

    References
    ----------
    R. J. Wolstenholme and A. T. Walden (2015). An efficient approach to graphical modeling of
    time series. IEEE Transactions on Signal Processing 63(12), 3266–3276.

    Examples
    --------
    >>> import ggmts, numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((3, 6000)).cumsum(axis=0)
    >>> spectra = ggmts.spectral_matrices(chain, sfreq=100, band=(1, 30))
    >>> spectra.matrices.real.mean(axis=0).round()
    array([[1., 1., 1.],
           [1., 2., 2.],
           [1., 2., 3.]])
    """
    settings, reading = split_options(options)
    checked = check_band(band)
    with single_threaded_blas():
        recording = read_recording(data, **reading)
        prepared = prepare(recording, [checked], settings, Settled(), count_jobs(n_jobs))
        spectra = band_spectra(prepared, checked, settings)
    emit(spectra.info["warnings"])
    return spectra


def band_spectra(prepared: Prepared, band: Band, settings: Settings) -> Spectra:
    """Return one band's matrices in the units of the data."""
    signals, scope, n_jobs = prepared.signals, prepared.scope, prepared.n_jobs
    if settings.head is not None or settings.instant:
        raise InputError(
            'Spectral matrices take neither head nor coupling="instant". Leave those out.'
        )
    scope = choose(scope, band, settings, max(signals.sizes)).scope
    layout, coefficients = take_band(signals, scope, band, settings, n_jobs)
    grid = make_grid(layout.smoothing)
    if (size := 16 * len(grid.centres) * coefficients.n_channels**2) > _MOST_BYTES:
        raise InputError(
            f"{scope.source}: the spectral matrices would take {size / 2**30:.0f} GiB, and the "
            f"limit is {_MOST_BYTES >> 30}. Use a larger step, a narrower band or fewer channels."
        )
    if signals.lost is not None and settings.prewhiten:
        # Gains that differ between channels would blur the lost rank.
        plain = BandCoefficients.of(
            signals.values, scope.framing, coefficients.intervals, signals.rows
        )
        coefficients = plain.flattened(n_jobs, alike=True).compact()
    untouched = Steady(coefficients, coefficients)
    smoothed = Smoothed(untouched, layout, scope, signals.sizes, signals.lost, n_jobs)
    matrices = smoothed.matrices()
    axis = grid.axis[~grid.mirrored]
    nearest = np.minimum(np.searchsorted(axis, grid.centres - 1e-9), len(axis) - 1)
    gains = coefficients.factors(nearest[:, None]).real
    matrices /= gains[:, :, None] * gains[:, None, :]
    names = [name for group in signals.members.values() for name in group]
    untested = PairTests(smoothed, settings.null, {}, residual_dof(smoothed))
    diagnostics = diagnostics_of(signals, untested, np.zeros(0, dtype=bool))
    info = describe(signals, untested, band, settings, diagnostics)
    return Spectra(names, true_positions(grid) * scope.unit, matrices, info, _lost=signals.lost)
