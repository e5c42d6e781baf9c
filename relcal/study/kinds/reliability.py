"""The kind `reliability`: beta of given designs, or the z that gives a target."""

from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.base.result import Result
from relcal.calibration.curves.store import CurveStore
from relcal.calibration.targets import OptimalTarget, TargetBasis
from relcal.reliability.estimate import Status
from relcal.situations.analysis import Solution
from relcal.situations.messages import notice
from relcal.situations.situations import DesignVariable
from relcal.study.kind import Runner
from relcal.study.model import tables as model_tables
from relcal.study.model.fitted_tests import tables_of_tests
from relcal.study.model.model import Model
from relcal.study.model.reader import ModelReader
from relcal.study.rule.accounts import accounts_of
from relcal.study.rule.case_levels import case_table, deviation_column, of_lowest_case
from relcal.study.rule.objective import read_index, wants_optimum
from relcal.study.schema.kinds import ReliabilityKeys
from relcal.study.schema.study import parsing
from relcal.study.situations.columns import beside
from relcal.study.study import Study

if TYPE_CHECKING:
    from relcal.study.costs.reading import Accounts

_NO_TEST = (
    "every {name} in its range meets the target, so it is given as {z:.4g}, and beta exceeds the target."
)


class ReliabilityKind:
    keys = ReliabilityKeys

    def prepare(self, study: Study, runner: Runner) -> "ReliabilityJob":
        with parsing(study, self.keys, runner) as keys:
            z_name, target = _solved_for(keys), None
            reader = ModelReader(study, keys, runner, z_name)
            accounts = accounts_of(keys, reader, solved=z_name is not None)
            if (optimal := wants_optimum(keys, reader.rows)) and z_name is None:
                message = "this key is missing; name the z whose least cost is sought"
                keys.fault("limit_state.solve_for", message)
            if keys.target_beta is not None and not optimal:
                target = read_index(keys.target_beta, reader.situations, reader.rows)
        return ReliabilityJob(reader.model(), target, solves=z_name is not None, accounts=accounts)


def _solved_for(keys: ReliabilityKeys) -> str | None:
    """The name of z, unless the study has no target and gives z a value."""
    z_name = keys.limit_state.solve_for or None
    if z_name and keys.target_beta is None:
        given = keys.parameters, keys.variables, keys.situations.axes, keys.formulas
        if any(z_name in names for names in given):
            return None
        keys.fault("target_beta", f"this key is missing; give the index at which to solve for {z_name}")
    return z_name


@frozen(eq=False)
class ReliabilityJob:
    """One that `solves` for z, and has no `target`, seeks the least cost."""

    model: Model
    target: Floats | None
    solves: bool
    accounts: "Accounts | None" = None

    def preview(self) -> Result:
        return model_tables.preview(self.model)

    def run(self) -> Result:
        model = self.model
        job, store = self, CurveStore(model.analysis, model.context, model.z_start)
        z: Floats | None
        with model.naming_chosen_families():
            if not self.solves:
                z, solution = None, model.analysis.solve(None, model.context)
            elif self.target is not None:
                z, solution = self._invert()
            else:
                z, solution = self._cheapest(store)
                job = evolve(self, target=solution.beta)
        result = job._result(z, solution)
        if self.accounts is None:
            return result
        from relcal.study.costs.results import Designs, with_accounts

        sizes = np.full(model.situations.count, np.nan) if z is None else z
        return with_accounts(result, self.accounts, Designs(model.situations, sizes, solution), {}, store)

    def _result(self, z: Floats | None, solution: Solution) -> Result:
        model = self.model
        columns = model_tables.reliability_columns(model, solution)
        if z is not None:
            columns["z"] = z
        summary, tables = (self._many if model.situations.axes else self._single)(solution, columns)
        if self.target is not None:
            tables |= case_table(model, solution, self.target)
        summary = {"method": model.method_name, **summary}
        warnings = (*model.warnings_given(solution), *solution.warnings)
        tables |= model_tables.life_tables(model, solution) | tables_of_tests(model)
        return Result(summary, tables, warnings, model_tables.axis_provenance(model))

    def _cheapest(self, store: CurveStore) -> tuple[Floats, Solution]:
        """The designs of least expected cost."""
        assert self.accounts is not None and self.accounts.costs is not None
        analysis, context = self.model.analysis, self.model.context
        z = OptimalTarget(self.accounts.costs).optima(TargetBasis(analysis, context, store=store)).chosen.z
        return z, analysis.solve(z, context)

    def _invert(self) -> tuple[Floats, Solution]:
        """The designs that just meet the target, in every load case."""
        assert self.target is not None
        analysis, context = self.model.analysis, self.model.context
        searching = context if analysis.cases == 1 else evolve(context, check=False)
        z, estimate = analysis.invert(self.target, self.model.z_start, searching)
        # A case that every z satisfies is spare, as long as another case decides z.
        always = (estimate.status == Status.ABOVE_TARGET).reshape(-1, analysis.cases)
        idle = always.all(axis=1)
        spare, history = always & ~idle[:, None], self.model.history
        is_test = history is not None and analysis.z.name not in history.g.names
        excused = (always if is_test else spare).ravel()
        analysis.require_solved(estimate, np.where(excused, Status.OK, estimate.status), self.target, z)
        if analysis.cases == 1 and not idle.any():
            return z, analysis.solution(analysis.problem.with_constant(analysis.z.name, z), estimate)
        z = np.where(analysis.per_row(idle), analysis.per_row(_least(analysis.z)), z)
        # The safest of the cases' own z is the largest if beta rises with z, and the least if it falls.
        own = np.where(spare, np.nan, z.reshape(spare.shape))
        largest, least = np.nanmax(own, axis=1), np.nanmin(own, axis=1)
        at_largest, at_least = analysis.lowest_beta(np.array([largest, least]), context, less=self.target)
        z = np.where(at_largest < at_least, least, largest)
        solution = analysis.solve(z, context)
        warnings = [*solution.warnings, *analysis.falls(estimate)]
        if idle.any():
            message = _NO_TEST.format(name=analysis.z.name, z=z[idle][0])
            message = message if analysis.situations.axes else f"E{message[1:]}"
            warnings.append(notice("no_test_needed", message, analysis.situations, np.flatnonzero(idle)))
        return z, evolve(solution, warnings=tuple(warnings))

    def _single(self, solution: Solution, columns: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        summary = {name: column[0] for name, column in columns.items()}
        if solution.estimate.pf_cov is not None:
            summary["pf_cov"] = solution.estimate.pf_cov[0]
        if self.target is not None:
            summary["target_beta"] = of_lowest_case(self.target, solution)[0]
        return summary, model_tables.single_tables(self.model, solution)

    def _many(self, solution: Solution, columns: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        model, beta = self.model, solution.beta
        axes = model_tables.situation_columns(model)
        summary = {"situations": len(beta), "beta_min": beta.min(), "beta_max": beta.max()}
        if solution.estimate.pf_cov is not None:
            summary["pf_cov"] = np.fmax.reduce(solution.estimate.pf_cov)
        if "pf_evidence" in columns:
            summary["pf_evidence_max"] = columns["pf_evidence"].max()
        if self.target is not None:
            columns = columns | {"target": of_lowest_case(self.target, solution)}
            columns |= deviation_column(self.target, solution)
        return summary, {
            "situations": beside(axes, {"weight": model.situations.weights, **columns}),
            **model_tables.design_point_table(model, solution, axes),
            "variables": model_tables.variable_ranges(model),
        }


def _least(z: DesignVariable) -> Floats:
    """The lower end of z's range, or the nearest to 0 if it has none."""
    return np.where(np.isfinite(z.lower), z.lower, np.minimum(z.upper, 0.0))
