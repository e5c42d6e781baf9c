"""The measures of how far a code's designs lie from their target."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Literal, TypeAlias

import numpy as np
from attrs import frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Floats, as_floats

ASYMMETRY_SCALE = 0.23  # the shortfall in beta over which the cost of `asymmetric` grows e-fold
_SERIES_BELOW = 1e-4  # here t + exp(-t) - 1 has lost four digits, and its series is better
_LOWEST_T = -1e3  # exp(-t) has overflowed by here; keeps t + exp(-t) from being inf - inf
_LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)

Deviation: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From what is reached and what is aimed at: r, which rises with what is reached, and its slope."""


@frozen
class Measure:
    """A deviation r for each situation, and the way that the deviations add up to one number.

    `deviation` compares beta with the target if `needs_beta`, and otherwise z with the z that meets it.
    `total` is the weighted mean of r^2 (`squares`), the largest |r|, or the weighted `mean` of r.
    A `steep` measure is far from quadratic: it explodes below the target, and flattens above it.
    One that `saturates` has a largest r, and so can have several minima even on a linear rule.
    The one that `settles_ties` chooses among factors that another measure cannot tell apart.
    A `priced` one is the mean cost, which a fit sees through a response whose deviations square to it.
    """

    name: str
    needs_beta: bool
    deviation: Deviation
    total: Literal["squares", "largest", "mean"] = "squares"
    steep: bool = False
    saturates: bool = False
    settles_ties: bool = False
    priced: bool = False

    @property
    def has_target(self) -> bool:
        """Whether it compares with a target, and does not just seek the least."""
        return self.total != "mean" and not self.priced

    def objective(
        self, *, z: Floats, beta: Floats | None, target: Floats, z_target: Floats | None, weights: Floats
    ) -> float:
        """The objective of one set of designs. Situations of weight 0 play no part."""
        reached, aim = (beta, target) if self.needs_beta else (z, z_target)
        if self.total == "mean":
            aim = z
        if reached is None or aim is None:
            needed = "beta" if self.needs_beta else "z_target"
            raise ValueError(f"the measure {self.name!r} needs {needed}")
        reached, aim, weights = np.broadcast_arrays(as_floats(reached), as_floats(aim), as_floats(weights))
        counted = weights > 0
        with np.errstate(all="ignore"):
            r, _ = self.deviation(reached[counted], aim[counted])
            return float(self.add_up(r, weights[counted] / weights[counted].sum()))

    def add_up(self, r: Floats, shares: Floats) -> Floats:
        """The objective from deviations of shape (..., N), under weights that sum to 1."""
        if self.total == "largest":
            return as_floats(np.abs(r).max(axis=-1))
        return as_floats((r * r if self.total == "squares" else r) @ shares)


def _difference(reached: Floats, aim: Floats) -> tuple[Floats, Floats]:
    return reached - aim, np.ones(reached.shape[-1:])


def _amount(reached: Floats, aim: Floats) -> tuple[Floats, Floats]:
    return reached, np.ones(reached.shape[-1:])


def _probability(beta: Floats, target: Floats) -> tuple[Floats, Floats]:
    """1 - pf / target pf, in logarithms so that no tail underflows."""
    log_aim = log_ndtr(-target)
    return -np.expm1(log_ndtr(-beta) - log_aim), np.exp(-0.5 * beta * beta - _LOG_SQRT_2PI - log_aim)


def _asymmetric(beta: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The signed root of t + exp(-t) - 1, by its series where the terms cancel."""
    t = (beta - target) / ASYMMETRY_SCALE
    near = np.abs(t) < _SERIES_BELOW
    far = np.where(near, 1.0, np.maximum(t, _LOWEST_T))
    decay = np.expm1(-far)
    root = np.sign(far) * np.sqrt(far + decay)
    r = np.where(near, t * (1 - t / 6 + t * t / 36) / np.sqrt(2), root)
    slope = np.where(near, (1 - t / 3) / np.sqrt(2), -decay / (2 * root))
    return r, slope / ASYMMETRY_SCALE


_BUILT_IN = (
    Measure("beta", True, _difference),
    Measure("strength", False, _difference, settles_ties=True),
    Measure("pf", True, _probability, steep=True, saturates=True),
    Measure("asymmetric", True, _asymmetric, steep=True),
    Measure("worst", True, _difference, "largest"),
    Measure("cheapest", False, _amount, "mean"),
    Measure("cost", True, _difference, steep=True, saturates=True, priced=True),
)
MEASURES: Mapping[str, Measure] = MappingProxyType({measure.name: measure for measure in _BUILT_IN})
