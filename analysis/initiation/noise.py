"""Correlated noise, modelled as white scatter plus a first-order autoregression."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from dcpdlab.analysis.arrays import Floats

_MEMORIES = (0.3, 0.55, 0.75, 0.88, 0.95, 0.985, 0.997)
_SLOW_SHARES = (0.003, 0.015, 0.06, 0.2, 0.5, 1.0)
_LONG_MEMORY = 0.99
_FEWEST_POINTS = 30
_CORRELATION_PRICE = 3.0  # in deviance, so that white noise is usually called white


@dataclass(frozen=True)
class Noise:
    """`slow_share` of each point's fresh variance, sigma^2, lingers and decays by `memory`."""

    sigma: float = 1.0
    memory: float = 0.0
    slow_share: float = 0.0

    def whiten(self, columns: Floats, first: int = 0) -> Floats:
        """Turn this noise into unit white noise, down axis 0.

        With `first`, the columns are the tail of longer ones that are zero before that point.
        """
        if not self.memory:
            return columns / self.sigma
        differenced = np.array(columns, order="F")
        differenced[1:] -= self.memory * columns[:-1]
        factor = _factor(self.memory, self.slow_share, first + len(columns))[:, first:]
        solved, _ = lapack.dtbtrs(factor, differenced, uplo="L", overwrite_b=True)
        return np.asarray(solved / self.sigma)

    @property
    def lingering_sigma(self) -> float:
        """The part that lasts four points, but is too brief to stand for slow wander itself."""
        if self.memory > _LONG_MEMORY:
            return 0.0
        return self.sigma * self.memory**2 * float(np.sqrt(self.slow_share / (1 - self.memory**2)))

    @property
    def long_run_sigma(self) -> float:
        """The white noise that would leave a long average equally uncertain."""
        slow = self.slow_share / (1 - self.memory) ** 2
        return self.sigma * float(np.sqrt(1 - self.slow_share + slow))


def estimate_noise(design: Floats, y: Floats, least_sigma: float) -> Noise:
    """Restricted maximum likelihood, which allows for the wander that the design absorbs."""
    basis = orthonormal(design)
    columns = np.column_stack([basis, y - basis @ (basis.T @ y)])
    freedom = max(len(y) - basis.shape[1], 1)
    white_sigma = float(np.linalg.norm(columns[:, -1]) / np.sqrt(freedom))
    if freedom < _FEWEST_POINTS or white_sigma <= least_sigma / 10:
        return Noise(max(white_sigma, least_sigma))
    columns[:, -1] /= white_sigma

    def score(noise: Noise) -> tuple[float, Noise]:
        whitened = noise.whiten(columns)
        pivots = np.diag(np.linalg.cholesky(whitened.T @ whitened))
        deviance = 2 * freedom * np.log(pivots[-1]) + 2 * np.log(pivots[:-1]).sum()
        if noise.memory:
            deviance += 2 * np.log(_factor(noise.memory, noise.slow_share, len(y))[0]).sum()
            deviance += _CORRELATION_PRICE
        sigma = white_sigma * float(pivots[-1] / np.sqrt(freedom))
        return float(deviance), replace(noise, sigma=max(sigma, least_sigma))

    options = [Noise(), *(Noise(1.0, m, share) for m in _MEMORIES for share in _SLOW_SHARES)]
    return min(map(score, options), key=lambda scored: scored[0])[1]


def lasting_sigma(residual: Floats, lag: int) -> float:
    """The standard deviation of the part of a residual that outlasts `lag` points."""
    return float(np.sqrt(max(float(np.mean(residual[lag:] * residual[:-lag])), 0.0)))


def orthonormal(design: Floats) -> Floats:
    """An orthonormal basis of the columns, leaving out those that others repeat."""
    lengths = np.linalg.norm(design, axis=0)
    vectors, values, _ = np.linalg.svd(design / np.where(lengths, lengths, 1), full_matrices=False)
    return np.asarray(vectors[:, values > 1e-8 * values[0]])


def _factor(memory: float, slow_share: float, points: int) -> Floats:
    # The leading part of a Cholesky factor does not depend on the length, so lengths share one.
    return _long_factor(memory, slow_share, 1 << max(points.bit_length(), 11))[:, :points]


@lru_cache(maxsize=128)
def _long_factor(memory: float, slow_share: float, points: int) -> Floats:
    """Banded Cholesky factor of the covariance of e[i] - memory e[i - 1], which is tridiagonal."""
    white = 1 - slow_share
    bands = np.empty((2, points))
    bands[0], bands[1] = slow_share + white * (1 + memory**2), -memory * white
    bands[0, 0] = slow_share / (1 - memory**2) + white
    return np.asarray(lapack.dpbtrf(bands, lower=True)[0])
