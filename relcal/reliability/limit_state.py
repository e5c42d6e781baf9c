"""What a limit state is, and the two usual kinds: a formula and a Python function."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.expression.expression import Expression, Program
from relcal.expression.parser import parse
from relcal.reliability.black_box import call_on_arrays, call_point_by_point

DIFFERENCE_STEP = 1e-5  # in standard deviations: small, and yet far above the rounding of g
MODEL_STEP = 1e-3  # for a costly model, whose solver and whose printed digits are seldom as exact
LONGEST_STEP = 0.1  # a longer difference would be no derivative


@runtime_checkable
class LimitState(Protocol):
    """The margin g of a design; failure is g <= 0, and NaN means that g is undefined there.

    The values are arrays that broadcast against each other. These members are optional:

    - `value_and_gradient(values, names)` returns g and a list of its exact derivatives by `names`.
    - `equivalent_expression` is g as an `Expression`, which is then solved in its place, as a formula is.
    - `costly` says that calls must be spared. It is true by default, unless there is such an expression.
    - `vectorised = False` says that g loops over its points, so that workers share single situations.
    - `difference_step` is the step for derivatives, in standard deviations; raise it for a noisy model.
    - `with_names(available)` returns a limit state that also reads those of a study's names that it wants.
      `optional_names` lists those, so that one which a file's header only resembles is pointed out.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """Everything that g reads: random variables, the design variable, parameters and axes."""

    def __call__(self, values: Mapping[str, Floats]) -> Floats: ...


def _expression(formula: Expression | str) -> Expression:
    return parse(formula) if isinstance(formula, str) else formula


@lru_cache(maxsize=256)
def _with_derivatives(expression: Expression, names: tuple[str, ...]) -> Program:
    return Program([expression, *map(expression.derivative, names)])


@frozen
class Formula:
    """A limit state written as a formula, with exact derivatives unless it calls a costly model."""

    expression: Expression = field(converter=_expression)
    model_step: float = field(default=MODEL_STEP, kw_only=True, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.expression.names

    @property
    def equivalent_expression(self) -> Expression:
        return self.expression

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        return self.expression.evaluate(values)

    def value_and_gradient(
        self, values: Mapping[str, Floats], names: Sequence[str]
    ) -> tuple[Floats, list[Floats]]:
        value, *gradient = _with_derivatives(self.expression, tuple(names))(values)
        return value, gradient

    def couples(self, first: str, second: str) -> bool:
        """Whether g's derivative by the one name reads the other."""
        return second in _with_derivatives(self.expression, (first,)).outputs[1].names


def offered_by(g: LimitState, member: str, sort: Any, default: Any = None) -> Any:
    """An optional member of the right `sort`. One that a wrapper only passes on describes another g."""
    is_own = hasattr(type(g), member) or member in getattr(g, "__dict__", ())
    value = getattr(g, member, None) if is_own else None
    return value if isinstance(value, sort) else default


@frozen
class Abilities:
    """A limit state's optional members, with their defaults. The methods ask these, and never its class."""

    formula: Formula | None
    value_and_gradient: Callable[[Mapping[str, Floats], Sequence[str]], tuple[Floats, list[Floats]]] | None
    costly: bool
    vectorised: bool
    difference_step: float

    @classmethod
    def of(cls, g: LimitState) -> "Abilities":
        expression = offered_by(g, "equivalent_expression", Expression)
        formula = None if expression is None else Formula(expression)
        if formula and formula.expression.calls:
            return cls._of_opaque(g if isinstance(g, Formula) else formula)
        differentiable = g if hasattr(g, "value_and_gradient") else formula
        return cls(
            formula,
            getattr(differentiable, "value_and_gradient", None),
            offered_by(g, "costly", bool, formula is None),
            offered_by(g, "vectorised", bool, True),
            offered_by(g, "difference_step", Real, DIFFERENCE_STEP),
        )

    @classmethod
    def _of_opaque(cls, formula: Formula) -> "Abilities":
        """Nothing can be proved of a formula that calls a model, so it is searched and checked as code is."""
        functions = [part.function for part in formula.expression.calls]
        exact = all(function.exact for function in functions)
        return cls(
            None,
            formula.value_and_gradient if exact else None,
            any(function.costly for function in functions),
            all(function.vectorised for function in functions),
            DIFFERENCE_STEP if exact else formula.model_step,
        )

    @property
    def exact(self) -> bool:
        return self.value_and_gradient is not None


@frozen(init=False)
class Function:
    """A Python function as a limit state. It takes its inputs by name, and returns NaN where g is undefined.

    A `vectorised` function gets one-dimensional arrays of equal length; any other gets one point at a time,
    as floats. `names` defaults to the function's parameters that have no default value; `with_names` adds
    the others. Derivatives are differences over `step` standard deviations: raise it for a noisy model.
    """

    function: Callable[..., Any]
    names: tuple[str, ...]
    vectorised: bool
    step: float

    def __init__(
        self,
        function: Callable[..., Any],
        names: Iterable[str] | None = None,
        vectorised: bool = True,
        *,
        step: float = DIFFERENCE_STEP,
    ) -> None:
        if not callable(function):
            raise InputError(f"found {function!r}; a limit state must be a formula or a function")
        if not 0 < step <= LONGEST_STEP:
            raise InputError(f"found {step!r}; give a number above 0 and up to {LONGEST_STEP}", "step")
        listed = _required_names(function) if names is None else tuple(names)
        self.__attrs_init__(function, listed, vectorised, step)

    @property
    def difference_step(self) -> float:
        return self.step

    @property
    def optional_names(self) -> tuple[str, ...]:
        """The parameters that have a default value, which a study's name may replace."""
        return tuple(
            p.name for p in _parameters(self.function) if p.kind in _BY_NAME and p.name not in self.names
        )

    def with_names(self, available: Iterable[str]) -> "Function":
        """The same function, also given those of the `available` names that it can take."""
        parameters = _parameters(self.function)
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        known = {parameter.name for parameter in parameters if parameter.kind in _BY_NAME}
        names = dict.fromkeys([*self.names, *(name for name in available if takes_all or name in known)])
        return Function(self.function, names, self.vectorised, step=self.step)

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        inputs = dict(zip(self.names, np.broadcast_arrays(*map(values.__getitem__, self.names)), strict=True))
        call = call_on_arrays if self.vectorised else call_point_by_point
        return call(self.function, inputs)


class Wrapping:
    """Part of a limit state that calls another, `g`, and so costs as much and is as noisy."""

    __slots__ = ()
    g: LimitState

    @property
    def costly(self) -> bool:
        return Abilities.of(self.g).costly

    @property
    def vectorised(self) -> bool:
        return Abilities.of(self.g).vectorised

    @property
    def difference_step(self) -> float:
        return Abilities.of(self.g).difference_step


def with_step(g: LimitState, step: float) -> LimitState | None:
    """g with another step for its derivatives; None if it takes no differences, or sets its own step."""
    if isinstance(g, Function):
        return Function(g.function, g.names, g.vectorised, step=step)
    if isinstance(g, Formula):
        return None if Abilities.of(g).exact else evolve(g, model_step=step)
    own = offered_by(g, "with_difference_step", Callable)
    return None if own is None else own(step)


_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def _required_names(function: Callable[..., Any]) -> tuple[str, ...]:
    parameters = _parameters(function)
    if not any(parameter.kind in (*_BY_NAME, parameter.VAR_KEYWORD) for parameter in parameters):
        raise InputError(
            "the limit state's function must take its inputs by name, as in `lambda R, S: R - S`"
        )
    return tuple(p.name for p in parameters if p.kind in _BY_NAME and p.default is p.empty)
