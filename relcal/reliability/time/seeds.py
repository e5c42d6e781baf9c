"""Where to start sampling: the likeliest points of an event, given the evidence and the survival so far.

An event is a few conditions, each of which must be positive. They are linearised at many starts at once, and
the nearest point that meets them all is found by Hildreth's method, which for one condition is the step of
Hasofer, Lind, Rackwitz and Fiessler. Besides the origin, the starts hold each variable in turn far out, which
finds a region that the origin's slope knows nothing of.

These points only steer the sampling, and may be rough.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product
from typing import TypeAlias

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.reliability.limit_state import DIFFERENCE_STEP
from relcal.reliability.structure import structure_of
from relcal.reliability.time.ages import at_ages
from relcal.reliability.time.course import Course
from relcal.reliability.time.lattice import lattice, normal_of
from relcal.reliability.time.terms import Term, Values

Condition: TypeAlias = Callable[[Values], Floats]

_STEPS, _HELD_STEPS, _SWEEPS = 12, 3, 12
_STRIDE, _SETTLED = 3.0, 0.03  # the longest step, and one that ends a search
_GIVE = 0.003  # conditions yield a little, so that two that contradict each other still have an answer
_STRICTNESS = 25.0  # a point that misses a condition by 0.2 scores as if it were e times less likely
_HELD_AT, _FREED_FROM = (2.75, 5.5), 4.25  # normal values of the starts; those from the last go on freely
_SCATTERED, _SCATTER = 32, 3.0  # further starts, and their spread, for a g with kinks or no formula
_PROBES, _SHRINKINGS = (
    251,
    (0.0, 0.5, 0.75, 0.87),
)  # for a g that may jump; enough for three rare things at once
_UNLIKELIER = 12.0  # a region whose log-density is so much lower holds under 1e-4 of the probability
_FLANK = 7.0  # a flank whose log-density is so much lower is left to the wide component
_UNCOVERED = (
    3.0  # the log of how much denser a point must be than the regions so far make it, to be a new one
)
_FADE = (-1.0, 3.0)  # between these excesses over any of those limits a seed fades in, lest beta jump with z
_FAINT, _COVERING = 0.05, 0.3  # presences: with less a seed is left out, and with more it covers others fully
_PRECEDENCE = 30.0  # the log-density that full presence is worth, so that no faint seed displaces a firm one
_MOST_AGES = 64  # at which a g that may be rough in age is looked at
_MOST_PIECES = 100  # modes and guards that get a search of their own


@frozen(eq=False)
class Seeds:
    """Lasting `points` and the `directions` that lead across the event's edge, each (rows, n, seeds).

    `presence`, (rows, seeds), rises from 0 to 1 as a seed comes to matter. Those with 0 come last.
    """

    points: Floats
    directions: Floats
    presence: Floats

    @property
    def count(self) -> Ints:
        return np.asarray((self.presence > 0).sum(axis=1))

    def take(self, rows: Rows, count: int) -> "Seeds":
        return Seeds(
            self.points[rows, :, :count], self.directions[rows, :, :count], self.presence[rows, :count]
        )


@frozen(eq=False)
class _Found:
    """Points of all the variables, lasting ones first, with their log-densities and directions."""

    points: Floats
    scores: Floats
    directions: Floats
    presence: Floats | float = 1.0


def of_failure(course: Course) -> Seeds:
    """The regions of failure in the coming years."""
    g, ages = course.pulses.g, _ages(course, course.past + 1, course.past + course.years)
    given: list[Condition] = [*course.margins, *_survival(course, course.past)]
    guards = structure_of(g.formula, frozenset(g.names) - frozenset(g.bare.constants)).guards
    pieces = [*(mode for mode in g.modes if mode is not g), *map(g.replaced, guards)][:_MOST_PIECES]
    found = _everywhere(course, [_failure(course, g, ages), *given], g, renewed=True)
    found += [_search(course, [_failure(course, x, ages), *given], True) for x in pieces]
    # A region's chance grows with the pulses that can bring it about, which its density does not show.
    pulses = max([1.0, *(float(course.years / level.length) for level in course.pulses.levels)])
    return _distinct(course, found, _UNLIKELIER + math.log(pulses))


def of_first_year(course: Course) -> Seeds:
    fails = _failure(course, course.pulses.g, np.array([course.past + 1.0]))
    found = _search(course, [fails, *course.margins, *_survival(course, course.past)], renewed=True)
    return _distinct(course, [found], 0.0)


def of_survival(course: Course, years: int) -> Seeds:
    """The likeliest point at which the margins hold, and the first `years` are survived."""
    conditions: list[Condition] = [*_survival(course, years), *course.margins]
    found = [_search(course, conditions, renewed=False)]
    if (stuck := found[0].scores == -np.inf).any():  # as where a variable is 0 until it occurs
        others = _everywhere(course, conditions, None, renewed=False)
        found += [_Found(x.points, np.where(stuck, x.scores, -np.inf), x.directions) for x in others]
    return _distinct(course, found, 0.0)


def of_refutation(course: Course) -> Seeds:
    """The regions in which some margin would have failed."""
    found, survival = [], _survival(course, course.past)
    for margin in course.margins:
        found += _everywhere(course, [_failure(course, margin, None), *survival], margin, renewed=False)
    return _distinct(course, found, _UNLIKELIER)


def _ages(course: Course, first: int, last: int) -> Floats:
    """Years that stand for all from the first to the last."""
    g = course.pulses.g
    plain = g.formula is not None and structure_of(g.formula, frozenset(g.names)).smooth
    return np.unique(np.rint(np.linspace(first, last, 2 if plain else _MOST_AGES)))


def _least(course: Course, g: Term, values: Values, ages: Floats | None) -> Floats:
    aged = values if ages is None or not course.pulses.ages else at_ages(values, ages)
    return as_floats(g(aged).min(axis=1, keepdims=True))


def _failure(course: Course, g: Term, ages: Floats | None) -> Condition:
    return lambda values: np.fmin(-_least(course, g, values, ages), np.inf)


def _survival(course: Course, years: int) -> list[Condition]:
    """That g is positive under the usual extremes of the first `years`, whichever sign they have."""
    if not years:
        return []
    pulses, ages = course.pulses, _ages(course, 1, years)
    high, low = (pulses.typical(Fraction(years), side) for side in (1.0, -1.0))

    def condition(values: Values) -> Floats:
        under_high = _least(course, pulses.g, {**values, **high}, ages)
        return (
            np.minimum(under_high, _least(course, pulses.g, {**values, **low}, ages)) if low else under_high
        )

    return [condition]


def _size(course: Course, renewed: bool) -> int:
    return course.dimension + renewed * sum(len(level.group) for level in course.pulses.levels)


def _everywhere(
    course: Course, conditions: Sequence[Condition], g: Term | None, renewed: bool
) -> list[_Found]:
    n = _size(course, renewed)
    axes = np.hstack([np.eye(n), -np.eye(n)])
    groups = [course.lasting, *(level.group for level in course.pulses.levels)]
    smooth = g is not None and g.formula is not None and structure_of(g.formula, frozenset(g.names)).smooth
    # A variable that states its curvature has no atom, as one that only sometimes occurs has.
    smooth &= all(hasattr(x, "max_curvature") for group in groups for x in group.variables.values())
    starts = np.hstack([reach * axes for reach in (_FREED_FROM, *(() if smooth else _HELD_AT))])
    held = _search(course, conditions, renewed, starts, held=starts != 0)
    free = [np.zeros((course.rows, n, 1)), held.points[:, :, : 2 * n]]
    if not smooth:
        scattered = _SCATTER * normal_of(lattice(_SCATTERED, n) + 0.5 / _SCATTERED)
        free.append(np.broadcast_to(scattered, (course.rows, n, _SCATTERED)))
    freed = _search(course, conditions, renewed, np.concatenate(free, axis=2))
    if (
        smooth
    ):  # Then a held point is on the flank of a region that is found anyway, and counts if it is broad.
        broad = _faded(held.scores - freed.scores.max(axis=1, keepdims=True) + _FLANK)
        held = _Found(held.points, np.where(broad > 0, held.scores, -np.inf), held.directions, broad)
    random = frozenset(name for group in groups for name in group.variables)
    if g is None or g.formula is None or not structure_of(g.formula, random).smooth:
        return [freed, held, _shrunk(course, conditions, renewed)]
    return [freed, held]


def _shrunk(course: Course, conditions: Sequence[Condition], renewed: bool) -> _Found:
    """Scattered points that meet the conditions, each drawn in, variable by variable, for as long as it does.

    This needs no slope, and so finds a region behind jumps.
    """
    n = _size(course, renewed)
    scattered = _SCATTER * normal_of(lattice(_PROBES, n) + 0.5 / _PROBES)
    x = np.tile(scattered, (course.rows, 1, 1))

    def meets(points: Floats) -> Bools:
        return np.asarray((_conditions_at(course, conditions, renewed, points) >= 0).all(axis=1))

    inside = meets(x)
    kept = np.argsort(~inside, axis=1, kind="stable")[:, : max(1, inside.sum(axis=1).max())]
    x, inside = np.take_along_axis(x, kept[:, None], 2), np.take_along_axis(inside, kept, 1)
    for factor, axis in product(_SHRINKINGS, range(n)):
        trial = x.copy()
        trial[:, axis] *= factor
        x = np.where(meets(trial)[:, None], trial, x)
    scores = np.where(inside, -(x * x).sum(axis=1) / 2, -np.inf)
    return _Found(x, scores, _across(x[:, None, : course.dimension]))


def _conditions_at(course: Course, conditions: Sequence[Condition], renewed: bool, x: Floats) -> Floats:
    values, first = course.values(x[:, : course.dimension]), course.dimension
    for level in course.pulses.levels if renewed else ():
        values |= level.group.at_points(x[:, first:])
        first += len(level.group)
    return np.concatenate([condition(values) for condition in conditions], axis=1)


def _linearised(
    course: Course, conditions: Sequence[Condition], renewed: bool, x: Floats
) -> tuple[Floats, Floats]:
    """How far inside each condition the points are, (rows, conditions, points), and its unit normals."""
    rows, n, points = x.shape
    step = max(100 * DIFFERENCE_STEP, course.pulses.g.bare.abilities.difference_step)
    moved = (x[:, :, None] + step * np.eye(n, n + 1, 1)[:, :, None]).reshape(rows, n, (n + 1) * points)
    found = _conditions_at(course, conditions, renewed, moved).reshape(rows, len(conditions), n + 1, points)
    slopes = (found[:, :, 1:] - found[:, :, :1]) / step
    slopes = np.where(np.isfinite(slopes), slopes, 0.0)
    length = np.sqrt((slopes * slopes).sum(axis=2))
    inside = np.fmax(found[:, :, 0] / length, -np.inf)
    return inside, slopes / np.maximum(length, 1e-300)[:, :, None]


def _search(
    course: Course,
    conditions: Sequence[Condition],
    renewed: bool,
    starts: Floats | None = None,
    held: Bools | None = None,
) -> _Found:
    """From each start, or the origin, to the nearest point that meets the conditions; `held` values stay."""
    n = _size(course, renewed)
    starts = np.zeros((n, 1)) if starts is None else starts
    x = np.broadcast_to(starts, (course.rows, n, starts.shape[-1]))
    base = np.zeros(()) if held is None else np.where(held, starts, 0.0)
    going = np.ones((course.rows, 1, x.shape[2]), dtype=bool)
    pushes, last = np.zeros((course.rows, len(conditions), x.shape[2])), np.zeros(())
    stride = np.full(going.shape, _STRIDE)
    inside, normals = _linearised(course, conditions, renewed, x)
    for _ in range(_STEPS if held is None else _HELD_STEPS):
        free = normals if held is None else normals * ~held
        wanted = np.clip((normals * (x - base)[:, None]).sum(axis=2) - inside, -1e3, 1e3)
        overlap = (free[:, :, None] * free[:, None]).sum(axis=3) + _GIVE * np.eye(len(conditions))[:, :, None]
        for k in list(range(len(conditions))) * (_SWEEPS if len(conditions) > 1 else 1):
            short = wanted[:, k] - (overlap[:, k] * pushes).sum(axis=1)
            pushes[:, k] = np.maximum(pushes[:, k] + short / overlap[:, k, k], 0)
        step = base + (free * pushes[:, :, None]).sum(axis=1) - x
        length = np.sqrt((step * step).sum(axis=1, keepdims=True))
        # A search that turns back is circling a bend, and takes shorter steps.
        stride = np.where(
            (step * last).sum(axis=1, keepdims=True) < 0, np.minimum(stride, length) / 2, stride
        )
        going = going & (np.minimum(length, stride) > _SETTLED)
        if not going.any():
            break
        last = np.where(going, step * np.minimum(1, stride / length), 0.0)
        x = x + last
        inside, normals = _linearised(course, conditions, renewed, x)
    scores = -(x * x).sum(axis=1) / 2 - _STRICTNESS * (np.minimum(inside, 0) ** 2).sum(axis=1)
    return _Found(x, scores, _across(normals[:, :, : course.dimension]))


def _across(normals: Floats) -> Floats:
    """A unit vector that lies along none of the conditions' edges: the sum of their normals, turned alike."""
    total = 1e-6 * np.ones_like(normals[:, 0])
    for normal in normals.swapaxes(0, 1):
        total = total + np.where((total * normal).sum(axis=1, keepdims=True) < -0.01, -normal, normal)
    return as_floats(total / np.linalg.norm(total, axis=1, keepdims=True))


def _faded(excess: Floats) -> Floats:
    """From 0 to 1, as a log-density passes its limit."""
    return as_floats(np.fmin(np.fmax((excess - _FADE[0]) / (_FADE[1] - _FADE[0]), 0), 1))


def _distinct(course: Course, found: Sequence[_Found], unlikelier: float) -> Seeds:
    """The likeliest point, and then each as far as a unit normal about those before leaves it uncovered."""
    points = np.concatenate([x.points[:, : course.dimension] for x in found], axis=2)
    scores = np.concatenate([x.scores for x in found], axis=1)
    directions = np.concatenate([x.directions for x in found], axis=2)
    wanted = np.concatenate([np.broadcast_to(x.presence, x.scores.shape) for x in found], axis=1)
    wanted = np.minimum(wanted, _faded(scores - scores.max(axis=1, keepdims=True) + unlikelier))
    chosen: list[Ints] = []
    presences, ranks = [], scores
    while not chosen or (unlikelier and wanted.any()):
        # Among searches that have ended at one point, the first is taken, so that z does not shuffle them.
        best = (ranks >= ranks.max(axis=1, keepdims=True) - 0.5).argmax(axis=1)[:, None]
        presence = np.take_along_axis(wanted, best, 1) if chosen else np.ones(best.shape)
        chosen.append(best)
        presences.append(presence)
        apart = ((points - np.take_along_axis(points, best[:, None], 2)) ** 2).sum(axis=1)
        uncovered = _faded(scores - np.take_along_axis(scores, best, 1) + apart / 2 - _UNCOVERED)
        wanted = np.clip(uncovered, wanted - presence / _COVERING, wanted)
        wanted[wanted < _FAINT] = 0
        ranks = np.where(wanted > 0, scores + _PRECEDENCE * wanted, -np.inf)
    index = np.hstack(chosen)[:, None]
    points, directions = (np.take_along_axis(x, index, 2) for x in (points, directions))
    return Seeds(points, directions, np.hstack(presences))
