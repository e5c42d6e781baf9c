"""Many calibrations of the same shape at once, as a bootstrap needs them.

The situations are those of one calibration, repeated for each replicate, so one batch traces all curves.
These are widened as needed, but not mended: that would take a direct solve of every replicate.
"""

import numpy as np
from attrs import evolve

from relcal.base.arrays import Bools, Floats, rows_of
from relcal.base.context import Context
from relcal.base.errors import AnalysisError
from relcal.calibration.calibrate import MOST_ROUNDS, find_aims, guess_z
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.objective import Aims, Objective, fit_stages, make_fit
from relcal.calibration.optimisers.builtin import Auto
from relcal.calibration.optimisers.local.batched import Batch
from relcal.calibration.optimisers.local.batched_multistart import lowest_minima
from relcal.calibration.optimisers.local.multistart import is_plain
from relcal.calibration.rule import DesignRule
from relcal.calibration.stages import borrowed_factors
from relcal.calibration.targets import higher
from relcal.reliability.estimate import Status
from relcal.situations.analysis import Analysis

_TOLERANCE = 5e-4  # of a curve, in beta: far within the chance error of any interval


def replicates_store(analysis: Analysis, context: Context) -> CurveStore:
    """For the curves of all replicates, which a target of least cost shares with the fits."""
    return CurveStore(analysis, context, tolerance=_TOLERANCE)


def calibrate_replicates(
    store: CurveStore, rule: DesignRule, objective: Objective, target: Floats, count: int
) -> Floats:
    """Each replicate's free factors, (count, K); NaN for one that cannot reach its target or its floor.

    `objective` is that of one replicate, and the free factors' `start` is where each search begins.
    Its `max_change` alone has the situations of all replicates, since today's designs may differ among them.
    """
    analysis, context, size = store.analysis, store.context, rule.situations.count // count
    floor = None if objective.floor is None else np.concatenate([objective.floor] * count)
    highest = higher(target, floor)
    _, hardest = analysis.invert(highest, guess_z(rule), context)
    kept = np.flatnonzero(~(hardest.status == Status.BELOW_TARGET).reshape(count, -1).any(axis=1))
    found = np.full((count, len(rule.free)), np.nan)
    if kept.size:
        rows = rows_of(kept, size)
        if kept.size < count:
            store, rule = replicates_store(analysis.take(rows), context), rule.take(rows)
        objective = evolve(objective, max_change=objective.max_change and objective.max_change.take(rows))
        tiled = evolve(objective, floor=None if floor is None else floor[rows])
        aims = find_aims(store, rule, tiled, target[rows])
        found[kept] = _fit_all(objective.traced(store), rule, aims, objective, len(kept))
    return found


def _fit_all(store: CurveStore, rule: DesignRule, aims: Aims, objective: Objective, count: int) -> Floats:
    size, counted = rule.situations.count // count, rule.situations.weights > 0
    # Every replicate gets factors of its own, so that one rule designs for all.
    offsets = np.repeat(np.arange(count) * len(rule.factors), size)
    places = {symbol: place + offsets for symbol, place in rule.places.items()}
    joint = DesignRule(rule.format, rule.situations, rule.factors * count, places)
    values, pending = np.tile(rule.initial, (count, 1)), np.ones(count, dtype=bool)
    for _ in range(MOST_ROUNDS):
        if _may_be_batched(objective, size):
            values, pending = _fit_together(rule, joint, aims, objective, values, pending, store.context)
        for one in np.flatnonzero(pending):
            rows = rows_of(np.array([one]), size)
            try:
                own = rule.take(rows), aims.take(rows)
                values[one] = fit_stages(*own, objective, store.context, explained=False).values
            except AnalysisError:
                values[one] = np.nan
        if aims.curves is None:
            break
        pending[:] = store.widen(joint.design(values.ravel()), counted).reshape(count, -1).any(axis=1)
        if not pending.any():
            break
        aims = evolve(aims, curves=store.curves)
    return values


def _fit_together(
    rule: DesignRule,
    joint: DesignRule,
    aims: Aims,
    objective: Objective,
    values: Floats,
    wanted: Bools,
    context: Context,
) -> tuple[Floats, Bools]:
    """The factors of the replicates `wanted`, stage by stage, and those that are left to the optimiser."""
    count, random = len(values), np.random.default_rng(context.seed)
    unsettled, failed = np.zeros((2, count), dtype=bool)
    for position, stage in enumerate(objective.stages):
        selected = np.zeros((count, rule.situations.count // count), dtype=bool)
        selected[:, stage.rows] = stage.selected
        fit = make_fit(rule, aims, objective, rule.situations.weights * selected.ravel())
        borrowed = borrowed_factors(objective.stages, position, objective.constraints)
        movable = np.isin(fit.names, [*stage.factors, *borrowed])
        if (linear := fit.constraints) is not None:
            fit = evolve(fit, constraints=linear.take(linear.holding(movable)))
        batch = Batch(fit, joint, movable, stage.rows)
        first = rule.take(stage.rows)
        plain = is_plain(make_fit(first, aims.take(stage.rows), objective, first.situations.weights))
        if isinstance(objective.optimiser, Auto) and not plain:
            ends = lowest_minima(batch, values, wanted, random)
        else:
            ends = batch.descend(values, wanted)
        unsettled |= wanted & ~ends.settled
        failed |= wanted & ends.settled & ~ends.feasible
        values, wanted = ends.values, wanted & ends.settled & ends.feasible
        if not wanted.any():
            break
    return np.where(failed[:, None], np.nan, values), unsettled


def _may_be_batched(objective: Objective, size: int) -> bool:
    if isinstance(objective.optimiser, Auto):
        return objective.measure.total != "largest"  # whose ties need a search of their own
    plain = objective.floor is None and objective.measure.total == "squares"
    return plain and objective.is_whole(size) and getattr(objective.optimiser, "batch_least_squares", False)
