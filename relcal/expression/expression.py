"""A formula as a graph, in which equal parts are one object."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats
from relcal.expression.operations import OPERATIONS

if TYPE_CHECKING:
    from relcal.expression.program import Program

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
        return tuple(part.value for part in in_order([self]) if part.op == "name")

    def evaluate(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The value for arrays that broadcast against each other; NaN where it is undefined."""
        return self._program(values)[0]

    def derivative(self, name: str) -> Expression:
        """The exact partial derivative. At a kink it is that of one side."""
        from relcal.expression.derivative import differentiate

        return differentiate(self, name)

    def bounds(self, intervals: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> tuple[Floats, Floats]:
        """Sure limits of the value while each name stays in its interval; NaN if it may be undefined."""
        from relcal.expression.intervals import enclose

        return enclose(self, intervals)

    def substitute(self, replacements: Mapping[str, Expression]) -> Expression:
        """The formula with some names replaced, all at once."""
        return self.rewrite(lambda part: replacements.get(part.value, part) if part.op == "name" else part)

    def rewrite(self, change: Callable[[Expression], Expression]) -> Expression:
        """The formula with `change` applied to every part, from the leaves up."""
        return self.fold(lambda part, args: change(apply(part.op, *args) if args else part))

    def fold(self, combine: Callable[[Expression, Sequence[Value]], Value]) -> Value:
        """Work out a value for every part from those of its arguments, and return the last."""
        found: dict[Expression, Value] = {}
        for part in in_order([self]):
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
    def _program(self) -> Program:
        from relcal.expression.program import Program

        return Program([self])

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, since pickle recurses and a long sum is a deep graph.
        parts = in_order([self])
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
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(np.float64(arg.value) for arg in args)))
    return _shared(op, args)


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
