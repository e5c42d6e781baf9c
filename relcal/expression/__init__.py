"""Formulas as data: parsed against a whitelist, evaluated on arrays, and differentiated exactly."""

from relcal.expression.expression import Expression
from relcal.expression.parser import parse
from relcal.expression.program import Program

__all__ = ["Expression", "Program", "parse"]
