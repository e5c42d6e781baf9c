"""The integrands: given the lasting variables, the chances of an event, year by year, and of the rest.

An answer is the event's share of both. First failures are added up, so no digits are lost to a subtraction.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Rows
from relcal.reliability.time import seeds
from relcal.reliability.time.ages import at_ages
from relcal.reliability.time.course import Course
from relcal.reliability.time.mixture import Aim, Steps
from relcal.reliability.time.seeds import Seeds
from relcal.reliability.time.terms import Values


@frozen(eq=False)
class Question(ABC):
    course: Course

    @property
    @abstractmethod
    def span(self) -> int:
        """The years whose hazards it needs."""

    @abstractmethod
    def seeds(self) -> dict[Aim, Seeds]: ...

    @abstractmethod
    def chances(self, hazards: Floats, holds: Bools) -> tuple[Floats, Floats]:
        """Of the event, (rows, years, points), and of the rest, (rows, points)."""

    def counts(self, holds: Bools) -> Bools:
        """Which points can add anything."""
        return np.ones_like(holds)

    def take(self, rows: Rows) -> Self:
        return evolve(self, course=self.course.take(rows))

    def holds(self, values: Values) -> tuple[Bools, Bools]:
        """Where all the margins hold, and where one is undefined; each has the points' shape."""
        shape = (self.course.rows, *values["#point"].shape[2:])
        least = np.full(shape, np.inf)
        for margin in self.course.margins:
            least = np.minimum(least, margin(values)[:, 0])
        return least > 0, np.isnan(least)

    @property
    def step_count(self) -> int:
        """The integrand jumps at each margin, and where nothing renews, at g of each year."""
        pulses = self.course.pulses
        rigid = 0 if pulses.levels else self.span if pulses.ages else min(self.span, 1)
        return len(self.course.margins) + rigid

    @property
    def steps(self) -> Steps | None:
        course, count = self.course, len(self.course.margins)

        def functions(w: Floats) -> Floats:
            values = {name: x[:, 0] for name, x in course.values(w).items()}

            def own(which: slice) -> Values:
                return values if w.shape[2] == 1 else {name: x[:, which] for name, x in values.items()}

            found = [margin(own(slice(k, k + 1))) for k, margin in enumerate(course.margins)]
            if self.step_count > count:
                rest, ages = own(slice(count, None)), np.arange(1.0, self.span + 1)
                found.append(course.pulses.g(at_ages(rest, ages) if course.pulses.ages else rest))
            return np.concatenate(found, axis=1)

        return functions if self.step_count else None


class Failure(Question):
    """The first failure comes in each coming year, or in none; the margins hold, and the past is survived."""

    @property
    def span(self) -> int:
        return self.course.past + self.course.years

    def seeds(self) -> dict[Aim, Seeds]:
        found = {
            Aim.EVENT: seeds.of_failure(self.course),
            Aim.REST: seeds.of_survival(self.course, self.span),
        }
        return found | ({Aim.FIRST: seeds.of_first_year(self.course)} if self.course.years > 1 else {})

    def counts(self, holds: Bools) -> Bools:
        return holds

    def chances(self, hazards: Floats, holds: Bools) -> tuple[Floats, Floats]:
        past, coming = hazards[:, : self.course.past].sum(axis=1), -hazards[:, self.course.past :]
        alive, stays, first = holds * np.exp(-past), np.exp(coming), np.expm1(coming, out=coming)
        for year in range(self.course.years):
            first[:, year] *= alive
            alive *= stays[:, year]
        return np.abs(first, out=first), alive


class Refutation(Question):
    """Some margin fails, or none does; the past is survived."""

    @property
    def span(self) -> int:
        return self.course.past

    def seeds(self) -> dict[Aim, Seeds]:
        return {
            Aim.EVENT: seeds.of_refutation(self.course),
            Aim.REST: seeds.of_survival(self.course, self.span),
        }

    def chances(self, hazards: Floats, holds: Bools) -> tuple[Floats, Floats]:
        alive = np.exp(-hazards.sum(axis=1))
        return (alive * ~holds)[:, None], alive * holds
