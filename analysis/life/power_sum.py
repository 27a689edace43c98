"""The equation behind Neuber's rule, Glinka's rule and the strain-life curves."""

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import AnalysisError

MAX_ITERATIONS = 50
LAST_STEP = 1e-7  # convergence is quadratic, so the error left is of the order of its square
BLOCK = 16_384  # keeps the temporaries in the processor's cache


def solve_power_sum(log_a: ArrayLike, p: float, log_b: ArrayLike, q: float, y: ArrayLike) -> Floats:
    """The x > 0 with a x^p + b x^q = y, for p and q of one sign and y >= 0.

    The coefficients come as natural logarithms, because K'^(-1/n') can underflow.
    NaN in gives NaN out.
    """
    if abs(q) < abs(p):
        log_a, p, log_b, q = log_b, q, log_a, p
    power = q / p
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_first_alone = np.log(y) - log_a
        offset = np.asarray((power - 1) * log_first_alone + np.subtract(log_b, log_a))
        flat = offset.reshape(-1)
        log_share = np.empty_like(flat)
        for start in range(0, flat.size, BLOCK):
            block = slice(start, start + BLOCK)
            log_share[block] = _log_share(flat[block], power)
        return np.asarray(np.exp((log_share.reshape(offset.shape) + log_first_alone) / p))


def _log_share(offset: Floats, power: float) -> Floats:
    """The v with exp(v) + exp(power v + offset) = 1: the log of the first term's share of y.

    Neither term can exceed 1, which bounds the root from above. The log of the sum is convex
    and rising, so Newton's steps from that bound stay between it and the root.
    """
    offset = np.where(np.isfinite(offset), offset, -1000.0)  # y = 0 or NaN: one term decides
    share: Floats = np.minimum(0.0, offset * (-1 / power))
    for _ in range(MAX_ITERATIONS):
        total = np.exp((power - 1) * share + offset)
        total += 1
        step = (share + np.log(total)) / (power - (power - 1) / total)
        share -= step
        if np.abs(step).max() * power < LAST_STEP:
            return share
    raise AnalysisError("the solver did not converge; check the loads and the material constants")
