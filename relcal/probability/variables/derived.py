"""Distributions made from another: a multiple, the maximum of several periods, and a truncation."""

from typing import Any, Self

import numpy as np
from attrs import evolve, frozen
from scipy import special

from relcal.base.arrays import Bools, Floats, Rows, as_floats, some, take_rows
from relcal.probability.curvature import curvature, curvature_bounds
from relcal.probability.distribution import Distribution, require
from relcal.probability.families.elementary import Normal, ordered_bounds
from relcal.probability.families.parametric import Interval, Parametric, product_range, step
from relcal.probability.rows import integrate_moments, sometimes_absent, support
from relcal.probability.tables import tabulated
from relcal.probability.tails import (
    gumbel_derivatives,
    gumbel_to_normal,
    gumbel_variate,
    log_between,
    log_density,
    normal_from_logs,
    normal_from_tails,
)

_ONE = np.ones(())
_UNKNOWN = np.full((), np.nan)
_CLOSE = 1e-8  # Within this many normal units of a bound, the density counts as level.
_LEAST_LOG_MASS = -200.0
_PLAIN_REACH = 30.0  # Within it, Phi(u) times the least mass does not underflow, and needs no logarithms.
_PIECES = 8
_TABLE_POINTS = 500  # These maps take about 0.15 microseconds a point, and a look-up 60 to start.


def scaled(base: Distribution, factor: Floats) -> Distribution:
    """`factor` times the variable. A negative factor gives the mirror image, and 0 a constant."""
    if factor.ndim == 0 and factor == 1:
        return base
    if isinstance(base, Scaled):
        return scaled(base.base, base.factor * factor)
    mirrored = factor < 0
    if not some(mirrored):
        return base.scaled(factor) if isinstance(base, Parametric) else Scaled(base, factor, _ONE)
    if isinstance(base, Normal):
        return Normal(base.mean * factor, base.std * abs(factor))
    return Scaled(base, factor, np.where(mirrored, -1.0, 1.0))


def maximum(base: Distribution, periods: Floats) -> Distribution:
    """The largest of `periods` independent values, whose distribution function is F^periods."""
    if np.all(periods == 1):
        return base
    if hasattr(base, "maximum_of"):
        closed_form: Distribution = base.maximum_of(periods)
        return closed_form
    return with_moments(Maximum(base, _UNKNOWN, _UNKNOWN, np.log(periods)))


def truncated(base: Distribution, lower: Floats, upper: Floats) -> Distribution:
    """The variable, given that it lies between the bounds."""
    require(~np.isnan(lower), "lower", lower, "it must be a number")
    require(~np.isnan(upper), "upper", upper, "it must be a number")
    ordered_bounds(lower, upper)
    constant, value = as_floats(base.std) == 0, base.mean
    slack = 1e-12 * np.where(constant, abs(value), 0.0)
    require(~constant | (lower <= value + slack), "lower", lower, "it is above the variable's constant value")
    require(~constant | (upper >= value - slack), "upper", upper, "it is below the variable's constant value")
    with np.errstate(all="ignore"):
        lower_u = np.where(constant | (lower == -np.inf), -np.inf, base.to_normal(lower))
        upper_u = np.where(constant | (upper == np.inf), np.inf, base.to_normal(upper))
    if np.all(lower_u == -np.inf) and np.all(upper_u == np.inf):
        return base
    log_mass = log_between(lower_u, upper_u)
    remedy = "the bounds leave none of the distribution; they are values of the variable itself"
    require((log_mass > _LEAST_LOG_MASS) | (upper_u > 0), "upper", upper, remedy)
    require(log_mass > _LEAST_LOG_MASS, "lower", lower, remedy)
    return with_moments(Truncated(base, _UNKNOWN, _UNKNOWN, lower, upper, lower_u, upper_u, log_mass))


@frozen(eq=False)
class Scaled:
    """`factor` times `base`. `sign` is -1 where the factor is negative, so that x still rises with u."""

    base: Distribution
    factor: Floats
    sign: Floats

    @property
    def mean(self) -> Floats:
        return self.factor * np.where(self.factor == 0, 0.0, self.base.mean)

    @property
    def std(self) -> Floats:
        return abs(self.factor) * np.where(self.factor == 0, 0.0, self.base.std)

    @property
    def sometimes_absent(self) -> Bools:
        return sometimes_absent(self.base)

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        x, slope = self.base.from_normal(self.sign * u)
        return self.factor * x, abs(self.factor) * slope

    def to_normal(self, x: Floats) -> Floats:
        u = self.sign * self.base.to_normal(x / np.where(self.factor == 0, 1.0, self.factor))
        return np.where(self.std == 0, step(x - self.mean), u)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.base.take(rows), take_rows(self.factor, rows), take_rows(self.sign, rows))

    def support(self) -> Interval:
        ends = support(self.base)
        return product_range(ends, (self.factor, self.factor))

    def curvature(self, u: Floats) -> Floats | None:
        inner = curvature(self.base, self.sign * u)
        return None if inner is None else self.factor * inner

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval | None:
        ends = self.sign * lower_u, self.sign * upper_u
        inner = curvature_bounds(self.base, np.minimum(*ends), np.maximum(*ends))
        return None if inner is None else product_range(inner, (self.factor, self.factor))


@frozen(eq=False)
class Reweighted:
    """`base` at another normal value than u. Its moments are integrated once, and carried along."""

    base: Distribution
    mean: Floats
    std: Floats

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def to_normal(self, x: Floats) -> Floats:
        raise NotImplementedError

    def support(self) -> Interval:
        return support(self.base)

    def take(self, rows: Rows) -> Self:
        arrays = (take_rows(getattr(self, field.name), rows) for field in self.__attrs_attrs__[1:])
        return type(self)(self.base.take(rows), *arrays)


@frozen(eq=False)
class Maximum(Reweighted):
    """F^n, which on the Gumbel scale is a shift by ln n."""

    log_periods: Floats

    @property
    def sometimes_absent(self) -> Bools:
        return sometimes_absent(self.base)

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        v, rate = tabulated(_normal_of_maximum, u, [self.log_periods], _TABLE_POINTS)
        x, slope = self.base.from_normal(v)
        return x, slope * rate

    def to_normal(self, x: Floats) -> Floats:
        v = self.base.to_normal(x)
        with np.errstate(all="ignore"):
            return np.where(self.std == 0, v, gumbel_to_normal(gumbel_variate(v)[0] - self.log_periods))

    def curvature(self, u: Floats) -> Floats | None:
        v, (outer, outer_bend), (inner, inner_bend) = self._chain(u)
        bend, rate = curvature(self.base, v), outer / inner
        if bend is None:
            return None
        return bend * rate**2 + self.base.from_normal(v)[1] * (outer_bend - inner_bend * rate**2) / inner

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval | None:
        """Interval arithmetic on the chain rule, piece by piece."""
        lower_u, upper_u, _ = np.broadcast_arrays(lower_u, upper_u, self.mean)
        v, (outer, outer_bend), (inner, inner_bend) = self._chain(np.linspace(lower_u, upper_u, _PIECES + 1))
        bend = curvature_bounds(self.base, v[:-1], v[1:])
        if bend is None:
            return None
        squared_rate = (outer[:-1] / inner[1:]) ** 2, (outer[1:] / inner[:-1]) ** 2
        first, length = self.base.from_normal(v[:-1])[1], np.diff(v, axis=0)
        slope = (
            np.maximum(first + np.minimum(bend[0], 0) * length, 0) / inner[1:],
            (first + np.maximum(bend[1], 0) * length) / inner[:-1],
        )
        turn = (
            outer_bend[:-1] - inner_bend[1:] * squared_rate[1],
            outer_bend[1:] - inner_bend[:-1] * squared_rate[0],
        )
        own, added = product_range(bend, squared_rate), product_range(slope, turn)
        return (own[0] + added[0]).min(axis=0), (own[1] + added[1]).max(axis=0)

    def _chain(self, u: Floats) -> tuple[Floats, tuple[Floats, ...], tuple[Floats, ...]]:
        """The base's normal value v, and the two derivatives of the Gumbel variable at u and at v."""
        y, *outer = gumbel_derivatives(u)
        v = gumbel_to_normal(y + self.log_periods)
        return v, tuple(outer), gumbel_derivatives(v)[1:]


def _normal_of_maximum(u: Floats, log_periods: Floats) -> tuple[Floats, Floats]:
    """The normal value v with Phi(v)^n = Phi(u), and dv/du."""
    y, outer = gumbel_variate(u)
    v = gumbel_to_normal(y + log_periods)
    return v, outer / gumbel_variate(v)[1]


@frozen(eq=False)
class Truncated(Reweighted):
    """`base` between two bounds, whose normal values enclose the probability exp(log_mass)."""

    lower: Floats
    upper: Floats
    lower_u: Floats
    upper_u: Floats
    log_mass: Floats

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            shapes = self.lower_u, self.upper_u, self.log_mass
            v, rate = tabulated(_normal_between, u, shapes, _TABLE_POINTS)
            x, slope = self.base.from_normal(v)
            # Close to a bound, v has lost the digits that tell it from the bound's own normal value.
            for sign, bound, end in ((1, self.lower, self.lower_u), (-1, self.upper, self.upper_u)):
                close = v < end + _CLOSE if sign > 0 else v > end - _CLOSE
                if close.any():
                    gap = np.exp(self.log_mass - log_density(end) + special.log_ndtr(sign * u))
                    x = np.where(close, bound + sign * slope * gap, x)
            return np.minimum(np.maximum(x, self.lower), self.upper), slope * rate

    def to_normal(self, x: Floats) -> Floats:
        x, v = np.clip(x, self.lower, self.upper), self.base.to_normal(x)
        inside = np.clip(v, self.lower_u, self.upper_u)
        with np.errstate(all="ignore"):
            below, above = log_between(self.lower_u, inside), log_between(inside, self.upper_u)
            near_lower, near_upper = inside < self.lower_u + _CLOSE, inside > self.upper_u - _CLOSE
            if near_lower.any() or near_upper.any():
                slope = self.base.from_normal(inside)[1]
                below = np.where(
                    near_lower, np.log((x - self.lower) / slope) + log_density(self.lower_u), below
                )
                above = np.where(
                    near_upper, np.log((self.upper - x) / slope) + log_density(self.upper_u), above
                )
        return np.where(self.std == 0, v, normal_from_logs(below - self.log_mass, above - self.log_mass))

    def support(self) -> Interval:
        lower, upper = support(self.base)
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)


def _normal_between(u: Floats, lower_u: Floats, upper_u: Floats, log_mass: Floats) -> tuple[Floats, Floats]:
    """The fractile Phi(u) of a standard normal variable between two bounds, and its slope."""
    if np.maximum.reduce(abs(u), axis=None, initial=0.0) < _PLAIN_REACH:
        mass = np.exp(log_mass)
        v = normal_from_tails(
            special.ndtr(lower_u) + mass * special.ndtr(u), special.ndtr(-upper_u) + mass * special.ndtr(-u)
        )
    else:
        v = normal_from_logs(
            np.logaddexp(special.log_ndtr(lower_u), log_mass + special.log_ndtr(u)),
            np.logaddexp(special.log_ndtr(-upper_u), log_mass + special.log_ndtr(-u)),
        )
    return v, np.exp(log_mass + (v * v - u * u) / 2)


def with_moments(made: Any) -> Distribution:
    """`made` with its mean and std integrated. They are infinite if it keeps such a tail of its `base`."""
    mean, std = integrate_moments(made)
    base_mean, base_std = made.base.mean, made.base.std
    if not np.isfinite(base_std).all():
        unbounded = np.isinf(np.subtract(*support(made)))
        mean = np.where(unbounded & ~np.isfinite(base_mean), base_mean, mean)
        std = np.where(unbounded & ~np.isfinite(base_std), base_std, std)
    integrated: Distribution = evolve(made, mean=mean, std=std)
    return integrated
