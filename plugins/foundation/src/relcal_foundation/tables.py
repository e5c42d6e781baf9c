"""The published COVs and code factors that Kim (2004) collects. A pair is a range, (least, greatest)."""

from collections.abc import Mapping
from typing import TypeAlias

from attrs import frozen

from relcal.base import InputError

__all__ = [
    "CODES",
    "CODE_RESISTANCE_FACTORS",
    "CODE_SOIL_DIVISORS",
    "MODEL_COVS",
    "SOIL_COVS",
    "TESTS",
    "Code",
    "SoilTest",
    "load_factor_range",
]

Span: TypeAlias = tuple[float, float]

SOIL_COVS: Mapping[str, tuple[Span, float | None]] = {
    "index properties, unit weight": ((0.04, 0.20), None),
    "SPT N": ((0.15, 0.50), None),
    "CPT qc": ((0.15, 0.37), None),
    "friction angle, laboratory": ((0.05, 0.25), 0.13),
    "friction angle, from CPT": ((0.15, 0.25), None),
    "undrained shear strength": ((0.12, 0.85), 0.34),
}
"""Table 7: the range of each soil quantity's COV, and its mean where one is published."""

MODEL_COVS: Mapping[str, tuple[Span, float | None]] = {
    "shallow, theory": ((0.25, 0.30), None),
    "shallow, SPT or CPT correlation": ((0.50, 0.50), None),
    "pile, theory": ((0.17, 0.41), None),
    "pile, SPT correlation": ((0.50, 0.50), None),
    "pile, CPT correlation": ((0.36, 0.36), None),
    "pile load test": ((0.08, 0.30), 0.25),
}
"""Table 7: the same for each capacity model."""


@frozen
class SoilTest:
    """A way to find a foundation's capacity: its COVs (Table 8), and the codes' φ for it (Table 9)."""

    soil_cov: Span
    model_cov: Span
    aashto: Span
    mot_nrc: float


# Table 9 has no code entries of its own for sand and CPT: they are those of clay and SPT, but for AASHTO
# with CPT, which is from Table 4. The paper assumes the model COV of a load test.
TESTS: Mapping[str, SoilTest] = {
    "shallow_clay": SoilTest((0.34, 0.34), (0.25, 0.30), (0.60, 0.60), 0.5),
    "shallow_sand": SoilTest((0.13, 0.13), (0.25, 0.30), (0.60, 0.60), 0.5),
    "shallow_spt": SoilTest((0.15, 0.50), (0.50, 0.50), (0.35, 0.45), 0.5),
    "shallow_cpt": SoilTest((0.15, 0.37), (0.50, 0.50), (0.45, 0.55), 0.5),
    "deep_clay": SoilTest((0.34, 0.34), (0.17, 0.41), (0.50, 0.70), 0.4),
    "deep_sand": SoilTest((0.13, 0.13), (0.17, 0.41), (0.50, 0.70), 0.4),
    "deep_spt": SoilTest((0.15, 0.50), (0.50, 0.50), (0.35, 0.45), 0.4),
    "deep_cpt": SoilTest((0.15, 0.37), (0.36, 0.36), (0.45, 0.55), 0.4),
    "deep_load_test": SoilTest((0.25, 0.25), (0.10, 0.15), (0.80, 0.80), 0.6),
}


@frozen
class Code:
    """A code's load factors by load: ultimate (Table 1), under gravity alone (Table 2), in service (Table 3).

    Each holds one value, or the least and the greatest.
    """

    ultimate: Mapping[str, tuple[float, ...]]
    gravity: Mapping[str, tuple[float, ...]]
    service: Mapping[str, tuple[float, ...]]
    note: str = ""


COMPARED_LOADS = ("dead", "dead_beneficial", "live", "wind", "seismic")


def _code(
    ultimate: list[float | Span], gravity: list[float | Span], service: list[float | Span], note: str = ""
) -> Code:
    def named(loads: tuple[str, ...], factors: list[float | Span]) -> dict[str, tuple[float, ...]]:
        pairs = zip(loads, factors, strict=False)
        return {load: factor if isinstance(factor, tuple) else (factor,) for load, factor in pairs}

    loads = ("dead", "live", "wind")
    return Code(named(COMPARED_LOADS, ultimate), named(loads, gravity), named(loads, service), note)


CODES: Mapping[str, Code] = {
    "AASHTO 1998": _code(
        [(1.25, 1.95), (0.65, 0.9), (1.35, 1.75), 1.4, 1.0],
        [1.25, 1.75],
        [1.0, 1.0, 0.3],
        "with wind: 1.25 D + 1.35 L + 0.4 W",
    ),
    "ACI 1999": _code([1.4, 0.9, 1.7, 1.3, 1.4], [1.4, 1.7], [1.0, 1.0, 1.0]),
    "AISC 1994": _code([(1.2, 1.4), 0.9, 1.6, 1.3, 1.0], [1.2, 1.6], [1.0, 1.0, 1.0]),
    "API 1993": _code(
        [(1.1, 1.3), 0.9, (1.1, 1.5), (1.2, 1.35), 0.9], [1.3, 1.5], [], "a beneficial live load takes 0.8"
    ),
    "MOT 1992": _code([(1.1, 1.5), (0.65, 0.95), (1.15, 1.4), 1.3, 1.3], [1.2, 1.4], [1.0, 0.75, 0.7]),
    "NRC 1995": _code(
        [1.25, 0.85, 1.5, 1.5, 1.0], [1.25, 1.5], [1.0, 1.0, 1.0], "with wind: 1.25 D + 0.7 (1.5 L + 1.5 W)"
    ),
    "DGI 1985": _code([1.0, 0.85, 1.3, 1.3, 1.0], [1.0, 1.3], [1.0]),
    "ECS 1995": _code([(1.0, 1.35), 0.95, (1.3, 1.5), (1.3, 1.5), 1.0], [1.35, 1.5], [1.0, 1.0, 1.0]),
}

CODE_RESISTANCE_FACTORS: tuple[tuple[str, str, float | None, float | None], ...] = (
    ("AASHTO 1998", "shallow, sand, SPT", 0.45, 0.35),
    ("AASHTO 1998", "shallow, sand, CPT", 0.55, 0.45),
    ("AASHTO 1998", "shallow, clay, laboratory", 0.60, None),
    ("AASHTO 1998", "shallow, clay, CPT", 0.50, 0.50),
    ("AASHTO 1998", "shallow, clay, field vane", 0.60, None),
    ("AASHTO 1998", "pile shaft, alpha method", 0.70, None),
    ("AASHTO 1998", "pile shaft, beta method", 0.50, None),
    ("AASHTO 1998", "pile shaft, lambda method", 0.55, None),
    ("AASHTO 1998", "pile tip, Skempton (clay)", 0.70, None),
    ("AASHTO 1998", "pile tip, Kulhawy (sand)", 0.70, None),
    ("AASHTO 1998", "pile tip, SPT", None, 0.35),
    ("AASHTO 1998", "pile tip, CPT", None, 0.45),
    ("AASHTO 1998", "shaft and tip, SPT", 0.45, None),
    ("AASHTO 1998", "shaft and tip, CPT", 0.55, None),
    ("AASHTO 1998", "shaft and tip, static load test", 0.80, None),
    ("AASHTO 1998", "shaft and tip, driving analyser", 0.70, None),
    *(
        (code, case, phi, None)
        for code in ("MOT 1992", "NRC 1995")
        for case, phi in (
            ("shallow, laboratory or field tests", 0.5),
            ("pile, laboratory or field tests", 0.4),
            ("pile, dynamic test", 0.5),
            ("pile, load test", 0.6),
        )
    ),
)
"""Table 4: the code, the case, φ, and φ where the shear strength is inferred from SPT or CPT."""

CODE_SOIL_DIVISORS: tuple[tuple[str, str, Span], ...] = (
    ("DGI 1985", "tangent of the friction angle", (1.25, 1.25)),
    ("DGI 1985", "cohesion, shallow", (1.75, 1.75)),
    ("DGI 1985", "cohesion, deep", (2.0, 2.0)),
    ("ECS 1994", "tangent of the friction angle", (1.25, 1.25)),
    ("ECS 1994", "cohesion", (1.4, 1.6)),
)
"""Table 4: these codes divide the soil's strength, and put no factor on the resistance."""


def load_factor_range(load: str) -> Span:
    """The range of an ultimate load factor over the codes; for dead and live load, under gravity alone."""
    if load not in COMPARED_LOADS:
        raise InputError(f"found {load!r}; choose from {', '.join(COMPARED_LOADS)}", "load")
    factors = [factor for code in CODES.values() for factor in code.gravity.get(load, code.ultimate[load])]
    return min(factors), max(factors)
