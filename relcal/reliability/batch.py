"""Solving a batch in blocks, which fit the cache and can go to workers."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from attrs import evolve

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.reliability.calls import count_calls, counting_workers
from relcal.reliability.estimate import Estimate
from relcal.reliability.limit_state import Formula, Function
from relcal.reliability.method import Goal, Method
from relcal.reliability.problem import Problem
from relcal.reliability.search import search_inverse

Block = TypeVar("Block")
Outcome = TypeVar("Outcome")

BLOCK_ROWS = 8192
_SHARED_BLOCKS = 16
"""How many blocks a vectorised black box is cut into, so that workers can share it."""
_MOST_SCALAR_BLOCKS = 512


def solve(method: Method, problem: Problem, context: Context) -> Estimate:
    """Beta for every row. The result is the same for any number of workers."""
    _, probes = count_calls(_require_pointwise, problem)
    blocks = [problem if rows is None else problem.take(rows) for rows in _slices(method, problem, context)]
    parts, calls = count_calls(_run, partial(_solve_block, method), blocks, context)
    return evolve(Estimate.join(parts), calls=calls + probes)


def solve_inverse(method: Method, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
    """Every row's z that meets the goal, and the estimate there."""
    blocks = [
        (problem, goal) if rows is None else (problem.take(rows), goal.take(rows))
        for rows in _slices(method, problem, context)
    ]
    parts, calls = count_calls(_run, partial(_invert_block, method), blocks, context)
    estimate = Estimate.join([estimate for _, estimate in parts])
    z = np.concatenate([z for z, _ in parts])
    _, probes = count_calls(_require_pointwise, problem.with_constant(goal.name, np.nan_to_num(z, nan=1.0)))
    return z, evolve(estimate, calls=calls + probes)


def _require_pointwise(problem: Problem) -> None:
    """A function's value at a point must not depend on its other points, as it does after np.max([a, b])."""
    model = problem.limit_state
    if not (isinstance(model, Function) and model.vectorised and problem.rows and problem.variables):
        return
    first = problem.take(slice(1))
    u = np.ones((len(problem.variables), 1, 1)) * np.array([[0.0], [0.5], [-0.5]])
    together = first.margin(u).ravel()
    alone = np.concatenate([first.margin(point) for point in u.swapaxes(0, 1)])
    with np.errstate(invalid="ignore"):
        if (np.abs(together - alone) > 1e-2 * np.ptp(alone) + 1e-5 * np.abs(alone)).any():
            raise InputError(
                "the limit state's value at a point depends on the other points that it is given. Write "
                "np.maximum(a, b) for np.max([a, b]), or pass it as relcal.Function(g, vectorised=False)."
            )


def _slices(method: Method, problem: Problem, context: Context) -> Sequence[slice | None]:
    """Blocks of nearly equal size; None stands for the whole batch."""
    blocks = math.ceil(problem.rows / getattr(method, "block_rows", BLOCK_ROWS))
    model = problem.limit_state
    if isinstance(model, Function) and not model.vectorised:
        blocks = max(blocks, _MOST_SCALAR_BLOCKS)
    elif context.executor is not None and not isinstance(model, Formula):
        blocks = max(blocks, _SHARED_BLOCKS)
    blocks = min(blocks, problem.rows)
    if blocks < 2:
        return [None]
    return [slice(problem.rows * k // blocks, problem.rows * (k + 1) // blocks) for k in range(blocks)]


def _run(
    work: Callable[[Context, Block], Outcome], blocks: Sequence[Block], context: Context
) -> list[Outcome]:
    context = counting_workers(context)
    if len(blocks) == 1:
        return [work(context, blocks[0])]
    return list(context.map(partial(work, context.local()), blocks, "Reliability"))


def _solve_block(method: Method, context: Context, problem: Problem) -> Estimate:
    return method.solve(problem, context)


def _invert_block(method: Method, context: Context, block: tuple[Problem, Goal]) -> tuple[Floats, Estimate]:
    inverse: Callable[[Problem, Goal, Context], tuple[Floats, Estimate]]
    inverse = getattr(method, "inverse", None) or partial(search_inverse, method)
    return inverse(*block, context)
