"""A fitted S-N curve, and the lives that follow from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import nctdtrit, ndtri, stdtrit

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.life.values import Numbers, checked, unwrapped

Interval = tuple[float, float]


def checked_probability(name: str, value: float) -> float:
    if not 0 < value < 1:
        raise InputError(f"the {name} must be between 0 and 1, not {value:g}")
    return value


@dataclass(frozen=True)
class Uncertainty:
    """What confidence limits are made from.

    The covariance is that of (log10_a, m), in units of `sigma` squared. `sigma` is corrected
    for the fitted parameters, which makes every limit exact where there are no run-outs.
    """

    sigma: float
    degrees_of_freedom: int
    covariance: Floats

    def half_width(self, variance: ArrayLike, confidence: float) -> Floats:
        t = stdtrit(self.degrees_of_freedom, (1 + confidence) / 2)
        return np.asarray(t * self.sigma * np.sqrt(variance))

    def leverage(self, log_stress: Floats) -> Floats:
        (of_a, mixed), (_, of_m) = self.covariance
        return np.asarray(of_a - 2 * mixed * log_stress + of_m * log_stress**2)


@dataclass(frozen=True)
class SnFit:
    """log10 N = log10_a - m log10 S, with normal scatter `sigma_log10` in log10 N.

    S is a stress or a load, in the caller's unit. Intervals are two-sided at `confidence`.
    Whatever cannot be estimated is None, and `warnings` says why.
    """

    m: float
    log10_a: float
    sigma_log10: float | None
    failures: int
    runouts: int
    confidence: float
    m_interval: Interval | None = None
    log10_a_interval: Interval | None = None
    sigma_log10_interval: Interval | None = None
    fatigue_limit: float | None = None
    fatigue_limit_interval: Interval | None = None
    warnings: tuple[str, ...] = ()
    _uncertainty: Uncertainty | None = field(default=None, repr=False, compare=False)

    def design_log10_a(self, survival: float) -> float:
        """The intercept of the parallel line that this share of specimens outlives."""
        z = float(ndtri(checked_probability("survival probability", survival)))
        if z and self.sigma_log10 is None:
            raise AnalysisError("a design curve cannot be estimated without the scatter")
        return self.log10_a - z * (self.sigma_log10 or 0.0)

    def strength(self, cycles: ArrayLike, survival: float = 0.5) -> Numbers:
        """The stress that this share of specimens bears for so many cycles."""
        log_cycles = np.log10(checked("the cycles", cycles, above=0))
        on_line = _power_of_ten((self.design_log10_a(survival) - log_cycles) / self.m)
        return unwrapped(np.maximum(on_line, self._limit(survival)))

    def life(self, stress: ArrayLike, survival: float = 0.5) -> Numbers:
        """The cycles that this share of specimens outlives; infinite below the fatigue limit."""
        level = checked("the stress", stress, above=0)
        on_line = _power_of_ten(self.design_log10_a(survival) - self.m * np.log10(level))
        return unwrapped(np.where(level < self._limit(survival), np.inf, on_line))

    def life_interval(self, stress: ArrayLike) -> tuple[Numbers, Numbers]:
        """Confidence limits of the median line."""
        uncertainty, median, leverage = self._at(stress)
        half = uncertainty.half_width(leverage, self.confidence)
        return unwrapped(_power_of_ten(median - half)), unwrapped(_power_of_ten(median + half))

    def tolerance_life(self, stress: ArrayLike, survival: float) -> Numbers:
        """The cycles that at least this share outlives, with one-sided `confidence`.

        It takes no credit for a fatigue limit.
        """
        z = ndtri(checked_probability("survival probability", survival))
        uncertainty, median, leverage = self._at(stress)
        root = np.sqrt(leverage)
        k = root * nctdtrit(uncertainty.degrees_of_freedom, z / root, self.confidence)
        return unwrapped(_power_of_ten(median - k * uncertainty.sigma))

    def to_record(self, survival: float) -> dict[str, Any]:
        """Plain values for JSON, with the design curve for this survival probability."""
        values = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        design = None if self.sigma_log10 is None else self.design_log10_a(survival)
        return values | {"survival": survival, "design_log10_a": design}

    def _limit(self, survival: float) -> float:
        shift = (self.design_log10_a(survival) - self.log10_a) / self.m
        return self.fatigue_limit * 10**shift if self.fatigue_limit else 0.0

    def _at(self, stress: ArrayLike) -> tuple[Uncertainty, Floats, Floats]:
        if self._uncertainty is None:
            raise AnalysisError("confidence limits cannot be estimated from so few failures")
        log_stress = np.log10(checked("the stress", stress, above=0))
        median = self.log10_a - self.m * log_stress
        return self._uncertainty, median, self._uncertainty.leverage(log_stress)


def _power_of_ten(exponent: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(10.0**exponent)
