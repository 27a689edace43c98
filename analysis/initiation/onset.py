"""Where the rise begins: a posterior over knees and shapes of the rise, beside a given baseline."""

from dataclasses import dataclass

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.noise import Regression, cosines

FEWEST_BEFORE, FEWEST_AFTER = 5, 3  # points
GENTLEST_POWER = 2.25
_POWERS = np.array([1, 1.5, 2, GENTLEST_POWER, 3, 5])
_AREAS = 1 / (_POWERS + 1)
# With t from 0 at the knee to 1 at the window's end, a rise is (1 - w) t^p + w t^q.
_BLENDS = (
    # p, q, w from, to, prior
    (1, 2, 0, 0, 0.15),  # straight
    (1, 1.5, 0, 1, 0.12),  # power laws
    (1.5, 2, 0, 1, 0.12),
    (2, GENTLEST_POWER, 0, 1, 0.06),
    (1, 2, -0.3, 0.8, 0.2),  # a kink, then ever faster
    (1, 3, 0, 1, 0.12),
    (1, 5, 0, 1, 0.12),
    (2, 3, -0.6, 0, 0.03),  # a rounded corner
)
_LATER_KNEE = 2.0  # the prior grows as this power of the baseline's length over the rise's
_TOE, _LEEWAY = 0.04, 0.1  # priors, as shares of the rise
_TOE_RATES = np.array([3, 1.8, 0.8])  # how fast it dies, in each length of the rise going back
_KNEES = 24
_NEGLIGIBLE = 9.0  # in log posterior


def _shapes() -> tuple[Floats, Floats]:
    """Each shape as weights on `_POWERS`, and its log prior.

    None holds less area than the gentlest power law. That bound is what fixes the knee of a curve
    with no kink, which ever gentler shapes would follow back for ever.
    """
    weights, priors = [], []
    for p, q, least, most, prior in _BLENDS:
        early, late = 1.0 * (p == _POWERS), 1.0 * (q == _POWERS)
        gentlest = (early @ _AREAS - 1 / (GENTLEST_POWER + 1)) / ((early - late) @ _AREAS)
        shares = np.unique(np.linspace(least, min(most, gentlest), 24))
        weights.append(early + shares[:, None] * (late - early))
        priors.append(np.full(len(shares), prior / len(shares)))
    return np.vstack(weights), np.log(np.concatenate(priors))


_SHAPES, _LOG_PRIORS = _shapes()


@dataclass(frozen=True, eq=False)
class Onset:
    """The knee's median and 95 % interval in window lengths, and the best shape from there."""

    knee: float
    low: float
    high: float
    shape: Floats

    @classmethod
    def guessed(cls, knee: float) -> "Onset":
        return cls(knee, knee, knee, 1.0 * (_POWERS == 1.5))

    @property
    def is_gentle(self) -> bool:
        """Whether the rise is as gentle as a square law, and so shows no kink."""
        return bool(self.shape @ _AREAS < 0.35)

    def regressors(self, age: Floats, height: float) -> Floats:
        """The rise; the toe that leads into it where there is no kink; and leeway for its shape."""
        since = (age - self.knee) / (1 - self.knee)
        powers = _powers(since)
        back = _TOE_RATES[:, None] * np.minimum(since, 0)
        toe = _TOE * np.vstack([np.exp(back), np.maximum(1 + back, 0)])
        leeway = _LEEWAY * (powers[[0, -1]] - powers[2])
        return np.vstack([self.shape @ powers, height * toe, height * leeway])


class KneeSearch:
    """Tries every knee after `earliest`, and every shape. The amplitude has a closed form."""

    def __init__(self, age: Floats, earliest: float) -> None:
        self._age = age
        last = len(age) - 1 - FEWEST_AFTER
        first = max(FEWEST_BEFORE - 1, min(int(np.searchsorted(age, earliest)), last - 4))
        places = np.r_[np.linspace(first, last, _KNEES), last + 1 - np.geomspace(1, last / 5, 8)]
        self._knees = np.interp(np.unique(places.clip(first, last)), np.arange(len(age)), age)
        self._rises = self._rises_from(self._knees)

    def onset(self, baseline: Regression) -> Onset:
        knees, scores = self._knees, _scores(baseline, self._knees, self._rises)
        for _ in range(3):
            likely = np.flatnonzero(scores.max(axis=1) >= scores.max() - _NEGLIGIBLE)
            if len(likely) > _KNEES / 2:
                break
            low, high = knees.take([likely[0] - 1, likely[-1] + 1], mode="clip")
            knees = np.linspace(low, high, _KNEES)
            scores = _scores(baseline, knees, self._rises_from(knees))
        density = np.exp(scores - scores.max()).sum(axis=1)
        mass = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(knees))]
        knee, low, high = np.interp(mass[-1] * np.array([0.5, 0.025, 0.975]), mass, knees)
        return Onset(knee, low, high, _SHAPES[scores[np.abs(knees - knee).argmin()].argmax()])

    def _rises_from(self, knees: Floats) -> Floats:
        first = int(np.searchsorted(self._age, knees[0]))
        powers = _powers((self._age[first:] - knees[:, None]) / (1 - knees[:, None]))
        waves = powers.reshape(-1, powers.shape[-1]) @ cosines(len(self._age))[first:]
        return waves.reshape(len(knees), len(_POWERS), -1)


def _scores(baseline: Regression, knees: Floats, rises: Floats) -> Floats:
    """The log posterior, by knee and shape."""
    normal, overlap = baseline.trial(rises)
    length = 1 + np.maximum(np.vecdot(_SHAPES @ normal, _SHAPES), 0)
    gain = np.maximum(overlap @ _SHAPES.T, 0) ** 2 / length
    return np.asarray(gain / 2 + _LOG_PRIORS + _LATER_KNEE * np.log(knees / (1 - knees))[:, None])


def _powers(since: Floats) -> Floats:
    """`_POWERS` on the last axis but one, by roots and products, which are much faster than **."""
    t = np.maximum(since, 0)
    root, square = np.sqrt(t), t * t
    return np.stack([t, t * root, square, square * np.sqrt(root), square * t, square**2 * t], -2)
