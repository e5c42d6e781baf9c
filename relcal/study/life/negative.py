"""Pulses below 0 that nobody described.

F^share of a Gumbel or normal maximum reaches far past 0. Such a pulse relieves the other loads, or fails a g
that squares it or divides by it. Whether that matters is seen by solving a few designs again without them.
"""

from collections.abc import Iterator

import numpy as np
from attrs import evolve
from scipy.special import ndtr

from relcal.base.arrays import Bools, Ints, rows_of
from relcal.base.errors import RelcalError
from relcal.base.result import Notice
from relcal.probability.distribution import Distribution
from relcal.probability.rows import median
from relcal.probability.variables.derived import scaled
from relcal.probability.variables.pulse import positive_part
from relcal.reliability.batch import solve
from relcal.situations.messages import notice
from relcal.study.life.pulses import turn_of
from relcal.study.life.timing import Timing
from relcal.study.model.prediction import is_predictive
from relcal.study.model.second_opinion import Designs

_MOST, _MOST_COSTLY = 8, 2  # situations that are solved again, so the cost does not grow with the study
_ROUGH_COV = 0.05
_COUNTS = 0.01  # of pf: negative pulses that are rarer in a whole life cannot matter
_MATTERS, _IN_ERRORS = 0.05, 3.0  # in beta; half the usual limit, since the worst situation may be missed


def negative_pulses(designs: Designs) -> Iterator[Notice]:
    solution, cases = designs.solution, designs.cases
    marked = {name: own for name in designs.random if (own := _may_be_negative(designs, name)).any()}
    if not marked or designs.method is None:
        return
    suspects = np.flatnonzero(np.any(list(marked.values()), axis=0).reshape(-1, cases).any(axis=1))
    most = _MOST_COSTLY if solution.problem.abilities.formula is None else _MOST
    situations = np.random.default_rng(0).permutation(suspects)[:most]
    rows = rows_of(situations, cases)
    problem = solution.problem.take(rows)
    cut = {name: _cut(designs, name, marks, rows) for name, marks in marked.items()}
    context = evolve(designs.context.local(), check=False, pf_cov=max(designs.context.pf_cov, _ROUGH_COV))
    names = " and ".join(marked)
    try:
        found = solve(designs.method, evolve(problem, variables={**problem.variables, **cut}), context)
    except RelcalError as error:
        yield Notice(
            "not_checked", f"It could not be checked whether pulses of {names} below 0 matter: {error}"
        )
        return
    before, after = solution.beta[situations], found.beta.reshape(-1, cases).min(axis=1)
    errors = np.hypot(found.error, solution.every_case.error[rows]).reshape(-1, cases).max(axis=1)
    with np.errstate(invalid="ignore"):
        excess = np.nan_to_num(np.abs(after - before) - np.maximum(_MATTERS, _IN_ERRORS * errors))
    if excess[worst := int(excess.argmax())] > 0:
        message = (
            f"The pulses that follow from `maximum_of` give {names} values past 0, which count in g. With "
            f"those taken as 0, beta is {after[worst]:.2f}, not {before[worst]:.2f}. If the load cannot "
            "change its sign, give it `lower = 0`, or write max(..., 0) in g."
        )
        yield notice("negative_pulses", message, designs.rows, solution.governing[situations[[worst]]])


def _may_be_negative(designs: Designs, name: str) -> Bools:
    """The rows in which a pulse may have the other sign than the maximum that is described."""
    variable, problem = designs.variables[name], designs.solution.problem
    timing = Timing.of(variable.recipe.parts, designs.rows)
    # A predictive variable is drawn as a standard value, whose sign means nothing.
    derived = (timing.share < 1) & ~np.array(list(map(is_predictive, variable.recipe.parts.leaves)))[
        timing.codes
    ]
    if not derived.any():
        return np.asarray(derived)
    assert problem.life is not None
    turn = turn_of(variable, timing)
    pulses = np.maximum((problem.life.survived + problem.life.years) / timing.renews, 1)
    with np.errstate(all="ignore"):
        below = ndtr(
            scaled(problem.variables[name], turn).to_normal(-np.full(problem.rows, np.finfo(float).tiny))
        )
    counts = pulses * below > _COUNTS * ndtr(-np.abs(designs.solution.every_case.beta))
    return np.asarray(derived & counts & (turn * median(variable.random.distribution) > 0))


def _cut(designs: Designs, name: str, marked: Bools, rows: Ints) -> Distribution:
    """The variable in some `rows`, with 0 for its negative pulses in those that are `marked`."""
    variable, pulse = designs.variables[name], designs.solution.problem.variables[name].take(rows)
    turn = turn_of(variable, Timing.of(variable.recipe.parts, designs.rows))[rows]
    return scaled(positive_part(scaled(pulse, turn), marked[rows]), turn)
