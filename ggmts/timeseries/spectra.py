"""Spectral matrices and partial coherence spectra, for users who want to see them."""

import json
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from ggmts.core.arrays import ComplexArray, RealArray
from ggmts.errors import InputError
from ggmts.io.hdf5 import read_versioned, write_versioned
from ggmts.io.output import PathLike, to_json
from ggmts.spelling import setting
from ggmts.timeseries.coupling.null import null_law
from ggmts.timeseries.coupling.scores import PairTests
from ggmts.timeseries.coupling.smoothing import make_grid, true_positions
from ggmts.timeseries.describe import describe
from ggmts.timeseries.fourier.transform import Spectrum
from ggmts.timeseries.plan import Plan
from ggmts.timeseries.rank.precision import Lost
from ggmts.timeseries.run import whitened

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


def band_spectra(spectrum: Spectrum, plan: Plan, name: str, n_jobs: int) -> Spectra:
    """Return one band's matrices in the units of the data, given the recording `as_planned`."""
    settings, planned = plan.settings, plan.bands[name]
    if settings.head is not None or settings.instant:
        raise InputError(
            f"Spectral matrices take neither head nor {setting('coupling', 'instant')}. Leave "
            "those out."
        )
    grid = make_grid(planned.smoothing)
    if (size := 16 * len(grid.centres) * sum(plan.sizes) ** 2) > _MOST_BYTES:
        raise InputError(
            f"{spectrum.recording.source}: the spectral matrices would take {size / 2**30:.0f} "
            f"GiB, and the limit is {_MOST_BYTES >> 30}. Use a larger step, a narrower band or "
            "fewer channels."
        )
    # Gains that differ between channels would blur the lost rank.
    band = whitened(spectrum, plan, name, n_jobs, alike=bool(plan.span.patterns))
    matrices, axis = band.matrices(), grid.axis[~grid.mirrored]
    nearest = np.minimum(np.searchsorted(axis, grid.centres - 1e-9), len(axis) - 1)
    gains = band.coefficients.factors(nearest[:, None]).real
    matrices /= gains[:, :, None] * gains[:, None, :]
    dof = band.span / null_law(planned.smoothing, max(0, planned.n_rows - 2)).mean
    info = describe(spectrum, plan, name, PairTests(band, {}, dof))
    freqs = true_positions(grid) * plan.framing.unit
    return Spectra(plan.span.channels, freqs, matrices, info, _lost=band.lost)
