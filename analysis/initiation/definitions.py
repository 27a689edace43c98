"""N_i from a whole record, by the knee and by the conventional definitions."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.initiation.knee import Knee
from dcpdlab.analysis.initiation.outline import MOST_DRIFT
from dcpdlab.analysis.initiation.reading import Reading, read_signal
from dcpdlab.analysis.initiation.results import Initiation
from dcpdlab.analysis.initiation.thresholds import (
    Estimate,
    bend,
    crossing,
    shortfall,
    tangent_intersection,
)
from dcpdlab.analysis.initiation.verdict import FEW_ROWS

METHODS = ("knee", "percent-rise", "tangent", "crack-extension")
_WIDE_INTERVAL = 0.15  # of the time before the knee
_CURVED = 0.01  # of the rise


def find_initiation(
    x: ArrayLike,
    signal: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    direction: str = "rising",
    method: str = "knee",
    rise_percent: float = 1.0,
    calibration: Calibration | None = None,
    crack_extension_mm: float = 0.2,
) -> Initiation:
    """N_i by one of `METHODS`, in the units of x.

    The signal is divided by `reference` if there is one. `direction` says how a crack moves it.
    Rows with NaN or an overload are left out. Fewer than 20 usable rows raise InputError.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if method == "crack-extension" and calibration is None:
        raise InputError("the crack-extension method needs a calibration")
    require_positive(rise_percent=rise_percent, crack_extension_mm=crack_extension_mm)
    reading = read_signal(x, signal, reference, direction)
    return _definitions(reading, rise_percent, calibration, crack_extension_mm)[method]()


def compare_definitions(
    x: ArrayLike,
    signal: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    direction: str = "rising",
    rise_percent: float = 1.0,
    calibration: Calibration | None = None,
    crack_extension_mm: float = 0.2,
) -> dict[str, Initiation]:
    """N_i by every method that applies, from one fit. The knee's warnings say what was left out."""
    require_positive(rise_percent=rise_percent, crack_extension_mm=crack_extension_mm)
    reading = read_signal(x, signal, reference, direction)
    return definitions_of(reading, rise_percent, calibration, crack_extension_mm)


def definitions_of(
    reading: Reading, rise_percent: float, calibration: Calibration | None, extension_mm: float
) -> dict[str, Initiation]:
    definitions = _definitions(reading, rise_percent, calibration, extension_mm)
    found: dict[str, Initiation] = {}
    for method, define in definitions.items():
        try:
            found[method] = define()
        except (InputError, AnalysisError) as error:
            warnings = (*found["knee"].warnings, f"no {method} result: {error}")
            found["knee"] = replace(found["knee"], warnings=warnings)
    return found


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a number above zero, not {value:g}")


def _definitions(
    reading: Reading, rise_percent: float, calibration: Calibration | None, extension_mm: float
) -> dict[str, Callable[[], Initiation]]:
    definitions = {
        "knee": lambda: _by_knee(reading),
        "percent-rise": lambda: _by_rise(reading, "percent-rise", rise_percent / 100),
        "tangent": lambda: _by_tangent(reading, rise_percent / 100),
    }
    if calibration is not None:
        definitions["crack-extension"] = lambda: _by_rise(
            reading, "crack-extension", _share_for(extension_mm, calibration, reading)
        )
    return definitions


def _by_knee(reading: Reading) -> Initiation:
    result = _result(reading, "knee", bend, "")
    return replace(result, warnings=(*result.warnings, *_knee_doubts(reading, result)))


def _knee_doubts(reading: Reading, found: Initiation) -> Iterator[str]:
    if found.n_i is None or found.n_i_low is None or found.n_i_high is None:
        return
    knee, n_i, x = reading.knee, found.n_i, reading.knee.record.x
    length, row = n_i - x[0], int(np.searchsorted(x, n_i))
    if found.n_i_high - found.n_i_low > _WIDE_INTERVAL * length:
        yield "the knee is gradual or noisy, so N_i is uncertain; quote its interval"
    if shortfall(knee) > 1:
        yield "the rise shows no kink and stops short of the full window, so N_i may be early"
    fit = knee.fit
    if fit.onset and fit.onset.is_gentle and fit.sway > _CURVED * fit.height:
        yield (
            "the rise shows no kink and the baseline curves, which can hide its start; "
            "N_i may lie outside its interval"
        )
    spacing = np.median(np.diff(x[max(row - 50, 0) : row + 50]))
    if x[row] - x[row - 1] > max(0.01 * length, 10 * spacing):
        yield f"the knee falls in a gap, from {x[row - 1]:.6g} to {x[row]:.6g}"
    if any(abs(x[step] - n_i) < 0.02 * length for step in knee.outline.steps):
        yield "a step lies close to the knee; check that it is not the crack itself"
    if min(row, len(x) - row) < FEW_ROWS:
        yield f"fewer than {FEW_ROWS} rows lie on one side of the knee"
    drift = knee.outline.slope(x[0], n_i) * length
    if abs(drift) > MOST_DRIFT * knee.outline.level and reading.level:
        share = reading.percent(drift)
        yield f"the baseline drifts {share} before the knee, which may be softening or slow growth"


def _by_rise(reading: Reading, method: str, share: float) -> Initiation:
    if not reading.level:
        raise AnalysisError("the baseline is too near zero to measure a change as a share of it")
    lack = f"the signal bends, but never moves {100 * share:.3g} % from its baseline"
    return _result(reading, method, lambda knee: crossing(knee, share * abs(reading.level)), lack)


def _by_tangent(reading: Reading, share: float) -> Initiation:
    height, lack = share * abs(reading.level), "too few rows follow the knee to draw a tangent"
    return _result(reading, "tangent", lambda knee: tangent_intersection(knee, height), lack)


def _share_for(extension_mm: float, calibration: Calibration, reading: Reading) -> float:
    change = float(calibration.ratio(calibration.crack_mm(1.0) + extension_mm)) - 1
    if math.isnan(change):
        raise InputError(
            f"the calibration must cover a potential ratio of 1 and {extension_mm:g} mm of growth"
        )
    if change * reading.sign * reading.level < 0:
        raise InputError("the calibration's ratio and the signal move in opposite directions")
    return abs(change)


def _result(
    reading: Reading, method: str, estimate: Callable[[Knee], Estimate | None], lack: str
) -> Initiation:
    knee, warnings = reading.knee, reading.warnings
    unknown = Initiation(
        knee.status, None, None, None, method, warnings, reading.divisor, reading.curve
    )
    if knee.status != "initiated":
        return unknown
    if (found := estimate(knee)) is None:
        return replace(unknown, status="no initiation", warnings=(*warnings, lack))
    percent = 100 * found.rise / abs(reading.level) if reading.level else None
    return replace(
        unknown, n_i=found.value, n_i_low=found.low, n_i_high=found.high, rise_percent=percent
    )
