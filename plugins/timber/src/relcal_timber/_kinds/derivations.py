"""The kinds `timber_confidence` and `timber_normalisation`: the printed tables beside their derivations."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from relcal.base import Figure, Floats, Notice, Result, Series
from relcal.study import Runner, Study, reading
from relcal_timber import tables
from relcal_timber._kinds import Task
from relcal_timber.confidence import confidence_of, omega_asymptotic, omega_exact
from relcal_timber.normalisation import METHODS, beta_of_k_r, k_r_for_beta, property_ratio

_MOST_SIZES = 30
_MOST_COVS = 200
_DRAWS = 10_000


def confidence(study: Study, runner: Runner) -> Task:
    with reading(study) as keys:
        covs = keys.numbers("weibull_cov", tables.printed("omega").cv_w, above=0, at_most=1)
        sizes = keys.numbers(
            "tests", np.array(tables.printed("omega").heads, float), at_least=10, at_most=1e6
        )
        level = keys.number("confidence", 0.75, at_least=0.5, at_most=0.99)
        seed = keys.table("analysis").integer("seed", 0, at_least=0)
        if np.any(sizes % 1 > 0) or len(sizes) > _MOST_SIZES:
            keys.fault("tests", f"give at most {_MOST_SIZES} sample sizes, each a whole number")
        if len(covs) > _MOST_COVS:
            keys.fault("weibull_cov", f"found {len(covs)} values; give at most {_MOST_COVS}")
    cv_w, n = (axis.ravel() for axis in np.meshgrid(np.unique(covs), np.unique(sizes), indexing="ij"))
    return Task(partial(_confidence, cv_w, n, level, seed), Result({"confidence": level, "entries": len(n)}))


def _confidence(cv_w: Floats, n: Floats, level: float, seed: int) -> Result:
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
    summary, warnings = {"confidence": level, "simulated_samples": _DRAWS}, _left_empty(~listed, "Table 9")
    if listed.any():
        summary["median_confidence_of_table"] = float(np.median(achieved[listed]))
    if tables.rests_on_misprint(cv_w[listed], n[listed]):
        warnings.append(tables.SUSPECT_OMEGA)
    figure = Figure(
        "confidence_factors",
        "The data confidence factor",
        [
            Series(
                "confidence_factors", "tests", "exact", label=f"exact, {100 * level:g} %", by="weibull_cov"
            ),
            Series(
                "confidence_factors", "tests", "printed", label="Table 9", by="weibull_cov", style="points"
            ),
        ],
        x_label="number of tests",
        y_label="confidence factor Ω",
        caption="A printed value below its curve gives more confidence than was asked for.",
        log_x=True,
    )
    return Result(summary, {"confidence_factors": columns}, warnings, figures=[figure])


def normalisation(study: Study, runner: Runner) -> Task:
    with reading(study) as keys:
        beta = keys.number("target_beta", at_least=0.5, at_most=6)
        prop = keys.text("property", "bending", choices=tables.ADJUSTMENT)
        covs = keys.numbers("weibull_cov", tables.printed("k_r").cv_w, at_least=0.05, at_most=0.6)
        ratio = keys.number("load_ratio", 3.0, at_least=0.42, at_most=1000)
        method = keys.text("method", "form", choices=METHODS)
        if len(covs) > _MOST_COVS:
            keys.fault("weibull_cov", f"found {len(covs)} values; give at most {_MOST_COVS}")
    settings = Result({"property": prop, "method": method, "target_beta": beta, "load_ratio": ratio})
    return Task(partial(_normalisation, settings, np.unique(covs)), settings)


def _normalisation(settings: Result, cv_w: Floats) -> Result:
    prop, method, beta, ratio = settings.summary.values()
    derived, listed = k_r_for_beta(beta, cv_w, load_ratio=ratio, method=method), tables.in_table_12(cv_w)
    exact = beta_of_k_r(derived, cv_w, load_ratio=ratio, method="integration")
    printed, achieved = np.full((2, len(cv_w)), np.nan)
    summary, warnings = dict(settings.summary), _left_empty(~listed, "Table 12")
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
    columns = {"weibull_cov": cv_w, "derived": derived * property_ratio(prop), "exact_beta": exact}
    columns |= {"printed": printed, "printed_beta": achieved}
    if np.abs(exact - beta).max() > 0.05:
        message = (
            f"By exact integration the derived KR gives an index of {exact.min():.2f} to {exact.max():.2f}, "
            f'not {beta:g}. With method = "integration" it meets the target.'
        )
        warnings.append(Notice("form_inaccurate" if method == "form" else "approximation", message))
    if tables.ADJUSTMENT[prop] != tables.ADJUSTMENT["bending"]:
        message = (
            f"The indices are those of bending. The KR of {prop} also carries the factor 2.1/A of "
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
        x_label="COV of the Weibull strength, CVw",
        y_label="normalisation factor KR",
    )
    return Result(summary, {"normalisation_factors": columns}, warnings, figures=[figure])


def _left_empty(outside: NDArray[np.bool_], table: str) -> list[Notice]:
    message = f"{outside.sum()} of the rows lie outside {table}, so they have no printed value."
    return [Notice("outside_table", message)] if outside.any() else []
