"""The table `cost_curves`: cost against beta about the optimum, for a few situations that show the range."""

from typing import Any

import numpy as np
from attrs import evolve

from relcal.base.arrays import Floats, Ints
from relcal.calibration.costs.expected import CostRule
from relcal.calibration.costs.optimum import Optima, risk_store
from relcal.calibration.curves.store import CurveStore

_MOST_SHOWN = 6
_POINTS = 61  # along a curve
_SOLVED_POINTS = 7  # with time the curves know only the cost, so beta is solved here and interpolated


def cost_curves(store: CurveStore, rule: CostRule, optima: Optima, z: Floats, beta: Floats) -> dict[str, Any]:
    """`z` and `beta` are those of the designs, which are marked, as are the optimum and the floor."""
    analysis = store.analysis
    costs, shown = rule.priced(analysis.situations), _shown(optima, analysis.situations.weights)
    traced = risk_store(store, costs)
    assert traced.curves is not None
    curves, costs = traced.curves.take(shown), costs.take(shown)
    marks = {"optimum": (optima.economic.z, optima.economic.beta), "design": (z, beta)}
    if optima.life_safety is not None:
        marks["life_safety"] = optima.life_safety.z, optima.life_safety.beta
    t = np.linspace(*curves.covered, _POINTS)
    along = np.clip(curves.scale * np.sinh(t), curves.z_lower, None)
    indices = curves.beta_at(along)[0]
    if traced is not store:
        some = slice(None, None, (_POINTS - 1) // (_SOLVED_POINTS - 1))
        solved = analysis.take(shown).lowest_beta(along[some], evolve(store.context, check=False))
        gaps = zip(t.T, t[some].T, (solved - indices[some]).T, strict=True)
        with np.errstate(invalid="ignore"):
            indices = indices + np.array([np.interp(*own) for own in gaps]).T
    every_z = np.vstack([along, *(own[shown] for own, _ in marks.values())])
    every_beta = np.vstack([indices, *(own[shown] for _, own in marks.values())])
    names = [analysis.situations.describe(row) for row in shown.tolist()]
    return {
        "situation": np.repeat(np.array(names, dtype=object), len(every_z)),
        "point": np.array((["curve"] * _POINTS + list(marks)) * len(shown), dtype=object),
        "z": every_z.T.ravel(),
        "beta": every_beta.T.ravel(),
        "cost": costs.at(every_z, curves.beta_at(every_z)[0]).T.ravel(),
        "cost_of_building": (costs.builds * costs.build.at(every_z)).T.ravel(),
    }


def _shown(optima: Optima, weights: Floats) -> Ints:
    """From the lowest optimum to the highest, in even steps of rank."""
    counted = np.flatnonzero(weights > 0) if weights.any() else np.arange(len(weights))
    ranked = counted[np.argsort(optima.economic.beta[counted], kind="stable")]
    return np.unique(ranked[np.rint(np.linspace(0, len(ranked) - 1, _MOST_SHOWN)).astype(np.intp)])
