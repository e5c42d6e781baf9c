"""What a single cell holds: a number, a gap, a unit or a word."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from relcal.data.text import fold, tidy

Cell: TypeAlias = str | float
"""Text, or a number that a workbook stores as one."""

NO_SAVED_VALUE = "#FORMULA!"
"""Stands for a formula whose value the workbook does not hold."""

DASHES = frozenset({"-", "--", "---", "–", "—", "−"})
NO_LABEL = DASHES | {"", "n/a", "#n/a", "n.a.", "n.a", "nan", "null"}
_NO_NUMBER = NO_LABEL | {"na", "<na>", "none", "#nv", "k.a.", "없음", "해당없음"}

# Not NFKC, which would turn 10² into 102.
_PLAIN_SIGNS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans("−–‐‑‒’", "-----'")
_ERROR_VALUE = re.compile(r"#[A-ZÜ/0_]{3,12}[!?]|#{3,}|Err:\d+")
_ROUGH_NUMBER = re.compile(
    r"(?:[<>~≈≤≥=(±$€£₩]+|ca\.?|approx\.?|about|약)\s*[-+]?\d.*|\[(?!1\])[\d.,]+\]|[-+]?inf(?:inity)?"
    r"|\d[\d.,]*\+",
    re.I,
)
_AT_LEAST = re.compile(r"(?:>=?|[≥＞≧⩾])\s*(.+)|(.+?)\s*\+")
_UNIT_NAME = (
    r"(?:[kMG]?(?:N|Pa)m?|[kcmμ]?m|k?gf?|t|tf|tonf?|tons?|tonnes?|lbf?|lbs|kips?|[kp]s[if]|[kp]lf|[pk]cf|tsf"
    r"|in|inch|ft|mph|kn|KN|[mM]pa|MPA|knots|bar|s|sec|min|h|d|days?|yrs?|years?|deg|rad|Hz|k?J|°[CF]?|%|‰"
    r"|blows|cycles|EA|ea|일|년|개|회|톤)(?:\^?-?[1-4])?"
)
_UNIT = re.compile(rf"(?:1/)?{_UNIT_NAME}(?:[ /·⋅*.-]{_UNIT_NAME}){{0,3}}|\(.*\)|\[.*\]|[Uu]nits?:?|단위")
_FORMAT = re.compile(
    r"\d+[sdn]|[AI]\d+|[FEG]\d+\.\d+|%[-\d.]*[sdifeg]|<?(?:(?:u?int|float)\d*|integer|real|double|dbl|numeric"
    r"|number|decimal|str|string|text|chr|char|bool|boolean|date|time|datetime)>?",
    re.I,
)
_UNIT_AT_END = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_LAST_WORD = re.compile(r"[ _,/]([^ _,]{2,})$")  # One letter is more often a subscript, as in R_m.


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(
        rf"(?P<digits>[-+]?(?:{digits}))(?:(?:[eE]|[dD](?=[-+]))(?P<power>[-+]?\d{{1,4}}))?", re.A
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Readings(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; NaN where it has none."""

    point: float
    comma: float
    percent: bool = False


@lru_cache(maxsize=4096)
def readings(cell: Cell) -> Readings:
    if not isinstance(cell, str):
        return Readings(cell, cell)
    text = cell if cell.isascii() and cell.isprintable() else tidy(cell).translate(_PLAIN_SIGNS)
    text = text.removeprefix("'")  # how a spreadsheet marks a number that is kept as text
    if text.startswith('="') and text.endswith('"'):  # and how an export does
        text = text[2:-1]
    percent = text.endswith("%")
    text = text.removesuffix("%").strip()
    return Readings(_value(text, ".", percent), _value(text, ",", percent), percent)


def _value(text: str, mark: str, percent: bool) -> float:
    match = _GRAMMARS[mark].fullmatch(text)
    if match is None:
        return math.nan
    digits, group, power = match.groups()
    if group:
        digits = digits.replace(group, "")
    # Shifting the exponent makes 7.3% the very same float as 0.073.
    exponent = int(power or 0) - (2 if percent else 0)
    value = float(f"{digits.replace(mark, '.')}e{exponent}")
    return value if math.isfinite(value) else math.nan


def as_text(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_number(cell: Cell) -> bool:
    point, comma, _ = readings(cell)
    return not (math.isnan(point) and math.isnan(comma))


def lower_bound(cell: Cell) -> str | None:
    """The number in a cell such as '>485', '≥ 485' or '485+'."""
    match = _AT_LEAST.fullmatch(cell) if isinstance(cell, str) else None
    number = match and (match[1] or match[2])
    return number if number and is_number(number) else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (not cell or fold(cell) in _NO_NUMBER)


def is_error_value(cell: Cell) -> bool:
    return isinstance(cell, str) and _ERROR_VALUE.fullmatch(cell) is not None


def is_word(cell: Cell) -> bool:
    """Whether a cell could name a column: it is no number, gap or error, nor a value such as '>200'."""
    if is_missing(cell) or is_number(cell) or is_error_value(cell):
        return False
    return not _ROUGH_NUMBER.fullmatch(str(cell))


def is_format(cell: Cell) -> bool:
    """Whether a cell gives a column's type or width, as '8s', 'F8.2', '%5d' and 'float' do."""
    return isinstance(cell, str) and _FORMAT.fullmatch(cell) is not None


def is_unit(cell: Cell) -> bool:
    return is_word(cell) and _UNIT.fullmatch(unicodedata.normalize("NFKC", as_text(cell))) is not None


def without_unit(header: str) -> str:
    """`Span` for `Span (m)`. A percent sign stays, since the numbers under it are not divided by 100."""
    unit = _UNIT_AT_END.search(header)
    return header[: unit.start()].strip() if unit and is_unit(unit[1]) and "%" not in unit[1] else header


def unit_in(header: str) -> str | None:
    endings = _UNIT_AT_END.findall(header) or _LAST_WORD.findall(header)
    return next((ending.strip() for ending in endings if is_unit(ending)), None)
