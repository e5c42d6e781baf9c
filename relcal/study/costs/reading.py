"""From `[cost]` and `[totals]` to formulas in z, which any table of situations can give numbers to."""

from collections.abc import Mapping
from typing import Any

from attrs import evolve, frozen

from relcal.base.arrays import as_floats
from relcal.base.errors import Faults, InputError
from relcal.base.result import Notice
from relcal.calibration.costs.expected import Amount, Costs
from relcal.expression.expression import symbol
from relcal.situations.scope import Scope
from relcal.situations.situations import Situations
from relcal.situations.table import SituationTable
from relcal.study.costs.period import period_warnings
from relcal.study.language.definitions import Definitions
from relcal.study.language.labelled_keys import Entry
from relcal.study.language.quantities import quantity
from relcal.study.model.reader import ModelReader
from relcal.study.schema.costs import CostKeys

_OWN_NAME = "#amount"  # no formula can write it


@frozen(eq=False)
class AmountReader:
    """Reads formulas that may use no `variables`, and the design variable only if z is `solved` for."""

    variables: frozenset[str]
    solved: bool

    def read(self, entry: Entry, situations: Situations) -> Amount:
        z_name, unknowns = situations.z_name, [situations.z_name] if self.solved else []
        hidden = {
            name: f"{name!r} is a random variable here, and a cost or a total is a fixed sum; "
            "use z, axes, parameters and formulas of these"
            for name in self.variables.difference(unknowns)
        }
        scope: Scope = evolve(situations, hidden={**situations.hidden, **hidden})
        if self.solved and "z" not in {*scope.numbers, *scope.formulas, *scope.hidden, z_name}:
            scope = evolve(scope, formulas={**scope.formulas, "z": symbol(z_name)})
        scope, faults = Definitions({_OWN_NAME: entry}, {}, unknowns).add_to(scope)
        if faults:
            raise InputError(faults)
        formula = scope.formulas[_OWN_NAME]
        if formula.calls:
            raise InputError("a cost or a total cannot use a model; write it as a formula in z", entry.path)
        (formula,), numbers = scope.fold_known([formula], unknowns)
        return Amount(formula, z_name, numbers)


@frozen(eq=False)
class StatedCosts:
    """Implements `CostRule`. The `entries` are those of `[cost]` that were given."""

    entries: Mapping[str, Entry]
    reader: AmountReader

    @property
    def has_life_safety(self) -> bool:
        return "life_safety" in self.entries

    def priced(self, situations: SituationTable) -> Costs:
        assert isinstance(situations, Situations)
        faults, values = Faults(), dict[str, Any](period=None, obsolescence=as_floats(0.0))
        for name, entry in self.entries.items():
            with faults.at():
                is_amount = name in ("build", "loss", "life_safety")
                values[name] = (
                    self.reader.read(entry, situations) if is_amount else quantity(entry, situations)
                )
        faults.raise_if_any()
        return Costs(**values)


@frozen(eq=False)
class Accounts:
    """What a study wants added up: its `costs`, if any, and its `totals`."""

    costs: StatedCosts | None
    totals: Mapping[str, Entry]
    reader: AmountReader


def read_accounts(keys: Any, model: ModelReader, solved: bool, optimised: bool) -> Accounts:
    """Faults go to those of `keys`, a study's. The costs are `optimised` if a target or a fit needs them."""
    reader, costs, situations = AmountReader(frozenset(keys.variables), solved), None, model.situations
    for entry in keys.totals.values():
        with keys.faults.at():
            reader.read(entry, situations)
    if keys.cost is not None and not keys.refused("cost"):
        _refuse_own_cost(keys, situations)
        _check_period(keys.cost, timed="time" in keys)
        costs = StatedCosts({name: keys.cost[name] for name in _stated(keys.cost)}, reader)
        with keys.faults.at():
            if (period := costs.priced(situations).period) is not None and not keys.faults.found:
                recipes = {name: variable.recipe for name, variable in model.variables.items()}
                model.warn(*period_warnings(period, recipes, situations, model.rows))
        if "life_safety" in keys.cost and not optimised:
            message = (
                'cost.life_safety changes no design: it is a floor only under measure = "cost", and under '
                'target_beta = "optimal" with a measure that aims at it. Give `min_beta` for any other.'
            )
            model.warn(Notice("unused_key", message))
    return Accounts(costs, keys.totals, reader)


def _stated(keys: CostKeys) -> list[str]:
    """A missing key has a stand-in, whose use repeats its fault."""
    return [name for name in keys.declared if keys[name] is not None]


def _check_period(keys: CostKeys, timed: bool) -> None:
    if timed:
        keys.forbid("period", why="with [time], the costs run over time.years; remove this key")
        keys.forbid("obsolescence", why="with [time], the life ends after time.years; remove this key")
    else:
        keys.require("period")


def _refuse_own_cost(keys: Any, situations: Situations) -> None:
    tables = [name for name in ("parameters", "formulas", "variables", "cases") if "cost" in keys[name]]
    tables += ["factors"] * ("cost" in (keys.factors or ()))
    tables += ["situations"] * ("cost" in situations.axes)
    for table in tables:
        is_column = table == "situations" and "cost" not in keys.situations.axes
        what = "the file's column `cost`" if is_column else "this"
        message = f"with [cost], the results have a column `cost`; give {what} another name"
        keys.fault("situations.table" if is_column else f"{table}.cost", message)
