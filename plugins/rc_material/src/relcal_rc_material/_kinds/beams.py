"""The kind `rc_material_beams`: the member factor that material factors amount to in bending."""

from relcal.base import Figure, Result, Series, spanned
from relcal.study import Boolean, Number
from relcal_rc_material._kinds import _names
from relcal_rc_material._kinds import _sections as shared
from relcal_rc_material._limits import FACTOR
from relcal_rc_material.strength import beam_phi


class Beams(shared.FactorKeys, shared.BeamKeys, shared.SectionsKind):
    assume_yield = Boolean("take the factored tension steel as yielded, as Kim and Lee do", False)
    member_factor = Number("a code's member factor, to draw beside the curves", range=FACTOR).optional()

    def cross_check(self) -> None:
        shared.check_beam_steel(self)

    def set_up(self) -> None:
        self.family = shared.beam_family(self, self.units)
        self.phi = beam_phi(self.family.parts[0], self.phi_s, self.phi_c, assume_yield=self.assume_yield)

    def run(self) -> Result:
        family, phi = self.family, self.phi
        summary = {
            "sections": family.count,
            "phi_min": phi.min(),
            "phi_max": phi.max(),
            "phi_mean": phi.mean(),
        }
        varying = family.varying()
        x = max(
            varying or self.given("rho", "alpha"),
            key=lambda name: (name not in ("fck", "fy"), len(set(family.labels[name]))),
        )
        code = f"the code's {shared.as_factor(self.member_factor)}" if self.member_factor else ""
        figure = Figure(
            "equivalent_phi",
            "Equivalent member factor of beams",
            [Series("sections", x, "phi", by=family.varying(x), style="line" if varying else "points")],
            x_label=shared.AXIS_LABELS.get(x, x),
            y_label="factored over nominal moment",
            levels={code: self.member_factor} if self.member_factor else {},
        )
        warnings = shared.unyielded(family, phi, self.phi_s, self.phi_c)
        beside = f", beside {code}" if code else ""
        return Result(
            summary,
            {"sections": {**family.labels, "phi": phi}},
            warnings,
            figures=[figure],
            headline=f"Factors of {shared.factors_in_words(self.phi_s, self.phi_c)} amount to a member "
            f"factor of **{spanned(phi)}** in bending{beside}.",
            names=_names.of_sections(self.units),
        )
