"""Notices a change of a box's gain or offset, and carries the potential on in its first scale.

A crack moves the readings little by little, or ever faster. A knob moves them at once, and then
they stand still. Readings are withheld while it is not yet clear which of the two it was.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

_SMALLEST_STEP = 0.005  # of the potential
_READINGS_TO_JUDGE = 6
_SWITCHED_GAINS = (1, 2, 2.5, 4, 5, 10, 20, 50, 100)
_GAIN_TOLERANCE = 0.02
_LEAST_GAIN = 0.009
_LIKE_NO_CURRENT = 0.15  # of the potential


@dataclass(frozen=True)
class Change:
    """The gain was multiplied by `gain`, and `offset_v` more is subtracted, at the specimen."""

    gain: float
    offset_v: float

    @property
    def in_words(self) -> str:
        gain = f"the gain was multiplied by {self.gain:.4g}"
        offset = f"the offset changed by {self.offset_v * 1e6:+.1f} uV"
        return (
            f"stepped as if {offset if self.gain == 1 else gain}. The step is taken out of the "
            "later potentials. If nobody touched the box, check the probes and the specimen"
        )


def switched_gain(ratio: float) -> float | None:
    """The position of a gain switch that would give this ratio, if there is one."""
    gains = (gain**power for gain in _SWITCHED_GAINS for power in (1, -1))
    return next((gain for gain in gains if abs(ratio / gain - 1) < _GAIN_TOLERANCE), None)


class _Trend:
    """Where the readings of one polarity stand, and how fast they move: two running means."""

    def __init__(self, cycle: float, volts: float, scatter_v: float) -> None:
        self.cycle, self.volts, self._scatter_v = cycle, volts, scatter_v
        self._slow_cycle, self._slow_v = cycle - 1, volts

    def add(self, cycle: float, volts: float) -> None:
        self._scatter_v += (abs(volts - self.volts) - self._scatter_v) / 16
        self.cycle += (cycle - self.cycle) / 5
        self.volts += (volts - self.volts) / 5
        self._slow_cycle += (cycle - self._slow_cycle) / 20
        self._slow_v += (volts - self._slow_v) / 20

    def tolerance_v(self, cycle: float, signal_v: float) -> float:
        slope = abs(self.volts - self._slow_v) / max(self.cycle - self._slow_cycle, 10)
        least_v = _SMALLEST_STEP * max(signal_v, abs(self.volts))
        return max(least_v, 6 * self._scatter_v) + 3 * slope * (cycle - self.cycle)


class Rescaler:
    """For one probe. `zero_v` is the potential that an output of 0 V stands for."""

    def __init__(
        self, polarities: tuple[int, ...], signal_v: float, noise_v: float, zero_v: float
    ) -> None:
        self._polarities, self._signal_v, self._noise_v = polarities, signal_v, noise_v
        self._zero_v, self._scale, self._shift_v = zero_v, 1.0, 0.0
        self.has_rescaled = False
        self._stepped = 0
        self.forget()

    def forget(self, rise_v: float = 0.0) -> None:
        """Start afresh: after a gap, or where the crack adds `rise_v` to each reading."""
        self._trends: dict[int, _Trend] = {}
        self._since: dict[int, deque[tuple[int, float]]] = {}  # readings since a step, by polarity
        self._scatter_v = self._noise_v + 2 * rise_v

    def take(self, cycle: int, polarity: int, volts: float) -> tuple[float, Change | None]:
        """The reading in the first scale, or NaN while in doubt; and any change now confirmed."""
        volts = self._scale * volts + self._shift_v
        trend = self._trends.setdefault(polarity, _Trend(cycle, volts, self._scatter_v))
        in_line = abs(volts - trend.volts) <= trend.tolerance_v(cycle, self._signal_v)
        if in_line and (not self._since or polarity == self._stepped):
            self._since = {}
            trend.add(cycle, volts)
            return volts, None
        if not self._since:
            self._stepped = polarity
            self._since = {p: deque(maxlen=_READINGS_TO_JUDGE) for p in self._polarities}
        self._since[polarity].append((cycle, volts))
        return math.nan, self._judge(cycle)

    def _judge(self, cycle: int) -> Change | None:
        if len(self._since[self._stepped]) < _READINGS_TO_JUDGE:
            return None
        trend = self._trends[self._stepped]
        cycles, volts = np.transpose(self._since[self._stepped])
        step_v, spread_v = volts.mean() - trend.volts, np.ptp(volts)
        moved_v = (volts[-1] - volts[0]) / max(np.ptp(cycles), 1) * (cycles.mean() - trend.cycle)
        rise_v = float(np.median(np.diff(volts))) * self._stepped
        if rise_v > spread_v / 10 and step_v * self._stepped > 0 and moved_v / step_v > 1 / 3:
            self.forget(rise_v)
            return None
        since = {p: [v for _, v in readings] for p, readings in self._since.items()}
        if any(len(v) < _READINGS_TO_JUDGE for v in since.values()):
            return None
        after = {p: median(v) for p, v in since.items()}
        # Until the switching is found again, one polarity's readings may hold both levels.
        swing_v = max(after.values()) - min(after.values()) if len(after) > 1 else math.inf
        still_v = max(min(abs(step_v), swing_v) / 5, 6 * self._noise_v)
        if any(np.ptp(v) > still_v for v in since.values()):
            return None
        return self.join({p: self._trends[p].volts for p in after}, after)

    def join(self, before: Mapping[int, float], after: Mapping[int, float]) -> Change | None:
        """Rescale so that these levels, by polarity, meet. None if the signal has gone instead."""
        zero_v = self._scale * self._zero_v + self._shift_v
        old_v, new_v = fmean(before.values()), fmean(after.values())
        if len(before) == 2:
            ratio = (after[1] - new_v) / (before[1] - old_v)
            # A dead probe's level need only shift between two holds to look like a small gain.
            gain = switched_gain(ratio) or (ratio if ratio > _LIKE_NO_CURRENT else 0.0)
        else:
            # One level cannot tell a gain from an offset, but gains come in round numbers.
            gain = switched_gain((new_v - zero_v) / (old_v - zero_v or math.nan)) or 1.0
            if gain != 1:
                old_v = new_v = zero_v
            elif abs(new_v) < _LIKE_NO_CURRENT * abs(old_v):
                return None
        if gain < _LEAST_GAIN:
            return None
        self._scale /= gain
        self._shift_v = old_v + (self._shift_v - new_v) / gain
        self.has_rescaled = True
        self.forget()
        return Change(gain, self._scale * self._zero_v + self._shift_v - zero_v)
