"""The check of an index that rests on design points: clear each row, or else compare it with an estimate.

A row is cleared if nothing in it may hide a failure region, and the screen finds its surface flat enough.
"""

from functools import partial

import numpy as np
from attrs import evolve
from scipy.special import ndtr

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.context import Context
from relcal.reliability.check.roughness import may_hide
from relcal.reliability.check.screen import ALLOWED_ERROR, rival_shares, screen
from relcal.reliability.check.sweep import SWEPT_ERROR, swept_index
from relcal.reliability.check.undefined import undefined_probability
from relcal.reliability.estimate import Estimate, Flag, Status, flag_rows
from relcal.reliability.form.survey import Survey
from relcal.reliability.problem import Problem

RIVAL_SHARE = 0.2  # of the nearest point's probability; at beta = 2, such a rival moves it by nearly 0.1

_STANDARD_ERRORS = 3.0  # so that chance seldom clears a wrong index
_UNDEFINED_SHARE = 0.02  # of pf; twice sampling's threshold, since the screen's figure is rough

_INACCURATE = (
    "METHOD gives beta = {beta:.3f}, but an independent estimate is {check:.3f} "
    '(standard error {error:.3f}); use analysis.method = "simulation"'
)
_UNCONFIRMED = (
    "METHOD gives beta = {beta:.3f}, which no independent estimate could confirm; "
    'use analysis.method = "simulation"'
)
_SEVERAL = (
    "{count:.0f} design points matter, the nearest two at distances {nearest:.3f} and {second:.3f}; "
    "the sensitivities and design values are those of the nearest"
)
_UNDEFINED = (
    "g is undefined with a probability of about {probability:.2g}, against a failure probability of "
    "{pf:.2g}; METHOD ignores that region, so truncate the variable or define g there"
)


def check(
    problem: Problem,
    found: Survey,
    estimate: Estimate,
    context: Context,
    method: str,
    wanted: Bools | bool = True,
) -> Estimate:
    """The `estimate` with `beta_check` and flags for the `wanted` rows. `method` is its name in messages."""
    if not context.check:
        return estimate
    solved = wanted & np.isfinite(estimate.beta)
    undefined = np.where(solved, undefined_probability(problem, found.nearest), 0)
    several = _several(found, solved)
    doubtful = solved & (problem.single | (undefined > 0))
    for flag in several:
        doubtful[flag.rows] = True
    if not problem.single:
        doubtful |= solved & may_hide(problem, evolve(estimate, beta=found.nearest.beta))
        doubtful |= screen(problem, found, estimate.beta, solved & ~doubtful)
    if problem.abilities.formula is None and (rows := np.flatnonzero(solved & ~doubtful)).size:
        swept = swept_index(problem.take(rows), found.estimate().take(rows))
        doubtful[rows] = ~(np.abs(swept - estimate.beta[rows]) < SWEPT_ERROR)
    doubtful |= wanted & (
        found.unproved | (found.unreached < np.inf) | (estimate.status == Status.NOT_CONVERGED)
    )
    beta_check = np.where(wanted & problem.single & np.isinf(estimate.beta), estimate.beta, np.nan)
    flags = several

    rows = np.flatnonzero(doubtful)
    if rows.size:
        from relcal.reliability.check.estimators import closer_estimate

        part, first_order = problem.take(rows), found.estimate().take(rows)
        sampled = closer_estimate(part, first_order, context, partial(_is_close_call, estimate.beta[rows]))
        beta_check[rows] = np.where(sampled.status == Status.OK, sampled.beta, np.nan)
        flags += _inaccurate(rows, estimate.beta[rows], beta_check[rows], sampled.error, method)
        flags += _undefined(rows, estimate.beta[rows], undefined[rows], sampled, method)
    earlier = _still_open(estimate.flags, judged=solved & ~np.isnan(beta_check))
    return evolve(estimate, beta_check=beta_check, flags=earlier + flags)


def _still_open(flags: tuple[Flag, ...], judged: Bools) -> tuple[Flag, ...]:
    """That a search did not settle says nothing more once the index has been `judged` by an estimate."""
    kept = []
    for flag in flags:
        entries = np.flatnonzero(~judged[flag.rows] | (flag.code != "not_converged"))
        if entries.size:
            kept.append(flag.select(entries, flag.rows[entries]))
    return tuple(kept)


def _is_close_call(beta: Floats, other: Estimate) -> Bools:
    """Where the `other` estimate's own error would decide whether `beta` is flagged."""
    room = ALLOWED_ERROR - np.abs(beta - other.beta)
    return (room > -other.error) & (room < _STANDARD_ERRORS * other.error)


def _several(found: Survey, solved: Bools) -> tuple[Flag, ...]:
    if not found.other_rows.size:
        return ()
    matter = (rival_shares(found) >= RIVAL_SHARE) & solved[found.other_rows]
    rows, places, counts = np.unique(found.other_rows[matter], return_inverse=True, return_counts=True)
    nearest, second = np.abs(found.nearest.beta[rows]), np.full(len(rows), np.inf)
    np.minimum.at(second, places, np.abs(found.others.beta[matter]))
    values = {"count": counts + 1.0, "nearest": nearest, "second": second}
    return flag_rows("several_design_points", rows, _SEVERAL, nearest - second, **values)


def _inaccurate(rows: Ints, beta: Floats, check: Floats, error: Floats, method: str) -> tuple[Flag, ...]:
    miss = np.abs(beta - check)
    far = miss + _STANDARD_ERRORS * error > ALLOWED_ERROR
    unconfirmed = np.isnan(check) & np.isfinite(beta)
    values = {"beta": beta[far], "check": check[far], "error": error[far]}
    inaccurate, doubt = _INACCURATE.replace("METHOD", method), _UNCONFIRMED.replace("METHOD", method)
    flags = flag_rows("form_inaccurate", rows[far], inaccurate, miss[far], **values)
    return flags + flag_rows("form_inaccurate", rows[unconfirmed], doubt, beta=beta[unconfirmed])


def _undefined(
    rows: Ints, beta: Floats, screened: Floats, sampled: Estimate, method: str
) -> tuple[Flag, ...]:
    """Sampling's own figure is the better one; the screen's stands where sampling met no such region."""
    probability = np.where(screened > _UNDEFINED_SHARE * ndtr(-np.abs(beta)), screened, 0.0)
    for flag in sampled.flags:
        if flag.code == "undefined_region":
            probability[flag.rows] = flag.values["probability"]
    marked = (probability > 0) & ~np.isnan(beta)
    values = {"probability": probability[marked], "pf": ndtr(-beta[marked])}
    message = _UNDEFINED.replace("METHOD", method)
    return flag_rows("undefined_region", rows[marked], message, probability[marked], **values)
