"""Errors, warnings, ranges, tables, results and descriptions of figures."""

from relcal.base.arrays import Floats, Rows
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, InputError, PluginError, RelcalError, suggest, under
from relcal.base.figure import Figure, Series
from relcal.base.listing import spanned
from relcal.base.meaning import Meaning
from relcal.base.ranges import Range
from relcal.base.result import Notice, Result
from relcal.base.table import Table

__all__ = [
    "AnalysisError",
    "Context",
    "Figure",
    "Floats",
    "InputError",
    "Meaning",
    "Notice",
    "PluginError",
    "Range",
    "RelcalError",
    "Result",
    "Rows",
    "Series",
    "Table",
    "spanned",
    "suggest",
    "under",
]
