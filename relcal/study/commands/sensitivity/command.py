"""Moves each input of a study down and up."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from attrs import define, evolve

from relcal.base.context import Context, Progress, stage
from relcal.base.errors import AnalysisError, InputError
from relcal.base.listing import listed
from relcal.base.result import Notice, Result
from relcal.calibration.rule import DesignRule
from relcal.study.adopted import AdoptedTable, SavedResult, as_calibration, limits_in, read_adopted, table_in
from relcal.study.commands.sensitivity.determination import hardly_determined
from relcal.study.commands.sensitivity.inputs import (
    FITTED,
    Move,
    chosen_inputs,
    default_inputs,
    target_of_today,
)
from relcal.study.commands.sensitivity.no_rule import with_a_rule
from relcal.study.commands.sensitivity.refits import (
    Outcome,
    beside_limits,
    for_refits,
    free_factors,
    has_grid,
    refit,
)
from relcal.study.commands.sensitivity.shortcut import Shortcut
from relcal.study.commands.sensitivity.tables import Findings
from relcal.study.commands.workers import runner_in_worker, sendable
from relcal.study.costly.accounts import ModelFunctions
from relcal.study.kind import Job, StudyLike
from relcal.study.kinds.calibration_job import CalibrationJob
from relcal.study.language.key import is_number
from relcal.study.runner import StudyRunner, registry_with
from relcal.study.study import Study

_MOST_SKIPPED = 30  # named in the warning


def sensitivity(
    study: StudyLike,
    by: float = 0.1,
    inputs: Iterable[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    factors_from: SavedResult | None = None,
    plugins: Iterable[object] = (),
    executor: Executor | None = None,
    progress: Progress | None = None,
    models: ModelFunctions | None = None,
) -> Result:
    """Move each input down and up by the share `by`. `inputs` are keys of `set`.

    By default they are the target and every mean, bias and spread. The table `sensitivity` has a row for each
    move, with the free factors refitted with no grid, and `beta_min` and `beta_mean` of the adopted table.
    That is the study's own answer, or the one in `factors_from`.
    """
    if not (is_number(by) and 0 < by < 1):
        raise InputError(f"found {by!r}; give a share above 0 and below 1, as 0.1 for 10 %", "by")
    plugins = tuple(plugins)
    runner = StudyRunner(registry_with(plugins), Context(executor=executor, progress=progress), models)
    runner.sources.accounts.fitters = {}
    base = runner.find(study, set)
    saved = None if factors_from is None else read_adopted(factors_from, base, set or ())
    keys = None if inputs is None else [inputs] if isinstance(inputs, str) else list(inputs)
    result = runner.stamped(_Sensitivity(runner, plugins, base, float(by)).result(keys, saved), base, set)
    result = evolve(result, provenance={**result.provenance, "kind": "sensitivity"})
    return result if saved is None else saved.cited_in(result)


@define
class _Sensitivity:
    runner: StudyRunner
    plugins: Sequence[object]
    study: Study
    by: float
    job: CalibrationJob | None = None

    def result(self, keys: Sequence[str] | None, saved: AdoptedTable | None) -> Result:
        runner, study = self.runner, self.study
        with stage(runner.context, "", share=0.1):
            adopted = runner.run(study, adapt=partial(self._adopting, keys, saved))
            job, plain = self.job, for_refits(study)
            assert job is not None
            free = _is_fitted(job)
            fitted = runner.run(plain) if free and (saved is not None or has_grid(study)) else adopted
        continuous, table = free_factors(fitted), saved or table_in(adopted, only_free=True)
        if job.rule.free and not continuous:  # as where too many runs of a model fail
            said = " ".join(warning.message for warning in fitted.warnings)
            raise AnalysisError(f"the study calibrates no factor, so none has a sensitivity. {said}")
        moves, skipped = self._moves(keys, job, adopted.tables["situations"]["target"])

        warnings = [*adopted.warnings, *(fitted.warnings if saved else ())]
        outcomes: dict[Move, Outcome] = {}
        if not any(warning.code in ("underdetermined", "not_converged") for warning in fitted.warnings):
            outcomes = self._by_shortcut(plain, job, continuous, adopted, moves)
        rest = [move for move in moves if move not in outcomes]
        outcomes |= zip(rest, self._by_refits(plain, table, free, rest), strict=True)

        limits = limits_in(fitted)
        findings = Findings(
            adopted, continuous, {move: beside_limits(outcomes[move], limits) for move in moves}
        )
        if study.kind == "calibration":
            warnings += hardly_determined(*_as_fitted(job, fitted, continuous))
        if skipped:
            message = f"Not moved: {listed(skipped, _MOST_SKIPPED)}. `--input` moves any other number."
            if any(name.endswith(FITTED) for name in skipped):
                message += (
                    " For a fitted variable, `analysis.bootstrap` shows the effect of its estimates' error; "
                    "or write its `mean` and `cov` from the table `tests` in place of `data`."
                )
            warnings.append(Notice("inputs_skipped", message))
        summary = {key: adopted.summary[key] for key in ("method", "situations", "beta_min", "beta_mean")}
        summary |= {"by": self.by, "inputs": len(moves) // 2, "full_runs": len(rest)}
        provenance = {"factor_columns": findings.columns()}
        return Result(summary, findings.tables(), [*warnings, *findings.warnings()], provenance)

    def _adopting(self, keys: Sequence[str] | None, saved: AdoptedTable | None, job: Job) -> Job:
        """The job that finds or assesses the adopted table. A wrong key is found before any time is spent."""
        job = job if saved else with_a_rule(job)
        first, self.job = self.job is None, as_calibration(job, "the sensitivity of factors cannot be found")
        if first and keys is not None:
            for move in self._moves(keys, self.job, np.ones(self.job.model.situations.count))[0][::2]:
                if move.input.statistic is None:
                    # Moved by nothing, it must be a valid setting, which a word such as "form" is not.
                    self.runner.prepare(self.study, set=Move(move.input, 0.0).setting)
        if saved is None and _is_fitted(self.job):
            return job
        return (saved or AdoptedTable({})).assessed_by(job)

    def _moves(
        self, keys: Sequence[str] | None, job: CalibrationJob, target: Any
    ) -> tuple[list[Move], list[str]]:
        inputs, skipped = default_inputs(
            self.study, job.model, target_of_today(job.target, job.model, target)
        )
        if keys is not None:
            inputs, skipped = chosen_inputs(self.study, keys, inputs), []
        if not inputs:
            message = (
                f"there is nothing to move but {listed(skipped, _MOST_SKIPPED)}; name inputs with --input"
            )
            raise InputError(message, source=self.study.origin.name)
        return [Move(each, change) for each in inputs for change in (-self.by, self.by)], skipped

    def _by_shortcut(
        self,
        plain: Study,
        job: CalibrationJob,
        continuous: Mapping[str, float],
        adopted: Result,
        moves: Sequence[Move],
    ) -> dict[Move, Outcome]:
        if job.objective.groups or job.bands:  # A move may change the best groups or limits.
            return {}
        factors = adopted.tables["factors"]
        values = dict(zip(factors["name"].tolist(), factors["value"].tolist(), strict=True))
        same_fixed = all(
            factor.free or values.get(factor.name) == factor.lower for factor in job.rule.factors
        )
        if not same_fixed or not any(move.input.statistic or move.input.is_target for move in moves):
            return {}
        optimum, held = (np.array([own[f.name] for f in job.rule.free]) for own in (continuous, values))
        shortcut = Shortcut.of(plain, job, optimum, held, self.by)
        return {} if shortcut is None else shortcut.outcomes(self.runner, plain, moves)

    def _by_refits(
        self, plain: Study, table: AdoptedTable, free: bool, moves: Sequence[Move]
    ) -> list[Outcome]:
        """Workers take a move each. Runs of a costly model share their record, and so go one by one."""
        context = self.runner.context
        if context.executor is None or self.runner.sources.accounts.in_use:
            self.runner.context = evolve(context, progress=None)
            work = partial(refit, self.runner, plain, table, free)
            return list(evolve(context, executor=None).map(work, moves, "Refits"))
        work = partial(_refit_apart, sendable(self.plugins), plain, table, free)
        return list(context.map(work, moves, "Refits"))


def _is_fitted(job: CalibrationJob) -> bool:
    return bool(job.rule.free) or job.bands is not None


def _refit_apart(
    plugins: Sequence[object], study: Study, table: AdoptedTable, free: bool, move: Move
) -> Outcome:
    return refit(runner_in_worker(plugins), study, table, free, move)


def _as_fitted(
    job: CalibrationJob, fitted: Result, values: Mapping[str, float]
) -> tuple[DesignRule, Mapping[str, float]]:
    """The rule and its free factors, with the limits and groups that were found."""
    if not (job.objective.groups or job.bands):
        return job.rule, values
    from relcal.study.kinds.calibration_shape import as_found

    return as_found(job.with_limits(limits_in(fitted)).rule, job.objective, values)
