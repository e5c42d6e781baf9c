"""The proof that a sum of products has one design point only.

If g is monotonic in each variable, its design points lie in one orthant. If no level surface of g bends there
towards the origin as sharply as a sphere does, every stationary point of g on a sphere is a minimum, so there
is only one. With s = d ln x / du and h = ds / du, a term T has the Hessian T (s s' + diag h). The part of it
that carries a share a of g's gradient lies in the tangent plane by 1 - a^2 only, and a (1 - a^2) <= 0.385. So
a term bends the surface by at most 0.385 (|s| + the sum of h / s), whatever its size, and so whatever z is.
"""

from collections import Counter
from functools import reduce

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats
from relcal.probability.curvature import curvature, is_normal
from relcal.probability.distribution import Distribution
from relcal.probability.families.elementary import Lognormal
from relcal.probability.families.extreme import Gumbel
from relcal.probability.tails import gumbel_derivatives
from relcal.reliability.form.points import Points
from relcal.reliability.form.vectors import TINY
from relcal.reliability.problem import Problem

_TANGENT_SHARE = 2 / 27**0.5  # the greatest a (1 - a^2)
_NODES = np.linspace(0, 1, 4)[:, None]  # from the median to the sphere; a distribution's bend changes slowly
_GENTLE = 0.97  # of the sphere's curvature; the rest is for what lies between the nodes


def has_one_point(problem: Problem, points: Points, radius: Floats) -> Bools:
    """The rows in which g is a sum of products with no design point within `radius` but the one given."""
    products = problem.structure.products
    if products is None or problem.correlation is not None:
        return np.zeros(problem.rows, dtype=bool)
    uses = Counter(name for term in products.terms for name in term.powers)
    pushes = dict(zip(problem.variables, np.sign(points.u), strict=True))
    proved = np.abs(points.beta) > 0
    for name in products.positive:
        proved &= _stays_positive(problem.variables[name], radius)

    side, bend = -np.sign(points.beta), np.zeros(())
    for term in (term for term in products.terms if term.powers):
        # +1 where the term's growth leads to the surface, as a load's does, and -1 where its fall does.
        sign = np.sign(term.coefficient.evaluate(problem.constants)) * side
        factors = [(problem.variables[name], power) for name, power in term.powers.items()]
        for name, power in term.powers.items():
            proved &= sign * pushes[name] * power >= 0
        if not term.is_product:
            bend = bend + _plain_bend(factors[0][0], sign, radius)
            continue
        varying = [variable for variable, _ in factors if not isinstance(variable, Lognormal)]
        if len(varying) > 1:
            # One factor may turn negative far below its median, as a Gumbel load does, but not two.
            proved &= sum(~_stays_positive(variable, radius) for variable in varying) <= 1
        logs = [_Logarithm.of(variable, power, sign, radius) for variable, power in factors]
        if len(varying) > 1:
            logs = [log.at_worst() for log in logs]
        logs.sort(key=lambda log: log.ratio.size)  # so that sums reach their full size last
        bend = bend + _product_bend(logs, sign, apart=all(uses[name] == 1 for name in term.powers))
    return proved & (bend * radius < _GENTLE)


def _stays_positive(variable: Distribution, radius: Floats) -> Bools:
    return np.asarray(
        (variable.median if isinstance(variable, Lognormal) else variable.from_normal(-radius)[0]) >= 0
    )


def _derivatives(variable: Distribution, u: Floats) -> tuple[Floats, Floats, Floats | None]:
    """x, dx/du and d2x/du2. The commonest load gets all three from one look at its table."""
    if type(variable) is not Gumbel:
        return *variable.from_normal(u), curvature(variable, u)
    y, slope, second = gumbel_derivatives(u)
    return variable.scale * y + variable.location, variable.scale * slope, variable.scale * second


def _plain_bend(variable: Distribution, sign: Floats, radius: Floats) -> Floats:
    """The most that a variable on its own bends the surface inwards: by d2x/du2 over dx/du, or NaN."""
    if is_normal(variable):
        return np.zeros(())
    if isinstance(variable, Lognormal):
        return _TANGENT_SHARE * variable.log_std * (sign > 0)
    u = _NODES * (sign * radius)
    _, slope, second = _derivatives(variable, u)
    if second is None:
        return np.asarray(np.nan)
    ratio = sign * second / np.maximum(slope, TINY)
    return np.asarray(_TANGENT_SHARE * np.maximum(ratio.max(axis=0), 0))


@frozen(eq=False)
class _Logarithm:
    """A factor's logarithm by node: its `least` and `most` slope, its `inward` bend, and their `ratio`."""

    least: Floats
    most: Floats
    inward: Floats
    ratio: Floats

    @classmethod
    def of(cls, variable: Distribution, power: float, sign: Floats, radius: Floats) -> "_Logarithm":
        if isinstance(variable, Lognormal):
            slope = abs(power) * variable.log_std.reshape(1, -1)
            return cls(slope, slope, np.zeros((1, 1)), np.zeros((1, 1)))
        u = _NODES * (sign * np.sign(power) * radius)
        x, slope, second = _derivatives(variable, u)
        x = x + TINY  # a load of 0 has no slope, and adds no bend
        x[x < TINY] = np.nan
        slope = slope / x
        bend = (np.nan if second is None else second) / x - slope * slope
        slope *= abs(power)
        inward = (bend * (sign * power)).clip(0, np.inf)
        return cls(slope, slope, inward, inward / (slope + TINY))

    def at_worst(self) -> "_Logarithm":
        """The bounds over all nodes, since two factors need not be at the same one."""
        greatest = (values.max(axis=0, keepdims=True) for values in (self.most, self.inward, self.ratio))
        return _Logarithm(self.least.min(axis=0, keepdims=True), *greatest)


def _product_bend(logs: list[_Logarithm], sign: Floats, apart: bool) -> Floats:
    """The most that a product bends the surface inwards. One that is `apart` shares no variable."""
    most = np.sqrt(sum(log.most**2 for log in logs))
    growth = most * (sign > 0)
    bound = _TANGENT_SHARE * (growth + sum(log.ratio for log in logs))
    if apart:
        # The term's variables share one gradient, of which each has only a part.
        exact = all(log.least is log.most for log in logs)
        least = most if exact else np.sqrt(sum(log.least**2 for log in logs))
        spread = reduce(np.maximum, (log.inward for log in logs)) / (least + TINY)
        bound = np.minimum(bound, np.maximum(_TANGENT_SHARE * (growth + spread), spread))
    return np.asarray(bound.max(axis=0))
