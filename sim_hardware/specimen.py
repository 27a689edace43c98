"""A tensile-shear spot weld that tires, cracks and parts under the load that it really gets.

The constants are invented to be plausible. They come from no measurement, and from none of the
life methods that dcpdlab compares with.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_REFERENCE_LOAD_N = 2940.0
_REFERENCE_LIFE = 9500.0
_LOAD_EXPONENT = 4.5
_LIFE_SCATTER_LOG10 = 0.07
_ENDURANCE_N = 1200.0
_STRENGTH_N = 9000.0
_GROWTH_LIFE_SHARE = 0.6
_GROWTH_ACCELERATION = 3.0
_SECTION_LOST_AT_PARTING = 0.42
_STIFFNESS_N_PER_MM = 15_000.0


class SpotWeld:
    def __init__(self, random: np.random.Generator) -> None:
        self._life = _REFERENCE_LIFE * 10 ** random.normal(0, _LIFE_SCATTER_LOG10)
        self._growth_share = _GROWTH_LIFE_SHARE * random.uniform(0.85, 1.15)
        self.uncracked_ohm = random.uniform(18e-6, 30e-6)
        self.damage = 0.0  # the crack starts at 1
        self.cycles = 0
        self.initiation_cycle: int | None = None
        self.parted = False

    def endure(self, peaks_n: ArrayLike, valleys_n: ArrayLike) -> NDArray[np.float64]:
        """Apply whole cycles, and return the crack's size after each."""
        peak, valley = np.asarray(peaks_n, float), np.asarray(valleys_n, float)
        severity_n = np.sqrt(np.maximum(peak, 0) * (peak - valley))
        harm = (severity_n / _REFERENCE_LOAD_N) ** _LOAD_EXPONENT / self._life
        damage = self.damage + np.cumsum(np.where(severity_n > _ENDURANCE_N, harm, 0))
        if len(damage):
            if self.initiation_cycle is None and damage[-1] >= 1:
                self.initiation_cycle = self.cycles + 1 + int(np.searchsorted(damage, 1))
            self.damage = float(damage[-1])
            self.cycles += len(damage)
            self.parted |= bool(self.crack >= 1 or peak.max() > _STRENGTH_N)
        return self._crack_at(damage)

    def _crack_at(self, damage: ArrayLike) -> NDArray[np.float64]:
        """0 to 1, solving da/dN = C (1 + k a)^2: finite speed at once, then ever faster."""
        used = np.clip((np.asarray(damage, float) - 1) / self._growth_share, 0, 1)
        crack: NDArray[np.float64] = used / (1 + _GROWTH_ACCELERATION * (1 - used))
        return crack

    @property
    def crack(self) -> float:
        return float(self._crack_at(self.damage))

    def resistance_ohm(self, crack: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.uncracked_ohm / (1 - _SECTION_LOST_AT_PARTING * crack)

    @property
    def stiffness_n_per_mm(self) -> float:
        return _STIFFNESS_N_PER_MM * (1 - 0.5 * self.crack**2)
