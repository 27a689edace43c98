"""What the signal does without a crack: drift, steps, and settling after each start."""

from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.noise import Noise, orthonormal

SETTLING_CHI2 = 14.0
# Longest time constants, as shares of the stretch before the knee. Slow settling and drift
# together can mimic any gentle bend, that of a crack included, so a baseline has only one of them.
_SLOWEST_WITH_DRIFT = 0.18
_SLOWEST_WITHOUT_DRIFT = 0.6
_TIME_CONSTANTS = 16
_FEWEST_POINTS = 12


@dataclass(frozen=True)
class Baseline:
    """The terms of a linear model. `settlings` holds (start, time constant) pairs."""

    origin: float
    span: float
    steps: tuple[float, ...] = ()
    settlings: tuple[tuple[float, float], ...] = ()
    drifts: bool = True

    def columns(self, x: Floats) -> Floats:
        """Level, drift over the span, then one column for each step and each settling."""
        terms = [np.ones_like(x), self.drifts * (x - self.origin) / self.span]
        terms += [(x >= step).astype(float) for step in self.steps]
        terms += [_decay(x, start, time_constant) for start, time_constant in self.settlings]
        return np.column_stack(terms)

    def with_trial_settling(self) -> "Baseline":
        """Room for settling of unknown speed, which would otherwise pass for a knee."""
        shares = (1 / 15, 1 / 45, 1 / 150) if self.drifts else (1 / 5, 1 / 15, 1 / 150)
        return replace(self, settlings=tuple((self.origin, self.span * s) for s in shares))


def add_settling(
    baseline: Baseline, x: Floats, y: Floats, until: float, rise: Floats, noise: Noise
) -> Baseline:
    """Add exponentials where needed: up to two at the start, one at each step before `until`."""
    baseline = replace(baseline, settlings=())
    share = _SLOWEST_WITH_DRIFT if baseline.drifts else _SLOWEST_WITHOUT_DRIFT
    for start in (baseline.origin, *baseline.steps, baseline.origin):
        following = x[(x >= start) & (x < until)]
        if len(following) < _FEWEST_POINTS:
            continue
        fastest, slowest = (following[1] - start) / 2, share * (until - start)
        if taken := [time for origin, time in baseline.settlings if origin == start]:
            # Two exponentials of like speed and opposite sign could draw any bend.
            if taken[0] * 10 < slowest:
                fastest = taken[0] * 10
            else:
                slowest = taken[0] / 10
        fastest = np.clip(fastest, slowest * 1e-5, slowest)
        design = np.column_stack([baseline.columns(x), rise])
        for _ in range(2):
            time_constants = np.geomspace(fastest, slowest, _TIME_CONSTANTS)
            gains = chi2_gains(design, y, _decay(x[:, None], start, time_constants), noise)
            best = int(gains.argmax())
            fastest, slowest = time_constants.take([best - 1, best + 1], mode="clip")
        if gains[best] > SETTLING_CHI2:
            chosen = (start, float(time_constants[best]))
            baseline = replace(baseline, settlings=(*baseline.settlings, chosen))
    return baseline if baseline.settlings else replace(baseline, drifts=True)


def chi2_gains(design: Floats, y: Floats, candidates: Floats, noise: Noise) -> Floats:
    """How far chi-square falls when each candidate column alone joins the design."""
    basis = orthonormal(noise.whiten(design))
    target, added = noise.whiten(y), noise.whiten(candidates)
    lengths = np.einsum("ij,ij->j", added, added)
    new_part = lengths - ((basis.T @ added) ** 2).sum(axis=0)
    overlap = (target - basis @ (basis.T @ target)) @ added
    return np.asarray(overlap**2 / np.where(new_part > 1e-9 * lengths, new_part, np.inf))


def _decay(x: Floats, start: float, time_constant: Floats | float) -> Floats:
    return np.asarray((x >= start) * np.exp(-np.clip((x - start) / time_constant, 0, 50)))
