"""Where a reliability problem calls its models: in g, and in the evidence.

A life is seen as one year of it, drawn at random. That is no way to find its index, but it fails at the same
inputs of a model, and by about the same share more if the model is wrong.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.expression.expression import Expression, symbol
from relcal.reliability.limit_state import LimitState, offered_by
from relcal.reliability.problem import Problem
from relcal.reliability.surrogate.stand_in import model_of
from relcal.reliability.time.life import AGE, Margin, Measurement


@frozen(eq=False)
class Use:
    """g, or some `evidence`, at some points. Each of its `calls` is a model and its inputs there."""

    formula: Expression | LimitState
    values: Mapping[str, Floats]
    calls: tuple[tuple[str, Floats], ...]
    evidence: Margin | Measurement | None

    def given(self, results: list[Floats]) -> Floats:
        """The formula's value if its calls have these results."""
        values = {**self.values, **{_slot(place): result for place, result in enumerate(results)}}
        return self.formula.evaluate(values) if isinstance(self.formula, Expression) else self.formula(values)


@frozen(eq=False, slots=False)
class Uses:
    """A problem's formulas at points of standard normal space, (dimension, points). Time is the last axis.

    The problem has one row, or one for each point.
    """

    problem: Problem

    @property
    def timed(self) -> bool:
        return self.problem.life is not None and self.problem.life.timed

    @property
    def dimension(self) -> int:
        return len(self.problem.variables) + self.timed

    @cached_property
    def _formulas(self) -> list[tuple[LimitState, Margin | Measurement | None]]:
        evidence = self.problem.life.evidence if self.problem.life else ()
        return [
            (self.problem.limit_state, None),
            *((seen.g, seen) for seen in evidence if seen.applies.any()),
        ]

    def calls_of(self, model: str) -> list[Expression]:
        return [part for g, _ in self._formulas for part in _opened(g)[1] if model_of(part) == model]

    def feeding(self, model: str) -> Ints:
        """The places of the variables that the model's inputs depend on."""
        read = {name for part in self.calls_of(model) for name in part.names}
        return np.flatnonzero([name in read for name in self.problem.variables])

    def at(self, u: Floats) -> list[Use]:
        problem, life, uses = self.problem, self.problem.life, []
        with np.errstate(all="ignore"):
            values = {**problem.constants, **problem.to_physical(u[: len(problem.variables)])}
        for g, seen in self._formulas:
            if life and life.timed:
                values = {
                    **values,
                    AGE: seen.age if seen else life.survived + np.ceil(life.years * ndtr(u[-1])),
                }
            formula, parts = _opened(g)
            calls = tuple((model_of(part) or "", _inputs(part, values, u.shape[1])) for part in parts)
            uses.append(Use(formula, values, calls, seen))
        return uses

    def inputs(self, model: str, u: Floats) -> Floats:
        """The model's inputs, (calls, points, inputs). They are NaN where evidence does not apply."""
        return as_floats(
            [
                np.where(use.evidence.applies[..., None], points, np.nan) if use.evidence else points
                for use in self.at(u)
                for name, points in use.calls
                if name == model
            ]
        )


def _slot(place: int) -> str:
    return f"call {place}"  # no name of a study has a space


def _opened(g: LimitState) -> tuple[Expression | LimitState, tuple[Expression, ...]]:
    expression = offered_by(g, "equivalent_expression", Expression)
    return (g, ()) if expression is None else _with_slots(expression)


@lru_cache(maxsize=32)
def _with_slots(expression: Expression) -> tuple[Expression, tuple[Expression, ...]]:
    """The formula with a name in the place of each call of a stand-in, and those calls."""
    parts = tuple(part for part in expression.calls if model_of(part))
    slots = {part: symbol(_slot(place)) for place, part in enumerate(parts)}
    return expression.rewrite(lambda part: slots.get(part, part)), parts


def _inputs(part: Expression, values: Mapping[str, Floats], count: int) -> Floats:
    return np.column_stack([np.broadcast_to(arg.evaluate(values), count) for arg in part.args])
