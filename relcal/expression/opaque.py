"""Functions inside a formula of which only values are known, such as a finite-element model.

Nothing is proved about one: its interval is "may be undefined", and its degree is infinite. The parser never
makes one, so the text of a study cannot call code.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats

_STEP = 1e-4  # of an input's size: well above a solver's rounding, and too short for curvature to matter


class OpaqueFunction(ABC):
    """Gives a number, or NaN, at each point. It must pickle, and keep its values: formulas cache them."""

    costly = True  # its calls must be spared
    exact = False  # `slope` takes no differences
    vectorised = True

    @abstractmethod
    def at(self, points: Floats) -> Floats:
        """The values at `points`, (n, inputs), all of which are finite."""

    def slope(self, place: int) -> "OpaqueFunction":
        """The derivative by the input at `place`."""
        return _Difference(self, place)

    def __call__(self, *inputs: Floats) -> Floats:
        """The value for inputs that broadcast against each other; NaN where one is not finite."""
        stacked = np.stack(np.broadcast_arrays(*inputs), axis=-1, dtype=np.float64)
        points = stacked.reshape(-1, len(inputs))
        values, defined = np.full(len(points), np.nan), np.isfinite(points).all(axis=1)
        if defined.any():
            values[defined] = self.at(points if defined.all() else points[defined])
        return values.reshape(stacked.shape[:-1])


@frozen(eq=False)
class _Difference(OpaqueFunction):
    function: OpaqueFunction
    place: int

    def at(self, points: Floats) -> Floats:
        step = np.zeros_like(points)
        size = np.abs(points[:, self.place])
        step[:, self.place] = _STEP * np.where(size > 0, size, 1)
        above, below = self.function.at(np.vstack([points + step, points - step])).reshape(2, -1)
        return np.asarray((above - below) / (2 * step[:, self.place]))


class Call(str):
    """The operation that calls a `function`. As text it is like no other operation, nor any other call."""

    function: OpaqueFunction
    _slopes: dict[int, "Call"]

    def __new__(cls, function: OpaqueFunction) -> "Call":
        call = super().__new__(cls, f"call {id(function)}")
        call.function, call._slopes = function, {}
        return call

    def slope(self, place: int) -> "Call":
        if place not in self._slopes:
            self._slopes[place] = Call(self.function.slope(place))
        return self._slopes[place]

    def __reduce__(self) -> tuple[Any, Sequence[Any]]:
        return Call, (self.function,)
