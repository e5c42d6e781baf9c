"""The kind `rc_material_beams`: the member factor that material factors amount to in bending."""

import numpy as np
from attrs import frozen

from relcal.base import Figure, Floats, Notice, Result, Series
from relcal.study import Runner, Study, reading
from relcal_rc_material._kinds.reading import (
    AXIS_LABELS,
    BeamKeys,
    Family,
    FamilyJob,
    read_factor,
    read_units,
)
from relcal_rc_material.strength import beam_phi


def prepare(study: Study, runner: Runner) -> "BeamsJob":
    with reading(study) as keys:
        beams = BeamKeys.read(keys, read_units(keys))
        factors = read_factor(keys, "phi_s"), read_factor(keys, "phi_c")
        assume_yield = keys.flag("assume_yield", False)
        levels = {"member factor": read_factor(keys, "member_factor")} if "member_factor" in keys else {}
    family = beams.build()
    phi = beam_phi(family.parts[0], *factors, assume_yield=assume_yield)
    return BeamsJob(family, beams.steel_axis, factors, phi, levels)


def unyielded(family: Family, assumed: Floats, phi_s: float, phi_c: float) -> list[Notice]:
    """A warning if the member factors `assumed`, for yielded steel, are not those of strain compatibility."""
    exact = beam_phi(family.parts[0], phi_s, phi_c)
    errors = np.abs(assumed - exact)
    if errors.max() < 1e-6:
        return []
    worst = int(errors.argmax())
    message = (
        f"The tension steel is taken as yielded, but with the factors it does not yield in "
        f"{np.count_nonzero(errors >= 1e-6)} of {family.count} beams. At worst ({family.describe(worst)}) "
        f"that gives phi = {assumed[worst]:.4f}, where strain compatibility gives {exact[worst]:.4f}."
    )
    return [Notice("steel_not_yielded", message)]


@frozen(eq=False)
class BeamsJob(FamilyJob):
    steel_axis: str
    factors: tuple[float, float]
    phi: Floats
    levels: dict[str, float]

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
            varying or [self.steel_axis],
            key=lambda name: (name not in ("fck", "fy"), len(set(family.labels[name]))),
        )
        figure = Figure(
            "equivalent_phi",
            "Equivalent member factor of beams",
            [Series("sections", x, "phi", by=family.varying(x), style="line" if varying else "points")],
            x_label=AXIS_LABELS.get(x, x),
            y_label="factored over nominal moment",
            levels=self.levels,
        )
        warnings = unyielded(family, phi, *self.factors)
        return Result(summary, {"sections": {**family.labels, "phi": phi}}, warnings, figures=[figure])
