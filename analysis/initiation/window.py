"""One window of a record, fitted with and without a crack."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.initiation.artefacts import row_noise
from dcpdlab.analysis.initiation.baseline import (
    PRICES,
    Baseline,
    Terms,
    disturbances,
    regressors,
    settlings,
)
from dcpdlab.analysis.initiation.noise import Regression, cosines, regress
from dcpdlab.analysis.initiation.onset import FEWEST_AFTER, KneeSearch, Onset
from dcpdlab.analysis.initiation.record import Record, condense

_POINTS = 256
_MOST_TERMS = 8
_USUAL = 0.003  # of the level: the drift, or the wander, that one kelvin gives steel
_UNCANCELLED = 0.1  # of that wander, by a reference probe; so a toe is less easily taken for it
_LEAST_NOISE = 0.012  # of the rise, for a point: no shape follows a real crack more closely


@dataclass(frozen=True, eq=False)
class Fit:
    """A baseline and, unless `onset` is None, a rise. It speaks in the record's units."""

    window: "Window"
    terms: tuple[Terms, ...]
    onset: Onset | None
    regression: Regression
    deviance: float

    @property
    def knee(self) -> float:
        return self.window.x_at(self.onset.knee if self.onset else 1.0)

    @property
    def interval(self) -> tuple[float, float]:
        assert self.onset is not None
        return self.window.x_at(self.onset.low), self.window.x_at(self.onset.high)

    @property
    def end(self) -> float:
        return float(self.window.points.x[-1])

    @cached_property
    def baseline(self) -> Baseline:
        window, x = self.window, self.window.points.x
        count = len(regressors(self.terms, x[:0]))
        coefficients = window.unit * self.regression.coefficients[:count]
        wander, before = window.centre + window.unit * self.regression.wander, x <= self.knee
        return Baseline(x[0], x[-1] - x[0], self.terms, coefficients, x[before], wander[before])

    def rise(self, x: Floats | float) -> Floats:
        age = self.window.age_at(np.atleast_1d(x))
        if self.onset is None:
            return np.zeros_like(age)
        shapes = self.onset.regressors(age, self.window.height)
        return self.window.unit * self.regression.coefficients[-len(shapes) :] @ shapes

    @cached_property
    def height(self) -> float:
        """The rise at the window's end."""
        return float(self.rise(self.end)[0])

    @property
    def has_toe(self) -> bool:
        """Whether the signal had clearly begun to rise by the knee, which is then no kink."""
        assert self.onset is not None
        shapes = self.onset.regressors(np.array([self.onset.knee]), self.window.height)[:, 0]
        error = self.regression.error(np.pad(shapes, (len(self.baseline.coefficients), 0)))
        return bool(self.rise(self.knee)[0] > 2 * self.window.unit * error)

    @property
    def sway(self) -> float:
        """How far the baseline strays from a straight line, its start and its steps aside."""
        x = self.baseline.wander_x[len(self.baseline.wander_x) // 10 :]
        straight = [term for term in self.terms if term.kind in ("drift", "step")]
        design, baseline = regressors(straight, self.window.age_at(x)).T, self.baseline(x)
        return float(np.ptp(baseline - design @ np.linalg.lstsq(design, baseline)[0]))

    def error(self, x: float, width: float) -> float:
        """The standard deviation of the signal's height over the baseline, averaged round x."""
        age, knee, share = self.window.age_at(np.array([x, self.knee, self.end + width]))
        regression = self.regression
        known = regressors(self.terms, np.array([age]))[:, 0]
        errors = (
            regression.error(np.pad(known, (0, len(regression.design) - len(known)))),
            regression.wander_over(age - knee),
            np.sqrt(regression.white / max((share - 1) * len(regression.target), 0.25)),
        )
        return self.window.unit * float(np.linalg.norm(errors))


class Window:
    """`height` is how far a crack is expected to have raised the signal at the end of `rows`.

    Inside, time runs from 0 to 1, and the signal is in units of its range.
    """

    def __init__(self, record: Record, steps: Collection[int], rows: range, height: float) -> None:
        self.rows = rows
        self.points = condense(record.x, record.y, _POINTS, list(steps), rows)
        x, y = self.points.x, self.points.y
        self.centre = float(np.median(y))
        self.unit = max(float(np.ptp(y)), height)
        self.height = height / self.unit
        self._age = self.age_at(x)
        self._cosines = cosines(len(x))
        self._target = (y - self.centre) / self.unit @ self._cosines

        scatter = max(row_noise(record.y[rows.start : rows.stop]), record.resolution / 12**0.5)
        # Where logging thins out, the points that hold the rise are the noisiest.
        late = scatter * np.sqrt(np.mean(1 / np.diff(self.points.edges)[len(x) // 2 :]))
        least = _LEAST_NOISE * max(min(height, float(np.ptp(y))), 0.01 * self.unit)
        self._white = (max(row_noise(y), late, least) / self.unit) ** 2
        # A crack length, or a signal near zero, has no level to go by.
        usual = _USUAL * abs(self.centre) if 3 * height < abs(self.centre) else height / 4
        wander = 0.7 * _USUAL * abs(self.centre) * (_UNCANCELLED if record.is_referenced else 1)
        self._usual_wander = max(wander, scatter / 5, least) / self.unit

        inside = np.array([row for row in steps if rows.start < row < rows.stop], dtype=np.int64)
        between_rows = self.age_at((record.x[inside - 1] + record.x[inside]) / 2)
        self._known = (
            Terms.of("drift", size=usual / self.unit),
            *(Terms.of("step", age) for age in between_rows),
        )
        families = disturbances(self._age, self._usual_wander)
        self._families = [(family, self._waves(family)) for family in families]

    def age_at(self, x: Floats) -> Floats:
        return np.asarray((x - self.points.x[0]) / (self.points.x[-1] - self.points.x[0]))

    def x_at(self, age: float) -> float:
        return float(self.points.x[0] + age * (self.points.x[-1] - self.points.x[0]))

    @cached_property
    def calm(self) -> Fit:
        """The best fit with no crack."""
        return self._completed(self._fit(self._known, None))

    def with_crack(self, guess: float, earliest: float) -> Fit:
        """From a guess at the knee, complete the baseline and place the knee by turns."""
        knee, first = self.age_at(np.array([guess, earliest]))
        search = KneeSearch(self._age, first)
        onset = Onset.guessed(float(np.clip(knee, self._age[1], self._age[-1 - FEWEST_AFTER])))
        for _ in range(4):
            fit = self._completed(self._fit(self._known, onset))
            terms, guess = fit.terms, onset.knee
            onset = search.onset(self._baseline(terms, fit.regression.variance))
            if abs(onset.knee - guess) < 0.1 * (1 - onset.knee):
                break
        return self._fit(terms, onset)

    def _baseline(self, terms: Sequence[Terms], variance: Floats) -> Regression:
        design = regressors(terms, self._age) @ self._cosines
        return Regression(design, self._target, variance, self._white)

    def _fit(self, terms: tuple[Terms, ...], onset: Onset | None) -> Fit:
        design = regressors(terms, self._age)
        if onset:
            design = np.vstack([design, onset.regressors(self._age, self.height)])
        regression, deviance = regress(
            design @ self._cosines, self._target, self._white, self._usual_wander
        )
        price = sum(
            PRICES[terms[index].kind] + _surcharge(terms[index], onset, terms[:index])[0]
            for index in range(len(self._known), len(terms))
        )
        return Fit(self, terms, onset, regression, deviance + price)

    def _completed(self, fit: Fit) -> Fit:
        """Add the term that explains the most, for as long as one earns its price."""
        while len(fit.terms) - len(self._known) < _MOST_TERMS:
            settling = settlings(self._age, fit.terms, fit.onset.knee if fit.onset else 1.0)
            rivals = [fit]
            for family, waves in (*self._families, (settling, self._waves(settling))):
                gains = fit.regression.gains(waves)
                gains -= _surcharge(family, fit.onset, fit.terms)
                # Wander hides part of a term's worth, until the noise is measured again.
                if gains.max() > PRICES[family.kind] / 3:
                    term = family.only(int(gains.argmax()))
                    rivals.append(self._fit((*fit.terms, term), fit.onset))
            if (best := min(rivals, key=lambda rival: rival.deviance)) is fit:
                break
            fit = best
        return fit

    def _waves(self, family: Terms) -> Floats:
        groups = family.regressors(self._age)
        return (groups.reshape(-1, len(self._age)) @ self._cosines).reshape(groups.shape)


def _surcharge(terms: Terms, onset: Onset | None, chosen: Sequence[Terms]) -> Floats:
    """A step in the rise is more often the crack. So is a swing that has not been seen to repeat,
    unless it alone stands for the whole record."""
    knee = onset.knee if onset else 1.0
    is_shady = terms.starts > knee
    if terms.kind == "swing" and (onset or any(term.kind == "swing" for term in chosen)):
        is_shady = 1.5 * terms.times > knee
    return np.where(is_shady, 2 * PRICES[terms.kind], 0.0)
