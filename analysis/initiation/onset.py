"""Where the rise begins: a posterior over knees, shapes of the rise, settling and drift."""

from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats, Ints
from dcpdlab.analysis.initiation.baseline import Baseline, decay
from dcpdlab.analysis.initiation.noise import Noise, orthonormal
from dcpdlab.analysis.initiation.record import Bins

FEWEST_BEFORE = 5
FEWEST_AFTER = 2
QUANTILES = np.linspace(0.005, 0.995, 100)

# With t running from 0 at the knee to 1 at the last point, a rise is (1 - w) t^p + w t^q.
_SHAPES = np.array([
    # p     q     w from, to   prior
    (1.00, 2.00, -0.03, 0.03, 0.15),
    (1.00, 2.00, -0.30, 0.78, 0.15),
    (1.00, 3.00,  0.00, 0.68, 0.12),
    (1.00, 4.00,  0.00, 0.66, 0.12),
    (1.00, 6.00,  0.00, 0.60, 0.12),
    (1.00, 1.25,  0.00, 1.00, 0.05),
    (1.25, 1.50,  0.00, 1.00, 0.06),
    (1.50, 1.75,  0.00, 1.00, 0.06),
    (1.75, 2.00,  0.00, 1.00, 0.06),
    (2.00, 2.25,  0.00, 0.80, 0.04),
    (2.00, 3.00, -0.60, 0.00, 0.02),
])  # fmt: skip
_POWERS = np.unique(_SHAPES[:, :2])
_EARLY, _LATE = np.searchsorted(_POWERS, _SHAPES[:, :2].T)

# Standard deviations in units of the usual drift, with the prior of each.
_DRIFTS = {0.5: 0.45, 2.0: 0.45, 10.0: 0.1}
_SETTLING_SIZE = 6.0
_SETTLING_PRIOR = 0.5
_SLOWEST_SETTLING = 0.6  # of the stretch before the knee
_TIME_CONSTANTS = 16
_CANCELS = 0.4  # of the rise
_LATER_KNEE = 3  # the prior grows as this power of the baseline's length
_NEGLIGIBLE = 9.0  # in log posterior
_WANDER_PER_LINGERING = 3.0  # noise that lingers for a few points usually wanders further too
_WAVES = 10
_KNEES = 28
_MOST_ZOOMS = 4


@dataclass(frozen=True, eq=False)
class Onset:
    """The posterior of the knee at `QUANTILES`, and the likeliest shape at the knee `best`."""

    quantiles: Floats
    best: float
    powers: tuple[float, float]
    late_share: float

    @property
    def median(self) -> float:
        return float(np.interp(0.5, QUANTILES, self.quantiles))

    @property
    def low(self) -> float:
        return float(np.interp(0.025, QUANTILES, self.quantiles))

    @property
    def high(self) -> float:
        return float(np.interp(0.975, QUANTILES, self.quantiles))

    def column(self, x: Floats, end: float) -> Floats:
        grown = np.maximum(x - self.best, 0) / (end - self.best)
        early, late = (grown**power for power in self.powers)
        return np.asarray(early + self.late_share * (late - early))


def find_onset(
    bins: Bins, known: Baseline, noise: Noise, near: float | None = None
) -> tuple[Onset, Baseline]:
    """The knee, and `known` with the likeliest drift and first settling added.

    Without `near` the search is quick and covers every place; with it, it resolves the posterior.
    """
    x = bins.x
    search = _Search(bins, known, noise)
    knees = _first_knees(x, near)
    slowest = _SLOWEST_SETTLING * known.span
    times = np.geomspace(
        np.clip((x[1] - x[0]) / 2, 1e-5 * slowest, slowest), slowest, _TIME_CONSTANTS
    )
    scores, shares = search.log_posterior(knees, times)
    for _ in range(1 if near is None else _MOST_ZOOMS):
        floor = scores.max() - _NEGLIGIBLE
        likely = scores.max(axis=(0, 1, 2)) > floor
        if len(knees) == _KNEES and likely.sum() > _KNEES / 2:
            break
        knees = np.linspace(*_bracket(knees, likely), _KNEES // 2 if near is None else _KNEES)
        settles = scores[1:].max(axis=(1, 2, 3)) > floor
        if settles.any() and settles.sum() < len(times) / 2:
            times = np.geomspace(*_bracket(times, settles), 9)
        scores, shares = search.log_posterior(knees, times)

    density = np.exp(scores - scores.max()).sum(axis=(0, 1, 2))
    mass = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(knees))]
    best = time, drift, shape, knee = np.unravel_index(scores.argmax(), scores.shape)
    early, late = _SHAPES[shape, :2]
    quantiles = np.interp(mass[-1] * QUANTILES, mass, knees)
    settling = ((known.origin, float(times[time - 1])),) if time else ()
    return Onset(quantiles, float(knees[knee]), (early, late), float(shares[best])), replace(
        known,
        settlings=settling + known.settlings,
        drift_sigma=known.usual_drift * list(_DRIFTS)[drift],
    )


def _first_knees(x: Floats, near: float | None) -> Floats:
    """Evenly over the points, and closer towards both ends or round `near`."""
    first, last = FEWEST_BEFORE - 1, len(x) - 1 - FEWEST_AFTER
    if near is None:
        ends = np.geomspace(1, last / 8 + 1, 8)
        closer = np.r_[first + ends[3:], last + 1 - ends]
    else:
        centre = np.searchsorted(x, near)
        closer = centre + (len(x) - centre) * np.linspace(-1, 1, 15) ** 3
    places = np.r_[np.linspace(first, last, 32 if near is None else 18), closer]
    return np.asarray(np.interp(np.unique(places.clip(first, last)), np.arange(len(x)), x))


def _bracket(grid: Floats, likely: Floats) -> tuple[float, float]:
    found = np.flatnonzero(likely)
    low, high = grid.take([found[0] - 1, found[-1] + 1], mode="clip")
    return low, high


class _Search:
    """Linear terms are integrated out in closed form, so a whole grid costs a few products."""

    def __init__(self, bins: Bins, known: Baseline, noise: Noise) -> None:
        self._x, self._known, self._noise = bins.x, known, noise
        columns = noise.whiten(known.columns(bins.x))
        orders = np.arange(1, _WAVES + 1)
        waves = np.cos(np.pi * orders * (bins.x[:, None] - known.origin) / known.span) / orders
        wander = min(_WANDER_PER_LINGERING * noise.lingering_sigma, known.most_wander)
        fixed = np.delete(columns, 1, axis=1)
        # Rows below the data hold the prior on each wave.
        priors = np.eye(_WAVES, fixed.shape[1] + _WAVES, fixed.shape[1])
        self._basis = orthonormal(np.r_[np.c_[fixed, wander * noise.whiten(waves)], priors])
        self._drift = self._unexplained(columns[:, 1]) * known.usual_drift
        self._y = self._unexplained(noise.whiten(bins.y - bins.y.mean()))

    def _unexplained(self, whitened: Floats) -> Floats:
        padded = np.concatenate([whitened, np.zeros((_WAVES, *whitened.shape[1:]))])
        return np.asarray(padded - self._basis @ (self._basis.T @ padded))

    def log_posterior(self, knees: Floats, times: Floats) -> tuple[Floats, Floats]:
        """Scores and the best w, by settling (none, then `times`), drift, shape and knee."""
        x, origin = self._x, self._known.origin
        first = int(np.searchsorted(x, knees[0]))
        grown = np.maximum(x[first:] - knees[:, None], 0) / (x[-1] - knees[:, None])
        raised = _powers(grown).reshape(-1, len(x) - first).T
        terms = self._noise.whiten(raised, first).T.reshape(len(_POWERS), len(knees), -1)

        decays = self._unexplained(self._noise.whiten(decay(x[:, None], origin, times)))
        decays = np.c_[np.zeros(len(decays)), decays] * _SETTLING_SIZE * self._known.usual_drift
        # Each baseline adds two terms with Gaussian priors: a decay, then a drift beside it.
        decay_norm = np.sqrt(1 + np.einsum("ij,ij->j", decays, decays))
        decays /= decay_norm
        shared = self._drift @ decays
        spare = np.maximum(self._drift @ self._drift - shared**2, 0)
        sizes = np.array(list(_DRIFTS))
        drift_norm = np.sqrt(spare[:, None] + 1 / sizes**2)

        def on_baselines(vectors: Floats, rows: slice) -> tuple[Floats, Floats]:
            on_decay = np.moveaxis(vectors @ decays[rows], -1, 0)[:, None]
            on_drift = vectors @ self._drift[rows] - shared[:, None, None, None] * on_decay
            return on_decay, on_drift / drift_norm[:, :, None, None]

        y_decay, y_drift = on_baselines(self._y[None, None], slice(None))
        after = slice(first, len(x))
        on_decay, on_drift = on_baselines(terms, after)
        on_known = terms @ self._basis[after]
        overlap = terms @ self._y[after] - on_decay * y_decay - on_drift * y_drift

        def product(a: Ints, b: Ints) -> Floats:
            whole = np.array([np.vecdot(terms[i], terms[j]) for i, j in zip(a, b, strict=True)])
            left = whole * (1 + 1e-12 * (a == b)[:, None]) - np.vecdot(on_known[a], on_known[b])
            left = left - on_decay[:, :, a] * on_decay[:, :, b]
            return np.asarray(left - on_drift[:, :, a] * on_drift[:, :, b])

        every = np.arange(len(_POWERS))
        length = np.maximum(product(every, every), 1e-100)
        gain, sharpness, shares, rise = _fit_shapes(length, product(_EARLY, _LATE), overlap)
        chi2 = self._y @ self._y - y_decay**2 - y_drift**2 - gain
        is_too_slow = np.r_[0, times][:, None] > _SLOWEST_SETTLING * (knees - origin)
        chi2 = np.where(is_too_slow[:, None, None], np.inf, chi2)

        # Where even the best shape misfits, the noise is in effect larger than was measured.
        misfit = max(chi2.min() / max(len(x) - self._basis.shape[1] - 4, 1), 1.0)
        settling = np.r_[1 - _SETTLING_PRIOR, _SETTLING_PRIOR * np.gradient(np.log(times)) / 6]
        prior = (settling / decay_norm + 1e-100)[:, None] * list(_DRIFTS.values())
        prior = (prior / (sizes * drift_norm))[:, :, None, None] * _SHAPES[:, 4:]
        # A steep fall that a rise then cancels can draw any curve, and is no crack.
        early, late = on_drift[:, :, _EARLY], on_drift[:, :, _LATE]
        drift = (y_drift - rise * (early + shares * (late - early))) / drift_norm[:, :, None, None]
        fall = -drift * (x[-1] - knees) / self._known.span
        cancels = fall > np.maximum(_CANCELS * rise / self._known.usual_drift, 1.0)
        prior = np.where(cancels, 1e-4, 1.0) * prior * (knees - origin) ** _LATER_KNEE
        return np.log(prior / np.sqrt(1 + sharpness / misfit)) - chi2 / (2 * misfit), shares


def _powers(grown: Floats) -> Floats:
    """`grown` to each of `_POWERS`, by roots and products, which are much faster than `**`."""
    factors = {0.25: np.sqrt(np.sqrt(grown)), 1.0: grown, 2.0: grown * grown}
    raised = {0.0: np.ones_like(grown)}
    for power in _POWERS:
        step = next(step for step in factors if power - step in raised)
        raised[power] = raised[power - step] * factors[step]
    return np.array([raised[power] for power in _POWERS])


def _fit_shapes(length: Floats, cross: Floats, overlap: Floats) -> tuple[Floats, ...]:
    """For each shape: the fall in chi-square, how sharply the data fix w, the best w and height."""
    early, on_early = length[:, :, _EARLY], overlap[:, :, _EARLY]
    # The same products for the difference t^q - t^p, which w multiplies.
    bend = early + length[:, :, _LATE] - 2 * cross
    mixed, on_bend = cross - early, overlap[:, :, _LATE] - on_early
    height = np.maximum(bend * on_early - mixed * on_bend, 1e-100)
    lowest, highest = _SHAPES[:, 2:3], _SHAPES[:, 3:4]
    share = np.clip((early * on_bend - mixed * on_early) / height, lowest, highest)
    size = np.maximum(early + share * (2 * mixed + share * bend), 1e-100)
    gain = np.maximum(on_early + share * on_bend, 0) ** 2 / size
    curvature = gain / size * np.maximum(bend - (mixed + share * bend) ** 2 / size, 0)
    rise = np.sqrt(gain / size)
    return gain, curvature * (highest - lowest) ** 2 / (2 * np.pi), share, rise
