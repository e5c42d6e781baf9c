"""The keys of an entry of `[names]`."""

from collections.abc import Mapping
from typing import Any

from attrs import frozen

from relcal.study.language.plain_keys import Text
from relcal.study.language.table_keys import Keys, Named, Nested


class NameKeys(Keys):
    text = Text("what the name means, in a few words", "")
    unit = Text("its unit, as `m` or `kN/m²`. It is only shown: nothing is converted", "")
    symbol = Text("what to print for the name, as `ξ` or `f_ck`; what follows `_` is a subscript", "")
    labels = Named('the words for an axis\'s labels, as `{ FM = "factory-made" }`', {}, of=Text())


@frozen(eq=False)
class Name(Nested[NameKeys]):
    """Text, or a table. New text for a name keeps its unit and its labels."""

    def takes(self, value: Any) -> bool:
        return isinstance(value, Mapping | str)

    def wanted(self) -> str:
        return "text in quotation marks, or a table with text, unit, symbol or labels"

    def merged(self, base: Any, changes: Any) -> Any:
        is_new_text = isinstance(base, Mapping) and isinstance(changes, str)
        return super().merged(base, {self.short_for: changes} if is_new_text else changes)
