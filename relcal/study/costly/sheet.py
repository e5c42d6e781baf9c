"""A CSV file that can be changed, and that otherwise stays as its user saved it, byte for byte."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Sequence

from attrs import define

from relcal.base.errors import InputError
from relcal.data.text import decode

_DELIMITERS = ",;\t| "
_HEADER_WITHIN = 50  # lines, which leaves room for titles
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before that of UTF-16, with which it begins
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@define(eq=False)
class Record:
    """A row: its `text` with the line's end, its cells, and the `line` on which it was read."""

    text: str
    cells: list[str]
    line: int = 0

    @property
    def ended(self) -> bool:
        return self.text.endswith(("\n", "\r"))

    def cell(self, place: int | None) -> str:
        return self.cells[place].strip() if place is not None and place < len(self.cells) else ""


@define(eq=False)
class Sheet:
    """The `header`, what stands `above` it, the `rows` below, and the dialect."""

    above: str
    header: Record
    rows: list[Record]
    delimiter: str = ","
    newline: str = "\n"
    encoding: str = "utf-8"
    mark: bytes = b""

    @classmethod
    def new(cls, names: Sequence[str]) -> "Sheet":
        sheet = cls("", Record("", []), [])
        sheet.header = sheet.record(names)
        sheet.mark = b"" if sheet.header.text.isascii() else codecs.BOM_UTF8  # or Excel garbles it
        return sheet

    @classmethod
    def of(cls, raw: bytes, merit: Callable[[Sequence[str]], int]) -> "Sheet":
        """The header is the first line, under any delimiter, whose cells have the most `merit`."""
        mark = next((mark for mark in _MARKS if raw.startswith(mark)), b"")
        text, encoding = decode(raw)
        # A crash can leave zeros at a file's end.
        lines = _LINE.findall(text.rstrip("\0\x1a")) or [""]
        readings = [(at, sign) for at in range(min(len(lines), _HEADER_WITHIN)) for sign in _DELIMITERS]
        at, sign = max(readings, key=lambda own: merit(_records([lines[own[0]]], own[1], 0)[0].cells))
        header, *rows = _records(lines[at:], sign, at)
        newline = header.text[len(header.text.rstrip("\r\n")) :] or "\n"
        return cls("".join(lines[:at]), header, rows, sign, newline, _MARKS.get(mark, encoding), mark)

    def record(self, cells: Sequence[str]) -> Record:
        stream = io.StringIO()
        if self.delimiter == " ":  # where an empty cell would leave no trace
            cells = [cell or "-" for cell in cells]
        csv.writer(stream, delimiter=self.delimiter, lineterminator="\r\n").writerow(cells)
        return Record(stream.getvalue().removesuffix("\r\n") + self.newline, list(cells))

    def put(self, row: Record, place: int, text: str) -> None:
        cells = row.cells + [""] * (place + 1 - len(row.cells))
        cells[place] = text
        row.text, row.cells = self.record(cells).text, cells

    def to_bytes(self) -> bytes:
        """With every line ended."""
        texts = (row.text if row.ended else row.text + self.newline for row in (self.header, *self.rows))
        text = self.above + "".join(texts)
        try:
            return self.mark + text.encode(self.encoding)
        except UnicodeEncodeError:  # a revision may have letters that the file's code page lacks
            self.mark, self.encoding = codecs.BOM_UTF8, "utf-8"
            return self.mark + text.encode(self.encoding)


def _records(lines: Sequence[str], delimiter: str, before: int) -> list[Record]:
    cleaned = (
        line.strip(" \r\n") + "\n" if delimiter == " " else line.rstrip("\r\n") + "\n" for line in lines
    )
    reader = csv.reader(cleaned, delimiter=delimiter, skipinitialspace=True)
    records, start = [], 0
    try:
        for cells in reader:
            records.append(Record("".join(lines[start : reader.line_num]), cells, before + start + 1))
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {before + start + 1} cannot be read as CSV: {error}") from None
    # A quotation mark that is never closed would swallow all the rows below it.
    if records and len(_LINE.findall(records[-1].text)) > 1 and records[-1].text.count('"') % 2:
        raise InputError(f"line {records[-1].line} opens a quotation mark that is never closed; remove it")
    return records or [Record("", [], before + 1)]
