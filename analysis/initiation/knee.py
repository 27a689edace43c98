"""The search for the knee: clean the record, close in on the bend, and pool several windows."""

from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import find_spikes, find_steps, row_noise, split_row
from dcpdlab.analysis.initiation.record import MIN_ROWS, Record
from dcpdlab.analysis.initiation.results import Status
from dcpdlab.analysis.initiation.verdict import Outline, judge, outline_of
from dcpdlab.analysis.initiation.window import (
    Fit,
    fit_finely,
    fit_roughly,
    fit_without_crack,
    solve,
)

# A window ends where the rise reaches a height, given in row noise and in shares of the level.
_TALLEST_SIGMAS, _TALLEST_SHARE = 50.0, 0.02
_LOWEST_SIGMAS, _LOWEST_SHARE = 5.0, 0.015
_LOWEST_SHARE_IF_MISFIT = 0.005
_HEIGHT_RATIO = 0.72
_MOST_WINDOWS = 7
_SHARP_INTERVAL = 0.02  # of the baseline's length; such a knee needs no second window
_STEP_CHI2 = 30.0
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


def _tallest_window(record: Record, outline: Outline) -> Fit:
    """Leave out late growth, which says little about its start and would rule the fit."""
    rough = fit_roughly(record, tuple(outline.steps), outline.peak_row)
    for _ in range(12):
        height = max(_TALLEST_SIGMAS * scatter(record, rough), _TALLEST_SHARE * outline.level)
        if rough.measured_rise[-1] < 1.3 * height:
            break
        if (shorter := _shorten(record, outline, rough, height)) is None:
            break
        rough = shorter
    return fit_finely(record, rough)


def _lower_windows(record: Record, outline: Outline, tallest: Fit) -> list[Fit]:
    fits = [tallest]
    noise_height = _LOWEST_SIGMAS * scatter(record, tallest)
    while len(fits) < _MOST_WINDOWS:
        fit = fits[-1]
        assert fit.onset is not None
        describes = fit.misfit_sigmas < MISFIT_SIGMAS
        width = (fit.onset.high - fit.onset.low) / (fit.onset.median - record.x[0])
        if describes and width < _SHARP_INTERVAL:
            break
        height = _HEIGHT_RATIO * fit.measured_rise[-1]
        share = _LOWEST_SHARE if describes else _LOWEST_SHARE_IF_MISFIT
        if height < max(noise_height, share * outline.level):
            break
        if (shorter := _shorten(record, outline, fit, height)) is None:
            break
        fits.append(fit_finely(record, shorter))
    return fits


def _pool(fits: list[Fit]) -> Fit:
    """Average the windows by how well each fits; their disagreement widens the interval."""
    knees, lows, highs = np.array(
        [(fit.onset.median, fit.onset.low, fit.onset.high) for fit in fits if fit.onset]
    ).T
    weights = 1 / (1 + (np.maximum([fit.misfit_sigmas for fit in fits], 0) / MISFIT_SIGMAS) ** 2)
    knee = float(np.average(knees, weights=weights))
    spread = 1.96**2 * np.average((knees - knee) ** 2, weights=weights)
    below, above = (
        float(np.sqrt(spread + np.average((bound - knees) ** 2, weights=weights)))
        for bound in (lows, highs)
    )
    fit = fits[int(np.argmin(np.abs(knees - knee) / weights))]
    assert fit.onset is not None
    low, high = max(knee - below, fit.bins.x[0]), min(knee + above, fits[0].bins.x[-1])
    return replace(fit, onset=replace(fit.onset, median=knee, low=float(low), high=float(high)))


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
    for candidate, margin in ((fit, _STEP_CHI2), (solve(fit.bins, fit.baseline, None, fit.noise), 0)):
        gains = candidate.step_gains()
        index = int(gains.argmax())
        chi2 = candidate.chi2 - gains[index]
        leaves_only_noise = chi2 < 1.3 * len(gains) + 20
        if index and gains[index] > _STEP_CHI2 and chi2 < fit.chi2 - margin and leaves_only_noise:
            before, after = np.split(candidate.residual, [index])
            size = float(after[:10].mean() - before[-10:].mean())
            return {split_row(record.y, fit.bins.edges, index): size}
    return {}
