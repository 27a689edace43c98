"""An engineer's decisions about one record, kept beside it in FILE.review.toml."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import tomli_w
from pydantic import PositiveFloat, field_validator, model_validator

from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.settings import Settings, load_settings
from dcpdlab.analysis.tables.parts import part_files
from dcpdlab.assessment.options import READING_OPTIONS, AnalysisOptions
from dcpdlab.assessment.window import Stretch, Window, parse_stretch

REVIEW_SUFFIX = ".review.toml"
_PLACES = ("start", "end", "n_i", "n_f")


class Review(Settings):
    """Places are in the unit of x. `x_unit` and `data_sha256` say what was looked at."""

    start: float | None = None
    end: float | None = None
    exclude: tuple[Stretch, ...] = ()
    n_i: PositiveFloat | None = None
    n_f: PositiveFloat | None = None
    reason: str | None = None
    x: str | None = None
    signal: str | None = None
    reference: str | None = None
    load: str | None = None
    direction: Literal["rising", "falling"] | None = None
    frequency_hz: PositiveFloat | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    probes: tuple[str, ...] | None = None
    temperature: str | None = None
    temperature_coefficient: float | None = None
    x_unit: str | None = None
    data_sha256: str | None = None

    @field_validator("exclude", mode="before")
    @classmethod
    def _read_stretches(cls, value: Any) -> Any:
        """Each is [from, to] or, as on the command line, "from:to". One needs no outer list."""
        is_list = isinstance(value, list | tuple)
        if not is_list or (value and all(type(item) in (int, float) for item in value)):
            value = [value]
        stretches = [parse_stretch(item) if isinstance(item, str) else item for item in value]
        for stretch in stretches:
            is_pair = isinstance(stretch, list | tuple) and len(stretch) == 2
            if not is_pair or any(isinstance(end, bool) for end in stretch):
                raise ValueError("should be pairs of numbers, such as [[1200, 1500]]")
        return stretches

    @field_validator("x", "signal", "reference", "load", "sheet", "temperature", mode="before")
    @classmethod
    def _accept_a_position(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        Window(self.start, self.end, self.exclude).check()
        if (self.n_i or self.n_f) and not (self.reason or "").strip():
            raise ValueError(f"{'n_i' if self.n_i else 'n_f'} is set, so a reason is needed")
        if self.n_i and self.n_f and self.n_i > self.n_f:
            raise ValueError(f"n_i ({self.n_i:.10g}) comes after n_f ({self.n_f:.10g})")
        return self

    def reading(self, options: AnalysisOptions) -> AnalysisOptions:
        """`options`, with the review's way of reading the file wherever they leave it open."""
        open_names = (name for name in READING_OPTIONS if getattr(options, name) is None)
        return replace(options, **{name: getattr(self, name) for name in open_names})

    def merged(self, options: AnalysisOptions, x_unit: str) -> tuple[AnalysisOptions, Self]:
        """The options in force, and the part of the review that applies. An option beats it."""
        reading = self.reading(options)
        review = self.in_unit(x_unit, reading.frequency_hz).under(options)
        window = review.model_dump(include={"start", "end", "exclude"}, exclude_defaults=True)
        return replace(reading, **window), review

    def under(self, options: AnalysisOptions) -> Self:
        """What is left of the review once the options that were given have beaten it."""
        names = (*READING_OPTIONS, "start", "end")
        beaten: dict[str, Any] = {n: None for n in names if getattr(options, n) is not None}
        if options.exclude:
            beaten["exclude"] = ()
        if options.failure_percent is not None:
            beaten["n_f"] = None
        return self.model_copy(update=beaten)

    def steering_keys(self) -> list[str]:
        """The keys set here that choose columns or rows, and so may be why an analysis fails."""
        names = (*READING_OPTIONS, "start", "end", "exclude")
        return [name for name in names if getattr(self, name) not in (None, ())]

    def lives_outside(self, first: float, last: float) -> list[str]:
        """A warning for each set life that the record, from `first` to `last`, cannot show."""
        return [
            f"the review sets {name} {'beyond the end' if life > last else 'before the start'} "
            "of the record: check its unit"
            for name, life in (("N_i", self.n_i), ("N_f", self.n_f))
            if life and not first <= life <= last
        ]

    def in_unit(self, x_unit: str, frequency_hz: float | None) -> Self:
        """The review of a record in time follows it when a frequency turns it into cycles."""
        reviewed_unit = self.x_unit or ("cycles" if self.frequency_hz else x_unit)
        places = {name: value for name in _PLACES if (value := getattr(self, name)) is not None}
        if (reviewed_unit, x_unit) == ("s", "cycles") and frequency_hz:
            scale = frequency_hz
        elif reviewed_unit == x_unit:
            scale = frequency_hz / self.frequency_hz if frequency_hz and self.frequency_hz else 1
        elif places or self.exclude:
            raise InputError(
                f"it was reviewed in {reviewed_unit} but is read in {x_unit}: "
                "choose the same x, review it again, or give --no-review"
            )
        else:
            return self
        scaled = {name: scale * value for name, value in places.items()}
        exclude = tuple((scale * first, scale * last) for first, last in self.exclude)
        return self.model_copy(update={**scaled, "exclude": exclude, "x_unit": x_unit})


def review_path(data: Path) -> Path:
    return data.parent / (data.name + REVIEW_SUFFIX)


def without_reviews(paths: list[Path]) -> list[Path]:
    records = [path for path in paths if not path.name.endswith(REVIEW_SUFFIX)]
    if paths and not records:
        raise InputError(f"{paths[0]} is a review: give the record that it stands beside")
    return records


def load_review(data: Path) -> Review | None:
    path = review_path(data)
    return load_settings(path, Review) if path.exists() else None


@contextmanager
def reviewed(data: Path, options: AnalysisOptions) -> Iterator[Review | None]:
    """The review to apply. An error inside names the file, and what the review sets."""
    review = None
    try:
        review = load_review(data) if options.use_review else None
        yield review
    except (InputError, AnalysisError) as error:
        message = str(error) if str(error).startswith(str(data)) else f"{data}: {error}"
        if review and (keys := review.under(options).steering_keys()):
            message += f"; {review_path(data).name} sets {', '.join(keys)}"
        raise type(error)(message) from error


def save_review(data: Path, review: Review) -> None:
    """A failure part-way leaves the earlier review whole."""
    path = review_path(data)
    draft = path.with_name(path.name + ".part")
    try:
        draft.write_text(tomli_w.dumps(review.model_dump(exclude_defaults=True)), encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def data_files(data: Path) -> list[Path]:
    return part_files(data) if data.is_dir() else [data]


def data_checksum(data: Path) -> str:
    """Of the file, or of a folder's parts one after another."""
    digest = hashlib.sha256()
    for path in data_files(data):
        with path.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()


def staleness(data: Path, review: Review) -> tuple[str, ...]:
    """A warning if the data are not those reviewed. Without a checksum, the dates must tell."""
    path, advice = review_path(data), "check that its decisions still hold"
    if review.data_sha256:
        if review.data_sha256.lower() != data_checksum(data):
            return (f"the data have changed since the review in {path.name}: {advice}",)
    elif any(file.stat().st_mtime_ns > path.stat().st_mtime_ns for file in data_files(data)):
        return (f"the data are newer than {path.name}, so may have changed: {advice}",)
    return ()
