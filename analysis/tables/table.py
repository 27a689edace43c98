"""A table that has been read: named columns with units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcpdlab.analysis.arrays import Bools, Floats
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables.cells import is_missing, kind_of
from dcpdlab.analysis.tables.clock import clock_seconds, since_first
from dcpdlab.analysis.tables.names import count_in_name, split_heading, words
from dcpdlab.analysis.tables.units import Unit, parse_unit

Cells = NDArray[np.object_]
_MOST_LISTED = 40


class NoRowsError(InputError):
    """The file holds no table, or none yet."""

    def __init__(self, message: str = "no rows of numbers were found") -> None:
        super().__init__(message)


def format_number(value: float) -> str:
    """The shortest text that reads back as `value`; empty for NaN."""
    return "" if value != value else repr(value).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class Column:
    """`heading` is "Load (kN)" where `name` is "Load". `values` are in `unit`, NaN if unknown.

    `sampled` marks the rows of a channel that was read at its own rate, and not in every row.
    """

    heading: str
    name: str
    unit: str
    values: Floats
    cells: Cells | None = field(default=None, repr=False)
    sampled: Bools | None = field(default=None, repr=False)

    @cached_property
    def text(self) -> tuple[str, ...]:
        cells: list[Any] = (self.values if self.cells is None else self.cells).tolist()
        return tuple(cell if isinstance(cell, str) else format_number(cell) for cell in cells)

    @cached_property
    def has_numbers(self) -> bool:
        return bool(np.isfinite(self.values[:100]).any() or np.isfinite(self.values).any())

    @cached_property
    def span(self) -> tuple[float, float]:
        """The lowest and highest value; NaN if there is none."""
        low, high = (end.reduce(self.values, initial=np.nan) for end in (np.fmin, np.fmax))
        return float(low), float(high)

    @cached_property
    def first_stamp(self) -> str:
        """The first date or time of day, if that is what the column holds."""
        if self.cells is None or self.has_numbers:
            return ""
        filled = (cell for cell in self.cells if isinstance(cell, str) and not is_missing(cell))
        first = list(islice(filled, 5))
        stamps = [cell for cell in first if kind_of(cell) == "date"]
        return stamps[0] if 2 * len(stamps) > len(first) else ""

    @property
    def has_time_stamps(self) -> bool:
        return bool(self.first_stamp)

    @property
    def base_unit(self) -> str | None:
        """The unit that `in_unit` can give, such as "V" for mV; None if not stated or known."""
        unit = self._unit()
        return "s" if self.has_time_stamps else unit.base if unit else None

    def _unit(self) -> Unit | None:
        stated = parse_unit(self.unit)
        if stated and stated.base is None and (count := count_in_name(self.name)):
            implied = parse_unit(count)
            return implied and Unit(implied.base, implied.size * stated.size)
        return stated

    def in_unit(self, unit: str) -> Floats:
        """The values in cycles, N, MPa, V, s, mm or strain. With no unit stated, they are so."""
        if unit == "s" and self.has_time_stamps:
            return since_first(clock_seconds(self.text))
        source, target = self._unit(), parse_unit(unit)
        if source and not self.unit and target and target.base != "cycles":
            source = Unit(None, 1)  # "Stress per cycle" counts nothing
        if source is None or target is None or source.base not in (None, target.base):
            raise InputError(
                f'column "{self.heading}" is in {self.unit}, which cannot be turned into {unit}: '
                "choose another column or correct its heading"
            )
        factor = source.size / target.size
        if factor == 1:
            return self.values
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        return self.values * factor if factor > 1 else self.values / (1 / factor)


@dataclass(frozen=True, eq=False)
class Table:
    """`format` says how the file was understood; `simulated`, that it came from the simulator."""

    path: Path
    columns: tuple[Column, ...]
    format: str
    warnings: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def row_count(self) -> int:
        return len(self.columns[0].values)

    def find(
        self, wanted: str | None, names: Sequence[str], flag: str, required: bool = True
    ) -> Column | None:
        """The column that the user `wanted`, else the one known by the earliest of `names`.

        A whole name beats a name that is only among a heading's words. `flag` is the option
        with which the user can settle a doubt.
        """
        found = self.named(wanted, flag) if wanted else matching(self.columns, names)
        if len(found) > 1:
            raise self.doubt(f"{list_headings(found)} could each be meant", flag)
        if not found and required:
            raise self.doubt(f"no column is named {' or '.join(names[:3])}", flag)
        return found[0] if found else None

    def doubt(self, cause: str, flag: str) -> InputError:
        advice = f"Choose one with {flag} COLUMN. " if flag.startswith("-") else f"({flag}) "
        return InputError(
            f"{self.path}: {cause}. {advice}The columns are {list_headings(self.columns)}"
        )

    def named(self, wanted: str, flag: str) -> list[Column]:
        """Every column that the user may mean by a heading, some of its words, or a number."""
        same = [column for column in self.columns if column.heading == wanted]
        found = same or _named(self.columns, words(wanted))
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return [self.columns[int(wanted) - 1]]
        if found := found or matching(self.columns, [wanted]):
            return found
        raise self.doubt(f'there is no column "{wanted}"', flag)


def list_headings(columns: Sequence[Column]) -> str:
    listed = ", ".join(f'"{column.heading}"' for column in columns[:_MOST_LISTED])
    more = len(columns) - _MOST_LISTED
    return f"{listed} and {more} more" if more > 0 else listed


def matching(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """All columns that fit the best-fitting of `names`."""
    spellings = [(words(name), words(split_heading(name)[0])) for name in names]
    for whole, bare in spellings:
        if found := _named(columns, whole) or _named(columns, bare):
            return found
    for _, bare in spellings:
        if len("".join(bare)) > 1 and (
            found := [column for column in columns if set(bare) <= set(words(column.name))]
        ):
            return found
    return []


def _named(columns: Sequence[Column], name: tuple[str, ...]) -> list[Column]:
    joined = "".join(name)
    whole = [column for column in columns if joined and "".join(words(column.heading)) == joined]
    return whole or [c for c in columns if joined and "".join(words(c.name)) == joined]
