"""Descent in many fits of the same shape at once, as a bootstrap needs it.

The method is that of `descent`, in a form that lets all fits share every array operation. Each damped step
minimises the Gauss-Newton model within the bounds and the linearised floors. It is judged by the objective
plus a penalty on the largest shortfall. A poor step leaves a cut, so that the next one can follow a kink.
Ceilings and constraints count as floors here.
"""

import numpy as np
from attrs import astuple, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.calibration.optimisers.local.interior_point import solve_together
from relcal.calibration.optimisers.tolerances import HUGE, TINY
from relcal.calibration.problem import Fit
from relcal.calibration.rule import DesignRule

# A descent ends when a step promises less than such a share of the model's size, or after so many steps.
FINE = 1e-12, 60  # the factors are then right to about 1e-6
ROUGH = 1e-8, 20  # enough to tell minima apart

_MET = 1e-6  # a shortfall of z that no interval would show
_CUTS = 3  # kept for each fit, the oldest giving way; few minima lie on more kinks
_LOCALITY = 0.05  # a cut lies at least this share of the model's bend below the objective, so far ones fade
_TAKEN, _POOR, _GOOD = 1e-3, 0.25, 0.75  # gain over promise, graded as in `descent`
_LEAST_DAMPING, _FLAT_DAMPING = 1e-9, 1e-2  # with the curvature of squares, and without any
_FELT, _EASE, _STIFFEN = 1e-3, 0.1, 3.0  # the damping after a first failure; its changes after later steps
_STALLED = 1e2  # under more damping, a small promise is no sign of a minimum
_ELASTICITY = 1e3  # the price of a shortfall in a step, against slopes of 1: it is paid only if it must be
_SPARE_PENALTY = 2.0  # times the floors' multipliers, above which the penalty is exact
_FAR = 10.0  # the longest step and the loosest limit, in changes of z by about itself


@frozen(eq=False)
class Ends:
    """Where each fit's descent ended, how it does there, and whether it `settled` on a minimum."""

    values: Floats
    objective: Floats
    shortfall: Floats
    settled: Bools

    @property
    def feasible(self) -> Bools:
        return self.shortfall <= _MET


@frozen(eq=False)
class _Models:
    """Each fit near its `values`, with the `shortfall` from every limit, and its slopes."""

    values: Floats
    objective: Floats
    gradient: Floats
    hessian: Floats
    shortfall: Floats
    shortfall_slopes: Floats
    leverage: Floats

    @property
    def worst(self) -> Floats:
        return as_floats(self.shortfall.max(axis=1, initial=0.0))

    def take(self, fits: Ints) -> "_Models":
        return _Models(*(values[fits] for values in astuple(self, recurse=False)))

    def put(self, fits: Ints, other: "_Models") -> None:
        for mine, theirs in zip(astuple(self, recurse=False), astuple(other, recurse=False), strict=True):
            mine[fits] = theirs[fits]


@frozen(eq=False)
class _Cuts:
    """The objective and its gradient at some earlier points of each fit, (count, cuts, ...)."""

    values: Floats
    objective: Floats
    gradient: Floats
    added: Ints

    @classmethod
    def none(cls, count: int, width: int) -> "_Cuts":
        values, gradient = np.zeros((2, count, _CUTS, width))
        return cls(values, np.full((count, _CUTS), np.inf), gradient, np.zeros(count, dtype=np.intp))

    def add(self, fits: Ints, models: _Models) -> None:
        place = fits, self.added[fits] % _CUTS
        self.values[place], self.gradient[place] = models.values[fits], models.gradient[fits]
        self.objective[place] = models.objective[fits]
        self.added[fits] += 1

    def planes(self, fits: Ints, here: _Models) -> tuple[Floats, Floats]:
        """The model's own plane and the cuts, carried `here` along its bend: their depths, and slopes."""
        way = here.values[:, None] - self.values[fits]
        turn = way @ here.hessian
        bend = (turn * way).sum(axis=2) / 2
        height = self.objective[fits] + (self.gradient[fits] * way).sum(axis=2) + bend
        depth = np.maximum(np.abs(height - here.objective[:, None]), _LOCALITY * bend)
        slopes = np.where(np.isfinite(depth)[..., None], self.gradient[fits] + turn, 0.0)
        return np.pad(depth, ((0, 0), (1, 0))), np.hstack([here.gradient[:, None], slopes])


@frozen(eq=False)
class Batch:
    """`fit` holds the situations of all fits in turn, and `joint` gives each fit factors of its own.

    Only the `movable` factors change, and only the situations `rows` of each fit need a design and its floor.
    The measure is a sum of squares or a mean.
    """

    fit: Fit
    joint: DesignRule
    movable: Bools
    rows: Ints

    def descend(self, values: Floats, wanted: Bools, accuracy: tuple[float, int] = FINE) -> Ends:
        """The local minima below the starts `values`, (count, K), in the fits `wanted`."""
        tolerance, steps = accuracy
        least = _LEAST_DAMPING if self.fit.measure.total == "squares" else _FLAT_DAMPING
        damping, penalty = np.full(len(values), least), np.zeros(len(values))
        cuts, settled = _Cuts.none(*values.shape), np.zeros(len(values), dtype=bool)
        with np.errstate(all="ignore"):
            here = self._models(values.copy())
            fits = np.flatnonzero(wanted & np.isfinite(here.objective))
            for _ in range(steps):
                if not fits.size:
                    break
                own = here.take(fits)
                step = self._step(own, *cuts.planes(fits, own), damping[fits], tolerance)
                penalty[fits] = np.fmax(_SPARE_PENALTY * step.price, penalty[fits] / 2)
                promise = step.fall + penalty[fits] * (own.worst - step.shortfall)
                aims = here.values.copy()
                aims[fits] = np.where(np.isnan(step.values), own.values, step.values)
                trial = self._models(aims)
                gain = own.objective - trial.objective[fits] + penalty[fits] * (own.worst - trial.worst[fits])
                grade = np.nan_to_num(gain / promise, nan=-np.inf)
                ended = promise <= tolerance * step.size * (1 + penalty[fits] / step.size)
                settled[fits] = ended & (damping[fits] < _STALLED)
                taken = np.where(ended, gain >= 0, grade > _TAKEN)
                cuts.add(fits[taken & ((grade < _POOR) | (cuts.added[fits] > 0))], here)
                cuts.add(fits[~taken & np.isfinite(gain)], trial)
                here.put(fits[taken], trial)
                eased = np.where(grade > _GOOD, np.maximum(_EASE * damping[fits], least), damping[fits])
                damping[fits] = np.where(grade < _POOR, np.maximum(_STIFFEN * damping[fits], _FELT), eased)
                fits = fits[~ended]
        designed = np.isfinite(here.objective)
        return Ends(here.values, here.objective, np.where(designed, here.worst, np.inf), settled)

    def _models(self, values: Floats) -> _Models:
        fit, (count, width) = self.fit, values.shape

        def by_fit(column: Floats) -> Floats:
            return column.reshape(count, -1)[:, self.rows]

        z = self.joint.design(values.ravel())
        jacobian = np.zeros((len(z), width + 1))
        columns = np.where(
            self.joint.uses < 0, width, self.joint.uses % width
        )  # a spare one for fixed factors
        for column, slope in zip(columns, self.joint.slopes(values.ravel()), strict=True):
            jacobian[np.arange(len(z)), column] = np.where(np.isfinite(slope), slope, 0.0)
        jacobian = jacobian.reshape(count, -1, width + 1)[:, self.rows, :width][..., self.movable]
        (r, rise), shares = map(by_fit, fit.deviations(z)), count * by_fit(fit.shares)
        slopes = rise[..., None] * jacobian
        gradient, hessian = np.zeros((count, width)), np.zeros((count, width, width))
        if fit.measure.total == "squares":
            objective, weights = (shares * r * r).sum(axis=1), 2 * shares * r
            bend = 2 * (slopes * shares[..., None]).mT @ slopes
            hessian[np.ix_(np.arange(count), self.movable, self.movable)] = bend
        else:
            objective, weights = (shares * r).sum(axis=1), shares
        gradient[:, self.movable] = (weights[:, None] @ slopes)[:, 0]
        relative = jacobian / by_fit(fit.z_scale)[..., None]
        leverage = np.sqrt(np.einsum("bnk,bnk->bk", relative, relative) / len(self.rows))
        limits = [(np.zeros((count, 0)), relative[:, :0])]
        if fit.z_floor is not None:
            limits.append((by_fit((fit.z_floor - z) / fit.z_scale), -relative))
        if fit.z_ceiling is not None:
            limits.append((by_fit((z - fit.z_ceiling) / fit.z_scale), relative))
        if (linear := fit.constraints) is not None:
            tilts = linear.coefficients[:, self.movable] / linear.scales[:, None]
            limits.append((linear.excess(values), np.broadcast_to(tilts, (count, *tilts.shape))))
        shortfall, rises = (np.concatenate(own, axis=1) for own in zip(*limits, strict=True))
        usable = np.isfinite(by_fit(z)).all(axis=1) & (np.abs(objective) + hessian.sum(axis=(1, 2)) < HUGE)
        objective = np.where(usable & np.isfinite(gradient).all(axis=1), objective, np.inf)
        return _Models(values, objective, gradient, hessian, np.fmax(shortfall, -_FAR), rises, leverage)

    def _step(
        self, here: _Models, depths: Floats, slopes: Floats, damping: Floats, tolerance: float
    ) -> "_Step":
        """Each factor is measured in the unit that changes z by about itself, and the model by its size."""
        movable, point = self.movable, here.values[:, self.movable]
        lower, upper = self.fit.lower[movable], self.fit.upper[movable]
        span = np.where(np.isfinite(upper - lower), upper - lower, _FAR * np.maximum(np.abs(point), 1))
        unit = 1 / np.maximum(here.leverage, 1 / np.maximum(span, TINY))
        slopes = slopes[..., movable] * unit[:, None]
        hessian = here.hessian[:, movable][..., movable] * unit[:, None] * unit[..., None]
        size = np.maximum(hessian.max(axis=(1, 2)), np.abs(slopes[:, 0]).max(axis=1))
        size = np.where(size > 0, size, 1.0)
        slopes, hessian = slopes / size[:, None, None], hessian / size[:, None, None]
        depths = np.minimum(depths / size[:, None], _FAR**2)
        rises = here.shortfall_slopes * unit[:, None]
        room = np.minimum(np.hstack([(upper - point) / unit, (point - lower) / unit]), _FAR)
        damped = hessian + damping[:, None, None] * np.eye(len(lower))
        move, price = _best_move(damped, slopes, depths, rises, here.shortfall, room, tolerance)
        column = move[..., None]
        change = ((slopes @ column)[..., 0] - depths).max(axis=1) + (column.mT @ hessian @ column).ravel() / 2
        shortfall = (here.shortfall + (rises @ column)[..., 0]).max(axis=1, initial=0.0)
        values = here.values.copy()
        values[:, movable] = np.clip(point + move * unit, lower, upper)
        return _Step(values, -change * size, shortfall, price * size, size)


@frozen(eq=False)
class _Step:
    """Where each fit goes, the `fall` and the `shortfall` foreseen there, and the floors' total `price`."""

    values: Floats
    fall: Floats
    shortfall: Floats
    price: Floats
    size: Floats


def _best_move(
    hessian: Floats,
    slopes: Floats,
    depths: Floats,
    rises: Floats,
    shortfall: Floats,
    room: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """The move that minimises the highest plane plus the bend, and the sum of the floors' multipliers.

    Where Newton's step meets a cut, a floor or a bound, a programme is solved. It has two more unknowns:
    the height of the planes, and the shortfall that is left.
    """
    move = -np.linalg.solve(hessian, slopes[:, 0, :, None])
    price, (_, planes, width) = np.zeros(len(move)), slopes.shape
    blocked = ((slopes @ move)[..., 0] - depths).argmax(axis=1) > 0
    blocked |= (shortfall + (rises @ move)[..., 0] > 0).any(axis=1)
    blocked |= (np.hstack([move, -move])[..., 0] > room).any(axis=1)
    move = move[..., 0]
    if count := int(blocked.sum()):
        box = np.broadcast_to(np.vstack([np.eye(width), -np.eye(width)]), (count, 2 * width, width))
        floors = slice(planes, planes + shortfall.shape[1])
        rows = np.hstack([slopes[blocked], rises[blocked], np.zeros((count, 1, width)), box])
        rows = np.pad(rows, ((0, 0), (0, 0), (0, 2)))
        rows[:, :planes, width] = -1
        rows[:, planes : floors.stop + 1, width + 1] = -1
        limits = np.hstack([depths[blocked], -shortfall[blocked], np.zeros((count, 1)), room[blocked]])
        curvature = np.pad(hessian[blocked], ((0, 0), (0, 2), (0, 2)))
        cost = np.tile([*np.zeros(width), 1.0, _ELASTICITY], (count, 1))
        solution, multipliers = solve_together(curvature, cost, rows, limits, tolerance / 10)
        move[blocked], price[blocked] = solution[:, :width], multipliers[:, floors].sum(axis=1)
    return as_floats(move), np.where(np.isnan(move[:, 0]), np.nan, price)
