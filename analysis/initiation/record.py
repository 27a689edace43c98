"""Checking a caller's columns, and averaging rows into points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.arrays import Floats, Ints
from dcpdlab.analysis.errors import InputError

MIN_ROWS = 20
_ROWS_FOR_STEP = 1_000_000
OVERLOAD = 9e37  # SCPI instruments report an overload as 9.9E37


@dataclass(frozen=True)
class Record:
    """Usable rows in order of x. `resolution` is the size of an ADC step, or 0 if none shows."""

    x: Floats
    y: Floats
    resolution: float
    warnings: tuple[str, ...]
    is_referenced: bool = False


@dataclass(frozen=True)
class Points:
    """Means of consecutive rows; point i holds the rows from edges[i] up to edges[i + 1]."""

    x: Floats
    y: Floats
    edges: Ints


def direction_sign(direction: str) -> int:
    if direction not in ("rising", "falling"):
        raise InputError(f'direction must be "rising" or "falling", not {direction!r}')
    return 1 if direction == "rising" else -1


def usable_rows(
    x: ArrayLike, signal: ArrayLike, reference: ArrayLike | None
) -> tuple[Floats, Floats, Floats | None, int]:
    """The rows in which every column holds a reading, and the number of other rows."""
    given = {"x": x, "signal": signal} | ({} if reference is None else {"reference": reference})
    columns = [_as_column(values, name) for name, values in given.items()]
    if len({len(column) for column in columns}) > 1:
        lengths = (f"{name} {len(column)}" for name, column in zip(given, columns, strict=True))
        raise InputError(f"the columns differ in length: {', '.join(lengths)}")
    usable = np.logical_and.reduce([np.abs(column) < OVERLOAD for column in columns])
    if reference is not None:
        usable &= np.abs(columns[2]) > np.abs(columns[1]) / OVERLOAD
    if dropped := int(len(usable) - usable.sum()):
        columns = [column[usable] for column in columns]
    return columns[0], columns[1], None if reference is None else columns[2], dropped


def read_record(x: ArrayLike, signal: ArrayLike, reference: ArrayLike | None) -> Record:
    x, y, divisor, dropped = usable_rows(x, signal, reference)
    if len(x) < MIN_ROWS:
        columns = "x and the signal" if divisor is None else "x, the signal and the reference"
        raise InputError(
            f"only {len(x)} of {len(x) + dropped} rows hold a reading for {columns}; "
            f"finding a knee takes at least {MIN_ROWS}"
        )
    warnings = [f"left out {count(dropped, 'row')} with no valid reading"] if dropped else []
    if (x[1:] < x[:-1]).any():
        order = np.argsort(x, kind="stable")
        x, y, divisor = x[order], y[order], None if divisor is None else divisor[order]
        warnings.append("x does not always increase, so the rows were sorted; check for a restart")
    resolution = adc_step(y)
    if divisor is not None:
        y = y / divisor
        from_reference = adc_step(divisor) * float(np.median(np.abs(y)))
        resolution = max(resolution, from_reference) / float(np.median(np.abs(divisor)))
    if (repeated := x[1:] == x[:-1]).any():
        starts = np.flatnonzero(np.r_[True, ~repeated])
        if len(starts) < MIN_ROWS:
            raise InputError(
                f"x takes only {count(len(starts), 'value')}; "
                f"finding a knee takes at least {MIN_ROWS}"
            )
        x, y = x[starts], _group_medians(y, starts)
        warnings.append(f"merged {count(int(repeated.sum()), 'row')} with a repeated x")
    gap = int(np.argmax(np.diff(x)))
    if x[gap + 1] - x[gap] > (x[-1] - x[0]) / 2:
        warnings.append(f"x leaps from {x[gap]:.6g} to {x[gap + 1]:.6g}, over half of the record")
    return Record(x, y, resolution, tuple(warnings), divisor is not None)


def adc_step(values: Floats) -> float:
    """The smallest change of a signal that often repeats its value and often changes it."""
    changes = np.abs(np.diff(values[:_ROWS_FOR_STEP]))
    moves = changes[changes > 0]
    if not len(moves) or len(moves) > 0.9 * len(changes):
        return 0.0
    smallest = float(moves.min())
    # A larger smallest change is an event in a noise-free record, not a converter's step.
    is_fine = smallest < 0.01 * float(np.abs(values[:_ROWS_FOR_STEP]).max())
    return smallest if is_fine or np.sum(moves < 1.5 * smallest) >= 5 else 0.0


def condense(
    x: Floats, y: Floats, most: int, breaks: Sequence[int] = (), rows: range | None = None
) -> Points:
    """Average `rows` over even stretches of x, so that dense logging carries no extra weight.

    No point straddles a row in `breaks`.
    """
    first, stop = (rows.start, rows.stop) if rows else (0, len(x))
    marks = np.searchsorted(x, np.linspace(x[first], x[stop - 1], most, endpoint=False))
    if len(np.unique(marks)) < max(
        MIN_ROWS, min(most, stop - first) / 8
    ):  # nearly all rows lie in a few bursts
        marks = np.linspace(first, stop, most, endpoint=False).astype(np.int64)
    edges = np.unique(np.r_[marks, np.clip(breaks, first, stop), stop].astype(np.int64))
    sizes = np.diff(edges)
    mean_x, mean_y = (np.add.reduceat(column[:stop], edges[:-1]) / sizes for column in (x, y))
    return Points(mean_x, mean_y, edges)


def first_reach(x: Floats, y: Floats, height: float) -> float:
    """Where y, smoothed so that it never falls, reaches `height`; NaN if it does not."""
    above = int(np.argmax(np.r_[0, np.cumsum(height - y)]))
    if above == len(y):
        return np.nan
    pair = slice(max(above - 1, 0), above + 1)
    return float(np.interp(height, y[pair], x[pair]))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _as_column(values: ArrayLike, name: str) -> Floats:
    try:
        column = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if column.ndim != 1:
        raise InputError(f"{name} must be one column, not an array of shape {column.shape}")
    return column


def _group_medians(y: Floats, starts: Ints) -> Floats:
    sizes = np.diff(starts, append=len(y))
    ordered = y[np.lexsort((y, np.repeat(np.arange(len(starts)), sizes)))]
    return np.asarray((ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2)
