"""Splits text into cells, and finds the delimiter that does so best."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from attrs import frozen

from relcal.base.errors import InputError
from relcal.base.result import Notice
from relcal.data import limits
from relcal.data.cells import Cell, is_number, is_word
from relcal.data.grid import SPACES, Grid, Row, filled, is_rule
from relcal.data.text import decode, quote

_ONE_COLUMN = ""
_WIDE_SPACES = "  "
_CANDIDATES = ("\t", ";", "|", ",", _WIDE_SPACES, SPACES, _ONE_COLUMN)
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "none": _ONE_COLUMN}
_SAMPLE_LINES = 500
_SAMPLE_CHARACTERS = 100_000

_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.I)
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
# A quoted cell, a name with its unit in brackets, or any run without a gap.
_TOKEN = re.compile(r'"([^"]*)"(?!\S)|([^\W\d][^ \t]* (?:\([^()]*\)|\[[^\[\]]*\])(?!\S)|[^ \t\u3000]+)')
_GARBLED = re.compile(r"[^\x00-\x7f]{4}")


def read_text(raw: bytes, encoding: str | None, delimiter: str | None, decimal: str | None) -> Grid:
    text, used = decode(raw, encoding)
    notices = []
    if used == "cp1252" and not encoding and (garbled := _GARBLED.search(text[:_SAMPLE_CHARACTERS])):
        message = f"The file was read as cp1252, which gives {garbled[0]!r}. If that is wrong, set the option encoding."
        notices.append(Notice("encoding_assumed", message))
    lines = _lines(text)
    if declared := _SEP_LINE.fullmatch(lines[0]):
        lines[0] = ""
        delimiter = delimiter or declared[1]
    sample = _sample(lines)
    chosen = _named(delimiter) if delimiter else _detect(sample, decimal, notices)
    if chosen in ("\t", ",", ";", "|"):
        limits.refuse_above(limits.CELLS, text.count(chosen), "cells")
    if not delimiter and chosen == "\t" and _tabs_only_align(sample):
        chosen = _WIDE_SPACES
    return Grid(
        _split(lines, chosen), SPACES if chosen == _WIDE_SPACES else chosen, None, used, notices=notices
    )


def _lines(text: str) -> list[str]:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\0\n")
    limits.refuse_above(limits.ROWS, text.count("\n") + 1, "lines")
    lines = text.split("\n")
    limits.refuse_above(limits.LINE_CHARACTERS, max(map(len, lines)), "characters", "the longest line")
    return lines


def _sample(lines: list[str]) -> list[str]:
    sample, size = [], 0
    for line in islice(filter(None, lines), _SAMPLE_LINES):
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(sample) > 3:
            break
    return sample


def _named(delimiter: str) -> str:
    sign = _NAMED.get(delimiter.lower(), delimiter)
    if len(sign) > 1 or sign.isalnum() or sign in ('"', "\n", "\r", "\0"):
        raise InputError(
            f"the option delimiter must be one sign such as ';', or tab, space or none, not {quote(delimiter)}."
        )
    return sign


def _split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    if delimiter not in (SPACES, _WIDE_SPACES, _ONE_COLUMN):
        return _split_delimited(lines, delimiter)
    split = {SPACES: _at_spaces, _WIDE_SPACES: _at_wide_spaces, _ONE_COLUMN: _whole}[delimiter]
    return (Row(number, cells) for number, line in enumerate(lines, 1) if any(cells := split(line.strip())))


def _at_spaces(line: str) -> list[Cell]:
    if line.isascii() and not ('"' in line or "(" in line or "[" in line):
        return [*line.split()]
    return [quoted.strip() or bare for quoted, bare in _TOKEN.findall(line)]


def _at_wide_spaces(line: str) -> list[Cell]:
    return [_unquote(cell) for cell in _WIDE_GAP.split(line)]


def _whole(line: str) -> list[Cell]:
    return [_unquote(line)]


def _unquote(cell: str) -> str:
    return cell[1:-1].strip() if cell.count('"') == 2 and cell[0] == cell[-1] == '"' else cell


def _split_delimited(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for record in reader:
            if reader.line_num > number and _swallows_rows(
                lines[number - 1 : reader.line_num], record, delimiter
            ):
                raise _open_quote(number)
            cells: list[Cell] = [*map(str.strip, record)]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise _open_quote(number) from None


def _swallows_rows(lines: Sequence[str], record: Sequence[str], delimiter: str) -> bool:
    """Whether a cell of several lines comes from a stray quotation mark rather than from line breaks."""
    if sum(line.count('"') for line in lines) == 1:
        return True
    whole_rows = [line for line in lines if line.count(delimiter) >= max(len(record) - 1, 1)]
    return sum(any(map(is_number, line.split(delimiter))) for line in whole_rows) > 1


def _open_quote(line: int) -> InputError:
    return InputError(f"line {line} opens a quotation mark that runs over the next rows. Close or remove it.")


@frozen
class _Trial:
    """How a sample looks under one delimiter."""

    delimiter: str
    data: list[Row]
    header: Row | None

    @property
    def number_share(self) -> float:
        cells = [cell for row in self.data for cell in row.cells if cell != ""]
        return sum(map(is_number, cells)) / len(cells)


def _rows_until_fault(sample: list[str], delimiter: str) -> list[Row]:
    # Stray quotation marks are reported when the file is read; they must not decide the delimiter.
    try:
        return list(_split(sample, delimiter))
    except InputError:
        return list(_split([line.replace('"', "") for line in sample], delimiter))


def _try(sample: list[str], delimiter: str) -> _Trial:
    rows = _rows_until_fault(sample, delimiter)
    spaced = delimiter in (SPACES, _WIDE_SPACES)
    data = [row for row in rows if len(row.cells) > bool(delimiter) and any(map(is_number, row.cells))]
    if not data:
        return _Trial(delimiter, [], None)
    if spaced:  # prose splits at spaces too, but not into rows of one shape
        shapes = [(len(row.cells), tuple(map(is_word, row.cells))) for row in data]
        usual = Counter(reversed(shapes)).most_common(1)[0][0]
        data = [row for row, shape in zip(data, shapes, strict=True) if shape == usual]
    width = Counter(filled(row.cells)[-1] + 1 for row in data).most_common(1)[0][0]
    first = next(row.line for row in data if filled(row.cells)[-1] + 1 == width)
    above = [
        row for row in rows if row.line < first and any(map(is_word, row.cells)) and not is_rule(row.cells)
    ]
    for row in reversed(above[-3:]):
        count = len(row.cells) - (spaced and row.cells[0] == "#" and len(row.cells) > width)
        fits = count == width if spaced else count >= max(width, 1 + bool(delimiter))
        if fits and 2 * sum(map(is_number, row.cells)) <= count - 1:
            return _Trial(delimiter, data, row)
    return _Trial(delimiter, data, None)


def _detect(sample: list[str], decimal: str | None, notices: list[Notice]) -> str:
    """The first delimiter that gives rows with numbers under a header of their width."""
    trials = {delimiter: _try(sample, delimiter) for delimiter in _CANDIDATES}
    most = max(len(trial.data) for trial in trials.values())
    if most <= len(sample) / 4 and (steady := _steady_delimiter(sample)):
        return steady
    if not most:
        return _ONE_COLUMN
    if len(trials[_WIDE_SPACES].data) < len(trials[SPACES].data):
        del trials[_WIDE_SPACES]
    signs = max(len(trials[sign].data) for sign in "\t;|,")
    fit = [
        trial
        for trial in trials.values()
        if trial.data and (2 * len(trial.data) > most or (len(trial.data) == signs > 2 and trial.header))
    ]
    best = next((trial for trial in fit if trial.header), None) or max(fit, key=lambda t: t.number_share)
    if best.delimiter in (",", SPACES) and all(is_number(sample[row.line - 1]) for row in best.data):
        return _one_column_or_more(best, sample, decimal, notices)
    return best.delimiter


def _steady_delimiter(sample: list[str]) -> str | None:
    """For tables of labels: the sign that splits most lines, the last among them."""
    return (
        next(
            (
                sign
                for sign in "\t;|,"
                if sign in sample[-1] and 2 * sum(sign in line for line in sample) > len(sample)
            ),
            None,
        )
        if sample
        else None
    )


def _one_column_or_more(trial: _Trial, sample: list[str], decimal: str | None, notices: list[Notice]) -> str:
    """Lines such as '12,5' or '1 234' are one number or two."""
    example = quote(sample[trial.data[0].line - 1].strip())
    if trial.delimiter == SPACES:
        message = f"Lines such as {example} were split at the space. If each is one number, set the option delimiter to none."
        notices.append(Notice("delimiter_assumed", message))
        return SPACES
    if trial.header and ", " not in sample[trial.header.line - 1]:
        return ","
    if decimal == ",":
        return _ONE_COLUMN
    raise InputError(
        f"a line such as {example} could be one number or two. Set the option decimal to ',' for one number "
        "with a decimal comma, or the option delimiter to ',' for two columns or to none for one."
    )


def _tabs_only_align(sample: list[str]) -> bool:
    """Whether runs of tabs line up the columns for the eye, and so do not stand for empty cells."""
    rows = [row.cells for row in _rows_until_fault(sample, "\t")]
    patterns = {tuple(filled(cells)) for cells in rows if len(filled(cells)) > 1}
    widest = max(map(len, patterns), default=0)
    same_count = all(len(pattern) == widest for pattern in patterns)
    return same_count and len({pattern[-1] for pattern in patterns}) > 1 and len(set(map(len, rows))) > 1
