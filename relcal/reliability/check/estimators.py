"""Estimates that can see a failure region anywhere, and which of them a row gets.

A linear formula is convolved. A formula with steep variables is sampled over cells. Every other row, and
one on which those fall short, goes to a sampler that starts from the design points. Since that can miss a
region, its answer gives way where cells or lines, called in by a sweep that disagrees, see otherwise.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen
from scipy.special import log_ndtr, ndtri_exp

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.context import Context
from relcal.reliability.check.cell_points import CellPoints
from relcal.reliability.check.cells import pave
from relcal.reliability.check.convolution import convolved_index
from relcal.reliability.check.roughness import radius_for, short_sweep, steep_and_turning
from relcal.reliability.check.sweep import SWEPT_ERROR, latin_normals, swept_index
from relcal.reliability.check.swept_lines import SweptLines
from relcal.reliability.estimate import Estimate, flag_rows
from relcal.reliability.problem import Problem
from relcal.reliability.sampling.estimation import independent_estimate
from relcal.reliability.sampling.space import Space, layouts
from relcal.reliability.sampling.tally import Accuracy, Budget, Tally, mills_ratio, sample
from relcal.reliability.structure import structure_of

Sampler: TypeAlias = Callable[[Problem, Estimate], Estimate]
"""Samples a problem, given FORM's estimate of it."""

_CONVOLVED_ERROR = 0.005  # with more, the lattice is too coarse for its own estimate of the error
_TRIAL_POINTS = Budget(first=2048, least=32_768, most=400_000)  # loose cells give way to the other sampler
_LAST_POINTS = Budget(first=2048, least=400_000, most=4_000_000)  # where that has missed a region
_FEW_LINES, _MANY_LINES = Budget(2048, 8192, 8192), Budget(2048, 200_000, 200_000)  # to check; to simulate
_MOST_BROAD = 3  # cells stay loose in more variables, and the other sampler's rays do meet broad features
_FAR_FROM_PLANE = 0.3  # in beta: a sweep so far from FORM will hardly confirm the other sampler either
_SWEPT_GAP = 0.05  # in beta: a sweep that is lower by less may be so by its own error
_DISAGREEMENT = 2.5  # standard errors; a false alarm only costs samples
_PAVED_RATIO = 1e7  # cells reach far past FORM's probability, since a thin band has much less than that
_CLEAR_OF_EDGE = 1.5  # an index nearer than this to the cells' edge lacks what lies beyond them
_PILOT_POINTS = 31  # enough to tell which of failure and survival is the rarer, where it matters
_PAVED_AT_ONCE = 2048  # rows times variables squared, which bounds the memory

_SHORT = (
    "Sampling of a narrow failure region stopped at a standard error of {error:.2g} in beta, since the "
    "accuracy asked for lies beyond the method's limit."
)


@frozen
class _Effort:
    """What is asked, the `lines` that a g with no formula may cost, and whether errors may be overrated."""

    accuracy: Accuracy
    lines: Budget
    stratified: bool


# The usual error is a tenth of the 0.1 that the check allows; the second is for a close call.
_USUAL = _Effort(Accuracy(cov=0.06, error=0.01), _FEW_LINES, stratified=True)
_FINE = evolve(_USUAL, accuracy=Accuracy(cov=0.06, error=0.002))


def closer_estimate(
    problem: Problem, form: Estimate, context: Context, is_close_call: Callable[[Estimate], Bools]
) -> Estimate:
    """The check's estimate of every row, made finer where it `is_close_call`."""

    def sampled(rows: Ints, effort: _Effort) -> Estimate:
        sampler = partial(independent_estimate, context=context, fine=effort is _FINE)
        return _seeing_all(problem.take(rows), form.take(rows), sampler, effort, context)

    found = Estimate(np.full(problem.rows, np.nan))
    if problem.structure.linear and problem.correlation is None and problem.variables:
        beta, error = convolved_index(problem)
        found = Estimate(np.where(error < _CONVOLVED_ERROR, beta, np.nan), error=error)
    pending = np.isnan(found.beta)
    if (rows := np.flatnonzero(pending)).size:
        found = found.replace_rows(rows, sampled(rows, _USUAL))
    if (rows := np.flatnonzero(pending & is_close_call(found))).size:
        finer = sampled(rows, _FINE)
        better = np.flatnonzero(finer.error < found.error[rows])
        found = found.replace_rows(rows[better], finer.take(better))
    return found


def simulate(problem: Problem, form: Estimate, sampler: Sampler, context: Context) -> Estimate:
    """The `sampler`'s estimate, but for the rows in which a region may hide from it."""
    effort = _Effort(Accuracy(context.pf_cov), _MANY_LINES, stratified=False)
    found = _seeing_all(problem, form, sampler, effort, context)
    return evolve(found, points=form.points)


def _seeing_all(
    problem: Problem, form: Estimate, sampler: Sampler, effort: _Effort, context: Context
) -> Estimate:
    if problem.abilities.formula is None:
        found = sampler(problem, form)
        side = np.copysign(1, form.beta)
        rows = np.flatnonzero(side * (found.beta - swept_index(problem, form)) > _SWEPT_GAP)
        if not rows.size:
            return found
        swept = _along_lines(problem.take(rows), form.take(rows), effort.accuracy, effort.lines, context)
        # Lines that enter the event twice lose probability, so only a higher one is believed.
        surer = (swept.error < found.error[rows]) & (side[rows] * (found.beta[rows] - swept.beta) > 0)
        missed = np.flatnonzero(surer | _shows_more(swept, found.take(rows)))
        return _overruled(found, rows[missed], swept.take(missed))

    steep, turning = steep_and_turning(problem, form.beta)
    rough, pending = steep | turning, steep.any(axis=0)
    broad = ~pending & turning.any(axis=0) & (turning.sum(axis=0) <= _MOST_BROAD)
    swept_beta = short_sweep(problem, form, broad)
    from_form = np.abs(swept_beta - form.beta)
    pending |= broad & ~(from_form < _FAR_FROM_PLANE)
    found = Estimate(np.full(problem.rows, np.nan))
    if not pending.any():
        found = sampler(problem, form)
    elif (rows := np.flatnonzero(~pending)).size:
        found = found.replace_rows(rows, sampler(problem.take(rows), form.take(rows)))
    pending |= broad & ~(np.fmin(from_form, np.abs(swept_beta - found.beta)) < SWEPT_ERROR)
    if not (rows := np.flatnonzero(pending)).size:
        return found
    paved = _cells_first(problem.take(rows), form.take(rows), rough[:, rows], sampler, effort, context)
    return found.replace_rows(rows, paved)


def _cells_first(
    problem: Problem, form: Estimate, rough: Bools, sampler: Sampler, effort: _Effort, context: Context
) -> Estimate:
    paved, settled = _over_cells(problem, form, rough, effort, _TRIAL_POINTS, context)
    rows = np.flatnonzero(~settled)
    if not rows.size:
        return paved
    found = paved.replace_rows(rows, sampler(problem.take(rows), form.take(rows)))
    overlooked = _shows_more(paved, found) | (np.isfinite(paved.beta) & np.isnan(found.beta))
    if (rows := np.flatnonzero(overlooked)).size:
        part, part_form = problem.take(rows), form.take(rows)
        paved, _ = _over_cells(part, part_form, rough[:, rows], effort, _LAST_POINTS, context)
        kept = np.flatnonzero(_shows_more(paved, found.take(rows)) | ~(found.error[rows] < paved.error))
        found = _overruled(found, rows[kept], paved.take(kept))
    return found


def _shows_more(first: Estimate, second: Estimate) -> Bools:
    """Where the first has clearly more of the rarer event."""
    gap = np.copysign(1, first.beta) * (second.beta - first.beta)
    return np.asarray(gap > _DISAGREEMENT * np.hypot(first.error, second.error))


def _overruled(found: Estimate, rows: Ints, better: Estimate) -> Estimate:
    """With the `better` estimate in some rows. What was found about where g is undefined still holds."""
    kept = tuple(flag for flag in found.take(rows).flags if flag.code == "undefined_region")
    return found.replace_rows(rows, evolve(better, flags=better.flags + kept))


def _over_cells(
    problem: Problem, form: Estimate, rough: Bools, effort: _Effort, budget: Budget, context: Context
) -> tuple[Estimate, Bools]:
    """The estimate of the rows that have rough variables, and where it leaves nothing to be done."""
    tally, side = Tally.empty(problem.rows), np.ones(problem.rows)
    accuracy, cornered = effort.accuracy, np.zeros(problem.rows, dtype=bool)
    radius, normals = radius_for(form.beta, _PAVED_RATIO), _design_normals(problem, form)
    for rows, names, count in _alike(problem, rough):
        space = Space.of(problem.take(rows), names)
        common = space.margin(latin_normals(len(names), _PILOT_POINTS)[None]) <= 0
        side[rows] = np.where(common.mean(axis=1) > 0.5, -space.side, space.side)
        space = evolve(space, side=side[rows])
        start = np.array([normals[name][rows] for name in names])[count:]
        with np.errstate(all="ignore"):
            points = CellPoints.over(space, pave(space, count, radius[rows], start), effort.stratified)
        tally.put(rows, sample(points, accuracy, budget, context))
        cornered[rows] = _has_corner(problem, frozenset(names[count:]))
    tally.cov[tally.log_p < log_ndtr(_CLEAR_OF_EDGE - radius)] = np.inf
    return _estimate_of(tally, side, accuracy), tally.meets(accuracy) & ~tally.undefined & ~cornered


def _has_corner(problem: Problem, plain: frozenset[str]) -> bool:
    """Whether `plain` variables act in parallel. The few steps of a cell's search can miss such a region."""
    whole = structure_of(problem.abilities.formula, plain)
    return any(part.parallel for part in (whole, *(structure_of(piece, plain) for piece in whole.pieces)))


def _alike(problem: Problem, rough: Bools) -> Iterator[tuple[Ints, list[str], int]]:
    """Rows with the same rough and plain variables, the names of these, and how many at first are rough."""
    place = {name: index for index, name in enumerate(problem.variables)}
    for rows, names in layouts(problem):
        patterns, group = np.unique(
            rough[[place[name] for name in names]][:, rows], axis=1, return_inverse=True
        )
        size = max(1, _PAVED_AT_ONCE // max(len(names), 1) ** 2)
        for index in np.flatnonzero(patterns.any(axis=0)):
            own, pattern = rows[group.ravel() == index], patterns[:, index]
            ordered = [names[column] for column in np.argsort(~pattern, kind="stable")]
            for start in range(0, len(own), size):
                yield own[start : start + size], ordered, int(pattern.sum())


def _along_lines(
    problem: Problem, form: Estimate, accuracy: Accuracy, budget: Budget, context: Context
) -> Estimate:
    tally, side = Tally.empty(problem.rows), np.ones(problem.rows)
    normals = _design_normals(problem, form)
    for rows, names in layouts(problem):
        space = Space.of(problem.take(rows), names)
        u = space.from_normals(np.array([normals[name][rows] for name in names]).T[:, :, None])[:, :, 0].T
        with np.errstate(all="ignore"):
            tally.put(rows, sample(SweptLines.along(space, u), accuracy, budget, context))
        side[rows] = space.side
    return _estimate_of(tally, side, accuracy)


def _design_normals(problem: Problem, form: Estimate) -> dict[str, Floats]:
    """Each variable's normal value at the nearest design point, or 0 where there is none."""
    assert form.points is not None
    normals = np.nan_to_num(problem.correlate(form.points.u), posinf=0, neginf=0)
    return dict(zip(problem.variables, normals, strict=True))


def _estimate_of(tally: Tally, side: Floats, accuracy: Accuracy) -> Estimate:
    """The tally is about failure where `side` is 1, and about survival where it is -1."""
    beta = np.where(np.isfinite(tally.cov), -side * ndtri_exp(tally.log_p), np.nan)
    error = tally.cov * mills_ratio(beta)
    pf_cov = tally.cov * np.exp(log_ndtr(-np.abs(beta)) - log_ndtr(-beta))
    short = np.flatnonzero(np.isfinite(beta) & ~tally.meets(accuracy))
    flags = flag_rows("not_converged", short, _SHORT, error[short], error=error[short])
    return Estimate(beta, error=error, pf_cov=pf_cov, flags=flags)
