"""Wiring and typing mistakes, which must not reach the specimen in silence."""

import numpy as np
import pytest

from dcpdlab.analysis import InputError
from dcpdlab.daq import Kind, Reason, check_rig, send_command
from dcpdlab.daq.running.proof_load import ProofLoad
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.rig.drills.scenarios import INSTRON
from dcpdlab.rig.drills.stage import wait_for

REVERSED = {"load.max_n": 1500, "load.ratio": -1.0}


@pytest.mark.parametrize("test", [{"load.max_n": 29400}, {"load.max_n": 940, "load.ratio": -10.0}])
def test_a_stress_over_the_tensile_strength_is_refused_by_that_name(make_plan, test):
    with pytest.raises(InputError, match=r"(980|313) MPa, over the tensile strength of SPC \(297"):
        make_plan(test)


def test_an_impossible_residual_stress_is_remarked(lab, tmp_path):
    with lab({"specimen.residual_stress_mpa": -1680}) as here:
        (warning,) = check_rig(here.plan, tmp_path).measured.warnings
    assert "1680 MPa" in warning
    assert "tensile strength is 296.8" in warning


def test_a_load_too_small_for_the_generator_is_refused_before_anything_opens(make_plan):
    with pytest.raises(InputError, match="cannot command"):
        make_plan({"load.max_n": 200})


@pytest.mark.parametrize(
    ("test", "volts_per_kn", "advice"),
    [
        ({}, 0.05, "the controller's span"),
        ({}, 0.005, "cable"),
        (REVERSED, -0.1, "the sign of"),
        (REVERSED, 0.05, "the controller's span"),
        ({"load.max_n": -300, "load.ratio": 10.0}, -0.1, "the sign of"),
    ],
)
def test_a_false_load_input_stops_the_test_at_a_small_load(lab, test, volts_per_kn, advice):
    with lab(test, actual_rig={"channels.load.volts_per_kn": volts_per_kn}) as here:
        outcome = here.run()
        assert here.world.safe
    assert advice in outcome.text
    assert here.world.largest_load_n < 0.3 * here.plan.test.load.peak_n


def test_a_frame_that_stops_following_ends_a_long_ramp_early(lab):
    with lab({"load.ramp_s": 120}, faults=["stall@5"]) as here:
        outcome = here.run()
    assert outcome.reason == Reason.STALLED_FRAME
    commanded_n = float(outcome.text.split("a command of ")[1].split()[0])
    assert commanded_n < 0.75 * here.plan.test.load.peak_n


@pytest.mark.parametrize("test", [{}, REVERSED])
def test_an_input_that_reads_low_is_warned_of_and_its_correction_recorded(lab, test):
    actual = {"channels.load.volts_per_kn": 0.085}
    with lab(test, actual_rig=actual) as here, here.running():
        here.until_logged(Kind.AT_LOAD)
        send_command(here.path, "stop")
    warnings = " ".join(event.text for event in here.logged(Kind.WARNING))
    assert "reads 85%" in warnings
    assert ("roll-off does not explain" in warnings) == (test is not REVERSED)
    mean_percent = float(here.logged(Kind.AT_LOAD)[0].text.split(" is ")[-1].split()[0])
    assert mean_percent == pytest.approx(0 if test is REVERSED else 100 / 0.85 - 100, abs=1)


def test_a_correction_that_drifts_is_logged_and_shown(lab):
    with lab({"load.max_n": 1100}) as here, here.running():
        assert abs(here.until("running").mean_correction_percent) < 1
        here.world.frame.gain = 0.96
        assert "roll-off" in here.until_logged(Kind.WARNING).text
        wait_for(lambda: here.until("running").mean_correction_percent > 3, "it is shown")
        send_command(here.path, "stop")
    assert here.logged(Kind.CORRECTION)


def test_a_zero_that_is_off_is_remarked(lab, tmp_path):
    with lab({"end.runout_cycles": 100}, actual_rig={"channels.load.zero_v": 0.022}) as here:
        (warning,) = check_rig(here.plan, tmp_path).measured.warnings
        assert here.run().unsafe == ()
    assert "220 N with none commanded" in warning
    assert here.logged(Kind.WARNING)[0].text == warning


def test_a_zero_that_no_trim_could_meet_is_refused_before_any_load(lab):
    reversed_load = {"load.max_n": 1500, "load.ratio": -1, "end.runout_cycles": 300}
    with lab(reversed_load, actual_rig={"channels.load.zero_v": 0.025}) as here:
        with pytest.raises(InstrumentError, match=r"2[45]\d N with none commanded"):
            here.run()
        assert here.world.largest_load_n == 0


def test_a_peak_is_not_called_out_of_reach_while_the_trims_still_near_it(lab):
    reversed_load = {"load.max_n": 1500, "load.ratio": -1}
    with lab(reversed_load, actual_rig={"channels.load.zero_v": 0.008}) as here, here.running():
        send_command(here.path, "stop")
    assert here.logged(Kind.LIMIT) == []


@pytest.mark.parametrize("zero_n", [100, -55])
def test_a_zero_that_was_accepted_does_not_stop_the_ramp_to_a_narrow_step(lab, zero_n):
    steps = [{"max_n": 3000, "ratio": 0.85, "cycles": 10_000}, {}]
    with (
        lab({"load.steps": steps}, actual_rig={"channels.load.zero_v": zero_n * 1e-4}) as here,
        here.running(),
    ):
        send_command(here.path, "stop")
    assert (here.outcome.reason, here.logged(Kind.LIMIT)) == (Reason.OPERATOR, [])
    assert here.rows()["load_max_n"].max() == pytest.approx(3000, abs=10)


@pytest.mark.parametrize("gain", [0.99, 1.0, 1.04, 1.15])
def test_the_proof_load_is_not_read_while_a_slow_frame_still_moves(make_test, gain):
    proof, time_s = ProofLoad(make_test().load), np.arange(5000) / 2000
    proof.next_command()
    assert not list(proof.check(np.zeros(len(time_s)), 2000, time_s[-1]))
    while proof.next_command():
        pass
    load_n = gain * proof.load_n * np.interp(time_s, [0, 0.5], [0.75, 1])  # the last of four steps
    for end in range(50, len(time_s), 50):
        if proof.gain is None:
            assert not list(proof.check(load_n[end - 50 : end], 2000, time_s[end]))
    assert proof.gain == pytest.approx(gain, abs=0.002)


def test_a_mean_that_cannot_be_trimmed_is_told_and_no_correction_of_it_is_claimed(lab):
    with lab({"load.max_n": 1800, "load.ramp_s": 1}, INSTRON | {"frame.pace_s": 0.02}) as here:
        here.world.frame.gain = 0.96
        with here.running():
            told = here.until_logged(Kind.LIMIT).text
            status = here.until("running")
            send_command(here.path, "stop")
    assert "cannot be trimmed" in told
    assert float(told.split("reads ")[1].split()[0]) == pytest.approx(0.96 * 900, abs=3)
    assert (status.mean_correction_percent, here.logged(Kind.WARNING)) == (0, [])
    assert status.load_max_n - status.load_min_n == pytest.approx(1800, rel=0.01)


@pytest.mark.parametrize("rig", [{}, INSTRON], ids=["generator", "instron"])
def test_a_strong_frame_is_not_ramped_past_a_narrow_load(lab, rig):
    test = {"load.max_n": 2000, "load.ratio": 0.7, "load.ramp_s": 1, "end.runout_cycles": 10_000}
    with lab(test, rig) as here:
        here.world.frame.gain = 1.15
        with here.running():
            send_command(here.path, "stop")
    assert here.outcome.reason == Reason.OPERATOR
    assert here.world.largest_load_n == pytest.approx(2000, abs=12)


def test_a_frame_stronger_than_trims_may_correct_stops_at_the_proof_load(lab):
    with lab({"load.ratio": 0.7, "load.max_correction_percent": 5}) as here:
        here.world.frame.gain = 1.2
        assert here.run().reason == Reason.LOAD_LIMIT
    assert here.world.largest_load_n < 0.35 * here.plan.test.load.peak_n
