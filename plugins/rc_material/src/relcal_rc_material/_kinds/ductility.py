"""The kind `rc_material_ductility`: curvature ductility, beside the equivalent member factor."""

import numpy as np

from relcal.base import Figure, Floats, Notice, Range, Result, Series, spanned
from relcal.study import Axis, Text
from relcal_rc_material._kinds import _names
from relcal_rc_material._kinds import _sections as shared
from relcal_rc_material.ductility import curvature_ductility
from relcal_rc_material.sections import Sections
from relcal_rc_material.strength import axial_capacity, beam_phi, column_phi, moment_capacity

_FORCE = "force_ratio"


class Ductility(shared.BeamKeys, shared.ColumnKeys, shared.SectionsKind):
    member = Text("the sort of member", choices=("beam", "column"))
    force_ratio = Axis(
        "a column's forces over fck b h", (0, 0.05, 0.1, 0.15, 0.2), range=Range(0), most=shared.MOST_POINTS
    )
    phi_s, phi_c = shared.FactorKeys.phi_s.optional(), shared.FactorKeys.phi_c.optional()

    def cross_check(self) -> None:
        self.factors = self.given("phi_s", "phi_c")
        if self.factors:
            self.require("phi_s", "phi_c")
        if self.member == "column":
            self.require("rho")
            self.forbid(*_own_keys(shared.BeamKeys), why="only a beam has this key; remove it")
        elif not self.refused("member"):
            shared.check_beam_steel(self)
            self.forbid(*_own_keys(shared.ColumnKeys), _FORCE, why="only a column has this key; remove it")

    def set_up(self) -> None:
        if self.member == "beam":
            self.family, self.forces = shared.beam_family(self, self.units), np.zeros(1)
            self.axis = "rho" if "rho" in self else "alpha"
        else:
            self.family, self.forces = shared.column_family(self, self.units, self.layout), self.force_ratio
            self.axis = _FORCE
        capacity = min(axial_capacity(part).min() for part in self.family.parts)
        if self.forces.max() > capacity:
            wanted = f"P / (fck b h) from 0 to {capacity:.3g}, the weakest column's limit"
            self.fault(_FORCE, f"found {self.forces.max():g}; give {wanted}")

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
        if self.factors:
            values["phi"] = np.vstack([self._phi(part, **self.factors) for part in family.parts])
        summary = {
            "sections": family.count,
            "ductility_min": np.fmin.reduce(index, axis=None),
            "ductility_max": np.fmax.reduce(index, axis=None),
        }
        tables = {"ductility": family.long_table(**values)}
        return Result(
            summary,
            tables,
            self._brittle(index),
            figures=self._figures(),
            headline=self._headline(index, values.get("phi")),
            names=_names.of_sections(self.units) | _names.DUCTILITY,
        )

    def _headline(self, index: Floats, phi: Floats | None) -> str:
        if np.isnan(index).all():
            return "The concrete always crushes before the steel yields, so there is **no ductility**."
        where = "Where the steel yields at all, the" if np.isnan(index).any() else "The"
        answer = f"{where} curvature at crushing is **{spanned(index, 1)}** times that at first yield."
        if phi is None:
            return answer
        factors = shared.factors_in_words(**self.factors)
        return f"{answer} Factors of {factors} amount to a member factor of **{spanned(phi)}**."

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
        force = f", at a force of {self.forces[points[0]]:g} f_ck b h" if self.axis == _FORCE else ""
        message = (
            f"In {rows.size} of {index.size} rows the concrete crushes before the steel yields, so there "
            f"is no ductility index. The first has {self.family.describe(rows[0])}{force}."
        )
        return [Notice("no_yield", message)]

    def _figures(self) -> list[Figure]:
        by, index = self.family.varying(self.axis), "curvature ductility index"
        axis = shared.AXIS_LABELS[self.axis]
        series = Series("ductility", self.axis, "ductility", by=by)
        figures = [Figure("ductility", "Curvature ductility", [series], x_label=axis, y_label=index)]
        if self.factors:
            title, factor = "Equivalent member factor against ductility", "equivalent member factor"
            series = Series("ductility", "ductility", "phi", by=by)
            figures.append(
                Figure("phi_by_ductility", title, [series], x_label=index, y_label=factor, log_x=True)
            )
        return figures


def _own_keys(member: type[shared.SectionKeys]) -> list[str]:
    return [name for name in member.declared if name not in shared.SectionKeys.declared]
