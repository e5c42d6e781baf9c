"""Traces a beta that has no sampling error.

The pieces are found as in `calibration/curves/tracing.py`, but outwards from each design, for as long as a
budget of solves lasts.
"""

import numpy as np
from attrs import define
from numpy.polynomial import chebyshev, polynomial

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.context import Context
from relcal.calibration.curves.response import Curves, Pieces
from relcal.calibration.curves.tracing import CAP, STANDARD_ERRORS, node_positions, node_transforms
from relcal.situations.analysis import Analysis
from relcal.study.explorer.curves import EXACT, PageCurves, sound_pieces

FIRST_SOLVES = 9  # of a row that no fit has traced; every piece has so many
_WIDTH = 1.8  # in t, of a new piece
_WITHIN = (-6.0, 30.0)  # pieces are added while beta lies between these
_KINK = 10.0  # at a kink, a piece's error is several times its last Chebyshev coefficients
_AIM = 1e-3  # in beta: the error to which pieces are halved
_MOST_HALVINGS, _MOST_AFTER_FAILURE = 10, 3  # failed solves are slow, and seldom border on much that is sound


@define(eq=False)
class SolvedTracer:
    """Makes at most so many `solves` more. `scale` and `noise`, the standard error of beta, are by row."""

    analysis: Analysis
    context: Context
    scale: Floats
    noise: Floats
    solves: float

    def trace(self, centre: Floats, wanted: Floats, traced: Curves | None) -> PageCurves:
        """Over each row's `wanted` stretch, (2, rows): from what a fit has `traced`, or from the `centre`."""
        if traced is None:
            ends = np.clip(centre + _WIDTH * np.array([[-0.5], [0.5]]), *wanted)
            found = self._smooth(np.arange(len(centre)), *ends)
        else:
            ends = np.repeat(traced.covered, traced.cases, axis=1)
            found = [self._judged(traced.pieces)]
        while True:
            further = np.clip(ends + _WIDTH * np.array([[-1.0], [1.0]]), *wanted)
            further = np.array([np.minimum(further[0], ends[0]), np.maximum(further[1], ends[1])])
            sides, rows = np.nonzero((further != ends) & self._open([own for own, _ in found], ends))
            stretches = np.sort([ends[sides, rows], further[sides, rows]], axis=0)
            if not (added := self._smooth(rows, *stretches)):
                return self._joined(found)
            found += added
            ends[sides, rows] = further[sides, rows]

    def _open(self, found: list[Pieces], ends: Floats) -> Bools:
        """Whether a piece reaches each end, with a beta that a table could still be meant to give."""
        is_open = np.zeros(ends.shape, dtype=bool)
        for pieces in found:
            first, last = polynomial.polyval([-1.0, 1.0], pieces.coefficients).T
            is_open[0, pieces.row[(pieces.left == ends[0, pieces.row]) & (first > _WITHIN[0])]] = 1
            is_open[1, pieces.row[(pieces.right == ends[1, pieces.row]) & (last < _WITHIN[1])]] = 1
        return is_open

    def _smooth(self, rows: Ints, left: Floats, right: Floats) -> list[tuple[Pieces, Floats]]:
        """Pieces and their errors over some stretches, halved where they are rough or have failed."""
        found: list[tuple[Pieces, Floats]] = []
        wide = right > left
        rows, left, right = rows[wide], left[wide], right[wide]
        for halvings in range(_MOST_HALVINGS + 1):
            if not self._affords(len(rows)):
                break
            pieces, error, failed = self._solve(rows, left, right)
            sound = ~failed.any(axis=0)
            again = np.where(sound, error > _AIM, ~failed.all(axis=0) & (halvings < _MOST_AFTER_FAILURE))
            if halvings == _MOST_HALVINGS:
                again[:] = False
            elif not self._affords(2 * int(again.sum())):  # What is left goes to those that need it most.
                needy = np.flatnonzero(again & sound & (error > EXACT))
                again[:] = False
                again[needy[: int(self.solves // (2 * len(failed)))]] = True
            found.append((pieces.take(sound & ~again), error[sound & ~again]))
            rows, middle = np.tile(rows[again], 2), (left + right)[again] / 2
            left, right = np.concatenate([left[again], middle]), np.concatenate([middle, right[again]])
        return found

    def _affords(self, pieces: int) -> bool:
        return 0 < pieces * FIRST_SOLVES <= self.solves

    def _solve(self, rows: Ints, left: Floats, right: Floats) -> tuple[Pieces, Floats, Bools]:
        degree = FIRST_SOLVES - 1
        z = self.scale[rows] * np.sinh(node_positions(degree, left, right))
        estimate = self.analysis.probe(np.tile(rows, len(z)), z.ravel(), self.context)
        self.solves -= z.size
        failed = ((estimate.status != 0) | ~(np.abs(estimate.beta) < CAP - 1)).reshape(z.shape)
        beta = np.where(failed, 0.0, estimate.beta.reshape(z.shape))
        coefficients = node_transforms(degree)[1] @ beta
        noise = np.nan_to_num(estimate.error, posinf=0.0).reshape(z.shape).max(axis=0)
        return Pieces(rows, left, right, coefficients), _error(coefficients, noise), failed

    def _judged(self, pieces: Pieces) -> tuple[Pieces, Floats]:
        """A fit's pieces, but for those that stand in for a beta on its way to infinity."""
        kept = pieces.take(sound_pieces(pieces))
        # Their own noise is no longer known, and may be twice that at the design.
        return kept, _error(kept.coefficients, 2 * self.noise[kept.row])

    def _joined(self, found: list[tuple[Pieces, Floats]]) -> PageCurves:
        """The errors ride along as a last coefficient, so that they are sorted with their pieces."""
        parts = [Pieces(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty((FIRST_SOLVES + 1, 0)))]
        for own, error in found:
            padding = np.zeros((FIRST_SOLVES - len(own.coefficients), len(error)))
            parts.append(Pieces(own.row, own.left, own.right, np.vstack([own.coefficients, padding, error])))
        joined = Pieces.join(*parts)
        pieces = Pieces(joined.row, joined.left, joined.right, joined.coefficients[:-1])
        error = joined.coefficients[-1]
        return PageCurves(self.scale, pieces, np.where(error > EXACT, error, 0.0), np.zeros(len(error)))


def _error(coefficients: Floats, noise: Floats) -> Floats:
    """From the last Chebyshev coefficients, as far as noise does not explain them."""
    degree = len(coefficients) - 1
    nodes = chebyshev.chebpts2(degree + 1)
    to_chebyshev = np.linalg.solve(chebyshev.chebvander(nodes, degree), polynomial.polyvander(nodes, degree))
    # Symmetry can make one coefficient vanish, so two are looked at.
    last = np.abs(to_chebyshev[-2:] @ coefficients).max(axis=0)
    return as_floats(_KINK * np.maximum(last - STANDARD_ERRORS * noise, 0.0))
