"""Whether a bend is a crack starting, a crack that was there already, or nothing."""

import numpy as np

from dcpdlab.analysis.initiation.outline import Outline

FEW_ROWS = 10
_LEAST_RISE = 0.003  # of the level; under one kelvin moves the resistivity of steel as much
_CONTRAST = 5.0  # how much faster than its baseline a crack climbs
_FOLLOWED = 10  # lengths of the fitted rise over which a crack must keep up its pace
_SLOWING = 0.25  # of that pace
_BRIEF, _LONG = 0.15, 0.6  # baselines, as shares of the record


def doubt_of(outline: Outline, knee: float, stop: float, height: float) -> str | None:
    """Why a rise from `knee`, of `height` at `stop`, is not the start of a crack, if it is not."""
    # A test that was paused keeps no pace across the gap.
    gaps = np.flatnonzero((np.diff(outline.x) > 2 * (stop - knee)) & (outline.x[:-1] >= stop))
    first = min(int(np.searchsorted(outline.x, knee)), len(outline.x) - 1)
    later = slice(first, gaps[0] + 1 if len(gaps) else None)
    climbs = outline.y[later] - outline.at(knee)
    bends = f"the signal bends near {knee:.6g}"
    if height <= max(_LEAST_RISE * outline.level, outline.scatter) or climbs.max() < height / 3:
        return f"{bends}, too slightly to call a crack"
    # After a large climb the probe may fail or the amplifier clip, so what follows is no guide.
    last = np.argmax(climbs > 0.9 * climbs.max()) if climbs.max() > outline.much else -1
    end = np.clip(outline.x[later][last], stop, knee + _FOLLOWED * (stop - knee))
    if outline.slope((knee + end) / 2, end) < _SLOWING * height / (stop - knee):
        return f"{bends} but levels off or returns, unlike a crack"
    for row, size in outline.steps.items():
        at = outline.x[np.searchsorted(outline.edges, row)]
        if (
            abs(at - knee) < (stop - knee) / 2
            and size < 0
            and height < _LEAST_RISE * outline.level - size
        ):
            return f"{bends}, but only regains what it lost in a step, as after a pause"
    if not _was_at_rest(outline, knee, stop):
        return f"{bends}, but was climbing already"
    return None


def grows_throughout(outline: Outline) -> bool:
    """Whether the signal climbs far from the start, and not ever more slowly, as in softening.

    No softening doubles a signal.
    """
    start, middle, end = outline.x[0] + np.ptp(outline.x) * np.array([0.05, 0.5, 1])
    early, late = outline.slope(start, middle), outline.slope(middle, end)
    climb = outline.slope(start, end) * (end - start)
    keeps_on = late > 0.7 * early or climb > outline.level
    return bool(climb > outline.much and early > 0 and keeps_on)


def had_climbed(outline: Outline, knee: float) -> bool:
    return bool(outline.at(knee) - outline.y[0] >= outline.much)


def _was_at_rest(outline: Outline, knee: float, stop: float) -> bool:
    """Whether the signal was flat before the knee, or softened steadily for most of its life."""
    start, end = float(outline.x[0]), float(outline.x[-1])
    middle, share = (start + knee) / 2, (knee - start) / (end - start)
    early, late = outline.slope(start, middle), outline.slope(middle, knee)
    overall = outline.slope(start, knee)
    after, at_last = (outline.slope((knee + last) / 2, last) for last in (stop, end))
    if late > 1.3 * early and early * (knee - start) > outline.much:
        return False
    if outline.edges[np.searchsorted(outline.x, knee)] < FEW_ROWS and grows_throughout(outline):
        return False
    if share < _BRIEF:
        is_end_of_hardening = outline.y[0] - outline.at(knee) > outline.much
        return after > max(_CONTRAST * overall, 2 * late) and not is_end_of_hardening
    before = min(overall, late)
    is_flat = before * (end - start) < outline.much
    return is_flat or max(after, at_last * (share > _LONG)) > _CONTRAST * before
