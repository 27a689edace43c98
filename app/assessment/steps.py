"""From a file to an assessment: read, apply the review, detect, size the crack, predict."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.initiation import Failure, Initiation, replay
from dcpdlab.analysis.initiation.definitions import definitions_of
from dcpdlab.analysis.initiation.failure import failure_of
from dcpdlab.analysis.initiation.reading import Reading, read_signal
from dcpdlab.analysis.run_format import probe_of
from dcpdlab.analysis.tables import Record
from dcpdlab.analysis.tables.units import parse_unit
from dcpdlab.assessment.crack import corrected, crack_growth
from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.probes import specimen_of, without_dead_readings
from dcpdlab.assessment.result import Assessment
from dcpdlab.assessment.review import Review, reviewed, staleness
from dcpdlab.assessment.run import Run
from dcpdlab.assessment.source import Source, open_table, select_source
from dcpdlab.assessment.temperature import stated_coefficient, with_coefficient

_DEFAULTS = AnalysisOptions()


def assess(path: Path | str, options: AnalysisOptions = _DEFAULTS) -> Assessment:
    """Analyse a run file or any laboratory table, with its review. Every error names the file."""
    path = Path(path)
    with reviewed(path, options) as review:
        reading = review.reading(options) if review else options
        source = select_source(*open_table(path, reading), reading)
        return assess_source(source, options, review, staleness(path, review) if review else ())


def assess_source(
    source: Source, options: AnalysisOptions, review: Review | None, notes: tuple[str, ...] = ()
) -> Assessment:
    """`source` was read as `review.reading(options)` says. `notes` lead the warnings."""
    if review:
        if review.n_f and options.failure_percent is not None:
            notes += ("the review's N_f is not used, since --failure-percent is given",)
        options, review = review.merged(options, source.record.x_unit)
    notes += source.warnings
    if not source.probes:
        return _assess_probe(source, options, review, notes)
    assessed, unusable = {}, {}
    for name, record in source.probes.items():
        try:
            if record is None:
                raise InputError("it has no reading")
            alone = replace(source, record=without_dead_readings(record))
            assessed[name] = _assess_probe(alone, options, review, notes)
        except (InputError, AnalysisError) as error:
            unusable[name] = error
    return specimen_of(assessed, unusable)


def _assess_probe(
    source: Source, options: AnalysisOptions, review: Review | None, notes: tuple[str, ...]
) -> Assessment:
    run, whole, temperature = source.run, source.record, source.temperature
    record = seen_live = options.window.cut(whole)
    is_whole = record is whole
    if temperature:
        stated_per_k = stated_coefficient(options, run)
        temperature, remarks = with_coefficient(temperature, record, stated_per_k)
        record, whole = temperature.applied_to(record), temperature.applied_to(whole)
        notes += remarks
        if stated_per_k is not None:  # a fitted one is not known while the test runs
            seen_live = record
    # Every run has ramps and settling, which are no cause for a warning about missing rows.
    signals = _signals(record, complete_only=run is not None)
    calibration = _calibration(options, record, run)
    try:
        reading = read_signal(**signals)
    except InputError as error:
        # Such as too few rows, in a long file that was reduced to a few cycles.
        window = [f"the window is {options.window}"] * (not is_whole)
        raise InputError("; ".join([str(error), *window, *record.warnings])) from error
    definitions = _define(reading, options, calibration)
    if calibration and options.measured_crack_mm:
        calibration = corrected(calibration, options.measured_crack_mm, record, definitions["knee"])
        definitions = _define(reading, options, calibration)
    if options.method not in definitions:
        causes = [text for text in definitions["knee"].warnings if options.method in text]
        raise AnalysisError("; ".join(causes) or f"--method {options.method} gives no result")
    crack = crack_growth(calibration, record, definitions["knee"]) if calibration else None
    prediction, doubts = run.predict() if run else (None, ())
    warnings = [*notes, *record.warnings, *definitions[options.method].warnings, *doubts]
    if crack and crack.final_mm is None:
        warnings.append("the last potential lies outside the calibration: no final crack size")
    automatic_failure = _failure(reading, options, source.record, run)
    failure = Failure(review.n_f, "set in review") if review and review.n_f else automatic_failure
    warnings += failure.warnings
    n_i = (review and review.n_i) or definitions[options.method].n_i
    if failure.n_f is not None and n_i is not None and n_i > failure.n_f:
        warnings.append(f"N_i comes after N_f ({failure.criterion}): check both on the plot")
    if review:
        warnings += review.lives_outside(float(np.nanmin(whole.x)), float(np.nanmax(whole.x)))
    return Assessment(
        path=source.path,
        file_format=source.file_format,
        simulated=source.simulated,
        options=options,
        record=record,
        definitions=definitions,
        failure=failure,
        alarm=replay(**_signals(seen_live, run is not None)) if options.live else None,
        crack=crack,
        run=run,
        prediction=prediction,
        warnings=tuple(dict.fromkeys(warnings)),
        review=review,
        automatic_n_f=automatic_failure.n_f,
        whole_record=whole,
        temperature=temperature,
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
    reading: Reading, options: AnalysisOptions, calibration: Calibration | None
) -> dict[str, Initiation]:
    return definitions_of(reading, options.rise_percent, calibration, options.crack_extension_mm)


def _failure(
    reading: Reading, options: AnalysisOptions, record: Record, run: Run | None
) -> Failure:
    if options.failure_percent is None and _is_crack_length(record):
        return Failure(None, "none for a crack length, unless --failure-percent is given")
    if options.failure_percent is not None or run is None:
        return failure_of(reading, options.failure_percent)
    failure = run.failure()
    if not failure.n_f or record.columns["x"] == "cycle":
        return failure
    return replace(failure, n_f=float(record.x[min(int(failure.n_f), len(record.x)) - 1]))


def _is_crack_length(record: Record) -> bool:
    unit = parse_unit(record.signal_unit)
    is_length = unit is not None and unit.base in ("mm", None)
    return is_length and re.search("(?i)crack|riss|^a$", record.signal_name) is not None


def _calibration(options: AnalysisOptions, record: Record, run: Run | None) -> Calibration | None:
    calibration = options.calibration
    if calibration is None and run and probe_of(record.columns["signal"]) is not None:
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
