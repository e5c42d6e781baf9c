"""The sampling methods that a study can name."""

from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.reliability.batch import solve_inverse
from relcal.reliability.estimate import Estimate, Status
from relcal.reliability.form import Form
from relcal.reliability.form.structure import structure_of
from relcal.reliability.limit_state import Formula
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem
from relcal.reliability.sampling import schemes
from relcal.reliability.sampling.driver import Plan, estimate
from relcal.reliability.sampling.tally import Accuracy
from relcal.reliability.search import miss_of, search_inverse

_MOST_CORRECTIONS = 3


@frozen
class _Sampler:
    block_rows: ClassVar[int] = 1024
    scheme: ClassVar[schemes.Scheme]
    advice: ClassVar[str] = 'Use method = "simulation".'

    def solve(self, problem: Problem, context: Context) -> Estimate:
        form = Form().solve(problem, evolve(context, check=False))
        plan = Plan(self.scheme, Accuracy(context.pf_cov), self.advice, is_smooth=_is_smooth)
        return estimate(problem, form, plan, context)

    def inverse(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        """Inverse FORM, aimed off by what sampling shows FORM to miss. Rows that resist get a search."""
        target = np.broadcast_to(goal.beta, problem.rows)
        z, form = _inverse_form(problem, goal, context)
        found = Estimate(np.full(problem.rows, np.nan))
        rows = np.flatnonzero(form.status == Status.OK)
        z = np.where(form.status == Status.OK, z, goal.start)
        aim = target.copy()
        for corrections in range(_MOST_CORRECTIONS + 1):
            if not rows.size:
                break
            trial = self.solve(problem.take(rows).with_constant(goal.name, z[rows]), context)
            found = found.replace_rows(rows, trial)
            missed = miss_of(trial, target[rows])
            off = np.isfinite(missed) & (missed != 0)
            if not off.any() or corrections == _MOST_CORRECTIONS:
                break
            rows = rows[off]
            aim[rows] -= missed[off]
            moved, form = _inverse_form(
                problem.take(rows), evolve(goal.take(rows), beta=aim[rows], start=z[rows]), context
            )
            rows = rows[form.status == Status.OK]
            z[rows] = moved[form.status == Status.OK]
        if (rows := np.flatnonzero(miss_of(found, target) != 0)).size:
            rest = evolve(goal.take(rows), start=z[rows])
            z[rows], searched = search_inverse(self, problem.take(rows), rest, context)
            found = found.replace_rows(rows, searched)
        return z, found


def _is_smooth(problem: Problem) -> bool:
    return isinstance(problem.limit_state, Formula) and structure_of(problem).smooth


def _inverse_form(problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
    return solve_inverse(Form(), problem, goal, evolve(context.local(), check=False))


class MonteCarlo(_Sampler):
    """Crude Monte Carlo. It assumes nothing, and needs about 1 / (pf * pf_cov^2) samples."""

    block_rows = 64
    scheme = staticmethod(schemes.monte_carlo)


class Importance(_Sampler):
    """Importance sampling about every design point, with a share of widely spread samples."""

    block_rows = 256
    scheme = staticmethod(schemes.importance)


class Line(_Sampler):
    """Line sampling, in the direction of every design point."""

    scheme = staticmethod(schemes.line)


class Subset(_Sampler):
    """Subset simulation, which needs no design point."""

    block_rows = 16
    scheme = staticmethod(schemes.subset)


class Simulation(_Sampler):
    """For each row, the cheapest sampling method whose assumptions hold and that reaches `pf_cov`."""

    scheme = staticmethod(schemes.simulation)
    advice = "No sampling method does better here; check that g can reach 0, or ask for a larger pf_cov."
