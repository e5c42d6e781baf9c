"""Rows whose variables renew at other lengths. A method takes one set of pulses at a time."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import Context
from relcal.probability.rows import distinct_rows
from relcal.reliability.batch import solve, solve_inverse
from relcal.reliability.estimate import Estimate
from relcal.reliability.method import Goal, Method
from relcal.reliability.problem import Problem
from relcal.situations.table import rows_by_code
from relcal.study.life.lengths import exact

RENEWS = "#renews"
"""After a variable's name, the constant that holds its length of pulse in each row, where rows differ."""


def rhythms_of(renews: Mapping[str, Floats], count: int) -> list[tuple[Ints, dict[str, Fraction]]]:
    """The rows of each rhythm, and the length of each variable that renews in them."""
    columns = {name: np.broadcast_to(years, count) for name, years in renews.items()}
    first, kinds = distinct_rows([np.zeros(count), *columns.values()])
    return [
        (rows, {name: exact(years[row]) for name, years in columns.items() if np.isfinite(years[row])})
        for row, rows in zip(first, rows_by_code(kinds, len(first)), strict=True)
    ]


def has_rhythms(problem: Problem) -> bool:
    return any(name.endswith(RENEWS) for name in problem.constants)


@frozen(eq=False)
class ByRhythm:
    """The `method`, applied to the rows of each rhythm in turn."""

    method: Method
    solves_life = True

    def solve(self, problem: Problem, context: Context) -> Estimate:
        rows, parts = zip(*_apart(problem), strict=True)
        estimates = [solve(self.method, part, context) for part in parts]
        return Estimate.join(estimates).take(np.argsort(np.concatenate(rows)))

    def inverse(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        rows, parts = zip(*_apart(problem), strict=True)
        found = [
            solve_inverse(self.method, p, goal.take(own), context) for own, p in zip(rows, parts, strict=True)
        ]
        order = np.argsort(np.concatenate(rows))
        return np.concatenate([z for z, _ in found])[order], Estimate.join([e for _, e in found]).take(order)


def _apart(problem: Problem) -> Iterator[tuple[Ints, Problem]]:
    if not problem.rows:
        yield np.arange(0), problem
        return
    renews = {n.removesuffix(RENEWS): years for n, years in problem.constants.items() if n.endswith(RENEWS)}
    for rows, pulses in rhythms_of(renews, problem.rows):
        part = problem.take(rows)
        assert part.life is not None
        # Evidence may read a variable that renews in other rows only.
        evidence = tuple(each for each in part.life.evidence if pulses.keys().isdisjoint(each.g.names))
        yield rows, evolve(part, life=evolve(part.life, pulses=pulses, evidence=evidence))
