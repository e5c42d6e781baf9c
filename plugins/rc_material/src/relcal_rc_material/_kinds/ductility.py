"""The kind `rc_material_ductility`: curvature ductility, beside the equivalent member factor."""

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, InputError, Notice, Result, Series
from relcal.study import Runner, Study, reading
from relcal_rc_material._kinds.reading import (
    AXIS_LABELS,
    BeamKeys,
    ColumnKeys,
    FamilyJob,
    read_factor,
    read_points,
    read_units,
)
from relcal_rc_material.ductility import curvature_ductility
from relcal_rc_material.sections import Sections
from relcal_rc_material.strength import axial_capacity, beam_phi, column_phi, moment_capacity

_FORCE = "force_ratio"


def prepare(study: Study, runner: Runner) -> "DuctilityJob":
    with reading(study) as keys:
        member, units = keys.text("member", choices=("beam", "column")), read_units(keys)
        sections: BeamKeys | ColumnKeys
        if member == "beam":
            sections = beams = BeamKeys.read(keys, units)
            forces, axis = np.zeros(1), beams.steel_axis
        else:
            sections = ColumnKeys.read(keys, units)
            forces, axis = read_points(keys, _FORCE, (0, 0.05, 0.1, 0.15, 0.2)), _FORCE
        factored = "phi_s" in keys or "phi_c" in keys
        factors = (read_factor(keys, "phi_s"), read_factor(keys, "phi_c")) if factored else None
    family = sections.build()
    capacity = min(axial_capacity(part).min() for part in family.parts)
    if forces.max() > capacity:
        message = (
            f"found {forces.max():g}; give P / (fck b h) from 0 to {capacity:.3g}, the weakest column's limit"
        )
        raise InputError(message, _FORCE)
    return DuctilityJob(family, forces, axis, factors)


@frozen(eq=False)
class DuctilityJob(FamilyJob):
    forces: Floats
    axis: str
    factors: tuple[float, float] | None

    def run(self) -> Result:
        family = self.family
        found = [curvature_ductility(part, self.forces) for part in family.parts]
        index = np.vstack([part.index for part in found])
        values = {_FORCE: self.forces} if self.axis == _FORCE else {}
        values |= {
            "yield_curvature": np.vstack([part.yield_curvature for part in found]),
            "ultimate_curvature": np.vstack([part.ultimate_curvature for part in found]),
            "ductility": index,
        }
        if self.factors is not None:
            values["phi"] = np.vstack([self._phi(part, *self.factors) for part in family.parts])
        summary = {
            "sections": family.count,
            "ductility_min": np.fmin.reduce(index, axis=None),
            "ductility_max": np.fmax.reduce(index, axis=None),
        }
        tables = {"ductility": family.long_table(**values)}
        return Result(summary, tables, self._brittle(index), figures=self._figures())

    def _phi(self, sections: Sections, phi_s: float, phi_c: float) -> Floats:
        if self.axis != _FORCE:
            return beam_phi(sections, phi_s, phi_c)[:, None]
        with np.errstate(divide="ignore"):
            eccentricity = np.maximum(moment_capacity(sections, self.forces), 0) / self.forces
        return column_phi(sections, eccentricity, phi_s, phi_c)

    def _brittle(self, index: Floats) -> list[Notice]:
        rows, points = np.nonzero(np.isnan(index))
        if not rows.size:
            return []
        force = f", {_FORCE} {self.forces[points[0]]:g}" if self.axis == _FORCE else ""
        message = (
            f"In {rows.size} of {index.size} rows the concrete crushes before the steel yields, so there "
            f"is no ductility index. The first is {self.family.describe(rows[0])}{force}."
        )
        return [Notice("no_yield", message)]

    def _figures(self) -> list[Figure]:
        by, index = self.family.varying(self.axis), "curvature ductility index"
        axis = AXIS_LABELS[self.axis]
        series = Series("ductility", self.axis, "ductility", by=by)
        figures = [Figure("ductility", "Curvature ductility", [series], x_label=axis, y_label=index)]
        if self.factors is not None:
            title, series = (
                "Equivalent member factor against ductility",
                Series("ductility", "ductility", "phi", by=by),
            )
            figures.append(
                Figure(
                    "phi_by_ductility",
                    title,
                    [series],
                    x_label=index,
                    y_label="equivalent member factor",
                    log_x=True,
                )
            )
        return figures
