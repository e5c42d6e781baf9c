"""The beta that a bridge study's factors deliver between its integration points."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

import relcal
from relcal.base import InputError, Table

__all__ = ["mean_over_eta", "mesh"]

_XI_STEP = 0.005
_ETA_STEP = 0.01
_ETA_GAUSS_POINTS = 7


def mesh(study: str, *, set: Mapping[str, Any] | None = None, only: str = "") -> Table:
    """The table `situations` on a closed mesh, with steps of 0.005 in xi and 0.01 in eta.

    `study` is a file or a bundled name with axes `xi` and `eta` as in the bundled ones. Its free factors are
    fitted first. `only` is a condition that keeps some situations of the mesh.
    """
    fixed = _fixed(study, set or {}, only)
    fixed["situations"]["eta"] = _closed(fixed["situations"]["eta"], _ETA_STEP, fixed)
    return relcal.run(fixed).tables["situations"]


def mean_over_eta(study: str, *, set: Mapping[str, Any] | None = None, only: str = "") -> Table:
    """The other axes and `beta`, its mean over eta (Song 2019, eq 3.9). The arguments are those of `mesh`."""
    fixed = _fixed(study, set or {}, only)
    axes = fixed["situations"]
    # As the last axis, eta varies fastest.
    axes["eta"] = axes.pop("eta") | {"rule": "gauss", "points": _ETA_GAUSS_POINTS, "ends": False}
    result = relcal.run(fixed)
    rows = result.tables["situations"]
    weights = np.polynomial.legendre.leggauss(_ETA_GAUSS_POINTS)[1]
    beta = np.average(rows["beta"].reshape(-1, _ETA_GAUSS_POINTS), axis=1, weights=weights)
    others = [axis for axis in result.provenance["axes"] if axis != "eta"]
    return Table({axis: rows[axis][::_ETA_GAUSS_POINTS] for axis in others} | {"beta": beta})


def _fixed(name: str, overrides: Mapping[str, Any], only: str) -> dict[str, Any]:
    """The study with its factors as fitted, and xi on the mesh."""
    result = relcal.run(name, set=overrides)
    study: dict[str, Any] = result.to_dict()["provenance"]["study"]
    axes = study.get("situations", {})
    if "factors" not in result.tables or not all(isinstance(axes.get(axis), dict) for axis in ("xi", "eta")):
        raise InputError("give a calibration whose axes xi and eta have `from` and `to`", source=name)
    if "eta" in relcal.expression.parse(only or "1").names:
        raise InputError("the mesh covers all eta; leave it out of the condition", "only")
    axes["xi"] = _closed(axes["xi"], _XI_STEP, study)
    if only:
        axes["only"] = f"({only}) and ({axes['only']})" if "only" in axes else only
    kept = {
        key: entry for key, entry in study.items() if key not in ("kind", "search", "objective", "current")
    }
    return kept | {"factors": _factor_values(study, result.tables["factors"])}


def _closed(axis: Mapping[str, Any], step: float, study: Mapping[str, Any]) -> dict[str, Any]:
    if "by" in axis:
        regions = {label: entry for label, entry in axis.items() if isinstance(entry, Mapping)}
        return {"by": axis["by"]} | {label: _closed(entry, step, study) for label, entry in regions.items()}
    lower, upper = (study.get("parameters", {}).get(axis[end], axis[end]) for end in ("from", "to"))
    return {"from": lower, "to": upper, "points": max(round((upper - lower) / step), 1) + 1}


def _factor_values(study: Mapping[str, Any], factors: Table) -> dict[str, Any]:
    """A result's factors in the shape of `[factors]`."""
    entries: dict[str, Any] = {}
    for name, value in zip(factors["name"], factors["value"].tolist(), strict=True):
        symbol, _, labels = name.removesuffix("]").partition("[")
        if labels:
            entries.setdefault(symbol, {"by": study.get("factors", {}).get(symbol, study["design"])["by"]})
        *path, last = [symbol, *labels.split(",")] if labels else [symbol]
        reduce(lambda table, key: table.setdefault(key, {}), path, entries)[last] = value
    return entries
