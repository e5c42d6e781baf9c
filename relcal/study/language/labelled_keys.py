"""The sorts of key that may use `by`, and so differ from label to label.

Which words are labels is known only once the axes are, so an `Entry` holds every reading of each word.
Its faults wait until `by.split` picks the readings: one under a label that never occurs does no harm.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from attrs import define, field, frozen

from relcal.base.errors import Fault, InputError, suggest
from relcal.base.ranges import Range
from relcal.expression.expression import Expression, number
from relcal.expression.parser import parse
from relcal.study.language.key import Json, Key, Place, SchemaWriter, as_list, found, is_number
from relcal.study.language.plain_keys import ListOf, Text, number_shape
from relcal.study.language.table_keys import Keys

BARE = ""
"""The name of the setting that a value standing alone becomes."""
ANY_NUMBER = Range(-math.inf, math.inf)
NESTED_BY = "`by` stands once, at the top; for several axes give it a list"

_WHOLE_PART, _DECIMALS = re.compile(r"-?[0-9]+"), re.compile(r"[0-9]+")
_BY_HELP = "the axis of labels by which this differs, or a list of them"


class Setting(NamedTuple):
    """A typed value and its dotted path; or, if it has `faults`, a stand-in."""

    value: Any
    path: str
    faults: tuple[Fault, ...]


@define(eq=False)  # A study makes hundreds, and a frozen class is twice as slow to make.
class Entry:
    """An entry of the sort `key`, or what stands under one of its labels.

    `settings` has its words read as `keys`, `labels` those that may be labels, and `strays` all others.
    TOML reads the key 0.5 as a table 0 with the key 5, so `decimals["0"]["5"]` reads those two as one label.
    """

    key: "ByLabel"
    keys: Mapping[str, Key[Any]]
    path: str
    by: tuple[str, ...] = ()
    settings: Mapping[str, Setting] = field(factory=dict)
    labels: Mapping[str, "Entry"] = field(factory=dict)
    strays: Mapping[str, Fault] = field(factory=dict)
    decimals: Mapping[str, Mapping[str, "Entry"]] = field(factory=dict)

    def get(self, name: str = BARE) -> Any:
        """The value of a key that all labels share, or of an entry that stands alone; None if faulty."""
        setting = self.settings.get(name)
        return None if setting is None or setting.faults else setting.value


@frozen(eq=False)
class ByLabel(Key[Entry]):
    """A table `of` keys, or a `bare` value, for each label of `by`. Keys beside the labels are shared.

    Its keys are all optional, since which are needed depends on the others.
    """

    of: type[Keys] = field(default=Keys, kw_only=True)
    bare: Key[Any] | None = field(default=None, kw_only=True)

    def keys_for(self, value: Any, place: Place) -> Mapping[str, Key[Any]]:
        """The words that are keys in this entry."""
        return self.of.declared

    def parse_bare(self, value: Any, place: Place) -> Any:
        if self.bare is None:
            raise self.refusal(value)
        return self.bare.parse(value, place)

    def wanted(self) -> str:
        return "a table of keys" if self.bare is None else self.bare.wanted()

    def convert(self, value: Any, place: Place) -> Entry:
        keys, by, fault = self.keys_for(value, place), (), None
        if type(value) is float and type(self.bare) is _NumberOrFormula:  # most entries, and always valid
            return Entry(self, keys, place.path, by, {BARE: Setting(value, place.path, ())})
        if not isinstance(value, Mapping):
            return self._entry(value, place, keys, by)
        if "by" in value:
            by = as_list(value["by"])
            if not by or not all(isinstance(name, str) for name in by) or len(set(by)) < len(by):
                message = f"{found(value['by'])}; name an axis of labels, or a list of different ones"
                fault = Fault(message, place.at("by").path)
            value = {word: item for word, item in value.items() if word != "by"}
        elif not keys:
            message = f"{found(value)}; give a single value, or name the axis of these labels in `by`"
            fault = Fault(message, place.path)
        if fault is not None:
            return Entry(self, keys, place.path, settings={BARE: Setting(None, place.path, (fault,))})
        return self._entry(value, place, keys, by)

    def stand_in(self, place: Place) -> Entry:
        """The entry of a missing key, whose use raises that same fault again."""
        missing = Fault(f"this key is missing; {self.remedy()}", place.path)
        return Entry(self, {}, place.path, settings={BARE: Setting(None, place.path, (missing,))})

    def within(self, word: str) -> Key[Any]:
        return self.of.declared.get(word, self)

    def _entry(self, value: Any, place: Place, keys: Mapping[str, Key[Any]], by: tuple[str, ...]) -> Entry:
        if not isinstance(value, Mapping):
            return Entry(self, keys, place.path, by, {BARE: _setting(self.parse_bare, value, place)})
        settings, labels, strays, decimals = {}, {}, {}, {}
        for word, item in value.items():
            own = place.at(word)
            if word in keys:
                settings[word] = _setting(keys[word].parse, item, own)
            if by and self._may_be_label(keys.get(word), item):
                labels[word] = self._entry(item, own, keys, by[1:])
            elif word not in keys:
                strays[word] = Fault(_no_such_key(word, item, keys), own.path)
            if by and isinstance(item, Mapping) and _WHOLE_PART.fullmatch(word):
                decimals[word] = {
                    digits: self._entry(item[digits], own.at(digits), keys, by[1:])
                    for digits in filter(_DECIMALS.fullmatch, item)
                }
        return Entry(self, keys, place.path, by, settings, labels, strays, decimals)

    def _may_be_label(self, key: Key[Any] | None, value: Any) -> bool:
        if key is None or (isinstance(value, Mapping) and "by" not in value):
            return True
        return self.bare is not None and not key.reserved

    def shape(self, writer: SchemaWriter) -> Json:
        name = "-".join([self.of.__module__, self.of.__name__, type(self.bare).__name__])
        alone = [] if self.bare is None else [self.bare.shape(writer)]
        return {"anyOf": [*alone, writer.shared(name, lambda: self._table_shape(writer, name, alone))]}

    def key_shapes(self, writer: SchemaWriter) -> Json:
        return {name: key.schema(writer) for name, key in self.of.declared.items()}

    def _table_shape(self, writer: SchemaWriter, name: str, alone: list[Json]) -> Json:
        """No schema knows the labels, so a word is checked only where it cannot be one."""
        keys = self.key_shapes(writer)

        def table(label: Json | bool, by: Json | None = None) -> Json:
            words = keys if not label else {word: {"anyOf": [key, label]} for word, key in keys.items()}
            shape: Json = {"type": "object", "properties": words, "additionalProperties": label}
            if by is not None:
                shape |= {"properties": {"by": {"description": _BY_HELP, **by}, **words}, "required": ["by"]}
            return shape

        def nested() -> Json:
            return writer.shared(f"{name}-nested", lambda: {"anyOf": [*alone, table(nested())]})

        plain = [table(False)] if keys else []
        last = writer.shared(f"{name}-last", lambda: {"anyOf": [*alone, *plain]})
        several = {"type": "array", "items": {"type": "string"}, "minItems": 1}
        # Changes may leave `by` to the entry that they change.
        rest = [table(nested())] if writer.changes and not self.whole else plain
        return {"anyOf": [*rest, table(last, {"type": "string"}), table(nested(), several)]}


@frozen(eq=False)
class Unshared(ListOf[str]):
    """Under a label: the shared keys that do not reach it."""

    of: Key[str] = field(default=Text(), kw_only=True)

    def takes(self, value: Any) -> bool:
        return isinstance(value, tuple)

    def wanted(self) -> str:
        return 'a list of keys, such as ["cov"]'


def _setting(read: Any, value: Any, place: Place) -> Setting:
    own, typed = place.apart(), None
    try:
        typed = read(value, own)
    except InputError as error:
        own.faults.record(error, place.path)
    return Setting(typed, place.path, tuple(own.faults.found))


def _no_such_key(word: str, value: Any, keys: Mapping[str, Key[Any]]) -> str:
    if word == "by":
        return NESTED_BY
    if keys and not isinstance(value, Mapping):
        return f"there is no such key here. {suggest(word, keys)}"
    return "there is no such key here; if it is a label, name its axis in `by`"


@frozen(eq=False)
class FormulaText(Key[Expression]):
    """A formula, of which a number is the simplest."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, str) or is_number(value)

    def wanted(self) -> str:
        return "a formula in quotation marks"

    def convert(self, value: Any, place: Place) -> Expression:
        return parse(value) if isinstance(value, str) else number(float(value))

    def shape(self, writer: SchemaWriter) -> Json:
        return {"type": ["string", "number"]}


@frozen(eq=False)
class _NumberOrFormula(FormulaText):
    def wanted(self) -> str:
        return "a number, or a formula in quotation marks"

    def convert(self, value: Any, place: Place) -> Any:
        # A saved result has no other way to write infinity.
        return float(value) if is_number(value) or value in ("inf", "-inf") else parse(value)

    def shape(self, writer: SchemaWriter) -> Json:
        return {"anyOf": [number_shape(ANY_NUMBER), {"type": "string"}]}


@frozen(eq=False)
class Quantity(ByLabel):
    """A number in each situation, which may be a formula and may use `by`. Each must lie in the `range`."""

    range: Range = field(default=Range(), kw_only=True)
    bare: Key[Any] | None = field(default=_NumberOrFormula(), init=False)

    def wanted(self) -> str:
        return self.range.describe("a number" if self.range.bounds else "a finite number")

    def shape(self, writer: SchemaWriter) -> Json:
        *_, labelled = super().shape(writer)["anyOf"]
        return {"anyOf": [number_shape(self.range), {"type": "string"}, labelled]}
