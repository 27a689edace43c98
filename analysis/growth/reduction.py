"""From a dense, noisy record to stretches of one load, each in even steps of crack length."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import isotonic_regression

from dcpdlab.analysis.arrays import Bools, Floats, Ints

_LOAD_STEP = 0.02  # of the maximum load: a smaller change is averaged like a drift
_OUTLYING_SIGMAS = 6
_MOST_PLAIN_ROWS = 1000
_MOST_STALLED_SHARE = 0.05
_FEWEST_ROWS_FOR_NOISE = 50  # fewer tell their noise badly, and leave too few means
_ADVANCE_OVER_NOISE = 4
_MOST_STEPS = 100
_FEWEST_STEPS_A_STRETCH = 4
_STEP_OVER_NOISE = 3  # of one row
_STEP_OVER_ERROR = 20  # of a step's mean


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows with no jump of load, and no restart of the count, between them."""

    cycles: Floats
    crack_mm: Floats
    load_max_n: Floats
    load_min_n: Floats

    @property
    def columns(self) -> tuple[Floats, ...]:
        return self.cycles, self.crack_mm, self.load_max_n, self.load_min_n

    def rows(self, which: slice | Bools | Ints) -> "Stretch":
        return Stretch(*(column[which] for column in self.columns))


def _noise(values: Floats) -> float:
    """The scatter of one row, from second differences, which a trend or a jump hardly moves."""
    if len(values) < 3:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2))) / (0.6745 * np.sqrt(6)))


def without_spikes(record: Stretch) -> Stretch:
    """A length that only rises is its own running median, so no true reading is lost."""
    off_mm = np.abs(record.crack_mm - median_filter(record.crack_mm, 7, mode="nearest"))
    # Rounded lengths can have no second differences at all.
    least_mm = np.ptp(record.crack_mm) / _MOST_STEPS
    return record.rows(off_mm <= max(_OUTLYING_SIGMAS * _noise(record.crack_mm), least_mm))


def split_at_load_steps(record: Stretch) -> list[Stretch]:
    breaks = np.diff(record.cycles) < 0
    for load_n in (record.load_max_n, record.load_min_n):
        change_n = np.abs(np.diff(load_n))
        # Where most rows differ in load, the differences are steps and not noise.
        noise_n = np.minimum(_noise(load_n), _LOAD_STEP * record.load_max_n[1:])
        breaks |= change_n > _LOAD_STEP * record.load_max_n[1:] + _OUTLYING_SIGMAS * noise_n
    return _split(record, breaks)


def split_at_gaps(stretch: Stretch, gap_cycles: Floats) -> list[Stretch]:
    """What the crack did in a stretch that was left out is no rate. One count stands for each."""
    return _split(stretch, np.diff(np.searchsorted(np.sort(gap_cycles), stretch.cycles)) != 0)


def split_at_jumps(stretch: Stretch, step_mm: float) -> list[Stretch]:
    """A dense record's length jumps when a probe moves or a gap passes, and that is no rate."""
    advances_mm = np.abs(np.diff(stretch.crack_mm))
    usual_mm = median_filter(advances_mm, 15, mode="nearest")
    return _split(stretch, advances_mm > step_mm + _OUTLYING_SIGMAS * usual_mm)


def _split(record: Stretch, breaks: Bools) -> list[Stretch]:
    edges = [0, *(np.flatnonzero(breaks) + 1), len(record.cycles)]
    return [record.rows(slice(start, end)) for start, end in pairwise(edges) if end - start > 1]


def _is_in_steps(stretches: list[Stretch], advances_mm: Floats) -> bool:
    """Whether even the slow rows advance clear of the noise.

    Noise lowers the mean logarithm of a rate, most where the crack is slow, and so raises m.
    """
    if len(advances_mm) >= _MOST_PLAIN_ROWS or np.mean(advances_mm <= 0) >= _MOST_STALLED_SHARE:
        return False
    # From the rates, since lengths that are read at uneven counts are rough without any noise.
    cycles = np.concatenate([np.diff(stretch.cycles) for stretch in stretches])
    advances_mm, cycles = advances_mm[cycles > 0], cycles[cycles > 0]
    if len(cycles) < _FEWEST_ROWS_FOR_NOISE:
        return True
    bends_mm = np.diff(advances_mm / cycles, 2) * cycles[1:-1]
    noise_mm = np.median(np.abs(bends_mm)) / (0.6745 * np.sqrt(20))
    return bool(np.quantile(advances_mm, 0.2) >= _ADVANCE_OVER_NOISE * noise_mm)


def choose_step_mm(stretches: list[Stretch]) -> float:
    """The finest step that the noise allows; 0 for a record that is in steps already."""
    advances_mm = np.concatenate([np.diff(stretch.crack_mm) for stretch in stretches])
    if _is_in_steps(stretches, advances_mm):
        return 0.0
    whole = Stretch(*np.hstack([stretch.columns for stretch in stretches]))
    # A dropout, or what is logged after fracture, is no noise.
    parts = split_at_jumps(whole, float(np.ptp(whole.crack_mm)) / _MOST_STEPS) or [whole]
    lengths_mm = np.concatenate([part.crack_mm for part in parts])
    trend_mm = np.concatenate([_trend(part.crack_mm) for part in parts])
    # Scatter about the trend counts a slow wander too, which second differences would miss.
    noise_mm = max(float(np.std(lengths_mm - trend_mm)), _noise(lengths_mm))
    # A rounded length stands still and then jumps: its steps must span several jumps.
    jumps_mm = np.abs(advances_mm[advances_mm != 0])
    if not jumps_mm.size:
        return np.inf
    noise_mm = max(noise_mm, float(jumps_mm.min()))
    grown_mm = float(np.ptp(trend_mm))
    steps = max(_MOST_STEPS, _FEWEST_STEPS_A_STRETCH * len(stretches))
    step_mm = max(grown_mm / steps, _STEP_OVER_NOISE * noise_mm)
    while step_mm < grown_mm:
        _, rows = np.unique((trend_mm - trend_mm[0]) // step_mm, return_counts=True)
        if step_mm * np.sqrt(np.quantile(rows, 0.2)) >= _STEP_OVER_ERROR * noise_mm:
            break
        step_mm *= 1.25
    return float(f"{step_mm:.2g}")


def in_even_steps(stretch: Stretch, step_mm: float) -> Stretch:
    """The means of the rows in each step of length.

    A row's step comes from the trend, since sorting by the noisy length would bias the means. Half
    a step at each end is left out: the crack may have stood still there for any time.
    """
    trend_mm = _trend(stretch.crack_mm)
    levels_mm = np.arange(0.5, min(np.ptp(trend_mm) / step_mm - 0.5, 1e6)) * step_mm
    edges = np.unique(np.searchsorted(trend_mm, trend_mm[0] + levels_mm))
    if len(edges) < 2:
        return stretch.rows(slice(0))
    sums = (np.add.reduceat(column, edges)[:-1] for column in stretch.columns)
    return Stretch(*(total / np.diff(edges) for total in sums))


def _trend(crack_mm: Floats) -> Floats:
    """The nearest lengths that never shrink."""
    return np.asarray(isotonic_regression(crack_mm).x)
