"""Lets whoever runs a job see the problems that its numbers come from, as a surrogate's learning must."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from attrs import Factory, frozen

from relcal.reliability.estimate import Estimate
from relcal.reliability.problem import Problem
from relcal.situations.table import SituationTable


@frozen(eq=False)
class Solved:
    """The `problem` has a row for each of the `rows`, which are each situation's `cases`."""

    rows: SituationTable
    cases: int
    problem: Problem
    estimate: Estimate


@frozen(eq=False)
class Witness:
    """Each of the `rules` applies a design rule once more, to designs that it has delivered in some rows."""

    solved: list[Solved] = Factory(list)
    rules: list[tuple[SituationTable, Callable[[], object]]] = Factory(list)


WITNESS: ContextVar[Witness | None] = ContextVar("witness", default=None)


@contextmanager
def witnessed_by(witness: Witness) -> Iterator[None]:
    token = WITNESS.set(witness)
    try:
        yield
    finally:
        WITNESS.reset(token)
