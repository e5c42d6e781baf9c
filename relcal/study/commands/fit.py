"""Fit a distribution to test data: the function behind `relcal fit`."""

from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from attrs import asdict, evolve

from relcal.base.errors import InputError, suggest
from relcal.base.paths import without_folders
from relcal.base.result import Result
from relcal.base.version import __version__
from relcal.data.reader import TABLE_OPTIONS
from relcal.plugin.hooks import hookimpl
from relcal.plugin.registry import DISTRIBUTIONS, Registry
from relcal.probability.distribution import Family
from relcal.probability.estimation.characteristic import CHARACTERISTIC_FRACTILE, DESIGN_FRACTILE
from relcal.probability.estimation.fitted import FitPlan
from relcal.probability.families.builtin import FAMILIES
from relcal.testdata.analysis import analyse
from relcal.testdata.findings import Wanted
from relcal.testdata.measurements import read_measurements
from relcal.testdata.prediction import prior_of


class _CoreFamilies:
    """The core as a plugin, less its methods and kinds of study, which are slow to import."""

    @hookimpl
    def relcal_distributions(self) -> Mapping[str, Family]:
        return FAMILIES


def fit(
    source: Any,
    column: str | int | None = None,
    dist: str = "lognormal",
    *,
    censored: Any = None,
    failed: Any = None,
    only: str | None = None,
    group: Any = None,
    predicted: Any = None,
    expression: str | None = None,
    method: str = "mle",
    tail: float | None = None,
    upper_tail: float | None = None,
    fractile: float = CHARACTERISTIC_FRACTILE,
    design_fractile: float = DESIGN_FRACTILE,
    confidence: float | None = None,
    known_cov: float | None = None,
    predictive: bool = False,
    prior: Mapping[str, float] | None = None,
    occurs: float | str | None = None,
    lower: float | None = None,
    upper: float | None = None,
    plugins: Iterable[object] = (),
    **reading: Any,
) -> Result:
    """Fit the distribution `dist`, or with "auto" the best of several, and give its characteristic value.

    `source` is a file, a mapping of columns or an array. `column`, `censored` (1 for a test stopped before
    failure), its opposite `failed`, `group` and `predicted` each name a column, by header or by position from
    1; with data in memory all but the first may be arrays. What is fitted is `column` or `expression`, over
    `predicted` if given, in the rows that meet the condition `only`.

    `method` is "mle", "moments" or "regression". `tail` fits the lowest values only, and `upper_tail` the
    highest: a count, or a share. `confidence` adds a tolerance limit for `fractile`, and `known_cov` chooses
    Annex D's rule for a known V. `lower` and `upper` bound a beta distribution. `plugins` adds plugins that
    are not installed. `reading` takes `sheet`, `encoding`, `decimal` and the other options of `read_table`.

    `predictive` takes the characteristic and design values from the distribution of the next value, as a
    study does. `prior`, with the keys of a study's, implies it. `occurs` is the probability that the variable
    is present, or "data" for the share of the values above 0; the fractiles then count the zeros.
    """
    numbers = {"tail": tail, "upper_tail": upper_tail, "lower": lower, "upper": upper}
    held = {key: value for key, value in (("lower", lower), ("upper", upper)) if value is not None}
    families = Registry(_CoreFamilies, plugins).supplied(DISTRIBUTIONS)
    plan = FitPlan.of(
        dist, families, method=method, tail=tail, upper_tail=upper_tail, held=held, known_cov=known_cov
    )
    _check_options(plan, numbers, reading)
    wanted = Wanted(
        fractile=fractile, design_fractile=design_fractile, confidence=confidence, known_cov=known_cov
    )
    wanted = evolve(wanted, predictive=predictive or None, prior=prior)
    plan = evolve(plan, occurs=occurs)
    if prior is not None and (known := prior_of(wanted, plan.family)):
        plan = evolve(plan, known_cov=known.expected_cov)
    columns = {"censored": censored, "failed": failed, "group": group, "predicted": predicted}
    columns |= {"expression": expression, "only": only}
    data = read_measurements(source, column, **columns, **reading)
    with np.errstate(over="ignore"):
        result = analyse(data, plan, wanted)
    options = {
        "column": column,
        "dist": plan.dist,
        **{key: value if isinstance(value, str | int | None) else "array" for key, value in columns.items()},
        "method": method,
        **numbers,
        "occurs": occurs,
        **asdict(wanted),
        **reading,
    }
    provenance = {
        "kind": "fit",
        "title": f"Fit of {data.name} in {Path(data.source).name}" if data.source else f"Fit of {data.name}",
        "versions": {"relcal": __version__},
        **data.provenance,
        "options": {key: value for key, value in options.items() if value is not None},
    }
    warnings = [evolve(own, message=without_folders(own.message, [data.source])) for own in result.warnings]
    return evolve(result, warnings=warnings, provenance=provenance)


def _check_options(plan: FitPlan, numbers: dict[str, Any], reading: dict[str, Any]) -> None:
    for key in reading:
        if key not in TABLE_OPTIONS:
            known = [*(fit.__kwdefaults__ or ()), *TABLE_OPTIONS]
            raise InputError(f"there is no such option. {suggest(key, known)}", key)
    for key, value in numbers.items():
        if value is not None and not isinstance(value, Real):
            raise InputError(f"found {value!r}; give a number", key)
    for key in plan.held:
        if plan.family is None or key not in plan.family.extra_keys:
            raise InputError("it bounds only a beta distribution, or one with this key; leave it out", key)
