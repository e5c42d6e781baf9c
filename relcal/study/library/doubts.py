"""Warnings where published statistics are used in a way that their source did not mean."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.result import Notice
from relcal.plugin.statistic import Statistic
from relcal.probability.variables.placing import MOMENT_KEYS
from relcal.situations.messages import notice
from relcal.situations.scope import Scope
from relcal.study.language.by import Leaf, Split
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import quantity
from relcal.study.library.entries import entry_in

_OTHER_SIZE = 1.5  # a mean or a nominal value that moves by more than this factor is not the entry's any more
_LONGEST_LIFE = 300  # years; a longer maximum is almost surely `periods` on what was a maximum already


@frozen(eq=False)
class _Use:
    """A variable that is an entry in some `rows`."""

    variable: str
    name: str
    statistic: Statistic
    leaf: Leaf
    rows: Ints

    def gives(self, *keys: str) -> bool:
        """Whether the variable itself has one of the keys."""
        return any(key in self.leaf.settings and key not in self.leaf.taken for key in keys)

    def value(self, key: str, scope: Scope) -> Floats:
        entry: Entry = self.leaf.settings[key]
        return np.broadcast_to(quantity(entry, scope.take(self.rows)), len(self.rows))

    def period(self, scope: Scope) -> float:
        """The years whose maximum it is; 0 at an arbitrary time."""
        return float(self.value("maximum_of", scope).max()) if "maximum_of" in self.leaf.settings else 0

    def __str__(self) -> str:
        return f"{self.variable} ({self.name})"


def doubts_of_entries(
    variables: Mapping[str, Split], rows: Scope, *, timed: bool, has_cases: bool, has_rule: bool
) -> Iterator[Notice]:
    """`variables` are those that g reads. Nominal values matter only to a study that `has_rule`."""
    uses = [
        _Use(name, chosen.name, chosen.part, leaf, own)
        for name, parts in variables.items()
        for leaf, own in parts.rows()
        if (chosen := entry_in(leaf))
    ]
    for use in uses:
        yield from _overridden(use)
        yield from _split_pair(use, uses, rows)
        yield from _other_size(use, rows)
        yield from _lost_unit(use)
        yield from _other_spread(use, rows)
        yield from _no_nominal(use) if has_rule else ()
        yield from _lasting(use) if timed else _long_period(use, rows)
    if not (timed or has_cases):
        yield from _mixed_periods([use for use in uses if not use.gives("periods")], rows)


def _overridden(use: _Use) -> Iterator[Notice]:
    if not use.gives("data") and {"dist", *MOMENT_KEYS, "prior"}.isdisjoint(use.leaf.taken):
        own = [use.leaf.path(key) for key in ("dist", *MOMENT_KEYS) if use.gives(key)]
        message = (
            f"{use} takes no statistic from its entry, since its own keys win. Remove those that the entry "
            f"should give: {', '.join(own)}."
        )
        yield Notice("unused_key", message)


def _split_pair(use: _Use, uses: list[_Use], rows: Scope) -> Iterator[Notice]:
    partner = use.statistic.partner
    if not partner or use.gives("bias", "fractile", "data"):
        return
    paired = [other.rows for other in uses if other.name == partner]
    alone = np.setdiff1d(use.rows, np.concatenate(paired)) if paired else use.rows
    if alone.size:
        message = (
            f"{use} is only half of a load: its nominal value is that of its product with {partner}, which "
            f'is not in g. Add a variable with use = "{partner}", and multiply the two.'
        )
        yield notice("split_pair", message, rows, alone)


def _other_size(use: _Use, rows: Scope) -> Iterator[Notice]:
    """The variable's own mean beside the entry's nominal value, or the reverse, in another unit."""
    published = use.statistic.keys
    for own, kept in (("mean", "nominal"), ("nominal", "mean")):
        expected = published.get(own, published.get(kept))
        if use.gives(own) and kept in use.leaf.taken and isinstance(expected, int | float):
            given = use.value(own, rows)
            far = np.flatnonzero((given * _OTHER_SIZE < expected) | (given > expected * _OTHER_SIZE))
            if far.size:
                message = (
                    f"{use} has its own {own} = {given[far[0]]:g}, but still the entry's {kept} = "
                    f"{published[kept]:g}. Give both; or `nominal` with `bias` or `fractile`."
                )
                yield notice("nominal_in_doubt", message, rows, use.rows[far])


def _lost_unit(use: _Use) -> Iterator[Notice]:
    """A `bias` displaces a mean that has a unit, and then counts from a nominal value of 1."""
    mean = use.statistic.keys.get("mean", 1)
    if mean != 1 and use.gives("bias") and "nominal" not in use.leaf.settings:
        message = (
            f"{use} has its own `bias`, which displaces the entry's mean of {mean}, so its nominal value is "
            "1. Give `nominal` too."
        )
        yield Notice("nominal_in_doubt", message)


def _other_spread(use: _Use, rows: Scope) -> Iterator[Notice]:
    """The variable's own `std` has a unit, but the entry's size may be a mere 1."""
    size = use.statistic.keys.get("mean", use.statistic.keys.get("bias"))
    if use.gives("std") and not use.gives("mean", "nominal", "bias") and isinstance(size, int | float):
        given = use.value("std", rows)
        if (far := np.flatnonzero(given > size)).size:
            message = (
                f"{use} has its own std = {given[far[0]]:g}, but still the entry's mean of {size:g}. Give "
                "`nominal` in the same unit, or `cov` in place of `std`."
            )
            yield notice("nominal_in_doubt", message, rows, use.rows[far])


def _no_nominal(use: _Use) -> Iterator[Notice]:
    """The nominal value falls back on the mean, where the source's is another or unknown."""
    if use.leaf.settings.keys() & {"nominal", "bias", "fractile"} and not (
        use.gives("mean") and "bias" in use.statistic.keys and not use.gives("nominal", "fractile")
    ):
        return
    bias = use.statistic.keys.get("bias", 1)
    if bias != 1:
        reason = (
            f"its own `mean` has displaced the entry's bias of {bias}. To scale the entry, give `nominal`"
        )
    elif not use.statistic.nominal_value:
        reason = "the source gives none. Say what a designer uses, with `fractile` or `bias`"
    else:
        return
    yield Notice("nominal_in_doubt", f"The rule takes the mean of {use} for its nominal value, as {reason}.")


def _lasting(use: _Use) -> Iterator[Notice]:
    if use.statistic.reference_period == 0 and not use.gives("renews"):
        message = (
            f"{use} is a load at an arbitrary time, but has no `renews`, so it keeps one value for the whole "
            "life. Give the years for which a value holds."
        )
        yield Notice("lasting_load", message)


def _long_period(use: _Use, rows: Scope) -> Iterator[Notice]:
    if use.statistic.reference_period and use.gives("periods"):
        years = use.value("maximum_of", rows) * use.value("periods", rows)
        if years.max() > _LONGEST_LIFE:
            message = (
                f"{use} is a maximum of {use.statistic.reference_period:g} years already, so `periods` makes "
                f"it one of {years.max():,g} years. `periods` counts the entry's periods, and not years."
            )
            yield Notice("long_period", message)


def _mixed_periods(uses: list[_Use], rows: Scope) -> Iterator[Notice]:
    timed = [use for use in uses if use.statistic.reference_period is not None or use.gives("maximum_of")]
    periods = sorted(((use, use.period(rows)) for use in timed), key=lambda pair: pair[1])
    for (first, shorter), (second, longer) in combinations(periods, 2):
        if shorter < longer and (both := np.intersect1d(first.rows, second.rows)).size:
            message = (
                f"{first} is {_in_words(shorter)}, and {second} is {_in_words(longer)}. Beta then refers "
                "to no one period. Bring them to one with `periods`, give each combination as [cases], "
                "or use [time]."
            )
            yield notice("mixed_periods", message, rows, both)
            return


def _in_words(period: float) -> str:
    if not period:
        return "the value at an arbitrary time"
    return f"the maximum of {period:g} year{'' if period == 1 else 's'}"
