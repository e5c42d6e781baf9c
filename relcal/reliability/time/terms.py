"""Variables and limit states on the engine's arrays, which have the shape (rows, ages, ..., points).

Rows come first here, so that NumPy's inner loops are long however few the rows are, and so that a sum over
points is rounded alike in any batch.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from relcal.base.arrays import Floats, Ints, Rows, as_floats
from relcal.expression.expression import Expression
from relcal.probability.distribution import Distribution
from relcal.reliability.calls import record_calls
from relcal.reliability.limit_state import Abilities, Formula, LimitState, offered_by
from relcal.reliability.problem import Problem

Values: TypeAlias = Mapping[str, Floats]

_FEW = 3


def by_row(values: Floats, ndim: int) -> Floats:
    """An array of the shape (rows,) or (), to broadcast against arrays with `ndim` axes."""
    return values.reshape(-1, *(1,) * (ndim - 1))


def widened(values: Values) -> dict[str, Floats]:
    """The same values with a new axis, for nodes or roots, after that of the ages."""
    return {name: x[:, :, None] for name, x in values.items()}


def some(array: Floats, rows: Rows) -> Floats:
    """Some rows of an array, whose first axis has the length 1 if all rows share it."""
    return array if len(array) == 1 and isinstance(rows, slice) else array[rows]


def pick(array: NDArray[Any], index: Ints, axis: int) -> NDArray[Any]:
    """`np.take_along_axis`, which is slow, unless the choice is among a few."""
    if array.shape[axis] > _FEW:
        return np.take_along_axis(array, index, axis)
    picked, *others = (array[(*(slice(None),) * axis, slice(k, k + 1))] for k in range(array.shape[axis]))
    for k, other in enumerate(others, 1):
        picked = np.where(index == k, other, picked)
    return picked


@frozen(eq=False)
class Group:
    """Random variables, with the Cholesky `factor` of their correlation, (rows, n, n)."""

    variables: Mapping[str, Distribution]
    factor: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, names: Sequence[str]) -> "Group":
        variables = {name: problem.variables[name] for name in names}
        if problem.correlation is None or len(names) < 2:
            return cls(variables)
        kept = [list(problem.variables).index(name) for name in names]
        factor = np.linalg.cholesky(problem.correlation[np.ix_(kept, kept)].T)
        return cls(variables, as_floats(np.broadcast_to(factor, (problem.rows, len(kept), len(kept)))))

    def __len__(self) -> int:
        return len(self.variables)

    def take(self, rows: Rows) -> "Group":
        variables = {name: variable.take(rows) for name, variable in self.variables.items()}
        return Group(variables, None if self.factor is None else self.factor[rows])

    def is_apart(self, name: str) -> bool:
        """Whether a variable is correlated with none of the others."""
        if self.factor is None:
            return True
        index = list(self.variables).index(name)
        return not (self.factor[:, index, :index].any() or self.factor[:, index + 1 :, index].any())

    def mixed(self, u: Sequence[Floats], index: int) -> Floats:
        """What the independent normals `u`, the first few, give to the normal value of one variable."""
        if self.factor is None:
            return u[index] if index < len(u) else np.zeros(())
        shares = (by_row(self.factor[:, index, k], x.ndim) * x for k, x in enumerate(u[: index + 1]))
        return sum(shares, np.zeros(()))

    def value(self, name: str, normal: Floats) -> Floats:
        return self.variables[name].from_normal(normal.T)[0].T

    def normal(self, name: str, value: Floats) -> Floats:
        return self.variables[name].to_normal(value.T).T

    def at(self, u: Sequence[Floats]) -> dict[str, Floats]:
        """The values of the first variables, for as many independent normals."""
        names = list(self.variables)[: len(u)]
        return {name: self.value(name, self.mixed(u, index)) for index, name in enumerate(names)}

    def at_points(self, u: Floats) -> dict[str, Floats]:
        """The values at points of the shape (rows, n, ...); each has the shape (rows, 1, ...)."""
        return self.at([u[:, index : index + 1] for index in range(len(self))])


@frozen(eq=False)
class Term:
    """g or a piece of evidence, with its constants. `formula` is there if nothing in it is a black box.

    If it `ages`, it is given the year of life; otherwise that name may be one of the user's.
    """

    bare: Problem
    formula: Formula | None
    ages: bool = False
    as_event: Literal["failure", "undefined"] = "failure"

    @classmethod
    def of(cls, problem: Problem, g: LimitState, constants: Values, ages: bool = False) -> "Term":
        read = {name: constants[name] for name in g.names if name in constants}
        bare = Problem({}, g, read, problem.rows, origin=problem.origin)
        return cls(bare, Abilities.of(g).formula, ages)

    @property
    def names(self) -> tuple[str, ...]:
        return self.bare.limit_state.names

    @property
    def expression(self) -> Expression | None:
        """g as a formula, in which black boxes may stand."""
        found: Expression | None = offered_by(self.bare.limit_state, "equivalent_expression", Expression)
        return found if self.as_event == "failure" else None

    def take(self, rows: Rows) -> "Term":
        return Term(self.bare.take(rows), self.formula, self.ages, self.as_event)

    def replaced(self, formula: Formula) -> "Term":
        """A part of the formula, with the same constants."""
        return Term(evolve(self.bare, limit_state=formula), formula, self.ages)

    @property
    def modes(self) -> list["Term"]:
        """The terms of which g is the least."""
        parts = [] if self.formula is None or self.expression is None else self.expression.operands("min")
        return [self.replaced(Formula(part)) for part in parts] if len(parts) > 1 else [self]

    def inputs(self, values: Values) -> tuple[dict[str, Floats], tuple[int, ...]]:
        """All that g reads, and the shape of the points."""
        shape = np.broadcast_shapes(*{x.shape for x in values.values()})
        constants = {name: by_row(x, len(shape)) for name, x in self.bare.constants.items()}
        return {**constants, **values}, (self.bare.rows, *shape[1:])

    def __call__(self, values: Values) -> Floats:
        inputs, shape = self.inputs(values)
        if self.formula is not None:
            record_calls(math.prod(shape))
            g = self.formula(inputs)
        else:  # It may raise, and the error looks for the rows on the last axis.
            read = {name: inputs[name].T for name in self.names}
            own = np.broadcast_shapes((1,) * (len(shape) - 1) + shape[:1], *(x.shape for x in read.values()))
            g = self.bare.margin_at(read, own).T
        return np.broadcast_to(g if self.as_event == "failure" else np.where(np.isnan(g), -1.0, 1.0), shape)

    def line(self, values: Values, *names: str, at: float = 0.0) -> tuple[Floats, ...]:
        """The value of g and its slopes by the `names`, where each of those is `at`."""
        assert self.expression is not None
        inputs, shape = self.inputs(values)
        record_calls(math.prod(shape))
        inputs |= dict.fromkeys(names, np.array(at))
        g, slopes = Formula(self.expression).value_and_gradient(inputs, names)
        return np.broadcast_to(g, shape), *slopes
