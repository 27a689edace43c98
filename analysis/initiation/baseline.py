"""What the signal does without a crack: drift, steps, and settling after each start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.noise import Noise, orthonormal
from dcpdlab.analysis.initiation.record import Bins

SETTLING_CHI2 = 14.0
_SLOWEST = 0.18  # of the stretch; slower settling beside drift could mimic a crack's bend
_TIME_CONSTANTS = 16
_FEWEST_POINTS = 12


@dataclass(frozen=True)
class Baseline:
    """The terms of a linear model. `settlings` holds (start, time constant) pairs.

    `usual_drift` sets the scale of the priors, and `drift_sigma` is the prior on this drift.
    """

    origin: float
    span: float
    usual_drift: float
    most_wander: float
    steps: tuple[float, ...] = ()
    settlings: tuple[tuple[float, float], ...] = ()
    drift_sigma: float = np.inf

    def columns(self, x: Floats) -> Floats:
        """Level, drift over the span, then one column for each step and each settling."""
        terms = [np.ones_like(x), (x - self.origin) / self.span]
        terms += [(x >= step).astype(float) for step in self.steps]
        terms += [decay(x, start, time_constant) for start, time_constant in self.settlings]
        return np.column_stack(terms)


def add_settling(
    baseline: Baseline,
    bins: Bins,
    noise: Noise,
    starts: Sequence[float],
    *,
    until: float,
    rise: Floats | None = None,
    slowest_share: float = _SLOWEST,
) -> Baseline:
    """Add an exponential at each of `starts` where the points before `until` call for one."""
    x = bins.x
    for start in starts:
        following = x[(x >= start) & (x < until)]
        if len(following) < _FEWEST_POINTS:
            continue
        fastest, slowest = (following[1] - start) / 2, slowest_share * (until - start)
        if taken := [time for origin, time in baseline.settlings if origin == start]:
            # Two exponentials of like speed and opposite sign could draw any bend.
            if taken[0] * 6 < slowest:
                fastest = taken[0] * 6
            else:
                slowest = taken[0] / 6
        fastest = np.clip(fastest, slowest * 1e-5, slowest)
        design = baseline.columns(x) if rise is None else np.c_[baseline.columns(x), rise]
        for _ in range(2):
            times = np.geomspace(fastest, slowest, _TIME_CONSTANTS)
            gains = chi2_gains(design, bins.y, decay(x[:, None], start, times), noise)
            best = int(gains.argmax())
            fastest, slowest = times.take([best - 1, best + 1], mode="clip")
        if gains[best] > SETTLING_CHI2:
            baseline = replace(baseline, settlings=(*baseline.settlings, (start, times[best])))
    return baseline


def chi2_gains(design: Floats, y: Floats, candidates: Floats, noise: Noise) -> Floats:
    """How far chi-square falls when each candidate column alone joins the design."""
    basis = orthonormal(noise.whiten(design))
    target, added = noise.whiten(y), noise.whiten(candidates)
    lengths = np.einsum("ij,ij->j", added, added)
    new_part = lengths - ((basis.T @ added) ** 2).sum(axis=0)
    overlap = (target - basis @ (basis.T @ target)) @ added
    return np.asarray(overlap**2 / np.where(new_part > 1e-9 * lengths, new_part, np.inf))


def decay(x: Floats, start: float, time_constant: Floats | float) -> Floats:
    return np.asarray((x >= start) * np.exp(-np.clip((x - start) / time_constant, 0, 50)))
