"""Strain-life and cyclic constants from strain-controlled tests on smooth specimens."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.arrays import Bools, Floats
from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.fitting.sn import LACK_OF_FIT_ADVICE, fit_sn
from dcpdlab.analysis.fitting.sn_curve import SnFit
from dcpdlab.analysis.life import Material
from dcpdlab.analysis.life.values import checked
from dcpdlab.analysis.settings import validate_settings

SMALLEST_PLASTIC_STRAIN = 5e-4
LARGEST_STRAIN = 0.15  # a smooth specimen buckles long before; more must be per cent


@dataclass(frozen=True)
class StrainLifeFit:
    """The constants as a material, and the two lines (in cycles) that they come from."""

    material: Material
    elastic: SnFit
    plastic: SnFit
    plastic_strain_amplitude: Floats
    plastic_used: Bools
    warnings: tuple[str, ...]


def fit_strain_life(
    strain_amplitude: ArrayLike,
    stress_amplitude_mpa: ArrayLike,
    cycles: ArrayLike,
    runout: ArrayLike | None = None,
    *,
    youngs_modulus_mpa: ArrayLike,
    min_plastic_strain: float = SMALLEST_PLASTIC_STRAIN,
    name: str = "fitted",
) -> StrainLifeFit:
    """Fit sigma_a = sigma_f' (2N)^b, eps_p = eps_f' (2N)^c and sigma_a = K' eps_p^n'.

    Life is the dependent variable. The plastic strain is the total less sigma_a / E; under
    `min_plastic_strain` it is mostly measuring error, and is left out of the last two fits.
    The modulus is one value, or one for each specimen.
    """
    strain = np.atleast_1d(checked("the strain amplitude", strain_amplitude, above=0))
    stress = np.atleast_1d(checked("the stress amplitude", stress_amplitude_mpa, above=0))
    modulus = checked("Young's modulus in MPa", youngs_modulus_mpa, at_least=1000)
    checked("the smallest plastic strain", min_plastic_strain, above=0)
    if strain.shape != stress.shape or modulus.shape not in ((), strain.shape):
        raise InputError("strain, stress and modulus must be lists of one length")
    if strain.max() > LARGEST_STRAIN:
        raise InputError(
            f"a strain amplitude of {strain.max():g} looks like per cent: give a fraction, or "
            "put [%] in the column's heading"
        )
    elastic = fit_sn(stress, cycles, runout)

    plastic_strain = strain - stress / modulus
    used = plastic_strain >= min_plastic_strain
    if len(np.unique(strain[used])) < 2:
        raise AnalysisError(
            "the plastic constants cannot be estimated: fewer than two strain levels have a "
            f"plastic strain of {min_plastic_strain:g} or more"
        )
    unbroken = None if runout is None else np.asarray(runout)[used]
    plastic = fit_sn(plastic_strain[used], np.asarray(cycles)[used], unbroken)
    hardening, log_strength = np.polyfit(np.log(plastic_strain[used]), np.log(stress[used]), 1)

    constants = {
        "name": name,
        "source": f"Fitted by dcpdlab to {len(strain)} smooth-specimen tests.",
        "youngs_modulus_mpa": float(modulus.mean()),
        "fatigue_strength_coefficient_mpa": _at_one_reversal(elastic),
        "fatigue_strength_exponent": -1 / elastic.m,
        "fatigue_ductility_coefficient": _at_one_reversal(plastic),
        "fatigue_ductility_exponent": -1 / plastic.m,
        "cyclic_strength_coefficient_mpa": float(np.exp(log_strength)),
        "cyclic_hardening_exponent": float(hardening),
    }
    try:
        material = validate_settings(constants, Material, "the constants cannot be estimated")
    except InputError as error:
        raise AnalysisError(str(error)) from error
    warnings = [
        f"{part} line: {warning.removesuffix(LACK_OF_FIT_ADVICE)}"
        for part, line in (("elastic", elastic), ("plastic", plastic))
        for warning in line.warnings
    ]
    if not used.all():
        warnings.append(
            f"{np.count_nonzero(~used)} of {len(used)} tests have a plastic strain under "
            f"{min_plastic_strain:g}, and are left out of the plastic line and the cyclic curve"
        )
    return StrainLifeFit(material, elastic, plastic, plastic_strain, used, tuple(warnings))


def _at_one_reversal(line: SnFit) -> float:
    return float(line.strength(0.5))
