"""Taking out of a potential what a change of load step puts into it.

Strain and the opening of contacts make the potential depend on the load. So each step has a factor,
measured once, where the step is first entered. Joining the signal up at every change instead would
lose the growth within each join, and add up the joins' noise into a drift.
"""

import numpy as np

from dcpdlab.analysis.arrays import Floats, Ints

_ROWS_BEFORE = 200
_ROWS_AFTER = 50
_FEWEST_ROWS = 5
_SPIKE_DEVIATIONS = 6.0
_SURE_SLOPE = 4.0  # standard errors
_BLOCK_ROWS = 100_000


class StepLeveller:
    """Brings every step's signal to the level of the first. Causal, with bounded memory.

    The result does not depend on how the rows are split into calls.
    """

    def __init__(self) -> None:
        self._factors: dict[float, tuple[float, float]] = {}  # by step: from which x, and what
        self._behind = np.empty((2, 0))  # x and the levelled signal
        self._held = np.empty((3, 0))  # x, step and signal, until that step's factor is known

    def factors(self, x: Ints | Floats, steps: Ints | Floats) -> Floats:
        """What to divide each row by: NaN before its step was measured, as in `update`."""
        known = [(step, *found) for step, found in sorted(self._factors.items())]
        numbers, first_x, factors = np.transpose(known or [(np.nan,) * 3])
        at = np.searchsorted(numbers[:-1], steps)
        return np.where((numbers[at] == steps) & (x >= first_x[at]), factors[at], np.nan)

    def update(
        self, x: Ints | Floats, steps: Ints | Floats, signal: Floats, *, last: bool = False
    ) -> tuple[Floats, Floats]:
        """The x and levelled signal of the rows that are ready. A new step's first come late."""
        rows = np.array([x, steps, signal], float)
        rows = np.hstack([self._held, rows[:, np.isfinite(rows).all(axis=0)]])
        self._held, ready = np.empty((3, 0)), [np.empty((2, 0))]
        visits = np.split(rows, np.flatnonzero(np.diff(rows[1])) + 1, axis=1) if rows.size else []
        for visit in visits:
            step, count = visit[1, 0], visit.shape[1]
            if step not in self._factors:
                if visit is visits[-1] and count < _ROWS_AFTER and not last:
                    self._held = visit
                    break
                if count < _FEWEST_ROWS:
                    continue
                self._factors[step] = visit[0, 0], self._jump(visit[::2, :_ROWS_AFTER])
            ready.append(np.array([visit[0], visit[2] / self._factors[step][1]]))
            self._behind = np.hstack([self._behind, ready[-1]])[:, -_ROWS_BEFORE:]
        levelled = np.hstack(ready)
        return levelled[0], levelled[1]

    def _jump(self, after: Floats) -> float:
        if not self._behind.size:
            return 1.0
        (old_x, old, old_slope), (new_x, new, new_slope) = _trend(*self._behind), _trend(*after)
        last_x = self._behind[0, -1]
        old += old_slope * (last_x - old_x)
        # A step's first readings may be unsettled, so only a slope that both sides show is growth.
        new -= float(np.median([0, old_slope, new_slope])) * (new_x - last_x)
        return new / old if old * new > 0 else 1.0


def step_factors(x: Floats, steps: Floats, signal: Floats) -> Floats:
    """What to divide each row of a finished record by."""
    leveller = StepLeveller()
    for start in range(0, len(x), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        leveller.update(x[rows], steps[rows], signal[rows], last=rows.stop >= len(x))
    return leveller.factors(x, steps)


def _trend(x: Floats, y: Floats) -> tuple[float, float, float]:
    """The means of x and y, and the slope where that is beyond doubt."""
    deviation = np.abs(y - np.median(y))
    kept = deviation <= _SPIKE_DEVIATIONS * np.quantile(deviation, 0.75, method="higher")
    x, y = x[kept], y[kept]
    across, up = x - x.mean(), y - y.mean()
    if len(x) < 2 * _FEWEST_ROWS or not (spread := across @ across):
        return x.mean(), y.mean(), 0.0
    slope = across @ up / spread
    error = np.std(up - slope * across, ddof=2) / np.sqrt(spread)
    return x.mean(), y.mean(), slope * (abs(slope) > _SURE_SLOPE * error)
