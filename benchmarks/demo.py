"""`dcpdlab demo` on many seeds: its time, and N_i against the simulator's own and a 1 % rule.

uv run python benchmarks/demo.py [SEEDS]
"""

import json
import subprocess
import sys
import tempfile
import time

import h5py
import numpy as np


def dcpdlab(*arguments):
    command = [sys.executable, "-m", "dcpdlab", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def one_seed(seed):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        demo = dcpdlab("demo", "--out", folder, "--seed", seed)
        seconds = time.perf_counter() - started
        again = dcpdlab("analyze", f"{folder}/run.h5")
        with h5py.File(f"{folder}/run.h5", "r") as file:
            periods_s = np.diff(file["cycles/time_s"][: int(demo["n_f"])])
    truth = demo["simulated_n_i"]
    errors = [100 * (n / truth - 1) for n in (demo["n_i"], demo["definitions"]["percent-rise"])]
    missing, same = int((periods_s > 0.15).sum()), again["n_i"] == demo["n_i"]
    covered = demo["n_i_low"] <= truth <= demo["n_i_high"]
    print(
        f"{seed:4} {seconds:7.1f} {truth:9} {errors[0]:+8.2f} {errors[1]:+10.2f} "
        f"{missing:8} {same!s:>13}",
        flush=True,
    )
    return seconds, abs(errors[0]), abs(errors[1]), covered


if __name__ == "__main__":
    print("seed seconds  true N_i   knee %   1 % rule  missing  same analyze")
    results = np.array([one_seed(seed) for seed in range(int((sys.argv[1:] or [20])[0]))])
    for name, summarise in (("median", np.median), ("worst", np.max)):
        seconds, knee, rule, _ = summarise(results, axis=0)
        print(
            f"{name}: {seconds:.1f} s (target 30), knee {knee:.2f} % (target 5), rule {rule:.1f} %"
        )
    print(f"the interval covers the truth on {results[:, 3].sum():.0f} of {len(results)}")
