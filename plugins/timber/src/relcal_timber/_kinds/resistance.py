"""The kind `timber_resistance`."""

from typing import Any

import numpy as np

import relcal
from relcal.base import Figure, Result, Series, Table
from relcal.data import TABLE_OPTIONS
from relcal.study import ClosedForm, Either, FilePath, Integer, Number, Numbers, ReaderKeys, Text
from relcal_timber import resistance
from relcal_timber._kinds import _names
from relcal_timber._limits import POSITIVE
from relcal_timber.tables import PHI_S

_SUMMARY = (
    "reference_resistance",
    "fifth_percentile",
    "confidence_factor",
    "normalisation_factor",
    "resistance_factor",
    "computed_resistance_factor",
    "tests",
    "failures",
    "highest_failure",
    "weibull_shape",
    "weibull_scale",
    "weibull_cov",
)
_HEADLINE = (
    "The reference resistance is **{reference_resistance:.4g}**, in the tests' unit. That is the 5th "
    "percentile, {fifth_percentile:.4g}, of a Weibull fit to {failures:,} failures among {tests:,} tests, "
    "times {confidence_factor:.3f} for confidence and {normalisation_factor:.3f} for reliability."
)
_FIGURE = Figure(
    "weibull_plot",
    "The tests on Weibull paper",
    [
        Series("weibull_plot", "value", "score", by="used", style="points"),
        Series("weibull_plot", "fitted_value", "score", label="Weibull fit"),
    ],
    y_label="ln(−ln(1 − F))",
    caption="F is the share of pieces that are weaker. The line should follow the tests around the 5th "
    "percentile. Any tests that were stopped before failure are not drawn.",
    levels={"5th percentile": float(np.log(-np.log(0.95)))},
    log_x=True,
)


class Resistance(ReaderKeys, ClosedForm):
    property_ = Text("the strength property", choices=PHI_S)
    values = Numbers("the strengths", range=POSITIVE).optional()
    data = FilePath("a CSV, text or xlsx file of tests, in place of `values`").optional()
    column = Either("the file's column: a header, or a position from 1", of=[Text(), Integer()]).optional()
    censored = Either(
        "1 for a test stopped before failure: a list with `values`, a column with `data`",
        of=[Text(), Integer(), Numbers()],
        advice="give a list of 0 and 1 with `values`, or a column of the file with `data`",
    ).optional()
    tail = Number("the count or share of the lowest values to fit; all by default", range=POSITIVE).optional()
    count = Text(
        "which tests count in Table 9",
        "total",
        choices=resistance.COUNTS,
    )
    confidence_factor = Number(
        "your own Ω, in place of Table 9's", range=resistance.OWN_CONFIDENCE
    ).optional()
    normalisation_factor = Number(
        "your own KR, in place of Table 12's", range=resistance.OWN_NORMALISATION
    ).optional()

    def cross_check(self) -> None:
        if len(self.given("values", "data")) != 1:
            self.fault(
                "", "give the tests either as `values`, a list, or as `data`, a file, and its `column`"
            )
        elif self.data is None:
            self.forbid("column", *TABLE_OPTIONS, why="this key goes with `data`; remove it")
            if isinstance(self.censored, str):
                self.fault("censored", f"found {self.censored!r}; with `values`, give a list of 0 and 1")
        elif isinstance(self.censored, np.ndarray):
            self.fault("censored", "give a column of the file, by its header or its position from 1")

    def run(self) -> Result:
        tests: Any = self.values
        columns = self.given("column", "censored")
        if self.data is not None:
            tests = self.runner.read_table(self.study, self.data, **self.given(*TABLE_OPTIONS))
        elif columns:
            columns["censored"] = np.array(self.censored, dtype=float, ndmin=1)
        options = self.given("tail", "count", "confidence_factor", "normalisation_factor")
        found = resistance.reference_resistance(tests, self.property_, **columns, **options)
        summary = {"property": self.property_} | {name: getattr(found, name) for name in _SUMMARY}
        # A tail fit's own plot ends with the tail.
        whole = found.fit if self.tail is None else relcal.fit(tests, dist="weibull", **columns)
        plot = _on_weibull_paper(found, whole.tables["probability_plot"])
        return Result(
            summary,
            {"weibull_plot": plot},
            found.warnings,
            figures=[_FIGURE],
            headline=_HEADLINE.format_map(summary),
            names=_names.RESISTANCE,
        )


def _on_weibull_paper(found: resistance.ReferenceResistance, plot: Table) -> dict[str, Any]:
    score = np.log(-np.log1p(-plot["probability"]))
    return {
        "value": plot["value"],
        "score": score,
        "fitted_value": found.weibull_scale * np.exp(score / found.weibull_shape),
        "used": np.where(plot["value"] <= found.highest_failure, "fitted tests", "above the tail"),
    }
