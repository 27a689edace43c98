"""A specimen's load and nominal stress, from whichever of their measures were stated."""

import math
from dataclasses import dataclass, replace

from dcpdlab.analysis.errors import InputError
from dcpdlab.campaign.definition import Properties
from dcpdlab.campaign.inputs import Inputs
from dcpdlab.campaign.specimen import Specimen, first_known

AGREEMENT = 0.03  # between a stated range and the stated peaks, which are rounded


@dataclass(frozen=True)
class Stated:
    """One load or stress cycle, as far as a table gives it."""

    max: float | None = None
    min: float | None = None
    range: float | None = None
    amplitude: float | None = None

    def resolve(self, ratio: float | None) -> tuple[float | None, float | None]:
        """The range and the load ratio; `ratio` serves where the values do not settle it."""
        span = first_known(self.range, None if self.amplitude is None else 2 * self.amplitude)
        if self.max is not None and self.min is not None:
            if span is not None and not math.isclose(span, self.max - self.min, rel_tol=AGREEMENT):
                raise InputError(
                    "the range or amplitude does not agree with the maximum and minimum"
                )
            span = self.max - self.min
        peak = self.max
        if peak is None and self.min is not None and span is not None:
            peak = self.min + span
        if peak is not None and span is not None:
            ratio = 1 - span / peak if peak else None
        elif self.max is not None:
            if ratio is None:
                raise InputError("a maximum load or stress needs its minimum or the ratio")
            span = self.max * (1 - ratio)
        if (span is not None and span <= 0) or ratio == 1:
            raise InputError("the minimum load or stress must be below the maximum")
        return span, ratio


def with_properties(
    specimen: Specimen,
    known: Properties,
    inputs: Inputs,
    load: Stated | None = None,
    stress: Stated | None = None,
) -> Specimen:
    load, stress = load or Stated(), stress or Stated()
    if load == stress == Stated():
        load = Stated(max=known.load_max_n)
    load_range, ratio = load.resolve(known.ratio)
    stress_range, ratio = stress.resolve(ratio)
    if known.area_mm2:
        load_range = load_range or (stress_range and stress_range * known.area_mm2)
        stress_range = stress_range or (load_range and load_range / known.area_mm2)
    return replace(
        specimen,
        series=known.series or "",
        simulated=specimen.simulated or bool(known.simulated),
        material=inputs.material(known.material) if known.material else specimen.material,
        kt=known.kt,
        residual_stress_mpa=known.residual_stress_mpa or 0.0,
        ratio=ratio,
        load_range_n=load_range,
        stress_range_mpa=stress_range,
    )
