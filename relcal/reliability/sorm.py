"""The second-order reliability method, with the formulas as OpenTURNS' manual gives them under "SORM".

With P(t) the product of (1 + t k)^(-1/2) over the principal curvatures k, Breitung multiplies Phi(-beta) by
P(beta), and Hohenbichler by P(phi(beta) / Phi(-beta)). Tvedt adds two terms to Breitung's.
"""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from attrs import Attribute, evolve, field, frozen

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.base.errors import InputError, suggest
from relcal.probability.tails import hazard
from relcal.reliability.calls import with_calls
from relcal.reliability.check.screen import corrected, share
from relcal.reliability.check.verdict import check
from relcal.reliability.estimate import Estimate, flag_rows
from relcal.reliability.form.curvature import Shape
from relcal.reliability.form.survey import Survey, survey
from relcal.reliability.form.vectors import total
from relcal.reliability.problem import Problem

_OUT_OF_RANGE = (
    "a curvature of {curvature:.3g} at a design point {distance:.3f} from the origin is outside the range of "
    "FORMULA's formula, so that point has FORM's probability; use analysis.method = \"simulation\""
)
_CORNER = (
    "the design point {distance:.3f} from the origin is a corner, which has no curvature, so it has FORM's "
    'probability; use analysis.method = "simulation"'
)
_LEAST_STRETCH = 0.02  # P grows without limit as 1 + t k falls to 0, and means nothing well before that


def _breitung(distance: Floats, curvatures: Floats) -> Floats:
    stretch = 1 + distance * curvatures
    return np.exp(-total(np.log(np.where(stretch > _LEAST_STRETCH, stretch, np.nan))) / 2)


def _hohenbichler(distance: Floats, curvatures: Floats) -> Floats:
    return _breitung(hazard(distance), curvatures)


def _tvedt(distance: Floats, curvatures: Floats) -> Floats:
    first, second = _breitung(distance, curvatures), _breitung(distance + 1, curvatures)
    third = reduce(np.multiply, (1 + (distance + 1j) * curvatures) ** -0.5, np.ones(len(distance))).real
    return first + (distance - hazard(distance)) * (first - second + (distance + 1) * (first - third))


_FORMULAS: Mapping[str, Callable[[Floats, Floats], Floats]] = {
    "hohenbichler": _hohenbichler,
    "breitung": _breitung,
    "tvedt": _tvedt,
}
"""Each gives the probability beyond a paraboloid over that beyond its tangent plane."""


def _known_formula(_: object, __: "Attribute[str]", formula: str) -> None:
    if formula not in _FORMULAS:
        raise InputError(f"there is no SORM formula {formula!r}. {suggest(formula, _FORMULAS)}")


@frozen
class Sorm:
    """FORM's probability, corrected for the surface's curvatures and summed over the design points."""

    formula: str = field(default="hohenbichler", validator=_known_formula)

    def solve(self, problem: Problem, context: Context) -> Estimate:
        problem.require_timeless(self)
        return with_calls(self._solve, problem, context)

    def _solve(self, problem: Problem, context: Context) -> Estimate:
        found = survey(problem)
        estimate = found.estimate()
        if np.isfinite(estimate.beta).any():
            estimate = self._corrected(problem, found, estimate)
        return check(problem, found, estimate, context, "SORM")

    def _corrected(self, problem: Problem, found: Survey, form: Estimate) -> Estimate:
        rows, points = found.all_points()
        distance = np.abs(points.beta)
        curvatures = Shape.at(problem.take(rows), points).curvatures()
        factor, shares = _FORMULAS[self.formula](distance, curvatures), share(distance, form.beta[rows])
        summed = np.bincount(rows, np.where(factor > 0, factor, 1) * shares, problem.rows)
        beta = corrected(form.beta, np.log(summed))
        # A probability above 1 leaves no index.
        invalid = ~(factor > 0) | ~np.isfinite(beta[rows])

        least, flags = curvatures.min(axis=0, initial=np.inf), form.flags
        curved = _OUT_OF_RANGE.replace("FORMULA", self.formula.capitalize())
        for message, marked in ((curved, invalid & ~np.isnan(least)), (_CORNER, np.isnan(least))):
            flagged, first = np.unique(rows[marked], return_index=True)
            values = {"curvature": least[marked][first], "distance": distance[marked][first]}
            flags += flag_rows("curvature_out_of_range", flagged, message, shares[marked][first], **values)
        return evolve(form, beta=np.where(np.isfinite(beta), beta, form.beta), flags=flags)
