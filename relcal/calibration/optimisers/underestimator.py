"""Convex quadratics that lie under the objective throughout a region, for rules with a linear form.

Each situation's cost is bounded in two ways. A parabola that touches it at the region's focus is tight on
small regions. A cone about the target errs by a share of the cost, and so stays useful on wide ones.
"""

from functools import cached_property

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.calibration.fit import Fit
from relcal.calibration.optimisers.enclosure import Enclosure

_SAMPLES = np.array([-1.0, -0.35, -0.08, 0.0, 0.08, 0.35, 1.0])[:, None]
_TOUCH = 3
_HUGE = 1e50


@frozen(eq=False)
class _Terms:
    """A quadratic for each situation: a constant, multiples of linear functions, and of their products.

    `typical` is about its mean over the region.
    """

    typical: Floats
    constant: Floats
    linear: tuple[tuple[Floats, Floats], ...] = ()
    products: tuple[tuple[Floats, Floats, Floats], ...] = ()

    def add_to(self, matrix: Floats, weights: Floats) -> None:
        def weighted(multiples: Floats) -> Floats:
            return np.where(weights > 0, weights * multiples, 0.0)

        matrix[-1, -1] += weighted(self.constant).sum()
        for multiples, linear in self.linear:
            matrix[-1] += linear @ weighted(multiples)
        for multiples, left, right in self.products:
            matrix += (left * weighted(multiples)) @ right.T


@frozen(eq=False)
class _Designs:
    """z = anchor + (gap + excess) / resistance lies between `low` and `high`, and |gap| is at most `reach`."""

    enclosure: Enclosure
    focus: Floats
    anchor: Floats
    gap: Floats
    reach: Floats
    low: Floats
    high: Floats

    @classmethod
    def over(cls, enclosure: Enclosure, floor: Floats, ceiling: Floats) -> "_Designs":
        focus = np.append(enclosure.region.focus, 1.0)
        weakest, strongest = enclosure.resistance_span
        anchor = (focus @ enclosure.load) / np.maximum(focus @ enclosure.resistance, strongest / 100)
        gap = enclosure.load - anchor * enclosure.resistance
        least, most = enclosure.region.span(gap)
        top = most + enclosure.excess
        low = np.maximum(anchor + np.minimum(least / weakest, least / strongest), floor)
        high = np.minimum(anchor + np.maximum(top / weakest, top / strongest), ceiling)
        return cls(enclosure, focus, anchor, gap, np.maximum(-least, most), low, np.maximum(low, high))

    def square(self, multiples: Floats, linear: Floats, error: Floats) -> _Terms:
        """Terms under multiples * max(|linear| - error, 0)^2, where `linear` varies about as the gap does.

        For any s in (0, 1], that square is at least (1 - s) linear^2 - (1 / s - 1) error^2.
        """
        size = np.hypot(self.focus @ linear, self.reach / np.sqrt(len(self.focus) + 1))
        kept = np.where(size > error, multiples * (1 - error / size), 0.0)
        return _Terms(kept * size * (size - error), -kept * error * size, (), ((kept, linear, linear),))

    def parabola(self, height: Floats, slope: Floats, bend: Floats, convex: bool) -> _Terms:
        """Terms under height + slope y + bend y^2, with y = z - anchor. Their sum may be convex in any case."""
        enclosure, gap = self.enclosure, self.gap
        (weakest, strongest), excess = enclosure.resistance_span, enclosure.excess
        down = np.minimum(bend, 0.0)
        by_chord = down * (convex | (excess > 0))
        low, high = self.low - self.anchor, self.high - self.anchor
        height, slope = height - by_chord * low * high, slope + by_chord * (low + high)
        middle = gap.copy()
        middle[-1] += excess / 2
        square = self.square(np.maximum(bend, 0.0) / strongest**2, middle, excess / 2)
        products = square.products
        if convex:
            inverse, doubt = (1 / weakest + 1 / strongest) / 2, (1 / weakest - 1 / strongest) / 2
        else:
            # 1 / R is its tangent at the focus, 2 / R0 - R / R0^2, plus (R / R0 - 1)^2 / R.
            resistance = np.clip(self.focus @ enclosure.resistance, weakest, strongest)
            inverse = 2 / resistance
            doubt = np.maximum(*((end / resistance - 1) ** 2 / end for end in (weakest, strongest)))
            concave = (down - by_chord) / weakest**2
            products += ((-slope / resistance**2, gap, enclosure.resistance), (concave, gap, gap))
            square = _Terms(square.typical + concave * self.reach**2 / (len(gap) + 1), square.constant)
        constant = height - abs(slope) * doubt * self.reach
        rival, lead = np.minimum(slope, 0.0) / weakest, enclosure.cover - enclosure.load
        typical = constant + square.typical + rival * (self.focus @ lead)
        return _Terms(typical, constant + square.constant, ((slope * inverse, gap), (rival, lead)), products)


class Underestimator:
    """Makes the quadratics of one fit, each as the matrix in [x, 1] @ matrix @ [x, 1]."""

    def __init__(self, fit: Fit, floor: Floats, ceiling: Floats) -> None:
        self.fit = fit
        self.floor, self.ceiling = floor, ceiling
        self.pivot = np.where(np.isfinite(fit.z_target), fit.z_target, 0.0)
        # Distances from the target, as shares of z: as many as a table of moderate size has room for.
        self._offsets = np.geomspace(0.003, 40, int(np.clip(1_000_000 // len(self.pivot), 12, 100)))

    def over(self, enclosure: Enclosure) -> Floats:
        with np.errstate(all="ignore"):
            designs = _Designs.over(enclosure, self.floor, self.ceiling)
            if self.fit.measure.total == "mean":
                one = np.ones(len(self.pivot))
                plane = designs.parabola(designs.anchor, one, 0 * one, convex=True)
                return self._add_up(designs, plane, _Terms(designs.low, designs.low))
            parabola, cone = self._parabola(designs), self._cone(designs)
            safe = self._add_up(designs, designs.parabola(*parabola, convex=True), cone)
            if not (enclosure.resistance[:-1].any() or (parabola[2] < 0).any()):
                return safe
            bold = self._add_up(designs, designs.parabola(*parabola, convex=False), cone)
        # Both lie under the objective, and so does any blend. Take the boldest that is convex.
        free = np.flatnonzero(enclosure.region.lower < enclosure.region.upper)
        width = (enclosure.region.upper - enclosure.region.lower)[free]
        for share in (1.0, 0.8, 0.5, 0.25) if designs.focus @ (bold - safe) @ designs.focus > 0 else ():
            blend = share * bold + (1 - share) * safe
            if np.linalg.eigvalsh(blend[np.ix_(free, free)] * width * width[:, None])[0] >= 0:
                return blend
        return safe

    def _add_up(self, designs: _Designs, near: _Terms, far: _Terms) -> Floats:
        """The weighted sum of the higher of each situation's two bounds."""
        matrix = np.zeros((len(designs.focus),) * 2)
        take_near = (near.typical > far.typical) & (near.typical < _HUGE)
        near.add_to(matrix, self.fit.shares * take_near)
        far.add_to(matrix, self.fit.shares * ~take_near)
        return (matrix + matrix.T) / 2

    def _parabola(self, designs: _Designs) -> tuple[Floats, Floats, Floats]:
        """The height, slope and bend, at the anchor, of a parabola under each r^2 between the limits of z."""
        if not self.fit.measure.needs_beta:
            r = designs.anchor - self.pivot
            return r * r, 2 * r, np.ones(len(r))
        touch = np.clip(designs.anchor, designs.low, designs.high)
        y = _SAMPLES * np.where(_SAMPLES < 0, touch - designs.low, designs.high - touch)
        r, rise = self.fit.deviations(touch + y)
        cost, slope = r * r, 2 * r * rise
        over = cost - cost[_TOUCH] - slope[_TOUCH] * y
        # Between samples, a convex, concave or cubic curve stays above the ends of its half tangents.
        tilt, half = slope - slope[_TOUCH], np.diff(y, axis=0) / 2
        points = np.vstack([over, np.minimum(over[:-1] + half * tilt[:-1], over[1:] - half * tilt[1:])])
        squares = np.vstack([y * y, y[:-1] * y[1:]])
        bend = np.where(squares > (1e-6 * self.fit.z_scale) ** 2, points / squares, np.inf).min(axis=0)
        bend = np.where(np.isinf(bend), 0.0, bend)
        dip = (points - bend * squares).min(axis=0)
        shift = designs.anchor - touch
        return (
            cost[_TOUCH] + dip + shift * (slope[_TOUCH] + bend * shift),
            slope[_TOUCH] + 2 * bend * shift,
            bend,
        )

    def _cone(self, designs: _Designs) -> _Terms:
        """|r| is at least a slope times the distance of z from its target, less a narrow dead zone."""
        fit, enclosure = self.fit, designs.enclosure
        strongest = enclosure.resistance_span[1]
        slope, dead_zone = np.ones(len(strongest)), np.zeros(len(strongest))
        if fit.measure.needs_beta:
            reaches = np.array([self.pivot - designs.low, designs.high - self.pivot]) / fit.z_scale
            cells = np.searchsorted(self._offsets, reaches)
            slope = np.take_along_axis(self._least_secants, cells[:, None], axis=1).min(axis=(0, 1))
            dead_zone = self._offsets[0] * fit.z_scale
        linear = enclosure.load - self.pivot * enclosure.resistance
        linear[-1] += enclosure.excess / 2
        return designs.square((slope / strongest) ** 2, linear, enclosure.excess / 2 + dead_zone * strongest)

    @cached_property
    def _least_secants(self) -> Floats:
        """(2, offsets + 1, N): below and above the target, the least of |r| / distance out to each offset."""
        distances = self._offsets[:, None] * self.fit.z_scale
        secants = np.zeros((2, len(self._offsets) + 1, len(self.pivot)))
        for side, sign in enumerate((-1.0, 1.0)):
            for block in self.fit.blocks(len(self._offsets) - 1):
                r, _ = self.fit.deviations(self.pivot + sign * distances[:-1][block])
                secants[side, 1:-1][block] = np.fmax(sign * r, 0.0) / distances[1:][block]
        secants[:, 0] = secants[:, 1]
        return np.minimum.accumulate(np.minimum(secants, _HUGE), axis=1)
