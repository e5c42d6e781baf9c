"""Branch and bound over the ways of putting a factor's entries into groups.

A node has placed some entries. The others are left free, so its fit is a lower bound for every way of placing
them. The next to be placed is the entry that lies furthest from all groups, since that raises the bound most.
It opens a new group, while that is allowed, or joins each group in turn. Nothing is assumed of the order of
the values, which changes as the other factors move.

With steps, a node's bound is a sure one, from the search for its best table. Without, it is a minimum.
"""

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.calibration.optimisers.tolerances import TINY
from relcal.calibration.shape.choice import choose, combining, entry_costs
from relcal.calibration.shape.estimate import estimate
from relcal.calibration.shape.search import GroupSearch
from relcal.calibration.shape.ties import Grouping, merge_of, tied

_NODE_WORK, _LEAF_WORK = 3e5, 5e6  # on a table: for a bound, which may fail, and as on a fit with no groups
_NEAR = 1e-3  # a node within this share of the best table may tie with it, which only a descent shows
_MOST_TURNS = 8  # between choosing groups and fitting them; two or three usually settle it
_CANDIDATES = 48  # the values to choose from: so many of the entries' own, and so many evenly spread


@frozen(eq=False)
class _Node:
    """The entries `placed` so far, in the groups of `merge`. If `solved`, `values` is its own fit."""

    merge: Ints
    placed: Bools
    values: Floats
    bound: float
    solved: bool = False


def search_partitions(search: GroupSearch, until: float = 0.0) -> float:
    """Search until done, or `until` work is left. Returns the least objective that may be unfound."""
    count = len(search.fit.names)
    root = _solve(search, _Node(np.arange(count), np.zeros(count, dtype=bool), search.fit.start, -np.inf))
    if root.bound >= search.cutoff or not search.groupings:
        return root.bound
    guess_groups(search, root.values)
    waiting, set_aside, reach = [root], np.inf, _reach(search, root.values)
    while waiting and search.budget.left > until:
        node = waiting.pop()
        if not node.solved and node.bound < search.cutoff:
            node = _estimated(search, node, reach) or _solve(search, node)
        if node.bound < search.cutoff:
            children = _children(search, node, reach)
            waiting += reversed(children)
            set_aside = set_aside if children else min(set_aside, node.bound)
    return min([set_aside, *(node.bound for node in waiting)])


def guess_groups(search: GroupSearch, values: Floats) -> None:
    """Offer a good table: by turns, choose the groups with all else held, and fit them."""
    fit, tried = search.fit, set()
    for _ in range(_MOST_TURNS):
        for grouping in search.groupings:
            values = _regrouped(search, grouping, values)
        merge = merge_of(values, search.groupings)
        if merge.tobytes() in tried or (attempt := search.lowest(merge, values)) is None:
            return
        tried.add(merge.tobytes())
        values = attempt.values
        search.offer(fit.snap(values)[None])


def _regrouped(search: GroupSearch, grouping: Grouping, values: Floats) -> Floats:
    entries, (lower, upper) = grouping.entries, search.fit.box
    own = values[entries]
    shares = np.linspace(0, 1, _CANDIDATES)
    candidates = np.union1d(np.quantile(own, shares, method="nearest"), own.min() + np.ptp(own) * shares)[
        :, None
    ]
    tables = np.tile(values, (len(candidates), 1))
    tables[:, entries] = candidates
    costs = entry_costs(search, entries, tables, tables)[:, :-1]
    costs[(candidates < lower[entries]) | (candidates > upper[entries])] = np.inf
    taken = choose(costs[None], grouping.most, combining(search.fit))[1][0]
    values = values.copy()
    values[entries] = candidates[taken, 0]
    return values


def _estimated(search: GroupSearch, node: _Node, reach: Floats) -> _Node | None:
    """The node with a quick bound, if that rules it out, or if it is clear that no bound would."""
    fit, cutoff = search.fit, search.cutoff
    found = None if fit.stepped.any() else estimate(search, node.merge, node.values, reach**2 + TINY)
    if found is None:
        return None
    clearly_open = found.likely < (1 - _NEAR) * cutoff < np.inf and not fit.limited
    if found.least >= cutoff or (clearly_open and not _is_leaf(search, node.placed)):
        return _Node(node.merge, node.placed, found.values, max(node.bound, found.least), solved=True)
    return None


def _is_leaf(search: GroupSearch, placed: Bools) -> bool:
    return all(placed[grouping.entries].all() for grouping in search.groupings)


def _solve(search: GroupSearch, node: _Node) -> _Node:
    """The node with its own optimum and bound. The optimum is offered, as it may need no more groups."""
    attempt, values, bound = search.lowest(node.merge, node.values), node.values, np.inf
    if attempt is not None and not search.fit.stepped.any():
        values, bound = attempt.values, attempt.objective if attempt.feasible else np.inf
        if bound < search.cutoff:
            search.offer(values[None])
    elif attempt is not None and (own := tied(search.fit, node.merge, attempt.values)):
        table, bound = search.best_table(own[0], _LEAF_WORK if _is_leaf(search, node.placed) else _NODE_WORK)
        values, bound = attempt.values, max(bound, node.bound)
        if table is not None:
            search.offer(table.values[None, own[1]])
    return _Node(node.merge, node.placed, values, bound, solved=True)


def _reach(search: GroupSearch, values: Floats) -> Floats:
    """How much a change of each factor moves the designs that count. An idle one is placed last."""
    fit = search.fit
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(fit.rule.jacobian(values) / fit.z_scale[:, None], posinf=0.0, neginf=0.0)
    weights = fit.counted if fit.measure.total == "largest" else fit.shares
    return as_floats(np.sqrt(weights @ slopes**2))


def _children(search: GroupSearch, node: _Node, reach: Floats) -> list[_Node]:
    """Each way of placing one more entry, the likeliest first; none if all are placed."""
    options = []
    for grouping in search.groupings:
        entries = grouping.entries
        loose, groups = entries[~node.placed[entries]], np.unique(node.merge[entries[node.placed[entries]]])
        if loose.size:
            others = node.values[groups] if groups.size else np.median(node.values[entries], keepdims=True)
            distance = np.abs(node.values[loose, None] - others)
            strain = distance.min(axis=1) * reach[loose]
            furthest = int(strain.argmax())
            nearest_first = groups[np.argsort(distance[furthest, : len(groups)], kind="stable")]
            options.append((strain[furthest], loose[furthest], nearest_first, len(groups) < grouping.most))
    if not options:
        return []
    _, entry, groups, may_open = max(options, key=lambda option: option[0])
    own = np.arange(len(node.merge)) == entry
    placed = node.placed | own
    joined = [_Node(np.where(own, group, node.merge), placed, node.values, node.bound) for group in groups]
    # A group of one ties nothing, so its fit is known, but that of a leaf must be more than an estimate.
    complete = _is_leaf(search, placed)
    return [_Node(node.merge, placed, node.values, node.bound, not complete)] * may_open + joined
