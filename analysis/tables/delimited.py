"""Text tables: CSV, TSV, aligned columns, and the exports of MTS and Instron software."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables.cells import MISSING_MARKS, decimal_marks, kind_of
from dcpdlab.analysis.tables.columns import (
    ColumnMaker,
    Heading,
    distinct_headings,
    plural,
    stack,
)
from dcpdlab.analysis.tables.dialect import (
    LINE_BREAK,
    SEPARATORS,
    find_separator,
    join_broken_cells,
    numeric_positions,
    sample_lines,
    split_cells,
)
from dcpdlab.analysis.tables.headers import Header
from dcpdlab.analysis.tables.layout import Layout, Run
from dcpdlab.analysis.tables.limits import check_shape
from dcpdlab.analysis.tables.names import words
from dcpdlab.analysis.tables.table import Column, list_headings

# Up to this size every cell's own spelling is kept, so that specimen "007" is not 7.
_SMALL_BYTES = 100_000
_CHUNK_ROWS = 100_000
_MOST_HEADERS = 50
_MTS_DECIMAL = re.compile(rb"\nMTS[^|\n]*(?:\|[^|\n]*){4}\|([.,])\|")


@dataclass(frozen=True)
class Contents:
    """What each format's reader returns."""

    columns: list[Column]
    format: str
    warnings: list[str]


def read_delimited(data: bytes, decimal: str | None, separator: str | None = None) -> Contents:
    """`data` is UTF-8 with LF line ends, and starts and ends with one."""
    separator = separator or find_separator(sample_lines(data))
    data = join_broken_cells(data, separator)
    rows = [split_cells(line, separator) for line in sample_lines(data)]
    numeric = numeric_positions(rows)
    layout = Layout(data, separator, numeric) if numeric else None
    if layout is None or not layout.runs:
        raise InputError("no rows of numbers were found")
    warnings = layout.warnings()
    groups = _related_runs(layout, warnings)
    maker = _column_maker(layout, rows, next(iter(groups)), decimal)
    blocks = [_read_block(layout, header, runs, maker) for header, runs in groups.items()]
    columns = blocks[0] if len(blocks) == 1 else stack(blocks, _file_order(layout, groups))
    description = f"separated by {SEPARATORS[separator]}" + ", decimal comma" * (
        maker.decimal == ","
    )
    return Contents(columns, description, warnings + maker.warnings)


def _column_maker(
    layout: Layout, rows: list[list[str]], header: Header | None, decimal: str | None
) -> ColumnMaker:
    """Settle the decimal mark: as given, as the file declares, or as its numbers show."""
    if decimal is None and (declared := _MTS_DECIMAL.match(layout.data)):
        decimal = declared[1].decode()
    if decimal:
        return ColumnMaker(decimal, certain=True)
    full_rows = [r for r in rows if len(r) > layout.numeric[-1] and r[0][-1:] not in (":", "=")]
    numbers = {i: [r[i] for r in full_rows if kind_of(r[i]) == "number"] for i in layout.numeric}
    cells = [cell for column in numbers.values() for cell in column]
    if marks := Counter(decimal_marks(cells)):
        return ColumnMaker(marks.most_common(1)[0][0])
    has_commas = layout.separator != "," and any("," in cell for cell in cells)
    maker = ColumnMaker("," if has_commas else ".")
    headings = distinct_headings([*(header or ()), *[Heading("")] * (layout.numeric[-1] + 1)])
    for position, column in numbers.items():
        maker.settle_ambiguity(headings[position], column, layout.separator)
    return maker


def _related_runs(layout: Layout, warnings: list[str]) -> dict[Header | None, list[Run]]:
    """The runs under each header that shares a name with the header over most of the data."""
    groups: dict[Header | None, list[Run]] = {}
    for run in layout.runs:
        groups.setdefault(run.header, []).append(run)
    if len(groups) > _MOST_HEADERS:
        raise InputError(f"over {_MOST_HEADERS} different headers: save the table you need alone")
    main = max(groups, key=lambda header: sum(run.end - run.start for run in groups[header]))
    names = {header: {words(h.parts()[1]) for h in header or ()} for header in groups}
    related = {h: runs for h, runs in groups.items() if h == main or names[h] & names[main]}
    for header, runs in groups.items():
        if header not in related and (header or runs[0].start > groups[main][0].start):
            line = layout.line_number(runs[0].start)
            warnings.append(f"another table, with other columns, at line {line} was left out")
    if len({frozenset(names[header]) for header in related}) > 1:
        warnings.append(
            f"the file has {plural(len(related), 'kind')} of block with different columns; "
            "they were stacked by column name"
        )
    if main is None:
        warnings.append("no header row was found, so the columns are named by position")
    return related


def _file_order(layout: Layout, groups: dict[Header | None, list[Run]]) -> NDArray[np.intp]:
    runs = [run for group in groups.values() for run in group]
    lengths = [layout.data.count(b"\n", run.start, run.end) for run in runs]
    return np.argsort(np.repeat([run.start for run in runs], lengths), kind="stable")


def _read_block(
    layout: Layout, header: Header | None, runs: Sequence[Run], maker: ColumnMaker
) -> list[Column]:
    view = memoryview(layout.data)
    body = b"".join(view[run.start : run.end] for run in runs)
    named = list(header or ())
    raw = _parse(body, layout.separator, maker.decimal, len(named))
    headings = distinct_headings(named + [Heading("")] * (len(raw) - len(named)))
    columns: list[Column] = []
    for position, (heading, cells) in enumerate(zip(headings, raw, strict=True)):
        column = maker.make(heading, cells)
        is_named = position < len(named) and bool(named[position].text)
        if named and position >= len(named) and column.has_numbers and layout.separator in ", ":
            row = int(np.isfinite(column.values).argmax())
            line = body.split(b"\n", row + 1)[row].decode()
            raise InputError(
                f"data row {row + 1} ({line[:60]!r}) has more numbers than the header has names "
                f"({list_headings(columns[: len(named)])}). Name every column; if numbers hold "
                f"{SEPARATORS[layout.separator]}, save the file with semicolons or tabs"
            )
        if is_named or column.has_numbers or (column.cells is not None and any(column.text)):
            columns.append(column)
    return columns


def _parse(body: bytes, separator: str, decimal: str, width: int) -> list[NDArray[Any]]:
    rows = body.count(b"\n")
    width = max(width, _widest(body, separator))
    check_shape(rows, width)
    is_small = len(body) <= _SMALL_BYTES or decimal == separator
    has_breaks = LINE_BREAK.encode() in body
    as_text = {"dtype": object, "na_filter": False}
    as_numbers = {"decimal": decimal, "na_values": MISSING_MARKS, "keep_default_na": False}
    pieces: list[list[NDArray[Any]]] = [[] for _ in range(width)]
    try:
        with pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=_CHUNK_ROWS,
            **(as_text if is_small else as_numbers),
        ) as chunks:
            for chunk in chunks:
                for position, piece in enumerate(pieces):
                    piece.append(_array(chunk[position], has_breaks))
    except pd.errors.ParserError as error:
        raise InputError('a quotation mark (") opens a cell and is never closed') from error
    if sum(map(len, pieces[0])) != rows:
        raise InputError('a quotation mark (") opens a cell and is not closed in the same row')
    return [np.concatenate(pieces.pop(0)) for _ in range(width)]


def _array(series: "pd.Series[Any]", has_breaks: bool) -> NDArray[Any]:
    if series.dtype.kind in "fiu":
        return np.asarray(series, float)
    cells = series.astype(object).where(series.notna(), "").astype(str)
    if has_breaks:
        cells = cells.str.replace(LINE_BREAK, "\n", regex=False)
    return np.asarray(cells, object)


def _widest(body: bytes, separator: str) -> int:
    """No fewer than the cells of the widest row."""
    widest, start = 0, 0
    while start < len(body):
        end = body.find(b"\n", min(start + 4_000_000, len(body) - 1)) + 1
        letters = np.frombuffer(body, np.uint8, end - start, start)
        if separator == " ":
            is_gap = (letters == ord(" ")) | (letters == ord("\t"))
            marks = np.flatnonzero(is_gap[:-1] & ~is_gap[1:])
        else:
            marks = np.flatnonzero(letters == ord(separator))
        before = np.searchsorted(marks, np.flatnonzero(letters == ord("\n")))
        widest, start = max(widest, int(np.diff(before, prepend=0).max()) + 1), end
    return widest
