"""From FORM's answer to a sampled `Estimate`: find regions, run a scheme, and see where g is undefined."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen
from scipy.special import log_ndtr, ndtr, ndtri_exp

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.context import Context
from relcal.reliability.estimate import DesignPoints, Estimate, Status, flag_cases, flag_rows
from relcal.reliability.problem import Problem
from relcal.reliability.sampling import schemes
from relcal.reliability.sampling.regions import Explorer, Regions, Thoroughness
from relcal.reliability.sampling.space import NUMBERS_AT_ONCE, Space, layouts
from relcal.reliability.sampling.tally import Accuracy, Budget, Tally, mills_ratio

UNDEFINED_SHARE = 0.01  # of the event's probability; a smaller undefined region is within the usual pf_cov

_USUAL_ACCURACY = Accuracy(Context().pf_cov)
_PROBES = 64  # a generous count of the probes for each variable, to size the groups of rows
_FAR = 7.0  # against a proof, a region further out is only the rounding of a bound
_OFF_ORIGIN = 1e-6  # a design point at the origin is moved this far, to give it a direction
_PILOT_MARGIN = 10  # a pilot may underrate an undefined region by so much

# Each setting has a frugal twin, which checks a costly g in hundreds of calls.
# The check's usual error is a tenth or a fifth of the 0.1 that it allows; the second is for a close call.
_CHECK = Accuracy(cov=0.06, error=0.01), Accuracy(cov=0.06, error=0.002)
_FRUGAL_CHECK = Accuracy(cov=0.12, error=0.02), Accuracy(cov=0.12, error=0.005)
_BLIND, _FRUGAL_BLIND = Budget(2048, 200_000, 200_000), Budget(512, 512, 512)  # points to confirm "no event"
# For an undefined region, which need only be rough: the COV, a pilot, and the budget if the region matters.
_GAPS = Accuracy(0.02), Budget(2048, 2048, 2048), Budget(4096, 4096, 65_536)
_FRUGAL_GAPS = Accuracy(0.2), Budget(128, 128, 128), Budget(128, 128, 512)
_THOROUGH = Thoroughness(rays=14, patience=4, particles=256, levels=24)  # a scout goes down to pf = 8^-24
_FRUGAL = Thoroughness(rays=2, patience=1, particles=64, levels=10)


@frozen
class Plan:
    """How to sample."""

    scheme: schemes.Scheme
    accuracy: Accuracy = _USUAL_ACCURACY
    advice: str = 'Use method = "simulation".'  # ends the warning about a row that falls short
    frugal: bool = False
    trusts_formula: bool = False  # lines allow less for rare surprises where g's formula is smooth

    @property
    def thoroughness(self) -> Thoroughness:
        return _FRUGAL if self.frugal else _THOROUGH


@frozen(eq=False)
class _Findings:
    """For every row: the tally, the side that it is about, and the probability that g is undefined."""

    tally: Tally
    side: Floats
    impossible: Bools
    undefined: Floats


def independent_estimate(
    problem: Problem, form_estimate: Estimate, context: Context, *, fine: bool = False
) -> Estimate:
    """A sampled index that only takes hints from FORM's design points. `fine` is for a close call."""
    usual, finer = _FRUGAL_CHECK if problem.abilities.costly else _CHECK
    scheme = schemes.frugal_check if problem.abilities.costly else schemes.check
    plan = Plan(scheme, finer if fine else usual, frugal=problem.abilities.costly)
    return estimate(problem, form_estimate, plan, context)


def estimate(problem: Problem, form: Estimate, plan: Plan, context: Context) -> Estimate:
    """Sample every row by the `plan`, starting from what FORM found."""
    rows = problem.rows
    found = _Findings(Tally.empty(rows), np.ones(rows), np.zeros(rows, dtype=bool), np.zeros(rows))
    unproved = np.zeros(rows, dtype=bool)
    for flag in form.flags:
        unproved[flag.rows] |= flag.code == "no_design_point"
    for group, names in _groups(problem):
        space = Space.of(problem.take(group), names)
        if not names:
            g = space.g(space.origin)[:, 0]
            found.side[group] = np.where(g <= 0, -1, 1)
            found.impossible[group], found.undefined[group] = True, np.isnan(g)
            continue
        known = _design_regions(problem, group, space, form.points)
        explorer = Explorer(space, known, plan.thoroughness, context.seed)
        regions = explorer.explore(scout=True)
        endless = form.beta[group] == space.side * np.inf
        impossible = endless & ((regions.count == 0) | (~unproved[group] & (regions.nearest > _FAR)))
        tally = evolve(Tally.empty(len(group)), undefined=explorer.undefined)
        smooth = plan.trusts_formula and bool(problem.abilities.formula) and space.problem.structure.smooth
        task = schemes.Task(space, regions, plan.accuracy, context, tally, ~impossible, smooth)
        # Where nothing proves that g keeps its sign, plain points must fail to find the event too.
        evolve(task, wanted=impossible & unproved[group]).crude(_FRUGAL_BLIND if plan.frugal else _BLIND)
        impossible &= tally.log_p == -np.inf
        task = evolve(task, wanted=~impossible)
        plan.scheme(task)
        found.tally.improve(group, tally)
        found.side[group], found.impossible[group] = space.side, impossible
        found.undefined[group] = _undefined_probability(task, plan)
    report, unseen = _report(found, plan), np.flatnonzero(unproved & found.impossible)
    flags = flag_rows("no_design_point", unseen, _UNPROVED, pf=report.pf[unseen])
    return evolve(report, points=form.points, flags=report.flags + flags)


def _groups(problem: Problem) -> Iterator[tuple[Ints, list[str]]]:
    """Rows with the same random variables, few enough for their probes to fit in a few megabytes."""
    for rows, names in layouts(problem):
        size = max(1, NUMBERS_AT_ONCE // (_PROBES * (len(names) + 1) ** 2))
        for start in range(0, len(rows), size):
            yield rows[start : start + size], names


def _design_regions(problem: Problem, group: Ints, space: Space, points: DesignPoints | None) -> Regions:
    """FORM's design points for the rows `group`, in the samplers' space."""
    regions = Regions.none(space)
    if points is None:
        return regions
    order = [list(problem.variables).index(name) for name in space.problem.variables]
    for rows, u in _point_sets(points, group, space.side):
        normals = problem.take(group[rows]).correlate(u)[order]
        centre = space.take(rows).from_normals(normals.T[:, :, None])[:, :, 0]
        distance = np.linalg.norm(centre, axis=1)
        valid = np.isfinite(distance) & (distance > 0)
        regions = regions.including(rows[valid], centre[valid] / distance[valid, None], distance[valid])
    return regions


def _point_sets(points: DesignPoints, group: Ints, side: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Places in `group` and a design point for each: the nearest points, then every second one, and so on."""
    u = points.u[:, group]
    at_origin = np.linalg.norm(u, axis=0) < _OFF_ORIGIN
    yield np.arange(len(group)), np.where(at_origin, _OFF_ORIGIN * side * points.direction[:, group], u)
    waiting = np.flatnonzero(np.isin(points.other_rows, group))
    while waiting.size:
        rows, first = np.unique(points.other_rows[waiting], return_index=True)
        yield np.searchsorted(group, rows), points.other_u[:, waiting[first]]
        waiting = np.delete(waiting, first)


def _undefined_probability(task: schemes.Task, plan: Plan) -> Floats:
    """The probability that g has no value, as an event of its own, in the rows that showed a sign of it."""
    probability = np.zeros(task.space.rows)
    rows = np.flatnonzero(task.tally.undefined)
    if not rows.size:
        return probability
    space = evolve(task.space.take(rows), undefined=True)
    regions = Explorer(space, Regions.none(space), plan.thoroughness, task.context.seed).explore(scout=False)
    # A gap too thin for the rays was met by the samples, so it lies near the regions of the event itself.
    known = task.regions.take(rows)
    for region in range(known.distance.shape[1]):
        has = np.flatnonzero(known.count > region)
        regions = regions.including(has, known.direction[has, region], known.distance[has, region])
    accuracy, pilot, budget = _FRUGAL_GAPS if plan.frugal else _GAPS
    tally = Tally.empty(len(rows))
    gaps = schemes.Task(space, regions, accuracy, task.context, tally, np.ones(len(rows), bool))
    gaps.weighted(pilot)
    matters = tally.log_p > task.tally.log_p[rows] + np.log(UNDEFINED_SHARE / _PILOT_MARGIN)
    evolve(gaps, wanted=matters).weighted(budget)
    probability[rows] = np.exp(tally.log_p)
    return probability


def _report(found: _Findings, plan: Plan) -> Estimate:
    tally = found.tally
    sampled = np.isfinite(tally.cov)
    beta = np.where(sampled, -found.side * ndtri_exp(tally.log_p), np.nan)
    cov = np.where(sampled, tally.cov, np.nan)
    error = np.where(found.impossible, 0, cov * mills_ratio(beta))
    pf_cov = np.where(found.impossible, 0, cov * np.exp(log_ndtr(-np.abs(beta)) - log_ndtr(-beta)))
    beta = np.where(found.impossible, found.side * np.inf, beta)
    status = np.where(np.isnan(beta), Status.NOT_CONVERGED, Status.OK).astype(np.int8)

    mostly_undefined = (found.undefined > 0.5) & ~sampled
    status[mostly_undefined], beta[mostly_undefined] = Status.UNDEFINED, np.nan
    pf = np.where(np.isnan(beta), 0, ndtr(-beta))
    has_gap = found.undefined > UNDEFINED_SHARE * np.where(np.isnan(beta), 0, ndtr(-np.abs(beta)))
    short = sampled & (~tally.meets(plan.accuracy) | (pf_cov > plan.accuracy.cov))
    unseen = status == Status.NOT_CONVERGED
    samples = tally.samples.astype(np.float64)
    values = {"cov": cov, "error": error, "samples": samples, "probability": found.undefined, "pf": pf}
    all_fail = (found.side < 0) == (tally.log_p < 0)
    cases = (
        ("not_converged", short, f"{_SHORT} {plan.advice}", cov),
        ("not_converged", unseen & ~all_fail, f"{_UNSEEN.replace('EVENT', 'failure')} {plan.advice}", pf),
        ("not_converged", unseen & all_fail, f"{_UNSEEN.replace('EVENT', 'survival')} {plan.advice}", pf),
        ("undefined_region", has_gap & ~np.isnan(beta), _UNDEFINED + _LEFT_OUT + _DEFINE, found.undefined),
        ("undefined_region", has_gap & np.isnan(beta), _UNDEFINED + _DEFINE, found.undefined),
    )
    flags = flag_cases(cases, values)
    return Estimate(beta, status, error, pf_cov=pf_cov, flags=flags)


_SHORT = (
    "Sampling stopped at a COV of {cov:.2g} (a standard error of {error:.2g} in beta) after {samples:,.0f} "
    "samples, since the accuracy asked for lies beyond the method's limit."
)
_UNPROVED = "g kept its sign in every search and sample, so pf is given as {pf:.0f}; this is not proved."
_UNSEEN = "No EVENT was seen in {samples:,.0f} samples, so there is no index."
_UNDEFINED = "g is undefined with probability {probability:.3g}. "
_LEFT_OUT = "The pf of {pf:.3g} leaves that region out, and would be that much larger if it failed. "
_DEFINE = "Define g there, or truncate the variable that leads there."
