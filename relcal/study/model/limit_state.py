"""`[limit_state]`: g, and the range of the design variable."""

from collections.abc import Callable, Collection

import numpy as np

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import Faults, InputError, under
from relcal.expression.expression import symbol
from relcal.reliability.limit_state import Abilities, Formula, LimitState, offered_by
from relcal.situations.scope import Scope
from relcal.situations.situations import DesignVariable
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import quantity, require
from relcal.study.schema.model import LimitStateKeys


def read_limit_state(
    keys: LimitStateKeys, rows: Scope, unknowns: Collection[str]
) -> tuple[LimitState, dict[str, Floats]]:
    """g, and the arrays that it reads besides the `unknowns`: the variables and the design variable."""
    margin = keys.g or keys.name
    if margin is None or ("g" in keys and "name" in keys):
        message = 'give either `g`, such as "R - S", or the `name` of a plugin\'s limit state'
        raise InputError(message, keys.path_of())
    with under(keys.path_of("g" if keys.g else "name")):
        return read_margin(margin.g, rows, unknowns)


def read_margin(
    g: LimitState, rows: Scope, unknowns: Collection[str]
) -> tuple[LimitState, dict[str, Floats]]:
    formula = Abilities.of(g).formula
    if formula is None:
        return _black_box(g, rows, unknowns)
    (folded,), constants = rows.fold_known([rows.resolve(formula.expression, unknowns)], unknowns)
    return Formula(folded), constants


def _black_box(g: LimitState, rows: Scope, unknowns: Collection[str]) -> tuple[LimitState, dict[str, Floats]]:
    if with_names := offered_by(g, "with_names", Callable):
        numbers = (name for name in rows.numbers if name not in rows.labels and name.isidentifier())
        known = (name for name, formula in rows.formulas.items() if set(unknowns).isdisjoint(formula.names))
        g = with_names([*unknowns, *numbers, *known])
    faults, constants = Faults(), {}
    for name in g.names:
        with faults.at():
            if name not in unknowns:
                constants[name] = rows.evaluate(symbol(name))
    faults.raise_if_any()
    return g, constants


def read_design_variable(keys: LimitStateKeys, situations: Scope, name: str) -> DesignVariable:
    lower, upper = (quantity(end, situations) for end in keys.range)
    remedy = "the lower end must lie below the upper; swap them"
    require(lower < upper, lower, situations, keys.path_of("range"), remedy)
    return DesignVariable(name, lower, upper)


def read_start(entry: Entry | None, situations: Scope, z: DesignVariable) -> Floats:
    """Where the search for z begins; NaN if the study does not say."""
    if entry is None:
        return as_floats(np.nan)
    start = quantity(entry, situations)
    inside = np.isfinite(start) & (start >= z.lower) & (start <= z.upper)
    remedy = "the start must lie within limit_state.range, by default 0 and up"
    require(inside, start, situations, entry.path, remedy)
    return start
