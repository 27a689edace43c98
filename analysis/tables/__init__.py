"""Reading any laboratory's table, and writing a clean one. See docs/import.md."""

from dcpdlab.analysis.tables.read import read_table
from dcpdlab.analysis.tables.table import Column, Table
from dcpdlab.analysis.tables.write import write_table

__all__ = ["Column", "Table", "read_table", "write_table"]
