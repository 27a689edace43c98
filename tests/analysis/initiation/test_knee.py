import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from initiation_curves import CRACKING, RUN_OUTS, make_specimen

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.initiation import find_initiation

CYCLES = np.arange(1.0, 2001)
KNEE = 1200


def cracking(noise=3e-4, rate=2e-4):
    scatter = np.random.default_rng(0).normal(0, noise, len(CYCLES))
    return 1 + rate * np.maximum(CYCLES - KNEE, 0) + scatter


def find(specimen):
    return find_initiation(specimen.cycle, specimen.signal, **specimen.options)


def test_generated_cracks_are_found_with_honest_intervals():
    specimens = [make_specimen(family, seed) for family in CRACKING for seed in (1, 2)]
    pairs = [(find(specimen), specimen.n_i) for specimen in specimens]
    errors = np.array([abs((found.n_i or 0) / truth - 1) for found, truth in pairs])
    assert np.median(errors) < 0.005
    assert np.mean(errors < 0.05) > 0.85
    assert np.mean([f.n_i is not None and f.n_i_low <= t <= f.n_i_high for f, t in pairs]) > 0.8


@pytest.mark.parametrize("family", RUN_OUTS)
def test_a_run_out_has_no_knee(family):
    found = find(make_specimen(family, 1, cracks=False))
    assert (found.status, found.n_i, found.n_i_low) == ("no initiation", None, None)


def test_growth_from_the_first_row_has_no_knee():
    found = find_initiation(CYCLES, cracking(rate=0) + 1e-4 * CYCLES)
    assert (found.status, found.n_i) == ("already growing", None)


def test_what_was_removed_is_told():
    signal = cracking() + 0.02 * (CYCLES > 500)
    signal[[100, 300]] += 0.2
    signal[[700, 701]] = np.nan, 9.9e37
    found = find_initiation(CYCLES, signal)
    told = " | ".join(found.warnings)
    assert found.n_i == pytest.approx(KNEE, rel=0.005)
    assert "2 rows with no valid reading" in told
    assert "2 rows as spikes" in told
    assert "1 step" in told
    assert list(found.curve.removed_x) == [101, 301]


def test_a_reference_probe_cancels_temperature():
    warmth = 1 + 0.03 * np.sin(CYCLES / 150)
    found = find_initiation(CYCLES, cracking() * warmth, reference=warmth)
    assert found.n_i == pytest.approx(KNEE, rel=0.005)


def test_the_wrong_direction_gives_no_knee_and_a_hint():
    found = find_initiation(CYCLES, 2 - cracking())
    assert found.n_i is None
    assert 'use direction "falling"' in found.warnings[-1]


def test_swapped_leads_give_the_same_knee():
    assert find_initiation(CYCLES, -cracking()).n_i == find_initiation(CYCLES, cracking()).n_i


def test_a_record_without_noise():
    assert find_initiation(CYCLES, cracking(noise=0)).n_i == pytest.approx(KNEE, abs=3)
    assert find_initiation(CYCLES, np.ones(2000)).status == "no initiation"


@given(st.integers(-9, 6), st.integers(-3, 6))
def test_units_do_not_move_the_knee(signal_power, x_power):
    found = find_initiation(CYCLES[::10] * 10.0**x_power, cracking()[::10] * 10.0**signal_power)
    assert found.n_i / 10.0**x_power == pytest.approx(KNEE, rel=0.005)


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=20, max_size=80))
def test_any_numbers_give_a_verdict_inside_the_record(signal):
    found = find_initiation(np.arange(len(signal)), signal)
    assert (found.n_i is None) == (found.status != "initiated")
    assert found.n_i is None or 0 <= found.n_i_low <= found.n_i <= found.n_i_high < len(signal)


@pytest.mark.parametrize(
    ("x", "signal", "cause"),
    [
        (CYCLES[:10], np.ones(10), "at least 20"),
        (CYCLES, np.ones(10), "differ in length"),
        (CYCLES, np.full(2000, np.nan), "only 0 of 2000"),
        (np.ones(30), np.ones(30), "only 1 value"),
        (CYCLES[:2], ["a", "b"], "must hold numbers"),
    ],
)
def test_unusable_columns_are_named(x, signal, cause):
    with pytest.raises(InputError, match=cause):
        find_initiation(x, signal)


def test_real_low_cycle_records_agree_with_their_laboratory(reference_data):
    errors = []
    for row in pd.read_csv(reference_data / "alloy617/labels.csv").itertuples():
        record = pd.read_csv(reference_data / "alloy617" / row.file, na_values=".")
        found = find_initiation(record["Cycle"], record["Stress Ratio"], direction="falling")
        if np.isnan(row.n_i):
            assert found.n_i is None
        else:
            errors.append(abs(found.n_i / row.n_i - 1))
    assert np.median(errors) <= 0.05
    assert np.mean(np.array(errors) <= 0.1) >= 0.75


def test_real_crack_length_records(reference_data):
    flat, rising = (
        find_initiation(*pd.read_csv(reference_data / f"dcpd/{name}.tsv", sep="\t").to_numpy().T)
        for name in ("flat-then-rising", "rising-with-gaps")
    )
    assert flat.n_i == pytest.approx(10_000, rel=0.15)
    assert rising.status == "already growing"


def test_an_open_probe_after_fracture_hides_no_crack():
    signal = cracking()
    signal[-40:] = np.random.default_rng(1).normal(0, 30, 40)
    found = find_initiation(CYCLES, signal)
    assert found.n_i == pytest.approx(KNEE, rel=0.005)
    assert "like an open probe" in found.warnings[0]


@pytest.mark.parametrize("seed", [46, 59])
def test_recovery_after_a_restart_is_not_the_knee(seed):
    specimen = make_specimen("restart", seed)
    assert find(specimen).n_i == pytest.approx(specimen.n_i, rel=0.05)


def test_a_rough_fit_that_misses_a_gradual_knee_loses_no_crack():
    assert find(make_specimen("gaps", 26)).status == "initiated"
