"""Linear regression with normal scatter, where some responses are only lower bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from dcpdlab.analysis.arrays import Bools, Floats
from dcpdlab.analysis.errors import AnalysisError

MAX_ITERATIONS = 200
NO_SCATTER = 1e-6  # in decades: residuals this small are rounding
LOG_ROOT_TWO_PI = 0.5 * float(np.log(2 * np.pi))


@dataclass(frozen=True)
class Regression:
    """`covariance` is that of the coefficients, in units of sigma squared."""

    coefficients: Floats
    sigma: float
    covariance: Floats
    log_likelihood: float


def log_density(z: Floats) -> Floats:
    return -0.5 * z * z - LOG_ROOT_TWO_PI


def regress(design: Floats, y: Floats, censored: Bools) -> Regression:
    """Maximum likelihood. The uncensored rows of `design` must have full rank.

    In Olsen's parameters (coefficients / sigma, 1 / sigma) the log-likelihood is concave, so
    damped Newton steps reach its only maximum. Sigma is 0 if one line explains every point.
    """
    observed = design[~censored]
    start = np.asarray(np.linalg.lstsq(observed, y[~censored])[0], dtype=np.float64)
    residual = y - design @ start
    spread = float(np.sqrt(np.mean(np.where(censored, np.maximum(residual, 0), residual) ** 2)))
    if spread < NO_SCATTER:
        return Regression(start, 0.0, np.zeros((len(start), len(start))), np.inf)

    # Fitting the scaled residuals keeps the Hessian well conditioned however small the scatter.
    rows = np.column_stack([-design, residual / spread])
    parameters = np.append(np.zeros(len(start)), 1.0)
    for _ in range(MAX_ITERATIONS):
        gradient, information = _derivatives(parameters, rows, censored)
        step = np.linalg.solve(information, gradient)
        value = _log_likelihood(parameters, rows, censored)
        if gradient @ step < 1e-11:
            shift, precision = (parameters + step)[:-1], (parameters + step)[-1]
            jacobian = np.column_stack([np.eye(len(shift)), -shift / precision])
            return Regression(
                start + spread * shift / precision,
                float(spread / precision),
                jacobian @ np.linalg.solve(information, jacobian.T),
                value - len(observed) * float(np.log(spread)),
            )
        while _log_likelihood(parameters + step, rows, censored) < value:
            step /= 2
        parameters = parameters + step
    raise AnalysisError("the curve cannot be estimated: the likelihood has no clear maximum")


def _log_likelihood(parameters: Floats, rows: Floats, censored: Bools) -> float:
    if parameters[-1] <= 0:
        return -np.inf
    z = rows @ parameters
    return float(np.where(censored, log_ndtr(-z), log_density(z) + np.log(parameters[-1])).sum())


def _derivatives(parameters: Floats, rows: Floats, censored: Bools) -> tuple[Floats, Floats]:
    z = rows @ parameters
    hazard = np.exp(log_density(z) - log_ndtr(-z))
    gradient = -rows.T @ np.where(censored, hazard, z)
    information = (rows.T * np.where(censored, hazard * (hazard - z), 1.0)) @ rows
    failures = np.count_nonzero(~censored)
    gradient[-1] += failures / parameters[-1]
    information[-1, -1] += failures / parameters[-1] ** 2
    return gradient, information
