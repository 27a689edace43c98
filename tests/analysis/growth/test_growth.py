import math

import numpy as np
import pytest
from growth_accuracy import CASES, SPECIMENS, C, M, errors, record
from hypothesis import given
from hypothesis import strategies as st

from dcpdlab.analysis import AnalysisError, InputError
from dcpdlab.analysis.growth import Geometry, fit_paris, growth_curve

PLATE = Geometry("centre", 100, 3)


def curve_of(cycles, crack_mm, load_n=20_000, geometry=PLATE, **options):
    return growth_curve(cycles, crack_mm, geometry, load_max_n=load_n, load_min_n=0, **options)


def test_intensity_meets_the_handbook_values():
    stress_mpa, root_m = 1000 / (50 * 2), math.sqrt(math.pi * 0.025)
    compact = Geometry("compact-tension", 50, 2).intensity(1000, 25)
    assert compact == pytest.approx(9.66 * stress_mpa * math.sqrt(0.05), rel=1e-3)
    edge = Geometry("edge", 50, 2)
    assert edge.intensity(1000, 25) == pytest.approx(2.83 * stress_mpa * root_m, rel=5e-3)
    assert edge.intensity(1000, 0.0025) == pytest.approx(1.122 * stress_mpa * root_m / 100, 1e-3)
    centre = Geometry("centre", 100, 1).intensity(1000, 25)
    assert centre == pytest.approx(1.187 * stress_mpa * root_m, rel=3e-3)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_a_known_law_comes_back_from_a_noisy_record(case, seed):
    m_error, rate_error, _ = errors(*CASES[case], "secant", seed)
    assert m_error < 0.02 and rate_error < 0.03


@pytest.mark.parametrize(("rows", "noise_mm"), [(200, 0.02), (150, 0.02), (500, 0.005)])
def test_a_short_record_is_averaged_if_its_noise_would_raise_m(rows, noise_mm):
    def spoil(random, true_mm):
        return true_mm + random.normal(0, noise_mm, rows)

    assert max(errors(spoil, {"rows": rows}, "secant", seed)[0] for seed in range(12)) < 0.02


@pytest.mark.parametrize("rows", [8, 60, 300])
def test_lengths_read_at_uneven_counts_are_taken_as_they_are(rows):
    cycles, crack_mm, _ = record(*SPECIMENS[1])
    read = np.sort(np.random.default_rng(0).choice(len(cycles), rows, replace=False))
    assert len(curve_of(cycles[read], crack_mm[read]).cycles) == rows - 1


@given(st.lists(st.integers(1, 5000), min_size=8, max_size=40))
def test_the_polynomial_method_is_exact_for_a_parabola(gaps):
    cycles = np.cumsum(gaps, dtype=float)
    curve = curve_of(cycles, 5 + 1e-4 * cycles + 1e-10 * cycles**2, method="polynomial")
    assert curve.rate_mm_per_cycle == pytest.approx(1e-4 + 2e-10 * cycles[3:-3])


def test_no_rate_spans_a_load_step_or_a_restart_of_the_count():
    cycles = [0, 100, 200, 300, 400, 500, 0, 100]
    curve = curve_of(cycles, [5, 6, 7, 9, 12, 15, 16, 19], [1e4] * 3 + [2e4] * 5)
    assert curve.rate_mm_per_cycle == pytest.approx([0.01, 0.01, 0.03, 0.03, 0.03])
    assert curve.load_max_n.tolist() == [1e4] * 2 + [2e4] * 3


@pytest.mark.parametrize(
    ("rows", "share"), [(slice(-50, None), 0.9), (slice(-50, None), 0.01), (slice(900, 920), 0.8)]
)
def test_a_dropout_or_what_follows_fracture_does_not_coarsen_the_steps(rows, share):
    geometry, *test = SPECIMENS[2]
    cycles, crack_mm, load_n = record(geometry, *test, rows=5000)
    crack_mm = crack_mm + np.random.default_rng(0).normal(0, 0.02, len(cycles))
    crack_mm[rows] = share * geometry.width_mm
    curve = curve_of(cycles, crack_mm, 0.9 * load_n[0], geometry)
    assert len(curve.cycles) > 25
    assert curve.rate_mm_per_cycle == pytest.approx(C * curve.delta_k**M, rel=0.1)


def test_a_load_in_kilonewtons_is_doubted():
    assert "load is in N" in curve_of([0, 100, 200], [5, 6, 7], 20).warnings[0]


def test_a_long_wait_for_the_crack_does_not_bend_the_law():
    geometry, *test = SPECIMENS[2]
    cycles, crack_mm, load_n = record(geometry, *test, rows=5000)
    cycles = np.arange(15_000) * cycles[1]
    crack_mm = np.pad(crack_mm, (10_000, 0), "edge") + np.random.default_rng(0).normal(
        0, 0.02, 15_000
    )
    curve = curve_of(cycles, crack_mm, 0.9 * load_n[0], geometry)
    assert curve.rate_mm_per_cycle == pytest.approx(C * curve.delta_k**M, rel=0.25)


def test_shuffled_rows_and_a_moved_probe_give_no_false_rate():
    geometry, *test = SPECIMENS[2]
    cycles, crack_mm, load_n = record(geometry, *test, rows=5000)
    crack_mm[2000:] += 0.3
    rows = np.random.default_rng(0).permutation(5000)
    curve = curve_of(cycles[rows], crack_mm[rows], 0.9 * load_n[0], geometry)
    assert curve.rate_mm_per_cycle == pytest.approx(C * curve.delta_k**M, rel=0.15)


def test_compression_adds_nothing_to_the_range():
    reversed_load = growth_curve([0, 9], [5, 6], PLATE, load_max_n=20_000, load_min_n=-20_000)
    assert reversed_load.delta_k == curve_of([0, 9], [5, 6]).delta_k


def test_a_small_ligament_is_marked():
    # 1.25 x 20 kN over 250 MPa needs 100 mm2, which a half length of 33.3 mm leaves.
    curve = curve_of([0, 1, 2, 3], [32, 33, 33.5, 34], yield_mpa=250)
    assert curve.small_ligament.tolist() == [False, False, True]
    compact = Geometry("compact-tension", 50, 2)
    # K = 43.2 MPa√m at half width, and (4 / pi) (K / yield)^2 = 25 mm at 308 MPa.
    marks = [curve_of([0, 1], [24, 26], 2000, compact, yield_mpa=y) for y in (305, 312)]
    assert [mark.small_ligament[0] for mark in marks] == [True, False]


def test_tails_are_left_out_unless_a_range_is_stated():
    delta_k = np.geomspace(5.05, 59, 120)
    rates = C * delta_k**M * (1 - (5 / delta_k) ** 8) / (1 - (delta_k / 60) ** 8)
    rates *= np.random.default_rng(0).lognormal(0, 0.05, 120)
    assert fit_paris(delta_k, rates).m == pytest.approx(M, rel=0.02)
    assert fit_paris(delta_k, rates, (0, 100)).m > 1.08 * M


def test_the_intervals_hold_the_law_as_often_as_they_say():
    random, delta_k = np.random.default_rng(0), np.geomspace(10, 40, 40)
    laws = [fit_paris(delta_k, C * delta_k**M * random.lognormal(0, 0.2, 40)) for _ in range(300)]
    assert 0.92 < np.mean([law.m_interval[0] < M < law.m_interval[1] for law in laws]) < 0.99
    assert 0.92 < np.mean([law.c_interval[0] < C < law.c_interval[1] for law in laws]) < 0.99


@pytest.mark.parametrize("noise_mm", [0, 0.02])
def test_a_crack_that_stands_still_has_no_rate(noise_mm):
    with pytest.raises(AnalysisError, match="grows too little"):
        curve_of(np.arange(5000), np.random.default_rng(1).normal(10, noise_mm, 5000))


def test_a_test_at_constant_delta_k_has_no_law():
    with pytest.raises(AnalysisError, match="differs by 5%"):
        fit_paris([20, 20.1, 20.2, 20.1], [1e-4, 2e-4, 1e-4, 2e-4])


@given(st.lists(st.tuples(st.integers(0, 9), st.floats(-5, 60), st.sampled_from([0, 1e4, 2e4]))))
def test_any_record_gives_finite_rates_or_a_clear_error(rows):
    try:
        curve = curve_of(*np.reshape(rows, (-1, 3)).T)
    except (InputError, AnalysisError):
        return
    assert np.isfinite([curve.delta_k, curve.rate_mm_per_cycle]).all()
