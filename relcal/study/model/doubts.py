"""The warnings about variables that need beta: would another honest reading of them be less safe?"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np
from attrs import evolve

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import RelcalError
from relcal.base.result import Notice
from relcal.probability.distribution import ParameterError
from relcal.probability.estimation.fitted import CANDIDATES, Fitted
from relcal.probability.rows import support
from relcal.situations.messages import notice
from relcal.situations.table import SituationTable
from relcal.study.language.by import Leaf
from relcal.study.model.prediction import has_tests, is_predictive
from relcal.study.model.recipes import Recipe, Source
from relcal.study.model.second_opinion import Designs, Loss, SecondOpinion
from relcal.study.model.sides import Sides
from relcal.testdata.choice import refitted
from relcal.testdata.variable import Measured

_JUST_BEYOND = 0.5  # of the data's range: a few more tests could well pass a bound that is nearer than this
_ALMOST_BOUNDED = {1: ("weibull", "gumbel_min"), -1: ("frechet", "gumbel")}  # tails that fall as exp(-exp(x))
_LEAST_SHARE = 0.3  # of beta; a variable that hardly acts as fitted may still do so with a heavier tail
_FARTHEST = 8.0  # stands in for an infinite beta when situations are ranked


def with_doubts(
    warnings: Iterable[Notice], designs: Designs, situations: SituationTable
) -> tuple[Notice, ...]:
    """The model's `warnings`, and those that need beta. A study with no tests solves nothing again."""
    doubted = [name for name in designs.random if _may_be_doubted(designs.variables[name].recipe)]
    if not doubted:
        return tuple(warnings)
    doubts, found = _Doubts(designs, situations), list(warnings)
    for name in doubted:
        found += _guarded(f"on which side {name} acts", partial(doubts.sides.wrong_tails, name))
        found += _guarded(f"on which side {name} acts", partial(doubts.sides.wrong_periods, name))
        if designs.variables[name].recipe.sampled:
            with suppress(RelcalError):  # `poor_fit` stands without it
                advised = doubts.sides.tail_advice(name)
                found = [advised.get(warning, warning) for warning in found]
            found += _guarded(f"whether a bound of {name} decides beta", partial(doubts.bound, name))
            found += _guarded(f"whether the family of {name} matters", partial(doubts.family, name))
    return (*found, *_guarded("whether the tests are too few", doubts.few_tests))


def _may_be_doubted(recipe: Recipe) -> bool:
    return recipe.sampled or any("periods" in leaf.settings for leaf in recipe.parts.leaves)


def _guarded(question: str, check: Callable[[], Iterable[Notice]]) -> list[Notice]:
    try:
        return list(check())
    except Exception as error:  # The study has its result, whatever a user's g or family does further out.
        return [_not_checked(question, error)]


def _not_checked(question: str, error: Exception) -> Notice:
    reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
    return Notice("not_checked", f"It could not be checked {question}: {reason}.")


class _Doubts:
    def __init__(self, designs: Designs, situations: SituationTable) -> None:
        self._designs, self._situations, self.sides = designs, situations, Sides(designs)

    def few_tests(self) -> Iterator[Notice]:
        """Beta with the error of the estimates, in all variables at once, since their losses add up."""
        counts = {}
        for name in self._designs.random:
            recipe = self._recipe(name)
            own = np.array(list(map(_tests_taken_as_exact, recipe.parts.leaves, recipe.sources)))
            if np.isfinite(own).any():
                counts[name] = own
        if not counts:
            return
        opinion = self._opinion({name: 1 / own for name, own in counts.items()})
        loss = opinion.worst(
            lambda name, given: given.as_predictive() if name in counts else given, fine=True
        )
        if not loss.matters:
            return
        sizes: dict[str, str] = {}
        for name, own in counts.items():
            codes = self._codes_at(name, loss.situation)
            if np.isfinite(least := own[codes].min()):
                sizes[name] = f"{name} rests on {least:.0f} measured values"
        message = (
            f"{', and '.join(sizes.values())}. Beta is {loss.before:.2f} if the estimates are exact, but "
            f"about {loss.after:.2f} with their error. Add `predictive = true` to {', '.join(sizes)}, or "
            "test more."
        )
        yield self._notice("few_tests", message, loss)

    def family(self, name: str) -> Iterator[Notice]:
        """Where `auto` chose, beta under each family that the tests leave open."""
        recipe = self._recipe(name)
        chosen = np.array([isinstance(source, Measured) and bool(source.rivals) for source in recipe.sources])
        if not chosen.any():
            return
        first = recipe.sources[chosen.argmax()]
        assert isinstance(first, Measured)
        opinion = self._opinion({name: chosen})

        changes = {dist: partial(_with_fits, name, partial(_as_rival, dist)) for dist in first.rivals}
        losses: dict[str, Loss] = {}
        for dist, change in changes.items():
            try:
                losses[dist] = opinion.worst(change)
            except Exception as error:  # The other families still have their say.
                yield _not_checked(f"what beta is with {name} as {dist}", error)
        worst = max(losses.values(), key=lambda loss: loss.size, default=None)
        if worst is None or not worst.matters:
            return
        others = []
        for dist, loss in losses.items():
            there = (
                loss if loss.situation == worst.situation else opinion.worst(changes[dist], worst.situation)
            )
            refit = self._designs.factors_after
            factors = refit(changes[dist], worst.situation) if refit else ""
            others.append(f"{there.after:.2f} as {dist}" + (f" (which gives {factors})" if factors else ""))
        message = (
            f"`auto` takes {name} as {first.fitted.dist}, and beta is {worst.before:.2f}. The tests do not "
            f"rule out other families, and the same design has {', '.join(others)}. Name the family in "
            "`dist`, by what is known of the quantity."
        )
        yield self._notice("family_matters", message, worst)

    def bound(self, name: str) -> Iterator[Notice]:
        """Where a fit ends just beyond the tests on the side that harms, beta with a family that goes on."""
        recipe = self._recipe(name)
        for side, end, reach in ((1, "above", "highest"), (-1, "below", "lowest")):
            near = np.array([_ends_near(source, side) for source in recipe.sources])
            if (
                not near.any()
                or not (acts := side * self.sides.harm(name) > 0)[near[recipe.parts.codes]].any()
            ):
                continue

            loss = self._opinion({name: near}, acts).worst(partial(_with_fits, name, partial(_opened, side)))
            if not loss.matters:
                continue
            codes = self._codes_at(name, loss.situation)
            source = recipe.sources[codes[near[codes].argmax()]]
            assert isinstance(source, Measured)
            fitted, (bound, last) = source.fitted, _end(source.fitted, side)
            message = (
                f"The {fitted.dist} fit of {name} allows no value {end} {bound:.4g}, and the {reach} test is "
                f"{last:.4g}. That bound decides beta: it is {loss.before:.2f}, but {loss.after:.2f} as "
                f"{_likeliest_open(fitted, side).dist}. Keep the bound only if it is physical."
            )
            yield self._notice("bound_decides", message, loss)

    def _recipe(self, name: str) -> Recipe:
        return self._designs.variables[name].recipe

    def _codes_at(self, name: str, situation: int) -> Ints:
        """The variable's leaf in each case of a situation."""
        return np.asarray(self._recipe(name).parts.codes.reshape(self._situations.count, -1)[situation])

    def _opinion(self, doubted: Mapping[str, Bools | Floats], among: Bools | bool = True) -> SecondOpinion:
        """`doubted` has a weight for each leaf of some variables. Far tails are the least known."""
        beta = np.clip(np.nan_to_num(np.abs(self._designs.solution.every_case.beta)), 1, _FARTHEST)
        suspicion: Floats = np.zeros(len(beta))
        group: Ints = np.zeros(len(beta), dtype=np.intp)
        for name, weights in doubted.items():
            codes = self._recipe(name).parts.codes
            share = np.hypot(self.sides.harm(name), _LEAST_SHARE)
            # Student's t departs from a normal value u by about (u^3 + 5u) / 4n; beta takes its share.
            u = share * beta
            suspicion = suspicion + weights[codes] * share * (u**3 + 5 * u)
            group = np.unique(group * len(weights) + codes, return_inverse=True)[1]
        return SecondOpinion(self._designs, suspicion * among, group)

    def _notice(self, code: str, message: str, loss: Loss) -> Notice:
        return notice(code, message, self._situations, np.array([loss.situation]))


def _tests_taken_as_exact(leaf: Leaf, source: Source) -> float:
    """How many tests lie behind a leaf whose distribution leaves out their error; infinite for any other."""
    if not has_tests(leaf) or is_predictive(leaf):
        return np.inf
    return len(source.fitted.sample.failures) if isinstance(source, Measured) else float(leaf.settings["n"])


def _with_fits(changed: str, stand_in: Callable[[Measured], Fitted], name: str, recipe: Recipe) -> Recipe:
    if name != changed:
        return recipe
    sources = (
        evolve(source, fitted=stand_in(source)) if isinstance(source, Measured) else source
        for source in recipe.sources
    )
    return evolve(recipe, sources=tuple(sources))


def _as_rival(dist: str, source: Measured) -> Fitted:
    return refitted(source.fitted, dist) if source.rivals else source.fitted


def _end(fitted: Fitted, side: int) -> tuple[float, float]:
    """Where the fit ends on the high (1) or the low side (-1), and where its tests do."""
    (lower, upper), values = support(fitted.distribution), fitted.sample.values
    return (float(upper), float(values[-1])) if side > 0 else (float(lower), float(values[0]))


def _ends_near(source: Source, side: int) -> bool:
    """A start at 0 is the quantity's own, and no finding of the fit."""
    if not isinstance(source, Measured) or source.fitted.dist in CANDIDATES:
        return False
    bound, last = _end(source.fitted, side)
    return bound != 0 and side * (bound - last) < _JUST_BEYOND * float(np.ptp(source.fitted.sample.values))


def _opened(side: int, source: Measured) -> Fitted:
    return _likeliest_open(source.fitted, side) if _ends_near(source, side) else source.fitted


def _likeliest_open(fitted: Fitted, side: int) -> Fitted:
    """The best fit among the families whose tail goes on at that side."""
    fits = []
    for dist in (dist for dist in CANDIDATES if dist not in _ALMOST_BOUNDED[side]):
        with suppress(ParameterError):
            fits.append(refitted(fitted, dist))
    return min(fits, key=lambda each: each.aic)
