"""Spikes and steps: changes too abrupt to be crack growth."""

import numpy as np
from scipy.ndimage import median_filter

from dcpdlab.analysis.arrays import Bools, Floats, Ints
from dcpdlab.analysis.initiation.record import bin_rows

SIGMA_PER_MEDIAN = 1.4826  # of the absolute values of Gaussian noise
SPIKE_WINDOW = 11
SPIKE_SIGMAS = 5.0
STEP_SIGMAS = 5.5
MOST_STEPS = 30
_START_UP_SHARE = 0.03  # of the level
_LEAP_SIGMAS, _LEAP_SHARE = 30.0, 0.1
_SLOPE_WINDOW = 9
_SCALE_WINDOW = 41
_STEP_BINS = 2000


def row_noise(y: Floats) -> float:
    """The standard deviation of row-to-row scatter, blind to trends, spikes and steps."""
    bends = np.diff(y[: len(y) // 3 * 3].reshape(-1, 3)[:: 1 + len(y) // 30_000], 2)
    if len(y) < 3000:
        bends = np.diff(y, 2)
    return SIGMA_PER_MEDIAN * float(np.median(np.abs(bends))) / 6**0.5


def find_spikes(y: Floats, resolution: float) -> Bools:
    """Rows far from the running median, by the scatter or the slope around them (Hampel)."""
    distance = np.abs(y - median_filter(y, SPIKE_WINDOW, mode="mirror"))
    change = np.abs(np.diff(y, prepend=y[1]))
    scale = median_filter(change, min(_SCALE_WINDOW, len(y) - 1), mode="mirror")
    np.maximum(scale, max(float(np.median(change[:: 1 + len(y) // 30_000])), 0.0), out=scale)
    scale *= SPIKE_SIGMAS * SIGMA_PER_MEDIAN / 2**0.5
    spikes = distance > np.maximum(scale, max(2.5 * resolution, _rounding(y)))
    # Where the slope is steep, a mirrored end looks like a peak; the trend says that it is none.
    for end, inward in ((0, 1), (-1, -1)):
        for row in range(end + inward * (SPIKE_WINDOW // 2 - 1), end - inward, -inward):
            nearer, further = y[row + inward], y[row + 2 * inward]
            if not spikes[row + inward] and (y[row] - nearer) * np.sign(nearer - further) > 0:
                spikes[row] &= abs(y[row] - nearer) > 3 * abs(nearer - further)
    return np.asarray(spikes)


def find_jumps(x: Floats, y: Floats, resolution: float) -> tuple[Ints, Floats]:
    """Points that the slopes on neither side lead up to, and the size of each jump."""
    spacing, change = np.diff(x), np.diff(y)
    half = _SLOPE_WINDOW // 2 + 1
    padded = np.pad(change / spacing, half, mode="reflect")
    slopes = median_filter(padded, _SLOPE_WINDOW, mode="mirror")
    before, after = slopes[: -2 * half] * spacing, slopes[2 * half :] * spacing
    size = change - (before + after) / 2
    excess = np.abs(size) - np.abs(before - after) / 2
    local = median_filter(np.abs(change), min(_SCALE_WINDOW, len(change) - 1), mode="mirror")
    sigma = SIGMA_PER_MEDIAN * np.maximum(local, np.median(np.abs(change)))
    least = np.maximum(STEP_SIGMAS * sigma, max(2.5 * resolution, _rounding(y)))
    # Across a gap, or in a run-away, the slope itself is too uncertain to call a jump.
    found = np.flatnonzero((excess > least) & (excess > 2 * np.maximum(abs(before), abs(after))))
    return found + 1, size[found]


def find_steps(x: Floats, y: Floats, resolution: float) -> dict[int, float]:
    """The first row after each lasting jump, with the jump's size; the earliest ones only."""
    bins = bin_rows(x, y, _STEP_BINS)
    found, _ = find_jumps(bins.x, bins.y, resolution)
    width = int(bins.edges[1])
    splits = sorted({split_row(y, bins.edges, index) for index in found})
    rows = [row for row in splits if is_abrupt(y, row, width)][:MOST_STEPS]
    bounds = [0, *rows, len(y)]
    return {
        row: float(
            y[row : min(row + width, following)].mean() - y[max(row - width, previous) : row].mean()
        )
        for previous, row, following in zip(bounds, rows, bounds[2:], strict=False)
    }


def is_abrupt(y: Floats, row: int, width: int) -> bool:
    """Whether a jump between bins is one between rows too; a brief, steep ramp is not."""
    if width < 4:
        return True
    near, far = (
        y[row : row + reach].mean() - y[max(row - reach, 0) : row].mean()
        for reach in (max(width // 4, 1), 2 * width)
    )
    return bool(near * far > 0.4 * far**2)


def count_start_up(y: Floats) -> int:
    """Leading rows far from the level that follows, as while load or current is ramped up."""
    most = len(y) // 20
    if most < 3:
        return 0
    low, level, high = np.quantile(y[most : 3 * most : 1 + most // 5000], [0.05, 0.5, 0.95])
    far = np.abs(y[:most] - level) > max(4 * (high - low), _START_UP_SHARE * abs(level))
    return 0 if far.all() else int(far.argmin())


def count_open_probe(y: Floats) -> int:
    """Trailing rows that leap up and down, as when the specimen has parted between the probes."""
    change = np.diff(y[-len(y) // 3 :])
    least = max(_LEAP_SIGMAS * row_noise(y), _LEAP_SHARE * float(np.median(np.abs(y))))
    size = np.minimum(np.abs(change[1:]), np.abs(change[:-1]))
    leaps = np.flatnonzero((size > least) & ((change[1:] > 0) != (change[:-1] > 0)))
    rows_left, leaps_left = len(change) - leaps, np.arange(len(leaps), 0, -1)
    is_dense = (leaps_left >= 3) & (leaps_left > rows_left / 3)
    # A spike shortly before the fracture is not its start: more leaps must follow at once.
    is_dense[:-1] &= np.diff(leaps) <= 4
    return int(rows_left[is_dense][0]) if is_dense.any() else 0


def split_row(y: Floats, edges: Ints, index: int) -> int:
    """The row that best parts two levels within the bins `index - 1` and `index`."""
    start, stop = int(edges[index - 1]), int(edges[index + 1])
    sums = np.cumsum(y[start:stop] - y[start:stop].mean())[:-1]
    left = np.arange(1, stop - start)
    return start + 1 + int(np.argmax(sums**2 / (left * left[::-1])))


def _rounding(y: Floats) -> float:
    return 1e-9 * float(np.abs(y[:: 1 + len(y) // 100]).min())
