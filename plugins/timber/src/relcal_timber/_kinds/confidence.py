"""The kind `timber_confidence`: Table 9 beside its derivation."""

import numpy as np
from attrs import evolve

from relcal.base import Figure, Range, Result, Series, spanned
from relcal.study import Axis, Batch, Kind, Nested, Number
from relcal_timber import tables
from relcal_timber._kinds import _names
from relcal_timber._kinds._shared import MOST_COVS, SeedKeys, left_empty
from relcal_timber._limits import CONFIDENCE
from relcal_timber.confidence import confidence_of, omega_asymptotic, omega_exact

_MOST_SIZES = 30
_DRAWS = 10_000
_TABLE_9 = tables.printed("omega")


class Confidence(Kind):
    weibull_cov = Axis(
        "the COVs of strength; Table 9's by default",
        _TABLE_9.cv_w,
        range=Range(above=0, at_most=1),
        most=MOST_COVS,
    )
    tests = Axis(
        "the sample sizes; Table 9's by default", np.array(_TABLE_9.heads, float), range=Range(10, 1e6)
    )
    confidence = Number("the confidence that is asked for", 0.75, range=CONFIDENCE)
    analysis = Nested("the simulation's seed", {}, of=SeedKeys)

    def cross_check(self) -> None:
        if np.any(self.tests % 1 > 0) or len(self.tests) > _MOST_SIZES:
            self.fault("tests", f"give at most {_MOST_SIZES} sample sizes, each a whole number")

    def preview(self) -> Result:
        summary = {"confidence": self.confidence, "entries": len(self.weibull_cov) * len(self.tests)}
        return Result(summary, names=_names.CONFIDENCE)

    def run(self) -> Result:
        cv_w, n = Batch.crossed(cv_w=self.weibull_cov, n=self.tests).table().values()
        level, seed = self.confidence, self.analysis.seed
        listed = tables.in_table_9(cv_w, n)
        printed, achieved = np.full((2, len(n)), np.nan)
        printed[listed] = tables.omega(cv_w[listed], n[listed])
        achieved[listed] = confidence_of(printed[listed], cv_w[listed], n[listed], draws=_DRAWS, seed=seed)
        columns = {
            "weibull_cov": cv_w,
            "tests": n.astype(int),
            "printed": printed,
            "exact": omega_exact(cv_w, n, level, draws=_DRAWS, seed=seed),
            "asymptotic": omega_asymptotic(cv_w, n, level),
            "printed_confidence": achieved,
        }
        summary, warnings = {"confidence": level, "simulated_samples": _DRAWS}, left_empty(~listed, "Table 9")
        headline = (
            f"For {100 * level:g} % confidence, the factor on the 5th percentile is "
            f"**{spanned(columns['exact'])}**."
        )
        if listed.any():
            summary["median_confidence_of_table"] = median = float(np.median(achieved[listed]))
            headline += (
                f" Those in Table 9 of Kim (2009) give a median confidence of **{100 * median:.0f} %**."
            )
        if tables.rests_on_misprint(cv_w[listed], n[listed]):
            warnings.append(tables.SUSPECT_OMEGA)
        exact = Series(
            "confidence_factors", "tests", "exact", label=f"exact, {100 * level:g} %", by="weibull_cov"
        )
        figure = Figure(
            "confidence_factors",
            "The data confidence factor",
            [exact, evolve(exact, y="printed", label="Table 9", style="points")],
            x_label="number of tests",
            y_label="confidence factor Ω",
            caption="A printed value below its curve gives more confidence than was asked for.",
            log_x=True,
        )
        return Result(
            summary,
            {"confidence_factors": columns},
            warnings,
            figures=[figure],
            headline=headline,
            names=_names.CONFIDENCE,
        )
