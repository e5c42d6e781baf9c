"""The keys `predictive` and `prior` of a variable."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np
from attrs import evolve

from relcal.base.arrays import Floats
from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.probability.distribution import Distribution, Family, ParameterError
from relcal.probability.estimation.fitted import FitPlan
from relcal.probability.estimation.prediction import (
    predicted_by_fit,
    predicted_by_prior,
    predicted_by_statistics,
    tests_of_fit,
    tests_of_statistics,
)
from relcal.probability.estimation.prior import Prior
from relcal.probability.estimation.sample import FROM_DATA
from relcal.probability.families.elementary import Lognormal, Normal
from relcal.probability.variables.placing import READY_KEYS
from relcal.probability.variables.variable import Placement, RandomVariable, place, place_in
from relcal.situations.scope import Scope
from relcal.study.language.by import Leaf, Split
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import quantity
from relcal.study.schema.variables import PriorKeys
from relcal.testdata.variable import Measured, of_another_size

_NOT_OF_TESTS = (*READY_KEYS, "occurs", "renews", "maximum_of")


def has_tests(leaf: Leaf) -> bool:
    """Whether the leaf has `data` or `n`. A family's own parameter of that name is a quantity."""
    return any(not isinstance(leaf.settings.get(key), Entry | None) for key in ("data", "n"))


def is_predictive(leaf: Leaf) -> bool:

    return _has_prior(leaf) or (leaf.settings.get("predictive") is True and has_tests(leaf))


def _has_prior(leaf: Leaf) -> bool:
    return isinstance(leaf.settings.get("prior"), PriorKeys)


def for_prediction(plan: FitPlan, leaf: Leaf) -> FitPlan:
    """The plan for tests whose zeros `occurs` explains, or which a prior allows to show no spread."""
    if "occurs" in leaf.settings:
        # A number or a formula comes into play where the variable is placed.
        plan = evolve(plan, occurs=FROM_DATA if leaf.settings["occurs"] == FROM_DATA else 1.0)
    if not _has_prior(leaf):
        return plan
    if plan.family is None:
        raise InputError('a `prior` is of one family; give "lognormal" or "normal"', leaf.path("dist"))
    return evolve(plan, known_cov=_prior_of(leaf, plan.family).expected_cov)


def check_prediction(leaf: Leaf, source: Family | Distribution | Measured, *, any_tests: bool) -> None:
    """Refuse a `predictive` or a `prior` that does not go with the leaf's other keys.

    If some labels have `any_tests`, a `predictive` that all share is for those.
    """
    settings = leaf.settings
    if not _has_prior(leaf):
        for_others = any_tests and not leaf.has_own("predictive")
        if settings.get("predictive") is True and not has_tests(leaf) and not for_others:
            remedy = "give the tests in `data`, or their number in `n`"
            raise InputError(f"it needs to know how many tests there were; {remedy}", leaf.path("predictive"))
        return
    if settings.get("predictive") is False:
        raise InputError("a `prior` implies it; leave out one of the two", leaf.path("predictive"))
    _prior(leaf, source)
    statistics = [
        key for key, value in settings.items() if isinstance(value, Entry) and key not in _NOT_OF_TESTS
    ]
    if statistics and not has_tests(leaf):
        message = f"beside a `prior`, `{statistics[0]}` describes tests; give their number, or leave it out"
        raise InputError(f"this key is missing; {message}", leaf.path("n"))
    if "n" in settings and settings.keys() & {"std", "cov"} and not settings.keys() & {"mean", "bias"}:
        message = "this key is missing; a `prior` is updated by the tests' own `mean` or `bias`"
        raise InputError(message, leaf.path("mean"))


def contradicted_priors(
    name: str, parts: Split, sources: Sequence[Family | Distribution | Measured], rows: Scope
) -> Iterator[Notice]:
    """A warning for each label whose tests do not fit its prior, or else whose nominal value does not."""
    if not any(map(_has_prior, parts.leaves)):
        return
    for (leaf, own), source in zip(parts.rows(), sources, strict=True):
        prior = _prior(leaf, source)
        if prior is None:
            continue
        shown_as = f"{name}[{','.join(leaf.labels)}]" if leaf.labels else name
        if not has_tests(leaf):
            if "nominal" in leaf.settings:
                yield from _far_nominal(shown_as, prior, quantity(leaf.settings["nominal"], rows.take(own)))
            continue
        if isinstance(source, Measured):
            tests = tests_of_fit(source.fitted)
        else:
            tests = tests_of_statistics(_described(leaf, source, rows.take(own)), leaf.settings["n"])
        if reason := prior.conflict(tests):
            yield Notice("prior_contradicted", f"Variable {shown_as}: {reason}")


def _far_nominal(shown_as: str, prior: Prior, nominal: Floats) -> Iterator[Notice]:
    mean = float(prior.expected().mean)
    far = np.atleast_1d(nominal)[np.atleast_1d(of_another_size(mean, nominal) | (mean * nominal < 0))]
    if far.size:
        message = (
            f"The prior's mean is {mean:.4g}, but the nominal value is {far[0]:g}. `nominal` neither scales "
            "a prior nor turns its sign: for a ratio, give 1 and multiply in g and in the rule."
        )
        yield Notice("nominal_far_from_data", f"Variable {shown_as}: {message}")


def _described(leaf: Leaf, family: Family | Distribution, rows: Scope) -> Normal | Lognormal:
    """The distribution that has the statistics of the tests, and is not mirrored by a negative `nominal`."""
    keys = {
        key: quantity(entry, rows)
        for key, entry in leaf.settings.items()
        if isinstance(entry, Entry) and (key not in _NOT_OF_TESTS or key == "nominal")
    }
    if "nominal" in keys:
        keys["nominal"] = np.abs(keys["nominal"])
    return cast(Normal | Lognormal, place(family, keys).distribution)


def _prior(leaf: Leaf, source: Family | Distribution | Measured) -> Prior | None:
    if not _has_prior(leaf):
        return None
    return _prior_of(leaf, source.fitted.family if isinstance(source, Measured) else source)


def _prior_of(leaf: Leaf, family: Family | Distribution) -> Prior:
    given = leaf.settings["prior"].given(*PriorKeys.declared)
    try:
        prior = Prior.of(given, family if isinstance(family, Family) else None)
        if not has_tests(leaf):
            prior.alone()
    except ParameterError as error:
        raise InputError(error.message, leaf.path("prior") + error.key.removeprefix("prior")) from None
    return prior


def place_predictive(
    how: Placement, leaf: Leaf, source: Family | Distribution | Measured, keys: Mapping[str, Floats]
) -> RandomVariable:
    """The variable of a leaf that `is_predictive`."""
    prior = _prior(leaf, source)
    if isinstance(source, Measured):
        return place_in(how, predicted_by_fit(source.fitted, prior), keys)
    if prior is not None and not has_tests(leaf):
        expected = prior.expected()
        return place_in(evolve(how, predict=lambda _: predicted_by_prior(prior)), expected, keys)
    predict = partial(predicted_by_statistics, n=leaf.settings["n"], prior=prior)
    return place_in(evolve(how, predict=predict, scales=prior is None), source, keys)
