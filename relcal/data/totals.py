"""Finds rows of totals, which would otherwise count as data."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcal.base.errors import InputError
from relcal.data.body import TAIL_ROWS, Body
from relcal.data.cells import is_number, is_word, readings
from relcal.data.grid import Grid
from relcal.data.text import quote

_TOTAL = re.compile(
    r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|mean(?: value)?|average|avg|median"
    r"|mittelwert|moyenne|std|st(?:d|andard)?\.? ?dev(?:iation)?|c\.?o\.?v|Σ"
    r"|합 *계|총 *계|총합|소 *계|계|평 *균|평균값|표준 ?편차|변동 ?계수|合計|合计|平均)"
    r"\.?(?: ?\([^()]*\))? ?[:=]?",
    re.I,
)
# These are ordinary labels too ('max', 'total stress'), so they count only with a second sign.
_PERHAPS_TOTAL = re.compile(
    r"\b(?:totals?|sum|mean|average|min(?:imum)?|max(?:imum)?|count|all|overall|variance|characteristic"
    r"|fractile|percentile|최[대소][값치]?|개수|전체|합계|평균)\b|^(?:n|s\.?d|c\.?v|(?-i:[sV])|[σμ]|x̄|x-?bar|[sv]_?x)\W*$",
    re.I,
)
_LABEL_COLUMNS = 3
_SMALL_TABLE = 5
_ROUNDING = 5e-3


def without_totals(grid: Grid, body: Body, totals: str | None) -> Body:
    """`totals` is 'skip' or 'keep'; without it, a row of totals is an error."""
    if totals == "keep":
        return body
    summing = np.flatnonzero(np.isin(body.lines, list(grid.summing_lines))).tolist()
    signs = dict.fromkeys(summing, "has a formula over its own column")
    signs |= {row: f"says {quote(label)}" for row, label in (_labelled(body) | _closing(body)).items()}
    rows = sorted(row for row in signs if not all(cell == "" or is_word(cell) for cell in body.row(row)))
    if not rows:
        return body
    if totals is None or len(rows) == len(body.lines):
        raise InputError(
            f"{grid.row_word} {body.lines[rows[0]]} {signs[rows[0]]}, so it looks like a row of totals. Set "
            "the option totals to skip to leave such rows out, or to keep if they are data; or end the table "
            "with the option last_row."
        )
    grid.note_left_out(body.lines[rows].tolist(), "totals")
    return body.keep(~np.isin(body.lines, body.lines[rows]))


def _label_counts(column: NDArray[Any]) -> Counter[str]:
    if column.dtype == object:
        return Counter(cell for cell in column.tolist() if isinstance(cell, str) and cell >= "A")
    return Counter(column[column >= "A"].tolist())  # digits and signs sort before letters


def _labelled(body: Body) -> dict[int, str]:
    """The rows that say 'total' or the like, unless it is one of the table's ordinary labels."""
    found = {}
    for position, whole in enumerate(body.columns):
        start = 0 if position < _LABEL_COLUMNS else max(len(whole) - TAIL_ROWS, 0)
        column = whole[start:]
        counts = _label_counts(column)
        for label in filter(_TOTAL.fullmatch, counts):
            if counts[label] > max(1, len(column) / 3):
                continue
            for row in (np.flatnonzero(column == label) + start).tolist():
                left = [cell for cell in body.row(row)[:position] if cell != ""]
                # To the right of other cells, it may be a grade (poor, average, good) or a side calculation.
                a_grade = label.casefold() == "average" or any(map(is_number, left))
                if not (left and a_grade) and (row > 1 or len(whole) > _SMALL_TABLE):
                    found[row] = label
    return found


def _closing(body: Body) -> dict[int, str]:
    """The last rows with a label such as 'max', if they stand apart or their numbers bear it out."""
    found = {}
    for row in range(len(body.lines) - 1, max(len(body.lines) - TAIL_ROWS, 2), -1):
        position, label = next((i, cell) for i, cell in enumerate(body.row(row)) if cell != "")
        if not (isinstance(label, str) and (_PERHAPS_TOTAL.search(label) or _TOTAL.fullmatch(label))):
            break
        if np.count_nonzero(body.columns[position] == label) > 1:
            break
        found[row] = label
    top = min(found, default=0)
    return (
        found if found and (body.stands_apart(top) or any(_sums_up(body, row, top) for row in found)) else {}
    )


def _sums_up(body: Body, row: int, end: int) -> bool:
    """Whether each number in a row is the sum, mean, count, least or greatest of its column before `end`."""
    numeric = [column for column in body.columns if is_number(column[row])]
    return bool(numeric) and all(
        any(_is_statistic(column[:end], column[row], mark) for mark in (0, 1)) for column in numeric
    )


def _is_statistic(cells: NDArray[Any], cell: Any, mark: int) -> bool:
    values = [value for other in cells.tolist() if not math.isnan(value := readings(other)[mark])]
    if not values:
        return False
    value, total = readings(cell)[mark], sum(values)
    close = any(math.isclose(value, other, rel_tol=_ROUNDING) for other in (total, total / len(values)))
    return close or value in (len(values), min(values), max(values))
