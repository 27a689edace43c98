"""Steady current through a mesh with a crack that opens band by band."""

from typing import Any

import ngsolve as ng

from dcpdlab.analysis.fem.crack_models import Place
from dcpdlab.analysis.fem.meshing import ORDER

_REGIONS = ("near", "far")
# Uncracked bands tie the two regions' potentials, with this many times an element's conductance.
_TIE = 1e6


class Conductor:
    """The potential for a unit current and unit conductivity.

    The current passes between two `leads`, or else evenly from the inlet to the outlet.
    """

    def __init__(self, mesh: Any, leads: tuple[Place, Place] | None) -> None:
        self.mesh = mesh
        space = ng.FESpace([ng.Compress(ng.H1(mesh, order=ORDER, definedon=r)) for r in _REGIONS])
        self.unknowns: int = space.ndof
        trial, test = space.TnT()
        self._form = ng.BilinearForm(space, symmetric=True)
        for region, u, v in zip(_REGIONS, trial, test, strict=True):
            self._form += ng.grad(u) * ng.grad(v) * ng.dx(region)
        names = mesh.GetBoundaries()
        self._bands = {name: ng.Parameter(1) for name in names if name.startswith("band")}
        tie = _TIE / ng.specialcf.mesh_size * (trial[0] - trial[1]) * (test[0] - test[1])
        closed = mesh.BoundaryCF({"joined": 1, **self._bands}, default=0)
        self._form += closed * tie * ng.ds("joined|band.*")

        self._source = ng.LinearForm(space)
        if leads:
            for sign, place in zip((1, -1), leads, strict=True):
                region = mesh[ng.ElementId(ng.VOL, mesh(*place).nr)].mat
                self._source += (sign * test[_REGIONS.index(region)])(*place)
        else:
            for sign, end, v in zip((1, -1), ("inlet", "outlet"), test, strict=True):
                size = ng.Integrate(1, mesh, definedon=mesh.Boundaries(end))
                self._source += sign / size * v * ng.ds(end)
        self._source.Assemble()
        self._free = ng.BitArray(space.FreeDofs())
        self._free.Clear(0)  # earths one node
        self._state = ng.GridFunction(space)
        self._factors: Any = None
        self.potential = mesh.MaterialCF(dict(zip(_REGIONS, self._state.components, strict=True)))
        self.near_potential = self._state.components[0]
        """On the crack's path, where the two sides differ, that of the near side."""

    def solve(self, open_bands: int) -> None:
        for name, closed in self._bands.items():
            closed.Set(int(name.removeprefix("band")) > open_bands)
        matrix = self._form.Assemble().mat
        if self._factors is None:
            self._factors = matrix.Inverse(self._free, inverse="sparsecholesky")
        else:
            self._factors.Update()
        self._state.vec.data = self._factors * self._source.vec

    def at(self, place: Place) -> float:
        return float(self.potential(self.mesh(*place)))
