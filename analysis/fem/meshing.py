"""Calling Netgen, and judging a result by its change between two mesh densities."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters, NgException
from numpy.typing import ArrayLike

from dcpdlab.analysis.errors import AnalysisError, InputError

Density = Literal["coarse", "normal", "fine"]
Progress = Callable[[str, int, int], None]
"""Told what is being solved, the steps done and the steps in all."""

ORDER = 3
MESH_CHANGE_WARNING_PERCENT = 5.0
_LEAST_VOLUME_SHARE = 0.15
_SIZE_FACTORS = {"coarse": (3.0, 1.7), "normal": (1.7, 1.0), "fine": (1.0, 0.6)}


def size_factors(density: Density) -> tuple[float, float]:
    """Relative element sizes of the mesh that checks a result and of the one that gives it."""
    if density not in _SIZE_FACTORS:
        raise InputError(f"mesh must be one of {', '.join(_SIZE_FACTORS)}, not {density!r}")
    return _SIZE_FACTORS[density]


@dataclass(frozen=True)
class MeshChange:
    """How far each result moved from a coarser mesh to the one reported."""

    coarser_unknowns: int
    unknowns: int
    percent: Mapping[str, float]
    """By result; for a series of loads or cracks, the largest change in size."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{name} changed by {change:.1f} % between the two meshes: use a finer mesh"
            for name, change in self.percent.items()
            if change > MESH_CHANGE_WARNING_PERCENT
        )


def change_percent(coarser: ArrayLike, finer: ArrayLike) -> float:
    return float(100 * np.max(np.abs(np.divide(coarser, finer) - 1)))


class Steps:
    """Counts the solves of one analysis for its progress display."""

    def __init__(self, progress: Progress | None, total: int) -> None:
        self._progress, self._total, self._done = progress, total, 0

    def begin(self, what: str) -> None:
        if self._progress:
            self._progress(what, self._done, self._total)
        self._done += 1


@contextmanager
def threads(count: int) -> Iterator[None]:
    if count < 1:
        raise InputError(f"threads must be at least 1, not {count}")
    ng.SetNumThreads(min(count, os.cpu_count() or 1))
    with ng.TaskManager():
        yield


@contextmanager
def native_output_dropped() -> Iterator[None]:
    """Netgen and OpenCASCADE print from C++, past sys.stdout, which would spoil JSON output."""
    saved = os.dup(1)
    sink = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(sink)


def generate(
    shape: Any,
    dimensions: int,
    *,
    largest_mm: float,
    fine_spots: Iterable[tuple[Sequence[float], float]],
    grading: float,
    per_curvature: float = 1.0,
) -> Any:
    """Mesh with curved elements, no larger than the size given at each of `fine_spots`."""
    parameters = MeshingParameters(
        maxh=largest_mm, grading=grading, curvaturesafety=per_curvature, segmentsperedge=0.3
    )
    for place, size_mm in fine_spots:
        x, y, z = (*place, 0.0)[:3]
        parameters.RestrictH(x=x, y=y, z=z, h=size_mm)
    try:
        with native_output_dropped():
            # Two faces of a gap are close, but nothing between them needs resolving.
            meshed = occ.OCCGeometry(shape, dim=dimensions).GenerateMesh(parameters, closeedgefac=0)
            mesh = ng.Mesh(meshed)
            mesh.Curve(ORDER)
    except (NgException, RuntimeError) as error:
        raise AnalysisError(
            f"Netgen could not mesh these dimensions ({error}): try another mesh density"
        ) from error
    nodes = meshed.Coordinates()
    if len(np.unique(nodes.round(8), axis=0)) < len(nodes):
        raise AnalysisError("Netgen left parts of the mesh unjoined: change a dimension slightly")
    return mesh


def straighten_tangled(mesh: Any) -> None:
    """Take the curve out of tetrahedra that it turns inside out.

    Netgen curves elements without checking them, and a long one on a small radius folds over.
    """
    space = ng.VectorH1(mesh, order=ORDER)
    bulge = ng.GridFunction(space)
    bulge.Set(ng.CF((ng.x, ng.y, ng.z)), dual=True)
    weights = bulge.vec.FV().NumPy()
    weights.reshape(3, -1)[:, : mesh.nv] = 0  # the corners stay where they are
    mesh.Curve(1)
    lattice = [place for place in product(np.linspace(0, 1, 5), repeat=3) if sum(place) <= 1]
    points = mesh.MapToAllElements(ng.IntegrationRule(lattice, [0] * len(lattice)), ng.VOL)
    swelling = ng.Det(ng.Id(3) + ng.Grad(bulge))
    while True:
        least = swelling(points).reshape(mesh.ne, -1).min(axis=1)
        tangled = np.flatnonzero(least < _LEAST_VOLUME_SHARE)
        if not tangled.size:
            break
        unknowns = [space.GetDofNrs(ng.ElementId(ng.VOL, int(number))) for number in tangled]
        weights[np.unique(unknowns)] *= 0.8
    mesh.SetDeformation(bulge)
