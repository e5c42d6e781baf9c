"""Reliability-based calibration of structural design codes."""
