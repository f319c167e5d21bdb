"""The vector autoregressions of Wolstenholme and Walden."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.errors import InputError

Seed = int | np.random.Generator | None


@dataclass(frozen=True, eq=False)
class VarModel:
    """X[t] = coefficients @ X[t − 1] + e[t], with Gaussian e of the given inverse covariance."""

    coefficients: RealArray
    noise_precision: RealArray

    @property
    def adjacency(self) -> BoolArray:
        """The true graph: where the inverse spectral matrix is not zero at every frequency."""
        phi, noise = self.coefficients, self.noise_precision
        size = np.abs(noise + phi.T @ noise @ phi) + np.abs(noise @ phi) + np.abs(phi.T @ noise)
        return (size > 1e-9) & ~np.eye(len(phi), dtype=bool)

    def sample(self, n_times: int, *, seed: Seed = None) -> RealArray:
        """Return a stationary series, shape (channels, n_times)."""
        phi, rng = self.coefficients, np.random.default_rng(seed)
        if np.abs(np.linalg.eigvals(phi)).max() >= 1:
            raise InputError(
                "The model is not stationary. Use coefficients with eigenvalues below 1."
            )
        noise = np.linalg.inv(self.noise_precision)
        values, vectors = np.linalg.eigh(linalg.solve_discrete_lyapunov(phi, noise))
        state = vectors @ (np.sqrt(np.maximum(values, 0)) * rng.standard_normal(len(phi)))
        series = rng.standard_normal((n_times, len(phi))) @ np.linalg.cholesky(noise).T
        for row in series:
            row += phi @ state
            state = row
        return np.ascontiguousarray(series.T)


def model_a() -> VarModel:
    """Model A, equation (3): the edges (2, 3), (2, 5) and (3, 4) are missing."""
    phi = [
        [0.2, 0.0, -0.1, 0.0, -0.5],
        [0.4, -0.2, 0.0, 0.2, 0.0],
        [-0.2, 0.0, 0.3, 0.0, 0.1],
        [0.3, 0.1, 0.0, 0.3, 0.0],
        [0.0, 0.0, 0.0, 0.5, 0.2],
    ]
    return VarModel(np.array(phi), np.eye(5))


def model_b(*, x: float = 0.0) -> VarModel:
    """Model B, equation (4): (2, 5) is missing, and so is (2, 3) when x is 0."""
    phi = [
        [0.2, 0.0, 0.3, 0.0, 0.3],
        [0.3, -0.2, x, 0.0, 0.0],
        [0.2, x, 0.3, 0.0, 0.0],
        [0.2, 0.3, 0.0, 0.3, 0.0],
        [0.2, 0.0, 0.2, 0.2, 0.2],
    ]
    return VarModel(np.array(phi), np.eye(5))


def model_c() -> VarModel:
    """Model C: model B with correlated noise in series 1 and 2. No edge is missing.

    The paper calls (2, 3) missing. But series 3 drives series 1, whose noise is now tied to that
    of series 2, so that entry of the inverse spectral matrix is not zero.
    """
    precision = np.eye(5)
    precision[0, 1] = precision[1, 0] = 0.5
    return VarModel(model_b().coefficients, precision)


def random_var(n_channels: int, *, k: int = 5, seed: Seed = None) -> VarModel:
    """The appendix's random model. A larger `k` gives a sparser graph.

    Coefficients are standard normal on the diagonal and where (i + j) mod k = 1, counting from
    one. Eigenvalues outside the unit circle are then replaced by their reciprocals.
    """
    if n_channels < 2 or k < 2:
        raise InputError(f"n_channels={n_channels}, k={k}: both must be at least 2.")
    index = np.arange(1, n_channels + 1)
    filled = ((index[:, None] + index) % k == 1) | np.eye(n_channels, dtype=bool)
    phi = np.random.default_rng(seed).standard_normal(filled.shape) * filled
    values, vectors = np.linalg.eig(phi)
    values = np.where(np.abs(values) > 1, 1 / values, values)
    phi = ((vectors * values) @ np.linalg.inv(vectors)).real
    # The pattern splits the series into independent blocks, which rounding must not join.
    same_block = (filled.astype(int) @ filled) > 0
    return VarModel(phi * same_block, np.eye(n_channels))
