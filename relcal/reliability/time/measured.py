"""Coordinates in which the lasting variables are about standard normal, given the measurements.

A sharp measurement confines them to a thin, curved sheet. Let the columns of Q span the measurements'
gradients at the likeliest point. A point w keeps its part v across Q. Along Q it is moved to the likeliest
place s(v), found by Gauss-Newton, and keeps only the spread that is left there:

    u = v + Q (s(v) + C(v) Q'w),    with the weight  likelihood(u) phi(u) det C(v) / phi(w).

The map is one to one for any s and C, so a poor s costs samples, and never biases the answer.
"""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Rows, as_floats
from relcal.reliability.time.terms import Group, Term, by_row

_STEP = 1e-6  # of a difference, in standard deviations
_STRIDE = 1.5  # the longest step of a search, which keeps it from leaping a valley
_SETTLED = 0.02  # a step below this share of the spread that is left ends a search
_SEARCH_STEPS, _FOLLOWING_STEPS = 60, 12  # for the likeliest point, and from there along the sheet
_STARTS = (
    2.5,
    -2.5,
    5.0,
    -5.0,
)  # along each axis; they find a second explanation, and leave a stretch that is level
_SPARE = 1.15  # widens C, since the tails are seldom quite normal
_RIVAL_MISFIT, _APART = 25.0, 4.0  # a second explanation counts up to this much more misfit, so many C away


@frozen(eq=False)
class Reading:
    term: Term
    value: Floats
    std: Floats

    def take(self, rows: Rows) -> "Reading":
        return Reading(self.term.take(rows), self.value[rows], self.std[rows])


@frozen(eq=False)
class Chart:
    """`basis` is Q, (rows, n, m), and `start` is s at the likeliest point, whose `misfit` is |u|^2 plus the
    squared residuals. Where the readings have several explanations no one sheet holds them, and u = w.
    """

    lasting: Group
    readings: Sequence[Reading]
    basis: Floats
    start: Floats
    misfit: Floats
    single: Bools

    @classmethod
    def of(cls, lasting: Group, readings: Sequence[Reading], rows: int) -> "Chart":
        n, every = len(lasting), np.ones(rows, dtype=bool)
        axes = np.broadcast_to(np.eye(n), (rows, n, n))
        plain = cls(lasting, readings, axes, np.zeros((rows, n, 1)), np.zeros(rows), every)
        starts = np.concatenate([plain.start, *(reach * axes for reach in _STARTS)], axis=2)
        u = plain._descend(np.zeros_like(starts), starts, _SEARCH_STEPS)[0] if n else starts
        misfits = np.fmin(plain._misfit(u), np.inf)
        # Searches that end at one point differ by rounding, and the first of them is taken.
        best = (misfits <= misfits.min(axis=1, keepdims=True) + _SETTLED).argmax(axis=1)[:, None, None]
        likeliest, misfit = np.take_along_axis(u, best, 2), misfits.min(axis=1)
        if not n:
            return cls(lasting, readings, axes, likeliest, misfit, ~every)
        slopes = plain._linearised(likeliest)[1][..., 0]
        basis = as_floats(np.linalg.qr(slopes.swapaxes(1, 2))[0])
        chart = cls(lasting, readings, basis, basis.swapaxes(1, 2) @ likeliest, misfit, every)
        along = basis.swapaxes(1, 2) @ u
        followed, factor = chart._descend(u - basis @ along, chart.start, _FOLLOWING_STEPS)
        apart = np.linalg.norm(np.einsum("rpji,rjp->rip", factor, along - followed), axis=1) > _APART
        rivals = (apart & (misfits < misfit[:, None] + _RIVAL_MISFIT)).any(axis=1)
        return cls(lasting, readings, basis, chart.start, misfit, ~rivals)

    def take(self, rows: Rows) -> "Chart":
        readings = [reading.take(rows) for reading in self.readings]
        columns = (self.basis[rows], self.start[rows], self.misfit[rows], self.single[rows])
        return Chart(self.lasting.take(rows), readings, *columns)

    def to_normal(self, w: Floats) -> tuple[Floats, Floats]:
        """The points u, (rows, n, points), and the logarithms of their weights; NaN where undefined."""
        u, log_weight = w, np.zeros(())
        if self.single.any():
            own = self.basis.swapaxes(1, 2) @ w
            across = w - self.basis @ own
            along, factor = self._descend(across, self.start, _FOLLOWING_STEPS)
            along = along + _SPARE * _solve(factor.swapaxes(2, 3), own)
            u = np.where(self.single[:, None, None], across + self.basis @ along, w)
            log_weight = -np.log(np.diagonal(factor, axis1=2, axis2=3)).sum(axis=2) * self.single[:, None]
        return u, log_weight + ((w * w).sum(axis=1) - self._misfit(u) + self.misfit[:, None]) / 2

    def _residuals(self, u: Floats) -> Floats:
        values = {**self.lasting.at_points(u), "#point": np.zeros((1, 1, u.shape[2]))}
        found = [(r.term(values) - by_row(r.value, 3)) / by_row(r.std, 3) for r in self.readings]
        return np.concatenate(found, axis=1)

    def _misfit(self, u: Floats) -> Floats:
        return as_floats((u * u).sum(axis=1) + (self._residuals(u) ** 2).sum(axis=1))

    def _linearised(self, u: Floats) -> tuple[Floats, Floats]:
        """The residuals, (rows, readings, points), and their slopes along Q on a new third axis."""
        residuals = self._residuals(u)
        moved = [self._residuals(u + _STEP * self.basis[:, :, k, None]) for k in range(self.basis.shape[2])]
        slopes = (np.stack(moved, axis=2) - residuals[:, :, None]) / _STEP
        return residuals, np.where(np.isfinite(slopes), slopes, 0.0)

    def _descend(self, across: Floats, along: Floats, steps: int) -> tuple[Floats, Floats]:
        """The likeliest places along Q, and the Cholesky factors of the curvature, (rows, points, m, m)."""
        rows, _, points = across.shape
        m = self.basis.shape[2]
        going, kept = np.ones((rows, 1, points), dtype=bool), np.zeros((rows, points, m, m))
        stride, last = np.full((rows, 1, points), _STRIDE), np.zeros(())
        sloped = np.zeros_like(going)
        for _ in range(steps):
            residuals, slopes = self._linearised(across + self.basis @ along)
            curvature = np.einsum("rkip,rkjp->rpij", slopes, slopes)
            # The second term outweighs the rounding of the first, which a sharp reading makes huge.
            curvature += np.eye(m) * (1 + 1e-14 * np.trace(curvature, axis1=2, axis2=3)[..., None, None])
            factor = np.sqrt(curvature) if m == 1 else as_floats(np.linalg.cholesky(curvature))
            pull = _solve(factor, along + (slopes * np.nan_to_num(residuals)[:, :, None]).sum(axis=1))
            step = -_solve(factor.swapaxes(2, 3), pull)
            # A step that has left all slope behind, as where a flaw no longer occurs, is half taken back.
            level = np.abs(slopes).sum(axis=(1, 2))[:, None] == 0
            lost, sloped = level & sloped, sloped | ~level
            stride = np.where(lost | ((step * last).sum(axis=1, keepdims=True) < 0), stride / 2, stride)
            step *= np.minimum(1, stride / np.linalg.norm(step, axis=1, keepdims=True))
            last = np.where(lost, last / 2, step)
            along = np.where(going & np.isfinite(last), along + np.where(lost, -last, last), along)
            kept = np.where(going[:, 0, :, None, None], factor, kept)
            going = going & (lost | (np.linalg.norm(pull, axis=1, keepdims=True) > _SETTLED))
            if not going.any():
                break
        return along, kept


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    """For matrices (rows, points, m, m) and vectors (rows, m, points)."""
    if vectors.shape[1] == 1:
        return vectors / matrices[:, None, :, 0, 0]
    return as_floats(np.linalg.solve(matrices, vectors.swapaxes(1, 2)[..., None])[..., 0].swapaxes(1, 2))
