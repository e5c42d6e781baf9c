"""Distributions, correlation and fitting."""
