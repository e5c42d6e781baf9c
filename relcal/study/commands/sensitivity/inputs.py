"""The inputs to move: by default the target and every mean, bias and spread, each as the study gives it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints
from relcal.base.errors import Faults, InputError, suggest
from relcal.calibration.targets import CurrentTarget
from relcal.expression.expression import Expression
from relcal.expression.parser import parse
from relcal.study.language.by import Leaf
from relcal.study.language.key import found, is_number
from relcal.study.language.labelled_keys import BARE, Entry
from relcal.study.language.quantities import bare_values
from relcal.study.model.model import Model
from relcal.study.overrides import dotted, steps_of
from relcal.study.study import Study

Steps: TypeAlias = tuple[str, ...]

TARGET = "target_beta"
FITTED = "(fitted to tests)"
_STATISTICS = ("mean", "bias", "std", "cov")
_OF_PRIOR = ("mean", "std", "cov", "log_std")
_DIGITS = 12  # 0.1 * 1.1 is written as the 0.11 that it means


@frozen(eq=False)
class Statistic:
    """The key of a variable that an input gives, the `rows` in which it holds, and its parsed value."""

    variable: str
    key: str
    rows: Ints
    value: float | Expression


@frozen(eq=False)
class Input:
    """The `value` at a `path` that `set` takes: a number, a formula, or a table of them by label."""

    path: str
    value: Any
    statistic: Statistic | None = None

    @property
    def is_target(self) -> bool:
        return self.path.partition(".")[0] == TARGET


@frozen(eq=False)
class Move:
    """An input, changed by a share of itself."""

    input: Input
    change: float

    @property
    def setting(self) -> dict[str, Any]:
        return {self.input.path: _times(self.input.value, 1 + self.change)}

    def __str__(self) -> str:
        return f"{self.input.path} {100 * self.change:+g} %"


def default_inputs(study: Study, model: Model, mean_target: Input | None) -> tuple[list[Input], list[str]]:
    """The inputs, and what is left out, with the reason. `mean_target` stands for a target of today's."""
    inputs, skipped = [], []
    if mean_target is not None:
        inputs.append(mean_target)
    elif study.target_beta == "optimal":
        skipped.append(f"{TARGET} (it follows from the costs)")
    elif study.target_beta is not None and study.kind != "reliability":
        inputs += (Input(dotted(steps), value) for steps, value in _values(study.target_beta, (TARGET,)))
    written = {".".join(steps): (steps, value) for steps, value in _values(study.variables, ("variables",))}
    for name, variable in model.variables.items():
        statistics: dict[str, Statistic] = {}
        for leaf, rows in variable.recipe.parts.rows():
            for path, statistic in _statistics(name, leaf, rows, model):
                before = statistics.get(path)
                more = statistic.rows if before is None else np.union1d(before.rows, statistic.rows)
                statistics[path] = evolve(statistic, rows=more)
            if "prior" in leaf.settings:
                paths = (f"{leaf.path('prior')}.{key}" for key in _OF_PRIOR)
                inputs += (Input(dotted(written[p][0]), written[p][1]) for p in paths if p in written)
            if "data" in leaf.settings:
                skipped.append(f"variables.{name} {FITTED}")
            elif leaf.settings.keys().isdisjoint([*_STATISTICS, "prior"]):
                skipped.append(f"{leaf.key} (given by no mean, bias or spread)")
        for path, statistic in statistics.items():
            steps, value = written.get(path, (path.split("."), statistic.value))
            if isinstance(value, Expression):
                skipped.append(f"{path} (a formula that the study itself does not hold)")
            else:
                inputs.append(Input(dotted(steps), value, statistic))
    skipped += (f"{each.path} (equal to 0)" for each in inputs if each.value == 0)
    return _distinct(each for each in inputs if each.value != 0), list(dict.fromkeys(skipped))


def target_of_today(target: object, model: Model, indices: Floats) -> Input | None:
    """A target that follows from today's code, as the numbers that it came to."""
    if not isinstance(target, CurrentTarget):
        return None
    if not target.per:
        return Input(TARGET, float(indices[0]))
    combinations, codes = model.situations.group(target.per)
    table: dict[str, Any] = {"by": list(target.per)}
    for (*outer, last), row in zip(combinations, np.unique(codes, return_index=True)[1], strict=True):
        within = table
        for label in outer:
            within = within.setdefault(label, {})
        within[last] = float(indices[row])
    return Input(TARGET, table)


def chosen_inputs(study: Study, keys: Iterable[str], defaults: Sequence[Input]) -> list[Input]:
    """The inputs that the user names. A variable stands for its statistics, and a table for its labels."""
    faults, inputs = Faults(), list[Input]()
    for key in keys:
        with faults.at(str(key)):
            inputs += _named(study, str(key), defaults)
    faults.raise_if_any(study.origin.name)
    if not inputs:
        raise InputError("found none; name at least one, or leave this out for the usual ones", "inputs")
    return _distinct(inputs)


def _named(study: Study, key: str, defaults: Sequence[Input]) -> list[Input]:
    steps = tuple(steps_of(key, study))
    known = {tuple(steps_of(each.path, study)): each for each in defaults}
    if steps in known:
        return [evolve(known[steps], path=key)]
    value = _value_at(study.entries(), steps)
    if steps == (TARGET,) and value == "optimal":
        raise InputError("this target follows from the costs; move one of those, such as cost.loss")
    if steps[0] in ("variables", TARGET) and (value is None or isinstance(value, Mapping)):
        # variables.R.cov may be given label by label, as variables.R.steel.cov.
        for fits in (lambda own: own[: len(steps)] == steps, lambda own: (*own[:2], own[-1]) == steps):
            if below := [each for own, each in known.items() if fits(own)]:
                return below
    if value is None and steps[0] == "variables":
        value = _shared_value(study.entries(), steps)
    if value is None and steps[0] in study.variables:  # as the terminal and the figures name it
        return _named(study, f"variables.{key}", defaults)
    if value is None:
        paths = [dotted(own) for own, _ in _values(study.entries(), ())]
        hint = suggest(key, [*(each.path for each in defaults), *study.parameters, *paths])
        raise InputError(f"the study gives no value here; if it has a default, give that with --set. {hint}")
    if isinstance(value, tuple):
        raise InputError(f"this is a list; add the position of one number, as in {key}.1")
    if not isinstance(value, Mapping):
        if value == 0 and is_number(value):
            raise InputError("found 0, which no share can move; use `relcal sweep` with values of your own")
        if not _is_movable(value):
            raise InputError(f"{found(value)}; name a finite number or a formula, or use `relcal sweep`")
        return [Input(key, value)]
    labelled = [Input(dotted(own), each) for own, each in _values(value, steps) if _is_movable(each)]
    if not labelled or ("by" not in value and steps[0] != "parameters") or steps[0] == "variables":
        raise InputError(f"this is a table; name one number in it. {suggest('', _paths(value, steps))}")
    return labelled


def _paths(table: Mapping[str, Any], steps: Steps) -> list[str]:
    return [dotted(own) for own, value in _values(table, steps) if is_number(value)]


def _value_at(value: Any, steps: Sequence[str]) -> Any:
    for step in steps:
        if isinstance(value, tuple) and step.isdecimal() and 1 <= int(step) <= len(value):
            value = value[int(step) - 1]
        else:
            value = value.get(step) if isinstance(value, Mapping) else None
    return value


def _shared_value(entries: Mapping[str, Any], steps: Steps) -> Any:
    """What a label of a variable takes from a key that stands beside the labels."""
    shared = (_value_at(entries, (*steps[:depth], steps[-1])) for depth in range(len(steps) - 2, 1, -1))
    return next((value for value in shared if value is not None), None)


def _values(value: Any, steps: Steps) -> Iterator[tuple[Steps, Any]]:
    """Every value in a table, however deep, with the steps to it."""
    if not isinstance(value, Mapping):
        yield steps, value
        return
    for word, below in value.items():
        if word != "by":
            yield from _values(below, (*steps, word))


def _statistics(name: str, leaf: Leaf, rows: Ints, model: Model) -> Iterator[tuple[str, Statistic]]:
    for key in _STATISTICS:
        entry = leaf.settings.get(key)
        if isinstance(entry, Entry) and entry.get() is not None:
            yield entry.path, Statistic(name, key, rows, entry.get())
        elif isinstance(entry, Entry):
            for label, own in bare_values(entry, model.rows.take(rows)).rows():
                yield label.path(BARE), Statistic(name, key, rows[own], label.settings[BARE])


def _is_movable(value: Any) -> bool:
    if isinstance(value, str) and value not in ("inf", "-inf"):
        with suppress(InputError):
            return bool(parse(value).op)
    return is_number(value) and value != 0 and bool(np.isfinite(value))


def _distinct(inputs: Iterable[Input]) -> list[Input]:
    return list({each.path: each for each in inputs}.values())


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, Mapping):
        return {word: own if word == "by" else _times(own, factor) for word, own in value.items()}
    if isinstance(value, str):
        return f"{factor:.{_DIGITS}g} * ({value})"
    moved = float(f"{value * factor:.{_DIGITS}g}")
    return int(moved) if isinstance(value, int) and moved.is_integer() else moved
