"""The keys that lay out a study's rows: `[situations]`, `[cases]`, `[parameters]` and `[formulas]`."""

from collections.abc import Iterator, Mapping
from typing import Any

from attrs import frozen

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import Fault, InputError
from relcal.base.ranges import Range
from relcal.study.language.key import Json, Key, Place, SchemaWriter, found, is_number
from relcal.study.language.labelled_keys import ANY_NUMBER, ByLabel, Entry, FormulaText, Quantity
from relcal.study.language.plain_keys import Boolean, Either, FilePath, Integer, Text
from relcal.study.language.quantities import LARGEST
from relcal.study.language.table_keys import Keys, Marked, Named, Nested, Others
from relcal.study.schema.study import StudyKeys

Z_KEY = "limit_state.solve_for"

_WEIGHT = Quantity(range=Range(at_least=0), advice="a weight is a number of 0 or more")


@frozen(eq=False)
class PointList(Key[Floats | tuple[str, ...]]):
    """A list of numbers, as an array, or of labels."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, tuple) and bool(value)

    def wanted(self) -> str:
        return "a list of labels or numbers, with at least one entry"

    def convert(self, value: Any, place: Place) -> Floats | tuple[str, ...]:
        types = set(map(type, value))
        if types == {str}:
            return tuple(value)
        if types != {float} and not all(map(is_number, value)):
            raise InputError(f"{found(value)}; give only numbers, or only labels in quotation marks")
        return Range(-LARGEST, LARGEST).check("", as_floats(value))

    def shape(self, writer: SchemaWriter) -> Json:
        lists = ({"type": "array", "minItems": 1, "items": {"type": sort}} for sort in ("string", "number"))
        return {"anyOf": list(lists)}


@frozen(eq=False)
class CaseLabels(Key[tuple[str, ...]]):
    def takes(self, value: Any) -> bool:
        return isinstance(value, tuple) and set(map(type, value)) == {str}

    def wanted(self) -> str:
        return 'a list of labels, such as ["snow", "wind"]'

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "array", "minItems": 1, "items": {"type": "string"}}


@frozen(eq=False)
class Weights(Key[Floats | tuple[Entry, ...]]):
    """A list of quantities; an array if all are numbers, since there may be millions."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, tuple)

    def wanted(self) -> str:
        return "a list of weights, one for each value"

    def convert(self, value: Any, place: Place) -> Floats | tuple[Entry, ...]:
        if not all(map(is_number, value)):
            return tuple(_WEIGHT.parse(weight, place) for weight in value)
        weights = as_floats(value)
        if not (valid := Range(0, LARGEST).holds(weights)).all():
            raise _WEIGHT.refusal(value[valid.argmin()])
        return weights

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "array", "items": _WEIGHT.shape(writer)}


class AxisKeys(Keys):
    values = PointList("the labels or numbers of the axis", reserved=True)
    weights = Weights("one for each of the `values`; 1 each if left out", reserved=True)
    from_ = Quantity("the first of evenly spaced numbers", reserved=True)
    to = Quantity("the last of them", reserved=True)
    points = Quantity("how many there are", range=ANY_NUMBER, reserved=True)
    rule = Text(
        "how the points are weighted: `even`, `trapezoid` or `gauss`",
        "even",
        choices=("even", "trapezoid", "gauss"),
        reserved=True,
    )
    ends = Boolean("whether a Gauss rule also gets both ends, at weight 0", True, reserved=True)


@frozen(eq=False)
class Axis(ByLabel):
    """A weight belongs to its value, wherever changes put that in the list."""

    def merged(self, base: Any, changes: Any) -> Any:
        if isinstance(base, tuple) and isinstance(changes, Mapping) and changes.keys() == {"weights"}:
            base = {"values": base}
        whole, places = super().merged(base, changes), self._old_places(base, changes)
        if places and None not in places:
            return {**whole, "weights": tuple(base["weights"][place] for place in places)}
        return whole

    def unclear(self, base: Any, changes: Any) -> Iterator[Fault]:
        yield from super().unclear(base, changes)
        places = self._old_places(base, changes)
        moved = any(old not in (None, new) for new, old in enumerate(places))
        if moved and None in places:
            yield Fault("the base's `weights` would pass to other values; give them anew", "values")

    def _old_places(self, base: Any, changes: Any) -> list[int | None]:
        """Where each new value stood in the base, if its weights are inherited."""
        if super().merged(base, changes) is changes or "weights" in changes:
            return []
        lists = old, weights, new = base.get("values"), base.get("weights"), changes.get("values")
        if not all(isinstance(own, tuple) for own in lists) or len(old) != len(weights):
            return []
        places = {value: place for place, value in enumerate(old) if isinstance(value, str | int | float)}
        is_plain = len(places) == len(old) and all(isinstance(value, str | int | float) for value in new)
        return [places.get(value) for value in new] if is_plain else []


_AXIS = Axis(
    of=AxisKeys,
    bare=PointList(),
    alternatives=[(("values", "weights"), ("from", "to", "points", "rule", "ends"))],
)


@frozen(eq=False)
class Limits(Named[Any]):
    """Bands lie in the order of their limits, so changes that name a new one give them all."""

    def merged(self, base: Any, changes: Any) -> Any:
        tables = isinstance(base, Mapping) and isinstance(changes, Mapping)
        return super().merged(base, changes) if tables and changes.keys() <= base.keys() else changes


class LimitKeys(Keys):
    min = Quantity("the least value of a band's [free limit](groups.md#free-band-limits)", range=ANY_NUMBER)
    max = Quantity("its greatest value", range=ANY_NUMBER)


class BandKeys(Keys):
    of = Quantity("the number from which labels are made")
    up_to = Limits(
        "each band's label and its upper limit; a situation is in the first band that it does not exceed. "
        "A limit given as `{ min, max }` is fitted",
        of=Either(of=[Marked(of=LimitKeys), Quantity(range=ANY_NUMBER)]),
        advice="give the bands' limits, as { short = 30, long = inf }",
    )


class ReaderKeys(Keys):
    """The options of `relcal.data.read_table`."""

    sheet = Either("the workbook's sheet: a name, or a position from 1", None, of=[Text(), Integer()])
    encoding = Text("the text's encoding, such as `cp949`", None)
    decimal = Text("the decimal mark", None, choices=(".", ","))
    delimiter = Text("a sign, or `tab`, `space` or `none`", None)
    header_row = Integer("the header's row; 0 if there is none", None, range=Range(at_least=0))
    first_row = Integer("the first row of data", None, range=Range(at_least=1))
    last_row = Integer("the last row of data", None, range=Range(at_least=1))
    totals = Text("what to do with a row of totals", None, choices=("skip", "keep"))


class FileKeys(ReaderKeys):
    path = FilePath("a CSV, text or xlsx file, relative to the study")


class SituationKeys(Keys):
    """Any other word may be a released study's axis, so this table can gain no key."""

    table = Nested(
        'a file with a situation per row and an axis per column, crossed with the other axes: `"stock.csv"`, '
        "or `{ path, sheet }` with any option of the reader. Paths are relative to the study",
        of=FileKeys,
        short_for="path",
    ).optional()
    weight = Quantity(
        "multiplies the weights. A column called `weight` is refused unless this key is given, since it may "
        "be a self-weight",
        range=_WEIGHT.range,
        advice=_WEIGHT.advice,
    ).optional()
    only = Quantity("a condition that keeps some situations").optional()
    axes = Others(of=Either("an axis", of=[Marked(of=BandKeys), _AXIS]))


class LayoutKeys(StudyKeys):
    fits_limits = False  # whether a band's limit may be free

    parameters = Named(
        "named numbers, which may use `by`, axes and each other",
        {},
        of=Quantity(range=ANY_NUMBER),
        reserved=True,
    )
    formulas = Named(
        "named expressions, which may also use variables, factors and z",
        {},
        of=ByLabel(bare=FormulaText()),
        reserved=True,
    )
    situations = Nested("the designs that the code must cover", {}, of=SituationKeys, reserved=True)
    cases: Key[Mapping[str, tuple[str, ...]]] = Named(
        "axes of load cases that share one design", {}, of=CaseLabels(), reserved=True
    )
