"""From a run file or a table to its crack growth curves."""

import fnmatch
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.growth import Geometry, GrowthCurve, ParisLaw, fit_paris, growth_curve
from dcpdlab.analysis.growth.columns import (
    as_crack_length,
    calibrated,
    find_crack_column,
    is_normalised,
    with_loads,
)
from dcpdlab.analysis.tables import Record, Table
from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.probes import LOST_SHARE, without_dead_readings
from dcpdlab.assessment.result import Assessment
from dcpdlab.assessment.review import Review, review_path, reviewed, staleness
from dcpdlab.assessment.run import Run
from dcpdlab.assessment.source import open_table, select_source
from dcpdlab.assessment.temperature import Temperature, stated_coefficient, with_coefficient
from dcpdlab.assessment.window import Window

_BLOCKS = (40, 1000)  # fewest and most: a long life may leave growth only its last 1 % of rows
_BLOCK_ROWS = 10


@dataclass(frozen=True)
class GrowthOptions:
    """The flags of `dcpdlab growth`. A run file's test supplies what is None."""

    reading: AnalysisOptions
    geometry: str | None = None
    width_mm: float | None = None
    thickness_mm: float | None = None
    load_max_n: float | None = None
    ratio: float | None = None
    yield_mpa: float | None = None
    v0: float | None = None
    method: str = "secant"
    step_mm: float | None = None
    fit_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Growth:
    """One specimen. `law` is None, and a warning says why, where its points allow no fit."""

    path: Path
    name: str
    simulated: bool
    geometry: Geometry
    columns: dict[str, str]
    curve: GrowthCurve
    law: ParisLaw | None
    warnings: tuple[str, ...]
    window: Window
    review: Path | None = None
    temperature: Temperature | None = None

    def to_record(self) -> dict[str, Any]:
        curve, geometry = self.curve, self.geometry
        small = curve.small_ligament
        return {
            "file": self.path,
            "name": self.name,
            "simulated": self.simulated,
            "geometry": geometry.kind,
            "width_mm": geometry.width_mm,
            "thickness_mm": geometry.thickness_mm,
            "columns": self.columns,
            "window": asdict(self.window),
            "review": self.review and {"file": self.review},
            "temperature": self.temperature and self.temperature.to_record(),
            "method": curve.method,
            "step_mm": curve.step_mm,
            "points": len(curve.cycles),
            "small_ligament_points": None if small is None else int(small.sum()),
            **law_record(self.law),
            "warnings": list(self.warnings),
        }


def law_record(law: ParisLaw | None) -> dict[str, Any]:
    return {
        "paris_c": law and law.c,
        "paris_c_low": law and law.c_interval[0],
        "paris_c_high": law and law.c_interval[1],
        "paris_m": law and law.m,
        "paris_m_low": law and law.m_interval[0],
        "paris_m_high": law and law.m_interval[1],
        "fit_delta_k_low": law and law.delta_k_range[0],
        "fit_delta_k_high": law and law.delta_k_range[1],
        "fit_points": law and law.points,
        "scatter_log10": law and law.scatter,
    }


def assess_growth(path: Path, options: GrowthOptions) -> list[Growth]:
    """One result, or one for each count column that a pattern given as x matches."""
    flags = options.reading
    with reviewed(path, flags) as review:
        table, run = open_table(path, review.reading(flags) if review else flags)
        pattern, headings = flags.x or "", [column.heading for column in table.columns]
        if "*" in pattern and (counts := fnmatch.filter(headings, pattern)):
            each = {x: replace(options, reading=replace(flags, x=x)) for x in counts}
            return [_assess(table, run, each[x], review, f"{path.stem}: {x}") for x in counts]
        return [_assess(table, run, options, review, path.stem)]


def growth_of_run(assessment: Assessment) -> Growth:
    """As `growth` would give it, but within the assessment's window and by its calibration."""
    assert assessment.run is not None
    if assessment.crack is None:
        raise InputError("they need a crack length: name a calibration under [crack]")
    options = _with_test(GrowthOptions(assessment.options), assessment.run)
    # The probe that saw the crack first need not span it.
    each = [probe.assessment for probe in assessment.probes if probe.assessment] or [assessment]
    probes = [own.whole_record or own.record for own in each]
    main, notes = _main_probe(probes, assessment.crack.calibration, options)
    record = calibrated(probes[main], (each[main].crack or assessment.crack).calibration)
    name = assessment.run.info.test.specimen.name
    growth = _rates(record, options, assessment.path, name, assessment.simulated)
    return replace(growth, temperature=each[main].temperature, warnings=notes + growth.warnings)


def fit_valid_points(
    curves: Sequence[GrowthCurve], fit_range: tuple[float, float] | None
) -> ParisLaw:
    delta_k: Floats = np.concatenate([curve.delta_k[curve.valid] for curve in curves])
    rates: Floats = np.concatenate([curve.rate_mm_per_cycle[curve.valid] for curve in curves])
    return fit_paris(delta_k, rates, fit_range)


def _with_test(options: GrowthOptions, run: Run) -> GrowthOptions:
    specimen, material = run.info.test.specimen, run.info.material
    stored: dict[str, Any] = {
        "geometry": run.info.test.crack.geometry,
        "yield_mpa": material and material.elastic_limit_mpa,
        "width_mm": specimen.width_mm,
        "thickness_mm": specimen.thickness_mm,
    }
    return replace(options, **{k: v for k, v in stored.items() if getattr(options, k) is None})


def _assess(
    table: Table, run: Run | None, options: GrowthOptions, review: Review | None, name: str
) -> Growth:
    options = _with_test(options, run) if run else options
    flags = options.reading
    calibration = flags.calibration or (run.info.calibration if run else None)
    if calibration is None and flags.signal is None:
        # A review's signal was chosen for N_i, and need not be a crack length.
        flags = replace(flags, signal=find_crack_column(table, review.signal if review else None))
    reading = review.reading(flags) if review else flags
    source = select_source(table, run, reading)
    record, temperature, notes = source.record, source.temperature, source.warnings
    if calibration is None:
        unused = "--temperature-coefficient is not used: it corrects a potential, not a length"
        temperature, notes = None, (unused,) if flags.temperature_coefficient else ()
    if review:
        options = replace(options, reading=review.merged(flags, record.x_unit)[0])
        notes = (*staleness(table.path, review), *notes)
    if probes := [without_dead_readings(probe) for probe in source.probes.values() if probe]:
        main, remarks = _main_probe(probes, calibration, options)
        record, notes = probes[main], notes + remarks
    window = options.reading.window
    if temperature:
        stated_per_k = stated_coefficient(reading, run)
        temperature, remarks = with_coefficient(temperature, window.cut(record), stated_per_k)
        record, notes = temperature.applied_to(record), notes + remarks
    if calibration and options.v0 is None and not is_normalised(record):
        notes += _doubt_of_v0(record, window)
    record = replace(record, warnings=(*notes, *record.warnings))
    record = as_crack_length(table, record, calibration, options.v0, flags.signal is not None)
    record = with_loads(table, record, reading.load, options.load_max_n, options.ratio)
    growth = _rates(record, options, table.path, name, table.simulated)
    return replace(
        growth, review=review_path(table.path) if review else None, temperature=temperature
    )


def _main_probe(
    probes: Sequence[Record], calibration: Calibration | None, options: GrowthOptions
) -> tuple[int, tuple[str, ...]]:
    """Which probe is taken to span the crack: the one that shows most growth. And any warnings."""
    if len(probes) < 2:
        return 0, ()
    grown_mm, last_x = np.full((2, len(probes)), -np.inf)
    for at, whole in enumerate(probes):
        with suppress(InputError):  # such as a probe that reads zero
            sized = calibrated(whole, calibration, options.v0) if calibration else whole
            record = options.reading.window.cut(sized)
            if (known := np.isfinite(record.x + record.signal)).any():
                grown_mm[at] = _steady_growth_mm(record.signal[known])
                last_x[at] = record.x[known].max()
    main, names = int(np.argmax(grown_mm)), [probe.columns["signal"] for probe in probes]
    in_time = last_x[main] - LOST_SHARE * (last_x[main] - np.nanmin(probes[main].x))
    return main, (
        f'of {len(probes)} probes, "{names[main]}" rises most and was used; '
        "--signal chooses another",
        *(
            f'"{name}" was lost after {x:,.10g} {probes[main].x_unit}: '
            "if it spans the crack, choose it with --signal"
            for name, x in zip(names, last_x, strict=True)
            if -np.inf < x < in_time
        ),
    )


def _steady_growth_mm(crack_mm: Floats) -> float:
    """Without the leap of a loose probe or of fracture, which spans two blocks of rows at most."""
    count = int(np.clip(len(crack_mm) // _BLOCK_ROWS, *_BLOCKS))
    blocks = np.array_split(crack_mm, min(count, len(crack_mm)))
    return float(np.sort(np.diff([np.median(block) for block in blocks]))[:-2].sum())


def _doubt_of_v0(record: Record, window: Window) -> tuple[str, ...]:
    """The first rows may be left out as pre-cracking, which V0 must precede, or as unsound."""
    start = np.nanmin(record.x)
    text = "V0 comes from first rows that the window leaves out: if they are unsound, give --v0"
    return (text,) * any(first == start for first, _ in window.left_out(record.x))


def _geometry(options: GrowthOptions) -> Geometry:
    kind, width_mm, thickness_mm = options.geometry, options.width_mm, options.thickness_mm
    if kind is None or width_mm is None or thickness_mm is None:
        needed = {"--geometry": kind, "--width": width_mm, "--thickness": thickness_mm}
        missing = [flag for flag, value in needed.items() if value is None]
        raise InputError(f"ΔK needs the specimen: give {' and '.join(missing)}")
    return Geometry(kind, width_mm, thickness_mm)


def _rates(
    record: Record, options: GrowthOptions, path: Path, name: str, simulated: bool
) -> Growth:
    """`record` holds crack lengths and loads."""
    window = options.reading.window
    geometry, record = _geometry(options), window.cut(record)
    if record.x_unit != "cycles":
        raise InputError(
            f'a rate needs cycles, which "{record.columns["x"]}" does not count: '
            "give --frequency for a time, or choose a column with --x"
        )
    assert record.load_max_n is not None and record.load_min_n is not None
    curve = growth_curve(
        record.x,
        record.signal,
        geometry,
        load_max_n=record.load_max_n,
        load_min_n=record.load_min_n,
        method=options.method,
        step_mm=options.step_mm,
        yield_mpa=options.yield_mpa,
        gap_cycles=[first for first, _ in window.exclude],
    )
    warnings = [*record.warnings, *curve.warnings]
    try:
        law = fit_valid_points([curve], options.fit_range)
    except AnalysisError as error:
        law = None
        warnings.append(str(error))
    columns = dict(record.columns)
    return Growth(path, name, simulated, geometry, columns, curve, law, tuple(warnings), window)
