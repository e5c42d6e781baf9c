"""Axes of bands whose limits are fitted, and the rule that each placing of the limits gives.

Only the situations on either side of a limit matter, so a limit is a `cut`: the number of different values
that it does not fall short of. Each band next to a free limit keeps at least one situation.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, Rows, take_rows
from relcal.base.errors import Faults, InputError
from relcal.calibration.factor import Factor, symbols_of
from relcal.calibration.format import DesignFormat
from relcal.calibration.rule import DesignRule
from relcal.situations.situations import Situations
from relcal.situations.table import Labels, SituationTable, rows_by_code

AnyTable = TypeVar("AnyTable", bound=SituationTable)

_ROUNDING = 1e-13  # values that differ by a smaller share are one, which no limit can part


@frozen(eq=False)
class FreeLabels(Labels):
    """Bands of the `values`, whose labels are provisional. `source` says in words what the values are.

    The limits are `fixed`, as a number or one for each row, or `free` between two ends; both by label.
    """

    provisional: ClassVar[bool] = True

    source: str = field(kw_only=True)
    values: Floats = field(kw_only=True)
    fixed: Mapping[str, Floats] = field(kw_only=True)
    free: Mapping[str, tuple[float, float]] = field(kw_only=True)

    def take(self, rows: Rows) -> "FreeLabels":
        fixed = {label: take_rows(limit, rows) for label, limit in self.fixed.items()}
        return evolve(self, codes=self.codes[rows], values=self.values[rows], fixed=fixed)


@frozen(eq=False, slots=False)
class Band:
    """One axis. Its methods take a cut for each of its free limits."""

    axis: str
    labels: FreeLabels

    @cached_property
    def _sorted(self) -> tuple[Floats, Ints]:
        """The different values, each as the largest of its spellings, and each row's place among them."""
        rising, place = np.unique(self.labels.values, return_inverse=True)
        apart = np.diff(rising) > _ROUNDING * np.abs(rising[1:])
        return rising[np.append(apart, True)], np.cumsum(np.append(0, apart))[place]

    def cut_at(self, limit: float) -> int:
        values = self._sorted[0]
        return int(np.count_nonzero(values - _ROUNDING * np.abs(values) <= limit))

    def values_at(self, cut: int) -> tuple[float, float]:
        """The largest value below a cut, and the least above it."""
        return float(self._sorted[0][cut - 1]), float(self._sorted[0][cut])

    def room(self) -> tuple[Ints, Ints]:
        """The first and the last cut that the fixed limits leave to each free one."""
        names, fixed, ends = self.labels.names, self.labels.fixed, []
        for place in map(names.index, self.labels.free):
            below = max((float(fixed[n].max()) for n in names[:place] if n in fixed), default=-np.inf)
            above = min(float(fixed[n].min()) for n in names[place:] if n in fixed)
            ends.append((self.cut_at(below) + 1, self.cut_at(above) - 1))
        first, last = np.array(ends).T
        return first, last

    def asked(self) -> tuple[Ints, Ints]:
        """The first and the last cut that `min` and `max` allow."""
        first, last = np.array([[self.cut_at(end) for end in ends] for ends in self.labels.free.values()]).T
        return first, last

    def codes(self, cuts: Ints) -> Ints:
        return np.asarray(self._past_fixed + (self._sorted[1] >= cuts[:, None]).sum(axis=0))

    @cached_property
    def _past_fixed(self) -> Ints:
        return limits_exceeded(self.labels.values, list(self.labels.fixed.values()))


@frozen(eq=False, slots=False)
class Bands:
    """All the free limits of a study, in a row. `factors` has the entries that any placing may need."""

    axes: tuple[Band, ...]
    situations: Situations
    format: DesignFormat | None = None
    factors: tuple[Factor, ...] = ()

    @cached_property
    def limits(self) -> list[tuple[Band, str]]:
        """Each free limit's axis, and the label of the band that it ends."""
        return [(band, label) for band in self.axes for label in band.labels.free]

    @property
    def names(self) -> list[str]:
        return [f"{band.axis}[{label}]" for band, label in self.limits]

    @cached_property
    def room(self) -> tuple[Ints, Ints]:
        first, last = np.hstack([band.room() for band in self.axes])
        return first, last

    @cached_property
    def range(self) -> tuple[Ints, Ints]:
        """The first and the last cut of each limit. They cross if it has no place."""
        first, last = np.hstack([band.asked() for band in self.axes])
        return self.in_order(np.maximum(first, self.room[0]), np.minimum(last, self.room[1]))

    @property
    def start(self) -> Ints:
        return np.asarray(np.add(*self.range) // 2)

    def in_order(self, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """Ranges of cuts, narrowed so that each limit of an axis can lie above the one before."""
        first, last = first.copy(), last.copy()
        for own in self._slices:
            gaps = np.arange(own.stop - own.start)
            first[own] = np.maximum.accumulate(first[own] - gaps) + gaps
            last[own] = np.minimum.accumulate((last[own] - gaps)[::-1])[::-1] + gaps
        return first, last

    def allows(self, cuts: Ints, within: tuple[Ints, Ints]) -> bool:
        rising = np.array_equal(*self.in_order(cuts, cuts))
        return rising and bool(((cuts >= within[0]) & (cuts <= within[1])).all())

    def codes(self, cuts: Ints) -> Ints:
        """Each situation's band on each axis, (axes, N)."""
        return np.array([band.codes(cuts[own]) for band, own in zip(self.axes, self._slices, strict=True)])

    def decided(self, first: Ints, last: Ints) -> Bools:
        """The situations whose bands are the same wherever the limits lie within these ranges."""
        return np.asarray((self.codes(first) == self.codes(last)).all(axis=0))

    def labelled(self, table: AnyTable, cuts: Ints) -> AnyTable:
        """The situations, or their rows by load case, with the labels that the cuts give."""
        return self._with_codes(table, np.repeat(self.codes(cuts), table.count // self.situations.count, 1))

    def in_every_band(self) -> Situations:
        """Each situation once for every band that it may come to lie in."""
        most, least = (self.codes(end) for end in self.range)
        rows, codes = np.arange(self.situations.count), least
        for axis, spread in enumerate(most - least):
            repeats = spread[rows] + 1
            rows, codes = np.repeat(rows, repeats), np.repeat(codes, repeats, axis=1)
            codes[axis] += np.arange(len(rows)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        return self._with_codes(self.situations.take(rows), codes)

    def for_every_band(self, rule: DesignRule) -> "Bands":
        """These limits, with the factors of a rule for the situations `in_every_band`."""
        most, least = (self.codes(end) for end in self.range)
        origin = np.repeat(np.arange(self.situations.count), (most - least + 1).prod(axis=0))
        factors = (f if f.rows is None else evolve(f, rows=np.unique(origin[f.rows])) for f in rule.factors)
        return evolve(self, format=rule.format, factors=tuple(factors))

    def rule_at(self, cuts: Ints) -> DesignRule | None:
        """The rule with all the `factors`; None if cuts outside their range need one that is not there."""
        assert self.format is not None
        situations, factors = self.labelled(self.situations, cuts), list(self.factors)
        for symbol in self._banded:
            places = {f.labels: at for at, f in enumerate(factors) if f.symbol == symbol}
            combinations, codes = situations.group(factors[min(places.values())].by)
            if not places.keys() >= set(combinations):
                return None
            rows = dict(zip(combinations, rows_by_code(codes, len(combinations)), strict=True))
            for labels, at in places.items():
                factors[at] = evolve(factors[at], rows=rows.get(labels, codes[:0]))
        return DesignRule.of(self.format, situations, factors)

    def saved(self, limits: Mapping[str, float]) -> tuple[Ints, DesignRule]:
        """The cuts of the limits that a saved table has, by name, and the rule with them."""
        faults, cuts = Faults(), []
        for name, (band, label) in zip(self.names, self.limits, strict=True):
            if name not in limits:
                message = f"the saved table has no limit for {name}; give the limit as a number"
                faults.add(f"situations.{band.axis}.up_to.{label}", message)
            cuts.append(band.cut_at(limits.get(name, 0.0)))
        faults.raise_if_any()
        if (rule := self.rule_at(np.array(cuts))) is None:
            raise InputError("the saved limits lie outside these ranges; give them as numbers", "situations")
        return np.array(cuts), rule

    def columns(self, cuts: Ints | None) -> dict[str, Any]:
        """The table `bands`. With no cuts, a limit has no value yet."""
        sides = np.full((len(self.limits), 2), np.nan)
        if cuts is not None:
            sides[:] = [
                band.values_at(cut) for (band, _), cut in zip(self.limits, cuts.tolist(), strict=True)
            ]
        least, most = np.array([band.labels.free[label] for band, label in self.limits]).T
        return {"name": self.names, "limit": sides[:, 0], "next": sides[:, 1], "min": least, "max": most}

    def for_rule(self, rule: DesignRule) -> "Bands":
        """These limits for a rule, whose factors have the rows of any placing, in its own situations."""
        return evolve(self, situations=rule.situations, format=rule.format, factors=rule.factors)

    def _with_codes(self, table: AnyTable, codes: Ints) -> AnyTable:
        own = {band.axis: Labels(band.labels.names, row) for band, row in zip(self.axes, codes, strict=True)}
        return evolve(table, axes={**table.axes, **own})

    @cached_property
    def _banded(self) -> list[str]:
        names = {band.axis for band in self.axes}
        return symbols_of([factor for factor in self.factors if not names.isdisjoint(factor.by)])

    @cached_property
    def _slices(self) -> list[slice]:
        ends = np.cumsum([0, *(len(band.labels.free) for band in self.axes)]).tolist()
        return list(map(slice, ends, ends[1:]))


def limits_exceeded(values: Floats, limits: Sequence[Floats | float]) -> Ints:
    lowered = values - _ROUNDING / 10 * np.abs(values)
    return np.asarray(np.sum([lowered > limit for limit in limits], axis=0, dtype=np.intp))
