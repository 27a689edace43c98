"""The test file's run-out, and its limits on load, position, peak error and current."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.run_format import STEP_COLUMN, Flag
from dcpdlab.daq.run_file.format import Reason, Rows
from dcpdlab.daq.settings.programme import Programme
from dcpdlab.daq.settings.test_file import Action, FatigueTest
from dcpdlab.daq.watching.trips import Streak, Trip


class LimitWatch:
    def __init__(self, test: FatigueTest, passive: bool, zero_n: float = 0.0) -> None:
        self._test, self._passive, self._zero_n = test, passive, zero_n
        self._programme = Programme(test.load)
        self._band_n, self._last_cycle = test.load_limits_n, test.last_cycle
        self._off_peak = Streak(10)
        self._off_current = Streak(5)

    def follow(self, steps: Iterable[int]) -> None:
        """The load limits are those of a step, or of both while it changes."""
        loads = (self._programme.loads[step - 1] for step in steps)
        self._band_n = self._test.limits_for(*loads, zero_n=self._zero_n)

    def _on_frame(self, action: Action) -> Action:
        # Stopping cannot halt a frame that runs itself; it would only stop the record of it.
        return "warn" if self._passive else action

    def check_count(self, cycle: int) -> Iterator[Trip]:
        if cycle >= (runout := self._last_cycle):
            done = "the last step is done: " * (runout == self._test.load.total_cycles)
            yield Trip(Reason.RUNOUT, f"{done}{runout} cycles without failure", cycle=runout)

    def check_scans(self, values_of: Callable[[str], Floats]) -> Iterator[Trip]:
        """Checked on every sample, without waiting for the cycle's end."""
        limits = self._test.limits
        if text := _outside(values_of("load"), *self._band_n, "load", "N"):
            yield Trip(Reason.LOAD_LIMIT, text, self._on_frame(limits.load.action))
        if travel := limits.position:
            text = _outside(values_of("position"), travel.min_mm, travel.max_mm, "position", "mm")
            if text:
                yield Trip(Reason.POSITION_LIMIT, text, self._on_frame(travel.action))

    def check_cycles(self, rows: Rows) -> Iterator[Trip]:
        limits = self._test.limits
        max_n, min_n = self._programme.peaks_n(rows.get(STEP_COLUMN, 1))
        high_n, low_n = rows["load_max_n"], rows["load_min_n"]
        error = np.maximum(abs(high_n - max_n), abs(low_n - min_n)) / (max_n - min_n) * 100
        at_load = rows["flags"] & int(Flag.RAMP) == 0
        row = self._off_peak.reached_at(at_load & (error > limits.peak_error.percent))
        if row is not None:
            yield Trip(
                Reason.PEAK_ERROR,
                f"the load runs from {low_n[row]:.0f} to {high_n[row]:.0f} N, "
                f"{error[row]:.1f} % of the range off its target",
                self._on_frame(limits.peak_error.action),
            )
        level_a = self._test.current.level_a
        current_a = rows["current_a"][rows["current_a"] > level_a / 2]
        row = self._off_current.reached_at(
            abs(current_a / level_a - 1) * 100 > limits.current.percent
        )
        if row is not None:
            text = f"the current is {current_a[row]:.2f} A, not {level_a:g} A"
            yield Trip(Reason.CURRENT_LIMIT, text, limits.current.action)


def _outside(values: Floats, low: float, high: float, name: str, unit: str) -> str | None:
    for extreme, limit, sign in ((values.max(), high, 1), (values.min(), low, -1)):
        if (extreme - limit) * sign > 0:
            return f"the {name} reached {extreme:.5g} {unit}, beyond its limit of {limit:g} {unit}"
    return None
