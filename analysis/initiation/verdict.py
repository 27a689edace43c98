"""Whether a fitted knee is a crack starting, a crack that was there already, or nothing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import nnls

from dcpdlab.analysis.arrays import Floats, Ints
from dcpdlab.analysis.initiation.artefacts import row_noise
from dcpdlab.analysis.initiation.baseline import chi2_gains
from dcpdlab.analysis.initiation.noise import estimate_noise, lasting_sigma
from dcpdlab.analysis.initiation.record import MIN_ROWS, Record, bin_rows
from dcpdlab.analysis.initiation.results import Status
from dcpdlab.analysis.initiation.window import Fit, crack_free_fit, least_sigma, solve

KNEE_CHI2 = 30.0
LEAST_RISE = 0.003  # of the level; under one kelvin moves the resistivity of steel as much
MOST_DRIFT = 0.05  # of the level; a steady rise beyond this is taken for growth
_WANDERS_IN_A_RISE = 6.0
_LEVELS_OFF = 0.15  # late slope over mean slope; warming up ends, and a crack does not
_OUTLINE_BINS = 2400
_GROWTH_POWERS = np.array([1, 1.3, 1.6, 2, 3, 4, 6])


@dataclass(frozen=True)
class Outline:
    """The whole record, smoothed and with its steps (first row: size) taken out.

    `peak_row` ends the largest climb; what follows, such as a parted specimen, is not fitted.
    """

    x: Floats
    y: Floats
    steps: dict[int, float]
    peak_row: int
    level: float

    def at(self, x: float) -> float:
        return float(np.interp(x, self.x, self.y))

    def disturbances(self, rows: Ints, first_row: int) -> Floats:
        """What steps from `first_row` on add to each row. A large jump upwards is growth."""
        total = np.zeros(len(rows))
        for row, size in self.steps.items():
            if row >= first_row and size < MOST_DRIFT * self.level:
                total += size * (rows >= row)
        return total

    def slope(self, start: float, stop: float) -> float:
        x = np.linspace(-1, 1, 200)
        y = np.interp((start + stop + x * (stop - start)) / 2, self.x, self.y)
        return float(2 * (x @ y) / (x @ x) / (stop - start))


def outline_of(record: Record, steps: dict[int, float]) -> Outline:
    bins = bin_rows(record.x, record.y, _OUTLINE_BINS, tuple(steps))
    levelled = bins.y - sum(size * (bins.edges[:-1] >= row) for row, size in steps.items())
    y = median_filter(levelled, 5, mode="nearest")
    climb = y - np.minimum.accumulate(y)
    near_top = climb >= climb.max() - 4 * row_noise(record.y)
    peak_row = max(int(bins.edges[1:][near_top][-1]), MIN_ROWS)
    level = abs(float(np.median(record.y[: max(peak_row // 10, 5)])))
    return Outline(bins.x, y, steps, peak_row, level)


def judge(record: Record, outline: Outline, fit: Fit) -> tuple[Status, tuple[str, ...]]:
    knee, peak_x = fit.knee, float(record.x[outline.peak_row - 1])
    # Noise measured on both sides of the knee: a bend among other bends then counts for little.
    noise = estimate_noise(fit.design, fit.bins.y, least_sigma(record, fit.bins))
    fit = solve(fit.bins, fit.baseline, fit.onset, noise)
    rivals = (
        crack_free_fit(fit.bins, fit.baseline, noise),
        solve(fit.bins, replace(fit.baseline, drift_sigma=np.inf), None, noise),
    )
    is_distinct = min(rival.chi2 for rival in rivals) - fit.chi2 > KNEE_CHI2
    quiet = fit.residual[fit.bins.x < knee]
    much = max(MOST_DRIFT * outline.level, 6 * float(np.std(quiet)), 3 * record.resolution)

    if outline.at(peak_x) - outline.y[0] > much and (
        _climbs_steadily(outline, knee if is_distinct else fit.bins.x[-1], fit.bins.x[-1])
        or _is_one_smooth_curve(fit)
    ):
        return "already growing", ()

    climb = outline.at(peak_x) - outline.at(knee)
    rise = fit.final_rise
    if fit.end_row < outline.peak_row:
        rise = max(rise, climb - fit.drift * (peak_x - knee))
    if outline.slope(knee, fit.bins.x[-1]) < outline.slope(_calm_since(fit), knee):
        return "no initiation", _unexplained_climb(outline, much)
    if min(rise, climb) > much:
        return "initiated", ()
    if not is_distinct or climb < rise / 3 or rise < max(3 * record.resolution, 2 * np.std(quiet)):
        return "no initiation", _unexplained_climb(outline, much)
    wander = lasting_sigma(quiet, max(len(quiet) // 50, 2))
    if rise < max(LEAST_RISE * outline.level, _WANDERS_IN_A_RISE * wander):
        return "no initiation", (f"the signal bends near {knee:.6g}, too slightly to call a crack",)
    if np.median(outline.y[-5:]) < outline.at(knee) + climb / 3:
        return "no initiation", (f"the signal bends near {knee:.6g} but returns, unlike a crack",)
    end = float(outline.x[-1])
    if outline.slope((knee + end) / 2, end) * (end - knee) < _LEVELS_OFF * climb:
        return "no initiation", (
            f"the signal bends near {knee:.6g} but levels off, unlike a crack",
        )
    return "initiated", ()


def _calm_since(fit: Fit) -> float:
    """Halfway to the knee, or later if the signal was then still recovering from a restart."""
    origin, knee = fit.baseline.origin, fit.knee
    ends = [start + 3 * time for start, time in fit.baseline.settlings if origin < start < knee]
    return min(max([(origin + knee) / 2, *ends]), knee - 0.1 * (knee - origin))


def _unexplained_climb(outline: Outline, much: float) -> tuple[str, ...]:
    if np.median(outline.y[-5:]) - np.median(outline.y[: len(outline.y) // 2]) <= much:
        return ()
    return ("the signal moves as a crack would, but shows no knee; look at the plot",)


def _climbs_steadily(outline: Outline, until: float, window_end: float) -> bool:
    """Whether the supposed baseline climbs far, without settling, at a rate like the rest."""
    start = float(outline.x[0])
    middle = (start + until) / 2
    early, late = outline.slope(start, middle), outline.slope(middle, until)
    climb = (early + late) * (middle - start)
    is_steady = early > 0.4 * outline.slope(start, window_end) and late > 0.2 * early
    return is_steady and climb > MOST_DRIFT * outline.level


def _is_one_smooth_curve(fit: Fit) -> bool:
    """Whether growth that accelerates from the first row fits as well as a knee does."""
    x, y = fit.bins.x, fit.bins.y
    age = (x - x[0]) / (x[-1] - x[0])
    levels = fit.design[:, [0, *range(2, 2 + len(fit.baseline.steps))]]
    design = fit.noise.whiten(np.column_stack([age[:, None] ** _GROWTH_POWERS, levels, -levels]))
    _, norm = nnls(design, fit.noise.whiten(y - y.mean()), maxiter=1000)
    early = slice(max(int(np.sum(age < 0.2)), 5))
    slope_chi2 = chi2_gains(levels[early], y[early], age[early, None], fit.noise)[0]
    return bool(norm**2 < fit.chi2 + 6 and slope_chi2 > 9)
