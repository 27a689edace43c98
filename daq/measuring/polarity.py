"""Which way the measured current flows, and the thermal EMF that its reversals reveal."""

from collections import deque
from itertools import pairwise

import numpy as np

from dcpdlab.analysis.arrays import Bools, Floats, Ints

_CHANGES_REMEMBERED = 256
_ESTIMATES_REMEMBERED = 6


class PolarityHistory:
    """The polarity is 1, -1 or, under half the set current, 0. A hold is a spell at one."""

    def __init__(self, level_a: float, settle_samples: int, first_sample: int) -> None:
        self._threshold_a = level_a / 2
        self._settle_samples = settle_samples
        self._starts = np.array([first_sample], np.int64)
        self._polarities = np.zeros(1, np.int64)

    @property
    def polarity(self) -> int:
        return int(self._polarities[-1])

    @property
    def since_sample(self) -> int:
        return int(self._starts[-1])

    def extend(self, first_sample: int, current_a: Floats) -> None:
        forward, backward = current_a > self._threshold_a, current_a < -self._threshold_a
        polarity = forward.view(np.int8) - backward.view(np.int8)
        if (polarity == self.polarity).all():
            return
        changes = np.flatnonzero(np.diff(polarity, prepend=self.polarity))
        recent = slice(-_CHANGES_REMEMBERED, None)
        self._starts = np.concatenate([self._starts[recent], first_sample + changes])
        self._polarities = np.concatenate([self._polarities[recent], polarity[changes]])

    def during(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints, Bools]:
        """For spans of samples: the hold's first sample, its polarity, and if it had settled."""
        index = np.maximum(np.searchsorted(self._starts, ends) - 1, 0)
        hold = self._starts[index]
        return hold, self._polarities[index], hold + self._settle_samples <= starts


class ThermalEmf:
    """Tracks the voltage that does not follow the current, for each probe.

    Two holds at polarities p and q with mean readings U and V give (U q - V p) / (q - p).
    Averaging two such pairs cancels a steady growth of the potential. The last few averages
    forecast the EMF of the next hold.
    """

    def __init__(self, start_v: Floats, polarities: tuple[int, ...]) -> None:
        self._polarities = polarities
        self._estimates = deque([start_v], _ESTIMATES_REMEMBERED)
        self._holds: deque[tuple[int, Floats]] = deque(maxlen=3)
        self._hold, self._polarity = -1, 0
        self._sum_v, self._counts = np.zeros_like(start_v), np.zeros_like(start_v)
        self.volts = start_v

    def remove(self, holds: Ints, polarities: Ints, readings_v: Floats) -> Floats:
        """Settled readings, a row each, with the EMF known before their hold taken off.

        One probe's may be NaN; it keeps its EMF meanwhile.
        """
        corrected = np.empty_like(readings_v)
        edges = [0, *(np.flatnonzero(holds[1:] != holds[:-1]) + 1), len(holds)]
        for start, stop in pairwise(edges if len(holds) else []):
            if holds[start] != self._hold:
                self._close_hold()
                self._hold, self._polarity = int(holds[start]), int(polarities[start])
            is_read = ~np.isnan(readings_v[start:stop])
            self._sum_v += readings_v[start:stop].sum(axis=0, where=is_read)
            self._counts += is_read.sum(axis=0)
            corrected[start:stop] = (readings_v[start:stop] - self.volts) * self._polarity
        return corrected

    def _close_hold(self) -> None:
        if self._counts.any() and self._polarity in self._polarities:
            if self._holds and self._holds[-1][0] == self._polarity:
                self._holds.clear()
            counts = np.where(self._counts, self._counts, np.nan)
            self._holds.append((self._polarity, self._sum_v / counts))
            pairs = [(u * q - v * p) / (q - p) for (p, u), (q, v) in pairwise(self._holds)]
            if pairs:
                estimate = sum(pairs[1:], pairs[0]) / len(pairs)
                self._estimates.append(np.where(np.isnan(estimate), self.volts, estimate))
                self.volts = _forecast(np.array(self._estimates))
        self._sum_v[:] = self._counts[:] = 0


def _forecast(estimates_v: Floats) -> Floats:
    """Two holds after the last estimate, which belongs to the middle one of its three holds.

    An EMF that lagged would leave a square wave in the potential, so the estimates are carried
    forward, at the pace that all their changes but one keep up. The median rides out a step.
    """
    if len(estimates_v) == _ESTIMATES_REMEMBERED:
        changes_v = np.sort(np.diff(estimates_v, axis=0), axis=0)
        pace_v = np.clip(0, changes_v[1], changes_v[-2])
        estimates_v = (estimates_v + np.outer(np.arange(len(estimates_v) + 1, 1, -1), pace_v))[1:]
    middle_v: Floats = np.sort(estimates_v, axis=0)[len(estimates_v) // 2]
    return middle_v
