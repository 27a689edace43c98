"""Writing a clean table: one header row, UTF-8, decimal point."""

import csv
import math
import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables.table import format_number

Values = Sequence[Any] | NDArray[Any]

SUFFIXES = (".csv", ".xlsx")
_XLSX_ROWS = 1_048_575
_CHUNK_ROWS = 50_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_table(path: Path | str, header: Sequence[str], columns: Sequence[Values]) -> None:
    """Write .csv or .xlsx, whole or not at all. None and NaN become empty cells.

    Text never becomes a formula: a workbook stores it as text, and in a CSV file an apostrophe
    goes before a leading =, +, - or @.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name must end in .csv or .xlsx")
    if len(header) != len(columns) or len({len(column) for column in columns}) != 1:
        raise ValueError("each column needs a heading, and all the same length")
    if suffix == ".xlsx" and len(columns[0]) > _XLSX_ROWS:
        raise InputError(
            f"{path}: {len(columns[0]):,} rows do not fit a sheet ({_XLSX_ROWS:,}): write .csv"
        )
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        (_write_csv if suffix == ".csv" else _write_xlsx)(draft, header, columns)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from error
    finally:
        if draft.exists():
            draft.unlink()


def _chunks(columns: Sequence[Values]) -> Iterator[list[Values]]:
    for start in range(0, len(columns[0]), _CHUNK_ROWS):
        yield [column[start : start + _CHUNK_ROWS] for column in columns]


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _csv_cell(cell: Any) -> str:
    cell = _plain(cell)
    if isinstance(cell, int | float):
        return format_number(cell)
    text = "" if cell is None else str(cell)
    return "'" + text if _FORMULA.match(text) else text


def _csv_cells(values: Values) -> list[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return list(map(format_number, np.where(np.isfinite(values), values, np.nan).tolist()))
    return list(map(_csv_cell, values))


def _write_csv(path: Path, header: Sequence[str], columns: Sequence[Values]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(_csv_cells(header))
        for chunk in _chunks(columns):
            writer.writerows(zip(*map(_csv_cells, chunk), strict=True))


def _write_xlsx(path: Path, header: Sequence[str], columns: Sequence[Values]) -> None:
    import xlsxwriter

    rows = chain.from_iterable(zip(*chunk, strict=True) for chunk in _chunks(columns))
    with path.open("wb") as stream, xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        sheet = book.add_worksheet("data")
        sheet.freeze_panes(1, 0)
        bold = book.add_format({"bold": True})
        for position, heading in enumerate(header):
            sheet.set_column(position, position, min(max(len(heading) + 2, 12), 50))
            sheet.write_string(0, position, heading, bold)
        for number, row in enumerate(rows, 1):
            for position, cell in enumerate(map(_plain, row)):
                if isinstance(cell, bool):
                    sheet.write_boolean(number, position, cell)
                elif isinstance(cell, int | float):
                    sheet.write_number(number, position, cell)
                elif cell:
                    sheet.write_string(number, position, str(cell))
