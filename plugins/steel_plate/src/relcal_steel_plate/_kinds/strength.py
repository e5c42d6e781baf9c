"""The kind `steel_plate_strength`: the strength curves."""

import numpy as np

from relcal.base import Figure, InputError, Result, Series
from relcal.study import Axis, ClosedForm, Number, Text
from relcal_steel_plate import _limits as limits
from relcal_steel_plate import strength
from relcal_steel_plate._kinds import _names
from relcal_steel_plate._kinds._plates import MOST_VALUES

_CURVES = {"code": "by the code", "post_buckling": "post-buckling"}


class Strength(ClosedForm):
    width_thickness = Axis("the ratios b / t", range=limits.WIDTH_THICKNESS, most=MOST_VALUES)
    fy = Number("the yield stress", range=limits.STRESS)
    modulus = Number("Young's modulus, in the unit of `fy`", range=limits.STRESS)
    poisson = Number("Poisson's ratio", 0.3, range=limits.POISSON)
    support = Text("the supported edges, which give `k`", choices=strength.BUCKLING_COEFFICIENTS).optional()
    k = Number(
        "the buckling coefficient, in place of `support`", range=limits.BUCKLING_COEFFICIENT
    ).optional()
    c = Number(
        "the slenderness at which the post-buckling curve leaves yield", range=limits.YIELD_LIMIT
    ).optional()

    def cross_check(self) -> None:
        if self.k is None:
            self.require("support")
        else:
            self.forbid("support", why="it stands for a value of `k`; give only one of the two")

    def run(self) -> Result:
        ratios, limit = self.width_thickness, limits.LARGEST_SLENDERNESS
        k = self.k or strength.BUCKLING_COEFFICIENTS[self["support"]]
        per_ratio = float(strength.slenderness(1.0, self.fy, self.modulus, k, self.poisson))
        values = ratios * per_ratio
        if values[-1] > limit:
            raise InputError(
                f"found {ratios[-1]:g}, a slenderness of {values[-1]:.4g}; the curves hold from 0 to "
                f"{limit}, so give at most {np.floor(100 * limit / per_ratio) / 100:g}",
                "width_thickness",
            )
        curves = {"code": strength.code_strength(values)}
        if self.c is not None:
            curves["post_buckling"] = strength.post_buckling_strength(values, self.c)
        stresses = {f"{name}_stress": self.fy * curve for name, curve in curves.items()}
        series = [Series("strength", "slenderness", name, label=_CURVES[name]) for name in curves]
        figure = Figure(
            "strength", "Plate strength", series, x_label="slenderness λ", y_label="ultimate / yield stress"
        )
        table = {"width_thickness": ratios, "slenderness": values, **curves, **stresses}
        beside = "".join(f", and {curves[name][-1]:.2f} post-buckling" for name in curves if name != "code")
        headline = (
            f"At b / t = {ratios[-1]:g}, the plate's strength is **{curves['code'][-1]:.2f}** of its yield "
            f"stress by the code{beside}. The curves hold up to b / t = **{limit / per_ratio:.1f}**."
        )
        summary = {"width_thickness_max": limit / per_ratio}
        return Result(
            summary, {"strength": table}, figures=[figure], headline=headline, names=_names.STRENGTH
        )
