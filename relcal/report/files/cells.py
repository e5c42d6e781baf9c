"""What all sheets of the workbook share: styles, text that stays text, and the set-up for printing."""

from typing import Any

_LONGEST_TEXT = 32_767
_A4 = 9
# The letters that fit across a page, upright and on its side, in type that can still be read.
_UPRIGHT, _ON_ITS_SIDE = 125, 220


class Styles:
    """Gives XlsxWriter's format for some properties, and makes each only once."""

    def __init__(self, book: Any) -> None:
        self._book, self._made = book, dict[object, Any]()

    def __call__(self, **properties: Any) -> Any:
        key = frozenset(properties.items())
        if key not in self._made:
            self._made[key] = self._book.add_format(properties)
        return self._made[key]


def decimals_format(decimals: int) -> str:
    return f"0.{'0' * decimals}" if decimals else "0"


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    text = text[:_LONGEST_TEXT].encode(errors="replace").decode()
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup of rich text.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *[style] * (style is not None))
    else:
        sheet.write_string(row, column, text, style)


def set_up_page(sheet: Any, width: float) -> None:
    """One page wide, unless a sheet of this `width` in letters would then be too small to read."""
    sheet.set_paper(_A4)
    sheet.set_margins(0.6, 0.6, 0.7, 0.8)
    sheet.set_footer("&L&A&R&P / &N")
    if width > _UPRIGHT:
        sheet.set_landscape()
    if width <= _ON_ITS_SIDE:
        sheet.fit_to_pages(1, 0)
