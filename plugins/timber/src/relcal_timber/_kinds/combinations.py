"""The kind `timber_combinations`: the load combinations of several codes."""

from collections.abc import Mapping
from typing import Any

from attrs import evolve

from relcal.base import Figure, Result, Series, Table
from relcal.study import Boolean, ClosedForm, Keys, ListOf, Nested, Number, Text
from relcal_timber import combinations as rules
from relcal_timber._kinds import _names
from relcal_timber._limits import NOT_NEGATIVE


class LoadKeys(Keys):
    D = Number("the effect of dead load", 0.0, range=NOT_NEGATIVE)
    L = Number("of live load", 0.0, range=NOT_NEGATIVE)
    Lr = Number("of roof live load", 0.0, range=NOT_NEGATIVE)
    S = Number("of snow", 0.0, range=NOT_NEGATIVE)
    R = Number("of rain", 0.0, range=NOT_NEGATIVE)
    W = Number("of wind", 0.0, range=NOT_NEGATIVE)
    E = Number("of earthquake", 0.0, range=NOT_NEGATIVE)

    def cross_check(self) -> None:
        if not any(self[name] for name in rules.LOADS):
            self.fault("", f"give at least one of {', '.join(rules.LOADS)}, above 0")


class Combinations(ClosedForm):
    codes = ListOf("the codes to compare", "lrfd", of=Text(choices=rules.CODES))
    use = Text("the source of the live load, which sets its duration", "occupancy", choices=rules.USES)
    connection = Boolean("whether the design is of a connection", False)
    loads = Nested("the nominal load effects", of=LoadKeys)

    def run(self) -> Result:
        loads = {name: self.loads[name] for name in rules.LOADS}
        options: dict[str, Any] = {"use": self.use, "connection": self.connection}
        governing, rows = [], []
        for code in dict.fromkeys(self.codes):
            reversal = float(rules.envelope(code, loads, **options).reversal)
            acting = _acting(code, loads, options)
            rows += acting
            worst = max(acting, key=lambda row: row["demand"])
            kept = {name: worst[name] for name in ("code", "combination", "demand")}
            governing.append(kept | {"reversal": reversal})
        figure = Figure(
            "demands",
            "The governing demand under each code",
            [Series("governing", "code", "demand", style="bars")],
            y_label="factored effect over λ or C_D",
            caption="Each code sets this against its own kind of resistance, so the bars do not rank sizes.",
        )
        tables = {"governing": Table.from_records(governing), "combinations": Table.from_records(rows)}
        demands = "; ".join(
            f"**{row['demand']:.4g}** by {_names.CODES[str(row['code'])]}, from {row['combination']}"
            for row in governing
        )
        return Result(
            {f"demand_{row['code']}": row["demand"] for row in governing},
            tables,
            figures=[figure],
            headline=f"The governing demand is {demands}. Each code sets it against its own kind of "
            "resistance.",
            names=_names.COMBINATIONS,
        )


def _acting(code: str, loads: Mapping[str, float], options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row for each combination that applies, without the loads that are 0, and so without repeats."""
    rows = {}
    for rule in rules.combinations(code, **options):
        if loads[rule.leading] > 0:
            name = evolve(rule, factors={load: f for load, f in rule.factors.items() if loads[load] > 0}).name
            effect = float(rule.effect(loads))
            rows[name, rule.time_effect] = {
                "code": code,
                "combination": name,
                "effect": effect,
                "time_effect": rule.time_effect,
                "demand": effect / rule.time_effect,
            }
    return list(rows.values())
