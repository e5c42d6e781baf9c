"""Linear inequalities between factors."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import Factory, evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.calibration.factor import Factor

TOLERANCE = 1e-8  # the share of its scale by which a row may be broken: rounding, and far from any digit


def _texts(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(texts)


def _scales(rows: "Constraints") -> Floats:
    largest = np.maximum(np.abs(rows.coefficients).max(axis=1, initial=0.0), np.abs(rows.limits))
    return np.where(largest > 0, largest, 1.0)


@frozen(eq=False)
class Constraints:
    """coefficients @ x <= limits, with a row for each of M inequalities and a column for each of the `names`.

    `texts` has each row as it was written; an equality is two rows with one text. `scales` is the size
    against which a row's excess is judged. `fixed` has the values of the names that the study fixes.
    """

    names: tuple[str, ...] = field(converter=_texts)
    coefficients: Floats = field(converter=as_floats)
    limits: Floats = field(converter=as_floats)
    texts: tuple[str, ...] = field(converter=_texts)
    scales: Floats = field(default=Factory(_scales, takes_self=True), kw_only=True)
    fixed: Mapping[str, float] = field(factory=dict, kw_only=True)

    def excess(self, values: Floats) -> Floats:
        """By what share of its scale each row is broken, (..., M), for factors (..., K); < 0 with room."""
        return as_floats((values @ self.coefficients.T - self.limits) / self.scales)

    def least_excess(self, lower: Floats, upper: Floats) -> Floats:
        """The least `excess` of each row within finite boxes of factors, (..., K)."""
        reach = (upper - lower) / 2 @ np.abs(self.coefficients).T / self.scales
        return as_floats(self.excess((lower + upper) / 2) - reach)

    @property
    def involved(self) -> Bools:
        """(M, K): the factors in each row."""
        return np.asarray(self.coefficients != 0)

    @property
    def by_text(self) -> dict[str, list[int]]:
        """The rows of each constraint: one, or two for an equality."""
        rows: dict[str, list[int]] = {}
        for row, text in enumerate(self.texts):
            rows.setdefault(text, []).append(row)
        return rows

    def links(self) -> tuple[Ints, Ints]:
        """Pairs of factors, by which all those of each row hang together."""
        rows, columns = np.nonzero(self.involved)
        return self.involved.argmax(axis=1)[rows], columns

    def rows_of(self, *texts: str) -> Bools:
        wanted = set(texts)
        return np.array([text in wanted for text in self.texts], dtype=bool)

    def take(self, rows: Bools) -> "Constraints | None":
        """Some of the rows; None if there are none."""
        if not rows.any():
            return None
        texts = [text for text, taken in zip(self.texts, rows, strict=True) if taken]
        coefficients, limits, scales = self.coefficients[rows], self.limits[rows], self.scales[rows]
        return evolve(self, coefficients=coefficients, limits=limits, texts=texts, scales=scales)

    def holding(self, factors: Bools) -> Bools:
        """The rows that have one of these factors."""
        return np.asarray(self.involved[:, factors].any(axis=1))

    def among(self, factors: Sequence[Factor]) -> "Constraints | None":
        """The rows that hold a free one of the `factors`, over the free ones; fixed ones become numbers."""
        free = {factor.name: place for place, factor in enumerate(f for f in factors if f.free)}
        known = {**self.fixed, **{factor.name: factor.lower for factor in factors if not factor.free}}
        is_free = np.array([name in free for name in self.names], dtype=bool)
        own = self.take(self.holding(is_free))
        if own is None:
            return None
        coefficients, limits = np.zeros((len(own.limits), len(free))), own.limits.copy()
        for name, column in zip(own.names, own.coefficients.T, strict=True):
            if name in free:
                coefficients[:, free[name]] = column
            elif column.any():
                limits -= column * known[name]
        return Constraints(tuple(free), coefficients, limits, own.texts, scales=own.scales)
