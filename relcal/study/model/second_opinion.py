"""Solves the delivered designs again with some variables replaced, and compares beta.

Only the situations in which a change is likely to matter most are solved, so the cost does not grow with the
study. FORM ranks these. Since it is poor in just the heavy tails that are in question, the worst few then get
the independent estimate that checks FORM, both as they are and as changed.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, rows_of, take_rows
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, Faults
from relcal.reliability.batch import solve
from relcal.reliability.estimate import Estimate
from relcal.reliability.form import Form
from relcal.reliability.method import Method
from relcal.reliability.problem import Problem
from relcal.reliability.sampling.methods import Simulation
from relcal.situations.analysis import Solution
from relcal.situations.scope import Scope
from relcal.study.model.correlation import Pair
from relcal.study.model.recipes import Recipe
from relcal.study.model.variables import Variable, VariableBuilder

if TYPE_CHECKING:
    from relcal.study.life.history import History

MATERIAL_LOSS = 0.1  # in beta: what the manual promises of an index that has no warning

_MOST_RANKED, _MOST_ESTIMATED = 24, 3  # situations; a design rule makes the rest much like these
_MOST_RANKED_COSTLY, _MOST_ESTIMATED_COSTLY = 2, 1  # where each value of g is a call of the user's function
_MOST_GROUPS = 6  # each needs its own stand-in, which may take thousands of refits
_MOST_ROUNDS = 5  # of so many groups each
_NEAR_MISS = 0.03  # in beta: the order of suspicion is rough, so after such a loss the next groups may matter
_CLOSE_CALL = 3.0  # standard errors from the limit, within which an estimate is made finer
_FINE_PF_COV = 0.01  # which is about 0.003 in beta
_GOOD_ERROR = 0.01  # in beta: a sampled index of the study's own that is this close need not be found again

Change = Callable[[str, Recipe], Recipe]
"""Gives the recipe that stands in for that of the named variable."""


@frozen
class Loss:
    """The design of the `situation` has the index `before`, and `after` the change.

    `size` compares like estimates of both, while `before` is the study's own index unless that is wrong.
    """

    situation: int
    before: float
    after: float
    size: float

    @property
    def matters(self) -> bool:
        return self.size > MATERIAL_LOSS


@frozen(eq=False)
class Designs:
    """The `solution` of some designs, with a row for each situation and case, and what it was made from.

    `factors_after` may say what a change would do to the factors that act in one situation. Designs with
    a `history` are solved by their own `method` alone.
    """

    solution: Solution
    rows: Scope
    variables: Mapping[str, Variable]
    pairs: tuple[Pair, ...]
    context: Context
    factors_after: Callable[[Change, int], str] | None = None
    history: "History | None" = None
    method: Method | None = None

    @property
    def random(self) -> list[str]:
        """The study's variables that act in the problem."""
        return [name for name in self.solution.problem.variables if name in self.variables]

    @property
    def cases(self) -> int:
        return self.rows.count // len(self.solution.governing)


class SecondOpinion:
    """Examines the situations of the highest `suspicion`, which is given for each row, and 0 for none.

    Each of the worst few in `group`, such as the rows of one sample, gets a place before any gets a second.
    If their loss nearly matters, the next few groups get their turn, for some `rounds`.
    """

    def __init__(self, designs: Designs, suspicion: Floats, group: Ints, rounds: int = _MOST_ROUNDS) -> None:
        self._designs, self._cases = designs, designs.cases
        self._costly = designs.solution.problem.abilities.formula is None
        most = _MOST_RANKED_COSTLY if self._costly else _MOST_RANKED
        situations, examined = _most_suspect(suspicion, group, designs.solution.governing)
        self._situations, self._group, self._rounds = situations[:most], group, rounds
        self._unexamined = np.where(np.isin(group, examined), 0.0, suspicion)
        self._rows = rows_of(self._situations, self._cases)
        self._problem = designs.solution.problem.take(self._rows)
        self._context = evolve(designs.context.local(), check=False)
        # The study's own estimates, where it has any that are good enough.
        own = designs.solution.every_case.take(self._rows)
        self._known = np.full(len(self._rows), np.nan) if own.beta_check is None else own.beta_check
        if own.pf_cov is not None:
            self._known = np.where(own.error <= _GOOD_ERROR, own.beta, np.nan)
        # Whoever turns the check off spares a costly function from sampling.
        self._may_sample = not self._costly or designs.context.check or own.pf_cov is not None

    def worst(self, change: Change, situation: int | None = None, *, fine: bool = False) -> Loss:
        """The largest loss that the `change` brings, or that in one `situation` of those examined.

        With `fine`, a loss that matters is estimated to its second decimal.
        """
        if situation is not None and situation not in self._situations:
            return self._next_round.worst(change, situation, fine=fine)
        loss = self._worst_here(change, situation, fine)
        goes_on = situation is None and self._rounds > 1 and not self._costly and self._unexamined.any()
        if goes_on and _NEAR_MISS < loss.size <= MATERIAL_LOSS:
            return max(loss, self._next_round.worst(change, fine=fine), key=lambda each: each.size)
        return loss

    @cached_property
    def _next_round(self) -> "SecondOpinion":
        return SecondOpinion(self._designs, self._unexamined, self._group, self._rounds - 1)

    def _worst_here(self, change: Change, situation: int | None, fine: bool) -> Loss:
        problem = self._changed(change)
        if self._designs.method is not None:
            return self._worst_by(self._designs.method, problem, situation)
        form = solve(Form(), problem, self._context)
        before, after = self._lowest(self._form.beta), self._lowest(form.beta)
        # Where FORM fails, the other estimate is needed most.
        order = np.argsort(-np.nan_to_num(_losses(before, after), nan=np.inf), kind="stable")
        chosen = order[: _MOST_ESTIMATED_COSTLY if self._costly else _MOST_ESTIMATED]
        if situation is not None:
            chosen = np.flatnonzero(self._situations == situation)
        before, after = before[chosen], after[chosen]
        if self._may_sample:
            before, after = self._estimated(rows_of(chosen, self._cases), problem, form)
        losses = _losses(before, after)
        if np.isnan(losses).any() and not (losses > MATERIAL_LOSS).any():
            raise AnalysisError("the reliability analysis did not converge")
        place = np.nanargmax(losses)
        if fine and not self._costly and losses[place] > MATERIAL_LOSS:
            one = problem.take(rows_of(chosen[[place]], self._cases))
            beta = solve(Simulation(), one, evolve(self._context, pf_cov=_FINE_PF_COV)).beta.min()
            after[place] = after[place] if np.isnan(beta) else beta
            losses = _losses(before, after)
        worst = int(self._situations[chosen[place]])
        own, estimate = float(self._designs.solution.beta[worst]), float(before[place])
        shown = own if abs(own - estimate) < MATERIAL_LOSS else estimate
        return Loss(worst, shown, float(after[place]), float(losses[place]))

    def _worst_by(self, method: Method, changed: Problem, situation: int | None) -> Loss:
        """FORM cannot rank lives, so the most suspect few are solved as the study solves them."""
        chosen = np.arange(len(self._situations))[: _MOST_ESTIMATED_COSTLY if self._costly else _MOST_GROUPS]
        if situation is not None:
            chosen = np.flatnonzero(self._situations == situation)
        after = self._lowest(solve(method, changed.take(rows_of(chosen, self._cases)), self._context).beta)
        before = self._designs.solution.beta[self._situations[chosen]]
        losses = _losses(before, after)
        if np.isnan(losses).any() and not (losses > MATERIAL_LOSS).any():
            raise AnalysisError("the reliability analysis did not converge")
        at = np.nanargmax(losses)
        return Loss(int(self._situations[chosen[at]]), float(before[at]), float(after[at]), float(losses[at]))

    def _estimated(self, rows: Ints, changed: Problem, form: Estimate) -> tuple[Floats, Floats]:
        if (new := rows[np.isnan(self._known[rows])]).size:
            self._known[new] = self._closer(self._problem.take(new), self._form.take(new), np.nan)
        before = self._lowest(self._known[rows])
        limit = np.repeat(before, self._cases) - MATERIAL_LOSS
        return before, self._lowest(self._closer(changed.take(rows), form.take(rows), limit))

    def _closer(self, problem: Problem, form: Estimate, limit: Floats | float) -> Floats:
        """The check's estimate, or FORM's where there is none. It is made finer near the `limit`."""

        def is_close_call(found: Estimate) -> Bools:
            return np.asarray((np.abs(found.beta - limit) < _CLOSE_CALL * found.error) & (not self._costly))

        beta = form.beta.copy()
        if (rows := np.flatnonzero(~np.isinf(beta))).size:
            limit = np.broadcast_to(limit, beta.shape)[rows]
            with np.errstate(all="ignore"):
                from relcal.reliability.check.estimators import closer_estimate

                found = closer_estimate(problem.take(rows), form.take(rows), self._context, is_close_call)
            beta[rows] = np.where(np.isnan(found.beta), beta[rows], found.beta)
        return beta

    @cached_property
    def _form(self) -> Estimate:
        return solve(Form(), self._problem, self._context)

    def _changed(self, change: Change) -> Problem:
        """The designs stay, and so does the normals' correlation: a stand-in may have no variance."""
        designs, rows, faults = self._designs, self._rows, Faults()
        recipes = {name: change(name, own.recipe.take(rows)) for name, own in designs.variables.items()}
        pairs = [(first, second, take_rows(rho, rows)) for first, second, rho in designs.pairs]
        built = VariableBuilder(recipes, {}, pairs, designs.rows.take(rows)).build_all(faults)
        faults.raise_if_any()
        if designs.history is not None:
            return designs.history.take(rows).problem_like(self._problem, built, designs.rows.take(rows))
        variables = {name: built[name].random.distribution for name in self._problem.variables}
        return evolve(self._problem, variables=variables)

    def _lowest(self, beta: Floats) -> Floats:
        return np.asarray(beta.reshape(-1, self._cases).min(axis=1))


def _losses(before: Floats, after: Floats) -> Floats:
    """A failure that stays impossible loses nothing."""
    with np.errstate(invalid="ignore"):
        return np.where(before == after, 0.0, before - after)


def _most_suspect(suspicion: Floats, group: Ints, governing: Ints) -> tuple[Ints, Ints]:
    """The suspect situations of the most suspect groups, first the worst of each; and those groups."""
    by_case = suspicion.reshape(len(governing), -1)
    worst_row = by_case.argmax(axis=1) + by_case.shape[1] * np.arange(len(governing))
    # A case that governs counts before one that would only come to.
    worst_row = np.where(suspicion[governing] > 0, governing, worst_row)
    order = np.argsort(-suspicion[worst_row], kind="stable")[: np.count_nonzero(suspicion[worst_row])]
    groups = group[worst_row[order]]
    leads = np.sort(np.unique(groups, return_index=True)[1])[:_MOST_GROUPS]
    others = np.isin(groups, groups[leads])
    others[leads] = False
    return np.concatenate([order[leads], order[others]]), groups[leads]
