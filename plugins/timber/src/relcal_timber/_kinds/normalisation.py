"""The kind `timber_normalisation`: Table 12 beside its derivation."""

import numpy as np

from relcal.base import Figure, Notice, Range, Result, Series, spanned
from relcal.study import Axis, Kind, Number, Text
from relcal_timber import tables
from relcal_timber._kinds import _names
from relcal_timber._kinds._shared import MOST_COVS, left_empty
from relcal_timber._limits import STRENGTH_COV
from relcal_timber.normalisation import METHODS, beta_of_k_r, k_r_for_beta, property_ratio


class Normalisation(Kind):
    target_beta = Number("the index that KR is to give", range=Range(0.5, 6))
    property_ = Text("the strength property", "bending", choices=tables.ADJUSTMENT)
    weibull_cov = Axis(
        "the COVs of strength; Table 12's by default",
        tables.printed("k_r").cv_w,
        range=STRENGTH_COV,
        most=MOST_COVS,
    )
    load_ratio = Number("the nominal live over dead load", 3.0, range=Range(0.42, 1000))
    method = Text("how the index is found", "form", choices=METHODS)

    def preview(self) -> Result:
        summary = {name: self[name] for name in ("property", "method", "target_beta", "load_ratio")}
        return Result(summary, names=_names.NORMALISATION)

    def run(self) -> Result:
        prop, method, beta, ratio = self.property_, self.method, self.target_beta, self.load_ratio
        cv_w = self.weibull_cov
        derived, listed = k_r_for_beta(beta, cv_w, load_ratio=ratio, method=method), tables.in_table_12(cv_w)
        exact = beta_of_k_r(derived, cv_w, load_ratio=ratio, method="integration")
        printed, achieved = np.full((2, len(cv_w)), np.nan)
        summary, warnings = dict(self.preview().summary), left_empty(~listed, "Table 12")
        headline = (
            f"For β = {beta:g}, the normalisation factor is **{spanned(derived * property_ratio(prop))}**."
        )
        if listed.any():
            printed[listed] = tables.k_r(cv_w[listed], prop)
            achieved[listed] = beta_of_k_r(
                tables.k_r(cv_w[listed]), cv_w[listed], load_ratio=ratio, method=method
            )
            summary |= {
                "largest_difference_from_table": np.nanmax(abs(printed - derived * property_ratio(prop))),
                "beta_of_table_min": np.nanmin(achieved),
                "beta_of_table_max": np.nanmax(achieved),
            }
            headline += (
                " By the same method, the factors for bending in Table 12 of Kim (2009) give "
                f"**β = {spanned(achieved)}**."
            )
        columns = {"weibull_cov": cv_w, "derived": derived * property_ratio(prop), "exact_beta": exact}
        columns |= {"printed": printed, "printed_beta": achieved}
        if np.abs(exact - beta).max() > 0.05:
            message = (
                f"By exact integration the derived K_R gives an index of {exact.min():.2f} to "
                f'{exact.max():.2f}, not {beta:g}. With method = "integration" it meets the target.'
            )
            warnings.append(Notice("form_inaccurate" if method == "form" else "approximation", message))
        if tables.ADJUSTMENT[prop] != tables.ADJUSTMENT["bending"]:
            message = (
                f"The indices are those of bending. The K_R of {prop} also carries the factor 2.1/A of "
                "allowable-stress practice, so its own index differs."
            )
            warnings.append(Notice("bending_indices", message))
        series = [
            Series("normalisation_factors", "weibull_cov", "derived", label=f"derived for β = {beta:g}"),
            Series("normalisation_factors", "weibull_cov", "printed", label="Table 12", style="points"),
        ]
        figure = Figure(
            "normalisation_factors",
            f"The normalisation factor of {prop}",
            series,
            x_label="COV of the Weibull strength, CV_w",
            y_label="normalisation factor K_R",
        )
        return Result(
            summary,
            {"normalisation_factors": columns},
            warnings,
            figures=[figure],
            headline=headline,
            names=_names.NORMALISATION,
        )
