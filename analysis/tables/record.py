"""From a table to a fatigue record: one signal against cycles or time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from dcpdlab.analysis.arrays import Bools, Floats, Ints
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables import order, roles, waveform
from dcpdlab.analysis.tables.axis import Axis, axis_of, find_x
from dcpdlab.analysis.tables.scans import by_channel
from dcpdlab.analysis.tables.table import Column, Table, matching
from dcpdlab.analysis.tables.units import parse_unit

NO_COLUMN = "none"
_SAMPLES_TO_FIND_A_PEAK = 4  # a cycle


@dataclass(frozen=True, eq=False)
class Record:
    """`columns` gives the heading chosen for each role. `signal` is in the file's own unit.

    `direction` is the way that a crack moves a signal of this name.
    """

    x: Floats
    x_unit: str
    signal: Floats
    signal_name: str
    signal_unit: str
    direction: str
    columns: Mapping[str, str]
    reference: Floats | None = None
    load_max_n: Floats | None = None
    load_min_n: Floats | None = None
    warnings: tuple[str, ...] = ()

    @property
    def ratio(self) -> Floats:
        """The signal, divided by the reference if there is one."""
        if self.reference is None:
            return self.signal
        return self.signal / np.where(self.reference == 0, np.nan, self.reference)

    def noting(self, warning: str) -> "Record":
        return replace(self, warnings=(*self.warnings, warning))


@dataclass(frozen=True)
class Roles:
    """The headings chosen for a record, which serve for later rows of the same table too."""

    axis: Axis
    signal: str
    reference: str | None
    is_reference_chosen: bool
    load: str | None
    frequency_hz: float | None

    def record(self, table: Table, x: Floats) -> Record:
        """The rows as they stand."""
        signal = _column(table, self.signal)
        direction = "falling" if roles.falls_with_damage(signal) else "rising"
        columns = {"x": self.axis.heading, "signal": self.signal}
        record = Record(
            x, self.axis.unit, signal.values, signal.name, signal.unit, direction, columns
        )
        record = replace(record, warnings=self.axis.warnings)
        if self.reference is None:
            return record
        divisor = _column(table, self.reference)
        return _with_reference(record, signal, divisor, self.is_reference_chosen)

    def with_steady_current(self, record: Record, table: Table) -> Record:
        return _with_steady_current(record, table, _column(table, self.signal))

    def reduced(self, record: Record, table: Table) -> tuple[Record, Ints] | None:
        load = _column(table, self.load) if self.load else None
        return _reduced(record, _column(table, self.signal), load, self.frequency_hz)


def is_no_column(wanted: str | None) -> bool:
    return (wanted or "").lower() == NO_COLUMN


def select_record(
    table: Table,
    *,
    x: str | None = None,
    signal: str | None = None,
    reference: str | None = None,
    load: str | None = None,
    frequency_hz: float | None = None,
) -> Record:
    """Find the columns not named, convert x to cycles where possible, and reduce a waveform.

    `reference="none"` and `load="none"` leave such a column unused.
    """
    table = by_channel(table)
    chosen = choose_roles(table, x, signal, reference, load, frequency_hz)
    values, notes = chosen.axis.read(table)
    record = reduce(Record.noting, notes, chosen.record(table, values))
    record = _going_forward(record, table, chosen.axis.is_clock, x is not None)
    record = chosen.with_steady_current(record, table)
    if reduced := chosen.reduced(record, table):
        return reduced[0]
    record = per_cycle(record, table, frequency_hz)
    sampled = _column(table, chosen.signal).sampled
    return record if sampled is None else rows_of(record, sampled)


def choose_roles(
    table: Table,
    x: str | None = None,
    signal: str | None = None,
    reference: str | None = None,
    load: str | None = None,
    frequency_hz: float | None = None,
) -> Roles:
    if frequency_hz is not None and not 0 < frequency_hz < np.inf:
        raise InputError(f"--frequency must be above 0 Hz, not {frequency_hz:g}")
    signal_column = roles.chosen_column(table, signal, "--signal")
    divisor = _optional(table, reference, "--reference")
    x_column = roles.chosen_column(table, x, "--x") or find_x(table, signal_column, divisor)
    axis = axis_of(table, x_column, frequency_hz)
    parts = (_column(table, heading) for heading, _ in axis.parts)
    signal_column = signal_column or roles.find_signal(table, x_column, divisor, *parts)
    if signal_column in (x_column, divisor) or divisor is x_column:
        raise table.doubt("x, the signal and the reference must be different columns", "--signal")
    if reference is None:
        divisor = roles.find_reference(table, signal_column, x_column)
    load_column = roles.find_load(table) if load is None else _optional(table, load, "--load")
    divisor_name, load_name = (c.heading if c else None for c in (divisor, load_column))
    return Roles(
        axis, signal_column.heading, divisor_name, reference is not None, load_name, frequency_hz
    )


def per_cycle(record: Record, table: Table, frequency_hz: float | None) -> Record:
    """A record that is no waveform, in cycles if it can be and with any peak loads."""
    if record.x_unit == "s" and frequency_hz:
        record = replace(record, x=record.x * frequency_hz, x_unit="cycles")
    if extremes := roles.find_load_peaks(table):
        highest, lowest = (column.in_unit("N") for column in extremes)
        record = replace(record, load_max_n=highest, load_min_n=lowest)
    return record


def rows_of(record: Record, rows: Bools | slice) -> Record:
    arrays: dict[str, Any] = {
        name: value[rows] for name, value in vars(record).items() if isinstance(value, np.ndarray)
    }
    return replace(record, **arrays)


def _column(table: Table, heading: str) -> Column:
    found = [column for column in table.columns if column.heading == heading]
    return found[0] if found else table.named(heading, "--signal")[0]


def _optional(table: Table, wanted: str | None, flag: str) -> Column | None:
    is_off = is_no_column(wanted)
    return None if is_off else roles.chosen_column(table, wanted, flag)


def _going_forward(record: Record, table: Table, is_clock: bool, is_chosen: bool) -> Record:
    """Count on across restarts. An x that is out of order otherwise must suit the signal."""
    x, heading = record.x, record.columns["x"]
    if order.moves_forward(x) or not np.fmax.reduce(x) > np.fmin.reduce(x):
        return record
    row, before, after = order.first_step_back(x)
    fault = f'"{heading}" goes back from {before:.10g} to {after:.10g} in data row {row:,}'
    if (counted := order.without_reset(x)) is not None and order.moves_forward(counted):
        return replace(record, x=counted).noting(
            f"{fault} and stays there; those rows are left out"
        )
    if order.restarts(x) and (counted := order.carried_on(x, record.signal)) is not None:
        return replace(record, x=counted).noting(f"{fault}; it was counted on across each restart")
    if table.path.is_dir() and order.restarts(x):
        raise InputError(
            f"{table.path}: a folder of separate tests, it seems: {fault}, and the signal jumps "
            "there. Name the files instead, to have each analysed alone"
        )
    if is_chosen or order.sorts_well(x, record.signal):
        return record
    other = "that is not its count or time"
    if is_clock:
        other = "the clock was put back, as at the end of summer time"
    cause = f"{fault}, so the file holds several tests, or {other}"
    raise table.doubt(f"{cause}. If you name it all the same, the rows are sorted by it", "--x")


def _with_reference(record: Record, signal: Column, column: Column, is_chosen: bool) -> Record:
    values = column.values
    if signal.base_unit and signal.base_unit == column.base_unit and parse_unit(signal.unit):
        values = column.in_unit(signal.unit)
    if column.sampled is not None and (known := np.isfinite(values + record.x)).any():
        values = np.interp(record.x, record.x[known], values[known])
    has_reading = np.isfinite(values) & (values != 0)
    if not is_chosen and has_reading.sum() < 0.5 * np.isfinite(record.signal).sum():
        return record.noting(f'"{column.heading}" is mostly empty or zero, so it was not used')
    if not is_chosen and matching([signal], ("ratio", "normalised", "normalized")):
        return record.noting(
            f'"{signal.heading}" is a ratio already, so it was not divided by "{column.heading}"; '
            "give --reference if it should be"
        )
    columns = {**record.columns, "reference": column.heading}
    return replace(record, reference=values, columns=columns)


def _with_steady_current(record: Record, table: Table, signal: Column) -> Record:
    """Undo a reversal or switching of the current that the logger left in the potential."""
    if signal.base_unit not in (None, "V") or not matching([signal], roles.POTENTIAL_NAMES):
        return record
    current = roles.find_current(table)
    polarity = waveform.polarity_of((current or signal).values)
    if polarity is None:
        return record
    if current is None and min(np.mean(polarity == 1), np.mean(polarity == -1)) < 0.15:
        return record  # without a current column, zeros could as well be dropouts
    potential = waveform.without_thermal_emf(record.signal, polarity)
    # A logger that corrects the potential itself still records the current's sign.
    if not np.nanmax(np.abs(potential), initial=0) or _is_mostly_offset(potential, record.signal):
        return record
    reference = record.reference
    return replace(
        record,
        signal=potential,
        reference=None if reference is None else waveform.without_thermal_emf(reference, polarity),
    ).noting("the current is reversed or switched in this record; the thermal EMF was removed")


def _is_mostly_offset(corrected: Floats, recorded: Floats) -> bool:
    known = np.isfinite(corrected)
    return bool(abs(np.median(corrected[known])) < 0.1 * np.median(np.abs(recorded[known])))


def _reduced(
    record: Record, signal: Column, load: Column | None, frequency_hz: float | None
) -> tuple[Record, Ints] | None:
    """One row a cycle, and where each starts; None if the record has no more than that already."""
    is_mechanical = signal.base_unit in ("N", "MPa", "strain") or (
        signal.base_unit == "mm" and not matching([signal], roles.OTHER_SIGNAL_NAMES)
    )
    rhythm = load or (signal if is_mechanical else None)
    if not _may_be_dense(record, rhythm is not None or frequency_hz is not None):
        return None
    rows = np.isfinite(record.x) & (np.isfinite(rhythm.values) if rhythm else True)
    if rows.sum() < max(2, 0.5 * np.isfinite(record.signal).sum()):
        return None
    if signal.sampled is not None and not (rows & signal.sampled).any():
        return None
    swing = rhythm.values[rows] if rhythm else None
    numbered = _cycle_numbers(record, record.x[rows], swing, frequency_hz)
    if numbered is None:
        return None
    cycles, source = numbered
    starts = waveform.first_rows(cycles)
    # A slow channel may meet the load at the same point of every cycle, and never at its peak.
    if signal.sampled is not None and signal.sampled.sum() < _SAMPLES_TO_FIND_A_PEAK * len(starts):
        swing = None
    if is_mechanical:
        highest, lowest = waveform.peaks(record.signal[rows], starts)
        is_compressive = (
            np.nansum(highest) < -0.5 * np.nansum(highest - lowest) or (highest <= 0).all()
        )
        values, how = (-lowest, "peak in compression") if is_compressive else (highest, "maximum")
    else:
        values = waveform.mean_near_peak(record.signal[rows], starts, swing)
        how = "mean near the peak load" if swing is not None else "mean"
    reduced = replace(record, x=cycles[starts], x_unit="cycles", signal=values)
    if record.reference is not None:
        divisor = waveform.mean_near_peak(record.reference[rows], starts, swing)
        reduced = replace(reduced, reference=divisor)
    if load:
        reduced = replace(reduced, columns={**record.columns, "load": load.heading})
    if load and load.base_unit == "N":
        highest, lowest = waveform.peaks(load.in_unit("N")[rows], starts)
        reduced = replace(reduced, load_max_n=highest, load_min_n=lowest)
    reduced = reduced.noting(
        f"{rows.sum():,} samples were reduced to {len(starts):,} cycles ({source}), "
        f"taking each cycle's {how}"
    )
    return reduced, np.flatnonzero(rows)[starts]


def _may_be_dense(record: Record, has_rhythm: bool) -> bool:
    """A quick look, which spares a long record of one row a cycle the full one."""
    if record.x_unit != "cycles":
        return has_rhythm
    rows = waveform.some_rows(len(record.x) - 1)
    moves = np.abs(np.floor(record.x[1:][rows]) - np.floor(record.x[:-1][rows])) > 0
    return bool(moves.sum() <= 0.7 * len(moves))


def _cycle_numbers(
    record: Record, x: Floats, load: Floats | None, frequency_hz: float | None
) -> tuple[Floats, str] | None:
    if record.x_unit == "cycles":
        cycles, source = np.floor(x), "by the cycle count"
    elif record.x_unit != "s":
        return None
    elif load is not None and (counted := waveform.cycles_from_load(x, load)):
        cycles, measured_hz = counted
        if frequency_hz is None or abs(measured_hz / frequency_hz - 1) < 0.05:
            # The clock may have run before the recording began.
            before = np.floor(max(x[0], 0) * measured_hz)
            return cycles + before, f"counted from the load, at {measured_hz:.4g} Hz"
        cycles = np.floor(x * frequency_hz) + 1
        source = (
            f"at the given {frequency_hz:g} Hz, though the load repeats at {measured_hz:.4g} Hz"
        )
    elif frequency_hz:
        cycles, source = np.floor(x * frequency_hz) + 1, f"at {frequency_hz:g} Hz"
    else:
        return None
    is_dense = len(waveform.first_rows(cycles)) <= 0.55 * len(cycles)
    return (cycles, source) if is_dense else None
