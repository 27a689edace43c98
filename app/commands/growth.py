"""`dcpdlab growth`: da/dN against ΔK, and Paris' law."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.commands.record_options import (
    CoefficientOption,
    FrequencyOption,
    LoadOption,
    RecordFiles,
    ReferenceOption,
    SignalOption,
    TemperatureOption,
    XOption,
    record_files,
)
from dcpdlab.commands.shared import DecimalOption, EncodingOption, SheetOption
from dcpdlab.console import JsonFlag, complain, emit_json, printable, show_values, warn

app = typer.Typer()


def _panel(title: str) -> Any:
    def option(metavar: str, text: str) -> Any:
        return typer.Option(metavar=metavar, help=text, rich_help_panel=title)

    return option


_specimen = _panel("The specimen (give each once, or once for each file)")
_method = _panel("Rates and fit")
Numbers = list[float] | None


@app.command("growth")
def growth(
    files: RecordFiles,
    geometry: Annotated[
        list[str] | None, _specimen("KIND", "`compact-tension`, `centre` or `edge`.")
    ] = None,
    width: Annotated[Numbers, _specimen("MM", "W; the full width for `centre`.")] = None,
    thickness: Annotated[Numbers, _specimen("MM", "B.")] = None,
    load_max: Annotated[Numbers, _specimen("N", "Unless the record has its loads.")] = None,
    ratio: Annotated[Numbers, _specimen("R", "Minimum load over maximum.")] = None,
    yield_strength: Annotated[Numbers, _specimen("MPA", "To check the ligament.")] = None,
    calibration: Annotated[
        list[Path] | None, _specimen("FILE", "Turns a potential into a crack length.")
    ] = None,
    v0: Annotated[Numbers, _specimen("V0", "The calibration's V0, if not the first.")] = None,
    method: Annotated[str, _method("M", "`secant`, or `polynomial` on 7 points.")] = "secant",
    step: Annotated[
        float | None, _method("MM", "Average over such steps of length; 0 takes every row.")
    ] = None,
    fit_range: Annotated[
        str | None, _method("LOW:HIGH", "The ΔK to fit, in MPa√m, or `all`.")
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Also fit one law to all.")] = False,
    start: Annotated[float | None, _method("N", "Leave out earlier cycles.")] = None,
    end: Annotated[float | None, _method("N", "Leave out later cycles.")] = None,
    exclude: Annotated[list[str] | None, _method("N:N", "Leave out a stretch; repeatable.")] = None,
    no_review: Annotated[
        bool, typer.Option("--no-review", help="Ignore FILE.review.toml.")
    ] = False,
    x: XOption = None,
    signal: SignalOption = None,
    reference: ReferenceOption = None,
    load: LoadOption = None,
    frequency: FrequencyOption = None,
    temperature: TemperatureOption = None,
    temperature_coefficient: CoefficientOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT.png", help="Write a plot: .png, .svg or .pdf.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write the rates: .csv or .xlsx.")
    ] = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn crack records into da/dN against ΔK, and fit Paris' law."""
    from dcpdlab.analysis.crack_size import load_calibration
    from dcpdlab.analysis.tables.write import SUFFIXES
    from dcpdlab.assessment import AnalysisOptions
    from dcpdlab.assessment.growth import GrowthOptions, assess_growth, fit_valid_points, law_record
    from dcpdlab.assessment.window import parse_stretch
    from dcpdlab.report.growth import growth_rows, law_rows, write_rates
    from dcpdlab.report.outputs import check_output

    def show(title: str, rows: list[tuple[str, str]], record: dict[str, Any]) -> None:
        if as_json:
            emit_json(record)
        else:
            show_values(printable(title), rows)

    files, delta_k_range = record_files(files), _range(fit_range)
    inputs = [*files, *(calibration or ())]
    if out:
        check_output(out, SUFFIXES, inputs)
    if plot:
        from dcpdlab.report.figures.style import PLOT_SUFFIXES

        check_output(plot, PLOT_SUFFIXES, inputs)
    results, status = [], 0
    for number, file in enumerate(files):
        own = _chooser(number, len(files))
        reading = AnalysisOptions(
            x=x,
            signal=signal,
            reference=reference,
            load=load,
            frequency_hz=frequency,
            temperature=temperature,
            temperature_coefficient=temperature_coefficient,
            start=start,
            end=end,
            exclude=tuple(map(parse_stretch, exclude or ())),
            use_review=not no_review,
            calibration=(path := own("--calibration", calibration)) and load_calibration(path),
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
        )
        options = GrowthOptions(
            reading,
            geometry=own("--geometry", [_spelled(kind) for kind in geometry or ()]),
            width_mm=own("--width", width),
            thickness_mm=own("--thickness", thickness),
            load_max_n=own("--load-max", load_max),
            ratio=own("--ratio", ratio),
            yield_mpa=own("--yield-strength", yield_strength),
            v0=own("--v0", v0),
            method=method.lower(),
            step_mm=step,
            fit_range=delta_k_range,
        )
        try:
            found = assess_growth(file, options)
        except (InputError, AnalysisError) as error:
            complain(printable(str(error)))
            status = max(status, 2 if isinstance(error, InputError) else 1)
            if as_json:
                emit_json({"file": file, **law_record(None), "warnings": [], "error": str(error)})
            continue
        for result in found:
            title = result.name + " (SIMULATED data)" * result.simulated
            show(title, growth_rows(result), result.to_record())
            for warning in result.warnings:
                warn(printable(f"{result.name}: {warning}"))
        results += found
    if results and out:
        write_rates(out, results)
    pooled = None
    if results and pool:
        pooled = fit_valid_points([result.curve for result in results], delta_k_range)
        record = {"file": None, "specimens": len(results), **law_record(pooled)}
        show(f"all {len(results)}, pooled", law_rows(pooled), record)
    if results and plot:
        from dcpdlab.report.figures.growth import growth_figure
        from dcpdlab.report.figures.style import save_figure

        save_figure(growth_figure(results, pooled), plot)
    raise typer.Exit(status)


def _chooser(number: int, count: int) -> Any:
    """Picks one file's value from an option that was given once, or once for each file."""

    def own(flag: str, values: list[Any] | None) -> Any:
        if values and len(values) not in (1, count):
            raise InputError(f"give {flag} once, or once for each file ({count})")
        return values[number % len(values)] if values else None

    return own


def _spelled(kind: str) -> str:
    return kind.lower().replace("_", "-").replace("center", "centre")


def _range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = (":" if text.lower() == "all" else text).split(":")
        return float(low or 0), float(high or math.inf)
    except ValueError:
        raise InputError(f"--fit-range {text}: write LOW:HIGH, such as 15:40, or all") from None
