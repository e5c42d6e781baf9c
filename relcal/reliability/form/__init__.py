"""The first-order reliability method, its inverse, and the check of its accuracy."""

from relcal.reliability.form.method import Form

__all__ = ["Form"]
