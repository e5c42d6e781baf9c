"""Formulas of known numbers, rewritten so that rounding decides nothing.

With a = 0.9 and b = 0.1, `b <= 1 - a` is false in floating point and `1 - a - b` is negative. So two numbers
that differ only by rounding count as equal where they are compared, or cancel.
"""

from collections.abc import Collection

from relcal.expression.expression import Expression, apply
from relcal.expression.operations import COMPARISONS, STAIRS

_DECISIONS = {"sign", *STAIRS, *COMPARISONS}


def forgiving(expression: Expression, codes: Collection[str]) -> Expression:
    """The formula with its sums and comparisons made to forgive rounding. The names in `codes` have none."""

    def snapped(part: Expression) -> Expression:
        if part.op not in ("add", "sub", *COMPARISONS):
            return part
        left, right = part.args
        if left.op == "snap" or (left.op == "name" and left.value in codes):
            return part
        if part.op not in COMPARISONS and any(map(_may_be_nearly_one, part.args)):
            return part
        cancelling = apply("neg", right) if part.op == "add" else right
        return apply(part.op, apply("snap", left, cancelling), right)

    return expression.rewrite(snapped)


def _may_be_nearly_one(part: Expression) -> bool:
    """What is left of 1 - Phi(b), 1 - exp(-r) or 1 - (1 - p)**n is a small probability, and no rounding."""
    if part.op == "pow":
        base, exponent = part.args
        is_polynomial = exponent.op == "number" and exponent.value in (2, 3)
        return not is_polynomial and base.op != "number"
    return part.op in ("Phi", "exp", "tanh")


def with_forgiving_decisions(
    expression: Expression, codes: Collection[str], unknowns: Collection[str]
) -> Expression:
    """The same, only within the conditions and stairs that read no `unknowns`. The rest stays as plain."""

    def change(part: Expression) -> Expression:
        known = part.op in _DECISIONS and not any(name in unknowns for name in part.names)
        return forgiving(part, codes) if known else part

    decides = any(part.op in _DECISIONS for part in expression.parts)
    return expression.rewrite(change) if decides else expression
