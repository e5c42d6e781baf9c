"""A warning where `cost.period` is plainly not the years that the loads cover.

Every expected loss is in proportion to 1 / period, so a wrong one moves the optimum with no other sign.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.result import Notice
from relcal.situations.messages import notice
from relcal.situations.scope import Scope
from relcal.study.language.by import Leaf
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import quantity
from relcal.study.life.timing import years_entry
from relcal.study.model.recipes import Recipe

_OF_MAXIMA = ("gumbel", "frechet", "gev")
_ANNUAL_FRACTILE = 0.98  # the codes' value of a 50-year return period, as a fractile of the annual maximum
_LIVES = (50, 75, 100)  # so many `periods` are years, if `period` is one year or such a life too
_SAME = 0.05  # a share of the period, by which beta would move by about 0.01


def period_warnings(
    period: Floats, recipes: Mapping[str, Recipe], situations: Scope, rows: Scope
) -> Iterator[Notice]:
    """`period` is by situation. The longest load of any case counts, since the others accompany it."""
    period, names = np.broadcast_to(period, situations.count), list(recipes)
    by_row = np.repeat(period, rows.count // situations.count)
    covered = np.zeros((len(names) + 1, rows.count))  # a spare line, for a study with no variable
    for years, recipe in zip(covered, recipes.values(), strict=False):
        for code, (leaf, dist) in enumerate(zip(recipe.parts.leaves, recipe.dists, strict=True)):
            if (own := np.flatnonzero(recipe.parts.codes == code)).size:
                years[own] = _years(leaf, dist in _OF_MAXIMA, by_row[own], rows.take(own))
    by_case = covered.reshape(len(covered), situations.count, -1)
    unknown, known = np.isnan(by_case).any(axis=(0, 2)), np.nan_to_num(by_case).max(axis=2)
    longest = known.max(axis=0)
    too_short = (longest > 0) & (longest < period * (1 - _SAME)) & ~unknown
    if (wrong := np.flatnonzero(too_short | (longest > period * (1 + _SAME)))).size:
        name, years, given = names[known[:, wrong[0]].argmax()], longest[wrong[0]], period[wrong[0]]
        span = "one year" if years == 1 else f"{years:g} years"
        message = (
            f"cost.period is {given:g}, but {name} appears to enter g as the maximum of {span}. Failures are "
            f"then priced {max(years / given, given / years):.3g} times too "
            f"{'high' if years > given else 'low'}. Make `period` and `periods` agree; or, if they do, give "
            f"the years that the distribution of {name} describes in its `maximum_of`."
        )
        yield notice("period_differs", message, situations, wrong)


def _years(leaf: Leaf, of_maxima: bool, period: Floats, rows: Scope) -> Floats:
    """The years that a variable covers in g: 0 if it is no maximum, and NaN if it does not say."""

    def value(key: str, default: float) -> Floats:
        entry = leaf.settings.get(key)
        return np.broadcast_to(quantity(entry, rows) if isinstance(entry, Entry) else default, rows.count)

    periods = value("periods", 1.0)
    if years_entry(leaf, "maximum_of"):
        return value("maximum_of", 1.0) * periods
    if not (of_maxima or "periods" in leaf.settings):
        return np.zeros(rows.count)
    annual = np.isclose(value("fractile", np.nan), _ANNUAL_FRACTILE)
    annual |= np.isin(periods, _LIVES) & np.isin(period, (1, *_LIVES))
    return np.where(annual, periods, np.nan)
