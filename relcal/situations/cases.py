"""What the load cases of a situation say together: which governs, whose warnings count, and close modes.

The rows of one situation's cases lie together.
"""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from relcal.base.arrays import Bools, Floats, Ints, as_floats, rows_of
from relcal.reliability.check.screen import ALLOWED_ERROR
from relcal.reliability.estimate import Estimate, Flag, flag_rows
from relcal.reliability.problem import Problem

_RELEVANT_BETA_GAP = 1.0  # a case this far above the governing one cannot take its place, so does not warn
_BOUNDED_LOSS = 0.08  # the overlap of two modes is known to first order only, which leaves room for the rest
_FARTHEST = 37.0  # then Phi(-beta) nears underflow
_NEAR_ZERO = 1e-9  # Owen's formula divides by each index, and by 1 - rho^2

_CLOSE_MODES = (
    "g differs by case, and the cases together give beta of about {together:.2f}, against the {alone:.2f} of "
    "the lowest, which is reported; if they are modes of failure of one structure, write them as one "
    "g = min(first, second)"
)


def lowest_rows(beta: Floats, cases: int) -> Ints:
    """The row of each situation's lowest case."""
    return np.asarray(beta.reshape(-1, cases).argmin(axis=1) + np.arange(0, len(beta), cases))


def relevant_flags(estimate: Estimate, cases: int) -> list[Flag]:
    """The flags of the cases that bear on a situation's index."""
    if not estimate.flags:
        return []
    beta = estimate.beta
    checked = np.full(len(beta), np.nan) if estimate.beta_check is None else estimate.beta_check
    governing = lowest_rows(beta, cases)
    near = np.fmin(beta, checked) <= np.repeat(beta[governing], cases) + _RELEVANT_BETA_GAP
    decisive = near & np.isnan(checked)  # with no better estimate, it may govern for all we know
    decisive[governing] = True
    decisive[lowest_rows(np.where(np.isnan(checked), beta, checked), cases)] = True
    relevant = {"form_inaccurate": decisive, "undefined_region": np.ones(len(beta), dtype=bool)}
    flags = []
    for flag in estimate.flags:
        kept = np.flatnonzero(relevant.get(flag.code, near)[flag.rows])
        if kept.size:
            flags.append(flag.select(kept, flag.rows[kept]))
    return flags


def close_modes(problem: Problem, estimate: Estimate, cases: int) -> tuple[Flag, ...]:
    """A flag on the situations whose cases have different g, and fail together much more often than one.

    By Ditlevsen's upper bound, each case adds its probability, less the most that it shares with a likelier
    one. Cases with the same g are alternatives, as Turkstra's are, so the less likely adds nothing.
    """
    names = (name for name in problem.limit_state.names if name not in problem.variables)
    names = (name for name in names if name in problem.constants)  # a life supplies `age` itself
    constants = [problem.constants[name] for name in names if problem.constants[name].ndim]
    switches = [values for values in constants if (values != np.repeat(values[::cases], cases)).any()]
    if not switches:
        return ()
    beta = np.clip(_corrected_above_lowest(estimate, cases), -_FARTHEST, _FARTHEST)
    by_case = beta.reshape(-1, cases)
    alone = by_case.min(axis=1)
    situations = np.flatnonzero(_index_of(ndtr(-by_case).sum(axis=1)) < alone - ALLOWED_ERROR)
    order = np.argsort(by_case[situations], axis=1, kind="stable")
    rows = np.take_along_axis(rows_of(situations, cases).reshape(-1, cases), order, axis=1).T
    pf = ndtr(-beta[rows[0]])
    for rank in range(1, cases):
        own, likelier = rows[rank], rows[:rank]
        same: Bools = np.all([values[own] == values[likelier] for values in switches], axis=0)
        shared = _both_fail(beta[own], beta[likelier], _correlation(estimate, own, likelier))
        pf += np.where(same.any(axis=0), 0, np.maximum(ndtr(-beta[own]) - shared.max(axis=0), 0))
    together, alone = _index_of(pf), alone[situations]
    close = together < alone - _BOUNDED_LOSS
    values = {"together": together[close], "alone": alone[close]}
    return flag_rows("close_modes", situations[close], _CLOSE_MODES, (alone - together)[close], **values)


def _corrected_above_lowest(estimate: Estimate, cases: int) -> Floats:
    """Each case's index, or the check's if much lower, since only a case that governs is warned of that."""
    beta, checked = estimate.beta, estimate.beta_check
    if checked is None:
        return beta
    lowest = np.repeat(beta[lowest_rows(beta, cases)], cases)
    return np.where(checked < beta - ALLOWED_ERROR, np.maximum(checked, lowest), beta)


def _index_of(pf: Floats) -> Floats:
    return as_floats(-ndtri(np.minimum(pf, 1)))


def _correlation(estimate: Estimate, own: Ints, others: Ints) -> Floats:
    """Of the margins, linearised at their design points. Without those, they count as independent."""
    if estimate.points is None:
        return np.zeros(others.shape)
    direction = estimate.points.direction
    return as_floats(np.nan_to_num((direction[:, None, own] * direction[:, others]).sum(axis=0)))


def _both_fail(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """The probability beyond two planes at these indices, by Owen's T function."""
    h, k = (np.where(index == 0, _NEAR_ZERO, -index) for index in (first, second))
    rho = np.clip(correlation, _NEAR_ZERO - 1, 1 - _NEAR_ZERO)
    root = np.sqrt(1 - rho * rho)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return as_floats((ndtr(h) + ndtr(k)) / 2 - wedges - np.where(h * k < 0, 0.5, 0))
