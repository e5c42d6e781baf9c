"""From `[situations]`, `[cases]`, `[parameters]` and `[formulas]` to the rows of a study."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from relcal.base.errors import Faults, InputError
from relcal.expression.parser import RESERVED_NAMES, is_name
from relcal.situations.scope import Scope
from relcal.study.language.definitions import Definitions
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.mentions import names_in
from relcal.study.language.quantities import quantity
from relcal.study.schema.situations import Z_KEY, LayoutKeys, SituationKeys
from relcal.study.situations.axes import add_axis, add_list, stand_in
from relcal.study.situations.columns import RESERVED_COLUMNS
from relcal.study.sources import ReadTable

_AGE = "the year of life, in a study with [time]"
_NO_AGE = (
    "'age', the year of life, exists only in g and the evidence, and in formulas that only they use. A "
    "design is made once; for the member as it is at some age, write the number of years in its place"
)


@frozen(eq=False)
class Layout:
    """The `situations`, and the `rows`: each situation once for every combination of its `cases`."""

    situations: Scope
    rows: Scope
    cases: tuple[str, ...]


@frozen(eq=False)
class Unknowns:
    """The names that have no value while the rows are laid out: variables, factors, z, and `age` in time."""

    variables: Mapping[str, Any] = field(factory=dict)
    factors: Collection[str] = ()
    z_name: str | None = None
    timed: bool = field(default=False, kw_only=True)

    def paths(self) -> list[tuple[str, str]]:
        """Each name, with the key that defines it."""
        paths = [(name, f"variables.{name}") for name in self.variables]
        paths += [(name, f"factors.{name}") for name in self.factors]
        paths = [("age", _AGE), *paths] if self.timed else paths
        return [*paths, (self.z_name, Z_KEY)] if self.z_name else paths


def read_layout(
    keys: LayoutKeys,
    unknowns: Unknowns,
    read_table: ReadTable,
    users: Sequence[Any] = (),
    models: Mapping[str, Entry] | None = None,
) -> Layout:
    """`users` are other typed values than `keys` that may read a file's columns. `models` join the formulas.

    Faults that leave the rows in doubt are raised; the others are added to those of `keys`.
    """
    if any(map(keys.refused, LayoutKeys.declared)) or keys.situations.refused("table"):
        keys.faults.raise_if_any()
    # A design variable that is listed as a parameter only gives the search its start.
    parameters = {name: entry for name, entry in keys.parameters.items() if name != unknowns.z_name}
    defined = _defined_names(keys, parameters, models or (), unknowns)
    definitions = Definitions.of({**parameters, **keys.formulas, **(models or {})}, dict(unknowns.paths()))
    situations = Scope()
    if (file := keys.situations.table) is not None:
        from relcal.study.situations.portfolio import read_portfolio

        rows = read_portfolio(file, keys, defined, unknowns.variables, [keys, *users], read_table)
        situations = Scope(rows.weights, rows.axes, listed=rows.listed)
    hidden = {
        name: _NO_AGE
        if key == _AGE
        else f"{name!r} ({key}) cannot be used here; use axes, parameters and formulas of these"
        for name, key in unknowns.paths()
        if name not in situations.axes
    }
    unseen = {
        name: f"the case axis {name!r} cannot be seen here: all cases share one design" for name in keys.cases
    }
    situations = _add_axes(
        evolve(situations, hidden=hidden | unseen), keys.situations, definitions, keys.fits_limits
    )
    with keys.faults.at():
        situations = _selected(situations, keys.situations, definitions)
    rows = evolve(situations, hidden=hidden, with_cases=bool(keys.cases))
    for name, labels in keys.cases.items():
        if labels is None:
            keys.faults.raise_if_any()
        rows = add_list(rows, name, labels, f"cases.{name}")
    rows, faults = definitions.add_to(rows)
    keys.faults.found += faults
    return Layout(definitions.add_to(situations)[0] if keys.cases else rows, rows, tuple(keys.cases))


def _defined_names(
    keys: LayoutKeys, parameters: Collection[str], models: Collection[str], unknowns: Unknowns
) -> dict[str, str]:
    """The key that defines each name. A name has one meaning."""
    axes = [(name, f"situations.{name}") for name in keys.situations.axes]
    cases = [(name, f"cases.{name}") for name in keys.cases]
    values = [(name, f"parameters.{name}") for name in parameters]
    values += [(name, f"formulas.{name}") for name in keys.formulas]
    values += [(name, f"models.{name}") for name in models]
    faults, defined = Faults(), dict[str, str]()
    for name, key in (*unknowns.paths(), *axes, *cases, *values):
        if name in RESERVED_COLUMNS and (name, key) in axes:
            faults.add(key, f"the results have a column {name!r}; give this axis another name")
        elif defined.get(name) == _AGE:
            faults.add(key, f"'age' is {_AGE}; give this another name, such as `age_today`")
        elif name in defined:
            faults.add(key, f"the name {name!r} is also that of {defined[name]}; rename one")
        # An axis that no formula can name still serves `by` and the results.
        elif name in RESERVED_NAMES or not (is_name(name) or (name, key) in (*axes, *cases)):
            faults.add(
                key, f"formulas cannot use the name {name!r}; choose another, of letters, digits and _"
            )
        defined[name] = key
    faults.raise_if_any()
    return defined


def _add_axes(situations: Scope, keys: SituationKeys, definitions: Definitions, fits_limits: bool) -> Scope:
    """Add the axes in the file's order, except that one waits for the axes and parameters that it needs."""
    waiting = {name: definitions.reached_from(names_in(axis)) for name, axis in keys.axes.items()}
    while waiting:
        name = next((name for name, needs in waiting.items() if needs.isdisjoint(waiting)), None)
        if name is None:
            message = (
                f"the axes {', '.join(waiting)} are circular: each needs one of them; give one its own values"
            )
            raise InputError(message, keys.path_of(next(iter(waiting))))
        reads_only_axes = waiting.pop(name) <= situations.axes.keys()
        known = situations if reads_only_axes else definitions.add_to(situations)[0]
        try:
            situations = add_axis(situations, known, name, keys.axes[name], fits_limits)
        except InputError as error:
            values = stand_in(keys.axes[name])
            if not len(values):
                raise
            keys.faults.found += error.faults
            situations = add_list(situations, name, values, keys.path_of(name))
    return situations


def _selected(situations: Scope, keys: SituationKeys, definitions: Definitions) -> Scope:
    if keys.only is not None:
        kept = quantity(keys.only, definitions.add_to(situations)[0]) != 0
        if not kept.any():
            raise InputError("no situation meets this condition; loosen it", keys.only.path)
        situations = situations.take(np.flatnonzero(np.broadcast_to(kept, situations.count)))
    if keys.weight is not None:
        factor = quantity(keys.weight, definitions.add_to(situations)[0])
        situations = evolve(situations, weights=situations.weights * factor)
    return situations
