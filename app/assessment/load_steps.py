"""A test with load steps: its potentials levelled across them, and lives by Miner's sum."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

import numpy as np

from dcpdlab.analysis.life import StrainLife, miner_life
from dcpdlab.analysis.life.local_strain import Lives
from dcpdlab.analysis.load_steps import step_factors
from dcpdlab.analysis.run_format import COLUMN_UNITS, STEP_COLUMN, TEMPERATURE_COLUMN, probe_of
from dcpdlab.analysis.tables import Table
from dcpdlab.analysis.tables.record import is_no_column
from dcpdlab.analysis.temperature import at_start_temperature, credible
from dcpdlab.assessment.options import AnalysisOptions

if TYPE_CHECKING:
    from dcpdlab.daq.settings.test_file import Load


def levelled(table: Table, options: AnalysisOptions, per_k: float | None) -> Table:
    """A run file's table, or an export of one, as if every step had the first one's load.

    Warming is left in, or the stated coefficient `per_k` would take it out a second time.
    """
    columns = {column.heading: column for column in table.columns}
    if not columns.keys() >= {*COLUMN_UNITS, STEP_COLUMN}:
        return table
    cycles, steps, reference = (columns[name] for name in ("cycle", STEP_COLUMN, "reference_v"))
    is_referenced = reference.has_numbers and not is_no_column(options.reference)
    warming_k = np.zeros(1)
    if per_k and TEMPERATURE_COLUMN in columns and not is_no_column(options.temperature):
        celsius = credible(columns[TEMPERATURE_COLUMN].values)
        if len(read := np.flatnonzero(np.isfinite(celsius))):
            warming_k = np.interp(np.arange(len(celsius)), read, celsius[read]) - celsius[read[0]]
    for name, column in columns.items():
        if probe_of(name) is not None:
            signal = column.values / reference.values if is_referenced else column.values
            signal = at_start_temperature(signal, warming_k, per_k or 0.0)
            factors = step_factors(cycles.values, steps.values, signal)
            columns[name] = replace(column, values=column.values / factors)
    return replace(table, columns=tuple(columns.values()))


def by_miners_sum(of_steps: Sequence[StrainLife], load: "Load") -> StrainLife:
    """The lives under all the steps, with the loop of the one that strains the notch most."""
    cycles, each = [step.cycles for step in load.steps], [asdict(s.life) for s in of_steps]
    lives = {
        name: miner_life([step[name] for step in each], cycles, repeat=load.repeat)
        for name in each[0]
    }
    warnings = [f"step {k}: {text}" for k, step in enumerate(of_steps, 1) for text in step.warnings]
    if load.total_cycles and float("inf") in lives.values():
        warnings.append("a life is left out where Miner's sum is under 1 after the last step")
    harshest = max(of_steps, key=lambda step: float(step.strain_amplitude))
    return replace(harshest, life=Lives(**lives), warnings=tuple(warnings))
