"""Reading any laboratory's table, and writing a clean one. See docs/import.md."""

from dcpdlab.analysis.tables.export import export_table
from dcpdlab.analysis.tables.read import read_table
from dcpdlab.analysis.tables.record import Record, select_record
from dcpdlab.analysis.tables.table import Column, Table
from dcpdlab.analysis.tables.write import write_table

__all__ = [
    "Column",
    "Record",
    "Table",
    "export_table",
    "read_table",
    "select_record",
    "write_table",
]
