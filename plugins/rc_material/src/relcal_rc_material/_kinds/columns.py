"""The kind `rc_material_columns`: the member factor that material factors amount to at each eccentricity."""

import numpy as np
from attrs import evolve

from relcal.base import Figure, Range, Result, Series, spanned
from relcal.study import Axis
from relcal_rc_material._kinds import _names
from relcal_rc_material._kinds import _sections as shared
from relcal_rc_material.strength import column_phi, member_phi, strength_at_eccentricity

_USUAL = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 2, 3)
# The least factor lies at a small eccentricity, often between two that a user lists.
_SWEEP = np.r_[np.arange(31) / 100, 0.4, 0.5, 0.7, 1, 2, 5, np.inf]


class Columns(shared.ComparedKeys, shared.ColumnKeys, shared.SectionsKind):
    eccentricity = Axis("the eccentricities e / h", _USUAL, range=Range(0), most=shared.MOST_POINTS)

    def set_up(self) -> None:
        self.family = shared.column_family(self, self.units, self.layout)

    def run(self) -> Result:
        family = self.family
        swept = np.union1d(_SWEEP, self.eccentricity)
        phi = np.vstack([column_phi(part, swept, self.phi_s, self.phi_c) for part in family.parts])
        force = np.vstack([strength_at_eccentricity(part, self.eccentricity)[0] for part in family.parts])
        extremes = {
            "phi_compression": phi[:, 0],
            "phi_min": phi.min(axis=1),
            "e_at_min": swept[phi.argmin(axis=1)],
            "phi_bending": phi[:, -1],
        }
        curves = family.long_table(
            eccentricity=self.eccentricity,
            phi=phi[:, np.searchsorted(swept, self.eccentricity)],
            phi_member=member_phi(np.maximum(force, 0), *self.member_factors.arguments),
        )
        summary = {
            "sections": family.count,
            "phi_min": phi.min(),
            "bending_phi_min": phi[:, -1].min(),
            "bending_phi_max": phi[:, -1].max(),
        }
        tables = {"sections": {**family.labels, **extremes}, "curves": curves}
        layouts = dict.fromkeys(family.labels["layout"].tolist())
        flexure, compression, _ = map(shared.as_factor, self.member_factors.arguments)
        headline = (
            f"Factors of {shared.factors_in_words(self.phi_s, self.phi_c)} amount to a member factor of "
            f"**{spanned(phi[:, 0])}** in pure compression and **{spanned(phi[:, -1])}** in pure bending, "
            f"beside the code's {compression} and {flexure}. The least at any eccentricity is "
            f"{phi.min():.2f}."
        )
        figures, names = [self._figure(layout) for layout in layouts], _names.of_sections(self.units)
        return Result(summary, tables, figures=figures, headline=headline, names=names | _names.COLUMNS)

    def _figure(self, layout: str) -> Figure:
        # Of many columns, the strengths of the first are enough to show the trend.
        held = {} if self.family.count <= 6 else {n: float(self.family.labels[n][0]) for n in ("fck", "fy")}
        only = {"layout": layout, **held}
        by = self.family.varying(*only)
        material = Series("curves", "eccentricity", "phi", label="material factors", by=by, only=only)
        caption = "For strengths of {fck:g} {unit} in the concrete and {fy:g} {unit} in the steel."
        return Figure(
            f"equivalent_phi_{layout}",
            f"Equivalent member factor of columns with bars {_names.LAYOUTS[layout]}",
            [material, evolve(material, y="phi_member", label="the code's φ", style="dashed")],
            x_label="eccentricity e / h",
            y_label="design over nominal strength",
            caption=caption.format(**held, unit=_names.STRESS[self.units]) if held else "",
        )
