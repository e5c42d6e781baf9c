"""Tables of declared keys, and tables of the user's own names."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Generic, TypeVar

from attrs import evolve, field, frozen

from relcal.base.errors import Fault, Faults, InputError, join_keys, suggest
from relcal.study.language.key import REQUIRED, HasKeys, Json, Key, Place, SchemaWriter
from relcal.study.language.plain_keys import Refused
from relcal.study.study import freeze

Item = TypeVar("Item")
Table = TypeVar("Table", bound="Keys")


class Keys(HasKeys):
    """A table of a study. A subclass declares each key as an attribute, and an instance has their values.

    A key that is a word of Python's, or a member of this class, ends in an underscore: `from_` is `from`.
    `"seed" in keys` says whether a key was given. Faults are recorded, and a stand-in takes the value's
    place, so that all are found at once.
    """

    declared: ClassVar[dict[str, Key[Any]]] = {}
    _attributes: ClassVar[dict[str, str]] = {}
    _holder: ClassVar[str | None] = None  # the key that takes the user's own names
    _stands_in = False

    def __init_subclass__(cls) -> None:
        members = {name: getattr(cls, name) for base in reversed(cls.__mro__) for name in vars(base)}
        keys = {name: key for name, key in members.items() if isinstance(key, Key)}
        if taken := keys.keys() & {"faults", *vars(Keys)}:
            raise TypeError(f"{cls.__name__} must call its key `{min(taken)}_`, with an underscore")
        cls.declared = {name.removesuffix("_"): key for name, key in keys.items()}
        cls._attributes = {name.removesuffix("_"): name for name in keys}
        cls._holder = next((name for name, key in cls.declared.items() if isinstance(key, Others)), None)

    def __init__(self, entries: Mapping[str, Any], place: Place) -> None:
        self.faults, self._place = place.faults, place
        self._refused: set[str] = set()
        self._entries = self._sorted(entries)
        vars(self).update({self._attributes.get(name, name): self._read(name) for name in self.declared})

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Any:
        return vars(self)[self._attributes.get(name, name)]

    def path_of(self, name: str = "") -> str:
        """The dotted path of a key, or of this table."""
        return join_keys(self._place.path, name)

    def fault(self, name: str, message: str) -> None:
        """Record a fault of the key `name`."""
        self.faults.add(self.path_of(name), message)

    def refused(self, name: str) -> bool:
        """Whether the key is missing or was refused whole, so that its value is only a stand-in."""
        return name in self._refused

    def faulty(self) -> bool:
        """Whether any fault has been found in this table or below it, or the table was refused whole."""
        within = f"{self._place.path}." if self._place.path else ""
        return self._stands_in or any(f"{fault.key}.".startswith(within) for fault in self.faults.found)

    def given(self, *names: str) -> dict[str, Any]:
        """The values of those of these keys that the study gives."""
        return {name: self[name] for name in names if name in self}

    def require(self, *names: str) -> None:
        """Record a fault for each of these optional keys that is left out."""
        for name in names:
            if name not in self:
                self.fault(name, f"this key is missing; {self.declared[name].remedy()}")

    def forbid(self, *names: str, why: str) -> None:
        """Record a fault for each of these keys that is given."""
        for name in self.given(*names):
            self.fault(name, why)

    def cross_check(self) -> None:
        """A subclass records here the faults that lie between keys. A value may still be a stand-in."""

    def _sorted(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """The entries by key, with the user's own names together under the key that takes them."""
        holder = self._holder
        by_key: dict[str, Any] = {holder: {}} if holder else {}
        for word, value in entries.items():
            if word in self.declared and word != holder:
                if value is not None or self.declared[word].default is REQUIRED:
                    by_key[word] = value
            elif holder:
                by_key[holder][word] = value
            else:
                self.fault(word, f"there is no such key here. {suggest(word, offered(type(self)))}")
        return by_key

    def _read(self, name: str) -> Any:
        key = self.declared[name]
        value = self._entries.get(name, key.default)
        if value is None and key.default is None:
            return None
        place = self._place if isinstance(key, Others) else self._place.at(name)
        try:
            if value is REQUIRED:
                raise InputError(f"this key is missing; {key.remedy()}")
            if isinstance(key, Changes):
                return key.applied(value, self)
            return key.parse(value, place)
        except InputError as error:
            self.faults.record(error, place.path)
        self._refused.add(name)
        return key.stand_in(place)


def offered(table: type[Keys]) -> dict[str, Key[Any]]:
    """The keys that a user may write in a table."""
    return {name: key for name, key in table.declared.items() if not isinstance(key, Others | Refused)}


def declared_keys(kind: object) -> type[Keys] | None:
    """The keys of a kind of study, if it declares them."""
    keys = getattr(kind, "keys", None)
    return keys if isinstance(keys, type) and issubclass(keys, Keys) else None


@contextmanager
def all_faults_raised(faults: Faults) -> Iterator[None]:
    """Leaving the block raises one `InputError`, with the `faults` and any that ended the block."""
    try:
        yield
    except InputError as error:
        raise InputError([*faults.found, *error.faults], source=error.source) from None
    faults.raise_if_any()


@frozen(eq=False)
class Nested(Key[Table]):
    """A table `of` declared keys. A value that is no table may be `short_for` one of them."""

    of: type[Table] = field(kw_only=True)
    short_for: str = field(default="", kw_only=True)

    def takes(self, value: Any) -> bool:
        return isinstance(value, Mapping) or bool(self.short_for)

    def wanted(self) -> str:
        return "a table of keys"

    def convert(self, value: Any, place: Place) -> Table:
        table = self.of(value if isinstance(value, Mapping) else {self.short_for: value}, place)
        with place.faults.at(place.path):
            table.cross_check()
        return table

    def stand_in(self, place: Place) -> Table:
        table = self.of({}, place.apart())
        table._stands_in = True
        return table

    def within(self, word: str) -> Key[Any]:
        others = (key.of for key in self.of.declared.values() if isinstance(key, Others))
        return offered(self.of).get(word) or next(others, Key())

    def merged(self, base: Any, changes: Any) -> Any:
        if self.short_for and isinstance(base, str) and isinstance(changes, Mapping):
            base = {self.short_for: base}
        return super().merged(base, changes)

    def relocated(self, value: Any, move: Callable[[str, bool], str]) -> Any:
        if self.short_for and isinstance(value, str):
            return self.within(self.short_for).relocated(value, move)
        return super().relocated(value, move)

    def shape(self, writer: SchemaWriter) -> Json:
        keys = offered(self.of)
        required = [name for name, key in keys.items() if key.default is REQUIRED and not writer.changes]
        table: Json = {"type": "object", "properties": {}, "required": [], "additionalProperties": False}
        for others in self.of.declared.values():
            if isinstance(others, Others):
                table |= others.shape(writer)
        table["properties"] = table["properties"] | {name: key.schema(writer) for name, key in keys.items()}
        table["required"] = list(dict.fromkeys([*table["required"], *required]))
        return {"anyOf": [keys[self.short_for].shape(writer), table]} if self.short_for else table


@frozen(eq=False)
class Marked(Nested[Table]):
    """A table that is told from one that uses `by` by having some of its keys."""

    def takes(self, value: Any) -> bool:
        return (
            isinstance(value, Mapping) and "by" not in value and not value.keys().isdisjoint(self.of.declared)
        )


@frozen(eq=False)
class Named(Key[Mapping[str, Item]]):
    """A table whose words are the user's own names, each `of` the same sort. If required, it needs one."""

    of: Key[Item] = field(kw_only=True)

    def takes(self, value: Any) -> bool:
        return isinstance(value, Mapping)

    def wanted(self) -> str:
        return "a table of keys"

    def convert(self, value: Any, place: Place) -> dict[str, Item]:
        if not value and self.default is REQUIRED:
            raise InputError(f"there are none; give at least one, as [{place.path}.NAME]")
        return {name: self.of.read(entry, place.at(name)) for name, entry in value.items()}

    def stand_in(self, place: Place) -> dict[str, Item]:
        return {}

    def within(self, word: str) -> Key[Any]:
        return self.of

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": "object", "additionalProperties": self.of.schema(writer)}


@frozen(eq=False)
class Others(Named[Item]):
    """No key of its own: it holds all the words of its table that are not declared."""

    default: Any = field(factory=dict)


@frozen(eq=False)
class Changed(Generic[Table]):
    """A table after changes to some of its `words`. Its faults stay with it: many are repeats."""

    keys: Table
    words: frozenset[str]


@frozen(eq=False)
class Changes(Key[Changed[Table]]):
    """Changes to the table in which it stands. They are merged into it, and parsed as keys `of` a class.

    The keys that are `fixed` cannot be changed.
    """

    of: type[Table] = field(kw_only=True)
    fixed: tuple[str, ...] = field(default=(), kw_only=True)

    def wanted(self) -> str:
        return "a table of changes to this study"

    def within(self, word: str) -> Key[Any]:
        return Nested(of=self.of).within(word)

    def applied(self, changes: Any, original: Keys) -> Changed[Table]:
        if not isinstance(changes, Mapping):
            raise self.refusal(changes)
        keys = [name for name in offered(self.of) if name not in self.fixed]
        if unknown := [word for word in changes if word not in keys]:
            raise InputError(
                Fault(f"this key cannot be changed here. {suggest(word, keys)}", word) for word in unknown
            )
        base = {word: entry for word, entry in original._entries.items() if word in keys}
        entries = freeze(Nested(of=self.of).merged(base, changes))
        return Changed(self.of(entries, original._place.apart()), frozenset(changes))

    def shape(self, writer: SchemaWriter) -> Json:
        table = Nested(of=self.of).shape(evolve(writer, changes=True))
        return table | {"properties": {k: v for k, v in table["properties"].items() if k not in self.fixed}}
