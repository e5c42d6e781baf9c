"""The tests behind one variable of a study: their choice by label, their fit, and its warnings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.errors import InputError, suggest
from relcal.base.listing import listed
from relcal.base.result import Notice
from relcal.data.text import fold
from relcal.probability.estimation.fitted import FitPlan, Fitted
from relcal.probability.estimation.sample import by_position
from relcal.situations.table import Labels, SituationTable, number_label, rows_by_code
from relcal.testdata.findings import Wanted, doubts, estimates
from relcal.testdata.points import outliers

if TYPE_CHECKING:
    from relcal.testdata.measurements import Measurements

_OTHER_UNIT = 10  # A mean that is this many times the nominal value, or the reverse, is no bias.
_LISTED = 5


@frozen(eq=False)
class Measured:
    """A variable's fit. `sample` tells one set of tests from another.

    Where `auto` chose the family, `rivals` are the others that the tests leave open.
    """

    fitted: Fitted
    sample: tuple[Any, ...]
    warnings: tuple[Notice, ...]
    rivals: tuple[str, ...] = field(default=(), kw_only=True)
    quantity: str = field(default="", kw_only=True)
    outliers: Mapping[int, str] = field(factory=dict, kw_only=True)


class LabelledTests:
    """The tests of the variable `name`, sorted once by their labels. `axes` gives some columns' axes."""

    def __init__(self, name: str, data: "Measurements", axes: Mapping[str, Labels]) -> None:
        self._data, self._notices = data, [*data.notices]
        self._columns = {column: _labels_in(data, column, axis) for column, axis in axes.items()}
        for column, found in self._columns.items():
            self._notices += _left_out(name, data, column, found, axes[column])
        combinations, codes = SituationTable(np.ones(len(data.places)), self._columns).group(list(axes))
        self._rows = dict(zip(combinations, rows_by_code(codes, len(combinations)), strict=True))

    def fit(self, plan: FitPlan, labels: tuple[str, ...], shown_as: str, nominal: Floats) -> Measured:
        """Fit the tests that have the `labels`, one for each column.

        The warnings call the variable `shown_as`, such as "R[driven]". `nominal` is only compared with it.
        """
        data = self._data
        fitted = plan.fit(data.sample(self._chosen(labels)))
        named = outliers(fitted)
        # The sample need not keep its table alive, or take it to a worker.
        fitted = evolve(fitted, sample=evolve(fitted.sample, locate=by_position))
        wanted = Wanted(fractile=0.95) if fitted.sample.tail == "upper" else Wanted()
        concerns = doubts(fitted, estimates(fitted, wanted), wanted, asked=False)
        concerns |= _nominal_doubts(float(fitted.distribution.mean), nominal, ratios=data.ratios)
        notices = [Notice(code, f"Variable {shown_as}: {text}") for code, text in concerns.items()]
        identity = (data.table.sha256, data.table.sheet, data.name, *zip(self._columns, labels, strict=True))
        if data.only:
            identity += (data.only,)
        return Measured(fitted, identity, (*self._notices, *notices), quantity=data.name, outliers=named)

    def _chosen(self, labels: tuple[str, ...]) -> Ints:
        if labels in self._rows:
            return self._rows[labels]
        for label, (column, found) in zip(labels, self._columns.items(), strict=True):
            if label not in found.names:
                hint = _near_twins(self._data, column, found, [label]) or suggest(label, found.names)
                raise InputError(f"no test has {label!r} in {column!r}. {hint}")
        return np.zeros(0, dtype=np.intp)


def _labels_in(data: "Measurements", column: str, axis: Labels) -> Labels:
    texts = data.table.texts(column, allow_missing=False)[data.places].tolist()
    return Labels.of(list(map(number_label, texts)) if axis.numeric else texts)


def _near_twins(data: "Measurements", column: str, found: Labels, labels: Sequence[str]) -> str:
    """Sentences on the file's labels that only case or spaces tell from one of the study's `labels`."""
    known, folded, hints = set(labels), {fold(label): label for label in labels}, []
    for code, text in enumerate(found.names):
        if text not in known and fold(text) in folded:
            cell = data.table.cell_name(column, int(data.places[np.argmax(found.codes == code)]))
            hints.append(f"{text!r} ({cell}) differs from {folded[fold(text)]!r} only in case or spaces.")
    return " ".join([*hints[:_LISTED], "If they are one, spell them alike."]) if hints else ""


def _left_out(name: str, data: "Measurements", column: str, found: Labels, axis: Labels) -> list[Notice]:
    known, counts = set(axis.names), np.bincount(found.codes).tolist()
    others = Counter({text: n for text, n in zip(found.names, counts, strict=True) if text not in known})
    groups = listed([f"{count} with {text!r}" for text, count in others.most_common()], _LISTED)
    message = f"tests whose {column!r} is no label of the study were left out: {groups}."
    message = f"{message} {_near_twins(data, column, found, axis.names)}".rstrip()
    return [Notice("tests_left_out", f"Variable {name}: {message}")] if others else []


def of_another_size(mean: float, nominal: Floats) -> Bools:
    return np.asarray((abs(mean) < abs(nominal) / _OTHER_UNIT) | (abs(mean) > _OTHER_UNIT * abs(nominal)))


def _nominal_doubts(mean: float, nominal: Floats, *, ratios: bool) -> dict[str, str]:
    if not nominal.size:
        return {}
    suspect = nominal[~np.isclose(nominal, 1) if ratios else of_another_size(mean, nominal)]
    if not suspect.size:
        return {}
    return {
        "nominal_far_from_data": f"The data's mean is {mean:.4g}, but the nominal value is {suspect[0]:g}. "
        "Do their units agree? `nominal` does not scale the data: for ratios, give 1 and multiply in g "
        "and in the rule."
    }
