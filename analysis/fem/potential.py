"""Potential against crack size, for any probe positions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.fem import meshing
from dcpdlab.analysis.fem.conduction import Conductor
from dcpdlab.analysis.fem.crack_models import CrackModel, Place, plane_model, spot_weld_model
from dcpdlab.analysis.fem.field import Field
from dcpdlab.analysis.fem.meshing import Density, MeshChange, Progress, Steps, change_percent
from dcpdlab.analysis.fem.potential_views import potential_views
from dcpdlab.analysis.fem.specimens import SpotWeld, require, require_positive
from dcpdlab.analysis.fem.wiring import (
    CrackedSpecimen,
    Pair,
    default_leads,
    default_probes,
    locate,
)

STEEL_RESISTIVITY_OHM_M = 2e-7
_NO_SIGNAL_SHARE = 1e-4
"""A drop under this share of rho I / thickness is lost in the mesh's error."""


@dataclass(frozen=True)
class ProbeResponse:
    """What one pair of probes sees. A growth is None if no modelled crack gives that change."""

    probes: Pair
    signal_uv: Floats
    """At each crack size, for one direction of the current."""
    potential_ratio: Floats
    detectable_growth_mm: float | None
    """Growth that changes the signal by the rig's resolution."""
    growth_at_one_percent_mm: float | None
    calibration: Calibration | None
    """None unless the signal rises at every step."""


@dataclass(frozen=True)
class PotentialResult:
    crack_mm: Floats
    leads: Pair | None
    responses: tuple[ProbeResponse, ...]
    mesh_change: MeshChange
    field: Field
    """With the largest crack."""
    warnings: tuple[str, ...]


def solve_potential(
    specimen: CrackedSpecimen,
    *,
    probes: Sequence[Pair] = (),
    leads: Pair | None = None,
    current_a: float = 5.0,
    resistivity_ohm_m: float = STEEL_RESISTIVITY_OHM_M,
    resolution_uv: float = 0.1,
    crack_aspect: float = 3.0,
    mesh: Density = "normal",
    threads: int = 1,
    progress: Progress | None = None,
) -> PotentialResult:
    """The signal of each pair of probes as a crack grows.

    With no probes, three usual places are compared. With no leads, strips and spot welds take the
    current evenly at their ends, and compact specimens on their top and bottom edges.
    `crack_aspect` is a spot-weld crack's half length over its depth.
    """
    require_positive("the current", current_a)
    require_positive("the resolution", resolution_uv)
    require(
        1e-9 <= resistivity_ohm_m <= 1e-3,
        f"a resistivity of {resistivity_ohm_m:g} is no metal's: give ohm metres (steel is 2e-7)",
    )
    probes, leads = probes or default_probes(specimen), leads or default_leads(specimen)
    places = [_places(specimen, pair, "probe") for pair in probes]
    lead_places = _places(specimen, leads, "current lead") if leads else None
    warnings = _check_spacing(specimen, probes, places, lead_places or ())
    model = _model(specimen, crack_aspect, [*places, lead_places or ()])
    unit_uv = 1e9 * resistivity_ohm_m * current_a / model.thickness_mm  # ohm mm, and microvolts
    steps = Steps(progress, 2 * len(model.crack_mm))
    drops, unknowns = [], []
    with meshing.threads(threads):
        for name, size in zip(("coarser", "finer"), meshing.size_factors(mesh), strict=True):
            conductor = Conductor(model.mesh(size), lead_places)
            rows = []
            for number, crack_mm in enumerate(model.crack_mm):
                steps.begin(f"{name} mesh, crack {crack_mm:.3g} mm")
                conductor.solve(number)
                rows.append([conductor.at(plus) - conductor.at(minus) for plus, minus in places])
            drops.append(unit_uv * np.transpose(rows))
            unknowns.append(conductor.unknowns)

    floor_uv = _NO_SIGNAL_SHARE * unit_uv * model.thickness_mm / specimen.thickness_mm
    source = _describe(specimen, leads, crack_aspect)
    responses = tuple(
        _response(pair, model.crack_mm, drop, resolution_uv, floor_uv, source)
        for pair, drop in zip(probes, drops[1], strict=True)
    )
    change = MeshChange(unknowns[0], unknowns[1], _changes(drops[0], drops[1], responses))
    views = potential_views(specimen, model.crack_mm[-1], conductor, unit_uv, probes, leads)
    warnings += [*_response_warnings(responses, resolution_uv), *change.warnings]
    field = Field(conductor.mesh, {"potential_uv": unit_uv * conductor.potential}, views)
    return PotentialResult(model.crack_mm, leads, responses, change, field, tuple(warnings))


def _wire_spacing_mm(specimen: CrackedSpecimen) -> float:
    """The element size at a wire, and so the least distance between a lead and a probe."""
    return specimen.thickness_mm if isinstance(specimen, SpotWeld) else specimen.width_mm / 50


def _places(specimen: CrackedSpecimen, pair: Pair, what: str) -> tuple[Place, Place]:
    first, second = (locate(specimen, point, what) for point in pair)
    require(first != second, f"both {what}s of a pair are at {pair[0]}")
    return first, second


def _check_spacing(
    specimen: CrackedSpecimen,
    probes: Sequence[Pair],
    places: Sequence[tuple[Place, Place]],
    leads: Sequence[Place],
) -> list[str]:
    warnings, least = [], _wire_spacing_mm(specimen)
    for pair, ends in zip(probes, places, strict=True):
        gap = min((math.dist(end, lead) for end in ends for lead in leads), default=math.inf)
        name = f"probes {pair[0]} / {pair[1]}"
        require(
            gap >= least,
            f"{name} are {gap:.3g} mm from a current lead, where the potential depends on the "
            f"lead's own weld: keep at least {least:.3g} mm between them",
        )
        if gap < specimen.thickness_mm:
            warnings.append(
                f"{name} are within one thickness of a current lead, where a plane model is rough"
            )
    return warnings


def _model(
    specimen: CrackedSpecimen, aspect: float, pairs: Sequence[Sequence[Place]]
) -> CrackModel:
    wires = [(place, _wire_spacing_mm(specimen)) for pair in pairs for place in pair]
    if isinstance(specimen, SpotWeld):
        return spot_weld_model(specimen, aspect, wires)
    return plane_model(specimen, wires)


def _describe(specimen: CrackedSpecimen, leads: Pair | None, aspect: float) -> str:
    feed = f"at {leads[0]} / {leads[1]}" if leads else "even over the ends"
    crack = f"; crack half length {aspect:g} x depth" if isinstance(specimen, SpotWeld) else ""
    return f"finite elements: {specimen}{crack}; current {feed}"


def _response(
    pair: Pair,
    crack_mm: Floats,
    drop_uv: Floats,
    resolution_uv: float,
    floor_uv: float,
    source: str,
) -> ProbeResponse:
    signal = drop_uv if drop_uv[0] >= 0 else -drop_uv
    growth, change = crack_mm[1:] - crack_mm[0], np.abs(signal[1:] - signal[0])
    detectable = _growth_for(resolution_uv, growth, change)
    if signal[0] < floor_uv:
        return ProbeResponse(pair, signal, np.full_like(signal, np.nan), detectable, None, None)
    ratio = signal / signal[0]
    calibration = None
    if np.all(np.diff(ratio) > 0) and change[-1] > floor_uv:
        calibration = _calibration(crack_mm, ratio, f"{source}; probes at {pair[0]} / {pair[1]}")
    one_percent = _growth_for(0.01 * signal[0], growth, change)
    return ProbeResponse(pair, signal, ratio, detectable, one_percent, calibration)


def _growth_for(wanted: float, growth: Floats, change: Floats) -> float | None:
    """Where the change first reaches `wanted`, on a power law through the nearest two sizes."""
    reached = np.flatnonzero(change >= wanted)
    if not reached.size:
        return None
    low = max(int(reached[0]) - 1, 0)
    if not 0 < change[low] < change[low + 1]:
        return float(growth[reached[0]])
    power = np.log(growth[low + 1] / growth[low]) / np.log(change[low + 1] / change[low])
    return float(growth[low] * (wanted / change[low]) ** power)


def _calibration(crack_mm: Floats, ratio: Floats, source: str) -> Calibration:
    """The solved sizes with three more between each two: the rise is near a power of the growth."""
    log_growth = np.log(crack_mm[1:] - crack_mm[0])
    count = len(log_growth)
    dense = np.interp(np.arange(4 * count - 3) / 4, np.arange(count), log_growth)
    rise = np.exp(PchipInterpolator(log_growth, np.log(ratio[1:] - 1))(dense))
    return Calibration(
        kind="table",
        table_crack_mm=tuple((crack_mm[0] + np.append(0, np.exp(dense))).tolist()),
        potential_ratio=tuple((1 + np.append(0, rise)).tolist()),
        source=source,
    )


def _changes(
    coarser: Floats, finer: Floats, responses: Sequence[ProbeResponse]
) -> dict[str, float]:
    usable = [response.calibration is not None for response in responses]
    if not any(usable):
        return {}
    before, after = coarser[usable], finer[usable]
    return {
        "signal_uv": change_percent(before, after),
        "potential_ratio": change_percent(before / before[:, :1], after / after[:, :1]),
        "rise": change_percent(before[:, 1:] - before[:, :1], after[:, 1:] - after[:, :1]),
    }


def _response_warnings(responses: Sequence[ProbeResponse], resolution_uv: float) -> list[str]:
    warnings = []
    for response in responses:
        name = f"probes {response.probes[0]} / {response.probes[1]}"
        if np.isnan(response.potential_ratio[0]):
            warnings.append(f"{name} start with no signal, so they give no calibration")
        elif response.calibration is None:
            warnings.append(f"{name} give no calibration: their signal does not rise throughout")
        if response.detectable_growth_mm is None:
            warnings.append(f"{name} change by less than {resolution_uv:g} uV at every crack size")
    return warnings
