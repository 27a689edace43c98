import numpy as np
import pandas as pd
import pytest
from initiation_curves import KINKLESS, WAYS, make_kinkless

from dcpdlab.analysis.initiation import compare_definitions, find_initiation


@pytest.mark.parametrize("family", KINKLESS)
def test_one_specimen_has_one_knee_however_it_is_measured(family):
    specimens, rises = zip(*(make_kinkless(family, 1, w) for w in range(len(WAYS))), strict=True)
    found = [compare_definitions(specimen.cycle, specimen.signal) for specimen in specimens]
    knees = np.array([each["knee"].n_i for each in found])
    assert np.ptp(knees) < 0.06 * np.median(knees)
    assert rises[0](knees).max() < 0.003
    assert sum(f["knee"].n_i_low <= np.median(knees) <= f["knee"].n_i_high for f in found) >= 5
    truth, rules = specimens[0].cycle_at_1_percent, [each["percent-rise"] for each in found]
    assert sum(rule.n_i_low <= truth <= rule.n_i_high for rule in rules) >= 5


def test_with_a_reference_a_long_toe_is_not_taken_for_wander():
    """A first crack forms, and only later runs away, so the curve bends twice."""
    cycles = np.arange(19_000.0)
    grown = np.maximum(cycles - 7000, 0) / 14_500
    rise = 8e-4 * ((1 - grown) ** -2.3 - 1 - np.expm1(-((grown / 0.2) ** 2)))
    noises = np.random.default_rng(0).normal(0, 2e-3, (12, len(cycles)))
    reference = np.ones(len(cycles))
    knees = [find_initiation(cycles, 1 + rise + noise, reference=reference).n_i for noise in noises]
    assert np.std(knees) < 0.04 * np.median(knees)


def test_the_rise_by_the_knee_is_the_true_one_and_nothing_at_a_kink():
    specimen, rise_at = make_kinkless("thumbnail", 1, 0)
    found = find_initiation(specimen.cycle, specimen.signal)
    assert found.rise_percent == pytest.approx(100 * rise_at(found.n_i), abs=0.04)
    cycles = np.arange(2000.0)
    assert find_initiation(cycles, 1 + 1e-4 * np.maximum(cycles - 1200, 0)).rise_percent < 0.02


def test_a_kinkless_test_stopped_early_says_so():
    specimen, rise_at = make_kinkless("edge", 1, 0)
    early = rise_at(specimen.cycle) < 0.008
    found = find_initiation(specimen.cycle[early], specimen.signal[early])
    assert "N_i may be early" in " ".join(found.warnings)
    assert found.n_i_high > found.n_i + (found.n_i - found.n_i_low)


def test_a_kinkless_knee_on_a_curved_baseline_is_doubted():
    specimen, _ = make_kinkless("edge", 0, 0)
    x, signal = specimen.cycle, specimen.signal
    warm_up = 1 - 0.006 * np.exp(-4 * x / x[-1])
    step = 1 + 0.01 * (x > 0.4 * x[-1])
    kinked = 1 + 0.1 * np.maximum(x / x[-1] - 0.8, 0)

    def is_doubted(signal):
        return "outside its interval" in " ".join(find_initiation(x, signal).warnings)

    assert is_doubted(signal * warm_up)
    assert not any(map(is_doubted, (signal, signal * step, kinked * warm_up)))


def test_the_reference_cracks_repeat(reference_data):
    for number in range(4):
        paths = sorted((reference_data / "cracks").glob(f"specimen-0{number}-*"))
        knees = [find_initiation(*pd.read_csv(path).to_numpy().T).n_i for path in paths]
        assert len(knees) == 6
        assert np.ptp(knees) < 0.06 * np.median(knees)
