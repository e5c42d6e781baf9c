"""The constant, normal, lognormal, shifted lognormal, exponential and uniform distributions."""

import math
from typing import ClassVar, Self

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy import special

from relcal.base.arrays import Floats, as_floats
from relcal.probability.distribution import ParameterError, finite, not_negative, positive, require
from relcal.probability.families.parametric import Interval, Parametric, Size, mean_and_cov, moments
from relcal.probability.tails import hazard, log_density, normal_from_tails

_ZERO = np.zeros(())
_ZERO.flags.writeable = False
_LARGEST_LOG = 700.0


class RisingCurvature(Parametric):
    """A distribution whose d2x/du2 never falls as u rises."""

    __slots__ = ()

    def curvature(self, u: Floats) -> Floats:
        """d2x/du2."""
        raise NotImplementedError

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval:
        """The least and greatest d2x/du2 between two normal values."""
        return self.curvature(lower_u), self.curvature(upper_u)


@frozen(eq=False, init=False)
class LocationScale(RisingCurvature):
    """`location` plus `scale` times a standard variable, whose mean and std are `_MEAN` and `_STD`."""

    _MEAN: ClassVar[float] = 0.0
    _STD: ClassVar[float] = 1.0
    location: Size
    scale: Size

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, std = moments(mean, std)
        scale = std / self._STD
        self._set(mean - self._MEAN * scale if self._MEAN else mean, scale)

    @property
    def mean(self) -> Floats:
        # Adding zeros would spread a mean that all rows share over the rows of the scale.
        return self.location + self._MEAN * self.scale if self._MEAN else self.location

    @property
    def std(self) -> Floats:
        return as_floats(self.scale * self._STD)

    @classmethod
    def from_location_scale(cls, location: ArrayLike, scale: ArrayLike) -> Self:
        return cls._of(finite(location, "location"), not_negative(scale, "scale"))


@frozen(eq=False, init=False)
class Constant(RisingCurvature):
    """A fixed value."""

    is_normal = True
    value: Size

    def __init__(self, value: ArrayLike) -> None:
        self._set(finite(value, "value"))

    @classmethod
    def from_moments(cls, mean: ArrayLike, std: ArrayLike) -> Self:
        mean, std = moments(mean, std)
        require(std == 0, "std", std, "a constant has no spread")
        return cls._of(mean)

    @property
    def mean(self) -> Floats:
        return self.value

    @property
    def std(self) -> Floats:
        return _ZERO

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        return self.value + np.zeros(np.shape(u)), _ZERO

    def curvature(self, u: Floats) -> Floats:
        return _ZERO

    def _to_normal(self, x: Floats) -> Floats:
        return x


@frozen(eq=False, init=False)
class Normal(LocationScale):
    """The normal distribution."""

    is_normal = True

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        return self.scale * u + self.location, self.scale

    def curvature(self, u: Floats) -> Floats:
        return _ZERO

    def _to_normal(self, x: Floats) -> Floats:
        return (x - self.location) / self.scale


@frozen(eq=False, init=False)
class Lognormal(RisingCurvature):
    """The lognormal distribution. `mean` and `std` are those of the variable, not of its logarithm."""

    median: Size
    log_std: Floats

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, cov = mean_and_cov(mean, std, "lognormal")
        square = cov * cov
        self._set(mean / np.sqrt(1 + square), np.sqrt(np.log1p(square)))

    @classmethod
    def from_logs(cls, log_mean: ArrayLike, log_std: ArrayLike) -> Self:
        """From the mean and the standard deviation of ln x."""
        log_mean = as_floats(log_mean)
        remedy = f"it is the mean of ln x, and must lie within ±{_LARGEST_LOG:g}"
        require(abs(log_mean) <= _LARGEST_LOG, "log_mean", log_mean, remedy)
        return cls.from_median(np.exp(log_mean), log_std)

    @classmethod
    def from_median(cls, median: ArrayLike, log_std: ArrayLike) -> Self:
        log_std = not_negative(log_std, "log_std")
        require(log_std <= 15, "log_std", log_std, "it is the standard deviation of ln x, and at most 15")
        return cls._of(positive(median, "median"), log_std)

    @property
    def log_mean(self) -> Floats:
        return np.log(self.median)

    @property
    def mean(self) -> Floats:
        return self.median * np.exp(0.5 * self.log_std**2)

    @property
    def std(self) -> Floats:
        return abs(self.mean) * np.sqrt(np.expm1(self.log_std**2))

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        x = np.exp(self.log_std * u) * self.median
        return x, x * self.log_std

    def curvature(self, u: Floats) -> Floats:
        return np.exp(self.log_std * u) * (self.median * self.log_std**2)

    def _to_normal(self, x: Floats) -> Floats:
        return np.log(np.maximum(x / self.median, 0)) / self.log_std


@frozen(eq=False, init=False)
class ShiftedLognormal(RisingCurvature):
    """A lognormal variable plus `shift`, its lower bound. A `skewness` above 0 may stand for the shift."""

    shift: Size
    median_excess: Size
    log_std: Floats

    def __init__(
        self,
        mean: ArrayLike,
        std: ArrayLike,
        shift: ArrayLike | None = None,
        skewness: ArrayLike | None = None,
    ) -> None:
        mean, std = moments(mean, std)
        if skewness is not None and shift is None:
            # The root of V^3 + 3 V = skewness.
            shift = mean - std / (2 * np.sinh(np.arcsinh(positive(skewness, "skewness") / 2) / 3))
        elif shift is None or skewness is not None:
            raise ParameterError("give either `shift`, the lower bound, or `skewness`", "shift")
        shift = finite(shift, "shift")
        require((shift < mean) | (std == 0), "shift", shift, "the lower bound must be below the mean")
        shift = np.where(std == 0, mean, shift)
        excess = Lognormal(mean - shift, std)
        self._set(shift, excess.median, excess.log_std)

    @classmethod
    def from_logs(cls, log_mean: ArrayLike, log_std: ArrayLike, shift: ArrayLike) -> Self:
        """From the mean and the standard deviation of ln(x - shift)."""
        excess = Lognormal.from_logs(log_mean, log_std)
        return cls._of(finite(shift, "shift"), excess.median, excess.log_std)

    @property
    def log_mean(self) -> Floats:
        return np.log(self.median_excess)

    @property
    def mean(self) -> Floats:
        return self.shift + self._excess().mean

    @property
    def std(self) -> Floats:
        return self._excess().std

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        excess, slope = self._excess().from_normal(u)
        return self.shift + excess, slope

    def curvature(self, u: Floats) -> Floats:
        return self._excess().curvature(u)

    def _to_normal(self, x: Floats) -> Floats:
        return self._excess().to_normal(x - self.shift)

    def _excess(self) -> Lognormal:
        return Lognormal._of(self.median_excess, self.log_std)


@frozen(eq=False, init=False)
class Exponential(LocationScale):
    """The exponential distribution, with its lower bound `location` at mean - std."""

    _MEAN = 1.0

    @classmethod
    def from_scale(cls, scale: ArrayLike, location: ArrayLike = 0.0) -> Self:
        return cls.from_location_scale(location, scale)

    @classmethod
    def from_rate(cls, rate: ArrayLike, location: ArrayLike = 0.0) -> Self:
        return cls.from_location_scale(location, 1 / positive(rate, "rate"))

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        return self.location - self.scale * special.log_ndtr(-u), self.scale * hazard(u)

    def curvature(self, u: Floats) -> Floats:
        rate = hazard(u)
        return self.scale * rate * (rate - u)

    def _to_normal(self, x: Floats) -> Floats:
        return -as_floats(special.ndtri_exp(np.minimum((self.location - x) / self.scale, 0)))


@frozen(eq=False, init=False)
class Uniform(Parametric):
    """The uniform distribution."""

    lower: Size
    upper: Size

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, std = moments(mean, std)
        self._set(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)

    @classmethod
    def from_bounds(cls, lower: ArrayLike, upper: ArrayLike) -> Self:
        return cls._of(*ordered_bounds(finite(lower, "lower"), finite(upper, "upper")))

    @property
    def mean(self) -> Floats:
        return (self.lower + self.upper) / 2

    @property
    def std(self) -> Floats:
        return (self.upper - self.lower) / math.sqrt(12)

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        width = self.upper - self.lower
        inset = width * special.ndtr(-abs(u))
        return np.where(u < 0, self.lower + inset, self.upper - inset), width * np.exp(log_density(u))

    def curvature(self, u: Floats) -> Floats:
        return (self.lower - self.upper) * u * np.exp(log_density(u))

    def max_curvature(self, lower_u: Floats, upper_u: Floats) -> Interval:
        trough, peak = (self.curvature(np.clip(turn, lower_u, upper_u)) for turn in (1.0, -1.0))
        first, last = self.curvature(lower_u), self.curvature(upper_u)
        return np.minimum(trough, first), np.maximum(peak, last)

    def _to_normal(self, x: Floats) -> Floats:
        return normal_from_tails(*shares(x, self.lower, self.upper))


def ordered_bounds(lower: Floats, upper: Floats) -> Interval:
    require(lower <= upper, "lower", lower, "it must not be above `upper`")
    return lower, upper


def shares(x: Floats, lower: Floats, upper: Floats) -> Interval:
    """The shares of an interval that lie below and above x."""
    width = upper - lower
    return np.clip((x - lower) / width, 0, 1), np.clip((upper - x) / width, 0, 1)
