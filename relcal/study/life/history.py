"""A study's life and evidence, and the reliability problem that they make of its variables."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints, Rows, as_floats
from relcal.expression.expression import Expression
from relcal.probability.distribution import Distribution
from relcal.reliability.limit_state import Abilities, Formula, LimitState, Wrapping
from relcal.reliability.problem import Problem
from relcal.reliability.time.life import Life, Margin
from relcal.situations.scope import Scope
from relcal.study.life.clashes import refuse_clashes
from relcal.study.life.pulses import Pulse
from relcal.study.life.rhythms import RENEWS, rhythms_of
from relcal.study.model.correlation import Pair, matrices
from relcal.study.model.variables import Variable


@frozen(eq=False)
class History:
    """`g` is as the study wrote it. The pulses of `life` are made anew for each problem."""

    life: Life
    g: LimitState

    @property
    def names(self) -> set[str]:
        """All that g and the evidence read."""
        return {*self.g.names, *(name for each in self.life.evidence for name in each.g.names)}

    @property
    def has_margins(self) -> bool:
        return any(isinstance(each, Margin) for each in self.life.evidence)

    def spans(self, cases: int) -> dict[str, Any]:
        """For a report: each situation's years, as one number where all have the same."""

        def by_situation(years: Ints) -> Any:
            return int(years.flat[0]) if np.ptp(years) == 0 else years[::cases].tolist()

        spans = {"years": by_situation(self.life.years), "survived": by_situation(self.life.survived)}
        return {"timed": self.life.timed, "index": self.life.index, **spans}

    def take(self, rows: Rows) -> "History":
        return evolve(self, life=self.life.take(rows))

    def problem(
        self,
        variables: Mapping[str, Variable],
        constants: Mapping[str, Floats],
        pairs: Sequence[Pair],
        rows: Scope,
    ) -> Problem:
        """The problem in those variables that vary and are read, each renewed one as a single pulse."""
        pulses = {name: Pulse.of(name, variable, rows) for name, variable in variables.items()}
        read = {name: pulse for name, pulse in pulses.items() if name in self.names}
        varying = {name: pulse for name, pulse in read.items() if _varies(pulse.distribution)}
        renews = {name: pulse.renews for name, pulse in varying.items() if np.isfinite(pulse.renews).any()}
        linked = [pair for pair in pairs if pair[0] in varying and pair[1] in varying]
        refuse_clashes(renews, variables, self.life, linked, rows)
        drawn = {name: pulse.drawn for name, pulse in varying.items()}
        known = {
            name: as_floats(pulse.distribution.mean) for name, pulse in read.items() if name not in drawn
        }
        for pulse in varying.values():
            drawn |= {name: part for name, part in pulse.lasting.items() if _varies(part)}
            known |= {name: as_floats(part.mean) for name, part in pulse.lasting.items() if name not in drawn}
            known |= pulse.constants
        patterns = rhythms_of(renews, rows.count)
        if len(patterns) > 1:
            known |= {name + RENEWS: years for name, years in renews.items()}
        distributions = {name: pulse.distribution for name, pulse in pulses.items()}
        normal, pearson = matrices(pairs, distributions, list(varying), rows)
        return Problem(
            drawn,
            _with_formulas(self.g, {name: p.formula for name, p in varying.items() if p.formula is not None}),
            {name: values for name, values in {**constants, **known}.items() if name not in drawn},
            rows.count,
            _aligned(normal, varying, drawn),
            pearson=_aligned(pearson, varying, drawn),
            life=evolve(self.life, pulses=patterns[0][1]),
        )

    def problem_like(self, other: Problem, variables: Mapping[str, Variable], rows: Scope) -> Problem:
        """The `other` problem with these variables. Its designs stay, and the correlation of its normals."""
        problem = self.problem(variables, other.constants, (), rows)
        correlation = _aligned(other.correlation, other.variables, problem.variables)
        return evolve(problem, correlation=correlation, origin=other.origin)


def _varies(distribution: Distribution) -> bool:
    return bool(np.any(np.not_equal(distribution.std, 0)))


def _aligned(correlation: Floats | None, names: Collection[str], wanted: Collection[str]) -> Floats | None:
    """The correlation of the `names` as that of those `wanted`, of which the others are independent."""
    if correlation is None:
        return None
    shared = [name for name in wanted if name in names]
    old, new = ([list(among).index(name) for name in shared] for among in (names, wanted))
    whole = np.multiply.outer(np.eye(len(wanted)), np.ones(correlation.shape[2:]))
    whole[np.ix_(new, new)] = correlation[np.ix_(old, old)]
    return whole


def _with_formulas(g: LimitState, formulas: Mapping[str, Expression]) -> LimitState:
    formulas = {name: formula for name, formula in formulas.items() if name in g.names}
    if not formulas:
        return g
    written = Abilities.of(g).formula
    return _Fed(g, formulas) if written is None else Formula(written.expression.substitute(formulas))


@frozen(eq=False)
class _Fed(Wrapping):
    """Python code as g, of which some inputs are worked out by `formulas`."""

    g: LimitState
    formulas: Mapping[str, Expression]

    @property
    def names(self) -> tuple[str, ...]:
        inner = (name for formula in self.formulas.values() for name in formula.names)
        return tuple(dict.fromkeys([*self.g.names, *inner]))

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        return self.g({**values, **{name: each.evaluate(values) for name, each in self.formulas.items()}})
