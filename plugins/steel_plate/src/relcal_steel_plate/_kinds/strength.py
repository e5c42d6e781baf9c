"""The kind `steel_plate_strength`: the strength curves."""

from functools import partial

import numpy as np

from relcal.base import Figure, Floats, Result, Series
from relcal.study import Section
from relcal_steel_plate._kinds.common import Work, read_axis
from relcal_steel_plate._limits import (
    BUCKLING_COEFFICIENT,
    LARGEST_SLENDERNESS,
    POISSON,
    STRESS,
    WIDTH_THICKNESS,
    YIELD_LIMIT,
)
from relcal_steel_plate.strength import (
    BUCKLING_COEFFICIENTS,
    code_strength,
    post_buckling_strength,
    slenderness,
)


def read_strength(keys: Section) -> Work:
    ratios = read_axis(keys, "width_thickness", WIDTH_THICKNESS)
    fy, modulus = (keys.number(key, **STRESS.bounds) for key in ("fy", "modulus"))
    poisson = keys.number("poisson", 0.3, **POISSON.bounds)
    k, c = _read_k(keys), keys.number("c", None, **YIELD_LIMIT.bounds)
    per_ratio = np.nan
    if not np.isnan([fy, modulus, k, poisson]).any():
        per_ratio = float(slenderness(1.0, fy, modulus, k, poisson))
    limit = LARGEST_SLENDERNESS
    if ratios[-1] * per_ratio > limit:
        keys.fault(
            "width_thickness",
            f"found {ratios[-1]:g}, a slenderness of {ratios[-1] * per_ratio:.4g}; the curves hold from 0 to "
            f"{limit}, so give at most {np.floor(100 * limit / per_ratio) / 100:g}",
        )
    return partial(_run, ratios, per_ratio, fy, c)


def _read_k(keys: Section) -> float:
    if "k" not in keys:
        return BUCKLING_COEFFICIENTS[keys.text("support", choices=BUCKLING_COEFFICIENTS)]
    if "support" in keys:
        keys.fault("support", "it stands for a value of `k`; give only one of the two")
    return keys.number("k", **BUCKLING_COEFFICIENT.bounds)


def _run(ratios: Floats, per_ratio: float, fy: float, c: float | None) -> Result:
    values = ratios * per_ratio
    curves = {"code": code_strength(values)}
    if c is not None:
        curves["post_buckling"] = post_buckling_strength(values, c)
    stresses = {f"{name}_stress": fy * curve for name, curve in curves.items()}
    series = [Series("strength", "slenderness", name, label=name.replace("_", "-")) for name in curves]
    return Result(
        {"width_thickness_max": LARGEST_SLENDERNESS / per_ratio},
        {"strength": {"width_thickness": ratios, "slenderness": values, **curves, **stresses}},
        figures=[
            Figure(
                "strength",
                "Plate strength",
                series,
                x_label="slenderness λ",
                y_label="ultimate / yield stress",
            )
        ],
    )
