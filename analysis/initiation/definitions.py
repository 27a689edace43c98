"""N_i and N_f from a whole record."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.initiation.results import Curve, Failure, Initiation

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
    """N_i by one definition."""
    found = compare_definitions(
        x,
        signal,
        reference=reference,
        direction=direction,
        rise_percent=rise_percent,
        calibration=calibration,
        crack_extension_mm=crack_extension_mm,
    )
    if method not in found:
        raise InputError(f"method must be one of {', '.join(found)}")
    return found[method]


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
    """N_i by every definition that applies."""
    t, y = np.asarray(x, float), np.asarray(signal, float)
    if reference is not None:
        y = y / np.asarray(reference, float)
    keep = np.isfinite(t) & np.isfinite(y)
    if keep.sum() < 12:
        raise InputError("fewer than 12 usable rows")
    t, y = (
        np.array([np.median(p) for p in np.array_split(v[keep], min(400, keep.sum()))])
        for v in (t, y)
    )
    level = float(np.median(y[: len(y) // 4]))
    y = y / level
    rise = (y - 1) * (1 if direction == "rising" else -1)
    flat = np.ones_like(y)
    curve = Curve(t, y, flat, flat, np.empty(0))
    result = Initiation("no initiation", None, None, None, "knee", (), level, curve)
    if rise[-1] < 0.02:
        return {"knee": result, "percent-rise": replace(result, method="percent-rise")}
    end = int(np.flatnonzero(rise < 0.02)[-1]) + 2
    fits = [
        np.linalg.lstsq(np.column_stack([flat, t, np.maximum(t - k, 0)])[:end], y[:end])
        for k in t[1 : end - 1]
    ]
    best = int(np.argmin([fit[1].sum() for fit in fits])) + 1
    fitted = np.column_stack([flat, t, np.maximum(t - t[best], 0)]) @ fits[best - 1][0]
    fitted[end:] = np.nan
    result = replace(result, status="initiated", curve=replace(curve, fitted=fitted))
    rows = {"knee": best, "percent-rise": np.flatnonzero(rise < rise_percent / 100)[-1]}
    return {
        name: replace(
            result,
            method=name,
            n_i=float(t[i]),
            n_i_low=float(t[i - 1]),
            n_i_high=float(t[min(i + 1, len(t) - 1)]),
        )
        for name, i in rows.items()
    }


def find_failure(
    x: ArrayLike,
    signal: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    direction: str = "rising",
    failure_percent: float = 20.0,
) -> Failure:
    """N_f: where the signal has moved `failure_percent` from its baseline."""
    curve = find_initiation(x, signal, reference=reference, direction=direction).curve
    beyond = curve.x[np.abs(curve.measured - 1) >= failure_percent / 100]
    return Failure(
        float(beyond[0]) if len(beyond) else None, f"signal {failure_percent:g} % from its baseline"
    )
