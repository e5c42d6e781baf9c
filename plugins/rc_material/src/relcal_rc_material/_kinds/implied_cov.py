"""The kind `rc_material_implied_cov`: the COV at which a rule meets its target on average."""

from collections.abc import Mapping
from functools import cache

from attrs import evolve
from scipy.optimize import brentq

from relcal.base import AnalysisError, InputError, Range, Result, suggest
from relcal.study import Keys, Nested, Number, Study, Text, Wrapper

_COV = Range(above=0, at_most=1)


class ImpliedKeys(Keys):
    variable = Text("the variable whose COV is to be found")
    min = Number("the least COV that is tried", 0.02, range=_COV)
    max = Number("the greatest", 0.5, range=_COV)

    def cross_check(self) -> None:
        if self.max <= self.min:
            self.fault("max", f"found {self.max:g}; give a number above min = {self.min:g}")


class ImpliedCov(Wrapper):
    implied_cov = Nested("the COV that is sought", of=ImpliedKeys)

    def set_up(self) -> None:
        self.variable = self.implied_cov.variable
        self.low, self.high = self.implied_cov.min, self.implied_cov.max
        variables = self.study.variables if isinstance(self.study.variables, Mapping) else {}
        if self.variable not in variables:
            message = f"found {self.variable!r}, which is not known. {suggest(self.variable, variables)}"
            raise InputError(message, "implied_cov.variable")
        entry = variables[self.variable]
        if not isinstance(entry, Mapping) or not {"cov", "std", "by", "data"}.isdisjoint(entry):
            message = (
                "its COV is to be found; give it `dist` and `bias` or `mean`, with no spread and no `by`"
            )
            raise InputError(message, f"variables.{self.variable}")
        self.wrap(self._with_cov((self.low + self.high) / 2))
        if self.preview().tables["factors"]["free"].any():
            raise InputError("a COV is implied by a given rule; give every factor as a number", "factors")

    def _with_cov(self, cov: float) -> Study:
        variables = self.study.variables
        return evolve(
            self.calibration, variables={**variables, self.variable: {**variables[self.variable], "cov": cov}}
        )

    def run(self) -> Result:
        @cache
        def assessed(cov: float) -> Result:
            return self.runner.run(self._with_cov(cov))

        def excess(cov: float) -> float:
            return float(assessed(cov).summary["beta_mean"] - assessed(cov).summary["target_beta"])

        if not excess(self.low) * excess(self.high) < 0:
            ends = [f"{assessed(cov).summary['beta_mean']:.3f} at {cov:g}" for cov in (self.low, self.high)]
            raise AnalysisError(
                f"no COV of {self.variable} brings the mean beta to the target: it is {' and '.join(ends)}. "
                "Widen `min` and `max` in [implied_cov], or check the factors"
            )
        cov = float(brentq(excess, self.low, self.high, xtol=1e-7))
        result = assessed(cov)
        return evolve(
            result,
            summary={"implied_cov": cov, **result.summary},
            headline=f"The factors meet the target on average if {self.variable} has a COV of **{cov:.3f}**.",
            names={"implied_cov": f"COV of {self.variable} that the factors imply", **result.names},
        )
