"""Traces a sampled beta, and finds how far a run may lie from each piece.

All z share their random numbers, so a run's beta is a curve too, and can be followed more closely than its
standard error. But it steps wherever the sampler changes its course. So the curve goes through every solve,
and further solves go where it seems to step. What is still in doubt after those is the piece's `scatter`.
"""

from typing import NamedTuple

import numpy as np
from attrs import define, field
from numpy.polynomial import chebyshev, polynomial

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.context import Context
from relcal.calibration.curves.response import Curves, Pieces
from relcal.calibration.curves.tracing import CAP, node_positions
from relcal.reliability.sampling.methods import MonteCarlo, Subset
from relcal.reliability.sampling.tally import mills_ratio
from relcal.situations.analysis import Analysis
from relcal.study.explorer.curves import PageCurves, sound_pieces
from relcal.study.explorer.interpolation import between_points

FIRST_SOLVES = 5  # of a row that no fit has traced
_FIRST_REACH = 0.25  # in t, either side of the design
_STRIDES = np.array([0.12, 0.26, 0.42, 0.6])  # in t: the solves by which a curve grows at one end
_WITHIN = (0.0, 8.0)  # it grows while beta is one that a table could be meant to give
_ROUNDS = (4, 3, 2, 1, 1, 1)  # each batch of solves may take what is left over this; more add overhead
_AIM, _SAME = 3e-3, 1e-4  # in beta, a scatter that is left alone; in t, points that count as one
_NEAR = 0.5  # in t: tables lie mostly so near to the run's own, so a gap further out counts for less
_STEP_MARGIN = 1.3  # a polynomial overshoots the step that it smooths
# Between solves `_UNSEEN_WIDTH` apart in t, beta may wander unseen by so many of its standard errors.
_UNSEEN_WIDTH, _UNSEEN, _UNSEEN_IN_LIFE = 0.1, 1.5, 1.0  # a life's finer draws take over gradually
_ROUGH_ERRORS = 3.5  # standard errors between a run and the curve, where both scatter independently
_MOST_SCATTER, _MOST_ERRORS = 0.05, 10.0  # a step beyond their sum is beta's own, and is not traced


class _Points(NamedTuple):
    """Solves, with `beta` NaN where one failed, and the `cov` of the rarer event NaN if it is not known."""

    row: Ints
    t: Floats
    beta: Floats
    cov: Floats

    def including(self, other: "_Points") -> "_Points":
        """Sorted by row and t, with no point twice."""
        both = [np.concatenate(own) for own in zip(self, other, strict=True)]
        row, t = both[:2]
        order = np.lexsort((t, row))
        new = (np.diff(row[order], prepend=-1) > 0) | (np.diff(t[order], prepend=0) > _SAME)
        return _Points(*(own[order[new]] for own in both))


@define(eq=False)
class SampledTracer:
    """Spends about so many `solves` of so many `calls`. `scale`, and the `cov` of the run, are by row."""

    analysis: Analysis
    context: Context
    scale: Floats
    cov: Floats
    solves: float
    calls: float
    _price: float = field(default=1.0, init=False)  # in solves: one far from the design may take more calls

    def trace(self, centre: Floats, wanted: Floats, traced: Curves | None) -> PageCurves:
        """Over each row's `wanted` stretch, (2, rows): from what a fit has `traced`, or from the `centre`."""
        points = _Points(np.empty(0, np.intp), *np.empty((3, 0)))
        if traced is not None:
            points = points.including(_nodes(traced.pieces))
        elif self.solves >= FIRST_SOLVES * len(centre):
            ends = np.clip(centre + _FIRST_REACH * np.array([[-1.0], [1.0]]), *wanted)
            t = node_positions(FIRST_SOLVES - 1, *ends)
            points = points.including(self._solve(np.tile(np.arange(len(centre)), len(t)), t.ravel()))
        for rounds in _ROUNDS:
            afforded = int(max(self.solves, 0) / self._price)
            rows, t = self._outwards(points, wanted)
            if len(rows) > afforded:  # All curves grow alike, or none does.
                rows, t = rows[:0], t[:0]
            halved, middle = self._halfway(points, centre, (afforded - len(rows)) // rounds)
            if rows.size or halved.size:
                points = points.including(self._solve(np.append(rows, halved), np.append(t, middle)))
        pieces, scatter, is_sound = self._judged(points)
        kept = np.isfinite(scatter)
        error, scatter = np.where(is_sound, 0.0, scatter)[kept], np.where(is_sound, scatter, 0.0)[kept]
        return PageCurves(self.scale, pieces.take(kept), error, scatter)

    @property
    def _is_rough(self) -> bool:
        """Whether the method's beta scatters anew at every z, so that no solve tells of its neighbours."""
        return isinstance(self.analysis.method, MonteCarlo | Subset)

    def _outwards(self, points: _Points, wanted: Floats) -> tuple[Ints, Floats]:
        """The rows and places of the solves that would lengthen the curves."""
        ends = np.array([np.flatnonzero(np.diff(points.row, **{end: -1})) for end in ("prepend", "append")])
        rows, sign = points.row[ends], np.array([[-1.0], [1.0]])
        room = sign * (wanted[:, rows[0]] - points.t[ends])
        is_open = sign * (np.reshape(_WITHIN, (2, 1)) - points.beta[ends]) > 0
        strides = np.minimum(_STRIDES[:, None, None], room)
        taken = is_open & (np.diff(strides, axis=0, prepend=0) > _STRIDES[0] / 4)
        return np.broadcast_to(rows, taken.shape)[taken], (points.t[ends] + sign * strides)[taken]

    def _halfway(self, points: _Points, centre: Floats, most: int) -> tuple[Ints, Floats]:
        """Those of the solves that would halve the gaps in which a table is likeliest to miss."""
        pieces, scatter, is_sound = self._judged(points)
        width, middle = pieces.right - pieces.left, (pieces.left + pieces.right) / 2
        need = width * np.log(np.minimum(scatter, _MOST_SCATTER) / _AIM)
        need /= 1 + ((middle - centre[pieces.row]) / _NEAR) ** 2
        need[(width < 4 * _SAME) | (is_sound & self._is_rough)] = 0
        chosen = np.argsort(-need, kind="stable")[: min(most, (need > 0).sum())]
        return pieces.row[chosen], middle[chosen]

    def _judged(self, points: _Points) -> tuple[Pieces, Floats, Bools]:
        """The pieces, how far a run may lie from each, and where sampling explains that much."""
        pieces, steps, first = between_points(points.row, points.t, points.beta)
        cov = np.where(np.isnan(points.cov), self.cov[points.row], points.cov)
        if self._is_rough:  # The design's own solve may have done better than was asked.
            cov = np.maximum(cov, self.context.pf_cov)
        error = cov * mills_ratio(points.beta)
        error = np.maximum(error[first], error[first + 1])
        width = pieces.right - pieces.left
        wander = _UNSEEN if self.analysis.problem.life is None else _UNSEEN_IN_LIFE
        unseen = _ROUGH_ERRORS if self._is_rough else wander * np.sqrt(width / _UNSEEN_WIDTH)
        scatter = np.maximum(_STEP_MARGIN * steps, unseen * error)
        return pieces, as_floats(scatter), scatter <= _MOST_SCATTER + _MOST_ERRORS * error

    def _solve(self, row: Ints, t: Floats) -> _Points:
        found = self.analysis.probe(row, self.scale[row] * np.sinh(t), self.context)
        self._price = max(found.calls / len(t) / self.calls, 1.0)
        self.solves -= self._price * len(t)
        beta = np.where((found.status == 0) & (np.abs(found.beta) < CAP - 1), found.beta, np.nan)
        return _Points(row, t, beta, found.error / mills_ratio(beta))


def _nodes(pieces: Pieces) -> _Points:
    """The solves of a fit, read back from its pieces. A piece that is not sound leaves a hole."""
    nodes = chebyshev.chebpts2(len(pieces.coefficients))
    sound = sound_pieces(pieces)
    t = node_positions(len(nodes) - 1, pieces.left, pieces.right)
    beta = np.where(sound, polynomial.polyval(nodes, pieces.coefficients).T, np.nan)
    kept = sound | (np.abs(nodes[:, None]) < 1)
    row = np.broadcast_to(pieces.row, t.shape)
    return _Points(row[kept], t[kept], beta[kept], np.full(kept.sum(), np.nan))
