"""From a table to a fatigue record: one signal against cycles or time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables import roles, waveform
from dcpdlab.analysis.tables.table import Column, Table, matching
from dcpdlab.analysis.tables.units import parse_unit

NO_COLUMN = "none"
_EPOCH_S = 1e9  # larger times count from 1970 or 1904, not from the start of the test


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
    if frequency_hz is not None and not 0 < frequency_hz < np.inf:
        raise InputError(f"--frequency must be above 0 Hz, not {frequency_hz:g}")
    signal_column = roles.chosen_column(table, signal, "--signal")
    divisor = _optional(table, reference, "--reference")
    x_column = roles.chosen_column(table, x, "--x") or roles.find_x(table, signal_column, divisor)
    signal_column = signal_column or roles.find_signal(table, x_column, divisor)
    if signal_column in (x_column, divisor) or divisor is x_column:
        raise table.doubt("x, the signal and the reference must be different columns", "--signal")
    record = _plain_record(x_column, signal_column, frequency_hz)
    if reference is None:
        divisor = roles.find_reference(table, signal_column, x_column)
    if divisor:
        record = _with_reference(record, signal_column, divisor, is_chosen=reference is not None)
    record = _with_steady_current(record, table, signal_column)
    load_column = roles.find_load(table) if load is None else _optional(table, load, "--load")
    if reduced := _reduced(record, signal_column, load_column, frequency_hz):
        return reduced
    if record.x_unit == "s" and frequency_hz:
        record = replace(record, x=record.x * frequency_hz, x_unit="cycles")
    if extremes := roles.find_load_peaks(table):
        highest, lowest = (column.in_unit("N") for column in extremes)
        record = replace(record, load_max_n=highest, load_min_n=lowest)
    return record


def _optional(table: Table, wanted: str | None, flag: str) -> Column | None:
    is_off = wanted is not None and wanted.lower() == NO_COLUMN
    return None if is_off else roles.chosen_column(table, wanted, flag)


def _plain_record(x: Column, signal: Column, frequency_hz: float | None) -> Record:
    warnings = []
    if roles.is_count(x):
        values, unit = x.in_unit("cycles"), "cycles"
        if frequency_hz:
            warnings.append(f'--frequency was not needed: "{x.heading}" already counts cycles')
    elif roles.is_time(x) or frequency_hz:
        values, unit = x.in_unit("s"), "s"
        if x.base_unit is None:
            warnings.append(f'"{x.heading}" states no unit and was taken as seconds')
        if x.has_time_stamps or np.nanmin(values) > _EPOCH_S:
            values = values - values[np.isfinite(values).argmax()]
            warnings.append(f'"{x.heading}" is a clock, so time is counted from the first row')
    else:
        values, unit = x.values, x.unit or x.name
        warnings.append(f'"{x.heading}" is not known as cycles or time: lives are in its own unit')
    direction = "falling" if roles.falls_with_damage(signal) else "rising"
    columns = {"x": x.heading, "signal": signal.heading}
    record = Record(values, unit, signal.values, signal.name, signal.unit, direction, columns)
    return replace(record, warnings=tuple(warnings))


def _with_reference(record: Record, signal: Column, column: Column, is_chosen: bool) -> Record:
    values = column.values
    if signal.base_unit and signal.base_unit == column.base_unit and parse_unit(signal.unit):
        values = column.in_unit(signal.unit)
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
) -> Record | None:
    """One row a cycle, or None if the record has no more than that already."""
    is_mechanical = signal.base_unit in ("N", "MPa", "strain") or (
        signal.base_unit == "mm" and not matching([signal], roles.OTHER_SIGNAL_NAMES)
    )
    rhythm = load or (signal if is_mechanical else None)
    rows = np.isfinite(record.x) & (np.isfinite(rhythm.values) if rhythm else True)
    if rows.sum() < max(2, 0.5 * np.isfinite(record.signal).sum()):
        return None
    swing = rhythm.values[rows] if rhythm else None
    numbered = _cycle_numbers(record, record.x[rows], swing, frequency_hz)
    if numbered is None:
        return None
    cycles, source = numbered
    starts = waveform.first_rows(cycles)
    if is_mechanical:
        highest, lowest = waveform.peaks(record.signal[rows], starts)
        is_compressive = (
            np.nansum(highest) < -0.5 * np.nansum(highest - lowest) or (highest <= 0).all()
        )
        values, how = (-lowest, "peak in compression") if is_compressive else (highest, "maximum")
    else:
        values = waveform.mean_near_peak(record.signal[rows], starts, swing)
        how = "mean near the peak load" if load else "mean"
    reduced = replace(record, x=cycles[starts], x_unit="cycles", signal=values)
    if record.reference is not None:
        divisor = waveform.mean_near_peak(record.reference[rows], starts, swing)
        reduced = replace(reduced, reference=divisor)
    if load:
        reduced = replace(reduced, columns={**record.columns, "load": load.heading})
    if load and load.base_unit == "N":
        highest, lowest = waveform.peaks(load.in_unit("N")[rows], starts)
        reduced = replace(reduced, load_max_n=highest, load_min_n=lowest)
    return reduced.noting(
        f"{rows.sum():,} samples were reduced to {len(starts):,} cycles ({source}), "
        f"taking each cycle's {how}"
    )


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
