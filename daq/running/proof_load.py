"""Before each ramp, a small steady load shows whether the load input follows the command.

A steady load has no roll-off and has a sign, which the peaks of a reversed cycle have not.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.daq.run_file.format import Reason
from dcpdlab.daq.settings.test_file import Load
from dcpdlab.daq.watching.trips import Trip

_SHARE = 0.25  # of the largest load
_STEPS = 4
_SETTLE_S = 0.2
_PATIENCE_S = 2.0
_TRUE_WITHIN = 0.05
_STILL_WITHIN = 0.003
_MOST_GAIN = 1.3
_NO_ANSWER = 0.15
SCALE_ADVICE = "check channels.load.volts_per_kn, frame.volts_per_kn and the controller's span"


class ProofLoad:
    """`gain` is the measured step over the commanded one, once that is known."""

    def __init__(self, load: Load) -> None:
        self.load_n = math.copysign(_SHARE * load.peak_n, load.mean_n or 1)
        self._steps_n = deque(np.linspace(0, self.load_n, _STEPS + 1).tolist())
        # Whole cycles, as a generator's steady level may carry a trace of its sine.
        self._window_s = min(math.ceil(0.1 * load.frequency_hz) * load.period_s, 2.0)
        self._least_gain = min(100 / (100 + load.max_correction_percent) - _TRUE_WITHIN, 0.75)
        self._most_gain = min(100 / (100 - load.max_correction_percent) + _TRUE_WITHIN, _MOST_GAIN)
        self._seen_n: list[Floats] = []
        self._zero_n: float | None = None
        self._last_gain = math.nan
        self.command_n: float | None = None
        self.gain: float | None = None

    @property
    def doubt(self) -> str | None:
        if self.gain is None or abs(self.gain - 1) <= _TRUE_WITHIN:
            return None
        return f"a steady load of {self.load_n:.0f} N reads {self.gain:.0%} of that: {SCALE_ADVICE}"

    def gain_at(self, load: Load) -> float:
        """The gain to aim at this load by. A zero that adds to its peak counts as strength."""
        assert self.gain is not None and self._zero_n is not None
        outward_n = self._zero_n * np.sign(load.mean_n or self._zero_n)
        return self.gain / (1 - float(np.clip(outward_n / load.peak_n, 0, 0.5)))

    def next_command(self) -> tuple[float, float] | None:
        if not self._steps_n or (self.command_n == 0 and self._zero_n is None):
            return None
        self.command_n = mean_n = self._steps_n.popleft()
        return mean_n, 0.0

    def check(self, load_n: Floats, rate_hz: float, steady_s: float) -> Iterator[Trip]:
        """`steady_s` is how long before these samples' end the last command took effect."""
        zero_n = self._zero_n
        # Before the load limit on the far side of zero is met, which could not name the cause.
        if zero_n is not None and max((load_n[-10:] - zero_n) / self.load_n) < -_NO_ANSWER:
            advice = "the sign of channels.load.volts_per_kn or frame.volts_per_kn is wrong"
            yield Trip(Reason.LOAD_LIMIT, f"the load moves against its command: {advice}")
        settled = int((steady_s - _SETTLE_S) * rate_hz)
        if settled <= 0 or self.command_n != (0 if zero_n is None else self.load_n):
            return
        self._seen_n.append(load_n[-settled:])
        window, seen_n = max(round(self._window_s * rate_hz), 1), np.concatenate(self._seen_n)
        if len(seen_n) < window:
            return
        level_n, self._seen_n = float(seen_n[-window:].mean()), []
        if zero_n is None:
            self._zero_n = level_n
        else:
            gain = (level_n - zero_n) / self.load_n
            # A strong frame that is slow reads true on its way, and a late one stands still short.
            still, self._last_gain = abs(gain - self._last_gain) <= _STILL_WITHIN, gain
            if (still and abs(gain - 1) <= _TRUE_WITHIN) or steady_s > _PATIENCE_S:
                self.gain = gain
                yield from self._judge(gain)

    def _judge(self, gain: float) -> Iterator[Trip]:
        reads = f"a command of {self.load_n:.0f} N moves the load by {gain * self.load_n:.0f} N"
        if abs(gain) < _NO_ANSWER:
            advice = "check the load input's cable, the hydraulics and the command input"
            yield Trip(Reason.STALLED_FRAME, f"{reads}: {advice}")
        elif not self._least_gain <= gain <= self._most_gain:
            yield Trip(Reason.LOAD_LIMIT, f"{reads}: {SCALE_ADVICE}")
