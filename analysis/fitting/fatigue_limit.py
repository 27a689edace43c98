"""An S-N line that ends in a fatigue limit, which differs from specimen to specimen.

A specimen can fail only if the stress is above its own limit, and its life is then log-normal
about the line. The limit scatters as the line does along the stress axis, by sigma / m, so the
model has one parameter more than the line and a small series can carry it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, brentq, minimize
from scipy.special import chdtri, log_ndtr

from dcpdlab.analysis.arrays import Bools, Floats
from dcpdlab.analysis.errors import AnalysisError
from dcpdlab.analysis.fitting.censored import Regression, log_density

SEARCH_DECADES = 1.0  # how far beyond the tested stresses the limit is sought
LEVEL, SLOPE, LOG_SIGMA, LIMIT = range(4)


@dataclass(frozen=True)
class LimitModel:
    """Logarithms are to base 10, and `x` is log stress about its mean."""

    x: Floats
    y: Floats
    runout: Bools
    fixed_m: float | None

    def fit(self, failures_alone: Regression) -> OptimizeResult:
        m = self.fixed_m or max(failures_alone.coefficients[SLOPE], 1.0)
        line = [failures_alone.coefficients[LEVEL], m, np.log(failures_alone.sigma)]
        limits = {self.x[~self.runout].min(), self.x[self.runout].mean(), self.x[self.runout].max()}
        fits = [self._minimise(np.array([*line, limit])) for limit in limits]
        best = min(fits, key=lambda fit: fit.fun if fit.success else np.inf)
        if not best.success:
            raise AnalysisError("the fatigue limit cannot be estimated: the fit did not converge")
        return best

    def line(self, best: OptimizeResult) -> Regression:
        """The sloping part, with the covariance from the curvature of the likelihood."""
        free = [i for i in range(4) if i != SLOPE or self.fixed_m is None]
        steps = 1e-6 * np.eye(4)
        hessian = np.array([self._cost(best.x + h)[1] - self._cost(best.x - h)[1] for h in steps])
        covariance = np.linalg.pinv(hessian[np.ix_(free, free)] / 2e-6)
        count, sigma = len(free) - 2, float(np.exp(best.x[LOG_SIGMA]))
        return Regression(best.x[:count], sigma, covariance[:count, :count] / sigma**2, -best.fun)

    def interval(self, best: OptimizeResult, confidence: float) -> tuple[float, float]:
        """Profile-likelihood limits of the fatigue limit; infinite where the data set none."""
        ceiling = best.fun + chdtri(1, 1 - confidence) / 2

        def excess(limit: float) -> float:
            return float(self._minimise(np.append(best.x[:LIMIT], limit), hold=True).fun - ceiling)

        def towards(edge: float, unbounded: float) -> float:
            if excess(edge) <= 0:
                return unbounded
            return float(brentq(excess, best.x[LIMIT], edge, xtol=1e-5))

        low, high = self._search_range()
        return towards(low, -np.inf), towards(high, np.inf)

    def _search_range(self) -> tuple[float, float]:
        return self.x.min() - SEARCH_DECADES, self.x.max() + SEARCH_DECADES

    def _minimise(self, start: Floats, hold: bool = False) -> OptimizeResult:
        bounds = [
            (None, None),
            (self.fixed_m or 0.1, self.fixed_m),
            (-14, 3),
            (start[LIMIT], start[LIMIT]) if hold else self._search_range(),
        ]
        options = {"ftol": 1e-12, "maxls": 60}
        return minimize(self._cost, start, jac=True, bounds=bounds, options=options)

    def _cost(self, parameters: Floats) -> tuple[float, Floats]:
        """The negative log-likelihood and its gradient."""
        level, m, log_sigma, limit = parameters
        sigma = np.exp(log_sigma)
        z = (self.y - level + m * self.x) / sigma
        w = m * (self.x - limit) / sigma
        can_fail = log_ndtr(w)
        survived = np.logaddexp(log_ndtr(-w), can_fail + log_ndtr(-z))
        value = np.where(self.runout, survived, log_density(z) - log_sigma + can_fail)
        by_z = np.where(self.runout, -np.exp(can_fail + log_density(z) - survived), -z)
        by_w = np.where(self.runout, -1, 1) * np.exp(
            log_density(w) + np.where(self.runout, log_ndtr(z) - survived, -can_fail)
        )
        gradient = [
            -by_z.sum() / sigma,
            (by_z @ self.x + by_w @ (self.x - limit)) / sigma,
            -(by_z @ z + by_w @ w) - np.count_nonzero(~self.runout),
            -by_w.sum() * m / sigma,
        ]
        return -float(value.sum()), -np.array(gradient)
