"""The sorts of key that hold a single value or a list."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from attrs import field, frozen

from relcal.base.arrays import Floats
from relcal.base.errors import Fault, InputError, suggest
from relcal.base.ranges import Range
from relcal.study.language.key import Json, Key, Place, SchemaWriter, as_list, found, is_number

Item = TypeVar("Item")

_JSON_BOUNDS = {
    "above": "exclusiveMinimum",
    "at_least": "minimum",
    "below": "exclusiveMaximum",
    "at_most": "maximum",
}


def number_shape(allowed: Range, sort: str = "number") -> Json:
    bounds = {_JSON_BOUNDS[word]: bound for word, bound in allowed.bounds.items() if math.isfinite(bound)}
    # JSON has no infinity, so editors take TOML's inf for null.
    return {"type": [sort, "null"] if allowed.at_most == math.inf else sort, **bounds}


@frozen(eq=False)
class Number(Key[float]):
    """A number in its `range`. After a fault it is NaN."""

    range: Range = field(default=Range(), kw_only=True)

    def takes(self, value: Any) -> bool:
        return is_number(value) and bool(self.range.holds(float(value)))

    def wanted(self) -> str:
        return self.range.describe()

    def convert(self, value: Any, place: Place) -> float:
        return float(value)

    def stand_in(self, place: Place) -> float:
        return math.nan

    def shape(self, writer: SchemaWriter) -> Json:
        return number_shape(self.range)


@frozen(eq=False)
class Integer(Key[int]):
    """A whole number in its `range`. After a fault it is 0."""

    range: Range = field(default=Range(), kw_only=True)

    def takes(self, value: Any) -> bool:
        return is_number(value) and bool(self.range.holds(float(value))) and value % 1 == 0

    def wanted(self) -> str:
        return self.range.describe("a whole number")

    def convert(self, value: Any, place: Place) -> int:
        return int(value)

    def stand_in(self, place: Place) -> int:
        return 0

    def shape(self, writer: SchemaWriter) -> Json:
        return number_shape(self.range, "integer")


@frozen(eq=False)
class Numbers(Key[Floats]):
    """A number, or a list of at `most` so many, as a one-dimensional array. After a fault it holds NaN."""

    range: Range = field(default=Range(), kw_only=True)
    most: int | None = field(default=None, kw_only=True)

    def takes(self, value: Any) -> bool:
        listed = as_list(value)
        numeric = bool(listed) and all(map(is_number, listed))
        return numeric and bool(self.range.holds(np.array(listed, dtype=float)).all())

    def wanted(self) -> str:
        return self.range.describe("a number or a list of numbers")

    def convert(self, value: Any, place: Place) -> Floats:
        numbers = np.array(as_list(value), dtype=float)
        if self.most is not None and len(numbers) > self.most:
            raise InputError(f"found {len(numbers):,} numbers; give at most {self.most:,}")
        return numbers

    def stand_in(self, place: Place) -> Floats:
        return np.array([math.nan])

    def shape(self, writer: SchemaWriter) -> Json:
        one = number_shape(self.range)
        return {"anyOf": [one, {"type": "array", "items": one, "minItems": 1}]}


@frozen(eq=False)
class Boolean(Key[bool]):
    """True or false."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, bool)

    def wanted(self) -> str:
        return "true or false"

    def stand_in(self, place: Place) -> bool:
        return False

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "boolean"}


@frozen(eq=False)
class Text(Key[str]):
    """Text; one of the `choices`, if there are any. After a fault it is the first of them."""

    choices: Collection[str] = field(default=(), kw_only=True)

    def takes(self, value: Any) -> bool:
        return isinstance(value, str)

    def wanted(self) -> str:
        return f"one of {', '.join(self.choices)}" if self.choices else "text in quotation marks"

    def convert(self, value: Any, place: Place) -> str:
        if self.choices and value not in self.choices:
            raise InputError(f"{found(value)}, which is not known. {suggest(value, self.choices)}")
        return str(value)

    def stand_in(self, place: Place) -> str:
        return next(iter(self.choices), "")

    def shape(self, writer: SchemaWriter) -> Json:
        return {"enum": list(self.choices)} if self.choices else {"type": "string"}


@frozen(eq=False)
class FilePath(Text):
    """A path, which is relative to the file that states it."""

    def relocated(self, value: Any, move: Callable[[str, bool], str]) -> Any:
        return move(value, True) if value and isinstance(value, str) else super().relocated(value, move)


@frozen(eq=False)
class ListOf(Key[tuple[Item, ...]]):
    """A list `of` values, or a single one. It may be empty only if its default is."""

    of: Key[Item] = field(kw_only=True)

    def takes(self, value: Any) -> bool:
        return (bool(value) or self.default == ()) if isinstance(value, tuple) else self.of.takes(value)

    def wanted(self) -> str:
        return f"{self.of.wanted()}, or a list of those"

    def convert(self, value: Any, place: Place) -> tuple[Item, ...]:
        return tuple(
            self.of.read(item, place.at(str(position)) if isinstance(item, Mapping) else place)
            for position, item in enumerate(as_list(value), 1)
        )

    def stand_in(self, place: Place) -> tuple[Item, ...]:
        return ()

    def within(self, word: str) -> Key[Any]:
        return self.of

    def shape(self, writer: SchemaWriter) -> Json:
        one = self.of.schema(writer)
        return {"anyOf": [one, {"type": "array", "items": one}]}


@frozen(eq=False)
class Either(Key[Any]):
    """The first `of` several sorts of key that takes the value."""

    of: Sequence[Key[Any]] = field(kw_only=True)

    def takes(self, value: Any) -> bool:
        return any(option.takes(value) for option in self.of)

    def wanted(self) -> str:
        return ", or ".join(option.wanted() for option in self.of)

    def convert(self, value: Any, place: Place) -> Any:
        return next(option for option in self.of if option.takes(value)).convert(value, place)

    def stand_in(self, place: Place) -> Any:
        return self.of[0].stand_in(place)

    def merged(self, base: Any, changes: Any) -> Any:
        """Changes of another sort than the base's replace it."""
        sort = self._sort_of_both(base, changes)
        return changes if sort is None else sort.merged(base, changes)

    def unclear(self, base: Any, changes: Any) -> Iterator[Fault]:
        sort = self._sort_of_both(base, changes)
        return iter(()) if sort is None else sort.unclear(base, changes)

    def _sort_of_both(self, base: Any, changes: Any) -> Key[Any] | None:
        old, new = (next((key for key in self.of if key.takes(value)), None) for value in (base, changes))
        return new if new is old and not self.whole else None

    def shape(self, writer: SchemaWriter) -> Json:
        return {"anyOf": [option.schema(writer) for option in self.of]}


@frozen(eq=False)
class Chosen(Generic[Item]):
    """A plugin's part, and what results call it."""

    name: str
    part: Item


@frozen(eq=False)
class Part(Key[Chosen[Item]]):
    """The name of a part that plugins supply, such as a method; or, in Python, the part itself."""

    sort: str = field(kw_only=True)

    def wanted(self) -> str:
        return f"the name of a {self.sort}"

    def convert(self, value: Any, place: Place) -> Chosen[Item]:
        part = place.registry.get(self.sort, value)
        return Chosen(value if isinstance(value, str) else type(part).__name__.lower(), part)

    def stand_in(self, place: Place) -> Chosen[Any]:
        return Chosen("", None)

    def shape(self, writer: SchemaWriter) -> Json:
        return {"enum": list(writer.registry.supplied(self.sort))}


@frozen(eq=False)
class Refused(Key[None]):
    """A key of other studies that has no place in this one. Its `advice` says why."""

    default: Any = None

    def parse(self, value: Any, place: Place) -> None:
        raise InputError(self.advice)
