import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
# Newer versions also draw the constants of every module of ours that is imported so far. The examples would
# then depend on which tests a process has run before, and no setting turns that off.
if providers := sys.modules.get("hypothesis.internal.conjecture.providers"):
    providers.is_local_module_file = lambda path: False


@pytest.fixture
def examples():
    return Path(__file__).parent.parent / "examples"


@pytest.fixture
def simple():
    """A calibration whose beta has a closed form, `exact_beta`: lognormal R against lognormal S."""
    return {
        "target_beta": 3.5,
        "situations": {"material": ["RC", "ST"], "scatter": [0.1, 0.2, 0.3]},
        "variables": {
            "R": {
                "dist": "lognormal",
                "by": "material",
                "RC": {"bias": 1.2, "cov": 0.15},
                "ST": {"bias": 1.1, "cov": 0.08},
            },
            "S": {"dist": "lognormal", "bias": 1.0, "cov": "scatter"},
        },
        "limit_state": {"g": "z * R - S", "solve_for": "z"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": ["1.5 * S"]},
        "factors": {"phi": {"by": "material", "min": 0.3, "max": 1.5}},
    }


@pytest.fixture
def exact_beta():
    def beta(z, material, scatter):
        concrete = np.asarray(material) == "RC"
        bias, cov = np.where(concrete, 1.2, 1.1), np.where(concrete, 0.15, 0.08)
        spread_r, spread_s = np.log1p(cov**2), np.log1p(np.square(scatter))
        return (np.log(z * bias) + (spread_s - spread_r) / 2) / np.sqrt(spread_r + spread_s)

    return beta
