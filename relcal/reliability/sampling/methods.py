"""The sampling methods that a study can name."""

from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.reliability.estimate import Estimate
from relcal.reliability.form import Form
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem
from relcal.reliability.sampling import schemes
from relcal.reliability.sampling.driver import Plan, estimate
from relcal.reliability.sampling.tally import Accuracy
from relcal.reliability.search import search_inverse


@frozen
class _Sampler:
    block_rows: ClassVar[int] = 1024
    scheme: ClassVar[schemes.Scheme]
    advice: ClassVar[str] = 'Use method = "simulation".'

    def solve(self, problem: Problem, context: Context) -> Estimate:
        form = Form().solve(problem, evolve(context, check=False))
        return estimate(
            problem, form, Plan(type(self).scheme, Accuracy(context.pf_cov), self.advice), context
        )

    def inverse(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        return search_inverse(self, problem, goal, context)


class MonteCarlo(_Sampler):
    """Crude Monte Carlo. It assumes nothing, and needs about 1 / (pf * pf_cov^2) samples."""

    block_rows = 64
    scheme = schemes.monte_carlo


class Importance(_Sampler):
    """Importance sampling about every design point, with a share of widely spread samples."""

    block_rows = 256
    scheme = schemes.importance


class Line(_Sampler):
    """Line sampling, in the direction of every design point."""

    scheme = schemes.line


class Subset(_Sampler):
    """Subset simulation, which needs no design point."""

    block_rows = 16
    scheme = schemes.subset


class Simulation(_Sampler):
    """For each row, the cheapest sampling method whose assumptions hold and that reaches `pf_cov`."""

    scheme = schemes.simulation
    advice = "No sampling method does better here; check that g can reach 0, or ask for a larger pf_cov."
