"""A caller's signal with its knee found: the level, the curve to plot, and what to warn of."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.initiation.knee import MISFIT_SIGMAS, Knee, find_knee, scatter
from dcpdlab.analysis.initiation.record import bin_rows, count, direction_sign, read_record
from dcpdlab.analysis.initiation.results import Curve
from dcpdlab.analysis.initiation.verdict import MOST_DRIFT

CURVE_POINTS = 3000
_WORTH_A_LOOK = 0.01  # of the level, for a change against the stated direction
_WIDE_INTERVAL = 0.15  # of the time before the knee
_NAMED_STEPS = 5


@dataclass(frozen=True)
class Reading:
    """`knee` was found in `sign` times the signal. `level` is 0 if the baseline is near zero."""

    knee: Knee
    sign: int
    level: float
    warnings: tuple[str, ...]

    @property
    def divisor(self) -> float:
        return self.level or 1.0

    def curve(self) -> Curve:
        record, fit = self.knee.record, self.knee.fit
        bins = bin_rows(record.x, record.y, CURVE_POINTS // 2, tuple(self.knee.outline.steps))
        baseline = fit.baseline_at(bins.x)
        fitted = np.where(bins.edges[1:] <= fit.end_row, baseline + fit.rise_at(bins.x), np.nan)
        if self.knee.status == "already growing":
            baseline = np.full_like(baseline, baseline[0])
        removed_x = self.knee.removed_x[:: 1 + len(self.knee.removed_x) // CURVE_POINTS]
        scale = self.sign / self.divisor
        return Curve(bins.x, scale * bins.y, scale * fitted, scale * baseline, removed_x)

    def knee_doubts(self) -> tuple[str, ...]:
        fit, x = self.knee.fit, self.knee.record.x
        if self.knee.status != "initiated" or fit.onset is None:
            return ()
        onset, doubts = fit.onset, []
        length = onset.median - x[0]
        row = int(np.searchsorted(x, onset.median))
        if onset.high - onset.low > _WIDE_INTERVAL * length:
            doubts.append("the knee is gradual or noisy, so N_i is uncertain; quote its interval")
        if fit.misfit_sigmas > 2 * MISFIT_SIGMAS:
            doubts.append("the fitted rise departs from the data; look at the residuals")
        if x[row] - x[row - 1] > max(
            0.01 * length, 10 * np.median(np.diff(x[max(row - 50, 0) : row + 50]))
        ):
            doubts.append(f"the knee falls in a gap, from {x[row - 1]:.6g} to {x[row]:.6g}")
        if any(abs(step - onset.median) < 0.02 * length for step in fit.baseline.steps):
            doubts.append("a step lies close to the knee; check that it is not the crack itself")
        if min(row, len(x) - row) < 10:
            doubts.append("fewer than 10 rows lie on one side of the knee")
        if abs(fit.drift * length) > MOST_DRIFT * self.knee.outline.level and self.level:
            share = self._percent(fit.drift * length)
            doubts.append(f"the baseline drifts {share} before the knee, which may be slow growth")
        return tuple(doubts)

    def _percent(self, change: float) -> str:
        change *= self.sign
        return f"{100 * change / abs(self.level):+.3g} %" if self.level else f"{change:+.3g}"

    def _notes(self) -> tuple[str, ...]:
        knee, notes = self.knee, []
        if len(knee.removed_x):
            notes.append(f"removed {count(len(knee.removed_x), 'row')} as spikes")
        steps = [
            f"{self._percent(size)} at {knee.record.x[row]:.6g}"
            for row, size in knee.outline.steps.items()
            if row < max(knee.fit.end_row, knee.outline.peak_row)
        ]
        if steps:
            listed = ", ".join(steps[:_NAMED_STEPS]) + (", ..." if steps[_NAMED_STEPS:] else "")
            notes.append(f"allowed for {count(len(steps), 'step')} in the signal: {listed}")
        if knee.status == "already growing":
            notes.append("the signal grows from its first row, so any knee came before the record")
        elif np.ptp(knee.record.y) == 0:
            notes.append("the signal never changes; check the column and the probe")
        if not self.level:
            notes.append("the signal is near zero or crosses it, so the curve is not normalised")
        return tuple(notes)


def read_signal(
    x: ArrayLike, signal: ArrayLike, reference: ArrayLike | None, direction: str
) -> Reading:
    sign = direction_sign(direction)
    record = read_record(x, signal, reference)
    knee = find_knee(record if sign > 0 else replace(record, y=-record.y))
    notes = knee.doubts
    outline = knee.outline
    fall = np.median(outline.y[: len(outline.y) // 2]) - np.median(outline.y[-3:])
    if knee.status == "no initiation" and fall > _WORTH_A_LOOK * outline.level:
        opposite = find_knee(replace(record, y=-sign * record.y))
        other = "falling" if sign > 0 else "rising"
        if opposite.status != "no initiation":
            if (sign * knee.record.y < 0).all():
                knee, sign = opposite, -sign
                notes = (f'the signal is negative, so "{direction}" was applied to its size',)
            else:
                advice = f'if a crack does that, use direction "{other}"'
                notes += (f"the signal moves the other way; {advice}",)
    reading = Reading(knee, sign, _level(knee, sign), ())
    return replace(reading, warnings=knee.record.warnings + reading._notes() + notes)


def _level(knee: Knee, sign: int) -> float:
    """The baseline at the knee; without a knee, at the first row or on average."""
    fit = knee.fit
    if knee.status == "initiated":
        level = float(fit.baseline_at(np.array([fit.knee]))[0])
    elif knee.status == "already growing":
        level = float(fit.baseline_at(knee.record.x[:1])[0])
    else:
        level = float(np.median(fit.baseline_at(fit.bins.x)))
    is_clear_of_zero = abs(level) > max(3 * scatter(knee.record, fit), 1e-3 * abs(fit.final_rise))
    is_offset = sign * level < 0 < sign * knee.record.y[knee.outline.peak_row - 1]
    return sign * level if is_clear_of_zero and not is_offset else 0.0
