"""Sampling methods, and the independent estimate that checks FORM."""
