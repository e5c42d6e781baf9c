"""Where the model itself must have run before its surrogate is believed, however sure that may be."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from relcal.base.arrays import Floats
from relcal.reliability.surrogate.doubt import Doubt, Knowledge, margin
from relcal.reliability.surrogate.survey import RADIUS, along, corners, finite
from relcal.reliability.surrogate.uses import Uses

_PAST = 0.7  # a region so far past the index adds under a tenth to pf
_FARTHEST = 8.0
_ROWS, _REGIONS = 3, 4
_WAY = np.linspace(0, 1.2, 241)  # shares of the way to a region's centre
_BEHIND = 0.8  # of the way to a region's centre: a point further along is in that region


def places_to_check(
    model: str, known: Mapping[str, Knowledge], rows: Sequence[tuple[Uses, Doubt]]
) -> Iterator[Floats]:
    """The inputs in the main failure regions, opposite the first, and where another may be missed."""
    for uses, doubt in rows[:_ROWS]:
        yield finite(uses.inputs(model, doubt.centres[:, :_REGIONS]))
    for uses, doubt in rows[:1]:
        radius = float(np.clip(abs(doubt.beta) + _PAST, RADIUS, _FARTHEST))
        axes = np.eye(len(uses.problem.variables))[:, uses.feeding(model)]
        weights = np.hstack([axes, -axes]) if radius > RADIUS + 1 else axes[:, :0]
        weights = np.hstack([weights, _round_stray_corner(model, known, uses, doubt)])
        opposite = -doubt.centres[:, :1] / (np.linalg.norm(doubt.centres[:, 0]) + 1e-300)
        yield finite(
            uses.inputs(model, radius * np.hstack([opposite, _timeless(uses, along(uses.problem, weights))]))
        )


def in_every_row(model: str, everywhere: Uses, doubt: Doubt) -> Floats:
    """The inputs that each row of a problem has at the centre of one row's main failure region."""
    return finite(everywhere.inputs(model, np.repeat(doubt.centres[:, :1], everywhere.problem.rows, axis=1)))


def crossings(
    model: str, known: Mapping[str, Knowledge], rows: Sequence[tuple[Uses, Doubt]]
) -> Iterator[Floats]:
    """For each main region, the inputs at the medians and where g changes sign on the way there."""
    for uses, doubt in rows[:1]:
        for centre in doubt.centres.T[:_REGIONS]:
            way = np.outer(centre, _WAY)
            fails = margin(uses, known, way) <= 0
            if (first := int((fails != fails[0]).argmax())) > 0:
                pairs = uses.inputs(model, way[:, [0, first]])
                yield from pairs[np.isfinite(pairs).all(axis=(1, 2))]


def _round_stray_corner(model: str, known: Mapping[str, Knowledge], uses: Uses, doubt: Doubt) -> Floats:
    """Ways beside a corner that fails, though it lies in no main region: each leaves one variable out.

    Beside a jump, a surrogate may be sure that failure begins only far out.
    """
    signs, far = corners(len(uses.problem.variables), uses.feeding(model))
    u = _timeless(uses, far * along(uses.problem, signs))
    explained = (doubt.centres.T @ u > _BEHIND * (doubt.centres**2).sum(axis=0)[:, None]).any(axis=0)
    stray = signs[:, (margin(uses, known, u) <= 0) & ~explained & (doubt.beta > 0)][:, :1]
    return (stray * (1 - np.eye(len(signs))))[:, uses.feeding(model)] if stray.size else stray


def _timeless(uses: Uses, u: Floats) -> Floats:
    return np.pad(u, ((0, int(uses.timed)), (0, 0)))


def tests(model: str, uses: Uses, doubt: Doubt, count: int) -> Floats:
    """Inputs scattered round the main failure region."""
    scatter = np.random.default_rng(count).standard_normal((uses.dimension, count))
    return finite(uses.inputs(model, doubt.centres[:, :1] + scatter))[:count]
