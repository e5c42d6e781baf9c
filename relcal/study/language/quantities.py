"""The value of a quantity in each situation."""

from collections.abc import Sequence

import numpy as np

from relcal.base.arrays import Bools, Floats, Ints, as_floats, every, take_rows
from relcal.base.errors import Faults, InputError, under
from relcal.expression.expression import Expression
from relcal.situations.scope import Scope
from relcal.situations.table import SituationTable, rows_by_code
from relcal.study.language.by import Split, split
from relcal.study.language.labelled_keys import BARE, Entry, Quantity

LARGEST = 1e50
"""Products of larger numbers overflow."""


def quantity(entry: Entry, scope: Scope) -> Floats:
    """The value in each situation: an array over them, or one number that all share."""
    if abs(plain := _plain_number(entry)) <= LARGEST:
        return as_floats(plain)
    if (alone := entry.get()) is not None:
        values = _evaluated(alone, scope, entry.path)
    else:
        parts = bare_values(entry, scope)
        values = _by_row(
            [(leaf.settings[BARE], leaf.path(BARE)) for leaf in parts.leaves], parts.codes, scope
        )
    if isinstance(entry.key, Quantity) and not every(valid := entry.key.range.holds(values)):
        require(valid, values, scope, entry.path, entry.key.remedy())
    return values


def gather(entries: Sequence[Entry], codes: Ints, scope: Scope) -> Floats:
    """The value in each situation, where situation i has that of `entries[codes[i]]`."""
    return _by_row([(entry, entry.path) for entry in entries], codes, scope)


def bare_values(entry: Entry, situations: SituationTable) -> Split:
    """Resolve `by` where every label must have a value."""
    parts = split(entry, situations)
    lacking = [leaf for leaf in parts.leaves if BARE not in leaf.settings]
    if lacking:
        raise InputError(leaf.incomplete(BARE, "found an empty table; give a value") for leaf in lacking)
    return parts


def _by_row(sources: Sequence[tuple[Entry | Expression | float, str]], codes: Ints, scope: Scope) -> Floats:
    """Row i has the value of `sources[codes[i]]`, each given with its path. Each is worked out once."""
    distinct = {path: source for source, path in sources}
    if len(distinct) == 1:
        return _evaluated(sources[0][0], scope, sources[0][1])
    place = {path: at for at, path in enumerate(distinct)}
    source_of = np.array([place[path] for _, path in sources])[codes]
    plain = as_floats([_plain_number(source) for source in distinct.values()])
    faults = Faults()
    values: Floats = plain[source_of]
    is_plain = np.abs(plain) <= LARGEST
    if is_plain.all():
        return values
    for (path, source), done, rows in zip(
        distinct.items(), is_plain, rows_by_code(source_of, len(plain)), strict=True
    ):
        if not done:
            with faults.at():
                values[rows] = _evaluated(source, scope.take(rows), path)
    faults.raise_if_any()
    return values


def _plain_number(source: Entry | Expression | float) -> float:
    """The value if it is a valid number, which needs no situations; else NaN."""
    value = source.get() if isinstance(source, Entry) else source
    if not isinstance(value, float):
        return np.nan
    ranged = isinstance(source, Entry) and isinstance(source.key, Quantity)
    return np.nan if ranged and not source.key.range.holds(value) else value  # type: ignore[union-attr]


def _evaluated(source: Entry | Expression | float, scope: Scope, path: str) -> Floats:
    if isinstance(source, Entry):
        return quantity(source, scope)
    with under(path):
        values = scope.evaluate(source) if isinstance(source, Expression) else as_floats(source)
    too_large = (np.abs(values) > LARGEST) & np.isfinite(values)
    require(~too_large, values, scope, path, f"the limit is {LARGEST:g}; use other units")
    return values


def require(valid: Bools, values: Floats, situations: SituationTable, key: str, remedy: str) -> None:
    """Refuse the first value that is not `valid`, naming its situation."""
    if every(valid):
        return
    row = int(np.argmin(valid))
    value = float(take_rows(values, np.array(row)))
    raise InputError(f"found {value:g}{at(situations, row if np.ndim(valid) else None)}; {remedy}", key)


def at(situations: SituationTable, row: int | None) -> str:
    """Words that place a fault in a situation, if it belongs to one."""
    return f" (at {situations.describe(row)})" if row is not None and situations.axes else ""
