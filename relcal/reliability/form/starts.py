"""Where else to start a search: places at which g hints at another design point."""

from functools import lru_cache

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.reliability.form.points import Points, reach
from relcal.reliability.form.structure import structure_of
from relcal.reliability.gradient import linearise
from relcal.reliability.limit_state import Formula
from relcal.reliability.problem import Problem
from relcal.reliability.vectors import columns, norm, total, unit

_PROBED_RATIO = 30.0
_LEADING_DROP = 0.3
"""The share of the margin that one variable must use up alone, to be tried as the leader of a design point."""
_JOINT_DROP = 0.7
_SAME_WAY = 0.95
_SCAN_RADII = (0.5, 1.0, 2.0, 3.0, 4.0, 5.5, 7.5, 10.0, 14.0, 22.0, 37.0)
_SCAN_STARTS = 6


@frozen(eq=False)
class Starts:
    """Starting points `u` for the `rows`, which may repeat. `crossed` marks those beyond g = 0."""

    rows: Ints
    u: Floats
    crossed: Bools
    regular: Bools
    """Whether the row's surface is so plain that a search near a known point can only end there."""

    @classmethod
    def join(cls, *parts: "Starts") -> "Starts":
        return cls(
            np.concatenate([part.rows for part in parts]),
            np.hstack([part.u for part in parts]),
            np.concatenate([part.crossed for part in parts]),
            np.concatenate([part.regular for part in parts]),
        )


def random_in_g(problem: Problem) -> Bools:
    """Which variables can move g, in each row."""
    moves = np.zeros((len(problem.variables), problem.rows), dtype=bool)
    for index in _read(problem):
        moves[index] = list(problem.variables.values())[index].std > 0
    return moves


def _read(problem: Problem) -> list[int]:
    return [index for index, name in enumerate(problem.variables) if name in problem.limit_state.names]


def axes(problem: Problem) -> Floats:
    """The directions that raise, and then those that lower, each variable of g: (n, directions, 1 or rows)."""
    factor = np.eye(len(problem.variables))[:, :, None] if problem.cholesky is None else problem.cholesky
    raising = factor[_read(problem)].swapaxes(0, 1)
    return np.hstack([raising, -raising])


@lru_cache(maxsize=64)
def _spread_out(dimension: int, count: int) -> Floats:
    """Unit vectors in opposite pairs, each as far as can be from the axes and those before it."""
    pool = unit(np.random.default_rng(0).standard_normal((dimension, 40 * count)))
    nearness, chosen = np.abs(pool).max(axis=0), []
    for _ in range(count // 2):
        chosen.append(pool[:, nearness.argmin()])
        nearness = np.maximum(nearness, np.abs(chosen[-1] @ pool))
    return np.hstack([np.transpose(chosen), -np.transpose(chosen)])


def scattered(problem: Problem) -> Floats:
    """Directions between the axes, (n, directions, rows)."""
    read = _read(problem)
    each = 6 if isinstance(problem.limit_state, Formula) else 2
    directions = np.zeros((len(problem.variables), min(each * len(read), 32), problem.rows))
    directions[read] = _spread_out(len(read), directions.shape[1])[:, :, None]
    return unit(directions * random_in_g(problem)[:, None]) if problem.cholesky is None else directions


def margins_on_axes(problem: Problem, radius: Floats, extra: Floats) -> Floats:
    """g at `radius` along the `axes`, and last at the point `extra`."""
    if problem.cholesky is not None:
        return problem.margin(np.hstack([axes(problem) * radius, extra[:, None]]))
    # Each variable takes only four values, and finding those is most of the cost.
    read, values = _read(problem), {}
    normals = np.stack([np.zeros(problem.rows), radius, -radius, radius])
    variables = list(problem.variables.items())
    for place, index in enumerate(read):
        name, variable = variables[index]
        level = np.zeros(2 * len(read) + 1, dtype=np.intp)
        level[place], level[place + len(read)], level[-1], normals[3] = 1, 2, 3, extra[index]
        values[name] = variable.from_normal(normals)[0].take(level, axis=0)
    return problem.margin_at(values, (2 * len(read) + 1, problem.rows))


def rival_starts(problem: Problem, known: Points, at_origin: Floats) -> Starts:
    """Starts that may lead to another design point than the `known` one.

    Each variable is pushed alone, and all but the leading one together. A surface that is not regular
    is also probed between the axes.
    """
    radius, towards = reach(known.beta, _PROBED_RATIO), known.direction * np.sign(at_origin)
    sizes = np.abs(towards)
    others = unit(np.where(sizes == sizes.max(axis=0), 0.0, towards))
    others = np.where(np.isnan(others), towards, others)
    drops = 1 - margins_on_axes(problem, radius, others * radius) / at_origin
    regular = _is_regular(problem, drops[:-1])

    needed = np.minimum(_LEADING_DROP, _LEADING_DROP * np.fmax.reduce(drops[:-1]))
    wanted = np.vstack([(drops[:-1] > needed) & (drops[:-1] > 0), drops[-1:] > _JOINT_DROP])
    is_cheap = isinstance(problem.limit_state, Formula)
    if is_cheap:
        wanted[:-1] |= ~regular & np.tile(random_in_g(problem)[_read(problem)], (2, 1))
    which, rows = np.nonzero(wanted)
    ways = np.broadcast_to(axes(problem), (len(towards), len(drops) - 1, problem.rows))
    on_axis = ways[:, np.minimum(which, len(drops) - 2), rows]
    ways = np.where(which < len(drops) - 1, on_axis, columns(others, rows))
    drops = drops[which, rows]

    irregular = np.flatnonzero(~regular)
    if irregular.size:
        part = problem.take(irregular)
        between = scattered(part)
        more = 1 - part.margin(between * radius[irregular]) / at_origin[irregular]
        which, places = np.nonzero((more > _JOINT_DROP) | is_cheap)
        rows, drops = np.concatenate([rows, irregular[places]]), np.concatenate([drops, more[which, places]])
        ways = np.hstack([ways, between[:, which, places]])
    new = np.flatnonzero(~regular[rows] | (total(ways * columns(towards, rows)) < _SAME_WAY))
    rows = rows[new]
    return Starts(rows, columns(ways, new) * radius[rows], drops[new] >= 1, regular[rows])


def _is_regular(problem: Problem, drops: Floats) -> Bools:
    """Where g is monotonic along every axis and, if it may multiply variables, none of them is often 0."""
    structure = structure_of(problem)
    raising, lowering = drops[: len(drops) // 2], drops[len(drops) // 2 :]
    regular: Bools = (raising * lowering <= 0).all(axis=0) & structure.smooth & (not structure.wavy)
    if not structure.linear:
        for name, variable in problem.variables.items():
            if name in problem.limit_state.names:
                regular &= np.abs(variable.mean) >= 1.5 * variable.std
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
        heights = np.where(margins == 0, -side[rows] * 1e-300, margins * side[rows])
        lower = heights < lowest[:, rows]
        lowest[:, rows] = np.where(lower, heights, lowest[:, rows])
        radii[:, rows] = np.where(lower, radius, radii[:, rows])
        rows = rows[~(heights < 0).any(axis=0)]
        if not rows.size:
            break
    which = np.argsort(lowest, axis=0, kind="stable")[:_SCAN_STARTS]
    rows, which = np.tile(np.arange(problem.rows), len(which)), which.ravel()
    u = np.ascontiguousarray(ways[:, which, rows]) * radii[which, rows]
    return Starts(rows, u, lowest[which, rows] < 0, np.zeros(len(rows), dtype=bool))


def edge_along(problem: Problem, u: Floats, side: Floats | None, steps: int) -> Floats:
    """The distance at which the ray to `u` leaves the origin's `side` of g = 0, or with None, g's domain."""
    inside, outside = np.zeros(problem.rows), np.ones(problem.rows)
    for _ in range(steps):
        middle = (inside + outside) / 2
        margin = problem.margin(u * middle)
        beyond = np.isnan(margin) if side is None else np.where(side > 0, margin <= 0, margin > 0)
        inside, outside = np.where(beyond, inside, middle), np.where(beyond, middle, outside)
    return outside * norm(u)
