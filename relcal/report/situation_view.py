"""What the table `situations` holds, and how its axes lie, for the figures and the page to choose by."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report.recorded_study import outline_of
from relcal.report.words.names import Names

MOST_COLOURS = 8
MOST_PANELS = 12
# Two axes make a grid if this share of their combinations occurs; `only` may leave a triangle.
_CROSSED = 0.4
_SAME_TARGET = 0.05  # targets that are closer, as along a fine axis, are one to the eye


@frozen(eq=False)
class Axis:
    """`values[codes]` is the column. Numbers are in rising order, and labels in the study's."""

    name: str
    values: Any
    codes: Ints
    names: Names = field(factory=Names, kw_only=True)

    @property
    def title(self) -> str:
        """For a scale: with its words and its unit."""
        return self.names.head(self.name)

    @property
    def words(self) -> str:
        """For a sentence."""
        own = self.names.of(self.name)
        return Names({self.name: evolve(own, unit="")}).head(self.name)

    @property
    def labels(self) -> list[str]:
        """The labels in words."""
        return [self.names.label(self.name, label) for label in self.values]

    def in_room(self, letters: int) -> str:
        """The title, or if that is too long the symbol."""
        return (
            self.title
            if len(self.title) <= letters
            else self.names.sign(self.name) + self.names.unit(self.name)
        )

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def column(self) -> Any:
        return self.values[self.codes]

    def in_title(self, title: str) -> str:
        """The title of a figure that is divided by this axis, which may be none."""
        return f"{title}, by {self.names.brief(self.name) or self.name}" if self.name else title

    def rows(self) -> list[Ints]:
        """The rows of each value."""
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes, minlength=self.count))[:-1])


def label_axis(name: str, column: Any) -> Axis:
    cells = column.tolist()
    if column.dtype.kind != "O" or set(map(type, cells)) != {str}:
        cells = ["" if cell is None else f"{cell:g}" if type(cell) is float else str(cell) for cell in cells]
    code = {label: position for position, label in enumerate(dict.fromkeys(cells))}
    return Axis(name, np.array(list(code), dtype=object), np.fromiter(map(code.get, cells), np.intp))


def joined(axes: Sequence[Axis], size: int) -> Axis:
    """One label for each combination that occurs. With no axes, all rows share an empty label."""
    codes, first = _combinations(axes, size)
    names = axes[0].names if len(axes) == 1 else Names()
    labels = [", ".join(axis.values[axis.codes[row]] for axis in axes) for row in first]
    return Axis(", ".join(axis.name for axis in axes), np.array(labels, dtype=object), codes, names=names)


def _combinations(axes: Sequence[Axis], size: int) -> tuple[Ints, Ints]:
    """A code for each row's combination of values, and the first row of each combination."""
    codes, first = np.zeros(size, dtype=np.intp), np.zeros(min(size, 1), dtype=np.intp)
    for axis in axes:
        _, first, codes = np.unique(codes * axis.count + axis.codes, return_index=True, return_inverse=True)
    return codes, first


def numeric(table: Mapping[str, Any], name: str) -> Floats | None:
    """The column, if the table has it and it holds numbers."""
    return as_floats(table[name]) if name in table and table[name].dtype.kind in "iuf" else None


def spread(values: Floats, weights: Floats, codes: Ints, count: int) -> tuple[Floats, Floats, Floats]:
    """The least, the weighted mean and the greatest of the finite values under each code.

    Where the weights are all 0, as at the ends of a Gauss rule, there is a mean only if the values agree.
    """
    kept = np.isfinite(values)
    values, weights, codes = values[kept], weights[kept], codes[kept]
    low, high = np.full(count, np.nan), np.full(count, np.nan)
    np.fmin.at(low, codes, values)
    np.fmax.at(high, codes, values)
    with np.errstate(all="ignore"):
        mean = np.bincount(codes, values * weights, count) / np.bincount(codes, weights, count)
    return low, np.where(low == high, low, mean), high


@frozen(eq=False)
class Arrangement:
    """How to draw along some axes: a plot for each of the `panels`, and in it each of the `pieces`.

    The pieces are labels that divide an axis between them. Their factors differ, so no line joins them.
    """

    panels: Axis
    pieces: Axis


@frozen(eq=False)
class SituationView:
    """`from_file` names the axes that are columns of a user's table, whose values lie anyhow.

    `shown` is beta; but where z was solved for, so that every beta is its target, it is z, under `z_name`.
    With targets by case, `deviation` is that of the case which lies lowest against its own.
    """

    table: Table
    shown: Floats
    weights: Floats
    target: Floats | None
    labels: tuple[Axis, ...]
    numbers: tuple[Axis, ...]
    from_file: frozenset[str]
    z_name: str = ""
    deviation: Floats | None = None
    names: Names = field(factory=Names, kw_only=True)

    @property
    def stem(self) -> str:
        return "z" if self.z_name else "beta"

    @property
    def title(self) -> str:
        return f"Required {self.names.brief(self.z_name) or self.z_name}" if self.z_name else "Reliability"

    @property
    def scale_name(self) -> str:
        if not self.z_name:
            return "reliability index β"
        return f"{self.names.sign(self.z_name)} that meets the target{self.names.unit(self.z_name)}"

    @property
    def size(self) -> int:
        return len(self.shown)

    @property
    def mean_words(self) -> str:
        return "weighted mean" if "weight" in self.table else "mean"

    def mixes_targets(self, rows: Ints, codes: Ints | None = None, count: int = 1) -> Bools:
        """Whether the `rows` under each code differ in their target, so that their mean beta says nothing."""
        if self.target is None:
            return np.zeros(count, dtype=bool)
        codes = np.zeros_like(rows) if codes is None else codes
        low, _, high = spread(self.target[rows], np.ones(len(rows)), codes, count)
        return np.asarray(high - low > _SAME_TARGET)

    @property
    def least_range(self) -> float:
        """The shortest scale worth drawing."""
        return 0.01 * float(np.abs(self.shown[np.isfinite(self.shown)]).max()) if self.z_name else 0.1

    @property
    def margin(self) -> Floats:
        """The lower it is, the more a situation governs."""
        if self.target is None:
            return -self.shown if self.z_name else self.shown
        return self.shown - self.target if self.deviation is None else self.deviation

    @property
    def one_target(self) -> float | None:
        """The target, if all situations share it."""
        target = self.target if self.deviation is None else None
        return float(target[0]) if target is not None and target.min() == target.max() else None

    @property
    def colours(self) -> Axis:
        """The labels by which dots are told apart."""
        return joined([axis for axis in self.labels if axis.count <= MOST_COLOURS][:1], self.size)

    def arrangement(self, along: Sequence[Axis]) -> Arrangement | None:
        """None where the values are scattered, so that lines or contours through them would mislead."""
        if any(axis.name in self.from_file for axis in along):
            return None
        uneven = [label for label in self.labels if not all(self._full(label, axis) for axis in along)]
        dividing = [label for label in uneven if any(_divides(label, axis) for axis in along)]
        panels = [label for label in uneven if label not in dividing]
        if max(self._count(panels), self._count(dividing)) > MOST_PANELS:
            return None
        if not all(self._crossed(uneven, a, b) for a in along for b in self.numbers if b is not a):
            return None
        for label in self.labels:
            most = MOST_COLOURS if panels or label.name in self.from_file else MOST_PANELS
            if label not in uneven and self._count([*panels, label]) <= most:
                panels.append(label)
        return Arrangement(joined(panels, self.size), joined(dividing, self.size))

    def _count(self, axes: Sequence[Axis]) -> int:
        return len(_combinations(axes, self.size)[1])

    def _full(self, label: Axis, axis: Axis) -> bool:
        """Whether every label has every value of the axis."""
        cells, codes = label.count * axis.count, label.codes * axis.count + axis.codes
        return cells <= self.size and bool(np.bincount(codes, minlength=cells).all())

    def _crossed(self, within: Sequence[Axis], a: Axis, b: Axis) -> bool:
        codes, _ = _combinations(within, self.size)
        own = [np.bincount(codes[_combinations([*within, axis], self.size)[1]]) for axis in (a, b)]
        return self._count([*within, a, b]) >= _CROSSED * float(own[0] @ own[1])


def _divides(label: Axis, axis: Axis) -> bool:
    low, _, high = spread(axis.column, np.ones(len(axis.codes)), label.codes, label.count)
    order = np.lexsort((high, low))
    return bool((high[order][:-1] <= low[order][1:]).all())


def view_of(result: Result) -> SituationView | None:
    """None for a result that has no indices by situation."""
    table = result.tables.get("situations")
    if table is None or not table.row_count or (beta := numeric(table, "beta")) is None:
        return None
    study, names = outline_of(result), Names(result.names)
    named = {name: sort for name, sort in result.provenance.get("axes", {}).items() if name in table}
    labels, numbers = [], []
    for name, sort in named.items():
        if sort != "number" or (column := numeric(table, name)) is None:
            labels.append(label_axis(name, table[name]))
        elif name.removeprefix("input_") != study.weight_column or name in study.declared_axes:
            numbers.append(Axis(name, *np.unique(column, return_inverse=True)))
    weights, z = numeric(table, "weight"), numeric(table, "z")
    z = z if result.provenance.get("kind") == "reliability" else None
    by_case = "decides" in result.tables.get("cases", ())
    return SituationView(
        table,
        beta if z is None else z,
        np.ones(len(beta)) if weights is None else weights,
        numeric(table, "target") if z is None else None,
        tuple(evolve(axis, names=names) for axis in labels if axis.count > 1),
        tuple(evolve(axis, names=names) for axis in numbers if np.isfinite(axis.values).sum() > 1),
        frozenset(name for name in named if study.from_file and name not in study.declared_axes),
        "" if z is None else study.z_name,
        numeric(table, "result_deviation" if "deviation" in named else "deviation") if by_case else None,
        names=names,
    )
