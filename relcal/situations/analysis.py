"""The reliability of a study's situations. Each has a row per load case, and the lowest beta governs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from relcal.base.arrays import Floats, Ints, as_floats, rows_of, some, take_rows
from relcal.base.context import Context
from relcal.base.errors import AnalysisError
from relcal.base.result import Notice
from relcal.reliability.batch import solve, solve_inverse
from relcal.reliability.black_box import ModelError
from relcal.reliability.estimate import Estimate, Status
from relcal.reliability.method import Goal, Method
from relcal.reliability.problem import Problem
from relcal.situations.cases import close_modes, lowest_rows, relevant_flags
from relcal.situations.messages import failure, flag_message, notices
from relcal.situations.situations import DesignVariable
from relcal.situations.table import SituationTable
from relcal.situations.witness import WITNESS, Solved

_REASONS = {
    Status.NOT_CONVERGED: "the reliability analysis did not converge",
    Status.UNDEFINED: "g is undefined where the analysis needs its value",
    Status.BELOW_TARGET: "no {z} in its range reaches the index asked for",
    Status.ABOVE_TARGET: "every {z} in its range exceeds the index asked for",
    Status.IMPOSSIBLE_EVIDENCE: "the evidence cannot hold",
}
_CEILING = (
    ". If a resistance can be negative, as a normal one can, that puts a ceiling on beta, which `predictive` "
    "lowers; a lognormal one has none"
)


@frozen(eq=False)
class Solution:
    """A solved batch: `every_case` has all rows, and `estimate` the `governing` one of each situation."""

    problem: Problem
    every_case: Estimate
    governing: Ints
    estimate: Estimate
    warnings: tuple[Notice, ...]

    @property
    def beta(self) -> Floats:
        return self.estimate.beta

    def deciding(self, level: Floats | None) -> Ints:
        """The row of each situation's case that lies lowest against a `level`, which may be (N, cases)."""
        if level is None or level.ndim < 2:
            return self.governing
        return lowest_rows(self.every_case.beta - level.ravel(), level.shape[1])

    def against(self, level: Floats) -> tuple[Floats, Floats]:
        """The beta of each situation's deciding case, and that case's level."""
        if level.ndim < 2:
            return self.beta, level
        rows = self.deciding(level)
        return self.every_case.beta[rows], level.ravel()[rows]


@frozen(eq=False)
class Analysis:
    """A problem with a row for each of `rows`: the `situations`, each repeated for its load cases."""

    situations: SituationTable
    rows: SituationTable
    problem: Problem
    method: Method
    z: DesignVariable

    @property
    def cases(self) -> int:
        return self.rows.count // self.situations.count

    def per_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """An array over situations, repeated for their cases; or one of the shape (N, cases), flat."""
        if values.ndim > 1:
            return values.ravel()
        return values if values.ndim == 0 or self.cases == 1 else np.repeat(values, self.cases)

    def take(self, situations: Ints) -> "Analysis":
        rows = rows_of(situations, self.cases)
        problem = evolve(self.problem.take(rows), origin=np.arange(len(rows)))
        table, z = self.situations.take(situations), self.z.take(situations)
        return Analysis(table, self.rows.take(rows), problem, self.method, z)

    def solve(self, z: Floats | None, context: Context) -> Solution:
        """Beta of the designs `z`. A situation that fails is an error."""
        problem = self.problem if z is None else self._with_z(self.problem, self.per_row(z))
        with self._naming_model_errors():
            return self.solution(problem, solve(self.method, problem, context))

    def solution(self, problem: Problem, estimate: Estimate) -> Solution:
        status = estimate.status
        if some(unsolved := np.isnan(estimate.beta)):
            status = np.where(unsolved & (status == Status.OK), Status.NOT_CONVERGED, status)
        self.require_solved(estimate, status)
        self._show(problem, estimate)
        if self.cases == 1:
            warnings = notices(estimate.flags, self.rows)
            return Solution(problem, estimate, np.arange(self.rows.count), estimate, tuple(warnings))
        governing = lowest_rows(estimate.beta, self.cases)
        warnings = notices(relevant_flags(estimate, self.cases), self.rows)
        warnings += notices(close_modes(problem, estimate, self.cases), self.situations)
        return Solution(problem, estimate, governing, estimate.take(governing), tuple(warnings))

    def probe(self, rows: Ints, z: Floats, context: Context) -> Estimate:
        """Some rows, which may repeat, each at its own z, unchecked. Failures are left in the status."""
        with self._naming_model_errors():
            return solve(self.method, self._with_z(self.problem.take(rows), z), evolve(context, check=False))

    def lowest_beta(self, z: Floats, context: Context, less: Floats | None = None) -> Floats:
        """The lowest case's beta, `less` any level, for M designs of each situation, (M, N), unchecked."""
        rows = np.tile(np.arange(self.rows.count), len(z))
        beta = self.probe(rows, np.repeat(z, self.cases), context).beta
        if less is not None:
            beta = beta - np.tile(self.per_row(less), len(z))
        return as_floats(beta.reshape(*z.shape, -1).min(axis=2))

    def invert(self, beta: Floats, start: Floats, context: Context) -> tuple[Floats, Estimate]:
        """Every row's own z that gives `beta`. Failures are left in the status."""
        goal = Goal(self.z.name, *map(self.per_row, (beta, self.z.lower, self.z.upper, start)))
        with self._naming_model_errors():
            return solve_inverse(self.method, self.problem, goal, context)

    def least_z(self, beta: Floats, start: Floats, context: Context) -> tuple[Floats, Estimate]:
        """Each situation's least z that reaches `beta` in all cases, and each row's estimate at its own z."""
        z, estimate = self.invert(beta, start, evolve(context, check=False))
        lower = self.per_row(self.z.lower)
        # A case that every z satisfies asks for the lower end, unless no end and no other case gives a z.
        always = estimate.status == Status.ABOVE_TARGET
        bounded = np.isfinite(lower) | ~self.per_row(always.reshape(-1, self.cases).all(axis=1))
        self.require_solved(estimate, np.where(always & bounded, Status.OK, estimate.status), beta, z)
        z = np.where(always, lower, z)
        self._show(self._with_z(self.problem, z), estimate)
        return z.reshape(-1, self.cases).max(axis=1), estimate

    def falls(self, inverse: Estimate) -> list[Notice]:
        """An inverse solve's warnings that beta does not rise with z, which no later solve would give."""
        return notices((flag for flag in inverse.flags if flag.code == "not_monotonic"), self.rows)

    def require_solved(
        self,
        estimate: Estimate,
        status: NDArray[np.int8],
        target: Floats | None = None,
        z: Floats | None = None,
    ) -> None:
        """Raise an error that names the rows whose `status` is not OK."""
        if not status.any():
            return
        worst = Status(status[status != Status.OK].min())
        name = self.z.name

        def detail(row: int) -> str:
            if target is not None and z is not None and worst in (Status.BELOW_TARGET, Status.ABOVE_TARGET):
                wanted = float(take_rows(self.per_row(as_floats(target)), np.array(row)))
                nearest = f"beta = {estimate.beta[row]:.4g}, at {name} = {z[row]:.4g}"
                ceiling = worst == Status.BELOW_TARGET and 0 < estimate.beta[row] < wanted
                hint = _CEILING if ceiling and np.isinf(self.z.upper).all() else ""
                return f"the nearest to {wanted:.4g} is {nearest}{hint}"
            return " ".join(
                flag_message(flag, int(entry))
                for flag in estimate.flags
                for entry in np.flatnonzero(flag.rows == row)
            )

        raise failure(_REASONS[worst].format(z=name), self.rows, np.flatnonzero(status == worst), detail)

    def _show(self, problem: Problem, estimate: Estimate) -> None:
        if (witness := WITNESS.get()) is not None:
            witness.solved.append(Solved(self.rows, self.cases, problem, estimate))

    def _with_z(self, problem: Problem, z: Floats) -> Problem:
        return problem.with_constant(self.z.name, z)

    @contextmanager
    def _naming_model_errors(self) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            if not self.rows.axes or error.row is None:
                raise
            raise AnalysisError(f"at {self.rows.describe(error.row)}: {error}") from error.__cause__
