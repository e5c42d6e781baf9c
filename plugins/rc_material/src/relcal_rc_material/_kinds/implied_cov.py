"""The kind `rc_material_implied_cov`: the COV at which a rule meets its target on average."""

from collections.abc import Mapping
from functools import cache

from attrs import evolve, frozen
from scipy.optimize import brentq

from relcal.base import AnalysisError, InputError, Result
from relcal.study import Job, Runner, Study, reading
from relcal_rc_material._kinds.wrapped import preview_of, split_off


def prepare(study: Study, runner: Runner) -> "ImpliedCovJob":
    with reading(study) as keys:
        implied, calibration = split_off(study, keys, "implied_cov")
        variables = study.variables if isinstance(study.variables, Mapping) else {}
        variable = implied.text("variable", choices=list(variables))
        low = implied.number("min", 0.02, above=0, at_most=1)
        high = implied.number("max", 0.5, above=0, at_most=1)
        if high <= low:
            implied.fault("max", f"found {high:g}; give a number above min = {low:g}")
    entry = variables.get(variable)
    if not isinstance(entry, Mapping) or not {"cov", "std", "by", "data"}.isdisjoint(entry):
        message = "its COV is to be found; give it `dist` and `bias` or `mean`, with no spread and no `by`"
        raise InputError(message, f"variables.{variable}")
    job = runner.prepare(_with_cov(calibration, variable, (low + high) / 2))
    if preview_of(job).tables["factors"]["free"].any():
        raise InputError("a COV is implied by a given rule; give every factor as a number", "factors")
    return ImpliedCovJob(job, calibration, runner, variable, low, high)


def _with_cov(study: Study, variable: str, cov: float) -> Study:
    return evolve(study, variables={**study.variables, variable: {**study.variables[variable], "cov": cov}})


@frozen(eq=False)
class ImpliedCovJob:
    midway: Job
    calibration: Study
    runner: Runner
    variable: str
    low: float
    high: float

    def preview(self) -> Result:
        return preview_of(self.midway)

    def run(self) -> Result:
        @cache
        def assessed(cov: float) -> Result:
            return self.runner.run(_with_cov(self.calibration, self.variable, cov))

        def excess(cov: float) -> float:
            return float(assessed(cov).summary["beta_mean"] - assessed(cov).summary["target_beta"])

        if not excess(self.low) * excess(self.high) < 0:
            ends = [f"{assessed(cov).summary['beta_mean']:.3f} at {cov:g}" for cov in (self.low, self.high)]
            raise AnalysisError(
                f"no COV of {self.variable} brings the mean beta to the target: it is {' and '.join(ends)}. "
                "Widen `min` and `max` in [implied_cov], or check the factors"
            )
        cov = float(brentq(excess, self.low, self.high, xtol=1e-7))
        return evolve(assessed(cov), summary={"implied_cov": cov, **assessed(cov).summary})
