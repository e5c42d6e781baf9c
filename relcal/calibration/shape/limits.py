"""Branch and bound over the places of free band limits.

A node gives each limit a range of cuts. Situations whose band is still open are left out, and the best fit
to the others, with its best groups, is a lower bound for the whole node. Ranges are halved until each limit
has one cut. A pattern search goes first, so that there is a good table to beat, and to keep if work runs out.
"""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, InputError
from relcal.calibration.objective import Aims, Objective, fit_stages, make_fit
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.budget import WorkBudget
from relcal.calibration.optimisers.proof.intervals import least_terms
from relcal.calibration.optimisers.proof.search import Search
from relcal.calibration.problem import Fit
from relcal.calibration.rule import DesignRule
from relcal.calibration.shape.bands import Bands
from relcal.calibration.shape.groups import explore
from relcal.calibration.shape.held import placed
from relcal.calibration.shape.search import GroupSearch, cutoff_of
from relcal.calibration.shape.ties import groupings_of

_RULE_WORK, _RULE_WORK_PER_SITUATION = 1500, 1.0  # of making the rule and the fit of a node
_STAGE_WORK, _GRID_STAGE_WORK = 2e4, 3e5  # of a stage, whose optimiser does not report its own
_FEW = 3  # placings that are tried sooner than bounded


@frozen(eq=False)
class Placing:
    """The `cuts` of the limits, with the best free factors for them."""

    cuts: Ints
    values: Floats
    objective: float


class LimitSearch:
    """`whole` is the fit to all situations, at any placing. Among ties, it has another measure."""

    def __init__(
        self, bands: Bands, whole: Fit, aims: Aims, objective: Objective, context: Context, work: float
    ) -> None:
        self.bands, self.whole, self.aims, self.objective, self.context = (
            bands,
            whole,
            aims,
            objective,
            context,
        )
        self.best = Placing(bands.start, whole.start, np.inf)
        self.budget, self._random = WorkBudget(work), np.random.default_rng(context.seed)
        self._bounds: dict[bytes, float] = {}
        everywhere = np.full(len(whole.weights), np.inf)
        unlimited = Search(whole, Attempt(whole.start, np.inf, np.inf), self.budget)
        self._least = least_terms(unlimited, -everywhere, everywhere)

    @property
    def cutoff(self) -> float:
        return cutoff_of(self.whole, self.best.objective)

    def explore(self) -> float:
        """Search until done, or the work is spent. Returns the least objective that may be unfound."""
        self._search_pattern()
        order = count()
        waiting = [(-np.inf, next(order), *self.bands.range)]
        while waiting and waiting[0][0] < self.cutoff and not self.budget.spent:
            bound, _, *ends = heapq.heappop(waiting)
            for first, last in self._halves(*ends):
                if (first == last).all():
                    self.try_cuts(first)
                    continue
                few = np.prod(last - first + 1.0) <= _FEW
                own = bound if few else max(bound, self._solve(first, last)[1])
                heapq.heappush(waiting, (own, next(order), first, last))
        return min([*self._bounds.values(), *(bound for bound, *_ in waiting)])

    def try_cuts(self, cuts: Ints) -> None:
        if cuts.tobytes() not in self._bounds:
            found, self._bounds[cuts.tobytes()] = self.fit_at(cuts)
            if found is not None and found.objective < self.cutoff:
                self.best = found

    def fit_at(self, cuts: Ints) -> tuple[Placing | None, float]:
        """The best factors for some cuts, unless they cannot beat the best so far, and a bound on them."""
        staged = self.objective.stages and not self.objective.is_whole(len(self.whole.weights))
        best, bound = self._solve_stages(cuts) if staged else self._solve(cuts, cuts)
        return None if best is None else Placing(cuts, best.values, best.objective), bound

    def fit_of(self, rule: DesignRule, rows: Ints) -> Fit:
        """The fit in some situations, under the rule of some placing."""
        whole, own = self.whole, rule if len(rows) == rule.situations.count else rule.take(rows)
        fit = make_fit(own, self.aims.take(rows), self.objective, whole.weights[rows])
        floor, ceiling = (None if z is None else z[rows] for z in (whole.z_floor, whole.z_ceiling))
        return evolve(fit, start=self.best.values, measure=whole.measure, z_floor=floor, z_ceiling=ceiling)

    def _search_pattern(self) -> None:
        """Move one limit at a time, by strides that are halved when no move helps."""
        first, last = self.bands.range
        self.try_cuts(self.best.cuts)
        strides = (last - first + 2) // 3
        while strides.any() and not self.budget.spent:
            before = self.best
            for move in np.vstack([np.diag(strides), -np.diag(strides)]):
                if self.bands.allows(cuts := self.best.cuts + move, self.bands.range):
                    self.try_cuts(cuts)
            strides = strides // 2 if self.best is before else strides

    def _halves(self, first: Ints, last: Ints) -> Iterator[tuple[Ints, Ints]]:
        across, middle = np.arange(len(first)) == (last - first).argmax(), (first + last) // 2
        for ends in ((first, np.where(across, middle, last)), (np.where(across, middle + 1, first), last)):
            low, high = self.bands.in_order(*ends)
            if (low <= high).all():
                yield low, high

    def _solve(self, first: Ints, last: Ints) -> tuple[Attempt | None, float]:
        """The best fit to the situations whose bands these ranges decide, and its bound on all."""
        whole, decided, rule = self.whole, self.bands.decided(first, last), self._rule_at(first)
        if not whole.counted[decided].any():
            return None, -np.inf
        share, rest = 1.0, 0.0
        if whole.measure.total != "largest" and not decided.all():
            share, rest = float(whole.shares[decided].sum()), float(self._least[~decided].sum())
        if not np.isfinite(rest):
            return None, rest
        fit = self.fit_of(rule, np.flatnonzero(decided))
        groupings, to_beat = groupings_of(rule.free, self.objective.groups), self.best.objective
        search = GroupSearch(fit, groupings, self.budget, self._random, (to_beat - rest) / share)
        unsearched = explore(search)
        # The search's own tolerance must not add to this one's.
        return search.found, rest + share * (search.to_beat if unsearched >= search.cutoff else unsearched)

    def _solve_stages(self, cuts: Ints) -> tuple[Attempt | None, float]:
        """The stages do not minimise the whole objective, so each placing is fitted as the study asks."""
        rule = self._rule_at(cuts)
        self.budget.spend(
            len(self.objective.stages) * (_GRID_STAGE_WORK if self.objective.steps else _STAGE_WORK)
        )
        try:
            own, objective = placed(rule, self.objective)
            optimum = fit_stages(own, self.aims, objective, self.context)
        except (AnalysisError, InputError):  # as when a stage has no factor left; told if no placing works
            return None, np.inf
        found = dict(zip((factor.name for factor in own.free), optimum.values, strict=True))
        values = np.array([found.get(factor.name, factor.initial) for factor in rule.free])
        attempt = Attempt.at(self.fit_of(rule, np.arange(rule.situations.count)), values)
        if not attempt.feasible:
            return None, np.inf
        return attempt, attempt.objective if optimum.proved or not objective.steps else -np.inf

    def _rule_at(self, cuts: Ints) -> DesignRule:
        self.budget.spend(_RULE_WORK + _RULE_WORK_PER_SITUATION * len(self.whole.weights))
        rule = self.bands.rule_at(cuts)
        assert rule is not None
        return rule
