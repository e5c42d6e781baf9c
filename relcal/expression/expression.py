"""A formula as a graph in which equal parts are one object, with its evaluation and its exact derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.expression.intervals import Interval, between, enclose, unless
from relcal.expression.opaque import Call, OpaqueFunction
from relcal.expression.operations import OPERATIONS, ROOT_2PI

Value = TypeVar("Value")


@frozen(eq=False, repr=False, slots=False)
class Expression:
    """The operation `op` on `args`. Leaves are a `number`, a `name` or a `text`, held in `value`.

    Build one with `parse`. Since equal parts are shared, `is` tells whether two are the same formula.
    """

    op: str
    args: tuple[Expression, ...]
    value: Any

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that the formula reads, from left to right."""
        return tuple(part.value for part in self.parts if part.op == "name")

    @property
    def parts(self) -> tuple[Expression, ...]:
        """Every part once, each after its arguments, and the whole formula last."""
        return (*self._inner_parts, self)

    @cached_property
    def calls(self) -> tuple[Expression, ...]:
        """The parts that call an opaque function, the inner ones first."""
        return tuple(part for part in self.parts if isinstance(part.op, Call))

    @property
    def function(self) -> OpaqueFunction:
        """What one of the `calls` calls."""
        assert isinstance(self.op, Call)
        return self.op.function

    def evaluate(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The value for arrays that broadcast against each other; NaN where it is undefined."""
        return self._program(values)[0]

    def derivative(self, name: str) -> Expression:
        """The exact partial derivative. At a kink it is that of one side."""

        def slope(part: Expression, slopes: Sequence[Expression]) -> Expression:
            if part.op == "name":
                return ONE if part.value == name else ZERO
            if isinstance(part.op, Call):
                moving = [(place, inner) for place, inner in enumerate(slopes) if inner is not ZERO]
                terms = (multiply(_shared(part.op.slope(place), part.args), by) for place, by in moving)
                return reduce(add, terms, ZERO)
            if part.op not in _DERIVATIVES or all(inner is ZERO for inner in slopes):
                return ZERO
            return _DERIVATIVES[part.op](part, *part.args, *slopes)

        return self.fold(slope)

    def bounds(self, intervals: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> tuple[Floats, Floats]:
        """Sure limits of the value while each name stays in its interval; NaN if it may be undefined."""

        def limits(part: Expression, args: Sequence[Interval]) -> Interval:
            if part.op == "name":
                return between(*intervals[part.value])
            return between(part.value, part.value) if part.op == "number" else enclose(part.op, args)

        with np.errstate(all="ignore"):
            low, high = self.fold(limits)
        return unless(np.isnan(low) | np.isnan(high), low, high)

    def substitute(self, replacements: Mapping[str, Expression]) -> Expression:
        """The formula with some names replaced, all at once."""
        if not any(name in replacements for name in self.names):
            return self
        return self.rewrite(lambda part: replacements.get(part.value, part) if part.op == "name" else part)

    def rewrite(self, change: Callable[[Expression], Expression]) -> Expression:
        """The formula with `change` applied to every part, from the leaves up."""
        return self.fold(
            lambda part, args: change(part if tuple(args) == part.args else apply(part.op, *args))
        )

    def fold(self, combine: Callable[[Expression, Sequence[Value]], Value]) -> Value:
        """Work out a value for every part from those of its arguments, and return the last."""
        found: dict[Expression, Value] = {}
        for part in self.parts:
            found[part] = combine(part, [found[arg] for arg in part.args])
        return found[self]

    def operands(self, op: str) -> list[Expression]:
        """The terms of a nest of `op`: a, b and c for `min(a, min(b, c))`. Any other formula is one term."""
        terms, pending, seen = [], [self], set()
        while pending:
            part = pending.pop()
            if part in seen:
                continue
            seen.add(part)
            if part.op == op:
                pending.extend(reversed(part.args))
            else:
                terms.append(part)
        return terms

    @cached_property
    def _inner_parts(self) -> list[Expression]:
        return in_order(self.args)

    @cached_property
    def _program(self) -> Program:
        return Program([self])

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, since pickle recurses and a long sum is a deep graph.
        parts = self.parts
        position = {part: index for index, part in enumerate(parts)}
        return _rebuild, ([(part.op, [position[arg] for arg in part.args], part.value) for part in parts],)

    def __repr__(self) -> str:
        return f"<Expression {self.op} of {', '.join(self.names) or self.value}>"


_SHARED: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


def _shared(op: str, args: tuple[Expression, ...] = (), value: Any = None) -> Expression:
    key = (op, tuple(map(id, args)), repr(value))
    found = _SHARED.get(key)
    if found is None:
        found = _SHARED[key] = Expression(op, args, value)
    return found


def number(value: float) -> Expression:
    return _shared("number", value=float(value))


def symbol(name: str) -> Expression:
    return _shared("name", value=name)


def text(label: str) -> Expression:
    return _shared("text", value=label)


def apply(op: str, *args: Expression) -> Expression:
    """The operation on `args`, worked out at once if they are all numbers."""
    if not isinstance(op, Call) and all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    return _shared(op, args)


def call(function: OpaqueFunction, *inputs: Expression) -> Expression:
    """The function of one or more `inputs`. It is called only when the formula is evaluated."""
    return _shared(Call(function), inputs)


def in_order(outputs: Iterable[Expression]) -> list[Expression]:
    """Every part once, each after its arguments."""
    ordered: dict[Expression, None] = {}
    pending = [(output, False) for output in reversed(list(outputs))]
    while pending:
        part, expanded = pending.pop()
        if part in ordered:
            continue
        if expanded or not part.args:
            ordered[part] = None
        else:
            pending.append((part, True))
            pending.extend((arg, False) for arg in reversed(part.args))
    return list(ordered)


def _rebuild(listed: list[tuple[str, list[int], Any]]) -> Expression:
    parts: list[Expression] = []
    for op, args, value in listed:
        parts.append(_shared(op, tuple(parts[arg] for arg in args), value))
    return parts[-1]


class Program:
    """Evaluates formulas together, working out each shared part once.

    An output is not broadcast to the common shape, and may be one of the inputs: do not write to it.
    """

    def __init__(self, outputs: Sequence[Expression]) -> None:
        self.outputs = tuple(outputs)
        parts = in_order(self.outputs)
        if any(part.op == "text" for part in parts):
            raise InputError("quoted text can only be compared with a label, as in material == 'RC'")
        slot = {part: index for index, part in enumerate(parts)}
        self.names = tuple(part.value for part in parts if part.op == "name")
        self._inputs = [(slot[part], part.value) for part in parts if part.op == "name"]
        self._initial: list[Any] = [np.float64(part.value) if part.op == "number" else None for part in parts]
        self._results = [slot[output] for output in self.outputs]

        # Dropping a temporary after its last use lets NumPy reuse memory that is still in the cache.
        last_user = {arg: part for part in parts for arg in part.args}
        kept = set(self.outputs)
        self._steps: list[tuple[Callable[..., Any], list[int], int, list[int]]] = [
            (
                part.op.function if isinstance(part.op, Call) else OPERATIONS[part.op],
                [slot[arg] for arg in part.args],
                slot[part],
                [slot[arg] for arg in part.args if arg.args and last_user[arg] is part and arg not in kept],
            )
            for part in parts
            if part.args
        ]

    def __call__(self, values: Mapping[str, ArrayLike]) -> list[Floats]:
        slots = self._initial.copy()
        for index, name in self._inputs:
            slots[index] = np.asarray(values[name], dtype=np.float64)
        with np.errstate(all="ignore"):
            for operation, args, target, spent in self._steps:
                if len(args) == 2:  # most are, and need no list
                    slots[target] = operation(slots[args[0]], slots[args[1]])
                else:
                    slots[target] = operation(*[slots[arg] for arg in args])
                for index in spent:
                    slots[index] = None
        return [np.asarray(slots[index]) for index in self._results]

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.outputs,)


ZERO, ONE, MINUS_ONE, TWO = number(0), number(1), number(-1), number(2)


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


def _square(a: Expression) -> Expression:
    """As a power, whose interval bounds know that it is not negative."""
    return apply("pow", a, TWO)


def _cosine_of_asin(a: Expression) -> Expression:
    return apply("sqrt", subtract(ONE, _square(a)))


def _normal_density(a: Expression) -> Expression:
    return divide(apply("exp", multiply(number(-0.5), _square(a))), number(ROOT_2PI))


# Each rule takes the part itself, its arguments, and their derivatives. The other operations only jump.
_DERIVATIVES: Mapping[str, Callable[..., Expression]] = {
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
    "asin": lambda f, a, da: divide(da, _cosine_of_asin(a)),
    "acos": lambda f, a, da: negate(divide(da, _cosine_of_asin(a))),
    "atan": lambda f, a, da: divide(da, add(ONE, _square(a))),
    "tanh": lambda f, a, da: multiply(subtract(ONE, _square(f)), da),
    "Phi": lambda f, a, da: multiply(_normal_density(a), da),
    "Phi_inv": lambda f, a, da: divide(da, _normal_density(f)),
    "snap": lambda f, a, b, da, db: da,
    "abs": lambda f, a, da: _choose(apply("ge", a, ZERO), da, negate(da)),
    "min": lambda f, a, b, da, db: _choose(apply("le", a, b), da, db),
    "max": lambda f, a, b, da, db: _choose(apply("ge", a, b), da, db),
    "where": lambda f, condition, a, b, _, da, db: _choose(condition, da, db),
}
