"""The kind `design_values`: factors read from design points, or from fixed sensitivities."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.result import Notice, Result
from relcal.calibration.calibrate import Calibrated
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.delivery import Delivery, deliver
from relcal.calibration.factor import Factor
from relcal.calibration.measures import MEASURES
from relcal.calibration.objective import Objective
from relcal.calibration.optimisers import OPTIMISERS
from relcal.calibration.rule import DesignRule
from relcal.calibration.targets import Target, TargetBasis
from relcal.situations.messages import notice
from relcal.situations.situations import Situations
from relcal.study.kind import Runner
from relcal.study.kinds.calibration_result import Assessment, calibration_result
from relcal.study.kinds.design_values_factors import Derived, Source, derive, read_sources
from relcal.study.kinds.design_values_points import (
    DesignValues,
    from_design_points,
    from_sensitivities,
    read_sensitivities,
    sigma_ratio,
    sigma_ratio_warnings,
)
from relcal.study.kinds.efficiency import columns_for
from relcal.study.model import tables as model_tables
from relcal.study.model.model import Model
from relcal.study.model.reader import ModelReader
from relcal.study.rule.accounts import accounts_of
from relcal.study.rule.case_levels import case_columns
from relcal.study.rule.current import Current, read_current
from relcal.study.rule.design import rule_of, unused_factor_warnings
from relcal.study.rule.objective import read_target
from relcal.study.schema.kinds import DesignValuesKeys
from relcal.study.schema.study import parsing
from relcal.study.situations.columns import axis_columns, beside
from relcal.study.study import Study

if TYPE_CHECKING:
    from relcal.study.costs.reading import Accounts

_SHORTFALL = 0.01
"""How far a delivered beta may lie below the target without a warning."""


class DesignValuesKind:
    keys = DesignValuesKeys

    def prepare(self, study: Study, runner: Runner) -> "DesignValuesJob":
        with parsing(study, self.keys, runner) as keys:
            reader = ModelReader(study, keys, runner, keys.limit_state.solve_for or "z", keys.factors)
            if not reader.situations.weights.any():
                keys.fault("situations", "every situation has weight 0; give at least one a positive weight")
            accounts = accounts_of(keys, reader)
            target = read_target(keys, reader.situations, reader.rows, accounts.costs if accounts else None)
            keys.faults.raise_if_any()
            assert target is not None
            model, alpha = reader.model(), None
            with keys.faults.at():
                alpha = None if keys.sensitivities is None else read_sensitivities(keys.sensitivities, model)
            sources = read_sources(keys.factors, model)
            rule, warnings = _read_design(keys, sources, model)
        current = read_current(study, keys, model, runner)
        return DesignValuesJob(model, target, alpha, sources, rule, current, warnings, accounts)


@frozen(eq=False)
class DesignValuesJob:
    """`alpha` holds the fixed sensitivities, if any. The `rule` has stand-ins for its factors."""

    model: Model
    target: Target
    alpha: Mapping[str, Floats] | None
    sources: Sequence[Source]
    rule: DesignRule | None
    current: Current | None
    warnings: Sequence[Notice]
    accounts: "Accounts | None" = None

    def preview(self) -> Result:
        blank = {s.factor.name: Derived(np.nan if s.of else s.factor.lower) for s in self.sources}
        result = model_tables.preview(self.model, {"factors": self._factor_columns(blank)})
        return evolve(result, warnings=(*result.warnings, *self.warnings))

    def run(self) -> Result:
        with self.model.naming_chosen_families():
            return self._derive()

    def _derive(self) -> Result:
        model = self.model
        today = None if self.current is None else self.current.deliver()
        basis = TargetBasis(model.analysis, model.context, (lambda: today.beta) if today else None)
        store = CurveStore(model.analysis, model.context, model.z_start)
        target = self.target.indices(evolve(basis, store=store))
        if self.alpha is None:
            values, ratio = from_design_points(model, target), None
        else:
            values = from_sensitivities(model, target, self.alpha)
            ratio = sigma_ratio(values)
        derived = derive(self.sources, values, model)
        rule = self._final_rule(values, derived)
        delivery = deliver(model.analysis, rule, np.empty(0), model.context)
        said = {warning.code for warning in delivery.warnings}
        warnings = (
            *model.warnings_given(delivery.solution),
            *self.warnings,
            *(() if ratio is None else sigma_ratio_warnings(ratio, model)),
            *self._shortfall(delivery, target),
            *(warning for warning in values.warnings if warning.code not in said),
            *delivery.warnings,
            *(today.warnings if today else ()),
        )
        found = Assessment(
            Calibrated(delivery, target), warnings, today, self.current.rule if self.current else None
        )
        found = evolve(found, accounts=self.accounts, store=store)
        result = calibration_result(model, rule, Objective(MEASURES["beta"], OPTIMISERS["auto"], ()), found)
        factors = self._factor_columns(derived) | columns_for(result.tables["factors"], list(derived))
        tables = {"factors": factors, **self._row_tables(values, ratio, delivery, target)}
        summary = {**result.summary, "sensitivities": "design points" if self.alpha is None else "fixed"}
        return evolve(result, summary=summary, tables={**result.tables, **tables})

    def _final_rule(self, values: DesignValues, derived: Mapping[str, Derived]) -> DesignRule:
        if self.rule is not None:
            return self.rule.fixing({name: factor.value for name, factor in derived.items()})
        z = values.z.reshape(self.model.situations.count, -1).max(axis=1)
        return DesignRule.of(_GivenDesign(z), self.model.situations, ())

    def _shortfall(self, delivery: Delivery, target: Floats) -> list[Notice]:
        short = delivery.below(target - _SHORTFALL)
        if not short.size:
            return []
        cause = (
            "Check that [design] applies each factor to its variable, and covers every case."
            if self.alpha is None
            else "The fixed sensitivities do not hold there; leave them out to use the design points."
        )
        beta, target = delivery.against(target)
        reached = f"beta is {beta[short[0]]:.3f}, below the target of {target[short[0]]:.4g}."
        return [notice("below_target", f"the delivered {reached} {cause}", self.model.situations, short)]

    def _factor_columns(self, derived: Mapping[str, Derived]) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "name": list(derived),
            "value": [factor.value for factor in derived.values()],
            "free": [bool(source.of) for source in self.sources],
            "of": [" * ".join(source.of) for source in self.sources],
        }
        if self.current is not None:
            known = {factor.name: factor.lower for factor in self.current.rule.factors}
            columns["current"] = [known.get(s.factor.name, known.get(s.factor.symbol)) for s in self.sources]
        if any(factor.governs for factor in derived.values()):
            for name in ("lowest", "highest", "governs"):
                columns[name] = [getattr(factor, name) for factor in derived.values()]
        return columns

    def _row_tables(
        self, values: DesignValues, ratio: Floats | None, delivery: Delivery, target: Floats
    ) -> dict[str, Any]:
        """The tables with a row for every situation and case."""
        axes = axis_columns(self.model.rows, self.model.cases)
        cases = {"z_case": values.z, "beta": delivery.solution.every_case.beta}
        if target.ndim > 1:
            cases |= case_columns(self.model, delivery.solution, target)
        quantities = {"alpha": values.alpha, "factor": values.factor, "design_point": values.x}
        points = {f"{prefix}_{name}": own[name] for prefix, own in quantities.items() for name in own}
        return {
            "cases": beside(axes, cases if ratio is None else cases | {"sigma_ratio": ratio}),
            "design_points": beside(axes, points),
        }


@frozen(eq=False)
class _GivenDesign:
    """The format of a study with no `[design]`: each situation gets the z that its design values ask for."""

    z: Floats

    def factors(self, situations: Situations, declared: Sequence[Factor]) -> Sequence[Factor]:
        return ()

    def design(self, situations: Situations, factors: Mapping[str, Floats]) -> Floats:
        return self.z


def _read_design(
    keys: DesignValuesKeys, sources: Sequence[Source], model: Model
) -> tuple[DesignRule | None, list[Notice]]:
    """The rule, with every factor fixed at a stand-in."""
    if keys.design is None:
        return None, []
    bases = [source.over for source in sources if source.over]
    rule, unused = rule_of(keys.design.format, model.situations, [source.factor for source in sources], bases)
    if rule.free:
        keys.fault("design.format", "its own coefficients would have to be fitted; choose a format with none")
    return rule, unused_factor_warnings(unused)
