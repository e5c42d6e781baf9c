"""The index that each situation aims at, which may be known only once a study runs."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.calibration.curves.store import CurveStore
from relcal.situations.analysis import Analysis
from relcal.situations.messages import failure

if TYPE_CHECKING:
    from relcal.calibration.costs.expected import CostRule
    from relcal.calibration.costs.optimum import Optima


@frozen(eq=False)
class TargetBasis:
    """All that a target may be worked out from. `today` finds the beta of today's code, if any.

    In a bootstrap, the analysis and `today` hold the study's situations once for each of the `replicates`.
    A target that needs curves leaves them in the `store`, for the fit. `guess` gives a typical z.
    """

    analysis: Analysis
    context: Context
    today: Callable[[], Floats] | None = None
    replicates: int = 1
    store: CurveStore | None = None
    guess: Callable[[], Floats] | None = None


class Target(Protocol):
    def indices(self, basis: TargetBasis) -> Floats:
        """The index for each situation of the basis's analysis; (N, cases) if it differs by case."""


@frozen(eq=False)
class GivenTarget:
    """An index for each situation, as the study states it."""

    beta: Floats

    def indices(self, basis: TargetBasis) -> Floats:
        return self.beta if basis.replicates == 1 else np.concatenate([self.beta] * basis.replicates)


@frozen(eq=False)
class OptimalTarget:
    """Beta at each situation's least cost, or the floor of life safety. A fit to it needs it `finite`."""

    costs: "CostRule"
    finite: bool = True

    def optima(self, basis: TargetBasis) -> "Optima":
        from relcal.calibration.costs.optimum import find_optima

        guess = basis.guess() if basis.guess else np.full(basis.analysis.situations.count, np.nan)
        return find_optima(basis.store or CurveStore(basis.analysis, basis.context), self.costs, guess)

    def indices(self, basis: TargetBasis) -> Floats:
        found, name = self.optima(basis).chosen, basis.analysis.z.name
        if self.finite and (rows := np.flatnonzero(np.isinf(found.beta))).size:
            reason = (
                "an infinite beta is no target. Narrow limit_state.range, give cost.life_safety, or give the "
                "target as a number. At the least cost, failure is certain or impossible"
            )
            error = failure(
                reason, basis.analysis.situations, rows, lambda row: f"{name} = {found.z[row]:.5g}"
            )
            raise InputError(str(error), "target_beta")
        return found.beta


@frozen
class CurrentTarget:
    """The weighted mean beta of today's code, for each combination of labels of the axes `per`."""

    per: tuple[str, ...]

    def indices(self, basis: TargetBasis) -> Floats:
        assert basis.today is not None
        beta = basis.today().reshape(basis.replicates, -1)
        situations = basis.analysis.situations.take(slice(beta.shape[1]))
        combinations, codes = situations.group(self.per)
        weights, sums = situations.weights, np.zeros((basis.replicates, len(combinations)))
        with np.errstate(invalid="ignore"):
            np.add.at(sums.T, codes, (weights * np.where(weights > 0, beta, 0.0)).T)
            means = sums / np.bincount(codes, weights)
        for labels, mean in zip(combinations, means.T, strict=True):
            if not np.isfinite(mean).all():
                where = f" for {', '.join(labels)}" if labels else ""
                message = f"today's code has no mean beta{where}, as its weights are 0 or a beta is infinite"
                raise InputError(f"{message}; give the target as a number", "target_beta")
        return means[:, codes].ravel()


def higher(first: Floats, second: Floats | None) -> Floats:
    """The higher of two indices for each situation, either of which may differ by case."""
    if second is None:
        return first
    if first.ndim == second.ndim:
        return np.maximum(first, second)
    return np.maximum(first.reshape(len(first), -1), second.reshape(len(second), -1))
