"""Warnings about entries that have no effect: a misspelt name, or a key in the wrong table."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from relcal.base.result import Notice
from relcal.data.text import fold
from relcal.reliability.limit_state import LimitState, offered_by
from relcal.situations.table import SituationTable
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.mentions import names_in
from relcal.study.language.table_keys import Nested, offered
from relcal.study.schema.costs import CostKeys
from relcal.study.schema.kinds import CalibrationKeys
from relcal.study.schema.situations import LayoutKeys

_ALIKE = 0.88
"""One wrong letter in nine. Any looser, and ordinary names such as `beta` would pass for settings."""
_ORDINARY_NAMES = (
    "cost",
    "totals",
    *CostKeys.declared,
    "g",
    "name",
    "range",
    "start",
    "time",
    "years",
    "index",
)


def _columns_left_to_defaults(g: LimitState, rows: SituationTable) -> Iterator[Notice]:
    from relcal.data.cells import without_unit

    optional = {
        fold(name): name for name in offered_by(g, "optional_names", tuple, ()) if name not in g.names
    }
    for header in rows.axes:
        if (name := optional.get(fold(without_unit(header)))) and header not in rows.labels:
            message = f"g keeps its default for {name}. To give it the column {header!r}, remove the default."
            yield Notice("unused_key", message)


def unused_entries(
    keys: LayoutKeys,
    variables: Mapping[str, Entry],
    g: LimitState,
    rows: SituationTable,
    users: Sequence[Any],
    seen: Collection[str] = (),
) -> Iterator[Notice]:
    """`users` are the typed values that may read a name. The evidence reads those that are `seen`."""
    yield from unused_variables([name for name in variables if name not in seen], g)
    if keys.situations.table:
        yield from _columns_left_to_defaults(g, rows)
    suspects = {name: f"cases.{name} has no effect, since nothing differs by it." for name in keys.cases}
    # A spare name is harmless, unless it was meant as a setting.
    numeric_axes = [name for name in keys.situations.axes if name not in rows.labels]
    for table, names in (
        ("parameters", keys.parameters),
        ("formulas", keys.formulas),
        ("situations", numeric_axes),
    ):
        for name in names:
            if meant := _nearest_setting(name):
                suspects[name] = (
                    f"Nothing uses {table}.{name}. Is it the setting {meant}, misplaced or misspelt?"
                )
    read = {*names_in(getattr(keys, "limit_state", None)), *g.names} if suspects else set()
    if not read.issuperset(suspects):
        read.update(names_in(*users))
    yield from (Notice("unused_key", message) for name, message in suspects.items() if name not in read)
    yield from _hidden_columns(keys, variables, rows)


def unused_variables(variables: Collection[str], g: LimitState) -> Iterator[Notice]:
    for name in variables:
        if name not in g.names:
            yield Notice("unused_variable", f"The variable {name} is not in g, so it plays no part in beta.")


def _hidden_columns(
    keys: LayoutKeys, variables: Mapping[str, Entry], rows: SituationTable
) -> Iterator[Notice]:
    """A file's column that is named like a variable does not place it unless the variable says so."""
    shared = [name for name in variables if name in rows.axes]
    placing = set(names_in(variables, keys.parameters, keys.situations)) if shared else set()
    placing.update(names_in(*(entry for name, entry in keys.formulas.items() if name in placing)))
    for name in shared:
        if name not in placing:
            message = f'The column {name} has no effect on its variable; write nominal = "{name}" there.'
            yield Notice("unused_key", message)


@lru_cache(maxsize=1024)
def _nearest_setting(name: str) -> str | None:
    top = offered(CalibrationKeys)
    below = (word for key in top.values() if isinstance(key, Nested) for word in offered(key.of))
    settings = [word for word in (*top, *below) if word not in _ORDINARY_NAMES]
    return next(iter(difflib.get_close_matches(name, settings, n=1, cutoff=_ALIKE)), None)
