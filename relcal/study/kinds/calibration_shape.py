"""What groups and free band limits add to a calibration's result."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from relcal.base.arrays import Ints
from relcal.base.result import Result
from relcal.base.table import Table
from relcal.calibration.delivery import Delivery
from relcal.calibration.objective import Objective
from relcal.calibration.rule import DesignRule
from relcal.calibration.shape.bands import Band, Bands
from relcal.calibration.shape.held import Shape
from relcal.study.kinds.calibration_result import Assessment, calibration_result
from relcal.study.model.model import Model


def relabelled(model: Model, bands: Bands, cuts: Ints) -> Model:
    situations, rows = bands.labelled(model.situations, cuts), bands.labelled(model.rows, cuts)
    analysis = evolve(model.analysis, situations=situations, rows=rows)
    return evolve(model, analysis=analysis, situations=situations, rows=rows)


def as_found(
    rule: DesignRule, objective: Objective, found: Mapping[str, float]
) -> tuple[DesignRule, dict[str, float]]:
    """The rule with a factor for each group among the values `found`, and those factors' values by name."""
    shape = Shape.of(rule, objective, np.array([found[factor.name] for factor in rule.free]))
    return shape.tied, dict(zip((f.name for f in shape.tied.free), shape.tied_values.tolist(), strict=True))


def shaped_result(model: Model, shape: Shape, found: Assessment) -> Result:
    """The result of a calibration with a factor for each group, told entry by entry."""

    def by_entry(delivery: Delivery) -> Delivery:
        return evolve(delivery, values=shape.by_entry(delivery.values))

    found = evolve(found, best=evolve(found.best, delivery=by_entry(found.best.delivery)))
    if found.rounded is not None:
        found = evolve(found, rounded=by_entry(found.rounded))
    if found.continuous is not None:
        found = evolve(found, continuous=shape.by_entry(found.continuous))
    if (ends := found.intervals) is not None:
        found = evolve(
            found, intervals=evolve(ends, low=shape.by_entry(ends.low), high=shape.by_entry(ends.high))
        )
    result = calibration_result(model, shape.rule, shape.objective, found)
    factors, added = dict(result.tables["factors"]), {}
    if shape.objective.groups:
        factors["group"] = np.array(shape.numbers(), dtype=object)
    if shape.bands is not None and shape.cuts is not None:
        factors["band"] = np.array(_band_column(shape.rule, shape.bands, shape.cuts), dtype=object)
        added["bands"] = Table(shape.bands.columns(shape.cuts))
    others = {name: table for name, table in result.tables.items() if name != "factors"}
    return evolve(result, tables={"factors": Table(factors), **added, **others})


def _band_column(rule: DesignRule, bands: Bands, cuts: Ints) -> list[str]:
    """The range of each factor's band in words, such as `span <= 30`."""
    fitted = {
        (band.axis, label): band.values_at(cut)[0]
        for (band, label), cut in zip(bands.limits, cuts.tolist(), strict=True)
    }
    words = {band.axis: _ranges(band, fitted) for band in bands.axes}
    return [
        ", ".join(words[axis][label] for axis, label in zip(f.by, f.labels, strict=False) if axis in words)
        for f in rule.factors
    ]


def _ranges(band: Band, fitted: Mapping[tuple[str, str], float]) -> dict[str, str]:
    ranges, below, name = {}, "", band.labels.source
    for label in band.labels.names:
        limits = np.unique(band.labels.fixed.get(label, fitted.get((band.axis, label), np.nan)))
        above = (
            "" if np.isinf(limits).all() else f"{limits[0]:.12g}" if len(limits) == 1 else f"limit of {label}"
        )
        if below and above:
            ranges[label] = f"{below} < {name} <= {above}"
        else:
            ranges[label] = f"{name} <= {above}" if above else f"{name} > {below}"
        below = above
    return ranges
