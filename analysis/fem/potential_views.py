"""Views of a potential field, with its probes and leads."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dcpdlab.analysis.fem.conduction import Conductor
from dcpdlab.analysis.fem.field import View, around, sample
from dcpdlab.analysis.fem.specimens import SpotWeld
from dcpdlab.analysis.fem.wiring import CrackedSpecimen, Pair

_QUANTITY = "Potential (µV)"


def potential_views(
    specimen: CrackedSpecimen,
    crack_mm: float,
    conductor: Conductor,
    unit_uv: float,
    probes: Sequence[Pair],
    leads: Pair | None,
) -> tuple[View, ...]:
    crack, marks = f"crack {crack_mm:.3g} mm", _marks(probes, leads)
    found = sample(conductor.mesh, unit_uv * conductor.potential)
    if not isinstance(specimen, SpotWeld):
        data = (_QUANTITY, found.x, found.y, found.values)
        width = specimen.width_mm
        close_up = (float(found.x.min()), float(found.x.max()), -width / 3, width / 3)
        return (
            View(f"Whole specimen, {crack}", *data, marks=marks),
            View("The crack's path", *data, close_up, marks=marks),
        )
    radius, half_gap = specimen.nugget_diameter_mm / 2, specimen.notch_radius_mm
    top = found.where(found.z > half_gap + 0.999 * specimen.thickness_mm)
    plan = (_QUANTITY, top.x, top.y, top.values)
    rim = sample(conductor.mesh, unit_uv * conductor.near_potential, "joined|band.*")
    rim = rim.where(rim.x > -0.99 * radius)  # the seam would smear across the picture
    unrolled = (_QUANTITY, radius * np.arctan2(rim.y, rim.x), rim.z - half_gap, rim.values)
    return (
        View(f"Upper sheet's outer face, {crack}", *plan, marks=marks),
        View("Around the nugget", *plan, around(0, 0, 1.8 * radius), marks=marks),
        View(
            "The nugget's rim unrolled, on the sheet's side of the crack",
            *unrolled,
            (-2 * radius, 2 * radius, 0, specimen.thickness_mm),
            ("around the nugget", "depth"),
        ),
    )


def _marks(probes: Sequence[Pair], leads: Pair | None) -> tuple[tuple[str, float, float], ...]:
    """Each wire that shows from above; wires at one place share a label."""
    pairs = [(str(number), pair) for number, pair in enumerate(probes, 1)]
    names = defaultdict(list)
    for name, pair in (*pairs, ("I", leads or ())):
        for point in pair:
            if point.sheet != "lower":
                names[point.x_mm, point.y_mm].append(name)
    return tuple((",".join(here), x, y) for (x, y), here in names.items())
