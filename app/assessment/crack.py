"""A record's potential as a crack size."""

from dataclasses import dataclass

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.initiation import Initiation
from dcpdlab.analysis.tables import Record

_LAST_READINGS = 3


@dataclass(frozen=True, eq=False)
class CrackGrowth:
    """`length_mm` goes with the initiation curve's x, and is NaN beyond the calibration."""

    calibration: Calibration
    length_mm: Floats
    final_mm: float | None


def crack_growth(calibration: Calibration, record: Record, knee: Initiation) -> CrackGrowth:
    ratios = np.append(1 + knee.curve.measured - knee.curve.baseline, _final_ratio(record, knee))
    lengths_mm = calibration.crack_mm(ratios)
    # Noise takes an uncracked specimen's ratio to both sides of 1, where many calibrations begin.
    is_uncracked = ratios < 1 if record.direction == "rising" else ratios > 1
    lengths_mm[is_uncracked & np.isnan(lengths_mm)] = calibration.crack_mm(1.0)
    final_mm = float(lengths_mm[-1])
    return CrackGrowth(calibration, lengths_mm[:-1], final_mm if np.isfinite(final_mm) else None)


def corrected(
    calibration: Calibration, measured_mm: tuple[float, float], record: Record, knee: Initiation
) -> Calibration:
    return calibration.corrected(
        initial_mm=measured_mm[0], final_mm=measured_mm[1], final_ratio=_final_ratio(record, knee)
    )


def _final_ratio(record: Record, knee: Initiation) -> float:
    """V/V0 at the last readings, less the baseline's drift and steps."""
    ratio = record.ratio
    last = ratio[np.isfinite(ratio) & np.isfinite(record.x)][-_LAST_READINGS:]
    return float(1 + np.median(last) / knee.baseline_level - knee.curve.baseline[-1])
