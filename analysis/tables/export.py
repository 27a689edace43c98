"""A table that has been read, written again in clean form."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from dcpdlab.analysis.tables.columns import is_text
from dcpdlab.analysis.tables.read import SIMULATED, SOURCE_HEADING
from dcpdlab.analysis.tables.table import Column, Table, format_number
from dcpdlab.analysis.tables.write import Values, write_table

_IDENTIFIER = re.compile(r"0\d+|\d{16,}")  # as a number it would lose digits


def export_table(table: Table, path: Path | str) -> list[str]:
    """Write .csv or .xlsx in the table's own units, and return the header."""
    header = [column.heading for column in table.columns]
    columns = [_clean(column) for column in table.columns]
    if table.simulated and SOURCE_HEADING not in header:
        header.append(SOURCE_HEADING)
        columns.append([SIMULATED] * table.row_count)
    write_table(path, header, columns)
    return header


def _clean(column: Column) -> Values:
    """Numbers as numbers and text as it was; missing-value marks among numbers become empty."""
    if column.cells is None:
        return column.values
    codes, _ = pd.factorize(column.cells, use_na_sentinel=False)
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    pairs = list(zip(column.cells[firsts].tolist(), column.values[firsts].tolist(), strict=True))
    texts = np.array([isinstance(c, str) and v != v and is_text(c) for c, v in pairs])
    is_prose = counts[texts].sum() > np.isfinite(column.values).sum()
    cleaned = np.empty(len(pairs), object)
    for i, (cell, value) in enumerate(pairs):
        is_spelled = isinstance(cell, str) and cell != format_number(value)
        keeps_text = is_spelled and (texts[i] or is_prose or _IDENTIFIER.fullmatch(cell))
        cleaned[i] = cell if keeps_text else value
    return np.asarray(cleaned[codes])
