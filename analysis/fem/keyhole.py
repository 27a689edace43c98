"""The keyhole specimen and the plate with a hole, in plane stress or plane strain."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from dcpdlab.analysis.fem.field import View, around, sample
from dcpdlab.analysis.fem.meshing import Density, Progress, generate
from dcpdlab.analysis.fem.notch import NotchModel, NotchResult, solve_notch, surface_points
from dcpdlab.analysis.fem.outlines import disc, keyhole_half, rectangle
from dcpdlab.analysis.fem.solid import Model, Plane, Solid, largest_principal
from dcpdlab.analysis.fem.specimens import PIN_HEIGHT, PIN_RADIUS, HolePlate, Keyhole, require
from dcpdlab.analysis.life import Material


def solve_keyhole(
    specimen: Keyhole | HolePlate,
    material: Material,
    *,
    stresses_max_mpa: Sequence[float] = (),
    ratio: float = 0.1,
    plane: Plane = "stress",
    mesh: Density = "normal",
    progress: Progress | None = None,
) -> NotchResult:
    """Elastic Kt, and the elastic-plastic notch cycle at each nominal net-section stress."""
    require(plane in ("stress", "strain"), f"plane must be stress or strain, not {plane!r}")
    build = partial(_build, specimen, plane)
    return solve_notch(
        build, material, specimen.nominal_mpa_per_n, stresses_max_mpa, ratio, mesh, progress
    )


def _build(specimen: Keyhole | HolePlate, plane: Plane, size: float) -> NotchModel:
    radius = specimen.notch_radius_mm
    line_load = 1 / (specimen.nominal_mpa_per_n * specimen.thickness_mm)
    if isinstance(specimen, Keyhole):
        root, (shape, traction) = specimen.notch_depth_mm, _pin_loaded(specimen)
        loaded, supports = "pin", {"dirichletx_bbnd": "anchor"}
    else:
        root, (shape, traction) = radius, _end_loaded(specimen)
        loaded, supports = "end", {"dirichletx": "axis"}
    for edge in shape.edges:
        if abs(edge.center.y) < 1e-6 * radius:
            edge.name = "ligament"
    ligament = shape.vertices.Max(occ.X).p.x - root
    fine_mm = size * min(radius / 12, ligament / 6)
    spots = [
        ((root - radius * (1 - np.cos(angle)), radius * np.sin(angle)), fine_mm)
        for angle in np.radians([0, 10, 20])
    ]
    largest_mm = size * specimen.width_mm / 7
    mesh = generate(
        shape,
        2,
        largest_mm=largest_mm,
        fine_spots=spots,
        grading=0.35 * size**0.5,
        per_curvature=3 / size**0.5,
    )
    model = Model(mesh, {"dirichlety": "ligament", **supports}, line_load * traction, loaded, plane)
    # The corner where the slot meets the hole is left out.
    surface = surface_points(mesh, "notch", ng.x - (root - radius))
    return NotchModel(model, surface, partial(_views, root, radius))


def _pin_loaded(specimen: Keyhole) -> tuple[Any, Any]:
    """Half the specimen, and a cosine bearing pressure that sums to a unit upward force."""
    shape = keyhole_half(specimen)
    shape.vertices.Nearest((specimen.width_mm, 0, 0)).name = "anchor"
    radius = PIN_RADIUS * specimen.width_mm
    outward = ng.CF((ng.x, ng.y - PIN_HEIGHT * specimen.width_mm)) / radius
    return shape, ng.IfPos(outward[1], outward[1], 0) * 2 / (np.pi * radius) * outward


def _end_loaded(specimen: HolePlate) -> tuple[Any, Any]:
    """A quarter of the plate, and the end traction of a unit force on the whole width."""
    width = specimen.width_mm
    shape = rectangle(0, 0, width / 2, 1.5 * width) - disc(0, 0, specimen.notch_radius_mm, "notch")
    shape.edges.Max(occ.Y).name = "end"
    shape.edges.Min(occ.X).name = "axis"
    return shape, ng.CF((0, 1 / width))


def _views(root_mm: float, radius_mm: float, solid: Solid) -> tuple[View, ...]:
    found = sample(solid.mesh, largest_principal(solid.stress))
    data = ("Largest principal stress (MPa)", found.x, found.y, found.values)
    close_up = around(root_mm, 1.2 * radius_mm, 1.5 * radius_mm)
    return View("Model, cut on its symmetry lines", *data), View("Notch", *data, close_up)
