"""Costly models: their runs, and the surrogate that stands in for them."""
