"""A calibration that also chooses the shape of its table.

Groups are chosen within each fit. Limits are chosen on the curves, and the study is then calibrated as if
they were written in. If that changes the curves, or finds a better basin, the limits are chosen again.
"""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.context import stage
from relcal.base.errors import AnalysisError
from relcal.base.listing import listed
from relcal.base.result import Notice
from relcal.calibration.calibrate import MOST_ROUNDS, Calibrated, calibrate, find_aims, started
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.objective import Objective, make_fit
from relcal.calibration.optimisers.local.multistart import lowest_minimum
from relcal.calibration.optimisers.proof.sure import reported
from relcal.calibration.optimisers.subproblems import ties_of, without_steps
from relcal.calibration.problem import Optimum
from relcal.calibration.rule import DesignRule
from relcal.calibration.shape.bands import Bands
from relcal.calibration.shape.groups import FOR_TIES, NEW_BASIN, cut_short
from relcal.calibration.shape.held import Shape, placed
from relcal.calibration.shape.limits import LimitSearch, Placing
from relcal.calibration.shape.search import WORK
from relcal.calibration.shape.ties import TooFewGroups
from relcal.calibration.thresholds import changes

_LISTED = 5


def calibrate_shape(
    store: CurveStore, rule: DesignRule, objective: Objective, target: Floats, bands: Bands | None
) -> tuple[Calibrated, Shape]:
    """The calibration, with the factors of `shape.tied`, and its shape. It relabels the store's rows."""
    if bands is None:
        found = calibrate(store, rule, objective, target)
        shape = Shape.of(rule, objective, found.delivery.values)
    else:
        found, shape = _with_limits(store, rule, objective, target, bands)
    return evolve(found, delivery=evolve(found.delivery, values=shape.tied_values)), shape


def _with_limits(
    store: CurveStore, rule: DesignRule, objective: Objective, target: Floats, bands: Bands
) -> tuple[Calibrated, Shape]:
    with stage(store.context, "Tracing beta", share=0.4, passes=4):
        aims = find_aims(store, rule, objective, target, placing=True)
    rule = started(rule, aims.z_target)
    bands, traced, counted = bands.for_rule(rule), objective.traced(store), rule.situations.weights > 0
    if not rule.free and aims.curves is not None:
        # No fit will widen the curves, so they are drawn out to the designs on both sides of every limit.
        for cuts in bands.range:
            _cover(traced, _rule_at(bands, cuts, rule.initial).design(rule.initial), counted)
        aims = evolve(aims, curves=traced.curves)
    whole = make_fit(rule, aims, objective, rule.situations.weights)
    best = Placing(bands.start, whole.start, np.inf)
    if rule.free:
        random = np.random.default_rng(store.context.seed)
        best = evolve(best, values=lowest_minimum(without_steps(whole), random).values)
    for _ in range(MOST_ROUNDS):
        search = LimitSearch(bands, whole, aims, objective, store.context, WORK)
        search.best = evolve(best, objective=np.inf)
        with stage(store.context, "Placing the limits", share=0.5):
            unsearched = search.explore()
            cuts, values = _least_strength_error(search)
        found, shape, best = _calibrated_at(cuts, values, search, store, target)
        gain = search.best.objective - best.objective - whole.negligible
        new_basin = not objective.steps and gain > NEW_BASIN * abs(best.objective)
        if not new_basin and (aims.curves is None or traced.curves is aims.curves):
            break
        aims = aims if aims.curves is None else evolve(aims, curves=traced.curves)
        whole = make_fit(rule, aims, objective, rule.situations.weights)
    return evolve(found, optimum=_concluded(search, best, unsearched, found.optimum)), shape


def _calibrated_at(
    cuts: Ints, starts: Floats, search: LimitSearch, store: CurveStore, target: Floats
) -> tuple[Calibrated, Shape, Placing]:
    """The study with these limits written in; and how it does on the search's curves."""
    bands, analysis = search.bands, store.analysis
    situations, rows = (bands.labelled(table, cuts) for table in (analysis.situations, analysis.rows))
    store.analysis = evolve(analysis, situations=situations, rows=rows)
    every = _rule_at(bands, cuts, starts)
    rule, objective = placed(every, search.objective)
    if not rule.free and search.aims.curves is not None:
        _cover(objective.traced(store), every.design(starts), search.whole.counted)
    try:
        found = calibrate(store, rule, objective, target)
    except AnalysisError as error:
        if np.isfinite(search.best.objective):
            raise
        names, at = listed(bands.names, _LISTED), ", ".join(_words(bands, cuts))
        sort = TooFewGroups if isinstance(error, TooFewGroups) else AnalysisError
        raise sort(f"no place was found for {names} that works. With {at}, {error}") from None
    fitted = dict(zip((factor.name for factor in rule.free), found.delivery.values, strict=True))
    values = np.array([fitted.get(factor.name, factor.initial) for factor in every.free])
    reached = float(search.fit_of(every, np.arange(situations.count)).objective(values))
    shape = evolve(Shape.of(rule, objective, found.delivery.values), bands=bands, cuts=cuts)
    return found, shape, Placing(cuts, values, reached)


def _cover(store: CurveStore, z: Floats, counted: Bools) -> None:
    designed = np.isfinite(z)
    store.widen(np.where(designed, z, 0.0), counted & designed)


def _rule_at(bands: Bands, cuts: Ints, starts: Floats) -> DesignRule:
    rule = bands.rule_at(cuts)
    assert rule is not None
    every = zip(rule.factors, rule.all_values(starts).tolist(), strict=True)
    return evolve(rule, factors=tuple(evolve(factor, start=start) for factor, start in every))


def _least_strength_error(search: LimitSearch) -> tuple[Ints, Floats]:
    """Under `worst`, many places tie. As among tables, the least strength error chooses."""
    best, bands, rows = search.best, search.bands, np.arange(len(search.whole.weights))
    if np.isinf(best.objective) or (search.objective.stages and not search.objective.is_whole(len(rows))):
        return best.cuts, best.values
    ties = ties_of(search.fit_of(_rule_at(bands, best.cuts, best.values), rows), best.values)
    if ties is None:
        return best.cuts, best.values
    among = LimitSearch(bands, ties, search.aims, search.objective, search.context, FOR_TIES * WORK)
    among.best = evolve(best, objective=float(ties.objective(best.values)))
    among.explore()
    return among.best.cuts, among.best.values


def _concluded(search: LimitSearch, best: Placing, unsearched: float, fitted: Optimum | None) -> Optimum:
    complete, on_grid = unsearched >= search.cutoff, bool(search.objective.steps)
    warnings = [*(fitted.warnings if fitted else ()), *_doubts(search, best)]
    if not complete:
        remedy = "Narrower ranges for the limits shorten the search."
        warnings.append(cut_short(search.whole, "places of the limits", best.objective, unsearched, remedy))
    bound = best.objective if complete else min(unsearched, best.objective)
    proved = on_grid and complete and (fitted is None or fitted.proved)
    whole = search.objective.is_whole(len(search.whole.weights))
    least = reported(search.whole, bound) if whole and np.isfinite(bound) else None
    return Optimum(best.values, least, proved, tuple(warnings))


def _doubts(search: LimitSearch, best: Placing) -> Iterator[Notice]:
    """A limit that changes no design, and one that its range holds back."""
    bands, (first, last) = search.bands, search.bands.range
    z = _rule_at(bands, best.cuts, best.values).design(best.values)
    for at, (name, (band, label)) in enumerate(zip(bands.names, bands.limits, strict=True)):
        own = np.arange(len(first)) == at
        low, high = bands.in_order(np.where(own, first, best.cuts), np.where(own, last, best.cuts))
        moved = (_rule_at(bands, cuts, best.values).design(best.values) for cuts in (low, high))
        if low[at] < high[at] and not any(changes(z, other)[search.whole.counted].any() for other in moved):
            message = (
                f"No weighted situation depends on where the limit of {name} lies, as when the bands on both "
                "sides of it get the same factors. The limit found is arbitrary."
            )
            yield Notice("underdetermined", message)
        for side, (key, way, ends) in enumerate((("min", -1, first), ("max", 1, last))):
            past = best.cuts + way * own
            if best.cuts[at] == ends[at] and bands.allows(past, bands.room) and _helps(search, past):
                message = (
                    f"The limit of {name} is held by its {key} of {band.labels.free[label][side]:g}, not by "
                    f"the situations: a {'larger' if way > 0 else 'smaller'} one would fit better."
                )
                yield Notice("at_bound", message)


def _helps(search: LimitSearch, cuts: Ints) -> bool:
    if search.bands.rule_at(cuts) is None:  # It would give some situation an entry of its own.
        return True
    search.budget.left = max(search.budget.left, FOR_TIES * WORK)
    found = search.fit_at(cuts)[0]
    return found is not None and found.objective < search.cutoff


def _words(bands: Bands, cuts: Ints) -> list[str]:
    every = zip(bands.names, bands.limits, cuts.tolist(), strict=True)
    return [f"{name} up to {band.values_at(cut)[0]:g}" for name, (band, _), cut in every]
