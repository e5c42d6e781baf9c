"""The learning of one model: which runs to make next, and what is left in doubt.

Every choice follows from the study and the runs so far, and never from how these came about.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import AnalysisError
from relcal.reliability.surrogate.checks import crossings, in_every_row, places_to_check, tests
from relcal.reliability.surrogate.choice import most_telling, thinned
from relcal.reliability.surrogate.doubt import Doubt, Knowledge, Spots
from relcal.reliability.surrogate.failures import Failures
from relcal.reliability.surrogate.fit.domain import corners_first, distances, farthest_first, nearest
from relcal.reliability.surrogate.fit.pieces import off_the_plane
from relcal.reliability.surrogate.fit.process import REACH
from relcal.reliability.surrogate.fit.surrogate import LEAST_BATCH, MOST_RUNS, Fitter, Surrogate, batch_size
from relcal.reliability.surrogate.ledger import Ledger
from relcal.reliability.surrogate.survey import Survey, kept_positive
from relcal.reliability.surrogate.uses import Uses

TOLERANCE = 0.03  # in beta

_RULE_BOUND = 0.01  # what the values of a design rule may add; in quadrature, next to nothing
_AIM = (TOLERANCE**2 - _RULE_BOUND**2) ** 0.5
_GAP = TOLERANCE / 2  # failed runs that may take less from beta are only part of its error
_NEARLY = 4 * _AIM  # before this, the failure regions still move too much to be worth checking
_NEAR, _BESIDE, _AT = 1.5, 0.3, 0.02  # in standard deviations: how close a run must be to count for a point
_LEAST_FILL, _FIRST_SHARE = 2, 2 / 3  # runs between the ends; the most of the budget for the first runs
_IN_RANGE = 8.0  # a run further from the centre in some input belongs to another study
_FEW_FIXED = 12  # so many values of a design rule are all run
_MOST_SITUATIONS = 32  # that must each have a run; further ones lie between these
_USUAL_LEVERAGE = 10.0  # for a model that only the design rule shows to matter: that of a COV of 0.1
_ODD = 10.0  # a run that the others miss so many times more than usual may show another mode
_MOST_FAILURES = 20  # after so many runs that gave no number, the edge of their region is left unsure
_LEAST_BY_HAND = 8  # a round by hand adds this many runs, or up to half as many as there are


@frozen
class Misfit:
    """A `run`, by its place, for which the surrogate has another value, the `fitted`. `size` is in beta."""

    run: int
    fitted: float
    size: float


@frozen(eq=False)
class Findings:
    """For each row that was judged, the `bounds` on its index's error and the `gaps` that failed runs leave.

    `rule` is the bound from the values outside the problems, and `undefined` has those of their inputs at
    which runs fail. `unchecked` counts the places that still need a run. A `misfit` is no part of the bounds.
    A `stray` run is, since the surrogate bends to it.
    """

    bounds: Floats
    gaps: Floats
    rule: float
    undefined: Floats
    unchecked: int
    wanted: Floats
    misfit: Misfit | None
    stray: int | None

    @property
    def has_gaps(self) -> bool:
        """Whether failed runs matter to some index."""
        return bool(self.gaps.max(initial=0) > _GAP)


class Learner:
    def __init__(self, ledger: Ledger, survey: Survey, fixed: Floats, fitter: Fitter) -> None:
        self.ledger, self.survey, self.name, self.fitter = ledger, survey, ledger.name, fitter
        self._none = np.empty((0, len(ledger.inputs)))
        self._scales = survey.domain.natural_scales(self._none)
        fixed = self._apart(fixed, self._none, _AT, _FEW_FIXED + 1)
        self._fixed = fixed if len(fixed) <= _FEW_FIXED else self._none
        ends = self._apart(survey.ends, self._fixed, _NEAR)
        varying = int(np.count_nonzero(np.ptp(survey.pool, axis=0)))
        self.first_count = len(self._fixed) + len(ends) + max(_LEAST_FILL, 2 * varying + 2 - len(ends))

    def first_runs(self) -> Floats:
        """What is missing of the runs that come before any surrogate."""
        points, values = self.ledger.known()
        wanted = self._apart(self._fixed, points, _AT)
        wanted = np.vstack([wanted, self._apart(self.survey.ends, np.vstack([points, wanted]), _NEAR)])
        useful = np.isfinite(values) & (np.abs(self._scales(points)) < _IN_RANGE).all(axis=1)
        if np.isnan(values).sum() < self.first_count:
            missing = self.first_count - int(useful.sum()) - len(wanted)
            wanted = np.vstack([wanted, self.filling(self.survey.pool, wanted, missing)])
        room = int(np.ceil(_FIRST_SHARE * self.ledger.max_calls)) - len(points)
        return wanted[: min(max(room, 0 if useful.any() else 1), self.ledger.left)]

    def filling(self, pool: Floats, planned: Floats, count: int) -> Floats:
        """The points of the pool that lie farthest from all runs, but not towards those that failed."""
        points, values = self.ledger.known()
        if np.isfinite(values).any():
            pool = pool[~Failures.of(self.survey.domain, points, values).suspect(pool)]
        return self._apart(pool, np.vstack([points, planned]), _BESIDE, count)

    def good_runs(self) -> tuple[Floats, Floats]:
        points, values = self.ledger.known()
        return points[np.isfinite(values)], values[np.isfinite(values)]

    def knowledge(self) -> Knowledge:
        points, values = self.good_runs()
        if not len(values):
            raise AnalysisError(
                f"none of the {len(self.ledger.known()[1])} runs of the model {self.name} gave a number; "
                "try it at the variables' means, and check the names and units of its inputs"
            )
        return Knowledge(
            self.fitter.tested(points, values), Failures.of(self.survey.domain, *self.ledger.known())
        )

    def judge(
        self,
        known: Mapping[str, Knowledge],
        rows: Sequence[tuple[Uses, Doubt]],
        wholes: Sequence[Uses],
        fixed: Floats,
    ) -> Findings:
        """What the doubts about the `rows` and the `fixed` inputs ask for. All models share the aim.

        `wholes` has the problem that each row was taken from.
        """
        name, own, aim = self.name, known[self.name], _AIM / len(known) ** 0.5
        bounds = as_floats([doubt.bounds.get(name, 0.0) for _, doubt in rows])
        gaps = as_floats([doubt.gaps.get(name, 0.0) for _, doubt in rows])
        worst = float(np.hypot(bounds, gaps).max(initial=0))
        room = (TOLERANCE**2 / len(known) - min(worst, aim) ** 2) ** 0.5
        leverage = max((doubt.leverage.get(name, 0.0) for _, doubt in rows), default=0.0)
        leverage = leverage if leverage > 1 else _USUAL_LEVERAGE
        rule, for_rule = self._for_rule(own, fixed, leverage, room)
        undefined = fixed[own.failures.suspect(fixed)]
        suspect = self._pooled([doubt.suspect.get(name) for _, doubt in rows], gaps)
        doubted = thinned(suspect, LEAST_BATCH).points if gaps.max(initial=0) > _GAP else self._none
        retries = own.failures.retries_for(np.vstack([undefined, doubted]) if worst <= aim else undefined)
        stray = self._stray_run(own.surrogate)
        checks = np.vstack([for_rule, retries, self._checks(known, rows, wholes, stray)])
        wanted = checks if worst < _NEARLY or self.ledger.by_hand else self._none
        if worst > aim:
            unsure = self._pooled([doubt.unsure.get(name) for _, doubt in rows], bounds)
            wanted = self._against_doubt(
                own, wanted, (unsure, bounds.max() / aim), (suspect, gaps.max() / aim)
            )
        wanted = wanted if len(wanted) else checks
        misfit = self._misfit(own.surrogate, leverage)
        return Findings(bounds, gaps, rule, undefined, len(checks), wanted[: self.ledger.left], misfit, stray)

    def _stray_run(self, surrogate: Surrogate) -> int | None:
        """The place of a run that the surrogate passes through, though the others do not foretell it."""
        points, values = self.ledger.known()
        good = np.flatnonzero(np.isfinite(values))
        stray = surrogate.stray_run(surrogate.scales(points[good]))
        return None if stray is None else int(good[stray])

    def _misfit(self, surrogate: Surrogate, leverage: float) -> Misfit | None:
        """A fit may take a run for noise and stay sure, though it is mistyped or alone shows a mode."""
        points, values = self.ledger.known()
        runs = np.flatnonzero(np.isfinite(values) & (np.abs(self._scales(points)) < _IN_RANGE).all(axis=1))
        if len(runs) < self.first_count:
            return None
        fitted = surrogate.at(points[runs])
        misses = np.abs(surrogate.response.scaled(values[runs]) - surrogate.response.scaled(fitted))
        sizes = np.abs(values[runs] - fitted) / self._worth_of_beta(surrogate, points[runs], leverage)
        misses *= (misses > _ODD * np.median(misses)) & (sizes > TOLERANCE)
        worst = misses.argmax()
        return Misfit(int(runs[worst]), fitted[worst], sizes[worst]) if misses[worst] > 0 else None

    def _worth_of_beta(self, surrogate: Surrogate, points: Floats, leverage: float) -> Floats:
        """About the change of the model's value at the points that moves beta by 1."""
        spread = self.survey.domain.sample.std(axis=0) * self.survey.domain.random
        scatter = np.linalg.norm(surrogate.gradient(points) * spread, axis=1)
        return as_floats(np.maximum(np.abs(surrogate.at(points)) / leverage, scatter).clip(1e-300))

    def _against_doubt(
        self, known: Knowledge, planned: Floats, errors: tuple[Spots, float], gaps: tuple[Spots, float]
    ) -> Floats:
        """The `planned` runs and more. `errors` and `gaps` each have spots, and a size in aims."""
        (unsure, error), (suspect, gap), size = errors, gaps, self._batch_size(errors[1])
        patient = np.isnan(self.ledger.known()[1]).sum() < _MOST_FAILURES + len(self.ledger.inputs)
        if patient and gap > 0.5:
            planned = np.vstack([planned, self._for_failures(known.failures, suspect, size // 2)])
        if error <= (0.5 if patient else 1.0):
            return planned
        runnable = ~known.failures.suspect(unsure.points)
        # Where runs fail, the surrogate stays unsure, and more runs elsewhere would not help.
        if unsure.weights[runnable].sum() <= unsure.weights.sum() * min(1 / error, 0.5):
            return (
                np.vstack([planned, self._for_failures(known.failures, unsure, size // 2)])
                if patient
                else planned
            )
        planned = np.vstack([planned, self._leads(known, size // 2)])
        spots, count = (
            Spots(unsure.points[runnable], unsure.weights[runnable]),
            max(size - len(planned), size // 2),
        )
        return np.vstack([planned, most_telling(known.surrogate, spots, planned, count)])

    def _batch_size(self, aims: float = np.inf) -> int:
        """For an error of so many `aims`."""
        runs = len(self.ledger.known()[1])
        largest = max(_LEAST_BY_HAND, int(runs * min(aims - 1, 0.5)))
        return largest if self.ledger.by_hand else max(batch_size(runs), min(self.ledger.batch, largest))

    def _pooled(self, by_row: Sequence[Spots | None], errors: Floats) -> Spots:
        """The spots of all rows, weighted by the square of each row's error."""
        points, weights = [self._none], [errors[:0]]
        for spots, error in zip(by_row, errors, strict=True):
            if spots is not None and error > 0:
                points.append(spots.points)
                weights.append(spots.weights / spots.weights.sum() * error**2)
        return Spots(np.vstack(points), np.concatenate(weights))

    def _leads(self, known: Knowledge, count: int) -> Floats:
        """Runs round one that fits no other, which may be the first of a new piece."""
        if len(found := self._round_loose_runs(known)):
            return found
        (points, values), domain = self.good_runs(), self.survey.domain
        if len(points) > MOST_RUNS:
            return self._none
        scaled, spread = self._scales(points), domain.sample.std(axis=0) * domain.random
        enough = np.count_nonzero(spread) + 2  # for a piece
        company = (distances(scaled, scaled) < _NEAR).sum(axis=1)
        misfits = np.where(company < enough, known.surrogate.misfits(), 0)
        if misfits.max() < _ODD and len(known.surrogate.envelope.processes) == 1:
            # A few runs on a steep piece predict each other, and a smooth process rings all round them.
            # Curvature alone takes some runs off a plane, so those count half.
            own = known.surrogate
            misfits = off_the_plane(own.scales(points), own.response.scaled(values)) / 2
            misfits *= (company < 3 * enough) & (np.count_nonzero(misfits >= _ODD) < enough + 2)
        if misfits.max() < _ODD or not spread.any():
            return self._none
        return self._round(points[misfits.argmax()], count)

    def _round_loose_runs(self, known: Knowledge) -> Floats:
        """The runs that a further piece lacks, round the lowest of its own that has too little company."""
        leads, random = known.surrogate.leads, self.survey.domain.random
        if not len(leads) or not random.any():
            return self._none
        enough, scaled = int(random.sum()) + 2, self._scales(leads)
        company = (distances(scaled, self._scales(self.good_runs()[0])) < _NEAR).sum(axis=1)
        own = (distances(scaled, scaled) < _NEAR).sum(axis=1)
        lonely = leads[(own < enough) & (company < 2 * enough)]
        if not len(lonely) or len(leads) > 3 * enough:
            return self._none
        lead = lonely[known.surrogate.at(lonely).argmin()]
        return self._round(lead, max(enough - len(leads), LEAST_BATCH))

    def _round_stray_run(self, stray: int | None) -> Floats:
        """One run may be all that a further mode shows, and a process can pass through it and stay sure."""
        if not self.survey.domain.random.any() or stray is None:
            return self._none
        point = self.ledger.known()[0][[stray]]
        company = np.count_nonzero(distances(self._finely(point), self._finely(self.good_runs()[0])) < _NEAR)
        return self._round(point[0], LEAST_BATCH) if company < LEAST_BATCH else self._none

    def _round(self, lead: Floats, count: int) -> Floats:
        domain, generator = self.survey.domain, np.random.default_rng(len(self.good_runs()[1]))
        ways = generator.standard_normal((count, len(lead))) * domain.random
        steps = _NEAR / 2 * ways / np.linalg.norm(ways, axis=1, keepdims=True) / self._scales.slopes(lead)
        return kept_positive(lead + steps, domain.sample)

    def _for_failures(self, failures: Failures, spots: Spots, count: int) -> Floats:
        """Second tries of failed runs, or else runs among the spots, which find the edge of their region."""
        points = thinned(spots, 4 * count).points
        points = points[failures.suspect(points)]
        retries = failures.retries_for(points)
        return retries if len(retries) else self._apart(points, self.ledger.known()[0], _BESIDE, count)

    def _for_rule(
        self, known: Knowledge, fixed: Floats, leverage: float, room: float
    ) -> tuple[float, Floats]:
        """The bound on beta's error from the fixed inputs, and the runs that would bring it within `room`."""
        if not len(fixed):
            return 0.0, self._none
        surrogate, runs, domain = known.surrogate, self.ledger.known()[0], self.survey.domain
        spread = domain.sample.std(axis=0) * domain.random
        bounds = REACH * surrogate.predict(fixed)[1] / self._worth_of_beta(surrogate, fixed, leverage)
        new = nearest(self._scales(fixed), self._scales(runs)) > _AT
        unsure = new & (bounds > min(room, _RULE_BOUND))
        if len(self._apart(fixed, self._none, _AT, _FEW_FIXED + 1)) <= _FEW_FIXED:
            wanted = self._apart(np.vstack([fixed[unsure], self._apart(fixed, runs, _BESIDE)]), runs, _AT)
        else:
            spots = Spots(fixed[unsure], bounds[unsure] ** 2)
            wanted = most_telling(surrogate, spots, self._none, self._batch_size())
        noisy = np.flatnonzero((bounds > room) & ~known.failures.suspect(fixed))
        if not len(wanted) and noisy.size and spread.any():
            # What is left at a run is noise, which more runs close by average out.
            shifts = np.random.default_rng(len(runs)).standard_normal((batch_size(len(runs)), len(spread)))
            wanted = fixed[np.resize(noisy, len(shifts))] + _BESIDE * spread * shifts
        return float(bounds.max()), wanted

    def _checks(
        self,
        known: Mapping[str, Knowledge],
        rows: Sequence[tuple[Uses, Doubt]],
        wholes: Sequence[Uses],
        stray: int | None,
    ) -> Floats:
        """The places to check that have no run nearby, and enough others for a test on unseen runs."""
        name, runs, sample = self.name, self.ledger.known()[0], self.survey.domain.sample
        using = [(uses, doubt) for uses, doubt in rows if name in doubt.bounds and doubt.centres.size]
        places = kept_positive(np.vstack([self.survey.ends, *places_to_check(name, known, using)]), sample)
        missing = self._apart(places[~known[name].failures.suspect(places)], runs, _NEAR)
        missing = np.vstack([missing, self._unseen_situations(known[name], rows, wholes, missing)])
        crossing = self._unseen_crossings(known, using, missing)
        missing = np.vstack([missing, crossing, self._round_stray_run(stray)])
        untested = self.first_count + LEAST_BATCH - len(runs) - len(missing)
        if untested > 0 and using:
            missing = np.vstack([missing, kept_positive(tests(name, *using[0], untested), sample)])
        return missing

    def _unseen_situations(
        self, known: Knowledge, rows: Sequence[tuple[Uses, Doubt]], wholes: Sequence[Uses], planned: Floats
    ) -> Floats:
        """A mode may govern in one situation alone, so each that the model can tell apart needs a run."""
        for whole, (_, doubt) in zip(wholes, rows, strict=True):
            if self.name in doubt.bounds and doubt.centres.size:
                points = kept_positive(in_every_row(self.name, whole, doubt), self.survey.domain.sample)
                points = points[corners_first(self._finely(points), _MOST_SITUATIONS, _NEAR)]
                taken = self._finely(np.vstack([self.ledger.known()[0], planned]))
                return points[
                    (nearest(self._finely(points), taken) > _NEAR) & ~known.failures.suspect(points)
                ]
        return self._none

    def _finely(self, points: Floats) -> Floats:
        """Coordinates in which only runs of the same situation are near."""
        return self._scales(points) / self.survey.grain

    def _unseen_crossings(
        self, known: Mapping[str, Knowledge], rows: Sequence[tuple[Uses, Doubt]], planned: Floats
    ) -> Floats:
        """A kinked surrogate may draw a ramp through a jump. So some run must have the value at failure."""
        own = known[self.name]
        if own.surrogate.is_smooth:
            return self._none
        (runs, values), wanted = self.good_runs(), [self._none]
        for centre, crossing in crossings(self.name, known, rows):
            both = np.vstack([centre, crossing])
            slope = np.ptp(own.surrogate.at(both)) / np.linalg.norm(np.diff(self._scales(both), axis=0))
            near = distances(self._scales(both[1:]), self._scales(runs))[0] < _NEAR
            if not (near & (np.abs(values - own.surrogate.at(both[1:])) < _BESIDE * slope)).any():
                wanted.append(both[1:])
        points = kept_positive(np.vstack(wanted), self.survey.domain.sample)
        return self._apart(points[~own.failures.suspect(points)], np.vstack([runs, planned]), _AT)

    def _apart(self, points: Floats, taken: Floats, gap: float, most: int | None = None) -> Floats:
        count = len(points) if most is None else most
        return points[farthest_first(self._scales(points), self._scales(taken), count, gap)]
