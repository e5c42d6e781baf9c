"""The kinds `timber_combinations` and `timber_conversion`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve

from relcal.base import Figure, Notice, Result, Series, Table
from relcal.study import Runner, Study, reading
from relcal_timber import combinations as rules
from relcal_timber._kinds import Task
from relcal_timber.loads import C_D, equivalent_load_factor, k_f
from relcal_timber.tables import PHI_S

_TABLE_18 = Notice(
    "misprint",
    "Kim's Table 18 prints 0.80 for snow, where 1/1.15 is 0.87. Its 0.75 and 1.56 for wind rest on a "
    "duration factor of 4/3; those here, on Table 16's 1.6.",
)


def combinations(study: Study, runner: Runner) -> Task:
    with reading(study) as keys:
        codes = dict.fromkeys(keys.texts("codes", ("lrfd",), choices=rules.CODES))
        options: dict[str, Any] = {
            "use": keys.text("use", "occupancy", choices=rules.USES),
            "connection": keys.flag("connection", False),
        }
        given = keys.table("loads", required=True)
        loads = {name: given.number(name, 0.0, at_least=0) for name in rules.LOADS}
        if not any(loads.values()):
            keys.fault("loads", f"give at least one of {', '.join(rules.LOADS)}, above 0")
    governing, rows = [], []
    for code in codes:
        found, acting = rules.envelope(code, loads, **options), _acting(code, loads, options)
        rows += acting
        worst = max(acting, key=lambda row: row["demand"])
        governing.append(
            {name: worst[name] for name in ("code", "combination", "demand")}
            | {"reversal": float(found.reversal)}
        )
    figure = Figure(
        "demands",
        "The governing demand under each code",
        [Series("governing", "code", "demand", style="bars")],
        y_label="factored effect over λ or CD",
        caption="Each code sets this against its own kind of resistance, so the bars do not rank sizes.",
    )
    tables = {"governing": Table.from_records(governing), "combinations": Table.from_records(rows)}
    return Task.done(
        Result({f"demand_{row['code']}": row["demand"] for row in governing}, tables, figures=[figure])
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


def conversion(study: Study, runner: Runner) -> Task:
    with reading(study) as keys:
        prop = keys.text("property", "bending", choices=PHI_S)
        ratio = keys.number("load_ratio", 3.0, at_least=0, at_most=1000)
        c_d = keys.number("duration_factor", 1.15, above=0, at_most=3)
        time_effect = keys.number("time_effect", 0.8, above=0, at_most=3)
        allowable = keys.number("allowable", None, above=0)
        safety_factor = keys.number("safety_factor", None, above=0)
    factor = float(k_f(ratio, c_d, time_effect, prop))
    summary = {"property": prop, "conversion_factor": factor, "resistance_factor": PHI_S[prop]}
    if allowable is not None:
        summary["reference_resistance"] = factor * allowable
    ratios = np.linspace(min(0.5, ratio), max(10.0, ratio), 96)
    tables: dict[str, Any] = {
        "sizes": {"load_ratio": ratios, "size_ratio": k_f(ratios, c_d, time_effect, prop) / factor}
    }
    if safety_factor is not None:
        durations = list(C_D.values())
        tables["equivalent_factors"] = {
            "load": list(C_D),
            "duration_factor": durations,
            "on_allowable": equivalent_load_factor(durations),
            "on_fifth_percentile": equivalent_load_factor(durations, safety_factor),
        }
    figure = Figure(
        "sizes",
        "What the conversion does to a member's size",
        [Series("sizes", "load_ratio", "size_ratio")],
        x_label="nominal live over dead load",
        y_label="LRFD size over ASD size",
        caption="Under 1.2 D + 1.6 L and D + L alone. At a small ratio, dead load by itself governs both.",
        levels={"the same size": 1.0},
    )
    return Task.done(Result(summary, tables, [_TABLE_18] * (safety_factor is not None), figures=[figure]))
