"""Sizes beyond which a file is refused before it can exhaust the memory."""

from dcpdlab.analysis.errors import InputError

MAX_TEXT_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked
MAX_WORKBOOK_CELLS = 50_000_000
MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 1_000_000_000


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{what} is {size / 1e9:.1f} GB, over the limit of {limit / 1e9:g} GB: "
            "export fewer rows or columns"
        )


def check_shape(rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{columns:,} columns, over the limit of {MAX_COLUMNS:,}: "
            "a table needs one column a quantity and one row a reading"
        )
    if rows * columns > most_cells:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns, over the limit of {most_cells:,} cells"
        )
