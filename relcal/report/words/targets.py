"""A result's targets, and by how much its situations miss them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats
from relcal.base.listing import listed
from relcal.base.result import Result
from relcal.report.situation_view import label_axis, numeric, spread

MOST_TARGETS = 8
"""More targets than this are told as a range."""
NO_SHORTFALL = 5e-4
"""It would be printed as 0.000."""


@frozen(eq=False)
class Targets:
    """Each situation's target, and the `margin` by which it lies above it. `distinct` lists the targets.

    With targets `by_case`, the margin is that of the case which lies lowest against its own.
    """

    result: Result
    beta: Floats
    target: Floats
    margin: Floats
    weights: Floats
    distinct: Floats
    by_case: bool

    @property
    def several(self) -> bool:
        return len(self.distinct) > 1

    @property
    def each_is_told(self) -> bool:
        """Whether they are a few, and divide the situations between them."""
        return 1 < len(self.distinct) <= MOST_TARGETS and not self.by_case

    @property
    def largest_shortfall(self) -> float:
        gap = -float(np.fmin.reduce(self.margin, initial=0.0))
        return gap if gap > NO_SHORTFALL else 0.0

    @property
    def mean_shortfall(self) -> float:
        """Among the situations that fall short. NaN if none of them has any weight."""
        short = (self.margin < -NO_SHORTFALL) & (self.weights > 0)
        return (
            -float(np.average(self.margin[short], weights=self.weights[short])) if short.any() else math.nan
        )

    @property
    def risk_ratio(self) -> float:
        """The failure probability over its target, where the shortfall is largest."""
        row = int(np.argmin(np.nan_to_num(self.margin, nan=np.inf)))
        reached, sought = (math.erfc(own[row] / math.sqrt(2)) for own in (self.beta, self.target))
        return reached / sought if sought and not self.by_case else math.nan

    def in_words(self, bold: str = "{}") -> str:
        """As "a target of 3.80" or "targets of 2.33 and 3.00", with each number set in `bold`."""
        numbers = [
            bold.format(text) for text in _apart(self.distinct[[0, -1]] if self._many else self.distinct)
        ]
        if self._many:
            return f"targets from {numbers[0]} to {numbers[1]}"
        *first, last = numbers
        return f"targets of {', '.join(first)} and {last}" if first else f"a target of {last}"

    @property
    def _many(self) -> bool:
        return len(self.distinct) > MOST_TARGETS

    def of_labels(self, axis: str) -> dict[str, str]:
        """The target of each label that has only one, where there are several in all."""
        table = self.result.tables["situations"]
        if not self.several or self.by_case or axis not in table:
            return {}
        labels = label_axis(axis, table[axis])
        low, _, high = spread(self.target, np.ones(len(self.target)), labels.codes, labels.count)
        sole = low == high
        return dict(zip(labels.values[sole], _apart(low[sole]), strict=True))

    def margins_of(self, axes: Iterable[str], labels: Iterable[str]) -> dict[str, list[float]]:
        """The range of beta less its target for some labels, each given with its axis."""
        table, found = self.result.tables["situations"], dict[tuple[str, str], list[float]]()
        for name in set(axes := list(axes)) & table.keys():
            axis = label_axis(name, table[name])
            ranges = np.transpose(spread(self.margin, self.weights, axis.codes, axis.count))
            found |= {(name, label): own for label, own in zip(axis.values, ranges.tolist(), strict=True)}
        rows = [
            found.get((axis, str(label)), [math.nan] * 3) for axis, label in zip(axes, labels, strict=True)
        ]
        return {
            end: [round(row[at], 3) for row in rows] for at, end in enumerate(("least", "mean", "greatest"))
        }

    def columns(self) -> dict[str, list[Any]]:
        """A row for each target: where it holds, the range of beta there, and the largest shortfall."""
        codes, count = np.searchsorted(self.distinct, self.target), len(self.distinct)
        low, mean, high = spread(self.beta, self.weights, codes, count)
        np.minimum.at(low, codes, self.beta)  # Unlike a figure, a table can show an infinite index.
        np.maximum.at(high, codes, self.beta)
        gaps = self.distinct - low
        return {
            "target β": self.distinct.tolist(),
            **self._where(),
            "least β": low.tolist(),
            "mean β": mean.tolist(),
            "greatest β": high.tolist(),
            "largest shortfall": np.where(gaps > NO_SHORTFALL, gaps, 0.0).tolist(),
        }

    def _where(self) -> dict[str, list[Any]]:
        """The labels of each target, from the coarsest axis that decides it; or else just a count."""
        table, (texts, counts) = self.result.tables["situations"], np.unique(self.target, return_counts=True)
        axes = [
            label_axis(name, table[name]) for name in self.result.provenance.get("axes", ()) if name in table
        ]
        for axis in sorted(axes, key=lambda axis: axis.count):
            low, _, high = spread(self.target, np.ones(len(self.target)), axis.codes, axis.count)
            if (low == high).all():
                return {f"for {axis.name}": [listed(axis.values[low == own].tolist(), 4) for own in texts]}
        return {"situations": counts.tolist()}


def targets_of(result: Result) -> Targets | None:
    """None for a result that sets no situations against targets."""
    table: Mapping[str, Any] = result.tables.get("situations", {})
    beta, target, weights = (numeric(table, name) for name in ("beta", "target", "weight"))
    if beta is None or target is None or not len(target) or not np.isfinite(target).all():
        return None
    cases: Mapping[str, Any] = result.tables.get("cases", {})
    clash = "deviation" in result.provenance.get("axes", ())
    deviation = numeric(table, "result_deviation" if clash else "deviation") if "decides" in cases else None
    of_cases = None if deviation is None else numeric(cases, "target")
    return Targets(
        result,
        beta,
        target,
        beta - target if deviation is None else deviation,
        np.ones(len(beta)) if weights is None else weights,
        np.unique(target if of_cases is None else of_cases),
        deviation is not None,
    )


def _apart(values: Floats) -> list[str]:
    """With two decimals, or more where targets that differ would look alike."""
    count = len(np.unique(values))
    decimals = next((places for places in (2, 3) if len(np.unique(values.round(places))) == count), 4)
    return [f"{value:.{decimals}f}".replace("-", "−") for value in values.tolist()]
