"""Reads users' tables: CSV, TSV, text in columns and xlsx."""

from relcal.data.reader import read_table
from relcal.data.table import DataTable

__all__ = ["DataTable", "read_table"]
