"""`dcpdlab fem weld-j`."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcpdlab.commands.fem.shared import (
    FreeLength,
    LoadMax,
    MaterialName,
    Mesh,
    Millimetres,
    NuggetDiameter,
    Out,
    Overlap,
    StressMax,
    Thickness,
    Threads,
    Width,
    assumed_modulus,
    cycles_text,
    dimension,
    left_to_default,
    nominal_stresses,
    present,
    progress_display,
    quoted,
    require_ngsolve,
    text_table,
    thread_count,
)
from dcpdlab.commands.fem.spot_weld import STUDY_STRESSES_MPA, spot_joint
from dcpdlab.commands.shared import number_list, refuse
from dcpdlab.console import JsonFlag, warn

if TYPE_CHECKING:
    from dcpdlab.analysis.fem.weld_j import LoadJ, WeldJResult


def _hardness(zone: str) -> Any:
    return typer.Option(help=f"The {zone}'s hardness over the sheet's.", show_default="1")


def weld_j(
    thickness: Thickness = None,
    width: Width = None,
    overlap: Overlap = None,
    nugget_diameter: NuggetDiameter = None,
    free_length: FreeLength = None,
    weld: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y",
            help="A nugget's centre in mm from the middle of the overlap, along and across the "
            "load; may be repeated.",
            show_default="0,0",
            rich_help_panel="Dimensions",
        ),
    ] = None,
    material: MaterialName = "SPC",
    nugget_hardness: Annotated[float | None, _hardness("nugget")] = None,
    haz_hardness: Annotated[float | None, _hardness("heat-affected ring")] = None,
    haz_width: Annotated[Millimetres, dimension("The heat-affected ring", "the thickness")] = None,
    stress_max: StressMax = None,
    load_max: LoadMax = None,
    elastic: Annotated[bool, typer.Option("--elastic", help="Let nothing yield.")] = False,
    overload: Annotated[
        bool, typer.Option("--overload", help="Also find load against displacement in one pull.")
    ] = False,
    stop_strain: Annotated[
        float | None,
        typer.Option(help="End the overload at this strain beside a weld.", show_default="0.1"),
    ] = None,
    mesh: Mesh = "normal",
    threads: Threads = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """J and K around each spot weld of a lap joint, the welds' shares of the load, and the life."""
    require_ngsolve()
    from dcpdlab.analysis import fem
    from dcpdlab.analysis.fem.laws import SHEET_HARDENING_EXPONENT, sheet_law
    from dcpdlab.analysis.fem.overload import STOP_STRAIN, check_stop_strain
    from dcpdlab.analysis.fem.spot_life import pull_out_n
    from dcpdlab.analysis.fem.weld_j import memory_warnings
    from dcpdlab.analysis.life import load_material
    from dcpdlab.report import fem as files

    joint, assumed = spot_joint(thickness, width, overlap, nugget_diameter, free_length)
    if weld:
        joint = replace(joint, positions=tuple(_position(text) for text in weld))
    constants = load_material(material)
    stresses = nominal_stresses(stress_max, load_max, joint.nominal_mpa_per_n) or STUDY_STRESSES_MPA
    loads = load_max or [round(stress / joint.nominal_mpa_per_n, 6) for stress in stresses]
    given = {
        "nugget_hardness": nugget_hardness,
        "haz_hardness": haz_hardness,
        "haz_width_mm": haz_width,
    }
    zones = fem.Zones(**{name: value for name, value in given.items() if value is not None})
    zones = replace(zones, haz_width_mm=zones.width_mm(joint))
    assumed |= assumed_modulus(constants) | {"ratio": 0.0}
    if overload or not elastic:
        assumed |= left_to_default(zones, **given)
        if sheet_law(constants).prestrain:
            assumed["hardening_exponent"] = SHEET_HARDENING_EXPONENT
    else:
        refuse(
            "with --elastic",
            {
                "--nugget-hardness": nugget_hardness,
                "--haz-hardness": haz_hardness,
                "--haz-width": haz_width,
            },
        )
    if not overload:
        refuse("without --overload", {"--stop-strain": stop_strain})
    elif stop_strain is None:
        assumed["stop_strain"] = STOP_STRAIN
    last_strain = check_stop_strain(STOP_STRAIN if stop_strain is None else stop_strain)
    options: dict[str, Any] = {"zones": zones, "mesh": mesh, "threads": thread_count(threads)}
    with files.weld_j_folder(out, "fem-weld-j") as folder:
        for message in memory_warnings(joint, mesh):
            warn(message)
        with progress_display(long=True) as progress:
            options["progress"] = progress
            result = fem.solve_weld_j(
                joint, constants, loads_max_n=loads, elastic=elastic, **options
            )
            curve = None
            if overload:
                curve = fem.solve_overload(joint, constants, stop_strain=last_strain, **options)
        files.write_weld_j(result, elastic, curve, folder)
        last = next(load for load in result.loads if load.load_max_n == loads[-1])
        record = _load_record(last) | {
            "elastic": elastic,
            "material": constants.name,
            "welds_mm": joint.positions,
            "loads": [_load_record(load) for load in result.loads],
            "identity_percent": result.identity_percent,
            "domains_percent": result.domains_percent,
            "pull_out_n": (pull_out := pull_out_n(joint, constants)),
            "overload_top_n": float(curve.load_n[-1]) if curve else None,
        }
        rows = [("material", f"{constants.name}, {'elastic' if elastic else 'elastic-plastic'}")]
        for number, ((x, y), nugget) in enumerate(zip(joint.positions, last.nuggets, strict=True)):
            critical = ": critical" * (number == last.critical)
            share = f"{nugget.load_share:.3f} of {last.load_max_n:,.0f} N"
            rows.append((f"weld {number + 1}", f"at {x:g},{y:g} carries {share}{critical}"))
        from_k = f"{result.identity_percent:.1f}% from that of the three K"
        rows.append(("elastic J differs", f"{from_k}, {result.domains_percent:.1f}% by domain"))
        if curve:
            top = f"{curve.load_n[-1]:,.0f} N at {curve.stretch_mm[-1]:.3g} mm"
            rough = f"; pull-out is roughly {pull_out:,.0f} N" if pull_out else ""
            rows.append(("overload", f"{top}, where it was stopped: nothing in it tears{rough}"))
        present(
            "J around the spot welds",
            joint,
            record,
            rows,
            table=_table(result),
            assumed=assumed,
            change=result.mesh_change,
            folder=folder,
            warnings=result.warnings,
            next_command=f"dcpdlab predict effective-j --j-table {quoted(folder.files['j_table'])}",
            as_json=as_json,
        )


def _position(text: str) -> tuple[float, float]:
    x, y = number_list("--weld", text, (2,), "X,Y in mm")
    return x, y


def _load_record(load: "LoadJ") -> dict[str, Any]:
    """At the critical point."""
    critical = asdict(load.nuggets[load.critical])
    del critical["load_share"]
    return {
        "load_max_n": load.load_max_n,
        **critical,
        "critical_weld": load.critical + 1,
        "load_shares": [nugget.load_share for nugget in load.nuggets],
        "j_effective_j_m2": load.j_effective_j_m2,
        "life": load.life,
        "stretch_mm": load.stretch_mm,
    }


def _table(result: "WeldJResult") -> Any:
    columns = {
        "load\nN": ("load_max_n", ",.0f"),
        "weld": ("critical_weld", "d"),
        "angle": ("angle_deg", ".0f"),
        "J max\nJ/m²": ("j_max_j_m2", ",.1f"),
        "K_I\nMPa√m": ("k_1", "z.2f"),
        "K_II": ("k_2", ".2f"),
        "K_III": ("k_3", ".2f"),
        "J_e\nJ/m²": ("j_effective_j_m2", ",.0f"),
    }
    rows = (
        [
            *(format(_load_record(load)[key], form) for key, form in columns.values()),
            cycles_text(load.life),
        ]
        for load in result.loads
    )
    return text_table([*columns, "N_f"], rows)
