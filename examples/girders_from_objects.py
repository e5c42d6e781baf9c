"""`girders.toml` again, built from Python objects, with a function as the limit state."""

import relcal
from relcal.calibration import Lrfd
from relcal.probability import Lognormal, Normal
from relcal.reliability import Form

RESISTANCE = {"RC": (1.229, 0.130), "ST": (1.180, 0.093), "PC": (1.056, 0.073)}
LOAD_FACTOR = {"by": "region", "min": 0.8, "max": 2.5}


def margin(z, R, DC, DW, LL):
    return z * R - DC - DW - LL


study = relcal.Study(
    title="Factory-made girders in flexure, each dead-load region on its own",
    target_beta=3.72,
    parameters={"boundary": 0.63},
    situations={
        "material": list(RESISTANCE),
        "region": ["low", "high"],
        "eta": {"from": 0.6, "to": 1.0, "points": 7, "rule": "gauss"},
        "xi": {
            "by": "region",
            "points": 16,
            "rule": "gauss",
            "low": {"from": 0.0, "to": "boundary"},
            "high": {"from": "boundary", "to": 1.0},
        },
    },
    variables={
        "DC": {"dist": Normal, "bias": 1.03, "cov": 0.08, "nominal": "xi * eta"},
        "DW": {"dist": Normal, "bias": 1.00, "cov": 0.25, "nominal": "xi * (1 - eta)"},
        "LL": {"dist": Lognormal, "bias": 1.00, "cov": 0.20, "nominal": "1 - xi"},
        "R": {
            "by": "material",
            "nominal": 1.0,
            **{name: {"dist": Lognormal(mean, cov * mean)} for name, (mean, cov) in RESISTANCE.items()},
        },
    },
    limit_state={"g": margin, "solve_for": "z"},
    design=Lrfd("phi * R", ["gamma_DC * DC + gamma_DW * DW + gamma_LL * LL"]),
    factors={
        "phi": {"by": ["material", "region"], "min": 0.5, "max": 1.2, "RC": 0.9},
        "gamma_DC": LOAD_FACTOR,
        "gamma_DW": LOAD_FACTOR,
        "gamma_LL": LOAD_FACTOR,
    },
    objective={"measure": "strength"},
    analysis={"method": Form()},
)

if __name__ == "__main__":
    result = relcal.run(study)
    for factor in result.tables["factors"].records():
        print(f"{factor['name']:16} {factor['value']:.4f}")
    print(f"beta from {result.summary['beta_min']:.3f} to {result.summary['beta_max']:.3f}")
