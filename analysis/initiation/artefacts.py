"""Spikes, steps and a start-up: changes too abrupt to be crack growth."""

from dataclasses import replace

import numpy as np

from dcpdlab.analysis.arrays import Floats, Ints
from dcpdlab.analysis.initiation.record import MIN_ROWS, Record, condense

SIGMA_PER_MEDIAN = 1.4826  # of the absolute values of Gaussian noise
_ABRUPT_SIGMAS = 5.0
_SPIKE_ROWS = 11
_SCALE_ROWS = 41
_STEP_POINTS = 2000
_MOST_JUMPS = 100  # between points; one step may make two
_START_UP_SHARE = 0.03  # of the level


def thinned(values: Floats, most: int = 10_000) -> Floats:
    return values[:: 1 + len(values) // most]


def running_median(y: Floats, width: int, rows: Ints | None = None) -> Floats:
    """Centred on `rows`, or on every row. It follows a steady rise exactly, to the last row."""
    half, centres = width // 2, np.arange(len(y)) if rows is None else rows
    windows = y.take(centres[:, None] + np.arange(-half, half + 1), mode="clip")
    return np.sort(windows)[:, half]


def row_noise(y: Floats) -> float:
    """The standard deviation of row-to-row scatter, blind to trends, spikes and steps."""
    bends = thinned(y[2:]) - 2 * thinned(y[1:-1]) + thinned(y[:-2])
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(bends))) / 6**0.5


def without_spikes(record: Record) -> tuple[Record, Floats]:
    """The rest of the record, and the x of each spike."""
    spikes = _find_spikes(record.y, record.resolution)
    if not len(spikes) or len(record.x) - len(spikes) < MIN_ROWS:
        return record, np.empty(0)
    x, y = (np.delete(column, spikes) for column in (record.x, record.y))
    return replace(record, x=x, y=y), record.x[spikes]


def _find_spikes(y: Floats, resolution: float) -> Ints:
    """Rows far from the running median, by the scatter or the slope around them (Hampel)."""
    change = np.diff(y)
    np.abs(change, out=change)
    per_change = _ABRUPT_SIGMAS * SIGMA_PER_MEDIAN / 2**0.5
    least = max(per_change * float(np.median(thinned(change))), _least_change(y, resolution))
    # A spike begins and ends with a leap, so most rows need no median.
    leaps = np.flatnonzero(change > 0.8 * least)
    rows = np.unique((leaps[:, None] + np.arange(-1, 3)).clip(0, len(change) - 1))
    distance = np.abs(y[rows] - running_median(y, _SPIKE_ROWS, rows))
    rows, distance = rows[distance > least], distance[distance > least]
    return np.asarray(rows[distance > per_change * running_median(change, _SCALE_ROWS, rows)])


def find_steps(record: Record) -> dict[int, float]:
    """The first row after each jump that the slopes on neither side lead up to, and its size."""
    points = condense(record.x, record.y, _STEP_POINTS)
    spacing, change = np.diff(points.x), np.diff(points.y)
    if len(change) < _SPIKE_ROWS:
        return {}
    half = _SPIKE_ROWS // 2
    slopes = running_median(np.pad(change / spacing, half, mode="reflect"), _SPIKE_ROWS - 2)
    before, after = slopes[: -2 * half] * spacing, slopes[2 * half :] * spacing
    excess = np.abs(change - (before + after) / 2) - np.abs(before - after) / 2
    # Across a gap, or in a run-away, the slope itself is too uncertain to call a jump.
    excess[excess <= 2 * np.maximum(abs(before), abs(after))] = 0
    # A point beside a gap has fewer rows, and so more noise.
    sizes = np.diff(points.edges)
    excess /= np.sqrt(np.maximum(np.median(sizes) * (1 / sizes[1:] + 1 / sizes[:-1]) / 2, 1))
    per_change = _ABRUPT_SIGMAS * SIGMA_PER_MEDIAN
    least = max(
        per_change * np.median(np.abs(change)),
        _least_change(points.y, record.resolution),
        # Jumps too many to fit one by one are a ripple, which a step must stand out from.
        2 * np.sort(excess)[:-_MOST_JUMPS].max(initial=0),
    )
    found = np.flatnonzero(excess > least)
    found = found[excess[found] > per_change * running_median(abs(change), _SCALE_ROWS, found)]
    splits = {_split(record.y, points.edges[index], points.edges[index + 2]) for index in found}
    rows, width = sorted(splits), int(np.median(sizes))
    bounds, steps = [0, *rows, len(record.y)], {}
    for previous, row, following in zip(bounds, rows, bounds[2:], strict=False):
        near, far = (
            record.y[row : min(row + reach, following)].mean()
            - record.y[max(row - reach, previous) : row].mean()
            for reach in (max(width // 4, 1), width)
        )
        if near * far > 0.6 * far**2:  # a brief, steep ramp is a jump only between points
            steps[row] = float(far)
    return steps


def count_start_up(x: Floats, y: Floats) -> int:
    """Leading rows far from the level that follows, as while load or current is ramped up."""
    most, stop = np.searchsorted(x, x[0] + (x[-1] - x[0]) * np.array([0.05, 0.15]))
    if stop - most < 2:
        return 0
    low, level, high = np.quantile(thinned(y[most:stop]), [0.05, 0.5, 0.95])
    far = np.abs(y[:most] - level) > max(4 * (high - low), _START_UP_SHARE * abs(level))
    return 0 if far.all() else int(far.argmin())


def _split(y: Floats, start: int, stop: int) -> int:
    """The row that best parts two levels."""
    sums = np.cumsum(y[start:stop] - y[start:stop].mean())[:-1]
    left = np.arange(1, stop - start)
    return int(start + 1 + np.argmax(sums**2 / (left * left[::-1])))


def _least_change(y: Floats, resolution: float) -> float:
    """More than a converter's flicker, or rounding, can make."""
    return max(2.5 * resolution, 1e-9 * float(np.abs(thinned(y, 100)).min()))
