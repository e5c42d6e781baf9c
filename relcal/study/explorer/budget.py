"""How much is solved for the page's sake: never a costly call, and little beside the run and its report.

Work is counted and never timed, so that a study gives the same page on every machine.
"""

import numpy as np

from relcal.probability.distribution import Distribution
from relcal.probability.families.gamma_beta import Beta, Gamma
from relcal.probability.families.parametric import Parametric
from relcal.probability.variables.derived import Reweighted, Scaled
from relcal.reliability.limit_state import Formula
from relcal.reliability.sampling.methods import MonteCarlo, Subset
from relcal.study.explorer.source import Source

FRESH_SOLVES_PER_ROW = 27  # enough for a wide piece and its halves
_SOLVES_PER_ROW, _SPARE_SOLVES = 36, 20_000  # by FORM, these cover the bounds of all usual factors
_SPARE_STEPS, _STEPS_PER_SITUATION = 1.3e8, 2.5e4  # at about 10 ns a step, under half of what a report takes
_CLOSED_FORM_STEPS, _OTHER_STEPS = 3, 150  # for one value of a variable; an operation of g is one step
_COUNTED_ROWS = 200
_SPARE_LIFE_CALLS = 9e6  # of a formula over a life: about a third of the time of the quickest `--out`
_CHAIN_SLOWNESS = 4  # subset simulation's chains make a call several times slower
_SHARE_OF_RUN = 0.4
_UNTRACED_SOLVES = 8  # a fit's other solves for each row: the search for the target's z, and the assessment


def is_costly(source: Source) -> bool:
    """Whether a solve would call the user's code."""
    problem = source.analysis.problem
    is_code = problem.abilities.formula is None and not isinstance(problem.limit_state, Formula)
    return source.runs_models or problem.abilities.costly or is_code


def is_sampled(source: Source) -> bool:
    return source.best.delivery.solution.every_case.pf_cov is not None


def spare_solves(source: Source) -> float:
    """Crude Monte Carlo gets none, since its cost soars with beta. A surrogate gets no more than in a fit."""
    analysis, rows = source.analysis, source.analysis.rows.count
    if is_costly(source) or isinstance(analysis.method, MonteCarlo):
        return 0
    if source.has_models:
        return FRESH_SOLVES_PER_ROW * rows if source.curves is None and not is_sampled(source) else 0
    traced = [own.pieces.coefficients.size for own in (source.curves, source.risk_curves) if own is not None]
    beside_run = _SHARE_OF_RUN * sum(nodes + _UNTRACED_SOLVES * rows for nodes in traced)
    if is_sampled(source):
        calls = _SPARE_LIFE_CALLS if analysis.problem.life else _SPARE_STEPS / _steps_per_call(source)
        calls /= _CHAIN_SLOWNESS if isinstance(analysis.method, Subset) else 1
        return beside_run + calls * rows / max(source.best.delivery.solution.every_case.calls, rows)
    steps = _SPARE_STEPS + _STEPS_PER_SITUATION * analysis.situations.count
    return min(_SPARE_SOLVES + _SOLVES_PER_ROW * rows, beside_run + steps / _steps_per_solve(source))


def _steps_per_solve(source: Source) -> float:
    """Some rows are solved again, since the run's own count of calls includes its check."""
    analysis = source.analysis
    rows = np.unique(np.linspace(0, analysis.rows.count - 1, _COUNTED_ROWS).astype(np.intp))
    calls = analysis.probe(rows, analysis.per_row(source.best.delivery.z)[rows], source.context).calls
    return _steps_per_call(source) * max(calls / len(rows), 1)


def _steps_per_call(source: Source) -> int:
    problem = source.analysis.problem
    assert problem.abilities.formula is not None
    return len(problem.abilities.formula.expression.parts) + sum(map(_steps, problem.variables.values()))


def _steps(variable: Distribution) -> int:
    if isinstance(variable, Scaled | Reweighted):
        return _CLOSED_FORM_STEPS + _steps(variable.base)
    is_closed = isinstance(variable, Parametric) and not isinstance(variable, Gamma | Beta)
    return _CLOSED_FORM_STEPS if is_closed else _OTHER_STEPS
