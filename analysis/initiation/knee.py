"""The search for the first knee: try ever taller windows, then fit the standard one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.outline import Outline, outline_of
from dcpdlab.analysis.initiation.record import MIN_ROWS, Record, condense, first_reach
from dcpdlab.analysis.initiation.results import Status
from dcpdlab.analysis.initiation.verdict import doubt_of, grows_throughout, had_climbed
from dcpdlab.analysis.initiation.window import Fit, Window

STANDARD_RISE = 0.02  # of the level
_EVIDENCE = 6.0  # in deviance, over the best fit with no crack
# Where they are more than the standard rise, these set the window's height instead.
_SIGMAS, _SIGMAS_WITH_NO_LEVEL = 6.0, 40.0  # of the row noise
_SOFTENING = 0.4  # of the baseline's own range
_TALLER_TRIAL = 2.5
_VAGUE, _TALLER_IF_VAGUE = 0.05, 4.0  # an interval as a share of the life, and the remedy
_LONGEST_BASELINE = 12  # in lengths of the rise
_FEWEST_RISING, _FEWEST_ROWS = 8, 160


@dataclass(frozen=True)
class Knee:
    """The verdict on a record in which a crack would rise. Only an initiated fit has an onset.

    `suspect` is a rise that looks like a crack, on too little evidence.
    """

    status: Status
    record: Record
    outline: Outline
    fit: Fit
    suspect: Fit | None = None
    doubts: tuple[str, ...] = ()


def find_knee(
    record: Record, *, fractured: bool = False, least_evidence: float = _EVIDENCE
) -> Knee:
    """`record` is free of spikes. If `fractured`, it ends where the specimen collapsed."""
    outline, doubt, suspect = outline_of(record), None, None
    for stop, height in _trial_ends(outline):
        trial = _fit_up_to(record, outline, stop, height, None)
        # Wander may explain a run-away, but not one of this size, or one that ends in fracture.
        is_plain = trial.height > max(outline.much, _SIGMAS * outline.scatter)
        is_fatal = fractured and stop >= outline.top_row and outline.climb[-1] > height / 2
        evidence = np.inf if is_plain or is_fatal else trial.window.calm.deviance - trial.deviance
        if evidence <= 0 or (doubt := _doubt(outline, trial)):
            continue
        if evidence <= least_evidence:
            suspect = trial
            doubt = f"the signal may bend near {trial.knee:.6g}; the record cannot settle it"
            continue
        fit = _best_window(record, outline, trial)
        if not (doubt := _doubt(outline, fit)):
            return Knee("initiated", record, outline, fit)
        if not had_climbed(outline, trial.knee):  # then the taller window's word is enough
            return Knee("initiated", record, outline, trial)
    window, whole = trial.window, range(len(record.x))
    calm = (window if window.rows == whole else Window(record, outline.steps, whole, height)).calm
    if grows_throughout(outline):
        return Knee("already growing", record, outline, calm)
    return Knee("no initiation", record, outline, calm, suspect, (doubt,) if doubt else ())


def standard_height(outline: Outline, level: float) -> float:
    sigmas = _SIGMAS if outline.much > 3 * outline.scatter else _SIGMAS_WITH_NO_LEVEL
    least = max(1e-3 * float(np.ptp(outline.y)), 1e-30)
    return max(STANDARD_RISE * abs(level), sigmas * outline.scatter, least)


def rise_over_baseline(record: Record, outline: Outline, fit: Fit) -> tuple[Floats, Floats]:
    """From somewhat before the knee to the top, with later steps taken out."""
    first = int(np.searchsorted(record.x, 2 * fit.knee - fit.end))
    rows = range(max(first, fit.window.rows.start), max(outline.top_row, fit.window.rows.stop))
    points = condense(record.x, record.y, 3000, list(outline.steps), rows)
    late_steps = outline.stepped(points.edges[:-1], fit.window.rows.stop)
    return points.x, points.y - fit.baseline(points.x) - late_steps


def _doubt(outline: Outline, fit: Fit) -> str | None:
    return doubt_of(outline, fit.knee, fit.end, fit.height)


def _trial_ends(outline: Outline) -> Iterator[tuple[int, float]]:
    """Where the signal first climbs the standard height, then ever more, and at last its top."""
    climb, standard = outline.climb, standard_height(outline, outline.level)
    height, last = standard, 0
    while 1.2 * height < climb.max():
        stop = int(outline.edges[1:][np.argmax(climb > height)])
        if stop >= max(MIN_ROWS, last + 3):
            yield (last := stop), height
        height *= _TALLER_TRIAL
    yield outline.top_row if last else int(outline.edges[-1]), max(float(climb.max()), standard)


def _best_window(record: Record, outline: Outline, trial: Fit) -> Fit:
    """The standard window; or a taller one that agrees with it, to sharpen a vague kink."""
    fit = _fit_to_height(record, outline, trial, 1)
    low, high = fit.interval
    if fit.has_toe or high - low < _VAGUE * (fit.knee - record.x[0]):
        return fit
    taller = _fit_to_height(record, outline, fit, _TALLER_IF_VAGUE)
    lower, higher = taller.interval
    is_better = lower < high and higher > low and higher - lower < high - low
    return taller if is_better or _doubt(outline, fit) else fit


def _fit_to_height(record: Record, outline: Outline, fit: Fit, times: float) -> Fit:
    """Move the window's end to where the rise over the fitted baseline has the wanted height."""
    for _ in range(4):
        before = outline.y[len(outline.y) // 100 : np.searchsorted(outline.x, fit.knee)]
        height = max(
            standard_height(outline, times * float(fit.baseline(fit.knee)[0])),
            _SOFTENING * float(np.ptp(before)) if len(before) else 0,
            fit.height / 4,  # the baseline of a far taller window is no guide this low
        )
        x, rise = rise_over_baseline(record, outline, fit)
        end = np.nan_to_num(first_reach(x, rise, height), nan=x[-1])
        rising, stop = np.searchsorted(record.x, [fit.knee, end], side="right")
        stop = int(np.clip(stop, max(rising + _FEWEST_RISING, MIN_ROWS), len(record.x)))
        if abs(stop - fit.window.rows.stop) <= 0.03 * (stop - rising) + 1:
            break
        fit = _fit_up_to(record, outline, stop, height, fit)
    return fit


def _fit_up_to(record: Record, outline: Outline, stop: int, height: float, fit: Fit | None) -> Fit:
    """A brief rise at the end of a long record is fitted on the latest stretch alone.

    An earlier `fit` gives the first guess at the knee, and bounds the search.
    """
    end = record.x[stop - 1]

    def first_row(knee: float) -> int:
        first = int(np.searchsorted(record.x, knee - _LONGEST_BASELINE * (end - knee)))
        return max(min(first, stop - _FEWEST_ROWS), 0)

    for _ in range(3):
        rows = range(first_row(fit.knee) if fit else 0, stop)
        window = Window(record, outline.steps, rows, height)
        guesses = [fit.knee] if fit else outline.bends(end)
        earliest = 2 * fit.knee - max(fit.end, end) if fit else -np.inf
        rivals = [window.with_crack(guess, earliest) for guess in guesses]
        fit = min(rivals, key=lambda rival: rival.deviance)
        if 2 * (stop - first_row(fit.knee)) > len(rows):
            break
    assert fit is not None
    return fit
