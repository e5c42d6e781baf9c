"""Where else to start a search: places at which g hints at another design point.

g is probed on a sphere just beyond the known point, as in OpenTURNS' Strong Maximum Test, but in chosen
directions. A probe's drop, 1 - g(probe) / g(0), is the share of the margin that it uses up.
"""

from functools import lru_cache

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats, some
from relcal.probability.rows import sometimes_absent
from relcal.reliability.form.gradient import linearise
from relcal.reliability.form.points import Points, reach
from relcal.reliability.form.vectors import TINY, columns, dot, norm, total, unit
from relcal.reliability.problem import Problem

_PROBED_RATIO = 30.0  # a rival beyond the sphere has less than 1 / this of the known point's probability
_LEADING_DROP = 0.3  # the share of the greatest drop that one variable needs, to be tried as a rival's leader
_JOINT_DROP = 0.7  # several variables together must come nearer to failure than one alone
_FADING = 0.9  # an effect fades if the drop is below this share of the gain in the opposite direction
_SAME_WAY = 0.95  # the cosine above which a probe only leads back to the known point
_SCATTERED_EACH, _MOST_SCATTERED = 8, 32  # probes between the axes, for each variable and in all
_CHEAP_DENSITY = 4  # a cheap g can afford so many times more of them
_CANDIDATES = 40  # random directions for each one chosen, so that the chosen are evenly spread
_JUST_INSIDE = 0.99  # of the known distance, so that the known point itself does not count as nearer
_CLEAR_OF_ZERO = 1.5  # standard deviations; a factor nearer to 0 often changes a product's sign
_SCAN_RADII = (0.5, 1.0, 2.0, 3.0, 4.0, 5.5, 7.5, 10.0, 14.0, 22.0, 37.0)  # then Phi(-u) nears underflow
_SCAN_STARTS = 6  # each costs a search, and the lowest place alone may lead to a local minimum


@frozen(eq=False)
class Starts:
    """Starting points `u` for the `rows`, which may repeat."""

    rows: Ints
    u: Floats
    drops: Floats  # 1 or more beyond g = 0
    regular: Bools  # for each row: its surface is so plain that a search near a known point ends there


def random_in_g(problem: Problem) -> Bools:
    """Which variables can move g, in each row."""
    moves = np.zeros((len(problem.variables), problem.rows), dtype=bool)
    for index in _read(problem):
        moves[index] = list(problem.variables.values())[index].std > 0
    return moves


def absent_in_g(problem: Problem) -> Bools:
    """Which variables of g are sometimes absent, in each row. Where one is, g has no slope to point to it."""
    absent = np.zeros((len(problem.variables), problem.rows), dtype=bool)
    for index, (name, variable) in enumerate(problem.variables.items()):
        if some(own := sometimes_absent(variable)) and name in problem.limit_state.names:
            absent[index] = own & (variable.std > 0)
    return absent


def _read(problem: Problem) -> list[int]:
    return [index for index, name in enumerate(problem.variables) if name in problem.limit_state.names]


def axes(problem: Problem) -> Floats:
    """The directions that raise each variable of g, then those that lower it: (n, directions, 1 or rows)."""
    factor = np.eye(len(problem.variables))[:, :, None] if problem.cholesky is None else problem.cholesky
    raising = factor[_read(problem)].swapaxes(0, 1)
    return np.hstack([raising, -raising])


@lru_cache(maxsize=64)
def _spread_out(dimension: int, count: int) -> Floats:
    """Unit vectors in opposite pairs, each as far as can be from the axes and those before it."""
    pool = unit(np.random.default_rng(0).standard_normal((dimension, _CANDIDATES * count)))
    nearness, chosen = np.abs(pool).max(axis=0), []
    for _ in range(count // 2):
        chosen.append(pool[:, nearness.argmin()])
        nearness = np.maximum(nearness, np.abs(chosen[-1] @ pool))
    return np.hstack([np.transpose(chosen), -np.transpose(chosen)])


def scattered(problem: Problem, density: int = 1) -> Floats:
    """Directions between the axes, (n, directions, rows)."""
    read = _read(problem)
    count = density * min(_SCATTERED_EACH * len(read), _MOST_SCATTERED)
    directions = np.zeros((len(problem.variables), count, problem.rows))
    directions[read] = _spread_out(len(read), directions.shape[1])[:, :, None]
    return unit(directions * random_in_g(problem)[:, None]) if problem.cholesky is None else directions


def margins_on_axes(problem: Problem, radius: Floats) -> Floats:
    """g at `radius` along each of the `axes`."""
    if problem.cholesky is not None:
        return problem.margin(axes(problem) * radius)
    # Each variable takes only three values, and finding those is most of the cost.
    read, values = _read(problem), {}
    normals = np.stack([np.zeros(problem.rows), radius, -radius])
    variables = list(problem.variables.items())
    for place, index in enumerate(read):
        name, variable = variables[index]
        level = np.zeros(2 * len(read), dtype=np.intp)
        level[place], level[place + len(read)] = 1, 2
        values[name] = variable.from_normal(normals)[0].take(level, axis=0)
    return problem.margin_at(values, (2 * len(read), problem.rows))


def rival_starts(problem: Problem, known: Points, at_origin: Floats) -> Starts:
    """Starts that may lead to another design point than the `known` one.

    Each variable is pushed alone, and then all but the leading one together. A surface that is not regular
    is also probed between the axes, and if g is cheap, searched from every probe.
    """
    radius, towards = reach(known.beta, _PROBED_RATIO), known.direction * np.sign(at_origin)
    ways = np.broadcast_to(axes(problem), (len(towards), 2 * len(_read(problem)), problem.rows))
    drops = 1 - margins_on_axes(problem, radius) / at_origin
    regular = _is_regular(problem, drops)
    everywhere = ~regular & (not problem.abilities.costly)
    wanted = drops > _LEADING_DROP * np.clip(np.fmax.reduce(drops), 0, 1)
    if problem.structure.multilinear:
        # A variable whose effect fades towards failure, as a lognormal strength's does, leads no rival alone.
        wanted &= drops > -_FADING * np.roll(drops, len(drops) // 2, axis=0)
    if everywhere.any():
        wanted |= everywhere & np.tile(random_in_g(problem)[_read(problem)], (2, 1))
    probes = [_chosen(wanted, ways, drops)]

    joint = _joint_way(problem, drops, towards)[:, None]
    drops = 1 - problem.margin(joint * radius) / at_origin
    probes.append(_chosen(drops > _JOINT_DROP, joint, drops))

    # With no formula, g may hide a member of a series system that no single variable can bring to failure.
    irregular = np.flatnonzero(~regular | (problem.abilities.formula is None))
    if irregular.size:
        part = problem.take(irregular)
        between = scattered(part)
        drops = 1 - part.margin(between * radius[irregular]) / at_origin[irregular]
        along = dot(between, columns(towards, irregular)[:, None]) * radius[irregular]
        unexplained = (drops >= 1) & (along < _SAME_WAY * np.abs(known.beta[irregular]))
        wanted = np.where(regular[irregular], unexplained, (drops > _JOINT_DROP) | everywhere[irregular])
        regular[irregular[unexplained.any(axis=0)]] = False
        places, between, drops = _chosen(wanted, between, drops)
        probes.append((irregular[places], between, drops))

    rows, ways, drops = (np.concatenate(parts, axis=-1) for parts in zip(*probes, strict=True))
    new = np.flatnonzero(~regular[rows] | (dot(ways, columns(towards, rows)) < _SAME_WAY))
    rows = rows[new]
    return Starts(rows, columns(ways, new) * radius[rows], drops[new], regular)


def nearer_starts(problem: Problem, known: Points, side: Floats) -> Starts:
    """Places beyond g = 0 just inside the known point's sphere, which show that it is not the nearest."""
    density = 1 if problem.abilities.costly else _CHEAP_DENSITY
    u = scattered(problem, density) * (_JUST_INSIDE * np.abs(known.beta))
    which, rows = np.nonzero(problem.margin(u) * side < 0)
    u = np.ascontiguousarray(u[:, which, rows])
    return Starts(rows, u, np.ones(len(rows)), np.zeros(problem.rows, dtype=bool))


def _chosen(wanted: Bools, ways: Floats, drops: Floats) -> tuple[Ints, Floats, Floats]:
    which, rows = np.nonzero(wanted)
    return rows, ways[:, which, rows], drops[which, rows]


def _joint_way(problem: Problem, drops: Floats, towards: Floats) -> Floats:
    """The direction that pushes each variable by what it achieves alone, except the known point's leader."""
    read = _read(problem)
    raising, lowering = np.split(np.clip(np.nan_to_num(drops), 0, 1), 2)
    sizes = np.abs(problem.correlate(towards)[read])
    pushes = np.where(sizes == sizes.max(axis=0), 0, np.where(raising >= lowering, raising, -lowering))
    if problem.cholesky is None:
        joint = np.zeros(towards.shape)
        joint[read] = pushes
    else:
        joint = total(problem.cholesky[read] * pushes[:, None])
    length = norm(joint)
    return np.where(length > 0, joint / length, towards)


def _is_regular(problem: Problem, drops: Floats) -> Bools:
    """Where g is monotonic along every axis and, if it may multiply variables, none of them is often 0."""
    structure = problem.structure
    raising, lowering = np.split(drops, 2)
    monotonic = np.asarray((raising * lowering <= 0).all(axis=0))
    regular: Bools = monotonic & (structure.smooth and not structure.wavy)
    regular &= ~absent_in_g(problem).any(axis=0)
    if not structure.linear:
        for name, variable in problem.variables.items():
            if name in problem.limit_state.names:
                regular &= np.abs(variable.mean) >= _CLEAR_OF_ZERO * variable.std
    return regular


def scan(problem: Problem, side: Floats) -> Starts:
    """For rows with no design point yet: the lowest places on the first sphere that reaches beyond g = 0.

    If none does, they are the lowest places on all the spheres.
    """
    dimension = len(problem.variables)
    downhill = -side * linearise(problem, np.zeros((dimension, problem.rows)))[1]
    on_axes = axes(problem) * np.ones(problem.rows)
    ways = np.hstack([on_axes, scattered(problem), unit(downhill)[:, None], unit(np.sign(downhill))[:, None]])
    ways = np.where(np.isnan(ways), on_axes[:, :1], ways)
    lowest, radii = np.full(ways.shape[1:], np.inf), np.ones(ways.shape[1:])
    rows = np.arange(problem.rows)
    for radius in _SCAN_RADII:
        margins = problem.take(rows).margin(columns(ways, rows) * radius)
        heights = np.where(margins == 0, -side[rows] * TINY, margins * side[rows])
        lower = heights < lowest[:, rows]
        lowest[:, rows] = np.where(lower, heights, lowest[:, rows])
        radii[:, rows] = np.where(lower, radius, radii[:, rows])
        rows = rows[~(heights < 0).any(axis=0)]
        if not rows.size:
            break
    which = np.argsort(lowest, axis=0, kind="stable")[:_SCAN_STARTS]
    rows, which = np.tile(np.arange(problem.rows), len(which)), which.ravel()
    u = np.ascontiguousarray(ways[:, which, rows]) * radii[which, rows]
    return Starts(rows, u, as_floats(lowest[which, rows] < 0), np.zeros(problem.rows, dtype=bool))


def edge_along(problem: Problem, u: Floats, side: Floats | None, steps: int) -> Floats:
    """The distance at which the ray to `u` leaves the origin's `side` of g = 0, or with None, g's domain."""
    inside, outside = np.zeros(problem.rows), np.ones(problem.rows)
    for _ in range(steps):
        middle = (inside + outside) / 2
        margin = problem.margin(u * middle)
        beyond = np.isnan(margin) if side is None else np.where(side > 0, margin <= 0, margin > 0)
        inside, outside = np.where(beyond, inside, middle), np.where(beyond, middle, outside)
    return outside * norm(u)
