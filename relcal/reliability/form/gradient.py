"""g and its derivatives in standard normal space: the limit state's own, or else by differences."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.reliability.limit_state import Formula
from relcal.reliability.problem import Problem

_DESIGN_SPREAD = 10  # z has no standard deviation, so its size over this stands in for one


def linearise(problem: Problem, u: Floats, design: tuple[str, Floats] | None = None) -> tuple[Floats, Floats]:
    """g at `u`, of shape (n, rows), and its gradient there.

    `design` gives a constant's name and values; the derivative by it is then the gradient's last entry.
    """
    return next(linearise_each([problem], u, design))


def linearise_each(
    problems: Sequence[Problem], u: Floats, design: tuple[str, Floats] | None
) -> Iterator[tuple[Floats, Floats]]:
    """`linearise` for problems that differ only in g, so that the variables are transformed once."""
    values, slopes, first = {}, [], problems[0]
    for (name, variable), normal in zip(first.variables.items(), first.correlate(u), strict=True):
        values[name], slope = variable.from_normal(normal)
        slopes.append(slope)
    if design is not None:
        values[design[0]] = design[1]
        slopes.append(np.ones(()))
    for problem in problems:
        margin, gradient = slopes_along(problem, values, slopes)
        if first.cholesky is not None:
            own = gradient[: len(u)].copy()
            gradient[: len(u)] = 0
            for index, row in enumerate(first.cholesky):
                gradient[: index + 1] += row[: index + 1] * own[index]
        yield margin, gradient


def slopes_along(problem: Problem, values: dict[str, Floats], scales: list[Floats]) -> tuple[Floats, Floats]:
    """g at `values`, and its derivative by each of them times that one's scale."""
    exact = problem.abilities.value_and_gradient
    if exact is None:
        return _differences(problem, values, scales)
    names = tuple(name for name in values if name in problem.limit_state.names)
    margin, derivatives = problem.call(lambda inputs: exact(inputs, names), values, (problem.rows,))
    by_name = dict(zip(names, derivatives, strict=True))
    gradient = np.empty((len(values), problem.rows))
    for entry, name, scale in zip(gradient, values, scales, strict=True):
        np.multiply(by_name.get(name, 0.0), scale, out=entry)
    if gradient.size and np.isnan(gradient.min()):
        # A constant has no effect even where g is infinitely steep, as sqrt(W) is at W = 0.
        for entry, scale in zip(gradient, scales, strict=True):
            np.copyto(entry, 0.0, where=scale == 0)
    return (margin if np.ndim(margin) else np.full(problem.rows, margin)), gradient


def linear_weights(formula: Formula, problem: Problem, names: Sequence[str]) -> list[Floats]:
    """dg/dx of variables that enter g as plain terms, which is the same wherever it is taken."""
    unknowns = [*problem.variables, *(name for name in formula.names if name not in problem.constants)]
    anywhere = dict.fromkeys(unknowns, as_floats(1.0))
    return formula.value_and_gradient({**problem.constants, **anywhere}, tuple(names))[1]


def _differences(problem: Problem, values: dict[str, Floats], scales: list[Floats]) -> tuple[Floats, Floats]:
    """Forward differences, all in one call. Inputs that g does not read or that cannot vary cost nothing."""
    names, step = list(values), problem.abilities.difference_step
    moved = [k for k, name in enumerate(names) if name in problem.limit_state.names and np.any(scales[k])]
    shape = (len(moved) + 1, problem.rows)
    points = dict(values)
    steps = np.empty((len(moved), problem.rows))
    for trial, index in enumerate(moved):
        name, value = names[index], values[names[index]]
        spread = scales[index]
        if name not in problem.variables:
            spread = np.where(value == 0, 1.0, np.abs(value) / _DESIGN_SPREAD)
        points[name] = np.broadcast_to(value, shape).copy()
        points[name][trial + 1] += step * spread
        steps[trial] = (points[name][trial + 1] - value) / scales[index]
    margins = _margins(problem, points, np.vstack([np.ones(problem.rows, dtype=bool), np.abs(steps) > 0]))
    gradient = np.zeros((len(names), problem.rows))
    gradient[moved] = np.where(np.abs(steps) > 0, (margins[1:] - margins[0]) / steps, 0.0)
    return margins[0], gradient


def _margins(problem: Problem, points: dict[str, Floats], needed: Bools) -> Floats:
    """g at the `needed` points only, so that a row's calls do not depend on its neighbours."""
    if needed.all():
        return problem.margin_at(points, needed.shape)
    rows, margins = np.nonzero(needed)[1], np.zeros(needed.shape)
    chosen = {name: np.broadcast_to(value, needed.shape)[needed] for name, value in points.items()}
    margins[needed] = problem.take(rows).margin_at(chosen, rows.shape)
    return margins
