"""How much is solved for the page's sake: never a costly call, and little beside the run and its report."""

import time

import numpy as np

from relcal.reliability.sampling.methods import MonteCarlo
from relcal.study.explorer.source import Source

FRESH_SOLVES_PER_ROW = 27  # enough for a wide piece and its halves
_SOLVES_PER_ROW, _SPARE_SOLVES = 36, 20_000  # by FORM, these cover the bounds of all usual factors
_SPARE_SECONDS, _SECONDS_PER_SITUATION = 1.3, 2.5e-4  # under half of what a report takes
_TIMED_ROWS = 1000  # fewer rows are quick enough by any method that does not sample, and are never timed
_SPARE_CALLS = 4e6  # of a formula, by a sampling method: about a third of the time of the smallest report
_SHARE_OF_RUN = 0.4
_UNTRACED_SOLVES = 8  # a fit's other solves for each row: the search for the target's z, and the assessment


def is_costly(source: Source) -> bool:
    abilities = source.analysis.problem.abilities
    return source.has_models or abilities.costly or abilities.formula is None


def is_sampled(source: Source) -> bool:
    return source.best.delivery.solution.every_case.pf_cov is not None


def spare_solves(source: Source) -> float:
    """Crude Monte Carlo gets none, since its cost soars with beta."""
    analysis, rows = source.analysis, source.analysis.rows.count
    if is_costly(source) or isinstance(analysis.method, MonteCarlo):
        return 0
    traced = [own.pieces.coefficients.size for own in (source.curves, source.risk_curves) if own is not None]
    beside_run = _SHARE_OF_RUN * sum(nodes + _UNTRACED_SOLVES * rows for nodes in traced)
    if is_sampled(source):
        return beside_run + _SPARE_CALLS * rows / max(source.best.delivery.solution.every_case.calls, rows)
    ample = _SPARE_SOLVES + _SOLVES_PER_ROW * rows
    if rows < _TIMED_ROWS:
        return ample
    seconds = _SPARE_SECONDS + _SECONDS_PER_SITUATION * analysis.situations.count
    return min(ample, beside_run + seconds / _seconds_per_solve(source))


def _seconds_per_solve(source: Source) -> float:
    """No count shows how slow a distribution is, so some solves are timed."""
    analysis = source.analysis
    rows = np.linspace(0, analysis.rows.count - 1, 2 * _TIMED_ROWS).astype(np.intp)
    start = time.thread_time()
    analysis.probe(rows, analysis.per_row(source.best.delivery.z)[rows], source.context)
    return max(time.thread_time() - start, 1e-6) / len(rows)
