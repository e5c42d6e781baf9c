"""What a formula calls in the place of a costly model. A job is read anew with each better surrogate."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from relcal.base.arrays import Floats
from relcal.expression.opaque import OpaqueFunction

_READING: ContextVar[tuple[dict[str, Any], Mapping[str, OpaqueFunction]] | None] = ContextVar(
    "reading", default=None
)


class Unlearnt(OpaqueFunction):
    """Lets a study be validated before the model has run. No result comes from it."""

    def at(self, points: Floats) -> Floats:
        return np.ones(len(points))


def stand_in(ledger: Any) -> OpaqueFunction:
    """The latest surrogate of a model, for the study that is being read."""
    ledgers, surrogates = _READING.get() or ({}, {})
    ledgers.setdefault(ledger.name, ledger)
    return surrogates.get(ledger.name) or Unlearnt()


@contextmanager
def reading_with(surrogates: Mapping[str, OpaqueFunction]) -> Iterator[dict[str, Any]]:
    """Gives the ledgers of the models that the block asks a `stand_in` for."""
    ledgers: dict[str, Any] = {}
    token = _READING.set((ledgers, surrogates))
    try:
        yield ledgers
    finally:
        _READING.reset(token)
