"""What a page is made of. Text is escaped by the template, unless it is `Markup`."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

from attrs import evolve, field, frozen
from markupsafe import Markup, escape

from relcal.report.numbers import format_column, format_number
from relcal.report.wording import SUBSCRIPTED, bold_parts, symbol_parts
from relcal.report.words.names import Names

# The letters that fit across a printed page, and those of a cell before it wraps.
_LINE = 108
_WRAPPED = 24
_LONGEST_CELL = 600
_LONGEST_WORD = 40  # A longer one may break anywhere, or its table would not fit.
_ON_A_PHONE = 3  # columns of values that fit beside their labels
_NO_NAMES = Names()


@frozen
class Prose:
    text: str
    quiet: bool = False


@frozen
class Heading:
    text: str


@frozen
class Tiles:
    """Headline values, each with its label."""

    entries: Sequence[tuple[str, str]]


@frozen
class Facts:
    """Labels, each with its value."""

    entries: Sequence[tuple[str, str]]
    style: str = field(default="", kw_only=True)


@frozen
class Legend:
    """Explains each name once, under the first table that shows it."""

    names: Names
    told: set[str] = field(factory=set)

    def of(self, shown: Iterable[str], *, heads_of: Mapping[str, Any] | None = None) -> Iterator[Facts]:
        """Names that are the `heads_of` a table need a line only for what a header has no room to say."""
        entries = []
        for name in dict.fromkeys(shown):
            term, words, own = symbol(name, self.names), self.names.explained(name), self.names.of(name)
            if heads_of is not None and own.text == self.names.brief(name):
                present = dict.fromkeys(map(str, heads_of.get(name, own.labels))) if own.labels else ()
                term, words = head(name, self.names, is_axis=True), self.names.listed(name, present)
            if words and name not in self.told:
                self.told.add(name)
                entries.append((term, subscripted(words)))
        if entries:
            yield Facts(entries, style="legend")


@frozen
class Code:
    text: str


@frozen
class Column:
    """`over` is a header that neighbouring columns share; `style` is a class of the style sheet."""

    head: str
    cells: Sequence[str]
    style: str = "number"
    over: str = ""

    def minor(self) -> "Column":
        """The column as one that a phone leaves out, so that the answers beside it are on the screen."""
        return evolve(self, style=f"{self.style} minor")

    @cached_property
    def has_long_word(self) -> bool:
        cells = self.cells if "wordy" in self.style else ()
        return any(len(word) > _LONGEST_WORD for cell in cells for word in escape(cell).striptags().split())

    @property
    def width(self) -> int:
        """About how many letters wide it must be, its margins included. Headers and long text wrap."""
        texts = [*escape(self.head).striptags().split(), *(escape(cell).striptags() for cell in self.cells)]
        return 3 + min(max(map(len, texts), default=0), _WRAPPED)


@frozen
class Grid:
    columns: Sequence[Column]
    style: str = field(default="", kw_only=True)

    def spans(self) -> list[tuple[str, int, str]]:
        """The shared headers with their widths and styles, or none if no column has one."""
        runs = groupby((column.over, "minor" in column.style) for column in self.columns)
        spans = [
            (over, len(list(run)), "minor" if minor else "over" if over else "")
            for (over, minor), run in runs
        ]
        return spans if any(column.over for column in self.columns) else []


@frozen
class Beside:
    """Small tables that share a line where there is room. A phone shows the `narrow` ones, if any."""

    grids: Sequence[Grid]
    narrow: Sequence[Grid] = ()


@frozen
class Folded:
    title: str
    blocks: Sequence[object]


@frozen
class Caution:
    title: str
    code: str
    messages: Sequence[str]


def number(value: Any, digits: int = 4) -> str:
    """Any single value, with a true minus sign and powers of ten for numbers."""
    return _typeset(format_number(value, digits), value)


def index(value: Any, decimals: int = 2) -> str:
    """A reliability index, or another number whose decimals are fixed."""
    if not (is_number(value) and abs(value) < 1e6):
        return number(value)
    return _typeset(f"{round(value, decimals) + 0.0:.{decimals}f}", value)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_known(value: Any) -> bool:
    return is_number(value) and not math.isnan(value)


def _typeset(text: str, value: Any) -> str:
    if value is not None and not is_number(value):
        return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"
    if text == "-":
        return "–"
    if value == 0 and "e" in text:
        return "0"
    if power := re.fullmatch(r"(.*)e\+?(-?)0*(\d+)", text):
        mantissa, sign, exponent = (part.replace("-", "−") for part in power.groups())
        mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
        return Markup("{}\u2009×\u200910<sup>{}{}</sup>").format(mantissa, sign, exponent)
    return text.replace("-", "−").replace("inf", "∞")


def symbol(name: str, names: Names = _NO_NAMES) -> str:
    stem, bracket, labels = name.partition("[")
    letter, subscript = names.parts(stem)
    if (letter, subscript) == (stem, ""):
        return name
    words = Markup('<span class="symbol" title="{}">{}<sub>{}</sub></span>{}')
    return words.format(stem, letter, subscript, bracket + labels)


def head(name: str, names: Names, *, is_axis: bool = False) -> str:
    """A column's header, with its symbol set as one."""
    plain, sign = names.head(name) if is_axis else names.column(name), names.sign(name)
    if not names.of(name).text and not names.of(name).symbol:
        return plain if is_axis else subscripted(phrase(plain))
    found = list(re.finditer(rf"(?<![^ (]){re.escape(sign)}(?![^ )])", plain))
    if not (found and names.has_sign(name)):
        return subscripted(plain)
    before, after = plain[: found[-1].start()], plain[found[-1].end() :]
    return subscripted(before) + symbol(name, names) + subscripted(after)


def aside(text: str, notes: Iterable[str]) -> str:
    """A label, with what it stands for."""
    words = "; ".join(filter(None, notes))
    return Markup('{} <span class="aside">({})</span>').format(text, subscripted(words)) if words else text


def emphasised(text: str) -> Markup:
    """A headline: what stands between two pairs of stars is bold."""
    parts = (Markup("<b>{}</b>").format(own) if at % 2 else own for at, own in enumerate(bold_parts(text)))
    return subscripted(Markup().join(parts))


def subscripted(text: str) -> Markup:
    """Words in which a symbol such as γ_DC gets its subscript."""
    parts = re.split(r"(<[^>]*>)", str(escape(text)))
    return Markup(
        "".join(own if at % 2 else SUBSCRIPTED.sub(r"\1<sub>\2</sub>", own) for at, own in enumerate(parts))
    )


def with_code(text: str) -> Markup:
    """A message, in which what stands between backticks is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def phrase(words: str) -> str:
    """Words from a key such as `joint_phi_s` or `k_r`, with its symbols set as symbols."""
    shown: list[str] = []
    rest = words.split()
    while rest:
        word, bracket, label = rest.pop(0).partition("[")
        letter = symbol_parts(word)[0]
        if bracket:
            shown.append(escape(symbol(word)) + bracket + label)
        elif rest and len(letter) == 1 and letter != "β" and len(rest[0]) == 1:
            shown.append(Markup('<span class="symbol">{}<sub>{}</sub></span>').format(letter, rest.pop(0)))
        else:
            shown.append(symbol(word))
    return Markup(" ").join(shown)


def formula(text: Any, names: Names = _NO_NAMES) -> Markup:
    """An expression as the study has it, but with its Greek names as symbols."""
    pieces = re.split(r"('[^']*'|\"[^\"]*\"|\w+)", str(text))
    signs = {"**": "^", "*": "·", "-": "−", ">=": "≥", "<=": "≤"}
    shown = (
        symbol(piece, names) if place % 2 else re.sub(r"\*\*?|-|[<>]=", lambda sign: signs[sign[0]], piece)
        for place, piece in enumerate(pieces)
    )
    html = re.sub(r"\^(\d+)(?![\d.^eE])", r"<sup>\1</sup>", "".join(map(escape, shown)))
    return Markup(f'<span class="formula">{html}</span>')


def column_of(head: str, values: list[Any], digits: int = 4) -> Column:
    numeric = all(is_number(value) or value is None for value in values)
    cells = [_typeset(*pair) for pair in zip(format_column(values, digits), values, strict=True)]
    wordy = not numeric and max(map(len, cells), default=0) > _WRAPPED
    return Column(head, cells, "number" if numeric else "text wordy" if wordy else "text")


def grids_of(columns: Sequence[Column], keys: int = 1) -> Iterator[Grid]:
    """One table; or, if it is too wide to print, several that each repeat the first `keys` columns."""
    room = max(_LINE - sum(column.width for column in columns[:keys]), _LINE // 3)
    total = sum(column.width for column in columns[keys:])
    even = total / max(1, math.ceil(total / room))
    part: list[Column] = []
    for column in columns[keys:]:
        used = sum(own.width for own in part)
        if part and (used + column.width > room or used >= even):
            yield Grid([*columns[:keys], *part])
            part = []
        part.append(column)
    yield Grid([*columns[:keys], *part])


def fitted(grids: Sequence[Grid]) -> Beside:
    """Tables that must be seen whole. For a phone, a wide one is cut into several that repeat its labels."""
    narrow = [part for grid in grids for part in _for_a_phone(grid)]
    return Beside(grids, narrow if len(narrow) > len(grids) else ())


def _for_a_phone(grid: Grid) -> Iterator[Grid]:
    labels = [column for column in grid.columns if column.style.startswith("text")]
    room, part = _ON_A_PHONE - (len(labels) > 2), list[Column]()
    for _, run in groupby(grid.columns[len(labels) :], lambda column: column.over):
        columns = list(run)
        for start in range(0, len(columns), room):
            if part and len(part) + len(columns[start : start + room]) > room:
                yield Grid([*labels, *part], style=grid.style)
                part = []
            part += columns[start : start + room]
    yield Grid([*labels, *part], style=grid.style)


def first_rows(table: Mapping[str, Any], rows: int, left_out: Collection[str] = ()) -> list[Column]:
    return [column_of(name, table[name][:rows].tolist()) for name in table if name not in left_out]
