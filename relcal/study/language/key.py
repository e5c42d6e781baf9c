"""What it is to declare a key: all that is known of it stands in one object."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, Generic, Self, TypeAlias, TypeGuard, TypeVar, overload

from attrs import define, evolve, field, frozen

from relcal.base.errors import Fault, Faults, InputError, join_keys
from relcal.plugin.registry import Registry
from relcal.study.study import freeze, thaw

Value = TypeVar("Value", covariant=True)
Json: TypeAlias = dict[str, Any]

_LONGEST_SHOWN = 80
_LONGEST_INTEGER_BITS = 1000
"""A float ends at 1024 bits."""


class Required(Enum):
    KEY = "required"


REQUIRED = Required.KEY


def is_number(value: object) -> TypeGuard[float]:
    """Whether TOML would call it an integer or a float, of a size that a float can hold."""
    return isinstance(value, float) or (type(value) is int and value.bit_length() < _LONGEST_INTEGER_BITS)


def found(value: object) -> str:
    """The start of a message about a value that will not do."""
    shown = str(value).lower() if isinstance(value, bool) else repr(thaw(value))
    return f"found {shown if len(shown) <= _LONGEST_SHOWN else shown[: _LONGEST_SHOWN - 3] + '...'}"


def as_list(value: Any) -> tuple[Any, ...]:
    """A list's entries, or a single value as the only one."""
    return value if isinstance(value, tuple) else (value,)


def settings_in(table: Mapping[str, Any]) -> list[str]:
    """The words that hold a value. One that holds a plain table may be a label that is spelt like a key."""
    return [word for word, item in table.items() if not isinstance(item, Mapping) or "by" in item]


@define(eq=False)  # A study makes dozens, and a frozen class is twice as slow to make.
class Place:
    """Where a value stands in its study, where its faults go, and the plugins whose parts it may name."""

    path: str
    faults: Faults
    registry: Registry

    def at(self, name: str) -> "Place":
        path = f"{self.path}.{name}" if self.path and name else self.path or name
        return Place(path, self.faults, self.registry)

    def apart(self) -> "Place":
        """The same place, with faults of its own."""
        return Place(self.path, Faults(), self.registry)


@frozen(eq=False)
class SchemaWriter:
    """What keys need to describe themselves in JSON Schema. `changes` need not be complete."""

    registry: Registry
    definitions: dict[str, Json] = field(factory=dict)
    changes: bool = False

    def shared(self, name: str, make: Callable[[], Json]) -> Json:
        """A reference to a schema that is written out once, and may refer to itself."""
        name = f"{name}-changes" if self.changes else name
        if name not in self.definitions:
            self.definitions[name] = {}
            self.definitions[name] = make()
        return {"allOf": [{"$ref": f"#/definitions/{name}"}]}


class HasKeys:
    """An object that has the value of each key that its class declares."""


@frozen(eq=False)
class Key(Generic[Value]):
    """A key of a study. With no `default` it is required; a default is written as it would be in the file.

    `advice` replaces the remedy in its faults. `[current]` replaces a `whole` key, and merges any other.
    Where a label or a parameter has a key's name, the key gives way, so that a new one breaks no study.
    Only keys that version 1 began with are `reserved`, and do not. In a table, each pair of `alternatives`
    has two sets of words that exclude each other, so that a change to one displaces the other.

    A new sort of key says what it `takes`, and adds `wanted`, `convert`, `stand_in` and `shape`.
    """

    help: str = ""
    default: Any = field(default=REQUIRED, converter=freeze)
    advice: str = field(default="", kw_only=True)
    whole: bool = field(default=False, kw_only=True)
    reserved: bool = field(default=False, kw_only=True)
    alternatives: Sequence[tuple[Collection[str], Collection[str]]] = field(default=(), kw_only=True)

    @overload
    def __get__(self, keys: HasKeys, owner: type) -> Value: ...
    @overload
    def __get__(self, keys: object, owner: type) -> Self: ...
    def __get__(self, keys: object, owner: type) -> Any:
        """Only type checkers need this: a parsed table holds the value under the same name."""
        return self

    def optional(self) -> "Key[Value | None]":
        """The same key, which is None where it is left out."""
        return evolve(self, default=None)

    def takes(self, value: Any) -> bool:
        """Whether the value is of the right sort, though it may still be out of range."""
        return True

    def wanted(self) -> str:
        """What would be right, to follow the word "give"."""
        return "it"

    def convert(self, value: Any, place: Place) -> Value:
        """The typed value, from one that the key `takes`. It may raise `InputError`."""
        return value  # type: ignore[no-any-return]

    def stand_in(self, place: Place) -> Any:
        """What stands for a faulty value, so that the study's other faults can still be found."""
        return None

    def shape(self, writer: SchemaWriter) -> Json:
        """The JSON Schema of the value."""
        return {}

    def parse(self, value: Any, place: Place) -> Value:
        if not self.takes(value):
            raise self.refusal(value)
        return self.convert(value, place)

    def read(self, value: Any, place: Place) -> Value:
        """As `parse`, but a fault is recorded, and a stand-in returned."""
        try:
            return self.parse(value, place)
        except InputError as error:
            place.faults.record(error, place.path)
        return self.stand_in(place)  # type: ignore[no-any-return]

    def remedy(self) -> str:
        return self.advice or f"give {self.wanted()}"

    def refusal(self, value: Any) -> InputError:
        return InputError(f"{found(value)}; {self.remedy()}")

    def within(self, word: str) -> "Key[Any]":
        """The declaration of a word in this key's table."""
        return Key()

    def merged(self, base: Any, changes: Any) -> Any:
        """`base` with `changes`: tables are merged, unless their `by` differs, and all else is replaced."""
        if self.whole or not isinstance(base, Mapping) or not isinstance(changes, Mapping):
            return changes
        if "by" in base and as_list(changes.get("by", base["by"])) != as_list(base["by"]):
            return changes
        gone = self.displaced(settings_in(base), settings_in(changes))
        kept = {word: item for word, item in base.items() if word not in gone}
        return {**kept, **{word: self.within(word).merged(kept.get(word), changes[word]) for word in changes}}

    def unclear(self, base: Any, changes: Any) -> Iterator[Fault]:
        """Where a merge would give what is left of `base` a new meaning. `extends` refuses these."""
        if isinstance(base, Mapping) and self.merged(base, changes) is not changes:
            for word in (word for word in changes if word in base):
                for fault in self.within(word).unclear(base[word], changes[word]):
                    yield evolve(fault, key=join_keys(word, fault.key))

    def displaced(self, old: Collection[str], new: Collection[str]) -> set[str]:
        """The `old` words of this key's table that cannot stand beside the `new` ones."""
        both_ways = (*self.alternatives, *((second, first) for first, second in self.alternatives))
        rivals = {word for own, other in both_ways if any(word in new for word in own) for word in other}
        return {word for word in old if word in rivals and word not in new}

    def relocated(self, value: Any, move: Callable[[str, bool], str]) -> Any:
        """The value for a study in another folder. `move` takes a text, and whether it is surely a path."""
        if isinstance(value, Mapping):
            return {word: self.within(word).relocated(item, move) for word, item in value.items()}
        if isinstance(value, tuple) and value and not is_number(value[0]):
            return tuple(self.relocated(item, move) for item in value)
        return move(value, False) if isinstance(value, str) else value

    def schema(self, writer: SchemaWriter) -> Json:
        """The `shape`, with the help and the default."""
        notes: Json = {"description": self.help} if self.help else {}
        if isinstance(self.default, str | int | float):
            notes["default"] = self.default
        return {**notes, **self.shape(writer)}
