"""Calling a user's model, and saying where it failed."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.errors import AnalysisError, InputError

_ADAPTER = "If it takes one point at a time, pass it as relcal.Function(g, vectorised=False)."

MAY_LOCATE: ContextVar[bool] = ContextVar("may_locate", default=True)
"""Whether a function that raises on some points may be called on as many again, to find the one at fault."""


class ModelError(AnalysisError):
    """The user's model raised an exception.

    `row` is the situation's number, from 0, and `inputs` holds the failing point. `position` is that
    point's index in the arrays that the limit state was given.
    """

    def __init__(
        self, reason: str, inputs: Mapping[str, float], position: tuple[int, ...] = (), row: int | None = None
    ) -> None:
        super().__init__(reason, dict(inputs), position, row)
        self.reason, self.inputs, self.position, self.row = reason, dict(inputs), position, row

    def __str__(self) -> str:
        point = ", ".join(f"{name} = {value:.10g}" for name, value in self.inputs.items())
        return f"the limit state raised {self.reason} at {point}. Where g has no value, it should return NaN."


def call_point_by_point(function: Callable[..., Any], inputs: Mapping[str, Floats]) -> Floats:
    """`function` of each point of the `inputs`, which share one shape."""
    margins = np.empty(_shape(inputs))
    for position in np.ndindex(margins.shape):
        try:
            margin = function(**_point(inputs, position))
        except Exception as error:
            raise _failure(error, inputs, position) from error
        found = _numbers(margin)
        if found.size != 1:
            raise InputError(
                f"the limit state returned {found.size} values for one point; it must return one"
            )
        margins[position] = found.item()
    return margins


def call_on_arrays(function: Callable[..., Any], inputs: Mapping[str, Floats]) -> Floats:
    """`function` of flat copies of the `inputs`, which share one shape."""
    shape = _shape(inputs)
    size = int(np.prod(shape))
    if not size:
        return np.empty(shape)
    try:
        returned = function(**{name: values.flatten() for name, values in inputs.items()})
    except Exception as error:
        if not MAY_LOCATE.get():
            among = f" on {size:,} points, which analysis.max_calls is too low to try apart; the first is"
            position = (0,) * len(shape)
            raise ModelError(
                _reason(error) + among * (size > 1), _point(inputs, position), position
            ) from error
        failure = locate_failure(lambda values: function(**values), inputs, error)
        if _works_on_floats(function, failure.inputs):
            raise InputError(f"given arrays, the limit state raised {_reason(error)}. {_ADAPTER}") from error
        raise failure from error
    margins = _numbers(returned)
    if margins.size != size:
        raise InputError(
            f"given {size} points, the limit state returned the shape {margins.shape}, "
            f"not one value for each. {_ADAPTER}"
        )
    return margins.reshape(shape)


def locate_failure(
    model: Callable[[dict[str, Floats]], Any], inputs: Mapping[str, Floats], error: Exception
) -> ModelError:
    """Find by bisection a point of the `inputs` at which `model` raises, as it did on them all."""
    shape = _shape(inputs)
    flat = {name: values.ravel() for name, values in inputs.items()}
    first, end = 0, int(np.prod(shape))
    while end - first > 1:
        middle = (first + end) // 2
        try:
            model({name: values[first:middle].copy() for name, values in flat.items()})
        except Exception as narrower:
            end, error = middle, narrower
        else:
            first = middle
    return _failure(error, inputs, tuple(map(int, np.unravel_index(first, shape))))


def _works_on_floats(function: Callable[..., Any], point: Mapping[str, float]) -> bool:
    try:
        function(**point)
    except Exception:
        return False
    return True


def _shape(inputs: Mapping[str, Floats]) -> tuple[int, ...]:
    return next((values.shape for values in inputs.values()), ())


def _point(inputs: Mapping[str, Floats], position: tuple[int, ...]) -> dict[str, float]:
    return {name: float(values[position]) for name, values in inputs.items()}


def _reason(error: Exception) -> str:
    return f"{type(error).__name__} ({error})" if str(error) else type(error).__name__


def _failure(error: Exception, inputs: Mapping[str, Floats], position: tuple[int, ...]) -> ModelError:
    return ModelError(_reason(error), _point(inputs, position), position)


def _numbers(returned: Any) -> Floats:
    values = np.asarray(returned)
    if values.dtype.kind == "c":  # Python's own power gives this for a root of a negative number.
        return np.where(values.imag == 0, values.real, np.nan)
    if values.dtype.kind not in "fiu":
        raise InputError(
            f"the limit state returned {returned!r:.60}; it must return the margin g, a number that is 0 or "
            "less on failure"
        )
    return values.astype(np.float64)
