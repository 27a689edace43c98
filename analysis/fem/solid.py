"""Small-strain elasticity and deformation (Hencky) plasticity on a Ramberg-Osgood curve.

With e = sqrt(2/3 dev(eps):dev(eps)), the von Mises stress s solves e = s/3G + (s/K')^(1/n').
The material is then nonlinear elastic with a convex energy, so each load is one Newton solve.
Plastic flow keeps its volume, which would lock plain elements, so the cubic displacements come
with a quadratic pressure (Taylor-Hood elements).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import ngsolve as ng
import numpy as np
from netgen.meshing import NgException

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.fem.meshing import ORDER

Plane = Literal["stress", "strain"]

STEEL_MODULUS_MPA = 200_000.0
MAX_ITERATIONS = 40
TOLERANCE = 1e-5
"""On the next Newton step in the energy norm, relative to the solution."""
COLLAPSE_SOFTENING = 100.0
"""A specimen that stretches this many times more than an elastic one has collapsed."""
# This share of the bulk modulus acts on the displacements directly, so that no pivot is zero.
_DIRECT_BULK_SHARE = 0.01


@dataclass(frozen=True)
class Law:
    youngs_modulus_mpa: float
    poisson_ratio: float
    hardening: tuple[float, float] | None = None
    """K' in MPa and n'; None is linear elastic."""

    def __post_init__(self) -> None:
        if not 0 <= self.poisson_ratio <= 0.49:
            raise InputError(f"Poisson's ratio must be from 0 to 0.49, not {self.poisson_ratio:g}")

    @property
    def bulk_mpa(self) -> float:
        return self.youngs_modulus_mpa / (3 * (1 - 2 * self.poisson_ratio))

    def shear_moduli(self, strain: Any) -> tuple[Any, Any]:
        """Secant and tangent shear modulus at an equivalent strain."""
        shear = self.youngs_modulus_mpa / (2 * (1 + self.poisson_ratio))
        if self.hardening is None:
            return shear, shear
        strength, exponent = self.hardening
        offset = (1 / exponent - 1) * ng.log(strain) + np.log(3 * shear / strength) / exponent

        def plastic_over_elastic(log_share: Any) -> Any:
            return ng.exp((1 / exponent - 1) * log_share + offset)

        def tangent_share(ratio: Any) -> Any:
            return exponent + (1 - exponent) / (1 + ratio / exponent)

        # The unknown is the log of the strain's elastic share. log(strain) is convex in it, so
        # Newton's method from above cannot overshoot. NGSolve walks a formula as a tree, so each
        # further mention of the unknown in this loop multiplies the time to set a model up.
        log_share = ng.IfPos(offset, -exponent * offset, 0)
        for _ in range(5):
            ratio = plastic_over_elastic(log_share)
            log_share = log_share - (log_share + ng.log(1 + ratio)) * tangent_share(ratio)
        secant = shear * ng.exp(log_share)
        return secant, secant * tangent_share(plastic_over_elastic(log_share))


@dataclass(frozen=True)
class Model:
    """A mesh with its supports and the traction that one unit of load puts on `loaded`."""

    mesh: Any
    supports: Mapping[str, str]
    """Keywords of ngsolve.VectorH1, such as dirichletx."""
    traction: Any
    loaded: str
    plane: Plane | None = None


def largest_principal(stress: Any) -> Any:
    """The largest eigenvalue of a symmetric 3 x 3 field, from its invariants."""
    mean = ng.Trace(stress) / 3
    deviator = stress - mean * ng.Id(3)
    radius = ng.sqrt(ng.InnerProduct(deviator, deviator) / 6 + 1e-30)
    cosine = ng.Det(deviator) / (2 * radius**3) * (1 - 1e-12)
    return mean + 2 * radius * ng.cos(ng.acos(cosine) / 3)


def tensors(function: Any, points: Any) -> Floats:
    return np.asarray(function(points), dtype=np.float64).reshape(-1, 3, 3)


def _deviator(tensor: Any) -> Any:
    return tensor - ng.Trace(tensor) / 3 * ng.Id(3)


class Solid:
    """One model, solved at one load after another. Each solve starts from the last."""

    def __init__(self, model: Model, law: Law) -> None:
        self.mesh, self._plane, self._linear = model.mesh, model.plane, law.hardening is None
        spaces = [
            ng.VectorH1(self.mesh, order=ORDER, **model.supports),
            ng.H1(self.mesh, order=ORDER - 1),
        ]
        if model.plane == "stress":  # the strain through the thickness is one more unknown
            spaces.append(ng.L2(self.mesh, order=ORDER - 1))
        self._space = ng.FESpace(spaces)
        self._state = ng.GridFunction(self._space)
        self.unknowns: int = self._space.ndof
        self.displacement = self._state.components[0]
        self.strain = self._strain_of(self._state.components)

        deviator = _deviator(self.strain)
        equivalent = ng.sqrt(2 / 3 * ng.InnerProduct(deviator, deviator) + 1e-30)
        secant, tangent = law.shear_moduli(equivalent)
        direct_bulk = _DIRECT_BULK_SHARE * law.bulk_mpa
        mean = self._state.components[1] + direct_bulk * ng.Trace(self.strain)
        self.stress = (mean * ng.Id(3) + 2 * secant * deviator).Compile()

        trial, test = self._space.TnT()
        change, virtual = self._strain_of(trial), self._strain_of(test)
        moduli = ng.CacheCF(ng.CF((secant, tangent - secant, deviator / equivalent)).Compile())
        flow = moduli[2:11].Reshape((3, 3))
        stiffness = (
            (trial[1] + direct_bulk * ng.Trace(change)) * ng.Trace(virtual)
            + (ng.Trace(change) - trial[1] / (law.bulk_mpa - direct_bulk)) * test[1]
            + 2 * moduli[0] * ng.InnerProduct(_deviator(change), virtual)
            + 4 / 3 * moduli[1] * ng.InnerProduct(flow, change) * ng.InnerProduct(flow, virtual)
        )
        # Both forms take one rule, or the tangent would not belong to the residual.
        shape = ng.TRIG if self.mesh.dim == 2 else ng.TET
        dx = ng.dx(intrules={shape: ng.IntegrationRule(shape, 2 * ORDER - 1)})
        self._tangent = ng.BilinearForm(self._space, symmetric=True)
        self._tangent += stiffness.Compile() * dx
        # The pressure's equation is linear, so every step keeps it true and it has no residual.
        self._internal = ng.LinearForm(self._space)
        self._internal += ng.InnerProduct(ng.CacheCF(self.stress), virtual) * dx
        self._unit_load = ng.LinearForm(self._space)
        self._unit_load += model.traction * test[0] * ng.ds(model.loaded, bonus_intorder=2)
        self._unit_load.Assemble()
        self._factors: Any = None
        self._elastic_compliance = 0.0
        self.softening = 1.0
        """Movement of the load at the last solve, over that of an elastic specimen."""

    def _strain_of(self, parts: Any) -> Any:
        strain = ng.Sym(ng.Grad(parts[0]))
        if self._plane is None:
            return strain
        through = parts[2] if self._plane == "stress" else 0
        rows = (strain[0, 0], strain[0, 1], 0, strain[1, 0], strain[1, 1], 0, 0, 0, through)
        return ng.CF(rows, dims=(3, 3))

    def quantities(self) -> dict[str, Any]:
        """The fields to draw and to save, as they are now."""
        moved = self.displacement
        stress = self._stored(self.stress)
        deviator = _deviator(stress)
        return {
            "displacement_mm": moved if self._plane is None else ng.CF((moved, 0)),
            "stress_mpa": stress,
            "strain": self.strain,
            "principal_stress_mpa": largest_principal(stress),
            "von_mises_mpa": ng.sqrt(1.5 * ng.InnerProduct(deviator, deviator)),
        }

    def _stored(self, tensor: Any) -> Any:
        """As polynomials on each element: the VTK writer is very slow over the law's formula."""
        stored = ng.GridFunction(ng.L2(self.mesh, order=ORDER, dim=9))
        stored.Set(tensor.Reshape((9,)))
        return stored.Reshape((3, 3))

    def solve(self, load: float) -> None:
        state = self._state.vec
        if self._factors is not None:  # the last shape, scaled, is a good first guess
            self._search(state.CreateVector(copy=True), load, self._residual(load))
        residual = self._residual(load)
        for _ in range(MAX_ITERATIONS):
            step = self._newton_step(residual)
            decrement = ng.InnerProduct(step, residual)
            if not np.isfinite(decrement):
                break
            if not self._elastic_compliance:
                self._elastic_compliance = decrement / load**2
            if self._linear:
                state.data += step
                return
            self._search(step, load, residual)
            residual = self._residual(load)
            movement = ng.InnerProduct(state, self._unit_load.vec)
            self.softening = movement / (load * self._elastic_compliance)
            if self.softening > COLLAPSE_SOFTENING:
                raise AnalysisError("the specimen collapses: a whole section flows plastically")
            # The last factors are near enough to judge the next step, which saves making new ones.
            remaining = ng.InnerProduct((self._factors * residual).Evaluate(), residual)
            if abs(remaining) <= TOLERANCE**2 * load * movement:
                return
        raise AnalysisError(f"the solve did not converge in {MAX_ITERATIONS} Newton iterations")

    def _residual(self, load: float) -> Any:
        self._internal.Assemble()
        return (load * self._unit_load.vec - self._internal.vec).Evaluate()

    def _newton_step(self, residual: Any) -> Any:
        self._tangent.Assemble()
        try:
            if self._factors is None:
                free = self._space.FreeDofs()
                self._factors = self._tangent.mat.Inverse(free, inverse="sparsecholesky")
            else:
                self._factors.Update()
        except NgException as error:
            raise AnalysisError(f"the solve did not converge ({error})") from error
        return (self._factors * residual).Evaluate()

    def _search(self, step: Any, load: float, residual: Any) -> None:
        """Move along `step` to near the least energy, where the residual is normal to it."""
        state = self._state.vec
        start = state.CreateVector(copy=True)
        first = ng.InnerProduct(step, residual)
        short, short_slope, long, long_slope = 0.0, first, 0.0, 0.0
        length = 1.0
        for _ in range(8 if first > 0 else 0):
            state.data = start + length * step
            slope = ng.InnerProduct(step, self._residual(load))
            if abs(slope) < 0.1 * first:
                return
            if slope > 0:
                short, short_slope = length, slope
            else:
                long, long_slope = length, slope
            if long:
                share = short_slope / (short_slope - long_slope)
                length = short + (long - short) * min(max(share, 0.2), 0.8)
            else:
                length *= 2
