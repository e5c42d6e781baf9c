"""Runs a calibration, or the assessment of a rule whose factors are all fixed."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.context import stage
from relcal.base.errors import AnalysisError, RelcalError
from relcal.base.result import Notice, Result
from relcal.calibration.calibrate import Calibrated, calibrate, guess_z
from relcal.calibration.constraints.standing import broken
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.delivery import Delivery, deliver
from relcal.calibration.objective import Objective
from relcal.calibration.optimisers.attempts import BestTable
from relcal.calibration.optimisers.builtin import Auto
from relcal.calibration.problem import Optimum
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import GivenTarget, Target, TargetBasis
from relcal.reliability.black_box import ModelError
from relcal.reliability.form import Form
from relcal.reliability.limit_state import LONGEST_STEP, Function, LimitState, with_step
from relcal.reliability.noise import step_for_noise
from relcal.reliability.sampling.methods import MonteCarlo
from relcal.situations.messages import notice, prefixed
from relcal.study.kinds.calibration_result import Assessment, calibration_result, factor_columns
from relcal.study.model import tables as model_tables
from relcal.study.model.model import Model
from relcal.study.model.second_opinion import Change
from relcal.study.rule.current import Current

if TYPE_CHECKING:
    from relcal.calibration.shape.bands import Bands
    from relcal.calibration.shape.held import Shape
    from relcal.study.costs.reading import Accounts
    from relcal.study.kinds.bootstrap import Bootstrap

_HALF = 0.5 + 1e-9  # a half goes up, even if division has left it a hair short
# Shares of the work that is left, for a progress bar.
_SHARE_OF_TODAY, _SHARE_OF_FIT, _SHARE_BEFORE_BOOTSTRAP = 0.1, 0.9, 0.2
_USUAL_TARGET = 3.8  # for a forecast, where FORM cannot tell the study's own
_MOST_ROWS_REFITTED = 200  # up to here, a calibration for each rival family takes a moment
_DIGITS = 12  # 19 * 0.05 is written as the 0.95 that it means


@frozen(eq=False)
class CalibrationJob:
    """`rounding` gives the step to which each free factor is also reported rounded.

    `bands` has the free limits, if any. Jobs that differ only in `groups` may keep one store in `shared`.
    """

    model: Model
    rule: DesignRule
    objective: Objective
    target: Target
    rounding: Mapping[str, float]
    current: Current | None
    resamples: int
    warnings: tuple[Notice, ...]
    bands: "Bands | None" = field(default=None, kw_only=True)
    accounts: "Accounts | None" = field(default=None, kw_only=True)
    shared: dict[str, CurveStore] | None = field(default=None, kw_only=True)

    def refuse_conflicts(self) -> None:
        """Those that need no reliability. An assessment finds out as it runs, as it does of the floor."""
        objective = self.objective if self.bands is None else evolve(self.objective, max_change=None)
        if self.rule.free and (objective.constraints or objective.max_change):
            from relcal.study.rule.constraints import refuse_conflicts

            refuse_conflicts(objective, self.rule)

    def preview(self) -> Result:
        limits = {"bands": self.bands.columns(None)} if self.bands else {}
        result = model_tables.preview(self.model, {"factors": factor_columns(self.rule, None), **limits})
        return evolve(result, warnings=(*result.warnings, *self.warnings, *self._forecast()))

    def run(self) -> Result:
        for warning in self._forecast():
            logging.getLogger("relcal").warning(warning.message)
        with self.model.naming_chosen_families():
            return self._suited_to_noise()._calibrate()

    def with_limits(self, limits: Mapping[str, float]) -> "CalibrationJob":
        """The job with its free limits, if any, fixed at those of a saved table."""
        if self.bands is None:
            return self
        from relcal.calibration.shape.held import without_absent

        cuts, rule = self.bands.saved(limits)
        rule = without_absent(rule, self.objective)
        return evolve(self._labelled(self.bands, cuts), rule=rule, bands=None)

    def holding(self, shape: "Shape") -> "CalibrationJob":
        """The job with its limits fixed as they were found, and a factor for each group."""
        job = self if shape.bands is None or shape.cuts is None else self._labelled(shape.bands, shape.cuts)
        rounding = shape.by_group(self.rounding)
        return evolve(job, rule=shape.tied, objective=shape.tied_objective, rounding=rounding, bands=None)

    def _labelled(self, bands: "Bands", cuts: Ints) -> "CalibrationJob":
        from relcal.study.kinds.calibration_shape import relabelled

        model, current = relabelled(self.model, bands, cuts), self.current
        if current is not None:
            own = model if current.model is self.model else relabelled(current.model, bands, cuts)
            current = Current(own, evolve(current.rule, situations=own.situations))
        return evolve(self, model=model, current=current)

    def _calibrate(self) -> Result:
        model, rule, objective = self.model, self.rule, self.objective
        context, today = model.context, None
        if self.current:
            with stage(context, "Assessing today's code", share=_SHARE_OF_TODAY):
                today = self.current.deliver()
        store = self._store()
        beta_today = (lambda: today.beta) if today else None
        basis = TargetBasis(model.analysis, context, beta_today, store=store, guess=partial(guess_z, rule))
        target = self.target.indices(basis)
        with stage(context, "", share=_SHARE_BEFORE_BOOTSTRAP if self.resamples else _SHARE_OF_FIT):
            if self.bands is None and not (objective.groups and rule.free):
                best, shape = calibrate(store, rule, objective, target), None
            else:
                from relcal.calibration.shape.fitting import calibrate_shape

                best, shape = calibrate_shape(store, rule, objective, target, self.bands)
        if shape is None:
            return calibration_result(model, rule, objective, self._assessment(store, best, today))
        from relcal.study.kinds.calibration_shape import shaped_result

        held = self.holding(shape)
        return shaped_result(held.model, shape, held._assessment(store, best, today))

    def _store(self) -> CurveStore:
        store = CurveStore(self.model.analysis, self.model.context, self.model.z_start)
        if self.shared is not None:
            store = self.shared.setdefault("curves", store)
            store.context = self.model.context
        return store

    def _assessment(self, store: CurveStore, best: Calibrated, today: Delivery | None) -> Assessment:
        """The best factors, with their rounding, their intervals and all warnings."""
        model, rule, objective, target = self.model, self.rule, self.objective, best.target
        context = model.context
        warnings = [*(best.optimum.warnings if best.optimum else ()), *best.delivery.warnings]
        store.context = evolve(store.context, check=False)  # of any further fit, only the factors are used
        continuous = best
        if objective.steps:
            continuous = calibrate(store, rule, _without_steps(objective, best.optimum), target)
        rounded = intervals = None
        if self.rounding:
            rounded, own = self._rounded(continuous, {warning.code for warning in warnings})
            warnings += own
        if self.resamples:
            with stage(context, "Bootstrap", share=_SHARE_OF_FIT):
                intervals = self._bootstrap(continuous.delivery.values).intervals(self.resamples, context)
            warnings += intervals.warnings
        doubts = model.warnings_given(best.delivery.solution, partial(self._factor_after, continuous))
        warnings = [*doubts, *self.warnings, *warnings, *(today.warnings if today else ())]
        current_rule = self.current.rule if self.current else None
        return Assessment(
            best,
            tuple(warnings),
            today,
            current_rule,
            rounded,
            intervals,
            continuous=continuous.delivery.values if objective.steps and rule.free else None,
            accounts=self.accounts,
            store=store,
        )

    def _factor_after(self, found: Calibrated, change: Change, situation: int) -> str:
        """The factor of a situation that a change of the variables moves most; nothing if a refit is dear."""
        free, solution = self.rule.free, found.delivery.solution
        quick = solution.problem.abilities.formula is not None and solution.estimate.pf_cov is None
        every = np.arange(self.model.situations.count)
        acting = [factor.rows is None or situation in every[factor.rows] for factor in free]
        if not quick or self.model.rows.count > _MOST_ROWS_REFITTED or not any(acting):
            return ""
        try:
            model = self.model.changed(change)
            store = CurveStore(model.analysis, evolve(model.context.local(), check=False), model.z_start)
            rule = evolve(self.rule, situations=model.situations)
            values = calibrate(store, rule, _without_steps(self.objective), found.target).delivery.values
        except RelcalError:
            return "no factors"
        moved = np.abs(values - found.delivery.values)
        most = int(np.argmax(np.where(acting, moved, -1)))
        return f"{free[most].name} = {values[most]:.3f}"

    def _suited_to_noise(self) -> "CalibrationJob":
        """With a longer step for the derivatives of a function or a model, if its noise would swamp them.

        FORM would otherwise wander for thousands of calls in each of a calibration's many solves.
        """
        analysis = self.model.analysis
        g = analysis.problem.limit_state if analysis.problem.life is None else None
        if g is None or not (with_step(g, LONGEST_STEP) and analysis.problem.variables and self.rule.free):
            return self
        z = analysis.per_row(np.where(np.isnan(self.model.z_start), guess_z(self.rule), self.model.z_start))
        rows, step = np.flatnonzero(np.isfinite(z)), 0.0
        with suppress(ModelError):  # a solve names the situation, if it meets the same fault
            if rows.size:
                designed = analysis.problem.take(rows).with_constant(analysis.z.name, z[rows])
                step = step_for_noise(designed, self.model.context)
        if step <= analysis.problem.abilities.difference_step:
            return self
        current = self.current and evolve(self.current, model=_with_step(self.current.model, g, step))
        return evolve(self, model=_with_step(self.model, g, step), current=current)

    def _forecast(self) -> list[Notice]:
        """What crude Monte Carlo will cost. A target that needs an analysis is taken from FORM."""
        if not isinstance(self.model.analysis.method, MonteCarlo):
            return []
        from relcal.calibration.forecast import samples_notice

        model = _by_form(self.model)
        current = self.current and evolve(self.current, model=_by_form(self.current.model))
        today = (lambda: current.deliver().beta) if current else None
        try:
            target = self.target.indices(TargetBasis(model.analysis, model.context, today))
        except RelcalError:
            target = np.full(model.situations.count, _USUAL_TARGET)
        objective = self.objective if self.rule.free else None
        return [samples_notice(target, model.analysis.cases, objective, self.resamples, model.context.pf_cov)]

    def _bootstrap(self, optimum: Floats) -> "Bootstrap":
        from relcal.study.kinds.bootstrap import Bootstrap

        context = evolve(self.model.context.local(), check=False)
        starts = zip(self.rule.factors, self.rule.all_values(optimum).tolist(), strict=True)
        rule = evolve(self.rule, factors=tuple(evolve(factor, start=start) for factor, start in starts))
        current = self.current and evolve(self.current, model=evolve(self.current.model, context=context))
        objective = _without_steps(self.objective)
        # The measure `cost` looks at no target, and finding the optimal one would trace every curve twice.
        target = GivenTarget(np.zeros(rule.situations.count)) if objective.measure.priced else self.target
        return Bootstrap(evolve(self.model, context=context), rule, objective, target, current)

    def _rounded(self, fitted: Calibrated, said: set[str]) -> tuple[Delivery | None, list[Notice]]:
        """What the rounded factors deliver, if anything, and those of their warnings not yet `said`."""
        values, floor = fitted.delivery.values, fitted.floor
        steps = np.array([self.rounding.get(factor.name, np.nan) for factor in self.rule.free])
        whole = [float(f"{value:.{_DIGITS}g}") for value in np.floor(values / steps + _HALF) * steps]
        values = np.where(np.isnan(steps), values, whole)
        try:
            rounded = deliver(self.model.analysis, self.rule, values, self.model.context)
        except AnalysisError as error:
            table = ", ".join(f"{f.name} = {v:g}" for f, v in zip(self.rule.free, values, strict=True))
            return None, [Notice("rounded_fails", f"With the rounded factors ({table}), {error}")]
        warnings = prefixed("With the rounded factors", [w for w in rounded.warnings if w.code not in said])
        if floor is not None and not self.objective.steps and (short := rounded.below(floor)).size:
            message = (
                f"the rounded factors give beta = {rounded.against(floor)[0][short[0]]:.3f}, below "
                f"{'min_beta' if floor is self.objective.floor else 'the floor'}. "
                "Use `grid` for a table in whole steps that keeps the floor."
            )
            warnings.append(notice("rounded_below_floor", message, self.model.situations, short))
        if not self.objective.steps:
            for own in broken(self.objective.constraints, self.objective.max_change, self.rule, values):
                message = f"With the rounded factors, {own.message} Use `grid` for a table that keeps to it."
                warnings.append(Notice("rounded_breaks_constraint", message))
        return rounded, warnings


def _with_step(model: Model, noisy: LimitState, step: float) -> Model:
    problem = model.analysis.problem
    g = problem.limit_state
    if isinstance(g, Function) and not (isinstance(noisy, Function) and g.function is noisy.function):
        return model
    problem = evolve(problem, limit_state=with_step(g, step) or g)
    return evolve(model, analysis=evolve(model.analysis, problem=problem))


def _by_form(model: Model) -> Model:
    context = evolve(model.context.local(), check=False)
    return evolve(model, analysis=evolve(model.analysis, method=Form()), context=context)


def _without_steps(objective: Objective, table: Optimum | None = None) -> Objective:
    """An optimiser that was chosen for a grid may be unable to work without one."""
    found = table.relaxed if isinstance(table, BestTable) else None
    return evolve(objective, steps={}, optimiser=Auto(found=found)) if objective.steps else objective
