"""A table's crack length and loads, row by row."""

import re
from dataclasses import replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables import Column, Record, Table
from dcpdlab.analysis.tables.names import words
from dcpdlab.analysis.tables.record import is_no_column
from dcpdlab.analysis.tables.roles import says
from dcpdlab.analysis.tables.table import list_headings, matching

_CRACK_NAMES = ("crack length", "crack size", "crack", "risslänge", "균열 길이", "a", "2a")
_NOT_THE_LENGTH = re.compile(
    r"opening|mouth|\bcm?t?od\b|displacement|extension|increment|advance|delta|δ|\bda\b"
)
_RATIO_NAMES = ("r", "load ratio", "stress ratio", "r ratio")
_NORMALISED = re.compile(r"\b[uv] ?[uv] ?0\b|normali[sz]ed")
_FORCE = re.compile(r"(max\w* |min\w* )?(load|force)( max\w*| min\w*| range)?|[pf] ?(max|min)")
_MOST_KN = 500  # a larger bare number is in N
_FIRST_SHARE = 0.02
_LOADS_AGREE = 0.02
# What a force column may hold, as shares of the cycle's maximum and minimum.
_STATISTICS = {
    r"range|delta|[δ∆]|\bd[pf]\b": (1.0, -1.0),
    r"amp|\b[pf] ?a\b": (0.5, -0.5),
    r"mean|mittel|\b[pf] ?m\b": (0.5, 0.5),
    r"min|valley|trough|unter": (0.0, 1.0),
}
_MAXIMUM = (1.0, 0.0)


def find_crack_column(table: Table, preferred: str | None = None) -> str | None:
    """The heading of the crack length, which goes before a potential that has no calibration."""
    lengths = [
        c for c in table.columns if c.base_unit in ("mm", None) and not says(c, _NOT_THE_LENGTH)
    ]
    found = matching(lengths, _CRACK_NAMES)
    if preferred:
        found = [c for c in table.named(preferred, "--signal") if c in found] or found
    if len(found) > 1:
        raise table.doubt(f"{list_headings(found)} could each be the crack length", "--signal")
    return found[0].heading if found else None


def as_crack_length(
    table: Table, record: Record, calibration: Calibration | None, v0: float | None, is_named: bool
) -> Record:
    """The record with its signal in mm. One with no unit is a length only if `is_named` as one."""
    column = next(c for c in table.columns if c.heading == record.columns["signal"])
    is_length = column.base_unit == "mm" or (is_named and column.base_unit is None)
    if calibration and column.base_unit == "mm":
        raise InputError(f'"{column.heading}" is a length already: leave out --calibration')
    if calibration:
        return calibrated(record, calibration, v0)
    if is_length and not is_named and says(column, _NOT_THE_LENGTH):
        raise InputError(
            f'"{column.heading}" seems not to be the whole crack length, notch included, which ΔK '
            "needs: if it is, name it with --signal"
        )
    if not is_length:
        raise InputError(
            f'"{column.heading}" is no crack length: give --calibration for a potential, '
            "or choose a column with --signal"
        )
    lengths_mm = replace(column, values=record.signal).in_unit("mm")
    if "2a" in words(column.name):
        record, lengths_mm = record.noting(f'"{column.heading}" was halved'), lengths_mm / 2
    return replace(record, signal=lengths_mm, signal_unit="mm", reference=None)


def calibrated(record: Record, calibration: Calibration, v0: float | None = None) -> Record:
    """The record with its potential turned into a length. V0 is the first, unless given."""
    potential = record.ratio
    known = np.isfinite(potential) & np.isfinite(record.x)
    if v0 is None:
        v0 = 1.0 if is_normalised(record) else _starting_value(record.x[known], potential[known])
    if not (np.isfinite(v0) and v0):
        raise InputError("the starting potential is zero or unknown: give it with --v0")
    lengths_mm = calibration.crack_mm(potential / v0)
    # Noise takes the first readings to both sides of V0, where many calibrations begin.
    outside = known & np.isnan(lengths_mm) & (np.abs(potential / v0 - 1) > _FIRST_SHARE)
    if outside.any():
        record = record.noting(f"rows outside the calibration, left out: {outside.sum():,}")
    return replace(record, signal=lengths_mm, signal_unit="mm", reference=None)


def is_normalised(record: Record) -> bool:
    return bool(_NORMALISED.search(" ".join(words(record.columns["signal"]))))


def _starting_value(cycles: Floats, potential: Floats) -> float:
    """Where a line through the first rows begins, since the crack may grow from the start."""
    first = np.argsort(cycles, kind="stable")[: int(_FIRST_SHARE * len(cycles)) + 1]
    if len(first) < 10 or not np.ptp(cycles[first]):
        return float(np.median(potential[first[:3]])) if len(first) else np.nan
    halves = np.array_split(first, 2)
    at, level = ([np.median(values[half]) for half in halves] for values in (cycles, potential))
    return float(level[0] - (level[1] - level[0]) * (at[0] - cycles[first[0]]) / (at[1] - at[0]))


def with_loads(
    table: Table, record: Record, load: str | None, load_max_n: float | None, ratio: float | None
) -> Record:
    """The record with both peaks of every row: its own where it has them, else those stated."""
    if load_max_n is not None and not 0 < load_max_n < np.inf:
        raise InputError(f"--load-max must be above 0 N, not {load_max_n:g}")
    if ratio is not None and not -np.inf < ratio < 1:
        raise InputError(f"--ratio must be below 1, not {ratio:g}")
    if is_no_column(load):
        record = _from_columns(record, [], None, load_max_n, ratio)
    elif len(record.x) == table.row_count and (load is not None or record.load_max_n is None):
        forces = [c for c in table.columns if c.base_unit == "N" and c.has_numbers]
        if chosen := table.find(load, (), "--load", required=False):
            forces = [chosen]
        elif not forces and (unsized := _unsized_forces(table)):
            forces, note = _sized(unsized, load_max_n)
            record = record.noting(note)
        if len({_statistic(column) for column in forces}) < len(forces):
            raise table.doubt(f"{list_headings(forces)} could each be the load", "--load")
        names = [(column, " ".join(words(column.name))) for column in table.columns]
        ratios = next((c for c, name in names if name in _RATIO_NAMES and not c.base_unit), None)
        record = _from_columns(record, forces, ratios, load_max_n, ratio)
    elif record.load_max_n is None:
        record = _from_columns(record, [], None, load_max_n, ratio)
    assert record.load_max_n is not None and record.load_min_n is not None
    highest, lowest = _carried_down(record.load_max_n), _carried_down(record.load_min_n)
    if flag := _contradicted(highest, lowest, load_max_n, ratio):
        record = record.noting(
            f"the record's own loads were used, and differ from {flag}; "
            "--load none uses the flags alone"
        )
    return replace(record, load_max_n=highest, load_min_n=lowest)


def _unsized_forces(table: Table) -> list[Column]:
    bare = [column for column in table.columns if column.has_numbers and not column.unit]
    return [column for column in bare if _FORCE.fullmatch(" ".join(words(column.name)))]


def _sized(columns: list[Column], load_max_n: float | None) -> tuple[list[Column], str]:
    """Columns with no unit, in the one that --load-max or their size makes plain; and a note."""
    peak = max(float(np.nanmax(column.values)) for column in columns)
    note = f"{list_headings(columns)}: no unit is stated, so"
    for unit, size_n in (("N", 1), ("kN", 1000)):
        agrees = load_max_n and 1 / 3 < size_n * peak / load_max_n < 3
        if agrees or (not load_max_n and unit == "N" and peak > _MOST_KN):
            return [replace(column, unit=unit) for column in columns], f"{note} {unit} was taken"
    return [], f"{note} it was not used; add (N) or (kN) to the heading"


def _statistic(column: Column) -> tuple[float, float]:
    name = " ".join(words(column.name)) + "δ" * ("∆" in column.name)
    return next((v for pattern, v in _STATISTICS.items() if re.search(pattern, name)), _MAXIMUM)


def _from_columns(
    record: Record,
    forces: list[Column],
    ratios: Column | None,
    load_max_n: float | None,
    ratio: float | None,
) -> Record:
    """Any two of maximum, minimum, mean, range and R fix the cycle; the record's own go first."""
    rows = np.ones(len(record.x))
    facts = [(_statistic(column), _carried_down(column.in_unit("N"))) for column in forces[:2]]
    if not facts and load_max_n is not None:
        facts = [(_MAXIMUM, load_max_n * rows)]
    if not facts:
        raise InputError("; ".join(["ΔK needs the load: give --load-max in N", *record.warnings]))
    used = {"load": ", ".join(column.heading for column in forces[:2])} if forces else {}
    if len(facts) == 2 and abs(np.linalg.det(shares := [fact[0] for fact in facts])) > 0.1:
        highest, lowest = np.linalg.inv(shares) @ np.array([fact[1] for fact in facts])
    else:
        if ratios:
            row_ratios, used["ratio"] = _carried_down(ratios.values), ratios.heading
        elif ratio is not None:
            row_ratios = ratio * rows
        else:
            raise InputError("ΔK needs the load ratio: give --ratio (minimum / maximum)")
        (of_max, of_min), values_n = facts[0]
        share = of_max + of_min * row_ratios
        highest = values_n / np.where(share == 0, np.nan, share)
        lowest = highest * row_ratios
    return replace(
        record, load_max_n=highest, load_min_n=lowest, columns={**record.columns, **used}
    )


def _carried_down(values: Floats) -> Floats:
    """A load is often written only in the row where it changes."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _contradicted(
    highest: Floats, lowest: Floats, load_max_n: float | None, ratio: float | None
) -> str | None:
    """The flag, if any, that more than a few rows disagree with."""
    loaded = highest > 0
    for flag, stated, own, scale in (
        ("--load-max", load_max_n, highest[loaded], load_max_n or 1),
        ("--ratio", ratio, lowest[loaded] / highest[loaded], 1),
    ):
        if stated is not None and np.sum(abs(own - stated) > _LOADS_AGREE * scale) > len(own) / 20:
            return flag
    return None
