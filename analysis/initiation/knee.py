"""The search for the knee: clean the record, close in on the bend, and pool several windows."""

from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import (
    count_open_probe,
    count_start_up,
    find_spikes,
    find_steps,
    is_abrupt,
    row_noise,
    split_row,
)
from dcpdlab.analysis.initiation.baseline import chi2_gains
from dcpdlab.analysis.initiation.onset import QUANTILES
from dcpdlab.analysis.initiation.record import MIN_ROWS, Record, count
from dcpdlab.analysis.initiation.results import Status
from dcpdlab.analysis.initiation.verdict import Outline, judge, outline_of
from dcpdlab.analysis.initiation.window import (
    FIT_BINS,
    Fit,
    fit_finely,
    fit_roughly,
    fit_without_crack,
    refit,
    solve,
)

# A window ends where the rise reaches a height, given in row noise and in shares of the level.
_TALLEST_SIGMAS, _TALLEST_SHARE = 50.0, 0.02
_LOWEST_SIGMAS, _LOWEST_SHARE = 5.0, 0.015
_LOWEST_SHARE_IF_MISFIT = 0.005
_HEIGHT_RATIO = 0.72
_MOST_WINDOWS = 7
_FEWEST_RISING_BINS = 12  # with fewer, a brief rise at the end of a long record gets finer bins
_SHARP = 0.02  # of the baseline's length; such a knee needs no second window
_STEP_CHI2 = 30.0
_STEP_REACH = 40  # bins
_MOST_SMALL_STEPS = 3
MISFIT_SIGMAS = 2.5


@dataclass(frozen=True)
class Knee:
    """The verdict on a record in which a crack would rise. `record` is free of spikes."""

    status: Status
    record: Record
    outline: Outline
    fit: Fit
    removed_x: Floats
    doubts: tuple[str, ...]


def find_knee(record: Record) -> Knee:
    record = _without_wild_ends(record)
    spikes = find_spikes(record.y, record.resolution)
    if len(spikes) - spikes.sum() < MIN_ROWS:
        spikes[:] = False
    removed_x = record.x[spikes]
    if len(removed_x):
        record = replace(record, x=record.x[~spikes], y=record.y[~spikes])
    outline = outline_of(record, find_steps(record.x, record.y, record.resolution))
    fit = _tallest_window(record, outline)
    for _ in range(_MOST_SMALL_STEPS):
        step = _overlooked_step(record, fit)
        if not step or step.keys() <= outline.steps.keys():
            break
        outline = outline_of(record, dict(sorted((outline.steps | step).items())))
        fit = _tallest_window(record, outline)
    status, doubts = judge(record, outline, fit)
    if status == "initiated":
        fit = _pool(_lower_windows(record, outline, fit))
    elif status == "no initiation":
        fit = fit_without_crack(record, tuple(outline.steps))
    return Knee(status, record, outline, fit, removed_x, doubts)


def scatter(record: Record, fit: Fit) -> float:
    """The row-to-row noise before the knee."""
    quiet = np.searchsorted(record.x, fit.onset.best) if fit.onset else len(record.x)
    return max(row_noise(record.y[: max(int(quiet), MIN_ROWS)]), record.resolution / 2)


def _without_wild_ends(record: Record) -> Record:
    first, last = count_start_up(record.y), count_open_probe(record.y)
    if len(record.y) - first - last < MIN_ROWS:
        return record
    causes = {
        "at the start, far from the level that follows": first,
        "at the end, which leap about like an open probe": last,
    }
    notes = [f"left out {count(rows, 'row')} {cause}" for cause, rows in causes.items() if rows]
    kept = slice(first, len(record.y) - last)
    return replace(record, x=record.x[kept], y=record.y[kept], warnings=(*record.warnings, *notes))


def _tallest_window(record: Record, outline: Outline) -> Fit:
    """Leave out late growth, which says little about its start and would rule the fit."""
    rough = fit_roughly(record, tuple(outline.steps), outline.peak_row)
    for _ in range(12):
        height = max(_TALLEST_SIGMAS * scatter(record, rough), _TALLEST_SHARE * outline.level)
        if rough.measured_rise[-1] < 1.3 * height:
            break
        shorter = _shorten(record, outline, rough, height)
        # A rough baseline that falls steeply overstates the rise, and cuts the window too short.
        if shorter is None and rough.drift < 0 and rough.measured_rise[-1] > 4 * height:
            shorter = _shorten(record, outline, rough, rough.measured_rise[-1] / 2)
        if shorter is None:
            break
        rough = shorter
    if np.sum(rough.bins.x > rough.knee) < _FEWEST_RISING_BINS < rough.end_row / FIT_BINS * 10:
        rough = fit_roughly(record, tuple(outline.steps), rough.end_row, 4 * FIT_BINS)
    return fit_finely(record, rough)


def _lower_windows(record: Record, outline: Outline, tallest: Fit) -> list[Fit]:
    """The same points and noise, cut off at ever lower heights of the rise."""
    fits = [tallest]
    noise_height = _LOWEST_SIGMAS * scatter(record, tallest)
    while len(fits) < _MOST_WINDOWS:
        fit = fits[-1]
        assert fit.onset is not None
        describes = fit.misfit_sigmas < MISFIT_SIGMAS
        if describes and fit.onset.high - fit.onset.low < _SHARP * (fit.knee - record.x[0]):
            break
        rise = fit.measured_rise
        height = _HEIGHT_RATIO * rise[-1]
        share = _LOWEST_SHARE if describes else _LOWEST_SHARE_IF_MISFIT
        end = min(int(np.searchsorted(rise, height)), len(rise) - 1)
        after = end - np.searchsorted(fit.bins.x, fit.knee)
        if height < max(noise_height, share * outline.level) or after < 8:
            break
        fits.append(refit(fit.bins.first(end), tallest.baseline, fit.noise, fit.knee))
    return fits


def _pool(fits: list[Fit]) -> Fit:
    """Mix the windows' posteriors by how well each fits; disagreement widens the interval."""
    quantiles = np.array([fit.onset.quantiles for fit in fits if fit.onset])
    misfits = np.maximum([fit.misfit_sigmas for fit in fits], 0) / MISFIT_SIGMAS
    weights = 1 / (1 + misfits**3) / np.sqrt(np.ptp(quantiles, axis=1))
    order = np.argsort(quantiles, axis=None)
    mass = np.repeat(weights, len(QUANTILES))[order]
    pooled = np.interp(QUANTILES, (np.cumsum(mass) - mass / 2) / mass.sum(), quantiles.flat[order])
    distances = np.abs([fit.onset.best for fit in fits if fit.onset] - np.median(pooled))
    fit = fits[int(np.argmin(distances / weights))]
    assert fit.onset is not None
    return replace(fit, onset=replace(fit.onset, quantiles=pooled))


def _shorten(record: Record, outline: Outline, fit: Fit, height: float) -> Fit | None:
    """Refit up to where the rise reaches `height`, or a little further if that is too abrupt."""
    assert fit.onset is not None
    reached = int(fit.bins.edges[np.searchsorted(fit.measured_rise, height)])
    knee_row = int(np.searchsorted(record.x, fit.onset.best))
    padded = max(reached, knee_row + 8 * int(fit.bins.edges[1]))
    for end_row in dict.fromkeys((reached, padded)):
        if MIN_ROWS <= end_row < fit.end_row:
            shorter = fit_roughly(record, tuple(outline.steps), end_row)
            assert shorter.onset is not None
            rows_after = end_row - np.searchsorted(record.x, shorter.onset.best)
            least_rise = min(height / 3, 8 * float(np.std(shorter.residual)))
            if rows_after >= 6 and shorter.final_rise > least_rise:
                return shorter
    return None


def _overlooked_step(record: Record, fit: Fit) -> dict[int, float]:
    """A step that hides in the row-to-row noise, beside the knee or in place of it."""
    if len(fit.bins.x) > 2 * FIT_BINS:
        return {}
    for candidate, margin in (
        (fit, _STEP_CHI2),
        (solve(fit.bins, fit.baseline, None, fit.noise), 0),
    ):
        gains = candidate.step_gains()
        index = int(gains.argmax())
        chi2 = candidate.chi2 - gains[index]
        leaves_only_noise = chi2 < 1.3 * len(gains) + 20
        if index and gains[index] > _STEP_CHI2 and chi2 < fit.chi2 - margin and leaves_only_noise:
            size, local_chi2 = _local_step(fit, index)
            row = split_row(record.y, fit.bins.edges, index)
            if local_chi2 > _STEP_CHI2 / 2 and is_abrupt(record.y, row, int(fit.bins.edges[1])):
                return {row: size}
    return {}


def _local_step(fit: Fit, index: int) -> tuple[float, float]:
    """Size and chi-square of a step beside a local parabola, which a poor fit cannot fake."""
    near = slice(max(index - _STEP_REACH, 0), index + _STEP_REACH)
    x, y = fit.bins.x[near], fit.bins.y[near]
    smooth = np.vander((x - x[0]) / np.ptp(x), 3)
    step = 1.0 * (x >= fit.bins.x[index])[:, None]
    design = np.c_[smooth, step]
    coefficients, *_ = np.linalg.lstsq(design, y)
    gain = chi2_gains(smooth, y, step, fit.noise)[0]
    left = np.sum(fit.noise.whiten(y - design @ coefficients) ** 2) / len(x)
    return float(coefficients[-1]), float(gain / max(left, 1))
