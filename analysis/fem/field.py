"""A solved field, as plain arrays for pictures and as a VTK file."""

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np

from dcpdlab.analysis.arrays import Bools, Floats, Ints
from dcpdlab.analysis.fem.meshing import native_output_dropped

# Each curved element is drawn as 3 x 3 flat cells; a triangle is a square with one side collapsed.
_CUTS = 3
_LATTICE = [(i, j) for i in range(_CUTS + 1) for j in range(_CUTS + 1)]
_TRIANGLES = np.array(
    [
        [_LATTICE.index(corner) for corner in ((i, j), middle, (i + 1, j + 1))]
        for i, j in _LATTICE
        if max(i, j) < _CUTS
        for middle in ((i + 1, j), (i, j + 1))
    ]
)
_RIM = [
    _LATTICE.index(point)
    for point in [(k, 0) for k in range(_CUTS)]
    + [(_CUTS, k) for k in range(_CUTS)]
    + [(_CUTS - k, _CUTS) for k in range(_CUTS)]
    + [(0, _CUTS - k) for k in range(_CUTS + 1)]
]

Window = tuple[float, float, float, float]


@dataclass(frozen=True)
class View:
    """A flat picture of some elements. Arrays have one row for each element."""

    title: str
    quantity: str
    x_mm: Floats
    y_mm: Floats
    values: Floats
    window: Window | None = None
    """Left, right, bottom and top of a close-up."""
    axis_names: tuple[str, str] = ("x", "y")
    marks: tuple[tuple[str, float, float], ...] = ()
    """Labelled points, such as probes."""
    limits: tuple[float, float] | None = None
    """Of the colour scale, where the range of the values would hide what matters."""

    @property
    def triangles(self) -> Ints:
        """Flat triangles, as indices into the flattened arrays."""
        starts = np.arange(len(self.x_mm), dtype=np.int64) * len(_LATTICE)
        return np.asarray((starts[:, None, None] + _TRIANGLES).reshape(-1, 3))

    @property
    def element_outlines(self) -> Floats:
        return np.stack([self.x_mm[:, _RIM], self.y_mm[:, _RIM]], axis=-1)


@dataclass(frozen=True)
class Samples:
    """Coordinates and values on flat elements or faces, one row for each element."""

    x: Floats
    y: Floats
    z: Floats
    values: Floats

    def where(self, inside: Bools) -> "Samples":
        """The elements all of whose points are `inside`."""
        keep = inside.all(axis=1)
        return Samples(self.x[keep], self.y[keep], self.z[keep], self.values[keep])

    def on(self, mesh: Any, name: str) -> "Samples":
        """Of samples over all a solid's faces, those of one name."""
        return self.where(np.array([[face.mat == name] for face in mesh.Elements(ng.BND)]))


def sample(mesh: Any, function: Any, faces: str | None = None) -> Samples:
    """Values over a plane mesh or a solid one's faces; on named `faces`, the function's trace."""
    square = [(i / _CUTS, j / _CUTS) for i, j in _LATTICE]
    places = {ng.QUAD: square, ng.TRIG: [(a * (1 - b), b) for a, b in square]}
    rule = {shape: ng.IntegrationRule(at, [0] * len(at)) for shape, at in places.items()}
    if mesh.dim == 2:
        points = mesh.MapToAllElements(rule, ng.VOL)
    else:
        points = mesh.MapToAllElements(rule, mesh.Boundaries(faces or ".*"))
        function = function if faces else ng.BoundaryFromVolumeCF(function)
    shape = (-1, len(_LATTICE))
    x, y, z = (axis(points).reshape(shape) for axis in (ng.x, ng.y, ng.z))
    return Samples(x, y, z, function(points).reshape(shape))


def around(x_mm: float, y_mm: float, reach_mm: float) -> Window:
    return (x_mm - 1.4 * reach_mm, x_mm + 1.4 * reach_mm, y_mm - reach_mm, y_mm + reach_mm)


class Field:
    """The mesh and solution behind a result."""

    def __init__(self, mesh: Any, quantities: Mapping[str, Any], views: tuple[View, ...]) -> None:
        self._mesh, self._quantities = mesh, quantities
        self.views = views

    def write_vtk(self, path: Path) -> None:
        """Write an unstructured grid (.vtu), as ParaView reads."""
        # NGSolve adds its own suffix, and says nothing if it cannot open the file. On Windows it
        # cannot if the path is not ASCII, as that of a user's temporary folder may not be.
        with tempfile.TemporaryDirectory() as folder:
            with chdir(folder), native_output_dropped():
                ng.VTKOutput(
                    self._mesh,
                    coefs=list(self._quantities.values()),
                    names=list(self._quantities),
                    filename="field",
                    subdivision=2 if self._mesh.dim == 2 else 1,
                    floatsize="single",
                ).Do()
            shutil.copyfile(Path(folder, "field.vtu"), path)
