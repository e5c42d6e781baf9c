"""The contract of an optimiser, on fits of two factors that can be searched in full."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, as_floats
from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.calibration.constraints.linear import Constraints
from relcal.calibration.factor import Factor
from relcal.calibration.formats.lrfd import Lrfd
from relcal.calibration.measures import MEASURES
from relcal.calibration.problem import Fit, FloorError, Optimiser, Optimum
from relcal.calibration.rule import DesignRule
from relcal.situations.situations import Situations
from relcal.testing.contract import PICKLING, pickled, require, require_close, require_members, rule

_CONTEXT = Context(seed=1)
_LIVE_SHARE = np.linspace(0.1, 0.9, 6)
_STEP, _FINE_STEP = 0.05, 0.005  # of a code's table, and of the mesh that stands in for continuous factors
_ROUNDING = 1e-9  # of a factor
_PROOF_GAP, _BOUND_GAP = 1e-5, 1e-6  # shares of the objective; they allow for the tolerances of a proof


def check_optimiser(optimiser: Optimiser, *, tolerance: float = 1e-3) -> None:
    """Check an optimiser on small fits with one minimum: plain, bounded, floored, on a grid, and so on.

    It may refuse any but one of them by raising `InputError`. Its objective may exceed the least by the
    share `tolerance`, or by more if it warns `not_converged`. Bounds, steps and floors must always hold, and
    so must `lower_bound` and `proved`. One that sets `keeps_constraints` also gets fits with constraints.
    """
    require_members(optimiser, "minimise")
    solved = []
    for words, fit in _fits(getattr(optimiser, "keeps_constraints", False)):
        with rule(optimiser, f"{words}, it must return an Optimum, or raise InputError to refuse the fit"):
            try:
                optimum = optimiser.minimise(fit, _CONTEXT)
            except InputError:
                continue
            require(isinstance(optimum, Optimum), f"a {type(optimum).__name__}")
            require(optimum.values.shape == (2,), f"values of shape {optimum.values.shape} for two factors")
        if _check_optimum(optimiser, words, fit, optimum, tolerance):
            solved.append((fit, optimum))
    with rule(optimiser, "it must solve at least one of the fits"):
        require(solved, "it refused them all, or warned that it had not converged")
    fit, optimum = solved[0]
    with rule(optimiser, "the same fit and context.seed must give the same factors"):
        require_close(optimiser.minimise(fit, _CONTEXT).values, optimum.values, 0)
    words = "where no factors meet the floor, it must raise FloorError, or else InputError"
    with rule(optimiser, words), suppress(FloorError, InputError):
        impossible = optimiser.minimise(evolve(fit, z_floor=10 * fit.z_target), _CONTEXT)
        require(False, f"it returned {impossible.values}")
    with rule(optimiser, PICKLING):
        require_close(pickled(optimiser).minimise(fit, _CONTEXT).values, optimum.values, 0)


def _check_optimum(optimiser: Optimiser, words: str, fit: Fit, optimum: Optimum, tolerance: float) -> bool:
    """Whether the optimum is the minimum. Raises unless it is, or admits that it is not."""
    values = optimum.values
    with rule(optimiser, f"{words}, the factors must keep to fit.lower, fit.upper and fit.steps"):
        require_close(values, fit.snap(values), _ROUNDING)
    with rule(optimiser, f"{words}, the factors must keep to fit.constraints, and each z to fit.z_ceiling"):
        within = evolve(fit, measure=MEASURES["strength"], z_floor=None).assess(values)[1]
        require(within == 0, f"at {values}, one is exceeded by {within:.2g} of its size")
    objective, shortfall = map(float, fit.assess(values))
    with rule(
        optimiser, f"{words}, no z may lie below fit.z_floor; raise InputError if it cannot see to that"
    ):
        require(shortfall == 0, f"at {values}, a z falls short by {shortfall:.2g} of its size")
    best, least = _search_in_full(fit)
    found = f"the objective {objective:.6g} at {values}, but {least:.6g} at {best}"
    with rule(optimiser, f"{words}, `proved` and `lower_bound` must be true"):
        require(not optimum.proved or objective <= least * (1 + _PROOF_GAP), f"proved, with {found}")
        bound = optimum.lower_bound
        require(
            bound is None or bound <= min(least, objective) * (1 + _BOUND_GAP), f"the bound {bound}, {found}"
        )
    reached = objective <= least * (1 + tolerance)
    with rule(optimiser, f"{words}, it must reach the minimum, or warn `not_converged`"):
        require(reached or any(warning.code == "not_converged" for warning in optimum.warnings), found)
    return reached


def _search_in_full(fit: Fit) -> tuple[Floats, float]:
    steps = np.where(fit.stepped, fit.steps, _FINE_STEP)
    axes = [np.arange(low, high + _ROUNDING, step) for low, high, step in zip(*fit.box, steps, strict=True)]
    candidates = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    objective, shortfall = fit.assess(candidates)
    best = np.where(shortfall > 0, np.inf, objective).argmin()
    return candidates[best], float(objective[best])


@frozen(eq=False)
class _Lognormal:
    """The response of a lognormal resistance against a lognormal load."""

    spread: Floats

    def beta_at(self, z: Floats) -> tuple[Floats, Floats]:
        return np.log(z) / self.spread, 1 / (z * self.spread)

    def z_at(self, beta: Floats) -> Floats:
        return np.exp(beta * self.spread)


def _fit(measure: str, step: float, *, most: float = 2.5, floor: bool = False) -> Fit:
    situations = Situations(np.array([1.0, 3, 0, 2, 1, 0.5]), {"live": _LIVE_SHARE})
    factors = [Factor("gamma_D", 0.8, 2.0), Factor("gamma_L", 1.0, most)]
    design = DesignRule.of(Lrfd("1", ["gamma_D * (1 - live) + gamma_L * live"]), situations, factors)
    response, target = _Lognormal(np.hypot(0.1, 0.2 * _LIVE_SHARE)), np.full(situations.count, 3.5)
    return Fit(
        names=[factor.name for factor in factors],
        lower=[factor.lower for factor in factors],
        upper=[factor.upper for factor in factors],
        start=design.initial,
        steps=as_floats([step, step]),
        rule=design,
        response=response,
        measure=MEASURES[measure],
        weights=situations.weights,
        target=target,
        z_target=response.z_at(target),
        z_floor=response.z_at(target) if floor else None,
    )


def _fits(constrained: bool) -> Iterator[tuple[str, Fit]]:
    for step, grid in ((np.nan, ""), (_STEP, f" in steps of {_STEP}")):
        for measure in ("beta", "strength", "worst"):
            yield f"on the measure {measure!r}{grid}", _fit(measure, step)
        yield f"with the minimum on a bound{grid}", _fit("beta", step, most=1.7)
        for measure in ("beta", "cheapest"):
            yield f"on the measure {measure!r} with a floor{grid}", _fit(measure, step, floor=True)
        if constrained:
            fit = _fit("beta", step)
            near = Constraints(fit.names, [[-1.0, 1.0]], [0.3], ["gamma_L <= gamma_D + 0.3"])
            yield f"with a constraint{grid}", evolve(fit, constraints=near)
            yield (
                f"with a ceiling{grid}",
                evolve(fit, z_floor=0.8 * fit.z_target, z_ceiling=0.97 * fit.z_target),
            )
