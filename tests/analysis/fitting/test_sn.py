import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from dcpdlab.analysis import AnalysisError, InputError
from dcpdlab.analysis.fitting import fit_sn


def series(count, seed, stop=np.inf, limit=None):
    """One specimen a level, from log10 N = 16.3 - 5 log10 S with a scatter of 0.2."""
    random = np.random.default_rng(seed)
    stress = np.geomspace(100, 300, count)
    cycles = 10 ** (16.3 - 5 * np.log10(stress) + random.normal(0, 0.2, count))
    if limit:
        cycles[stress < limit * 10 ** random.normal(0, 0.2 / 5, count)] = np.inf
    return stress, np.minimum(cycles, stop), cycles > stop


def test_without_runouts_the_fit_and_its_limits_are_those_of_least_squares():
    stress, cycles, _ = series(9, 1)
    x, y = np.log10(stress), np.log10(cycles)
    line, t = stats.linregress(x, y), stats.t.ppf(0.975, 7)
    squares = np.sum((y - line.intercept - line.slope * x) ** 2)
    fit = fit_sn(stress, cycles)
    assert (fit.m, fit.log10_a) == pytest.approx((-line.slope, line.intercept))
    assert fit.sigma_log10 == pytest.approx(np.sqrt(squares / 9))
    assert fit.m_interval == pytest.approx(-line.slope + t * line.stderr * np.array([-1, 1]))
    assert fit.log10_a_interval[1] == pytest.approx(line.intercept + t * line.intercept_stderr)
    assert fit.sigma_log10_interval == pytest.approx(
        np.sqrt(squares / stats.chi2.ppf([0.975, 0.025], 7))
    )
    assert np.log10(fit.life_interval(10 ** x.mean())) == pytest.approx(
        y.mean() + t * np.sqrt(squares / 7 / 9) * np.array([-1, 1])
    )


@given(st.integers(0, 10_000), st.integers(8, 40))
def test_no_other_line_is_more_likely(seed, count):
    stress, cycles, runout = series(count, seed, stop=5e5)

    def cost(p):
        law = stats.norm(p[0] - p[1] * np.log10(stress), p[2])
        return -np.where(runout, law.logsf(np.log10(cycles)), law.logpdf(np.log10(cycles))).sum()

    fit = fit_sn(stress, cycles, runout)
    best = np.array([fit.log10_a, fit.m, fit.sigma_log10])
    assert optimize.approx_fprime(best, cost, 1e-9) == pytest.approx(0, abs=5e-3)


def test_runouts_count_as_runouts():
    stress, cycles, runout = series(2000, 2, stop=3e5)
    fit = fit_sn(stress, cycles, runout)
    assert (fit.m, fit.sigma_log10) == pytest.approx((5, 0.2), rel=0.04)
    assert (fit.failures, fit.runouts) == ((~runout).sum(), runout.sum())
    assert fit_sn(stress, cycles).m < 4


def test_design_curves_with_a_fixed_slope():
    stress, cycles, _ = series(10, 3)
    intercepts = np.log10(cycles) + 5 * np.log10(stress)
    fit = fit_sn(stress, cycles, m=5)
    assert (fit.m, fit.m_interval) == (5, None)
    assert fit.design_log10_a(0.97725) == pytest.approx(intercepts.mean() - 2 * intercepts.std())
    assert fit.strength(fit.life(150, 0.9), 0.9) == pytest.approx(150)
    tolerance_factor = 2.355  # one-sided, 10 specimens, 90 % survival, 95 % confidence
    assert np.log10(fit.tolerance_life(1, 0.9)) == pytest.approx(
        intercepts.mean() - tolerance_factor * intercepts.std(ddof=1), abs=2e-4
    )


def test_a_runout_far_below_the_rest_moves_nothing():
    stress, cycles, _ = series(8, 4)
    extended = ([*stress, 1], [*cycles, 2e6], [False] * 8 + [True])
    assert fit_sn(*extended).m == pytest.approx(fit_sn(stress, cycles).m)
    with_limit = fit_sn(*extended, fatigue_limit=True)
    assert with_limit.fatigue_limit is None
    assert "fatigue limit cannot be estimated" in with_limit.warnings[-1]


def test_a_fatigue_limit_is_recovered_and_missed_by_a_line():
    data = series(120, 5, stop=1e7, limit=130)
    fit = fit_sn(*data, fatigue_limit=True)
    assert fit.fatigue_limit_interval[0] < 130 < fit.fatigue_limit_interval[1] < 145
    assert fit.m_interval[0] < 5 < fit.m_interval[1]
    assert fit.life(110) == np.inf
    assert fit.strength(1e12, 0.9) < fit.strength(1e12) == fit.fatigue_limit
    assert "suits these data badly" in fit_sn(*data).warnings[0]
    assert fit_sn(*data, m=5, fatigue_limit=True).fatigue_limit == pytest.approx(130, rel=0.05)


def test_a_fatigue_limit_in_a_wide_gap_is_only_bracketed():
    stress, cycles, _ = series(10, 6)
    fit = fit_sn([*stress, 50, 50], [*cycles, 1e9, 1e9], [0] * 10 + [1, 1], fatigue_limit=True)
    assert fit.fatigue_limit is None
    assert "lies somewhere" in fit.warnings[-1]
    assert fit.m == pytest.approx(fit_sn(stress, cycles).m, rel=0.02)


def test_a_fatigue_limit_needs_runouts():
    assert "no run-outs" in fit_sn(*series(8, 1), fatigue_limit=True).warnings[-1]


def test_two_failures_give_a_line_and_no_scatter():
    fit = fit_sn([100, 200], [8e5, 1e5])
    assert (fit.m, fit.sigma_log10, fit.m_interval) == (pytest.approx(3), None, None)
    assert "cannot be estimated" in fit.warnings[0]
    with pytest.raises(AnalysisError, match="cannot be estimated"):
        fit.life(150, 0.9)


@pytest.mark.parametrize(
    ("stress", "cycles", "runout", "cause"),
    [
        ([100, 90], [2e6, 2e6], [1, 1], "no specimen failed"),
        ([100, 100.1, 50], [1e5, 2e5, 2e6], [0, 0, 1], "one level"),
        ([100, 200, 300], [1e4, 2e5, 3e5], None, "do not fall"),
    ],
)
def test_what_cannot_be_estimated_is_not(stress, cycles, runout, cause):
    with pytest.raises(AnalysisError, match=f"cannot be estimated.*{cause}"):
        fit_sn(stress, cycles, runout)


@given(
    st.lists(
        st.tuples(st.integers(1, 400), st.integers(1, 10**8), st.booleans()),
        min_size=1,
        max_size=10,
    ),
    st.sampled_from([None, 3]),
    st.booleans(),
)
def test_any_series_gives_a_finite_line_or_a_refusal(rows, m, limit):
    try:
        fit = fit_sn(*zip(*rows, strict=True), m=m, fatigue_limit=limit)
    except AnalysisError as error:
        assert "cannot be estimated" in str(error)
    else:
        assert np.isfinite([fit.m, fit.log10_a, *(fit.log10_a_interval or ())]).all()


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="cycles must be above 0"):
        fit_sn([1, 2], [10, 0])
    with pytest.raises(InputError, match="one length"):
        fit_sn([1, 2], [10])
