"""The state of a search for the best table that keeps to some groupings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from relcal.base.arrays import Bools, Floats, Ints
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.budget import WorkBudget, cost_of_descent
from relcal.calibration.optimisers.local.descent import ROUGH, descend
from relcal.calibration.optimisers.local.multistart import is_plain, latin_hypercube, search_box
from relcal.calibration.optimisers.proof.grid import search_table
from relcal.calibration.optimisers.proof.search import GAP, TIE, Search
from relcal.calibration.optimisers.subproblems import without_steps
from relcal.calibration.problem import Fit
from relcal.calibration.shape.ties import Grouping, means, tied

WORK = 3e7  # on all groupings and limits of one fit: about half a minute
_RANDOM_STARTS = 2  # for each fit that may have several minima, besides those that earlier fits suggest
CUBE_WORK = 5e-4  # of a dense solve, by the cube of its size, which counts with hundreds of labels
_SETTING_UP = 500  # the work of making a fit


def cutoff_of(fit: Fit, objective: float) -> float:
    """What must be undercut to do better than `objective`, and not just tie with it."""
    if np.isinf(objective):
        return np.inf
    if fit.measure.total == "largest":
        return objective - GAP
    return objective - (TIE if fit.stepped.all() else GAP) * abs(objective) - fit.negligible


class GroupSearch(Search):
    """Seeks a table below the objective `to_beat`, from the fit's start. Ties are not sought."""

    def __init__(
        self,
        fit: Fit,
        groupings: Sequence[Grouping],
        budget: WorkBudget,
        random: np.random.Generator,
        to_beat: float = np.inf,
    ) -> None:
        self._none_yet = Attempt(fit.snap(fit.start), to_beat, 0.0 if to_beat < np.inf else np.inf)
        super().__init__(fit, self._none_yet, budget)
        self.groupings, self.random = groupings, random
        self._minima: dict[bytes, Attempt | None] = {}

    @property
    def found(self) -> Attempt | None:
        return self.best if self.best is not self._none_yet and self.best.feasible else None

    @property
    def to_beat(self) -> float:
        return self.best.objective if self.best.feasible else np.inf

    @property
    def cutoff(self) -> float:
        return cutoff_of(self.fit, self.to_beat)

    def admits(self, lower: Floats, upper: Floats) -> Bools:
        """Whether each box, (..., K), holds a table that keeps to the groupings."""
        admitted = np.ones(lower.shape[:-1], dtype=bool)
        for grouping in self.groupings:
            admitted &= grouping.fits_in(lower, upper)
        return admitted

    def offer(self, tables: Floats) -> None:
        super().offer(tables[self.admits(tables, tables)])

    def lowest(self, merge: Ints, start: Floats) -> Attempt | None:
        """The lowest minimum found with the ties of `merge` and no steps; None if no factors fit."""
        _, first, group = np.unique(merge, return_index=True, return_inverse=True)
        key = first[group].tobytes()
        if key not in self._minima or not self.plain:
            self._minima[key] = self._lowest(merge, start)
        return self._minima[key]

    def _lowest(self, merge: Ints, start: Floats) -> Attempt | None:
        self.budget.spend(_SETTING_UP)
        if (own := tied(self._continuous, merge, start)) is None:
            return None
        fit, places = own
        minima = [self._descend(fit, fit.start, [])]
        if not self.plain or not minima[0].converged:
            starts = [means(values, places) for values in (self.best.values, self.fit.start)]
            for other in (*starts, *latin_hypercube(search_box(fit, fit.start), _RANDOM_STARTS, self.random)):
                minima.append(self._descend(fit, other, [known for known in minima if known.converged]))
        best = min(minima, key=lambda attempt: (attempt.shortfall, attempt.objective))
        return Attempt(best.values[places], best.objective, best.shortfall)

    def best_table(self, fit: Fit, work: float) -> tuple[Attempt | None, float]:
        """The best table of a `fit` that is derived from this one, if it does better, and a sure bound."""
        start = Attempt.at(fit, fit.snap(fit.start))
        mark = Attempt(start.values, self.to_beat, 0.0)
        better = np.isinf(self.to_beat) or start.beats(mark)
        search = Search(fit, start if better else mark, WorkBudget(work))
        unsearched = search_table(search, fit.start)
        best, proved = search.best, unsearched >= search.cutoff
        self.budget.spend(_SETTING_UP + (work - search.budget.left if proved else work))
        reached = best.objective if best.feasible else np.inf
        return best if best is not mark and best.feasible else None, reached if proved else min(
            unsearched, reached
        )

    def _descend(self, fit: Fit, start: Floats, known: Sequence[Attempt]) -> Attempt:
        attempt = descend(fit, start, ROUGH, known=known)
        self.budget.spend(cost_of_descent(fit, attempt) + CUBE_WORK * attempt.evaluations * len(start) ** 3)
        return attempt

    @cached_property
    def _continuous(self) -> Fit:
        return without_steps(self.fit) if self.fit.stepped.any() else self.fit

    @cached_property
    def plain(self) -> bool:
        return is_plain(self.fit)
