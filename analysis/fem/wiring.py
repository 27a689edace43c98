"""Where probes and current leads sit on a specimen."""

import math
from dataclasses import dataclass
from typing import Literal

from dcpdlab.analysis.fem.crack_models import Place, PlaneSpecimen
from dcpdlab.analysis.fem.specimens import (
    COMPACT_FRONT,
    COMPACT_HALF_HEIGHT,
    PIN_HEIGHT,
    PIN_RADIUS,
    CentreCrack,
    CompactTension,
    EdgeCrack,
    Keyhole,
    SpotWeld,
    require,
)

CrackedSpecimen = PlaneSpecimen | SpotWeld


@dataclass(frozen=True)
class Point:
    """A place on a specimen.

    Plane specimens: y is from the crack's plane; x is from the cracked edge, the centre line
    (centre crack) or the load line (compact and keyhole). Spot weld: both are from the nugget's
    centre, x towards the upper sheet's grip, on the outer face of `sheet`.
    """

    x_mm: float
    y_mm: float
    sheet: Literal["upper", "lower"] | None = None

    def __str__(self) -> str:
        return f"{self.x_mm + 0:g},{self.y_mm + 0:g}" + (f",{self.sheet}" if self.sheet else "")


Pair = tuple[Point, Point]


def mirrored(specimen: CrackedSpecimen, point: Point) -> Pair:
    """A point and its twin: across the crack's plane, or opposite it on the other sheet."""
    if isinstance(specimen, SpotWeld):
        if point.sheet == "lower":
            return point, Point(-point.x_mm, point.y_mm, "upper")
        return Point(point.x_mm, point.y_mm, "upper"), Point(-point.x_mm, point.y_mm, "lower")
    return point, Point(point.x_mm, -point.y_mm)


def default_probes(specimen: CrackedSpecimen) -> tuple[Pair, ...]:
    """The usual place first, then two to compare it with."""
    width = specimen.width_mm
    if isinstance(specimen, SpotWeld):
        beside = specimen.nugget_diameter_mm / 2 + specimen.thickness_mm
        far = (beside + specimen.free_length_mm / 2) / 2
        return (
            mirrored(specimen, Point(beside, 0)),
            (Point(beside, 0, "upper"), Point(0, 0, "upper")),
            mirrored(specimen, Point(far, 0)),
        )
    if isinstance(specimen, EdgeCrack | CentreCrack):
        room = width if isinstance(specimen, EdgeCrack) else width / 2
        high = min(room / 2, specimen.length_mm / 3)
        places = [(0, room / 10), (0, high), (specimen.crack_mm, room / 10)]
    else:
        clear = specimen.slot_mm / 2
        if isinstance(specimen, Keyhole):
            tip, height = specimen.notch_depth_mm, specimen.notch_radius_mm
        else:
            tip, height = specimen.crack_mm, clear + width / 25
        mouth = (COMPACT_FRONT * width, clear + width / 15)
        places = [mouth, (tip, height), ((tip + width) / 2, width / 10)]
    return tuple(mirrored(specimen, Point(x, float(f"{y:.2g}"))) for x, y in places)


def default_leads(specimen: CrackedSpecimen) -> Pair | None:
    """None feeds the current evenly through the specimen's ends."""
    if isinstance(specimen, CompactTension | Keyhole):
        width = specimen.width_mm
        return mirrored(specimen, Point(width / 2, COMPACT_HALF_HEIGHT * width))
    return None


def locate(specimen: CrackedSpecimen, point: Point, what: str) -> Place:
    """Mesh coordinates of a point, which must be on the metal."""
    x, y = point.x_mm, point.y_mm
    left, right, side = _bounds(specimen, point)
    slack = 1e-9 * specimen.width_mm
    require(
        left - slack <= x <= right + slack and abs(y) <= side + slack,
        f"the {what} at {point} is off the specimen: "
        f"x runs from {left:g} to {right:g} mm and y from {-side:g} to {side:g} mm",
    )
    if isinstance(specimen, SpotWeld):
        top = specimen.notch_radius_mm + specimen.thickness_mm
        return x, y, -top if point.sheet == "lower" else top
    require(point.sheet is None, f"the {what} at {point} names a sheet, as only spot welds have")
    require(abs(y) > slack, f"the {what} at {point} is on the crack's plane: y must not be 0")
    require(not _in_a_hole(specimen, x, abs(y)), f"the {what} at {point} is in a hole or the slot")
    return x, y


def _bounds(specimen: CrackedSpecimen, point: Point) -> tuple[float, float, float]:
    width = specimen.width_mm
    if isinstance(specimen, SpotWeld):
        lap, end = specimen.overlap_mm / 2, specimen.free_length_mm / 2
        return (-end, lap, width / 2) if point.sheet == "lower" else (-lap, end, width / 2)
    if isinstance(specimen, EdgeCrack):
        return 0, width, specimen.length_mm / 2
    if isinstance(specimen, CentreCrack):
        return -width / 2, width / 2, specimen.length_mm / 2
    return COMPACT_FRONT * width, width, COMPACT_HALF_HEIGHT * width


def _in_a_hole(specimen: PlaneSpecimen, x: float, y: float) -> bool:
    if isinstance(specimen, EdgeCrack | CentreCrack):
        return False
    width, to_root = specimen.width_mm, specimen.notch_depth_mm - x
    if math.hypot(x, y - PIN_HEIGHT * width) < PIN_RADIUS * width:
        return True
    if isinstance(specimen, CompactTension):
        return y < min(specimen.slot_mm / 2, to_root / math.sqrt(3))
    radius = specimen.notch_radius_mm
    in_slot = y < specimen.slot_mm / 2 and to_root > radius
    return in_slot or math.hypot(to_root - radius, y) < radius
