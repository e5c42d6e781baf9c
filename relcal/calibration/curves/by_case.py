"""Curves of beta as a fit sees them when each load case has a target of its own.

A fit knows one target for a situation: the least of its cases'. Every other case's curve is lowered by what
its target lies above that, so the lowest curve is that of the case which lies lowest against its own target.
"""

import numpy as np
from attrs import frozen
from scipy.special import log_ndtr, ndtri_exp

from relcal.base.arrays import Floats, Ints
from relcal.calibration.curves.response import Curves

_LOG_NEARLY_CERTAIN = -1e-12  # keeps an index finite


@frozen(eq=False)
class CaseView:
    """`target` is (N, cases). A measure that goes `by_probability` compares pf with the case's own target."""

    target: Floats
    by_probability: bool

    def take(self, rows: Ints) -> "CaseView":
        return CaseView(self.target[rows], self.by_probability)

    def response(self, curves: Curves) -> "Curves | ProbabilityByCase":
        lowered = curves.lowered(self.target)
        return ProbabilityByCase(lowered, self.target) if self.by_probability else lowered


@frozen(eq=False)
class ProbabilityByCase:
    """Implements `Response`, with the index whose pf is to the least target's as the case's is to its own.

    It jumps where another case takes over. `rising`, the lowered curves, does not, and is nearer the target.
    """

    rising: Curves
    target: Floats

    def beta_at(self, z: Floats) -> tuple[Floats, Floats]:
        count, cases = self.target.shape
        every = self.rising.each_case.beta_at(np.repeat(z, cases, axis=-1))
        lowered, slopes = (part.reshape(*z.shape, cases) for part in every)
        case = lowered.argmin(axis=-1)
        own, least = self.target[np.arange(count), case], self.target.min(axis=1)
        beta = lowered.min(axis=-1) + own - least
        shift = log_ndtr(-least) - log_ndtr(-own)
        index = -ndtri_exp(np.minimum(log_ndtr(-beta) + shift, _LOG_NEARLY_CERTAIN))
        slope = np.take_along_axis(slopes, case[..., None], axis=-1)[..., 0]
        return index, slope * np.exp((index * index - beta * beta) / 2 + shift)

    def z_at(self, beta: Floats) -> Floats:
        return self.rising.z_at(beta)
