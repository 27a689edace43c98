"""From a file to an assessment: read, choose columns, detect, size the crack, predict."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.initiation import (
    Failure,
    Initiation,
    compare_definitions,
    find_failure,
    replay,
)
from dcpdlab.analysis.tables import Record, Table, read_table, select_record
from dcpdlab.analysis.tables.read import is_run_file
from dcpdlab.analysis.tables.units import parse_unit
from dcpdlab.assessment.crack import corrected, crack_growth
from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.result import Assessment
from dcpdlab.assessment.run import Run, without_unfit_rows

_DEFAULTS = AnalysisOptions()


def assess(path: Path | str, options: AnalysisOptions = _DEFAULTS) -> Assessment:
    """Analyse a run file or any laboratory table. Every error names the file."""
    path = Path(path)
    try:
        return _assess(path, options)
    except (InputError, AnalysisError) as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise type(error)(f"{path}: {error}") from error


def _assess(path: Path, options: AnalysisOptions) -> Assessment:
    run = Run.read(path) if is_run_file(path) else None
    record, file_format, simulated = _read(path, options, run)
    # Every run has ramps and settling, which are no cause for a warning about missing rows.
    signals = _signals(record, complete_only=run is not None)
    calibration = _calibration(options, record, run)
    try:
        definitions = _define(signals, options, calibration)
    except InputError as error:
        # Such as too few rows, in a long file that was reduced to a few cycles.
        raise InputError("; ".join([str(error), *record.warnings])) from error
    if calibration and options.measured_crack_mm:
        calibration = corrected(calibration, options.measured_crack_mm, record, definitions["knee"])
        definitions = _define(signals, options, calibration)
    if options.method not in definitions:
        causes = [text for text in definitions["knee"].warnings if options.method in text]
        raise AnalysisError("; ".join(causes) or f"--method {options.method} gives no result")
    crack = crack_growth(calibration, record, definitions["knee"]) if calibration else None
    prediction, doubts = run.predict() if run else (None, ())
    warnings = [*record.warnings, *definitions[options.method].warnings, *doubts]
    if crack and crack.final_mm is None:
        warnings.append("the last potential lies outside the calibration: no final crack size")
    failure, n_i = _failure(signals, options, record, run), definitions[options.method].n_i
    if failure.n_f is not None and n_i is not None and n_i > failure.n_f:
        warnings.append(f"N_i comes after N_f ({failure.criterion}): check both on the plot")
    return Assessment(
        path=path,
        file_format=file_format,
        simulated=simulated,
        options=options,
        record=record,
        definitions=definitions,
        failure=failure,
        alarm=replay(**signals) if options.live else None,
        crack=crack,
        run=run,
        prediction=prediction,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _signals(record: Record, complete_only: bool) -> dict[str, Any]:
    """The arguments that every detector takes."""
    rows = np.isfinite(record.ratio) if complete_only else slice(None)
    return {
        "x": record.x[rows],
        "signal": record.signal[rows],
        "reference": None if record.reference is None else record.reference[rows],
        "direction": record.direction,
    }


def _define(
    signals: dict[str, Any], options: AnalysisOptions, calibration: Calibration | None
) -> dict[str, Initiation]:
    return compare_definitions(
        **signals,
        rise_percent=options.rise_percent,
        calibration=calibration,
        crack_extension_mm=options.crack_extension_mm,
    )


def _failure(
    signals: dict[str, Any], options: AnalysisOptions, record: Record, run: Run | None
) -> Failure:
    if options.failure_percent is not None:
        return find_failure(**signals, failure_percent=options.failure_percent)
    if run is None:
        if _is_crack_length(record):
            return Failure(None, "none for a crack length, unless --failure-percent is given")
        return find_failure(**signals)
    failure = run.failure()
    if not failure.n_f or record.columns["x"] == "cycle":
        return failure
    return replace(failure, n_f=float(record.x[min(int(failure.n_f), len(record.x)) - 1]))


def _is_crack_length(record: Record) -> bool:
    unit = parse_unit(record.signal_unit)
    is_length = unit is not None and unit.base in ("mm", None)
    return is_length and re.search("(?i)crack|riss|^a$", record.signal_name) is not None


def _read(path: Path, options: AnalysisOptions, run: Run | None) -> tuple[Record, str, bool]:
    """The record, the file's format and whether it is simulated. The table is let go."""
    table = read_table(
        path, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding
    )
    table = without_unfit_rows(table)
    record = _select(table, options, run)
    warnings = (*table.warnings, *(run.warnings() if run else ()), *record.warnings)
    record = replace(record, direction=options.direction or record.direction, warnings=warnings)
    return record, table.format, table.simulated


def _select(table: Table, options: AnalysisOptions, run: Run | None) -> Record:
    x, signal = options.x, options.signal
    if run:
        x, signal = x or "cycle", signal or "potential_v"
        if not any(column.has_numbers for column in table.columns if column.name == "potential"):
            raise AnalysisError(f"no cycle at full load has a potential reading: {run.outcome}")
    return select_record(
        table,
        x=x,
        signal=signal,
        reference=options.reference,
        load=options.load,
        frequency_hz=options.frequency_hz,
    )


def _calibration(options: AnalysisOptions, record: Record, run: Run | None) -> Calibration | None:
    calibration = options.calibration
    if calibration is None and run and record.columns["signal"] == "potential_v":
        calibration = run.info.calibration
    if calibration and _is_crack_length(record):
        raise InputError(
            f'"{record.columns["signal"]}" is a length already: leave out --calibration'
        )
    if calibration is None and options.method == "crack-extension":
        raise InputError("--method crack-extension needs --calibration")
    if calibration is None and options.measured_crack_mm:
        raise InputError("--measured-crack corrects a calibration, so it needs --calibration")
    return calibration
