"""Line sampling: the exact probability of the event along each of many parallel lines."""

import numpy as np
from attrs import evolve, frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.reliability.sampling.kernels import Kernels
from relcal.reliability.sampling.roots import Bracket, find_roots
from relcal.reliability.sampling.space import Space, any_in_row
from relcal.reliability.sampling.tally import LARGEST_LOG_SCORE, Scores, draw_size

FEW_NODES = (-0.6, 0.6, 4.0)
"""Where g is looked at on each line, from the region's typical depth; enough for lines with one root."""
MANY_NODES = (-4.0, -3.0, *np.arange(-2.4, 3.0, 0.2).tolist(), 3.0, 3.5, 4.0, 5.0, 6.5, 9.0)

SLACK = 1.2
"""Lines are spread wider than the variables, which bounds the scores of those that lie far out."""

_BLIND_SPOT = 0.1
_FAR_BEHIND = -6.0
_FAR_AHEAD = 12.0
_TOLERANCE = 5e-4
_NEGLIGIBLE = 1e-3


@frozen(eq=False)
class Lines:
    """One line for each region and sample, in that region's direction.

    Space is shared out among the regions by their tangent planes, so no point counts twice. One random point
    on each line tests what the roots say of it. Scoring any mismatch keeps the estimate unbiased even where
    roots were missed between the nodes.
    """

    space: Space
    kernels: Kernels
    nodes: tuple[float, ...] = FEW_NODES

    @property
    def log_scale(self) -> Floats:
        return self.kernels.log_scale

    @property
    def cost(self) -> int:
        return self.kernels.count * (len(self.nodes) + 5)

    @property
    def blind_spot(self) -> float:
        return _BLIND_SPOT * float(np.sqrt(self.kernels.count))

    @property
    def largest_draw(self) -> int:
        return draw_size(self.space.dimension * (len(self.nodes) + 1) // 2)

    def take(self, rows: Rows) -> "Lines":
        return evolve(self, space=self.space.take(rows), kernels=self.kernels.take(rows))

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.standard_normal((self.space.dimension, count))

    def score(self, draw: Floats) -> Scores:
        parts = [self._score_region(region, draw) for region in range(self.kernels.count)]
        return Scores(
            np.sum([part.values for part in parts], axis=0),
            np.logical_or.reduce([part.undefined for part in parts]),
            np.logical_or.reduce(np.array([part.irregular for part in parts])),
        )

    def _score_region(self, region: int, draw: Floats) -> Scores:
        direction, depth = self.kernels.direction[:, region], self.kernels.depth[:, region, None]
        points = self.kernels.spread[:, region] @ draw
        along = (direction[:, None] @ draw)[:, 0]
        feet = points - direction[:, :, None] * along[:, None]
        log_weight = (np.square(draw).sum(axis=0) - np.einsum("rnm,rnm->rm", points, points)) / 2
        log_weight += self.kernels.log_volume[:, region, None]
        # The weights have a mean of 1, so their noise can be taken out as far as the surface is a plane.
        plane = np.exp(log_ndtr(-self.kernels.distance[:, region]) - self.log_scale)
        control = (plane * self.kernels.flatness[:, region])[:, None] * np.expm1(log_weight)
        log_weight -= self.log_scale[:, None]
        begin = self._beginnings(region, feet)

        # The first node lies far behind, and the last place is the test point.
        nodes = np.hstack([np.full_like(depth, _FAR_BEHIND), depth + self.nodes])
        tested = depth + along
        t = np.concatenate([np.maximum(nodes[:, :, None], begin[:, None]), tested[:, None]], axis=1)
        u = feet[:, :, None] + direction[:, :, None, None] * t[:, None]
        margin = self.space.margin(u.reshape(*feet.shape[:2], -1)).reshape(t.shape)
        line, root, sign = self._crossings(direction, feet, begin, t[:, :-1], margin[:, :-1])

        shares = sign * _bounded_exp(log_ndtr(-root) + log_weight.flat[line])
        values = np.bincount(line, shares, along.size).reshape(along.shape) - control
        expected = np.bincount(line, sign * (root <= tested.flat[line]), along.size).reshape(along.shape)
        mismatch = ((margin[:, -1] <= 0) & (tested >= begin)) - expected
        irregular = self._has_exits(line[sign < 0], root[sign < 0], log_weight)
        if mismatch.any():
            values += mismatch * _bounded_exp(log_weight + (along**2 - tested**2) / 2)
            irregular |= mismatch.any(axis=1)
        return Scores(values, any_in_row(np.isinf(margin)), irregular)

    def _beginnings(self, region: int, feet: Floats) -> Floats:
        """Where each line enters the region's share of space."""
        others = np.arange(self.kernels.count) != region
        direction, distance = self.kernels.direction, self.kernels.distance
        lead = direction[:, others] @ feet + (distance[:, region, None] - distance[:, others])[:, :, None]
        closing = np.maximum(1 - direction[:, others] @ direction[:, region, :, None], 1e-12)
        begin = (lead / closing).max(axis=1, initial=-np.inf)
        return as_floats(np.minimum(begin, distance[:, region, None] + _FAR_AHEAD))

    def _crossings(
        self, direction: Floats, feet: Floats, begin: Floats, t: Floats, margin: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Each place where a line enters (sign 1) or leaves (-1) the event: the line, the place, the sign."""
        inside = margin <= 0
        row, node, sample = np.nonzero(inside[:, :-1] != inside[:, 1:])
        before, after = (row, node, sample), (row, node + 1, sample)
        start, step = feet.swapaxes(0, 1)[:, row, sample], direction.T[:, row]
        roots = find_roots(
            lambda x, which: self.space.margin_at(start[:, which] + step[:, which] * x, row[which]),
            Bracket(t[before], margin[before], t[after], margin[after]),
            _TOLERANCE,
        )
        from_start = np.flatnonzero(inside[:, 0])
        return (
            np.concatenate([row * t.shape[2] + sample, from_start]),
            np.concatenate([roots, begin.flat[from_start]]),
            np.concatenate([np.where(inside[after], 1.0, -1.0), np.ones(len(from_start))]),
        )

    def _has_exits(self, line: Ints, root: Floats, log_weight: Floats) -> Bools:
        """The rows in which a line leaves the event again at a place that matters."""
        matters = log_ndtr(-np.abs(root)) + log_weight.flat[line] > np.log(_NEGLIGIBLE)
        return np.bincount(line[matters] // log_weight.shape[1], minlength=self.space.rows) > 0

    def reaches(self, log_p: Floats) -> Bools:
        """Whether what lies beyond the last node is negligible beside the probability found."""
        beyond = log_ndtr(-self.kernels.depth.min(axis=1) - self.nodes[-1])
        return np.asarray(beyond < log_p + np.log(_NEGLIGIBLE))


def _bounded_exp(exponent: Floats) -> Floats:
    return np.exp(np.minimum(exponent, LARGEST_LOG_SCORE))
