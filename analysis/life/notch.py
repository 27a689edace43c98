"""From the nominal stress to the stress and strain at the notch root."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.life.material import Material
from dcpdlab.analysis.life.power_sum import solve_power_sum
from dcpdlab.analysis.life.values import Numbers, checked, unwrapped

NotchRule = Literal["neuber", "glinka"]
CYCLIC_CONSTANTS = (
    "youngs_modulus_mpa",
    "cyclic_strength_coefficient_mpa",
    "cyclic_hardening_exponent",
)


@dataclass(frozen=True)
class LocalCycle:
    """The stable stress-strain loop at the notch root."""

    strain_max: Numbers
    strain_amplitude: Numbers
    stress_max_mpa: Numbers
    stress_mean_mpa: Numbers

    @property
    def stress_amplitude_mpa(self) -> Numbers:
        return self.stress_max_mpa - self.stress_mean_mpa


def cyclic_strain(material: Material, stress_mpa: ArrayLike) -> Numbers:
    """Ramberg-Osgood: eps = sigma/E + (sigma/K')^(1/n'), mirrored for compression."""
    modulus, strength, hardening = material.require(*CYCLIC_CONSTANTS)
    stress = checked("stress", stress_mpa)
    plastic = np.copysign((np.abs(stress) / strength) ** (1 / hardening), stress)
    return unwrapped(stress / modulus + plastic)


def notch_stress(
    material: Material, elastic_stress_mpa: ArrayLike, rule: NotchRule = "neuber"
) -> Numbers:
    """The stress on the cyclic curve at a notch whose elastic stress would be L = Kt S.

    sigma^2/E + w sigma (sigma/K')^(1/n') = L^2/E, with w = 1 for Neuber's rule and 2/(1 + n')
    for Glinka's. Holds while the net section stays elastic.
    """
    modulus, strength, hardening = material.require(*CYCLIC_CONSTANTS)
    weights = {"neuber": 1.0, "glinka": 2 / (1 + hardening)}
    if rule not in weights:
        raise InputError(f"unknown notch rule {rule!r}: choose neuber or glinka")
    elastic = checked("elastic stress", elastic_stress_mpa)
    log_plastic = math.log(weights[rule] * modulus) - math.log(strength) / hardening
    magnitude = solve_power_sum(0.0, 2.0, log_plastic, 1 + 1 / hardening, elastic * elastic)
    return unwrapped(np.copysign(magnitude, elastic))


def notch_cycle(
    material: Material,
    elastic_mean_mpa: ArrayLike,
    elastic_amplitude_mpa: ArrayLike,
    rule: NotchRule,
) -> LocalCycle:
    """The loop by Masing's rule, hung from the tip that lies on the cyclic curve.

    That is the tip further from zero: the material remembers its largest excursion.
    """
    mean, amplitude = np.broadcast_arrays(elastic_mean_mpa, elastic_amplitude_mpa)
    side = np.where(mean >= 0, 1.0, -1.0)
    tip_stress = notch_stress(material, mean + side * amplitude, rule)
    stress_amplitude = notch_stress(material, amplitude, rule)
    strain_amplitude = cyclic_strain(material, stress_amplitude)
    stress_mean = tip_stress - side * stress_amplitude
    return LocalCycle(
        strain_max=unwrapped(cyclic_strain(material, tip_stress) + (1 - side) * strain_amplitude),
        strain_amplitude=strain_amplitude,
        stress_max_mpa=unwrapped(stress_mean + stress_amplitude),
        stress_mean_mpa=unwrapped(stress_mean),
    )
