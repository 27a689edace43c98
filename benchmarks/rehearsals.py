"""What whole rehearsals give back, through the drivers and the runner.

Run: python benchmarks/rehearsals.py [specimens] [listening] [steps]
"""

import sys
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w

from dcpdlab.assessment import AnalysisOptions, assess
from dcpdlab.assessment.growth import growth_of_run
from dcpdlab.daq import Flag, RunReader, load_plan, run_test
from dcpdlab.rig.drills.scenarios import INSTRON
from dcpdlab.rig.drills.stage import edited
from dcpdlab.rig.simulation import simulated_rig, specimen_for
from dcpdlab.rig.starter import starter_files
from dcpdlab.sim_hardware.cracked_bodies import PARIS_M
from dcpdlab.sim_hardware.world import World


def rehearse(folder, specimen, seed, test=None, rig=None, hardware="dataq"):
    """A starter test and rig, with dotted keys changed: the run file and the simulated design."""
    for name, text in starter_files(specimen, hardware).items():
        (folder / name).write_text(text, encoding="utf-8")
    for path, changes in ((folder / "test.toml", test), (folder / "rig.toml", rig)):
        path.write_text(tomli_w.dumps(edited(path, changes or {})), encoding="utf-8")
    plan = load_plan(folder / "test.toml")
    design = specimen_for(plan.test, plan.calibration)
    path = folder / f"{len(list(folder.glob('*.h5')))}.h5"
    serving = simulated_rig(plan.rig, load=plan.test.load, specimen=design, seed=seed, speed=200)
    with serving as (_, rig_text):
        run_test(plan.on_rig(rig_text), path)
    return path, design


def shift(result, standard):
    return (result.initiation.n_i or np.nan) / standard.initiation.n_i - 1


def show(title, values):
    print(f"{title}:", *(f"{value:+.1%}" for value in values), flush=True)


def specimen_at(cycle, result, design, seed):
    """The simulated specimen as it was after `cycle` of the recorded loads."""
    specimen = World(seed, design).specimen
    with RunReader(result.path) as reader:
        for rows in reader.blocks(["cycle", "load_max_n", "load_min_n"]):
            reached = rows["cycle"] <= cycle
            specimen.endure(rows["load_max_n"][reached], rows["load_min_n"][reached])
    return specimen


def plate_errors(result, design, seed):
    """Relative errors against the simulator."""
    truth, law = specimen_at(result.last_x, result, design, seed), growth_of_run(result).law
    ends = np.array(law.delta_k_range)
    rates = law.rate_mm_per_cycle(ends) / (truth.paris_c * ends**PARIS_M) - 1
    unloaded = specimen_at(np.inf, result, design, seed)
    return {
        "crack at the last reading": result.crack.final_mm / truth.crack_mm - 1,
        "crack after unloading": result.crack.final_mm / unloaded.crack_mm - 1,
        "Paris' m": law.m / PARIS_M - 1,
        "rate, at the worse end of the range": max(rates, key=abs),
    }


def specimens(folder, seeds=10):
    early = {"end.failure_potential_ratio": 1.03}
    for specimen in ("edge-notch", "round-bar"):
        rows = []
        for seed in range(seeds):
            path, design = rehearse(folder, specimen, seed)
            whole, bare = assess(path), assess(path, AnalysisOptions(reference="none"))
            stopped = assess(rehearse(folder, specimen, seed, early)[0])
            cut = assess(path, AnalysisOptions(end=stopped.last_x))
            rows.append(
                {
                    "N_i, stopped at a 3 % rise": shift(stopped, whole),
                    "N_i, the same record cut there": shift(cut, whole),
                    "N_i, without the reference": shift(bare, whole),
                    **(plate_errors(whole, design, seed) if whole.crack else {}),
                }
            )
        for name in rows[0]:
            show(f"{specimen}, {name}", [row[name] for row in rows])


def listening(folder, seeds=2):
    """N_i from each output of a box, against the default rig's."""
    for specimen in ("spot-weld", "edge-notch"):
        for seed in range(seeds):
            standard = assess(rehearse(folder, specimen, seed)[0])
            paths = [
                rehearse(folder, specimen, seed, {}, {"supply.output": output}, "listen-only")[0]
                for output in ("steady", "on-off", "reversing", "held")
            ]
            show(f"{specimen}, seed {seed}", [shift(assess(path), standard) for path in paths])


def steps(folder):
    """Cycles from the start of a step to its load, for changes of the mean and of the peak."""
    blocks = [{}, {"ratio": 0.6}, {"max_n": 2000.0}, {"ratio": -1.0, "max_n": 2000.0}]
    test = {
        "load.steps": [block | {"cycles": 300} for block in blocks],
        "load.repeat": True,
        "end.runout_cycles": 2700,
    }
    for name, rig in (("keysight-33500b", {}), ("instron-gpib", INSTRON)):
        for frequency_hz in (5.0, 20.0):
            path, _ = rehearse(
                folder, "spot-weld", 0, test | {"load.frequency_hz": frequency_hz}, rig
            )
            with RunReader(path) as reader:
                rows = reader.cycles()
            is_changing = rows["flags"] & Flag.RAMP > 0
            starts = np.flatnonzero(np.diff(rows["step"])) + 1
            counts = [is_changing[start:stop].sum() for start, stop in pairwise(starts[:9])]
            print(f"{name}, {frequency_hz:g} Hz, cycles in each change:", *counts, flush=True)


if __name__ == "__main__":
    parts = {"specimens": specimens, "listening": listening, "steps": steps}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
