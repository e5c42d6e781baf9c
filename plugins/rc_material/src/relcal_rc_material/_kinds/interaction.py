"""The kind `rc_material_interaction`: a column's design strength under member and under material factors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, Notice, Result, Series, Table
from relcal.study import Runner, Study, reading
from relcal_rc_material._kinds.reading import (
    ColumnKeys,
    FamilyJob,
    read_factor,
    read_member_format,
    read_points,
    read_units,
)
from relcal_rc_material.sections import UNITS, Sections, Units
from relcal_rc_material.strength import axial_capacity, member_moment, member_phi, moment_capacity

_MOST_DIAGRAMS = 100
_LEVELS = np.linspace(0, 1, 61)
_SIDE_IN_METRES = (0.1, 20.0)


def prepare(study: Study, runner: Runner) -> "InteractionJob":
    with reading(study) as keys:
        units = read_units(keys)
        columns = ColumnKeys.read(keys, units)
        least, largest = (side / UNITS[units].in_metres for side in _SIDE_IN_METRES)
        b, h = (keys.number(name, at_least=least, at_most=largest) for name in ("b", "h"))
        factors = read_factor(keys, "phi_s"), read_factor(keys, "phi_c")
        member_format = read_member_format(keys)
        forces = read_points(keys, "force_ratio", (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4), at_most=5)
        cap = keys.number("axial_cap", 1.0, at_least=0.5, at_most=1)
    return InteractionJob(
        columns.build(_MOST_DIAGRAMS), UNITS[units], b, h, factors, member_format, forces, cap
    )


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


@frozen(eq=False)
class InteractionJob(FamilyJob):
    units: Units
    b: float
    h: float
    factors: tuple[float, float]
    member_format: tuple[float, float, float]
    forces: Floats
    axial_cap: float

    def run(self) -> Result:
        formats = [self._formats(part) for part in self.family.parts]
        force_unit = self.family.labels["fck"][:, None] * self.b * self.h * self.units.force_scale
        moment_unit = force_unit * self.h * self.units.in_metres
        member, material = (
            np.vstack([part[name].moment_at(self.forces) for part in formats]) * moment_unit
            for name in ("member", "material")
        )
        diagrams: dict[str, Floats] = {}
        for name in formats[0]:
            force, moment = np.hstack([part[name].diagram(self.member_format[2]) for part in formats])
            diagrams |= {f"P_{name}": force * force_unit, f"M_{name}": moment * moment_unit}
        moments = self.family.long_table(
            force_ratio=self.forces, P=self.forces * force_unit, M_member=member, M_material=material
        )
        summary = {
            "sections": self.family.count,
            "force_unit": self.units.force,
            "moment_unit": f"{self.units.force} m",
            "sections_with_dip": sum(self._dips(part["member"]) for part in formats),
        }
        tables = {"moments": moments, "diagram": self.family.long_table(**diagrams)}
        return Result(summary, tables, _beyond_capacity(moments), figures=[self._figure()])

    def _formats(self, sections: Sections) -> dict[str, _Format]:
        (phi_s, phi_c), (flexure, compression, transition) = self.factors, self.member_format
        nominal = axial_capacity(sections)[:, None]
        by_member = partial(
            member_moment, sections, phi_flexure=flexure, phi_compression=compression, transition=transition
        )
        return {
            "nominal": _Format(nominal, partial(moment_capacity, sections)),
            "member": _Format(self.axial_cap * member_phi(nominal, *self.member_format) * nominal, by_member),
            "material": _Format(
                self.axial_cap * axial_capacity(sections, phi_s, phi_c)[:, None],
                partial(moment_capacity, sections, phi_s=phi_s, phi_c=phi_c),
            ),
        }

    def _dips(self, member: _Format) -> int:
        """How many of the curves have a local minimum of moment where the factor's transition ends."""
        before, at, after = member.moment_at(self.member_format[2] * np.array([0.9, 1.0, 1.1])).T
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
            x_label=f"design moment ({self.units.force} m)",
            y_label=f"design axial force ({self.units.force})",
        )


def _beyond_capacity(moments: Table) -> list[Notice]:
    beyond = np.isnan(moments["M_member"]) | np.isnan(moments["M_material"])
    if not beyond.any():
        return []
    message = (
        f"From force_ratio = {moments['force_ratio'][beyond].min():g} on, some columns cannot carry the "
        "axial force at all, so their moments are left empty."
    )
    return [Notice("beyond_capacity", message)]
