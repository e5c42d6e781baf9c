"""`[current]`: today's code, as changes to the study."""

from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.errors import AnalysisError, InputError, under
from relcal.calibration.delivery import Delivery, deliver
from relcal.calibration.factor import symbols_of
from relcal.calibration.rule import DesignRule
from relcal.situations.messages import prefixed
from relcal.situations.situations import Situations
from relcal.situations.table import Labels
from relcal.study.kind import Runner
from relcal.study.language.mentions import names_in, no_use
from relcal.study.language.table_keys import Changed, all_faults_raised
from relcal.study.model.model import Model
from relcal.study.model.reader import ModelReader
from relcal.study.rule.design import read_rule, unused_factor_warnings
from relcal.study.schema.kinds import CalibrationKeys, DesignValuesKeys
from relcal.study.schema.rule import CodeKeys
from relcal.study.study import Study

ProposedKeys: TypeAlias = CalibrationKeys | DesignValuesKeys


@frozen(eq=False)
class Current:
    model: Model
    rule: DesignRule

    def deliver(self) -> Delivery:
        try:
            delivery = deliver(self.model.analysis, self.rule, np.empty(0), self.model.context)
        except AnalysisError as error:
            raise AnalysisError(f"under today's code, {error}") from error.__cause__
        warnings = list(delivery.warnings)
        if self.model.history is not None:
            from relcal.study.life.doubts import unlikely_evidence

            warnings += unlikely_evidence(delivery.solution, self.model.rows)
        return evolve(delivery, warnings=tuple(prefixed("Under today's code", warnings)))


def read_current(study: Study, proposed: ProposedKeys, model: Model, runner: Runner) -> Current | None:
    """Today's code, if any, for a study that has no faults of its own."""
    if proposed.current is None:
        return None
    with under("current"):
        current = _read(study, proposed.current, proposed, model, runner)
    own, situations = current.model.situations, model.situations
    if not _same_axes(own, situations) or not np.array_equal(own.weights, situations.weights):
        raise InputError(
            "its changes alter the situations or their weights; both codes must be judged on the same ones",
            "current",
        )
    if (today := current.model.history) is not None and model.history is not None:
        from relcal.study.life.doubts import other_period

        if differs := other_period(today.life, model.history.life):
            return evolve(current, model=evolve(current.model, warnings=(*current.model.warnings, *differs)))
    return current


def _read(
    study: Study, today: Changed[CodeKeys], proposed: ProposedKeys, model: Model, runner: Runner
) -> Current:
    keys, reader = today.keys, None
    with all_faults_raised(keys.faults):
        # Mostly only the rule differs, and the model need not be read again.
        if not (today.words <= {"design", "factors"} and keys.factors.keys() == proposed.factors.keys()):
            reader = ModelReader(
                study, keys, runner, keys.limit_state.solve_for or "z", keys.factors, [proposed]
            )
        rule, unused, _ = read_rule(keys, (reader or model).situations, may_be_unused=proposed.factors)
        for warning in unused_factor_warnings(unused):
            keys.fault("factors", f"{warning.message} Is its name right?")
        if rule is not None and rule.free:
            names = ", ".join(symbols_of(rule.free))
            keys.fault("factors", f"today's code leaves {names} free; give each its value of today")
        keys.faults.raise_if_any()
        model = reader.model() if reader else model
        _refuse_unused_additions(keys, proposed, model)
    assert rule is not None
    return Current(model, rule)


def _refuse_unused_additions(today: CodeKeys, proposed: ProposedKeys, model: Model) -> None:
    """A misspelt parameter would leave the proposal's value in today's code."""
    if model.analysis.problem.abilities.formula is None:  # Python code may read any name.
        return
    for table in ("parameters", "formulas"):
        for name in (name for name in today[table] if name not in proposed[table]):
            if name not in names_in(today, proposed):
                today.fault(f"{table}.{name}", no_use(name, proposed[table]))


def _same_axes(first: Situations, second: Situations) -> bool:
    same_names = list(first.axes) == list(second.axes)
    return same_names and all(map(_same_axis, first.axes.values(), second.axes.values()))


def _same_axis(a: Floats | Labels, b: Floats | Labels) -> bool:
    if isinstance(a, Labels):
        return isinstance(b, Labels) and a.names == b.names and np.array_equal(a.codes, b.codes)
    return not isinstance(b, Labels) and np.array_equal(a, b, equal_nan=True)
