"""`groups` in `[factors]`, and free limits in `up_to`: what a calibration chooses of its table's shape."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from attrs import evolve

from relcal.base.errors import Faults, InputError, join_keys
from relcal.base.listing import listed
from relcal.base.result import Notice
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.calibration.shape.bands import Band, Bands, FreeLabels
from relcal.calibration.shape.held import refuse_across_stages
from relcal.calibration.shape.ties import fewest_values, groupings_of
from relcal.situations.situations import Situations
from relcal.study.language.by import split
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.mentions import names_in
from relcal.study.language.table_keys import Changed, Keys
from relcal.study.model.model import Model
from relcal.study.rule.design import read_rule
from relcal.study.schema.kinds import CalibrationKeys

_LISTED = 5
_STEP_TOLERANCE = 1e-9  # of a step, since 0.3 / 0.1 is not quite 3 in floating point


def read_banded_rule(
    keys: CalibrationKeys, situations: Situations
) -> tuple[DesignRule | None, list[str], list[Notice], Bands | None]:
    """As `read_rule`, where the search of the free limits starts, and with those limits."""
    bands = _read_bands(keys, situations)
    rule, unused, warnings = read_rule(keys, situations if bands is None else bands.in_every_band())
    if bands is None or rule is None:
        return rule, unused, warnings, None
    for band in bands.axes:
        if not any(band.axis in factor.by for factor in rule.factors):
            message = f'no factor differs by it, so nothing decides its limits; give one by = "{band.axis}"'
            keys.fault(f"situations.{band.axis}", message)
    bands = bands.for_every_band(rule)
    return bands.rule_at(bands.start), unused, warnings, bands


def _read_bands(keys: CalibrationKeys, situations: Situations) -> Bands | None:
    """Their faults are raised, as they leave the factors in doubt."""
    axes = [Band(name, axis) for name, axis in situations.axes.items() if isinstance(axis, FreeLabels)]
    if not axes:
        return None
    bands, faults = Bands(tuple(axes), situations), Faults()
    for band in axes:
        for path in _other_uses(keys, band.axis):
            faults.add(path, _not_only_factors(band.axis, today=path.startswith("current")))
    for (band, label), first, last in zip(bands.limits, *bands.range, strict=True):
        if first > last:
            values, (least, most) = band.labels.values, band.labels.free[label]
            message = (
                f"no limit from {least:g} to {most:g} leaves a situation in each band, as "
                f"{band.labels.source} takes {len(np.unique(values)):,} values from {values.min():g} to "
                f"{values.max():g}; widen the range, or use fewer bands"
            )
            faults.add(f"situations.{band.axis}.up_to.{label}", message)
    if faults.found:
        raise InputError(faults.found)
    return bands


def checked_against_g(bands: Bands, model: Model) -> Bands:
    """A Python function reads names that no key shows."""
    for band in bands.axes:
        if band.axis in model.analysis.problem.limit_state.names:
            raise InputError(_not_only_factors(band.axis, today=False), "limit_state")
    return bands


def with_groups(
    keys: CalibrationKeys,
    bands: Bands | None,
    rule: DesignRule,
    objective: Objective,
    rounding: Mapping[str, float],
) -> Objective:
    """The objective with each factor's `groups`."""
    situations = rule.situations if bands is None else bands.in_every_band()
    groups: dict[str, int] = {}
    for symbol, entry in keys.factors.items():
        own = join_keys(entry.path, "groups")
        given = {leaf.path("groups") for leaf in split(entry, situations).leaves if "groups" in leaf.settings}
        for path in sorted(given - {own}):
            keys.faults.add(path, "`groups` counts the values of the whole factor; put it beside `by`")
        if own not in given:
            continue
        if not entry.by:
            keys.faults.add(own, "only a factor with labels can be grouped; name their axis in `by`")
        elif not any(factor.symbol == symbol for factor in rule.free):
            # A fixed factor of 1 for a label called `groups`, which the user's file need not have.
            if entry.get("groups") == 1 and not situations.label_axis(entry.by[0]).declared:
                continue
            keys.faults.add(own, "only free entries are grouped, and there are none; give `min` and `max`")
        else:
            groups[symbol] = entry.get("groups")
    objective = evolve(objective, groups=groups)
    _check_groups(rule, objective, rounding, keys.faults)
    return objective


def _check_groups(
    rule: DesignRule, objective: Objective, rounding: Mapping[str, float], faults: Faults
) -> None:
    with faults.at():
        refuse_across_stages(rule, objective)
    for grouping in groupings_of(rule.free, objective.groups):
        entries, key = [rule.free[entry] for entry in grouping.entries], f"factors.{grouping.symbol}.groups"
        for name, steps in {"grid": objective.steps, "round_to": rounding}.items():
            if len({steps.get(entry.name) for entry in entries}) > 1:
                message = f"the entries of {grouping.symbol} share values by `groups`; give them all one step"
                faults.add(f"objective.{name}", message)
                break
        lower, upper = np.array([[entry.lower, entry.upper] for entry in entries]).T
        if step := objective.steps.get(entries[0].name):
            lower, upper = np.ceil(lower / step - _STEP_TOLERANCE), np.floor(upper / step + _STEP_TOLERANCE)
        needed = int(fewest_values(lower, upper))
        if needed > grouping.most and (lower <= upper).all():
            apart = listed([entries[at].name for at in (upper.argmin(), lower.argmax())], _LISTED)
            message = (
                f"found {grouping.most}, but the entries' own bounds leave no fewer than {needed} values: "
                f"{apart} have none in common; allow more groups, or widen those bounds"
            )
            faults.add(key, message)


def _other_uses(keys: Keys, axis: str) -> Iterator[str]:
    """The keys that read an axis, but for the `by` of the proposal's factors."""
    for name in keys.declared:
        value = keys[name]
        if isinstance(value, Changed):
            changed = (word for word in value.words | {"factors"} if word in value.keys.declared)
            yield from (path for word in changed for path in _uses(value.keys[word], axis, f"{name}.{word}"))
        elif name == "design":
            reads = (formula.names for formula in (value.formulas if value else ()))
            yield from ["design"] * any(axis in names for names in reads)
        elif name != "factors":
            yield from _uses(value, axis, name)


def _uses(value: Any, axis: str, path: str) -> Iterator[str]:
    if axis not in names_in(value):
        return
    if isinstance(value, Keys):
        for name in value.declared:
            yield from _uses(
                value[name], axis, path if name not in value or name == "axes" else join_keys(path, name)
            )
    elif isinstance(value, Mapping) and not isinstance(value, Entry):
        for name, own in value.items():
            yield from _uses(own, axis, join_keys(path, name))
    else:
        yield path


def _not_only_factors(axis: str, today: bool) -> str:
    if today:
        return (
            f"this differs by {axis}, whose limit is free, and today's code cannot move with it; add a "
            "second axis with today's limits as numbers, and use that here"
        )
    return (
        f"this depends on {axis}, whose limit is free, and a free band may affect only factors, through "
        "their `by`; add a second axis with fixed limits and use that here, or give the limit as a number "
        "and compare several with `relcal sweep`"
    )
