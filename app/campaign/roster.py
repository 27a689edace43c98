"""Naming the specimens, sorting them into series, and applying the engineer's decisions."""

import difflib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from dcpdlab.analysis.errors import InputError
from dcpdlab.campaign.definition import Campaign, Override
from dcpdlab.campaign.specimen import Life, Specimen, first_known

RATIO_STEP = 0.1  # load ratios further apart than this are not fitted together


def named_apart(specimens: Sequence[Specimen]) -> list[Specimen]:
    """Specimens that share a name take their file's; rows of one table, a number."""
    files = Counter(specimen.file for specimen in specimens)
    result = list(specimens)
    for fallback in (lambda file: PurePosixPath(file).stem), str:
        names = Counter(specimen.name for specimen in result)
        result = [
            replace(s, name=fallback(s.file)) if names[s.name] > 1 and files[s.file] == 1 else s
            for s in result
        ]
    names, seen = Counter(specimen.name for specimen in result), Counter[str]()
    for index, specimen in enumerate(result):
        if names[specimen.name] > 1:
            seen[specimen.name] += 1
            result[index] = replace(specimen, name=f"{specimen.name} #{seen[specimen.name]}")
    return result


def with_decisions(specimens: Sequence[Specimen], campaign: Campaign) -> list[Specimen]:
    result = list(specimens)
    for override in campaign.override:
        index = _find(result, override.specimen)
        result[index] = _overridden(result[index], override)
    for exclusion in campaign.exclude:
        index = _find(result, exclusion.specimen)
        result[index] = replace(result[index], excluded=exclusion.reason)
    return [
        replace(s, warnings=(*s.warnings, "N_i is later than N_f"))
        if s.n_i and s.n_f and s.n_i.cycles > s.n_f.cycles and not s.n_f.runout
        else s
        for s in result
    ]


def _find(specimens: Sequence[Specimen], name: str) -> int:
    by_name = [i for i, specimen in enumerate(specimens) if specimen.name == name]
    by_file = [
        i
        for i, specimen in enumerate(specimens)
        if name.replace("\\", "/") in (specimen.file, PurePosixPath(specimen.file).stem)
    ]
    if len(by_name or by_file) == 1:
        return (by_name or by_file)[0]
    close = difflib.get_close_matches(name, [s.name for s in specimens], n=8, cutoff=0)
    raise InputError(
        f"specimen = {name!r} names no single specimen; the nearest are {', '.join(close)}"
    )


def _overridden(specimen: Specimen, override: Override) -> Specimen:
    if specimen.overridden:
        raise InputError(f"{specimen.name} is overridden twice: put both changes in one table")
    changes = []

    def changed(
        key: str, was: Life | None, cycles: float | None, runout: bool | None
    ) -> Life | None:
        if cycles is None and runout is None:
            return was
        count = first_known(cycles, was.cycles if was else None)
        if count is None:
            raise InputError(f"the override of {specimen.name} needs {key}: none was found")
        changes.append(
            f"{key.capitalize()} {was or 'unknown'} changed to {Life(count, bool(runout))}"
        )
        return Life(count, bool(runout))

    n_i = changed("n_i", specimen.n_i, override.n_i, override.n_i_runout)
    n_f = changed("n_f", specimen.n_f, override.n_f, override.n_f_runout)
    if n_i is not specimen.n_i:
        specimen = replace(specimen, n_i=n_i, n_i_interval=None, n_i_definition="overridden")
    if n_f is not specimen.n_f:
        specimen = replace(specimen, n_f=n_f, n_f_definition="overridden")
    return replace(specimen, overridden=f"{' and '.join(changes)}: {override.reason}")


def in_series(specimens: Sequence[Specimen]) -> list[Specimen]:
    """Where no series is named, materials and load ratios make them.

    Simulated specimens never share a series with real ones.
    """
    used = [s for s in specimens if (s.n_i or s.n_f) and not s.excluded]
    free = [s for s in used if not s.series]
    several_materials = len({_material_name(s) for s in free}) > 1
    several_ratios = len({_ratio_label(s, free) for s in free}) > 1
    mixed = len({s.simulated for s in used}) > 1

    def label(specimen: Specimen) -> str:
        peers = [s for s in free if _material_name(s) == _material_name(specimen)]
        parts = [specimen.series] if specimen.series else [
            _material_name(specimen) if several_materials else "",
            _ratio_label(specimen, peers) if several_ratios else "",
        ]  # fmt: skip
        return ", ".join(
            filter(None, [*parts, "simulated" if mixed and specimen.simulated else ""])
        )

    return [replace(specimen, series=label(specimen)) for specimen in specimens]


def _material_name(specimen: Specimen) -> str:
    return specimen.material.name if specimen.material else ""


def _ratio_label(specimen: Specimen, peers: Sequence[Specimen]) -> str:
    if specimen.ratio is None:
        return ""
    ratios = sorted({round(s.ratio, 2) for s in (*peers, specimen) if s.ratio is not None})
    group = [ratios[0]]
    for ratio in ratios[1:]:
        if round(ratio - group[0], 2) < RATIO_STEP:
            group.append(ratio)
        elif ratio > round(specimen.ratio, 2):
            break
        else:
            group = [ratio]
    return f"R = {group[0]:zg}" + (f" to {group[-1]:zg}" if len(group) > 1 else "")
