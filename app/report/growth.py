"""Crack growth in words and as a table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dcpdlab.analysis.growth import ParisLaw
from dcpdlab.analysis.tables import write_table
from dcpdlab.analysis.tables.read import SIMULATED, SOURCE_HEADING
from dcpdlab.assessment.growth import Growth


def law_rows(law: ParisLaw | None) -> list[tuple[str, str]]:
    if law is None:
        return [("Paris' law", "unknown")]
    return [
        ("Paris' m", "{:.3f} (95 %: {:.3f} to {:.3f})".format(law.m, *law.m_interval)),
        (
            "Paris' C",
            "{:.3e} (95 %: {:.2e} to {:.2e}), for mm/cycle and MPa√m".format(
                law.c, *law.c_interval
            ),
        ),
        ("fitted", "{:,} rates, ΔK {:.4g} to {:.4g} MPa√m".format(law.points, *law.delta_k_range)),
    ]


def growth_rows(result: Growth) -> list[tuple[str, str]]:
    curve, geometry = result.curve, result.geometry
    steps = f"steps of {curve.step_mm:g} mm" if curve.step_mm else "the rows as they are"
    ligament = "not checked: no yield strength was given"
    if curve.small_ligament is not None:
        count = curve.small_ligament.sum()
        ligament = (
            f"too small at {count:,} rates, which are not fitted" if count else "large enough"
        )
    lightest, heaviest = (f"{load_n:,.0f}" for load_n in np.quantile(curve.load_max_n, (0, 1)))
    per_k = result.temperature and result.temperature.per_k
    size = f"{geometry.width_mm:g} mm wide, {geometry.thickness_mm:g} mm thick"
    return [
        ("specimen", f"{geometry.kind}, {size}"),
        (
            "maximum load",
            f"{heaviest} N" if lightest == heaviest else f"{lightest} to {heaviest} N",
        ),
        *([("window", window)] if (window := str(result.window)) else []),
        *([("review", result.review.name)] if result.review else []),
        *([("temperature", f"corrected by {per_k:.3g} per K")] if per_k else []),
        ("crack", f"{curve.crack_mm.min():.2f} to {curve.crack_mm.max():.2f} mm"),
        ("rates", f"{len(curve.cycles):,}, by the {curve.method} method on {steps}"),
        ("ligament", ligament),
        *law_rows(result.law),
    ]


def write_rates(path: Path, results: Sequence[Growth]) -> None:
    tables = [_columns(result) for result in results]
    columns = [[cell for table in tables for cell in table[heading]] for heading in tables[0]]
    write_table(path, list(tables[0]), columns)


def _columns(result: Growth) -> dict[str, list[object]]:
    curve, law, count = result.curve, result.law, len(result.curve.cycles)
    small = curve.small_ligament
    return {
        "specimen": [result.name] * count,
        "cycles": curve.cycles.tolist(),
        "crack_mm": curve.crack_mm.tolist(),
        "load_max_n": curve.load_max_n.tolist(),
        "load_min_n": curve.load_min_n.tolist(),
        "delta_k_mpa_sqrt_m": curve.delta_k.tolist(),
        "da_dn_mm_per_cycle": curve.rate_mm_per_cycle.tolist(),
        "small_ligament": [None] * count if small is None else small.tolist(),
        "fitted": (curve.valid & (law.covers(curve.delta_k) if law else False)).tolist(),
        SOURCE_HEADING: [SIMULATED if result.simulated else None] * count,
    }
