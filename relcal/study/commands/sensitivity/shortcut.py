"""The answers to many moves at once, from the curves of the unmoved study.

A moved statistic changes beta only in the situations that it touches. For all moves in one batch, those are
solved at a few z about their designs, and the polynomial through these takes the place of their curves. The
fit then descends from the unmoved optimum, and a direct solve at its designs must agree with the curves.

That equals a real refit where the fit has one minimum and beta is free of noise. Any other study, and any
move for which a step fails, is left to `refits`.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial import chebyshev, polynomial

from relcal.base.arrays import Floats, Ints, rows_of
from relcal.base.context import Context
from relcal.base.errors import Faults, RelcalError
from relcal.base.result import Notice
from relcal.calibration.calibrate import find_aims
from relcal.calibration.curves.response import Pieces
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.delivery import Delivery, deliver
from relcal.calibration.objective import Aims, Objective, fit_stages, make_fit
from relcal.calibration.optimisers.local.descent import ROUGH, descend
from relcal.calibration.optimisers.local.multistart import is_plain, latin_hypercube, search_box
from relcal.calibration.problem import Fit, Optimum
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import CurrentTarget, GivenTarget, TargetBasis
from relcal.situations.analysis import Analysis
from relcal.situations.messages import notice
from relcal.study.commands.sensitivity.inputs import Input, Move
from relcal.study.commands.sensitivity.moved_model import Moved, moved_batch, touched_by
from relcal.study.commands.sensitivity.refits import BELOW_FLOOR, Outcome
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.language.key import Place
from relcal.study.rule.objective import read_index
from relcal.study.runner import StudyRunner
from relcal.study.schema.rule import Index
from relcal.study.study import Study

_NODES = chebyshev.chebpts2(5)  # a quartic follows beta to about 1e-4 over such a short stretch
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, len(_NODES) - 1))
_REACH, _LEAST_REACH = 1.5, 0.03  # in ln z, either side of a design: times that of the move, and besides
_AGREES = 5e-4  # in beta, between a curve and a direct solve; it moves a factor by about a third of that
_SAME_FIT = 1e-4  # in a factor, between the unmoved fit and the shortcut's answer to no move at all
_WITNESSES, _SAME_MINIMUM = 6, 1e-3  # descents from all over the bounds, and how near they must end
_BELOW_FLOOR = 1e-4  # in beta, as in any run
_BATCH = 8000  # situations; more gain nothing, and fewer repeat Python's overhead
# What the shortcut is known to honour. Any other key, such as a later one, sends a study to real refits.
_OBJECTIVE_KEYS = {"measure", "min_beta", "stages", "constraints"}
_EXTRA_KEYS = {"totals", "names", "author", "notes"}
_METHODS = ("form", "sorm", "fosm")


@frozen
class _Descent:
    """An optimiser for a fit that starts beside its only minimum."""

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        found = descend(fit, fit.start, ROUGH)
        if not (found.feasible and found.converged):
            raise RelcalError("the descent did not settle")
        return Optimum(found.values)


@frozen(eq=False)
class Shortcut:
    """The unmoved study: a `rule` that starts at its optimum, and what `today` and the `adopted` deliver."""

    job: CalibrationJob
    rule: DesignRule
    objective: Objective
    store: CurveStore
    aims: Aims
    adopted: Delivery
    today: Floats | None
    reach: float

    @classmethod
    def of(
        cls, study: Study, job: CalibrationJob, optimum: Floats, adopted: Floats, by: float
    ) -> "Shortcut | None":
        """For a study with no grid, and its free factors as fitted and adopted; None if it cannot serve."""
        if not _is_covered(study, job):
            return None
        with suppress(RelcalError):
            shortcut = cls._prepared(job, optimum, adopted, _LEAST_REACH - _REACH * math.log1p(-by))
            if shortcut is not None and shortcut._repeats_the_unmoved_fit():
                return shortcut
        return None

    @classmethod
    def _prepared(
        cls, job: CalibrationJob, optimum: Floats, adopted: Floats, reach: float
    ) -> "Shortcut | None":
        analysis, context = job.model.analysis, evolve(job.model.context, check=False, progress=None)
        starts = zip(job.rule.factors, job.rule.all_values(optimum).tolist(), strict=True)
        rule = evolve(job.rule, factors=tuple(evolve(factor, start=start) for factor, start in starts))
        today = None
        if isinstance(job.target, CurrentTarget) and job.current:
            today = deliver(analysis, job.current.rule, np.empty(0), context).beta
        objective = evolve(job.objective, steps={}, optimiser=_Descent())
        store = CurveStore(analysis, context, job.model.z_start)
        aims = find_aims(store, rule, objective, _target(job, today))
        if aims.view is not None or (objective.floor is not None and objective.floor.ndim > 1):
            return None  # The cases have aims of their own.
        if rule.free and not _has_one_minimum(make_fit(rule, aims, objective, rule.situations.weights), rule):
            return None
        for side in (-reach, reach):
            store.widen(rule.design(optimum) * math.exp(side), rule.situations.weights > 0)
        aims = evolve(aims, curves=store.curves)
        return cls(job, rule, objective, store, aims, deliver(analysis, rule, adopted, context), today, reach)

    def outcomes(self, runner: StudyRunner, study: Study, moves: Sequence[Move]) -> dict[Move, Outcome]:
        """The answer to each of the moves that the shortcut is sure of."""
        found: dict[Move, Outcome] = {}
        for batch in self._batches([move for move in moves if move.input.statistic]):
            found |= self._of_statistics(batch)
        for move in (move for move in moves if move.input.is_target):
            with suppress(RelcalError):
                found[move] = self._of_target(runner.find(study, move.setting), runner)
        return found

    def _repeats_the_unmoved_fit(self) -> bool:
        still = Move(Input("", 1.0), 0.0)
        found = self._of_statistics([still]).get(still)
        return found is not None and np.allclose([*found.factors.values()], self.rule.initial, 0, _SAME_FIT)

    def _batches(self, moves: Sequence[Move]) -> Iterator[list[Move]]:
        batch, size = list[Move](), 0
        for move in moves:
            batch.append(move)
            size += len(touched_by(move, self.job.model))
            if size >= _BATCH or move is moves[-1]:
                yield batch
                batch, size = [], 0

    def _of_target(self, moved: Study, runner: StudyRunner) -> Outcome:
        """Beta as a function of z is as it was, so the curves serve as they are."""
        entry = Index().parse(moved.target_beta, Place("target_beta", Faults(), runner.registry))
        aims = evolve(self.aims, target=read_index(entry, self.rule.situations))
        values = self._refit(self.rule, aims)
        self._foreseen(self.rule, values, aims, np.empty(0, dtype=np.intp))
        return self._outcome(values, self.adopted.beta)

    def _of_statistics(self, moves: Sequence[Move]) -> dict[Move, Outcome]:
        try:
            analysis, parts = moved_batch(self.job.model, moves)
            with np.errstate(all="ignore"):
                outcomes = self._of_batch(analysis, parts)
        except RelcalError:  # One move spoils the batch, and is found by halving it.
            halves = (moves[: len(moves) // 2], moves[len(moves) // 2 :]) if len(moves) > 1 else ()
            return {move: own for half in halves for move, own in self._of_statistics(half).items()}
        return {move: outcome for move, outcome in zip(moves, outcomes, strict=True) if outcome is not None}

    def _of_batch(self, analysis: Analysis, parts: Sequence[Moved]) -> list[Outcome | None]:
        curves = self.aims.curves
        assert curves is not None
        rules = [_in(self.rule, part) for part in parts]
        designs = np.hstack([self._designs(rule, part) for rule, part in zip(rules, parts, strict=True)])
        scale = curves.scale[np.concatenate([part.touched for part in parts])]
        centre = np.arcsinh(designs[0] / scale)
        limits = (np.arcsinh(end / scale) for end in (analysis.z.lower, analysis.z.upper))
        left, right = np.clip([centre - self.reach, centre + self.reach], *limits)
        nodes = scale * np.sinh((left + right) / 2 + (right - left) / 2 * _NODES[:, None])
        beta = self._beta(analysis, np.vstack([nodes, designs[1:]]))
        coefficients = np.zeros((len(curves.pieces.coefficients), analysis.rows.count))
        coefficients[: len(_NODES)] = _TO_POWERS @ beta[: len(_NODES)]
        rows = np.arange(analysis.rows.count)
        pieces = Pieces(rows, analysis.per_row(left), analysis.per_row(right), coefficients)
        held = _lowest(beta[len(_NODES) :], analysis)

        refitted, foreseen = np.array([designs[0], np.full(len(scale), np.nan)])
        outcomes: list[Outcome | None] = []
        for rule, part in zip(rules, parts, strict=True):
            outcomes.append(None)
            if np.isfinite(beta.reshape(len(beta), len(scale), -1)[:, part.place]).all():
                with suppress(RelcalError):
                    aims = self._aims(part, pieces, held[-1, part.place])
                    values = self._refit(rule, aims)
                    z, expected = self._foreseen(rule, values, aims, part.touched)
                    refitted[part.place], foreseen[part.place] = z[part.touched], expected[part.touched]
                    adopted = _replaced(self.adopted.beta, part.touched, held[0, part.place])
                    outcomes[-1] = self._outcome(values, adopted)
        agrees = np.abs(_lowest(self._beta(analysis, refitted[None]), analysis)[0] - foreseen) <= _AGREES
        return [own if agrees[part.place].all() else None for own, part in zip(outcomes, parts, strict=True)]

    def _designs(self, rule: DesignRule, part: Moved) -> Floats:
        """The touched designs of the unmoved optimum, of the adopted table, and of today's code if needed."""
        designs = [*rule.design(np.array([self.rule.initial, self.adopted.values]))]
        if self.today is not None and self.job.current:
            designs.append(_in(self.job.current.rule, part).design(np.empty(0)))
        return np.where(np.less_equal(designs, rule.situations.z_upper), designs, np.nan)[:, part.touched]

    def _beta(self, analysis: Analysis, z: Floats) -> Floats:
        """Every row's beta for several designs of each situation, (M, rows); NaN where there is none."""
        rows = np.tile(np.arange(analysis.rows.count), len(z))
        if not np.isfinite(z).all():
            raise RelcalError("a situation has no design")
        estimate = analysis.probe(rows, analysis.per_row(z.ravel()), self.store.context)
        return np.where(estimate.status == 0, estimate.beta, np.nan).reshape(len(z), -1)

    def _aims(self, part: Moved, pieces: Pieces, today: Floats) -> Aims:
        """The unmoved aims with a move's curves, floors and target. `z_target` is only a scale here."""
        aims, curves = self.aims, self.aims.curves
        assert curves is not None
        own = pieces.take(np.arange(part.place.start * curves.cases, part.place.stop * curves.cases))
        kept = ~_replaced(np.zeros(len(curves.scale), dtype=bool), part.touched, True)
        others = curves.pieces.take(kept[curves.pieces.row // curves.cases])
        curves = evolve(
            curves, pieces=Pieces.join(others, evolve(own, row=rows_of(part.touched, curves.cases)))
        )
        aims = evolve(aims, curves=curves)
        if aims.z_floor is not None and self.objective.floor is not None:
            least = np.maximum(curves.z_at(self.objective.floor), curves.z_lower)
            aims = evolve(aims, z_floor=np.where(kept, aims.z_floor, least))
        if self.today is not None:
            aims = evolve(aims, target=_target(self.job, _replaced(self.today, part.touched, today)))
        return aims

    def _refit(self, rule: DesignRule, aims: Aims) -> Floats:
        objective, context = self.objective, self.store.context
        if not rule.free:
            return rule.initial
        if not objective.is_whole(rule.situations.count):
            return fit_stages(rule, aims, objective, context).values
        return _Descent().minimise(make_fit(rule, aims, objective, rule.situations.weights), context).values

    def _foreseen(self, rule: DesignRule, values: Floats, aims: Aims, touched: Ints) -> tuple[Floats, Floats]:
        """The refitted designs and their beta. Those that get no direct solve must lie on their curves."""
        z, curves = rule.design(values), aims.curves
        assert curves is not None
        t, (low, high) = curves.to_t(z), curves.covered
        sure = _replaced((low <= t) & (t <= high) | (rule.situations.weights == 0), touched, True)
        if not (sure & (z <= rule.situations.z_upper)).all():
            raise RelcalError("a design has left its curve")
        return z, curves.beta_at(z)[0]

    def _outcome(self, values: Floats, beta: Floats) -> Outcome:
        situations, floor, warnings = self.rule.situations, self.objective.floor, list[Notice]()
        if floor is not None and (short := np.flatnonzero(beta < floor - _BELOW_FLOOR)).size:
            short = short[np.argsort((beta - floor)[short])]
            message = f"beta is {beta[short[0]]:.4f}, below the min_beta of {floor[short[0]]:.4g}."
            warnings.append(notice(BELOW_FLOOR, message, situations, short))
        counted = situations.weights > 0
        mean = float(np.average(beta[counted], weights=situations.weights[counted]))
        factors = {factor.name: value for factor, value in zip(self.rule.free, values.tolist(), strict=True)}
        return Outcome(factors, float(beta.min()), mean, (), tuple(warnings))


def _is_covered(study: Study, job: CalibrationJob) -> bool:
    model, objective = job.model, job.objective
    follows_today = isinstance(job.target, CurrentTarget)
    aims = [study.target_beta, study.objective.get("min_beta"), study.objective.get("constraints")]
    words = set(_words([*aims, study.factors, (study.current or {}).get("factors") if follows_today else ()]))
    return (
        study.kind == "calibration"
        and study.objective.keys() <= _OBJECTIVE_KEYS
        and study.extra.keys() <= _EXTRA_KEYS
        and model.method_name in _METHODS
        and model.analysis.problem.abilities.formula is not None
        and objective.measure.needs_beta
        and objective.measure.total == "squares"
        and (job.current.model is model if job.current and follows_today else type(job.target) is GivenTarget)
        # A nominal value may stand in a target, a floor or a bound.
        and words.isdisjoint([*model.variables, *model.situations.formulas])
    )


def _has_one_minimum(fit: Fit, rule: DesignRule) -> bool:
    """A rule with no kink, such as a product of factors, is trusted if descents from afar all end alike."""
    if is_plain(fit):
        return True
    if not rule.smooth or fit.measure.saturates:
        return False
    starts = latin_hypercube(search_box(fit, fit.start), _WITNESSES, np.random.default_rng(0))
    return all(np.allclose(descend(fit, start).values, fit.start, 0, _SAME_MINIMUM) for start in starts)


def _words(value: Any) -> Iterator[str]:
    """The words in the texts of an entry."""
    if isinstance(value, str):
        yield from re.findall(r"\w+", value)
    elif isinstance(value, Mapping | Sequence):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _words(item)


def _target(job: CalibrationJob, today: Floats | None) -> Floats:
    model = job.model
    return job.target.indices(
        TargetBasis(model.analysis, model.context, None if today is None else today.copy)
    )


def _in(rule: DesignRule, part: Moved) -> DesignRule:
    return rule if part.situations is rule.situations else evolve(rule, situations=part.situations)


def _lowest(beta: Floats, analysis: Analysis) -> Floats:
    return np.asarray(beta.reshape(len(beta), -1, analysis.cases).min(axis=2))


def _replaced(values: Any, touched: Ints, new: Any) -> Any:
    values = values.copy()
    values[touched] = new
    return values
