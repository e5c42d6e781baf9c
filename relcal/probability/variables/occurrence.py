"""A variable that is present only with some probability, and is otherwise 0."""

from typing import Self

import numpy as np
from attrs import frozen
from scipy import special

from relcal.base.arrays import Bools, Floats, Rows, every, take_rows
from relcal.probability.distribution import Distribution
from relcal.probability.families.parametric import Interval, step
from relcal.probability.rows import support
from relcal.probability.tails import normal_from_logs


def intermittent(base: Distribution, occurs: Floats) -> Distribution:
    """`base` with the probability `occurs`, and otherwise 0."""
    if every(occurs == 1):
        return base
    with np.errstate(all="ignore"):
        zero = base.to_normal(np.zeros(()))
    return Intermittent(base, occurs, zero)


def normal_with_absence(present: Floats, x: Floats, occurs: Floats) -> Floats:
    """The normal value of x, from the one that it has when the variable is `present`."""
    with np.errstate(all="ignore"):
        log_occurs, log_absent = np.log(occurs), np.log1p(-occurs)
        below, above = (log_occurs + special.log_ndtr(side * present) for side in (1, -1))
        return normal_from_logs(
            np.where(x >= 0, np.logaddexp(below, log_absent), below),
            np.where(x >= 0, above, np.logaddexp(above, log_absent)),
        )


@frozen(eq=False)
class Intermittent:
    """x(u) is level at 0 over the probability of absence. `zero` is the normal value of 0 in `base`."""

    base: Distribution
    occurs: Floats
    zero: Floats

    @property
    def mean(self) -> Floats:
        return self.occurs * np.where(self.occurs == 0, 0.0, self.base.mean)

    @property
    def std(self) -> Floats:
        p, mean, std = self.occurs, self.base.mean, self.base.std
        with np.errstate(invalid="ignore"):
            spread = np.hypot(np.sqrt(p) * std, np.sqrt(p * (1 - p)) * mean)
        return np.where(p == 0, 0.0, spread)

    @property
    def sometimes_absent(self) -> Bools:
        return (self.occurs > 0) & (self.occurs < 1)

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            log_occurs = np.log(self.occurs)
            below, above = special.log_ndtr(u) - log_occurs, special.log_ndtr(-u) - log_occurs
            negative, positive = below < special.log_ndtr(self.zero), above < special.log_ndtr(-self.zero)
            present = (negative | positive) & (self.occurs > 0)
            v = np.where(negative, special.ndtri_exp(below), -special.ndtri_exp(above))
            v = np.where(self.occurs == 1, u, np.where(present, v, 0.0))
            present = present | (self.occurs == 1)
            x, slope = self.base.from_normal(v)
            rate = np.exp((v * v - u * u) / 2 - log_occurs)
            return np.where(present, x, 0.0), np.where(present, slope * rate, 0.0)

    def to_normal(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            past_constant = np.where(x >= self.base.mean, np.inf, -np.inf)
            present = np.where(self.base.std == 0, past_constant, self.base.to_normal(x))
        u = normal_with_absence(present, x, self.occurs)
        return np.where(self.std == 0, step(x - np.where(self.std == 0, self.mean, 0.0)), u)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.base.take(rows), take_rows(self.occurs, rows), take_rows(self.zero, rows))

    def support(self) -> Interval:
        lower, upper = support(self.base)
        always = self.occurs == 1
        return np.where(always, lower, np.minimum(lower, 0)), np.where(always, upper, np.maximum(upper, 0))
