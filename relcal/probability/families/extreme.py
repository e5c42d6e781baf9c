"""The extreme value distributions and the generalised Pareto: functions of the standard Gumbel variable."""

import math
from typing import Self

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy import special

from relcal.base.arrays import Floats, as_floats
from relcal.probability.distribution import ParameterError, finite, not_negative, positive, require
from relcal.probability.families.elementary import LocationScale, RisingCurvature
from relcal.probability.families.parametric import (
    Interval,
    Parametric,
    Size,
    mean_and_cov,
    moments,
    product_range,
)
from relcal.probability.tails import gumbel_derivatives, gumbel_to_normal, gumbel_variate

_GUMBEL_STD = math.pi / math.sqrt(6)
_SERIES_LIMIT = 0.02
_ORDERS = np.arange(2, 14)
_LOG_GAMMA_SERIES = special.zeta(_ORDERS) / _ORDERS
_NEWTON_STEPS = 7


@frozen(eq=False, init=False)
class Gumbel(LocationScale):
    """The Gumbel distribution of largest values. `location` is its mode."""

    _MEAN, _STD = np.euler_gamma, _GUMBEL_STD

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        y, slope = gumbel_variate(u)
        return self.scale * y + self.location, self.scale * slope

    def curvature(self, u: Floats) -> Floats:
        return self.scale * gumbel_derivatives(u)[2]

    def maximum_of(self, periods: Floats) -> Self:
        return self._of(self.location + self.scale * np.log(periods), self.scale)

    def log_cdf(self, x: Floats) -> Floats:
        """ln F(x), many times as fast as by way of `to_normal`."""
        return -np.exp((self.location - x) / self.scale)

    def _to_normal(self, x: Floats) -> Floats:
        return gumbel_to_normal((x - self.location) / self.scale)


@frozen(eq=False, init=False)
class GumbelMin(LocationScale):
    """The Gumbel distribution of smallest values. `location` is its mode."""

    _MEAN, _STD = -np.euler_gamma, _GUMBEL_STD

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        y, slope = gumbel_variate(-u)
        return self.location - self.scale * y, self.scale * slope

    def curvature(self, u: Floats) -> Floats:
        return -self.scale * gumbel_derivatives(-u)[2]

    def _to_normal(self, x: Floats) -> Floats:
        return -gumbel_to_normal((self.location - x) / self.scale)


@frozen(eq=False, init=False)
class _ShapeScale(Parametric):
    """What Weibull and Frechet share. `power` is 1 / shape."""

    scale: Size
    power: Floats

    @classmethod
    def from_shape_scale(cls, shape: ArrayLike, scale: ArrayLike) -> Self:
        return cls._of(not_negative(scale, "scale"), 1 / positive(shape, "shape"))

    @property
    def shape(self) -> Floats:
        return 1 / self.power


@frozen(eq=False, init=False)
class Weibull(_ShapeScale):
    """The Weibull distribution of smallest values, from 0 up."""

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, cov = mean_and_cov(mean, std, "Weibull")
        power = _power_from_cov(cov, heavy=False)
        self._set(mean / special.gamma(1 + power), power)

    @property
    def mean(self) -> Floats:
        return self.scale * special.gamma(1 + self.power)

    @property
    def std(self) -> Floats:
        return abs(self.mean) * _cov(-self.power)

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        y, slope = gumbel_variate(-u)
        x = self.scale * np.exp(-self.power * y)
        return x, x * self.power * slope

    def curvature(self, u: Floats) -> Floats:
        return self.max_curvature(u, u)[0]

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval:
        (y0, slope0, bend0), (y1, slope1, bend1) = gumbel_derivatives(-lower_u), gumbel_derivatives(-upper_u)
        size = self.scale * self.power
        return product_range(
            (size * np.exp(-self.power * y0), size * np.exp(-self.power * y1)),
            (self.power * slope1**2 - bend0, self.power * slope0**2 - bend1),
        )

    def _to_normal(self, x: Floats) -> Floats:
        return -gumbel_to_normal(-np.log(np.maximum(x / self.scale, 0)) / self.power)


@frozen(eq=False, init=False)
class ShiftedWeibull(Parametric):
    """The Weibull distribution from `location` up."""

    location: Size
    scale: Size
    power: Floats

    def __init__(self, mean: ArrayLike, std: ArrayLike, location: ArrayLike) -> None:
        location, excess, std = _above_location(mean, std, location)
        self._set(location, *Weibull(excess, std)._fields())

    @classmethod
    def from_parameters(cls, shape: ArrayLike, scale: ArrayLike, location: ArrayLike) -> Self:
        return cls._of(finite(location, "location"), *Weibull.from_shape_scale(shape, scale)._fields())

    @property
    def mean(self) -> Floats:
        return self.location + self._excess.mean

    @property
    def std(self) -> Floats:
        return self._excess.std

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        x, slope = self._excess.from_normal(u)
        return self.location + x, slope

    def curvature(self, u: Floats) -> Floats:
        return self._excess.curvature(u)

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval:
        return self._excess.max_curvature(lower_u, upper_u)

    @property
    def _excess(self) -> Weibull:
        return Weibull._of(self.scale, self.power)

    def _to_normal(self, x: Floats) -> Floats:
        return self._excess._to_normal(x - self.location)


@frozen(eq=False, init=False)
class Frechet(RisingCurvature, _ShapeScale):
    """The Frechet distribution of largest values, from 0 up."""

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, cov = mean_and_cov(mean, std, "Frechet")
        power = _power_from_cov(cov, heavy=True)
        self._set(mean / special.gamma(1 - power), power)

    @property
    def mean(self) -> Floats:
        return _times(self.scale, np.where(self.power < 1, special.gamma(1 - self.power), np.inf))

    @property
    def std(self) -> Floats:
        return _times(abs(self.mean), _cov(self.power))

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        y, slope = gumbel_variate(u)
        with np.errstate(over="ignore"):
            x = self.scale * np.exp(self.power * y)
            return x, x * self.power * slope

    def curvature(self, u: Floats) -> Floats:
        y, slope, bend = gumbel_derivatives(u)
        with np.errstate(over="ignore"):
            return self.scale * self.power * np.exp(self.power * y) * (self.power * slope**2 + bend)

    def maximum_of(self, periods: Floats) -> Self:
        return self.scaled(periods**self.power)

    def _to_normal(self, x: Floats) -> Floats:
        return gumbel_to_normal(np.log(np.maximum(x / self.scale, 0)) / self.power)


@frozen(eq=False, init=False)
class _Generalised(Parametric):
    """location + scale (exp(shape y) - 1) / shape, for a standard variable y that a subclass gives."""

    location: Size
    scale: Size
    shape: Floats

    def __init__(self, mean: ArrayLike, std: ArrayLike, shape: ArrayLike | None = None) -> None:
        if shape is None:
            raise ParameterError("it is missing; give xi, which is above 0 for a heavy upper tail", "shape")
        mean, std = moments(mean, std)
        shape = finite(shape, "shape")
        require(shape < 0.5, "shape", shape, "the standard deviation exists only for a shape below 0.5")
        unit = self._of(0.0, 1.0, shape)
        scale = std / unit.std
        self._set(mean - scale * unit.mean, scale, shape)

    @classmethod
    def from_parameters(cls, location: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Self:
        return cls._of(finite(location, "location"), not_negative(scale, "scale"), finite(shape, "shape"))

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        y, slope = self._variate(u)
        xi = self._xi
        with np.errstate(over="ignore"):
            return self.location + self.scale * np.expm1(xi * y) / xi, self.scale * np.exp(xi * y) * slope

    def curvature(self, u: Floats) -> Floats:
        return self.max_curvature(u, u)[0]

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval:
        (y0, slope0, bend0), (y1, slope1, bend1) = self._derivatives(lower_u), self._derivatives(upper_u)
        least, greatest = product_range((self.shape, self.shape), (slope0**2, slope1**2))
        with np.errstate(over="ignore"):
            sizes = self.scale * np.exp(self.shape * y0), self.scale * np.exp(self.shape * y1)
            return product_range(sizes, (least + bend0, greatest + bend1))

    @property
    def _xi(self) -> Floats:
        """The shape, kept just off 0, where the formulas reach y itself only as a limit."""
        return np.where(abs(self.shape) < 1e-30, 1e-30, self.shape)

    def _standard(self, x: Floats) -> Floats:
        """The y of a value."""
        return np.log1p(np.maximum(self._xi * (x - self.location) / self.scale, -1)) / self._xi

    def _variate(self, u: Floats) -> tuple[Floats, Floats]:
        """y and dy/du."""
        raise NotImplementedError

    def _derivatives(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """y, dy/du and d2y/du2, which must all rise with u."""
        raise NotImplementedError


@frozen(eq=False, init=False)
class GeneralisedExtreme(_Generalised):
    """The generalised extreme value distribution of largest values.

    `shape` is the xi of Coles (2001): above 0 the upper tail is heavy, and below 0 it is bounded.
    SciPy's `c` and Hosking's k have the opposite sign.
    """

    @property
    def mean(self) -> Floats:
        return self.location + _times(self.scale, np.expm1(_log_moment(self._xi)) / self._xi)

    @property
    def std(self) -> Floats:
        return _times(self.scale, np.exp(_log_moment(self._xi)) * _cov(self._xi) / abs(self._xi))

    def support(self) -> Interval:
        bound = self.location - self.scale / self._xi
        return np.where(self.shape > 0, bound, -np.inf), np.where(self.shape < 0, bound, np.inf)

    def maximum_of(self, periods: Floats) -> Self:
        growth = np.expm1(self._xi * np.log(periods))
        return self._of(self.location + self.scale * growth / self._xi, self.scale * (1 + growth), self.shape)

    def _variate(self, u: Floats) -> tuple[Floats, Floats]:
        return gumbel_variate(u)

    def _derivatives(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        return gumbel_derivatives(u)

    def _to_normal(self, x: Floats) -> Floats:
        return gumbel_to_normal(self._standard(x))


@frozen(eq=False, init=False)
class GeneralisedPareto(_Generalised):
    """The generalised Pareto distribution of the values above the threshold `location`.

    `shape` is xi, and SciPy's `c`: above 0 the tail is heavy, at 0 exponential, and below 0 bounded.
    """

    @classmethod
    def from_shape_scale(cls, shape: ArrayLike, scale: ArrayLike) -> Self:
        return cls.from_parameters(0.0, scale, shape)

    @classmethod
    def from_moments_above(cls, mean: ArrayLike, std: ArrayLike, location: ArrayLike) -> Self:
        """From the moments and the threshold, which between them fix the shape."""
        location, excess, std = _above_location(mean, std, location)
        shape = (1 - (excess / np.where(std > 0, std, 1.0)) ** 2) / 2
        return cls._of(location, excess * (1 - shape), shape)

    @property
    def mean(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.location + _times(self.scale, 1 / np.maximum(1 - self.shape, 0))

    @property
    def std(self) -> Floats:
        with np.errstate(divide="ignore"):
            return _times(self.scale, 1 / (abs(1 - self.shape) * np.sqrt(np.maximum(1 - 2 * self.shape, 0))))

    def support(self) -> Interval:
        return self.location, np.where(self.shape < 0, self.location - self.scale / self._xi, np.inf)

    def _variate(self, u: Floats) -> tuple[Floats, Floats]:
        """The standard exponential variable."""
        y, slope = gumbel_variate(-u)
        exponential = np.exp(-y)
        return exponential, exponential * slope

    def _derivatives(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        y, slope = self._variate(u)
        return y, slope, slope * (slope - u)

    def _to_normal(self, x: Floats) -> Floats:
        return -special.ndtri_exp(-self._standard(np.maximum(x, self.location)))


def _above_location(mean: ArrayLike, std: ArrayLike, location: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The lower bound, the mean's excess over it, and the std. A constant is its own bound."""
    (mean, std), location = moments(mean, std), finite(location, "location")
    require((location < mean) | (std == 0), "location", location, "this lower bound must be below the mean")
    location = np.where(std == 0, mean, location)
    return location, mean - location, std


def _times(size: Floats, moment: Floats) -> Floats:
    """The product, which is 0 for a size of 0 even if the moment is infinite."""
    return size * np.where(size == 0, 0.0, moment)


def _series(xi: Floats, coefficients: Floats) -> Floats:
    """The sum of coefficients[k] xi^(k + 2), for a small xi."""
    small = np.clip(xi, -_SERIES_LIMIT, _SERIES_LIMIT)
    return small * small * np.polyval(coefficients[::-1], small)


def _log_moment(xi: Floats) -> Floats:
    """ln E[exp(xi Y)] = ln Gamma(1 - xi), for the standard Gumbel variable Y."""
    near_zero = np.euler_gamma * xi + _series(xi, _LOG_GAMMA_SERIES)
    return np.where(abs(xi) < _SERIES_LIMIT, near_zero, np.where(xi < 1, special.gammaln(1 - xi), np.inf))


def _log_spread(xi: Floats) -> Floats:
    """ln(1 + V^2) for exp(xi Y), where xi < 0.5. Near 0 the two terms cancel, so a series takes over."""
    near_zero = _series(xi, _LOG_GAMMA_SERIES * (2.0**_ORDERS - 2))
    direct = special.gammaln(1 - 2 * xi) - 2 * special.gammaln(1 - xi)
    return np.where(abs(xi) < _SERIES_LIMIT, near_zero, direct)


def _cov(xi: Floats) -> Floats:
    """The COV of exp(xi Y)."""
    exists = xi < 0.5
    return np.where(exists, np.sqrt(np.expm1(_log_spread(np.where(exists, xi, 0.0)))), np.inf)


def _power_from_cov(cov: Floats, *, heavy: bool) -> Floats:
    """1 / shape of the Frechet (`heavy`) or Weibull distribution with this COV, by Newton's method."""
    require(cov <= 1000, "cov", cov, "a COV above 1000 is out of range")
    distinct, inverse = np.unique(cov, return_inverse=True)
    target = np.sqrt(np.log1p(np.clip(distinct, 1e-100, None) ** 2))
    # The unknown is w = -ln(1 - 2 xi) for Frechet, in which the pole at xi = 0.5 is a straight line.
    w = target * (2 / _GUMBEL_STD if heavy else 1 / _GUMBEL_STD)
    for _ in range(_NEWTON_STEPS):
        xi, xi_by_w = (-np.expm1(-w) / 2, np.exp(-w) / 2) if heavy else (-w, -1.0)
        spread = np.sqrt(_log_spread(xi))
        rise = np.where(abs(xi) < 1e-8, xi * _GUMBEL_STD**2, special.psi(1 - xi) - special.psi(1 - 2 * xi))
        w = w - (spread - target) * spread / (rise * xi_by_w)
    power = np.where(distinct > 0, -np.expm1(-w) / 2 if heavy else w, 0.0)
    return as_floats(power[inverse.ravel()].reshape(np.shape(cov)))
