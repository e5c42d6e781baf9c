"""Warnings about fitted factors that the situations did not decide.

Factors cannot be told apart if the slopes of z have a null space, which a singular value decomposition finds.
Equalities, and constraints that decide, count as further situations. A threshold has no slope and yet
decides; it is in doubt only if the fit does better across one of its jumps.
"""

from collections.abc import Collection, Sequence

import numpy as np

from relcal.base.arrays import Bools, Floats
from relcal.base.result import Notice
from relcal.calibration.constraints.active import Change, Hold, deciding, sizes_of
from relcal.calibration.constraints.linear import TOLERANCE
from relcal.calibration.optimisers.attempts import Attempt
from relcal.calibration.optimisers.local.descent import descend
from relcal.calibration.optimisers.local.multistart import across_jumps
from relcal.calibration.optimisers.subproblems import linked_groups
from relcal.calibration.problem import Fit

_SILENT = 1e-9  # a factor whose whole size changes z by a smaller share has no effect
_SINGULAR = 1e-7  # nor has a direction this weak against each factor alone; a polynomial's are stronger
_LINKED = 1e-5  # a smaller part in such a direction is rounding
_NUDGE, _STILL = 1e-5, 1e-8  # shares of z: a move along it, and a change that only curvature would give
_JUMPS_TRIED, _JUMP_GAIN = 3, 1e-4  # the likeliest stretches of a threshold, and a gain worth a warning
_OPPOSITE = 1e-12  # two rows whose cosine is this near -1 make an equality


def diagnose(
    fit: Fit, values: Floats, change: Change | None = None, borrowed: Collection[str] = ()
) -> tuple[Notice, ...]:
    """`underdetermined` for factors that cannot be told apart; `at_bound` where a limit decides.

    `change` is the fit's `max_change` with its situations. The `borrowed` factors are a later stage's to fit.
    """
    if not (fit.lower < fit.upper).any() or not np.isfinite(fit.objective(values)):
        return ()
    holds = deciding(fit, values, change)
    own = np.array([name not in borrowed for name in fit.names], dtype=bool)
    return (*_underdetermined(fit, values, holds, own), *(Notice("at_bound", hold.message) for hold in holds))


def _pinned(fit: Fit, values: Floats, holds: Sequence[Hold]) -> Floats:
    """Sums of factors that no equally good table could change, (M, K). Without constraints, none count."""
    if (linear := fit.constraints) is None:
        return np.zeros((0, len(values)))
    rows, identity = linear.coefficients / linear.scales[:, None], np.eye(len(values))
    tight = rows[(linear.excess(values) > -TOLERANCE) & rows.any(axis=1)]  # `groups` can leave a row empty
    directions = tight / np.linalg.norm(tight, axis=1, keepdims=True)
    equal = (directions @ directions.T < _OPPOSITE - 1).any(axis=1)
    decided = [rows[hold.slack > 0] for hold in holds] + [identity[hold.move != 0] for hold in holds]
    return np.vstack([tight[equal], *decided])


def _underdetermined(fit: Fit, values: Floats, holds: Sequence[Hold], own: Bools) -> list[Notice]:
    movable = fit.lower < fit.upper
    slopes = (fit.rule.jacobian(values) / fit.z_scale[:, None])[fit.counted]
    slopes = np.vstack([np.where(np.isfinite(slopes), slopes, 0.0), _pinned(fit, values, holds)])
    leverage = np.abs(slopes).max(axis=0)
    silent = leverage * sizes_of(fit, values) < _SILENT
    idle, notices = movable & silent & own, []
    for factor in np.flatnonzero(idle).tolist():
        if starts := across_jumps(fit, values, np.arange(len(values)) == factor):
            idle[factor] = False
            notices += _better_across_jump(fit, values, factor, starts)
    if idle.any():
        message = (
            f"No weighted situation depends on {_listed(fit, idle)} at the result, as when a combination "
            "never governs. The value found is arbitrary: fix it, or add situations in which it matters."
        )
        notices.append(Notice("underdetermined", message))
    acting = movable & ~silent
    if not acting.any():
        return notices
    triangle = np.linalg.qr(slopes[:, acting] / np.linalg.norm(slopes[:, acting], axis=0), mode="r")
    _, strengths, directions = np.linalg.svd(triangle)
    flat = np.zeros((len(directions) - np.count_nonzero(strengths > _SINGULAR), len(values)))
    flat[:, acting] = directions[len(directions) - len(flat) :]
    projector = flat.T @ flat
    norms = np.where(acting, np.linalg.norm(slopes, axis=0), 1.0)
    for group in linked_groups(np.abs(projector) > _LINKED):
        if (
            (group & own).any()
            and group.sum() > 1
            and _is_flat(fit, values, projector[group] / norms, leverage)
        ):
            spare = round(float(projector.diagonal()[group].sum()))
            message = (
                f"The weighted situations cannot tell {_listed(fit, group)} apart: other values give the "
                f"same designs. Fix {spare} of them, or add situations that separate them."
            )
            notices.append(Notice("underdetermined", message))
    return notices


def _better_across_jump(fit: Fit, values: Floats, factor: int, starts: list[Floats]) -> list[Notice]:
    if fit.stepped.any():  # The search of a grid needs no slopes.
        return []
    present = Attempt.at(fit, values)
    for start in starts[:_JUMPS_TRIED]:
        if descend(fit, start).beats(present, _JUMP_GAIN):
            message = (
                f"{fit.names[factor]} changes the designs only by jumps, which a descent does not cross, and "
                f"{start[factor]:.6g} fits better than {values[factor]:.6g}. Start there, or take 'global'."
            )
            return [Notice("not_converged", message)]
    return []


def _is_flat(fit: Fit, values: Floats, directions: Floats, leverage: Floats) -> bool:
    """Whether the designs really stay put along some direction: on a kink, slopes tell only one side."""
    directions = directions / np.abs(directions * leverage).max(axis=1, keepdims=True)
    moved = fit.rule.design(values + _NUDGE * np.vstack([directions, -directions]))
    change = np.abs(moved - fit.rule.design(values)) / fit.z_scale
    return bool((change[:, fit.counted] < _STILL).all(axis=1).any())


def _listed(fit: Fit, chosen: Bools) -> str:
    names = [name for name, taken in zip(fit.names, chosen, strict=True) if taken]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
