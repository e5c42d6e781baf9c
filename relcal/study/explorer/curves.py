"""Curves of beta for a page that has no direct solve to fall back on.

A fit needs its curves to be exact only where its designs end up. Here any stretch may be asked for, so each
piece carries an estimate of its error, and one on which a solve failed is left out.
"""

from typing import Any

import numpy as np
from attrs import frozen
from numpy.polynomial import chebyshev, polynomial

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.calibration.curves.response import Pieces
from relcal.calibration.curves.tracing import CAP, STANDARD_ERRORS
from relcal.study.explorer.packing import as_bytes, packed

EXACT = 4e-3  # in beta: the error up to which a piece counts as exact
_FALL = 0.02  # a drop in beta that is more than a method's own error
_PLACES = chebyshev.chebpts2(9)


@frozen(eq=False)
class PageCurves:
    """`pieces` in t = asinh(z / scale), with `scale` by row. A piece's `error` is 0 if it counts as exact.

    An exact piece of a sampled beta has a `scatter`: how far a run may lie from it.
    """

    scale: Floats
    pieces: Pieces
    error: Floats
    scatter: Floats

    def beta_at(self, z: Floats) -> Floats:
        """Of each row at its own z; NaN where no exact piece holds it."""
        s = self._positions(z)
        held = (np.abs(s) <= 1) & (self.error == 0)
        beta = np.full(len(z), np.nan)
        beta[self.pieces.row[held]] = polynomial.polyval(s[held], self.pieces.coefficients[:, held], False)
        return beta

    def agreeing_with(self, z: Floats, beta: Floats, noise: Floats) -> "PageCurves":
        """Without the pieces that miss a direct solve."""
        with np.errstate(invalid="ignore"):
            missed = np.abs(self.beta_at(z) - beta) > EXACT + 2 * STANDARD_ERRORS * noise
        kept = ~(missed[self.pieces.row] & (np.abs(self._positions(z)) <= 1))
        return PageCurves(self.scale, self.pieces.take(kept), self.error[kept], self.scatter[kept])

    def data(self, noise: Floats) -> dict[str, Any]:
        """Only on a curve that `rises` does a piece give a bound for the designs beyond it."""
        pieces, count = self.pieces, len(self.scale)
        doubt = (self.error + self.scatter)[:, None]
        # Each row lies above the last, so that one running maximum serves them all.
        beta = polynomial.polyval(_PLACES, pieces.coefficients) + 4 * CAP * pieces.row[:, None]
        drop = np.maximum.accumulate((beta - doubt).ravel()).reshape(beta.shape) - (beta + doubt)
        falls = drop.max(axis=1) > _FALL + 2 * STANDARD_ERRORS * noise[pieces.row]
        return {
            "scale": packed(self.scale),
            "rises": packed(np.bincount(pieces.row, falls, count) == 0),
            "counts": packed(np.bincount(pieces.row, minlength=count)),
            "left": as_bytes(pieces.left, "f4"),
            "right": as_bytes(pieces.right, "f4"),
            "error": packed(self.error, "f4"),
            "scatter": packed(self.scatter, "f4"),
            "terms": len(pieces.coefficients),
            "coefficients": as_bytes(pieces.coefficients.T.ravel(), "f4"),
        }

    def _positions(self, z: Floats) -> Floats:
        pieces = self.pieces
        t = np.arcsinh(z / self.scale)[pieces.row]
        return as_floats((2 * t - pieces.left - pieces.right) / (pieces.right - pieces.left))


def sound_pieces(pieces: Pieces) -> Bools:
    """Which of a fit's pieces do not stand in for a beta on its way to infinity."""
    is_line = ~pieces.coefficients[2:].any(axis=0)
    highest = np.abs(polynomial.polyval(_PLACES, pieces.coefficients)).max(axis=1)
    return np.asarray(~is_line & (highest < CAP - 1) & (pieces.right > pieces.left))
