"""A record's x: which column it is, and its values in cycles or seconds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.tables import clock, order, roles
from dcpdlab.analysis.tables.table import Column, Table, matching
from dcpdlab.analysis.tables.units import parse_unit

# The size of a clock's numbers tells their unit: from, to, and seconds in each.
_DAY_NUMBERS = ((29_000, 73_000), (723_000, 767_000))  # Excel's and MATLAB's, 1980 to 2100
_PACKED_DATES, _PACKED_STAMPS = (1.98e7, 2.1e7), (1.98e13, 2.1e13)  # 20250314, 20250314093000
_EPOCHS = ((1e9, 1e11, 1.0), (1e12, 1e13, 1e-3), (1e15, 1e16, 1e-6), (1e18, 1e19, 1e-9))
_USUAL_STEPS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200])
_FINEST_SECONDS = 9e-4  # a clock that steps by less counts days, unless it is a card's
_SAYS_DATE = re.compile(r"date|datum|fecha|serial|excel|날짜|日期")
_SAYS_MINUTES = re.compile(r"(?i)(?<![:a-z])m(?:m|in)?:s(?:s|ec)?\b")
_FRACTIONS = (
    (re.compile(r"frac|^sub ?sec"), 1.0),
    (re.compile(r"^(?:ms|msec|milli ?sec\w*|millis)$"), 1e-3),
    (re.compile(r"^(?:[uμ]s|usec|micro ?sec\w*)$"), 1e-6),
    (re.compile(r"^(?:ns|nsec|nano ?sec\w*)$"), 1e-9),
)


@dataclass(frozen=True)
class Axis:
    """How x follows from a table. A clock counts from the first row.

    `time` and `date` head the columns that make up a clock. `parts` are further columns to add,
    such as minutes or milliseconds, with the seconds in each. `scale` gives those in a clock's.
    """

    heading: str
    unit: str
    warnings: tuple[str, ...] = ()
    is_clock: bool = False
    scale: float | None = None
    time: str | None = None
    date: str | None = None
    parts: tuple[tuple[str, float], ...] = ()

    def values(self, table: Table) -> Floats:
        return self.read(table)[0]

    def read(self, table: Table) -> tuple[Floats, list[str]]:
        """The values, and a warning for each start or end of summer time in them."""
        columns = {column.heading: column for column in table.columns}
        column = columns[self.time or self.heading]
        if not self.is_clock:
            values = column.in_unit(self.unit) if self.unit in ("cycles", "s") else column.values
        elif self.scale:
            values = (column.values + (columns[self.date].values if self.date else 0)) * self.scale
        elif self.date:
            pairs = zip(columns[self.date].text, column.text, strict=True)
            values = clock.clock_seconds([time and f"{date} {time}" for date, time in pairs])
        else:
            in_minutes = _SAYS_MINUTES.search(column.heading) is not None
            values = clock.clock_seconds(column.text, in_minutes)
        for heading, size in self.parts:
            values = values + columns[heading].values * size
        if not self.is_clock:
            return values, []
        if self.parts:
            values = clock.past_midnight(values, clock.DAY_S)
        changes = clock.past_summer_time(values)
        notes = [f'in data row {row:,}, "{self.heading}" {remark}' for row, remark in changes]
        values = clock.since_first(values)
        is_newest_first = np.count_nonzero(values < 0) > np.count_nonzero(values > 0)
        return values - np.nanmin(values) if is_newest_first else values, notes


def axis_of(table: Table, column: Column, frequency_hz: float | None = None) -> Axis:
    heading = column.heading
    if roles.is_count(column):
        unused = f'--frequency was not needed: "{heading}" already counts cycles'
        return Axis(heading, "cycles", (unused,) if frequency_hz else ())
    if not (roles.is_time(column) or frequency_hz):
        unknown = f'"{heading}" is not known as cycles or time: lives are in its own unit'
        return Axis(heading, column.unit or column.name, (unknown,))
    axis = _stamps(table, column) if column.has_time_stamps else _numbers(table, column)
    if fraction := _fraction(table, axis):
        axis = replace(axis, parts=(*axis.parts, fraction))
    if axis.is_clock:
        parts = [axis.date, axis.time or heading, *(part for part, _ in axis.parts)]
        named = " + ".join(f'"{part}"' for part in parts if part)
        kind = "a clock in days" if axis.scale == clock.DAY_S else "a clock"
        return replace(
            axis, warnings=(f"{named} is {kind}, so time is counted from the first row",)
        )
    if column.base_unit is None:
        advice = '; if it holds day numbers, head it "Date"' * _within(column, *_DAY_NUMBERS)
        assumed = f'"{heading}" states no unit and was taken as seconds{advice}'
        return replace(axis, warnings=(assumed,))
    return axis


def _nearest(table: Table, column: Column, fits: Callable[[Column], bool]) -> Column | None:
    place = table.columns.index(column)
    found = [(abs(i - place), i) for i, c in enumerate(table.columns) if i != place and fits(c)]
    return table.columns[min(found)[1]] if found else None


def _stamps(table: Table, column: Column) -> Axis:
    def is_date(other: Column) -> bool:
        is_stamp = other.has_time_stamps and not clock.has_time(other.first_stamp)
        return is_stamp or (_holds_whole_days(other) and _within(other, _PACKED_DATES))

    def is_time_of_day(other: Column) -> bool:
        is_elapsed = re.match(r"0+:00:0", other.first_stamp)
        return other.has_time_stamps and not clock.has_date(other.first_stamp) and not is_elapsed

    axis = Axis(column.heading, "s", is_clock=True)
    if is_date(column) and (time := _nearest(table, column, is_time_of_day)):
        return replace(axis, date=column.heading, time=time.heading)
    if is_time_of_day(column) and (date := _nearest(table, column, is_date)):
        return replace(axis, date=date.heading)
    return axis


def _numbers(table: Table, column: Column) -> Axis:
    def is_date(other: Column) -> bool:
        return _holds_whole_days(other) and _within(other, *_DAY_NUMBERS)

    def is_time_of_day(other: Column) -> bool:
        return not other.unit and roles.is_time(other) and 0 <= other.span[0] < other.span[1] < 1

    if column in (split := _split_time(table)):
        parts = tuple((c.heading, _seconds_in(c)) for c in split if c is not column)
        return Axis(column.heading, "s", is_clock=True, scale=_seconds_in(column), parts=parts)
    in_days = Axis(column.heading, "s", is_clock=True, scale=clock.DAY_S)
    if is_date(column) and (time := _nearest(table, column, is_time_of_day)):
        return replace(in_days, date=column.heading, time=time.heading)
    if is_time_of_day(column) and (date := _nearest(table, column, is_date)):
        return replace(in_days, date=date.heading)
    if _counts_days(column):
        return in_days
    if _within(column, _PACKED_STAMPS) or _holds_whole_days(column):
        return replace(in_days, scale=None)
    for low, high, scale in _EPOCHS:
        if low < column.span[0] < high:
            return replace(in_days, scale=_seconds_in(column) or scale)
    return Axis(column.heading, "s")


def _seconds_in(column: Column) -> float:
    """In one of its unit, which may be all its heading says. 0 if that is no unit of time."""
    unit = parse_unit(column.unit or column.name)
    return unit.size if unit and unit.base == "s" else 0


def _split_time(table: Table) -> list[Column]:
    """Neighbouring columns of whole hours, whole minutes and seconds, or two of these."""
    found: list[Column] = []
    for larger, smaller in pairwise(table.columns):
        if (
            _seconds_in(larger) == 60 * _seconds_in(smaller) > 0
            and _is_whole(larger.values)
            and 0 <= smaller.span[0] <= smaller.span[1] <= 60
        ):
            found += [smaller] if larger in found else [larger, smaller]
    return found


def _within(column: Column, *ranges: tuple[float, float]) -> bool:
    return any(low < column.span[0] <= column.span[1] < high for low, high in ranges)


def _holds_whole_days(column: Column) -> bool:
    is_date = roles.says(column, _SAYS_DATE) and _within(column, _PACKED_DATES, *_DAY_NUMBERS)
    return is_date and _is_whole(column.values)


def _counts_days(column: Column) -> bool:
    if not _within(column, *_DAY_NUMBERS):
        return False
    if column.base_unit:
        return _seconds_in(column) == clock.DAY_S
    if roles.says(column, _SAYS_DATE):
        return True
    # Seconds since midnight are numbers of the same size, so only the step can tell.
    values = column.values[np.isfinite(column.values)][:1000]
    rows = max(len(values) // 10, 1)  # over which the rounding of the numbers averages out
    if len(values) < 2 or not (step := np.median(np.abs(values[rows:] - values[:-rows])) / rows):
        return False
    is_usual = np.isclose(step * clock.DAY_S, _USUAL_STEPS_S, rtol=0.002).any()
    is_card = any(abs(1 / step - base * round(1 / step / base)) < 2 for base in (500, 512))
    return bool(is_usual or (step < _FINEST_SECONDS and not is_card))


def _is_whole(values: Floats) -> bool:
    return not (values[:1000] % 1 > 0).any()


def _fraction_size(column: Column) -> float | None:
    """The seconds in each unit, if the column holds only the parts of a second."""
    for pattern, size in _FRACTIONS:
        is_named = roles.says(column, pattern)
        if is_named and 0 <= column.span[0] <= column.span[1] < 1 / size:
            return size
    return None


def _fraction(table: Table, axis: Axis) -> tuple[str, float] | None:
    for column in table.columns:
        if column.heading != axis.heading and (size := _fraction_size(column)):
            return (column.heading, size) if _is_whole(axis.values(table)) else None
    return None


def find_x(table: Table, *taken: Column | None) -> Column:
    """A count of cycles, else a time, else the one of two columns that always increases.

    A column that stands still or wanders is passed over for one that moves forward.
    """
    numeric = roles.numeric(table, *taken)
    stamps = [column for column in table.columns if column.has_time_stamps]
    times = [c for c in numeric if roles.is_time(c) and not _fraction_size(c)]
    dates = [column for column in times if _holds_whole_days(column)]
    kinds = (
        ([c for c in numeric if roles.is_count(c)], roles.CYCLE_NAMES),
        ([c for c in times if c not in dates], roles.TIME_NAMES),
        ([c for c in stamps if clock.has_time(c.first_stamp)] or stamps, roles.TIME_NAMES),
        (dates, roles.TIME_NAMES),
    )
    for columns, names in kinds:
        values = {column: axis_of(table, column).values(table) for column in columns}
        for fits in (order.moves_forward, order.restarts, order.mostly_advances):
            if found := [column for column in columns if fits(values[column])]:
                # Beside another count, a bare N may well number the rows.
                found = [column for column in found if column.heading.lower() != "n"] or found
                found = matching(found, names) or found
                found = found[:1] if _agree([values[column] for column in found]) else found
                return roles.only(table, found, "cycle count or time", "--x")
    unclaimed = [c for c in numeric if not matching([c], roles.SIGNAL_NAMES)]
    found = next((matching(columns, names) or columns for columns, names in kinds if columns), [])
    if not found and len(unclaimed) <= 2:
        found = [column for column in unclaimed if order.increases(column.values)]
    return roles.only(table, found, "cycle count or time", "--x")


def _agree(readings: Sequence[Floats]) -> bool:
    """Such as the clocks of a scanner's channels, which differ by less than a row."""
    first = readings[0]
    step = (np.nanmax(first) - np.nanmin(first)) / len(first) if len(readings) > 1 else 0
    return not any((np.abs(other - first) > step).any() for other in readings[1:])
