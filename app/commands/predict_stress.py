"""`dcpdlab predict notched-sn` and `dcpdlab predict sines`."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcpdlab.analysis.errors import InputError
from dcpdlab.commands.predict_shared import (
    MaterialName,
    cycles_text,
    exactly_one,
    number_list,
    present,
    refuse,
)
from dcpdlab.console import JsonFlag

if TYPE_CHECKING:
    from dcpdlab.analysis.life import Material

Kf = Annotated[float | None, typer.Option(help="Fatigue notch factor.")]
Kt = Annotated[float | None, typer.Option(help="With --radius, gives Kf by Peterson's formula.")]
Radius = Annotated[float | None, typer.Option(help="Notch root radius in mm.")]
PetersonLength = Annotated[
    float | None, typer.Option(help="Peterson's a in mm; else from the tensile strength.")
]
_TENSOR = "one stress, or xx,yy,zz, or xx,yy,zz,xy,yz,zx"


def _notch_factor(
    material: "Material",
    kf: float | None,
    kt: float | None,
    radius_mm: float | None,
    length_mm: float | None,
) -> tuple[float, dict[str, Any], list[tuple[str, str]]]:
    """Kf, with the JSON keys and the rows that show how it came about."""
    from dcpdlab.analysis.life import peterson_kf, peterson_length_mm

    exactly_one({"--kf": kf, "--kt": kt})
    if kf is not None:
        refuse("with --kf", {"--radius": radius_mm, "--peterson-length": length_mm})
        return kf, {"kf": kf, "peterson_length_mm": None}, [("Kf", f"{kf:.4g}")]
    if kt is None or radius_mm is None:
        raise InputError("--kt needs --radius, the notch root radius in mm")
    if length_mm is None:
        if material.tensile_strength_mpa is None:
            raise InputError(
                f"material {material.name} has no tensile strength to estimate Peterson's length "
                "from: give --peterson-length or --kf"
            )
        length_mm = float(peterson_length_mm(material.tensile_strength_mpa))
    kf = float(peterson_kf(kt, radius_mm, length_mm))
    rows = [("Peterson's length a", f"{length_mm:.4g} mm"), ("Kf", f"{kf:.4g}")]
    return kf, {"kf": kf, "peterson_length_mm": length_mm}, rows


def notched_sn(
    material: MaterialName,
    stress_amplitude: Annotated[
        float | None, typer.Option(help="Nominal stress amplitude in MPa.")
    ] = None,
    kf: Kf = None,
    kt: Kt = None,
    radius: Radius = None,
    peterson_length: PetersonLength = None,
    fe_amplitude: Annotated[
        float | None, typer.Option(help="Local stress amplitude in MPa, from elastic-plastic FE.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Initiation life of a notch from the smooth S-N curve: Methods I and II, or FE stress."""
    from dcpdlab.analysis.life import fe_stress_life, load_material, notched_sn_life

    constants = load_material(material)
    record: dict[str, Any] = {"material": constants.name}
    rows: list[tuple[str, str]] = []
    curves = {}
    if stress_amplitude is not None:
        factor, keys, rows = _notch_factor(constants, kf, kt, radius, peterson_length)
        record |= keys | {"stress_amplitude_mpa": stress_amplitude}
        notched = notched_sn_life(constants, kf=factor, stress_amplitude_mpa=stress_amplitude)
        curves = {"method_1": notched.method_1, "method_2": notched.method_2}
    elif fe_amplitude is None or kf is not None or kt is not None:
        raise InputError("give --stress-amplitude with --kf or --kt, or give --fe-amplitude")
    if fe_amplitude is not None:
        record["fe_amplitude_mpa"] = fe_amplitude
        curves["fe_stress"] = fe_stress_life(constants, fe_amplitude)

    labels = {"method_1": "Method I", "method_2": "Method II", "fe_stress": "FE stress"}
    for key, curve in curves.items():
        record[key] = {"coefficient_mpa": curve.coefficient_mpa, "exponent": curve.exponent}
        equation = f"{curve.coefficient_mpa:.4g} (2N)^{curve.exponent:.4g} MPa"
        rows.append((f"curve, {labels[key]}", equation))
    rows += [(f"N_i, {labels[key]}", cycles_text(curve.life)) for key, curve in curves.items()]
    record["life"] = {key: curves[key].life if key in curves else None for key in labels}
    warnings = [warning for curve in curves.values() for warning in curve.warnings]
    present(f"{constants.name}, notched S-N curves", rows, record, warnings, as_json)


def sines(
    material: MaterialName,
    stress_amplitude: Annotated[str, typer.Option(help=f"Alternating, in MPa: {_TENSOR}.")],
    stress_mean: Annotated[str, typer.Option(help="Mean stress in MPa, written likewise.")] = "0",
    residual: Annotated[str, typer.Option(help="Residual stress in MPa, likewise.")] = "0",
    kf: Annotated[
        float | None, typer.Option(help="Fatigue notch factor; a laser lap weld's 1.6 if none.")
    ] = None,
    kt: Kt = None,
    radius: Radius = None,
    peterson_length: PetersonLength = None,
    mean_stress_factor: Annotated[float, typer.Option(help="Sines' m.")] = 0.25,
    as_json: JsonFlag = False,
) -> None:
    """Failure life by Sines' criterion with residual stress, from the tensile strength."""
    from dcpdlab.analysis.life import load_material, sines_life, stress_tensor
    from dcpdlab.analysis.life.sines import LASER_WELD_KF

    def tensor(flag: str, text: str) -> Any:
        return stress_tensor(*number_list(flag, text, (1, 3, 6), _TENSOR))

    constants = load_material(material)
    given_kf = LASER_WELD_KF if kf is None and kt is None else kf
    factor, keys, rows = _notch_factor(constants, given_kf, kt, radius, peterson_length)
    result = sines_life(
        constants,
        amplitude_mpa=tensor("--stress-amplitude", stress_amplitude),
        mean_mpa=tensor("--stress-mean", stress_mean),
        residual_mpa=tensor("--residual", residual),
        kf=factor,
        mean_stress_factor=mean_stress_factor,
    )
    rows += [
        ("von Mises amplitude", f"{result.von_mises_amplitude_mpa:.1f} MPa"),
        ("sum of mean stresses", f"{result.mean_stress_sum_mpa:.1f} MPa"),
        ("equivalent amplitude S_N", f"{result.equivalent_amplitude_mpa:.1f} MPa"),
        ("estimated curve", f"10^{result.log10_coefficient:.5g} N^{result.exponent:.4g} MPa"),
        ("strength at 1,000 cycles", f"{result.strength_1000_mpa:.1f} MPa"),
        ("fatigue limit", f"{result.fatigue_limit_mpa:.1f} MPa"),
        ("N_f", cycles_text(result.life)),
    ]
    record = {"material": constants.name, **keys, **asdict(result)}
    record["runout"] = math.isinf(result.life)
    present(f"{constants.name}, Sines' criterion", rows, record, result.warnings, as_json)
