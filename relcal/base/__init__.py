"""Errors, warnings, tables, results and descriptions of figures."""
