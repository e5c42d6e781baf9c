"""Costly code that the methods call themselves, within a budget.

A budget can be kept only in one place. So the analysis stays in the main process, and it is the points that
go to the workers.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from attrs import define, evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.context import map_on
from relcal.base.errors import InputError
from relcal.expression.opaque import OpaqueFunction
from relcal.reliability.black_box import MAY_LOCATE, ModelError
from relcal.reliability.limit_state import Abilities, LimitState, Wrapping, with_step
from relcal.reliability.surrogate.dispatch import workers_of
from relcal.reliability.surrogate.ledger import BudgetSpent, Ledger

Margin: TypeAlias = Callable[[Mapping[str, Floats]], Floats]

_PARTS_PER_WORKER = 4  # so that one slow part does not leave the other workers idle


@frozen(eq=False)
class Computed(OpaqueFunction):
    """The model itself, through its ledger. It gives a mere 1 unless it `may_run`."""

    ledger: Ledger
    may_run: Callable[[], bool]

    vectorised = False

    def at(self, points: Floats) -> Floats:
        return self.ledger.run(points) if self.may_run() else np.ones(len(points))


@define(eq=False)
class CallBudget:
    """The points at which a Python g may still be evaluated."""

    max_calls: int
    executor: Executor | None = None
    made: int = 0
    stopped: BudgetSpent | None = None

    def spend(self, points: int) -> None:
        if self.stopped is None and self.made + points > self.max_calls:
            self.stopped = BudgetSpent(
                f"g needs more calls than analysis.max_calls = {self.max_calls:,} allows: {self.made:,} are "
                f"made, and the next step takes {points:,}. Raise it, or declare the costly part of g under "
                "[models], where a surrogate needs far fewer"
            )
        if self.stopped is not None:
            raise self.stopped
        self.made += points


@frozen(eq=False)
class Budgeted(Wrapping):
    """A limit state that asks its `budget` before each call."""

    g: LimitState
    budget: CallBudget

    @property
    def names(self) -> tuple[str, ...]:
        return self.g.names

    @property
    def value_and_gradient(self) -> Callable[..., tuple[Floats, list[Floats]]] | None:
        return self._value_and_gradient if Abilities.of(self.g).exact else None

    def with_difference_step(self, step: float) -> "Budgeted | None":
        stepped = with_step(self.g, step)
        return None if stepped is None else evolve(self, g=stepped)

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        shape = self._pay_for(values)
        # Bisection takes at most twice the points again, with its last call on plain numbers.
        search = 2 * math.prod(shape) * self.vectorised
        may_locate = self.budget.made + search <= self.budget.max_calls
        try:
            return self._margins(partial(_margin, self.g, may_locate), values, shape)
        except (ModelError, InputError):
            self.budget.made += search * may_locate
            raise

    def _margins(self, g: Margin, values: Mapping[str, Floats], shape: tuple[int, ...]) -> Floats:
        workers = workers_of(self.budget.executor)
        if self.budget.executor is None or workers < 2 or math.prod(shape) < 2:
            return g(values)
        flat = {name: np.broadcast_to(values[name], shape).ravel() for name in self.names}
        count = min(math.prod(shape), workers * (1 if self.vectorised else _PARTS_PER_WORKER))
        parts = [
            (places, {name: column[places] for name, column in flat.items()})
            for places in np.array_split(np.arange(math.prod(shape)), count)
        ]
        margins = map_on(self.budget.executor, partial(_part_of, g, shape), parts)
        return np.concatenate(list(margins)).reshape(shape)

    def _value_and_gradient(
        self, values: Mapping[str, Floats], names: Sequence[str]
    ) -> tuple[Floats, list[Floats]]:
        self._pay_for(values)
        exact = Abilities.of(self.g).value_and_gradient
        assert exact is not None
        return exact(values, names)

    def _pay_for(self, values: Mapping[str, Floats]) -> tuple[int, ...]:
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in self.names))
        self.budget.spend(math.prod(shape))
        return shape


def _margin(g: LimitState, may_locate: bool, values: Mapping[str, Floats]) -> Floats:
    token = MAY_LOCATE.set(may_locate)
    try:
        return g(values)
    finally:
        MAY_LOCATE.reset(token)


def _part_of(g: Margin, shape: tuple[int, ...], part: tuple[Any, Mapping[str, Floats]]) -> Floats:
    places, values = part
    try:
        return np.broadcast_to(g(values), len(places))
    except ModelError as error:
        position = tuple(map(int, np.unravel_index(places[error.position or 0], shape)))
        raise ModelError(error.reason, error.inputs, position) from error.__cause__
