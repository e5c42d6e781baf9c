"""The kind `timber_time_effect`."""

from typing import Any

import numpy as np
from attrs import asdict, evolve

from relcal.base import Figure, Range, Result, Series, Table
from relcal.study import Integer, Keys, Kind, Nested, Number, Text
from relcal_timber import _limits as limits
from relcal_timber import time_effect as simulation
from relcal_timber._kinds import _names
from relcal_timber._kinds._shared import SeedKeys
from relcal_timber._kinds.damage import DAMAGE, describe
from relcal_timber.histories import HOURS_PER_YEAR, OCCUPANCIES, Occupancy, draw_histories
from relcal_timber.time_effect import Demands, Loading, TimeEffect

_USUAL = Loading()


class StrengthKeys(Keys):
    dist = Text("its distribution", "weibull", choices=simulation.STRENGTHS)
    cov = Number("its COV", 0.2, range=limits.STRENGTH_COV)


class SustainedKeys(Keys):
    mean = Number("the mean over the nominal live load", range=limits.LOAD_MEAN).optional()
    cov = Number("its COV", range=limits.COV).optional()
    years = Number("the mean time between changes or pulses", range=limits.LOAD_INTERVAL).optional()


class PulseKeys(SustainedKeys):
    days = Number("a pulse's mean length", range=limits.POSITIVE).optional()


class TimeEffectKind(Kind):
    target_beta = Number("the index over the period", range=Range(0, 6))
    years = Number("the period", _USUAL.years, range=limits.PERIOD)
    load_ratio = Number("the nominal live over dead load", _USUAL.load_ratio, range=limits.LOAD_RATIO)
    dead_bias = Number("the dead load's mean over its nominal value", _USUAL.dead_bias, range=limits.POSITIVE)
    dead_cov = Number("its COV", _USUAL.dead_cov, range=limits.DEAD_COV)
    strength = Nested("the short-term strength", {}, of=StrengthKeys)
    occupancy = Text("the live load: a row of the table of occupancies", "reference", choices=OCCUPANCIES)
    sustained = Nested("changes to the occupancy's sustained load", {}, of=SustainedKeys)
    extraordinary = Nested("changes to its pulses", {}, of=PulseKeys)
    damage = DAMAGE
    histories = Integer(
        "how many load histories are drawn", 10_000, range=Range(100, simulation.MOST_HISTORIES)
    )
    analysis = Nested("the simulation's seed", {}, of=SeedKeys)

    def set_up(self) -> None:
        preset = OCCUPANCIES[self.occupancy]
        occupancy = Occupancy(
            evolve(preset.sustained, **self.sustained.given(*SustainedKeys.declared)),
            evolve(preset.extraordinary, **self.extraordinary.given(*PulseKeys.declared)),
        )
        self.loading = Loading(
            occupancy=occupancy, **self.given("years", "load_ratio", "dead_bias", "dead_cov")
        )
        self.settings = {"target_beta": self.target_beta, "years": self.years, "histories": self.histories}
        # This refuses too many load steps.
        simulation.block_sizes(self.loading, self.damage.law, self.histories)

    def preview(self) -> Result:
        live = Table.from_records(
            {"part": name, **part} for name, part in asdict(self.loading.occupancy).items()
        )
        return Result(
            self.settings | describe(self.damage.law),
            {"live load": live},
            self.damage.notices,
            names=_names.TIME_EFFECT,
        )

    def run(self) -> Result:
        loading, seed, cov, dist = self.loading, self.analysis.seed, self.strength.cov, self.strength.dist
        demands = simulation.simulate(
            loading, self.damage.law, histories=self.histories, seed=seed, context=self.runner.context
        )
        found = simulation.time_effect_factor(demands, self.target_beta, cov, dist=dist)
        tables = {"reliability": _curves(demands, found, cov, dist), "example": _example(loading, seed)}
        summary, warnings = _summary(demands, found) | self.settings, [*found.warnings, *self.damage.notices]
        headline = (
            f"The time-effect factor is **λ = {found.factor:.3f}**, with a standard error of "
            f"{found.factor_error:.4f}. For β = {self.target_beta:g} over {self.years:g} years, the 5th "
            f"percentile of strength must be {found.r05_damage:.2f} times the nominal dead load with "
            f"damage, and {found.r05_overload:.2f} times for overload alone."
        )
        figures = _figures(self.target_beta)
        return Result(summary, tables, warnings, figures=figures, headline=headline, names=_names.TIME_EFFECT)


def _summary(demands: Demands, found: TimeEffect) -> dict[str, Any]:
    peak = demands.peak_live
    return {
        "time_effect_factor": found.factor,
        "time_effect_factor_error": found.factor_error,
        "strength_for_overload": found.r05_overload,
        "strength_for_overload_error": found.r05_overload_error,
        "strength_with_damage": found.r05_damage,
        "strength_with_damage_error": found.r05_damage_error,
        "peak_live_load_mean": peak.mean(),
        "peak_live_load_cov": peak.std(ddof=1) / peak.mean() if peak.any() else np.nan,
    }


def _curves(demands: Demands, found: TimeEffect, cov: float, dist: str) -> dict[str, Any]:
    r05 = np.linspace(0.7 * found.r05_overload, 1.3 * found.r05_damage, 101)
    # A drawing needs no more histories than these.
    few = evolve(demands, overload=demands.overload[:50_000], damage=demands.damage[:50_000])
    return {
        "strength": r05,
        "beta_overload": few.beta(r05, cov, dist=dist, damage=False),
        "beta_damage": few.beta(r05, cov, dist=dist),
    }


def _example(loading: Loading, seed: int) -> dict[str, Any]:
    """The corners of one more history, for drawing."""
    drawn = draw_histories(loading.occupancy, loading.years, 1, np.random.default_rng(seed))
    edges = np.append(0.0, np.cumsum(drawn.hours[0])) / HOURS_PER_YEAR
    return {"years": np.repeat(edges, 2)[1:-1], "live": np.repeat(drawn.live[0], 2)}


def _figures(beta: float) -> list[Figure]:
    curves = [
        Series("reliability", "strength", "beta_overload", label="overload only"),
        Series("reliability", "strength", "beta_damage", label="with damage"),
    ]
    return [
        Figure(
            "reliability",
            "The index against the short-term strength",
            curves,
            x_label="5th-percentile strength over the nominal dead load",
            y_label="β",
            caption="The factor is the ratio of the two strengths at which the curves meet the target.",
            levels={"target": beta},
        ),
        Figure(
            "load_history",
            "One history of live load",
            [Series("example", "years", "live")],
            x_label="years",
            y_label="live load over its nominal value",
        ),
    ]
