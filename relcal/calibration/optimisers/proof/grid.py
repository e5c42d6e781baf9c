"""The best table in whole steps, with a proof where one can be had.

From the continuous optimum, each group of factors that shares nothing with the rest is searched apart.
"""

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.result import Notice
from relcal.calibration.optimisers.attempts import Attempt, BestTable, conclude
from relcal.calibration.optimisers.budget import WorkBudget
from relcal.calibration.optimisers.local.multistart import lowest_minimum
from relcal.calibration.optimisers.proof.diving import dive, improve_by_neighbours
from relcal.calibration.optimisers.proof.intervals import least_objective, search_boxes
from relcal.calibration.optimisers.proof.search import Search
from relcal.calibration.optimisers.proof.sure import reported
from relcal.calibration.optimisers.proof.tree import Tree
from relcal.calibration.optimisers.subproblems import parts, ties_of, without_steps
from relcal.calibration.optimisers.tolerances import ROUNDING
from relcal.calibration.problem import Fit, Optimum

# Shares of the work: for ties, for diving where intervals are the bound, and for a last try if a proof fails.
_FOR_TIES, _DIVING, _RESERVE = 0.5, 0.2, 0.25
_FIRST_DIVE = 5e4  # reaches a good table, which is all that intervals need; the rest waits for them to fail
_HEAD_START, _FOR_BOXES = 4e5, 0.3  # work in which a tree ends most searches; and the share added for boxes
_LEAST_KINKED, _MOST_BOXED = (
    3,
    12,
)  # combinations that blunt a tree's bounds, and factors that boxes can split


def best_table(fit: Fit, random: np.random.Generator, work: float) -> Optimum:
    relaxed = lowest_minimum(without_steps(fit), random)
    best, bound, proved = _search_parts(fit, relaxed.values, work)
    notes = []
    if not proved:
        found, least = (reported(fit, value) for value in (best.objective, min(bound, best.objective)))
        notes.append(
            f"The search ended before it proved this table best: its objective is {found:.6g}, "
            f"and no table is below {least:.6g}. Narrower bounds, coarser steps or "
            "fewer free factors make a proof easier."
        )
    ties = ties_of(fit, best.values)
    if ties is not None:
        tied, _, settled = _search_parts(ties, best.values, work * _FOR_TIES)
        best = best.or_tie(fit, tied.values)
        if proved and not settled:
            notes.append(
                "No table has a smaller worst deviation, but one that ties may have less strength error."
            )
    optimum = conclude(fit, best, bound, proved)
    warnings = (*optimum.warnings, *(Notice("not_converged", note) for note in notes))
    whole = np.allclose(fit.box, (fit.lower, fit.upper), ROUNDING, 0)
    return BestTable(
        optimum.values, optimum.lower_bound, proved, warnings, relaxed=relaxed if whole else None
    )


def _search_parts(fit: Fit, relaxed: Floats, work: float) -> tuple[Attempt, float, bool]:
    """The best table, a lower bound, and whether the table is proved best."""
    values = fit.snap(relaxed)
    held = values if np.isfinite(fit.assess(values)[1]) else relaxed
    pieces = parts(fit, held)
    bounds, proofs = [], []
    for done, (factors, part) in enumerate(pieces):
        share = max(work, 0.0) / (len(pieces) - done)
        search = Search(part, Attempt.at(part, part.snap(relaxed)), WorkBudget(share))
        unsearched = search_table(search, np.where(factors, relaxed, held))
        work -= share - search.budget.left
        values = np.where(factors, search.best.values, values)
        proofs.append(unsearched >= search.cutoff)
        bounds.append(search.best.objective if proofs[-1] else min(unsearched, search.best.objective))
    best = Attempt.at(fit, values)
    if fit.measure.total == "largest":
        return best, max(bounds), max(bounds) >= best.objective - ROUNDING
    shares = [part.weights.sum() / fit.weights.sum() for _, part in pieces]
    return best, best.objective if all(proofs) else float(np.dot(shares, bounds)), all(proofs)


def search_table(search: Search, relaxed: Floats) -> float:
    """Improve on the search's best table. Returns the least objective that an unsearched table may have."""
    fit, reserve = search.fit, search.budget.left * _RESERVE
    search.settle(fit.snap(relaxed))
    if not np.less(*fit.box).any():
        return np.inf
    tree, diving = Tree.grow(search), 0.0
    if tree is not None:
        unsearched = _explore(tree, relaxed)
    else:
        improve_by_neighbours(search)
        diving = search.budget.left * _DIVING
        dive(search, relaxed, min(diving, _FIRST_DIVE))
        unsearched = search_boxes(search) if np.isfinite(fit.box).all() else -np.inf
    if unsearched < search.cutoff:
        search.budget.left = max(search.budget.left, reserve)
        improve_by_neighbours(search)
        dive(search, relaxed, max(search.budget.left / 2, diving))
    everywhere = np.full(len(fit.weights), np.inf)
    return max(unsearched, float(least_objective(search, -everywhere, everywhere)))


def _explore(tree: Tree, relaxed: Floats) -> float:
    """Search the tree. Kinks loosen its costly bounds, so where there are many, cheap boxes get a turn."""
    search, fit, budget = tree.search, tree.fit, tree.search.budget
    plain_sum = fit.measure.total == "squares" and not fit.limits_z and not search.continuous.any()
    if not (plain_sum and len(tree.ratios.loads) >= _LEAST_KINKED and tree.movable.sum() <= _MOST_BOXED):
        return tree.explore()
    for_boxes = budget.left * _FOR_BOXES
    unsearched = tree.explore(max(budget.left - _HEAD_START, 0.0))
    if unsearched >= search.cutoff or budget.spent:
        return unsearched
    left, budget.left = budget.left, for_boxes
    improve_by_neighbours(search)
    dive(search, relaxed, _FIRST_DIVE)
    in_boxes = search_boxes(search)
    budget.left = left
    return in_boxes if in_boxes >= search.cutoff else max(in_boxes, tree.explore())
