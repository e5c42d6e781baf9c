"""A sum of products in fewer variables: the lognormal factors of a term are one."""

from collections import Counter
from functools import lru_cache, reduce

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.expression.expression import ZERO, add, multiply, symbol
from relcal.probability.curvature import is_normal
from relcal.probability.families.elementary import Lognormal, Normal
from relcal.reliability.expansion import Products
from relcal.reliability.form.gradient import linear_weights
from relcal.reliability.form.points import Points
from relcal.reliability.form.vectors import TINY
from relcal.reliability.limit_state import Formula
from relcal.reliability.problem import Problem


@frozen(eq=False)
class Condensed:
    """g as a `formula` that is linear in each variable. `blocks` are the factors of each of its products.

    `merged` gives the powers of the lognormal variables that each new one stands for, under the first's name.
    """

    formula: Formula
    merged: dict[str, dict[str, float]]
    blocks: tuple[tuple[str, ...], ...]
    divisor: dict[str, float]

    @classmethod
    def of(cls, problem: Problem) -> "Condensed | None":
        """None unless the variables are independent, and each factor of a product is in no other term."""
        if problem.structure.products is None or problem.correlation is not None:
            return None
        lognormal = (name for name, variable in problem.variables.items() if isinstance(variable, Lognormal))
        return _condensed(problem.structure.products, frozenset(lognormal))

    def problem(self, whole: Problem) -> Problem:
        variables = {
            name: variable for name, variable in whole.variables.items() if name in self.formula.names
        }
        for name, powers in self.merged.items():
            factors = [(_lognormal(whole, factor), power) for factor, power in powers.items()]
            median = reduce(np.multiply, (factor.median**power for factor, power in factors))
            variance = sum((factor.log_std * power) ** 2 for factor, power in factors)
            variables[name] = Lognormal._of(median, np.sqrt(variance))
        return evolve(whole, variables=variables, limit_state=self.formula)

    def restored(self, points: Points, short: Problem, whole: Problem) -> Points:
        """Points of the `short` problem as those of the `whole` one. The slope is 0 or less beyond a pole."""
        entries = dict(zip(short.variables, points.direction, strict=True))
        for name, powers in self.merged.items():
            along = entries[name] / (_lognormal(short, name).log_std + TINY)
            entries |= {
                factor: along * (power * _lognormal(whole, factor).log_std)
                for factor, power in powers.items()
            }
        direction, slope = np.zeros((len(whole.variables), whole.rows)), points.slope
        for entry, (name, variable) in zip(direction, whole.variables.items(), strict=True):
            entry[:] = entries.get(name, 0.0)
            if name in self.divisor:
                slope = (
                    slope * np.maximum(variable.from_normal(entry * points.beta)[0], 0) ** self.divisor[name]
                )
        return Points(points.beta, direction, slope)


def in_fewest_variables(problem: Problem, points: Points) -> tuple[Problem, Points]:
    """A problem with the same failure probability, and the same design `points` in its variables.

    The surface is flat along the directions that are dropped. The points' slopes are not converted.
    """
    condensed, products = Condensed.of(problem), problem.structure.products
    if condensed is None or products is None:
        return problem, points
    if not all(isinstance(problem.variables[name], Lognormal) for name in products.positive):
        return problem, points  # g changes sign at a pole, which the condensed formula does not have
    short = condensed.problem(problem)
    if not 0 < len(short.variables) < len(problem.variables):
        return problem, points
    given = dict(zip(problem.variables, points.direction, strict=True))
    entries = {name: given[name] for name in short.variables}
    for name, powers in condensed.merged.items():
        along = sum(given[key] * (power * _lognormal(problem, key).log_std) for key, power in powers.items())
        entries[name] = along / (_lognormal(short, name).log_std + TINY)
    plain = [name for name, variable in short.variables.items() if is_normal(variable)]
    plain = [name for name in plain if not any(name in block for block in condensed.blocks)]
    if 1 < len(plain) < len(short.variables):
        short, entries = _with_one_normal(short, condensed.formula, plain, entries)
    return short, evolve(points, direction=np.array(list(entries.values())))


def _with_one_normal(
    problem: Problem, formula: Formula, names: list[str], direction: dict[str, Floats]
) -> tuple[Problem, dict[str, Floats]]:
    """The terms of these normal variables as one, under the first's name, and the `direction` to match."""
    weights = linear_weights(formula, problem, names)
    terms = [(weight, problem.variables[name]) for name, weight in zip(names, weights, strict=True)]
    effects = [weight * variable.std for weight, variable in terms]
    whole = Normal._of(sum(w * variable.mean for w, variable in terms), np.sqrt(sum(e * e for e in effects)))
    along = sum(direction[name] * effect for name, effect in zip(names, effects, strict=True))
    others = [name for name in problem.variables if name not in names]
    variables = {name: problem.variables[name] for name in others} | {names[0]: whole}
    entries = {name: direction[name] for name in others} | {names[0]: along / (whole.std + TINY)}
    return evolve(problem, variables=variables, limit_state=_as_first(formula, tuple(names))), entries


@lru_cache(maxsize=256)
def _as_first(formula: Formula, names: tuple[str, ...]) -> Formula:
    """A sum in which the first name stands for all terms that have one of the `names`."""
    return Formula(add(formula.expression.substitute(dict.fromkeys(names, ZERO)), symbol(names[0])))


def _lognormal(problem: Problem, name: str) -> Lognormal:
    variable = problem.variables[name]
    assert isinstance(variable, Lognormal)
    return variable


@lru_cache(maxsize=256)
def _condensed(products: Products, lognormal: frozenset[str]) -> Condensed | None:
    uses = Counter(name for term in products.terms for name in term.powers)
    expression, merged, blocks = ZERO, {}, []
    for term in products.terms:
        factors = list(term.powers)
        if term.is_product:
            own = {name: power for name, power in term.powers.items() if name in lognormal}
            factors = [name for name in term.powers if name not in own]
            if any(uses[name] > 1 for name in term.powers) or any(term.powers[name] != 1 for name in factors):
                return None
            if own:
                factors.append(next(iter(own)))
                merged[factors[-1]] = own
        if len(factors) > 1:
            blocks.append(tuple(factors))
        expression = add(expression, reduce(multiply, map(symbol, factors), term.coefficient))
    return Condensed(Formula(expression), merged, tuple(blocks), products.divisor)
