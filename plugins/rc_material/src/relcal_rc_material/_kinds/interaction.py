"""The kind `rc_material_interaction`: a column's design strength under member and under material factors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, Notice, Range, Result, Series, Table, spanned
from relcal.study import Axis, Number
from relcal_rc_material._kinds import _names
from relcal_rc_material._kinds import _sections as shared
from relcal_rc_material.sections import UNITS, Sections
from relcal_rc_material.strength import axial_capacity, member_moment, member_phi, moment_capacity

_MOST_DIAGRAMS = 100
_LEVELS = np.linspace(0, 1, 61)
_SIDE_IN_METRES = (0.1, 20.0)


@frozen(eq=False)
class _Format:
    """A design format: the largest force of each section, (N, 1), and the moment that goes with a force."""

    top: Floats
    moment: Callable[[Floats], Floats]

    def moment_at(self, forces: Floats) -> Floats:
        return np.where(forces <= self.top, self.moment(forces), np.nan)

    def diagram(self, corner: float) -> Floats:
        """Force and moment, (2, N, points), from pure bending to the axis of force."""
        forces = np.sort(np.hstack([self.top * _LEVELS, np.minimum(self.top, corner)]))
        moments = np.maximum(self.moment(forces), 0)
        return np.array([np.hstack([forces, self.top]), np.hstack([moments, 0 * self.top])])


class Interaction(shared.ComparedKeys, shared.ColumnKeys, shared.SectionsKind):
    b = Number("the width, 0.1 to 20 m in the study's units")
    h = Number("the depth in the plane of bending, likewise")
    force_ratio = Axis(
        "the design forces over fck b h at which the moments are listed",
        (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4),
        range=Range(0, 5),
        most=shared.MOST_POINTS,
    )
    axial_cap = Number(
        "the share of the axial strength at which the curves are cut", 1.0, range=Range(0.5, 1)
    )

    def cross_check(self) -> None:
        self.system = UNITS[self.units]
        sides = Range(*(side / self.system.in_metres for side in _SIDE_IN_METRES))
        for name in ("b", "h"):
            if not self.refused(name) and not sides.holds(self[name]):
                self.fault(name, f"found {self[name]:g}; give {sides.describe()}")

    def set_up(self) -> None:
        self.family = shared.column_family(self, self.units, self.layout, _MOST_DIAGRAMS)

    def run(self) -> Result:
        formats = [self._formats(part) for part in self.family.parts]
        force_unit = self.family.labels["fck"][:, None] * self.b * self.h * self.system.force_scale
        moment_unit = force_unit * self.h * self.system.in_metres
        member, material = (
            np.vstack([part[name].moment_at(self.force_ratio) for part in formats]) * moment_unit
            for name in ("member", "material")
        )
        diagrams: dict[str, Floats] = {}
        for name in formats[0]:
            force, moment = np.hstack(
                [part[name].diagram(self.member_factors.transition) for part in formats]
            )
            diagrams |= {f"P_{name}": force * force_unit, f"M_{name}": moment * moment_unit}
        moments = self.family.long_table(
            force_ratio=self.force_ratio,
            P=self.force_ratio * force_unit,
            M_member=member,
            M_material=material,
        )
        dips = sum(self._dips(part["member"]) for part in formats)
        summary = {
            "sections": self.family.count,
            "force_unit": self.system.force,
            "moment_unit": f"{self.system.force} m",
            "sections_with_dip": dips,
        }
        tables = {"moments": moments, "diagram": self.family.long_table(**diagrams)}
        return Result(
            summary,
            tables,
            _beyond_capacity(moments),
            figures=[self._figure()],
            headline=self._headline(member, material, dips),
            names=_names.of_interaction(self.units),
        )

    def _headline(self, member: Floats, material: Floats, dips: int) -> str:
        answer = (
            f"The member factor puts a dip in the design moment of **{dips} of {self.family.count}** "
            "sections."
        )
        carried = (member > 0) & (material > 0)
        if not carried.any():
            return answer
        return (
            f"{answer} At the listed forces, factors of {shared.factors_in_words(self.phi_s, self.phi_c)} "
            f"give **{spanned(material[carried] / member[carried])}** times the member factor's moment."
        )

    def _formats(self, sections: Sections) -> dict[str, _Format]:
        phi_s, phi_c = self.phi_s, self.phi_c
        flexure, compression, transition = code = self.member_factors.arguments
        nominal = axial_capacity(sections)[:, None]
        by_member = partial(
            member_moment, sections, phi_flexure=flexure, phi_compression=compression, transition=transition
        )
        return {
            "nominal": _Format(nominal, partial(moment_capacity, sections)),
            "member": _Format(self.axial_cap * member_phi(nominal, *code) * nominal, by_member),
            "material": _Format(
                self.axial_cap * axial_capacity(sections, phi_s, phi_c)[:, None],
                partial(moment_capacity, sections, phi_s=phi_s, phi_c=phi_c),
            ),
        }

    def _dips(self, member: _Format) -> int:
        """How many of the curves have a local minimum of moment where the factor's transition ends."""
        before, at, after = member.moment_at(self.member_factors.transition * np.array([0.9, 1.0, 1.1])).T
        return int(np.count_nonzero((at < before) & (at < after)))

    def _figure(self) -> Figure:
        by = self.family.varying()
        return Figure(
            "interaction",
            "Design strength under material factors and under the member factor",
            [
                Series("diagram", "M_material", "P_material", label="material factors", by=by),
                Series("diagram", "M_member", "P_member", label="member factor", by=by, style="dashed"),
            ],
            x_label=f"design moment ({self.system.force} m)",
            y_label=f"design axial force ({self.system.force})",
            caption="A dashed curve has a dip if its moment falls while the member factor does, up to a "
            f"force of {self.member_factors.transition:g} f_ck b h, and then rises again. The section is b "
            "wide and h deep, and f_ck is the concrete's strength.",
        )


def _beyond_capacity(moments: Table) -> list[Notice]:
    beyond = np.isnan(moments["M_member"]) | np.isnan(moments["M_material"])
    if not beyond.any():
        return []
    message = (
        f"From a force of {moments['force_ratio'][beyond].min():g} f_ck b h on, some columns cannot carry "
        "it at all, so their moments are left empty."
    )
    return [Notice("beyond_capacity", message)]
