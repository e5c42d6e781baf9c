"""Strength and reliability of bridge members, with the statistics of `khbdc/target_strength`.

The nominal loads add up to 1: `xi` is the dead load's share, and `eta` the structure's share of that.
Each argument is a number or an array, and a result covers all their combinations: its shape is theirs, joined
in the order of the arguments.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import relcal
from relcal.base import Floats, InputError, Range

__all__ = ["beta", "crossover", "exact_factors", "target_strength"]

_RANGES = {"xi": Range(0.0, 1.0), "eta": Range(0.6, 1.0), "strength": Range(0.5, 10.0)}
_FACTORS = {"phi": "R", "gamma_DC": "DC", "gamma_DW": "DW", "gamma_LL": "LL"}


def target_strength(
    xi: ArrayLike, eta: ArrayLike, member: str, fabrication: str = "FM", target_beta: float = 3.72
) -> Floats:
    """S_T, the nominal strength per unit load whose FORM index is the target (Song 2019, chapter 2)."""
    return _solve({"xi": xi, "eta": eta}, member, fabrication, {"target_beta": target_beta})["z"]


def exact_factors(
    xi: ArrayLike, eta: ArrayLike, member: str, fabrication: str = "FM", target_beta: float = 3.72
) -> dict[str, Floats]:
    """`phi`, `gamma_DC`, `gamma_DW` and `gamma_LL`: the design point at S_T over the nominal values.

    A load of nominal value 0 gets the limit, its median per unit nominal value.
    """
    columns = _solve({"xi": xi, "eta": eta}, member, fabrication, {"target_beta": target_beta})
    return {factor: columns[f"factor_{variable}"] for factor, variable in _FACTORS.items()}


def beta(strength: ArrayLike, xi: ArrayLike, eta: ArrayLike, member: str, fabrication: str = "FM") -> Floats:
    """The FORM index of a member with the given nominal strength per unit load."""
    changes = {"limit_state": {"g": "strength * R - DC - DW - LL"}}
    return _solve({"strength": strength, "xi": xi, "eta": eta}, member, fabrication, changes)["beta"]


def crossover(eta: ArrayLike) -> Floats:
    """The xi above which today's ULS-4 (1.50, 1.50, 0) governs over ULS-1 (1.25, 1.50, 1.80)."""
    return 1.80 / (1.80 + (1.50 - 1.25) * _RANGES["eta"].check("eta", eta))


def _solve(
    numbers: Mapping[str, ArrayLike], member: str, fabrication: str, changes: Mapping[str, Any]
) -> dict[str, Floats]:
    """The columns of numbers in the study's tables, each laid out over the arguments."""
    study = relcal.load("khbdc/target_strength").to_mapping()
    labels = {"member": member, "fabrication": fabrication}
    for axis, label in labels.items():
        if label not in study["situations"][axis]:
            raise InputError(f"found {label!r}; choose from {', '.join(study['situations'][axis])}", axis)
    arrays = {name: _RANGES[name].check(name, values) for name, values in numbers.items()}
    distinct = {name: np.unique(values) for name, values in arrays.items()}
    study["situations"] = {axis: study["situations"][axis] for axis in labels} | distinct
    study["situations"]["only"] = " and ".join(f"{axis} == '{label}'" for axis, label in labels.items())
    tables = relcal.run({**study, **changes}).tables
    places = np.ix_(*(np.searchsorted(distinct[name], values.ravel()) for name, values in arrays.items()))
    grid = [len(values) for values in distinct.values()]
    shape = [length for values in arrays.values() for length in values.shape]
    return {
        name: column.reshape(grid)[places].reshape(shape)
        for name, column in {**tables["situations"], **tables["design_points"]}.items()
        if name not in labels
    }
