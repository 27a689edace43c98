"""Kill the runner before, all through and after changes of load step, and resume each time."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dcpdlab.daq import Flag, runner_status
from dcpdlab.daq.run_file.format import Rows
from dcpdlab.daq.settings.programme import Programme
from dcpdlab.daq.settings.test_file import Load
from dcpdlab.rig.drills.kills import KillSeries, expect_unchanged
from dcpdlab.rig.drills.stage import Changes, Setup, Stage, expect, stage, wait_for

_STEPS = [
    {"max_n": 600.0, "cycles": 300},
    {"max_n": 1100.0, "frequency_hz": 15.0, "cycles": 300},
    {"max_n": 1100.0, "ratio": 0.6, "cycles": 300},
]
# Cycles into a change. Each falls on the next of the three: up, to a higher ratio, and down.
MOMENTS = (-3, 0, 2, 4, 7, 10, 14, 19, 25, 32, 40)
_TOLERANCE = 0.02  # of the range


def expect_steps_kept(rows: Rows, load: Load) -> None:
    """Each cycle has its step's load or is flagged, and none passes the steps on either side."""
    programme = Programme(load)
    blocks = programme.block_at(rows["cycle"])
    expect(np.array_equal(rows["step"], programme.step_of(blocks)), "a cycle has the wrong step")
    max_n, min_n = programme.peaks_n(rows["step"])
    high_n, low_n, room_n = rows["load_max_n"], rows["load_min_n"], _TOLERANCE * (max_n - min_n)
    at_load = rows["flags"] & int(Flag.RAMP) == 0
    off = np.maximum(abs(high_n - max_n), abs(low_n - min_n)) > room_n
    expect(not (off & at_load).any(), "an unflagged cycle is off its step's load")
    last_max_n, last_min_n = programme.peaks_n(programme.step_of(np.maximum(blocks - 1, 0)))
    # Unloading takes the valley to zero, and may outlast a step.
    beyond = (high_n > np.maximum(max_n, last_max_n) + room_n) | (
        low_n < np.minimum(np.minimum(min_n, last_min_n), 0) - room_n
    )
    expect(not beyond.any(), f"the load overshot at cycle {rows['cycle'][beyond.argmax()]}")


def _kill_in_change(scene: Stage, saved: int, moment: int) -> tuple[int, float]:
    """Returns the last cycle reported as saved, and how long the rig then took to be safe."""
    programme, specimen = Programme(scene.test.load), scene.simulator.world.specimen
    runner = scene.run(*["--resume"] * scene.run_path.exists())
    runner.wait_until_said("at_load")
    step = programme.step_of(programme.block_at(saved + 1))
    is_in_step = runner.has_said(f"cycle {saved:,}: step: step {step} ")
    expect(is_in_step, f"it left step {step} at cycle {saved}: {runner.messages[-4:]}")
    runner.wait_until_saved(saved + 1)
    # The runner's own word comes late, so the moment is told by the specimen's count.
    status = runner_status(scene.run_path)
    expect(status, f"it did not resume: {runner.messages[-2:]}")
    assert status is not None
    lead, block = specimen.cycles - status.cycle, programme.block_at(status.cycle + 1)
    wait_for(
        lambda: (
            runner.process.poll() is not None
            or programme.block_at(max(specimen.cycles - lead - moment, 1)) > block
        ),
        "the step changes",
    )
    expect(runner.process.poll() is None, f"it ended early: {runner.messages[-2:]}")
    runner.process.kill()
    rescue_s = scene.wait_until_safe()
    runner.wait()
    return runner.saved_cycle, rescue_s


def step_kill_series(
    folder: Path, seed: int, rig: Changes, moments: Iterable[int] = MOMENTS
) -> KillSeries:
    changes = {"load.steps": _STEPS, "load.repeat": True, "load.ramp_s": 2.0}
    rows: Rows = {}
    rescues_s = []
    with stage(folder, seed, changes, rig, Setup()) as scene:
        # The last is only there to show that the one before it resumed.
        for moment in (*moments, 0):
            saved_cycle, rescue_s = _kill_in_change(scene, len(rows.get("cycle", ())), moment)
            rescues_s.append(rescue_s)
            before, rows = rows, scene.sound_rows(saved_cycle)
            expect_unchanged(before, rows)
            expect_steps_kept(rows, scene.test.load)
    return KillSeries(len(rescues_s), len(rescues_s), len(rows["cycle"]), max(rescues_s))
