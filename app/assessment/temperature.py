"""A record's temperature, and its correction where there is no reference probe."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.tables import Record, Table, roles, select_record
from dcpdlab.analysis.tables.probes import find_temperature, in_celsius
from dcpdlab.analysis.tables.record import NO_COLUMN, is_no_column
from dcpdlab.analysis.tables.table import matching
from dcpdlab.analysis.temperature import at_start_temperature, credible, without_noise
from dcpdlab.analysis.temperature_fit import Coefficient, fit_coefficient
from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.run import Run

_FEWEST_READINGS = 3
_HARMLESS_K = 0.5  # about 0.2 % of a steel's potential
_LONGEST_GAP = 0.05  # of the record


@dataclass(frozen=True, eq=False)
class Temperature:
    """Readings in order of x. `coefficient` is None unless the potential was corrected."""

    column: str
    x: Floats
    celsius: Floats
    coefficient: Coefficient | None = None

    @property
    def per_k(self) -> float | None:
        return self.coefficient.per_k if self.coefficient else None

    def warming_k(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.x, self.celsius) - self.celsius[0])

    def applied_to(self, record: Record) -> Record:
        if self.per_k is None:
            return record
        signal = at_start_temperature(record.signal, self.warming_k(record.x), self.per_k)
        return replace(record, signal=signal)

    def to_record(self) -> dict[str, Any]:
        known = self.coefficient
        return {
            "column": self.column,
            "start_c": float(self.celsius[0]),
            "lowest_c": float(self.celsius.min()),
            "highest_c": float(self.celsius.max()),
            "correction": known and ("stated" if known.fitted_until is None else "fitted"),
            "coefficient_per_k": self.per_k,
            "coefficient_error_per_k": known and known.error_per_k,
            "fitted_until": known and known.fitted_until,
        }


def read_temperature(
    table: Table, record: Record, options: AnalysisOptions
) -> tuple[Temperature | None, tuple[str, ...]]:
    """The temperature against the record's x, and any warnings."""
    if is_no_column(options.temperature):
        return None, ()
    is_asked = options.temperature is not None or options.temperature_coefficient is not None
    if not (is_asked or _is_potential(table, record)):
        return None, ()
    try:
        temperature = _readings(table, record, options)
    except InputError as error:
        if is_asked:
            raise
        return None, (f"no temperature was used: {error}",) * (record.reference is None)
    if temperature is None and is_asked:
        raise table.doubt("--temperature-coefficient needs a temperature column", "--temperature")
    return temperature, ()


def _is_potential(table: Table, record: Record) -> bool:
    [signal, *_] = table.named(record.columns["signal"], "--signal")
    is_other = matching([signal], roles.OTHER_SIGNAL_NAMES) or record.direction == "falling"
    return signal.base_unit in roles.ELECTRICAL and not is_other


def _readings(table: Table, record: Record, options: AnalysisOptions) -> Temperature | None:
    column = roles.chosen_column(table, options.temperature, "--temperature")
    column = column or find_temperature(table)
    if column is None or column.heading in record.columns.values():
        return None
    x, values = record.x, column.values
    if len(values) != len(x):  # the record was reduced to cycles, so reduce this column alike
        alike = select_record(
            table,
            x=options.x,
            signal=column.heading,
            reference=NO_COLUMN,
            load=options.load,
            frequency_hz=options.frequency_hz,
        )
        x, values = alike.x, alike.signal
    celsius = credible(in_celsius(column, values))
    rows = np.flatnonzero(np.isfinite(x + celsius))
    if len(rows) < _FEWEST_READINGS:
        raise InputError(f'"{column.heading}" holds too few temperatures')
    rows = rows[np.argsort(x[rows], kind="stable")]
    return Temperature(column.heading, x[rows], without_noise(celsius[rows]))


def stated_coefficient(options: AnalysisOptions, run: Run | None) -> float | None:
    if options.temperature_coefficient is None and run and run.info.test.temperature:
        return run.info.test.temperature.coefficient_per_k
    return options.temperature_coefficient


def with_coefficient(
    temperature: Temperature, record: Record, stated_per_k: float | None
) -> tuple[Temperature, tuple[str, ...]]:
    """Settle how `record` is corrected, if at all. Also returns any warnings."""
    if record.reference is not None:
        if stated_per_k is not None:
            raise InputError(
                "the reference probe corrects for temperature already: "
                "give --reference none, or leave out --temperature-coefficient"
            )
        return temperature, ()
    try:
        coefficient = (
            fit_coefficient(record.x, record.signal, temperature.warming_k(record.x))
            if stated_per_k is None
            else Coefficient(stated_per_k)
        )
    except AnalysisError as error:
        swing_k = np.ptp(temperature.celsius)
        text = (
            f"the temperature moves by {swing_k:.2g} K and was not corrected for, as {error}: "
            "give --temperature-coefficient"
        )
        return temperature, (text,) * bool(swing_k > _HARMLESS_K)
    return replace(temperature, coefficient=coefficient), _gaps(temperature, record)


def _gaps(temperature: Temperature, record: Record) -> tuple[str, ...]:
    x = record.x[np.isfinite(record.x + record.signal)]
    if not len(x):
        return ()
    known = np.clip(np.concatenate([[x.min()], temperature.x, [x.max()]]), x.min(), x.max())
    at = int(np.diff(known).argmax())
    first, last = known[at : at + 2]
    text = f"no temperature was read from {first:,.10g} to {last:,.10g}, so it is a guess there"
    return (text,) * bool(last - first > _LONGEST_GAP * np.ptp(x))
