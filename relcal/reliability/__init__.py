"""Limit states and the methods that find their reliability."""
