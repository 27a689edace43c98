"""From a file to an assessment: read, choose columns, detect, size the crack, predict."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.initiation import Initiation, compare_definitions, find_failure, replay
from dcpdlab.analysis.tables import Record, Table, read_table, select_record
from dcpdlab.analysis.tables.read import is_run_file
from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.result import Assessment, CrackGrowth
from dcpdlab.assessment.run import Run, without_unfit_rows

_DEFAULTS = AnalysisOptions()
_LAST_READINGS = 3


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
    calibration = _calibration(options, record, run)
    signals: dict[str, Any] = {"reference": record.reference, "direction": record.direction}

    def define(calibration: Calibration | None) -> dict[str, Initiation]:
        return compare_definitions(
            record.x,
            record.signal,
            rise_percent=options.rise_percent,
            calibration=calibration,
            crack_extension_mm=options.crack_extension_mm,
            **signals,
        )

    definitions = define(calibration)
    if calibration and options.measured_crack_mm:
        initial_mm, final_mm = options.measured_crack_mm
        ratio = _final_ratio(record, definitions["knee"])
        calibration = calibration.corrected(
            initial_mm=initial_mm, final_mm=final_mm, final_ratio=ratio
        )
        definitions = define(calibration)
    if options.method not in definitions:
        raise AnalysisError(f"--method {options.method} does not apply to this record")

    if options.failure_percent is not None:
        percent = options.failure_percent
        failure = find_failure(record.x, record.signal, failure_percent=percent, **signals)
    elif run:
        failure = run.failure()
    else:
        failure = find_failure(record.x, record.signal, **signals)
    if run and options.failure_percent is None and failure.n_f and record.x_unit != "cycles":
        failure = replace(failure, n_f=float(record.x[min(int(failure.n_f), len(record.x)) - 1]))

    crack = _crack_growth(calibration, record, definitions["knee"]) if calibration else None
    prediction, doubts = run.predict() if run else (None, ())
    warnings = [*record.warnings, *definitions[options.method].warnings, *doubts]
    if crack and crack.final_mm is None:
        warnings.append("the last potential lies outside the calibration: no final crack size")
    return Assessment(
        path=path,
        file_format=file_format,
        simulated=simulated,
        options=options,
        record=record,
        definitions=definitions,
        failure=failure,
        alarm=replay(record.x, record.signal, **signals) if options.live else None,
        crack=crack,
        run=run,
        prediction=prediction,
        warnings=tuple(dict.fromkeys(warnings)),
    )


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
    if calibration is None and options.method == "crack-extension":
        raise InputError("--method crack-extension needs --calibration")
    if calibration is None and options.measured_crack_mm:
        raise InputError("--measured-crack corrects a calibration, so it needs --calibration")
    return calibration


def _final_ratio(record: Record, knee: Initiation) -> float:
    signal = record.ratio
    last = signal[np.isfinite(signal) & np.isfinite(record.x)][-_LAST_READINGS:]
    return float(np.median(last)) / knee.baseline_level


def _crack_growth(calibration: Calibration, record: Record, knee: Initiation) -> CrackGrowth:
    final_mm = float(calibration.crack_mm(_final_ratio(record, knee)))
    lengths_mm = calibration.crack_mm(knee.curve.measured)
    return CrackGrowth(calibration, lengths_mm, final_mm if np.isfinite(final_mm) else None)
