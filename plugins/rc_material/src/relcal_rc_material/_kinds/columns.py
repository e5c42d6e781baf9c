"""The kind `rc_material_columns`: the member factor that material factors amount to at each eccentricity."""

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, Result, Series
from relcal.study import Runner, Study, reading
from relcal_rc_material._kinds.reading import (
    ColumnKeys,
    FamilyJob,
    read_factor,
    read_member_format,
    read_points,
    read_units,
)
from relcal_rc_material.strength import column_phi, member_phi, strength_at_eccentricity

_USUAL = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 2, 3)
# The least factor lies at a small eccentricity, often between two that a user lists.
_SWEEP = np.r_[np.arange(31) / 100, 0.4, 0.5, 0.7, 1, 2, 5, np.inf]


def prepare(study: Study, runner: Runner) -> "ColumnsJob":
    with reading(study) as keys:
        columns = ColumnKeys.read(keys, read_units(keys))
        factors = read_factor(keys, "phi_s"), read_factor(keys, "phi_c")
        eccentricity = read_points(keys, "eccentricity", _USUAL)
        member_format = read_member_format(keys)
    return ColumnsJob(columns.build(), factors, eccentricity, member_format)


@frozen(eq=False)
class ColumnsJob(FamilyJob):
    factors: tuple[float, float]
    eccentricity: Floats
    member_format: tuple[float, float, float]

    def run(self) -> Result:
        family = self.family
        swept = np.union1d(_SWEEP, self.eccentricity)
        phi = np.vstack([column_phi(part, swept, *self.factors) for part in family.parts])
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
            phi_member=member_phi(np.maximum(force, 0), *self.member_format),
        )
        summary = {
            "sections": family.count,
            "phi_min": phi.min(),
            "bending_phi_min": phi[:, -1].min(),
            "bending_phi_max": phi[:, -1].max(),
        }
        tables = {"sections": {**family.labels, **extremes}, "curves": curves}
        layouts = dict.fromkeys(family.labels["layout"].tolist())
        return Result(summary, tables, figures=[self._figure(layout) for layout in layouts])

    def _figure(self, layout: str) -> Figure:
        # Of many columns, the strengths of the first are enough to show the trend.
        held = {} if self.family.count <= 6 else {n: float(self.family.labels[n][0]) for n in ("fck", "fy")}
        only = {"layout": layout, **held}
        by = self.family.varying(*only)
        return Figure(
            f"equivalent_phi_{layout}",
            f"Equivalent member factor of {layout.replace('_', '-')} columns",
            [
                Series("curves", "eccentricity", "phi", label="material factors", by=by, only=only),
                Series(
                    "curves",
                    "eccentricity",
                    "phi_member",
                    label="member factor",
                    by=by,
                    only=only,
                    style="dashed",
                ),
            ],
            x_label="eccentricity e / h",
            y_label="design over nominal strength",
            caption=", ".join(f"{name} = {value:g}" for name, value in held.items()),
        )
