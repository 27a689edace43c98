"""Meshes that hold every size of a growing crack at once.

Each mesh has two regions, "near" and "far", that meet on the crack's path. The path is cut into
bands, and a crack of size k opens bands 1 to k. One mesh for all sizes keeps meshing noise out of
the small differences between them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from netgen import occ

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.fem.meshing import generate
from dcpdlab.analysis.fem.outlines import compact_half, keyhole_half, polygon, rectangle
from dcpdlab.analysis.fem.specimens import (
    CentreCrack,
    CompactTension,
    EdgeCrack,
    Keyhole,
    SpotWeld,
    require,
)

PlaneSpecimen = EdgeCrack | CentreCrack | CompactTension | Keyhole
Place = tuple[float, ...]
Spots = Sequence[tuple[Place, float]]

LAST_CRACK_SHARE = 0.9
"""Of the width, or of the sheet's thickness."""
_PLANE_GROWTH_SHARES = np.sin(np.linspace(0, np.pi / 2, 25)) ** 2  # dense where the curve bends
_DEPTH_SHARES = np.array([0, 0.05, 0.1, 0.18, 0.28, 0.4, 0.52, 0.65, 0.78, LAST_CRACK_SHARE])


@dataclass(frozen=True)
class CrackModel:
    crack_mm: Floats
    """The first is the size at the start of the test."""
    thickness_mm: float
    """What a plane model's conductance is multiplied by; 1 for a solid."""
    mesh: Callable[[float], Any]
    """Makes the mesh for a relative element size."""


def plane_model(specimen: PlaneSpecimen, wires: Spots) -> CrackModel:
    """x runs along the crack and y across it. `wires` ask for small elements at their places."""
    origin = specimen.notch_depth_mm if isinstance(specimen, Keyhole) else 0.0
    first = 0.0 if isinstance(specimen, Keyhole) else specimen.crack_mm
    back = specimen.width_mm / (2 if isinstance(specimen, CentreCrack) else 1)
    crack_mm = first + (LAST_CRACK_SHARE * back - origin - first) * _PLANE_GROWTH_SHARES
    tips = origin + crack_mm
    sides = (1, -1) if isinstance(specimen, CentreCrack) else (1,)

    near = _half(specimen).faces[0]  # glued compounds would be meshed apart
    far = near.Mirror(occ.Axes((0, 0, 0), n=occ.Y)).Reversed()  # or it faces backwards
    near.faces.name, far.faces.name = "near", "far"
    cuts = [occ.Vertex(occ.Pnt(side * tip, 0, 0)) for tip in tips for side in sides]
    shape = occ.Glue([near, far, *cuts])
    for edge in shape.edges:
        if abs(edge.center.y) < 1e-7 * back and abs(edge.start.y) < 1e-7 * back:
            band = int(np.searchsorted(tips, abs(edge.center.x)))
            edge.name = "joined" if band == len(tips) else f"band{band}"
    shape.edges.Max(occ.Y).name, shape.edges.Min(occ.Y).name = "inlet", "outlet"
    # A tip's error acts like a shift of the crack by a small part of the element's size.
    tip_mm = np.minimum(np.gradient(tips) / 30, np.minimum(tips, back - tips) / 200)
    spots = [((side * x, 0.0), h) for x, h in zip(tips, tip_mm, strict=True) for side in sides]

    def mesh(size: float) -> Any:
        scaled = [(place, size * h) for place, h in (*spots, *wires)]
        largest_mm, grading = size * specimen.width_mm / 6, 0.5 * size**0.4
        return generate(
            shape,
            2,
            largest_mm=largest_mm,
            fine_spots=scaled,
            grading=grading,
            per_curvature=3 / size**0.5,
        )

    return CrackModel(crack_mm, specimen.thickness_mm, mesh)


def _half(specimen: PlaneSpecimen) -> Any:
    width = specimen.width_mm
    if isinstance(specimen, Keyhole):
        return keyhole_half(specimen)
    if isinstance(specimen, CompactTension):
        half_slot, tip = specimen.slot_mm / 2, specimen.notch_depth_mm
        shoulder = tip - half_slot * np.sqrt(3)  # a 60 degree point
        lower = [(-width, -half_slot), (shoulder, -half_slot)]
        slot = polygon([*lower, (tip, 0), *((x, -y) for x, y in reversed(lower))])
        return compact_half(width) - slot
    left = -width / 2 if isinstance(specimen, CentreCrack) else 0.0
    return rectangle(left, 0, left + width, specimen.length_mm / 2)


def spot_weld_model(specimen: SpotWeld, aspect: float, wires: Spots) -> CrackModel:
    """Half ellipses on the nugget's rim, growing through the upper sheet on its loaded side.

    `aspect` is the crack's half length around the nugget over its depth.
    """
    sheet, half_gap = specimen.thickness_mm, specimen.notch_radius_mm
    radius, side = specimen.nugget_diameter_mm / 2, specimen.width_mm / 2
    depths = sheet * _DEPTH_SHARES
    longest = 0.9 * np.pi * radius / depths[-1]
    require(
        1 <= aspect <= min(longest, 10),
        f"the crack's aspect is {aspect:g}, but must be from 1 to {min(longest, 10):.3g} "
        "(half length over depth; the crack must fit around the nugget)",
    )
    end, lap, top = specimen.free_length_mm / 2, specimen.overlap_mm / 2, half_gap + sheet
    # The cylinders' seams lie at -x, away from the crack.
    plug = occ.Cylinder(occ.Axes((0, 0, -half_gap), n=occ.Z, h=-occ.X), radius, top + half_gap)
    rim = occ.Cylinder(occ.Axes((0, 0, half_gap), n=occ.Z, h=-occ.X), radius, sheet).faces[0]
    upper = occ.Box((-lap, -side, half_gap), (end, side, top)) - plug
    lower = occ.Box((-end, -side, -top), (lap, side, -half_gap))
    upper.solids.name, plug.solids.name, lower.solids.name = "near", "far", "far"
    fronts, spots = [], []
    for depth, step in zip(depths[1:], np.diff(depths), strict=True):
        along = np.linspace(0, np.pi, 41)
        angles, heights = aspect * depth / radius * np.cos(along), depth * np.sin(along)
        flat = [occ.gp_Pnt2d(np.pi + a, z) for a, z in zip(angles, heights, strict=True)]
        fronts.append(occ.Wire([occ.Edge(occ.SplineInterpolation(flat), rim)]))
        spots += [
            ((radius * np.cos(a), radius * np.sin(a), half_gap + z), 0.7 * step)
            for a, z in zip(angles, heights, strict=True)
        ]
    shape = occ.Glue([upper, plug, lower, *fronts])
    shared = set(shape.solids["near"].faces) & set(shape.solids["far"].faces)
    bands = sorted(shared, key=lambda face: face.vertices.Min(occ.X).p.x, reverse=True)
    for number, face in enumerate(bands, 1):
        face.name = "joined" if number == len(bands) else f"band{number}"
    shape.faces.Max(occ.X).name, shape.faces.Min(occ.X).name = "inlet", "outlet"

    def mesh(size: float) -> Any:
        scaled = [(place, size * h) for place, h in (*spots, *wires)]
        largest_mm = 7 * sheet * size**0.5
        return generate(
            shape, 3, largest_mm=largest_mm, fine_spots=scaled, grading=0.7, per_curvature=0.5
        )

    return CrackModel(depths, 1.0, mesh)
