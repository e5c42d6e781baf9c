"""How much is solved for the page's sake: never a costly call, and little beside the run and its report."""

import numpy as np

from relcal.reliability.sampling.methods import MonteCarlo
from relcal.study.explorer.source import Source

_SOLVES_PER_ROW, _SPARE_SOLVES = 36, 20_000  # by FORM, less than a third of what writing a report takes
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
    rows = source.analysis.rows.count
    if is_costly(source) or isinstance(source.analysis.method, MonteCarlo):
        return 0
    if not is_sampled(source):
        return _SPARE_SOLVES + _SOLVES_PER_ROW * rows
    traced = [own.pieces.coefficients.size for own in (source.curves, source.risk_curves) if own is not None]
    calls = max(float(np.sum(source.best.delivery.solution.every_case.calls)) / rows, 1.0)
    return _SPARE_CALLS / calls + _SHARE_OF_RUN * sum(nodes + _UNTRACED_SOLVES * rows for nodes in traced)
