"""The best table in which the entries of some factors take only a few different values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from attrs import evolve

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.base.result import Notice
from relcal.calibration.constraints.linear import TOLERANCE
from relcal.calibration.constraints.standing import holding
from relcal.calibration.factor import Factor
from relcal.calibration.optimisers.attempts import Attempt, conclude
from relcal.calibration.optimisers.budget import WorkBudget
from relcal.calibration.optimisers.local.multistart import first_guess, is_plain, lowest_minimum
from relcal.calibration.optimisers.proof.sure import reported
from relcal.calibration.optimisers.subproblems import ties_of, without_steps
from relcal.calibration.problem import Fit, FloorError, Optimum
from relcal.calibration.shape.partitions import guess_groups, search_partitions
from relcal.calibration.shape.search import WORK, GroupSearch, cutoff_of
from relcal.calibration.shape.ties import Grouping, TooFewGroups, groupings_of, merge_of, tied
from relcal.calibration.shape.values import ValueSearch, lead_of

FOR_TIES = 0.2  # the share of the work that is added for choosing among the ties of `worst`
MOST_SEARCHES = 3  # one is repeated if the optimiser finds a basin that it had missed
NEW_BASIN = 1e-4  # a smaller share of the objective is only the optimiser's finer finish
_FOR_A_CONSTRAINT = 0.02  # of the work, to find a better table without it; a guess mostly does
_FEW_OTHERS = 5  # with more factors besides the grouped one, boxes are too many to go first
_FIRST_SHARE = 0.6  # of the work, for the search that is likelier to end


def minimise_in_groups(
    fit: Fit,
    free: Sequence[Factor],
    groups: Mapping[str, int],
    minimise: Callable[[Fit], Optimum],
    context: Context,
) -> tuple[Optimum, Fit, Floats]:
    """The optimum; and to judge it by, the fit with a factor for each group, and those factors."""
    groupings = groupings_of(free, groups)
    optimum = _best_groups(fit, groupings, minimise, context) if groupings else minimise(fit)
    own = tied(fit, merge_of(optimum.values, groupings), optimum.values)
    assert own is not None
    if groupings:
        optimum = evolve(
            optimum, warnings=(*optimum.warnings, *_held_together(fit, groupings, optimum, context))
        )
    return optimum, own[0], optimum.values[np.unique(own[1], return_index=True)[1]]


def _held_together(
    fit: Fit, groupings: Sequence[Grouping], optimum: Optimum, context: Context
) -> Iterator[Notice]:
    """The constraints that decide by tying entries. The fit with a factor for each group cannot see them."""
    if (rows := fit.constraints) is None:
        return
    best, merge = Attempt.at(fit, optimum.values), merge_of(optimum.values, groupings)
    within = (rows.coefficients @ (merge[:, None] == np.unique(merge)) == 0).all(axis=1)
    tight = within & (rows.excess(best.values) > -TOLERANCE)
    for text in (text for text, own in rows.by_text.items() if tight[own].any()):
        eased = evolve(fit, constraints=rows.take(~rows.rows_of(text)), start=best.values)
        budget, random = WorkBudget(_FOR_A_CONSTRAINT * WORK), np.random.default_rng(context.seed)
        search = GroupSearch(eased, groupings, budget, random, best.objective)
        explore(search)
        found = search.found
        if found is not None and found.beats(best, NEW_BASIN) and not Attempt.at(fit, found.values).feasible:
            yield Notice("at_bound", f"{holding(text)}: a table that breaks it would fit better.")


def _best_groups(
    fit: Fit, groupings: Sequence[Grouping], minimise: Callable[[Fit], Optimum], context: Context
) -> Optimum:
    """The best grouping is searched for, and then fitted by `minimise`, with a factor for each group."""
    random, budget = np.random.default_rng(context.seed), WorkBudget(WORK)
    given = fit.snap(fit.start)
    # Where there is one minimum, the search's own first descent finds it.
    direct = not fit.stepped.any() and is_plain(fit)
    fit = evolve(
        fit, start=first_guess(fit, random) if direct else lowest_minimum(without_steps(fit), random).values
    )
    for _ in range(MOST_SEARCHES):
        search = GroupSearch(fit, groupings, budget, random)
        search.offer(given[None])
        unsearched = explore(search)
        if search.found is None:
            minimise(fit)  # raises the usual error, unless the groups are to blame
            raise _none_found(groupings, sure=unsearched == np.inf)
        best = _least_strength_error(search, search.found)
        own = tied(fit, merge_of(best.values, groupings), best.values)
        assert own is not None
        try:
            optimum = minimise(own[0])
        except FloorError:  # An optimiser need not begin at the start, which keeps to all limits.
            optimum = Optimum(own[0].start)
        fitted = Attempt.at(fit, optimum.values[own[1]])
        if not fitted.beats(best, NEW_BASIN) or fit.stepped.any():
            break
        given = fitted.values
    # The optimiser settles ties and the last digits, but a plugin's may do worse than the search.
    if not fitted.feasible or best.objective < cutoff_of(fit, fitted.objective):
        fitted = best
    search.offer(fitted.values[None])
    return _concluded(search, fitted, unsearched, optimum.warnings)


def explore(search: GroupSearch) -> float:
    """Improve on the search's best table. Returns the least objective that an unsearched table may have."""
    lead, budget = lead_of(search), search.budget
    if lead is None:
        return search_partitions(search)
    guess_groups(search, search.fit.start)
    boxes = ValueSearch(search, lead)
    searches: list[Callable[[float], float]] = [boxes.explore, partial(search_partitions, search)]
    if np.less(*search.fit.box).sum() - len(lead.entries) > _FEW_OTHERS:
        searches.reverse()
    unsearched = searches[0](budget.left * (1 - _FIRST_SHARE))
    return unsearched if unsearched >= search.cutoff else max(unsearched, searches[1](0.0))


def cut_short(fit: Fit, what: str, objective: float, bound: float, remedy: str) -> Notice:
    least = f", and none is below {reported(fit, min(bound, objective)):.6g}" if np.isfinite(bound) else ""
    message = (
        f"The search reached its limit of work before it had ruled out all other {what}. The best one found "
        f"has the objective {reported(fit, objective):.6g}{least}. {remedy}"
    )
    return Notice("not_converged", message)


def _least_strength_error(search: GroupSearch, best: Attempt) -> Attempt:
    """Under `worst`, many groupings tie. As among tables, the least strength error chooses."""
    ties = ties_of(search.fit, best.values)
    if ties is None:
        return best
    among = GroupSearch(ties, search.groupings, WorkBudget(FOR_TIES * WORK), search.random)
    among.offer(best.values[None])
    explore(among)
    return best.or_tie(search.fit, among.best.values)


def _concluded(search: GroupSearch, best: Attempt, unsearched: float, said: Sequence[Notice]) -> Optimum:
    fit, complete = search.fit, unsearched >= search.cutoff
    on_grid = bool(fit.stepped.any())
    # On a grid, this search has proved or failed to prove all that the optimiser could.
    warnings = [warning for warning in said if not on_grid or warning.code != "not_converged"]
    if not complete:
        remedy = "Fewer labels or groups, narrower bounds or a coarse `grid` shorten the search."
        warnings.append(cut_short(fit, "groupings", best.objective, unsearched, remedy))
    bound = best.objective if complete else unsearched
    optimum = conclude(fit, best, bound if on_grid and np.isfinite(bound) else None, on_grid and complete)
    return evolve(optimum, warnings=(*warnings, *optimum.warnings))


def _none_found(groupings: Sequence[Grouping], sure: bool) -> TooFewGroups:
    keys = " and ".join(f"factors.{grouping.symbol}.groups = {grouping.most}" for grouping in groupings)
    ending = "" if sure else ", before the search reached its limit of work"
    return TooFewGroups(
        f"with {keys}, no factors were found that keep to the bounds, floors and constraints{ending}. With a "
        "value for each label there are some, so allow more groups, or loosen those limits"
    )
