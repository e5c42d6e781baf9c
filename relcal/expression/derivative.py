"""Exact derivatives of formulas."""

import math
from collections.abc import Callable, Mapping, Sequence

from relcal.expression.expression import Expression, apply, number

ZERO, ONE, MINUS_ONE, TWO = number(0), number(1), number(-1), number(2)


def differentiate(expression: Expression, name: str) -> Expression:
    def slope(part: Expression, slopes: Sequence[Expression]) -> Expression:
        if part.op == "name":
            return ONE if part.value == name else ZERO
        if part.op not in _RULES or all(inner is ZERO for inner in slopes):
            return ZERO
        return _RULES[part.op](part, *part.args, *slopes)

    return expression.fold(slope)


def add(left: Expression, right: Expression) -> Expression:
    if left is ZERO or right is ZERO:
        return right if left is ZERO else left
    return apply("add", left, right)


def negate(operand: Expression) -> Expression:
    if operand.op == "neg":
        return operand.args[0]
    return ZERO if operand is ZERO else apply("neg", operand)


def subtract(left: Expression, right: Expression) -> Expression:
    if left is ZERO or right is ZERO:
        return negate(right) if left is ZERO else left
    return apply("sub", left, right)


def multiply(left: Expression, right: Expression) -> Expression:
    for factor, other in ((left, right), (right, left)):
        if factor is ZERO:
            return ZERO
        if factor is ONE:
            return other
        if factor is MINUS_ONE:
            return negate(other)
    return apply("mul", left, right)


def divide(left: Expression, right: Expression) -> Expression:
    return left if left is ZERO or right is ONE else apply("div", left, right)


def _choose(condition: Expression, if_true: Expression, if_false: Expression) -> Expression:
    return if_true if if_true is if_false else apply("where", condition, if_true, if_false)


def _power(f: Expression, a: Expression, b: Expression, da: Expression, db: Expression) -> Expression:
    lowered = subtract(b, ONE)
    by_base = multiply(multiply(b, a if lowered is ONE else apply("pow", a, lowered)), da)
    # 0**b is 0 for every positive b, though its logarithm is not finite.
    by_exponent = multiply(_choose(f, multiply(f, apply("log", a)), ZERO), db)
    return add(by_base, by_exponent)


# Each rule takes the part itself, its arguments, and their derivatives.
_RULES: Mapping[str, Callable[..., Expression]] = {
    "add": lambda f, a, b, da, db: add(da, db),
    "sub": lambda f, a, b, da, db: subtract(da, db),
    "mul": lambda f, a, b, da, db: add(multiply(da, b), multiply(a, db)),
    "div": lambda f, a, b, da, db: divide(subtract(da, multiply(f, db)), b),
    "pow": _power,
    "neg": lambda f, a, da: negate(da),
    "sqrt": lambda f, a, da: divide(da, multiply(TWO, f)),
    "exp": lambda f, a, da: multiply(f, da),
    "log": lambda f, a, da: divide(da, a),
    "log10": lambda f, a, da: divide(da, multiply(number(math.log(10)), a)),
    "sin": lambda f, a, da: multiply(apply("cos", a), da),
    "cos": lambda f, a, da: negate(multiply(apply("sin", a), da)),
    "tan": lambda f, a, da: multiply(add(ONE, multiply(f, f)), da),
    "abs": lambda f, a, da: _choose(apply("ge", a, ZERO), da, negate(da)),
    "min": lambda f, a, b, da, db: _choose(apply("le", a, b), da, db),
    "max": lambda f, a, b, da, db: _choose(apply("ge", a, b), da, db),
    "where": lambda f, condition, a, b, _, da, db: _choose(condition, da, db),
}
