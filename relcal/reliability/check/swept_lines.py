"""The lines of a sweep, solved exactly, for a region that the sweep shows and sampling missed."""

import numpy as np
from attrs import evolve, frozen
from scipy.special import ndtr, ndtri

from relcal.base.arrays import Floats, Ints, Rows, as_floats
from relcal.reliability.check.sweep import spread_feet
from relcal.reliability.form.vectors import dot
from relcal.reliability.sampling.roots import Bracket, find_roots
from relcal.reliability.sampling.space import Space, any_in_row
from relcal.reliability.sampling.tally import Estimator, Scores

_BEHIND, _AHEAD = 4.0, 3.0  # a line runs from so far behind the origin to so far past the design point
_TOLERANCE = 0.01  # of a root at a jump; a smooth one is far closer
_CALLS_PER_LINE = 6  # its ends, and about four for the root


@frozen(eq=False)
class SweptLines(Estimator):
    """Lines along `direction`, (n, rows), which are taken to enter the event once, at about `distance`."""

    direction: Floats
    distance: Floats

    @classmethod
    def along(cls, space: Space, u: Floats) -> "SweptLines":
        distance = np.sqrt(dot(u, u))
        return cls(space, u / distance, distance)

    @property
    def cost(self) -> int:
        return _CALLS_PER_LINE

    def take(self, rows: Rows) -> "SweptLines":
        space = self.space.take(rows)
        return evolve(self, space=space, direction=self.direction[:, rows], distance=self.distance[rows])

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """A Latin hypercube, so that a band gets its due. The error is then overrated."""
        slices = generator.permuted(np.tile(np.arange(count), (self.space.dimension, 1)), axis=1)
        return as_floats(ndtri((slices + generator.random(slices.shape)) / count))

    def score(self, draw: Floats) -> Scores:
        feet, weight = spread_feet(draw[:, None], self.direction[:, :, None])
        feet, row = feet.reshape(len(draw), -1), np.repeat(np.arange(self.space.rows), draw.shape[1])

        def margin(t: Floats, lines: Rows) -> Floats:
            return self.space.margin_at(feet[:, lines] + self.direction[:, row[lines]] * t, row[lines])

        def beyond(ends: Bracket, lines: Ints, way: float) -> Floats:
            """The probability past the point at which each line, taken this `way`, enters the event."""
            root = np.where(ends.new_value > 0, np.inf, -np.inf)
            crossed = np.flatnonzero((ends.old_value > 0) & (ends.new_value <= 0))
            on = lines[crossed]
            root[crossed] = find_roots(lambda t, at: margin(way * t, on[at]), ends.take(crossed), _TOLERANCE)
            return as_floats(ndtr(-root))

        first, last = np.full(len(row), -_BEHIND), self.distance[row] + _AHEAD
        at_first, at_last = np.array(margin(first, slice(None))), margin(last, slice(None))
        chance = np.zeros(len(row))
        if (inside := np.flatnonzero(at_first <= 0)).size:
            # A line may begin in a region behind the origin, and leave it. It is then split at its foot.
            at_foot = margin(np.zeros(inside.size), inside)
            split, at_foot = inside[at_foot > 0], at_foot[at_foot > 0]
            back = Bracket(np.zeros(split.size), at_foot, -first[split], at_first[split])
            chance[split], first[split], at_first[split] = beyond(back, split, -1.0), 0.0, at_foot
        chance += beyond(Bracket(first, at_first, last, at_last), np.arange(len(row)), 1.0)
        undefined = any_in_row(np.isinf(at_last).reshape(weight.shape))
        return Scores(as_floats(weight * chance.reshape(weight.shape)), undefined)
