"""The live detector's question: do the latest bins climb away from the ones before them?"""

from dataclasses import dataclass

import numpy as np

from dcpdlab.analysis.arrays import Floats, Ints
from dcpdlab.analysis.initiation.artefacts import find_jumps
from dcpdlab.analysis.initiation.noise import lasting_sigma
from dcpdlab.analysis.initiation.record import adc_step, bin_rows

FEWEST_BASELINE = 24
_LENGTHS = np.unique(np.geomspace(4, 1024, 20).round().astype(np.int64))
_RISE_SIGMAS = 6.0
_WANDERS_IN_A_RISE = 7.0
_OLD_WANDERS_IN_A_CLIMB = 40.0
_USUAL_SWINGS = 2.0
_RAMP_OVER_STEP_CHI2 = 8.0
_LEAST_CLIMB = 0.8  # of the least rise; a fall that merely ends is no crack
_BEYOND_DOUBT = 3.0  # least rises above the highest level so far
_UNSETTLED_BINS = 6  # the newest bins, in which a step cannot yet be told from a ramp
_RECOVERY_BINS = 20
_LOOK_AHEAD_BINS = 3
_HISTORY_BLOCKS = 48
_SETTLING_TIMES = np.geomspace(0.008, 0.2, 32)  # as shares of the history


@dataclass(frozen=True)
class Ramp:
    """A line through the quiet bins, and a parabola that leaves it. Age is 0 to 1 on the ramp."""

    level: float
    slope: float
    rise: float
    quiet_age: Floats
    quiet_residual: Floats
    excess: Floats
    fitted: Floats

    @property
    def climb(self) -> float:
        return self.slope + self.rise


def suspect_ramps(y: Floats, first: int, least_rise: float, sigma: float) -> list[tuple[int, int]]:
    """A cheap screen of the bins from `first` on: (end, length) of each stretch worth a test."""
    ends, lengths = np.arange(first + 1, len(y) + 1)[:, None], _LENGTHS
    # A long stretch changes slowly, so it is looked at less often.
    is_due = ends % (1 + lengths // 12) == 0
    has_baseline = ends - lengths >= np.maximum(lengths + lengths // 4, FEWEST_BASELINE)
    end_index, length_index = np.nonzero(is_due & has_baseline)
    end, length = first + 1 + end_index, lengths[length_index]
    sums, part = np.r_[0, np.cumsum(y - y[0])], length // 4
    now, before, earlier = (
        (sums[stop] - sums[stop - part]) / part for stop in (end, end - length, end - 2 * length)
    )
    climb, needed = now - before, _needed(least_rise, length)
    suspect = (climb > np.maximum(0.55 * needed, 4 * sigma / np.sqrt(1 + part / 4))) & (
        climb - (before - earlier) > np.maximum(0.5 * needed, climb / 3)
    )
    return list(zip(end[suspect].tolist(), length[suspect].tolist(), strict=True))


def confirm_ramp(x: Floats, y: Floats, length: int, least_rise: float, sigma: float) -> Ramp | None:
    """The last `length` bins as a ramp, if they are no step, recovery, wander or noise."""
    needed = float(_needed(least_rise, length))
    if _is_usual_swing(y, length):
        return None
    resolution = adc_step(y)
    levelled, last_drop = _without_steps(x, y, resolution, sigma)
    quiet = len(y) - length
    # A specimen that cooled in a pause climbs back like a crack.
    if last_drop and quiet - last_drop < max(length // 2, _RECOVERY_BINS):
        return None
    old_wander, highest, settled = _history(x[:quiet], levelled[:quiet])
    recovered = last_drop + (quiet - last_drop) // 3 if last_drop else 0
    start = max(quiet - max(3 * length, 100), 0)
    start = max(start, min(max(settled, recovered), quiet - max(length, 2 * FEWEST_BASELINE)))
    ramp = _fit_ramp(x[start:], levelled[start:], length)
    if ramp.rise <= max(needed, 1.5 * resolution) or ramp.climb < _LEAST_CLIMB * needed:
        return None
    noise, lasting_noise, error = _uncertainty(ramp, max(resolution / 12**0.5, 0.8 * sigma))
    if ramp.rise < max(_RISE_SIGMAS * error, 3 * noise) or not _is_gradual(ramp, noise):
        return None
    above_highest = ramp.level + ramp.climb - highest
    if above_highest > max(_BEYOND_DOUBT * least_rise, _RISE_SIGMAS * error):
        return ramp
    wander = lasting_sigma(ramp.quiet_residual, max(len(ramp.quiet_residual) // 12, 5))
    if ramp.rise < _WANDERS_IN_A_RISE * wander:
        return None
    # A signal that only regains lost ground may be following the room's temperature.
    fell_as_fast = -ramp.slope > ramp.climb / 4 and ramp.climb < _BEYOND_DOUBT * least_rise
    is_doubtful = fell_as_fast or ramp.climb < _OLD_WANDERS_IN_A_CLIMB * old_wander
    if is_doubtful and above_highest < _LEAST_CLIMB * needed:
        return None
    return None if _was_bending_up(ramp, lasting_noise) else ramp


def steady_growth(x: Floats, y: Floats, sigma: float) -> float:
    """The climb of a history that rises in each quarter, ever faster; otherwise zero."""
    levelled, _ = _without_steps(x, y, adc_step(y), sigma)
    at, levels = (
        np.array([np.median(part) for part in np.array_split(column, 5)])
        for column in (x, levelled)
    )
    slopes = np.diff(levels) / np.diff(at)
    is_steady = (slopes > 0).all() and slopes[-1] >= 0.9 * slopes.max()
    climb = float(levels[-1] - levels[0])
    return climb if is_steady and np.diff(levels).max() < 0.7 * climb and climb > 8 * sigma else 0.0


def _needed(least_rise: float, length: Ints | int) -> Floats:
    """A steep ramp gains much while it is being confirmed, so it is called sooner."""
    return np.asarray(least_rise * length / (length + _LOOK_AHEAD_BINS))


def _fit_ramp(x: Floats, y: Floats, length: int) -> Ramp:
    age = (x - x[-length - 1]) / (x[-1] - x[-length - 1])
    quiet_age, ramp_age = age[:-length], age[-length:]
    centred = quiet_age - quiet_age.mean()
    slope = centred @ (y[:-length] - y[0]) / (centred @ centred)
    level = y[:-length].mean() - slope * quiet_age.mean()
    residual, excess = np.split(y - level - slope * age, [-length])
    shapes = np.c_[ramp_age, ramp_age**2]
    fitted = shapes @ np.linalg.lstsq(shapes, excess)[0]
    rise = min(fitted[-1], excess[-(length // 4) :].max())
    # Warming up slows down; a crack does not.
    if fitted[-1] - np.interp(0.5, ramp_age, fitted) < 0.4 * rise:
        rise = 0
    return Ramp(float(level), float(slope), float(rise), quiet_age, residual, excess, fitted)


def _uncertainty(ramp: Ramp, least_noise: float) -> tuple[float, float, float]:
    """The noise of a bin, its white equivalent in a long average, and the error of the rise."""
    residual, age = ramp.quiet_residual, ramp.quiet_age
    noise = max(float(np.std(residual)), least_noise, 1e-6 * ramp.rise)
    memory = float(np.clip(residual[1:] @ residual[:-1] / (len(residual) * noise**2), 0, 0.98))
    bins_per_reading = (1 + memory) / (1 - memory)
    extrapolation = bins_per_reading / len(age) * (1 + (1 - age.mean()) ** 2 / age.var())
    error = noise * np.sqrt(min(6 * bins_per_reading / len(ramp.excess), 1) + extrapolation)
    few_bins = 1 + (FEWEST_BASELINE / len(age)) ** 2  # a short baseline may be quiet by chance
    return noise, noise * bins_per_reading**0.5, float(error * few_bins)


def _is_gradual(ramp: Ramp, noise: float) -> bool:
    """Whether the ramp fits better than any one step, and holds no leap such as across a gap."""
    excess = ramp.excess
    if np.diff(excess, prepend=0).max() > 0.65 * ramp.rise:
        return False
    tails = np.cumsum(excess[::-1])
    step_squares = excess @ excess - np.max(tails**2 / np.arange(1, len(excess) + 1))
    ramp_squares = np.sum((excess - ramp.fitted) ** 2)
    margin = max(_RAMP_OVER_STEP_CHI2 * noise**2, ramp_squares / 2)
    return bool(step_squares >= ramp_squares + margin)


def _without_steps(x: Floats, y: Floats, resolution: float, sigma: float) -> tuple[Floats, int]:
    """The bins brought to the latest level, and the place of the last drop (0 for none)."""
    levelled, last_drop = y.copy(), 0
    # A running median repeats values, which hides the noise from the search for steps.
    for index, size in zip(*find_jumps(x, y, max(resolution, 2.5 * sigma)), strict=True):
        if size < 0:
            last_drop = int(index)
        if index < len(y) - _UNSETTLED_BINS:
            levelled[:index] += size
    return levelled, last_drop


def _is_usual_swing(y: Floats, length: int) -> bool:
    """Whether the history bends half as much over such a length, in a quarter of all places."""
    if len(y) < 6 * length:
        return False
    sums, part = np.r_[0, np.cumsum(y - y[0])], length // 4
    means = (sums[part:] - sums[:-part]) / part
    bends = means[2 * length :] - 2 * means[length:-length] + means[: -2 * length]
    earlier = np.abs(bends[:-length])
    return bool(np.mean(_USUAL_SWINGS * earlier > bends[-1]) > 0.25)


def _was_bending_up(ramp: Ramp, noise: float) -> bool:
    """Whether the baseline's own curve, as after a cool night, leads into the ramp."""
    centred = ramp.quiet_age - ramp.quiet_age.mean()
    bend = centred**2 - np.mean(centred**2) - centred * np.sum(centred**3) / (centred @ centred)
    curvature = bend @ ramp.quiet_residual / (bend @ bend)
    added_slope = 2 * curvature * centred[-1]
    is_curved = curvature * np.linalg.norm(bend) > 1.5 * noise
    is_steep = ramp.slope + added_slope > 0.35 * ramp.climb and added_slope > 0.2 * ramp.rise
    return bool(is_curved and is_steep)


def _history(x: Floats, y: Floats) -> tuple[float, float, int]:
    """What drift, settling and noise leave unexplained; the top; the bin where settling ended."""
    blocks = bin_rows(x, y, _HISTORY_BLOCKS)
    age = (blocks.x - blocks.x[0]) / np.ptp(blocks.x)
    line = np.linalg.qr(np.vander(age, 2))[0]
    columns = np.c_[blocks.y - blocks.y[0], np.exp(-age[:, None] / _SETTLING_TIMES)]
    level, decays = np.hsplit(columns - line @ (line.T @ columns), [1])
    residuals = level - decays * (level.T @ decays) / (np.sum(decays**2, axis=0) + 1e-30)
    best = np.argmin(np.sum(residuals**2, axis=0))
    residual = residuals[:, best]
    lasting = abs(np.mean(residual[2:] * residual[:-2])) - 2 * np.var(residual) / len(age) ** 0.5
    settles = np.var(level) > 8 * np.var(residual)
    settled = blocks.edges[np.searchsorted(age, settles * 4 * _SETTLING_TIMES[best])]
    return float(np.sqrt(max(lasting, 0))), float(blocks.y.max()), int(settled)
