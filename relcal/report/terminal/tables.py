"""Aligned tables that fit the terminal. No number is ever cut, and users' text is never read as markup."""

import codecs
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from relcal.report.numbers import format_column
from relcal.report.words.names import Names

MOST_ROWS = 60
_GAP = 2
_HEAD_WIDTHS = (20, 14, 11, 8)  # Headers wrap more tightly if that spares cutting the table in two.
_SIGNS = {"≤": "<=", "≥": ">=", "−": "-"}
_NARROWEST_TEXT = 24
_CONTROLS = dict.fromkeys([*range(10), *range(11, 32), *range(127, 160)], " ")

SPELL_OUT = "relcal_spell_out"
"""Names the handler for letters that a terminal's encoding lacks: β becomes beta, and others an escape."""


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    if letter in _SIGNS:
        return _SIGNS[letter], error.start + 1
    script, _, name = unicodedata.name(letter, "").partition(" SMALL LETTER ")
    return name.lower() if script == "GREEK" else ascii(letter)[1:-1], error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


def _as_printed(console: Console, text: str) -> str:
    return text.encode(console.encoding, SPELL_OUT).decode(console.encoding)


def plain_text(words: object, style: str = "") -> Text:
    return Text(str(words).translate(_CONTROLS), style=style)


def print_legend(console: Console, names: Names, shown: Iterable[str]) -> None:
    """A symbol that the study gives stands beside its name, since a band's range is told with it."""

    def term(name: str) -> str:
        return f"{name} ({names.sign(name)})" if names.of(name).symbol not in ("", name) else name

    if lines := {term(name): words for name in shown if (words := names.explained(name))}:
        console.print()
        print_table(console, {"": list(lines), " ": list(lines.values())}, most_rows=None)


def print_heading(console: Console, words: str) -> None:
    console.print()
    console.print(plain_text(words, "bold"))


def print_prose(console: Console, words: str, style: str = "") -> None:
    """Wrapped here, so that no line ends in a space."""
    lines = (textwrap.fill(line, console.width, break_on_hyphens=False) for line in words.splitlines())
    console.print(plain_text("\n".join(lines), style), soft_wrap=True)


def print_table(
    console: Console,
    columns: Mapping[str, Any],
    keys: int = 1,
    most_rows: int | None = MOST_ROWS,
    head: Callable[[str], str] | None = None,
) -> None:
    """Print the columns, in several parts if they are too wide. Each part repeats the first `keys`.

    `head` gives a column's header in words, which may take several lines.
    """
    count = len(next(iter(columns.values()), ()))
    shown = count if most_rows is None or count <= most_rows else most_rows // 2
    values = {name: _python_values(column[:shown]) for name, column in columns.items()}
    headers = {name: _as_printed(console, head(name) if head else name) for name in values}
    cells = {name: [_as_printed(console, cell) for cell in format_column(values[name])] for name in values}
    numeric = {name for name, column in values.items() if any(type(cell) in (int, float) for cell in column)}
    if head:
        headers = _wrapped(headers, cells, console.width)
    head_widths = {name: max(map(cell_len, text.split("\n"))) for name, text in headers.items()}
    widths = {name: max([head_widths[name], *map(cell_len, cells[name])]) for name in cells}
    least = {
        name: w if name in numeric else min(w, max(_NARROWEST_TEXT, head_widths[name]))
        for name, w in widths.items()
    }
    for position, names in enumerate(_parts(least, keys, console.width)):
        grid = Grid(box=None, pad_edge=False, header_style="dim", show_header=any(map(str.strip, names)))
        texts = [name for name in names if name not in numeric]
        widest_text = max(texts, key=widths.__getitem__, default=None)
        # A name that is cut in two cannot be copied, so sentences wrap first.
        words = {name for name in texts if not any(" " in cell for cell in cells[name])}
        needed = sum((widths if name in words else least)[name] + _GAP for name in names) - _GAP
        whole = numeric | words if needed <= console.width else numeric
        for name in names:
            grid.add_column(
                plain_text(headers[name]),
                justify="right" if name in numeric else "left",
                no_wrap=name in whole or (name != widest_text and widths[name] <= console.width // 2),
                overflow="fold",
            )
        for row in zip(*(cells[name] for name in names), strict=True):
            grid.add_row(*map(plain_text, row))
        if position:
            console.print()
        for line in console.render_lines(grid, pad=False):
            text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
            text.rstrip()
            console.print(text, soft_wrap=True)
    if shown < count:
        note = f"... and {count - shown:,} more rows; --json and --out give them all"
        console.print(plain_text(note, "dim"))


def _wrapped(headers: Mapping[str, str], cells: Mapping[str, Sequence[str]], room: int) -> dict[str, str]:
    """Headers on several lines. A unit in brackets stays on one."""
    widths = {name: max(map(cell_len, own), default=0) for name, own in cells.items()}
    whole = {name: re.sub(r" (?=[^()]*\)$)", "\xa0", text) for name, text in headers.items()}
    for widest in (*_HEAD_WIDTHS, _HEAD_WIDTHS[1]):  # If it must be cut anyway, tight headers gain nothing.
        lines = {
            name: textwrap.wrap(
                text, max(widest, widths[name]), break_long_words=False, break_on_hyphens=False
            )
            for name, text in whole.items()
        }
        if sum(max([widths[name], *map(cell_len, own)]) + _GAP for name, own in lines.items()) - _GAP <= room:
            break
    return {name: "\n".join(own).replace("\xa0", " ") for name, own in lines.items()}


def _python_values(column: Any) -> list[Any]:
    return [cell.item() if hasattr(cell, "item") else cell for cell in column]


def _parts(widths: Mapping[str, int], keys: int, room: int) -> Iterator[list[str]]:
    def fits(names: Sequence[str], limit: int) -> bool:
        return sum(widths[name] + _GAP for name in names) - _GAP <= limit

    repeated = list(widths)[:keys]
    while repeated and not fits(repeated, room * 2 // 3):
        repeated.pop()
    part = repeated.copy()
    for name in list(widths)[len(repeated) :]:
        if not fits([*part, name], room) and len(part) > len(repeated):
            yield part
            part = repeated.copy()
        part.append(name)
    yield part
