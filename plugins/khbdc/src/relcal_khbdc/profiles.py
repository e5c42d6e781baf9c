"""The beta that a bridge study's factors deliver between its integration points."""

import os
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from attrs import evolve

import relcal
from relcal.base import InputError, Table
from relcal.expression import parse

__all__ = ["mean_over_eta", "mesh"]

_XI_STEP = 0.005
_ETA_STEP = 0.01
_ETA_GAUSS_POINTS = 7


def mesh(study: str | os.PathLike[str], only: str = "") -> Table:
    """The table `situations` on a closed mesh, with steps of 0.005 in xi and 0.01 in eta.

    `study` is a calibration with axes `xi` and `eta` as in the bundled ones. Its free factors are fitted
    first. `only` is a condition that keeps some situations of the mesh.
    """
    return relcal.run(_on_mesh(relcal.load(study), only)).tables["situations"]


def mean_over_eta(study: str | os.PathLike[str], only: str = "") -> Table:
    """The other axes and `beta`, its mean over eta (Song 2019, eq 3.9). The arguments are those of `mesh`."""
    fixed = _on_mesh(relcal.load(study), only)
    axes = fixed.to_mapping()["situations"]
    if "eta" in parse(axes.get("only", "1")).names:
        raise InputError("the mean is over all eta; leave eta out of the condition", "only")
    # As the last axis, eta varies fastest.
    axes["eta"] = axes.pop("eta") | {"rule": "gauss", "points": _ETA_GAUSS_POINTS, "ends": False}
    result = relcal.run(evolve(fixed, situations=axes))
    rows = result.tables["situations"]
    *others, last = result.provenance["axes"]
    if last != "eta" or "by" in axes["eta"]:
        raise InputError("eta must not depend on another axis, nor another on it", "situations.eta")
    weights = np.polynomial.legendre.leggauss(_ETA_GAUSS_POINTS)[1]
    beta = np.average(rows["beta"].reshape(-1, _ETA_GAUSS_POINTS), axis=1, weights=weights)
    return Table({axis: rows[axis][::_ETA_GAUSS_POINTS] for axis in others} | {"beta": beta})


def _on_mesh(study: relcal.Study, only: str) -> relcal.Study:
    """The study with its factors as fitted, and xi and eta on the mesh."""
    if study.kind != "calibration":
        raise InputError(f"found {study.kind!r}; give a calibration", "kind", study.origin.name)
    factors = relcal.run(study).tables["factors"]
    entries = study.to_mapping()
    axes = entries.get("situations", {})
    for name, step in (("xi", _XI_STEP), ("eta", _ETA_STEP)):
        try:
            axes[name] = _closed(axes[name], step, study.parameters)
        except (KeyError, TypeError):
            message = "give this axis a `from` and a `to`, each a number or the name of a parameter"
            raise InputError(message, f"situations.{name}", study.origin.name) from None
    if only:
        axes["only"] = f"({only}) and ({axes['only']})" if "only" in axes else only
    return evolve(study, situations=axes, factors=_factor_values(entries, factors), objective={})


def _closed(axis: Mapping[str, Any], step: float, parameters: Mapping[str, Any]) -> dict[str, Any]:
    if "by" in axis:
        regions = {label: entry for label, entry in axis.items() if isinstance(entry, Mapping)}
        return {"by": axis["by"]} | {label: _closed(own, step, parameters) for label, own in regions.items()}
    lower, upper = (parameters.get(axis[end], axis[end]) for end in ("from", "to"))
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
