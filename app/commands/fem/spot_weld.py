"""`dcpdlab fem spot-weld`."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcpdlab.analysis.errors import InputError
from dcpdlab.commands.fem.notch import cycle_table, predict_command
from dcpdlab.commands.fem.shared import (
    FreeLength,
    LoadMax,
    MaterialName,
    Mesh,
    Millimetres,
    NuggetDiameter,
    Out,
    Overlap,
    Ratio,
    StressMax,
    Thickness,
    Threads,
    Width,
    assumed_modulus,
    cycles_text,
    dimension,
    left_to_default,
    make_specimen,
    nominal_stresses,
    present,
    progress_display,
    require_ngsolve,
    text_table,
    thread_count,
)
from dcpdlab.console import JsonFlag

if TYPE_CHECKING:
    from dcpdlab.analysis.fem import SpotJoint
    from dcpdlab.analysis.life import Material

STUDY_STRESSES_MPA = (25.1, 32.7, 49.0, 65.3, 98.0)
"""Those that Lee, Na, Na and Yu tested."""


def spot_weld(
    thickness: Thickness = None,
    width: Width = None,
    overlap: Overlap = None,
    nugget_diameter: NuggetDiameter = None,
    notch_radius: Annotated[
        Millimetres,
        dimension("Also solve a joint whose gap is twice this, and ends in this radius", "no gap"),
    ] = None,
    free_length: FreeLength = None,
    material: MaterialName = "SPC",
    stress_max: StressMax = None,
    load_max: LoadMax = None,
    ratio: Ratio = 0.0,
    elastic: Annotated[
        bool,
        typer.Option("--elastic", help="Need no cyclic curve; of --notch-radius, find only Kt."),
    ] = False,
    mesh: Mesh = "normal",
    threads: Threads = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """A tensile-shear weld's structural factor Ks, and from it the lives to a first crack."""
    require_ngsolve()
    from dcpdlab.analysis import fem
    from dcpdlab.analysis.fem.laws import cyclic_law
    from dcpdlab.analysis.fem.notch import cycle_changes
    from dcpdlab.analysis.fem.specimens import require_cycle
    from dcpdlab.analysis.fem.spot_life import neuber_cycles, range_warnings
    from dcpdlab.analysis.life import load_material
    from dcpdlab.report import fem as files

    joint, assumed = spot_joint(thickness, width, overlap, nugget_diameter, free_length)
    notched = None
    if notch_radius is not None:
        sizes = {key: mm for key, mm in asdict(joint).items() if key.endswith("_mm")}
        notched = fem.SpotWeld(notch_radius_mm=notch_radius, **sizes)
    constants = load_material(material)
    stresses = nominal_stresses(stress_max, load_max, joint.nominal_mpa_per_n) or STUDY_STRESSES_MPA
    require_cycle(stresses, ratio)
    if not elastic:
        cyclic_law(constants)  # names the missing constants before the solve
    options: dict[str, Any] = {"mesh": mesh, "threads": thread_count(threads)}
    with files.notch_folder(out, "fem-spot-weld") as folder:
        with progress_display(long=True) as progress:
            result = fem.solve_structural_stress(joint, constants, progress=progress, **options)
            notch = notched and fem.solve_spot_weld(
                notched,
                constants,
                stresses_max_mpa=() if elastic else stresses,
                ratio=ratio,
                progress=progress,
                **options,
            )
        ks, change, title = result.ks, result.mesh_change, "Tensile-shear spot weld"
        lives, warnings = _lives(joint, constants, ks, stresses, ratio)
        warnings += range_warnings(joint, constants, max(stresses) / joint.nominal_mpa_per_n)
        parts = f"membrane {result.membrane:.3g} plus bending {result.bending:.3g}"
        rows = [
            ("nominal stress", f"{1000 * joint.nominal_mpa_per_n:.4g} MPa per kN"),
            ("Ks", f"{ks:.4g}: {parts}, {result.read_out_mm:g} mm outside the nugget"),
            ("material", f"{constants.name}, at R = {ratio:g}"),
        ]
        table = _life_table(lives) if lives else None
        if notch:
            cycles, kt, kt_structural = notch.cycles, notch.kt, notch.kt_structural
            percent = {**change.percent, **notch.mesh_change.percent}
            change = replace(notch.mesh_change, percent=percent)
            rows.append(("on the radius", f"Kt {kt:.4g}, structural Kt {kt_structural:.3g}"))
            warnings += [*notch.warnings, _RADIUS_WARNING]
            if cycles:
                swt = [cycles_text(life["swt"]) for life in lives]
                table = cycle_table(cycles, **({"SWT life\nby Ks": swt} if lives else {}))
            files.write_notch(title, cycles, notch.field, folder)
        else:
            cycles, kt, kt_structural = (), ks, ks
            percent = {**change.percent, "kt": change.percent["ks"]}
            if lives or not elastic:
                shifted, cycles = (
                    neuber_cycles(joint, constants, factor, stresses, ratio)
                    for factor in (ks * (1 + percent["ks"] / 100), ks)
                )
                percent |= cycle_changes(shifted, cycles)
            change = replace(change, percent=percent)
            files.write_notch(title, cycles, result.field, folder, elastic_field=True)
        record = {
            "ks": ks,
            "ks_membrane": result.membrane,
            "ks_bending": result.bending,
            "read_out_mm": result.read_out_mm,
            "kt": kt,
            "kt_structural": kt_structural,
            "material": constants.name,
            "nominal_mpa_per_n": joint.nominal_mpa_per_n,
            "cycles": [asdict(cycle) for cycle in cycles],
            "lives": lives,
            "dimensions": {"notch_radius_mm": notch_radius or 0.0},
        }
        present(
            title,
            notched or joint,
            record,
            rows,
            table=table,
            assumed=assumed | assumed_modulus(constants),
            change=change,
            folder=folder,
            warnings=[*warnings, *result.mesh_change.warnings],
            next_command=predict_command(material, constants, folder),
            as_json=as_json,
        )


_RADIUS_WARNING = (
    "Kt and the notch's stresses belong to the chosen radius, and give far too short a life: "
    "the lives here are from Ks"
)


def spot_joint(
    thickness: Millimetres,
    width: Millimetres,
    overlap: Millimetres,
    nugget: Millimetres,
    length: Millimetres,
) -> tuple["SpotJoint", dict[str, Any]]:
    """The joint, and its assumed sizes: the studies print the sheet's thickness, and no other."""
    from dcpdlab.analysis.fem.lap_joint import GRIP_THICKNESSES, SpotJoint

    sizes = {"width": width, "overlap": overlap, "nugget_diameter": nugget, "free_length": length}
    joint = make_specimen(SpotJoint, "a spot weld", thickness=thickness, **sizes)
    assumed = left_to_default(joint, **{f"{name}_mm": size for name, size in sizes.items()})
    return joint, assumed | {"grip_length_mm": GRIP_THICKNESSES * joint.thickness_mm}


def _lives(
    joint: "SpotJoint", material: "Material", ks: float, stresses: Sequence[float], ratio: float
) -> tuple[list[dict[str, float]], list[str]]:
    from dcpdlab.analysis.life import strain_life

    peaks = sorted(set(stresses))
    try:
        found = strain_life(material, kt=ks, stress_max_mpa=peaks, ratio=ratio)
    except InputError as error:
        return [], [f"there are no lives: {error}"]
    lives = [
        {"nominal_stress_max_mpa": peak, "load_max_n": peak / joint.nominal_mpa_per_n}
        | {name: float(values[row]) for name, values in asdict(found.life).items()}
        for row, peak in enumerate(peaks)
    ]
    return lives, list(found.warnings)


def _life_table(lives: Sequence[dict[str, float]]) -> Any:
    header = ("nominal\nMPa", "load\nN", "N_i by Neuber and\nSWT", "Morrow", "Basquin-Manson")
    rows = (
        [
            f"{life['nominal_stress_max_mpa']:.4g}",
            f"{life['load_max_n']:,.0f}",
            *(cycles_text(life[key]) for key in ("swt", "morrow", "basquin_manson")),
        ]
        for life in lives
    )
    return text_table(header, rows)
