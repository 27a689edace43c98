"""When a box switches its current, from the steps of its own signal. No period is assumed."""

from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Bools, Floats, Ints

LEAD_S = 0.015  # a filtered edge has begun up to this long before it is recognised
_LEAST_SWING_OVER_SCATTER = 10
_RELEARN_AFTER_HOLDS = 5
_LONGEST_MEMORY_S = 300.0


@dataclass(frozen=True)
class Levels:
    low: float
    high: float
    column: int = 0  # of the signals that may show the switching


def two_levels(values: Floats) -> Levels | None:
    """The levels between which a signal switches, if it does."""
    # An edge overshoots as far down as up, so the middle of the extremes lies between the levels.
    middle = np.quantile(values, [0.002, 0.998]).mean()
    sides = values[values < middle], values[values > middle]
    if not all(map(len, sides)):
        return None
    low, high = (float(np.median(side)) for side in sides)
    scatter = max(np.median(np.abs(sides[0] - low)), np.median(np.abs(sides[1] - high)))
    return Levels(low, high) if high - low > _LEAST_SWING_OVER_SCATTER * scatter else None


def find_levels(signals: Floats, start: int = 0) -> Levels | None:
    """Of the first column that switches, going round from `start`."""
    for column in np.roll(range(signals.shape[1]), -start).tolist():
        if levels := two_levels(signals[:, column]):
            return replace(levels, column=column)
    return None


class Switching:
    """A hold is a spell at one level. `longest_hold_s` only says when to doubt the levels.

    Of several signals it follows one, and turns to the next when that is in doubt.
    """

    def __init__(
        self, levels: Levels, rate_hz: float, settle_s: float, longest_hold_s: float
    ) -> None:
        self.levels, self._rate_hz = levels, rate_hz
        self._settle, self._lead = round(settle_s * rate_hz), round(LEAD_S * rate_hz)
        self._patience = round(_RELEARN_AFTER_HOLDS * longest_hold_s * rate_hz)
        self.restart(0)

    def restart(self, first_sample: int) -> None:
        self.starts = np.array([first_sample], np.int64)
        self._high = np.zeros(1, bool)
        self.trust()

    def trust(self) -> None:
        """The levels have just served. Left in doubt, they are learnt again from the signal."""
        self._doubted: list[Floats] = []
        self._doubted_count, self._relearn_at = 0, self._patience

    def extend(self, first_sample: int, signals: Floats, needed_from: int = 0) -> None:
        low, high, values = self.levels.low, self.levels.high, signals[:, self.levels.column]
        above = values > low + 0.65 * (high - low)
        clear = np.flatnonzero(above | (values < low + 0.35 * (high - low)))
        edges = clear[np.diff(above[clear], prepend=self._high[-1])]
        kept = slice(max(int(np.searchsorted(self.starts, needed_from)) - 1, 0), None)
        self.starts = np.append(self.starts[kept], first_sample + edges)
        self._high = np.append(self._high[kept], above[edges])
        self._doubt(signals)

    def _doubt(self, signals: Floats) -> None:
        self._doubted.append(signals)
        self._doubted_count += len(signals)
        if self._doubted_count < self._relearn_at:
            return
        latter = np.concatenate(self._doubted)[self._doubted_count // 2 :]
        self.levels = find_levels(latter, self.levels.column + 1) or self.levels
        self._relearn_at = 2 * self._doubted_count
        if self._relearn_at > _LONGEST_MEMORY_S * self._rate_hz:
            self.trust()

    def at(self, samples: Ints) -> tuple[Ints, Bools, Bools]:
        """For each sample: its hold's first sample, whether that is high, and if it has settled."""
        index = np.searchsorted(self.starts, samples, side="right") - 1
        holds, ends = self.starts[index], np.append(self.starts[1:], np.inf)[index]
        settled = (samples >= holds + self._settle) & (samples < ends - self._lead)
        return holds, self._high[index], settled
