"""The course of a life in rows that share their years, their random variables and their evidence."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, Rows
from relcal.base.errors import InputError
from relcal.reliability.limit_state import Abilities
from relcal.reliability.problem import Problem
from relcal.reliability.time.life import AGE, Life, Margin, Measurement
from relcal.reliability.time.measured import Chart, Reading
from relcal.reliability.time.pulses import Pulses
from relcal.reliability.time.terms import Group, Term

_ROWS_AT_ONCE = 64  # enough to hide Python's overhead
_SURE = 8.5  # a margin that holds while each variable is within this normal value tells nothing


@frozen(eq=False)
class Course:
    """`past` years are survived and `years` are to come. Points w are (rows, dimension, points)."""

    lasting: Group
    pulses: Pulses
    margins: tuple[Term, ...]
    chart: Chart | None
    past: int
    years: int

    @property
    def rows(self) -> int:
        return self.pulses.g.bare.rows

    @property
    def dimension(self) -> int:
        return len(self.lasting)

    def take(self, rows: Rows) -> "Course":
        margins = tuple(margin.take(rows) for margin in self.margins)
        chart = None if self.chart is None else self.chart.take(rows)
        return Course(self.lasting.take(rows), self.pulses.take(rows), margins, chart, self.past, self.years)

    def weighed(self, w: Floats) -> tuple[dict[str, Floats], Floats]:
        """The lasting variables at `w`, and the logarithm of the weight that the measurements give."""
        u, log_weight = w, np.zeros(())
        if self.chart is not None:
            u, log_weight = self.chart.to_normal(w.reshape(*w.shape[:2], np.prod(w.shape[2:])))
        # The last entry gives the points their shape, even if there is no variable.
        shaped = {"#point": np.zeros((1, 1, *w.shape[2:]))}
        return self.lasting.at_points(u.reshape(w.shape)) | shaped, log_weight

    def values(self, w: Floats) -> dict[str, Floats]:
        return self.weighed(w)[0]


def courses(problem: Problem, life: Life) -> Iterator[tuple[Ints, Course]]:
    """Blocks of rows, each with its course."""
    _require_valid(problem, life)
    names = sorted(problem.variables)
    columns = [life.survived, life.years, *(_tells(problem, life, seen) for seen in life.evidence)]
    columns += [problem.variables[name].std != 0 for name in names]
    table = np.stack([np.broadcast_to(column, problem.rows) for column in columns], axis=1)
    layouts, layout_of = np.unique(table, axis=0, return_inverse=True)
    for index, (past, years, *marks) in enumerate(layouts.tolist()):
        members = np.flatnonzero(layout_of == index)
        random = [name for name, mark in zip(names, marks[len(life.evidence) :], strict=True) if mark]
        for rows in np.array_split(members, -(-len(members) // _ROWS_AT_ONCE)):
            own = life.take(rows)
            evidence = [seen for seen, mark in zip(own.evidence, marks, strict=False) if mark]
            yield rows, _course(problem.take(rows), evolve(own, evidence=evidence), random, past, years)


def _course(problem: Problem, life: Life, random: list[str], past: int, years: int) -> Course:
    origin = np.zeros(problem.rows)
    fixed = {name: x.from_normal(origin)[0] for name, x in problem.variables.items() if name not in random}
    constants = {name: x for name, x in (fixed | dict(problem.constants)).items() if name not in random}
    if life.timed:
        constants.pop(AGE, None)
    g = Term.of(problem, problem.limit_state, constants, life.timed and AGE in problem.limit_state.names)
    margins, readings, read = [], [], set(g.names)
    for seen in life.evidence:
        term = Term.of(problem, seen.g, constants | {AGE: seen.age} if life.timed else constants)
        read.update(term.names)
        if isinstance(seen, Margin):
            margins.append(term)
        else:
            readings.append(Reading(term, seen.value + origin, seen.std + origin))
    lasting = Group.of(problem, [name for name in random if name in read and name not in life.pulses])
    lengths = {name: Fraction(life.pulses[name]) for name in random if name in read and name in life.pulses}
    chart = Chart.of(lasting, readings, problem.rows) if readings else None
    return Course(lasting, Pulses.of(problem, g, lengths), tuple(margins), chart, past, years)


def _tells(problem: Problem, life: Life, seen: Margin | Measurement) -> Bools:
    """Where evidence applies, and is not a margin that holds anyway."""
    formula = Abilities.of(seen.g).formula
    if isinstance(seen, Measurement) or formula is None:
        return seen.applies
    ends = np.broadcast_to([[-_SURE], [_SURE]], (2, problem.rows))
    box = {name: (x, x) for name, x in problem.constants.items()}
    box |= {AGE: (seen.age, seen.age)} if life.timed else {}
    for name in set(formula.names) & set(problem.variables):
        low, high = problem.variables[name].from_normal(ends)[0]
        box[name] = low, high
    return seen.applies & ~(formula.expression.bounds(box)[0] > 0)


def _require_valid(problem: Problem, life: Life) -> None:
    """A study says all this in its own words; these are for a life that a program has built."""
    lengths = sorted({Fraction(1), *map(Fraction, life.pulses.values())})
    if lengths[0] <= 0 or any(longer % shorter for shorter, longer in pairwise(lengths)):
        raise InputError("each pulse, and the year, must be a whole multiple of every shorter one", "pulses")
    if (life.years < 1).any() or (life.survived < 0).any():
        raise InputError("a life needs at least one year to come, and 0 or more that are survived", "years")
    for seen in life.evidence:
        if renewed := sorted(set(seen.g.names) & set(life.pulses)):
            raise InputError(f"{renewed[0]} renews, and evidence can use only lasting variables", seen.name)
    if problem.correlation is not None:
        length = np.array([float(life.pulses.get(name, 0)) for name in problem.variables])
        if problem.correlation[length[:, None] != length].any():
            raise InputError("only variables that renew together may be correlated", "correlation")
