import numpy as np
import pytest

from dcpdlab.analysis.crack_size import Calibration
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.initiation import compare_definitions, find_failure, find_initiation

CYCLES = np.arange(1.0, 5001)
FLAT = 1 + np.random.default_rng(0).normal(0, 1e-4, 5000)
RAMP = 2e-4 * (FLAT + 1e-4 * np.maximum(CYCLES - 2000, 0))  # 1 % in every 100 cycles
TEN_PERCENT_A_MM = Calibration(kind="table", crack_mm=(0, 5), potential_ratio=(1, 1.5))


def test_each_definition_on_a_straight_rise():
    found = compare_definitions(CYCLES, RAMP, calibration=TEN_PERCENT_A_MM)
    expected = {"knee": 2000, "tangent": 2000, "percent-rise": 2100, "crack-extension": 2200}
    assert {name: result.n_i for name, result in found.items()} == pytest.approx(expected, abs=4)
    assert found["knee"].baseline_level == pytest.approx(2e-4, rel=1e-3)


def test_a_threshold_that_is_never_reached_gives_no_life():
    found = find_initiation(CYCLES, RAMP, method="percent-rise", rise_percent=50)
    assert found.n_i is None
    assert "never moves 50 %" in found.warnings[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "eye"}, "method must be one of"),
        ({"method": "crack-extension"}, "needs a calibration"),
        ({"rise_percent": 0}, "above zero"),
        ({"direction": "up"}, "direction must be"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        find_initiation(CYCLES, RAMP, **options)


def test_failure_follows_its_stated_criterion():
    failure = find_failure(CYCLES, RAMP, failure_percent=10)
    assert failure.n_f == pytest.approx(3000, abs=4)
    assert failure.criterion == "signal 10 % above its baseline"
    assert find_failure(CYCLES, FLAT).n_f is None


def test_a_late_jump_is_a_fracture_and_an_early_one_is_not():
    assert find_failure(CYCLES, FLAT + 3 * (CYCLES > 4900)).n_f == 4901
    assert find_failure(CYCLES, FLAT + 0.5 * (CYCLES > 1000)).n_f is None
