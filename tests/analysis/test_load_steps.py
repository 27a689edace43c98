import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcpdlab.analysis.initiation import find_initiation, replay
from dcpdlab.analysis.load_steps import StepLeveller, step_factors

LEVELS = np.array([np.nan, 1.0, 1.02, 0.97])


def record(lengths, rows, knee=np.inf, seed=0, lost=12, noise=1e-3):
    """Repeated steps, whose first `lost` cycles have no reading; and the crack's own curve."""
    cycles = np.arange(1.0, rows + 1)
    one_pass = np.repeat(np.arange(1.0, len(lengths) + 1), lengths)
    steps = np.resize(one_pass, rows)
    changing = np.resize(np.concatenate([np.arange(n) < lost for n in lengths]), rows)
    crack = 1 + 1e-5 * np.maximum(cycles - knee, 0)
    scatter = 1 + np.random.default_rng(seed).normal(0, noise, rows)
    signal = 1e-4 * crack * LEVELS[steps.astype(int)] * scatter
    return cycles, steps, np.where(changing, np.nan, signal), crack


@pytest.mark.parametrize("lengths", [(9000, 21000), (5000, 5000, 20000), (1500, 300), (40, 30)])
def test_a_change_of_step_is_no_crack(lengths):
    cycles, steps, signal, _ = record(lengths, 30_000)
    levelled = signal / step_factors(cycles, steps, signal)
    assert np.nanstd(signal) / 1e-4 > 6e-3
    assert np.nanstd(levelled) / 1e-4 < 1.1e-3
    assert find_initiation(cycles, levelled).status == "no initiation"
    assert replay(cycles, levelled) is None


@pytest.mark.parametrize("lengths", [(40, 30), (25, 25, 25), (1500, 300), (20_000, 20_000)])
def test_growth_is_kept_whole_even_under_hundreds_of_blocks(lengths):
    cycles, steps, signal, crack = record(lengths, 40_000, knee=20_000)
    levelled = signal / step_factors(cycles, steps, signal)
    assert np.nanmean((levelled / crack)[-2000:]) == pytest.approx(1e-4, rel=1e-3)
    assert find_initiation(cycles, levelled).n_i == pytest.approx(20_000, rel=0.02)


def test_a_step_entered_while_the_crack_grows_takes_none_of_its_growth():
    cycles, steps, signal, _ = record((1000, 1000), 2000, knee=0, lost=40, noise=1e-5)
    assert step_factors(cycles, steps, signal)[-1] == pytest.approx(1.02, abs=2e-5)


@pytest.mark.parametrize("unsettled", [0.008, -0.008])
def test_unsettled_readings_after_a_long_gap_are_not_carried_across_it(unsettled):
    cycles, steps, signal, _ = record((1200, 1200), 2400, lost=970)
    signal[2170:2185] *= 1 + unsettled
    assert step_factors(cycles, steps, signal)[-1] == pytest.approx(1.02, abs=0.003)


def test_a_spike_beside_a_change_does_not_set_its_factor():
    cycles, steps, signal, _ = record((500, 500), 1000)
    signal[[495, 520]] *= (3, 0.6)
    assert step_factors(cycles, steps, signal)[-1] == pytest.approx(1.02, abs=5e-4)


def test_a_step_with_too_few_readings_is_unknown():
    cycles, steps, signal, _ = record((100, 14), 1000)
    assert np.array_equal(np.isnan(step_factors(cycles, steps, signal))[12:], steps[12:] == 2)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(13, 120), min_size=1, max_size=3), st.integers(1, 90))
def test_rows_fed_live_give_what_the_whole_record_gives(lengths, size):
    *columns, _ = record(lengths, 600, knee=200)
    columns[2][np.random.default_rng(size).random(600) < 0.5] = np.nan
    leveller = StepLeveller()
    parts = [leveller.update(*(c[at : at + size] for c in columns)) for at in range(0, 600, size)]
    parts.append(leveller.update([], [], [], last=True))
    whole = np.array([columns[0], columns[2] / step_factors(*columns)])
    np.testing.assert_allclose(np.hstack(parts), whole[:, np.isfinite(whole[1])], rtol=1e-12)
