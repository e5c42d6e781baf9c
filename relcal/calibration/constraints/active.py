"""The bounds, constraints and `max_change` that decide a fit's factors.

One decides if the fit, made again, does better with it eased a little, or by a step of the grid.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats
from relcal.calibration.constraints.change import MaxChange
from relcal.calibration.constraints.standing import holding
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.budget import WorkBudget
from relcal.calibration.optimisers.local.descent import descend
from relcal.calibration.optimisers.proof.search import GAIN, Search
from relcal.calibration.optimisers.subproblems import ties_of, z_limits
from relcal.calibration.problem import Fit
from relcal.situations.table import SituationTable

Change: TypeAlias = tuple[MaxChange, SituationTable]

_ON_LIMIT, _PAST = 1e-7, 1e-3  # shares of a size: rounding, and a small move past a limit
_FOLLOWED = 1e-3  # the share of that move which a descent must make, to have left the limit
_SMOOTH_GAIN, _LIMITED_GAIN = 1e-11, 1e-8  # above a descent's noise, which floors and planes raise
_WORK_PER_LIMIT = 2e5  # a brief search, since there may be one for every factor


@frozen(eq=False)
class Hold:
    """How to ease a limit: a `move` past bounds, `slack` in constraints, and `room` below and above z."""

    message: str
    move: Floats
    slack: Floats
    room: Floats

    @classmethod
    def together(cls, holds: Sequence["Hold"]) -> "Hold":
        parts = zip(*((hold.move, hold.slack, hold.room) for hold in holds), strict=True)
        return cls("", *(np.sum(part, axis=0) for part in parts))

    def eased(self, fit: Fit) -> Fit:
        """The fit with its constraints and limits of z eased; its bounds stay."""
        if fit.constraints is not None and self.slack.any():
            fit = evolve(fit, constraints=evolve(fit.constraints, limits=fit.constraints.limits + self.slack))
        if self.room.any():
            floor, ceiling = z_limits(fit)
            fit = evolve(fit, z_floor=floor - self.room[0], z_ceiling=ceiling + self.room[1])
        return fit


def sizes_of(fit: Fit, values: Floats) -> Floats:
    width = fit.upper - fit.lower
    return np.maximum(np.abs(values), np.where(np.isfinite(width), np.minimum(width, 1.0), 1.0))


def deciding(fit: Fit, values: Floats, change: Change | None) -> list[Hold]:
    """Those that decide alone; or else all that the factors touch, if they decide together."""
    rows = 0 if fit.constraints is None else len(fit.constraints.limits)
    nothing = Hold("", np.zeros(len(values)), np.zeros(rows), np.zeros((2, 1)))
    if change is not None:
        nothing = evolve(nothing, room=np.zeros((2, len(fit.weights))))
    sizes = sizes_of(fit, values)
    reach = np.where(fit.lower < fit.upper, np.where(fit.stepped, fit.steps, _PAST * sizes), 0.0)
    touched = [*_bounds(fit, values, reach, nothing), *_constraints(fit, values, reach, nothing)]
    if change is not None:
        touched += _changes(fit, values, reach, nothing, *change)
    helpful = [hold for hold in touched if _helps(fit, values, hold)]
    if not helpful and len(touched) > 1 and _helps(fit, values, Hold.together(touched)):
        return touched
    return helpful


def _bounds(fit: Fit, values: Floats, reach: Floats, nothing: Hold) -> Iterator[Hold]:
    near = _ON_LIMIT * sizes_of(fit, values)
    for key, sign, end, bounds in (("min", -1, fit.box[0], fit.lower), ("max", 1, fit.box[1], fit.upper)):
        for factor in np.flatnonzero((sign * (end - values) <= near) & (reach > 0)).tolist():
            message = (
                f"{fit.names[factor]} is held at {values[factor]:.6g} by its {key} of {bounds[factor]:.6g}, "
                f"not by the situations: a {'larger' if key == 'max' else 'smaller'} value would fit better."
            )
            yield evolve(nothing, message=message, move=sign * reach * (np.arange(len(values)) == factor))


def _constraints(fit: Fit, values: Floats, reach: Floats, nothing: Hold) -> Iterator[Hold]:
    if (linear := fit.constraints) is None:
        return
    # On a grid, a constraint can decide from a distance: the next table lies across it.
    step = np.abs(linear.coefficients * reach * fit.stepped).max(axis=1)
    touched = linear.excess(values) * linear.scales > -np.maximum(step, _ON_LIMIT * linear.scales)
    slack = np.abs(linear.coefficients * reach).max(axis=1)
    for text, rows in linear.by_text.items():
        if touched[rows].any() and slack[rows].any():
            message = f"{holding(text)}: a table that breaks it would fit better."
            yield evolve(nothing, message=message, slack=slack * linear.rows_of(text))


def _changes(
    fit: Fit, values: Floats, reach: Floats, nothing: Hold, change: MaxChange, situations: SituationTable
) -> Iterator[Hold]:
    z, (floor, ceiling) = fit.rule.design(values), z_limits(fit)
    step = np.nan_to_num(np.abs(fit.rule.jacobian(values) * reach * fit.stepped)).max(axis=1)
    own = np.array([floor == change.floor, ceiling == change.ceiling])  # elsewhere min_beta asks for more
    left = np.where(own, [z - floor, ceiling - z], np.inf)
    if (touched := left < np.maximum(step, _ON_LIMIT * fit.z_scale)).any():
        row = int(np.argmin(np.where(touched, left / fit.z_scale, np.inf).min(axis=0)))
        where = f" at {situations.describe(row)}" if situations.axes else ""
        message = (
            f"{holding(change.text)}: a larger change would fit better. "
            f"It is {round(100 * change.of(z)[row], 6) + 0.0:+.3g} %{where}."
        )
        yield evolve(nothing, message=message, room=own * np.maximum(step, _PAST * fit.z_scale))


def _helps(fit: Fit, values: Floats, hold: Hold) -> bool:
    """Whether the fit does better with some limits eased, and all factors fitted again."""
    if fit.stepped.any():
        from relcal.calibration.optimisers.proof.grid import search_table

        moved, held = values + hold.move, hold.move != 0
        lower, upper = np.where(held, moved, fit.lower), np.where(held, moved, fit.upper)
        present = Attempt.at(fit, values)
        search = Search(
            evolve(hold.eased(fit), lower=lower, upper=upper), present, WorkBudget(_WORK_PER_LIMIT)
        )
        search_table(search, moved)
        # A search that was cut short may be bettered by a table that keeps to everything.
        past = held.any() or not Attempt.at(fit, search.best.values).feasible
        return bool(past and search.best.beats(present, GAIN))
    if _descends_past(fit, values, hold):
        return True
    # Under `worst`, a limit also decides a factor that the least strength error would take past it.
    ties = None if hold.room.any() else ties_of(fit, values)
    return ties is not None and _descends_past(ties, values, hold)


def _descends_past(fit: Fit, values: Floats, hold: Hold) -> bool:
    move = hold.move
    wider = np.minimum(fit.lower, values + move), np.maximum(fit.upper, values + move)
    inside, outside = descend(fit, values), descend(hold.eased(fit), values, box=wider)
    went = ((outside.values - values) * move > _FOLLOWED * move * move).any()
    if hold.slack.any() or hold.room.any():
        went |= Attempt.at(fit, outside.values).shortfall > _ON_LIMIT
    margin = _SMOOTH_GAIN if fit.measure.total == "squares" and not fit.limited else _LIMITED_GAIN
    return bool(went and outside.beats(inside, margin) and inside.objective > fit.negligible)
