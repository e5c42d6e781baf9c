"""Reliability problems whose whole g is taken for a costly model, with their true indices.

The first five are the usual ones of the literature, and relcal's surrogate was tuned on them and on `TUNED`.
`UNSEEN` ones were written down beforehand, and first run when the tuning was over.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri


class Costly(NamedTuple):
    """Each of the `variables` is a family, a mean and a standard deviation. `g` takes arrays too."""

    variables: dict[str, tuple[str, float, float]]
    g: Callable[..., float]
    beta: float


def standard(count: int) -> dict[str, tuple[str, float, float]]:
    return {f"x{k + 1}": ("normal", 0.0, 1.0) for k in range(count)}


def four_branches(x1, x2):
    across, along = x1 - x2, (x1 + x2) / math.sqrt(2)
    return np.minimum(3 + 0.1 * across**2 - np.abs(along), 6 / math.sqrt(2) - np.abs(across))


def hat(x1, x2):
    return 20 - (x1 - x2) ** 2 - 8 * (x1 + x2 - 4) ** 3


def oscillator(m, c1, c2, r, F, t):
    omega = np.sqrt((c1 + c2) / m)
    return 3 * r - np.abs(2 * F * np.sin(omega * t / 2) / (m * omega**2))


def truss(E1, E2, A1, A2, P1, P2, P3, P4, P5, P6):
    a, b, c = P1 + P6, P2 + P5, P3 + P4
    return (
        0.12 - (36 * a + 100 * b + 140 * c) / (E1 * A1) - math.sqrt(2) * (2 * a + 6 * b + 10 * c) / (E2 * A2)
    )


def _oscillator(force: float, std: float) -> dict[str, tuple[str, float, float]]:
    moments = {"m": (1, 0.05), "c1": (1, 0.1), "c2": (0.1, 0.01), "r": (0.5, 0.05), "F": (force, std)}
    return {name: ("normal", *own) for name, own in (moments | {"t": (1, 0.2)}).items()}


_TRUSS = {
    **{name: ("lognormal", mean, 0.1 * mean) for name, mean in {"E1": 2.1e11, "E2": 2.1e11}.items()},
    **{name: ("lognormal", mean, 0.1 * mean) for name, mean in {"A1": 2e-3, "A2": 1e-3}.items()},
    **{f"P{k}": ("gumbel", 5e4, 7.5e3) for k in range(1, 7)},
}

USUAL = {
    "four branches": Costly(standard(2), four_branches, 2.6153),
    "hat": Costly(dict.fromkeys(("x1", "x2"), ("normal", 0.25, 1.0)), hat, 3.3623),
    "oscillator": Costly(_oscillator(1, 0.2), oscillator, 1.9018),
    "rare oscillator": Costly(_oscillator(0.6, 0.1), oscillator, 4.2851),
    "23-bar truss": Costly(_TRUSS, truss, 2.9636),
}


def _apart(*indices: float) -> float:
    """The index of modes that never fail together."""
    return float(-ndtri(ndtr(-np.array(indices)).sum()))


def _independent(*indices: float) -> float:
    return float(-ndtri(1 - ndtr(np.array(indices)).prod()))


def _parabola(distance: float, curvature: float) -> float:
    """The index of failure beyond distance + curvature * x^2 / 2, by quadrature."""
    x, weights = np.polynomial.hermite_e.hermegauss(101)
    return float(-ndtri(weights @ ndtr(-distance - curvature * x**2 / 2) / weights.sum()))


def two_planes(x1, x2, x3, x4, x5):
    return np.minimum(3.5 - (x1 + x2 + x3) / math.sqrt(3), 2 * (3.6 - (x4 - x5) / math.sqrt(2)))


def steep_mode(x1, x2, x3):
    along = (x1 + 2 * x2 + 2 * x3) / 3
    return np.minimum(3.7 - along, 6 * (3.8 + along))


TUNED = {
    "two planes": Costly(standard(5), two_planes, _independent(3.5, 3.6)),
    "steep mode behind": Costly(standard(3), steep_mode, _apart(3.7, 3.8)),
}


def opposite(x1, x2):
    along = 0.8 * x1 - 0.6 * x2
    return np.minimum(4 - along, 4.1 + along)


def opposite_curved(x1, x2, x3, x4):
    along, across = (x1 + x2 + x3 + x4) / 2, (x1 - x2) / math.sqrt(2)
    return np.minimum(4 - along + 0.1 * across**2, 3 * (4.2 + along - 0.04 * across**2))


def concave(x1, x2):
    return 5 - x2 - 0.5 * x1**2


def three_members(R1, R2, R3, S):
    return np.minimum(np.minimum(R1, 1.05 * R2), 1.1 * R3) - S


def product(**x):
    return math.prod(x[f"x{k}"] for k in range(1, 5)) - 0.3 * math.prod(x[f"x{k}"] for k in range(5, 9))


def waves(x1, x2):
    return 3.5 - x2 + 0.5 * np.sin(2 * x1)


def _over_normal(failure: Callable[[np.ndarray], np.ndarray]) -> float:
    """The index from the chance of failure at each value of one standard normal variable."""
    x = np.linspace(-9, 9, 3601)
    density = np.exp(-(x**2) / 2)
    return float(-ndtri(density @ failure(x) / density.sum()))


def _weakest(x: np.ndarray) -> np.ndarray:
    return 1 - math.prod(ndtr((10 - (5 + x) / scale) / 0.8) for scale in (1, 1.05, 1.1))


UNSEEN = {
    "opposite modes": Costly(standard(2), opposite, _apart(4, 4.1)),
    "opposite curved modes": Costly(
        standard(4), opposite_curved, _apart(_parabola(4, 0.2), _parabola(4.2, -0.08))
    ),
    "concave parabola": Costly(standard(2), concave, _over_normal(lambda x: ndtr(0.5 * x**2 - 5))),
    "three members": Costly(
        {**dict.fromkeys(("R1", "R2", "R3"), ("normal", 10.0, 0.8)), "S": ("normal", 5.0, 1.0)},
        three_members,
        _over_normal(_weakest),
    ),
    "product of eight": Costly(
        dict.fromkeys(standard(8), ("lognormal", 1.0, 0.1)),
        product,
        -math.log(0.3) / math.sqrt(8 * math.log(1.01)),
    ),
    "waves": Costly(standard(2), waves, _over_normal(lambda x: ndtr(-3.5 - 0.5 * np.sin(2 * x)))),
}
