"""Several probes and a temperature channel, through the runner on a simulated rig."""

from itertools import pairwise

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from dcpdlab.analysis.errors import InputError
from dcpdlab.assessment import assess
from dcpdlab.daq import Flag, Kind, Reason, check_rig, send_command
from dcpdlab.daq.hardware.guardian import Guardian
from dcpdlab.daq.run_file.format import alarms_by_probe
from dcpdlab.daq.watching.crack import CrackWatch
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.rig.drills.stage import wait_for


def probes(**inputs):
    tables = {name: {"input": n, "gain": 5000.0, "range_v": 2.0} for name, n in inputs.items()}
    return {"channels.potential": None, "channels.probes": tables}


THREE = probes(left=1, mid=4, right=5)
SENSOR = {"channels.temperature": {"input": 6, "volts_per_k": 0.01, "range_v": 1.0}}
STATED = {"temperature": {"coefficient_per_k": 0.004}}


def test_the_probe_over_the_crack_is_named_live_and_afterwards(lab):
    rig = THREE | SENSOR | {"channels.reference": None}
    with lab({"load.max_n": 4000.0} | STATED, rig) as here:
        assert here.run().reason == Reason.FAILURE
    [nearest] = (name for name, probe in here.world.probes.items() if not probe.distance)
    found, alarms, rows = assess(here.path), alarms_by_probe(here.events), here.rows()
    assert nearest == f"potential_{found.probe}" == f"potential_{min(alarms, key=alarms.get)}"
    assert len(alarms) == len(here.logged(Kind.ALARM)) == len(found.probes) == 3
    assert found.initiation.n_i == pytest.approx(here.world.specimen.initiation_cycle, rel=0.06)
    assert found.to_record()["temperature"]["correction"] == "stated"
    assert 18 < rows["temperature_c"].min() < rows["temperature_c"].max() < 25
    np.testing.assert_array_equal(rows["potential_v"], rows["potential_left_v"])


def test_the_guardian_waits_for_one_probe_at_a_time_and_a_fit_for_no_thread(lab, monkeypatch):
    calls, threads = [], set()
    beat, check = Guardian.beat, CrackWatch.check

    def noted_check(watch, rows):
        if "check" not in calls:
            threads.update(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        calls.append("check")
        return check(watch, rows)

    monkeypatch.setattr(Guardian, "beat", lambda guardian: (calls.append("beat"), beat(guardian)))
    monkeypatch.setattr(CrackWatch, "check", noted_check)
    with threadpool_limits(2, "blas"), lab({"end.runout_cycles": 200}, THREE) as here:
        here.run()
    assert "check" in calls and ("check", "check") not in pairwise(calls)
    assert threads <= {1}


def test_a_test_goes_on_until_its_last_probe_breaks_and_resumes_with_one_mended(lab):
    faults = ["open-probe@200", "saturated-probe@400", "open-probe@600"]
    with lab({"end.runout_cycles": 1500}, THREE, faults) as here:
        assert here.run().reason == Reason.OPEN_PROBE
        warned = [e.text for e in here.events if e.reason == Reason.SENSOR_LOST]
        assert [text.split('"')[1] for text in warned] == ["left", "mid"]
        with pytest.raises(InstrumentError, match="potential_right probe"):
            here.run(resume=True)
        here.world.probes["potential_right"].state = "attached"
        with pytest.raises(InstrumentError, match="potential_left probe"):
            check_rig(here.plan)
        assert here.run(resume=True).reason == Reason.RUNOUT
    rows = here.rows()
    for stretch in (slice(450, 550), slice(1300, 1400)):
        read = rows["flags"][stretch] == Flag.PROBE_MISSING
        assert read.sum() > 20
        assert np.isnan([rows["potential_left_v"][stretch], rows["potential_mid_v"][stretch]]).all()
        first_v = np.nanmedian(rows["potential_right_v"][:200])
        assert rows["potential_right_v"][stretch][read] == pytest.approx(first_v, rel=0.02)


def test_the_status_shows_no_potential_of_a_lost_probe(lab):
    test = {"load.max_n": 1100, "limits.potential.action": "warn"}
    with lab(test, probes(a=1, b=4)) as here, here.running():
        wait_for(lambda: here.until("running").potential_v, "a potential is shown")
        here.simulator.inject("open-probe")
        here.until_logged(Kind.LIMIT)
        second_v = here.until("running").potential_v
        here.simulator.inject("open-probe")
        wait_for(lambda: here.logged(Kind.LIMIT)[-1].reason == Reason.OPEN_PROBE, "both are lost")
        last_v = here.until("running").potential_v
        send_command(here.path, "stop")
    assert np.isclose(here.rows()["potential_b_v"], second_v, rtol=1e-6, atol=0).any()
    assert last_v is None


def test_more_probes_than_the_digitizer_has_inputs_are_refused(lab):
    rig = probes(a=1, b=4, c=5, d=6, e=7, f=8)
    with lab(rig=rig) as here, pytest.raises(InstrumentError, match="inputs 0 to 7, not 8"):
        here.run()
    assert (here.path.exists(), here.world.largest_load_n) == (False, 0)


@pytest.mark.parametrize(
    ("test", "rig", "message"),
    [
        ({}, probes(**{f"p{n}": n for n in range(4, 13)}), "1 to 8 probes, not 9"),
        ({}, probes(**{"a/b": 1}), "is no name"),
        ({}, probes(a=1, b=3), "potential_b and current share input 3"),
        ({}, {"channels.probes": probes(a=4)["channels.probes"]}, "a name among them"),
        (STATED, {"channels.reference": None}, r"needs \[channels.temperature\]"),
        (STATED, SENSOR, "corrects for temperature already"),
        ({"temperature": {"coefficient_per_k": 0.4}}, SENSOR, "coefficient_per_k"),
    ],
)
def test_what_cannot_be_meant_is_refused(make_plan, test, rig, message):
    with pytest.raises(InputError, match=message):
        make_plan(test, rig)
