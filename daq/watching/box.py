"""Notices when a turnkey box falls silent, and when its output shows a parted specimen."""

import math
from collections.abc import Iterator

import numpy as np

from dcpdlab.analysis.run_format import probe_of
from dcpdlab.daq.measuring.reducer import Reducer
from dcpdlab.daq.run_file.format import Counts, Reason, Rows
from dcpdlab.daq.settings.test_file import Load
from dcpdlab.daq.watching.trips import Trip

_SILENT_AFTER_S = 30.0
_SILENT_AFTER_HOLDS = 10
_AT_ONCE_S = 5.0


class BoxWatch:
    def __init__(self, load: Load, reducer: Reducer, longest_hold_s: float) -> None:
        self._load, self._reducer = load, reducer
        self._at_once_s = _AT_ONCE_S + longest_hold_s
        silent_s = _SILENT_AFTER_S + _SILENT_AFTER_HOLDS * longest_hold_s
        self._most_unread = max(silent_s * load.frequency_hz, 30)
        self._read_cycle = reducer.cycle
        self._read_s = self._whole_s = -math.inf  # the last potential, and cycle at full load
        self._railed_s = 0.0

    def check(self, first_sample: int, counts: Counts, rows: Rows | None) -> Iterator[Trip]:
        if rows:
            self._note(rows)
        if self._reducer.cycle - self._read_cycle > self._most_unread:
            text = (
                f"the box has given no usable potential since cycle {self._read_cycle}: check its "
                "current and the probes, and put back any gain or offset that was changed"
            )
            yield Trip(Reason.OPEN_PROBE, text, "warn")
        if self._has_parted(first_sample, counts):
            text = "the specimen has parted: the load has gone, and the box is on its rail"
            yield Trip(Reason.SEPARATION, text, cycle=self._reducer.cycle)

    def _note(self, rows: Rows) -> None:
        probes_v = [volts for column, volts in rows.items() if probe_of(column) is not None]
        read = np.flatnonzero(np.isfinite(probes_v).any(axis=0))
        if len(read):
            self._read_cycle, self._read_s = int(rows["cycle"][read[-1]]), rows["time_s"][read[-1]]
        whole = rows["load_max_n"] - rows["load_min_n"] > 0.7 * self._load.range_n
        if whole.any():
            self._whole_s, self._railed_s = rows["time_s"][whole][-1], 0.0

    def _has_parted(self, first_sample: int, counts: Counts) -> bool:
        """A rail alone may be a gain that was turned up, so load and signal must go at once."""
        reducer, load = self._reducer, self._load
        if reducer.box is None or not self._whole_s - self._read_s < self._at_once_s:
            return False
        idle_s = (first_sample + np.arange(len(counts))) / reducer.rate_hz - self._whole_s
        stalled_s = 2.5 * load.period_s
        if idle_s[-1] < stalled_s:
            return False
        soon = (stalled_s < idle_s) & (idle_s < stalled_s + self._at_once_s)
        unloaded = np.abs(reducer.values(counts, "load")) < 0.1 * load.peak_n
        self._railed_s += reducer.box.clipped(counts[soon & unloaded]).sum() / reducer.rate_hz
        return bool(self._railed_s > 0.5)
