"""One reading and run of a study on some surrogates, and what it needed of the models."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from attrs import Factory, define, evolve

from relcal.base.arrays import Floats
from relcal.base.errors import AnalysisError, RelcalError
from relcal.base.result import Result
from relcal.calibration.calibrate import guess_z
from relcal.calibration.delivery import apply_again
from relcal.calibration.rule import DesignRule
from relcal.reliability.black_box import ModelError
from relcal.reliability.estimate import Estimate
from relcal.reliability.surrogate.ledger import BudgetSpent
from relcal.reliability.surrogate.stand_in import noting
from relcal.reliability.surrogate.survey import Guess
from relcal.situations.witness import Solved, Witness, witnessed_by
from relcal.study.kind import Job
from relcal.study.model.model import Model
from relcal.study.stand_ins import Reading, as_part_of
from relcal.study.study import Study

Prepare: TypeAlias = Callable[[Study], Job]

_DRAFT_COV = 0.1  # enough to place the designs
_AROUND_START, _AROUND_ONE = 1.5, 4.0  # the first runs take z this far each way, with and without a guess


@define(eq=False)
class Attempt:
    """`noted` has each model's inputs outside the problems. A run leaves its `result`, or its `error`."""

    job: Job
    reading: Reading
    noted: dict[str, list[Floats]]
    solved: list[Solved] = Factory(list)
    result: Result | None = None
    error: AnalysisError | None = None

    @classmethod
    def read(cls, prepare: Prepare, study: Study, reading: Reading) -> "Attempt":
        with as_part_of(reading), noting() as noted:
            return cls(prepare(study), reading, noted)

    @property
    def models(self) -> list[Model]:
        return self.reading.models

    def run(self) -> "Attempt":
        witness = Witness()
        try:
            with witnessed_by(witness):
                self.result = self.job.run()
        except (BudgetSpent, ModelError):  # of code that is called itself, which no surrogate can mend
            raise
        except AnalysisError as error:
            self.error = error
        # Resampled copies of the rows are left out, since workers would not report them.
        own = [model.rows for model in self.models]
        self.solved = [solved for solved in witness.solved if solved.rows in own]
        for rows, rule in witness.rules:
            if rows in own:
                self._note(rule)
        return self

    def foresee(self) -> "Attempt":
        """In the place of a run: the problems, if they are known, and the rules at their first factors."""
        self.solved = [
            Solved(model.rows, model.analysis.cases, problem, Estimate(np.full(problem.rows, np.nan)))
            for model in self.models
            if not _solves_for_z(model) and (problem := model.analysis.problem)
        ]
        for rule in self._rules():
            with suppress(RelcalError):
                self._note(partial(apply_again, rule, rule.initial, rule.design(rule.initial)))
        return self

    @property
    def is_foreseeable(self) -> bool:
        """Whether the study is one problem that needs no design, so that learning needs no run of it."""
        return not self.finds_designs and all(model.rows.count == 1 for model in self.models)

    @property
    def finds_designs(self) -> bool:
        return any(map(_solves_for_z, self.models))

    def fixed(self, model: str, inputs: int) -> Floats:
        return np.unique(np.vstack([np.empty((0, inputs)), *self.noted.get(model, ())]), axis=0)

    def guesses(self, wider: float = 1.0) -> list[Guess]:
        """The problems, each with the range in which its z is expected."""
        return [self._guess(model, wider) for model in self.models]

    def _guess(self, model: Model, wider: float) -> Guess:
        analysis = model.analysis
        if not _solves_for_z(model):
            return Guess(analysis.problem)
        z, start = analysis.z, model.z_start
        for rule in self._rules()[:1]:
            with suppress(RelcalError), noting() as noted:
                by_rule = guess_z(rule)
                start = np.where(np.isnan(start) & (not noted), by_rule, start)
        around = wider * np.where(np.isnan(start), _AROUND_ONE, _AROUND_START)
        whole = np.isnan(start) & np.isfinite(z.lower) & np.isfinite(z.upper)
        inside = np.where(z.upper <= 1, z.upper - 1, np.maximum(1, 2 * z.lower))
        middle = np.where(np.isnan(start), inside, start)
        ends = np.sort([middle / around, middle * around], axis=0)
        low = np.where(whole, z.lower + (z.upper - z.lower) / 20, np.maximum(ends[0], z.lower))
        high = np.where(whole, z.upper, np.minimum(ends[1], z.upper))
        return Guess(analysis.problem, z.name, analysis.per_row(low), analysis.per_row(high))

    def _rules(self) -> list[DesignRule]:
        owners = (self.job, getattr(self.job, "current", None))
        return [rule for owner in owners if isinstance(rule := getattr(owner, "rule", None), DesignRule)]

    def _note(self, work: Callable[[], object]) -> None:
        with noting() as noted:
            work()
        for name, points in noted.items():
            self.noted.setdefault(name, []).extend(points)


def _solves_for_z(model: Model) -> bool:
    """Only then is the design variable hidden from the design rule."""
    name = model.analysis.z.name
    return (
        name in model.situations.hidden
        and name not in model.analysis.problem.constants
        and (name not in model.variables)
    )


def with_analysis(study: Study, **keys: Any) -> Study:
    return evolve(study, analysis={**study.analysis, **keys})


def drafted(study: Study) -> Study:
    """The study without all that only checks or refines its answer."""
    keys = {"check": False, "pf_cov": max(study.analysis.get("pf_cov", 0), _DRAFT_COV)}
    return with_analysis(study, **keys, **({"bootstrap": 0} if "bootstrap" in study.analysis else {}))
