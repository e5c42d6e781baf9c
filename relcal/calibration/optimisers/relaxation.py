"""Convex relaxations of a fit over a region, for rules with a linear form.

A linear function of the K movable factors x is an array of shape (K + 1, N), whose value is [x, 1] @ array.
"""

from functools import cached_property

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats
from relcal.calibration.fit import Fit, LinearForm
from relcal.calibration.optimisers.region import Region

_OFFSETS = 0.003 * 1.1 ** np.arange(100)
_SAMPLES = np.linspace(0, 1, 5)[:, None]


@frozen(eq=False)
class Enclosure:
    """z = max(loads) / resistance over one region.

    The largest load exceeds `load` by at most `excess`, and never exceeds `cover`. All three are linear.
    """

    region: Region
    loads: Floats
    load: Floats
    cover: Floats
    excess: Floats
    resistance: Floats
    resistance_span: tuple[Floats, Floats]
    matters: Bools

    def constraints(self, floor: Floats, ceiling: Floats, z_scale: Floats) -> Floats:
        """Linear functions, about shares of z, that are at most 0 wherever z lies between its limits."""
        unit = 1 / (z_scale * self.resistance_span[1])
        found = [np.zeros((len(self.load), 0))]
        for limit, sign, loads in ((floor, -1.0, self.cover[None]), (ceiling, 1.0, self.loads)):
            limited = np.isfinite(limit)
            if limited.any():
                gaps = (loads - np.where(limited, limit, 0.0) * self.resistance) * (sign * unit * limited)
                found += [gap[:, high > 0] for gap, high in zip(gaps, self.region.box_top(gaps), strict=True)]
        return np.hstack(found)


class Ratios:
    """A linear form in the movable factors alone, with the least z as one more combination."""

    def __init__(self, form: LinearForm, movable: Bools, held: Floats) -> None:
        def reduced(linear: Floats) -> Floats:
            constant = linear @ np.append(np.where(movable, 0.0, held), 1.0)
            columns = np.concatenate([linear[..., :-1][..., movable], constant[..., None]], axis=-1)
            return np.ascontiguousarray(np.swapaxes(columns, -1, -2))

        self.loads, self.resistance = reduced(form.load), reduced(form.resistance)
        self._least = form.least + np.zeros(self.resistance.shape[1])

    def prepare(self, region: Region) -> bool:
        """Fit the form to the whole region; False if a resistance can be negative, which it cannot describe."""
        low, high = region.span(self.resistance)
        if (low < -1e-12 * high).any() or (high <= 0).any():
            return False
        bounded = np.isfinite(self._least)
        least = np.where(bounded, np.where(bounded, self._least, 0.0) * self.resistance, self.loads[0])
        if (region.span(self.loads - least)[0].max(axis=0) < 0).any():
            self.loads = np.concatenate([self.loads, least[None]])
        return True

    def enclose(self, region: Region) -> Enclosure:
        loads, resistance = self.loads, self.resistance
        load = cover = loads[0]
        excess = np.zeros(resistance.shape[1])
        matters = np.ones(len(region.lower), dtype=bool)
        if len(loads) > 1:
            governing = (np.append(region.focus, 1.0) @ loads).argmax(axis=0)
            load = np.take_along_axis(loads, governing[None, None], axis=0)[0]
            leads = loads - load
            low, high = region.span(leads)
            low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
            # The chord over each other combination's lead lies above the part of it that is positive.
            chord = high / np.maximum(high - low, 1e-300)
            cover = load + np.einsum("cn,ckn->kn", chord, leads)
            cover[-1] -= (chord * low).sum(axis=0)
            excess = high.max(axis=0)
            rivals = leads * (region.box_top(leads) > 0)[:, None]
            matters = (load.any(axis=1) | resistance.any(axis=1) | rivals.any(axis=(0, 2)))[:-1]
        low, high = region.span(resistance)
        span = np.maximum(low, 1e-12 * np.abs(high)), np.maximum(high, 1e-100)
        return Enclosure(region, loads, load, cover, excess, resistance, span, matters)


class Underestimator:
    """Quadratics that lie under the objective of one fit: [x, 1] @ matrix @ [x, 1]."""

    def __init__(self, fit: Fit, floor: Floats, ceiling: Floats) -> None:
        self.fit = fit
        self.floor, self.ceiling = floor, ceiling
        self.pivot = np.where(np.isfinite(fit.z_target), fit.z_target, 0.0)

    def over(self, enclosure: Enclosure) -> Floats:
        fit, region = self.fit, enclosure.region
        focus = np.append(region.focus, 1.0)
        with np.errstate(all="ignore"):
            z, error, low, high = self._linear_z(enclosure, focus)
            if fit.measure.total == "mean":
                return self._mean(z, error, low, focus)
            near, near_error = (
                self._along_curves(z, error, low, high) if fit.measure.needs_beta else (z, error)
            )
            if not fit.measure.needs_beta:
                near[-1] -= self.pivot
            far, far_error = self._about_target(enclosure, low, high)
            # Of the two bounds on each |r|, take the one that is higher at a typical point of the region.
            spread = (high - low) / (2 * np.sqrt(len(focus) + 1))
            sizes = []
            for linear in (near, far):
                slope = np.abs(linear[:-1]).sum(axis=0) / np.maximum(np.abs(z[:-1]).sum(axis=0), 1e-300)
                sizes.append(np.hypot(focus @ linear, slope * spread))
            take_near = sizes[0] - near_error >= np.fmax(sizes[1] - far_error, 0.0)
            linear, error = np.where(take_near, near, far), np.where(take_near, near_error, far_error)
            # For any share s in (0, 1], (|a| - e)^2 >= (1 - s) a^2 - (1 / s - 1) e^2, and equal where |a| = e / s.
            size = np.where(take_near, *sizes)
            useful = fit.counted & (size > error) & (size < 1e50)
            weight = np.where(useful, fit.shares * (1 - error / size), 0.0)
            linear = np.where(useful, linear, 0.0)
            matrix: Floats = (linear * weight) @ linear.T
            matrix[-1, -1] -= weight @ np.where(useful, error * size, 0.0)
        return matrix

    def _linear_z(self, enclosure: Enclosure, focus: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A linear function, the most by which z differs from it, and the limits of z."""
        weakest, strongest = enclosure.resistance_span
        anchor = (focus @ enclosure.load) / np.maximum(
            focus @ enclosure.resistance, (weakest + strongest) / 100
        )
        gap = enclosure.load - anchor * enclosure.resistance
        least, most = enclosure.region.span(gap)
        most = most + enclosure.excess
        low = np.maximum(anchor + np.minimum(least / weakest, least / strongest), self.floor)
        high = np.minimum(anchor + np.maximum(most / weakest, most / strongest), self.ceiling)
        inverse, doubt = (1 / weakest + 1 / strongest) / 2, (1 / weakest - 1 / strongest) / 2
        z = gap * inverse
        z[-1] += anchor + inverse * enclosure.excess / 2
        error = doubt * np.maximum(np.abs(least), np.abs(most)) + inverse * enclosure.excess / 2
        return z, error, low, np.maximum(low, high)

    def _mean(self, z: Floats, error: Floats, low: Floats, focus: Floats) -> Floats:
        z[-1] -= error
        trusted = (focus @ z >= low - error) & (error < self.fit.z_scale)
        linear = np.where(trusted, z, 0.0)
        linear[-1] += np.where(trusted, 0.0, low)
        matrix = np.zeros((len(z), len(z)))
        matrix[-1] = linear @ self.fit.shares
        return (matrix + matrix.T) / 2

    def _along_curves(self, z: Floats, error: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """A linear function and the most by which r differs from it, from the chord of r between z's limits.

        Between two samples, a curve that bends one way or is cubic strays from their chord by no more than
        a quarter of the distance times the turn of its slopes.
        """
        width = high - low
        r, slope = self.fit.deviations(low + _SAMPLES * width)
        rise = r[-1] - r[0]
        off = r - r[0] - _SAMPLES * rise
        cell, tangent = np.diff(r, axis=0), slope * width * _SAMPLES[1]
        stray = (np.abs(tangent[:-1] - cell) + np.abs(tangent[1:] - cell)) / 4
        least = (np.minimum(off[:-1], off[1:]) - stray).min(axis=0)
        most = (np.maximum(off[:-1], off[1:]) + stray).max(axis=0)
        chord = np.where(width > 1e-9 * self.fit.z_scale, rise / width, slope[0])
        linear = z * chord
        linear[-1] += r[0] - chord * low + (least + most) / 2
        return linear, np.abs(chord) * error + (most - least) / 2 + np.abs(rise - chord * width)

    def _about_target(self, enclosure: Enclosure, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """A linear function a and an e with |r| >= |a| - e, which stays useful however wide the region is."""
        fit, strongest = self.fit, enclosure.resistance_span[1]
        slope, dead_zone = np.ones(len(low)), np.zeros(len(low))
        if fit.measure.needs_beta:
            reaches = np.array([self.pivot - low, high - self.pivot]) / fit.z_scale
            cells = np.searchsorted(_OFFSETS, reaches)
            slope = np.take_along_axis(self._least_secants, cells[:, None], axis=1).min(axis=(0, 1))
            dead_zone = _OFFSETS[0] * fit.z_scale
        linear = enclosure.load - self.pivot * enclosure.resistance
        linear[-1] += enclosure.excess / 2
        return linear * (slope / strongest), slope * (enclosure.excess / 2 / strongest + dead_zone)

    @cached_property
    def _least_secants(self) -> Floats:
        """(2, offsets + 1, N): below and above the target, the least of |r| / distance out to each offset."""
        distances = _OFFSETS[:, None] * self.fit.z_scale
        secants = np.zeros((2, len(_OFFSETS) + 1, len(self.pivot)))
        for side, sign in enumerate((-1.0, 1.0)):
            for block in self.fit.blocks(len(_OFFSETS) - 1):
                r, _ = self.fit.deviations(self.pivot + sign * distances[:-1][block])
                secants[side, 1:-1][block] = np.fmax(sign * r, 0.0) / distances[1:][block]
        secants[:, 0] = secants[:, 1]
        return np.minimum.accumulate(np.minimum(secants, 1e50), axis=1)
