"""The kind `khbdc_boundary`: repeat a calibration to find the value of one parameter that fits best."""

import numpy as np
from attrs import evolve

from relcal.base import AnalysisError, Figure, Floats, InputError, Notice, Range, Result, Series
from relcal.study import Integer, Keys, Nested, Number, Text, Wrapper

_TOLERANCE = 1e-5
"""How closely a minimum is located, as a share of the range."""
_FLAT = 1e-9
_MOST_REFINED = 3
_TASK = "Boundary search"
_NAMES = {
    "parameter": "parameter that is varied",
    "best": "its best value",
    "runs": "calibrations in the search",
    "search": "The calibration at each value tried",
    "search.value": "value tried",
}


class SearchKeys(Keys):
    parameter = Text("the parameter to vary, or any path that `--set` takes")
    from_ = Number("its least value")
    to = Number("its greatest value")
    points = Integer(
        "how many values are scanned before the lowest dips are refined", 9, range=Range(3, 1000)
    )

    def cross_check(self) -> None:
        if self.from_ >= self.to:
            self.fault("from", f"found {self.from_:g}; give a value below to = {self.to:g}")


class Boundary(Wrapper):
    """Runs the calibration at each value of the `scan`, and then refines the lowest dips."""

    search = Nested("the parameter whose best value is sought", of=SearchKeys)

    def cross_check(self) -> None:
        self.wrap(self.calibration)

    def set_up(self) -> None:
        search = self.search
        self.parameter, self.scan = search.parameter, np.linspace(search.from_, search.to, search.points)
        for end in ("from", "to"):
            try:
                self.runner.prepare(self.calibration, set={self.parameter: search[end]})
            except InputError as error:
                setting, reasons = f"{self.parameter} = {search[end]:g}", "; ".join(map(str, error.faults))
                raise InputError(
                    f"the calibration cannot run with {setting} (`{end}`): {reasons}", "search"
                ) from None

    def run(self) -> Result:
        tried = self._search()
        values = sorted(tried)
        objectives = [tried[value].summary["objective"] for value in values]
        best = values[int(np.argmin(objectives))]
        result = self._calibrate(best)
        search = {"value": values, "objective": objectives}
        search |= {key: [tried[value].summary[key] for value in values] for key in ("beta_min", "beta_max")}
        figure = Figure(
            "search",
            f"The calibration's objective against {self.parameter}",
            [Series("search", "value", "objective")],
            x_label=self.parameter,
            y_label="objective",
        )
        return evolve(
            result,
            summary={"parameter": self.parameter, "best": best, "runs": len(values), **result.summary},
            tables={**result.tables, "search": search},
            warnings=[*self._doubts(best, np.array(objectives)), *self._all_warnings(result, tried)],
            figures=[figure, *result.figures],
            headline=f"The calibration fits best with **{self.parameter} = {best:.4g}**, in a search from "
            f"{self.scan[0]:g} to {self.scan[-1]:g}.",
            names={**_NAMES, **result.names},
        )

    def _search(self) -> dict[float, Result]:
        """The summary and warnings at every value tried."""
        from scipy.optimize import minimize_scalar

        tried: dict[float, Result] = {}

        def objective(value: float) -> float:
            result = self._calibrate(float(value))
            tried[float(value)] = Result(result.summary, warnings=result.warnings)
            return float(result.summary["objective"])

        scan = self.scan
        scanned = np.array([*evolve(self.runner.context, executor=None).map(objective, scan.tolist(), _TASK)])
        padded = np.pad(scanned, 1, constant_values=np.inf)
        dips = np.flatnonzero((scanned < padded[:-2]) & (scanned <= padded[2:]))
        for dip in dips[np.argsort(scanned[dips])][:_MOST_REFINED]:
            around = scan[max(dip - 1, 0)], scan[min(dip + 1, len(scan) - 1)]
            tolerance = _TOLERANCE * float(np.ptp(scan))
            minimize_scalar(objective, bounds=around, method="bounded", options={"xatol": tolerance})
        return tried

    def _calibrate(self, value: float) -> Result:
        try:
            result = self.runner.run(self.calibration, set={self.parameter: value})
        except AnalysisError as error:
            raise AnalysisError(f"with {self.parameter} = {value:g}, {error}") from error.__cause__
        if not np.isfinite(result.summary["objective"]):
            raise AnalysisError(f"with {self.parameter} = {value:g}, the objective is not finite")
        return result

    def _doubts(self, best: float, objectives: Floats) -> list[Notice]:
        if np.ptp(objectives) <= _FLAT * np.abs(objectives).max():
            message = (
                f"The objective does not depend on {self.parameter}, so no value is better than another."
            )
            return [Notice("underdetermined", message)]
        if np.abs(self.scan[[0, -1]] - best).min() <= 10 * _TOLERANCE * np.ptp(self.scan):
            message = f"The best {self.parameter}, {best:.4g}, is an end of the search; widen `from` or `to`."
            return [Notice("at_bound", message)]
        return []

    def _all_warnings(self, best: Result, tried: dict[float, Result]) -> list[Notice]:
        """Those of the best run, and the first of every other code, since any run can sway the choice."""
        others: dict[str, Notice] = {}
        for value, result in tried.items():
            for warning in result.warnings:
                message = f"With {self.parameter} = {value:.4g}: {warning.message}"
                others.setdefault(warning.code, Notice(warning.code, message))
        said = {warning.code for warning in best.warnings}
        return [*best.warnings, *(warning for code, warning in others.items() if code not in said)]
