"""Beta over a life, given the survival so far and the evidence. docs/time-method.md has the method.

With p_k(X) the chance of failing in year k, given the lasting variables X and survival until then, and W(X)
the measurements' likelihood where all margins hold and 0 elsewhere, the first failure comes in year k with

    N_k = E[ W (1 - p_1) ... (1 - p_k-1) p_k ].

pf is the coming years' share of these and of the survivors. `pulses` gives p_k, and `integral` the means.
"""

from functools import partial

import numpy as np
from attrs import evolve
from scipy.special import log_ndtr, ndtr, ndtri

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.base.context import Context
from relcal.probability.tails import log_density
from relcal.reliability.calls import with_calls
from relcal.reliability.estimate import Estimate, Status, flag_cases
from relcal.reliability.problem import Problem
from relcal.reliability.sampling.estimation import UNDEFINED_SHARE
from relcal.reliability.sampling.tally import LEAST_COV, mills_ratio
from relcal.reliability.time.course import Course, courses
from relcal.reliability.time.integral import Answer, Demand, answer
from relcal.reliability.time.life import Life, LifeEstimate
from relcal.reliability.time.questions import Failure, Refutation

_IMPOSSIBLE, _UNLIKELY = 1e-15, 1e-3  # chances of the margins and the survival together
_IMPOSSIBLE_MISFIT, _UNLIKELY_MISFIT = 12.0, 4.0  # of the measurements, in standard deviations
_TOLERATED, _MOST_TOLERANCE = 0.1, 2e-3  # of pf_cov, for the interpolation; half of it counts as error
_REMOTE, _REMOTE_SIDE = 8.0, 6.0  # indices beyond which the answer, and a side result, are not refined
_SAMPLED_SHARE = 0.99  # of pf_cov, which leaves room for that error
_SIDE_DRAWS, _SLACK = 3, 2.5  # after so many draws, a single year and pf_evidence are allowed more error

_CANNOT_HOLD = "its chance, with that of the survival, is below 1e-15; check its sign and its units"
_CANNOT_BE_READ = "the measurements lie {misfit:.3g} standard deviations from what the model allows"
_HARDLY_SURVIVED = (
    "The model, with any readings, gives the years and tests that were survived a chance of only "
    "{chance:.2g}, so beta rests on far tails of the lasting variables. Check that they all fit together."
)
_HARDLY_READ = (
    "The measurements lie {misfit:.2g} standard deviations from what the model expects, so beta rests on the "
    "far tails of the lasting variables. Check the readings, their units and the model."
)
_SHORT = (
    "Sampling stopped at a COV of {cov:.2g} (a standard error of {error:.2g} in beta), since the accuracy "
    "asked for lies beyond the method's limit. Ask for a larger pf_cov."
)
_UNSEEN = "No search or sample found {what}, so pf is given as {{pf:.0f}}; this is not proved."
_UNDEFINED = (
    "g or the evidence is undefined at some time with probability {probability:.3g}. That counts as a "
    "failure, of the structure or its test. Define it there, or truncate the variable that leads there."
)


def solve_life(problem: Problem, context: Context, *, risk: bool = True) -> Estimate:
    """Every row's estimate. Without `risk`, pf_evidence is left out, and all else is the same."""
    return with_calls(_solve, problem, context, risk)


def risk_of_evidence(problem: Problem, context: Context) -> Floats:
    """Every row's pf_evidence."""
    assert problem.life is not None
    risks = np.zeros(problem.rows)
    with np.errstate(all="ignore"):
        for rows, course in courses(problem, problem.life):
            if course.margins:
                risks[rows] = _risk(_tolerant(course, context), problem.life, context)
    return risks


def _solve(problem: Problem, context: Context, risk: bool) -> Estimate:
    life = problem.life
    assert life is not None
    if not problem.rows:
        return Estimate(np.empty(0), life=LifeEstimate.unknown(0))
    blocks = [
        (rows, _estimate(course, life.take(rows), context, risk)) for rows, course in courses(problem, life)
    ]
    order = np.argsort(np.concatenate([rows for rows, _ in blocks]))
    return Estimate.join([estimate for _, estimate in blocks]).take(order)


def _estimate(course: Course, life: Life, context: Context, risk: bool) -> Estimate:
    course, indices = _tolerant(course, context), partial(_indices, life)
    found = answer(Failure(course), Demand(indices, partial(_allowed, context.pf_cov), context.seed))
    beta = indices(found.event[..., None], found.rest[:, None], np.arange(course.rows))[:, 0, 0]
    risks = _risk(course, life, context) if risk else np.full(course.rows, np.nan)
    annual = found.event / (found.event + _alive_after(found.event, found.rest))
    years = LifeEstimate(found.event.T, risks, np.nan_to_num(annual, nan=1.0).T)
    return _judged(course, found, beta, years, context.pf_cov)


def _risk(course: Course, life: Life, context: Context) -> Floats:
    if not course.margins:
        return np.zeros(course.rows)
    demand = Demand(partial(_indices, Life()), partial(_allowed_of_risk, context.pf_cov), context.seed)
    return answer(Refutation(course if life.after_readings else evolve(course, chart=None)), demand).event[
        :, 0
    ]


def _tolerant(course: Course, context: Context) -> Course:
    tolerance = min(_MOST_TOLERANCE, _TOLERATED * context.pf_cov)
    return evolve(course, pulses=course.pulses.within(tolerance, course.lasting, course.past + course.years))


def _alive_after(event: Floats, rest: Floats) -> Floats:
    """The share that is left after each year, added up from the last."""
    later = np.concatenate([event[:, 1:], rest[:, None]], axis=1)
    return np.cumsum(later[:, ::-1], axis=1)[:, ::-1]


def _index(fail: Floats, survive: Floats) -> Floats:
    return as_floats(np.where(fail < survive, -1, 1) * ndtri(np.minimum(fail, survive) / (fail + survive)))


def _indices(life: Life, event: Floats, rest: Floats, rows: Ints) -> Floats:
    """Beta, and after it the annual index of each year."""
    annual = _index(event, _alive_after(event, rest))
    if life.discount is not None:
        rate = np.log1p(life.discount[rows] if life.discount.ndim else life.discount).reshape(-1, 1, 1)
        logs = -rate * np.arange(1, event.shape[1] + 1)[:, None]
        beta = _index((event * np.exp(logs)).sum(axis=1), rest - (event * np.expm1(logs)).sum(axis=1))
    elif life.index == "annual":
        beta = np.fmin.reduce(annual, axis=1)
    else:
        beta = _index(event.sum(axis=1), rest)
    return np.concatenate([beta[:, None], annual], axis=1)


def _error_for(beta: Floats, pf_cov: float) -> Floats:
    """The error of beta that gives pf this COV; where failure is likely, no more than at beta = 0."""
    return as_floats(max(pf_cov, LEAST_COV) * mills_ratio(np.maximum(beta, 0)))


def _beyond(beta: Floats, remote: float) -> Floats:
    """1 up to the `remote` index, and soon very large."""
    return as_floats(1 + 100 * np.fmax(np.fmin(np.abs(beta), 100) - remote, 0) ** 2)


def _allowed(pf_cov: float, indices: Floats, draw: int) -> Floats:
    allowed = (pf_cov if draw < _SIDE_DRAWS else np.inf) * _beyond(indices, _REMOTE_SIDE)
    allowed[:, 0] = np.fmax(_error_for(indices[:, 0], _SAMPLED_SHARE * pf_cov), 1e-9) * _beyond(
        indices[:, 0], _REMOTE
    )
    return allowed


def _allowed_of_risk(pf_cov: float, indices: Floats, draw: int) -> Floats:
    slack = 1.0 if draw < _SIDE_DRAWS else _SLACK
    return slack * np.fmax(_error_for(indices, pf_cov), 1e-9) * _beyond(indices, _REMOTE_SIDE)


def _judged(course: Course, found: Answer, beta: Floats, years: LifeEstimate, asked: float) -> Estimate:
    """The estimate, with its status and flags."""
    finite = np.isfinite(beta)
    unseen_cov = max(LEAST_COV, course.pulses.tolerance) / 2
    error = np.where(finite, np.hypot(found.error, unseen_cov * mills_ratio(np.maximum(beta, 0))), 0.0)
    cov = np.where(finite, error * np.exp(log_density(beta) - log_ndtr(-beta)), 0.0)
    misfit = np.zeros(course.rows) if course.chart is None else np.sqrt(course.chart.misfit)
    surprise = np.sqrt(
        np.maximum(misfit**2 - (0 if course.chart is None else len(course.chart.readings) - 1), 0)
    )
    undefined = found.undefined > 0.5
    unreadable = ~undefined & ~(surprise < _IMPOSSIBLE_MISFIT)
    impossible = ~undefined & ~unreadable & ~(found.chance > _IMPOSSIBLE)
    solved = ~(undefined | unreadable | impossible)
    status = np.where(solved, Status.OK, np.where(undefined, Status.UNDEFINED, Status.IMPOSSIBLE_EVIDENCE))
    pf = ndtr(-beta)
    # Without lasting variables nothing is sampled, and without pulses or ageing the past proves the future.
    certain = not course.dimension or (course.past > 0 and not (course.pulses.levels or course.pulses.ages))
    unseen = solved & ~finite & (not certain)
    survival = found.chance
    values = {"cov": cov, "error": error, "pf": pf, "probability": found.undefined}
    values |= {"misfit": misfit, "chance": survival}
    cases = (
        ("not_converged", impossible, _CANNOT_HOLD, misfit),
        ("not_converged", unreadable, _CANNOT_BE_READ, misfit),
        ("not_converged", solved & (cov > asked) & (beta < _REMOTE), _SHORT, cov),
        ("no_design_point", unseen & (beta > 0), _UNSEEN.format(what="a failure"), pf),
        ("no_design_point", unseen & (beta < 0), _UNSEEN.format(what="a survivor"), pf),
        (
            "undefined_region",
            found.undefined > UNDEFINED_SHARE * np.where(solved, pf, 0),
            _UNDEFINED,
            found.undefined,
        ),
        ("evidence_unlikely", solved & (surprise > _UNLIKELY_MISFIT), _HARDLY_READ, misfit),
        ("evidence_unlikely", solved & (survival < _UNLIKELY), _HARDLY_SURVIVED, -survival),
    )
    flags = flag_cases(cases, values)
    beta, error, cov = (np.where(solved, x, np.nan) for x in (beta, error, cov))
    return Estimate(beta, status.astype(np.int8), error, pf_cov=cov, flags=flags, life=years)
