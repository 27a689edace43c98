"""A causal alarm for a test that is still running."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.initiation.results import Alarm


class LiveDetector:
    """Feed it rows as they come; `update` returns the alarm once."""

    def __init__(self, direction: str = "rising") -> None:
        self.alarm: Alarm | None = None
        self.baseline_level: float | None = None
        self._sign = 1 if direction == "rising" else -1
        self._recent: deque[float] = deque(maxlen=200)

    def update(
        self, x: ArrayLike, signal: ArrayLike, reference: ArrayLike | None = None
    ) -> Alarm | None:
        y = np.asarray(signal, float) / (1 if reference is None else np.asarray(reference, float))
        self._recent.extend(y[np.isfinite(y)])
        if self.alarm or len(self._recent) < 200:
            return None
        level = float(np.median(self._recent))
        self.baseline_level = self.baseline_level or level
        rise = 100 * self._sign * (level / self.baseline_level - 1)
        if rise > 1:
            self.alarm = Alarm(float(np.asarray(x)[-1]), rise)
        return self.alarm


def replay(
    x: ArrayLike,
    signal: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    direction: str = "rising",
) -> Alarm | None:
    """Run a finished record through the live detector."""
    detector = LiveDetector(direction)
    columns = [np.asarray(c, float) for c in (x, signal, reference) if c is not None]
    for start in range(0, len(columns[0]), 20):
        detector.update(*(c[start : start + 20] for c in columns))
    return detector.alarm
