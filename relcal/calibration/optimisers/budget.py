"""Limits on work, counted so that results do not depend on the machine. A unit is about a microsecond.

The prices are rough timings. Changing one moves the point at which a long search gives up, and nothing else.
"""

from attrs import define

from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.problem import Fit


@define
class WorkBudget:
    left: float

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def spend(self, units: float) -> None:
        self.left -= units


def _price(fit: Fit, count: float, *, call: float = 0, each: float = 0, per_situation: float) -> float:
    """Of one call that treats `count` things, each in every situation."""
    return call + count * (each + len(fit.weights) * per_situation)


def cost_of_designs(fit: Fit, count: int) -> float:
    return _price(fit, count, call=200, each=0.3, per_situation=0.16 if fit.measure.needs_beta else 0.03)


def cost_of_descent(fit: Fit, attempt: Attempt) -> float:
    for_floors = 0.5 if fit.limited else 0.0
    for_planes = 1.0 if fit.measure.total == "largest" else 0.0
    steps = (attempt.evaluations + 1) * (1 + for_floors + for_planes)
    return _price(fit, steps, each=700, per_situation=0.02 * (len(fit.names) + 8))


def cost_of_relaxation(fit: Fit, combinations: int, factors: int) -> float:
    for_curves = 35 if fit.measure.needs_beta else 0
    return _price(fit, 1, call=2500, per_situation=0.04 * (factors * (combinations + 1) + for_curves))


def cost_of_intervals(fit: Fit, count: int) -> float:
    return cost_of_designs(fit, count) + _price(fit, count, each=0.5, per_situation=0.12)


def cost_of_split(fit: Fit) -> float:
    """Of bounding and trying both halves of a box."""
    return _price(fit, 2, each=1, per_situation=0.3)


def cost_of_enumeration(fit: Fit, count: float) -> float:
    """A rule with no limits is mostly one that searches for z, at many times the cost of a formula."""
    return _price(fit, count, each=0.3, per_situation=0.3)
