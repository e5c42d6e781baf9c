"""Descent to a local minimum: for every measure, within floors, and along kinks.

This is sequential quadratic programming, damped as by Levenberg and Marquardt. Each step d minimises the
linearised objective plus damping |d|^2 / 2, within bounds, constraints and the linearised limits of z.
The damping falls if a step gains what it promised, and rises if not. A poor step also joins the bundle, so
that the next one can follow a kink. `benchmarks/optimisers.py` measures all this against SciPy's SLSQP.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.calibration.constraints.linear import TOLERANCE
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.local.bundle import Bundle
from relcal.calibration.optimisers.local.linearisation import Linearisation, Lineariser
from relcal.calibration.optimisers.projection import project
from relcal.calibration.optimisers.quadratic import solve_minimax
from relcal.calibration.optimisers.tolerances import TINY
from relcal.calibration.problem import FLOOR_TOLERANCE, Fit

# A descent ends when a step promises less than one of these shares of the objective.
FINE = 1e-14  # for a result: all that rounding allows, since the factors get only half the digits
ROUGH = 1e-7  # enough to tell minima apart
_RESTORED = 1e-8  # for the way back to the floors, which need only be found out of reach

_STEPS = {FINE: (150, 25), ROUGH: (40, 5)}  # the most, and more for each factor, since each can add a kink
_TAKEN, _POOR, _GOOD = 1e-3, 0.25, 0.75  # gain over promise, graded as usual in trust-region methods
_EASE, _STIFFEN, _REJECT = 0.1, 2, 4  # multiply the damping after a good, a poor and a failed step
_FELT, _LEAP = 1e-3, 1e3  # less damping hardly shortens a step, so failures climb to it by leaps
_HOPELESS = 1e12  # damping under which a step is lost in rounding
_SLACK = FLOOR_TOLERANCE / 100  # by which a limit may be broken: well inside what counts as met
_SPARE = _SLACK / 2  # room for a step along an equality, which rounding may otherwise leave none
_CORRECTIONS, _PROGRESS = 5, 0.9  # steps back to a limit, each of which must leave at most this of the excess
_RIDGE_PULL = 0.03  # the objective's weight in a correction: enough to level its planes, not to go far
_ARRIVED = 2e-3  # a share of z, within which a descent is taken to be heading for a known minimum
_FAR = 1e6  # stands in for an infinite bound, which a quadratic programme cannot take
_ON_BOUND = 1e-13  # units from a bound that are only rounding
_LENIENCE, _NOISE_LENIENCE = 100, 1e6  # widen the test once a run has ended, and only a warning is at stake


@frozen
class _Regime:
    """The first and the least damping, one that allows a bold step, and the objective's rounding noise."""

    first: float
    least: float
    bold: float
    noise: float


_CURVED = _Regime(first=1e-8, least=1e-12, bold=1e-2, noise=1e-23)  # Gauss-Newton needs next to no damping
_FLAT = _Regime(first=1.0, least=1e-5, bold=1.0, noise=1e-14)  # on planes, only the damping limits a step


def descend(
    fit: Fit,
    start: Floats,
    tolerance: float = FINE,
    box: tuple[Floats, Floats] | None = None,
    known: Sequence[Attempt] = (),
) -> Attempt:
    """The local minimum below `start`, in `box` or else the fit's bounds. Steps are not looked at.

    Where the floors cannot be met, the result is the attempt with the least squared shortfall.
    A descent that is about to arrive at one of the `known` minima ends there.
    """
    lower, upper = box or fit.box
    values = project(fit.constraints, start, lower, upper)
    broken = fit.constraints is not None and fit.constraints.excess(values).max() > TOLERANCE
    if broken or not (lower < upper).any():
        return Attempt.at(fit, values)
    work = 0
    if fit.limits_z and fit.shortfall(values).max() > _SLACK:
        restoration = _Descent(Lineariser(fit, lower < upper, restoring=True), lower, upper)
        values, converged = restoration.run(values, _RESTORED)
        work = restoration.evaluations
        restored = Attempt.at(fit, values, converged, work)
        if not restored.feasible:
            return restored
    descent = _Descent(Lineariser(fit, lower < upper), lower, upper)
    values, converged = descent.run(values, tolerance, [other.values for other in known if other.feasible])
    for other in known:
        if values is other.values:
            return evolve(other, evaluations=work + descent.evaluations)
    return Attempt.at(fit, values, converged, work + descent.evaluations)


class _Descent:
    """One run downhill. Steps are measured in `unit`s of each factor, which change z by about itself."""

    def __init__(self, lineariser: Lineariser, lower: Floats, upper: Floats) -> None:
        self.lineariser, self.movable, self.restoring = lineariser, lineariser.movable, lineariser.restoring
        self.lower, self.upper = lower[self.movable], upper[self.movable]
        self.unit = self.upper - self.lower
        self.box, constraints = (lower, upper), lineariser.fit.constraints
        self.constraints = constraints and constraints.take(constraints.holding(self.movable))
        self.bundle = Bundle(self.movable)
        self.regime = _CURVED if lineariser.curved else _FLAT
        self.evaluations = 0

    def run(self, values: Floats, tolerance: float, known: Sequence[Floats] = ()) -> tuple[Floats, bool]:
        """The factors reached, and whether they are a minimum."""
        here = self._linearise(values)
        if here is None:
            return values, False
        far = _FAR * np.maximum(1, abs(values[self.movable]))
        self.unit = np.where(np.isfinite(self.unit), self.unit, far)
        damping = self.regime.first
        steps, per_factor = _STEPS[FINE if tolerance < ROUGH else ROUGH]
        for _ in range(steps + per_factor * len(self.unit)):
            if self.restoring and here.limits.top <= _SLACK:
                return here.values, True
            self.unit = 1 / np.maximum(here.leverage, 1 / self.unit)
            height = here.objective.top
            aim, promise = self._step(here, damping)
            for minimum in known:
                if (abs(aim - minimum)[self.movable] * here.leverage).max() < _ARRIVED:
                    return minimum, True
            trial = self._trial(here, aim, promise, damping)
            gain = -np.inf if trial is None else height - trial.objective.top
            if promise <= tolerance * abs(height) + self.regime.noise or damping > _HOPELESS:
                here = trial if trial is not None and gain >= -FINE * abs(height) else here
                return here.values, damping <= _FELT or self._is_stationary(here, tolerance)
            if trial is not None and (self.bundle.points or gain < _POOR * promise):
                self.bundle.add(here if gain > _TAKEN * promise else trial)
            if trial is None or gain <= _TAKEN * promise:
                damping = max(_REJECT * damping, min(_LEAP * damping, _FELT))
                continue
            here = trial
            if gain > _GOOD * promise:
                damping = max(_EASE * damping, self.regime.least)
            elif gain <= _POOR * promise:
                damping *= _STIFFEN
        return here.values, self._is_stationary(here, tolerance)

    def _is_stationary(self, here: Linearisation, tolerance: float) -> bool:
        """Whether even a bold step promises nothing, or it was only caution that ended the run."""
        _, promise = self._step(here, self.regime.bold)
        share = max(ROUGH, _LENIENCE * tolerance)
        return promise <= share * abs(here.objective.top) + _NOISE_LENIENCE * self.regime.noise

    def _linearise(self, values: Floats) -> Linearisation | None:
        self.evaluations += 1
        return self.lineariser.at(values)

    def _trial(
        self, here: Linearisation, aim: Floats, promise: float, damping: float
    ) -> Linearisation | None:
        """The fit at `aim`, moved back to the curved limits and ridges that a straight step has left."""
        trial = self._linearise(aim)
        if self.restoring or trial is None:
            return trial
        allowed = max(_SLACK, here.limits.top)
        for correction in range(_CORRECTIONS):
            has_ridges = correction == 0 and len(trial.objective.heights) > 1
            left_ridge = has_ridges and here.objective.top - trial.objective.top < _GOOD * promise
            if trial.limits.top <= allowed and not left_ridge:
                return trial
            before = trial
            trial = self._linearise(self._step(before, damping, _RIDGE_PULL if has_ridges else 0.0)[0])
            if trial is None or trial.limits.top > max(allowed, _PROGRESS * before.limits.top):
                break
            if before.limits.top > allowed and correction == 0:
                self.bundle.add(before)
        if trial is not None and trial.limits.top > allowed:
            self.bundle.add(trial)
            return None
        return trial

    def _step(self, here: Linearisation, damping: float, pull: float = 1.0) -> tuple[Floats, float]:
        """The factors after a step, with the objective's planes weighted by `pull`, and the fall promised."""
        unit, point = self.unit, here.values[self.movable]
        heights, slopes, owners = self.bundle.with_cuts(here, unit, "objective")
        slopes, hessian = slopes * unit, here.hessian * unit * unit[:, None]
        size = max(hessian.diagonal().max(), abs(slopes).max(), TINY)
        identity = np.eye(len(unit))
        objective = hessian / size + damping * identity, slopes * (pull / size), heights * (pull / size)
        room = np.minimum(np.concatenate([self.upper - point, point - self.lower]) / np.tile(unit, 2), _FAR)
        rows, spare = np.vstack([identity, -identity]), np.zeros(len(room))
        if (linear := self.constraints) is not None:
            rows = np.vstack([rows, linear.coefficients[:, self.movable] * unit / linear.scales[:, None]])
            room = np.append(room, np.maximum(-linear.excess(here.values), 0.0))
            spare = np.append(spare, np.full(len(linear.limits), _SPARE))
        excess, owners = np.zeros(0), np.append(owners, np.full(len(rows), -1))
        if not self.restoring:
            excess, rises, more = self.bundle.with_cuts(here, unit, "limits")
            rows, owners = np.vstack([rows, rises * unit]), np.append(owners, more)
        # If the limits cannot all be met, it is enough to come no further from them.
        for own, allowance in ((room, 0.0), (room + spare, max(_SLACK / 2, excess.max(initial=0.0)))):
            if solution := solve_minimax(*objective, rows, np.concatenate([own, allowance - excess])):
                break
        else:
            return here.values, abs(here.objective.top) + 1.0  # a promise that fails, and so adds damping
        step, multipliers = solution
        self.bundle.refresh(owners[multipliers > 0])
        moved, values = point + step * unit, here.values.copy()
        moved = np.where(moved > self.upper - _ON_BOUND * unit, self.upper, moved)
        values[self.movable] = np.where(moved < self.lower + _ON_BOUND * unit, self.lower, moved)
        if linear is not None:  # against the rounding errors of a long step
            values = project(linear, values, *self.box)
        return values, float(here.objective.top - (heights + slopes @ step).max() - step @ hessian @ step / 2)
