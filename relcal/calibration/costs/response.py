"""Cost as a sum of squares, so that every optimiser and proof can work on it.

A situation's deviation is the root of what its design costs above its least, with the sign of z less the best
z. The weighted mean of the squares is then the mean cost, less a constant and in a unit of its own.
"""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints, as_floats, take_rows
from relcal.calibration.costs.expected import Costs
from relcal.calibration.costs.valleys import Valleys, find_valleys
from relcal.calibration.curves.response import Curves

_UNIT_STEP = 0.25  # a design stronger than the best by this share has a deviation of about 1
_NEAR = 1e-4  # the share of z at which the slope of the deviation at its minimum is measured
_AT_MINIMUM = 1e-5  # a smaller deviation is mostly rounding, and cannot be divided by
_POINTED = 3.0  # at twice the distance a smooth minimum costs 4 times as much more, and a pointed one twice
_LIFT = 0.1  # added to the square at a pointed minimum, where its root would have no slope to follow
_BISECTIONS = 64


@frozen(eq=False)
class CostView:
    """Makes a `CostResponse` of any curves. `upper` is the upper end of z; all parts share the `unit`."""

    costs: Costs
    upper: Floats
    unit: float

    @classmethod
    def about(cls, costs: Costs, curves: Curves, upper: Floats, z: Floats, weights: Floats) -> "CostView":
        """With the unit that suits designs near the best ones, `z`."""
        sides = z + _UNIT_STEP * np.hypot(z, curves.scale) * np.array([[0.0], [1.0]])
        best, stronger = costs.at(sides, curves.beta_at(sides)[0])
        rise = np.abs(np.nan_to_num(stronger - best, posinf=0.0, neginf=0.0))
        return cls(costs, upper, float(weights @ rise / weights.sum()) or float(np.abs(best).max()) or 1.0)

    def take(self, rows: Ints) -> "CostView":
        return CostView(self.costs.take(rows), take_rows(self.upper, rows), self.unit)

    def response(self, curves: Curves) -> "CostResponse":
        return CostResponse(self.costs, curves, find_valleys(self.costs, curves, self.upper), self.unit)


@frozen(eq=False, slots=False)
class CostResponse:
    """Implements `Response`, with the deviation in the place of beta.

    Where the cost has further minima, it does not rise throughout. A `levelled` one does: it cuts off the
    ridges between them.
    """

    costs: Costs
    curves: Curves
    valleys: Valleys
    unit: float
    levelled: bool = False

    def beta_at(self, z: Floats) -> tuple[Floats, Floats]:
        best = self.valleys.z[0]
        with np.errstate(all="ignore"):
            cost, slope = self.costs.with_slope(z, *self.curves.beta_at(z))
            if self.levelled:
                for other_z, other in zip(self.valleys.z[1:], self.valleys.cost[1:], strict=True):
                    cut = ((other_z - z) * (z - best) > 0) & ~(cost <= other)
                    cost, slope = np.where(cut, other, cost), np.where(cut, 0.0, slope)
            r = np.where(z < best, -1.0, 1.0) * self._size(cost)
            rise = np.where(np.abs(r) < _AT_MINIMUM, self._bottom[0], slope / (2 * self.unit * r))
        return r, np.where(np.isfinite(rise), rise, 0.0)

    def z_at(self, beta: Floats) -> Floats:
        rising, scale = evolve(self, levelled=True), self.curves.scale
        low, high = self.curves.to_t(self.valleys.z[0]) + np.array([[-_BISECTIONS], [_BISECTIONS]]) / 2
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = rising.beta_at(scale * np.sinh(middle))[0] < beta
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        z = scale * np.sinh(high)
        return np.where(z <= self.curves.z_lower, -np.inf, z)

    @property
    def rising(self) -> "CostResponse | None":
        """A response that rises and is nowhere further from 0; None if the cost is too rough to have one."""
        return evolve(self, levelled=True) if self.valleys.plain.all() else None

    def least_between(self, low: Floats, high: Floats) -> Floats:
        """A sure lower limit of the size of the deviation, however rough the cost."""
        with np.errstate(all="ignore"):
            beta = np.where(
                np.isfinite(high), self.curves.beta_at(np.nan_to_num(high, posinf=0.0))[0], np.inf
            )
            return as_floats(np.fmax(self._size(self.costs.least_between(low, high, beta)), 0.0))

    def objective_of(self, squares: float, shares: Floats) -> float:
        """The mean cost that a weighted mean of squares stands for."""
        return float(shares @ (self.valleys.cost[0] - self.unit * self._bottom[1]) + self.unit * squares)

    def _size(self, cost: Floats) -> Floats:
        return as_floats(
            np.sqrt(np.maximum((cost - self.valleys.cost[0]) / self.unit, 0.0) + self._bottom[1])
        )

    @cached_property
    def _bottom(self) -> tuple[Floats, Floats]:
        """The slope of the deviation at each minimum, and what is added to its square."""
        best = self.valleys.z[0]
        step = _NEAR * np.hypot(best, self.curves.scale)
        z = best + step * np.array([[1.0], [2.0], [-1.0], [-2.0]])
        with np.errstate(all="ignore"):
            above = (self.costs.at(z, self.curves.beta_at(z)[0]) - self.valleys.cost[0]) / self.unit
            round_ = (above[::2] > 0).all(axis=0) & (above[1::2] > _POINTED * above[::2]).all(axis=0)
            return np.sqrt(np.fmax(above[0], 0.0)) / step, np.where(round_, 0.0, _LIFT)
