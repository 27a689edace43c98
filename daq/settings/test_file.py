"""The test file: what to do to the specimen, and when to stop."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from dcpdlab.analysis.run_format import LARGEST_COEFFICIENT_PER_K
from dcpdlab.analysis.settings import Settings

Action = Literal["warn", "hold", "stop"]
Frequency = Annotated[float, Field(ge=0.05, le=200)]
_STEP_KEYS = ("max_n", "ratio", "frequency_hz")
_FEWEST_STEP_CYCLES = 10
_SECTIONS = "width_mm and thickness_mm, or diameter_mm, or area_mm2"


class Specimen(Settings):
    """Only the name is needed to run a test. The rest serves the predicted lives."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: str = Field(min_length=1, max_length=200)
    material: str | None = None
    kt: float | None = Field(default=None, ge=1)
    width_mm: float | None = Field(default=None, gt=0)
    thickness_mm: float | None = Field(default=None, gt=0)
    diameter_mm: float | None = Field(default=None, gt=0, le=10_000)
    stated_area_mm2: float | None = Field(default=None, gt=0, alias="area_mm2")
    residual_stress_mpa: float = 0.0
    notes: str = ""

    @model_validator(mode="after")
    def _has_one_section(self) -> Self:
        sections = (self.width_mm or self.thickness_mm, self.diameter_mm, self.stated_area_mm2)
        if sum(map(bool, sections)) > 1:
            raise ValueError(f"give the section once: {_SECTIONS}")
        return self

    @property
    def area_mm2(self) -> float | None:
        if self.width_mm and self.thickness_mm:
            return self.width_mm * self.thickness_mm
        return math.pi / 4 * self.diameter_mm**2 if self.diameter_mm else self.stated_area_mm2

    @property
    def lacking(self) -> list[str]:
        """The keys that a prediction still needs."""
        needs = {
            "material": self.material,
            "kt": self.kt,
            f"a section ({_SECTIONS})": self.area_mm2,
        }
        return [key for key, value in needs.items() if not value]


class Step(Settings):
    """What it leaves out comes from `[load]`."""

    max_n: float | None = None
    ratio: float | None = None
    frequency_hz: Frequency | None = None
    cycles: int | None = Field(default=None, ge=1, le=10**10)


class Load(Settings):
    """With `steps`, its own cycle is only their default: what is applied is `of_steps`."""

    max_n: float
    ratio: float
    frequency_hz: Frequency
    ramp_s: float = Field(default=5.0, ge=1, le=600)
    max_correction_percent: float = Field(default=25.0, ge=0, le=50)
    steps: tuple[Step, ...] = Field(default=(), max_length=1000)
    repeat: bool = False

    @model_validator(mode="before")
    @classmethod
    def _needs_no_unused_default(cls, table: Any) -> Any:
        steps = table.get("steps") if isinstance(table, dict) else None
        if isinstance(steps, dict):
            raise ValueError("write each step as [[load.steps]], with double brackets")
        if not (isinstance(steps, list) and steps and all(isinstance(s, dict) for s in steps)):
            return table
        return {key: steps[0][key] for key in _STEP_KEYS if all(key in s for s in steps)} | table

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        for name, load in self.named_steps:
            if load.range_n <= 0:
                raise ValueError(
                    f"{name}max_n = {load.max_n:g} with ratio = {load.ratio:g} gives a minimum of "
                    f"{load.min_n:g} N, which is not below the maximum"
                )
        return self

    @model_validator(mode="after")
    def _has_step_lengths(self) -> Self:
        if self.repeat and not self.steps:
            raise ValueError("repeat needs [[load.steps]]")
        for number, step in enumerate(self.steps, 1):
            if step.cycles is None and (self.repeat or number < len(self.steps)):
                raise ValueError(
                    f"step {number} needs cycles: only the last step may run to the end, "
                    "and not with repeat"
                )
            if step.cycles and step.cycles < _FEWEST_STEP_CYCLES:
                raise ValueError(
                    f"step {number} needs {_FEWEST_STEP_CYCLES} cycles or more, "
                    "as the load changes over several"
                )
        return self

    @property
    def of_steps(self) -> tuple["Load", ...]:
        """Each step's load; without steps, this one."""
        plain = {"steps": (), "repeat": False}
        stated = (s.model_dump(include=set(_STEP_KEYS), exclude_none=True) for s in self.steps)
        return tuple(self.model_copy(update=plain | values) for values in stated) or (self,)

    @property
    def named_steps(self) -> list[tuple[str, "Load"]]:
        """Each with the words that lead a message about it."""
        numbered = enumerate(self.of_steps, 1)
        return [(f"step {number}: " * bool(self.steps), load) for number, load in numbered]

    @property
    def slowest(self) -> "Load":
        return max(self.of_steps, key=lambda load: load.period_s)

    @property
    def lightest(self) -> "Load":
        return min(self.of_steps, key=lambda load: load.peak_n)

    @property
    def total_cycles(self) -> int | None:
        """Where the last step ends, if it does."""
        if self.repeat or not (self.steps and self.steps[-1].cycles):
            return None
        return sum(step.cycles or 0 for step in self.steps)

    @property
    def in_words(self) -> str:
        return f"{self.min_n + 0:g} to {self.max_n:g} N at {self.frequency_hz:g} Hz"

    @property
    def min_n(self) -> float:
        return self.max_n * self.ratio

    @property
    def peak_n(self) -> float:
        """The largest load, in tension or compression."""
        return max(self.max_n, -self.min_n)

    @property
    def range_n(self) -> float:
        return self.max_n - self.min_n

    @property
    def mean_n(self) -> float:
        return (self.max_n + self.min_n) / 2

    @property
    def period_s(self) -> float:
        return 1 / self.frequency_hz

    @property
    def trim_room_n(self) -> tuple[float, float]:
        """How far the commanded mean and amplitude may be trimmed."""
        share, amplitude_n = self.max_correction_percent / 100, self.range_n / 2
        return share * max(abs(self.mean_n), amplitude_n / 5), share * amplitude_n

    def command_bounds_n(self, capacity_n: float) -> tuple[float, float]:
        """What the frame may be asked for, from no load to the largest trim of any step."""
        ends_n = [0.0]
        for load in self.of_steps:
            reach_n = load.range_n / 2 + sum(load.trim_room_n)
            ends_n += [load.mean_n - reach_n, load.mean_n + reach_n]
        return max(min(ends_n), -capacity_n), min(max(ends_n), capacity_n)


class Current(Settings):
    level_a: float = Field(gt=0, le=50)
    mode: Literal["reversing", "on-off", "constant"] = "reversing"
    hold_s: float = Field(default=3.0, ge=1)
    settle_s: float = Field(default=0.25, ge=0)
    voltage_limit_v: float = Field(default=2.0, gt=0, le=20)
    peak_window_percent: float = Field(default=20.0, ge=2, le=100)


class LoadLimit(Settings):
    margin_percent: float = Field(default=10.0, ge=2, le=100)
    max_n: float | None = Field(default=None, gt=0)
    min_n: float | None = Field(default=None, lt=0)
    action: Action = "stop"


class PercentLimit(Settings):
    percent: float = Field(default=5.0, ge=1, le=50)
    action: Action = "stop"


class PositionLimit(Settings):
    min_mm: float
    max_mm: float
    action: Action = "stop"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_mm >= self.max_mm:
            raise ValueError("min_mm must be below max_mm")
        return self


class PotentialLimit(Settings):
    max_ratio: float | None = Field(default=None, gt=1)
    action: Action = "stop"


class Limits(Settings):
    load: LoadLimit = LoadLimit()
    peak_error: PercentLimit = PercentLimit()
    position: PositionLimit | None = None
    potential: PotentialLimit = PotentialLimit()
    current: PercentLimit = PercentLimit()


class End(Settings):
    runout_cycles: int = Field(ge=1, le=10**10)
    failure_potential_ratio: float | None = Field(default=None, ge=1.02)
    stop_at_initiation: bool = False
    passive_idle_s: float = Field(default=600.0, ge=1)


class Recording(Settings):
    raw: Literal["sparse", "all"] = "sparse"


class Crack(Settings):
    calibration: str | None = None
    geometry: Literal["compact-tension", "centre", "edge"] | None = None


class Temperature(Settings):
    coefficient_per_k: float = Field(ge=-LARGEST_COEFFICIENT_PER_K, le=LARGEST_COEFFICIENT_PER_K)


class FatigueTest(Settings):
    """A whole test file."""

    rig: str = "rig.toml"
    specimen: Specimen
    load: Load
    current: Current
    limits: Limits = Limits()
    end: End
    recording: Recording = Recording()
    crack: Crack = Crack()
    temperature: Temperature | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, load in self.load.named_steps:
            low, high = self.limits_for(load)
            if not (low < load.min_n and load.max_n < high):
                raise ValueError(
                    f"{name}limits.load ({low:g} to {high:g} N) must enclose the load "
                    f"({load.min_n:g} to {load.max_n:g} N)"
                )
        if self.crack.geometry and not (self.specimen.width_mm and self.specimen.thickness_mm):
            raise ValueError("crack.geometry needs specimen.width_mm and thickness_mm")
        return self

    def limits_for(self, *loads: Load, zero_n: float = 0.0) -> tuple[float, float]:
        """The permitted band. It takes in zero and what that reads, where every ramp starts."""
        limit = self.limits.load
        share = limit.margin_percent / 100
        low = min(min(load.min_n, 0, zero_n) - share * load.range_n for load in loads)
        high = max(max(load.max_n, 0, zero_n) + share * load.range_n for load in loads)
        return limit.min_n or low, limit.max_n or high

    @property
    def load_limits_n(self) -> tuple[float, float]:
        return self.limits_for(*self.load.of_steps)

    @property
    def last_cycle(self) -> int:
        """The run-out, or the end of the last step if that comes first."""
        return min(self.load.total_cycles or self.end.runout_cycles, self.end.runout_cycles)

    @property
    def nominal_stress_max_mpa(self) -> float | None:
        area_mm2 = self.specimen.area_mm2
        return max(load.max_n for load in self.load.of_steps) / area_mm2 if area_mm2 else None
