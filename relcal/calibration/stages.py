"""Which factors each stage of a sequential calibration fits, and on which situations."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import Fault, Faults, InputError
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.rule import DesignRule
from relcal.calibration.thresholds import changes
from relcal.situations.table import rows_by_code

_PROBES = 24  # random tables tried: a combination may govern in only a part of the bounds
_BATCH = 50  # factors in one fit: its work grows with their cube, and fewer would not repay its start
_TOWARDS_BOUNDS = 0.4  # a beta distribution's shape; below 1 it favours the corners, where rare ones govern


@frozen(eq=False)
class Stage:
    """Fit the `factors` on the situations `rows`. Those not `selected` have no weight, only their floor."""

    factors: tuple[str, ...]
    rows: Ints
    selected: Bools


def plan_stages(rule: DesignRule, selections: Sequence[Bools]) -> list[Stage]:
    """Give each free factor to the first selection that uses it. With no selections, there is one stage.

    A stage also takes in the situations whose last factor it fits, as no later one could keep their floor.
    """
    names = np.array([factor.name for factor in rule.free], dtype=object)
    count = rule.situations.count
    if not selections:
        return [Stage(tuple(names), np.arange(count), np.ones(count, dtype=bool))]
    depends = _dependence(rule)
    _refuse_idle(rule, depends)
    fitted = np.zeros(len(names), dtype=bool)
    faults, stages = Faults(), []
    for position, selected in enumerate(selections, 1):
        new = depends[selected & (rule.situations.weights > 0)].any(axis=0) & ~fitted
        if not new.any():
            faults.add(f"objective.stages.{position}", "this stage has no factor left to fit; remove it")
        fitted |= new
        settled = depends[:, new].any(axis=1) & ~depends[:, ~fitted].any(axis=1)
        rows = np.flatnonzero(selected | settled)
        stages.append(Stage(tuple(names[new]), rows, selected[rows]))
    if not fitted.all():
        message = f"no stage fits {', '.join(names[~fitted])}; add a stage, or {{}} for all situations"
        faults.add("objective.stages", message)
    faults.raise_if_any()
    return stages


def borrowed_factors(stages: Sequence[Stage], position: int, constraints: Constraints | None) -> list[str]:
    """The factors of later stages that constraints tie to those of one stage, directly or through each other.

    The stage moves them too, though they change none of its designs. So it leaves the later stages room.
    """
    if constraints is None:
        return []
    names = np.array(constraints.names, dtype=object)
    later = np.isin(names, [name for stage in stages[position + 1 :] for name in stage.factors])
    moved, involved = np.isin(names, stages[position].factors), constraints.involved
    while (more := involved[involved[:, moved].any(axis=1)].any(axis=0) & later & ~moved).any():
        moved |= more
    return list(names[moved & later])


def independent_batches(
    rule: DesignRule, weights: Floats, constraints: Constraints | None = None
) -> list[Ints]:
    """The situations in batches that share no free factor or constraint, if those are many; else in one.

    A sum over the situations is least where the sum over each batch is.
    """
    everything, count = [np.arange(len(weights))], len(rule.free)
    if count <= 2 * _BATCH:
        return everything
    from scipy.sparse import coo_array, csgraph

    # Each situation links its factors to one of them. One that has no free factor joins the first batch.
    anchor = np.maximum(rule.uses.max(axis=0), 0)
    ends = np.where(rule.uses < 0, anchor, rule.uses).ravel(), np.tile(anchor, len(rule.uses))
    if constraints is not None:
        first, second = constraints.links()
        ends = np.append(ends[0], first), np.append(ends[1], second)
    links = coo_array((np.ones(len(ends[0])), ends), shape=(count, count))
    group = csgraph.connected_components(links, directed=False)[1]
    sizes = np.bincount(group)
    numbers, batch = np.unique(((np.cumsum(sizes) - sizes) // _BATCH)[group[anchor]], return_inverse=True)
    batches = rows_by_code(batch, len(numbers))
    return batches if all(weights[rows].any() for rows in batches) else everything


def _refuse_idle(rule: DesignRule, depends: Bools) -> None:
    """No stage could fit a factor on which nothing depends, so advice on stages would mislead."""
    acts = depends[rule.situations.weights > 0].any(axis=0)
    faults = []
    for index in np.flatnonzero(~acts).tolist():
        factor = rule.free[index]
        situations = "no situation that has weight" if depends[:, index].any() else "no situation"
        message = (
            f"{factor.name} acts in {situations} at any value tried within the bounds, so no stage can fit "
            "it; fix it, or add situations in which it matters"
        )
        faults.append(Fault(message, f"factors.{factor.symbol}"))
    if faults:
        raise InputError(faults)


def _dependence(rule: DesignRule) -> Bools:
    """(N, K): whether z changes with the factor anywhere. One on a load of 0 does not count."""
    lower = np.array([factor.lower for factor in rule.free])
    upper = np.array([factor.upper for factor in rule.free])
    lower = np.where(np.isfinite(lower), lower, rule.initial - 1)
    upper = np.where(np.isfinite(upper), upper, rule.initial + 1)
    shares = np.random.default_rng(0).beta(_TOWARDS_BOUNDS, _TOWARDS_BOUNDS, (_PROBES, len(lower)))
    depends = np.zeros((rule.situations.count, len(lower)), dtype=bool)
    probes = np.vstack([rule.initial, lower + (upper - lower) * shares])
    for values in probes:
        depends |= np.abs(rule.jacobian(values)) > 0
    # A threshold has no slope, and shows only when it is moved.
    for factor in np.flatnonzero(~depends.any(axis=0)):
        designs, own = rule.design(probes), np.arange(len(lower)) == factor
        for bound in (lower, upper):
            depends[:, factor] |= changes(designs, rule.design(np.where(own, bound, probes))).any(axis=0)
    return depends
