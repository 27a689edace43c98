"""What lets every method take one number or whole arrays."""

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import InputError

Numbers = float | Floats
"""A float where every argument was one number, else an array of the broadcast shape."""

LARGEST_INPUT = 1e30  # far beyond any physical value, and small enough to square


def checked(
    name: str, values: ArrayLike, *, above: float | None = None, at_least: float | None = None
) -> Floats:
    """The values as finite floats within their bound, or an InputError that names them."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number or an array of numbers") from error
    valid, demand = np.abs(array) < LARGEST_INPUT, "a finite number"
    if valid.all() and above is not None:
        valid, demand = array > above, f"above {above:g}"
    if valid.all() and at_least is not None:
        valid, demand = array >= at_least, f"at least {at_least:g}"
    if not valid.all():
        raise InputError(f"{name} must be {demand}, not {array[~valid].flat[0]:g}")
    return array


def unwrapped(values: ArrayLike) -> Numbers:
    array = np.asarray(values, dtype=np.float64)
    return array if array.ndim else float(array)


def warning_where(condition: ArrayLike, message: str) -> tuple[str, ...]:
    """The message if the condition holds anywhere; for arrays, with how often."""
    flags = np.asarray(condition)
    if not flags.any():
        return ()
    return (message if flags.size == 1 else f"{message} ({flags.sum()} of {flags.size} cases)",)
