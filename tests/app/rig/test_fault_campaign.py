"""The quick part of `dcpdlab faults`. Its time limits are left to the full campaign."""

from dataclasses import replace

import pytest

from dcpdlab.daq import Reason
from dcpdlab.rig.drills.kills import kill_series
from dcpdlab.rig.drills.scenarios import UNPLAYABLE, Scenario, play, scenarios
from dcpdlab.rig.drills.stage import DrillFailedError
from dcpdlab.rig.starter import STARTER_RIG

QUICK = [
    "separation-at-position-limit", "separation-on-off", "loose-lead", "open-probe",
    "saturated-probe", "stall", "overload", "weak-frame", "lost-byte", "adc-overflow",
    "frame-dead", "supply-late-reply", "digitizer-dropped-link", "sigterm", "repeated-ctrl-c",
    "hang", "write-error", "separation-passive-slow", "stuck-load", "closed-output",
    "separation-listen-only", "adc-overflow-listen-only",
]  # fmt: skip


@pytest.mark.parametrize("name", QUICK)
def test_fault_ends_rightly(name, tmp_path):
    if name in UNPLAYABLE:
        pytest.skip(UNPLAYABLE[name])
    scenario = scenarios()[name]
    needed_guardian = play(scenario, tmp_path, seed=1).slowest_rescue_s is not None
    assert needed_guardian == (scenario.ending == Reason.CRASH)


def test_pauses_of_the_host_lose_nothing(tmp_path):
    patient = replace(scenarios()["host-pauses"], rig={"hung_after_s": 30})  # for a busy machine
    assert play(patient, tmp_path, seed=1).slowest_rescue_s is None


def test_kills_lose_no_saved_cycle(tmp_path):
    assert kill_series(tmp_path, seed=1, kills=4).under_load >= 2


def test_a_wrong_ending_fails_the_drill(tmp_path):
    with pytest.raises(DrillFailedError, match="ended by stalled_frame"):
        play(Scenario("stall", Reason.SEPARATION), tmp_path, seed=1)


def test_the_command_reports_each_drill(cli):
    outcome = cli("faults", "--kills", 0, "--only", "current-drift", "--json")
    assert [(r["drill"], r["passed"]) for r in outcome.records] == [("current-drift", True)]
    assert cli("faults", "--only", "gremlins").status == 2


def test_a_drill_that_this_system_cannot_play_is_named(cli, monkeypatch):
    monkeypatch.setitem(UNPLAYABLE, "stall", "no frame here")
    outcome = cli("faults", "--kills", 0, "--only", "stall", "--json")
    assert (outcome.status, outcome.records) == (0, [])
    assert "stall is skipped: no frame here" in outcome.err


def test_drills_run_on_a_users_rig(cli, tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(STARTER_RIG.read_text().replace('"kepco-bop"', '"keysight-e3633a"'))
    outcome = cli("faults", "--kills", 0, "--rig", rig, "--only", "load-*-half", "--json")
    assert [(r["drill"], r["passed"]) for r in outcome.records] == [("load-reads-half", True)]
    assert cli("faults", "--rig", rig, "--only", "meter-dead").status == 2
