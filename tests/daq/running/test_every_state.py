"""What must hold whatever the runner is doing: unloading, holding or reconnecting."""

import pytest

from dcpdlab.daq import Kind, Reason, send_command
from dcpdlab.daq.running.unloading import Unloader
from dcpdlab.daq.watching.limits import LimitWatch
from dcpdlab.daq.watching.trips import Trip
from dcpdlab.rig.attended import exit_status
from dcpdlab.rig.drills.scenarios import PASSIVE, POSITION
from dcpdlab.rig.drills.stage import wait_for
from dcpdlab.sim_hardware.world import World

ENDLESS = {"load.max_n": 1100}


def fault_during(monkeypatch, here, method, fault="adc-overflow"):
    original = getattr(Unloader, method)

    def faulty(self, *arguments):
        monkeypatch.setattr(Unloader, method, original)
        here.simulator.inject(fault)
        return original(self, *arguments)

    monkeypatch.setattr(Unloader, method, faulty)


@pytest.mark.parametrize("stuck_n", [800, -100])
def test_a_rig_that_still_carries_load_is_not_safe(lab, stuck_n):
    with lab(ENDLESS) as here, here.running():
        here.world.frame.stuck_n = stuck_n
    (unsafe,) = here.outcome.unsafe
    assert float(unsafe.split()[4]) == pytest.approx(stuck_n, abs=5)
    assert "NOT CONFIRMED SAFE: frame" in here.logged(Kind.WARNING)[-1].text


def test_a_rig_that_still_carries_current_is_not_safe(lab, monkeypatch):
    with lab(ENDLESS) as here, here.running():
        monkeypatch.setattr(World, "supply_current_a", 1.0)
        send_command(here.path, "stop")
    (unsafe,) = here.outcome.unsafe
    assert unsafe.startswith("supply: the current reads 1")


@pytest.mark.parametrize("halted", [False, True])
def test_a_passive_frame_is_safe_only_if_its_load_has_gone(lab, halted):
    with lab(ENDLESS, PASSIVE) as here, here.running():
        if halted:
            here.simulator.inject("stall")
            here.until("waiting")
        send_command(here.path, "stop")
    assert (here.outcome.safe, exit_status(here.outcome)) == (halted or None, 0)
    assert ["still loaded" in event.text for event in here.logged(Kind.WARNING)] == [True] * (
        not halted
    )


def test_a_link_lost_on_the_way_to_a_hold_is_reopened_and_the_test_holds(lab, monkeypatch):
    with lab(ENDLESS) as here, here.running():
        fault_during(monkeypatch, here, "unload", "supply-dead")
        send_command(here.path, "hold")
        wait_for(lambda: here.outcome or here.logged(Kind.PAUSE), "it has given the supply up")
        here.simulator.inject("supply-revived")
        assert not here.outcome
        here.until("holding")
        assert here.world.safe
        send_command(here.path, "stop")
    assert (here.outcome.safe, len(here.logged(Kind.RECONNECT))) == (True, 1)


def test_a_load_that_stays_on_the_way_to_a_hold_is_no_stop_by_the_operator(lab, monkeypatch):
    with lab(ENDLESS) as here, here.running():
        fault_during(monkeypatch, here, "unload", "stuck-load")
        send_command(here.path, "hold")
    assert (here.outcome.reason, here.outcome.safe) == (Reason.INSTRUMENT, False)


def test_an_overload_on_hold_stops_the_test_and_passes_no_current(lab):
    with lab(ENDLESS) as here, here.running():
        here.hold()
        here.world.circuit.lead_attached = False  # which must not be taken for a parted specimen
        here.world.frame.stuck_n = 2000
    assert (here.outcome.reason, len(here.outcome.unsafe)) == (Reason.LOAD_LIMIT, 1)
    assert [event.reason for event in here.logged(Kind.LIMIT)] == [Reason.LOAD_LIMIT]


def test_a_limit_that_holds_is_logged_on_hold_and_any_load_is_told(lab):
    test = ENDLESS | {"limits.position": {"min_mm": -0.1, "max_mm": 0.1, "action": "hold"}}
    test["limits.load.max_n"] = 2500
    with lab(test, POSITION) as here, here.running():
        here.hold()
        here.world.frame.stuck_n = 2000
        assert here.until_logged(Kind.LIMIT).reason == Reason.POSITION_LIMIT
        assert "NOT AT REST" in here.until_logged(Kind.WARNING).text
        here.until("holding")
        send_command(here.path, "stop")
    assert (here.outcome.reason, len(here.outcome.unsafe)) == (Reason.OPERATOR, 1)


def test_an_overload_while_reconnecting_stops_the_test(lab):
    with lab(ENDLESS) as here, here.running():
        here.simulator.inject("supply-timeout")
        here.until("reconnecting")
        here.world.frame.stuck_n = 2000
    assert here.outcome.reason == Reason.LOAD_LIMIT
    assert not here.logged(Kind.RECONNECT)


def test_a_stream_lost_while_unloading_is_restored(lab, monkeypatch):
    with lab(ENDLESS) as here, here.running():
        fault_during(monkeypatch, here, "unload")
        send_command(here.path, "hold")
        here.until_logged(Kind.RECONNECT)
        held = here.until("holding")
        send_command(here.path, "continue")
        assert here.until("running").cycle > held.cycle
        send_command(here.path, "stop")
    assert "samples were lost" in here.logged(Kind.GAP)[0].text


def test_a_stream_lost_while_a_passive_frame_pauses_is_restored(lab, monkeypatch):
    with lab(ENDLESS, PASSIVE) as here, here.running():
        fault_during(monkeypatch, here, "diagnose")
        here.simulator.inject("stall")
        here.until_logged(Kind.RECONNECT)
        paused = here.until("waiting")
        here.world.frame.pressurised = True
        assert here.until("running").cycle > paused.cycle
        send_command(here.path, "stop")


def test_a_stream_lost_while_stopping_is_restored_to_measure_the_load(lab, monkeypatch):
    with lab(ENDLESS) as here, here.running():
        fault_during(monkeypatch, here, "unload")
        here.world.frame.stuck_n = 800
    (unsafe,) = here.outcome.unsafe
    assert "the load reads" in unsafe
    assert "samples were lost" in here.logged(Kind.GAP)[0].text


def test_a_hold_outlasts_a_lost_link_while_a_limit_that_holds_is_passed(lab, monkeypatch):
    test = ENDLESS | {"limits.position": {"min_mm": -0.1, "max_mm": 0.1, "action": "hold"}}
    with lab(test, POSITION) as here, here.running():
        here.hold()
        moved = Trip(Reason.POSITION_LIMIT, "the actuator was moved by hand", "hold")
        monkeypatch.setattr(LimitWatch, "check_scans", lambda *_: [moved])
        here.simulator.inject("adc-overflow")
        here.until_logged(Kind.RECONNECT)
        wait_for(lambda: here.outcome or here.logged(Kind.LIMIT), "the limit is logged")
        here.until("holding")
        send_command(here.path, "stop")
    assert here.outcome.reason == Reason.OPERATOR
