"""The workbook's first sheet: the start of the page, set out in cells, to be printed and handed round."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from relcal.base.result import Result
from relcal.report.files.cells import Styles, decimals_format, set_up_page, write_text
from relcal.report.page.answer.section import answer_blocks, verdict
from relcal.report.page.blocks import Beside, Caution, Column, Facts, Grid, Heading, Prose, Tiles
from relcal.report.situation_view import view_of
from relcal.report.words.readable import paragraphs

_FIRST_WIDTH, _WIDTH, _LEAST_COLUMNS = 30, 13, 6  # in letters
_LINE, _HIGHEST_ROW = 15, 409  # in points; the second is Excel's limit
_QUIET, _CAUTION = "#5b6673", "#b34a00"
_NUMBER = re.compile(r"(-?\d[\d,]*(?:\.(\d+))?)(?:\s*×\s*10\^(-?\d+))?([*†]?)")
_CLOSING = (
    "Numbers here are rounded as printed. The other sheets have every digit, and report.html tells more."
)


def write_front_sheet(sheet: Any, result: Result, styles: Styles) -> None:
    """`result` is one that is `readable`."""
    view, about = view_of(result), result.provenance
    with np.errstate(all="ignore"):
        blocks, sentence = list(_flat(answer_blocks(result, view, brief=True))), verdict(result, view)
    count = max([_LEAST_COLUMNS, *(len(block.columns) for block in blocks if isinstance(block, Grid))])
    sheet.set_column(0, 0, _FIRST_WIDTH)
    sheet.set_column(1, count - 1, _WIDTH)
    out = _Writer(sheet, styles, count)
    out.paragraph(str(about.get("title") or about.get("source") or "Result"), size=16, bold=True)
    out.paragraph(", ".join(paragraphs(result, "author")), font_color=_QUIET)
    out.paragraph(_plain(sentence))
    if result.warnings:
        out.paragraph(
            "Read the warnings below before relying on these numbers.", bold=True, font_color=_CAUTION
        )
    for block in blocks:
        out.block(block)
    if notes := paragraphs(result, "notes"):
        out.block(Heading("Notes"))
        for note in notes:
            out.paragraph(note)
    out.row += 1
    out.paragraph(_CLOSING, size=9, font_color=_QUIET)
    sheet.hide_gridlines(2)
    sheet.print_area(0, 0, out.row - 1, count - 1)
    set_up_page(sheet, _FIRST_WIDTH + _WIDTH * (count - 1))


def _flat(blocks: Iterable[object]) -> Iterator[object]:
    for block in blocks:
        if isinstance(block, Tiles):
            values = [Column(label, [value], "number main") for value, label in block.entries]
            yield Grid([Column("", [""], "text"), *values])
        else:
            yield from block.grids if isinstance(block, Beside) else [block]


def _plain(text: str) -> str:
    """The page's own markup as text. Users' text is never `Markup`, or is escaped within it."""
    if not isinstance(text, Markup):
        return text
    marked = re.sub(r'<br>|<span class="rule">', "\0", str(text).replace("<sub></sub>", ""))
    lines = marked.replace("<sub>", "_").replace("<sup>", "^").split("\0")
    return "\n".join(Markup(line).striptags() for line in lines)


def _lines(text: str, room: float) -> int:
    """A spreadsheet does not make a merged cell as high as its text, so the lines are guessed."""
    widths = (sum(1 if ord(letter) < 0x1100 else 2 for letter in line) for line in text.split("\n"))
    return sum(max(1, math.ceil(width / room)) for width in widths)


class _Writer:
    """Writes down a sheet that is `count` columns wide."""

    def __init__(self, sheet: Any, styles: Styles, count: int) -> None:
        self.sheet, self.styles, self.count, self.row = sheet, styles, count, 0

    def block(self, block: object) -> None:
        match block:
            case Heading():
                self.row += 1
                self.paragraph(_plain(block.text), size=12, bold=True)
            case Prose():
                look: dict[str, Any] = {"size": 9, "font_color": _QUIET} if block.quiet else {}
                self.paragraph(_plain(block.text), **look)
            case Caution():
                self.paragraph(f"{block.title} ({block.code})", bold=True, font_color=_CAUTION)
                for message in block.messages:
                    self.paragraph(message)
            case Facts():
                for label, value in block.entries:
                    lines = (
                        self._text(_plain(label), 0, 1),
                        self._value(_plain(value), 1, self.count - 1, align="left"),
                    )
                    self._end_row(max(lines))
            case Grid() if block.columns:
                self._grid(block)

    def paragraph(self, text: str, size: int = 11, **look: Any) -> None:
        if text:
            self._end_row(self._text(text, 0, self.count, font_size=size, **look), size)

    def _grid(self, grid: Grid) -> None:
        columns, top = grid.columns, {"top": 1}
        if spans := grid.spans():
            starts = np.cumsum([0, *(width for _, width, _ in spans)]).tolist()
            look = {"bold": True, "align": "center", **top}
            self._end_row(
                max(
                    self._text(_plain(over), at, width, **look)
                    for (over, width, _), at in zip(spans, starts, strict=False)
                )
            )
            top = {}
        heads = [
            self._text(_plain(own.head), at, 1, bold=True, bottom=1, valign="bottom", **_side(own, at), **top)
            for at, own in enumerate(columns)
        ]
        self._end_row(max(heads))
        for row in range(len(columns[0].cells)):
            self._cells(columns, row, bottom=int(row == len(columns[0].cells) - 1))
        self._end_row(1, size=8)

    def _cells(self, columns: Sequence[Column], row: int, bottom: int) -> None:
        lines = [
            (self._value if own.style.startswith("number") else self._text)(
                _plain(own.cells[row]), at, 1, bold="main" in own.style, **_side(own, at), bottom=bottom
            )
            for at, own in enumerate(columns)
        ]
        self._end_row(max(lines))

    def _value(self, text: str, column: int, width: int, **look: Any) -> int:
        """A number where the text is one, in a format that prints the same."""
        if not (match := _NUMBER.fullmatch(text.replace("−", "-"))) or re.match(r"0\d", text):
            return self._text(text, column, width, **look)
        digits, decimals, power, mark = match.groups()
        form = "#,##" * ("," in digits) + decimals_format(len(decimals or "")) + "E+00" * bool(power)
        style = self.styles(num_format=f'{form}"{mark}"' if mark else f"{form}_*", valign="top", **look)
        self.sheet.write_number(self.row, column, float(f"{digits.replace(',', '')}e{power or 0}"), style)
        return 1

    def _text(self, text: str, column: int, width: int, **look: Any) -> int:
        """Gives the number of its lines."""
        style = self.styles(**{"text_wrap": True, "valign": "top", **look})
        if width > 1:
            self.sheet.merge_range(self.row, column, self.row, column + width - 1, "", style)
        write_text(self.sheet, self.row, column, text, style)
        room = _WIDTH * width + (_FIRST_WIDTH - _WIDTH) * (column == 0)
        return _lines(text, room * 11 / look.get("font_size", 11) * (0.9 if look.get("bold") else 1))

    def _end_row(self, lines: int, size: int = 11) -> None:
        self.sheet.set_row(self.row, min(lines * _LINE * size / 11 + 1, _HIGHEST_ROW))
        self.row += 1


def _side(column: Column, place: int) -> dict[str, Any]:
    if place and column.style.startswith("number"):
        return {"align": "right"}
    return {"align": "left", "indent": min(place, 1)}
