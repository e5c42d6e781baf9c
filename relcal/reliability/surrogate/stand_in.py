"""What a formula calls in the place of a costly model, and a way to see where it is called."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.expression.expression import Expression
from relcal.expression.opaque import OpaqueFunction

_NOTED: ContextVar[dict[str, list[Floats]] | None] = ContextVar("noted", default=None)


class StandIn(OpaqueFunction):
    name: str
    costly = False

    def __call__(self, *inputs: Floats) -> Floats:
        if (noted := _NOTED.get()) is not None:
            points = np.stack(np.broadcast_arrays(*inputs), axis=-1).reshape(-1, len(inputs))
            noted.setdefault(self.name, []).append(points[np.isfinite(points).all(axis=1)])
        return super().__call__(*inputs)


@frozen(eq=False)
class Unlearnt(StandIn):
    """Lets a study be validated before the model has run. No result comes from it."""

    name: str

    def at(self, points: Floats) -> Floats:
        return np.ones(len(points))


def model_of(part: Expression) -> str | None:
    """The name of the model that one of a formula's `calls` stands in for, if any."""
    return part.function.name if isinstance(part.function, StandIn) else None


@contextmanager
def noting() -> Iterator[dict[str, list[Floats]]]:
    """Gives the points at which the block asks for each model."""
    noted: dict[str, list[Floats]] = {}
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)
