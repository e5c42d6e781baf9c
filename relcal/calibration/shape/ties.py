"""Fits in which some factors are tied to one value.

A `merge` has a number for each factor, and factors with the same number are tied.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.errors import AnalysisError
from relcal.calibration.factor import Factor
from relcal.calibration.problem import Fit, LinearForm, Rule

SAME = 1e-12  # values that differ by a smaller share are one: whole steps can be reached by different sums


class TooFewGroups(AnalysisError):
    """No table in so few groups was found that keeps to all limits, though one in more groups does."""


@frozen(eq=False)
class Grouping:
    """The free factors `entries`, all of one `symbol`, take at `most` so many different values."""

    symbol: str
    entries: Ints
    most: int

    def fits_in(self, lower: Floats, upper: Floats) -> Bools:
        """Whether some table in each of the boxes, (..., K), keeps to this."""
        return np.asarray(fewest_values(lower[..., self.entries], upper[..., self.entries]) <= self.most)


def groupings_of(free: Sequence[Factor], groups: Mapping[str, int]) -> list[Grouping]:
    """Those of the `groups` that restrict anything."""
    symbols = np.array([factor.symbol for factor in free], dtype=object)
    every = (Grouping(symbol, np.flatnonzero(symbols == symbol), most) for symbol, most in groups.items())
    return [grouping for grouping in every if len(grouping.entries) > grouping.most]


def fewest_values(lower: Floats, upper: Floats) -> Ints:
    """How many values it takes to put one in each of some ranges, (..., E). Each goes as high as it can."""
    order = np.argsort(upper, axis=-1)
    count, last = np.zeros(lower.shape[:-1], dtype=np.intp), np.full(lower.shape[:-1], -np.inf)
    for low, high in zip(
        *(np.moveaxis(np.take_along_axis(e, order, -1), -1, 0) for e in (lower, upper)), strict=True
    ):
        missed = (count == 0) | (low - SAME * np.abs(low) > last)
        count, last = count + missed, np.where(missed, high, last)
    return count


def ranks(values: Floats) -> Ints:
    """Each value's place among the different ones, from the least."""
    rising, place = np.unique(values, return_inverse=True)
    return np.cumsum(np.append(0, np.diff(rising) > SAME * np.abs(rising[1:])))[place]


def merge_of(values: Floats, groupings: Sequence[Grouping]) -> Ints:
    """The merge that ties the equal entries of each grouping, each to the first of them."""
    merge = np.arange(len(values))
    for grouping in groupings:
        own = ranks(values[grouping.entries])
        merge[grouping.entries] = grouping.entries[np.unique(own, return_index=True)[1][own]]
    return merge


def group_name(factors: Sequence[str]) -> str:
    """`phi[a]` and `phi[b]` as `phi[a + b]`."""
    if len(factors) == 1:
        return factors[0]
    labels = " + ".join(name.partition("[")[2].removesuffix("]") for name in factors)
    return f"{factors[0].partition('[')[0]}[{labels}]"


@frozen(eq=False, slots=False)
class TiedRule:
    """Implements `Rule`: factor i of the `rule` is factor `places[i]` of this one."""

    rule: Rule
    places: Ints

    @cached_property
    def sums(self) -> Floats:
        """The matrix that adds up the columns of tied factors."""
        return as_floats(self.places[:, None] == np.arange(self.places.max() + 1))

    def design(self, values: Floats) -> Floats:
        return self.rule.design(values[..., self.places])

    def jacobian(self, values: Floats) -> Floats:
        slopes = self.rule.jacobian(values[self.places])
        return np.where(np.isfinite(slopes), slopes, 0.0) @ self.sums

    def bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        return self.rule.bounds(lower[..., self.places], upper[..., self.places])

    def linear_form(self) -> LinearForm | None:
        form = self.rule.linear_form()
        if form is None:
            return None
        load, resistance = (
            np.concatenate([part[..., :-1] @ self.sums, part[..., -1:]], axis=-1)
            for part in (form.load, form.resistance)
        )
        return LinearForm(load, resistance, form.least)

    @property
    def uses(self) -> Ints:
        return np.append(self.places, -1)[self.rule.uses]


def tied(fit: Fit, merge: Ints, start: Floats) -> tuple[Fit, Ints] | None:
    """The fit with one factor for each group, and each old factor's place in it; None if no table fits."""
    _, first, places = np.unique(merge, return_index=True, return_inverse=True)
    if len(first) == len(merge):
        return evolve(fit, start=start), np.arange(len(merge))
    rule = TiedRule(fit.rule, places)
    within = rule.sums.T > 0
    least, lower = (np.where(within, end, -np.inf).max(axis=1) for end in (fit.box[0], fit.lower))
    most, upper = (np.where(within, end, np.inf).min(axis=1) for end in (fit.box[1], fit.upper))
    if (least > most).any():
        return None
    names = [group_name([fit.names[factor] for factor in np.flatnonzero(own)]) for own in within]
    rows = fit.constraints
    if rows is not None:
        rows = evolve(rows, names=names, coefficients=rows.coefficients @ rule.sums)
        # A constraint between tied factors has become one on numbers.
        void = np.asarray(~rows.involved.any(axis=1))
        if (rows.limits[void] < -SAME * rows.scales[void]).any():
            return None
        rows = rows.take(~void)
    own = {"lower": lower, "upper": upper, "start": means(start, places), "steps": fit.steps[first]}
    return evolve(fit, names=names, rule=rule, constraints=rows, **own), places


def means(values: Floats, places: Ints) -> Floats:
    """The mean of the values of each group."""
    return as_floats(np.bincount(places, values) / np.bincount(places))
