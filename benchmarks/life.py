"""Neuber's rule and the S-N fit, beside pyLife. Run: python benchmarks/life.py"""

import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from pylife.materialdata import woehler
from pylife.materiallaws.notch_approximation_law import ExtendedNeuber

from dcpdlab.analysis.fitting import fit_sn
from dcpdlab.analysis.life import Material, load_material, notch_stress

SOLVES = 1_000_000
CHECKED = 5_000
CLASSICAL_NEUBER = 1e4  # a shape factor so large that pyLife's extended rule is the plain one


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def bisected(constants: tuple[float, ...], elastic: np.ndarray) -> np.ndarray:
    modulus, strength, hardening = constants
    low, high = np.zeros_like(elastic), elastic.copy()
    for _ in range(100):
        middle = (low + high) / 2
        strain = middle / modulus + (middle / strength) ** (1 / hardening)
        over = middle * strain > elastic**2 / modulus
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return low


def neuber_row(case: str, material: Material, highest_mpa: float) -> None:
    constants = material.require(
        "youngs_modulus_mpa", "cyclic_strength_coefficient_mpa", "cyclic_hardening_exponent"
    )
    elastic = np.random.default_rng(0).uniform(10, highest_mpa, SOLVES)
    exact, peer = (
        bisected(constants, elastic[:CHECKED]),
        ExtendedNeuber(*constants, CLASSICAL_NEUBER),
    )
    solvers = (
        lambda: notch_stress(material, elastic),
        lambda: peer.stress(elastic, rtol=1e-10, tol=1e-10),
    )
    ours, theirs = (best_time(solve) for solve in solvers)
    errors = [np.abs(np.ravel(solve())[:CHECKED] / exact - 1).max() for solve in solvers]
    loose = best_time(lambda: peer.stress(elastic))
    print(
        f"{case:<32}{ours:>9.3f}{theirs:>9.3f}{loose:>10.3f}{min(theirs, loose) / ours:>8.1f}"
        f"{errors[0]:>10.0e}{errors[1]:>10.0e}"
    )


def fit_rows() -> None:
    random = np.random.default_rng(1)
    stress = np.repeat(np.linspace(280, 340, 6), 5)
    cycles = 10 ** (36 - 12 * np.log10(stress) + random.normal(0, 0.3, 30))
    runout = stress < 293 * 10 ** random.normal(0, 0.02, 30)
    cycles[runout] = 1e7
    frame = pd.DataFrame({"load": stress, "cycles": cycles, "fracture": ~runout})
    theirs = best_time(lambda: woehler.MaxLikeFull(frame.fatigue_data).analyze())
    print(f"\n30-point fit, {runout.sum()} run-outs; CPU seconds. Target: 10 times faster.")
    print(f"{'case':<32}{'dcpdlab':>9}{'pyLife':>9}{'ratio':>8}")
    for case, limit in ("line, with lack-of-fit tests", False), ("with fatigue limit", True):
        ours = best_time(lambda limit=limit: fit_sn(stress, cycles, runout, fatigue_limit=limit))
        print(f"{case:<32}{ours:>9.3f}{theirs:>9.3f}{theirs / ours:>8.1f}")


def main() -> None:
    warnings.simplefilter("ignore")  # pyLife warns where its Newton steps do not converge
    steel = load_material("SPC")
    flat = steel.model_copy(update={"cyclic_hardening_exponent": 0.05})
    print(f"{SOLVES:,} Neuber solves; CPU seconds. Target: 5 times faster, error under 1e-9.")
    print("pyLife is timed at a tolerance of 1e-10 and at its default; the ratio takes the faster.")
    print(
        f"{'case':<32}{'dcpdlab':>9}{'pyLife':>9}{'(default)':>10}{'ratio':>8}"
        f"{'error':>10}{'pyLife':>10}"
    )
    neuber_row("SPC, Kt S to 800 MPa", steel, 800)
    neuber_row("SPC, Kt S to 5000 MPa", steel, 5000)
    neuber_row("n' = 0.05, Kt S to 5000 MPa", flat, 5000)
    fit_rows()


if __name__ == "__main__":
    main()
