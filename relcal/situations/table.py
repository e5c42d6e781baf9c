"""The design situations of a study as rows: their axes and their weights."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from relcal.base.arrays import Floats, Ints, Rows
from relcal.base.errors import InputError, suggest

_SPARSE = 10
"""With this many possible codes to a row, sorting the rows is cheaper than counting every code."""


@frozen(eq=False)
class Labels:
    """A column of text: row i has the label `names[codes[i]]`. A file's column is not `declared`.

    `numeric` labels stand for the numbers of an axis.
    """

    names: tuple[str, ...]
    codes: Ints
    declared: bool = True
    numeric: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, texts: Sequence[str], declared: bool = True) -> "Labels":
        """The labels of `texts`, numbered in order of appearance."""
        code = {name: index for index, name in enumerate(dict.fromkeys(texts))}
        return cls(tuple(code), np.fromiter(map(code.__getitem__, texts), np.intp, len(texts)), declared)

    def take(self, rows: Rows) -> "Labels":
        return evolve(self, codes=self.codes[rows])

    def texts(self) -> NDArray[Any]:
        return np.array(self.names, dtype=object)[self.codes]


def number_label(word: str | float) -> str:
    """One spelling for each number, so that 50 and 50.0 are the same label. Other words stay as they are."""
    try:
        return f"{float(word) + 0.0:.15g}"
    except ValueError:
        return str(word)


@frozen(eq=False, slots=False)
class ListedNumbers:
    """The numbers that were listed for an axis, and can serve as its labels. `only` may have dropped some."""

    values: Floats
    declared: bool = True

    def labels(self, column: Floats) -> Labels:
        names, rising, codes = self._index
        return Labels(names, codes[np.searchsorted(rising, column)], self.declared, numeric=True)

    @cached_property
    def _index(self) -> tuple[tuple[str, ...], Floats, Ints]:
        """The labels in the order of the list; and the distinct numbers, sorted, with each one's code."""
        rising, first = np.unique(self.values, return_index=True)
        order = np.argsort(first)
        labels = Labels.of([number_label(value) for value in rising[order].tolist()])
        return labels.names, rising, labels.codes[np.argsort(order)]


@frozen(eq=False)
class SituationTable:
    """N design situations, each with a weight and a value on every axis.

    `with_cases` marks the rows of a reliability problem, which repeat each situation for its load cases.
    `listed` has the axes of numbers that can also serve as labels.
    """

    weights: Floats = field(factory=lambda: np.ones(1))
    axes: Mapping[str, Floats | Labels] = field(factory=dict)
    with_cases: bool = field(default=False, kw_only=True)
    listed: Mapping[str, ListedNumbers] = field(factory=dict, kw_only=True)

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def labels(self) -> dict[str, Labels]:
        """The axes that hold text."""
        return {name: axis for name, axis in self.axes.items() if isinstance(axis, Labels)}

    def take(self, rows: Rows) -> Self:
        axes = {
            name: axis.take(rows) if isinstance(axis, Labels) else axis[rows]
            for name, axis in self.axes.items()
        }
        return evolve(self, weights=self.weights[rows], axes=axes)

    def describe(self, row: int) -> str:
        """A situation by its axis values, such as `material=RC, xi=0.25`, without provisional labels."""
        return ", ".join(
            f"{name}={axis.names[axis.codes[row]]}" if isinstance(axis, Labels) else f"{name}={axis[row]:.6g}"
            for name, axis in self.axes.items()
            if not getattr(axis, "provisional", False)
        )

    def label_axis(self, name: object) -> Labels:
        """The axis called `name`, of labels or of listed numbers, as labels."""
        if not isinstance(name, str):
            raise InputError(f"found {name!r}; give the name of an axis of labels")
        axis = self.axes.get(name)
        if isinstance(axis, Labels):
            return axis
        if axis is not None and name in self.listed:
            return self.listed[name].labels(axis)
        if axis is not None:
            raise InputError(numbers_not_labels(name))
        raise InputError(
            f"there is no axis of labels {name!r}. {suggest(name, [*self.labels, *self.listed])}"
        )

    def group(self, by: Sequence[str]) -> tuple[list[tuple[str, ...]], Ints]:
        """The combinations of labels that occur on the axes `by`, and each row's place among them."""
        combinations: list[tuple[str, ...]] = [()]
        codes = np.zeros(self.count, dtype=np.intp)
        for name in by:
            axis = self.label_axis(name)
            width = len(axis.names)
            joint = codes * width + axis.codes if len(combinations) > 1 else axis.codes
            occurring, codes = _renumber(joint, len(combinations) * width)
            combinations = [(*combinations[code // width], axis.names[code % width]) for code in occurring]
        return combinations, codes


def numbers_not_labels(name: str) -> str:
    return (
        f"the axis {name!r} holds numbers, not labels; make labels from it with "
        f'{{ of = "{name}", up_to = {{ low = ..., high = inf }} }}'
    )


def rows_by_code(codes: Ints, count: int) -> list[Ints]:
    """For each of `count` codes, the rows that have it, from one sort however many codes there are."""
    order = np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")
    ends = np.cumsum(np.bincount(codes, minlength=count)).tolist()
    return [order[first:end] for first, end in pairwise([0, *ends])]


def _renumber(codes: Ints, size: int) -> tuple[list[int], Ints]:
    """The codes that occur, and each row's place among them."""
    if size > _SPARSE * len(codes):
        occurring, places = np.unique(codes, return_inverse=True)
        return occurring.tolist(), places
    occurs = np.bincount(codes, minlength=size) > 0
    return np.flatnonzero(occurs).tolist(), codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]
