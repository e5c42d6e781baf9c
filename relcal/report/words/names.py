"""A result's names in the words of its study and its kind."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from attrs import field, frozen

from relcal.base.meaning import Meaning
from relcal.report.wording import axis_words, summary_label, symbol_parts

_LONGEST_HEAD = 40
"""Longer words would crowd a table or a figure, so they stand in the legend alone."""
_UNKNOWN = Meaning()


@frozen(eq=False)
class Names:
    """The `meanings` of a result's names. With a `table`, those given for its own columns come first."""

    meanings: Mapping[str, Meaning] = field(factory=dict)
    table: str = ""

    def within(self, table: str) -> "Names":
        return Names(self.meanings, table)

    def of(self, name: str) -> Meaning:
        """An axis that clashes with a result's column has a prefix, and a swept parameter may have one."""
        spellings = (f"{self.table}.{name}", name, re.sub(r"^(input_|parameters\.|formulas\.)", "", name))
        return next((self.meanings[own] for own in spellings if own in self.meanings), _UNKNOWN)

    def parts(self, name: str) -> tuple[str, str]:
        """The name's symbol and its subscript, or else the name itself."""
        if not (given := self.of(name).symbol):
            return symbol_parts(name)
        letter, _, subscript = given.partition("_")
        return (symbol_parts(letter)[0] if letter.isalpha() else letter, subscript) if letter else (given, "")

    def sign(self, name: str) -> str:
        """The symbol as plain text, with the labels of a factor: `γ_L[short]`."""
        letter, bracket, labels = name.partition("[")
        return "_".join(filter(None, self.parts(letter))) + bracket + labels

    def has_sign(self, name: str) -> bool:
        """A key such as `beta_min` has words of its own."""
        return bool(self.of(name).symbol) or self.parts(name)[0] not in (name, "β")

    def brief(self, name: str) -> str:
        """The name's words, if they are short enough for a header."""
        text = self.of(name).text
        return text if len(text) <= _LONGEST_HEAD else ""

    def unit(self, name: str) -> str:
        """What follows a header: " (m)"."""
        return f" ({unit})" if (unit := self.of(name).unit) else ""

    def head(self, name: str, otherwise: str = "") -> str:
        """For a header or the axis of a figure: "span, L (m)". `otherwise` is for a name with no words."""
        sign, words = self.sign(name) if self.has_sign(name) else "", self.brief(name)
        if words and sign and sign not in words.split():
            return f"{words}, {sign}{self.unit(name)}" if self.unit(name) else f"{words} ({sign})"
        if words:
            return words + self.unit(name)
        return (sign if self.of(name).symbol else otherwise or axis_words(name)) + self.unit(name)

    def column(self, name: str) -> str:
        """The header for a key of the summary, or for a column that is no axis."""
        return self.head(name, summary_label(name))

    def key(self, name: str) -> str:
        """For a line of the summary, which has room for all the words."""
        own = self.of(name)
        return self.column(name) if self.brief(name) or not own.text else own.text + self.unit(name)

    def title(self, table: str) -> str:
        """A table's heading, if it has words."""
        text = self.meanings.get(table, _UNKNOWN).text
        is_word = text.partition(" ")[0].isascii() and len(text.partition(" ")[0]) > 1  # and no symbol
        return text[:1].upper() + text[1:] if is_word or text.startswith("a ") else text

    def label(self, axis: str, label: str) -> str:
        """A label's words, if they are short enough for a figure."""
        words = self.of(axis).labels.get(label, "")
        return words if 0 < len(words) <= _LONGEST_HEAD else label

    def listed(self, axis: str, labels: Iterable[str]) -> str:
        """Those of the labels that have words, with them."""
        words = self.of(axis).labels
        return "; ".join(f"{label} = {words[label]}" for label in labels if label in words)

    def spelt_out(self, name: str, values: Iterable[Any]) -> list[Any]:
        """A column's cells, or a summary's value, with the words for each label that has them."""
        labels = self.of(name).labels
        return [labels.get(value, value) if isinstance(value, str) else value for value in values]

    def explained(self, name: str, labels: Iterable[str] | None = None) -> str:
        """The name's line in a legend, with the words for these `labels`, or for all."""
        own = self.of(name)
        text = own.text + self.unit(name) if own.text else f"in {own.unit}" if own.unit else ""
        return ": ".join(filter(None, (text, self.listed(name, own.labels if labels is None else labels))))
