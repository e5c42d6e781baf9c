"""One pulse of a load that renews, from the distribution of its maximum over some years."""

import numpy as np
from scipy import special

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.probability.distribution import Distribution
from relcal.probability.variables.derived import maximum, scaled, truncated
from relcal.probability.variables.occurrence import intermittent

_RAREST = 1e-12  # keeps the least value of a pulse finite where it never occurs
_ALWAYS = np.ones(())


def pulse_of(described: Distribution, share: Floats, occurs: Floats, turn: Floats) -> Distribution:
    """The pulse whose maximum is `described`, and which lasts that `share` of its years: F^share.

    If it `occurs` only at times, its lowest values give way to the absences, so that the maximum keeps its
    distribution wherever any pulse is present. `turn` is -1 where the largest in size is the lowest.
    """
    if np.all(share == 1):
        return described
    pulse = maximum(scaled(described, turn), share)
    if np.any(occurs < 1):
        pulse = positive_part(pulse, (occurs < 1) & (pulse.std != 0), occurs)
    return scaled(pulse, turn)


def positive_part(pulse: Distribution, cut: Bools, occurs: Floats = _ALWAYS) -> Distribution:
    """In the rows that are `cut`, only its highest share `occurs` is present, and nothing below 0."""
    with np.errstate(all="ignore"):
        least = pulse.from_normal(-special.ndtri(np.clip(occurs, _RAREST, 1 - _RAREST)))[0]
        positive = special.ndtr(-pulse.to_normal(np.zeros(())))
    present = np.where(cut, np.minimum(occurs, positive), occurs)
    lower = np.where(cut, np.maximum(least, 0.0), -np.inf)
    return intermittent(truncated(pulse, lower, as_floats(np.inf)), present)
