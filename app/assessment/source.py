"""Reading a file, which is the slow step: a review refits one source many times."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from dcpdlab.analysis.errors import AnalysisError, InputError
from dcpdlab.analysis.run_format import probe_of
from dcpdlab.analysis.tables import Column, Record, Table, read_table, select_record
from dcpdlab.analysis.tables.probes import find_probes, probe_name
from dcpdlab.analysis.tables.read import is_run_file
from dcpdlab.analysis.tables.roles import chosen_column
from dcpdlab.analysis.tables.scans import by_channel
from dcpdlab.assessment.load_steps import levelled
from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.run import Run, without_unfit_rows
from dcpdlab.assessment.temperature import Temperature, read_temperature, stated_coefficient


@dataclass(frozen=True, eq=False)
class Source:
    """A file's whole record, without the columns that were not chosen.

    Where there are several `probes`, `record` is the first's; one with no reading has None.
    """

    path: Path
    file_format: str
    simulated: bool
    record: Record
    run: Run | None
    probes: Mapping[str, Record | None]
    temperature: Temperature | None
    warnings: tuple[str, ...]


def open_table(path: Path, options: AnalysisOptions) -> tuple[Table, Run | None]:
    run = Run.read(path) if is_run_file(path) else None
    table = read_table(
        path, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding
    )
    return without_unfit_rows(table), run


def select_source(table: Table, run: Run | None, options: AnalysisOptions) -> Source:
    if run:
        options = replace(options, x=options.x or "cycle")
        if not any(c.has_numbers for c in table.columns if probe_of(c.heading) is not None):
            raise AnalysisError(f"no cycle at full load has a potential reading: {run.outcome}")
    table = by_channel(levelled(table, options, stated_coefficient(options, run)))
    columns = probe_columns(table, options)
    signal = columns[0].heading if columns else options.signal or ("potential_v" if run else None)
    probes: dict[str, Record | None] = {}
    if len(columns) > 1:
        names = [probe_name(column) for column in columns]
        for name, column in zip(names, columns, strict=True):
            own = _record(table, run, options, column.heading) if column.has_numbers else None
            probes[name if names.count(name) == 1 else column.heading] = own
    record = next(filter(None, probes.values()), None) or _record(table, run, options, signal)
    temperature, notes = read_temperature(table, record, options)
    return Source(
        table.path, table.format, table.simulated, record, run, probes, temperature, notes
    )


def probe_columns(table: Table, options: AnalysisOptions) -> list[Column]:
    if options.signal:
        return []
    if options.probes:
        named = (chosen_column(table, name, "--probe") for name in options.probes)
        return list(dict.fromkeys(filter(None, named)))
    others = (options.x, options.reference, options.load, options.temperature)
    taken: list[Column] = []
    for name in filter(None, others):
        with suppress(InputError):  # told of when that column is chosen
            taken += table.named(name, "")
    return find_probes(table, *taken)


def _record(table: Table, run: Run | None, options: AnalysisOptions, signal: str | None) -> Record:
    record = select_record(
        table,
        x=options.x,
        signal=signal,
        reference=options.reference,
        load=options.load,
        frequency_hz=options.frequency_hz,
    )
    warnings = (*table.warnings, *(run.warnings() if run else ()), *record.warnings)
    return replace(record, direction=options.direction or record.direction, warnings=warnings)
