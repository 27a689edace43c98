"""N_f: the life at which the signal has moved a stated share from its level at initiation."""

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.initiation.definitions import require_positive
from dcpdlab.analysis.initiation.knee import Knee, scatter
from dcpdlab.analysis.initiation.reading import read_signal
from dcpdlab.analysis.initiation.record import bin_rows
from dcpdlab.analysis.initiation.results import Failure
from dcpdlab.analysis.initiation.thresholds import first_reach

_LEAST_SIGMAS = 4.0
_LAST_SHARE = 0.1  # of the rows; an earlier jump is a rewelded probe, not a fracture
_BINS = 50_000


def find_failure(
    x: ArrayLike,
    signal: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    direction: str = "rising",
    failure_percent: float = 20.0,
) -> Failure:
    """Where the signal has moved `failure_percent` for good; None if it never does."""
    require_positive(failure_percent=failure_percent)
    reading = read_signal(x, signal, reference, direction)
    knee = reading.knee
    side = "above" if direction == "rising" else "below"
    origin = "first value" if knee.status == "already growing" else "baseline"
    criterion = f"signal {failure_percent:g} % {side} its {origin}"
    height = failure_percent / 100 * abs(reading.level)
    if height <= _LEAST_SIGMAS * scatter(knee.record, knee.fit):
        return Failure(None, f"{criterion} (too small a change to tell from the noise)")
    n_f = _by_growth(knee, reading.sign * reading.level + height)
    return Failure(_by_jump(knee, height) if n_f is None else n_f, criterion)


def _by_growth(knee: Knee, target: float) -> float | None:
    record, outline, onset = knee.record, knee.outline, knee.fit.onset
    if onset is None:
        return None
    first = int(np.searchsorted(record.x, onset.median)) if knee.status == "initiated" else 0
    rows = slice(first, outline.peak_row)
    bins = bin_rows(record.x[rows], record.y[rows], _BINS)
    y = bins.y - outline.disturbances(first + bins.edges[:-1], first + 1)
    reached = float(first_reach(bins.x, y, np.array([target]))[0])
    return None if np.isnan(reached) else reached


def _by_jump(knee: Knee, height: float) -> float | None:
    """A specimen that parts at once: one lasting jump, after a knee or late in the record."""
    record, onset = knee.record, knee.fit.onset
    earliest = onset.median if onset else record.x[int((1 - _LAST_SHARE) * len(record.x))]
    for row, size in knee.outline.steps.items():
        lasts = np.median(record.y[row:]) - record.y[row - 1] >= height
        if record.x[row] > earliest and size >= height and lasts:
            return float(record.x[row])
    return None
