"""Taking the numbers that a method needs out of a user's table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables import Column, Table
from dcpdlab.analysis.tables.names import words


def optional_column(
    table: Table, wanted: str | None, names: Sequence[str], flag: str, unlike: str = ""
) -> Column | None:
    """The user's choice, else the column known by `names` whose name has no word of `unlike`."""
    if not wanted:
        shunned = set(unlike.split())
        candidates = tuple(c for c in table.columns if not shunned & set(words(c.name)))
        table = replace(table, columns=candidates)
    return table.find(wanted, names, flag, required=False)


def required_column(
    table: Table, wanted: str | None, names: Sequence[str], flag: str, unlike: str = ""
) -> Column:
    column = optional_column(table, wanted, names, flag, unlike)
    if column is None:
        raise table.doubt(f"no column is named {' or '.join(names[:3])}", flag)
    return column


def filled(table: Table, column: Column, unit: str | None = None) -> Floats:
    """The column's values, in `unit` if given; an InputError if any is missing."""
    values = column.in_unit(unit) if unit else column.values
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        raise cell_error(table, column, int(gaps[0]), "is not a number")
    return values


def cell_error(table: Table, column: Column, row: int, problem: str) -> InputError:
    cell = repr(column.text[row][:60]) if column.text[row] else "the empty cell"
    return InputError(f'{table.path}: {cell} in "{column.heading}", data row {row + 1}, {problem}')
