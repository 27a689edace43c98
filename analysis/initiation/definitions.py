"""N_i from a whole record, by the knee and by the conventional definitions."""

import math
from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.initiation.reading import Reading, read_signal
from dcpdlab.analysis.initiation.results import Initiation
from dcpdlab.analysis.initiation.thresholds import Estimate, crossing, tangent_intersection

METHODS = ("knee", "percent-rise", "tangent", "crack-extension")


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
    definitions = _definitions(reading, rise_percent, calibration, crack_extension_mm)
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
    onset = reading.knee.fit.onset
    estimate = Estimate(onset.median, onset.low, onset.high) if onset else None
    result = _result(reading, "knee", estimate, "")
    return replace(result, warnings=result.warnings + reading.knee_doubts())


def _by_rise(reading: Reading, method: str, share: float) -> Initiation:
    if not reading.level:
        raise AnalysisError("the baseline is too near zero to measure a change as a share of it")
    estimate = crossing(reading.knee, share * abs(reading.level))
    shortfall = f"the signal bends, but never moves {100 * share:.3g} % from its baseline"
    return _result(reading, method, estimate, shortfall)


def _by_tangent(reading: Reading, share: float) -> Initiation:
    estimate = tangent_intersection(reading.knee, share * abs(reading.level))
    return _result(reading, "tangent", estimate, "too few rows follow the knee to draw a tangent")


def _share_for(extension_mm: float, calibration: Calibration, reading: Reading) -> float:
    change = float(calibration.ratio(calibration.crack_mm(1.0) + extension_mm)) - 1
    if math.isnan(change):
        raise InputError(
            f"the calibration must cover a potential ratio of 1 and {extension_mm:g} mm of growth"
        )
    if change * reading.sign * reading.level < 0:
        raise InputError("the calibration's ratio and the signal move in opposite directions")
    return abs(change)


def _result(reading: Reading, method: str, estimate: Estimate | None, shortfall: str) -> Initiation:
    status, warnings = reading.knee.status, reading.warnings
    if status == "initiated" and estimate is None:
        status, warnings = "no initiation", (*warnings, shortfall)
    n_i, low, high = estimate if estimate and status == "initiated" else (None, None, None)
    return Initiation(status, n_i, low, high, method, warnings, reading.divisor, reading.curve())
