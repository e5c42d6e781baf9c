"""Line sampling: the exact probability of the event along each of many parallel lines.

A line scores Phi(-t) for each place t where it enters the event, less the same where it leaves. Space is
shared out among the regions by their tangent planes, so no point counts twice. One random point on each line
tests what the roots say of it; scoring any mismatch keeps the estimate unbiased where roots were missed.
"""

import numpy as np
from attrs import evolve, frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.reliability.sampling.kernels import Kernels
from relcal.reliability.sampling.roots import Bracket, find_roots
from relcal.reliability.sampling.space import Space, any_in_row
from relcal.reliability.sampling.tally import Estimator, Scores, bounded_exp, draw_size

# Where g is looked at on each line, from the region's typical depth: for one root, and for a scan.
FEW_NODES = (-0.6, 0.6)
MANY_NODES = (-4.0, -3.0, *np.arange(-2.4, 2.9, 0.2).tolist(), 3.0, 3.5, 4.0, 5.0)

_FAR = 8.0  # a line is followed this far back and half as far on; Phi(-8) is lost in rounding
_TOLERANCE = 1e-3  # of a root at a jump; a smooth one is far closer
_NEGLIGIBLE = 1e-3  # a share of the probability that is well below the usual pf_cov
_SLACK = 1.2  # extra variance across the lines, since what the control leaves over grows outwards
_TRUSTED_BEND = 2.5  # a paraboloid that bends more in all is a poor likeness, and a poor control
_SMOOTH_BLIND_SPOT, _KINKED_BLIND_SPOT = 0.05, 0.8  # a kink or a second region can change just a few lines
_PARALLEL = 1e-12  # keeps the border between two regions of one direction finite
_OTHER_CALLS = 4  # on a line, beside its nodes: the test point, and about three for the root


@frozen(eq=False)
class Lines(Estimator):
    """A line for each region and sample. Its paraboloid is a control variate, weighted by `trust`."""

    kernels: Kernels
    trust: Floats
    nodes: tuple[float, ...]
    smooth: bool

    @classmethod
    def about(cls, space: Space, kernels: Kernels, nodes: tuple[float, ...], smooth: bool) -> "Lines":
        trust = np.exp(-((np.abs(kernels.bend).sum(axis=-1) / _TRUSTED_BEND) ** 4))  # a soft cut-off
        slack = _SLACK * trust[..., None] / np.sqrt(max(space.dimension - 1, 1))
        return cls(space, evolve(kernels, width=kernels.width * np.sqrt(1 + slack)), trust, nodes, smooth)

    @property
    def blind_spot(self) -> float:
        return _SMOOTH_BLIND_SPOT if self.smooth and self.kernels.count == 1 else _KINKED_BLIND_SPOT

    @property
    def log_scale(self) -> Floats:
        return self.kernels.log_scale

    @property
    def cost(self) -> int:
        return self.kernels.count * (len(self.nodes) + _OTHER_CALLS)

    @property
    def largest_draw(self) -> int:
        return draw_size(self.space.dimension * (len(self.nodes) + 1) // 2)

    def take(self, rows: Rows) -> "Lines":
        return Lines(
            self.space.take(rows), self.kernels.take(rows), self.trust[rows], self.nodes, self.smooth
        )

    def score(self, draw: Floats) -> Scores:
        parts = [self._score_region(region, draw) for region in range(self.kernels.count)]
        return Scores(
            np.sum([part.values for part in parts], axis=0),
            np.logical_or.reduce([part.undefined for part in parts]),
            np.logical_or.reduce(np.array([part.irregular for part in parts])),
        )

    def reaches(self, log_p: Floats) -> Bools:
        """Whether what lies beyond the ends of the lines is negligible beside the probability found."""
        beyond = log_ndtr(-self.kernels.depth.min(axis=1) - self.nodes[-1] - _FAR / 2)
        return np.asarray(beyond < log_p + np.log(_NEGLIGIBLE))

    def _score_region(self, region: int, draw: Floats) -> Scores:
        kernels = self.kernels
        direction, depth = kernels.direction[:, region], kernels.depth[:, region, None]
        axes, width = kernels.axes[:, region], kernels.width[:, region, None]
        across, along = axes.mT @ draw, (direction[:, None] @ draw)[:, 0]
        feet, squares = (axes * width) @ across, np.square(across)
        log_weight = ((1 - width**2) / 2 @ squares)[:, 0]
        log_weight += (kernels.log_volume[:, region] - self.log_scale)[:, None]

        bundle = _Bundle(self.space, direction, feet, self._beginnings(region, feet))
        tested = depth + along
        margins = bundle.margins([*(depth + node for node in self.nodes), tested])
        line, root, sign = bundle.crossings(depth + self.nodes, margins[:-1])

        shares = sign * bounded_exp(log_ndtr(-root) + log_weight.take(line))
        values = np.bincount(line, shares, along.size).reshape(along.shape)
        control = self._control(region, squares, log_weight)
        expected = np.bincount(line, sign * (root <= tested.take(line)), along.size).reshape(along.shape)
        mismatch = ((margins[-1] <= 0) & (tested >= bundle.begin)) - expected
        irregular = self._has_exits(line[sign < 0], root[sign < 0], log_weight)
        if mismatch.any():
            correction = mismatch * bounded_exp(log_weight + (along**2 - tested**2) / 2)
            values = values + correction
            irregular |= any_in_row(np.abs(correction) > _NEGLIGIBLE)
        return Scores(values - control, any_in_row(np.isinf(margins).swapaxes(0, 1)), irregular)

    def _control(self, region: int, squares: Floats, log_weight: Floats) -> Floats:
        """What the paraboloid would score on each line, less the known mean of that."""
        bend, width = self.kernels.bend[:, region, None], self.kernels.width[:, region, None]
        log_plane = log_ndtr(-self.kernels.distance[:, region, None])
        scores = bounded_exp(log_weight + log_plane - (bend * width**2 / 2 @ squares)[:, 0])
        mean = bounded_exp(log_plane - self.log_scale[:, None] - np.log1p(bend).sum(axis=-1) / 2)
        return self.trust[:, region, None] * (scores - mean)

    def _beginnings(self, region: int, feet: Floats) -> Floats:
        """Where each line enters the region's share of space."""
        others = np.arange(self.kernels.count) != region
        direction, distance = self.kernels.direction, self.kernels.distance
        lead = direction[:, others] @ feet + (distance[:, region, None] - distance[:, others])[:, :, None]
        closing = np.maximum(1 - direction[:, others] @ direction[:, region, :, None], _PARALLEL)
        begin = (lead / closing).max(axis=1, initial=-np.inf)
        return as_floats(np.minimum(begin, distance[:, region, None] + 2 * _FAR))

    def _has_exits(self, line: Ints, root: Floats, log_weight: Floats) -> Bools:
        """The rows in which a line leaves the event again at a place that matters."""
        matters = log_ndtr(-np.abs(root)) + log_weight.take(line) > np.log(_NEGLIGIBLE)
        return np.bincount(line[matters] // log_weight.shape[1], minlength=self.space.rows) > 0


@frozen(eq=False)
class _Bundle:
    """The lines `feet` + t `direction`, from t = `begin` on. They are numbered row by row."""

    space: Space
    direction: Floats
    feet: Floats
    begin: Floats

    def margins(self, places: list[Floats]) -> Floats:
        """The margin at each of the places on every line, (places, rows, lines)."""
        if self.begin.max() > -np.inf:  # A lone region's lines have no beginning.
            places = [np.maximum(t, self.begin) for t in places]
        steps = (self.direction[:, :, None] * t[:, None] for t in places)
        return np.stack([self.space.margin(self.feet + step) for step in steps])

    def margin_on(self, line: Ints, t: Floats) -> Floats:
        """The margin at one place on each of the lines `line`."""
        rows, _, count = self.feet.shape
        if len(line) == rows * count and (np.diff(line) > 0).all():
            return self.margins([t.reshape(rows, count)]).ravel()
        row, sample = np.divmod(line, count)
        return self.space.margin_at((self.feet[row, :, sample] + self.direction[row] * t[:, None]).T, row)

    def crossings(self, nodes: Floats, margins: Floats) -> tuple[Ints, Floats, Floats]:
        """Each place where a line enters (sign 1) or leaves (-1) the event: the line, the place, the sign."""
        outer = np.hstack([np.minimum(nodes[:, :1], 0) - _FAR, nodes, nodes[:, -1:] + _FAR / 2])
        t = np.maximum(outer[:, None], self.begin[:, :, None]).reshape(self.begin.size, -1)
        margin = np.empty_like(t)
        margin[:, 1:-1] = margins.reshape(len(margins), -1).T
        # A line is only followed further if it has not yet been seen outside behind, or inside ahead.
        for end, neighbour, unseen in ((0, 1, margin[:, 1] <= 0), (-1, -2, margin[:, -2] > 0)):
            margin[:, end] = margin[:, neighbour]
            if (line := np.flatnonzero(unseen)).size:
                margin[line, end] = self.margin_on(line, t[line, end])
        inside = margin <= 0
        changes = np.flatnonzero(inside[:, :-1] != inside[:, 1:])
        line = changes // (t.shape[1] - 1)
        before, after = changes + line, changes + line + 1
        bracket = Bracket(t.take(before), margin.take(before), t.take(after), margin.take(after))
        roots = find_roots(lambda x, which: self.margin_on(line[which], x), bracket, _TOLERANCE)
        from_start = np.flatnonzero(inside[:, 0])
        return (
            np.concatenate([line, from_start]),
            np.concatenate([roots, self.begin.take(from_start)]),
            np.concatenate([np.where(inside.take(after), 1.0, -1.0), np.ones(len(from_start))]),
        )
