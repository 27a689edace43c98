"""How well `growth` gives back a known Paris' law from dense, noisy records.

Run: python benchmarks/growth_accuracy.py
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from dcpdlab.analysis.growth import Geometry, fit_paris, growth_curve

C, M, RATIO = 1e-8, 3.0, 0.1
# Geometry, maximum load in N, first and last length in mm.
SPECIMENS = (
    (Geometry("compact-tension", 50, 10), 6_000, 12, 32),
    (Geometry("centre", 100, 3), 25_000, 6, 32),
    (Geometry("edge", 40, 5), 12_000, 6, 22),
)


def record(geometry, load_n, first_mm, last_mm, rows=20_000, shares=(1.0,)):
    """Cycles, true length and maximum load. Each of `shares` of the load grows an equal length."""
    lengths_mm = np.linspace(first_mm, last_mm, 20_000, endpoint=False)
    loads_n = load_n * np.array(shares)[np.arange(20_000) * len(shares) // 20_000]
    rates = C * geometry.intensity((1 - RATIO) * loads_n, lengths_mm) ** M
    reached = cumulative_trapezoid(1 / rates, lengths_mm, initial=0)
    cycles = np.linspace(0, reached[-1], rows)
    return cycles, np.interp(cycles, reached, lengths_mm), loads_n[np.searchsorted(reached, cycles)]


def _white(random, true_mm, size_mm=0.02):
    return true_mm + random.normal(0, size_mm, len(true_mm))


def _wandering(random, true_mm):
    return true_mm + lfilter([0.02 * 0.2], [1, -0.98], random.normal(size=len(true_mm)))


def _spiky(random, true_mm):
    spikes = (random.random(len(true_mm)) < 0.005) * random.uniform(-5, 5, len(true_mm))
    return _white(random, true_mm) + spikes


CASES = {
    "0.02 mm of noise": (_white, {}),
    "0.1 mm of noise": (lambda random, a: _white(random, a, 0.1), {}),
    "0.02 mm, 500 rows": (_white, {"rows": 500}),
    "0.02 mm, 200 rows": (_white, {"rows": 200}),
    "0.02 mm, wandering over 50 rows": (_wandering, {}),
    "0.02 mm, and spikes in 0.5 % of rows": (_spiky, {}),
    "0.02 mm, rounded to 0.1 mm": (lambda random, a: _white(random, a).round(1), {}),
    "0.02 mm, four load steps": (_white, {"shares": (1.3, 1.15, 1.0, 0.85)}),
}


def errors(spoil, options, method, seed):
    """Relative errors of m and of the law's rate at its worse end; whether the interval holds m."""
    geometry, *test = SPECIMENS[seed % len(SPECIMENS)]
    cycles, true_mm, load_n = record(geometry, *test, **options)
    measured_mm = spoil(np.random.default_rng(seed), true_mm)
    curve = growth_curve(
        cycles, measured_mm, geometry, load_max_n=load_n, load_min_n=RATIO * load_n, method=method
    )
    law = fit_paris(curve.delta_k, curve.rate_mm_per_cycle)
    ends = np.array(law.delta_k_range)
    rate_error = np.abs(law.rate_mm_per_cycle(ends) / (C * ends**M) - 1).max()
    return abs(law.m / M - 1), rate_error, law.m_interval[0] <= M <= law.m_interval[1]


def main():
    print("| Record | Method | Worst m | Worst rate | Interval holds m |\n|---|---|---|---|---|")
    for name, (spoil, options) in CASES.items():
        for method in ("secant", "polynomial"):
            m, rate, holds = np.array([errors(spoil, options, method, s) for s in range(60)]).T
            print(f"| {name} | {method} | {m.max():.1%} | {rate.max():.1%} | {holds.mean():.0%} |")


if __name__ == "__main__":
    main()
