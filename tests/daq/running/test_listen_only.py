import numpy as np
import pytest

from dcpdlab.analysis.errors import InputError
from dcpdlab.daq import Flag, Kind, Reason, check_rig
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.rig.drills.stage import starter_rigs

LISTENING = starter_rigs()["listen-only"]
CURRENT = {"channels.current": {"input": 3, "volts_per_a": 0.01, "range_v": 0.2}}
TWO_PROBES = {
    "channels.potential": None,
    "channels.probes": {name: {"input": n, "gain": 5000.0} for name, n in (("a", 1), ("b", 4))},
}
SHORT = {"load.max_n": 1800.0, "end.runout_cycles": 700}


def box(output, more=None):
    return (
        LISTENING | {"supply.output": output, "channels.potential.offset_v": 60e-6} | (more or {})
    )


def last_ohm(rig):
    volts = rig.rows()["potential_v"]
    return np.median(volts[np.isfinite(volts)][-5:]) / 5


@pytest.mark.parametrize(
    ("output", "more", "fault"),
    [
        ("held", {}, "box-offset"),
        ("on-off", CURRENT, "box-gain-up"),
        ("reversing", {}, "box-gain-down"),
    ],
)
def test_a_turned_knob_is_logged_and_the_potential_stays_true(lab, output, more, fault):
    with lab(SHORT, box(output, more), faults=[f"{fault}@300"]) as rig:
        outcome = rig.run()
    assert (outcome.reason, outcome.safe) == (Reason.RUNOUT, None)
    assert [event.reason for event in rig.logged(Kind.LIMIT)] == [Reason.BOX_CHANGED]
    assert "still loaded" in rig.logged(Kind.WARNING)[-1].text
    assert last_ohm(rig) == pytest.approx(rig.world.specimen.uncracked_ohm, rel=0.015)
    assert np.isfinite(rig.rows()["current_a"]).any() == bool(more)


def test_a_resumed_test_keeps_its_first_scale(lab, make_plan):
    with lab(SHORT, box("reversing"), faults=["box-gain-up@300"]) as rig:
        saved = rig.run().cycle
        address = {"digitizer.address": rig.plan.rig.digitizer.address}
        rig.plan = make_plan(SHORT | {"end.runout_cycles": saved + 200}, box("reversing", address))
        assert rig.run(resume=True).reason == Reason.RUNOUT
    assert last_ohm(rig) == pytest.approx(rig.world.specimen.uncracked_ohm, rel=0.015)
    assert (rig.rows()["flags"][saved:] & int(Flag.RESCALED)).any()


def test_a_stall_on_the_rail_is_no_separation_and_the_rail_stops_nothing(lab):
    test = SHORT | {"end.passive_idle_s": 20.0}
    with lab(test, box("steady"), faults=["box-clipping@100", "stall@400"]) as rig:
        outcome = rig.run()
    assert outcome.reason == Reason.STALLED_FRAME and outcome.cycle > 300
    assert rig.logged(Kind.LIMIT)[0].reason == Reason.SATURATED_PROBE


def test_a_box_is_followed_to_separation_through_the_probe_that_is_left(lab):
    wiring = TWO_PROBES | {"supply.output": "steady"}
    test = {"load.max_n": 1800.0, "end.passive_idle_s": 20.0}
    with lab(test, LISTENING | wiring, faults=["open-probe@200", "separation@800"]) as rig:
        assert rig.run().reason == Reason.SEPARATION
    assert {event.reason for event in rig.logged(Kind.LIMIT)} == {Reason.SENSOR_LOST}


def test_a_switching_box_resumes_without_its_first_probe(lab):
    with lab(SHORT, LISTENING | TWO_PROBES) as rig:
        saved = rig.run().cycle
    longer = SHORT | {"end.runout_cycles": saved + 300}
    with lab(longer, LISTENING | TWO_PROBES, faults=["open-probe@0"]) as rig:
        assert rig.run(resume=True).reason == Reason.RUNOUT
    volts = rig.rows()["potential_b_v"]
    assert np.nanmedian(volts[saved:]) == pytest.approx(np.nanmedian(volts[:saved]), rel=0.02)


@pytest.mark.parametrize(
    ("said", "actual", "words"),
    [
        ("held", {"supply.output": "reversing"}, 'is "on-off" or "reversing", not "held"'),
        ("on-off", {"supply.output": "steady"}, "has not switched"),
        ("on-off", {"channels.potential.gain": -5000.0}, "minus sign"),
    ],
)
def test_a_wire_that_carries_something_else_is_refused(lab, tmp_path, said, actual, words):
    rig_file = LISTENING | {"supply.output": said}
    with lab(rig=rig_file, actual_rig=actual) as rig, pytest.raises(InstrumentError, match=words):
        check_rig(rig.plan, tmp_path)


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        (LISTENING | {"supply.output": None}, r"supply\.output"),
        (LISTENING | {"supply.output": "pulsed"}, "on-off"),
        (LISTENING | {"channels.potential.offset_v": 2.5}, "at the specimen"),
        (LISTENING | {"relay.driver": "numato-relay"}, "remove"),
        ({"supply": LISTENING["supply"]}, "needs a passive frame"),
        ({"channels.current": None}, r"channels\.current"),
    ],
)
def test_a_rig_file_that_cannot_work_is_refused(make_plan, rig, words):
    with pytest.raises(InputError, match=words):
        make_plan(rig=rig)
