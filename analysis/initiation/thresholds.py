"""Where the rise reaches a given height, and where its tangent meets the baseline."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.knee import Knee, scatter
from dcpdlab.analysis.initiation.record import bin_rows

_TANGENT_SIGMAS = 4.0


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def first_reach(x: Floats, y: Floats, heights: Floats) -> Floats:
    """Where y, smoothed so that it never falls, first reaches each height; NaN if it does not."""
    smooth = isotonic_regression(y)
    starts = smooth.blocks[:-1]
    centres = np.add.reduceat(x, starts) / np.diff(smooth.blocks)
    return np.asarray(np.interp(heights, smooth.x[starts], centres, right=np.nan))


def crossing(knee: Knee, height: float) -> Estimate | None:
    if knee.status != "initiated":
        return None
    x, rise = _rise(knee)
    after = x > knee.fit.knee
    x, rise = np.r_[knee.fit.knee, x[after]], np.r_[0, rise[after]]
    value = float(first_reach(x, rise, np.array([height]))[0])
    if np.isnan(value):
        return None
    fit = knee.fit
    smooth = isotonic_regression(rise).x
    averaged = np.sum(smooth == smooth[min(np.searchsorted(x, value), len(x) - 1)])
    sigma = np.sqrt(np.var(fit.residual) / averaged + fit.baseline_variance(value))
    bounds = first_reach(x, rise, height + 1.96 * sigma * np.array([-1, 1]))
    low, high = np.nan_to_num(bounds, nan=x[-1])
    return Estimate(value, float(low), float(high))


def tangent_intersection(knee: Knee, height: float) -> Estimate | None:
    """The tangent is a line through the rise between 0.5 and 1.5 times `height`."""
    if knee.status != "initiated":
        return None
    x, rise = _rise(knee)
    fit = knee.fit
    smooth = isotonic_regression(rise).x
    height = max(height, _TANGENT_SIGMAS * scatter(knee.record, fit), fit.final_rise / 20)
    height = min(height, smooth[-1] / 1.5)
    first, last = np.searchsorted(smooth, [0.5 * height, 1.5 * height])
    x, rise = (column[first : max(last, first + 4)] for column in (x, rise))
    if len(x) < 3:
        return None
    offset = x - x.mean()
    slope = offset @ rise / (offset @ offset)
    if not slope > 0:
        return None
    back = rise.mean() / slope
    value = float(x.mean() - back)
    sigma = min(fit.noise.long_run_sigma, np.std(fit.residual) * np.sqrt(len(x)))
    variance = sigma**2 * (1 / len(x) + back**2 / (offset @ offset)) + fit.baseline_variance(value)
    margin = float(1.96 * np.sqrt(variance) / slope)
    start = float(knee.record.x[0])
    return Estimate(max(value, start), max(value - margin, start), max(value + margin, start))


def _rise(knee: Knee) -> tuple[Floats, Floats]:
    """Height over the baseline up to the peak, in bins as wide as those of the fit."""
    record, fit, end = knee.record, knee.fit, knee.outline.peak_row
    steps = tuple(knee.outline.steps)
    bins = bin_rows(record.x[:end], record.y[:end], end // int(fit.bins.edges[1]) + 1, steps)
    late_steps = knee.outline.disturbances(bins.edges[:-1], fit.end_row)
    return bins.x, bins.y - fit.baseline_at(bins.x) - late_steps
