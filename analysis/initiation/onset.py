"""Where the rise begins: a likelihood over knees and over the shapes that a rise can take."""

from dataclasses import dataclass

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.noise import Noise, orthonormal

FEWEST_BEFORE = 5
FEWEST_AFTER = 3
ROUGH=0.1

# A shape is one power of the distance past the knee, or the sum of two, with its prior weight.
Shapes = dict[tuple[float, ...], float]
_GRADUAL = [round(1.1 + 0.1 * tenth, 1) for tenth in range(12)]
ALL_SHAPES: Shapes = {
    (1.0,): 0.25,
    **{(1.0, late): 0.03 for late in (2.0, 3.0, 4.0, 6.0)},
    **{(power,): 0.25 / len(_GRADUAL) for power in _GRADUAL},
    **{(power, 4.0): 0.003 for power in (1.5, 2.0)},
}
ROUGH_SHAPES: Shapes = {(1.0,): 0.25, (2.0,): 0.1, (1.0, 2.0): 0.05, (1.0, 4.0): 0.05, (1.0, 6.0): 0.05}


@dataclass(frozen=True)
class Onset:
    """The posterior median with its 95 % interval, and the best single fit."""

    median: float
    low: float
    high: float
    best: float
    powers: tuple[float, ...]

    def columns(self, x: Floats, end: float) -> Floats:
        grown = np.maximum(x - self.best, 0) / (end - self.best)
        return np.asarray(grown[:, None] ** np.array(self.powers))


def rough_onset(x: Floats, y: Floats, design: Floats, noise: Noise) -> Onset:
    """The best of a few shapes, on a grid that is finer towards the last point."""
    first, last = FEWEST_BEFORE - 1, len(x) - 1 - FEWEST_AFTER
    places = np.r_[np.linspace(first, last, 40), last + 1 - np.geomspace(1, last / 8 + 1, 12)]
    return _refine(x, y, design, noise, np.unique(places), ROUGH_SHAPES, rounds=1, points=16)


def fine_onset(x: Floats, y: Floats, design: Floats, noise: Noise, near: Onset) -> Onset:
    """Every shape, from well before a rough knee to the last point."""
    last = len(x) - 1 - FEWEST_AFTER
    centre = float(np.interp(near.best, x, np.arange(len(x))))
    reach = (len(x) - centre) * np.linspace(-1, 1, 25) ** 3
    places = np.unique(np.clip(centre + 1.5 * reach, FEWEST_BEFORE - 1, last))
    return _refine(x, y, design, noise, places, ALL_SHAPES, rounds=3, points=40)


def _refine(
    x: Floats,
    y: Floats,
    design: Floats,
    noise: Noise,
    places: Floats,
    shapes: Shapes,
    *,
    rounds: int,
    points: int,
) -> Onset:
    """Narrow the grid of knees to where the posterior has its weight."""
    basis = orthonormal(noise.whiten(design))
    residual = noise.whiten(y - y.mean())
    residual -= basis @ (basis.T @ residual)
    knees = np.interp(places, np.arange(len(x)), x)
    scores = _log_posterior(x, residual, basis, noise, knees, shapes)
    for _ in range(rounds):
        likely = np.flatnonzero(scores.max(axis=0) > scores.max() - 9)
        if len(likely) > points / 2:
            break
        bounds = knees[max(likely[0] - 1, 0)], knees[min(likely[-1] + 1, len(knees) - 1)]
        knees = np.linspace(*bounds, points)
        scores = _log_posterior(x, residual, basis, noise, knees, shapes)
    density = np.exp(scores - scores.max()).sum(axis=0)
    mass = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(knees))]
    median, low, high = np.interp(mass[-1] * np.array([0.5, 0.025, 0.975]), mass, knees)
    shape, knee = np.unravel_index(scores.argmax(), scores.shape)
    return Onset(float(median), float(low), float(high), float(knees[knee]), list(shapes)[shape])


def _log_posterior(
    x: Floats, residual: Floats, basis: Floats, noise: Noise, knees: Floats, shapes: Shapes
) -> Floats:
    """One row for each shape and one column for each knee, up to a constant."""
    first = int(np.searchsorted(x, knees[0]))
    grown = (np.maximum(x[first:] - knees[:, None], 0) / (x[-1] - knees[:, None])).T
    terms = {p: noise.whiten(grown**p, first) for p in {p for shape in shapes for p in shape}}
    absorbed = {p: basis[first:].T @ term for p, term in terms.items()}
    overlap = {p: residual[first:] @ term for p, term in terms.items()}

    def product(p: float, q: float) -> Floats:
        whole = np.einsum("ij,ij->j", terms[p], terms[q])
        new_part = whole - np.einsum("ij,ij->j", absorbed[p], absorbed[q])
        return np.asarray(new_part + (p == q) * (1e-12 * whole + 1e-100))

    length = {p: product(p, p) for p in terms}
    gains = np.empty((len(shapes), len(knees)))
    for row, (p, *others) in enumerate(shapes):
        gains[row] = np.maximum(overlap[p], 0) ** 2 / length[p]
        for q in others:
            shared = product(p, q) / length[p]
            spare = np.maximum(length[q] - shared**2 * length[p], 1e-12 * length[q])
            late = (overlap[q] - shared * overlap[p]) / spare
            early = overlap[p] / length[p] - shared * late
            # With a smaller early term the fit could put the knee where nothing yet shows.
            allowed = (late > 0) & (early > (late if shapes is ALL_SHAPES else ROUGH * late))
            gains[row] += np.where(allowed, late**2 * spare, 0)
    # Where even the best shape misfits, the noise is in effect larger than was measured.
    freedom = max(len(x) - basis.shape[1] - 3, 1)
    misfit = max((residual @ residual - gains.max()) / freedom, 1.0)
    return np.asarray(gains / (2 * misfit) + np.log(list(shapes.values()))[:, None])
