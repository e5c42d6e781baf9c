"""The reference resistance of a wood product from its test results (ASTM D5457-04a, after Kim 2009)."""

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from relcal.base import Floats, InputError, Notice
from relcal.probability import Fitted, Weibull, fit_distribution
from relcal_timber import tables
from relcal_timber._ranges import one_of, within

__all__ = ["ReferenceResistance", "cv_w_from_shape", "reference_resistance", "shape_from_cv_w"]

COUNTS = ("total", "failures")
_FEWEST_TESTS = 30
_POOR_FIT = 1.1  # Just above the 1 % point of the Anderson-Darling statistic of a fitted Weibull.


def cv_w_from_shape(shape: ArrayLike) -> Floats:
    """The exact COV of a Weibull distribution of shape α."""
    advice = "No strength scatters so much; check the values and their units"
    unit = Weibull.from_shape_scale(within(shape, "shape", advice, at_least=0.1), 1.0)
    return unit.std / unit.mean


def shape_from_cv_w(cv_w: ArrayLike) -> Floats:
    """The exact Weibull shape α of a COV."""
    return 1 / Weibull(1.0, within(cv_w, "cv_w", "Write 0.2 for 20 %", above=0, at_most=1)).power


@frozen(eq=False, kw_only=True)
class ReferenceResistance:
    """Rn = R05 Ω KR, and the steps to it, in the unit of the tests.

    Of the `n` tests, `failures` count as failed; the highest of the others is censored at `censored_at`.
    """

    fit: Fitted
    n: int
    failures: int
    censored_at: float | None
    shape: float
    scale: float
    cv_w: float
    r05: float
    omega: float
    k_r: float
    phi_s: float
    warnings: tuple[Notice, ...]

    @property
    def r_n(self) -> float:
        return self.r05 * self.omega * self.k_r

    @property
    def phi_c(self) -> float:
        return self.k_r * self.phi_s


def reference_resistance(
    values: ArrayLike,
    prop: str = "bending",
    *,
    tail: float | None = None,
    censored: ArrayLike | None = None,
    count: str = "total",
    omega: float | None = None,
    k_r: float | None = None,
) -> ReferenceResistance:
    """The reference resistance for `λ φs Rn ≥ factored load effect`, from a Weibull fit to test `values`.

    `tail`, a count or a share, fits the lowest values and censors the rest at the highest of them. `censored`
    is 1 for a test that was stopped before failure. Table 9 is entered with the `total` count, or more
    cautiously with that of the `failures`. `omega` and `k_r` replace the tables, as where these end.
    """
    phi_s = tables.phi_s(prop)
    fit = fit_distribution(values, "weibull", censored=censored, tail=tail)
    shape, scale = fit.parameters["shape"], fit.parameters["scale"]
    cv_w, r05 = float(cv_w_from_shape(shape)), float(scale * (-np.log(0.95)) ** (1 / shape))
    failures, stopped = len(fit.sample.failures), fit.sample.values[fit.sample.censored]
    entered = fit.n if one_of(count, "count", COUNTS) == "total" else failures
    warnings = _doubts(fit, r05)
    if omega is None:
        omega = _omega(cv_w, entered)
        warnings += _table_doubts(cv_w, entered, failures)
    return ReferenceResistance(
        fit=fit,
        n=fit.n,
        failures=failures,
        censored_at=float(stopped.max()) if len(stopped) else None,
        shape=shape,
        scale=scale,
        cv_w=cv_w,
        r05=r05,
        omega=float(within(omega, "omega", above=0, at_most=1)),
        k_r=_k_r(cv_w, prop) if k_r is None else float(within(k_r, "k_r", above=0, at_most=3)),
        phi_s=phi_s,
        warnings=tuple(warnings),
    )


def _omega(cv_w: float, entered: int) -> float:
    if not tables.in_table_9(np.asarray(cv_w), np.asarray(entered)):
        raise InputError(
            f"found {entered:,} tests that count, with a fitted CVw of {cv_w:.3f}; Table 9 (Ω) covers 30 to "
            "5,000 tests and a CVw up to 0.50. Beyond it, give your own `omega`"
        )
    return float(tables.omega(cv_w, entered))


def _k_r(cv_w: float, prop: str) -> float:
    if prop in tables.ADJUSTMENT and tables.in_table_12(np.asarray(cv_w)):
        return float(tables.k_r(cv_w, prop))
    raise InputError(
        f"found {prop} with a fitted CVw of {cv_w:.3f}; Table 12 (KR) covers a CVw from 0.10 to 0.30, and no "
        "connections. Beyond it, give your own `k_r`; the study timber/normalisation derives one"
    )


def _doubts(fit: Fitted, r05: float) -> list[Notice]:
    doubts, highest = [], fit.sample.failures[-1]
    if fit.anderson_darling > _POOR_FIT:
        message = (
            f"The tests are unlikely to be Weibull (Anderson-Darling statistic {fit.anderson_darling:.3g}). "
            "See the probability plot; a fit to the lower `tail` follows the values that matter."
        )
        doubts.append(Notice("poor_fit", message))
    if r05 > highest:
        message = f"R05 lies above {highest:g}, the highest failure that was fitted. Fit more of the tests."
        doubts.append(Notice("extrapolated", message))
    return doubts


def _table_doubts(cv_w: float, entered: int, failures: int) -> list[Notice]:
    doubts = []
    if failures < _FEWEST_TESTS:
        message = (
            f"Only {failures} failures were fitted, though Table 9 starts at {_FEWEST_TESTS} tests. Its Ω "
            f"for {entered} tests may overstate the confidence in R05."
        )
        doubts.append(Notice("few_failures", message))
    if tables.rests_on_misprint(cv_w, entered):
        doubts.append(tables.SUSPECT_OMEGA)
    return doubts
