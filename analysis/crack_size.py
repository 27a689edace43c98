"""Crack length from the potential ratio V/V0, and back."""

import math
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from pydantic import (
    AliasChoices,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.settings import Settings, load_settings, validate_settings

__all__ = ["Calibration", "Correction", "load_calibration"]

_KEYS = {
    "johnson": ("width_mm", "initial_crack_mm", "probe_spacing_mm"),
    "table": ("table_crack_mm", "potential_ratio"),
    "polynomial": ("coefficients_mm", "ratio_range"),
}
_BISECTIONS = 60


class Correction(Settings):
    """Lengths measured on the fracture surface, and the potential ratio when the test ended."""

    initial_mm: NonNegativeFloat
    final_mm: PositiveFloat
    final_ratio: PositiveFloat

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.final_mm <= self.initial_mm:
            raise ValueError("final_mm must be longer than initial_mm")
        return self


class Calibration(Settings):
    """A monotonic relation between crack length and V/V0.

    johnson: a straight through-crack in a plate with uniform remote current (Johnson's equation).
    For `geometry = "centre"` the width is the full width and lengths are half lengths.
    table: straight lines between points.
    polynomial: crack_mm = c0 + c1 ratio + c2 ratio^2 + ..., inside `ratio_range`.
    """

    model_config = ConfigDict(serialize_by_alias=True)

    kind: Literal["johnson", "table", "polynomial"]
    source: str = ""
    geometry: Literal["edge", "centre"] = "edge"
    width_mm: PositiveFloat | None = None
    initial_crack_mm: NonNegativeFloat | None = None
    probe_spacing_mm: PositiveFloat | None = None
    # Files call this `crack_mm`, which is also the name of the method.
    table_crack_mm: tuple[NonNegativeFloat, ...] | None = Field(
        default=None,
        validation_alias=AliasChoices("crack_mm", "table_crack_mm"),
        serialization_alias="crack_mm",
    )
    potential_ratio: tuple[PositiveFloat, ...] | None = None
    coefficients_mm: tuple[float, ...] | None = None
    ratio_range: tuple[PositiveFloat, PositiveFloat] | None = None
    correction: Correction | None = None

    def crack_mm(self, ratio: ArrayLike) -> Floats:
        """Crack length at each V/V0; NaN outside the calibration's range."""
        offset_mm, scale = self._correction_line()
        return np.asarray(offset_mm + scale * self._uncorrected_mm(np.asarray(ratio, dtype=float)))

    def ratio(self, crack_mm: ArrayLike) -> Floats:
        """V/V0 at each crack length; NaN outside the calibration's range."""
        offset_mm, scale = self._correction_line()
        length_mm = np.asarray((np.asarray(crack_mm, dtype=float) - offset_mm) / scale)
        if self.kind == "johnson":
            return np.asarray(self._johnson(length_mm) / self._johnson_initial())
        if self.kind == "table":
            return _interpolate(length_mm, self.table_crack_mm, self.potential_ratio)
        return self._invert_polynomial(length_mm)

    def corrected(self, *, initial_mm: float, final_mm: float, final_ratio: float) -> "Calibration":
        """This calibration, shifted and stretched to meet the lengths measured after the test."""
        measured = {"initial_mm": initial_mm, "final_mm": final_mm, "final_ratio": final_ratio}
        values = self.model_dump() | {"correction": measured}
        return validate_settings(values, Calibration, "calibration")

    def _correction_line(self) -> tuple[float, float]:
        if self.correction is None:
            return 0.0, 1.0
        first_mm, last_mm = self._uncorrected_mm(np.array([1.0, self.correction.final_ratio]))
        if not last_mm > first_mm:
            raise ValueError(
                "a correction needs the calibration to cover the ratios 1 and final_ratio, "
                "with a longer crack at final_ratio"
            )
        scale = (self.correction.final_mm - self.correction.initial_mm) / (last_mm - first_mm)
        return float(self.correction.initial_mm - scale * first_mm), float(scale)

    def _uncorrected_mm(self, ratio: Floats) -> Floats:
        if self.kind == "table":
            return _interpolate(ratio, self.potential_ratio, self.table_crack_mm)
        if self.kind == "polynomial":
            polynomial, low, high = self._polynomial()
            return np.asarray(polynomial(np.where((ratio >= low) & (ratio <= high), ratio, np.nan)))
        ligament_mm, probe_term = self._johnson_terms()
        with np.errstate(over="ignore"):
            cosine = probe_term / np.cosh(ratio * self._johnson_initial())
        valid = (ratio > 0) & (cosine > 0) & (cosine <= 1 + 1e-12)
        angle = np.arccos(np.where(valid, np.minimum(cosine, 1.0), np.nan))
        return np.asarray(2 * ligament_mm / math.pi * angle)

    def _johnson_terms(self) -> tuple[float, float]:
        """The length at which the crack cuts the plate, and cosh(pi y / 2W)."""
        assert self.width_mm is not None and self.probe_spacing_mm is not None
        ligament_mm = self.width_mm / 2 if self.geometry == "centre" else self.width_mm
        return ligament_mm, math.cosh(math.pi * self.probe_spacing_mm / (4 * ligament_mm))

    def _johnson(self, length_mm: Floats) -> Floats:
        ligament_mm, probe_term = self._johnson_terms()
        inside_mm = np.where((length_mm >= 0) & (length_mm < ligament_mm), length_mm, np.nan)
        return np.asarray(np.arccosh(probe_term / np.cos(math.pi * inside_mm / (2 * ligament_mm))))

    def _johnson_initial(self) -> float:
        return float(self._johnson(np.asarray(self.initial_crack_mm, dtype=float)))

    def _polynomial(self) -> tuple[Polynomial, float, float]:
        assert self.coefficients_mm is not None and self.ratio_range is not None
        return Polynomial(self.coefficients_mm), *self.ratio_range

    def _invert_polynomial(self, length_mm: Floats) -> Floats:
        polynomial, short, long = self._polynomial()
        if polynomial(short) > polynomial(long):
            short, long = long, short
        inside = (length_mm >= polynomial(short)) & (length_mm <= polynomial(long))
        below, above = np.full_like(length_mm, short), np.full_like(length_mm, long)
        for _ in range(_BISECTIONS):
            middle = (below + above) / 2
            too_short = polynomial(middle) < length_mm
            below, above = np.where(too_short, middle, below), np.where(too_short, above, middle)
        return np.where(inside, (below + above) / 2, np.nan)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for kind, keys in _KEYS.items():
            for key in keys:
                given, name = getattr(self, key) is not None, key.removeprefix("table_")
                if kind == self.kind and not given:
                    raise ValueError(f'kind = "{kind}" needs {name}')
                if kind != self.kind and given:
                    raise ValueError(f'{name} belongs to kind = "{kind}", not "{self.kind}"')
        if self.kind == "johnson":
            self._check_johnson()
        elif self.kind == "table":
            _check_table(np.array(self.table_crack_mm), np.array(self.potential_ratio))
        else:
            self._check_polynomial()
        self._correction_line()
        return self

    def _check_johnson(self) -> None:
        assert self.width_mm is not None and self.probe_spacing_mm is not None
        if self.probe_spacing_mm > 100 * self.width_mm:
            raise ValueError("probe_spacing_mm is over 100 times width_mm; check the units")
        if not self._johnson_initial() > 0:
            limit = "half of width_mm" if self.geometry == "centre" else "width_mm"
            raise ValueError(f"initial_crack_mm must be less than {limit}")

    def _check_polynomial(self) -> None:
        if len(self.coefficients_mm or ()) < 2:
            raise ValueError("coefficients_mm needs at least two numbers, the constant first")
        polynomial, low, high = self._polynomial()
        if low >= high:
            raise ValueError("ratio_range must be [lowest, highest]")
        if not _is_monotonic(polynomial(np.linspace(low, high, 2001))):
            raise ValueError("the polynomial must only rise, or only fall, inside ratio_range")


def load_calibration(path: Path | str) -> Calibration:
    """Read a TOML calibration, or a table with the columns `crack_mm` and `potential_ratio`."""
    path = Path(path)
    if path.suffix.lower() == ".toml":
        return load_settings(path, Calibration)
    # Imported here so that a TOML calibration does not wait for the table libraries.
    from dcpdlab.analysis.tables import read_table

    table = read_table(path)
    length = table.find(None, ("crack_mm", "crack length", "crack"), "", required=False)
    ratio = table.find(None, ("potential_ratio", "V/V0", "ratio"), "", required=False)
    if length is None or ratio is None:
        found = ", ".join(column.name for column in table.columns)
        raise InputError(f"{path}: needs the columns crack_mm and potential_ratio; it has {found}")
    points = np.column_stack([length.in_unit("mm"), ratio.values])
    missing = np.isnan(points)
    if (partial := missing.any(axis=1) & ~missing.all(axis=1)).any():
        raise InputError(f"{path}: data row {partial.argmax() + 1} lacks a length or a ratio")
    points = np.unique(points[~missing.any(axis=1)], axis=0)
    columns = {"crack_mm": points[:, 0].tolist(), "potential_ratio": points[:, 1].tolist()}
    values = {"kind": "table", "source": path.name, **columns}
    return validate_settings(values, Calibration, str(path))


def _is_monotonic(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _check_table(crack_mm: Floats, ratio: Floats) -> None:
    if len(crack_mm) != len(ratio):
        raise ValueError(f"crack_mm has {len(crack_mm)} values but potential_ratio {len(ratio)}")
    if len(crack_mm) < 2:
        raise ValueError("a calibration table needs at least two points")
    order = np.argsort(crack_mm)
    if not _is_monotonic(crack_mm[order]):
        raise ValueError("crack_mm holds the same length twice")
    if not _is_monotonic(ratio[order]):
        raise ValueError("potential_ratio must only rise, or only fall, as crack_mm grows")


def _interpolate(
    at: Floats, known: tuple[float, ...] | None, wanted: tuple[float, ...] | None
) -> Floats:
    points = np.array([known, wanted])
    points = points[:, np.argsort(points[0])]
    return np.asarray(np.interp(at, points[0], points[1], left=np.nan, right=np.nan))
