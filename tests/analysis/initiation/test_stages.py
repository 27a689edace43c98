import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import median_filter
from scipy.optimize import isotonic_regression

from dcpdlab.analysis.initiation.artefacts import find_steps, running_median
from dcpdlab.analysis.initiation.collapse import find_collapse
from dcpdlab.analysis.initiation.noise import cosines, regress
from dcpdlab.analysis.initiation.record import Record, condense, first_reach
from dcpdlab.analysis.initiation.window import Window

X = np.arange(3000.0)
NOISE = np.random.default_rng(0).normal(0, 2e-4, 3000)
VALUES = st.lists(st.floats(-100, 100), min_size=6, max_size=60).map(np.array)


@given(VALUES)
def test_the_running_median_is_scipys(y):
    assert (running_median(y, 5) == median_filter(y, 5, mode="nearest")).all()


@given(VALUES, st.floats(-100, 100))
def test_a_height_is_reached_where_isotonic_regression_reaches_it(y, height):
    smooth, reached = isotonic_regression(y).x, first_reach(np.arange(len(y)), y, height)
    first, last = np.searchsorted(smooth, [height - 1e-6, height + 1e-6])
    assert last == len(y) if np.isnan(reached) else first - 1 <= reached <= last


def test_dense_logging_gets_no_more_points():
    x = np.r_[np.linspace(0, 1, 5000), np.linspace(2, 1000, 500)]
    assert np.sum(condense(x, x, 100).x < 10) == 1


def test_the_deviance_is_that_of_a_gaussian_with_the_whole_covariance():
    rng = np.random.default_rng(1)
    design, y = rng.normal(size=(3, 40)), 0.1 * rng.normal(size=40)
    fit, deviance = regress(design @ cosines(40), y @ cosines(40), 0.01, 1.0)
    assert (fit.variance == 0.01).all()
    covariance = 0.01 * np.eye(40) + design.T @ design
    exact = y @ np.linalg.solve(covariance, y) + np.linalg.slogdet(covariance / 0.01)[1]
    assert deviance - 1 == pytest.approx(exact)


@pytest.mark.parametrize(
    ("kind", "disturbance"),
    [
        ("settling", 0.02 * np.exp(-X / 200)),
        ("swing", 0.004 * np.sin(X / 90)),
        ("step", 0.001 * (X > 1700)),
    ],
)
def test_the_baseline_names_and_follows_each_disturbance(kind, disturbance):
    fit = Window(Record(X, 1 + disturbance + NOISE, 0, ()), [], range(3000), 0.02).calm
    assert fit.terms[1].kind == kind
    assert np.median(np.abs(fit.baseline(X) - 1 - disturbance)) < 1e-4


def test_a_late_step_is_found_in_a_ripple_of_small_ones():
    ripple = 0.004 * (X // 15 % 2)
    steps = find_steps(Record(X, 1 + NOISE + ripple + 0.05 * (X >= 2500), 0, ()))
    assert steps == {2500: pytest.approx(0.05, abs=0.001)}


@pytest.mark.parametrize("seed", range(5))
def test_the_few_rows_beside_each_reversal_are_no_step(seed):
    random = np.random.default_rng(seed)
    x = np.flatnonzero(np.arange(40_000) % 211 > 18).astype(float)
    assert not find_steps(Record(x, random.normal(1, 2e-3, len(x)), 0, ()))


def test_a_collapse_is_quick_and_lasts():
    assert find_collapse(X, 1 + NOISE - 0.6 * (X >= 2950)) == 2950
    assert find_collapse(X, 1 + NOISE - 0.6 * (abs(X - 2900) < 3)) is None
    assert find_collapse(X, 1 + NOISE - 0.6 * X / 3000) is None
