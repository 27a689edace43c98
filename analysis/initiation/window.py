"""One fit of baseline and rise to the rows up to a chosen end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import row_noise
from dcpdlab.analysis.initiation.baseline import SETTLING_CHI2, Baseline, add_settling, chi2_gains
from dcpdlab.analysis.initiation.noise import Noise, estimate_noise
from dcpdlab.analysis.initiation.onset import Onset, fine_onset, rough_onset
from dcpdlab.analysis.initiation.record import Bins, Record, bin_rows

FIT_BINS = 600
_DRIFT_CHI2 = 6.0
_USUAL_DRIFT = 0.005  # of the level; much more is probably settling or a crack
_FEWEST_FOR_NOISE = 40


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
        columns = self.onset.columns(x, self.bins.x[-1])
        return columns @ self.coefficients[-columns.shape[1] :]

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
        design = np.column_stack([design, onset.columns(bins.x, bins.x[-1])])
    coefficients = np.linalg.lstsq(noise.whiten(design), noise.whiten(bins.y), rcond=1e-10)[0]
    return Fit(bins, baseline, onset, noise, design, coefficients)


def fit_without_crack(record: Record, steps: Sequence[int]) -> Fit:
    bins, baseline, noise = _prepare(record, steps, len(record.x))
    baseline = _simplest(crack_free_fits(bins, baseline, noise)).baseline
    noise = estimate_noise(baseline.columns(bins.x), bins.y, least_sigma(record, bins))
    return _simplest(crack_free_fits(bins, baseline, noise))


def crack_free_fits(bins: Bins, baseline: Baseline, noise: Noise) -> list[Fit]:
    no_rise = np.empty((len(bins.x), 0))
    options = (
        add_settling(replace(baseline, drifts=drifts), bins.x, bins.y, bins.x[-1], no_rise, noise)
        for drifts in (True, False)
    )
    return [solve(bins, option, None, noise) for option in options]


def fit_roughly(record: Record, steps: Sequence[int], end_row: int) -> Fit:
    """Ordinary least squares, which is drawn to the knee that explains the most."""
    bins, drifting, noise = _prepare(record, steps, end_row)
    x, y = bins.x, bins.y
    fits = []
    for baseline in (drifting, replace(drifting, drifts=False)):
        onset = rough_onset(x, y, baseline.with_trial_settling().columns(x), noise)
        baseline = add_settling(baseline, x, y, onset.best, onset.columns(x, x[-1]), noise)
        fits.append(solve(bins, baseline, rough_onset(x, y, baseline.columns(x), noise), noise))
        if not baseline.settlings and fits[0].drift * baseline.span > -_usual_drift(fits[0]):
            break
    return _simplest(fits)


def _simplest(fits: list[Fit]) -> Fit:
    """The best fit once each term is paid for."""
    return min(fits, key=_cost)


def _cost(fit: Fit) -> float:
    cost = fit.chi2 + SETTLING_CHI2 * len(fit.baseline.settlings)
    if not fit.baseline.drifts:
        return cost
    return cost + _DRIFT_CHI2 + (fit.drift * fit.baseline.span / _usual_drift(fit)) ** 2


def _usual_drift(fit: Fit) -> float:
    return _USUAL_DRIFT * float(np.median(np.abs(fit.bins.y))) + fit.noise.sigma / 10


def fit_finely(record: Record, rough: Fit) -> Fit:
    """Measure the noise before the knee, then weigh every knee and shape against it."""
    x, y = rough.bins.x, rough.bins.y
    fit = rough
    for _ in range(2):
        assert fit.onset is not None
        quiet = int(np.searchsorted(x, fit.onset.best))
        rows = slice(quiet if quiet >= _FEWEST_FOR_NOISE else None)
        noise = estimate_noise(fit.design[rows], y[rows], least_sigma(record, rough.bins))
        rise = fit.onset.columns(x, x[-1])
        baseline = add_settling(fit.baseline, x, y, fit.onset.best, rise, noise)
        design = baseline.columns(x)
        near = rough_onset(x, y, design, noise) if noise.memory > 0.8 else fit.onset
        onset = fine_onset(x, y, design, noise, near)
        fit = solve(rough.bins, baseline, onset, noise)
        if abs(np.searchsorted(x, onset.best) - quiet) < 0.05 * quiet:
            break
    return fit


def least_sigma(record: Record, bins: Bins) -> float:
    """The noise of a bin is never taken as less than rounding leaves."""
    rounding = record.resolution / np.sqrt(12 * bins.edges[1])
    return float(max(rounding, 1e-5 * np.ptp(bins.y), 1e-12 * np.abs(bins.y).max(), 1e-30))


def _prepare(record: Record, steps: Sequence[int], end_row: int) -> tuple[Bins, Baseline, Noise]:
    bins = bin_rows(record.x[:end_row], record.y[:end_row], FIT_BINS, steps)
    steps_x = tuple(float(record.x[row - 1 : row + 1].mean()) for row in steps if row < end_row)
    baseline = Baseline(float(bins.x[0]), float(np.ptp(bins.x)), steps_x)
    return bins, baseline, Noise(max(row_noise(bins.y), least_sigma(record, bins)))
