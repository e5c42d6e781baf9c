"""Reads users' tables: CSV, TSV, text in columns and xlsx."""

from relcal.data.reader import OPTIONS, read_table
from relcal.data.table import DataTable

__all__ = ["TABLE_OPTIONS", "DataTable", "read_table"]

TABLE_OPTIONS = tuple(OPTIONS)
"""The keywords of `read_table`, for a kind of study that takes them as keys."""
