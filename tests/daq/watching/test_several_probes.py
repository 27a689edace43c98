"""The live watch over several probes and a temperature, on made-up rows."""

import numpy as np
import pytest

from dcpdlab.daq import Reason
from dcpdlab.daq.watching.specimen import SpecimenWatch

CYCLE = np.arange(1, 6001)
RIG = {
    "channels.potential": None,
    "channels.reference": None,
    "channels.probes": {"a": {"input": 1, "gain": 1.0}, "b": {"input": 2, "gain": 1.0}},
    "channels.temperature": {"input": 4, "volts_per_k": 0.01},
}


def crack(knee):
    return 1 + 2e-5 * np.maximum(CYCLE - knee, 0)


def blocks(a, b, celsius=20.0):
    noise = np.random.default_rng(0).normal(0, 3e-4, (2, len(CYCLE)))
    rows = {"cycle": CYCLE, "flags": 0 * CYCLE, "temperature_c": celsius + 0.0 * CYCLE}
    rows |= {"potential_a_v": a + noise[0], "potential_b_v": b + noise[1]}
    return [{k: v[at : at + 50] for k, v in rows.items()} for at in range(0, len(CYCLE), 50)]


@pytest.fixture
def watch(make_plan):
    def make(test=None):
        plan = make_plan(test, RIG)
        return SpecimenWatch(plan.test, plan.rig)

    return make


def trips(watch, stored):
    return [trip for rows in stored for trip in watch.check(rows)]


@pytest.mark.parametrize("leap", [1.15, 1.5])
@pytest.mark.parametrize(("other", "action"), [(1.0, "warn"), (np.nan, "stop")])
def test_a_probe_that_leaps_ends_the_test_only_if_it_is_the_last(watch, leap, other, action):
    loose = np.where(CYCLE > 3000, leap, 1)
    found = trips(watch({"limits.potential.max_ratio": 1.1}), blocks(loose, other))
    assert {(t.probe, t.action) for t in found if t.reason != Reason.INITIATION} == {("a", action)}


def test_each_probe_has_one_alarm_and_only_the_first_stops(watch):
    stored, stopping = blocks(crack(4000), crack(2000)), {"end.stop_at_initiation": True}
    found = trips(watch(stopping), stored)
    assert [(trip.probe, trip.action) for trip in found] == [("b", "stop"), ("a", "warn")]
    resumed = watch(stopping)
    resumed.replay(stored[:70], {"b": found[0].cycle})
    assert trips(resumed, stored[70:]) == found[1:]


def test_warming_at_a_change_of_step_is_taken_out_once(watch):
    step, warming_k = 1 + (CYCLE - 1) // 1000 % 2, 3.0 * (CYCLE > 1000)
    potential = np.where(step == 2, 0.98, 1) * (1 + 0.004 * warming_k)
    stored = blocks(potential, potential, 20 + warming_k)
    steps = {"load.steps": [{"cycles": 1000}, {"cycles": 1000, "ratio": 0.5}], "load.repeat": True}
    stated = watch(steps | {"temperature": {"coefficient_per_k": 0.004}})
    for rows in stored:
        assert stated.check(rows | {"step": step[rows["cycle"] - 1]}) == []
        assert stated.ratio == pytest.approx(1, abs=1e-3)


def test_a_stated_coefficient_keeps_warming_from_raising_the_alarm(watch):
    warming_k = 3 * np.clip((CYCLE - 3000) / 1000, 0, 1)
    potential = 1 + 0.004 * warming_k
    stored = blocks(potential, potential, np.where(CYCLE > 5000, np.nan, 20 + warming_k))
    assert Reason.INITIATION in {trip.reason for trip in trips(watch(), stored)}
    stated = watch({"temperature": {"coefficient_per_k": 0.004}})
    assert {(t.reason, t.action) for t in trips(stated, stored)} == {(Reason.SENSOR_LOST, "warn")}
    assert stated.ratio == pytest.approx(1, abs=1e-3)
