"""A rule's linear form over a region, where it is no longer sure which combination governs.

A linear function of the K movable factors x is an array of shape (K + 1, N), whose value is [x, 1] @ array.
"""

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.calibration.optimisers.proof.region import Region
from relcal.calibration.optimisers.tolerances import ROUNDING, TINY
from relcal.calibration.problem import LinearForm

_KINK_BLAME = 4  # the error at a kink falls only with the width, and the others with its square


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
                scale = np.where(limited, sign * unit, 0.0)
                gaps = (loads - np.where(limited, limit, 0.0) * self.resistance) * scale
                found += [gap[:, high > 0] for gap, high in zip(gaps, self.region.box_top(gaps), strict=True)]
        return np.hstack(found)

    def blame(self, weights: Floats, z_scale: Floats, is_curved: bool) -> Floats:
        """About how much each factor's range adds to the error of taking z, or a curve of it, as linear."""
        width = (self.region.upper - self.region.lower)[:, None]
        weakest, strongest = self.resistance_span
        unit = 1 / (strongest * z_scale)
        on_z = abs(self.load - z_scale * self.resistance)[:-1] * width * unit
        on_resistance = abs(self.resistance[:-1]) * width / strongest
        on_kink = abs(self.cover - self.load)[:-1] * width * unit
        z_range, resistance_range = on_z.sum(axis=0), 1 - weakest / strongest
        bending = resistance_range + z_range if is_curved else resistance_range
        errors = on_z * bending + on_resistance * z_range + _KINK_BLAME * on_kink
        return as_floats(errors @ weights)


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
        """Fit the form to the whole region; False if it fails there, as a resistance can be negative."""
        low, high = region.span(self.resistance)
        if (low < -ROUNDING * high).any() or (high <= 0).any():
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
        matters = (load.any(axis=1) | resistance.any(axis=1))[:-1]
        if len(loads) > 1:
            governing = (np.append(region.focus, 1.0) @ loads).argmax(axis=0)
            load = np.take_along_axis(loads, governing[None, None], axis=0)[0]
            leads = loads - load
            low, high = region.span(leads)
            low, high = np.minimum(low, 0.0), np.maximum(high, 0.0)
            # The chord over each other combination's lead lies above the part of it that is positive.
            chord = high / np.maximum(high - low, TINY)
            cover = load + np.einsum("cn,ckn->kn", chord, leads)
            cover[-1] -= (chord * low).sum(axis=0)
            excess = high.max(axis=0)
            rivals = np.where(region.box_top(leads)[:, None] > 0, leads, 0.0)
            matters = (load.any(axis=1) | resistance.any(axis=1) | rivals.any(axis=(0, 2)))[:-1]
        low, high = region.span(resistance)
        span = np.maximum(low, ROUNDING * np.abs(high)), np.maximum(high, TINY)
        return Enclosure(region, loads, load, cover, excess, resistance, span, matters)
