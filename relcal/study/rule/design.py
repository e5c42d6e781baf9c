"""`[design]` and `[factors]`: the rule to calibrate."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from relcal.base.arrays import Ints
from relcal.base.errors import Fault, Faults, InputError, under
from relcal.base.result import Notice
from relcal.calibration.factor import Factor, symbols_of
from relcal.calibration.format import DesignFormat
from relcal.calibration.rule import DesignRule
from relcal.situations.scope import Scope
from relcal.situations.situations import Situations
from relcal.study.language.by import Leaf, Split, overridden, split
from relcal.study.language.labelled_keys import BARE, Entry
from relcal.study.language.quantities import quantity, require
from relcal.study.schema.rule import CodeKeys
from relcal.study.schema.situations import BandKeys, LimitKeys


def read_rule(
    keys: CodeKeys, situations: Situations, may_be_unused: Collection[str] = ()
) -> tuple[DesignRule | None, list[str], list[Notice]]:
    """The rule, or None if it has faults; the fixed factors that it does not use; and other warnings."""
    own = Faults()
    declared, warnings = _read_factors(keys.factors, situations, own)
    rule, unused = None, list[str]()
    if not keys.refused("design") and not keys.refused("factors"):
        with own.at():
            rule, unused = rule_of(keys.design.format, situations, declared, may_be_unused)
    keys.faults.found += own.found
    return (None, [], []) if own.found else (rule, unused, warnings)


def has_shape(keys: CodeKeys) -> bool:
    """Whether the study may have `groups` or a free band limit."""

    def says_groups(entry: Entry) -> bool:
        return "groups" in entry.settings or any(map(says_groups, entry.labels.values()))

    bands = (axis for axis in keys.situations.axes.values() if isinstance(axis, BandKeys))
    is_free = (isinstance(limit, LimitKeys) for axis in bands for limit in axis.up_to.values())
    return any(is_free) or any(map(says_groups, keys.factors.values()))


def rule_of(
    format: DesignFormat, situations: Situations, declared: Sequence[Factor], may_be_unused: Collection[str]
) -> tuple[DesignRule, list[str]]:
    """The rule, and the fixed factors that it does not use. A free one that it does not use is a fault."""
    with under("design"):
        used = format.factors(situations, declared)
    excused = {*symbols_of(used), *may_be_unused}
    unused = [factor for factor in declared if factor.symbol not in excused]
    if free := symbols_of([factor for factor in unused if factor.free]):
        message = "the design rule does not use this factor; use it there, or remove it"
        raise InputError(Fault(message, f"factors.{symbol}") for symbol in free)
    return DesignRule.of(format, situations, used), symbols_of(unused)


def unused_factor_warnings(symbols: Collection[str]) -> list[Notice]:
    return [Notice("unused_factor", f"The design rule does not use the factor {name}.") for name in symbols]


def _read_factors(
    entries: Mapping[str, Entry], situations: Scope, faults: Faults
) -> tuple[list[Factor], list[Notice]]:
    """A factor with a fault gets a stand-in, so that the rule's own faults are still found."""
    factors: list[Factor] = []
    warnings: list[Notice] = []
    for symbol, entry in entries.items():
        own = [Factor(symbol, 1.0, 1.0)]
        with faults.at():
            parts = split(entry, situations)
            own = _read_factor(symbol, parts, situations)
            warnings += overridden(entry, parts, situations)
        factors += own
    return factors, warnings


def _read_factor(symbol: str, parts: Split, situations: Scope) -> list[Factor]:
    faults, factors = Faults(), []
    for leaf, rows in parts.rows():
        with faults.at():
            lower, upper, start = _bounds(leaf, situations, rows)
            own = rows if parts.by else None
            factors.append(
                Factor(symbol, lower, upper, start=start, labels=leaf.labels, by=parts.by, rows=own)
            )
    faults.raise_if_any()
    return factors


def _bounds(leaf: Leaf, situations: Scope, rows: Ints) -> tuple[float, float, float | None]:
    def number(name: str) -> float:
        entry = leaf.settings[name]
        among = situations if isinstance(entry.get(), float) else situations.take(rows)
        values = quantity(entry, among)
        remedy = "a factor is one number; use `by`, or a formula"
        require(values == values.flat[0], values, among, entry.path, remedy)
        return float(values.flat[0])

    if BARE in leaf.settings:
        return number(BARE), number(BARE), None
    missing = [name for name in ("min", "max") if name not in leaf.settings]
    if missing:
        message = "this key is missing; a factor is a number, or { min = ..., max = ... } if it is free"
        raise InputError(leaf.incomplete(name, message) for name in missing)
    lower, upper = number("min"), number("max")
    if lower > upper or lower == np.inf or upper == -np.inf:
        raise InputError(f"found {lower:g}, which is above max = {upper:g}; swap them", leaf.path("min"))
    start = number("start") if "start" in leaf.settings else None
    if start is not None and not lower <= start <= upper:
        raise InputError(f"found {start:g}; give a start from {lower:g} to {upper:g}", leaf.path("start"))
    return lower, upper, start
