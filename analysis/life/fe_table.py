"""Local stresses and strains from finite elements, against the nominal stress."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.life.notch import LocalCycle
from dcpdlab.analysis.life.values import checked, unwrapped

END_TOLERANCE = 0.005  # a table's rounded end rows still cover the loads they were made for
RATIO_TOLERANCE = 0.02
_HINT = "rename a heading"
_NOMINAL = ("nominal_stress_max_mpa", "nominal stress", "s max")
_LOCAL = (
    (("strain_max", "max strain", "eps max"), "strain"),
    (("strain_amplitude", "strain amp", "eps a"), "strain"),
    (("stress_max_mpa", "max stress", "sigma max"), "MPa"),
    (("stress_mean_mpa", "mean stress", "sigma m"), "MPa"),
)


@dataclass(frozen=True)
class FeTable:
    """One row a load. `local` has the four fields of LocalCycle as its columns."""

    nominal_stress_max_mpa: Floats
    local: Floats
    ratio: Floats | None = None
    warnings: tuple[str, ...] = ()

    def rows_at(self, ratio: float | None) -> "FeTable":
        """The rows of one load ratio, in order of stress."""
        keep = np.ones(len(self.local), dtype=bool)
        if self.ratio is not None:
            keep = (
                np.abs(self.ratio - (self.ratio[0] if ratio is None else ratio)) < RATIO_TOLERANCE
            )
            known = ", ".join(f"{value:g}" for value in np.unique(self.ratio))
            if ratio is None and not keep.all():
                raise InputError(f"the FE table holds the ratios {known}: choose one")
            if not keep.any():
                raise InputError(f"the FE table has no rows for R = {ratio:g}, only for {known}")
        stress, first = np.unique(self.nominal_stress_max_mpa[keep], return_index=True)
        if len(stress) < keep.sum():
            raise InputError("the FE table has two rows for one nominal stress")
        ratios = None if self.ratio is None else self.ratio[keep][first]
        return FeTable(stress, self.local[keep][first], ratios, self.warnings)

    def cycle_at(self, stress_max_mpa: ArrayLike, ratio: float | None = None) -> LocalCycle:
        """Interpolate between the rows with monotone cubics. It never extrapolates."""
        from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

        rows = self.rows_at(ratio)
        known, wanted = rows.nominal_stress_max_mpa, checked("the maximum stress", stress_max_mpa)
        inside = np.clip(wanted, known[0], known[-1])
        if (outside := np.abs(wanted - inside) > END_TOLERANCE * np.abs(inside)).any():
            raise InputError(
                f"a nominal stress of {wanted[outside].flat[0]:.4g} MPa is outside the FE table "
                f"({known[0]:.4g} to {known[-1]:.4g} MPa)"
            )
        if len(known) == 1:
            local = np.broadcast_to(rows.local[0], (*inside.shape, 4))
        else:
            local = PchipInterpolator(known, rows.local)(inside)
        return LocalCycle(*(unwrapped(local[..., column]) for column in range(4)))


def read_fe_table(
    path: Path | str,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> FeTable:
    """Read the columns nominal_stress_max_mpa, strain_max, strain_amplitude, stress_max_mpa and
    stress_mean_mpa, and ratio if it is there."""
    # Imported here so that predicting a life does not wait for pandas.
    from dcpdlab.analysis.life.table_columns import filled, optional_column, required_column
    from dcpdlab.analysis.tables import read_table

    table = read_table(path, sheet=sheet, decimal=decimal, encoding=encoding)
    nominal = filled(table, required_column(table, None, _NOMINAL, _HINT), "MPa")
    local = [
        filled(table, required_column(table, None, names, _HINT, unlike="nominal"), unit)
        for names, unit in _LOCAL
    ]
    ratio = optional_column(table, None, ("ratio", "r"), _HINT)
    ratios = filled(table, ratio) if ratio else None
    return FeTable(nominal, np.column_stack(local), ratios, table.warnings)
