"""One fit of baseline and rise to the rows up to a chosen end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import row_noise
from dcpdlab.analysis.initiation.baseline import SETTLING_CHI2, Baseline, add_settling, chi2_gains
from dcpdlab.analysis.initiation.noise import Noise, estimate_noise
from dcpdlab.analysis.initiation.onset import Onset, find_onset
from dcpdlab.analysis.initiation.record import Bins, Record, bin_rows

FIT_BINS = 600
_MOST_WANDER = 0.6  # of the row noise
_DRIFT_BESIDE_RISE = 0.15
_BRIEF_SETTLING = 0.02  # of the stretch before the knee
_ROUGH_SHARE = 0.003  # of the range; no shape follows a whole life more closely
_QUIET_SHARE = 0.9  # of the points before the knee, which may itself be late
_USUAL_DRIFT = 0.005  # of the level; much more is probably settling or a crack
_FEWEST_FOR_NOISE = 40
_NEAR_STEP = 0.05  # of the window


@dataclass(frozen=True)
class Fit:
    """A baseline and, unless `onset` is None, a rise, fitted by generalised least squares."""

    bins: Bins
    baseline: Baseline
    onset: Onset | None
    noise: Noise
    design: Floats
    coefficients: Floats

    def baseline_at(self, x: Floats) -> Floats:
        columns = self.baseline.columns(x)
        return columns @ self.coefficients[: columns.shape[1]]

    def rise_at(self, x: Floats) -> Floats:
        if self.onset is None:
            return np.zeros_like(x)
        return np.asarray(self.coefficients[-1] * self.onset.column(x, self.bins.x[-1]))

    @property
    def knee(self) -> float:
        assert self.onset is not None
        return self.onset.median

    @property
    def drift(self) -> float:
        """The baseline's steady slope."""
        return float(self.coefficients[1]) / self.baseline.span

    @property
    def end_row(self) -> int:
        return int(self.bins.edges[-1])

    @property
    def residual(self) -> Floats:
        return self.bins.y - self.design @ self.coefficients

    @property
    def chi2(self) -> float:
        return float(np.sum(self.noise.whiten(self.residual) ** 2))

    @property
    def measured_rise(self) -> Floats:
        """Each bin's height over the baseline, smoothed by the fact that cracks do not heal."""
        return np.asarray(isotonic_regression(self.bins.y - self.baseline_at(self.bins.x)).x)

    @property
    def final_rise(self) -> float:
        return float(self.rise_at(self.bins.x[-1:])[0])

    @property
    def misfit_sigmas(self) -> float:
        """How far the residuals after the knee stray from noise, in standard deviations."""
        assert self.onset is not None
        after = self.noise.whiten(self.residual)[self.bins.x > self.onset.best]
        groups = np.array_split(after, min(len(after), 12))
        chi2 = sum(group.sum() ** 2 / len(group) for group in groups)
        freedom = max(len(groups) - 2, 1)
        return float((chi2 - freedom) / np.sqrt(2 * freedom))

    def baseline_variance(self, x: float) -> float:
        terms = self.baseline.columns(np.array([x]))[0]
        influence = np.linalg.pinv(self.noise.whiten(self.design), 1e-10)[: len(terms)]
        return float(np.sum((terms @ influence) ** 2))

    def step_gains(self) -> Floats:
        """The fall in chi-square from one more step, just before each bin."""
        return chi2_gains(self.design, self.bins.y, np.tri(len(self.bins.x)), self.noise)


def solve(bins: Bins, baseline: Baseline, onset: Onset | None, noise: Noise) -> Fit:
    design = baseline.columns(bins.x)
    if onset:
        design = np.c_[design, onset.column(bins.x, bins.x[-1])]
    prior = np.eye(design.shape[1])[1] / baseline.drift_sigma
    matrix, target = np.vstack([noise.whiten(design), prior]), np.r_[noise.whiten(bins.y), 0]
    coefficients = np.linalg.lstsq(matrix, target, rcond=1e-10)[0]
    return Fit(bins, baseline, onset, noise, design, coefficients)


def fit_without_crack(record: Record, steps: Sequence[int]) -> Fit:
    bins, baseline = _prepare(record, steps, len(record.x), FIT_BINS)
    noise = Noise(max(row_noise(bins.y), least_sigma(record, bins)))
    design = crack_free_fit(bins, baseline, noise).design
    return crack_free_fit(bins, baseline, estimate_noise(design, bins.y, least_sigma(record, bins)))


def crack_free_fit(bins: Bins, baseline: Baseline, noise: Noise) -> Fit:
    """Any drift, with up to two settlings at the start and one after each step."""
    baseline = replace(baseline, settlings=(), drift_sigma=np.inf)
    starts = (baseline.origin, *baseline.steps, baseline.origin)
    baseline = add_settling(baseline, bins, noise, starts, until=bins.x[-1], slowest_share=0.3)
    return solve(bins, baseline, None, noise)


def fit_roughly(record: Record, steps: Sequence[int], end_row: int, points: int = FIT_BINS) -> Fit:
    """Ordinary least squares, which is drawn to the knee that explains the most."""
    bins, known = _prepare(record, steps, end_row, points)
    sigma = max(row_noise(bins.y), least_sigma(record, bins), _ROUGH_SHARE * np.ptp(bins.y))
    noise = Noise(sigma)

    def search(given: Baseline) -> Fit:
        onset, baseline = find_onset(bins, given, noise)
        return solve(bins, baseline, onset, noise)

    fit = search(known)
    # A specimen that cooled in a pause climbs back, which draws the knee to the restart.
    near = [step for step in known.steps if abs(step - fit.knee) < _NEAR_STEP * known.span]
    recovering = add_settling(
        known, bins, noise, near, until=bins.x[-1], rise=fit.design[:, -1], slowest_share=0.1
    )
    if recovering.settlings and (rival := search(recovering)).chi2 < fit.chi2 - SETTLING_CHI2:
        return rival
    return fit


def fit_finely(record: Record, rough: Fit) -> Fit:
    """Measure the noise before the knee, then weigh every knee and shape against it."""
    bins, fit = rough.bins, rough
    for _ in range(3):
        knee = fit.knee
        quiet = int(_QUIET_SHARE * np.searchsorted(bins.x, knee))
        # Recovery after a restart, or a second settling, must not be measured as noise.
        white = Noise(max(float(np.std(fit.residual)), least_sigma(record, bins)))
        design = _settled(fit, white).columns(bins.x)
        if quiet >= _FEWEST_FOR_NOISE:
            noise = estimate_noise(design[:quiet], bins.y[:quiet], least_sigma(record, bins))
        else:
            design = np.c_[design, fit.design[:, -1]]
            noise = estimate_noise(design, bins.y, least_sigma(record, bins))
        fit = refit(bins, _settled(fit, noise), noise, knee)
        if abs(np.searchsorted(bins.x, fit.knee) - np.searchsorted(bins.x, knee)) < 0.2 * quiet:
            break
    return fit


def _settled(fit: Fit, noise: Noise) -> Baseline:
    """The fit's baseline with one settling at the start, then any others that are called for."""
    origin = fit.baseline.origin
    first = tuple(settling for settling in fit.baseline.settlings if settling[0] == origin)[:1]
    baseline, starts = replace(fit.baseline, settlings=first), (*fit.baseline.steps, origin)
    return add_settling(baseline, fit.bins, noise, starts, until=fit.knee, rise=fit.design[:, -1])


def refit(bins: Bins, baseline: Baseline, noise: Noise, near: float) -> Fit:
    """Search again. Slow settling can trade against the knee, so it is searched for with it."""
    brief = _BRIEF_SETTLING * (near - baseline.origin)
    at_start = sorted(time for start, time in baseline.settlings if start == baseline.origin)
    kept = [(baseline.origin, time) for time in at_start[:1] if time < brief or at_start[1:]]
    kept += [settling for settling in baseline.settlings if settling[0] != baseline.origin]
    onset, baseline = find_onset(bins, replace(baseline, settlings=tuple(kept)), noise, near)
    return solve(bins, baseline, onset, noise)


def least_sigma(record: Record, bins: Bins) -> float:
    """The noise of a bin is never taken as less than rounding leaves."""
    rounding = record.resolution / np.sqrt(12 * bins.edges[1])
    return float(max(rounding, 1e-4 * np.ptp(bins.y), 1e-12 * np.abs(bins.y).max(), 1e-30))


def _prepare(
    record: Record, steps: Sequence[int], end_row: int, points: int
) -> tuple[Bins, Baseline]:
    bins = bin_rows(record.x[:end_row], record.y[:end_row], points, steps)
    steps_x = tuple(float(record.x[row - 1 : row + 1].mean()) for row in steps if row < end_row)
    scatter = row_noise(record.y[:end_row])
    level, height = abs(float(np.median(bins.y))), float(np.ptp(bins.y))
    # A crack length, or a signal near zero, rises by more than its level and has none to go by.
    beside_rise = _DRIFT_BESIDE_RISE * height * (height / level if height < level else 1)
    usual_drift = max(_USUAL_DRIFT * level, beside_rise, scatter, least_sigma(record, bins))
    origin, span = float(bins.x[0]), float(np.ptp(bins.x))
    return bins, Baseline(origin, span, usual_drift, _MOST_WANDER * scatter, steps_x)
