"""The kind `timber_damage`, and the table `[damage]` that it shares with the simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcal.base import Figure, Floats, Notice, Range, Result, Series
from relcal.study import ClosedForm, Keys, Nested, Number, Numbers, Text
from relcal_timber._kinds import _names
from relcal_timber._limits import POSITIVE
from relcal_timber.damage import DamageModel, FoschiYao, Gerhards
from relcal_timber.histories import HOURS_PER_YEAR

_DURATIONS = {
    "10 minutes": 1 / 6,
    "7 days": 168.0,
    "2 months": 1460.0,
    "10 years": 87600.0,
    "50 years": 438000.0,
}
_FOSCHI_YAO = ("c1", "b", "c2", "n", "threshold")
_LAW, _LINE = ("a", "b"), ("intercept", "slope")
_MOST_STEPS = 10_000
_CURVE_POINTS = 2000

_CLEAR_WOOD = Notice(
    "example_parameters",
    "The damage parameters are Wood's (1947) line for clear Douglas-fir in bending, not a fit to lumber.",
)
_EXAMPLE_SET = Notice(
    "example_parameters",
    "The damage parameters are an example of Yang, Zidek and Wong (2019), not a fitted design set.",
)


class DamageKeys(Keys):
    """After parsing, it has the `law`, and `notices` if the parameters are only an example's."""

    model = Text("the damage law", "gerhards", choices=("gerhards", "foschi_yao"))
    a = Number("Gerhards' a, in da/dt = exp(-a + b σ) per hour", range=POSITIVE).optional()
    b = Number("Gerhards' b, or the first exponent of Foschi and Yao", range=POSITIVE).optional()
    intercept = Number("the strength at one hour in per cent, in place of `a` and `b`").optional()
    slope = Number("its loss per decade of time, in per cent").optional()
    c1 = Number("the first coefficient of Foschi and Yao, per psi", range=POSITIVE).optional()
    c2 = Number("their second coefficient", range=POSITIVE).optional()
    n = Number("their second exponent", range=POSITIVE).optional()
    threshold = Number("the stress ratio below which no damage is done", range=Range(0, below=1)).optional()
    k = Number("the short-term test's ramp, in psi an hour; 388,440 by default", range=POSITIVE).optional()

    def cross_check(self) -> None:
        self.law: DamageModel
        if self.model == "foschi_yao":
            values = self._parameters(*_FOSCHI_YAO, optional=("k",))
            if not self.faulty():
                self.law = FoschiYao(**values) if values else FoschiYao.example()
                self.notices = [] if values else [_EXAMPLE_SET]
        elif self.given(*_LAW) and self.given(*_LINE):
            self.fault("", "give either a and b, or the line's intercept and slope")
        elif not self.refused("model"):
            values = self._parameters(*(_LAW if self.given(*_LAW) else _LINE))
            if not self.faulty():
                self.law = Gerhards(**values) if "a" in values else Gerhards.from_line(**values)
                self.notices = [_CLEAR_WOOD] if values in ({}, {"intercept": 90.4, "slope": 6.3}) else []

    def _parameters(self, *names: str, optional: tuple[str, ...] = ()) -> dict[str, Any]:
        """All of these parameters or none, and no others."""
        others = [name for name in self.declared if name not in ("model", *names, *optional)]
        self.forbid(
            *others, why=f"the model {self.model} has no such parameter; remove it, or change `model`"
        )
        if values := self.given(*names, *optional):
            self.require(*names)
        return values


DAMAGE = Nested("the damage law; by default Wood's line for clear Douglas-fir", {}, of=DamageKeys)


def describe(model: DamageModel) -> dict[str, Any]:
    if isinstance(model, Gerhards):
        return {"model": "gerhards", "a": model.a, "b": model.b}
    assert isinstance(model, FoschiYao)
    return {"model": "foschi_yao", "threshold": model.threshold, "short_term_strength": model.strength}


class HistoryKeys(Keys):
    ratios = Numbers("each step's stress over the short-term strength", range=Range(0, 2), most=_MOST_STEPS)
    hours = Numbers("the length of each step, or of all", range=Range(above=0, at_most=1e9))

    def cross_check(self) -> None:
        count, steps = len(self.hours), len(self.ratios)
        if not self.faulty() and count not in (1, steps):
            self.fault("hours", f"found {count} values; give one, or one for each of the {steps} ratios")


class Damage(ClosedForm):
    damage = DAMAGE
    ratios = Numbers(
        "constant stresses whose lives are found", (0.6, 0.7, 0.8, 0.9), range=Range(above=0, at_most=1)
    )
    ramp_rate = Number("a ramp's rate, in short-term strengths an hour", range=POSITIVE).optional()
    history = Nested("a stepped load", of=HistoryKeys).optional()

    def run(self) -> Result:
        model, warnings = self.damage.law, list(self.damage.notices)
        summary, hours = describe(model), model.time_to_failure(self.ratios)
        lives = {"ratio": self.ratios, "hours": hours, "years": hours / HOURS_PER_YEAR}
        if self.ramp_rate is not None:
            lives["hours_with_ramp"] = model.ramp_and_hold(self.ratios, self.ramp_rate)
            summary |= _ramp(model, self.ramp_rate, warnings)
        tables, figures = {"lives": lives, **_duration_tables(model)}, [_DURATION_FIGURE]
        if self.history is not None:
            steps = self.history.ratios, np.resize(self.history.hours, len(self.history.ratios))
            summary |= _outcome(model, *steps)
            tables |= _history_tables(model, *steps)
            figures.append(_HISTORY_FIGURE)
        headline = _headline(self.ratios, hours, summary)
        return Result(summary, tables, warnings, figures=figures, headline=headline, names=_names.DAMAGE)


def _headline(ratios: Floats, hours: Floats, summary: Mapping[str, Any]) -> str:
    ends = dict.fromkeys([ratios.argmin(), ratios.argmax()])
    lives = ", and ".join(f"**{_in_words(hours[row])}** at {100 * ratios[row]:g} %" for row in ends)
    answer = f"Under a constant stress, the timber lasts {lives} of its short-term strength."
    if "failure_hours" in summary:
        return f"{answer} Under the load history it **fails** after {_in_words(summary['failure_hours'])}."
    if "final_damage" in summary:
        return f"{answer} It survives the load history, with a damage of {summary['final_damage']:.2g}."
    return answer


def _in_words(hours: float) -> str:
    """A time in the largest unit of which it has two."""
    if np.isinf(hours):
        return "for ever"
    units = {"years": HOURS_PER_YEAR, "days": 24, "hours": 1, "minutes": 1 / 60}
    unit = next((name for name, length in units.items() if hours >= 2 * length), "minutes")
    return f"{float(f'{hours / units[unit]:.3g}'):,g} {unit}"


def _ramp(model: DamageModel, rate: float, warnings: list[Notice]) -> dict[str, float]:
    ratio = float(rate * model.ramp_time(rate))
    if ratio > 1 + 1e-6:
        message = (
            f"On this ramp the damage law alone would fail at {ratio:.3f} times the short-term strength. "
            "Overload at 1 comes first, and is what is reported."
        )
        warnings.append(Notice("overload_governs", message))
    return {"ramp_hours": min(ratio, 1) / rate, "ramp_ratio": min(ratio, 1)}


def _duration_tables(model: DamageModel) -> dict[str, Any]:
    """The strength under lasting load, for the durations that the model reaches."""
    longest = float(model.time_to_failure(0.0))
    named = {name: hours for name, hours in _DURATIONS.items() if hours < longest}
    ratios = model.strength_ratio(list(named.values()))
    durations = {"duration": list(named), "hours": list(named.values()), "ratio": ratios}
    if "10 years" in named:
        durations["duration_factor"] = ratios / ratios[list(named).index("10 years")]
    hours = np.geomspace(0.01, min(1e6, 0.999 * longest), 81)
    return {"durations": durations, "duration_curve": {"hours": hours, "ratio": model.strength_ratio(hours)}}


def _outcome(model: DamageModel, ratios: Floats, hours: Floats) -> dict[str, Any]:
    after = model.damage(ratios, hours)
    outcome = {"final_damage": after[-1], "failed": bool(after[-1] >= 1)}
    if outcome["failed"]:
        step = int(np.argmax(after >= 1))
        last = model.time_to_failure(ratios[step], after[step - 1] if step else 0.0)
        outcome["failure_hours"] = hours[:step].sum() + last
    return outcome


def _history_tables(model: DamageModel, ratios: Floats, hours: Floats) -> dict[str, Any]:
    steps = {"step": np.arange(1, len(hours) + 1), "ratio": ratios, "hours": hours}
    # Each step is drawn from its start, in equal parts.
    parts = np.append(0.0, np.ones(min(max(_CURVE_POINTS // len(hours), 1), 50)))
    levels, times = np.repeat(ratios, len(parts)), np.outer(hours, parts / parts.sum()).ravel()
    curve = {"hours": np.cumsum(times), "ratio": levels, "damage": model.damage(levels, times)}
    return {"history": steps | {"damage": model.damage(ratios, hours)}, "history_curve": curve}


_DURATION_FIGURE = Figure(
    "duration_curve",
    "Strength under a constant load",
    [Series("duration_curve", "hours", "ratio")],
    x_label="time to failure (hours)",
    y_label="stress over short-term strength",
    log_x=True,
)
_HISTORY_FIGURE = Figure(
    "damage_history",
    "Damage under the load history",
    [
        Series("history_curve", "hours", "ratio", label="stress ratio"),
        Series("history_curve", "hours", "damage", label="damage"),
    ],
    x_label="hours",
    y_label="stress ratio, damage",
    levels={"failure": 1.0},
)
