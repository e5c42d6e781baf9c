"""The labels of factors and variables: which axis each is of, and what it stands for."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relcal.base.result import Result
from relcal.base.table import Table
from relcal.report import shape
from relcal.report.numbers import format_number
from relcal.report.recorded_study import as_written, outline_of
from relcal.report.situation_view import label_axis, numeric, spread
from relcal.report.words.names import Names
from relcal.report.words.targets import targets_of

_SAMPLED_ROWS = 80
_DIGITS = 12  # A limit is a rule of the code, and is never rounded.


class Labeller:
    """Takes apart the texts in which a result packs labels, such as `gamma[low,FM]`."""

    def __init__(self, result: Result) -> None:
        self._result, self._names = result, Names(result.names)
        self._known: dict[str, Collection[str]] = {}
        self._notes: dict[str, dict[str, list[str]]] = {}

    def axes_of_factor(self, letter: str) -> Sequence[str]:
        study = outline_of(self._result)
        return study.by.get(letter, study.format_by)

    def of_factor(self, name: str) -> dict[str, str]:
        """A factor's label on each of its axes."""
        letter, _, labels = name.removesuffix("]").partition("[")
        return self._unpacked(labels, self.axes_of_factor(letter)) if labels else {}

    def of_variable(self, name: str, labels: str) -> dict[str, str]:
        written = as_written(self._result, "variables").get(name)
        return self._unpacked(labels, list(dict.fromkeys(_axes_in(written)))) if labels else {}

    def _unpacked(self, text: str, axes: Sequence[str]) -> dict[str, str]:
        """A label may hold a comma itself, and tables within a `by` may differ in their further axes."""
        pieces = text.split(",")
        if len(axes) == 1:
            return {axes[0]: text}
        others = [axis for axis in self._result.provenance.get("axes", ()) if axis not in axes]
        if found := self._matched(pieces, axes or others):
            return found
        heads = axes if len(axes) == len(pieces) else [f"label {at}" for at in range(1, len(pieces) + 1)]
        return dict(zip(heads, pieces, strict=True))

    def _matched(self, pieces: Sequence[str], axes: Sequence[str]) -> dict[str, str] | None:
        if not pieces:
            return {}
        for at, axis in enumerate(axes):
            for end in range(1, len(pieces) + 1):
                if (label := ",".join(pieces[:end])) in self.labels(axis):
                    rest = self._matched(pieces[end:], [*axes[:at], *axes[at + 1 :]])
                    if rest is not None:
                        return {axis: label, **rest}
        return None

    def labels(self, axis: str) -> Collection[str]:
        """Those that the result has on an axis, in the study's order."""
        if axis not in self._known:
            table: Mapping[str, Any] = self._result.tables.get("situations", {})
            column = table.get(f"input_{axis}", table.get(axis))
            cases = outline_of(self._result).cases.get(axis, ())
            self._known[axis] = dict.fromkeys(cases if column is None else label_axis(axis, column).values)
        return self._known[axis]

    def notes(self, axis: str, label: str) -> list[str]:
        """What one must know to pick a label's factor: the range of its band, and its own target."""
        if axis not in self._notes:
            targets = targets_of(self._result)
            own = {name: f"β = {text}" for name, text in targets.of_labels(axis).items()} if targets else {}
            ranges = self._bands(axis) or self._regions(axis)
            self._notes[axis] = {
                name: [words[name] for words in (ranges, own) if name in words] for name in {*ranges, *own}
            }
        return self._notes[axis].get(label, [])

    def divided_by(self, axis: str) -> list[str]:
        """The numbers of which the `notes` on an axis may speak."""
        situations = as_written(self._result, "situations")
        own = situations.get(axis)
        if isinstance(own, Mapping) and isinstance(own.get("of"), str):
            return [own["of"]]
        return [name for name, written in situations.items() if list(_axes_in(written)) == [axis]]

    def _bands(self, axis: str) -> dict[str, str]:
        """The range of each label of an axis with `up_to`, as "10 < span ≤ 30 m"."""
        written = as_written(self._result, "situations").get(axis)
        if not (isinstance(written, Mapping) and isinstance(written.get("up_to"), Mapping)):
            return {}
        source = written["of"] if isinstance(written.get("of"), str) else "value"
        name, unit = self._names.sign(source), self._names.of(source).unit
        ranges, below = {}, ""
        for label, limit in written["up_to"].items():
            above = self._limit(axis, label, limit)
            words = f"{name} ≤ {above}" if above else f"{name} > {below}" if below else ""
            if words:
                ranges[label] = f"{f'{below} < ' if below and above else ''}{words} {unit}".strip()
            below = above
        return ranges

    def _limit(self, axis: str, label: str, limit: Any) -> str:
        """Nothing, if it is infinite."""
        fitted = self._result.tables["bands"].records() if shape.has_bands(self._result) else ()
        limit = next((band["limit"] for band in fitted if band["name"] == f"{axis}[{label}]"), limit)
        if isinstance(limit, str):
            limit = as_written(self._result, "parameters").get(limit, limit)
        if isinstance(limit, Mapping):
            each = {key: own for key, own in limit.items() if key != "by"}
            if "by" not in limit or any(isinstance(own, Mapping) for own in each.values()):
                return f"the limit of {label}"
            return " or ".join(f"{format_number(own, _DIGITS)} for {key}" for key, own in each.items())
        return "" if limit in ("inf", math.inf) else format_number(limit, _DIGITS)

    def _regions(self, axis: str) -> dict[str, str]:
        """Where a numeric axis is given `by` these labels, and they divide it: the stretch of each."""
        table: Mapping[str, Any] = self._result.tables.get("situations", {})
        for name in self.divided_by(axis):
            if axis not in table or (values := numeric(table, name)) is None:
                continue
            labels = label_axis(axis, table[axis])
            low, _, high = spread(values, np.ones(len(values)), labels.codes, labels.count)
            order = np.argsort(low)
            if labels.count > 1 and (low < high).all() and (high[order][:-1] <= low[order][1:]).all():
                ends = zip(labels.values, low.tolist(), high.tolist(), strict=True)
                sign, unit = self._names.sign(name), self._names.of(name).unit
                return {
                    label: f"{sign} from {format_number(a, 4)} to {format_number(b, 4)} {unit}".strip()
                    for label, a, b in ends
                }
        return {}


def key_count(table: Table, most: int) -> int:
    """How many of its first columns tell a table's rows apart. They must be repeated if it is cut in two."""
    columns = [list(map(str, column[:_SAMPLED_ROWS])) for column in list(table.values())[:most]]
    counts = range(1, len(columns) + 1)
    return next((n for n in counts if len(set(zip(*columns[:n], strict=True))) == len(columns[0])), 1)


def _axes_in(entry: Any) -> Iterator[str]:
    """The axes of every `by` in an entry of the study, the outermost first."""
    if isinstance(entry, Mapping):
        by = entry.get("by", [])
        yield from (axis for axis in (by if isinstance(by, list) else [by]) if isinstance(axis, str))
        for own in entry.values():
            yield from _axes_in(own)
