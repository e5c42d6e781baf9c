"""Reads users' tables: CSV, TSV, text in columns and xlsx."""

from typing import TYPE_CHECKING

from relcal.lazy import lazy_exports

if TYPE_CHECKING:
    from relcal.data.reader import TABLE_OPTIONS, read_table
    from relcal.data.table import DataTable

__all__ = ["TABLE_OPTIONS", "DataTable", "read_table"]

# Most studies read no table, and need only `text`.
if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, {"reader": ("TABLE_OPTIONS", "read_table"), "table": ("DataTable",)})
