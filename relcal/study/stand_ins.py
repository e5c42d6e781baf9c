"""A study's costly models as it is read. It is read anew with each better surrogate."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from attrs import Factory, evolve, frozen

from relcal.base.errors import InputError
from relcal.expression.expression import apply, call, multiply
from relcal.expression.opaque import OpaqueFunction
from relcal.reliability.limit_state import Formula, LimitState


@frozen(eq=False)
class Reading:
    """The `surrogates` to read a study with. It gathers the `ledgers` and the `Model`s that the study has.

    g fails wherever one of the `edges` is negative. `counted` gathers the models of those that g calls.
    """

    surrogates: Mapping[str, OpaqueFunction] = Factory(dict)
    edges: Mapping[str, OpaqueFunction] = Factory(dict)
    counted: set[str] = Factory(set)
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


def failing_with_runs(g: LimitState) -> LimitState:
    """g, which also fails where the runs of its models do, if the study is being read that way."""
    if (reading := _READING.get()) is None or not reading.edges or not isinstance(g, Formula):
        return g
    from relcal.reliability.surrogate.stand_in import model_of

    margin = g.expression
    for part in g.expression.calls:
        if (name := model_of(part) or "") in reading.edges:
            margin = apply("min", margin, multiply(margin, call(reading.edges[name], *part.args)))
            reading.counted.add(name)
    return evolve(g, expression=margin)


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
