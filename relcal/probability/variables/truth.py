"""A predictive variable taken apart: the error of the estimates, which lasts, and the value, which may renew.

In a family of a location and a scale, x or ln x is place + size (Y - shift) / precision. Y is the family's
standard variable, and `shift` and `precision` say how the truth differs from the estimates. For Student's t
they are independent, normal and chi. For pivotal draws, the part of the shift that goes with the precision
is put into the place, and each of the two then gets the smoothed distribution of its draws.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, cast

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.probability.distribution import Distribution, ParameterError
from relcal.probability.estimation.location_scale import FORMS
from relcal.probability.families.elementary import Constant, Lognormal, Normal
from relcal.probability.families.gamma_beta import Gamma
from relcal.probability.variables.derived import Scaled, scaled
from relcal.probability.variables.mixture import mixture_map
from relcal.probability.variables.occurrence import Intermittent, intermittent
from relcal.probability.variables.piecewise import piecewise
from relcal.probability.variables.predictive import LAST_U, Carried, DrawnLaw, Predictive, StudentLaw

_SMOOTHING = 0.2  # of the draws' spread: enough to hide single draws, and it is taken off the spread again
_LIFT = 100.0  # no standard variable reaches so far
_TOO_FEW = (
    "so few tests leave the shape of this family too open for a `predictive` variable that renews; choose "
    "lognormal or gumbel, or leave out `predictive`"
)
_ONE = np.ones(())


@frozen(eq=False)
class Truth:
    """x = factor h(place + size (sign value - lift - shift) / sqrt(squared_precision)).

    h is exp if it is `logarithmic`. x rises with `value`, and is 0 where that is: `lift` keeps a value that
    is present away from 0.
    """

    value: Distribution
    shift: Distribution
    squared_precision: Distribution
    place: Floats
    size: Floats
    factor: Floats
    sign: Floats
    lift: Floats
    logarithmic: bool


@frozen(eq=False)
class _Errors:
    """The carrier's normal value is offset + stretch (standard - shift) / sqrt(squared_precision)."""

    standard: Any
    shift: Distribution
    squared_precision: Distribution
    offset: float
    stretch: float


def truth_of(variable: Distribution, rows: int, away: Floats) -> Truth:
    """The parts of a predictive variable. One that has no such parts raises `ParameterError`.

    `away` is the side of 0, 1 or -1, on which a variable that is at times absent lies; 0 for any other.
    """
    factor = occurs = _ONE
    while isinstance(variable, Scaled | Intermittent):
        if isinstance(variable, Scaled):
            factor = factor * variable.factor
        else:
            occurs = variable.occurs
        variable = variable.base
    if not isinstance(variable, Predictive):
        raise ParameterError(
            "a `predictive` variable that renews cannot be cut; leave out its bounds", "renews"
        )
    carrier, kind = variable.base, np.broadcast_to(variable.kind, rows)
    if not isinstance(carrier, Normal | Lognormal):
        raise _no_parts()
    logarithmic = isinstance(carrier, Lognormal)
    with np.errstate(all="ignore"):
        centre, above = (carrier.from_normal(as_floats(u))[0] for u in (0.0, 1.0))
        spread = np.nan_to_num(np.log(above / centre)) if logarithmic else above - centre
    if logarithmic:
        factor, centre = factor * centre, np.zeros(())
    errors = [_errors_of(cast(Hashable, law)) for law in variable.maps]
    places: list[Ints] = [np.flatnonzero(kind == code) for code in range(len(errors))]

    def by_row(make: Callable[[_Errors, Ints], Distribution]) -> Distribution:
        return piecewise([(at, make(each, at)) for at, each in zip(places, errors, strict=True)], rows)

    sign = np.where(factor < 0, -1.0, 1.0)
    lift = np.broadcast_to(_LIFT * away * sign, rows)
    standard = by_row(lambda each, at: type(each.standard)(each.standard.mean + lift[at], each.standard.std))
    offset, stretch = as_floats([(each.offset, each.stretch) for each in errors])[kind].T
    return Truth(
        scaled(intermittent(standard, occurs), sign),
        by_row(lambda each, _: each.shift),
        by_row(lambda each, _: each.squared_precision),
        centre + spread * offset,
        spread * stretch,
        factor,
        sign,
        lift,
        logarithmic,
    )


def _no_parts() -> ParameterError:
    return ParameterError(
        "the error of the estimates lasts while the variable renews, which is worked out for the normal, "
        "lognormal, gumbel, gumbel_min, weibull and frechet families; choose one of these, or leave out "
        "`predictive`",
        "renews",
    )


@lru_cache(maxsize=128)
def _errors_of(law: object) -> _Errors:
    if isinstance(law, StudentLaw):
        known = law.dof == np.inf
        squared: Distribution = Constant(_ONE) if known else Gamma(1.0, np.sqrt(2 / law.dof))
        return _Errors(Normal(0.0, 1.0), Normal(0.0, law.n**-0.5), squared, 0.0, (1 + 1 / law.n) ** -0.5)
    if not isinstance(law, DrawnLaw) or (form := FORMS.get(type(law.draws))) is None:
        raise _no_parts()
    if form.logarithmic != isinstance(law.carrier, Lognormal):
        raise ParameterError(_TOO_FEW, "renews")
    standard, weights, u = form.standard.distribution, law.weights, np.array([[0.0], [0.1]])
    with np.errstate(all="ignore"):
        y, v = standard.from_normal(u)[0], law.carrier.to_normal(law.draws.from_normal(u)[0])
        precision = (y[1] - y[0]) / (v[1] - v[0])
        shift = y[0] - v[0] * precision
    sound = np.isfinite(shift) & (precision > 0)
    precision, shift, weights = precision[sound], shift[sound], weights[sound] / weights[sound].sum()
    typical = float(weights @ precision)
    if np.ptp(precision) < 1e-9 * typical:  # a known spread
        return _Errors(standard, _smoothed(shift, weights), Constant(_ONE), 0.0, 1 / typical)
    slope = float(weights @ ((precision - typical) * shift) / (weights @ (precision - typical) ** 2))
    squared = _smoothed(2 * np.log(precision / typical), weights, logarithms=True)
    return _Errors(standard, _smoothed(shift - slope * precision, weights), squared, -slope, 1 / typical)


def _smoothed(values: Floats, weights: Floats, *, logarithms: bool = False) -> Distribution:
    """A smooth distribution for weighted draws, or for those whose `logarithms` are given."""
    mean = as_floats(weights @ values)
    std = np.sqrt(weights @ (values - mean) ** 2)
    centres = mean + (values - mean) * np.sqrt(1 - _SMOOTHING**2)
    carrier = Lognormal._of(np.exp(mean), std) if logarithms else Normal._of(mean, std)

    def normals(x: Floats) -> Floats:
        return as_floats(((np.log(x) if logarithms else x) - centres) / (_SMOOTHING * std))

    table = mixture_map(carrier, normals, weights)
    kind = np.zeros((), dtype=np.intp)
    return Carried(carrier, carrier.mean, carrier.std, (table,), kind, as_floats(LAST_U))
