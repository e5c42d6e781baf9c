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
from relcal.reliability.inverse_search import search_inverse
from relcal.reliability.method import Goal, Method
from relcal.reliability.problem import Problem
from relcal.reliability.time.life import AGE

Block = TypeVar("Block")
Answer = TypeVar("Answer")

BLOCK_ROWS = 8192  # enough to hide Python's overhead, and few enough for the arrays to stay in the cache
_SHARED_BLOCKS = 16  # for a costly g, so that workers can share even a small batch
_MOST_SCALAR_BLOCKS = 512  # a g that loops over its points gains nothing from large blocks
_PROBES = np.array([[0.0], [0.5], [-0.5]])  # normal values at which any model should work
_NOISE_OF_RANGE, _NOISE_OF_VALUE = 1e-2, 1e-5  # what a noisy model may change between two equal calls
_KEPT_BYTES = 16_000_000  # more than the temporaries of a block

# glibc hands freed memory back to the system, so each step of a search would fault its pages in anew. Once it
# has freed one large block, it keeps up to twice as much: see M_MMAP_THRESHOLD in mallopt(3).
np.empty(_KEPT_BYTES, dtype=np.uint8)


def solve(method: Method, problem: Problem, context: Context) -> Estimate:
    """Beta for every row. The result is the same for any number of workers."""
    problem.require_timeless(method)
    _, probes = count_calls(_require_pointwise, problem)
    blocks = [problem.take(rows) for rows in _slices(method, problem, context)] or [problem]
    parts, calls = count_calls(_run, partial(_solve_block, method), blocks, context)
    return evolve(Estimate.join(parts), calls=calls + probes)


def solve_inverse(method: Method, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
    """Every row's z that meets the goal, and the estimate there."""
    problem.require_timeless(method)
    blocks = [(problem.take(rows), goal.take(rows)) for rows in _slices(method, problem, context)]
    parts, calls = count_calls(_run, partial(_invert_block, method), blocks or [(problem, goal)], context)
    estimate = Estimate.join([estimate for _, estimate in parts])
    z = np.concatenate([z for z, _ in parts])
    _, probes = count_calls(_require_pointwise, problem.with_constant(goal.name, np.nan_to_num(z, nan=1.0)))
    return z, evolve(estimate, calls=calls + probes)


def _require_pointwise(problem: Problem) -> None:
    """A function's value at a point must not depend on its other points, as it does after np.max([a, b])."""
    if problem.abilities.formula or not (problem.abilities.vectorised and problem.rows and problem.variables):
        return
    first = problem.take(slice(1))
    if first.life is not None and first.life.timed:
        first = first.with_constant(AGE, 1.0)
    u = np.ones((len(problem.variables), 1, 1)) * _PROBES
    together = first.margin(u).ravel()
    alone = np.concatenate([first.margin(point) for point in u.swapaxes(0, 1)])
    with np.errstate(invalid="ignore"):
        noise = _NOISE_OF_RANGE * np.ptp(alone) + _NOISE_OF_VALUE * np.abs(alone)
        if (np.abs(together - alone) > noise).any():
            raise InputError(
                "the limit state's value at a point depends on the other points that it is given. Write "
                "np.maximum(a, b) for np.max([a, b]), or pass it as relcal.Function(g, vectorised=False)."
            )


def _slices(method: Method, problem: Problem, context: Context) -> list[slice]:
    """Blocks of nearly equal size, or none if the batch stays whole."""
    blocks = math.ceil(problem.rows / getattr(method, "block_rows", BLOCK_ROWS))
    if not problem.abilities.vectorised:
        blocks = max(blocks, _MOST_SCALAR_BLOCKS)
    elif context.executor is not None and problem.abilities.costly:
        blocks = max(blocks, _SHARED_BLOCKS)
    blocks = min(blocks, problem.rows)
    if blocks < 2:
        return []
    return [slice(problem.rows * k // blocks, problem.rows * (k + 1) // blocks) for k in range(blocks)]


def _run(work: Callable[[Context, Block], Answer], blocks: Sequence[Block], context: Context) -> list[Answer]:
    context = counting_workers(context)
    if len(blocks) == 1:
        return [work(context, blocks[0])]
    return list(context.map(partial(work, context.local()), blocks, "Reliability"))


def _solve_block(method: Method, context: Context, problem: Problem) -> Estimate:
    return method.solve(problem, context)


def _invert_block(method: Method, context: Context, block: tuple[Problem, Goal]) -> tuple[Floats, Estimate]:
    inverse = getattr(method, "inverse", None) or partial(search_inverse, method)
    return inverse(*block, context)
