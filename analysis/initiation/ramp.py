"""The live detector's question: do the latest bins climb away from the ones before them?"""

from typing import NamedTuple

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import find_jumps
from dcpdlab.analysis.initiation.record import adc_step

FEWEST_BASELINE = 24
_LENGTHS = np.unique(np.geomspace(4, 1024, 20).round().astype(np.int64))
_RISE_SIGMAS = 5.5
_WANDERS_IN_A_RISE = 7.0
_RAMP_OVER_STEP_CHI2 = 8.0
_UNSETTLED_BINS = 6  # the newest bins, in which a step cannot yet be told from a ramp


class Ramp(NamedTuple):
    level: float
    rise: float


def suspect_ramps(y: Floats, first: int, least_rise: float, sigma: float) -> list[tuple[int, int]]:
    """A cheap screen of the bins from `first` on: (end, length) of each stretch worth a test."""
    ends, lengths = np.arange(first + 1, len(y) + 1)[:, None], _LENGTHS
    # A long stretch changes slowly, so it is looked at less often.
    is_due = ends % (1 + lengths // 10) == 0
    has_baseline = ends - lengths >= np.maximum(lengths + lengths // 4, FEWEST_BASELINE)
    end_index, length_index = np.nonzero(is_due & has_baseline)
    end, length = first + 1 + end_index, lengths[length_index]
    sums, part = np.r_[0, np.cumsum(y - y[0])], length // 4
    now, before, earlier = (
        (sums[stop] - sums[stop - part]) / part for stop in (end, end - length, end - 2 * length)
    )
    climb = now - before
    suspect = (climb > np.maximum(0.6 * least_rise, 4 * sigma / np.sqrt(1 + part / 4))) & (
        climb - (before - earlier) > np.maximum(0.5 * least_rise, climb / 3)
    )
    return list(zip(end[suspect].tolist(), length[suspect].tolist(), strict=True))


def confirm_ramp(x: Floats, y: Floats, length: int, least_rise: float, noise: float) -> Ramp | None:
    """The last `length` bins as a ramp, if they are no step, recovery, wander or noise."""
    start = max(len(y) - length - max(3 * length, 100), 0)
    resolution = adc_step(y)
    # A running median repeats values, which hides the noise from the search for steps.
    levelled = _without_steps(x[start:], y[start:], length, max(resolution, 2.5 * noise))
    if levelled is None:
        return None
    age = (x[start:] - x[-length - 1]) / (x[-1] - x[-length - 1])
    quiet, centred = slice(-length), age - age[:-length].mean()
    spread = centred[quiet] @ centred[quiet]
    slope = centred[quiet] @ (levelled[quiet] - levelled[0]) / spread
    baseline = levelled[quiet].mean() + slope * centred
    residual, excess = np.split(levelled - baseline, [-length])

    shapes = np.column_stack([age[-length:], age[-length:] ** 2])
    fitted = shapes @ np.linalg.lstsq(shapes, excess)[0]
    rise = float(min(fitted[-1], excess[-(length // 4) :].max()))
    late_rise = fitted[-1] - np.interp(0.5, age[-length:], fitted)
    if rise <= max(least_rise, 1.5 * resolution) or late_rise < 0.4 * rise:
        return None

    sigma = max(float(np.std(residual)), resolution / 12**0.5, 1e-6 * rise)
    memory = float(np.clip(residual[1:] @ residual[:-1] / (len(residual) * sigma**2), 0, 0.98))
    bins_per_reading = (1 + memory) / (1 - memory)
    extrapolation = bins_per_reading * (1 / len(residual) + centred[-1] ** 2 / spread)
    error = sigma * np.sqrt(min(3 * bins_per_reading / length, 1) + extrapolation)
    if rise < max(_RISE_SIGMAS * error, _WANDERS_IN_A_RISE * _wander(residual)):
        return None
    if rise < _USUAL_SWINGS * _usual_swing(y[:-length], length):
        return None
    ramp_squares = float(np.sum((excess - fitted) ** 2))
    margin = _RAMP_OVER_STEP_CHI2 * sigma**2
    if _step_squares(excess) < max(ramp_squares + margin, 1.5 * ramp_squares):
        return None
    return Ramp(float(baseline[-length - 1]), rise)


_USUAL_SWINGS = 2.0


def _without_steps(x: Floats, y: Floats, length: int, resolution: float) -> Floats | None:
    """None after a recent drop: a specimen that cooled in a pause climbs back like a crack."""
    levelled = y.copy()
    for index, size in zip(*find_jumps(x, y, resolution), strict=True):
        if size < 0 and index > len(y) - length - max(length // 2, _UNSETTLED_BINS):
            return None
        if index < len(y) - _UNSETTLED_BINS:
            levelled[:index] += size
    return levelled


def _wander(residual: Floats) -> float:
    lag = max(len(residual) // 12, 5)
    return float(np.sqrt(max(np.mean(residual[lag:] * residual[:-lag]), 0)))


def _usual_swing(history: Floats, length: int) -> float:
    """The bend that the whole history shows over such a length, in a quarter of all places."""
    if len(history) < 5 * length:
        return 0.0
    sums, part = np.r_[0, np.cumsum(history - history[0])], length // 4
    means = (sums[part:] - sums[:-part]) / part
    bends = means[2 * length :] - 2 * means[length:-length] + means[: -2 * length]
    return float(np.quantile(np.abs(bends), 0.75))


def _step_squares(excess: Floats) -> float:
    """The least sum of squares left by one step up from the baseline."""
    tails = np.cumsum(excess[::-1])
    return float(excess @ excess - np.max(tails**2 / np.arange(1, len(excess) + 1)))
