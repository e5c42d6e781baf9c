"""A study's costly models as it is read. It is read anew with each better surrogate."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from attrs import Factory, frozen

from relcal.base.errors import InputError
from relcal.expression.opaque import OpaqueFunction


@frozen(eq=False)
class Reading:
    """The `surrogates` to read a study with. It gathers the `ledgers` and the `Model`s that the study has."""

    surrogates: Mapping[str, OpaqueFunction] = Factory(dict)
    ledgers: dict[str, Any] = Factory(dict)
    models: list[Any] = Factory(list)


_READING: ContextVar[Reading | None] = ContextVar("reading", default=None)


def stand_in(ledger: Any) -> OpaqueFunction:
    """The latest surrogate of a model, for the study that is being read."""
    from relcal.reliability.surrogate.stand_in import Unlearnt

    reading = _READING.get() or Reading()
    if reading.ledgers.setdefault(ledger.name, ledger) is not ledger:
        message = "today's code must be judged by the same model; give another one a name of its own"
        raise InputError(message)
    return reading.surrogates.get(ledger.name) or Unlearnt(ledger.name)


def note_model(model: Any) -> None:
    if (reading := _READING.get()) is not None:
        reading.models.append(model)


@contextmanager
def as_part_of(reading: Reading) -> Iterator[None]:
    token = _READING.set(reading)
    try:
        yield
    finally:
        _READING.reset(token)
