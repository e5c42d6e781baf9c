"""Reads `[time]` and `[evidence]`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.base.errors import Faults, InputError, under
from relcal.base.result import Notice
from relcal.expression.expression import symbol
from relcal.plugin.registry import METHODS, Registry
from relcal.reliability.limit_state import Formula, LimitState
from relcal.reliability.method import Method
from relcal.reliability.problem import Problem
from relcal.reliability.time.life import Life, Margin, Measurement
from relcal.situations.scope import Scope
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.plain_keys import Chosen
from relcal.study.language.quantities import at, quantity, require
from relcal.study.life.doubts import unmeant
from relcal.study.life.history import History
from relcal.study.life.rhythms import ByRhythm, has_rhythms
from relcal.study.model.correlation import Pair
from relcal.study.model.limit_state import read_margin
from relcal.study.model.variables import Variable
from relcal.study.schema.life import EvidenceKeys, TimeKeys
from relcal.study.schema.model import ModelKeys
from relcal.study.schema.variables import LONGEST_LIFE
from relcal.study.situations.layout import Layout

MOST_ROW_YEARS = 5_000_000  # every year of every row has its result; so many take about 400 MB
_DEFAULT_METHOD = "simulation"
_WHOLE = 1e-9  # the rounding of years that were written as a formula


class LifeReader:
    """Adds its faults to those of `keys`. What it has read is of use only if it is `complete`.

    `history` is None if there is no time, and no evidence applies. `constants` are those of the evidence.
    """

    def __init__(
        self,
        keys: ModelKeys,
        layout: Layout,
        g: LimitState,
        unknowns: Collection[str],
        variables: Mapping[str, Variable],
    ) -> None:
        self._keys, self._rows, self._variables = keys, layout.rows, variables
        self._warnings: list[Notice] = []
        self.constants: dict[str, Floats] = {}
        self.names: set[str] = set()
        faults = len(keys.faults.found)
        self._refuse_method()
        life = Life(timed=False)
        if keys.time is not None:
            _refuse_periods(variables, keys.faults)
            if keys.time.faulty():
                keys.faults.raise_if_any()
            life = _read_time(keys.time, layout)
        evidence: list[Margin | Measurement] = []
        for name, own in keys.evidence.items():
            with keys.faults.at():
                evidence += [] if own.faulty() else self._evidence(name, own, life, unknowns)
        self.complete = len(keys.faults.found) == faults and not any(
            e.faulty() for e in keys.evidence.values()
        )
        self.history = History(evolve(life, evidence=tuple(evidence)), g) if life.timed or evidence else None

    def method(self, problem: Problem, registry: Registry) -> Chosen[Method]:
        chosen = self._keys.analysis.method
        if "method" not in self._keys.analysis:
            chosen = Chosen(_DEFAULT_METHOD, registry.get(METHODS, _DEFAULT_METHOD))
        return Chosen(chosen.name, ByRhythm(chosen.part)) if has_rhythms(problem) else chosen

    def warnings(self, problem: Problem, pairs: Sequence[Pair]) -> list[Notice]:
        if self.history is None:
            return self._warnings
        return [*self._warnings, *unmeant(self.history, problem, self._variables, pairs, self._rows)]

    def _refuse_method(self) -> None:
        settings = self._keys.analysis
        chosen = settings.method
        if (
            "method" in settings
            and chosen.part is not None
            and not getattr(chosen.part, "solves_life", False)
        ):
            table = "[time]" if self._keys.time is not None else "[evidence]"
            message = (
                f"{chosen.name!r} cannot work with {table}; leave this key out, or give "
                f"{_DEFAULT_METHOD!r}, which integrates wherever it can"
            )
            settings.fault("method", message)

    def _evidence(
        self, name: str, keys: EvidenceKeys, life: Life, unknowns: Collection[str]
    ) -> list[Margin | Measurement]:
        applies = np.asarray(True if keys.only is None else quantity(keys.only, self._rows) != 0)
        seen, constants = _read_evidence(name, keys, life, self._rows, applies, unknowns)
        self.names.update(seen.g.names)
        if applies.any():
            self.constants |= constants
            return [seen]
        # A plain 0 is the way to do without it, as in today's code.
        if keys.only is not None and keys.only.get() != 0:
            message = f"evidence.{name} has no effect, since no situation meets its `only`."
            self._warnings.append(Notice("unused_key", message))
        return []


def _refuse_periods(variables: Mapping[str, Variable], faults: Faults) -> None:
    message = (
        "`periods` cannot be used with [time], which counts the periods itself; give `renews`, the years "
        "for which one value holds, in its place"
    )
    for variable in variables.values():
        for leaf in variable.recipe.parts.leaves:
            # Today's code can remove no key, so 1 stands for none.
            if isinstance(entry := leaf.settings.get("periods"), Entry) and entry.get() != 1:
                faults.add(leaf.path("periods"), message)


def _read_time(keys: TimeKeys, layout: Layout) -> Life:
    situations, cases = layout.situations, layout.rows.count // layout.situations.count
    years, survived = (_whole(entry, situations) for entry in (keys.years, keys.survived))
    remedy = f"a life has at most {LONGEST_LIFE:,} years, with those survived; shorten it"
    require(years + survived <= LONGEST_LIFE, years + survived, situations, keys.path_of("years"), remedy)
    if layout.rows.count * years.max() > MOST_ROW_YEARS:
        message = (
            f"found {years.max():.0f} years in {layout.rows.count:,} situations and cases, and the limit of "
            f"their product is {MOST_ROW_YEARS:,}; keep fewer situations"
        )
        raise InputError(message, keys.path_of("years"))
    years, survived = (np.repeat(each, cases) if each.ndim else each for each in (years, survived))
    return Life(years, survived, "annual" if keys.index == "annual" else "lifetime")


def _whole(entry: Entry, scope: Scope) -> Floats:
    years = quantity(entry, scope)
    remedy = "give whole years, as by round(...) in a formula"
    require(np.abs(years - np.rint(years)) < _WHOLE, years, scope, entry.path, remedy)
    return as_floats(np.rint(years))


def _read_evidence(
    name: str, keys: EvidenceKeys, life: Life, rows: Scope, applies: Bools, unknowns: Collection[str]
) -> tuple[Margin | Measurement, dict[str, Floats]]:
    own = np.flatnonzero(np.broadcast_to(applies, rows.count))

    def where_it_applies(entry: Entry, elsewhere: Floats | float, read: Any = quantity) -> Floats:
        """Other rows need no value: a file may have none for them, and `by` no label."""
        if applies.all():
            return as_floats(read(entry, rows))
        values = np.array(np.broadcast_to(elsewhere, rows.count), dtype=float)
        if own.size:
            values[own] = read(entry, rows.take(own))
        return values

    age = as_floats(life.survived)
    if keys.age is not None:
        if not life.timed:
            raise InputError(
                "there are no ages without [time]; add that table, or leave this key out", keys.age.path
            )
        age = where_it_applies(keys.age, age, _whole)
        if np.any(future := age > life.survived):
            row, ages = int(future.argmax()), np.broadcast_arrays(age, life.survived, future)
            seen, survived = (each.flat[row] for each in ages[:2])
            message = (
                f"found {seen:g}{at(rows, row if future.ndim else None)}, but only {survived} years have "
                "been survived, so this evidence is from the future; give an age up to that, or raise "
                "time.survived"
            )
            raise InputError(message, keys.age.path)
    given, key = (keys.g, "g") if keys.g else (keys.measured, "measured")
    assert given is not None
    with under(keys.path_of(key)):
        g, constants = _apart(name, *read_margin(given.g, rows, unknowns))
    if keys.value is None or keys.std is None:
        return Margin(name, g, age, applies), constants
    value, std = where_it_applies(keys.value, 0.0), where_it_applies(keys.std, 1.0)
    return Measurement(name, g, value, std, age, applies), constants


def _apart(name: str, g: LimitState, constants: dict[str, Floats]) -> tuple[LimitState, dict[str, Floats]]:
    """Every formula numbers the parts that were worked out for it from the start, so g's have those names."""
    renamed = {old: f"{old} of {name}" for old in constants if old.startswith("#")}
    if not renamed:
        return g, constants
    assert isinstance(g, Formula)
    formula = g.expression.substitute({old: symbol(new) for old, new in renamed.items()})
    return Formula(formula), {renamed.get(old, old): values for old, values in constants.items()}
