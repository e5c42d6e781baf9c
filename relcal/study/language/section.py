"""Reads a table key by key, for a kind of study that declares none."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from relcal.base.arrays import Floats
from relcal.base.errors import Faults, join_keys, suggest
from relcal.base.ranges import Range
from relcal.plugin.registry import Registry
from relcal.study.language.key import REQUIRED, Key, Place, Required, as_list, found
from relcal.study.language.plain_keys import Boolean, Integer, ListOf, Number, Numbers, Text
from relcal.study.language.table_keys import all_faults_raised
from relcal.study.schema.study import WORDING, StudyKeys
from relcal.study.study import Study

Default = TypeVar("Default")
Value = TypeVar("Value")

_NO_REGISTRY = cast(Registry, None)
"""No value that a section reads names a plugin's part."""


class Section:
    """One table of a study. A fault is recorded and a stand-in returned, so that all are found at once.

    A key with no `default` is required. The bounds `above`, `at_least`, `below` and `at_most` are optional.
    """

    def __init__(self, entries: Any, key: str, faults: Faults) -> None:
        self.key, self.faults = key, faults
        if not isinstance(entries, Mapping):
            faults.add(key, f"{found(entries)}; give a table of keys")
        self.entries: Mapping[str, Any] = entries if isinstance(entries, Mapping) else {}
        self._asked: dict[str, None] = {}
        self._children: list[Section] = []

    def __contains__(self, name: str) -> bool:
        self._asked[name] = None
        return name in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def fault(self, name: str, message: str) -> None:
        """Record a fault of the key `name`."""
        self.faults.add(join_keys(self.key, name), message)

    def raw(self, name: str, default: Any = REQUIRED, *, expected: str = "it") -> Any:
        """The value as it stands. Tables are read-only mappings, and lists are tuples."""
        if name in self:
            return self.entries[name]
        if default is REQUIRED:
            self.fault(name, f"this key is missing; give {expected}")
            return None
        return default

    def number(self, name: str, default: Default | Required = REQUIRED, **bounds: Any) -> float | Default:
        return self._read(name, default, Number(range=_finite(bounds)))

    def integer(self, name: str, default: Default | Required = REQUIRED, **bounds: Any) -> int | Default:
        return self._read(name, default, Integer(range=_finite(bounds)))

    def numbers(self, name: str, default: Default | Required = REQUIRED, **bounds: Any) -> Floats | Default:
        """A list of numbers, or a single one, as a one-dimensional array."""
        return self._read(name, default, Numbers(range=_finite(bounds)))

    def flag(self, name: str, default: bool | Required = REQUIRED) -> bool:
        return self._read(name, default, Boolean())

    def text(
        self, name: str, default: Default | Required = REQUIRED, *, choices: Collection[str] = ()
    ) -> str | Default:
        return self._read(name, default, Text(choices=choices))

    def texts(
        self, name: str, default: Default | Required = REQUIRED, *, choices: Collection[str] = ()
    ) -> tuple[str, ...] | Default:
        """A list of texts, or a single one."""
        return self._read(name, default, ListOf(of=Text(choices=choices)))

    def table(self, name: str, *, required: bool = False) -> "Section":
        """A table within this one; an empty one if it is left out."""
        entries = self.raw(name, REQUIRED if required else None, expected="this table")
        return self._child({} if entries is None else entries, name)

    def tables(self, name: str) -> list["Section"]:
        """A list of tables, `[[name]]`, or a single one; none if it is left out."""
        listed = as_list(self.raw(name, ()))
        return [self._child(entries, f"{name}.{position}") for position, entries in enumerate(listed, 1)]

    def close(self) -> None:
        """Record a fault for every key, here and below, that nobody asked for."""
        for name in self.entries:
            if name not in self._asked:
                self.fault(name, f"there is no such key here. {suggest(name, self._asked)}")
        for child in self._children:
            child.close()

    def _child(self, entries: Any, name: str) -> "Section":
        key = join_keys(self.key, name)
        for child in self._children:
            if child.key == key:
                return child
        self._children.append(Section(entries, key, self.faults))
        return self._children[-1]

    def _read(self, name: str, default: Default | Required, key: Key[Value]) -> Value | Default:
        place = Place(join_keys(self.key, name), self.faults, _NO_REGISTRY)
        value = self.raw(name, default, expected=key.wanted())
        if name in self.entries:
            return key.read(value, place)
        return cast(Value, key.stand_in(place) if default is REQUIRED else default)


def _finite(bounds: Mapping[str, Any]) -> Range:
    """A section takes no infinite number, even if a bound is infinite."""
    return Range(**{word: bound for word, bound in bounds.items() if math.isfinite(bound)})


@contextmanager
def reading(study: Study) -> Iterator[Section]:
    """The study's top-level keys. Leaving the block raises `InputError` with all faults and unknown keys."""
    keys = Section(study.entries(), "", Faults())
    for name in ("version", "kind", "title"):
        keys.raw(name, None)
    with all_faults_raised(keys.faults):
        yield keys
        for name in WORDING:
            if name in keys.entries and name not in keys._asked:
                keys._read(name, None, StudyKeys.declared[name])
        keys.close()
