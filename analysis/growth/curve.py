"""From crack length against cycles to da/dN against ΔK."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.arrays import Bools, Floats
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.growth import reduction
from dcpdlab.analysis.growth.geometry import Geometry
from dcpdlab.analysis.growth.rates import METHODS
from dcpdlab.analysis.growth.reduction import Stretch
from dcpdlab.analysis.tables.order import sorts_well

_LEAST_DELTA_K = 0.3  # far below any metal's threshold


@dataclass(frozen=True, eq=False)
class GrowthCurve:
    """One entry a rate. `delta_k` is in MPa√m, and counts only the tensile part of the cycle.

    `small_ligament` is None without a yield strength. `step_mm` is 0 if rows were not averaged.
    """

    cycles: Floats
    crack_mm: Floats
    load_max_n: Floats
    load_min_n: Floats
    delta_k: Floats
    rate_mm_per_cycle: Floats
    small_ligament: Bools | None
    method: str
    step_mm: float
    warnings: tuple[str, ...]

    @property
    def valid(self) -> Bools:
        unchecked = np.ones(len(self.cycles), dtype=bool)
        return unchecked if self.small_ligament is None else ~self.small_ligament


def growth_curve(
    cycles: ArrayLike,
    crack_mm: ArrayLike,
    geometry: Geometry,
    *,
    load_max_n: ArrayLike,
    load_min_n: ArrayLike,
    method: str = "secant",
    step_mm: float | None = None,
    yield_mpa: float | None = None,
    gap_cycles: ArrayLike = (),
) -> GrowthCurve:
    """Rates by the "secant" or the 7-point "polynomial" method, none of them across a load step.

    A load is one number, or one for each row. `step_mm` is chosen from the noise unless given;
    0 takes the rows as they are. No rate spans any of the counts in `gap_cycles` either.
    """
    if method not in METHODS:
        raise InputError(f"the method is {' or '.join(METHODS)}, not {method!r}")
    if step_mm is not None and not 0 <= step_mm < math.inf:
        raise InputError(f"the step must be 0 mm or more, not {step_mm:g}")
    if yield_mpa is not None and not 0 < yield_mpa < math.inf:
        raise InputError(f"the yield strength must be above 0 MPa, not {yield_mpa:g}")
    columns = (np.asarray(c, dtype=float) for c in (cycles, crack_mm, load_max_n, load_min_n))
    record, warnings = _usable_rows(Stretch(*np.broadcast_arrays(*columns)), geometry)
    stretches = reduction.split_at_load_steps(record)
    gaps = np.asarray(gap_cycles, dtype=float)
    stretches = [part for whole in stretches for part in reduction.split_at_gaps(whole, gaps)]
    if not stretches:
        raise AnalysisError("no two rows in turn have the same load and a rising count")
    step_mm = reduction.choose_step_mm(stretches) if step_mm is None else step_mm
    if step_mm:
        parts = [part for whole in stretches for part in reduction.split_at_jumps(whole, step_mm)]
        stretches = [reduction.in_even_steps(part, step_mm) for part in parts]
    pieces = [METHODS[method](stretch) for stretch in stretches]
    points = Stretch(*np.hstack([piece.columns for piece, _ in pieces]))
    rates = np.concatenate([rate for _, rate in pieces])
    growing = rates > 0
    if not growing.any():
        per_load = f" in each of {len(stretches):,} unbroken stretches" * (len(stretches) > 1)
        raise AnalysisError(
            f"the crack grows too little{per_load}, beside its noise, for a {method} rate"
        )
    if stalled := np.count_nonzero(~growing):
        warnings.append(f"rates of zero or less, left out: {stalled:,}")
    points = points.rows(growing)
    small_ligament = None
    if yield_mpa is not None:
        small_ligament = geometry.ligament_too_small(points.load_max_n, points.crack_mm, yield_mpa)
    opening_n = points.load_max_n - np.maximum(points.load_min_n, 0)
    delta_k = geometry.intensity(opening_n, points.crack_mm)
    if delta_k.max() < _LEAST_DELTA_K:
        warnings.append(f"ΔK stays below {_LEAST_DELTA_K} MPa√m: check that the load is in N")
    return GrowthCurve(
        cycles=points.cycles,
        crack_mm=points.crack_mm,
        load_max_n=points.load_max_n,
        load_min_n=points.load_min_n,
        delta_k=delta_k,
        rate_mm_per_cycle=rates[growing],
        small_ligament=small_ligament,
        method=method,
        step_mm=step_mm,
        warnings=tuple(warnings),
    )


def _usable_rows(record: Stretch, geometry: Geometry) -> tuple[Stretch, list[str]]:
    record = record.rows(np.asarray(np.isfinite(record.columns).all(axis=0)))
    if len(record.cycles) < 2:
        raise InputError("fewer than two rows have a count, a crack length and a load")
    if sorts_well(record.cycles, record.crack_mm):  # else the count restarts
        record = record.rows(np.argsort(record.cycles, kind="stable"))
    shortest_mm, longest_mm = geometry.crack_range_mm
    inside = (record.crack_mm > 0) & (record.crack_mm >= shortest_mm)
    inside &= record.crack_mm <= longest_mm
    limits = f"{shortest_mm:.4g} to {longest_mm:.4g} mm, where this geometry's K holds"
    if geometry.kind == "centre":
        limits += " (a centre crack's length is the half length)"
    if not inside.any():
        raise InputError(
            f"the crack lengths ({record.crack_mm.min():.4g} to {record.crack_mm.max():.4g} mm) "
            f"lie outside {limits}: check the width and the units"
        )
    opens = record.load_max_n > np.maximum(record.load_min_n, 0)
    if not (opens & inside).any():
        raise InputError("the maximum load must be above zero, and above the minimum")
    kept = reduction.without_spikes(record.rows(inside & opens))
    left_out = {
        f"with a crack outside {limits}": np.count_nonzero(~inside),
        "with no range of tension": np.count_nonzero(inside & ~opens),
        "with a spike in the length": np.count_nonzero(inside & opens) - len(kept.cycles),
    }
    warnings = [f"rows {why}, left out: {count:,}" for why, count in left_out.items() if count]
    if record.crack_mm.max() < geometry.width_mm / 100:
        warnings.append("the crack never reaches 1 % of the width: check that both are in mm")
    return kept, warnings
