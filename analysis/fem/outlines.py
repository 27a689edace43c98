"""Plane shapes that the stress and potential models share."""

from collections.abc import Sequence
from typing import Any

from netgen import occ

from dcpdlab.analysis.fem.specimens import (
    COMPACT_FRONT,
    COMPACT_HALF_HEIGHT,
    PIN_HEIGHT,
    PIN_RADIUS,
    Keyhole,
)


def polygon(corners: Sequence[tuple[float, float]]) -> Any:
    """A face from its corners, counter-clockwise."""
    outline = occ.WorkPlane().MoveTo(*corners[0])
    for corner in corners[1:]:
        outline.LineTo(*corner)
    return outline.Close().Face()


def rectangle(left: float, bottom: float, right: float, top: float) -> Any:
    return polygon([(left, bottom), (right, bottom), (right, top), (left, top)])


def disc(x: float, y: float, radius: float, edge_name: str) -> Any:
    face = occ.WorkPlane().Circle(x, y, radius).Face()
    face.edges.name = edge_name
    return face


def compact_half(width_mm: float) -> Any:
    """The half of an unnotched compact specimen above y = 0, with x from the load line."""
    blank = rectangle(COMPACT_FRONT * width_mm, 0, width_mm, COMPACT_HALF_HEIGHT * width_mm)
    return blank - disc(0, PIN_HEIGHT * width_mm, PIN_RADIUS * width_mm, "pin")


def keyhole_half(specimen: Keyhole) -> Any:
    centre = specimen.notch_depth_mm - specimen.notch_radius_mm
    half_slot = specimen.slot_mm / 2
    slot = rectangle(-specimen.width_mm, -half_slot, centre, half_slot)
    hole = disc(centre, 0, specimen.notch_radius_mm, "notch")
    return compact_half(specimen.width_mm) - slot - hole
