"""The sampling methods that a study can name. All runs list them, so the samplers load on first use."""

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.reliability.batch import solve_inverse
from relcal.reliability.estimate import Estimate, Status
from relcal.reliability.form import Form
from relcal.reliability.inverse_search import flags_at_the_end, miss_of, search_inverse
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem

if TYPE_CHECKING:
    from relcal.reliability.sampling.estimation import Plan

_NO_BETTER = "No sampling method does better here; check that g can reach 0, or ask for a larger pf_cov."
_MOST_AIMS = 7  # FORM's miss changes slowly with z, so two or three rounds usually meet the target
_LEAST_RESPONSE, _MOST_RESPONSE = 0.25, 4.0  # of the sampled beta to FORM's; a secant beyond these is noise


class _PlanOf:
    """A class's plan, by the name of its function in `schemes.py`."""

    def __init__(self, scheme: str, **settings: Any) -> None:
        self._scheme, self._settings = scheme, settings

    def __get__(self, sampler: object, owner: type) -> "Plan":
        from relcal.reliability.sampling import estimation, schemes

        return estimation.Plan(getattr(schemes, self._scheme), **self._settings)


@frozen
class _Sampler:
    block_rows: ClassVar[int] = 1024  # the more work a row takes, the smaller the blocks that workers share
    plan: ClassVar[_PlanOf]

    def solve(self, problem: Problem, context: Context) -> Estimate:
        from relcal.reliability.sampling.tally import Accuracy

        problem.require_timeless(self)
        form = Form().solve(problem, evolve(context, check=False))
        plan = evolve(self.plan, accuracy=Accuracy(context.pf_cov), trusts_formula=True)
        return self._sample(problem, form, plan, context)

    def _sample(self, problem: Problem, form: Estimate, plan: "Plan", context: Context) -> Estimate:
        from relcal.reliability.sampling.estimation import estimate

        return estimate(problem, form, plan, context)

    def inverse(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        """Inverse FORM, aimed off by what sampling shows FORM to miss. Rows that resist get a search."""
        z, found = self._aim_form(problem, goal, context)
        unmet = miss_of(found, goal.beta) != 0
        for flag in flags_at_the_end(found):
            unmet[flag.rows] = False
        if (rows := np.flatnonzero(unmet)).size:
            rest = evolve(goal.take(rows), start=z[rows])
            z[rows], searched = search_inverse(self, problem.take(rows), rest, context)
            found = found.replace_rows(rows, searched)
        return z, found

    def _aim_form(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        """Each row's z and its sampled estimate. Where that misses the target, z is only a start."""
        target = np.broadcast_to(goal.beta, problem.rows)
        z, aim = np.broadcast_to(goal.start, problem.rows).copy(), target.copy()
        rows, found = np.arange(problem.rows), Estimate(np.full(problem.rows, np.nan))
        unchecked = evolve(context.local(), check=False)
        last_z, last_aim, last_missed = np.full((3, problem.rows), np.nan)
        by_secant = np.zeros(problem.rows, dtype=bool)
        for attempt in range(_MOST_AIMS):
            if (by_form := rows[~by_secant[rows]]).size:
                aimed = evolve(goal.take(by_form), beta=aim[by_form], start=z[by_form])
                moved, form = solve_inverse(Form(), problem.take(by_form), aimed, unchecked)
                solved = form.status == Status.OK
                z[by_form[solved]] = moved[solved]
                rows = np.setdiff1d(rows, by_form[~solved])
            if not rows.size:
                break
            trial = self.solve(problem.take(rows).with_constant(goal.name, z[rows]), context)
            found, missed = found.replace_rows(rows, trial), miss_of(trial, target[rows])
            going = np.isfinite(missed) & (missed != 0)
            # If FORM finds every z too safe, and sampling finds even its weakest so, a search is in vain.
            for flag in () if attempt else flags_at_the_end(form):
                agreed = np.flatnonzero(np.isin(flag.rows, rows[missed > 0]))
                if agreed.size:
                    found = evolve(found, flags=(*found.flags, flag.select(agreed, flag.rows[agreed])))
                    going &= ~np.isin(rows, flag.rows[agreed])
            rows, missed = rows[going], missed[going]
            # Two trials give a secant, which spares FORM's search where the sampled beta follows it.
            with np.errstate(all="ignore"):
                response = (missed - last_missed[rows]) / (aim[rows] - last_aim[rows])
                secant = z[rows] - missed * (z[rows] - last_z[rows]) / (missed - last_missed[rows])
            own = goal.take(rows)
            believed = (response > _LEAST_RESPONSE) & (response < _MOST_RESPONSE)
            believed &= (
                (np.abs(missed) < np.abs(last_missed[rows])) & (secant > own.lower) & (secant < own.upper)
            )
            last_z[rows], last_aim[rows], last_missed[rows] = z[rows], aim[rows], missed
            aim[rows] -= missed / np.where(believed, response, 1.0)
            z[rows], by_secant[rows] = np.where(believed, secant, z[rows]), believed
        return z, found


class MonteCarlo(_Sampler):
    """Crude Monte Carlo. It assumes nothing, and needs about 1 / (pf * pf_cov^2) samples."""

    block_rows = 64
    plan = _PlanOf("monte_carlo")


class Importance(_Sampler):
    """Importance sampling about every design point, with a share of widely spread samples."""

    block_rows = 256
    plan = _PlanOf("importance")


class Line(_Sampler):
    """Line sampling, in the direction of every design point."""

    plan = _PlanOf("line")


class Subset(_Sampler):
    """Subset simulation, which needs no design point."""

    block_rows = 16
    plan = _PlanOf("subset")


class Simulation(_Sampler):
    """For each row, the cheapest sampling method whose assumptions hold and that reaches `pf_cov`."""

    plan = _PlanOf("simulation", advice=_NO_BETTER)
    solves_life: ClassVar[bool] = True

    def solve(self, problem: Problem, context: Context) -> Estimate:
        if problem.life is None:
            return super().solve(problem, context)
        from relcal.reliability.time.engine import solve_life

        return solve_life(problem, context)

    def inverse(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        if problem.life is None:
            return super().inverse(problem, goal, context)
        from relcal.reliability.time.inverse import invert_life

        return invert_life(problem, goal, context)

    def _sample(self, problem: Problem, form: Estimate, plan: "Plan", context: Context) -> Estimate:
        from relcal.reliability.check.estimators import simulate

        return simulate(problem, form, partial(super()._sample, plan=plan, context=context), context)
