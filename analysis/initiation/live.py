"""A causal alarm for a test that is still running, with bounded work and memory."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import SIGMA_PER_MEDIAN
from dcpdlab.analysis.initiation.definitions import require_positive
from dcpdlab.analysis.initiation.ramp import (
    FEWEST_BASELINE,
    confirm_ramp,
    steady_growth,
    suspect_ramps,
)
from dcpdlab.analysis.initiation.record import direction_sign, read_record, usable_rows
from dcpdlab.analysis.initiation.results import Alarm
from dcpdlab.analysis.initiation.verdict import MOST_DRIFT

LEAST_RISE_PERCENT = 0.7
_CAPACITY = 2048
_REFRESH_BINS = 128
_MEDIAN_ROWS = 5


class LiveDetector:
    """Raises an alarm once a crack has added at least `least_rise_percent` to the signal.

    The history is at most 2048 bins, which merge in pairs when they run out. Every decision
    falls at a fixed row, so the alarm does not depend on how the rows are split into blocks.
    `baseline_level` is the median level so far, and after the alarm the level at the knee.
    """

    def __init__(
        self, direction: str = "rising", *, least_rise_percent: float = LEAST_RISE_PERCENT
    ) -> None:
        require_positive(least_rise_percent=least_rise_percent)
        self.alarm: Alarm | None = None
        self.baseline_level: float | None = None
        self._sign = direction_sign(direction)
        self._least_share = least_rise_percent / 100
        self._last_rows = np.empty((2, 0))
        self._waiting = np.empty((3, 0))  # x, filtered signal, and the x at which it was known
        self._bins = np.empty((2, _CAPACITY))
        self._filled = 0
        self._rows_per_bin = 1
        self._sigma = 0.0
        self._next_refresh = FEWEST_BASELINE

    def update(
        self, x: ArrayLike, signal: ArrayLike, reference: ArrayLike | None = None
    ) -> Alarm | None:
        """Take the next rows. Returns the alarm on the call that raises it, otherwise None.

        Rows with NaN, with an overload, or with an x that does not advance are skipped.
        """
        x, y, divisor, _ = usable_rows(x, signal, reference)
        if self.alarm or not len(x):
            return None
        rows = np.hstack([self._waiting, self._despike(x, y if divisor is None else y / divisor)])
        while not self.alarm and rows.shape[1] >= self._rows_per_bin:
            rows = self._take_bins(rows)
        self._waiting = np.empty((3, 0)) if self.alarm else rows.copy()
        return self.alarm

    def _despike(self, x: Floats, y: Floats) -> Floats:
        """A running median, which passes a steady rise unchanged but two rows late."""
        rows = np.hstack([self._last_rows, [x, y]])
        rows = rows[:, np.r_[True, rows[0, 1:] > np.maximum.accumulate(rows[0, :-1])]]
        self._last_rows = rows[:, 1 - _MEDIAN_ROWS :].copy()
        if rows.shape[1] < _MEDIAN_ROWS:
            return np.empty((3, 0))
        half = _MEDIAN_ROWS // 2
        filtered = median_filter(rows[1], _MEDIAN_ROWS)
        return np.array([rows[0, half:-half], filtered[half:-half], rows[0, 2 * half :]])

    def _take_bins(self, rows: Floats) -> Floats:
        """Bin and examine rows up to the next refresh; returns those left over."""
        width, first = self._rows_per_bin, self._filled
        new = min(rows.shape[1] // width, self._next_refresh - first)
        self._filled += new
        for target, source in zip(self._bins, rows, strict=False):
            target[first : self._filled] = source[: new * width].reshape(new, width).mean(axis=1)
        known_at = rows[2, width - 1 :: width]
        self._examine(first, known_at)
        if self._filled == self._next_refresh and not self.alarm:
            self._refresh()
            self._examine_whole(float(known_at[new - 1]))
        return rows[:, new * width :]

    def _examine(self, first: int, known_at: Floats) -> None:
        if self.baseline_level is None:
            return
        x, y = self._bins[:, : self._filled]
        least_rise = self._least_share * abs(self.baseline_level)
        suspects = sorted(
            (end, length, sign)
            for sign in self._signs()
            for end, length in suspect_ramps(sign * y, first, least_rise, self._sigma)
        )
        for end, length, sign in suspects:
            if ramp := confirm_ramp(x[:end], sign * y[:end], length, least_rise, self._sigma):
                self.baseline_level = sign * ramp.level
                percent = 100 * ramp.rise / max(abs(ramp.level), ramp.rise)
                self.alarm = Alarm(float(known_at[end - 1 - first]), percent)
                return

    def _examine_whole(self, known_at: float) -> None:
        """A crack that grew from the start leaves no baseline to climb away from."""
        x, y = self._bins[:, : self._filled]
        level = float(np.median(y[: len(y) // 5]))
        if self._filled < _REFRESH_BINS or np.ptp(y) <= MOST_DRIFT * abs(level):
            return
        for sign in self._signs():
            if (climb := steady_growth(x, sign * y, self._sigma)) > MOST_DRIFT * abs(level):
                self.baseline_level = level
                self.alarm = Alarm(known_at, 100 * climb / max(abs(level), climb))

    def _signs(self) -> tuple[int, ...]:
        """Swapped leads make a potential negative, and a crack then increases its size."""
        return (1, -1) if (self.baseline_level or 0) < -5 * self._sigma else (self._sign,)

    def _refresh(self) -> None:
        if self._filled == _CAPACITY:
            self._filled //= 2
            self._bins[:, : self._filled] = (self._bins[:, ::2] + self._bins[:, 1::2]) / 2
            self._rows_per_bin *= 2
        y = self._bins[1, : self._filled]
        self.baseline_level = float(np.median(y))
        apart = np.abs(y[_MEDIAN_ROWS:] - y[:-_MEDIAN_ROWS])
        self._sigma = SIGMA_PER_MEDIAN * float(np.median(apart)) / 2**0.5
        self._next_refresh = (self._filled // _REFRESH_BINS + 1) * _REFRESH_BINS


def replay(
    x: ArrayLike,
    signal: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    direction: str = "rising",
    least_rise_percent: float = LEAST_RISE_PERCENT,
) -> Alarm | None:
    """The alarm that `LiveDetector` would have raised during a finished record."""
    detector = LiveDetector(direction, least_rise_percent=least_rise_percent)
    record = read_record(x, signal, reference)
    block = 100_000
    for start in range(0, len(record.x), block):
        if detector.update(record.x[start : start + block], record.y[start : start + block]):
            break
    return detector.alarm
