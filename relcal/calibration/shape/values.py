"""Branch and bound over the values of grouped factors on a grid.

The ways of grouping twelve labels are too many to bound one by one, but the other factors are few. So boxes
are split in those. In each box, the entries of the `lead` grouping get a least cost for each of their values,
and the best `choice` of a few values is both a sure bound and a table to try. When the other factors are
pinned down and the bound is still too low, that table is settled, and the rest of the box is searched on.
"""

import numpy as np
from attrs import astuple, evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.calibration.constraints.linear import TOLERANCE
from relcal.calibration.optimisers.budget import cost_of_intervals
from relcal.calibration.optimisers.quadratic import largest
from relcal.calibration.shape.choice import choose, combining, entry_costs
from relcal.calibration.shape.search import GroupSearch
from relcal.calibration.shape.ties import Grouping

_MOST_VALUES = 700  # of one factor; the work of a choice grows with their square
_NARROW = 2e-3  # a continuous factor that changes z by a smaller share leaves few tables in doubt
_LEAST_BATCH, _BATCH_SHARE = 8, 8  # split so many boxes at once, or one in so many, to spread a call's cost
_MOST_BATCH = 256  # so that the work is counted often
_BLOCK = 100_000  # numbers in one array, which bounds the memory
_TRIED = 4  # the tables of the most promising boxes, in the hope of a lower cutoff
_PAIR_WORK = 0.004  # of a choice, for each entry and pair of values
_IN_BULK = 0.3  # of the usual price of intervals, as each call here bounds thousands of tables
_SETTLING_WORK = 3e5  # on the continuous factors of one table


@frozen(eq=False)
class _Boxes:
    """Boxes of factors, (B, K), each with a bound on its objective and its most promising table."""

    lower: Floats
    upper: Floats
    bound: Floats
    table: Floats

    def take(self, chosen: Bools) -> "_Boxes":
        return _Boxes(*(part[chosen] for part in astuple(self, recurse=False)))

    @classmethod
    def join(cls, *all_boxes: "_Boxes") -> "_Boxes":
        return cls(
            *map(np.concatenate, zip(*(astuple(own, recurse=False) for own in all_boxes), strict=True))
        )


def lead_of(search: GroupSearch) -> Grouping | None:
    """The grouping whose values are to be chosen; None if this search cannot be made."""
    fit = search.fit
    if not (search.groupings and np.isfinite(fit.box).all()):
        return None
    if not all(fit.stepped[grouping.entries].all() for grouping in search.groupings):
        return None
    lead = max(search.groupings, key=lambda grouping: len(grouping.entries))
    lower, upper = (end[lead.entries] for end in fit.box)
    return lead if upper.max() - lower.min() <= _MOST_VALUES * fit.steps[lead.entries[0]] else None


class ValueSearch:
    def __init__(self, search: GroupSearch, lead: Grouping) -> None:
        self.search, self.fit, self.lead = search, search.fit, lead
        self.step = float(self.fit.steps[lead.entries[0]])
        self.leverage = search.leverage()
        self.leverage[lead.entries] = 0.0
        self._settled: dict[bytes, float] = {}
        self._boxes = self._bounded(*(end[None] for end in self.fit.box))

    def explore(self, until: float = 0.0) -> float:
        """Search on until done, or `until` work is left. Returns the least objective that may be unfound."""
        search, boxes = self.search, self._boxes
        while len(boxes.bound) and search.budget.left > until:
            chosen = np.zeros(len(boxes.bound), dtype=bool)
            chosen[largest(-boxes.bound, np.clip(len(chosen) // _BATCH_SHARE, _LEAST_BATCH, _MOST_BATCH))] = (
                True
            )
            boxes = _Boxes.join(boxes.take(~chosen), self._bounded(*self._split(boxes.take(chosen))))
            boxes = boxes.take(boxes.bound < search.cutoff)
        self._boxes = boxes
        return min([boxes.bound.min(initial=np.inf), *self._settled.values()])

    def _bounded(self, lower: Floats, upper: Floats) -> _Boxes:
        """Those of the boxes that may hold a better table, narrowed. Their best tables are tried."""
        search, entries = self.search, self.lead.entries
        possible = search.admits(lower, upper)
        if self.fit.constraints is not None:
            possible &= (self.fit.constraints.least_excess(lower, upper) <= TOLERANCE).all(axis=1)
        lower, upper = lower[possible], upper[possible]
        if not len(lower):
            return _Boxes(lower, upper, np.zeros(0), lower)
        values = int((upper[:, entries].max() - lower[:, entries].min()) / self.step) + 2
        size = max(1, _BLOCK // (values * max(values, len(self.fit.weights))))
        blocks = (slice(first, first + size) for first in range(0, len(lower), size))
        boxes = _Boxes.join(*(self._bounded_block(lower[block], upper[block]) for block in blocks))
        search.offer(boxes.table[largest(-boxes.bound, _TRIED)])
        return boxes.take(boxes.bound < search.cutoff)

    def _bounded_block(self, lower: Floats, upper: Floats) -> _Boxes:
        search, entries, combine = self.search, self.lead.entries, combining(self.fit)
        first, last = (np.rint(end[:, None, entries] / self.step).astype(np.intp) for end in (lower, upper))
        # The entries go through their own ranges side by side: (boxes, values, entries).
        whole = np.minimum(first + np.arange((last - first).max() + 1)[:, None], last)
        costs, rest = self._costs(lower, upper, whole * self.step)
        alive = costs < np.inf
        first = np.where(alive, whole, last).min(axis=1)
        last = np.maximum(np.where(alive, whole, first[:, None]).max(axis=1), first)
        least = first.min(axis=1, keepdims=True)
        count = int((last - least).max()) + 1
        by_value = np.full((len(lower), count + 1, len(entries)), np.inf)
        np.put_along_axis(by_value, np.where(alive, whole - least[:, None], count), costs, axis=1)
        search.budget.spend(_PAIR_WORK * len(lower) * count**2 * len(entries))
        bound, taken = choose(by_value[:, :count], self.lead.most, combine)
        lower, upper, table = lower.copy(), upper.copy(), self.fit.snap((lower + upper) / 2)
        lower[:, entries], upper[:, entries] = first * self.step, last * self.step
        table[:, entries] = np.clip(taken + least, first, last) * self.step
        with np.errstate(invalid="ignore"):
            bound = np.where(np.all(alive.any(axis=1), axis=1), combine(bound, rest), np.inf)
        return _Boxes(lower, upper, np.where(np.isnan(bound), -np.inf, bound), table)

    def _costs(self, lower: Floats, upper: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The least cost of the entries' `values`, inf where no better table has one; and of the rest."""
        search, entries, rows = self.search, self.lead.entries, self.fit.constraints
        low, high = (np.repeat(end[:, None], values.shape[1], axis=1) for end in (lower, upper))
        low[..., entries] = high[..., entries] = values
        search.budget.spend(_IN_BULK * cost_of_intervals(self.fit, values.shape[0] * values.shape[1]))
        every = entry_costs(search, entries, low, high)
        costs, rest = every[..., :-1], every[:, 0, -1]
        if rows is not None:
            slopes = (rows.coefficients[:, entries] / rows.scales[:, None]).T
            mildest = np.minimum(lower[:, entries, None] * slopes, upper[:, entries, None] * slopes)
            excess = (
                rows.least_excess(lower, upper)[:, None, None] + values[..., None] * slopes - mildest[:, None]
            )
            costs[(excess > TOLERANCE).any(axis=-1)] = np.inf
        total = costs
        if self.fit.measure.total != "largest":
            with np.errstate(invalid="ignore"):
                own = costs.min(axis=1, keepdims=True)
                total = costs - own + (own.sum(axis=2, keepdims=True) + rest[:, None, None])
        return np.where(total >= search.cutoff, np.inf, costs), rest

    def _split(self, boxes: _Boxes) -> tuple[Floats, Floats]:
        """The boxes halved in the widest of the other factors; or, if none is wide, less their own table."""
        fit, lower, upper = self.fit, boxes.lower, boxes.upper
        width = (upper - lower) * self.leverage
        width[np.where(fit.stepped, upper - lower < fit.steps / 2, width < _NARROW)] = 0.0
        wide = width.any(axis=1)
        across, middle = np.eye(len(fit.names), dtype=bool)[width.argmax(axis=1)], (lower + upper) / 2
        # The middle is on a step or halfway between two; either way, these snap to neighbouring steps.
        below = np.where(fit.stepped, fit.snap(middle - fit.steps / 4), middle)
        above = np.where(fit.stepped, fit.snap(middle + 3 * fit.steps / 4), middle)
        parts = [
            (lower[wide], np.where(across, below, upper)[wide]),
            (np.where(across, above, lower)[wide], upper[wide]),
        ]
        for box in np.flatnonzero(~wide):
            self._settle(boxes.table[box])
            parts.append(self._without(boxes.table[box], lower[box], upper[box]))
        return np.vstack([low for low, _ in parts]), np.vstack([high for _, high in parts])

    def _without(self, table: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The rest of a box: in each part, one entry is the first to lie below the table, or above it."""
        turn = np.full(len(table), len(table))
        turn[self._order] = np.arange(len(self._order))
        parts = np.arange(len(self._order))[:, None]
        low, high = np.where(turn < parts, table, lower), np.where(turn < parts, table, upper)
        low = np.vstack([low, np.where(turn == parts, table + self.step, low)])
        high = np.vstack([np.where(turn == parts, table - self.step, high), high])
        filled = (low - high < self.step / 2).all(axis=1)
        return low[filled], np.maximum(low, high)[filled]

    @property
    def _order(self) -> Ints:
        """The entries in constraints come first, since a choice does not see those between two of them."""
        entries, rows = self.lead.entries, self.fit.constraints
        if rows is None:
            return entries
        return entries[np.argsort(~rows.involved[:, entries].any(axis=0), kind="stable")]

    def _settle(self, table: Floats) -> None:
        """Try a table, with its continuous factors at their best anywhere within their bounds."""
        search, fit = self.search, self.fit
        if not search.continuous.any():
            return search.offer(table[None])
        key = np.rint(table / fit.steps)[fit.stepped].tobytes()
        if key not in self._settled and search.admits(table, table):
            lower, upper = (np.where(fit.stepped, table, end) for end in fit.box)
            held = evolve(fit, lower=lower, upper=upper, start=table)
            best, self._settled[key] = search.best_table(held, _SETTLING_WORK)
            if best is not None:
                search.offer(best.values[None])
        return None
