"""How well predicted lives meet measured ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.life.values import checked

BANDS = (2, 3, 4)
ROUNDING = 1e-9  # in decades: a factor of exactly 2 is within the band of 2


@dataclass(frozen=True)
class Score:
    """Figures over the `scored` failures; None where there are too few.

    `bias` is the geometric mean of predicted / measured, so above 1 is unsafe, and
    `scatter_log10` is the standard deviation of its logarithm. `mean_error` is relative to the
    measured life. A failure that was predicted never to happen counts as unsafe, outside every
    band and as an infinite worst factor; the three averages leave it out.
    """

    scored: int
    runouts: int
    runouts_outliving_prediction: int
    failures_predicted_as_runouts: int = 0
    bias: float | None = None
    scatter_log10: float | None = None
    mean_error: float | None = None
    worst_factor: float | None = None
    share_within: Mapping[int, float] = field(default_factory=dict)
    share_unsafe: float | None = None


def score_predictions(
    predicted: ArrayLike, measured: ArrayLike, runout: ArrayLike | None = None
) -> Score:
    """Compare lives in cycles. Run-outs are counted apart, and a NaN prediction is left out."""
    actual = np.atleast_1d(checked("the measured life", measured, above=0))
    expected = np.atleast_1d(np.asarray(predicted, dtype=np.float64))
    flags = np.zeros(actual.shape) if runout is None else checked("runout", runout)
    unbroken = np.atleast_1d(flags).astype(bool)
    if not actual.shape == expected.shape == unbroken.shape:
        raise InputError("predicted, measured and runout must be lists of one length")
    if (expected <= 0).any():
        raise InputError("a predicted life must be above 0")

    known = ~np.isnan(expected)
    runouts, outliving = int((unbroken & known).sum()), int((unbroken & (expected < actual)).sum())
    error = np.log10(expected / actual)[known & ~unbroken]
    if not error.size:
        return Score(0, runouts, outliving)
    finite = error[np.isfinite(error)]
    return Score(
        scored=error.size,
        runouts=runouts,
        runouts_outliving_prediction=outliving,
        failures_predicted_as_runouts=error.size - finite.size,
        bias=float(10 ** finite.mean()) if finite.size else None,
        scatter_log10=float(finite.std(ddof=1)) if finite.size > 1 else None,
        mean_error=float(np.abs(10**finite - 1).mean()) if finite.size else None,
        worst_factor=float(10 ** np.abs(error).max()),
        share_within={
            band: float(np.mean(np.abs(error) <= np.log10(band) + ROUNDING)) for band in BANDS
        },
        share_unsafe=float(np.mean(error > ROUNDING)),
    )
