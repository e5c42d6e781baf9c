"""From the keys of a study's variable to its distribution and nominal value."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats, every, some, take_rows
from relcal.probability.adapter import from_scipy
from relcal.probability.distribution import Distribution, Family, ParameterError, among, require
from relcal.probability.families.builtin import FAMILIES, family_with
from relcal.probability.families.elementary import Constant
from relcal.probability.families.extreme import GeneralisedPareto
from relcal.probability.families.parametric import scatter
from relcal.probability.roots import solve_rising
from relcal.probability.rows import median
from relcal.probability.variables.derived import maximum, scaled, truncated
from relcal.probability.variables.occurrence import intermittent
from relcal.probability.variables.piecewise import piecewise
from relcal.probability.variables.placing import (
    READY_KEYS,
    allowed_keys,
    check_moment_keys,
    checked,
    own_parameters,
)
from relcal.probability.variables.predictive import Period, Predictive, lasting_maximum
from relcal.probability.variables.product import Product

Keys = Mapping[str, Floats]
_ONE = np.ones(())
_ALONE = Product()
_UNBOUNDED = {"lower": as_floats(-np.inf), "upper": as_floats(np.inf)}
_NO_FRACTILE = "no mean makes it that fractile at this spread; check `fractile` and the spread"


@frozen(eq=False)
class RandomVariable:
    """A variable as it enters g, with its nominal value. `vanishing_factor` is `factor` at a nominal of 0."""

    distribution: Distribution
    nominal: Floats = field(converter=as_floats)
    before_periods: Distribution
    vanishing_factor: Floats = field(default=np.full((), np.nan), converter=as_floats)

    def factor(self, normal_value: Floats) -> Floats:
        """x over the nominal value; where that is 0, the limit as it vanishes, or NaN if there is none."""
        zero = self.nominal == 0
        ratio = self.distribution.from_normal(normal_value)[0] / np.where(zero, 1.0, self.nominal)
        return np.where(zero, self.vanishing_factor, ratio) if zero.any() else ratio

    def take(self, rows: Rows) -> "RandomVariable":
        distribution = self.distribution.take(rows)
        before = distribution if self.before_periods is self.distribution else self.before_periods.take(rows)
        return RandomVariable(
            distribution, take_rows(self.nominal, rows), before, take_rows(self.vanishing_factor, rows)
        )


def combine(parts: Sequence[tuple[Ints, RandomVariable]], rows: int) -> RandomVariable:
    """One variable from parts that together cover each of `rows` rows once."""
    distribution = piecewise([(own, part.distribution) for own, part in parts], rows)
    before = distribution
    if any(part.before_periods is not part.distribution for _, part in parts):
        before = piecewise([(own, part.before_periods) for own, part in parts], rows)
    nominal = scatter([(own, part.nominal) for own, part in parts], rows)
    vanishing = scatter([(own, part.vanishing_factor) for own, part in parts], rows)
    return RandomVariable(distribution, nominal, before, vanishing)


def _as_described(distribution: Distribution) -> Distribution:
    return distribution


@frozen(eq=False)
class Placement:
    """What decides a variable beside its keys.

    `predict` turns the distribution that they describe into that of the next value. It `scales` if it treats
    all sizes alike. The variable is present with the probability `occurs`, and is a factor of the `product`.
    """

    product: Product = _ALONE
    occurs: Floats = _ONE
    predict: Callable[[Distribution], Distribution] = _as_described
    scales: bool = True

    def fractile(self, present: Distribution, probability: Floats) -> Floats:
        return self.product.fractile(intermittent(present, self.occurs), probability)


def place(dist: Family | Distribution, keys: Keys, *, product: Product = _ALONE) -> RandomVariable:
    """The variable that `keys` describe, each an array over rows or one number.

    The fractile is that of the `product`. A distribution of `scipy.stats` is adapted. A fault raises
    `ParameterError`.
    """
    return place_in(Placement(product), dist, keys)


def place_in(how: Placement, dist: Family | Distribution, keys: Keys) -> RandomVariable:
    if how.product.others and "fractile" not in keys:
        raise ParameterError("it is missing; `fractile_of` needs it", "fractile")
    if not isinstance(dist, Family):
        ready = dist if isinstance(dist, Distribution) else from_scipy(dist)
        return _ready(ready, checked(keys, READY_KEYS), how)
    keys = checked(keys, allowed_keys(dist))
    dist = family_with(dist, keys)
    own = own_parameters(dist, keys)
    if own is not None:
        ready = dist.parameter_sets[own](**{key: keys.pop(key) for key in own})
        return _ready(ready, keys, how)
    if dist == FAMILIES["constant"]:
        keys = _constant_keys(keys)
    check_moment_keys(dist, keys)
    extra = {key: keys.pop(key) for key in dist.extra_keys if key in keys}
    try:
        if dist.scalable and "cov" in keys and how.scales:
            return _from_unit(partial(_from_moments, dist, extra), keys, how)
        return _from_mean(dist, extra, keys, how)
    except ParameterError as error:
        raise _at_given_key(error, {**keys, **extra}) from None


def _constant_keys(keys: dict[str, Floats]) -> dict[str, Floats]:
    for key in ("std", "cov"):
        if key in keys:
            require(keys[key] == 0, key, keys[key], "a constant has no spread; give 0, or another `dist`")
    if "nominal" in keys and not keys.keys() & {"mean", "bias", "fractile"}:
        keys = {**keys, "bias": _ONE}
    return keys if "std" in keys else {"cov": np.zeros(()), **keys}


def _at_given_key(error: ParameterError, keys: Keys) -> ParameterError:
    """The error of a family, which knows only `mean` and `std`, under the key that the user wrote."""
    stand_ins = {"mean": ("nominal", "bias"), "std": ("cov",), "cov": ("std",)}.get(error.key, ())
    given = [key for key in stand_ins if key in keys]
    if error.key in keys or not given:
        return error
    return ParameterError(f"for the {error.key} that it gives, {error.message}", given[0], error.row)


def _ready(described: Distribution, keys: Keys, how: Placement) -> RandomVariable:
    if "nominal" in keys and "fractile" in keys:
        remedy = "the distribution is already fixed, so give one of them"
        raise ParameterError(f"found both `nominal` and `fractile`; {remedy}", "fractile")
    distribution = how.predict(described)
    if "fractile" in keys:
        nominal = how.fractile(distribution, keys["fractile"])
    else:
        nominal = keys.get("nominal", as_floats(described.mean))
        require(np.isfinite(nominal), "nominal", nominal, "there is no mean; give `nominal` or `fractile`")
    return _finished(distribution, _ONE, _ONE, nominal, keys, how.occurs)


def _from_unit(build: Callable[[Floats, Floats], Distribution], keys: Keys, how: Placement) -> RandomVariable:
    """A variable with a COV, as a multiple of one whose mean is ±1, which most rows share."""
    given = keys["mean"] if "mean" in keys else keys.get("nominal", _ONE)
    negative = given < 0
    sign = np.where(negative, -1.0, 1.0) if negative.any() else _ONE
    mirror, unit_mean = (sign, _ONE) if "bias" in keys else (_ONE, sign)
    try:
        unit = build(unit_mean, keys["cov"])
    except ParameterError as error:
        if error.key == "mean":
            build(given, abs(given) * keys["cov"])  # Raises the same with the user's own number.
        raise
    unit = how.predict(unit)
    size, nominal, unit_nominal = _size(unit, given, sign, keys, how)
    cut_at_zero = "upper" not in keys and mirror is _ONE and "lower" in keys and not keys["lower"].any()
    if cut_at_zero and not isinstance(unit, Predictive):
        # A cut at 0 is the same at every size.
        unit = truncated(unit, np.zeros(()), as_floats(np.inf))
        keys = {key: values for key, values in keys.items() if key != "lower"}
    variable = _finished(unit, size, mirror, nominal, keys, how.occurs)
    if "lower" in keys or "upper" in keys or np.all(nominal != 0):
        return variable
    with np.errstate(all="ignore"):
        periods = {"periods": keys.get("periods", _ONE)}
        limit = median(_finished(unit, _ONE, _ONE, _ONE, periods, how.occurs).distribution) / unit_nominal
    return evolve(variable, vanishing_factor=np.where(np.isfinite(limit), limit, np.nan))


def _size(
    unit: Distribution, given: Floats, sign: Floats, keys: Keys, how: Placement
) -> tuple[Floats, Floats, Floats]:
    """The multiple of `unit` that `given`, a mean or nominal value, asks for; its nominal; and the unit's."""
    size = given if sign is _ONE else abs(given)
    if "bias" in keys:
        with np.errstate(divide="ignore"):
            return size * keys["bias"], given, 1 / keys["bias"]
    if "fractile" not in keys:
        return size, keys.get("nominal", given), as_floats(np.nan) if "nominal" in keys else sign
    fractile = how.fractile(unit, keys["fractile"])
    if "mean" in keys:
        return size, size * fractile, fractile
    require((fractile * sign > 0) | (given == 0), "nominal", given, _NO_FRACTILE)
    return size / np.where(given == 0, 1.0, abs(fractile)), given, fractile


def _from_mean(family: Family, extra: Keys, keys: Keys, how: Placement) -> RandomVariable:
    """A variable that is built at its own size."""
    mirror = _ONE
    if "bias" in keys:
        nominal = keys.get("nominal", _ONE)
        mean = keys["bias"] * abs(nominal)
        if some(nominal < 0):
            mirror = np.where(nominal < 0, -1.0, 1.0)
            extra = {**extra, **_mirrored_bounds(extra, mirror)}
    else:
        mean = keys["mean"] if "mean" in keys else _mean_at_fractile(family, extra, keys, how)
        nominal = keys.get("nominal", mean)
    distribution = how.predict(_from_moments(family, extra, mean, _std(keys, mean)))
    if "fractile" in keys and "mean" in keys:
        nominal = how.fractile(distribution, keys["fractile"])
    return _finished(distribution, _ONE, mirror, nominal, keys, how.occurs)


def _std(keys: Keys, mean: Floats) -> Floats:
    return keys["std"] if "std" in keys else keys["cov"] * abs(mean)


def _from_moments(family: Family, extra: Keys, mean: Floats, std: Floats) -> Distribution:
    """The family's distribution, which a plugin is asked for only in the rows that have a spread."""
    constant = std == 0
    if every(constant):
        return Constant(mean)
    build = family.from_moments
    if not some(constant) or family in FAMILIES.values():
        return build(mean, std, **extra)
    fixed, varying = np.flatnonzero(constant), np.flatnonzero(~constant)
    with among(varying):
        own = {key: take_rows(values, varying) for key, values in extra.items()}
        spread = build(take_rows(mean, varying), std[varying], **own)
    return piecewise([(fixed, Constant(take_rows(mean, fixed))), (varying, spread)], len(std))


def _mean_at_fractile(family: Family, extra: Keys, keys: Keys, how: Placement) -> Floats:
    """The mean at which the nominal value is the fractile."""
    nominal, fractile = keys["nominal"], keys["fractile"]
    if family.from_moments == GeneralisedPareto.from_moments_above and (fractile > 0.5).any():
        remedy = "several shapes may give that; give `shape` in its place, or `mean`"
        raise ParameterError(f"with a nominal value at an upper `fractile`, {remedy}", "location")
    shape = np.broadcast_shapes(
        *map(
            np.shape,
            (
                *keys.values(),
                *extra.values(),
                how.occurs,
                *map(median, how.product.others.values()),
                *(rho for _, _, rho in how.product.pairs),
            ),
        )
    )

    def excess(mean: Floats) -> Floats:
        made, refused = _where_possible(family, extra, mean, np.broadcast_to(_std(keys, mean), shape))
        return np.where(refused, np.nan, how.fractile(how.predict(made), fractile) - nominal)

    start = np.broadcast_to(nominal, shape)
    step = _std(keys, start)
    for shift in (1, -1, 2, -2, 4, -4):
        start = np.where(np.isnan(excess(start)), nominal + shift * step, start)
    mean = solve_rising(excess, start, np.where(step > 0, step, abs(start)))
    mean_or_start = np.where(np.isnan(mean), start, mean)
    met = abs(excess(mean_or_start)) <= 1e-7 * (abs(nominal) + step)
    if not met.all():
        _from_moments(family, extra, start, _std(keys, start))  # The family's own reason is the clearer.
    require(met, "nominal", nominal, _NO_FRACTILE)
    return mean_or_start


def _where_possible(family: Family, extra: Keys, mean: Floats, std: Floats) -> tuple[Distribution, Bools]:
    """The distribution, with a constant in the rows whose moments the family refuses, and those rows."""
    refused = np.zeros(std.shape, dtype=bool)
    while True:
        try:
            return _from_moments(family, extra, mean, np.where(refused, 0.0, std)), refused
        except ParameterError as error:
            row = error.row or 0
            if error.key not in ("mean", "std", "cov", "shift", "location") or refused.flat[row]:
                raise
            # The family names one row at a time; others that must fail as well go with it.
            columns = np.broadcast_arrays(mean, std, *extra.values())
            refused |= np.all([column == column.flat[row] for column in columns], axis=0)
            if error.key == "mean" and columns[0].flat[row] <= 0:
                refused |= (mean <= 0) & (std > 0)


def _mirrored_bounds(keys: Keys, mirror: Floats) -> dict[str, Floats]:
    """`lower` and `upper`, which are values of the variable itself, for its image in the mirror."""
    if "lower" not in keys and "upper" not in keys:
        return {}
    lower, upper = keys.get("lower", as_floats(-np.inf)), keys.get("upper", as_floats(np.inf))
    require(lower <= upper, "lower", lower, "it must not be above `upper`")
    remedy = "a negative nominal value makes the variable negative, and the bounds are its own values"
    require((mirror > 0) | (lower < 0), "lower", lower, remedy)
    return {"lower": np.where(mirror < 0, -upper, lower), "upper": np.where(mirror < 0, -lower, upper)}


def _finished(
    base: Distribution, size: Floats, mirror: Floats, nominal: Floats, keys: Keys, occurs: Floats
) -> RandomVariable:
    """`base` times `size`, then truncated, then perhaps absent, the maximum of its periods, and mirrored."""
    bounds = _mirrored_bounds(keys, mirror)
    # Without bounds the size can wait until last, so that rows of different sizes share the work.
    early, late = (size, _ONE) if bounds else (_ONE, size)
    present = truncated(scaled(base, early), **bounds) if bounds else base
    factor = late if mirror is _ONE else late * mirror
    before = scaled(intermittent(present, occurs), factor)
    periods = keys.get("periods", _ONE)
    if every(periods == 1):
        return RandomVariable(before, nominal, before)
    turn = _direction(present, nominal, keys) if "bias" not in keys else _ONE
    single = intermittent(scaled(present, turn), occurs)
    if isinstance(base, Predictive):
        period = Period(size=early, occurs=occurs, turn=turn, **(bounds or _UNBOUNDED))
        extreme = lasting_maximum(base, period, single, periods)
    else:
        extreme = maximum(single, periods)
    return RandomVariable(scaled(extreme, turn * factor), nominal, before)


def _direction(base: Distribution, nominal: Floats, keys: Keys) -> Floats:
    """-1 where the largest in size is the lowest: in a negative variable, with a negative nominal value.

    A mean alone does not say so, nor an upper fractile: a temperature below 0 has its maximum all the same.
    """
    stated = "nominal" in keys or keys.get("fractile", _ONE) < 0.5
    downward = stated & (nominal < 0)
    return np.where(downward & (median(base) < 0), -1.0, 1.0) if downward.any() else _ONE
