"""A design's expected cost, at today's value, from its z and its beta.

With no time, a failed structure is rebuilt, and failures come at the rate -ln(1 - pf) / period for ever
(Rackwitz's renewal model). With time, only the first failure counts, and "beta" is that of its discounted
probability.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np
from attrs import evolve, frozen
from scipy.special import log_ndtr, ndtr

from relcal.base.arrays import Floats, Ints, as_floats, take_rows
from relcal.expression.expression import Expression, in_order
from relcal.expression.operations import COMPARISONS, STAIRS
from relcal.reliability.limit_state import Formula
from relcal.reliability.structure import structure_of
from relcal.situations.analysis import Solution
from relcal.situations.table import SituationTable

_JUMPING = {"sign", *COMPARISONS, *STAIRS}
_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


@frozen(eq=False)
class Amount:
    """A formula in the design variable `z_name`, with the `numbers` that it reads in each situation."""

    formula: Expression
    z_name: str
    numbers: Mapping[str, Floats]

    def at(self, z: Floats) -> Floats:
        return self._evaluate(self.formula, z)

    def slope_at(self, z: Floats) -> Floats:
        return self._evaluate(self._derivative, z)

    def least_between(self, low: Floats, high: Floats) -> Floats:
        """A sure lower limit, which is -inf where none is known."""
        known = {name: (value, value) for name, value in self.numbers.items()}
        return as_floats(np.fmax(self.formula.bounds({**known, self.z_name: (low, high)})[0], -np.inf))

    def take(self, rows: Ints) -> "Amount":
        return evolve(self, numbers={name: take_rows(value, rows) for name, value in self.numbers.items()})

    @property
    def smooth(self) -> bool:
        """Whether it has no kink, jump or wave along z."""
        structure = structure_of(Formula(self.formula), frozenset([self.z_name]))
        return structure.smooth and not structure.wavy

    @property
    def jumps(self) -> bool:
        """Whether it may jump along z."""
        return any(part.op in _JUMPING and self.z_name in part.names for part in in_order([self.formula]))

    @cached_property
    def _derivative(self) -> Expression:
        return self.formula.derivative(self.z_name)

    def _evaluate(self, formula: Expression, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return formula.evaluate({**self.numbers, self.z_name: z}) + np.zeros_like(z)


@frozen(eq=False)
class Costs:
    """The costs of N situations. `period` is the years that g covers, and None in a study with time."""

    build: Amount
    loss: Amount
    discount: Floats
    period: Floats | None
    obsolescence: Floats
    life_safety: Amount | None = None

    def take(self, rows: Ints) -> "Costs":
        return Costs(
            self.build.take(rows),
            self.loss.take(rows),
            take_rows(self.discount, rows),
            None if self.period is None else take_rows(self.period, rows),
            take_rows(self.obsolescence, rows),
            self.life_safety and self.life_safety.take(rows),
        )

    @property
    def smooth(self) -> bool:
        return self.build.smooth and self.loss.smooth

    @property
    def builds(self) -> Floats:
        """How many times the structure is paid for, at today's value, if it never fails."""
        return 1 + self.obsolescence / self.discount

    def losses(self, beta: Floats) -> Floats:
        """How many times the loss is paid, at today's value."""
        if self.period is None:
            return as_floats(np.minimum(ndtr(-beta), 1 / (1 + self.discount)))
        return as_floats(-log_ndtr(beta) / (self.period * self.discount))

    def at(self, z: Floats, beta: Floats) -> Floats:
        """The cost of designs of shape (..., N). A loss below 0 counts as none."""
        return self._total(self.build.at(z), self.loss.at(z), self.losses(beta))

    def with_slope(self, z: Floats, beta: Floats, rise: Floats) -> tuple[Floats, Floats]:
        """The cost and its slope by z, where beta has the slope `rise`."""
        loss, losses = self.loss.at(z), self.losses(beta)
        log_density = -0.5 * beta * beta - _LOG_SQRT_2PI
        if self.period is None:
            fall = np.where(losses < 1 / (1 + self.discount), np.exp(log_density), 0.0)
        else:
            fall = np.exp(log_density - log_ndtr(beta)) / (self.period * self.discount)
        by_risk = np.where(loss > 0, self.loss.slope_at(z) * losses - loss * fall * rise, 0.0)
        return self._total(self.build.at(z), loss, losses), self.builds * self.build.slope_at(z) + by_risk

    def least_between(self, low: Floats, high: Floats, beta_high: Floats) -> Floats:
        """No design between these limits costs less, if beta rises to `beta_high`."""
        build, loss = self.build.least_between(low, high), self.loss.least_between(low, high)
        return self._total(build, loss, self.losses(beta_high))

    def parts(self, z: Floats, solution: Solution) -> tuple[Floats, Floats]:
        """What the designs of a direct solve cost to build, and what their failures are expected to."""
        if self.period is None:
            assert solution.estimate.life is not None
            first = solution.estimate.life.first_failure
            years = np.arange(1, len(first) + 1)[:, None]
            losses = np.nansum(first * (1 + self.discount) ** -years.astype(float), axis=0)
        else:
            losses = self.losses(solution.beta)
        return self.builds * self.build.at(z), _risk(self.loss.at(z), losses)

    def _total(self, build: Floats, loss: Floats, losses: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.builds * build + _risk(loss, losses)


class CostRule(Protocol):
    """A study's costs. It holds no rows, so it serves any part of the situations, or any repetition."""

    @property
    def has_life_safety(self) -> bool: ...

    def priced(self, situations: SituationTable) -> Costs: ...


def _risk(loss: Floats, losses: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where((loss <= 0) | (losses == 0), 0.0, loss * losses)
