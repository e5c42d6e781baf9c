"""How many samples a calibration by crude Monte Carlo will take, from the indices that it must find."""

import numpy as np
from scipy.special import ndtr

from relcal.base.arrays import Floats
from relcal.base.result import Notice
from relcal.calibration.curves.tracing import sampled_nodes
from relcal.calibration.objective import Objective
from relcal.reliability.sampling.schemes import CRUDE
from relcal.reliability.sampling.tally import LEAST_COV

_INVERSE_SOLVES = 3  # that it usually takes to find the z of an index


def samples_notice(
    target: Floats, cases: int, objective: Objective | None, resamples: int, pf_cov: float
) -> Notice:
    """For each situation's `target`. With no `objective`, the rule is only assessed."""

    def samples(beta: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            needed = ndtr(np.abs(beta)) / ndtr(-np.abs(beta)) / max(pf_cov, LEAST_COV) ** 2
        return np.asarray(np.maximum(needed, CRUDE.first))

    fitted: list[Floats] = []
    if objective is not None:
        aims = [target] if objective.floor is None else [target, objective.floor]
        fitted = aims * _INVERSE_SOLVES
        if objective.measure.needs_beta:
            fitted += [target + offset for offset in sampled_nodes()]
    final, *fit = (len(beta) * np.minimum(samples(beta), CRUDE.most).mean() for beta in (target, *fitted))
    total, highest = cases * (final + (1 + resamples) * sum(fit)), target.max()
    one = float(samples(highest))
    beyond = f", which is beyond its limit of {CRUDE.most:,}" if one > CRUDE.most else ""
    message = (
        f"monte_carlo will need about {_rounded(total)} samples for this calibration: one index of "
        f"{highest:.3g} takes {_rounded(one)} at pf_cov = {pf_cov:g}{beyond}. With analysis.method = "
        '"simulation", some thousands usually give the same accuracy.'
    )
    return Notice("many_samples", message)


def _rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
