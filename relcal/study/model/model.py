"""The part that all reliability studies share: situations, variables, g and the method."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, as_floats, some, take_rows
from relcal.base.context import Context
from relcal.base.errors import AnalysisError, Faults, InputError
from relcal.base.result import Notice
from relcal.probability.distribution import Distribution
from relcal.reliability.limit_state import LimitState
from relcal.reliability.problem import Problem
from relcal.situations.analysis import Analysis, Solution
from relcal.situations.scope import Scope
from relcal.situations.situations import Situations
from relcal.study.model.correlation import Pair, matrices
from relcal.study.model.doubts import with_doubts
from relcal.study.model.resamples import Resamples
from relcal.study.model.second_opinion import Change, Designs
from relcal.study.model.variables import Variable, VariableBuilder
from relcal.testdata.variable import Measured

if TYPE_CHECKING:
    from relcal.study.life.history import History

_GLANCED_ROWS = 1000  # cost next to nothing

AnyScope = TypeVar("AnyScope", bound=Scope)


@frozen(eq=False)
class Model:
    """A study's reliability problem. `z_start` is NaN unless the study gives one.

    It has a `history` if the study has time or evidence.
    """

    analysis: Analysis
    situations: Situations
    rows: Scope
    variables: Mapping[str, Variable]
    pairs: tuple[Pair, ...]
    cases: tuple[str, ...]
    method_name: str
    z_start: Floats
    context: Context
    warnings: tuple[Notice, ...]
    whole_history: "History | None" = None

    @property
    def history(self) -> "History | None":
        """With the life of the problem's own rows, however these were chosen or repeated."""
        life = self.analysis.problem.life
        return None if self.whole_history is None or life is None else evolve(self.whole_history, life=life)

    def designs(self, solution: Solution) -> Designs:
        made = Designs(solution, self.rows, self.variables, self.pairs, self.context)
        return evolve(made, history=self.history, method=self.analysis.method) if self.history else made

    def warnings_given(
        self, solution: Solution, factors_after: Callable[[Change, int], str] | None = None
    ) -> tuple[Notice, ...]:
        """The model's own warnings, with those that need the `solution` of the delivered designs."""
        designs = evolve(self.designs(solution), factors_after=factors_after)
        found = with_doubts(self.warnings, designs, self.situations)
        if self.history is None:
            return found
        from relcal.study.life.doubts import unlikely_evidence, wrong_maxima

        return (*found, *wrong_maxima(designs), *unlikely_evidence(solution, self.rows))

    @contextmanager
    def naming_chosen_families(self) -> Iterator[None]:
        """An analysis that fails has no table of tests, so its error tells what `auto` chose."""
        try:
            yield
        except AnalysisError as error:
            chosen = {
                name: source.fitted.dist
                for name, variable in self.variables.items()
                for leaf, source in zip(variable.recipe.parts.leaves, variable.recipe.sources, strict=True)
                if isinstance(source, Measured) and leaf.settings["dist"].part is None
            }
            if chosen:
                taken = ", and ".join(f"{name} as {dist}" for name, dist in chosen.items())
                error.args = (f"{error}\n`auto` took {taken}. Name a family in `dist` to try another.",)
            raise

    def changed(self, change: Change) -> "Model":
        """The model with other recipes for its variables, and with the nominal values that these give."""
        faults, problem = Faults(), self.analysis.problem
        recipes = {name: change(name, variable.recipe) for name, variable in self.variables.items()}
        variables = VariableBuilder(recipes, {}, self.pairs, self.rows).build_all(faults)
        faults.raise_if_any()
        problem = build_problem(
            problem.limit_state, variables, problem.constants, self.pairs, self.rows, self.history
        )
        situations = with_nominals(self.situations, variables, variables)
        analysis = evolve(self.analysis, situations=situations, problem=problem)
        return evolve(self, analysis=analysis, situations=situations, variables=variables)

    def resampled(self, resamples: Resamples) -> "Model":
        """The model with its situations repeated for each resample, and with that resample's variables."""
        faults, problem = Faults(), self.analysis.problem
        rows = resamples.repeat(self.rows)
        recipes = {name: variable.recipe for name, variable in self.variables.items()}
        original = np.arange(rows.count) % problem.rows
        pairs = [(first, second, take_rows(rho, original)) for first, second, rho in self.pairs]
        variables = VariableBuilder(recipes, {}, pairs, rows, resamples).build_all(faults)
        if faults.found:
            raise InputError(evolve(f, message=f"in the bootstrap, {f.message}") for f in faults.found)
        history, constants = self.history and self.history.take(original), problem.take(original).constants
        problem = build_problem(problem.limit_state, variables, constants, pairs, rows, history)
        situations = with_nominals(resamples.repeat(self.situations), variables, variables)
        z = self.analysis.z.take(np.arange(situations.count) % self.situations.count)
        analysis = Analysis(situations, rows, problem, self.analysis.method, z)
        return evolve(self, analysis=analysis, situations=situations, rows=rows)


def build_problem(
    g: LimitState,
    variables: Mapping[str, Variable],
    constants: Mapping[str, Floats],
    pairs: Sequence[Pair],
    rows: Scope,
    history: "History | None" = None,
) -> Problem:
    """The problem in only those variables that vary and that g reads, so that the others change no number."""
    if history is not None:
        return history.problem(variables, constants, pairs, rows)
    distributions = {name: variable.random.distribution for name, variable in variables.items()}
    read = {name: variable for name, variable in distributions.items() if name in g.names}
    varying = {name: variable for name, variable in read.items() if _varies(variable, rows.count)}
    fixed = {name: as_floats(variable.mean) for name, variable in read.items() if name not in varying}
    normal, pearson = matrices(pairs, distributions, list(varying), rows)
    return Problem(varying, g, {**constants, **fixed}, rows.count, normal, pearson=pearson)


def _varies(variable: Distribution, rows: int) -> bool:
    """Whether any row has a spread. A few rows mostly tell."""
    if rows > _GLANCED_ROWS and _varies(variable.take(np.arange(0, rows, rows // _GLANCED_ROWS + 1)), 0):
        return True
    return some(np.not_equal(variable.std, 0))


def with_nominals(situations: AnyScope, names: Iterable[str], variables: Mapping[str, Variable]) -> AnyScope:
    """The situations, in which a variable's name stands for its nominal value."""
    values, hidden = dict(situations.values), dict(situations.hidden)
    for name in names:
        nominal = variables[name].random.nominal if name in variables else as_floats(1.0)
        by_case = nominal.reshape(situations.count, -1) if nominal.ndim else nominal[None, None]
        if by_case.shape[1] > 1 and not np.allclose(by_case, by_case[:, :1], rtol=1e-12, atol=0):
            hidden[name] = f"the nominal value of {name} varies by case; give it one `nominal` for all cases"
        else:
            values[name] = by_case[:, 0] if nominal.ndim else nominal
            hidden.pop(name, None)
    return evolve(situations, values=values, hidden=hidden)
